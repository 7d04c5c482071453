"""From position reports to tracks: data association, segmentation at gaps, rests and headings.

Places are complex numbers, east + i north, in metres. Whether a vessel is under way is told from
its positions, since the status that it reports is set by hand. Each figure is our choice.
"""

import itertools
import math
from collections import Counter
from collections.abc import Iterator

import numpy as np

from ship_env.arrays import Array, Floats
from ship_env.readers.ais.request import LONGEST, AisReport, Request, Voyages
from ship_env.readers.earth import wrapped

GAP = 400.0  # s. A slow vessel reports every 3 minutes, and may miss one.
DEFAULT_LENGTH = 30.0  # m: a tug or a harbour ferry.
SAME_TIME, JUMP, LONE = "another report at the same time", "position jump", "lone report"
REPEATED, NO_SIZE = "repeated row", "vessels of the default size"
_HALF_SIZED = "vessels with a length or a beam alone"

_DEGREE = 111_200.0  # m along a meridian, within 0.6% everywhere.
SLOWEST, _FASTEST = 0.25, 36.0  # m/s: half a knot, below which a vessel rests, and 70 knots.
_HARDEST = 0.5  # m/s² that a vessel keeps up between reports.
_SCATTER = 50.0  # m: two reports so near each other may be of the same place.
_LONGEST_WAIT = 3600.0  # s between reports, for a vessel that has not moved.
_THINNEST = 900.0  # s between the reports of a thinned table, over which it is still followed.
_INSTANT = 0.5  # s, within which a track has one report.
_FEWEST = 4  # Reports that make a second vessel of what would else be a jump.
_EVEN = 6  # Legs in a row that make a pattern.
_MOST_PLACES = 6  # That one identity is followed in at a time.
_LEAP, _PROMPT = 200.0, 200.0  # m and s: a leg that is far, and one that has missed no report.
_GLANCE, _JITTER = 30.0, 20.0  # s either side of a leg, and the m moved in them at rest.
_SHORTEST_TRIP = 60.0  # m
_BERTH, _DRIFT = 30.0, 10.0  # m: the most scatter and the most drift of a vessel that is moored.
_FASTEST_TURN = 20.0  # Degrees a second.
_LEEWAY, _ASKEW = 60.0, 30.0  # Degrees off the track: of a course that is used, and in doubt.
_WIDEST = 130.0  # m
_BEAM_POWER = 2 / 3  # It gives 10 m to a tug of 30 m, and 34 m to a ship of 200 m.


def runs(mask: Array) -> Iterator[tuple[int, int]]:
    """The start and the stop of each run of true values."""
    edges = np.flatnonzero(np.diff(np.concatenate([[False], mask, [False]]))).tolist()
    return zip(edges[::2], edges[1::2], strict=True)


def _between(a: Array, b: Array) -> Array:
    """The step from each report of `a` to that of `b`."""
    east = wrapped(b["lon"] - a["lon"]) * np.cos(np.radians((a["lat"] + b["lat"]) / 2))
    return _DEGREE * (east + 1j * (b["lat"] - a["lat"]))


def _legs(reports: Array) -> tuple[Array, Floats]:
    """The step and the seconds from each report to the next."""
    return _between(reports[:-1], reports[1:]), np.diff(reports["time"])


def _places(reports: Array) -> Array:
    return np.cumsum(np.append(0, _legs(reports)[0]))


