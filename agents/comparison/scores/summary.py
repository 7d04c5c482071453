"""A comparison's episodes as the figures of summary.json, which every table and plot is made of."""

import itertools
import math
from collections.abc import Sequence
from statistics import fmean, median
from typing import Any

import numpy as np

from ..running.rows import OUTCOMES, Decisions, Episode
from .statistics import exact_interval, paired_test, seed_interval, upper_bound

FORMAT = 1


def summarise(run: dict[str, Any], episodes: Sequence[Episode]) -> dict[str, Any]:
    """`episodes` are all of the run's, in the order of `folder.keys_of`."""
    settings, stream = run["settings"], iter(episodes)
    conditions = []
    for world in settings["conditions"]:
        rows = {
            policy["name"]: list(itertools.islice(stream, settings["episodes"]))
            for policy in settings["policies"]
        }
        policies = [_policy(policy, rows[policy["name"]]) for policy in settings["policies"]]
        conditions.append(
            {key: world[key] for key in ("wind", "wind_scale", "density")}
            | {"policies": policies, "learners": _learners(policies), "pairs": _pairs(rows)}
        )
    about = {key: run[key] for key in ("versions", "settings", "sources", "notes")}
    return {"kind": "summary", "format": FORMAT, **about, "conditions": conditions}


def summarise_decisions(
    settings: dict[str, Any], decisions: Sequence[Decisions]
) -> list[dict[str, dict[str, Any]]]:
    """For each condition, the figures of each policy that has been timed in it."""
    groups: dict[Any, dict[str, list[Decisions]]] = {
        (world["wind"], world["wind_scale"], world["density"]): {}
        for world in settings["conditions"]
    }
    for row in decisions:
        groups[row.key[:3]].setdefault(row.policy, []).append(row)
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
