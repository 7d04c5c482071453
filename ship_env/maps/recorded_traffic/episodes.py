"""Episodes among a record's vessels: a time, and a route where the chart has none.

An episode lies within one unbroken period of the record, and is truncated where that ends. A route
passes a sighting of a vessel, and comes from Dijkstra's search on a grid of the water. A disc wider
than the ship is long can slide along it, past land and past vessels at rest.
Times are counted in steps, so that they scale with the ship. Each figure is our choice.
"""

import cmath
import functools
import itertools
import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.ndimage import binary_erosion
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from ship_env.arrays import Array, Floats
from ship_env.errors import ScenarioError
from ship_env.maps.generators import routes
from ship_env.maps.geometry import keel_at, on_land
from ship_env.maps.recorded_traffic.placing import Placed, distance_to_legs
from ship_env.maps.scenario import Scenario
from ship_env.physics.ship import Ship

COVER = 3000  # Steps of the record that lie ahead of a start: the traffic task's time limit.
_MOST_COVERS = 4  # An episode holds no more of the record than this.
_OUTAGE = 400.0  # s without a track, after vessels vanished in mid-map.
_GRACE = 240  # Steps in which no vessel comes near a ship that stays at its start.
_GATHERING_WAY = 50  # Steps that a start from rest loses.
_ROOM, _BERTH_ROOM = 40.0, 5.0  # m from the hull to one under way, and to one at rest.
_MEETING = 3.0  # Ship lengths between the centres.
_SLOWEST_REPORTS = 180.0  # s. So long after a record begins, not every vessel has been heard.
_MOST_SIGHTINGS, _SIGHTING_INTERVAL = 200_000, 10.0  # s
_TRIES = 200
# A sighting lies this many steps at cruise speed from each end of its route, where there is room.
_NEAREST_END, _FURTHEST_END = 260, 650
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
        furthest, (row, column) = _FURTHEST_END * stride, map(int, self._nodes(np.array(point)))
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
        nearest = min(_NEAREST_END * stride, runs[ends].max(initial=0) / 2)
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


class _Period(NamedTuple):
    """A time in which the record is unbroken."""

    earliest: float  # Start.
    latest: float  # Start.
    known_until: float  # After this, vessels are missing that have not left.
    end: float


def _unbroken(placed: Placed, duration: float, chart: Scenario) -> list[tuple[float, float, float]]:
    """The begin, the time until which all is known, and the end of each period of the record.

    A silence is an outage, and not empty water, if vessels vanish in mid-map as it begins: one
    under way, or several at rest.
    """
    lasts = placed.legs[np.diff(placed.legs["track"], append=-1) != 0]
    places = np.column_stack([lasts["target"].real, lasts["target"].imag])
    lost = lasts[((places > chart.bounds[:2]) & (places < chart.bounds[2:])).all(axis=1)]
    begins, ends = np.sort([track[[0, -1], 0] for track in placed.tracks], axis=0).T
    silent = begins[1:] > ends[:-1] + _OUTAGE
    periods, begin = [], 0.0
    for end, resumed in (*zip(ends[:-1][silent], begins[1:][silent], strict=True), (duration, 0)):
        cut_off = lost[(lost["end"] > end - _SLOWEST_REPORTS) & (lost["end"] <= end)]
        if end == duration or len(cut_off) > 1 or not cut_off["resting"].all():
            periods.append((begin, float(cut_off["end"].min(initial=end)), float(end)))
            begin = float(resumed)
    return periods


