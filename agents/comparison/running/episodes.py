"""Runs episodes. Each result depends on the world, the policy and the seed alone."""

import contextlib
import functools
import math
import pickle
import random
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from threadpoolctl import threadpool_limits

from ship_env.arrays import Array
from ship_env.errors import InputError, show

from ...conditions.worlds import World
from ...policies.drivers import Env, UserCode
from ...policies.loading import Policy
from ...policies.sb3_models import Sb3Model
from ...policies.user_code import blame
from .rows import Episode

# Threads of one Dask worker would share the cached envs and the global random generators.
_ONE_AT_A_TIME = threading.RLock()


class _ThrustLog(gym.Wrapper[Any, Any, Any, Any]):
    """Notes the actions that reach the ship, which a shield may have changed."""

    def __init__(self, env: Env) -> None:
        super().__init__(env)
        self.shares: list[float] = []

    def step(self, action: Array) -> Any:
        self.shares += action.tolist()
        return self.env.step(action)


class Runner:
    """One policy in one world."""

    def __init__(self, world: World, policy: Policy, render_mode: str | None = None) -> None:
        self._world, self._policy = world, policy
        self._log = _ThrustLog(world.make_env(render_mode))
        self.env = self._driven = policy.driver.wrap(self._log)
        if policy.shielded:
            from robust_planner import SafetyShield

            self.env = SafetyShield(self._driven)

    def run(self, seeds: Sequence[int], watch: Callable[[], object] | None = None) -> list[Episode]:
        """Run each seed to its end. `watch` is called after the reset and after every step."""
        # The number of threads can change the order of a sum, and so its last digits.
        with _ONE_AT_A_TIME, threadpool_limits(1), _own_global_generators():
            return [self._episode(seed, watch) for seed in seeds]

    def _episode(self, seed: int, watch: Callable[[], object] | None) -> Episode:
        _seed_global_generators(seed)
        self._log.shares.clear()
        observation, info = self.env.reset(seed=seed)
        certified, reason = info.get("certified"), info.get("reason", "")
        least, total, steps, speeding, interventions = info["clearance"], 0.0, 0, 0, 0
        step, shielded, ended, act = self.env.step, self._policy.shielded, False, None
        while True:
            if watch is not None:
                watch()
            if ended:
                break
            try:
                act = act or self._policy.driver.begin(self._driven, seed)
                action = act(observation)
            except Exception as error:
                if not isinstance(self._policy.driver, UserCode | Sb3Model):
                    raise
                where = f"Policy {show(self._policy.name)} failed at step {steps} of seed {seed}."
                raise InputError(f"{where} {blame(error)}") from error
            observation, reward, terminated, truncated, info = step(action)
            ended = terminated or truncated
            steps += 1
            total += reward  # type: ignore[operator]
            speeding += info["overspeed"]
            if info["clearance"] < least:
                least = info["clearance"]
            if shielded:
                interventions += info["intervened"]
            if certified and not info["certified"]:
                certified, reason = False, info.get("reason", "")
        outcome, time_step = _outcome(info), self._world.settings.ship.time_step
        effort = math.fsum(np.minimum(np.square(self._log.shares), 1.0).tolist()) * time_step
        return Episode(
            self._policy.name,
            seed,
            outcome,
            steps,
            *self._world.key,
            time=round(steps * time_step, 6),
            effort=round(effort, 6),
            clearance=round(least, 6),
            reward=round(total, 6),
            speeding_steps=speeding,
            interventions=interventions if shielded else None,
            certified=certified,
            reason=" ".join((info["reason"] if outcome == "refused" else reason).split()),
        )


def _outcome(info: dict[str, Any]) -> str:
    """A ship without a plan is run to the end too, so that a refusal can hide no collision."""
    if info["collision"]:
        return "collision"
    if info["is_success"]:
        return "success"
    return "refused" if info.get("refused") else "timeout"


def _seed_global_generators(seed: int) -> None:
    """Users' policies and winds often draw from these."""
    random.seed(seed)
    np.random.seed(seed % 2**32)  # noqa: NPY002
    if torch := sys.modules.get("torch"):
        torch.default_generator.manual_seed(seed % 2**64)


@contextlib.contextmanager
def _own_global_generators() -> Iterator[None]:
    """Give the caller's generators back as they were."""
    with contextlib.ExitStack() as stack:
        stack.callback(random.setstate, random.getstate())
        stack.callback(np.random.set_state, np.random.get_state())  # noqa: NPY002
        if torch := sys.modules.get("torch"):
            stack.enter_context(torch.random.fork_rng(devices=[]))
        yield


@functools.lru_cache(maxsize=2)
def _runner(world: bytes, policy: bytes) -> Runner:
    runner = Runner(pickle.loads(world), loaded := pickle.loads(policy))
    if isinstance(loaded.driver, UserCode | Sb3Model):
        loaded.driver.parcel.open()  # It may import torch, which must be there to be seeded.
    return runner


def run_batch(world: bytes, policy: bytes, seeds: Sequence[int]) -> list[Episode]:
    """A worker's task, from a pickled `World` and `Policy`."""
    with _ONE_AT_A_TIME:
        return _runner(world, policy).run(seeds)
