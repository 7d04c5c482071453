"""The radar baseline, which is told no tracks. It predicts each vessel in range at a constant
velocity, and plans again when that proves wrong. Nothing here is proved."""

import contextlib
import math

import numpy as np

from robust_planner.control.replanner import LOOK_EVERY, Reference, Replanner
from robust_planner.control.vessels import Vessels
from robust_planner.errors import PlanningError
from robust_planner.proof.plan import Plan
from robust_planner.proof.traffic import NOBODY, conflict_in
from ship_env.arrays import Floats
from ship_env.maps.geometry import in_keel_frame, keel_at
from ship_env.maps.scenario import Scenario
from ship_env.maps.traffic.encounters import UNDER_WAY, find_encounters
from ship_env.maps.traffic.vessel import Vessel
from ship_env.simulation.records import Sighting
from ship_env.simulation.vessels import RADAR_RANGE

# Our choices, made on validation seeds. Lengths are for the default ship, and times are in steps.
_MARGIN, _ALARM = 15.0, 5.0  # m around a predicted hull: to plan with, and to plan again.
_FORECAST = 1800
_DANGER_AHEAD = 240
_RULES_EVERY, _RULES_AHEAD = 60, 480


class RadarReplanner(Replanner):
    _given_up: frozenset[tuple[int, int]] = frozenset()  # The plan's broken rules, by vessel.

    @property
    def _time(self) -> float:
        return self._bridge.time(self._index)

    def _contacts(self, margin: float) -> dict[int, Vessel]:
        """A prediction for each vessel that is in range now, by its number."""
        ship, own, found = self._model.ship, self._bridge.measured_state(self._index), {}
        now, span = self._time, _FORECAST * ship.time_step
        seen = zip(self._scenario.traffic, self._bridge.traffic(self._index).tolist(), strict=True)
        for number, (vessel, (x, y, heading, vx, vy)) in enumerate(seen):
            along, across = in_keel_frame(keel_at(x, y, heading, 0.0), own[0], own[1])
            away = math.hypot(max(abs(along) - vessel.half_keel, 0.0), across) - vessel.radius
            if away <= RADAR_RANGE * ship.scale:
                lapse = span * (math.hypot(vx, vy) >= UNDER_WAY * math.sqrt(ship.scale))
                track = (now, x, y, heading), (now + span, x + lapse * vx, y + lapse * vy, heading)
                found[number] = Vessel(vessel.length, vessel.beam, track, margin * ship.scale)
        return found

    def _known(self, margin: float = _ALARM) -> Scenario:
        return self._scenario.with_traffic(self._contacts(margin).values())

    def _vessels(self) -> Vessels:
        traffic = self._known().tracks
        return Vessels(traffic, np.zeros(len(traffic.vessels), Sighting.dtype), self._time)

    def _towards_goal(self) -> Reference:
        with contextlib.suppress(PlanningError):
            return self.adopt(self._plan_in(self._known(_MARGIN)))
        return self.adopt(self._plan_in(self._known(0.0)))

    def adopt(self, plan: Plan) -> Reference:
        numbers = list(self._contacts(0.0))
        self._given_up = frozenset((numbers[vessel], rule) for vessel, rule in plan.broken_rules)
        return super().adopt(plan)._replace(review=LOOK_EVERY)

    def _without_plan(self, error: PlanningError) -> Reference:
        reference = super()._without_plan(error)
        return reference._replace(review=min(reference.review, LOOK_EVERY))

    def review(self, reference: Reference, step: int) -> Reference:
        if reference.nominal is None:
            return super().review(reference, step)
        rows = reference.nominal.rows[min(step, len(reference.nominal.commands)) :]
        if self._is_in_danger(rows, arrives=reference.plan is not None):
            return self.set_out()
        if step % _RULES_EVERY == 0 and (reference.plan is None or self._breaks_rule(rows)):
            with contextlib.suppress(PlanningError):
                return self._towards_goal()
        return reference._replace(review=step + LOOK_EVERY)

    def _is_in_danger(self, rows: Floats, arrives: bool) -> bool:
        ahead = rows[np.minimum(np.arange(_DANGER_AHEAD), len(rows) - 1)]
        ahead, tracks = ahead[: len(rows)] if arrives else ahead, self._known().tracks
        return conflict_in(self._model.limits, tracks, ahead, self._time).vessel != NOBODY

    def _breaks_rule(self, rows: Floats) -> bool:
        """Whether the motion is soon to break a rule that it was planned to keep."""
        ship, contacts, states = self._model.ship, self._contacts(0.0), rows[:_RULES_AHEAD, :6]
        times, numbers = self._time + ship.time_step * np.arange(len(states)), list(contacts)
        return self._planner.rules and any(
            not kept and (numbers[each.vessel], rule) not in self._given_up
            for each in find_encounters(list(contacts.values()), times, states, ship)
            for rule, kept in each.kept.items()
        )
