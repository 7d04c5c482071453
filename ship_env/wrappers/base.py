"""What the wrappers share: each takes a single env or a vector env, under one name."""

from typing import Any, Protocol, SupportsFloat

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode
from gymnasium.vector.utils import batch_space

from ship_env.arrays import Array
from ship_env.errors import InputError
from ship_env.simulation.bridge import Bridge


class View(Protocol):
    """Another observation, worked out for all of an env's ships at once."""

    space: gym.Space[Any]

    def observe(self, observations: Any, collided: Array) -> Any:
        """An array or a dict of arrays, with a row for each ship."""


def bridge_of(name: str, env: Any) -> Bridge:
    bridge = getattr(getattr(env, "unwrapped", None), "bridge", None)
    if not isinstance(bridge, Bridge):
        hint = " Wrap each env of a vector instead." if hasattr(env, "num_envs") else ""
        raise InputError(f"{name} needs a ShipWind-v0 env, not {type(env).__name__}.{hint}")
    return bridge


def space_of(env: Any) -> gym.Space[Any]:
    """One ship's observation space."""
    is_vector = isinstance(env, gym.vector.VectorEnv)
    return env.single_observation_space if is_vector else env.observation_space


class SingleView(gym.Wrapper[Any, Array, Any, Array]):
    """A single env, seen through a `View`."""

    def __init__(self, env: Any, view: View) -> None:
        super().__init__(env)
        self._view, self.observation_space = view, view.space

    def _observe(self, observation: Any, info: dict[str, Any]) -> Any:
        rows = self._view.observe(np.asarray(observation)[None], np.array([info["collision"]]))
        return {key: row[0] for key, row in rows.items()} if isinstance(rows, dict) else rows[0]

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        observation, info = self.env.reset(seed=seed, options=options)
        return self._observe(observation, info), info

    def step(self, action: Array) -> tuple[Any, SupportsFloat, bool, bool, dict[str, Any]]:
        observation, reward, terminated, truncated, info = self.env.step(action)
        return self._observe(observation, info), reward, terminated, truncated, info


class VectorWrapper(gym.vector.VectorWrapper):
    @property
    def autoreset_mode(self) -> AutoresetMode:
        """TorchRL asks the outermost wrapper for it."""
        return self.metadata["autoreset_mode"]


class VectorView(VectorWrapper):
    """The native vector env, seen through a `View`."""

    def __init__(self, env: Any, view: View) -> None:
        super().__init__(env)
        self._check_mode()
        self._view, self.single_observation_space = view, view.space
        self.observation_space = batch_space(view.space, env.num_envs)
        self._collided = np.zeros(env.num_envs, bool)

    def _check_mode(self) -> None:
        if self.autoreset_mode is AutoresetMode.SAME_STEP:
            raise InputError(
                f"{type(self).__name__} cannot give an episode's last observation under the "
                "autoreset_mode SameStep, which replaces the map within the step. Use NextStep or "
                "Disabled, or wrap each env of a SyncVectorEnv."
            )

    def _observe(self, observations: Any, info: dict[str, Any]) -> Any:
        # A ship that a partial reset leaves alone reports nothing, and is as it was.
        np.copyto(self._collided, info["collision"], where=info["_collision"])
        return self._view.observe(observations, self._collided)

    def reset(
        self, *, seed: Any = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        observations, info = self.env.reset(seed=seed, options=options)
        return self._observe(observations, info), info

    def step(self, actions: Array) -> tuple[Any, Array, Array, Array, dict[str, Any]]:
        self._check_mode()
        observations, rewards, terminated, truncated, info = self.env.step(actions)
        return self._observe(observations, info), rewards, terminated, truncated, info
