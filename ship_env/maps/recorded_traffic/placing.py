"""A record's tracks in the metres of one chart. Each figure is our choice."""

import functools
import itertools
import math

import numpy as np
import shapely

from ship_env.arrays import Array, Floats
from ship_env.maps.geometry import Keel, hull_gap, keel_at
from ship_env.maps.obstacles import Polygon
from ship_env.maps.projection import Projection
from ship_env.maps.scenario import Scenario
from ship_env.maps.traffic.vessel import Vessel
from ship_env.readers.ais.request import MARGIN, Voyages
from ship_env.readers.ais.tracks import SLOWEST, runs
from ship_env.readers.charts.geometry import edges_of
from ship_env.readers.earth import LonLatBox, wrapped

TOLERANCE = 2.0  # m that a hull may move, where reports on a straight line are dropped.
_BLOCK = 512  # Reports that are thinned together, which keeps the work linear.
_MOST_TURN = 3.0  # rad within a leg, which turns by the short way.
_MISSED, _OVERLAND = 90.0, 50.0  # A leg of more seconds is not followed over more metres of land.
_NEAR = 200.0  # m off the map, within which a hull is part of an episode.
_PAUSE = 120.0  # s, which a ship can wait out.
_MOST_EDGES = 16  # Of the shore, that a moored hull is tried along.
_SHORTEST = 0.01  # s of a leg.
_STEP = 2.0  # m that a hull moves between two tests of its distance.

# `reach` is how far the hull can be from the track's centre.
_LEG = np.dtype(
    [(name, "f8") for name in ("begin", "end", "reach")]
    + [("origin", "c16"), ("target", "c16"), ("resting", "?"), ("near", "?"), ("track", "i4")]
)


def window_of(chart: Scenario) -> LonLatBox:
    xs, ys = np.linspace(chart.bounds[:2], chart.bounds[2:], 3).T
    return LonLatBox.around_points(*(e.ravel() for e in chart.to_lonlat(*np.meshgrid(xs, ys))))


def _thinned(rows: Floats, lever: float) -> Floats:
    """Douglas-Peucker in space and time, on rows of t, x, y, ψ. `lever` is metres a radian."""
    kept = np.zeros(len(rows), bool)
    kept[::_BLOCK] = kept[-1] = True
    spans = list(itertools.pairwise(np.flatnonzero(kept).tolist()))
    for first, last in spans:
        if last - first < 2:
            continue
        whole, inner = rows[last] - rows[first], rows[first + 1 : last] - rows[first]
        off = inner - inner[:, :1] / whole[0] * whole
        errors = np.hypot(off[:, 1], off[:, 2]) + lever * np.abs(off[:, 3])
        worst = int(errors.argmax())
        if errors[worst] > TOLERANCE or abs(whole[3]) > _MOST_TURN:
            middle = first + 1 + worst if errors[worst] > TOLERANCE else (first + last) // 2
            kept[middle] = True
            spans += [(first, middle), (middle, last)]
    return rows[kept]


def _projected(fixes: Floats, projection: Projection) -> Floats:
    rows = np.empty_like(fixes)
    for start in range(0, len(fixes), 2**16):
        time, lon, lat, compass = fixes[start : start + 2**16].T
        x, y = projection.to_local(lon, lat)
        # True north leans towards the central meridian, to first order by this much.
        lean = wrapped(lon - projection.centre[0]) * np.sin(np.radians(lat))
        rows[start : start + 2**16] = np.column_stack([time, x, y, np.radians(90 - compass + lean)])
    return rows


