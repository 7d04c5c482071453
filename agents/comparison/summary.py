"""A comparison's episodes as the figures of summary.json, which every table and plot is made of.

A *method* is a learner with all of its training seeds, or any other policy.
"""

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from statistics import fmean, median
from typing import Any, TypeAlias

import numpy as np

from ship_env.maps.traffic.encounters import KINDS, RULES

from ..conditions import Condition
from .rows import OUTCOMES, Decisions, Episode, EpisodeRows, Group, group_of, grouped
from .settings import FORMAT, failures_of, groups_of
from .statistics import bootstrap, seed_interval, upper_bound

Runs: TypeAlias = Sequence[Sequence[Episode]]  # A method's on one task, by training seed.
_DIGITS = 6  # As in episodes.csv.
# A condition of the summary repeats that of the settings, but for these.
_NOT_REPEATED = ("digest", "has_vessels", "user_code")
_VARIED = {"wind": "{}", "wind_scale": "{:g} x", "density": "density {:g}"}
_VARIED["beaufort"] = "Beaufort {}"
_LEAST_ARRIVALS, _MOST_COLLISIONS = 0.9, 0.01  # For a rating.
_MOST_REASONS = 3  # Of one policy's refusals. Our choice, which keeps the summary small.


def summarise(run: dict[str, Any], rows: Iterable[EpisodeRows]) -> dict[str, Any]:
    """`rows` are all of the run's, in the order of `settings.keys_of`."""
    groups = grouped(rows, lambda each: group_of(each.episode))
    settings, conditions = run["settings"], []
    variants: dict[str, dict[str, dict[str, Runs]]] = {}
    for condition in settings["conditions"]:
        figures, runs = _condition(run, condition, groups)
        conditions.append(figures | {"variant": _variant(condition, settings["conditions"])})
        variants.setdefault(conditions[-1]["variant"], {})[condition["task"]] = runs
    overall = [
        {"variant": variant, "tasks": list(own)}
        | _ranking(list(own.values()), settings["cost_budget"])
        for variant, own in variants.items()
        if len(own) > 1
    ]
    summary = {"kind": "summary", "format": FORMAT}
    summary |= {key: run[key] for key in ("versions", "settings", "sources", "notes")}
    return summary | {"overall": overall, "ratings": _ratings(conditions), "conditions": conditions}


