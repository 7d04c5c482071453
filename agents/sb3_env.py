"""Stable-Baselines3's side of the envs: the native vector env and `TrainingLog` as `VecEnv`s."""

import copy
import dataclasses
import itertools
import os
import time
import weakref
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.envs.registration import EnvSpec
from gymnasium.vector import VectorEnv
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from robust_planner.wrappers.stacking import wrappers_of
from ship_env import ENV_ID
from ship_env.arrays import Array
from ship_env.errors import InputError, show, whole
from ship_env.simulation.schedule import CHANGEABLE
from ship_env.vector import ShipWindVectorEnv

from .curves import MEANS, CurveRecorder, step_values
from .seeds import check_seeds

_IN_TIME_STEPS = {"max_episode_steps": "time_limit"}


def _row(observations: Any, ship: int) -> Any:
    if isinstance(observations, dict):
        return {key: _row(rows, ship) for key, rows in observations.items()}
    return observations[ship].copy()


def _split_info(info: Mapping[str, Any], ships: Array) -> list[dict[str, Any]]:
    """A vector env's info as a single env's, for each of these ships' indices."""
    infos: list[dict[str, Any]] = [{} for _ in range(len(ships))]
    for key, values in info.items():
        if key[0] != "_":
            if isinstance(values, dict):
                values = _split_info(values, ships)
            else:
                values = values[ships].tolist() if values.ndim == 1 else values[ships]
            entries: Any = zip(infos, values, strict=True)
            if "_" + key in info and not all(present := info["_" + key][ships].tolist()):
                entries = itertools.compress(entries, present)
            for own, value in entries:
                own[key] = value
    return infos