class Episodes:
    """What is worked out once for a chart and a ship.

    Attributes:
        doubts: what the user should know of such episodes, in sentences.
    """

    def __init__(self, placed: Placed, duration: float, chart: Scenario, ship: Ship) -> None:
        self._placed, self._chart, self._ship = placed, chart, ship
        self._cover = COVER * ship.time_step
        if chart.start is not None and chart.goal is not None:
            crossing = math.dist(chart.start[:2], chart.goal[:2]) / ship.cruise_speed
            self._cover = max(self._cover, 2 * crossing)
        self._horizon = _MOST_COVERS * self._cover
        limit = min(max(chart.time_limit(ship) * ship.time_step, self._cover), self._horizon)
        periods = _unbroken(placed, duration, chart)
        longest = max(end - begin for begin, _, end in periods)
        # The chart's whole time limit lies ahead of each start, where that leaves starts to draw.
        ahead = limit if longest >= 2 * limit else self._cover
        self._periods = []
        for begin, known_until, end in periods:
            if end - begin >= min(ahead, longest):
                spare = max(end - begin - ahead, 0.0)
                edge = min(_SLOWEST_REPORTS, spare / 3)
                self._periods.append(_Period(begin + edge, begin + spare - edge, known_until, end))
        self._sightings = {each: self._sight(each) for each in self._periods if chart.start is None}
        self.doubts = []
        if longest < self._cover:
            self.doubts.append(
                f"The record lasts {longest:,.0f} s without a break, and an episode may need "
                f"{self._cover:,.0f} s. Each begins with the record, and is truncated at its end."
            )
        if chart.start is None and not any(len(times) for times, _ in self._sightings.values()):
            self.doubts.append(
                "No vessel is under way in water that is wide enough for a route, so the routes "
                "may meet none."
            )

    @functools.cached_property
    def _fairways(self) -> Fairways:
        return Fairways(self._chart, self._ship)

    def _sight(self, period: _Period) -> tuple[Floats, Array]:
        """Evenly spaced times and places of vessels under way, which a route could meet."""
        legs = self._placed.during(period.earliest - _SLOWEST_REPORTS, period.end, resting=False)
        lasting = legs["end"] - legs["begin"]
        total, ends = lasting.sum(), np.cumsum(lasting)
        interval = max(_SIGHTING_INTERVAL, total / _MOST_SIGHTINGS)
        ticks = np.arange(interval / 2, total, interval)
        which = np.minimum(np.searchsorted(ends, ticks), len(legs) - 1)
        left, legs = ends[which] - ticks, legs[which]
        times = legs["end"] - left
        places = legs["target"] + left / lasting[which] * (legs["origin"] - legs["target"])
        wanted, step = self._fairways.are_open(places), self._ship.time_step
        in_reach = times >= period.earliest + _NEAREST_END * step
        in_reach &= times <= period.latest + _FURTHEST_END * step
        wanted = wanted & in_reach if (wanted & in_reach).any() else wanted
        return times[wanted], places[wanted]

    def _is_safe(self, start: Pose, goal: Pose, begin: float) -> bool:
        """Whether the ship has time to leave its start, and no vessel lies on its goal."""
        ship, placed = self._ship, self._placed
        x, y, heading, surge, sway = (*start, 0.0, 0.0)[:5]
        grace, end = begin + _GRACE * ship.time_step, begin + self._cover
        # A ship under way needs the water ahead of it, to stop in.
        stopping = _GATHERING_WAY * ship.time_step * surge / 2
        x, y = x + stopping * math.cos(heading), y + stopping * math.sin(heading)
        first = keel_at(x, y, heading, ship.half_keel + abs(stopping))
        last = keel_at(goal[0], goal[1], goal[2], ship.half_keel)
        hull = ship.radius + _GATHERING_WAY * ship.time_step * abs(sway)
        room, berth = hull + _ROOM * ship.scale, hull + _BERTH_ROOM * ship.scale
        return not (
            placed.comes_within(room, first, begin, grace, rests=False)
            or placed.comes_within(berth, first, begin, grace, rests=True)
            or placed.comes_within(berth, last, begin, end, rests=True)
        )

    def _meets(self, start: Pose, goal: Pose, begin: float) -> bool:
        """Whether a ship that sails straight at cruise speed comes near a vessel under way."""
        origin, line = complex(*start[:2]), complex(*goal[:2]) - complex(*start[:2])
        lasting = max(abs(line) / self._ship.cruise_speed, 1.0)
        legs = self._placed.during(begin, begin + lasting, resting=False)
        velocities = (legs["target"] - legs["origin"]) / (legs["end"] - legs["begin"])
        ends = np.clip([legs["begin"], legs["end"]], begin, begin + lasting)
        theirs = legs["origin"] + (ends - legs["begin"]) * velocities
        offsets = theirs - origin - (ends - begin) / lasting * line
        return bool((distance_to_legs(0j, *offsets) <= _MEETING * self._ship.length).any())

    def _check_time(self, distance: float, period: _Period) -> None:
        known, needed = period.known_until - period.earliest, distance / self._ship.speed_limit
        if known < needed:
            raise ScenarioError(
                f"The record covers {max(known, 0):,.0f} s without a break, and a route of "
                f"{distance:,.0f} m takes at least {needed:,.0f} s. Give a longer record or period "
                "(since= and until=, or --traffic-since and --traffic-until), or a shorter route."
            )

    def _time_for(self, start: Pose, goal: Pose, period: _Period, generator: Generator) -> float:
        """A safe time, at which the route meets traffic if it does at any that is tried."""
        self._check_time(math.dist(start[:2], goal[:2]), period)
        drawn = generator.uniform(period.earliest, period.latest, _TRIES)
        times = list(dict.fromkeys(np.floor(drawn).tolist()))
        meeting = (begin for begin in times if self._meets(start, goal, begin))
        for begin in itertools.chain(meeting, times):
            if self._is_safe(start, goal, begin):
                return float(begin)
        raise ScenarioError(
            "At every time that was tried, a recorded vessel lies on the start or the goal, or "
            "comes too near the start to be avoided. Move them, or give none for random routes."
        )

    def _route(self, period: _Period, generator: Generator) -> tuple[Pose, Pose, float]:
        """A route to where a vessel will be, or failing that through open water, and its time."""
        ship, bounds, (times, places) = self._ship, self._chart.bounds, self._sightings[period]
        self._check_time(2 * _NEAREST_END * ship.time_step * ship.cruise_speed, period)
        lead = (_FURTHEST_END + _GATHERING_WAY) * ship.time_step
        for attempt in range(3 * _TRIES):
            if len(times) and attempt < _TRIES:
                which = generator.integers(len(times))
                time, point = float(times[which]), complex(places[which])
            else:
                time = generator.uniform(period.earliest, period.latest) + lead / 2
                point = complex(*generator.uniform(bounds[:2], bounds[2:]))
            first, last = np.clip([time - lead, time], period.earliest, period.latest)
            resting = self._placed.during(first - 1, last + self._cover, resting=True)
            if route := self._fairways.through(point, resting, generator):
                start, goal, run = route
                wanted = time - run / ship.cruise_speed - _GATHERING_WAY * ship.time_step
                begin = float(np.floor(np.clip(wanted, first, last)))
                if self._is_safe(start, goal, begin):
                    return start, goal, begin
        raise ScenarioError(
            "No route was found that is clear of land and of the vessels at rest, and has a safe "
            "start. Give a start and a goal, or a larger window."
        )

    def draw(self, chart: Scenario, generator: Generator) -> tuple[Scenario, float, float, float]:
        """The chart with a route, and the record's begin, end and `known_until` for the episode."""
        period, *others = self._periods
        if others:
            starts = np.array([each.latest - each.earliest + 1 for each in self._periods])
            period = self._periods[generator.choice(len(starts), p=starts / starts.sum())]
        if chart.start is None or chart.goal is None:
            start, goal, begin = self._route(period, generator)
            chart = chart.with_route(start, goal)
        else:
            begin = self._time_for(chart.start, chart.goal, period, generator)
        end = min(begin + self._horizon, period.end)
        return chart, begin, end, min(end, period.known_until)
