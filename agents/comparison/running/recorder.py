"""Records an episode beneath every wrapper of the driver's, so that none can change the record."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from time import perf_counter
from typing import Any, NoReturn

import gymnasium as gym
import numpy as np

from ship_env.arrays import Array
from ship_env.env import action_values
from ship_env.errors import UnauthorisedStep, show
from ship_env.simulation.records import Permit, ShipRecord
from ship_env.simulation.vessels import NO_VESSEL

from ...policies.user_code import blame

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
    """What has happened to the ship in one episode.

    Attributes:
        overspeed: the sum of speed / limit - 1 over the steps that ended above the speed limit.
        shares: the actions that reached it, three values a step.
        outcome: "success", "collision" or "timeout", once it has ended.
        hit: "land" or "vessel" after a collision, and then `struck` is the vessel's number.
        states, traffic: among other vessels, the true motion of the ship and of them, at the
            reset and after each step.
        seconds: spent in the env and in `watch`, and so not in deciding.
        reset, decisions: the seconds that the policy took to begin, and for each decision.
        wrappers: all that are around the env, from the outside in.
        counters: whatever may add to the `counts` of `interventions` and `solver_failures`.
        fault: why the episode gets no row, with the `error` if one was raised.
    """

    seed: int
    watch: Callable[["EpisodeLog"], object] | None = None
    begun: bool = False
    steps: int = 0
    reward: float = 0.0
    cost: float = 0.0
    clearance: float = 0.0
    speeding: int = 0
    overspeed: float = 0.0
    shares: list[float] = field(default_factory=list)
    outcome: str = ""
    hit: str = ""
    struck: int = NO_VESSEL
    states: list[Array] = field(default_factory=list)
    traffic: list[Array] = field(default_factory=list)
    seconds: float = 0.0
    reset: float = 0.0
    decisions: list[float] = field(default_factory=list)
    wrappers: Sequence[Any] = ()
    counters: Sequence[Any] = ()
    counts: dict[str, int | None] = field(default_factory=dict)
    listeners: Sequence["CertificateListener"] = ()
    fault: str = ""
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

    def listeners(self, wrappers: Sequence[Any]) -> list["CertificateListener"]:
        """A new one for each wrapper that may call an episode certified, shields first.

        A subclass may not, since it could say anything.
        """
        ours = (each for each in wrappers if type(each).__module__.startswith("robust_planner."))
        found = [CertificateListener(each, self) for each in ours][::-1]
        return sorted(found, key=lambda listener: not listener.is_shield)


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