def _nearest_neighbours(reports: Array, gap: float) -> list[Array]:
    """Each report joins the nearest chain that a vessel could have come from, or begins one."""
    steps, intervals = _legs(reports)
    if (np.abs(steps) <= _SCATTER + _FASTEST * intervals).all():
        return [reports]
    times, lon, lat = (reports[name].tolist() for name in ("time", "lon", "lat"))
    chains: list[list[int]] = []
    recent: list[list[int]] = []
    for row, time in enumerate(times):
        near, shrink = [], math.cos(math.radians(lat[row]))
        for chain in recent:
            last = chain[-1]
            east = shrink * math.remainder(lon[row] - lon[last], 360)
            distance = _DEGREE * math.hypot(east, lat[row] - lat[last])
            # A chain that has gone quiet could reach anything, so it takes only what is beside it.
            if distance <= _SCATTER + _FASTEST * min(time - times[last], gap):
                near.append((distance, chain))
        if near:
            chain = min(near)[1]
        else:
            chains.append(chain := [])
        chain.append(row)
        others = (each for each in recent if each is not chain)
        recent = [chain, *(e for e in others if time - times[e[-1]] <= gap or len(e) >= _FEWEST)]
        del recent[_MOST_PLACES:]
    return [reports[chain] for chain in chains]


def _alternates(reports: Array) -> Array:
    """Which legs go to and fro between two smooth tracks, more evenly than noise or a helm does."""
    steps, intervals = _legs(reports)
    if len(steps) <= _EVEN:
        return np.zeros(len(steps), bool)
    intervals = np.maximum(intervals, _INSTANT)
    # Each report's offset from the line through its neighbours.
    offsets = np.diff(steps / intervals) / (1 / intervals[:-1] + 1 / intervals[1:])
    mirrored = np.abs(offsets[:-1] + offsets[1:]) < np.abs(offsets[1:]) / 4
    turned = np.abs(wrapped(np.diff(reports["course"])))[1:-1] > _ASKEW
    even = np.pad(mirrored & (np.abs(offsets[1:]) > _BERTH) & ~turned, 1)
    streaks = np.convolve(even, np.ones(_EVEN), "valid") == _EVEN
    return np.convolve(streaks, np.ones(_EVEN + 2))[1:-1] > 0


def _zigzags(reports: Array, scatter: float) -> Array:
    """Which legs lie among sharp turns that the reports, or a vessel's inertia, contradict."""
    steps, intervals = _legs(reports)
    intervals = np.maximum(intervals, _INSTANT)
    lengths, speeds = np.abs(steps), np.fmax(reports["speed"][:-1], reports["speed"][1:])
    long = lengths > scatter + 5 * np.nan_to_num(speeds)  # A report may be received 5 s late.
    turns = np.abs(np.angle(steps[1:] * np.conj(steps[:-1]), deg=True))
    sharp = long[:-1] & long[1:] & (turns > 45)
    if sharp.sum() < 3:
        return np.zeros(len(steps), bool)
    bearings = np.where(np.isnan(reports["course"]), reports["heading"], reports["course"])
    steady = np.abs(wrapped(np.diff(bearings))) < 20
    abrupt = np.abs(np.diff(steps / intervals)) > _HARDEST * (intervals[:-1] + intervals[1:]) / 2
    prompt = np.maximum(intervals[:-1], intervals[1:]) <= _PROMPT
    too_fast = lengths > scatter + 2.5 * speeds * intervals
    back = np.pad(sharp & (turns > 135), 1)
    belied = steady[:-1] & steady[1:] | too_fast[:-1] & too_fast[1:] | back[:-2] & back[2:]
    suspects = sharp & (abrupt | prompt & belied)
    crowded = np.convolve(suspects, np.ones(13))[6:-6] >= 3
    near = lengths <= _SCATTER + _FASTEST * np.maximum(intervals, 10)
    # Tracks that never come near each other are told apart by their distance alone.
    if not (suspects & crowded & near[:-1] & near[1:]).any():
        return np.zeros(len(steps), bool)
    return np.convolve(suspects & crowded, np.ones(14))[6:-6] > 0


