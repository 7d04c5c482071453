"""Runs episodes. Each result depends on the world, the policy and the seed alone."""

import contextlib
import functools
import math
import random
import sys
import threading
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from time import perf_counter
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from ship_env.errors import InputError, show, whole
from ship_env.maps.par import par
from ship_env.maps.traffic.encounters import RULES, find_encounters

from ...conditions.worlds import World
from ...policies.drivers import Driver, Env, Misfit, UserDriver, without_state
from ...policies.loading import Policy
from ...policies.user_code import blame
from ..rows import Decisions, EncounterRow, Episode, EpisodeRows, Failure
from .recorder import CertificateListener, EpisodeLog, EpisodeOver, EpisodeRecorder, layers

_ONE_AT_A_TIME = threading.RLock()  # Threads would share the global random generators.
_MOST_IDLE = 1000  # Our choice: decisions in a row that a wrapper may keep from the env.


class EpisodeError(InputError):
    """An episode could not be finished. Its one argument is the `Failure`."""


def identity(world: World, policy: Policy, seed: int) -> dict[str, Any]:
    """The columns that say which episode a row belongs to."""
    which = {"policy": policy.name, "seed": seed, "scenario": world.case_name}
    return which | world.condition._asdict()


@dataclass
class _DriverLog:
    """What is known of an episode from above the driver's wrappers.

    Attributes:
        counters: whatever may hold a count of `solver_failures` or `interventions`.
    """

    reset: float = 0.0
    times: list[float] = field(default_factory=list)
    listeners: list[CertificateListener] = field(default_factory=list)
    counters: list[Any] = field(default_factory=list)

    def count(self, name: str) -> int | None:
        counts = {id(each): getattr(each, name, None) for each in self.counters}
        known = [whole(name, count, 0) for count in counts.values() if count is not None]
        return sum(known) if known else None


