"""Random routes through a given point of a chart, by Dijkstra's search on a grid of its water.

A disc wider than the ship is long can slide along each, past land and past vessels at rest.
"""

import cmath
import math

import numpy as np
from numpy.random import Generator
from scipy.ndimage import binary_erosion
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from ship_env.arrays import Array, Floats
from ship_env.maps.generators import routes
from ship_env.maps.geometry import on_land
from ship_env.maps.recorded_traffic.placing import distance_to_legs
from ship_env.maps.scenario import Scenario
from ship_env.physics.ship import Ship

# Our choices. The point lies this many steps at cruise speed from each end, where there is room.
NEAREST_END, FURTHEST_END = 260, 650
_SHORTEST_HALF = 1.5  # Ship lengths, on a chart that is too small for that.
_DIRECT = 0.98  # The shortest way is no less than this share of the way through the point.
_LOOK_AHEAD = 5  # Nodes, to the one that the ship points at.

Pose = tuple[float, ...]
Route = tuple[Pose, Pose, float]  # The start, the goal, and the metres from the start to the point.


def _graph(free: Array) -> csr_array:
    """Each node joins its free neighbours, and across a square if all its corners are free."""
    nodes = np.arange(free.size, dtype=np.int32).reshape(free.shape)
    squares = free[:-1, :-1] & free[1:, 1:] & free[:-1, 1:] & free[1:, :-1]
    kinds = (
        (nodes[:, :-1], nodes[:, 1:], free[:, :-1] & free[:, 1:], 1.0),
        (nodes[:-1], nodes[1:], free[:-1] & free[1:], 1.0),
        (nodes[:-1, :-1], nodes[1:, 1:], squares, math.sqrt(2)),
        (nodes[:-1, 1:], nodes[1:, :-1], squares, math.sqrt(2)),
    )
    edges = [(a[joined], b[joined], np.full(joined.sum(), step)) for a, b, joined, step in kinds]
    tails, heads, lengths = map(np.concatenate, zip(*edges, strict=True))
    return csr_array((lengths, (tails, heads)), shape=(free.size, free.size))


class Fairways:
    """The water of one chart that is wide enough for one ship."""

    def __init__(self, chart: Scenario, ship: Ship) -> None:
        self._map, self._ship = chart.map, ship
        waters = routes.allocate_waters(chart.size, ship.scale)
        routes.label_waters(chart.map, ship.scale, waters)
        self._free = waters != routes.BLOCKED  # Of the shores. The inside of wide land is free too.
        self._spacing = routes.spacing_for(chart.size[0] * chart.size[1], ship.scale)
        self._corner = complex(*chart.bounds[:2])

    def _nodes(self, points: Array) -> tuple[Array, Array]:
        """The row and the column nearest each point. Those on the edge are never free."""
        cells = (points - self._corner) / self._spacing
        rows, columns = np.rint([cells.imag, cells.real]).astype(int)
        return rows.clip(0, self._free.shape[0] - 1), columns.clip(0, self._free.shape[1] - 1)

    def are_open(self, points: Array) -> Array:
        """Whether each point is far from every shore."""
        return self._free[self._nodes(points)]

    def _clear_of(self, free: Array, grid: Array, resting: Array) -> None:
        """Block the nodes from which the disc might touch a vessel at rest."""
        room = routes.PASSAGE_RADIUS * self._ship.scale + self._spacing
        centres = (resting["origin"] + resting["target"]) / 2
        radii = resting["reach"] + np.abs(resting["target"] - resting["origin"]) / 2 + room
        rows = np.searchsorted(grid[:, 0].imag, [centres.imag - radii, centres.imag + radii])
        columns = np.searchsorted(grid[0].real, [centres.real - radii, centres.real + radii])
        for centre, radius, up, across in zip(centres, radii, rows.T, columns.T, strict=True):
            box = slice(*up), slice(*across)
            free[box] &= np.abs(grid[box] - centre) > radius

    def through(self, point: complex, resting: Array, generator: Generator) -> Route | None:
        """A route whose shortest way passes the point, if there is one. `resting` are legs."""
        ship, spacing = self._ship, self._spacing
        stride = ship.cruise_speed * ship.time_step
        furthest, (row, column) = FURTHEST_END * stride, map(int, self._nodes(np.array(point)))
        reach = math.ceil(furthest / spacing) + 1
        low, left = max(row - reach, 0), max(column - reach, 0)
        free = self._free[low : row + reach + 1, left : column + reach + 1].copy()
        up, across = np.ogrid[low : low + free.shape[0], left : left + free.shape[1]]
        grid = self._corner + spacing * (across + 1j * up)
        self._clear_of(free, grid, resting)
        middle, places = (row - low) * free.shape[1] + column - left, grid.ravel()
        if not free.flat[middle] or on_land(self._map, places[middle].real, places[middle].imag):
            return None
        graph = _graph(free) * spacing
        runs, parents = dijkstra(graph, False, middle, True, limit=furthest)
        # An end has a ring of free nodes around it, for a tube and for turning.
        ends = binary_erosion(free, np.ones((3, 3), bool)).ravel() & np.isfinite(runs)
        nearest = min(NEAREST_END * stride, runs[ends].max(initial=0) / 2)
        ends &= runs >= max(nearest, _SHORTEST_HALF * ship.length)
        if not ends.any():
            return None
        start = int(generator.choice(np.flatnonzero(ends)))
        direct: Floats = dijkstra(graph, False, start, limit=2 * furthest + spacing)
        goals = np.flatnonzero(ends & (direct >= _DIRECT * (runs[start] + runs)))
        # The grid has many shortest ways. In open water, the one that is sailed is straight.
        straight = distance_to_legs(point, places[start], places[goals]) <= ship.length / 2
        goals = goals[straight] if straight.any() else goals
        if not len(goals):
            return None

        def pose(end: int, sign: int) -> Pose:
            ahead = end
            for _ in range(_LOOK_AHEAD):
                ahead = ahead if ahead == middle else parents[ahead]
            heading = cmath.phase(sign * (places[ahead] - places[end]))
            return float(places[end].real), float(places[end].imag), heading

        return pose(start, 1), pose(int(generator.choice(goals)), -1), float(runs[start])