def _dead_reckoning(reports: Array, doubtful: Array) -> list[Array]:
    """Part interleaved tracks. Over `doubtful` legs, each goes on where its last leg leads."""
    times, places = reports["time"].tolist(), _places(reports).tolist()
    free = [True] * len(times)

    def ahead(row: int) -> list[int]:
        rows = range(row + 1, min(row + 2 * _MOST_PLACES, len(times)))
        return [n for n in rows if free[n] and times[n] >= times[row] + _INSTANT]

    def miss(before: int, last: int, row: int) -> float:
        """How far a report is from where it is expected, as a share of what is allowed."""
        share = (times[row] - times[last]) / max(times[last] - times[before], _INSTANT)
        run = share * (places[last] - places[before])
        return float(abs(places[row] - places[last] - run) / (_BERTH + abs(run) / 4))

    def following(chain: list[int]) -> int | None:
        last = chain[-1]
        if last < len(doubtful) and not doubtful[last]:
            return last + 1 if free[last + 1] else None
        if len(chain) > 1:
            misses = [(miss(chain[-2], last, row), row) for row in ahead(last)]
        else:
            misses = [(miss(last, row, n), row) for row in ahead(last) for n in ahead(row)]
        fits = [(share, row) for share, row in misses if share <= 1]
        # Of those that fit about as well as the best, the earliest skips no report of this track.
        best = min(fits, default=(0.0, 0))[0]
        return next((row for share, row in fits if share <= best + 0.15), None)

    chains = []
    for first in filter(free.__getitem__, range(len(times))):
        chain = [first]
        while (row := following(chain)) is not None:
            chain.append(row)
            free[row] = False
        chains.append(reports[chain])
    return chains


def _travel(times: Floats, places: Array) -> Array:
    """For each leg, the vessel's velocity over about a minute, or 0 at rest."""
    middles, legs = (times[:-1] + times[1:]) / 2, np.arange(len(times) - 1)
    first = np.minimum(np.searchsorted(times, middles - _GLANCE), legs)
    last = np.maximum(np.searchsorted(times, middles + _GLANCE, "right") - 1, legs + 1)
    moved, lasting = places[last] - places[first], times[last] - times[first]
    moving = np.abs(moved) > np.maximum(_JITTER, SLOWEST * lasting)
    for start, stop in runs(moving):
        trip = places[first[start] : last[stop - 1] + 1]
        if math.hypot(np.ptp(trip.real), np.ptp(trip.imag)) < _SHORTEST_TRIP:
            moving[start:stop] = False
    return np.where(moving, moved / lasting, 0)


