"""Runs episodes. Each result depends on the world, the policy and the seed alone."""

import contextlib
import functools
import math
import random
import sys
import threading
from collections.abc import Callable, Iterator
from time import perf_counter
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from ship_env.errors import InputError, show, whole
from ship_env.maps.par import par
from ship_env.maps.traffic.encounters import RULES, find_encounters

from ...conditions.worlds import World
from ...policies.drivers import Env, Misfit, UserDriver, without_state
from ...policies.loading import Policy
from ...policies.user_code import blame
from ..rows import Decisions, EncounterRow, Episode, EpisodeRows, Failure
from .recorder import EpisodeLog, EpisodeOver, EpisodeRecorder, layers

_ONE_AT_A_TIME = threading.RLock()  # Threads would share the global random generators.
_MOST_IDLE = 1000  # Our choice: decisions in a row that a wrapper may keep from the env.


class EpisodeError(InputError):
    """An episode could not be finished. Its one argument is the `Failure`."""


def identity(world: World, policy: Policy, seed: int) -> dict[str, Any]:
    """The columns that say which episode a row belongs to."""
    which = {"policy": policy.name, "seed": seed, "scenario": world.case_name}
    return which | world.condition._asdict()


class Runner:
    """One policy in one world. It raises `Misfit` for a policy that does not fit there.

    An action passes through the driver's wrappers, the barrier filter, the shield and the recorder,
    in that order. So the filters judge the thrust of each step, whatever the driver calls an
    action, and the recorder notes what reached the ship.
    """

    def __init__(self, world: World, policy: Policy, render_mode: str | None = None) -> None:
        self.world, self.policy, self._is_warm = world, policy.fitted(world.settings), False
        self._recorder = EpisodeRecorder(world.make_env(render_mode))
        try:
            self.env = self._wrap(self._recorder)
        except InputError as error:
            raise Misfit(str(error)) from error

    def _wrap(self, env: Env) -> Env:
        """Our own wrappers, which have nothing of the user's to refuse but the world."""
        if self.policy.shielded:
            from robust_planner import SafetyShield

            env = SafetyShield(env)
        if self.policy.filtered:
            from ...policies.rivals.cbf import BarrierFilter

            env = BarrierFilter(env)
        return env if isinstance(self.policy.driver, UserDriver) else self.policy.driver.wrap(env)

    def run(
        self,
        seed: int,
        watch: Callable[[EpisodeLog], object] | None = None,
        safe_distance: float | None = None,
    ) -> EpisodeRows:
        """Run an episode to its end. `watch` is called after the reset and after every step."""
        with repeatable(seed):
            return self._rows(self._play(EpisodeLog(seed, watch)), safe_distance)

    def warm_up(self, seed: int) -> None:
        """Once, make a first decision, so that no later one's time has loading or compiling."""
        if not self._is_warm:
            with repeatable(seed):
                self._play(EpisodeLog(seed), 1)
            self._is_warm = True

    def _play(self, log: EpisodeLog, most_decisions: float = math.inf) -> EpisodeLog:
        try:
            with contextlib.suppress(EpisodeOver):
                self._drive(log, most_decisions)
            log.counts = {name: _count(name, log) for name in ("interventions", "solver_failures")}
        except (Exception, SystemExit) as error:
            if not self.policy.is_user_code:
                raise
            log.fault, log.error = blame(error), error
        finally:
            self._recorder.log = None
        if log.fault or log.error:
            which = identity(self.world, self.policy, log.seed)
            raise EpisodeError(Failure(**which, step=log.steps, cause=log.fault)) from log.error
        return log

    def _drive(self, log: EpisodeLog, most_decisions: float) -> None:
        began, driver, env = perf_counter(), self.policy.driver, self.env
        if isinstance(driver, UserDriver):  # It and its wrappers may remember, so are made anew.
            env = (driver := driver.pickled.open()).wrap(self.env)
            if not any(layer is self.env for layer in layers(env)):
                raise InputError(
                    "wrap() must return the env that it is given, or Gymnasium wrappers around "
                    f"that, not {show(env)}."
                )
            env.action_space.seed(log.seed)
        log.wrappers = list(layers(env))
        log.listeners, self._recorder.log = self._recorder.listeners(log.wrappers), log
        observation, _ = env.reset(seed=log.seed)
        if not callable(act := driver.begin(env, log.seed)):
            raise InputError(f"begin() must return a function of the observation, not {show(act)}.")
        log.counters = [driver, *log.wrappers, getattr(act, "__self__", act)]
        log.reset = perf_counter() - began - log.seconds
        if log.watch is not None:
            log.watch(log)
        step, times, hold, idle = env.step, log.decisions, range(self.policy.hold), 0
        while not (log.outcome or log.fault) and len(times) < most_decisions:
            steps, began = log.steps, perf_counter() - log.seconds
            try:
                action = without_state(act(observation))
                for _ in hold:
                    observation = step(action)[0]
                    if log.outcome:
                        break
            finally:
                times.append(perf_counter() - log.seconds - began)
            if idle := 0 if log.steps > steps else idle + 1:
                self._recorder.check(log)
            if idle == _MOST_IDLE:
                log.refuse(f"Its wrapper kept {idle} steps in a row from the env.")

    def _rows(self, log: EpisodeLog, safe_distance: float | None) -> EpisodeRows:
        interventions, failures = log.counts.values()
        certified, outcome, reason = None, log.outcome, ""
        if log.listeners:
            certified, reason = (first := log.listeners[0]).claim(log.steps)
            interventions = first.interventions if first.is_shield else interventions
        # A ship without a plan is run to the end too, so that a refusal can hide no collision.
        for listener in log.listeners:
            if outcome == "timeout" and listener.refusal is not None:
                outcome, reason = "refused", listener.refusal
        if outcome == "timeout" and log.steps < self.world.max_steps:
            outcome = "record_ended"  # Nothing else truncates an episode before its time limit.
        env: Any = self._recorder.unwrapped
        which, time_step = identity(self.world, self.policy, log.seed), env.ship.time_step
        encounters = [EncounterRow(**which, **each) for each in _judged(env, log, safe_distance)]
        shares = np.clip(log.shares, -1.0, 1.0).reshape(-1, 3)
        best = round(par(env.scenario, env.ship), 6)
        counted = (log.steps + log.overspeed) * time_step
        episode = Episode(
            **which,
            outcome=outcome,
            steps=log.steps,
            time=round(log.steps * time_step, 6),
            effort=round(math.fsum(np.square(shares).ravel().tolist()) * time_step, 6),
            clearance=round(log.clearance, 6),
            reward=round(log.reward, 6),
            speeding_steps=log.speeding,
            interventions=interventions,
            certified=certified,
            reason=" ".join(reason.split()),
            hit=log.hit,
            encounters=len(encounters) if self.world.settings.has_traffic or encounters else None,
            par=best if best < math.inf else None,
            score=round(min(100 * best / counted, 100.0), 6) if outcome == "success" else 0.0,
            cost=round(log.cost, 6),
            constrained=self.world.settings.constrained,
            thrust_variation=round(math.fsum(np.abs(np.diff(shares, axis=0)).ravel().tolist()), 6),
        )
        times = np.array(log.decisions or [0.0])
        seconds = {"median": np.median(times), "mean": times.mean(), "worst": times.max()}
        for name, value in (seconds | {"reset": log.reset}).items():
            which[name] = float(f"{max(value, 0.0):.4g}")
        timing = Decisions(**which, decisions=len(log.decisions), solver_failures=failures)
        return EpisodeRows(episode, timing, encounters)


