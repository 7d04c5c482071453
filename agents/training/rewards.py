"""Reward shaping: a learner is paid the env's reward, less the recipe's penalties."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from stable_baselines3.common.vec_env import VecEnvWrapper
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from ship_env.arrays import Array
from ship_env.simulation.observation import DEFAULT_LAYOUT

from ..sb3_env import ShipWindVecEnv
from .recipe import Recipe

_CLOSE, _CLOSE_METRES = 0.087, 20.0  # Of the range finder's longest gap, and about what that is.


@dataclass
class Tally:
    """The counts of a whole training run, and its Lagrange multiplier."""

    episodes: int = 0
    arrivals: int = 0
    collisions: int = 0
    steps: int = 0
    interventions: int = 0
    reward: float = 0.0
    multiplier: float = 0.0
    cost: float = 0.0


def closeness(observations: Array, reach: float = _CLOSE_METRES) -> Array:
    """From 0, where no ray meets anything within about `reach` m of the hull, to 1 at contact."""
    gap = (1 - observations[:, DEFAULT_LAYOUT.rays].max(axis=1)) ** 2
    return np.maximum(1 - gap / (_CLOSE * (reach / _CLOSE_METRES)), 0) ** 2


def excess_speed(observations: Array) -> Array:
    """The speed above the limit, as a share of the limit."""
    scales, (surge, sway, _) = DEFAULT_LAYOUT.scales, observations[:, DEFAULT_LAYOUT.velocity].T
    return np.maximum(np.hypot(scales.surge / scales.sway * surge, sway) - 1, 0)


class TrainingRewards(VecEnvWrapper):
    """Applies a recipe's penalties, and keeps the tally of finished episodes.

    The raw track has no penalties. For `ppo-lagrangian` on a plain task, a collision also costs
    the multiplier λ, which climbs the dual function of "collide in at most a share
    `collision_limit` of episodes". After each episode,
    λ ← max(0, λ + multiplier_rate · (cost - collision_limit)).
    """

    def __init__(self, ships: ShipWindVecEnv, recipe: Recipe, tally: Tally) -> None:
        super().__init__(ships)
        self._ships, self._recipe, self.tally = ships, recipe, tally
        self._collision = ships.get_attr("settings", 0)[0].task.reward.collision
        self.share_done = 0.0  # Of the run, for the schedule of the collision's weight.

    def reset(self) -> Array:
        return self._ships.reset()

    def step_wait(self) -> VecEnvStepReturn:
        recipe = self._recipe
        observations, rewards, done, infos = self._ships.step_wait()
        ended, multiplier = done.nonzero()[0].tolist(), self.tally.multiplier
        for ship in ended:
            self._count(infos[ship])
        if recipe.raw:
            return observations, rewards, done, infos
        last, paid = np.array(observations), 0 if recipe.constrained else 1
        weight = recipe.collision_weight_at(self.share_done)
        surcharge = (weight - paid) * self._collision - multiplier
        for ship in ended:
            last[ship] = infos[ship]["terminal_observation"]
            rewards[ship] += infos[ship]["collision"] * surcharge
        rewards -= recipe.proximity_penalty * closeness(last, recipe.proximity_reach)
        rewards -= recipe.speeding_penalty * excess_speed(last)
        rewards -= recipe.intervention_penalty * self._ships.interventions
        rewards -= recipe.time_penalty
        return observations, rewards * recipe.reward_scale, done, infos

    def _count(self, info: dict[str, Any]) -> None:
        tally, recipe, episode = self.tally, self._recipe, info["episode"]
        tally.episodes += 1
        tally.arrivals += info["is_success"]
        tally.collisions += info["collision"]
        tally.steps += episode["l"]
        tally.interventions += episode["interventions"]
        tally.reward += episode["r"]
        tally.cost += episode["cost"]
        if recipe.kind == "ppo-lagrangian":
            rise = recipe.multiplier_rate * (info["collision"] - recipe.collision_limit)
            tally.multiplier = max(tally.multiplier + rise, 0.0)
