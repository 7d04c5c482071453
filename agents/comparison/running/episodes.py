"""Runs episodes. Each result depends on the world, the policy and the seed alone."""

import contextlib
import functools
import math
import pickle
import random
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from time import perf_counter
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from ship_env.errors import InputError, show, whole
from ship_env.maps.traffic.encounters import RULES, find_encounters

from ...conditions.worlds import World
from ...policies.drivers import Driver, Env, UserCode, UserDriver, without_state
from ...policies.fit import Misfit
from ...policies.loading import Policy
from ...policies.sb3_models import Sb3Model
from ...policies.user_code import blame
from .rows import CONDITION, Decisions, Encounter, Episode, Finished
from .witness import Log, Stop, Voucher, Witness, layers, vouchers_in

# Threads of one Dask worker would share the cached envs and the global random generators.
_ONE_AT_A_TIME = threading.RLock()
_USERS = UserCode, UserDriver, Sb3Model
_MOST_IDLE = 1000  # Our choice: decisions in a row that a wrapper may keep from the env.


@dataclass
class _Notes:
    """What is known of an episode from above the driver's wrappers.

    Attributes:
        counters: whatever may hold a count of `solver_failures` or `interventions`.
    """

    reset: float = 0.0
    times: list[float] = field(default_factory=list)
    vouchers: list[Voucher] = field(default_factory=list)
    counters: list[Any] = field(default_factory=list)

    def count(self, name: str) -> int | None:
        counts = {id(each): getattr(each, name, None) for each in self.counters}
        known = [whole(name, count, 0) for count in counts.values() if count is not None]
        return sum(known) if known else None


