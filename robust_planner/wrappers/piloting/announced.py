"""The pilot of a ship among vessels whose tracks are announced. Its courses hold for one time."""

import contextlib
import functools

from robust_planner.errors import PlanningError, PlanRejected, StartBlocked
from robust_planner.planning.among_traffic.voyage import Voyage, refuge
from robust_planner.planning.asking import plan_for
from robust_planner.planning.ends import refusal
from robust_planner.planning.lagging import searched_for
from robust_planner.planning.planner import Planner
from robust_planner.proof.plan import Plan
from robust_planner.proof.verifier import check_traffic
from robust_planner.wrappers.evasion import work_clear
from robust_planner.wrappers.forecast import Shipping, shipping_around
from robust_planner.wrappers.leads import followed
from robust_planner.wrappers.pilot import NO_COURSE, Course, Pilot
from ship_env.arrays import Floats
from ship_env.maps.scenario import Scenario
from ship_env.physics.dynamics import Triple
from ship_env.simulation.bridge import Bridge

_FIRST_PAUSE = 120  # Steps before a refused plan is asked for again. Our choice. It then doubles.


class TrafficPilot(Pilot):
    def __init__(self, planner: Planner, scenario: Scenario, bridge: Bridge, index: int) -> None:
        super().__init__(planner, scenario, None, functools.partial(bridge.thrust, index))
        self._bridge, self._index, self._pause = bridge, index, _FIRST_PAUSE

    @property
    def _time(self) -> float:
        return self._bridge.time(self._index)

    def _known(self) -> Scenario:
        """The scenario, with the vessels as this pilot knows them."""
        return self._scenario

    def _shipping(self) -> Shipping | None:
        return shipping_around(self._bridge, self._index)

    def evade(self, state: Floats, load: Floats) -> Triple:
        radius = self._planner.certificate.ship.radius
        return work_clear(self._limits, self._world, radius, state, load, self._shipping())

    def _plan_from(self, state: Floats) -> Plan:
        return self._plan_in(self._known(), state)

    def _plan_in(self, scenario: Scenario, state: Floats) -> Plan:
        assert scenario.goal is not None
        scenario, arrival = (
            scenario.with_route(state.tolist(), scenario.goal),
            self._bridge.settings.task.arrival,
        )
        asked = {"time": self._time, "arrival": arrival, **self._lagging()}
        plan = plan_for(self._planner, scenario, **asked)
        self._pause = _FIRST_PAUSE
        return plan

    def _without_plan(self, state: Floats, error: PlanningError) -> Course:
        """As among land, but it lies still only where no vessel will come, and it asks again,
        since the vessels move on."""
        course = super()._without_plan(state, error)
        if not len(course.states):
            return course
        if not isinstance(error, StartBlocked):
            course, self._pause = course._replace(review=self._pause), 2 * self._pause
        assert course.certificate is not None
        scenario, ship = self._known(), searched_for(self._planner.certificate).ship
        with contextlib.suppress(PlanRejected):
            check_traffic(course.certificate.limits(), scenario.tracks, course.states, self._time)
            return course
        voyage = Voyage(ship, self._planner.library, scenario, self._time)
        lead = self._lead(state)
        way = None if self._refusal_at_start(lead) else refuge(voyage, self._limits, lead)
        found = way and (way.states, way.thrusts)
        if motion := followed(self._planner.certificate, self._row(state), found):
            return course._replace(states=motion[0], thrusts=motion[1], certificate=None)
        self._wait = course.review
        return NO_COURSE._replace(reason=course.reason, refused=True, review=1)

    def _refusal_at_start(self, state: Floats) -> PlanningError | None:
        ship = self._planner.certificate.ship
        return refusal(ship, self._limits, self._world, state, state[:3].tolist())
