"""A comparison's episodes as the figures of summary.json, which every table and plot is made of."""

import itertools
import math
from collections.abc import Sequence
from statistics import fmean, median
from typing import Any

import numpy as np

from ship_env.maps.traffic.encounters import KINDS, RULES

from ..running.rows import OUTCOMES, Decisions, Encounter, Episode, condition_of
from .settings import case_names, condition_key, fit_policies, version_of
from .statistics import exact_interval, paired_test, seed_interval, upper_bound

FORMAT = 2
BASELINE = "baseline"
# What a condition of the summary repeats from that of the settings, where that has it.
_REPEATED = ("wind", "wind_scale", "density", "task", "max_steps")
_REPEATED_EXTRAS = ("noise", "stray", "stray_scale", "imperfections", "traffic")


def summarise(
    run: dict[str, Any], episodes: Sequence[Episode], encounters: Sequence[Encounter] = ()
) -> dict[str, Any]:
    """`episodes` are all of the run's, in the order of `settings.keys_of`.

    A run of format 1 gives the summary that was stored with it, which knows of no tasks.
    """
    settings, stream, version = run["settings"], iter(episodes), version_of(run["settings"])
    met: dict[Any, list[Encounter]] = {}
    for encounter in encounters:
        met.setdefault(encounter.key, []).append(encounter)
    conditions = []
    for world in settings["conditions"]:
        fit = fit_policies(settings, world)
        count = settings["episodes"] * len(case_names(settings, world))
        rows = {policy["name"]: list(itertools.islice(stream, count)) for policy in fit}
        policies = [_policy(policy, rows[policy["name"]]) for policy in fit]
        condition = {key: world[key] for key in (*_REPEATED, *_REPEATED_EXTRAS) if key in world}
        condition |= {"policies": policies, "learners": _learners(policies), "pairs": _pairs(rows)}
        if version > 1:
            condition |= _of_the_task(settings, world, rows, met)
        conditions.append(condition)
    about = {key: run[key] for key in ("versions", "settings", "sources", "notes")}
    return {"kind": "summary", "format": version, **about, "conditions": conditions}


def _of_the_task(
    settings: dict[str, Any],
    world: dict[str, Any],
    rows: dict[str, list[Episode]],
    met: dict[Any, list[Encounter]],
) -> dict[str, Any]:
    learners = {policy["name"]: policy["learner"] for policy in settings["policies"]}
    unfit = [each | {"learner": learners.get(each["name"])} for each in world["unfit"]]
    baseline = next(filter(_is_the_baseline, fit_policies(settings, world)), {}).get("name")
    times = [
        {"name": name} | _against(own, rows[baseline])
        for name, own in rows.items()
        if baseline not in (None, name)
    ]
    cases, size = case_names(settings, world), settings["episodes"]
    by_case = [
        {
            "name": case,
            "policies": [
                _in_a_case(name, own[i * size : (i + 1) * size], met) for name, own in rows.items()
            ],
        }
        for i, case in enumerate(cases if len(cases) > 1 else ())
    ]
    traffic = [{"name": name} | _among_vessels(own, met) for name, own in rows.items()]
    return {
        "unfit": unfit,
        "baseline": baseline,
        "voyages": times,
        "cases": by_case,
        "encounters": traffic if world["has_vessels"] else [],
    }


def _is_the_baseline(policy: dict[str, Any]) -> bool:
    """Under any name, and with no filter or hold."""
    is_changed = policy["shielded"] or policy.keys() & {"filtered", "hold", "holds"}
    return policy["digest"] == BASELINE and not is_changed


def both_arrived(rows: Sequence[Episode], others: Sequence[Episode]) -> list[tuple[float, float]]:
    """The two times of each episode in which both of two policies arrived."""
    pairs = zip(rows, others, strict=True)
    return [(a.time, b.time) for a, b in pairs if a.outcome == b.outcome == "success"]


def _against(rows: list[Episode], baseline: list[Episode]) -> dict[str, Any]:
    ratios = [own / other for own, other in both_arrived(rows, baseline)]
    quartiles = np.quantile(ratios, [0.25, 0.75]).tolist() if ratios else None
    quicker = sum(ratio < 1 for ratio in ratios)
    return {"count": len(ratios), "quicker": quicker, "ratio": _spread(ratios), "middle": quartiles}


def _in_a_case(name: str, rows: list[Episode], met: dict[Any, list[Encounter]]) -> dict[str, Any]:
    counts = {outcome: sum(row.outcome == outcome for row in rows) for outcome in OUTCOMES}
    times = [row.time for row in rows if row.outcome == "success"]
    gaps = [each.passing_distance for row in rows for each in met.get(row.key, ()) if _ended(each)]
    return {"name": name, **counts, "time": _spread(times), "passing_distance": _spread(gaps)}


