"""Records an episode beneath every wrapper of the driver's, so that none can change the record."""

import math
from collections.abc import Callable, Iterator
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

from ...policies.drivers import Env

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
        violation: what the driver did that no driver may.
        error: what the env raised, through no fault of the driver's.
        seconds: spent in the env and in `watch`, and so not in deciding.
    """

    seed: int
    watch: Callable[[], object] | None = None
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
    violation: str = ""
    error: BaseException | None = None
    seconds: float = 0.0


class EpisodeRecorder(gym.Wrapper[Any, Any, Any, Any]):
    """Keeps the `log` of an episode. With no log, as in a copy, it only passes calls on."""

    def __init__(self, env: Any) -> None:
        super().__init__(env)
        self.log: EpisodeLog | None = None
        self._bridge = env.unwrapped.bridge
        self._settings = self._bridge.settings
        self._ship = self._vessels = self._map = b""

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"log": None}

    @property
    def spec(self) -> Any:  # type: ignore[override]
        """The env's own, from which a driver can make itself a simulator."""
        return self.env.spec

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> Any:
        if (log := self.log) is None:
            return self.env.reset(seed=seed, options=options)
        if log.outcome or log.violation:
            raise EpisodeOver
        if log.steps:
            self.refuse("It reset the env before the episode had ended.")
        if seed != log.seed or options:
            self.refuse(
                f"It reset the env with seed={show(seed)} and options={show(options)}. A wrapper "
                "must pass on the seed, and add no options, so that all meet the same episodes."
            )
        began = perf_counter()
        observation, info = self._pass_on(log, lambda: self.env.reset(seed=log.seed))
        log.begun, log.clearance = True, info["clearance"]
        self._map = self._map_bytes()
        self._note_motion(log)
        log.seconds += perf_counter() - began
        return observation, info

    def step(self, action: Array) -> Any:
        if (log := self.log) is None:
            return self.env.step(action)
        began = perf_counter()
        if log.outcome or log.violation:
            raise EpisodeOver
        self.check()
        log.shares += action_values(action)
        result = _, reward, _, truncated, info = self._pass_on(log, self.env.step, action)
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
            self.refuse(_CHANGED)
        if log.watch is not None:
            self._pass_on(log, log.watch)
        log.seconds += perf_counter() - began
        return result

    def _map_bytes(self) -> bytes:
        """The land and the announced tracks, which no step changes."""
        situation = self._bridge.situation
        seaway = situation.seaway
        tracks = () if seaway is None else (seaway.vessels, seaway.fixes)
        return b"".join(array.tobytes() for array in (situation.pieces, *tracks))

    def _ship_bytes(self) -> bytes:
        """The ship's record, but for the permit, which the baseline and the shield write."""
        data = self._bridge.situation.ships.tobytes()
        return data[:_PERMIT_AT] + _NO_PERMIT + data[_PERMIT_AT + len(_NO_PERMIT) :]

    def _note_motion(self, log: EpisodeLog) -> None:
        situation = self._bridge.situation
        self._ship = self._ship_bytes()
        if situation.seaway is not None:
            self._vessels = situation.seaway.sightings.tobytes()
            log.states.append(self._bridge.state())
            log.traffic.append(self._bridge.traffic())

    def _pass_on(self, log: EpisodeLog, call: Callable[..., Any], *arguments: Any) -> Any:
        try:
            return call(*arguments)
        except UnauthorisedStep as error:
            self.refuse(str(error))
        except (Exception, SystemExit) as error:
            log.error = error
            raise EpisodeOver from None

    def check(self) -> None:
        """Refuse a running episode whose env something else has changed."""
        if not (self.log and self.log.begun):
            self.refuse("Its wrapper did not pass the reset on to the env that wrap() is given.")
        settings, ships = self._bridge.settings, self._bridge.situation.ships
        if settings is not self._settings and settings != self._settings:
            self.refuse(_CHANGED)
        if self._ship_bytes() != self._ship:
            now, before = ships[0], np.frombuffer(self._ship, ships.dtype)[0]
            if (now["steps"], now["episodes"]) != (before["steps"], before["episodes"]):
                self.refuse(_BYPASSED)
            self.refuse(_MOVED if (now["state"] != before["state"]).any() else _CHANGED)
        seaway = self._bridge.situation.seaway
        if seaway is not None and seaway.sightings.tobytes() != self._vessels:
            self.refuse(_CHANGED)

    def listeners(self, env: Env) -> list["CertificateListener"]:
        """One for each wrapper around this that may call an episode certified, shields first.

        A subclass may not, since it could say anything.
        """
        found: list[Any] = []
        for layer in reversed(list(layers(env))):
            if type(layer).__module__.startswith("robust_planner."):
                known = getattr(layer.step, "__self__", None)
                is_known = isinstance(known, CertificateListener)
                found.append(known if is_known else CertificateListener(layer, self))
        return sorted(found, key=lambda listener: not listener.is_shield)

    def refuse(self, violation: str) -> NoReturn:
        """End the episode without a row. The log keeps the cause, whatever the driver catches."""
        assert self.log is not None
        self.log.violation = self.log.violation or violation
        raise EpisodeOver


class CertificateListener:
    """Reads the info of a `CertifiedBaseline` or `SafetyShield` before a wrapper can change it.

    It takes the place of the wrapper's `step` and `reset`. A further wrapper would come between
    the driver and its `env.baseline_action()`.
    """

    def __init__(self, wrapper: Any, recorder: EpisodeRecorder) -> None:
        from robust_planner import SafetyShield

        self._wrapper, self._recorder = wrapper, recorder
        self.is_shield = isinstance(wrapper, SafetyShield)
        self.clear()
        wrapper.step, wrapper.reset = self._step, self._reset

    def clear(self) -> None:
        self.steps = self.interventions = 0
        self.refusal: str | None = None
        self._reason: str | None = None

    def claim(self, steps: int) -> tuple[bool, str]:
        """Whether all of the episode's steps were certified, and the first reason why not."""
        if self._reason is not None:
            return False, self._reason
        return (True, "") if self.steps == steps else (False, _UNSEEN_STEP)

    def _read_info(self, info: dict[str, Any]) -> None:
        if self._reason is None and not info["certified"]:
            self._reason = info["reason"]
        if self.is_shield:
            self.interventions += info["intervened"]
        else:
            self.refusal = info["reason"] if info["refused"] else None

    def _reset(self, **arguments: Any) -> Any:
        result = type(self._wrapper).reset(self._wrapper, **arguments)
        self._read_info(result[1])
        return result

    def _step(self, action: Array) -> Any:
        log = self._recorder.log
        before = log and log.steps
        result = type(self._wrapper).step(self._wrapper, action)
        self.steps += log is not None and log.steps - 1 == before
        self._read_info(result[4])
        return result


def layers(env: Any) -> Iterator[Any]:
    """The wrappers around an env, from the outside in."""
    while isinstance(env, gym.Wrapper):
        yield env
        env = env.env
