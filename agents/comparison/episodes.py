"""Runs an episode, and records it beneath the driver's wrappers, where none can change the record.

Each result depends on the world, the policy and the seed alone.
"""

import contextlib
import functools
import math
import random
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from time import perf_counter
from typing import Any, NoReturn

import gymnasium as gym
import numpy as np
from threadpoolctl import ThreadpoolController

from ship_env.arrays import Array
from ship_env.env import action_values
from ship_env.errors import InputError, UnauthorisedStep, show, whole
from ship_env.maps.par import par
from ship_env.maps.traffic.encounters import RULES, find_encounters
from ship_env.simulation.records import Permit, ShipRecord
from ship_env.simulation.vessels import NO_VESSEL

from ..conditions import World
from ..policies.drivers import Env, Misfit, UserDriver, without_state
from ..policies.loading import Policy
from ..policies.user_code import blame
from .rows import Decisions, EncounterRow, Episode, EpisodeRows, Failure

_MOVED = "It moved the ship. A driver may change the state only by the actions that it gives."
_BYPASSED = "It stepped or reset env.unwrapped. A driver must use the env that wrap() is given."
_CHANGED = (
    "It changed the env's settings, map, goal, wind or traffic, which a driver may only read."
)
_UNSEEN_STEP = "Not every step of the env was one step of the baseline or the shield."
_NO_PERMIT = bytes(Permit.dtype.itemsize)
_PERMIT_AT = dict(ShipRecord.dtype.fields or {})["permit"][1]


class EpisodeOver(BaseException):
    """Leaves the driver's code when its episode is over, past any `except Exception` in it."""


@dataclass
class EpisodeLog:
    """What has happened to the ship in one episode."""

    seed: int
    watch: Callable[["EpisodeLog"], object] | None = None
    begun: bool = False
    steps: int = 0
    reward: float = 0.0
    cost: float = 0.0
    clearance: float = 0.0
    speeding: int = 0
    overspeed: float = 0.0  # The sum of speed / limit - 1 over the steps that ended above it.
    shares: list[float] = field(default_factory=list)  # The actions that reached it, three a step.
    outcome: str = ""  # "success", "collision" or "timeout", once it has ended.
    hit: str = ""  # "land" or "vessel", after a collision.
    struck: int = NO_VESSEL  # That vessel's number.
    states: list[Array] = field(default_factory=list)  # Among vessels, the truth at each step.
    traffic: list[Array] = field(default_factory=list)  # Likewise, of the vessels.
    seconds: float = 0.0  # Spent in the env and in `watch`, and so not in deciding.
    reset: float = 0.0  # The seconds that the policy took to begin.
    decisions: list[float] = field(default_factory=list)  # The seconds that it took for each.
    wrappers: Sequence[Any] = ()  # All that are around the env, from the outside in.
    counters: Sequence[Any] = ()  # Whatever may count `interventions` and `solver_failures`.
    counts: dict[str, int | None] = field(default_factory=dict)
    listeners: Sequence["CertificateListener"] = ()
    fault: str = ""  # Why the episode gets no row, with the `error` if one was raised.
    error: BaseException | None = None

    def refuse(self, fault: str, error: BaseException | None = None) -> NoReturn:
        """End the episode without a row. The first cause is kept, whatever the driver catches."""
        if not self.fault:
            self.fault, self.error = fault, error
        raise EpisodeOver


