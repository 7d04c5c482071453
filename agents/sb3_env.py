"""The native vector env in the form that Stable-Baselines3 takes."""

from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import VectorEnv
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from ship_env import ENV_ID
from ship_env.arrays import Array
from ship_env.errors import InputError, whole


def make_vector_env(num_envs: int, shield: bool, **options: Any) -> VectorEnv:
    """The native vector env, behind the shield if asked."""
    envs = gym.make_vec(ENV_ID, num_envs, **options)
    if not shield:
        return envs
    from robust_planner.wrappers.shield import VectorSafetyShield

    return VectorSafetyShield(envs)


class ShipWindVecEnv(VecEnv):
    """An SB3 `VecEnv` over `gym.make_vec("ShipWind-v0")`.

    A ship's info is empty until its episode ends. Then it holds `terminal_observation`,
    `TimeLimit.truncated`, `is_success`, `collision`, `cost`, and `episode`: the return `r`, the
    length `l` in the env's own steps, and the shield's `interventions`.

    Args:
        num_envs: the number of ships.
        hold: the env's steps for which each action is kept. Their rewards are summed. A ship
            whose episode ends inside a hold earns nothing more in it, and comes back at the very
            start of a fresh episode, though not the next one in its seed's sequence.
        shield: pass every one of those steps through `SafetyShield`.
        options: the other arguments of `gym.make_vec`, such as `wind` and `threads`.
    """

    def __init__(self, num_envs: int, hold: int = 1, shield: bool = False, **options: Any) -> None:
        self.hold, self.shielded = whole("hold", hold), shield
        if "autoreset_mode" in options:
            raise InputError("ShipWindVecEnv takes no autoreset_mode: SB3 has its own rule.")
        self.envs = make_vector_env(num_envs, shield, **options)
        spaces = self.envs.single_observation_space, self.envs.single_action_space
        super().__init__(num_envs, *spaces)
        self._returns = np.zeros(num_envs)
        self._lengths, self._interventions = np.zeros((2, num_envs), int)
        self.interventions = np.zeros(num_envs, int)
        """For each ship, the steps of the last hold in which the shield changed its action."""

    def reset(self) -> Array:
        options = self._options[0]
        if any(each != options for each in self._options):
            raise InputError("set_options needs the same options for every ship.")
        observations, _ = self.envs.reset(seed=self._seeds, options=options)  # type: ignore[arg-type]
        self._reset_seeds()
        self._reset_options()
        self._begin(np.ones(self.num_envs, bool))
        return observations

    def _begin(self, ships: Array) -> None:
        self._returns[ships] = self._lengths[ships] = self._interventions[ships] = 0

    def step_async(self, actions: Array) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        rewards, running = np.zeros(self.num_envs), np.ones(self.num_envs, bool)
        infos: list[dict[str, Any]] = [{} for _ in range(self.num_envs)]
        self.interventions = np.zeros(self.num_envs, int)
        for _ in range(self.hold):
            observations, reward, terminated, truncated, info = self.envs.step(self._actions)
            rewards += reward * running
            self._lengths += 1
            if self.shielded:
                self.interventions += info["intervened"] & running
            ended = (terminated | truncated) & running
            for ship in ended.nonzero()[0].tolist():
                infos[ship] = {
                    "terminal_observation": observations[ship].copy(),
                    "TimeLimit.truncated": not terminated[ship],
                    "is_success": bool(info["is_success"][ship]),
                    "collision": bool(info["collision"][ship]),
                    "cost": float(info["cost"][ship]),
                    "episode": {
                        "r": float(self._returns[ship] + rewards[ship]),
                        "l": int(self._lengths[ship]),
                        "interventions": int(self._interventions[ship] + self.interventions[ship]),
                    },
                }
            running ^= ended
        self._returns += rewards
        self._interventions += self.interventions
        done = ~running
        if done.any():
            # The vector env cannot pause one ship, so any that ended early has been sailing a new
            # episode under the old one's action. That episode is dropped.
            observations, _ = self.envs.reset(options={"reset_mask": done})
            self._begin(done)
        return observations, rewards.astype(np.float32), done, infos

    def close(self) -> None:
        self.envs.close()

    def get_images(self) -> Sequence[Any]:
        return self.envs.render() or [None] * self.num_envs

    def render(self, mode: str | None = None) -> Array | None:
        if (mode or self.render_mode) == self.render_mode == "human":
            self.envs.render()
            return None
        return super().render(mode)

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        """The vector env's attribute, which all ships share, once for each ship asked for."""
        return [getattr(self.envs.unwrapped, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        raise NotImplementedError(f"The ships share one env, so none has its own {attr_name!r}.")

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        raise NotImplementedError(f"The ships share one env. Call .envs.{method_name}() instead.")

    def env_is_wrapped(
        self, wrapper_class: type[gym.Wrapper], indices: VecEnvIndices = None
    ) -> list[bool]:
        return [False for _ in self._get_indices(indices)]
