"""The pilot that is told no tracks. It expects each vessel in range to hold its course and speed,
and plans again when that proves wrong. Nothing here is proved."""

import contextlib
import math

import numpy as np

from robust_planner.errors import PlanningError
from robust_planner.planning.planner import Planner
from robust_planner.proof.plan import Plan
from robust_planner.proof.traffic import NOBODY, conflict_in
from robust_planner.wrappers.forecast import Shipping
from robust_planner.wrappers.pilot import Course
from robust_planner.wrappers.piloting.announced import TrafficPilot
from ship_env.arrays import Floats
from ship_env.maps.geometry import in_keel_frame, keel_at
from ship_env.maps.scenario import Scenario
from ship_env.maps.traffic.encounters import UNDER_WAY, find_encounters
from ship_env.maps.traffic.vessel import Vessel
from ship_env.simulation.bridge import Bridge
from ship_env.simulation.vessels.sailing import SIGHTING
from ship_env.simulation.vessels.watch import RADAR_RANGE

# Our choices, made on validation seeds. Lengths are for the default ship, and times are in steps.
_MARGIN, _ALARM = 15.0, 5.0  # m around a forecast hull: to plan with, and to plan again.
_FORECAST = 1800
_LOOK_EVERY, _DANGER_AHEAD = 10, 240
_RULES_EVERY, _RULES_AHEAD = 60, 480


class RadarPilot(TrafficPilot):
    def __init__(self, planner: Planner, scenario: Scenario, bridge: Bridge, index: int) -> None:
        super().__init__(planner, scenario.with_traffic(()), bridge, index)
        self._sizes = [(vessel.length, vessel.beam) for vessel in scenario.traffic]
        self._ship = planner.certificate.ship
        self._given_up: set[tuple[int, int]] = set()  # The plan's broken rules, by vessel.

    def _contacts(self, margin: float) -> dict[int, Vessel]:
        """A forecast for each vessel that is in range now, by its number."""
        ship, own, found = self._ship, self._bridge.measured_state(self._index), {}
        now, span = self._time, _FORECAST * ship.time_step
        for number, (x, y, heading, vx, vy) in enumerate(
            self._bridge.traffic(self._index).tolist()
        ):
            length, beam = self._sizes[number]
            along, across = in_keel_frame(keel_at(x, y, heading, 0.0), own[0], own[1])
            away = math.hypot(max(abs(along) - (length - beam) / 2, 0.0), across) - beam / 2
            if away <= RADAR_RANGE * ship.scale:
                lapse = span * (math.hypot(vx, vy) >= UNDER_WAY * math.sqrt(ship.scale))
                track = (now, x, y, heading), (now + span, x + lapse * vx, y + lapse * vy, heading)
                found[number] = Vessel(length, beam, track, margin * ship.scale)
        return found

    def _known(self, margin: float = _ALARM) -> Scenario:
        return self._scenario.with_traffic(self._contacts(margin).values())

    def _shipping(self) -> Shipping:
        traffic = self._known().tracks
        return Shipping(traffic, np.zeros(len(traffic.vessels), SIGHTING), self._time)

    def _plan_from(self, state: Floats) -> Plan:
        with contextlib.suppress(PlanningError):
            return self._plan_in(self._known(_MARGIN), state)
        return self._plan_in(self._known(0.0), state)

    def adopt(self, plan: Plan) -> Course:
        numbers = list(self._contacts(0.0))
        self._given_up = {(numbers[vessel], rule) for vessel, rule in plan.broken_rules}
        return super().adopt(plan)._replace(review=_LOOK_EVERY)

    def _without_plan(self, state: Floats, error: PlanningError) -> Course:
        course = super()._without_plan(state, error)
        return course._replace(review=min(course.review, _LOOK_EVERY))

    def review(self, course: Course, step: int, state: Floats) -> Course:
        if not len(course.states):
            return super().review(course, step, state)
        done = min(step, len(course.thrusts))
        onward = course._replace(
            states=course.states[done:], thrusts=course.thrusts[done:], passed=course.passed + step
        )
        if self._is_in_danger(onward.states):
            return self.set_out(state)
        if onward.passed % _RULES_EVERY == 0 and (self._plan is None or self._breaks_rule(onward)):
            with contextlib.suppress(PlanningError):
                return self.adopt(self._plan_from(state))
        return onward

    def _is_in_danger(self, states: Floats) -> bool:
        ahead = states[np.minimum(np.arange(_DANGER_AHEAD), len(states) - 1)]
        if self._plan is not None:  # Arriving ends the episode.
            ahead = ahead[: len(states)]
        return conflict_in(self._limits, self._known().tracks, ahead, self._time).vessel != NOBODY

    def _breaks_rule(self, course: Course) -> bool:
        """Whether the course is soon to break a rule that it was planned to keep."""
        contacts, states = self._contacts(0.0), course.states[:_RULES_AHEAD, :6]
        times, numbers = self._time + self._ship.time_step * np.arange(len(states)), list(contacts)
        return self._planner.rules and any(
            not kept and (numbers[each.vessel], rule) not in self._given_up
            for each in find_encounters(list(contacts.values()), times, states, self._ship)
            for rule, kept in each.kept.items()
        )
