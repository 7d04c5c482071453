"""`Curve`: how a training run's episodes went, from its start to its end."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ship_env.arrays import Floats
from ship_env.errors import FileFormatError, InputError, finite_array, show, whole
from ship_env.storage import check_format, naming, read_json, write_json

FORMAT = 1
FILE = "curve.json"
MEANS = ("returns", "costs", "collisions", "arrivals")
_COLUMNS = ("decisions", "episodes", *MEANS)
_NO_POINTS: Any = ()


def form_name(task: str, constrained: bool) -> str:
    """The task's name, with "safe-" in front for its constrained form."""
    return f"safe-{task}" if constrained else task


@dataclass(frozen=True, eq=False, repr=False)
class Curve:
    """Each point sums up the episodes that ended since the point before it.

    Attributes:
        task: its `form_name`.
        hold: the env's time steps in a decision.
        decisions: those made so far, by all ships.
        episodes: how many the point sums up.
        returns, costs: their means, of the env's own reward and cost.
        collisions, arrivals: the shares of them that ended so.
    """

    task: str
    hold: int
    decisions: Floats = _NO_POINTS
    episodes: Floats = _NO_POINTS
    returns: Floats = _NO_POINTS
    costs: Floats = _NO_POINTS
    collisions: Floats = _NO_POINTS
    arrivals: Floats = _NO_POINTS

    def __post_init__(self) -> None:
        if not isinstance(self.task, str):
            raise InputError(f"task must be a task's name, not {show(self.task)}.")
        whole("hold", self.hold)
        for name in _COLUMNS:
            column = finite_array(name, getattr(self, name), (np.size(self.decisions),))
            object.__setattr__(self, name, column)

    def extended(self, decisions: int, episodes: int, sums: Any) -> "Curve":
        """With one more point, from the episodes' sums of each of `MEANS`."""
        point = zip(_COLUMNS, (decisions, episodes, *np.divide(sums, episodes)), strict=True)
        columns: Any = {name: np.append(getattr(self, name), value) for name, value in point}
        return replace(self, **columns)

    def halved(self) -> "Curve":
        """With each two points joined."""
        firsts = np.arange(0, len(self.decisions), 2)
        episodes = np.add.reduceat(self.episodes, firsts)
        columns: dict[str, Any] = {"decisions": np.maximum.reduceat(self.decisions, firsts)}
        for name in MEANS:
            columns[name] = np.add.reduceat(getattr(self, name) * self.episodes, firsts) / episodes
        return replace(self, episodes=episodes, **columns)

    def to_dict(self) -> dict[str, Any]:
        columns = {name: getattr(self, name).tolist() for name in _COLUMNS}
        return {"format": FORMAT, "task": self.task, "hold": self.hold, **columns}

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> "Curve":
        check_format("training curve", data, FORMAT)
        names = ("task", "hold", *_COLUMNS)
        if missing := [name for name in names if name not in data]:
            raise FileFormatError(f"The training curve has no {missing[0]}.")
        return cls(*(data[name] for name in names))

    def save(self, folder: Path) -> None:
        write_json(folder / FILE, self.to_dict())

    @classmethod
    def load(cls, folder: Path) -> "Curve":
        with naming(folder / FILE):
            return cls.from_dict(read_json(folder / FILE))

    @classmethod
    def find(cls, checkpoint: str | os.PathLike[str]) -> "Curve | None":
        """The curve in a checkpoint's folder, or else in the one above that."""
        folders = Path(checkpoint).absolute().parents[:2]
        return next((cls.load(folder) for folder in folders if (folder / FILE).is_file()), None)
