"""What the wrappers share: each takes a single env or a vector env, under one name."""

from collections.abc import Callable
from typing import Any, Protocol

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


class Converting:
    """A single or a vector wrapper that passes each observation and info through `_convert`."""

    env: Any
    _convert: Any

    def reset(self, *, seed: Any = None, options: Any = None) -> tuple[Any, dict[str, Any]]:
        return self._convert(*self.env.reset(seed=seed, options=options))

    def step(self, action: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        observation, reward, terminated, truncated, info = self.env.step(action)
        observation, info = self._convert(observation, info)
        return observation, reward, terminated, truncated, info


class VectorWrapper(gym.vector.VectorWrapper):
    @property
    def autoreset_mode(self) -> AutoresetMode:
        """TorchRL asks the outermost wrapper for it."""
        return self.metadata["autoreset_mode"]


class VectorView(Converting, VectorWrapper):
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
                "This wrapper cannot give an episode's last observation under the autoreset_mode "
                "SameStep, which replaces the map within the step. Use NextStep or Disabled, or "
                "wrap each env of a SyncVectorEnv."
            )

    def _convert(self, observations: Any, info: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
        # A ship that a partial reset leaves alone reports nothing, and is as it was.
        np.copyto(self._collided, info["collision"], where=info["_collision"])
        return self._view.observe(observations, self._collided), info

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        self._check_mode()
        return super().step(actions)


class SingleView(Converting, gym.Wrapper[Any, Array, Any, Array], gym.utils.RecordConstructorArgs):
    """A single env, seen through a `_view_class`. A vector env gets a `_vector_class` instead."""

    _view_class: Callable[..., View]
    _vector_class = VectorView

    def __new__(cls, env: Any = None, *arguments: Any, **options: Any) -> Any:
        if isinstance(env, gym.vector.VectorEnv):
            return cls._vector_class(env, cls._view_class(env, *arguments, **options))
        return super().__new__(cls)

    def __init__(self, env: Any, **options: Any) -> None:
        view = self._view_class(env, **options)
        gym.utils.RecordConstructorArgs.__init__(self, **options)
        gym.Wrapper.__init__(self, env)
        self._view, self.observation_space = view, view.space

    def _convert(self, observation: Any, info: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
        rows = self._view.observe(np.asarray(observation)[None], np.array([info["collision"]]))
        return {key: row[0] for key, row in rows.items()} if type(rows) is dict else rows[0], info
