"""The counting and the checks that both kinds of vector env share."""

import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded

from ship_env.arrays import Array
from ship_env.errors import InputError, show
from ship_env.simulation.reward import RewardTerms

from ..curves import FILE, MEANS, Curve, form_name
from ..seeds import SEEDS_OF_A_RUN, TEST_SEEDS, TRAINING_SEEDS

_MOST_POINTS = 200
_FIRST_SPACING = 1000  # Decisions between two points. It grows with the run.

GetAttr = Callable[[str], Sequence[Any]]
"""Gives each ship's attribute of a name."""


def check_seeds(seeds: Sequence[int | None]) -> None:
    """Refuse the ships' seeds unless they are a training run's own. None is a random one."""
    for ship, seed in enumerate(seeds):
        if seed is None or not 0 <= seed < TRAINING_SEEDS.stop:
            continue
        if seed < TRAINING_SEEDS.start:
            fault = f"is a {'test' if seed < TEST_SEEDS.stop else 'validation'} seed"
        elif (seed - TRAINING_SEEDS.start) % SEEDS_OF_A_RUN != ship:
            fault = "would share its maps with another run"
        else:
            continue
        raise InputError(
            f"The env seed {seed} {fault}. Seed training run n with shipwind.training_seed(n), as "
            "in envs.reset(seed=shipwind.training_seed(1))."
        )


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
    """Adds up each ship's episode, and keeps the curve of those that end in a folder."""

    def __init__(self, get_attr: GetAttr, folder: str | os.PathLike[str], resume: bool) -> None:
        try:
            settings = get_attr("settings")
        except AttributeError:
            raise InputError("TrainingLog needs a vector env of ShipWind's tasks.") from None
        kinds = {(form_name(each.task.name, each.constrained), each.hold) for each in settings}
        if len(kinds) > 1:
            raise InputError(f"A curve is of one task and hold, not of {show(sorted(kinds))}.")
        self.folder, self.curve = Path(folder), Curve(*kinds.pop())
        if (self.folder / FILE).exists():
            if not resume:
                raise InputError(f"{folder} holds a curve. Pass resume=True, or another folder.")
            earlier = Curve.load(self.folder)
            if (earlier.task, earlier.hold) != (self.curve.task, self.curve.hold):
                raise InputError(f"{folder} holds a run on {earlier.task}, hold {earlier.hold}.")
            self.curve = earlier
        self._decisions = self._noted = int(self.curve.decisions.max(initial=0))
        self._running, self._ended = np.zeros((len(settings), len(MEANS))), np.zeros(len(MEANS))
        self._has_ended = np.zeros(len(settings), bool)
        self._episodes, self._is_reset, self._has_stepped = 0, False, False

    def restart(self, get_attr: GetAttr, ships: Any = slice(None)) -> None:
        """After a reset. The episodes that it broke off are left out."""
        if not self._is_reset:  # The env may have been seeded before it was wrapped.
            check_seeds(get_attr("np_random_seed")[:1])
        self._running[ships], self._is_reset = 0, True

    def _check_first_step(self, get_attr: GetAttr) -> None:
        if not self._is_reset:
            raise ResetNeeded("Call reset() on the TrainingLog, so that it sees whole episodes.")
        if any(
            each.situation.ships["steps"].max() > self.curve.hold for each in get_attr("bridge")
        ):
            raise InputError(
                "A wrapper inside TrainingLog repeats actions, which hides their costs. Give the "
                "env hold=8, say, in its place."
            )
        self._has_stepped = True

    def add(self, get_attr: GetAttr, values: Array, ended: Array, decisions: int) -> None:
        """Count one call to `step`. `values` has each ship's `step_values`."""
        if not self._has_stepped:
            self._check_first_step(get_attr)
        self._running += values
        self._ended += self._running[ended].sum(0)
        self._episodes += int(ended.sum())
        self._running[ended], self._decisions = 0, self._decisions + decisions
        # Until every ship has ended an episode, the short ones lead, and most are collisions.
        self._has_ended |= ended
        spacing = max(_FIRST_SPACING, self._decisions / 100)
        if self._decisions - self._noted >= spacing and self._has_ended.all():
            self.save()

    def save(self) -> None:
        if self._episodes:
            curve = self.curve.extended(self._decisions, self._episodes, self._ended)
            self.curve = curve.halved() if len(curve.decisions) > _MOST_POINTS else curve
            self._ended[:], self._episodes, self._noted = 0, 0, self._decisions
            self.curve.save(self.folder)