class ShipWindVecEnv(VecEnv):
    """An SB3 `VecEnv` over the native vector env. It reports episodes as `Monitor` does.

    A ship's info is the single env's, with `TimeLimit.truncated`. When its episode ends it also
    holds `terminal_observation` and `episode`: the return `r`, the length `l` in the env's own
    steps, the seconds `t` since this env was made, the `cost`, and the shield's `interventions`. So
    `evaluate_policy` gives the true return, even under `VecNormalize`.

    `get_attr`, `set_attr`, `env_method` and `set_options` treat each ship as an env of its own.
    Only `env_method("step")` is refused, since the ships step together.

    Args:
        num_envs: the number of ships.
        hold: the env's `hold`: the time steps for which each action is kept.
        shield: pass every one of those steps through `SafetyShield`.
        wrapper_class: a wrapper for the vector env, such as `ship_env.OccupancyImage`. It goes
            outside the shield, and inside the count of the return.
        wrapper_kwargs: its other arguments.
        step_infos: if false, a ship's info has only `cost` until its episode ends. That is quicker.
        options: the other arguments of `gym.make_vec`, such as `task`, `wind` and `threads`.
            Here `max_episode_steps` counts time steps, whatever the hold.
    """

    def __init__(
        self,
        num_envs: int,
        hold: int = 1,
        shield: bool = False,
        *,
        wrapper_class: Callable[..., Any] | None = None,
        wrapper_kwargs: Mapping[str, Any] | None = None,
        step_infos: bool = True,
        **options: Any,
    ) -> None:
        self.hold, self.shielded, self._step_infos = whole("hold", hold), shield, step_infos
        if "autoreset_mode" in options:
            raise InputError("ShipWindVecEnv takes no autoreset_mode: SB3 has its own rule.")
        self.envs: VectorEnv = gym.make_vec(ENV_ID, num_envs, hold=hold, **options)
        self._kinds: list[Any] = [Monitor, wrapper_class]  # What a single env would be wrapped in.
        if shield:
            from robust_planner import SafetyShield

            self.envs = SafetyShield(self.envs)  # type: ignore[assignment]
            self._kinds.append(SafetyShield)
        if not isinstance(core := self.envs.unwrapped, ShipWindVectorEnv):
            raise InputError("ShipWindVecEnv takes no vectorization_mode: it needs the native env.")
        if options.get("max_episode_steps", "task") != "task":
            core.time_limit = options["max_episode_steps"]
        if wrapper_class is not None:
            self.envs = wrapper_class(self.envs, **(wrapper_kwargs or {}))
            if not isinstance(self.envs, VectorEnv):
                raise InputError(f"{show(wrapper_class)} is not a wrapper for vector envs.")
        self._core, self._wrappers = core, list(wrappers_of(self.envs))
        self._single_envs = [_SingleEnv(self, ship) for ship in range(num_envs)]
        spaces = self.envs.single_observation_space, self.envs.single_action_space
        super().__init__(num_envs, *spaces)
        # SB3 saves this space whole with a model, which is how a comparison learns of the hold.
        self.action_space = copy.copy(self.action_space)
        vars(self.action_space)["shipwind_hold"] = self.hold
        self.metadata["render_fps"] = core.metadata["render_fps"]
        self._returns, self._began = np.zeros(num_envs), time.time()
        self._interventions, self.interventions = np.zeros((2, num_envs), int)
        """For each ship, the steps of the last hold in which the shield changed its action."""

    def reset(self) -> Any:
        given = [options or {} for options in self._options]
        if len(given) != self.num_envs or not all(isinstance(each, Mapping) for each in given):
            raise InputError(
                f"set_options needs a dict, or a list of {self.num_envs}, not {show(given)}."
            )
        options = {key: [each.get(key) for each in given] for key in set().union(*given)}
        observations = self._reset(np.ones(self.num_envs, bool), self._seeds, options)
        self._reset_seeds()
        self._reset_options()
        return observations

    def _reset(self, mask: Array, seeds: Any = None, options: Any = None) -> Any:
        options, ships = {**(options or {}), "reset_mask": mask}, mask.nonzero()[0]
        observations, info = self.envs.reset(seed=seeds, options=options)
        for ship, own in zip(ships, _split_info(info, ships), strict=True):
            self.reset_infos[ship] = own
        self._returns[mask] = self._interventions[mask] = 0
        return observations

    def step_async(self, actions: Array) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, terminated, truncated, info = self.envs.step(self._actions)
        done = terminated | truncated
        self._returns += rewards
        if self.shielded:
            self.interventions = info.get("interventions", info["intervened"]).astype(int)
            self._interventions += self.interventions
        info = info | {"TimeLimit.truncated": truncated & ~terminated}
        if self._step_infos:
            infos = _split_info(info, np.arange(self.num_envs))
        else:
            infos = [{"cost": cost} for cost in info["cost"].tolist()]
        if len(ended := done.nonzero()[0]):
            records, seconds = self._core.bridge.situation.ships, time.time() - self._began
            costs, lengths = records["cost"], records["steps"]
            for ship, own in zip(ended.tolist(), _split_info(info, ended), strict=True):
                episode = {"r": self._returns.item(ship), "l": lengths.item(ship), "t": seconds}
                episode.update(cost=costs.item(ship), interventions=self._interventions.item(ship))
                own["terminal_observation"] = _row(observations, ship)
                infos[ship] = own | {"episode": episode}
            observations = self._reset(done)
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

    def _ships(self, indices: VecEnvIndices) -> list[int]:
        chosen = [indices] if isinstance(indices, np.integer) else self._get_indices(indices)
        return [range(self.num_envs)[index] for index in chosen]

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        """Each ship's attribute, as a single env has it. What the ships share is repeated."""
        return [self._single_envs[i].get_wrapper_attr(attr_name) for i in self._ships(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        """Assign it as on a single env. What the ships share is set for all or for none."""
        ships, core = self._ships(indices), self._core
        attr_name = _IN_TIME_STEPS.get(attr_name, attr_name)
        if attr_name in (*CHANGEABLE, "state"):
            core.set_attr(attr_name, [value] * len(ships), ships)
        elif attr_name in ("autoreset_mode", "action_space", "observation_space"):
            raise AttributeError(f"{attr_name} cannot be assigned. Make another ShipWindVecEnv.")
        elif hasattr(type(core), attr_name) or hasattr(core, attr_name):
            core.set_attr(attr_name, value, ships)
            self.render_mode = core.render_mode
        elif holders := [each for each in self._wrappers if hasattr(each, attr_name)]:
            if len(set(ships)) < self.num_envs:
                raise AttributeError(f"One ship's {attr_name} cannot be assigned. All share it.")
            setattr(holders[0], attr_name, value)
        else:
            for ship in ships:
                setattr(self._single_envs[ship], attr_name, value)

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        return [method(*args, **kwargs) for method in self.get_attr(method_name, indices)]

    def env_is_wrapped(
        self, wrapper_class: type[gym.Wrapper], indices: VecEnvIndices = None
    ) -> list[bool]:
        """Whether a single env would need that wrapper to act as these ships do."""
        limit = self._core.max_episode_steps and gym.wrappers.TimeLimit
        kinds = [*self._kinds, limit, *map(type, self._wrappers)]
        found = any(isinstance(kind, type) and issubclass(kind, wrapper_class) for kind in kinds)
        return [found for _ in self._ships(indices)]


class _SingleEnv:
    """One ship with the attributes of a single env, and any that are set on it."""

    def __init__(self, vec_env: ShipWindVecEnv, ship: int) -> None:
        self._vec_env, self._ship = vec_env, ship

    def get_wrapper_attr(self, name: str) -> Any:
        if hasattr(self, name):
            return getattr(self, name)
        if name in ("action_space", "observation_space"):
            name = f"single_{name}"
        for wrapper in self._vec_env._wrappers:
            if hasattr(wrapper, name):
                return getattr(wrapper, name)
        return self._vec_env._core.get_attr(_IN_TIME_STEPS.get(name, name), [self._ship])[0]

    def has_wrapper_attr(self, name: str) -> bool:
        return self._vec_env.has_attr(name)

    def set_wrapper_attr(self, name: str, value: Any, *, force: bool = True) -> bool:
        if found := force or self.has_wrapper_attr(name):
            self._vec_env.set_attr(name, value, self._ship)
        return found

    @property
    def spec(self) -> EnvSpec:
        """Of the ship's env without wrappers, with the time limit that is in force."""
        core: Any = self._vec_env._core
        for_many = "num_envs", "vectorization_mode", "threads", "max_episode_steps"
        own = {k: v for k, v in core.spec.kwargs.items() if k not in for_many}
        return dataclasses.replace(core.spec, max_episode_steps=core.max_episode_steps, kwargs=own)

    def reset(self, *, seed: int | None = None, options: Any = None) -> Any:
        mask = np.arange(self._vec_env.num_envs) == self._ship
        observations = self._vec_env._reset(mask, [seed if m else None for m in mask], options)
        return _row(observations, self._ship), self._vec_env.reset_infos[self._ship]

    def step(self, action: Any) -> None:
        raise NotImplementedError("The ships step together. Call step() with every ship's action.")

    def render(self) -> Array | None:
        return self._vec_env._core.render_ship(self._ship)


class VecTrainingLog(VecEnvWrapper):
    """What `TrainingLog` returns for any `VecEnv`."""

    def __init__(self, venv: VecEnv, folder: str | os.PathLike[str], resume: bool = False) -> None:
        super().__init__(venv)
        self._recorder = CurveRecorder(venv, folder, resume)
        self._save = weakref.finalize(self, self._recorder.save)

    def reset(self) -> Any:
        check_seeds(self.unwrapped._seeds)
        observations = self.venv.reset()
        self._recorder.restart()
        return observations

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, ended, infos = self.venv.step_wait()
        if isinstance(self.unwrapped, ShipWindVecEnv):  # It has added up each episode already.
            values = np.zeros((self.num_envs, len(MEANS)))
            for ship in ended.nonzero()[0]:
                end, episode = infos[ship], infos[ship]["episode"]
                values[ship] = episode["r"], episode["cost"], end["collision"], end["is_success"]
        else:
            values = np.array([step_values(info) for info in infos])
        self._recorder.add(values, ended, self.num_envs)
        return observations, rewards, ended, infos

    def close(self) -> None:
        self._save()
        super().close()