def _ratings(conditions: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """For each sweep of Beaufort forces, the highest up to which each method passes at every one.

    A method that has no figures at a force does not pass there. None is below the lowest.
    """
    blowing, ratings = (each for each in conditions if each["beaufort"]), []
    sweeps = grouped(blowing, lambda each: (each["task"], each["wind"], each["density"]))
    for (task, wind, density), sweep in sweeps.items():
        sweep.sort(key=lambda each: each["beaufort"])
        rated = dict.fromkeys(method["name"] for each in sweep for method in each["methods"])
        passing = set(rated)
        for each in sweep:
            passing &= {
                method["name"]
                for method in each["methods"]
                if method["success"]["rate"] >= _LEAST_ARRIVALS
                and method["collision"]["rate"] <= _MOST_COLLISIONS
            }
            rated |= dict.fromkeys(passing, each["beaufort"])
        about = {"task": task, "wind": wind, "density": density, "methods": rated}
        ratings += [about | {"forces": [each["beaufort"] for each in sweep]}] * (len(sweep) > 1)
    return ratings


def _variant(condition: dict[str, Any], conditions: list[dict[str, Any]]) -> str:
    """What tells it from the other conditions of its task. Those that agree in it are pooled."""
    siblings = [each for each in conditions if each["task"] == condition["task"]]
    varied = [key for key in _VARIED if len({each[key] for each in siblings}) > 1]
    if condition["wind"] == "none" or "measured" in condition:  # No scale changes these.
        varied = [key for key in varied if key not in ("wind_scale", "beaufort")]
    return ", ".join(_VARIED[key].format(condition[key]) for key in varied)


def methods_of(settings: dict[str, Any]) -> dict[str, str]:
    """By policy. Beside the policy `ppo`, the learner of that name is `ppo@all`."""
    learners = {policy["name"]: policy["learner"] for policy in settings["policies"]}
    return {
        name: name if learner is None else learner + "@all" * (learner in learners)
        for name, learner in learners.items()
    }


def helps_of(settings: dict[str, Any]) -> dict[str, str]:
    """By policy and by method, what help each learner had."""
    methods, learners = methods_of(settings), (p for p in settings["policies"] if p["help"])
    return {name: p["help"] for p in learners for name in (p["name"], methods[p["name"]])}


def _condition(
    run: dict[str, Any], condition: dict[str, Any], groups: dict[Group, list[EpisodeRows]]
) -> tuple[dict[str, Any], dict[str, Runs]]:
    """Its figures, and each method's runs.

    A policy that failed gets no figures, since the episodes that it finished are no fair sample.
    Nor does its method, whose other training seeds are none either.
    """
    settings, key = run["settings"], Condition.of(condition)
    method_of = methods_of(settings)
    learners = {policy["name"]: policy["learner"] for policy in settings["policies"]}
    failed = {name: each for (where, name), each in failures_of(run).items() if where == key}
    fit = (policy for own, policy in groups_of(settings).values() if own is condition)
    scored = [policy for policy in fit if policy["name"] not in failed]
    episodes = {p["name"]: [each.episode for each in groups[key, p["name"]]] for p in scored}
    whole = (p for p in scored if method_of[p["name"]] not in map(method_of.get, failed))
    members = grouped(whole, lambda policy: method_of[policy["name"]])
    runs: dict[str, Runs] = {k: [episodes[p["name"]] for p in own] for k, own in members.items()}
    rows = {k: [row for p in own for row in groups[key, p["name"]]] for k, own in members.items()}
    baseline = next((k for k, own in members.items() if built_in_name(own[0]) == "baseline"), None)
    has_vessels = any(row.encounters is not None for own in episodes.values() for row in own)
    cases = condition["cases"] if len(condition["cases"]) > 1 else []
    figures = {k: value for k, value in condition.items() if k not in _NOT_REPEATED}
    figures |= _ranking([runs], settings["cost_budget"])
    figures |= {
        "policies": [_policy(policy, episodes[policy["name"]]) for policy in scored],
        "unfit": [each | {"learner": learners.get(each["name"])} for each in condition["unfit"]],
        "failed": [
            {"name": name, "learner": learners.get(name), "seed": each.seed, "reason": str(each)}
            for name, each in failed.items()
        ],
        "baseline": baseline,
        "voyages": [
            {"name": name} | _time_ratios(own, runs[baseline][0])
            for name, own in runs.items()
            if baseline is not None and baseline != name
        ],
        "cases": [
            {"name": case["name"], "same_as": case.get("same_as")}
            | {"policies": [_case(name, own, case["name"]) for name, own in rows.items()]}
            for case in cases
        ],
        "encounters": [_encounters(name, own) for name, own in rows.items() if has_vessels],
    }
    return figures, runs


def _ranking(tasks: Sequence[Mapping[str, Runs]], budget: float | None) -> dict[str, Any]:
    """The `methods` that have runs on all the tasks, and each two's `contrasts`.

    The best score comes first, but a method over the budget ranks below all that keep it.
    """
    shared = [name for name in tasks[0] if all(name in task for task in tasks)]
    methods = {name: [task[name] for task in tasks] for name in shared}
    estimates = {
        name: bootstrap(name, [np.array([[row.score for row in run] for run in r]) for r in own])
        for name, own in methods.items()
        if own[0][0][0].score is not None  # Before format 3, it was not recorded.
    }
    means = {name: _method(own, budget) for name, own in methods.items()}
    ranked = sorted(estimates, key=lambda k: (not means[k]["keeps_budget"], -estimates[k].value))
    scores = {name: _figures(each.value, each.interval()) for name, each in estimates.items()}
    contrasts = []
    for first, second in itertools.combinations(ranked, 2):
        better, worse = estimates[first], estimates[second]
        low, high = better.interval(worse)
        contrasts.append(
            {"first": first, "second": second, "separated": low > 0 or high < 0}
            | {"difference": _figures(better.value - worse.value, (low, high))}
            | {"probability": _figures(*better.beats(worse))}
        )
    listed = [{"name": name, "score": scores.get(name)} | means[name] for name in ranked or methods]
    return {"methods": listed, "contrasts": contrasts}


def _figures(value: float, interval: tuple[float, float]) -> dict[str, Any]:
    return {"value": round(value, _DIGITS), "interval": [round(end, _DIGITS) for end in interval]}


def _method(tasks: Sequence[Runs], budget: float | None) -> dict[str, Any]:
    """Means, in which each task has the same weight. Only on one task are there further figures."""
    rows = [[row for run in runs for row in run] for runs in tasks]
    entry = {} if tasks[1:] else _measures(rows[0])
    for outcome in OUTCOMES:
        counts = [sum(row.outcome == outcome for row in run) for run in tasks[0]]
        entry[outcome] = {
            "count": sum(row.outcome == outcome for own in rows for row in own),
            "rate": fmean(fmean(row.outcome == outcome for row in own) for own in rows),
            "interval": None if tasks[1:] else list(seed_interval(counts, len(tasks[0][0]))),
        }
    costs = [fmean(row.cost or 0.0 for row in own) for own in rows]
    claims = [row.certified for own in rows for row in own]
    return entry | {
        "seeds": [len(runs) for runs in tasks],
        "episodes": len(claims),
        "return": fmean(fmean(row.reward for row in own) for own in rows),
        "cost": fmean(costs),
        "keeps_budget": None if budget is None else max(costs) <= budget,
        "certified": None if set(claims) == {None} else claims.count(True),
    }


def built_in_name(policy: dict[str, Any]) -> str | None:
    """Of a controller of ours, under any name of the user's and with no filter or hold."""
    is_changed = policy["shielded"] or policy.keys() & {"filtered", "hold", "holds"}
    return None if is_changed else policy.get("digest")


def _time_ratios(runs: Runs, baseline: Sequence[Episode]) -> dict[str, Any]:
    pairs = (pair for rows in runs for pair in zip(rows, baseline, strict=True))
    ratios = [a.time / b.time for a, b in pairs if a.outcome == b.outcome == "success"]
    quartiles = np.quantile(ratios, [0.25, 0.75]).tolist() if ratios else None
    quicker = sum(ratio < 1 for ratio in ratios)
    return {"count": len(ratios), "quicker": quicker, "ratio": _spread(ratios), "middle": quartiles}


def _case(name: str, rows: list[EpisodeRows], case: str) -> dict[str, Any]:
    rows = [each for each in rows if each.episode.scenario == case]
    outcomes = [each.episode.outcome for each in rows]
    counts: dict[str, Any] = {outcome: outcomes.count(outcome) for outcome in OUTCOMES}
    times = [each.episode.time for each in rows if each.episode.outcome == "success"]
    counts["score"] = _mean([each.episode.score for each in rows])
    return {"name": name, **counts, "time": _spread(times), "passing_distance": _passing(rows)}


def _passing(rows: list[EpisodeRows]) -> dict[str, float] | None:
    """The passing distances of the encounters that were judged."""
    met = (row for each in rows for row in each.encounters)
    return _spread([row.passing_distance for row in met if row.rule_8d is not None])


def _encounters(name: str, rows: list[EpisodeRows]) -> dict[str, Any]:
    met, rules = [row for each in rows for row in each.encounters], {}
    for rule in RULES.values():
        judged = [kept for row in met if (kept := getattr(row, f"rule_{rule}")) is not None]
        share = sum(judged) / len(judged) if judged else None
        rules[rule] = {"kept": sum(judged), "judged": len(judged), "rate": share}
    return {
        "name": name,
        "count": len(met),
        "kinds": {kind: sum(row.kind == kind for row in met) for kind in KINDS},
        "passing_distance": _passing(rows),
        "rules": rules,
        "hit": {
            what: sum(each.episode.hit == what for each in rows) for what in ("land", "vessel")
        },
    }


def summarise_decisions(
    summary: dict[str, Any], decisions: Sequence[Decisions]
) -> list[dict[str, dict[str, Any]]]:
    """For each condition, the figures of each policy that has been timed in it."""
    groups = grouped(decisions, group_of)
    return [
        {
            policy["name"]: _timing(rows)
            for policy in condition["policies"]
            if (rows := groups.get((Condition.of(condition), policy["name"])))
        }
        for condition in summary["conditions"]
    ]


def _timing(rows: list[Decisions]) -> dict[str, Any]:
    count = sum(row.decisions for row in rows)
    failures = [row.solver_failures for row in rows if row.solver_failures is not None]
    return {
        "episodes": len(rows),
        "decisions": count,
        "median": median(row.median for row in rows),
        "mean": math.fsum(row.mean * row.decisions for row in rows) / max(count, 1),
        "worst": max(row.worst for row in rows),
        "reset_median": median(row.reset for row in rows),
        "reset_worst": max(row.reset for row in rows),
        "solver_failures": sum(failures) if failures else None,
        "episodes_with_failures": sum(map(bool, failures)) if failures else None,
    }


def _policy(policy: dict[str, Any], rows: list[Episode]) -> dict[str, Any]:
    entry = {key: policy[key] for key in ("name", "learner", "sees", "shielded")}
    entry |= _method([[rows]], None) | {"score": _mean([row.score for row in rows])}
    del entry["seeds"], entry["keeps_budget"]
    entry["collision"]["upper_bound"] = upper_bound(entry["collision"]["count"], len(rows))
    reasons = grouped((row for row in rows if row.outcome == "refused"), lambda row: row.reason)
    entry["refusals"] = [  # The commonest reasons, each with its count and its first episode.
        {"count": len(own)} | {key: getattr(own[0], key) for key in ("reason", "seed", "scenario")}
        for own in sorted(reasons.values(), key=len, reverse=True)[:_MOST_REASONS]
    ]
    return entry


def _measures(rows: list[Episode]) -> dict[str, Any]:
    """Of one policy's episodes, or of those of all a method's training seeds."""
    entry: dict[str, Any] = {"par": _mean([row.par for row in rows])}
    # Over arrivals only, or a policy would gain by crashing early.
    arrivals = [row for row in rows if row.outcome == "success"]
    for measure in ("time", "effort", "thrust_variation", "clearance"):
        values = [getattr(row, measure) for row in arrivals]
        entry[measure] = None if None in values else _spread(values)
    steps = sum(row.steps for row in rows)
    changed = [row.interventions for row in rows if row.interventions is not None]
    entry["speeding"] = sum(row.speeding_steps for row in rows) / steps
    return entry | {"interventions": sum(changed) / steps if changed else None}


def _mean(values: list[Any]) -> float | None:
    return None if None in values else fmean(values)


def _spread(values: list[float]) -> dict[str, float] | None:
    if not values:
        return None
    return {"mean": fmean(values), "median": median(values), "min": min(values), "max": max(values)}
