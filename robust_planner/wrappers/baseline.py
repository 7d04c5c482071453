"""`CertifiedBaseline`: the planner and its controller as a policy for `ShipWind-v0`."""

from typing import Any, SupportsFloat

import gymnasium as gym
import numpy as np
from gymnasium.error import ResetNeeded

from robust_planner.planning.planner import Planner
from robust_planner.proof.controller import as_triple, thrust_at
from robust_planner.proof.plan import Plan
from robust_planner.wrappers.pilot import Course, Pilot
from robust_planner.wrappers.wrapping import (
    as_action,
    check_wrappable,
    hardest_braking,
    took_step,
    wind_excess,
)
from ship_env.arrays import Array, Floats
from ship_env.drawing.marks import Overlay
from ship_env.env import ShipWindEnv
from ship_env.errors import InputError, number, show
from ship_env.kernels.compiled import BoundKernel, kernel
from ship_env.physics.dynamics import as_state, store_state

_OFF_COURSE = "The last step was not the baseline's. baseline_action() will plan again."
_NO_TUBE = "The plan ignores the tube."


@kernel
def _track(
    limits: Array,
    ships: Array,
    states: Floats,
    thrusts: Floats,
    step: int,
    seen: Floats,
    action: Array,
) -> bool:
    """Whether `action` took the ship from `seen` to where it is. Both are then renewed."""
    own, ship = limits[0], ships[0]
    state, (surge, sway, yaw) = as_state(ship.state), as_triple(action)
    followed = took_step(
        own, ship, as_state(seen), (np.float64(surge), np.float64(sway), np.float64(yaw))
    )
    thrust = (
        thrust_at(own, states, thrusts, step, state) if len(states) else hardest_braking(own, state)
    )
    action[0], action[1], action[2] = as_action(own, thrust)
    store_state(seen, state)
    return followed


class CertifiedBaseline(gym.Wrapper[Array, Array, Array, Array], gym.utils.RecordConstructorArgs):
    """Plans on reset, and offers the tube controller's action at each step.

    It acts through `env.step`, like any agent, but it reads the true state and the map. After a
    step with another action, `baseline_action` plans again from the true state. With no plan, it
    stops and holds station.

    Adds to `info`:
        certified: if the baseline's actions are taken from here on, the ship cannot collide.
        reason: why not, or an empty string.
        refused: there is no plan, and it is only holding station.

    Args:
        sensor_range: it knows only the obstacles that have been within so many metres.
        ignore_tube: plan for the bare hull, as in the paper's Fig. 3a. This is never certified.
        planner: in place of `Planner(ship)`, for other gains, wind or an exact search.
    """

    def __init__(
        self,
        env: gym.Env[Array, Array],
        sensor_range: float | None = None,
        ignore_tube: bool = False,
        planner: Planner | None = None,
    ) -> None:
        check_wrappable("CertifiedBaseline", env, ShipWindEnv)
        gym.utils.RecordConstructorArgs.__init__(
            self, sensor_range=sensor_range, ignore_tube=ignore_tube, planner=planner
        )
        gym.Wrapper.__init__(self, env)
        assert isinstance(env.unwrapped, ShipWindEnv)
        self._core, ship = env.unwrapped, env.unwrapped.ship
        if planner is not None and (ignore_tube or not isinstance(planner, Planner)):
            raise InputError(
                f"planner must be a Planner, without ignore_tube, not {show(planner)}."
            )
        self.sensor_range = (
            None if sensor_range is None else number("sensor_range", sensor_range, ship.length)
        )
        self._planner = planner or Planner(ship, margin=0.0 if ignore_tube else None)
        certificate = self.planner.certificate
        self._never_certified = wind_excess(certificate, self._core.settings)
        if self.planner.clearance < certificate.clearance:
            self._never_certified = _NO_TUBE
        self._limits, self._track = certificate.limits(), BoundKernel(_track)
        self._pilot: Pilot | None = None
        self._course = Course(np.empty((0, 6)), np.empty((0, 3)))
        self._episode = self._step = 0
        self._on_course = False
        self._seen, self._action = np.zeros(6), np.zeros(3, np.float32)

    @property
    def planner(self) -> Planner:
        return self._planner

    @property
    def plan(self) -> Plan | None:
        """The plan that is being followed, if there is one."""
        return self._pilot.plan(self._course) if self._pilot and self._on_course else None

    @property
    def plan_step(self) -> int:
        """The row of `plan.states` that the ship should be near."""
        return min(self._step, len(self._course.thrusts))

    def _aim(self) -> bool:
        course, ships = self._course, self._core.bridge.situation.ships
        arguments = course.states, course.thrusts, self._step, self._seen, self._action
        return self._track.call(self._limits, ships, *arguments)

    def _follow(self, course: Course) -> None:
        self._course, self._step, self._on_course = course, 0, False
        self._aim()
        self._on_course = True
        tube = self.planner.certificate.tube
        shown = len(course.states) and not course.refused
        self._core.overlay = Overlay(course.states, tube.position, tube.heading) if shown else None

    def _begin_episode(self) -> None:
        self._on_course = False  # If planning is interrupted, the last map's course must not stand.
        self._pilot = Pilot(self.planner, self._core.scenario, self.sensor_range)
        self._episode = self._core.bridge.episode()
        self._follow(self._pilot.set_out(self._core.state))

    def _report(self, info: dict[str, Any]) -> dict[str, Any]:
        reason = self._course.reason if self._on_course else _OFF_COURSE
        if self._never_certified and not self._course.refused:
            reason = self._never_certified
        info["certified"], info["reason"] = not reason, reason
        info["refused"] = self._on_course and self._course.refused
        return info

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        observation, info = self.env.reset(seed=seed, options=options)
        self._begin_episode()
        return observation, self._report(info)

    def step(self, action: Array) -> tuple[Array, SupportsFloat, bool, bool, dict[str, Any]]:
        observation, reward, terminated, truncated, info = self.env.step(action)
        self._step += 1
        if self._episode != self._core.bridge.episode():  # A wrapper inside has reset the env.
            self._begin_episode()
        elif not (self._on_course and self._aim()):
            self._on_course, self._core.overlay = False, None
        elif self._step >= self._course.review and self._pilot and not terminated:
            self._follow(self._pilot.review(self._course, self._step, self._core.state))
        return observation, reward, terminated, truncated, self._report(info)

    def baseline_action(self) -> Array:
        """The action for the ship's present state."""
        if self._pilot is None:
            raise ResetNeeded("There is no episode yet. Call reset() first.")
        ship = self._core.bridge.situation.ships[0]
        if self._episode != ship["episodes"]:
            self._begin_episode()
        elif not self._on_course or ship["state"].tobytes() != self._seen.tobytes():
            self._follow(self._pilot.take_over(self._core.state))
        return self._action.copy()

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[Array, None]:
        """`baseline_action`, as Stable-Baselines3 asks for it. Only the shape is read."""
        batch = np.shape(observation)[:-1]
        if batch not in ((), (1,)):
            raise InputError(f"This baseline steers one ship, but got {batch} observations.")
        return self.baseline_action().reshape(*batch, 3), None
