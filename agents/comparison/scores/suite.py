"""The one table of policies by tasks, with which a run of several tasks opens."""

import math
from typing import Any

from .cells import NOTHING, UNFIT, Cell, Table, percent, reasons
from .settings import task_of
from .statistics import exact_interval

_OUTCOMES = ("success", "collision")
_WHOLE_PERCENTS = 100  # Up to so many episodes, a whole per cent shows each one.


def suite_table(summary: dict[str, Any]) -> Table:
    """A row for each policy or learner, in each of the conditions that every task was run in."""
    settings = summary["settings"]
    tasks = [task["name"] for task in settings["tasks"]]
    own = {
        task: [each for each in summary["conditions"] if task_of(each) == task] for task in tasks
    }
    variants: dict[str, dict[str, Any]] = {}
    for task, conditions in own.items():
        for condition in conditions:
            variants.setdefault(_variant(condition, conditions), {})[task] = condition
    entrants = dict.fromkeys(
        (p["learner"] or p["name"], bool(p["learner"])) for p in settings["policies"]
    )
    rows = [
        [
            Cell(f"{name} (mean)" if is_learner else name, variant),
            *(cell for task in tasks for cell in _cells(conditions.get(task), name, is_learner)),
        ]
        for variant, conditions in variants.items()
        for name, is_learner in entrants
    ]
    notes = [
        note
        for task in tasks
        for note in reasons((p for each in own[task] for p in each["unfit"]), f" for {task}")
    ]
    caption = "Arrivals and collisions in per cent of the episodes, with exact 95% intervals."
    if any(is_learner for _, is_learner in entrants):
        caption += " A mean is over training seeds, with Student's interval unless they all agree."
    return Table(caption, ["Policy", *["Arrive", "Collide"] * len(tasks)], rows, notes, tasks, True)


def _variant(condition: dict[str, Any], siblings: list[dict[str, Any]]) -> str:
    """What tells it from the other conditions of its task."""
    forms = {"wind": "{}", "wind_scale": "{:g} x", "density": "density {:g}"}
    varied = [key for key in forms if len({each[key] for each in siblings}) > 1]
    return ", ".join(forms[key].format(condition[key]) for key in varied)


def _cells(condition: dict[str, Any] | None, name: str, is_learner: bool) -> list[Cell]:
    if condition is None:
        return [NOTHING, NOTHING]
    entries = condition["learners" if is_learner else "policies"]
    if (entry := next((each for each in entries if each["name"] == name), None)) is None:
        return [UNFIT, Cell("")]
    total, cells = condition["policies"][0]["episodes"], []
    for figures in (entry[outcome] for outcome in _OUTCOMES):
        rate = figures["mean" if is_learner else "rate"]
        low, high = figures["interval"] or exact_interval(round(rate * total), total)
        interval = f"{_short(low, total, math.floor)}-{_short(high, total, math.ceil)}"
        episodes = total * len(entry["seeds"]) if is_learner else total
        cells.append(Cell(f"{_short(rate, episodes, round)}%", interval))
    return cells


def _short(rate: float, total: int, rounding: Any) -> str:
    if total <= _WHOLE_PERCENTS or rate in (0, 1):
        return str(rounding(round(100 * rate, 6)))
    return percent(rate, total, rounding)
