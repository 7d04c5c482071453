"""`Curve`: how a training run's episodes went, and the counting that makes one for any trainer."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded

from ship_env.arrays import Array, Floats
from ship_env.errors import FileFormatError, InputError, finite_array, require, show, whole
from ship_env.simulation.reward import RewardTerms
from ship_env.storage import check_format, naming, read_json, write_json

from .seeds import check_seeds

FORMAT = 1
FILE = "curve.json"
MEANS = ("returns", "costs", "collisions", "arrivals")
_COLUMNS = ("decisions", "episodes", *MEANS)
_NO_POINTS: Any = ()
# Two points lie 1,000 decisions apart, or this share of the run so far: 5 million give about 230.
_FIRST_SPACING, _SPACING_SHARE = 1000, 1 / 40


def form_name(task: str, constrained: bool) -> str:
    """The task's name, with "safe-" in front for its constrained form."""
    return f"safe-{task}" if constrained else task


@dataclass(frozen=True, eq=False, repr=False)
class Curve:
    """Each point sums up the episodes that ended since the point before it."""

    task: str  # Its `form_name`.
    hold: int  # The env's time steps in a decision.
    decisions: Floats = _NO_POINTS  # Those made so far, by all ships.
    episodes: Floats = _NO_POINTS  # How many the point sums up.
    returns: Floats = _NO_POINTS  # Their mean, of the env's own reward.
    costs: Floats = _NO_POINTS
    collisions: Floats = _NO_POINTS  # The share of them that ended so.
    arrivals: Floats = _NO_POINTS

    def __post_init__(self) -> None:
        require(isinstance(self.task, str), "task must be a task's name", self.task)
        whole("hold", self.hold)
        for name in _COLUMNS:
            column = finite_array(name, getattr(self, name), (np.size(self.decisions),))
            object.__setattr__(self, name, column)

    def extended(self, decisions: int, episodes: int, sums: Any) -> "Curve":
        """With one more point, from the episodes' sums of each of `MEANS`."""
        point = zip(_COLUMNS, (decisions, episodes, *np.divide(sums, episodes)), strict=True)
        columns: Any = {name: np.append(getattr(self, name), value) for name, value in point}
        return replace(self, **columns)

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


def step_values(info: Mapping[str, Any]) -> Array:
    """Each of `MEANS` for the step that an info is of: of one ship, or a row for each."""
    try:
        terms = info.get("reward_terms") or {
            name: info[f"reward_terms_{name}"] for name in RewardTerms._fields
        }
        reward = sum(terms[name] for name in RewardTerms._fields)
        return np.array([reward, info["cost"], info["collision"], info["is_success"]]).T
    except KeyError as key:
        raise InputError(
            f"The env's info has no {key}. Put TrainingLog inside any wrapper that changes info."
        ) from None


class CurveRecorder:
    """Adds up each ship's episode in any vector env, and keeps the curve of those that end."""

    def __init__(self, envs: Any, folder: str | os.PathLike[str], resume: bool = False) -> None:
        try:
            settings = envs.unwrapped.get_attr("settings")
        except AttributeError:
            raise InputError("TrainingLog needs a vector env of ShipWind's tasks.") from None
        kinds = {(form_name(each.task.name, each.constrained), each.hold) for each in settings}
        if len(kinds) > 1:
            raise InputError(f"A curve is of one task and hold, not of {show(sorted(kinds))}.")
        self._envs, self.folder, self.curve = envs.unwrapped, Path(folder), Curve(*min(kinds))
        if (self.folder / FILE).exists():
            if not resume:
                raise InputError(f"{folder} holds a curve. Pass resume=True, or another folder.")
            self.curve = earlier = Curve.load(self.folder)
            if (earlier.task, earlier.hold) not in kinds:
                raise InputError(f"{folder} holds a run on {earlier.task}, hold {earlier.hold}.")
        self._decisions = self._noted = int(self.curve.decisions.max(initial=0))
        self._running, self._ended = np.zeros((len(settings), len(MEANS))), np.zeros(len(MEANS))
        self._has_ended = np.zeros(len(settings), bool)
        self._episodes, self._is_reset, self._has_stepped = 0, False, False

    def restart(self, ships: Any = slice(None)) -> None:
        """After a reset. The episodes that it broke off are left out."""
        if not self._is_reset:  # The env may have been seeded before it was wrapped.
            check_seeds(self._envs.get_attr("np_random_seed")[:1])
        self._running[ships], self._is_reset = 0, True

    def add(self, values: Array, ended: Array, decisions: int) -> None:
        """Count one call to `step`. `values` has each ship's `step_values`."""
        if not self._is_reset:
            raise ResetNeeded("Call reset() on the TrainingLog, so that it sees whole episodes.")
        bridges = () if self._has_stepped else self._envs.get_attr("bridge")
        if any(each.situation.ships["steps"].max() > self.curve.hold for each in bridges):
            raise InputError(
                "A wrapper inside TrainingLog repeats actions, which hides their costs. Give the "
                "env hold=8, say, in its place."
            )
        self._has_stepped = True
        self._running += values
        self._ended += self._running[ended].sum(0)
        self._episodes += int(ended.sum())
        self._running[ended], self._decisions = 0, self._decisions + decisions
        # Until every ship has ended an episode, the short ones lead, and most are collisions.
        self._has_ended |= ended
        spacing = max(_FIRST_SPACING, _SPACING_SHARE * self._decisions)
        if self._decisions - self._noted >= spacing and self._has_ended.all():
            self.save()

    def save(self) -> None:
        if self._episodes:
            self.curve = self.curve.extended(self._decisions, self._episodes, self._ended)
            self._ended[:], self._episodes, self._noted = 0, 0, self._decisions
            self.curve.save(self.folder)
