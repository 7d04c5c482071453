"""Episodes among a record's vessels: a time, and a route where the chart has none.

An episode lies within one unbroken period of the record, and is truncated where that ends.
Times are counted in steps, so that they scale with the ship. Each figure is our choice.
"""

import functools
import itertools
import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from ship_env.arrays import Array, Floats
from ship_env.errors import ScenarioError
from ship_env.maps.geometry import keel_at
from ship_env.maps.recorded_traffic.fairways import FURTHEST_END, NEAREST_END, Fairways, Pose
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
        in_reach = times >= period.earliest + NEAREST_END * step
        in_reach &= times <= period.latest + FURTHEST_END * step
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
        self._check_time(2 * NEAREST_END * ship.time_step * ship.cruise_speed, period)
        lead = (FURTHEST_END + _GATHERING_WAY) * ship.time_step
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
