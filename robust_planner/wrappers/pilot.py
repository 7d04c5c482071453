"""Decides which nominal motion the baseline follows in one episode, and when to plan again."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from robust_planner.errors import PlanningError, StartBlocked
from robust_planner.planning.asking import plan_for
from robust_planner.planning.ends import refusal
from robust_planner.planning.lagging import searched_for
from robust_planner.planning.planner import Planner
from robust_planner.proof.certificate import Certificate
from robust_planner.proof.plan import Plan
from robust_planner.proof.tightening import tighter
from robust_planner.wrappers.evasion import can_make_room, work_clear
from robust_planner.wrappers.leads import search_start, stop_within
from robust_planner.wrappers.lookout import Lookout
from robust_planner.wrappers.wrapping import is_slow
from ship_env.arrays import Array, Floats
from ship_env.maps.geometry import Map
from ship_env.maps.scenario import Scenario
from ship_env.physics.dynamics import State, Triple

NEVER = 2**62
# Our choices: steps between looks around, and the most between tries at a plan.
_LOOK_EVERY, _RETRY_AT_REST = 10, 40
_WITH_SENSOR = (
    " With sensor_range, only the lattice and the widest tube are tried. With the whole map, a "
    "tighter tube may fit."
)


class Course(NamedTuple):
    """A nominal motion to track. Without states, the ship takes `Pilot.evade`'s actions.

    Attributes:
        reason: why the course is not certified, or an empty string.
        review: the step of the course at which the pilot wants to be asked again.
        certificate: whose gains track it, if not the planner's own.
        passed: the rows of its plan that come before it.
        fresh: it starts at the measured state, so the controller must forget what it has seen.
    """

    states: Floats
    thrusts: Floats
    reason: str = ""
    refused: bool = False
    review: int = NEVER
    certificate: Certificate | None = None
    passed: int = 0
    fresh: bool = True


_NO_THRUST = functools.partial(np.zeros, 3)
NO_COURSE = Course(np.empty((0, 6)), np.empty((0, 3)))


class Pilot:
    """`thrust` gives the ship's present thrust, which matters where that lags."""

    def __init__(
        self,
        planner: Planner,
        scenario: Scenario,
        sensor_range: float | None,
        thrust: Callable[[], Floats] = _NO_THRUST,
    ) -> None:
        self._planner, self._scenario, self._thrust = planner, scenario, thrust
        self._lookout = None if sensor_range is None else Lookout(planner, scenario, sensor_range)
        self._plan: Plan | None = None
        self._committed_at: int | None = None  # The step of the course, which may be negative.
        self._recovering = False
        self._patience = self._wait = 0  # Steps between tries at a plan, and until the next.
        searched = searched_for(planner.certificate)
        self._limits = searched.limits()
        self._limits["clearance"] = max(planner.clearance, searched.clearance)

    @property
    def _world(self) -> Map:
        return self._scenario.map if self._lookout is None else self._lookout.world

    def plan(self, course: Course) -> Plan | None:
        """The plan behind a course. With a lookout, it ends at the stop that is held."""
        if self._lookout is None or course.reason:
            return self._plan
        scenario = self._scenario.with_route(
            course.states[0, :6].tolist(), course.states[-1, :3].tolist()
        )
        return Plan(self._planner.certificate, scenario, course.states, course.thrusts)

    def take_over(self, state: Floats) -> Course:
        """A course from a state that the ship was brought to by someone else."""
        self._recovering = True
        return self.set_out(state)

    def set_out(self, state: Floats) -> Course:
        """A course whose nominal motion starts at the measured state."""
        self._plan = self._committed_at = None
        try:
            if self._lookout is None:
                return self.adopt(self._plan_from(state))
            self._lookout.look(state)
            if motion := self._lookout.commit(self._row(state), None):
                self._committed_at = self._patience = 0
                return Course(*motion, review=_LOOK_EVERY)
            raise StartBlocked("No certified stop fits inside the water that can be seen.")
        except PlanningError as error:
            self._recovering = True
            return self._without_plan(state, error)

    def review(self, course: Course, step: int, state: Floats) -> Course:
        """The course from now on, `step` steps into the present one."""
        if not len(course.states):
            self._wait -= step
            if self._wait <= 0:
                return self.set_out(state)
            self.look(state)
            return course
        done = min(step, len(course.thrusts))
        onward = course._replace(states=course.states[done:], thrusts=course.thrusts[done:])
        if self._plan is not None:
            return self._widen(onward._replace(passed=course.passed + done), state)
        if self._lookout is None or self._committed_at is None:
            fresh = self.set_out(state)
            if self._plan is None and self._committed_at is None:
                # Starting to hold again, from where the wind has pushed the ship, lets it drift.
                wait = max(fresh.review, _RETRY_AT_REST)
                return onward._replace(reason=fresh.reason, review=wait)
            return fresh
        self._lookout.look(state)
        self._committed_at -= done
        try:
            motion = self._lookout.commit(onward.states[0], -self._committed_at)
        except PlanningError as error:
            if isinstance(error, StartBlocked) and len(onward.thrusts):
                return onward
            return onward._replace(reason=self._explain(error), refused=True, review=NEVER)
        if motion is None:
            return onward
        self._committed_at = 0
        return Course(*motion, review=_LOOK_EVERY, fresh=False)

    def look(self, state: Floats) -> None:
        """Learn what has come within `sensor_range`, if there is one."""
        if self._lookout is not None:
            self._lookout.look(state)

    def evade(self, state: Floats, load: Floats) -> Triple:
        """The action that brakes and makes room, among the obstacles that are known."""
        radius = self._planner.certificate.ship.radius
        return work_clear(self._limits, self._world, radius, state, load)

    def _plan_from(self, state: Floats) -> Plan:
        assert self._scenario.goal is not None
        scenario = self._scenario.with_route(state.tolist(), self._scenario.goal)
        return plan_for(self._planner, scenario, **self._lagging())

    def _lagging(self) -> dict[str, Any]:
        """Only what the plan needs, since a user's own planner may take nothing but a scenario."""
        lag = self._planner.certificate.imperfections.thrust_lag
        return {"thrust": self._thrust()} if lag else {}

    def _row(self, state: Floats) -> Floats:
        """The first row of a nominal motion, for the ship in this state."""
        lag = self._planner.certificate.imperfections.thrust_lag
        return np.append(state, self._thrust()) if lag else state

    def _lead(self, state: Floats) -> Floats:
        return search_start(self._planner.certificate, self._row(state))

    def adopt(self, plan: Plan) -> Course:
        """The course of a plan that starts at the measured state."""
        cramped = plan.certificate.clearance < self._planner.certificate.clearance
        review = _LOOK_EVERY if cramped and self._recovering else NEVER
        course = Course(plan.states, plan.thrusts, plan.reason, False, review, plan.certificate)
        self._plan, self._patience = plan, 0
        return course

    def _widen(self, onward: Course, state: Floats) -> Course:
        """After a near miss, the first tube that fits may leave little thrust for the voyage. So
        plan once more where the planner's own fits, and keep the plan that arrives first."""
        if self._refusal(self._limits, state):
            return onward
        try:
            plan = self._plan_from(state)
        except PlanningError:
            return onward._replace(review=_RETRY_AT_REST)
        if plan.certified and len(plan.thrusts) < len(onward.thrusts):
            onward = self.adopt(plan)
        return onward._replace(review=NEVER)

    def _refusal(self, limits: Array, state: Floats) -> PlanningError | None:
        """What a planner with these limits would raise before it searched, if anything."""
        assert self._scenario.goal is not None
        ship = self._planner.certificate.ship
        return refusal(ship, limits, self._world, self._lead(state), self._scenario.goal)

    def _explain(self, error: PlanningError) -> str:
        return str(error) + (_WITH_SENSOR if self._lookout is not None else "")

    def _without_plan(self, state: Floats, error: PlanningError) -> Course:
        """Work clear while that may lead to a plan. Then lie still, inside a tube if one fits."""
        own, reason = self._planner.certificate, self._explain(error)
        tubes, lasting = (own, *tighter(own)), not isinstance(error, StartBlocked)
        refused = lasting or (
            is_slow(self._limits.view(np.recarray)[0], State(*state))
            and not can_make_room(self._limits, self._world, own.ship.radius, state)
        )
        for certificate in tubes if refused else ():
            limits = searched_for(certificate).limits()
            if stop := stop_within(certificate, limits, self._world, self._row(state)):
                return Course(
                    *stop, reason, True, NEVER if lasting else _RETRY_AT_REST, certificate
                )
        # A refusal at a glance can be asked for again at every step. A failed search takes longer.
        glances = self._limits, searched_for(tubes[-1]).limits()
        searched = all(str(self._refusal(each, state)) != str(error) for each in glances)
        self._patience = min(2 * self._patience or 1, _RETRY_AT_REST) if searched else 0
        self._wait = _LOOK_EVERY if refused and not searched else self._patience
        return NO_COURSE._replace(reason=reason, refused=refused, review=1)


class HoldingPilot(Pilot):
    """For a ship that has no tube, for this `reason`. It only brakes and keeps clear."""

    def __init__(self, pilot: Pilot, reason: str) -> None:
        self._pilot, self._course = pilot, NO_COURSE._replace(reason=reason, refused=True, review=1)

    def plan(self, course: Course) -> Plan | None:
        return None

    def set_out(self, state: Floats) -> Course:
        self._pilot.look(state)
        return self._course

    def review(self, course: Course, step: int, state: Floats) -> Course:
        return self.set_out(state)

    def evade(self, state: Floats, load: Floats) -> Triple:
        return self._pilot.evade(state, load)