class Runner:
    """One policy in one world.

    An action passes through the driver's wrappers, the barrier filter, the shield and the witness,
    in that order. So the filters judge the thrust of each step, whatever the driver calls an
    action, and the witness records what reached the ship.

    It raises `Misfit` for a policy that does not fit the world.
    """

    def __init__(self, world: World, policy: Policy, render_mode: str | None = None) -> None:
        self._world, self._policy, self.is_warm = world, policy.fitted(world.settings), False
        self._witness = Witness(world.make_env(render_mode), world.max_steps)
        try:
            self.env = self._wrap(self._witness)
        except InputError as error:
            raise Misfit(str(error)) from error

    def _wrap(self, env: Env) -> Env:
        """Our own wrappers, which have nothing of the user's to refuse but the world."""
        if self._policy.shielded:
            from robust_planner import SafetyShield

            env = SafetyShield(env)
        if self._policy.filtered:
            from ...policies.rivals.cbf import BarrierFilter

            env = BarrierFilter(env)
        driver = self._policy.driver
        return env if isinstance(driver, UserDriver) else driver.wrap(env)

    def run(self, seeds: Sequence[int], watch: Callable[[], object] | None = None) -> Finished:
        """Run each seed to its end. `watch` is called after the reset and after every step."""
        with repeatable():
            return Finished(self._rows(*self._sail(Log(seed, watch))) for seed in seeds)

    def warm_up(self, seed: int) -> None:
        """Make one decision, so that loading and compiling code is not timed as deciding."""
        with repeatable():
            self._sail(Log(seed), 1)
        self.is_warm = True

    def _sail(self, log: Log, most_decisions: float = math.inf) -> tuple[Log, _Notes]:
        _seed_global_generators(log.seed)
        notes = _Notes()
        try:
            with self._blaming(log), contextlib.suppress(Stop):
                self._steer(log, notes, most_decisions)
        finally:
            self._witness.log = None
        if log.error is not None:
            raise log.error
        if log.fault:
            raise InputError(f"{self._where(log)} {log.fault}")
        return log, notes

    def _where(self, log: Log) -> str:
        task, case = self._world.settings.task.name, self._world.case
        place = f" in the task {task}" * (task != "wind")
        place += f" on {case.name}" if case and case.scenario.traffic else ""
        name = show(self._policy.name)
        return f"Policy {name} failed at step {log.steps} of seed {log.seed}{place}."

    @contextlib.contextmanager
    def _blaming(self, log: Log) -> Iterator[None]:
        """Name the policy, and the place in its code, for an error in a user's own."""
        try:
            yield
        except Exception as error:
            if not isinstance(self._policy.driver, _USERS):
                raise
            raise InputError(f"{self._where(log)} {blame(error)}") from error

    def _driver_and_env(self, seed: int) -> tuple[Driver, Any]:
        """A user's driver and its wrappers are made anew, since either may remember."""
        if not isinstance(self._policy.driver, UserDriver):
            return self._policy.driver, self.env
        driver = self._policy.driver.parcel.open()
        env = driver.wrap(self.env)
        if not any(layer is self.env for layer in layers(env)):
            raise InputError(
                "wrap() must return the env that it is given, or Gymnasium wrappers around that, "
                f"not {show(env)}."
            )
        env.action_space.seed(seed)
        return driver, env

    def _steer(self, log: Log, notes: _Notes, most_decisions: float) -> None:
        began = perf_counter()
        driver, env = self._driver_and_env(log.seed)
        notes.vouchers, notes.counters = vouchers_in(env, self._witness), [driver, *layers(env)]
        for voucher in notes.vouchers:
            voucher.clear()
        self._witness.log = log
        observation, _ = env.reset(seed=log.seed)
        if not callable(act := driver.begin(env, log.seed)):
            raise InputError(f"begin() must return a function of the observation, not {show(act)}.")
        notes.counters.append(getattr(act, "__self__", act))
        notes.reset = perf_counter() - began - log.seconds
        if log.watch is not None:
            log.watch()
        step, times, hold, idle = env.step, notes.times, range(self._policy.hold), 0
        while not (log.outcome or log.fault or log.error) and len(times) < most_decisions:
            steps, began = log.steps, perf_counter() - log.seconds
            try:
                action = without_state(act(observation))
                for _ in hold:
                    observation = step(action)[0]
                    if log.outcome:
                        break
            finally:
                times.append(perf_counter() - log.seconds - began)
            idle = 0 if log.steps > steps else idle + 1
            if idle:
                self._witness.check()
            if idle == _MOST_IDLE:
                self._witness.refuse(f"Its wrapper kept {idle} steps in a row from the env.")

    def _rows(self, log: Log, notes: _Notes) -> tuple[Episode, Decisions, list[Encounter]]:
        with self._blaming(log):
            interventions, failures = notes.count("interventions"), notes.count("solver_failures")
        certified, outcome, reason = None, log.outcome, ""
        if notes.vouchers:
            first = notes.vouchers[0]
            certified, reason = first.claim(log.steps)
            interventions = first.interventions if first.is_shield else interventions
        # A ship without a plan is run to the end too, so that a refusal can hide no collision.
        for voucher in notes.vouchers:
            if outcome == "timeout" and voucher.refusal is not None:
                outcome, reason = "refused", voucher.refusal
        time_step, times = self._world.settings.ship.time_step, np.array(notes.times or [0.0])
        effort = math.fsum(np.minimum(np.square(log.shares), 1.0).tolist()) * time_step
        which = self._which(log)
        encounters = [Encounter(**which, **each) for each in self._encounters(log)]
        episode = Episode(
            **which,
            outcome=outcome,
            steps=log.steps,
            time=round(log.steps * time_step, 6),
            effort=round(effort, 6),
            clearance=round(log.clearance, 6),
            reward=round(log.reward, 6),
            speeding_steps=log.speeding,
            interventions=interventions,
            certified=certified,
            reason=" ".join(reason.split()),
            hit=log.hit,
            encounters=len(encounters) if self._world.settings.has_traffic else None,
        )
        seconds: dict[str, Any] = {
            "median": np.median(times),
            "mean": times.mean(),
            "worst": times.max(),
        }
        seconds["reset"] = notes.reset
        timing: dict[str, Any] = {k: float(f"{max(each, 0.0):.4g}") for k, each in seconds.items()}
        timing |= {"decisions": len(notes.times), "solver_failures": failures}
        return episode, Decisions(**which, **timing), encounters

    def _which(self, log: Log) -> dict[str, Any]:
        """The columns that all of an episode's rows share."""
        condition = dict(zip(CONDITION, self._world.condition, strict=True))
        return {
            "policy": self._policy.name,
            "seed": log.seed,
            "scenario": self._world.case_name,
            **condition,
        }

    def _encounters(self, log: Log) -> Iterator[dict[str, Any]]:
        """What each encounter adds to its row, judged by the true motion."""
        if not log.states:
            return
        env: Any = self._witness.unwrapped
        times = np.arange(len(log.states)) * env.ship.time_step
        motion = times, np.array(log.states), env.ship, np.array(log.traffic)
        for each in find_encounters(env.scenario.traffic, *motion, log.struck):
            row: dict[str, Any] = {f"rule_{rule}": each.kept.get(rule) for rule in RULES}
            row |= {k: round(getattr(each, k), 6) for k in ("began", "closest", "passing_distance")}
            yield row | {"vessel": each.vessel, "kind": each.kind}


@contextlib.contextmanager
def repeatable() -> Iterator[None]:
    """What a policy runs inside."""
    # The number of threads can change the order of a sum, and so its last digits.
    with _ONE_AT_A_TIME, threadpool_limits(1), _own_global_generators():
        yield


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
    if isinstance(loaded.driver, _USERS):
        loaded.driver.parcel.open()  # It may import torch, which must be there to be seeded.
    return runner


def run_batch(world: bytes, policy: bytes, seeds: Sequence[int]) -> Finished:
    """A worker's task, from a pickled `World` and `Policy`."""
    with _ONE_AT_A_TIME:
        runner = _runner(world, policy)
        if seeds and not runner.is_warm:
            runner.warm_up(seeds[0])
        return runner.run(seeds)
