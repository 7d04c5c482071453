"""`RemainingBudget`: the safety state of Sauté RL (Sootla et al., 2022), as an observation."""

from typing import Any

import gymnasium as gym
import numpy as np

from ship_env.arrays import Array
from ship_env.errors import InputError
from ship_env.wrappers.base import SingleView, bridge_of, space_of


class _Remaining:
    def __init__(self, env: Any) -> None:
        self._bridge, seen = bridge_of("RemainingBudget", env), space_of(env)
        if (budget := self._bridge.settings.cost_budget) is None:
            raise InputError("Only the constrained form of a task has a budget to observe.")
        if not (isinstance(seen, gym.spaces.Box) and len(seen.shape) == 1):
            raise InputError("RemainingBudget needs observations that are one row of numbers.")
        low, high = np.append(seen.low, np.float32(-1)), np.append(seen.high, np.float32(1))
        self._budget = budget
        self.space: gym.Space[Any] = gym.spaces.Box(low, high, dtype=low.dtype.type)

    def observe(self, observations: Array, collided: Array) -> Array:
        left = np.maximum(1 - self._bridge.situation.ships["cost"] / self._budget, -1)
        return np.column_stack([observations, left.astype(np.float32)])


class RemainingBudget(SingleView):
    """Adds one value to the observation: the share of `cost_budget` that the episode has left.

    It falls from 1, and stays at -1 once twice the budget is spent. Given the native vector env,
    this returns a vector wrapper.
    """

    _view_class = _Remaining