class EpisodeRecorder(gym.Wrapper[Any, Any, Any, Any]):
    """Keeps the `log` of an episode. With no log, as in a copy, it only passes calls on."""

    def __init__(self, env: Any) -> None:
        super().__init__(env)
        self.log: EpisodeLog | None = None
        self._bridge = env.unwrapped.bridge
        self._settings = self._bridge.settings
        self._motion = self._map = b""

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"log": None}

    @property
    def spec(self) -> Any:  # type: ignore[override]
        """The env's own, from which a driver can make itself a simulator."""
        return self.env.spec

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> Any:
        if (log := self.log) is None:
            return self.env.reset(seed=seed, options=options)
        if log.outcome or log.fault:
            raise EpisodeOver
        if log.steps:
            log.refuse("It reset the env before the episode had ended.")
        if seed != log.seed or options:
            log.refuse(
                f"It reset the env with seed={show(seed)} and options={show(options)}. A wrapper "
                "must pass on the seed, and add no options, so that all meet the same episodes."
            )
        began = perf_counter()
        observation, info = _pass_on(log, lambda seed: self.env.reset(seed=seed), log.seed)
        log.begun, log.clearance, self._map = True, info["clearance"], self._map_bytes()
        self._note_motion(log)
        log.seconds += perf_counter() - began
        return observation, info

    def step(self, action: Array) -> Any:
        if (log := self.log) is None:
            return self.env.step(action)
        began = perf_counter()
        if log.outcome or log.fault:
            raise EpisodeOver
        self.check(log)
        log.shares += action_values(action)
        result = _, reward, _, truncated, info = _pass_on(log, self.env.step, action)
        self._note_motion(log)
        log.steps += 1
        log.reward += reward
        log.cost += info["cost"]
        if info["overspeed"]:
            log.speeding += 1
            speed = math.hypot(*self._bridge.state()[3:5])
            log.overspeed += speed / self._settings.ship.speed_limit - 1
        log.clearance = min(log.clearance, info["clearance"])
        if info["collision"] or info["is_success"]:
            log.outcome = "collision" if info["collision"] else "success"
            log.hit = info.get("hit", "land" if info["collision"] else "")
            log.struck = info.get("hit_vessel", NO_VESSEL)
        elif truncated:
            log.outcome = "timeout"
        if log.outcome and self._map_bytes() != self._map:
            log.refuse(_CHANGED)
        if log.watch is not None:
            _pass_on(log, log.watch, log)
        log.seconds += perf_counter() - began
        return result

    def _map_bytes(self) -> bytes:
        """The land and the announced tracks, which no step changes."""
        situation = self._bridge.situation
        seaway = situation.seaway
        tracks = () if seaway is None else (seaway.vessels, seaway.fixes)
        return b"".join(array.tobytes() for array in (situation.pieces, *tracks))

    def _motion_bytes(self) -> bytes:
        """The ship's record and the vessels', but for the permit, which our wrappers write."""
        situation = self._bridge.situation
        ship = situation.ships.tobytes()
        vessels = b"" if situation.seaway is None else situation.seaway.sightings.tobytes()
        return ship[:_PERMIT_AT] + _NO_PERMIT + ship[_PERMIT_AT + len(_NO_PERMIT) :] + vessels

    def _note_motion(self, log: EpisodeLog) -> None:
        self._motion = self._motion_bytes()
        if self._bridge.situation.seaway is not None:
            log.states.append(self._bridge.state())
            log.traffic.append(self._bridge.traffic())

    def check(self, log: EpisodeLog) -> None:
        """Refuse a running episode whose env something else has changed."""
        if not log.begun:
            log.refuse("Its wrapper did not pass the reset on to the env that wrap() is given.")
        if (settings := self._bridge.settings) is not self._settings and settings != self._settings:
            log.refuse(_CHANGED)
        if self._motion_bytes() != self._motion:
            ships = self._bridge.situation.ships
            now, before = ships[0], np.frombuffer(self._motion, ships.dtype, 1)[0]
            if (now["steps"], now["episodes"]) != (before["steps"], before["episodes"]):
                log.refuse(_BYPASSED)
            log.refuse(_MOVED if (now["state"] != before["state"]).any() else _CHANGED)


def _pass_on(log: EpisodeLog, call: Callable[[Any], Any], argument: Any) -> Any:
    try:
        return call(argument)
    except UnauthorisedStep as error:
        log.refuse(str(error))
    except (Exception, SystemExit) as error:
        log.refuse(f"The error was the env's, and not the policy's. {blame(error)}", error)


class CertificateListener:
    """Reads the info of a `CertifiedBaseline` or `SafetyShield` before a wrapper can change it.

    It takes the place of the wrapper's `step` and `reset`. A further wrapper would come between
    the driver and its `env.baseline_action()`.
    """

    def __init__(self, wrapper: Any, recorder: EpisodeRecorder) -> None:
        from robust_planner import SafetyShield

        self._wrapper, self._recorder = wrapper, recorder
        self.is_shield = isinstance(wrapper, SafetyShield)
        self.steps = self.interventions = 0
        self.refusal: str | None = None
        self._reason: str | None = None
        wrapper.step, wrapper.reset = self._step, self._reset

    def claim(self, steps: int) -> tuple[bool, str]:
        """Whether all of the episode's steps were certified, and the first reason why not."""
        if self._reason is not None:
            return False, self._reason
        return (True, "") if self.steps == steps else (False, _UNSEEN_STEP)

    def _read(self, result: tuple[Any, ...]) -> Any:
        info = result[-1]
        if self._reason is None and not info["certified"]:
            self._reason = info["reason"]
        if self.is_shield:
            self.interventions += info["intervened"]
        else:
            self.refusal = info["reason"] if info["refused"] else None
        return result

    def _reset(self, **arguments: Any) -> Any:
        return self._read(type(self._wrapper).reset(self._wrapper, **arguments))

    def _step(self, action: Array) -> Any:
        log = self._recorder.log
        before = log and log.steps
        result = type(self._wrapper).step(self._wrapper, action)
        self.steps += log is not None and log.steps - 1 == before
        return self._read(result)


def layers(env: Any) -> Iterator[Any]:
    """The wrappers around an env, from the outside in."""
    while isinstance(env, gym.Wrapper):
        yield env
        env = env.env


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
        env: Env = self._recorder
        try:  # Our own wrappers have nothing of the user's to refuse but the world.
            if self.policy.shielded:
                from robust_planner import SafetyShield

                env = SafetyShield(env)
            if self.policy.filtered:
                from ..policies.rivals.cbf import BarrierFilter

                env = BarrierFilter(env)
            driver = self.policy.driver
            self.env = env if isinstance(driver, UserDriver) else driver.wrap(env)
        except InputError as error:
            raise Misfit(str(error)) from error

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
            for name in ("interventions", "solver_failures"):
                counts = {id(each): getattr(each, name, None) for each in log.counters}
                known = [whole(name, count, 0) for count in counts.values() if count is not None]
                log.counts[name] = sum(known) if known else None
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
        # Only our own may call an episode certified, shields first. A subclass could say anything.
        ours = (w for w in log.wrappers[::-1] if type(w).__module__.startswith("robust_planner."))
        listeners = (CertificateListener(each, self._recorder) for each in ours)
        log.listeners, self._recorder.log = sorted(listeners, key=lambda x: not x.is_shield), log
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
