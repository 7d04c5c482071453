"""Decides which nominal motion the baseline follows in one episode, and when to plan again."""

import itertools
from typing import NamedTuple

import numpy as np

from robust_planner.errors import PlanningError, StartBlocked
from robust_planner.planning.manoeuvres import stop_from
from robust_planner.planning.planner import Planner
from robust_planner.proof.plan import Plan
from robust_planner.wrappers.lookout import Lookout
from robust_planner.wrappers.wrapping import is_slow
from ship_env.arrays import Floats
from ship_env.maps.geometry import Map, keel_at, keel_clearance
from ship_env.maps.scenario import Scenario
from ship_env.physics.dynamics import State

NEVER = 2**62
# Our choices: steps between looks around, and between tries at a plan while braking and at rest.
_LOOK_EVERY, _RETRY_BRAKING, _RETRY_AT_REST = 10, 4, 40


class Course(NamedTuple):
    """A nominal motion to track. Without states, the ship brakes as hard as it can.

    Attributes:
        reason: why the course is not certified, or an empty string.
        review: the step of the course at which the pilot wants to be asked again.
    """

    states: Floats
    thrusts: Floats
    reason: str = ""
    refused: bool = False
    review: int = NEVER


class Pilot:
    def __init__(self, planner: Planner, scenario: Scenario, sensor_range: float | None) -> None:
        self._planner, self._scenario = planner, scenario
        self._limits = planner.certificate.limits()
        self._lookout = None if sensor_range is None else Lookout(planner, scenario, sensor_range)
        self._plan: Plan | None = None
        self._committed_at: int | None = None  # The step of the course, which may be negative.
        self._led_astray = False

    def plan(self, course: Course) -> Plan | None:
        """The plan behind a course. With a lookout, it ends at the stop that is held."""
        if self._lookout is None or course.reason:
            return self._plan
        scenario = self._scenario.with_route(
            course.states[0].tolist(), course.states[-1, :3].tolist()
        )
        return Plan(self._planner.certificate, scenario, course.states, course.thrusts)

    def take_over(self, state: Floats) -> Course:
        """A course from a state that the ship was brought to by someone else."""
        self._led_astray = True
        return self.set_out(state)

    def set_out(self, state: Floats) -> Course:
        """A course whose nominal motion starts at the true state."""
        self._plan = self._committed_at = None
        try:
            if self._lookout is None:
                assert self._scenario.goal is not None
                self._plan = self._planner.plan(
                    self._scenario.with_route(state.tolist(), self._scenario.goal)
                )
                return Course(
                    self._plan.states.copy(), self._plan.thrusts.copy(), self._plan.reason
                )
            self._lookout.look(state)
            if motion := self._lookout.commit(state, None):
                self._committed_at = 0
                return Course(*motion, review=_LOOK_EVERY)
            raise StartBlocked("No certified stop fits inside the water that can be seen.")
        except PlanningError as error:
            return self._without_plan(state, error)

    def review(self, course: Course, step: int, state: Floats) -> Course:
        """The course from now on, `step` steps into the present one."""
        done = min(step, len(course.thrusts))
        onward = course._replace(states=course.states[done:], thrusts=course.thrusts[done:])
        if self._lookout is None or self._committed_at is None:
            fresh = self.set_out(state)
            if course.refused and self._plan is None and self._committed_at is None:
                # Starting to hold again, from where the wind has pushed the ship, lets it drift.
                return onward._replace(reason=fresh.reason, review=fresh.review)
            return fresh
        self._lookout.look(state)
        self._committed_at -= done
        try:
            motion = self._lookout.commit(onward.states[0], -self._committed_at)
        except PlanningError as error:
            if isinstance(error, StartBlocked) and len(onward.thrusts):
                return onward
            return onward._replace(reason=str(error), refused=True, review=NEVER)
        if motion is None:
            return onward
        self._committed_at = 0
        return Course(*motion, review=_LOOK_EVERY)

    def _without_plan(self, state: Floats, error: PlanningError) -> Course:
        """Stop inside a clear tube, or else as well as can be done, and lie still."""
        world = self._scenario.map if self._lookout is None else self._lookout.world
        may_pass = isinstance(error, StartBlocked)
        retry, reason = _RETRY_AT_REST if may_pass else NEVER, str(error)
        stop = stop_from(self._limits, world, state)
        if stop is not None:
            return Course(*stop, reason, True, retry)
        if not is_slow(self._limits.view(np.recarray)[0], State(*state)):
            return Course(np.empty((0, 6)), np.empty((0, 3)), reason, not may_pass, _RETRY_BRAKING)
        rest = np.append(state[:3], np.zeros(3))
        if self._led_astray:
            rest[:2] = self._roomiest_near(world, state)
        return Course(rest[None], np.empty((0, 3)), reason, True, retry)

    def _roomiest_near(self, world: Map, state: Floats) -> tuple[float, float]:
        """Where to lie so that a plan can start again, after a near miss."""
        certificate = self._planner.certificate
        half_keel, reach = certificate.ship.half_keel, certificate.tube.position
        shifts = itertools.product(
            (0.0, 1.0, 2.0), np.exp(1j * np.linspace(0, 2 * np.pi, 16, False))
        )
        places = [complex(*state[:2]) + size * reach * direction for size, direction in shifts]
        enough = certificate.clearance + reach
        best = max(
            places,
            key=lambda p: keel_clearance(
                world, keel_at(p.real, p.imag, state[2], half_keel), enough
            ),
        )
        return best.real, best.imag
