"""Sauté RL (Sootla et al., 2022): the budget left is observed, and overspending is punished."""

import numpy as np

from ship_env.arrays import Array

from .base import RawPPO


class SautePPO(RawPPO):
    """Plain PPO on the reward r while z ≥ 0, and on -n from then on.

    The safety state z = 1 - (cost so far) / d is the observation's last value, as
    `ship_env.RemainingBudget` gives it. So it aims to keep the budget in every episode, and not
    just on average. An episode that terminates with z < 0 stays there for good, or else a collision
    would be a way to escape the penalty.

    n is the recipe's `unsafe_penalty`.
    """

    def paid(self, rewards: Array, observations: Array, terminated: Array) -> Array:
        penalty = self.recipe.unsafe_penalty / np.where(terminated, 1 - self.gamma, 1.0)
        return np.where(observations[:, -1] >= 0, rewards, -penalty)
