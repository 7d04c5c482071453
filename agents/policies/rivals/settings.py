"""What every rival is: a driver whose settings are checked numbers, tuned for each task."""

import dataclasses
from collections.abc import Mapping
from typing import Any, ClassVar, Self

from ship_env.errors import number, whole
from ship_env.tasks.task import Task

from ..drivers import Driver

_TUNED_TASKS = ("wind", "berth", "maze", "traffic", "imperfect", "gale", "failure")
BUILDS_ON = {"gale": "maze", "failure": "berth"}
"""Tasks whose settings are those of another, with some changes."""
_EXACTING = 5.0  # m. Our choice: a task whose arrival is nearer than this is one of berthing.
EVADING = {"astern": 1, "rejoin": 100}  # These let a ship leave its route and come back.
Tuning = Mapping[str, Mapping[str, float]]


class _DefaultFloat(float):
    """A value that nobody gave, so that the task's may take its place."""


class _DefaultInt(int):
    """The same for a whole number."""


def setting(default: float, low: float, high: float) -> Any:
    """A field that must lie from `low` to `high`, and be whole if its default is."""
    marked = _DefaultInt(default) if isinstance(default, int) else _DefaultFloat(default)
    return dataclasses.field(default=marked, metadata={"range": (low, high)})


def _most_like(task: Task) -> str:
    """The tuned task whose settings serve this one."""
    if task.name in _TUNED_TASKS:
        return task.name
    if task.vessels_seen:
        return "traffic"
    if task.arrival.distance < _EXACTING:
        return "berth"
    return "imperfect" if task.imperfections else "wind"


@dataclasses.dataclass(frozen=True, kw_only=True)
class Rival(Driver):
    """Lengths are in metres and times in seconds, for the default ship.

    For another, lengths scale with its length and times with the square root of that. A setting
    that is given holds on every task. The others are those of the task at hand.

    Attributes:
        by_task: for each task, the settings that differ from the defaults, which are for `wind`.
    """

    by_task: ClassVar[Tuning] = {}

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            if "range" in field.metadata:
                value = getattr(self, field.name)
                number(field.name, value, *field.metadata["range"])
                if isinstance(field.default, int):
                    whole(field.name, value, 0)

    def on(self, task: Task, among_vessels: bool = False) -> Self:
        """The rival with every setting as it is on this task.

        Among vessels, `wind` is as `traffic`, and any other task takes its settings for evading.
        """
        like = _most_like(task)
        tuned = {**self.by_task.get(BUILDS_ON.get(like, like), {}), **self.by_task.get(like, {})}
        if among_vessels:
            traffic, evading = self.by_task.get("traffic", {}), (*EVADING, "clinging")
            tuned |= {k: v for k, v in traffic.items() if like == "wind" or k in evading}
        changes: dict[str, Any] = {}
        for field in dataclasses.fields(self):
            if isinstance(value := getattr(self, field.name), _DefaultFloat | _DefaultInt):
                low, high = field.metadata["range"]
                scaled = min(max(tuned.get(field.name, value) * self.factor(field.name), low), high)
                changes[field.name] = (int if isinstance(value, int) else float)(scaled)
        return dataclasses.replace(self, **changes)

    def factor(self, name: str) -> float:
        """What multiplies a tuned setting, as far as its range allows."""
        return 1.0