def _ended(encounter: Encounter) -> bool:
    """Whether the ships passed, or came too near, before the voyage ended."""
    return encounter.rule_13 is not None


def _among_vessels(rows: list[Episode], met: dict[Any, list[Encounter]]) -> dict[str, Any]:
    own = [each for row in rows for each in met.get(row.key, ())]
    rules = {}
    for rule in RULES:
        judged = [kept for each in own if (kept := getattr(each, f"rule_{rule}")) is not None]
        share = sum(judged) / len(judged) if judged else None
        rules[str(rule)] = {"kept": sum(judged), "judged": len(judged), "rate": share}
    return {
        "count": len(own),
        "kinds": {kind: sum(each.kind == kind for each in own) for kind in KINDS},
        "passing_distance": _spread([each.passing_distance for each in own if _ended(each)]),
        "rules": rules,
        "hit": {what: sum(row.hit == what for row in rows) for what in ("land", "vessel")},
    }


def summarise_decisions(
    settings: dict[str, Any], decisions: Sequence[Decisions]
) -> list[dict[str, dict[str, Any]]]:
    """For each condition, the figures of each policy that has been timed in it."""
    groups: dict[Any, dict[str, list[Decisions]]] = {
        condition_key(world): {} for world in settings["conditions"]
    }
    for row in decisions:
        groups[condition_of(row)].setdefault(row.policy, []).append(row)
    return [{name: _timing(rows) for name, rows in group.items()} for group in groups.values()]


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
    total, steps = len(rows), sum(row.steps for row in rows)
    entry = {key: policy[key] for key in ("name", "learner", "sees", "shielded")}
    entry["episodes"] = total
    for outcome in OUTCOMES:
        count = sum(row.outcome == outcome for row in rows)
        interval = list(exact_interval(count, total))
        entry[outcome] = {"count": count, "rate": count / total, "interval": interval}
    entry["collision"]["upper_bound"] = upper_bound(entry["collision"]["count"], total)
    certified = sum(bool(row.certified) for row in rows)
    interventions = sum(row.interventions or 0 for row in rows)
    entry["certified"] = None if rows[0].certified is None else certified
    # Over arrivals only, or a policy would gain by crashing early.
    arrivals = [row for row in rows if row.outcome == "success"]
    for measure in ("time", "effort", "clearance"):
        entry[measure] = _spread([getattr(row, measure) for row in arrivals])
    entry["speeding"] = sum(row.speeding_steps for row in rows) / steps
    entry["interventions"] = (
        None if all(row.interventions is None for row in rows) else interventions / steps
    )
    return entry


def _spread(values: list[float]) -> dict[str, float] | None:
    if not values:
        return None
    return {"mean": fmean(values), "median": median(values), "min": min(values), "max": max(values)}


def _learners(policies: list[dict[str, Any]]) -> list[dict[str, Any]]:
    groups: dict[str, list[dict[str, Any]]] = {}
    for policy in policies:
        if policy["learner"] is not None:
            groups.setdefault(policy["learner"], []).append(policy)
    return [
        {"name": name, "seeds": [seed["name"] for seed in seeds]}
        | {key: _over_seeds([seed[key]["rate"] for seed in seeds], 1.0) for key in OUTCOMES}
        | {"time": _over_seeds([seed["time"]["mean"] for seed in seeds if seed["time"]], math.inf)}
        for name, seeds in groups.items()
    ]


def _over_seeds(values: list[float], high: float) -> dict[str, Any] | None:
    spread, interval = _spread(values), seed_interval(values, high)
    return None if spread is None else {**spread, "interval": interval and list(interval)}


def _pairs(rows: dict[str, list[Episode]]) -> list[dict[str, Any]]:
    outcomes = {name: np.array([row.outcome for row in own]) for name, own in rows.items()}
    happened = {
        outcome: {name: own == outcome for name, own in outcomes.items()}
        for outcome in ("success", "collision")
    }
    return [
        {"first": first, "second": second}
        | {outcome: _test(own[first], own[second]) for outcome, own in happened.items()}
        for first, second in itertools.combinations(rows, 2)
    ]


def _test(first: Any, second: Any) -> dict[str, Any]:
    counts = int((first & ~second).sum()), int((second & ~first).sum())
    return {"only_first": counts[0], "only_second": counts[1], "p_value": paired_test(*counts)}
