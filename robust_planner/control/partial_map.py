"""The sensing baseline, which knows an obstacle only once the ship has come near it.

It plans as if unseen water were open, but commits only to backup trajectories that stay inside the
circle that it can see.
"""

import contextlib
from collections.abc import Sequence
from typing import Any

import numpy as np

from robust_planner.control.backup import HELD, USUAL, backups_along, is_sound
from robust_planner.control.replanner import LOOK_EVERY, Reference, Replanner
from robust_planner.errors import PlanningError, PlanRejected, StartBlocked
from robust_planner.planning.retiming import speeding
from robust_planner.planning.search_model import search_model
from robust_planner.proof.certificate import Certificate
from robust_planner.proof.nominal import Nominal
from robust_planner.proof.plan import Plan, plan_of
from robust_planner.proof.problem import Problem
from ship_env.arrays import Array, Floats
from ship_env.kernels.compiled import kernel
from ship_env.maps.geometry import EDGE_PIECES, make_map, point_distance
from ship_env.maps.scenario import Scenario

# Our choices.
_LONGEST_PIECE = 0.25  # Ship lengths: so much of a wall is revealed past the range.
_STRIDE = 6  # Steps between the places on a route at which a stop is tried.


def _split(pieces: Array, longest: float) -> Array:
    a, b = pieces["ax"] + 1j * pieces["ay"], pieces["bx"] + 1j * pieces["by"]
    # Walls that run far off the map are cut more coarsely, which reveals more but is as safe.
    counts = np.clip(np.ceil(abs(b - a) / longest), 1, 1000).astype(int)
    owner = np.repeat(np.arange(len(pieces)), counts)
    place = np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner]
    parts = pieces[owner]
    for end, share in (("a", place / counts[owner]), ("b", (place + 1) / counts[owner])):
        point = a[owner] + share * (b - a)[owner]
        parts[end + "x"], parts[end + "y"] = point.real, point.imag
    return parts


@kernel
def _reveal(pieces: Array, known: Array, x: float, y: float, reach: float) -> bool:
    anything = False
    for i in range(len(pieces)):
        if not known[i] and point_distance(pieces[i], x, y) <= reach:
            known[i] = anything = True
    return anything


class PartialMap:
    """What a sensor has shown of a scenario.

    Attributes:
        world: the map's edges, and the pieces of obstacles that have been within range.
    """

    def __init__(self, own: Certificate, scenario: Scenario, sensor_range: float) -> None:
        # Around the measured position, so much is sure to be within range of the true one.
        self._range = sensor_range - own.imperfections.position_noise
        self._pieces = _split(scenario.map.pieces[EDGE_PIECES:], _LONGEST_PIECE * own.ship.length)
        self._known, self._bounds = np.zeros(len(self._pieces), bool), scenario.bounds
        self.world = make_map(self._pieces[:0], self._bounds)
        self._centre = np.zeros(2)

    def look(self, position: Sequence[float] | Floats) -> None:
        """Learn what is in range of the measured position."""
        self._centre = np.array(position[:2])
        if _reveal(self._pieces, self._known, position[0], position[1], self._range):
            self.world = make_map(self._pieces[self._known], self._bounds)

    def in_sight(self, limits: Array, rows: Floats) -> Array:
        """For each row, whether hull and tube lie inside the circle of the last look."""
        sight = self._range - limits["half_keel"][0] - limits["clearance"][0]
        return np.asarray(np.hypot(*(rows[:, :2] - self._centre).T) <= sight)