def _count(name: str, log: EpisodeLog) -> int | None:
    counts = {id(each): getattr(each, name, None) for each in log.counters}
    known = [whole(name, count, 0) for count in counts.values() if count is not None]
    return sum(known) if known else None


def _judged(env: Any, log: EpisodeLog, safe_distance: float | None) -> Iterator[dict[str, Any]]:
    """What each encounter adds to its row, judged by the true motion.

    Only a voyage that arrives keeps a rule, or a ship would gain by staying where it is.
    """
    if not log.states:
        return
    times = np.arange(len(log.states)) * env.ship.time_step
    motion = times, np.array(log.states), env.ship, np.array(log.traffic)
    for each in find_encounters(env.scenario.traffic, *motion, log.struck, safe_distance):
        judged = {k: kept for k, kept in each.kept.items() if log.outcome == "success" or not kept}
        row: dict[str, Any] = {f"rule_{name}": judged.get(k) for k, name in RULES.items()}
        row |= {k: round(getattr(each, k), 6) for k in ("began", "closest", "passing_distance")}
        yield row | {"vessel": each.vessel, "kind": each.kind}


@functools.lru_cache(maxsize=1)
def _thread_pools(modules: int) -> ThreadpoolController:
    """Finding them takes as long as an episode, and only an import can bring another."""
    return ThreadpoolController()


@contextlib.contextmanager
def repeatable(seed: int) -> Iterator[None]:
    """One thread for linear algebra, since their number can change the last digits of a sum.

    The global generators, from which users' policies and winds often draw, are seeded and restored.
    """
    with _ONE_AT_A_TIME, contextlib.ExitStack() as stack:
        stack.enter_context(_thread_pools(len(sys.modules)).limit(limits=1))
        stack.callback(random.setstate, random.getstate())
        stack.callback(np.random.set_state, np.random.get_state())  # noqa: NPY002
        random.seed(seed)
        np.random.seed(seed % 2**32)  # noqa: NPY002
        if torch := sys.modules.get("torch"):
            stack.enter_context(torch.random.fork_rng(devices=[]))
            torch.default_generator.manual_seed(seed % 2**64)
        yield