class _Land:
    """A chart's obstacles and the edges of its shores, in R-trees."""

    def __init__(self, chart: Scenario) -> None:
        shapes = [
            shapely.Polygon(each.outline, each.holes)
            if isinstance(each, Polygon)
            else shapely.Point(each.x, each.y).buffer(each.radius)
            for each in chart.obstacles
        ]
        self._shapes, self._bounds = np.array(shapes, object), chart.bounds

    @functools.cached_property
    def _areas(self) -> shapely.STRtree:
        return shapely.STRtree(shapely.make_valid(self._shapes))

    @functools.cached_property
    def _shores(self) -> shapely.STRtree:
        edges = edges_of(shapely.get_rings(self._shapes))
        # Where the map cuts the land off, its edge is no shore.
        low, high = np.add(self._bounds[:2], 0.01), np.subtract(self._bounds[2:], 0.01)
        cut = ((edges.max(axis=1) < low) | (edges.min(axis=1) > high)).any(axis=1)
        return shapely.STRtree(shapely.linestrings(edges[~cut]))

    def length_ashore(self, ends: Floats) -> Floats:
        """The metres on land of each line, from ends of shape (lines, 2, 2)."""
        if not len(ends):
            return np.zeros(0)
        lines = shapely.linestrings(ends)
        line, area = self._areas.query(lines, "intersects")
        ashore = shapely.intersection(lines[line], self._areas.geometries[area])
        return np.bincount(line, shapely.length(ashore), len(lines)).astype(float)

    def along_shore(self, place: Floats, length: float) -> float:
        """The heading of a hull that lies along the nearest shore, or north if there is none.

        Of the edges nearby, it takes a long and near one that puts the least of the keel on land.
        """
        point = shapely.Point(place)
        if not len(self._shores):
            return math.pi / 2
        nearest = self._shores.query_nearest(point, return_distance=True)[1][0]
        edges = self._shores.geometries[self._shores.query(point, "dwithin", nearest + length / 2)]
        weights = np.minimum(shapely.length(edges), length) / (shapely.distance(edges, point) + 1)
        edges = edges[np.argsort(-weights, kind="stable")[:_MOST_EDGES]]
        east, north = np.diff(shapely.get_coordinates(edges), axis=0)[::2].T
        headings = np.arctan2(north, east) % np.pi
        half = length / 2 * np.column_stack([np.cos(headings), np.sin(headings)])
        ashore = self.length_ashore(np.stack([place - half, place + half], axis=1))
        return float(headings[np.argmax(ashore <= ashore.min() + length / 10)])


def distance_to_legs(point: complex, origins: Array, targets: Array) -> Floats:
    """From a point to each segment, all as x + i y."""
    steps = targets - origins
    shares = ((point - origins) * np.conj(steps)).real / np.maximum(np.abs(steps) ** 2, 1e-12)
    return np.abs(origins + np.clip(shares, 0, 1) * steps - point)


def _poses(rows: Floats, times: Floats | tuple[float, float]) -> Floats:
    return np.column_stack([times, *(np.interp(times, rows[:, 0], c) for c in rows.T[1:])])