class SensingReplanner(Replanner):
    """It keeps to a route until something comes into sight that blocks it."""

    def __init__(self, sensor_range: float, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._map = PartialMap(self._planner.certificate, self._scenario, sensor_range)
        self._world = self._map.world
        self._route: Nominal | None = None  # From the first row of the present reference.
        self._began = 0.0  # The time of that row.

    def _look(self) -> None:
        self._map.look(self._bridge.measured_state(self._index))
        self._world = self._map.world

    def _can_see(self, limits: Array, motion: Nominal) -> bool:
        return bool(self._map.in_sight(limits, motion.rows).all())

    def _problem(self, row: Floats, goal: Sequence[float] | None) -> Problem:
        return super()._problem(row, goal)._replace(whole_map=False)

    def plan_behind(self, reference: Reference) -> Plan | None:
        """It ends at the stop that is held."""
        if reference.nominal is None or reference.trouble is not None or reference.slowing:
            return None
        first, last = reference.nominal.rows[[0, -1]].tolist()
        scenario, arrival = self._scenario.with_route(first[:6], last[:3]), None
        if self._in_traffic and np.allclose(last[:2], self._goal[:2], 0, 1e-3):
            arrival = self._bridge.settings.task.arrival
        time = self._began * self._in_traffic
        problem = Problem.of(scenario, time, arrival, forecast=self._forecast)
        return plan_of(reference.certificate, scenario, reference.nominal, problem)

    def _towards_goal(self) -> Reference:
        if reference := self._commit(*self._planner.solve(self._problem(self._row, self._goal))):
            self._patience = 0
            return reference
        raise StartBlocked("No certified stop fits inside the water that can be seen.")

    def _under_way(self, reference: Reference, nominal: Nominal, step: int) -> Reference:
        self._look()
        tube, done = reference.certificate, min(step, len(nominal.commands))
        problem = self._problem(nominal.rows[done], self._goal)._replace(tubes=[tube])
        rest, onward = self._rest_of_route(problem, tube, step), None
        if rest is None or self._has_to_slow(problem, tube, rest):
            # Only a motion from the measured state may have another tube.
            with contextlib.suppress(PlanningError):
                if not (tube.imperfect and self._is_too_fast()):
                    return self._towards_goal()
            try:
                rest = self._planner.solve(problem).nominal
            except PlanningError as error:
                if rest is None and done == len(nominal.commands):
                    return self._without_plan(error)
        if rest is None or (onward := self._commit(tube, rest)) is None:
            return reference._replace(review=step + LOOK_EVERY)
        return onward._replace(fresh=False)

    def _limits(self, tube: Certificate) -> Array:
        limits = tube.limits(self._forecast)
        if tube is self._planner.certificate:
            limits["clearance"] = self._planner.clearance
        return limits

    def _has_to_slow(self, problem: Problem, tube: Certificate, route: Nominal) -> bool:
        """Whether land has come into sight that makes the route too fast for the safe speed."""
        if not problem.safe_speed:
            return False
        model = search_model(tube).keeping(self._limits(tube)["clearance"][0]).at_safe_speed
        return bool(speeding(problem, model, route.rows))

    def _rest_of_route(self, problem: Problem, tube: Certificate, step: int) -> Nominal | None:
        """What lies ahead on the route, if the ship is still on it and nothing new blocks it."""
        if self._route is not None:
            done = min(step, len(self._route.commands))
            rest = Nominal(self._route.rows[done:], self._route.commands[done:])
            with contextlib.suppress(PlanRejected):
                problem.check(self._limits(tube), rest, problem.arrives(tube))
                return rest
        return None

    def _commit(self, tube: Certificate, route: Nominal) -> Reference | None:
        """The route if all is in sight, or else the backup in sight that follows it furthest."""
        limits, vessels = self._limits(tube), self._vessels()
        seen, choices = self._map.in_sight(limits, route.rows), iter([route])
        if not seen.all():
            places, effort = range(int(seen.argmin()) - 1, 0, -_STRIDE), USUAL if vessels else HELD
            choices = filter(
                None, backups_along(limits, self._world, vessels, route, places, effort)
            )
        for each in choices:
            if self._can_see(limits, each) and is_sound(limits, self._world, each):
                self._route, self._began = route, self._bridge.time(self._index)
                return Reference(tube, each, review=LOOK_EVERY)
        return None