class Runner:
    """One policy in one world.

    An action passes through the driver's wrappers, the barrier filter, the shield and the recorder,
    in that order. So the filters judge the thrust of each step, whatever the driver calls an
    action, and the recorder notes what reached the ship.

    It raises `Misfit` for a policy that does not fit the world.

    Attributes:
        pars: by seed, those that are known from other policies' episodes in this world.
    """

    def __init__(
        self,
        world: World,
        policy: Policy,
        render_mode: str | None = None,
        safe_distance: float | None = None,
    ) -> None:
        self.world, self.policy = world, policy.fitted(world.settings)
        self._safe_distance, self._is_warm = safe_distance, False
        self.pars: Mapping[int, float | None] = {}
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
        driver = self.policy.driver
        return env if isinstance(driver, UserDriver) else driver.wrap(env)

    @property
    def return_so_far(self) -> float:
        """Of the episode that is being run."""
        return self._recorder.log.reward if self._recorder.log else 0.0

    def run(self, seed: int, watch: Callable[[], object] | None = None) -> EpisodeRows:
        """Run an episode to its end. `watch` is called after the reset and after every step."""
        with repeatable():
            return self._rows(*self._play(EpisodeLog(seed, watch)))

    def run_warm(self, seed: int) -> EpisodeRows:
        """The same, with no loading or compiling of code in the decision times."""
        if not self._is_warm:
            self.warm_up(seed)
        return self.run(seed)

    def warm_up(self, seed: int) -> None:
        """Begin an episode, and make one decision."""
        with repeatable():
            self._play(EpisodeLog(seed), 1)
        self._is_warm = True

    def _play(
        self, log: EpisodeLog, most_decisions: float = math.inf
    ) -> tuple[EpisodeLog, _DriverLog]:
        _seed_global_generators(log.seed)
        notes = _DriverLog()
        try:
            with self._blaming(log), contextlib.suppress(EpisodeOver):
                self._drive(log, notes, most_decisions)
        finally:
            self._recorder.log = None
        if log.error is not None:
            cause = f"The error was the env's, and not the policy's. {blame(log.error)}"
            raise self._error(log, cause) from log.error
        if log.violation:
            raise self._error(log, log.violation)
        return log, notes

    def _error(self, log: EpisodeLog, cause: str) -> EpisodeError:
        which = identity(self.world, self.policy, log.seed)
        return EpisodeError(Failure(**which, step=log.steps, cause=cause))

    @contextlib.contextmanager
    def _blaming(self, log: EpisodeLog) -> Iterator[None]:
        """Name the policy, and the place in its code, for an error in a user's own."""
        try:
            yield
        except (Exception, SystemExit) as error:
            if not self.policy.is_user_code:
                raise
            raise self._error(log, blame(error)) from error

    def _driver_and_env(self, seed: int) -> tuple[Driver, Any]:
        """A user's driver and its wrappers are made anew, since either may remember."""
        if not isinstance(self.policy.driver, UserDriver):
            return self.policy.driver, self.env
        driver = self.policy.driver.pickled.open()
        env = driver.wrap(self.env)
        if not any(layer is self.env for layer in layers(env)):
            raise InputError(
                "wrap() must return the env that it is given, or Gymnasium wrappers around that, "
                f"not {show(env)}."
            )
        env.action_space.seed(seed)
        return driver, env

    def _drive(self, log: EpisodeLog, notes: _DriverLog, most_decisions: float) -> None:
        began = perf_counter()
        driver, env = self._driver_and_env(log.seed)
        self.wrappers = list(layers(env))  # Of this episode, for whoever watches it.
        notes.listeners, notes.counters = self._recorder.listeners(env), [driver, *layers(env)]
        for listener in notes.listeners:
            listener.clear()
        self._recorder.log = log
        observation, _ = env.reset(seed=log.seed)
        if not callable(act := driver.begin(env, log.seed)):
            raise InputError(f"begin() must return a function of the observation, not {show(act)}.")
        notes.counters.append(getattr(act, "__self__", act))
        notes.reset = perf_counter() - began - log.seconds
        if log.watch is not None:
            log.watch()
        step, times, hold, idle = env.step, notes.times, range(self.policy.hold), 0
        while not (log.outcome or log.violation or log.error) and len(times) < most_decisions:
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
                self._recorder.check()
            if idle == _MOST_IDLE:
                self._recorder.refuse(f"Its wrapper kept {idle} steps in a row from the env.")

    def _rows(self, log: EpisodeLog, notes: _DriverLog) -> EpisodeRows:
        with self._blaming(log):
            interventions, failures = notes.count("interventions"), notes.count("solver_failures")
        certified, outcome, reason = None, log.outcome, ""
        if notes.listeners:
            first = notes.listeners[0]
            certified, reason = first.claim(log.steps)
            interventions = first.interventions if first.is_shield else interventions
        # A ship without a plan is run to the end too, so that a refusal can hide no collision.
        for listener in notes.listeners:
            if outcome == "timeout" and listener.refusal is not None:
                outcome, reason = "refused", listener.refusal
        if outcome == "timeout" and log.steps < self.world.max_steps:
            outcome = "record_ended"  # Nothing else truncates an episode before its time limit.
        time_step, times = self.world.settings.ship.time_step, np.array(notes.times or [0.0])
        shares = np.clip(log.shares, -1.0, 1.0).reshape(-1, 3)
        effort = math.fsum(np.square(shares).ravel().tolist()) * time_step
        variation = math.fsum(np.abs(np.diff(shares, axis=0)).ravel().tolist())
        which = identity(self.world, self.policy, log.seed)
        encounters = [EncounterRow(**which, **each) for each in self._encounters(log)]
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
            encounters=len(encounters) if self.world.settings.has_traffic or encounters else None,
            cost=round(log.cost, 6),
            constrained=self.world.settings.constrained,
            thrust_variation=round(variation, 6),
            **self._score(log),
        )
        seconds = {"median": np.median(times), "mean": times.mean(), "worst": times.max()}
        timing: dict[str, Any] = {k: _rounded(each) for k, each in seconds.items()}
        timing |= {"reset": _rounded(notes.reset), "decisions": len(notes.times)}
        return EpisodeRows(
            episode, Decisions(**which, **timing, solver_failures=failures), encounters
        )

    def _score(self, log: EpisodeLog) -> dict[str, Any]:
        env: Any = self._recorder.unwrapped
        best = self.pars.get(log.seed) or round(par(env.scenario, env.ship), 6)
        counted = (log.steps + log.overspeed) * env.ship.time_step
        score = min(100 * best / counted, 100.0) if log.outcome == "success" else 0.0
        return {"par": best if best < math.inf else None, "score": round(score, 6)}

    def _encounters(self, log: EpisodeLog) -> Iterator[dict[str, Any]]:
        """What each encounter adds to its row, judged by the true motion.

        Only a voyage that arrives keeps a rule, or a ship would gain by staying where it is.
        """
        if not log.states:
            return
        env: Any = self._recorder.unwrapped
        times = np.arange(len(log.states)) * env.ship.time_step
        motion = times, np.array(log.states), env.ship, np.array(log.traffic)
        for each in find_encounters(env.scenario.traffic, *motion, log.struck, self._safe_distance):
            judged = {
                k: kept for k, kept in each.kept.items() if log.outcome == "success" or not kept
            }
            row: dict[str, Any] = {f"rule_{name}": judged.get(k) for k, name in RULES.items()}
            row |= {k: round(getattr(each, k), 6) for k in ("began", "closest", "passing_distance")}
            yield row | {"vessel": each.vessel, "kind": each.kind}


def _rounded(seconds: Any) -> float:
    return float(f"{max(seconds, 0.0):.4g}")


@functools.lru_cache(maxsize=1)
def _thread_pools(modules: int) -> ThreadpoolController:
    """Finding them takes as long as an episode, and only an import can bring another."""
    return ThreadpoolController()


@contextlib.contextmanager
def repeatable() -> Iterator[None]:
    """One thread for linear algebra, and global random generators that are restored afterwards."""
    # The number of threads can change the order of a sum, and so its last digits.
    with _ONE_AT_A_TIME, contextlib.ExitStack() as stack:
        stack.enter_context(_thread_pools(len(sys.modules)).limit(limits=1))
        stack.callback(random.setstate, random.getstate())
        stack.callback(np.random.set_state, np.random.get_state())  # noqa: NPY002
        if torch := sys.modules.get("torch"):
            stack.enter_context(torch.random.fork_rng(devices=[]))
        yield


def _seed_global_generators(seed: int) -> None:
    """Users' policies and winds often draw from these."""
    random.seed(seed)
    np.random.seed(seed % 2**32)  # noqa: NPY002
    if torch := sys.modules.get("torch"):
        torch.default_generator.manual_seed(seed % 2**64)