class Placed:
    """The tracks that come near a chart.

    Attributes:
        tracks, sizes: for each, rows of time, x, y and heading, and its length and beam.
        legs: of all the tracks.
        overland: how many legs were cut out because they would cross land.
    """

    def __init__(self, voyages: Voyages, chart: Scenario, deviation: float) -> None:
        window = window_of(chart)
        assert chart.projection is not None
        fixes, self.chart, self._deviation = voyages.fixes, chart, deviation
        near = window.holds(fixes[:, 1], fixes[:, 2], MARGIN)
        legs = near[:-1] | near[1:]
        legs[voyages.starts[1:-1] - 1] = False
        used, rows = np.append(legs, False) | np.append(False, legs), np.zeros_like(fixes)
        rows[used] = _projected(fixes[used], chart.projection)
        land, steps = _Land(chart), np.diff(rows, axis=0)
        long = legs & (steps[:, 0] > _MISSED) & (np.hypot(steps[:, 1], steps[:, 2]) > _OVERLAND)
        ends = np.stack([rows[:-1][long, 1:3], rows[1:][long, 1:3]], axis=1)
        legs[long] = land.length_ashore(ends) <= _OVERLAND
        self.overland = int((long & ~legs).sum())
        self.tracks, self.sizes = list[Floats](), list[tuple[float, float]]()
        unheaded = set(voyages.unheaded)
        for start, stop in runs(legs):
            index, own = np.searchsorted(voyages.starts, start, "right") - 1, rows[start : stop + 1]
            length, beam = voyages.sizes[index].tolist()
            if index in unheaded:
                own[:, 3] = land.along_shore(np.median(own[:, 1:3], axis=0), length)
            self.tracks.append(_thinned(own, max(length / 2, 10.0)))
            self.sizes.append((length, beam))
        self.legs = np.concatenate([np.empty(0, _LEG), *map(self._legs, range(len(self.tracks)))])

    def _legs(self, index: int) -> Array:
        rows, bounds = self.tracks[index], self.chart.bounds
        times, places = rows[:, 0], rows[:, 1] + 1j * rows[:, 2]
        legs, pause = np.zeros(len(rows) - 1, _LEG), min(_PAUSE, times[-1] - times[0])
        legs["begin"], legs["end"], legs["track"] = times[:-1], times[1:], index
        legs["origin"], legs["target"] = places[:-1], places[1:]
        legs["reach"] = reach = self.sizes[index][0] / 2 + self._deviation
        # A short pause is no rest, unless it is all that is known.
        for start, stop in runs(np.abs(np.diff(places)) < SLOWEST * np.diff(times)):
            legs["resting"][start:stop] = times[stop] - times[start] >= pause
        ends = np.stack([rows[:-1, 1:3], rows[1:, 1:3]])
        low, high = ends.min(axis=0) - reach - _NEAR, ends.max(axis=0) + reach + _NEAR
        legs["near"] = ((low <= bounds[2:]) & (high >= bounds[:2])).all(axis=1)
        return legs

    def during(self, begin: float, end: float, resting: bool | None = None) -> Array:
        """The legs near the map that lie in this time, wholly or in part: all, or of one kind."""
        legs = self.legs
        legs = legs[(legs["end"] >= begin) & (legs["begin"] <= end) & legs["near"]]
        return legs if resting is None else legs[legs["resting"] == resting]

    def vessels(self, begin: float, end: float) -> tuple[Vessel, ...]:
        """Those that come near the map within this time, with `begin` as time 0."""
        vessels = []
        for index in np.unique(self.during(begin, end)["track"]).tolist():
            rows = self.tracks[index]
            times, first, last = rows[:, 0], max(rows[0, 0], begin), min(rows[-1, 0], end)
            if last - first >= _SHORTEST:
                inner = times[(times > first + _SHORTEST) & (times < last - _SHORTEST)]
                track = _poses(rows, np.array([first, *inner, last])) - (begin, 0, 0, 0)
                length, beam = self.sizes[index]
                vessels.append(Vessel(length, beam, track.tolist(), self._deviation))
        return tuple(vessels)

    def comes_within(self, room: float, keel: Keel, begin: float, end: float, rests: bool) -> bool:
        """Whether a hull that `rests`, or else one under way, can come so near a still keel."""
        legs = self.during(begin, end, rests)
        centres = distance_to_legs(complex(keel.x, keel.y), legs["origin"], legs["target"])
        for leg in legs[centres < legs["reach"] + keel.half + room]:
            rows, (length, beam) = self.tracks[leg["track"]], self.sizes[leg["track"]]
            span = max(leg["begin"], begin), min(leg["end"], end)
            _, east, north, turn = np.diff(_poses(rows, span), axis=0)[0]
            count = 2 + int((np.hypot(east, north) + abs(turn) * length / 2) / _STEP)
            for _, x, y, heading in _poses(rows, np.linspace(*span, count)).tolist():
                other = keel_at(x, y, heading, (length - beam) / 2)
                if hull_gap(keel, other, beam / 2).distance < room + self._deviation + _STEP / 2:
                    return True
        return False