def _moor(fixes: Floats, places: Array, resting: Array) -> None:
    """Put a vessel that only jitters at the median of its positions."""

    def middle(some: Array) -> complex:
        return complex(np.median(some.real), np.median(some.imag))

    for start, stop in runs(resting):
        own = places[start : stop + 1]
        third = max(len(own) // 3, 1)
        drift = abs(middle(own[:third]) - middle(own[-third:]))
        if drift <= _DRIFT and np.abs(own - middle(own)).max() <= _BERTH:
            fixes[start : stop + 1, 1:3] = np.median(fixes[start : stop + 1, 1:3], axis=0)


def _rate_limited(times: Floats, headings: Floats) -> Floats:
    """Unwrapped headings, which follow the given ones as fast as a vessel can turn."""
    headings, most = np.unwrap(headings, period=360), _FASTEST_TURN * np.diff(times)
    if (np.abs(np.diff(headings)) <= most).all():
        return headings
    followed = [float(headings[0])]
    for heading, limit in zip(headings[1:].tolist(), most.tolist(), strict=True):
        turn = wrapped(heading - followed[-1])
        followed.append(followed[-1] + min(max(turn, -limit), limit))
    return np.array(followed)


def _usual(values: Floats) -> float:
    """The median that is one of the values, or 0 if there are none."""
    return float(np.sort(values)[len(values) // 2]) if len(values) else 0.0


def _side(reports: Array, whole: str, near: str, far: str, most: float) -> tuple[float, float]:
    """A hull's extent along one axis, or 0, and how far its centre is from the antenna."""
    stated, totals = reports[whole], reports[near] + reports[far]
    parted = (reports[near] >= 0) & (reports[far] >= 0) & (totals > 0) & (totals <= most)
    size = _usual(stated[(stated > 0) & (stated <= most)]) or _usual(totals[parted])
    # With 0 to the bow and to port, AIS states a size and no place for the antenna.
    placed = parted & ((reports["to_bow"] > 0) | (reports["to_port"] > 0))
    return size, _usual((reports[near] - reports[far])[placed]) / 2


class TrackBuilder:
    """Makes the tracks of a table's reports, and gathers the evidence against them.

    Attributes:
        tracks: the fixes of each, in an order that does not depend on the file's.
        unheaded: as in `Voyages`.
        resolution: the degrees that all positions are multiples of, or 0 if that is under 0.001.
        tally: counts the "vessels" on tracks, those "moving", those too "sparse" to follow, those
            whose steps are "uneven", and reports elsewhere in the "same minute" as another.
            For "heading", "course" and "speed", it counts the reports under way that have
            one, and for "heading belied" and so on, those of them that their track contradicts.
        sparse_intervals: the usual seconds between the reports of each sparse vessel.
    """

    def __init__(self, rows: Array, names: list[str], request: Request, report: AisReport) -> None:
        self._request, self._report = request, report
        self.tracks, self.unheaded = list[Floats](), list[int]()
        self._vessels: list[tuple[str, float, float]] = []  # Each track's name, length and beam.
        self.tally: Counter[str] = Counter()
        self.sparse_intervals: list[float] = []
        self._in_minutes = not (rows["time"] % 60).any()
        self.resolution = 0.0
        for step in (0.001, 0.01):
            if all(np.abs((rows[k] / step + 0.5) % 1 - 0.5).max() < 1e-6 for k in ("lon", "lat")):
                self.resolution = step
        self._scatter = max(_SCATTER, 1.2 * _DEGREE * self.resolution)
        rank = np.argsort(np.argsort(np.array(names, object)))[rows["vessel"]]
        # Of reports at one time and place, one that has a heading comes first.
        order = np.lexsort([*(rows[k] for k in ("course", "heading", "lat", "lon", "time")), rank])
        edges = np.searchsorted(rank[order], np.arange(len(names) + 1)).tolist()
        for name, (start, stop) in zip(sorted(names), itertools.pairwise(edges), strict=True):
            if stop > start:
                self._follow(name, rows[order[start:stop]])

    def voyages(self) -> Voyages:
        names, *sizes = zip(*self._vessels, strict=True)
        fixes, starts = np.concatenate(self.tracks), np.cumsum([0, *map(len, self.tracks)])
        return Voyages(fixes, starts, np.column_stack(sizes), names, tuple(self.unheaded))

    def _follow(self, name: str, reports: Array) -> None:
        steps, intervals = _legs(reports)
        moves = (np.abs(steps) > _SCATTER) & (intervals > 0)
        usual = -_usual(-intervals[moves])  # The lower median.
        gap = self._request.gap or GAP
        if self._request.gap is None and moves.sum() > 1 and 0.75 * GAP < usual <= _THINNEST:
            gap = 1.5 * usual
            self._report.mend("vessels followed between thinned reports")
        self.tally["moving"] += bool(moves.any())
        self.tally["uneven"] += bool((np.abs(np.diff(steps)) > _LEAP).any())
        if usual > gap:
            self.sparse_intervals.append(usual)
            sailed = moves & (np.abs(steps) > SLOWEST * intervals)
            self.tally["sparse"] += int(sailed.sum() > 1 and _usual(intervals) > gap)
        chains = self._chains(reports, gap)
        if stretches := [each for chain in chains for each in self._stretches(chain, gap)]:
            self.tally["vessels"] += 1
            length, beam, centre = self._hull(reports)
            self._vessels += [(name, length, beam)] * len(stretches)
            for stretch in stretches:
                self._add_track(stretch, centre)

    def _without(self, cause: str, rows: Array, reports: Array) -> Array:
        """`rows` marks those to leave out, from the second report on."""
        self._report.count(cause, count := int(np.count_nonzero(rows)))
        return np.delete(reports, np.flatnonzero(rows) + 1) if count else reports

    def _chains(self, reports: Array, gap: float) -> list[Array]:
        """One identity's reports, parted into those of each vessel that bears it."""
        steps, intervals = _legs(reports)
        repeated = (steps == 0) & (intervals == 0)
        reach = _SCATTER + _FASTEST * 60 * self._in_minutes
        same = (np.diff(np.floor(reports["time"])) == 0) & (np.abs(steps) <= reach)
        self.tally["same minute"] += int((same & (np.abs(steps) > _SCATTER)).sum())
        reports = self._without(REPEATED, repeated, reports)
        reports = self._without(SAME_TIME, same[~repeated], reports)
        doubtful = _zigzags(reports, self._scatter) | _alternates(reports) & (not self.resolution)
        parts = _dead_reckoning(reports, doubtful) if doubtful.any() else [reports]
        chains = [
            self._without(SAME_TIME, np.diff(chain["time"]) < _INSTANT, chain)
            for part in parts
            for chain in _nearest_neighbours(part, gap)
        ]
        if doubtful.any():  # What could not be parted is no track.
            chains = [self._without(JUMP, _alternates(chain), chain) for chain in chains]
        longest, *others = sorted(chains, key=len, reverse=True)
        self._report.count(JUMP, sum(len(chain) for chain in others if len(chain) < _FEWEST))
        chains = [longest, *(chain for chain in others if len(chain) >= _FEWEST)]
        spans = sorted((chain["time"][0], chain["time"][-1]) for chain in chains)
        overlap = any(later[0] < earlier[1] for earlier, later in itertools.pairwise(spans))
        self._report.mend("identities that are in two places at once", overlap)
        return chains

    def _stretches(self, chain: Array, gap: float) -> list[Array]:
        """A chain without its spikes, parted at gaps and at leaps."""
        steps, intervals = _legs(chain)
        leaps = (np.abs(steps) > _LEAP) & (intervals <= _PROMPT)
        spikes = leaps[:-1] & leaps[1:] & (np.abs(_between(chain[:-2], chain[2:])) <= _SCATTER)
        spikes[1:] &= ~spikes[:-1]
        if spikes.any():
            chain = self._without(JUMP, spikes, chain)
            steps, intervals = _legs(chain)
        lengths, speeds = np.abs(steps), chain["speed"]
        beside = np.concatenate([[np.nan], lengths / intervals, [np.nan]])
        pace = np.fmax(np.fmax(beside[:-2], beside[2:]), np.fmax(speeds[:-1], speeds[1:]))
        reach = _LEAP + self._scatter + 2 * pace * intervals + _HARDEST * intervals**2 / 8
        leapt = (lengths > _SCATTER + _FASTEST * intervals) | (lengths > reach) & (len(chain) > 2)
        stayed = (lengths <= _SCATTER) & (intervals <= _LONGEST_WAIT)
        broken = np.flatnonzero((intervals > gap) & ~stayed | leapt)
        self._report.mend("gaps with the vessel absent", len(broken))
        stretches = np.split(chain, broken + 1)
        self._report.count(LONE, sum(len(each) == 1 for each in stretches))
        return [each for each in stretches if len(each) > 1]

    def _hull(self, reports: Array) -> tuple[float, float, complex]:
        """Length, beam, and the centre, ahead (real) and to port (imaginary) of the antenna."""
        length, ahead = _side(reports, "length", "to_bow", "to_stern", LONGEST)
        beam, to_port = _side(reports, "beam", "to_port", "to_starboard", _WIDEST)
        if not (length and beam):
            self._report.mend(_HALF_SIZED if length or beam else NO_SIZE)
            length = length or min(beam ** (1 / _BEAM_POWER), LONGEST)
            length = length or self._request.default_length or DEFAULT_LENGTH
            beam = beam or min(length**_BEAM_POWER, length)
        self._report.mend("vessels moved from the antenna to the centre", bool(ahead or to_port))
        # A hull that is wider than it is long, as a rig may be, becomes the disc of its width.
        return round(max(length, beam), 2), round(beam, 2), complex(ahead, to_port)

    def _add_track(self, reports: Array, centre: complex) -> None:
        times, places, lat = reports["time"], _places(reports), reports["lat"]
        travel = _travel(times, places)
        lon = np.unwrap(reports["lon"], period=360)
        fixes = np.column_stack([times, lon, lat, np.zeros(len(times))])
        _moor(fixes, places, travel == 0)
        if (headings := self._headings(reports, travel)) is None:
            self.unheaded.append(len(self.tracks))
        else:
            fixes[:, 3] = _rate_limited(times, headings)
            shift = centre * np.exp(1j * np.radians(90 - fixes[:, 3])) / _DEGREE
            fixes[:, 1] += shift.real / np.maximum(np.cos(np.radians(lat)), 1e-3)
            fixes[:, 2] = np.clip(fixes[:, 2] + shift.imag, -90, 90)
        fixes[:, 1] = wrapped(fixes[:, 1])
        self.tracks.append(fixes)

    def _is_belied(self, role: str, belied: Array) -> bool:
        """Whether a track contradicts most of its reports under way, one value for each."""
        self.tally[role] += len(belied)
        self.tally[f"{role} belied"] += (count := int(np.count_nonzero(belied)))
        return count > max(len(belied) / 2, 2)

    def _headings(self, reports: Array, travel: Array) -> Floats | None:
        """The reported heading, or else the course, the track's direction, or the last known."""
        unit = travel / np.maximum(np.abs(travel), 1e-9)
        before, after = np.append(unit[0], unit), np.append(unit, unit[-1])
        along = np.where(np.abs(before + after) > 0.1, before + after, after)
        track = np.where(along != 0, 90 - np.degrees(np.angle(along)), np.nan)
        under_way, speeds = (before != 0) & (after != 0), np.abs(np.append(travel, travel[-1]))
        stated = under_way & (reports["speed"] > 2 * SLOWEST)
        self._is_belied("speed", speeds[stated] > 2.5 * reports["speed"][stated])
        headings, courses = reports["heading"].astype(float), reports["course"].astype(float)
        off_north = np.abs(wrapped(track[under_way])) > _ASKEW
        # Some databases write 0 for a vessel that has no compass.
        if np.fmax.reduce(headings) == 0 and 2 * off_north.sum() > len(off_north):
            self._report.mend("tracks whose heading of 0 is taken as missing")
            headings[:] = np.nan
        for role, angles in (("heading", headings), ("course", courses)):
            # A slow vessel may move sideways, and a ferry with two bows sails either way.
            off = np.abs(wrapped(angles - track))[under_way & (speeds > 1) & ~np.isnan(angles)]
            if self._is_belied(role, np.minimum(off, 180 - off) > _ASKEW):
                self._report.mend(f"tracks that contradict their {role}, which is not used")
                angles[:] = np.nan
        courses[~under_way | (np.abs(wrapped(courses - track)) > _LEEWAY)] = np.nan
        for source, angles in (("course", courses), ("track", track)):
            rows = np.isnan(headings) & ~np.isnan(angles)
            headings[rows] = angles[rows]
            self._report.mend(f"headings from the {source}", int(rows.sum()))
        if not len(known := np.flatnonzero(~np.isnan(headings))):
            self._report.mend("tracks at rest with no heading, which lie along the nearest shore")
            return None
        self._report.mend("headings held from another report", len(headings) - len(known))
        latest = np.maximum(np.searchsorted(known, np.arange(len(headings)), "right") - 1, 0)
        return headings[known[latest]]
