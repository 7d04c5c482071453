"""Planning among obstacles that are known only once the ship has come near them."""

import contextlib
from collections.abc import Sequence

import numpy as np

from robust_planner.errors import PlanRejected
from robust_planner.planning.lagging import follow, searched_for
from robust_planner.planning.planner import Passage, Planner
from robust_planner.proof.verifier import check_motion
from robust_planner.wrappers.leads import search_start, stop_within
from ship_env.arrays import Array, Floats
from ship_env.kernels.compiled import kernel
from ship_env.maps.geometry import EDGE_PIECES, make_map, point_distance
from ship_env.maps.scenario import Scenario

_LONGEST_PIECE = 0.25  # Ship lengths. Our choice: so much of a wall is revealed past the range.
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


class Lookout:
    """Steers for the goal as if unseen water were open, but commits only to motions that end at
    rest inside the circle that it can see.

    Attributes:
        world: the map's edges, and the pieces of obstacles that have been within range.
    """

    def __init__(self, planner: Planner, scenario: Scenario, sensor_range: float) -> None:
        assert scenario.goal is not None
        self._planner, self._bounds, self._goal = planner, scenario.bounds, scenario.goal
        own, searched = planner.certificate, searched_for(planner.certificate)
        ship, room = own.ship, planner.clearance + (searched.clearance - own.clearance)
        self._limits, self._law, self._searched = own.limits(), own.law(), searched.limits()
        self._limits["clearance"], self._searched["clearance"] = planner.clearance, room
        # Around the measured position, so much is sure to be within range of the true one.
        self._range = sensor_range - own.imperfections.position_noise
        self._sight = self._range - ship.half_keel - room  # For the ship's centre.
        self._pieces = _split(scenario.map.pieces[EDGE_PIECES:], _LONGEST_PIECE * ship.length)
        self._known = np.zeros(len(self._pieces), bool)
        self.world = make_map(self._pieces[:0], self._bounds)
        self._route: Passage | None = None
        self._on_route = 0  # How many steps of the last commitment follow the route.
        self._centre = np.zeros(2)

    def look(self, position: Sequence[float] | Floats) -> bool:
        """Learn what is in range of the measured position. Returns whether anything was new."""
        self._centre = np.array(position[:2])
        news = _reveal(self._pieces, self._known, position[0], position[1], self._range)
        if news:
            self.world = make_map(self._pieces[self._known], self._bounds)
        return bool(news)

    def in_sight(self, states: Floats) -> Array:
        """For each state, whether hull and tube lie inside the circle of the last look."""
        return np.asarray(np.hypot(*(states[:, :2] - self._centre).T) <= self._sight)

    def commit(self, nominal: Floats, steps_done: int | None) -> tuple[Floats, Floats] | None:
        """A verified motion from `nominal` to rest, or None if the last one should stay in force.

        Args:
            nominal: a row of a nominal motion, which has the thrust too where that lags.
            steps_done: how far along the last commitment `nominal` lies, or None if off it.

        Raises:
            PlanningError: there is no route from here among the known obstacles.
        """
        own = self._planner.certificate
        route = self._rest_of_route(nominal, steps_done) or self._new_route(nominal)
        if not np.array_equal(route.states[0], nominal):  # A search proves nothing, not even this.
            return None
        seen = self.in_sight(route.states)
        last = len(route.thrusts) if seen.all() else int(seen.argmin()) - 1
        for steps in range(last, 0, -_STRIDE):
            stop = route.states[steps:], route.thrusts[steps:]
            if steps < len(route.thrusts):
                stop = stop_within(own, self._searched, self.world, route.states[steps]) or stop
            if self.in_sight(stop[0]).all():
                states = np.vstack([route.states[:steps], stop[0]])
                thrusts = np.vstack([route.thrusts[:steps], stop[1]])
                with contextlib.suppress(PlanRejected):
                    check_motion(self._limits, self.world, states, thrusts, law=self._law)
                    self._route, self._on_route = route, steps
                    return states, thrusts
        return None

    def _new_route(self, nominal: Floats) -> Passage:
        own = self._planner.certificate
        found = self._planner.passage(self.world, search_start(own, nominal), self._goal)
        return Passage(*follow(own, nominal, found.states, found.thrusts), [])

    def _rest_of_route(self, nominal: Floats, steps_done: int | None) -> Passage | None:
        """What lies ahead on the route, if the ship is still on it and nothing new blocks it."""
        if self._route is None or steps_done is None or steps_done > self._on_route:
            return None
        rest = Passage(self._route.states[steps_done:], self._route.thrusts[steps_done:], [])
        if not np.array_equal(rest.states[0], nominal):  # The nominal motion must never jump.
            return None
        try:
            check_motion(self._limits, self.world, rest.states, rest.thrusts, law=self._law)
        except PlanRejected:
            return None
        return rest
