"""The maps of `ShipWindTraffic-v0`. Every figure is our choice, for the default ship.

The route is drawn first, then the vessels, and then land in the room that they leave. Each vessel
is laid through a point of the direct route, and sails on in both directions until it is off the
map. Those on a collision course come to that point together with a ship at cruise speed.
"""

import math
from typing import NamedTuple

from ship_env.kernels.compiled import formula, kernel
from ship_env.kernels.streams import Stream, uniform
from ship_env.maps.generators.routes import line_between
from ship_env.maps.generators.sheet import (
    Generator,
    Sheet,
    add_corner,
    add_fix,
    add_vessel,
    close_ring,
    finish,
)
from ship_env.maps.geometry import EDGE_PIECES, Keel, hull_gap
from ship_env.maps.traffic.tracks import Pose, Track, Traffic, leg_at, pose_on_leg, track_of
from ship_env.physics.dynamics import wrap_angle

SIDE = 2000.0
_FEWEST_VESSELS, _MOST_VESSELS = 4, 10
_LANE_CLEAR_AFTER = 750.0  # s. From then on no vessel is near the direct route.
_CHORDS = 4  # Of a turn.
_OFF_MAP = 100.0  # Tracks begin and end this far outside.
_STOPPING_RUN = 60.0
_ROOM = 60.0  # Water between a vessel's allowance and a hull that waits or passes.
_VESSEL_TRIES = 60

# The kinds, each with the running share of vessels, and its ranges of speed (m/s) and of the angle
# between its course and ours (degrees).
_HEAD_ON, _CROSSING, _SLOWER, _FASTER = range(4)
_SHARES = (0.25, 0.7, 0.85, 1.0)
_SPEEDS = ((2.0, 6.0), (2.0, 6.0), (1.0, 1.8), (4.5, 7.0))
_ANGLES = ((177.0, 180.0), (50.0, 150.0), (0.0, 25.0), (10.0, 30.0))


class Crossing(NamedTuple):
    """Where and when a vessel crosses the direct route, and how it sails."""

    pose: Pose
    time: float
    speed: float
    turning_radius: float


@formula
def _either_sign(stream: Stream) -> float:
    return math.copysign(1.0, uniform(stream, -1.0, 1.0))


@formula
def _to_the_edge(x: float, y: float, direction: float) -> float:
    """How far it is off the map. A point that is off it already goes on a little."""
    cos, sin, reach = math.cos(direction), math.sin(direction), SIDE / 2 + _OFF_MAP
    east = (math.copysign(reach, cos) + SIDE / 2 - x) / cos
    north = (math.copysign(reach, sin) + SIDE / 2 - y) / sin
    return max(min(east, north), 10.0)


@formula
def _sail(sheet: Sheet, crossing: Crossing, sense: float, straight: float, turning: float) -> None:
    """Add the fixes after the crossing, or for a `sense` of -1 those before it, latest first.

    After `straight` metres the track turns, with the chance `turning`.
    """
    stream, (x, y, heading), time = sheet.plot.map_stream, crossing.pose, crossing.time
    turn = _either_sign(stream) * math.radians(uniform(stream, 20.0, 50.0))
    turns, back = uniform(stream, 0.0, 1.0) < turning, 0.0 if sense > 0 else math.pi
    legs = _CHORDS + 2 if turns and straight < _to_the_edge(x, y, heading + back) else 1
    for leg in range(legs):
        run, change = straight, 0.0
        if leg == legs - 1:
            run = _to_the_edge(x, y, heading + back)
        elif leg:
            run, change = crossing.turning_radius * abs(turn) / _CHORDS, turn / _CHORDS
        x += sense * run * math.cos(heading + change / 2)
        y += sense * run * math.sin(heading + change / 2)
        heading, time = heading + change, time + sense * run / crossing.speed
        add_fix(sheet, time, x, y, heading)


@formula
def _add_candidate(sheet: Sheet, kind: int, on_collision_course: bool) -> None:
    plot = sheet.plot
    stream, (x0, y0, course) = plot.map_stream, (plot.start[0], plot.start[1], plot.start[2])
    length = uniform(stream, 25.0, 120.0)
    add_vessel(sheet, length, length / uniform(stream, 4.0, 6.0), uniform(stream, 5.0, 15.0))
    along = uniform(stream, 0.25, 0.8) * math.hypot(plot.goal[0] - x0, plot.goal[1] - y0)
    aside, time = uniform(stream, -15.0, 15.0), along / plot.cruise_speed
    if not on_collision_course and kind == _CROSSING:
        time += _either_sign(stream) * uniform(stream, 50.0, 250.0)
    elif not on_collision_course:
        aside = _either_sign(stream) * uniform(stream, 120.0, 500.0)
    cos, sin = math.cos(course), math.sin(course)
    heading = course + _either_sign(stream) * math.radians(uniform(stream, *_ANGLES[kind]))
    pose = Pose(x0 + along * cos - aside * sin, y0 + along * sin + aside * cos, heading)
    crossing = Crossing(pose, time, uniform(stream, *_SPEEDS[kind]), 100.0 + 2 * length)
    first = plot.fixes
    _sail(sheet, crossing, -1.0, uniform(stream, 300.0, 700.0), 0.3)
    for i in range((plot.fixes - first) // 2):  # Reverse them.
        a, b = sheet.fixes[first + i], sheet.fixes[plot.fixes - 1 - i]
        a.time, b.time, a.heading, b.heading = b.time, a.time, b.heading, a.heading
        a.x, b.x, a.y, b.y = b.x, a.x, b.y, a.y
    add_fix(sheet, time, pose.x, pose.y, heading)
    _sail(sheet, crossing, 1.0, uniform(stream, 150.0, 500.0), 0.5)


@formula
def _distance_from(track: Track, since: float, line: Keel) -> float:
    """The least distance from a line to a track, of which only the part after a time counts."""
    least = math.inf
    for leg in range(len(track.fixes) - 1):
        end = track.fixes[leg + 1]
        if end.time > since:
            begin = pose_on_leg(track, leg, max(since, track.fixes[leg].time))
            other = line_between(begin.x, begin.y, end.x, end.y)
            least = min(least, hull_gap(line, other, 0.0).distance)
    return least


@formula
def _closest_approach(first: Track, second: Track) -> float:
    """Of two centres, from time 0 on. Between two fixes of either, their offset is linear."""
    time, end, least = max(first.begin, second.begin, 0.0), min(first.end, second.end), math.inf
    origin = Keel(0.0, 0.0, 1.0, 0.0, 0.0)
    while time < end:
        i, j = leg_at(first, time), leg_at(second, time)
        later = min(first.fixes[i + 1].time, second.fixes[j + 1].time)
        a, b = pose_on_leg(first, i, time), pose_on_leg(second, j, time)
        c, d = pose_on_leg(first, i, later), pose_on_leg(second, j, later)
        offsets = line_between(b.x - a.x, b.y - a.y, d.x - c.x, d.y - c.y)
        least, time = min(least, hull_gap(origin, offsets, 0.0).distance), later
    return least


@formula
def _fits(sheet: Sheet) -> bool:
    """Whether the last vessel leaves a way through, and keeps off the others."""
    plot, traffic = sheet.plot, Traffic(sheet.vessels, sheet.fixes)
    vessel = sheet.vessels[plot.vessels - 1]
    track, reach = track_of(traffic, vessel), vessel.length / 2 + vessel.deviation
    x, y, cos, sin = plot.start[0], plot.start[1], math.cos(plot.start[2]), math.sin(plot.start[2])
    route, run = line_between(x, y, plot.goal[0], plot.goal[1]), _STOPPING_RUN / 2
    haven = Keel(x + run * cos, y + run * sin, cos, sin, plot.half_keel + run)
    berth = Keel(plot.goal[0], plot.goal[1], cos, sin, plot.half_keel)
    soonest, fits = 1.5 * route.half / plot.cruise_speed, track.end > 0
    for since, place in ((0.0, haven), (soonest, berth), (_LANE_CLEAR_AFTER, route)):
        fits = fits and _distance_from(track, since, place) >= reach + plot.radius + _ROOM
    for other in sheet.vessels[: plot.vessels - 1]:
        apart = reach + (other.length / 2 + other.deviation)
        fits = fits and _closest_approach(track, track_of(traffic, other)) > apart
    return fits


@formula
def _add_shipping(sheet: Sheet) -> None:
    """Each vessel's kind is drawn once, so that those which seldom fit keep their share."""
    plot, stream = sheet.plot, sheet.plot.map_stream
    count = int(uniform(stream, _FEWEST_VESSELS, _MOST_VESSELS + 1.0))
    threats = 0 if uniform(stream, 0.0, 1.0) < 0.1 else int(uniform(stream, 1.0, 4.0))
    for number in range(count):
        kind, share, vessels, fixes = 0, uniform(stream, 0.0, 1.0), plot.vessels, plot.fixes
        while share > _SHARES[kind]:
            kind += 1
        for _ in range(_VESSEL_TRIES):
            _add_candidate(sheet, kind, number < threats)
            if _fits(sheet):
                break
            plot.vessels, plot.fixes = vessels, fixes


_ROUTE_LENGTHS = (1300.0, 1700.0)
_INSET = 200.0  # Of the start and the goal, from the map's edge.
_OFF_ROUTE, _OFF_TRACK = 110.0, 15.0  # Land keeps this far from the route, and from an allowance.
_CORNERS, _MOST_SHAPES, _TRIES = 11, 30, 90
_SMALLEST = 35.0
_MAINLAND_SHARE = 0.6  # Of the tries. The others are islands.


@formula
def _room_at(sheet: Sheet, x: float, y: float) -> float:
    """The radius of the largest disc here that keeps off the route and every track."""
    plot, point = sheet.plot, Keel(x, y, 1.0, 0.0, 0.0)
    route = line_between(plot.start[0], plot.start[1], plot.goal[0], plot.goal[1])
    room, traffic = hull_gap(point, route, _OFF_ROUTE).distance, Traffic(sheet.vessels, sheet.fixes)
    for vessel in sheet.vessels[: plot.vessels]:
        distance = _distance_from(track_of(traffic, vessel), -math.inf, point)
        room = min(room, distance - (vessel.length / 2 + vessel.deviation) - _OFF_TRACK)
    return room


@formula
def _draw_land(sheet: Sheet) -> None:
    """Headlands along two sides that meet, and islands, until their areas sum to the density."""
    plot, area = sheet.plot, 0.0
    stream = plot.map_stream
    east, north = SIDE * int(uniform(stream, 0.0, 2.0)), SIDE * int(uniform(stream, 0.0, 2.0))
    for _ in range(_TRIES):
        if area >= plot.density * SIDE**2 or plot.obstacles == _MOST_SHAPES:
            return
        x, y = uniform(stream, 0.0, SIDE), uniform(stream, 0.0, SIDE)
        radius, on_map = uniform(stream, 40.0, 170.0), 1.0
        if uniform(stream, 0.0, 1.0) < _MAINLAND_SHARE:
            x, y = (east, y) if uniform(stream, 0.0, 1.0) < 0.5 else (x, north)
            radius, on_map = uniform(stream, 180.0, 420.0), 0.5
        radius = min(radius, _room_at(sheet, x, y))
        if radius >= _SMALLEST:
            turn = uniform(stream, 0.0, math.tau)
            for i in range(_CORNERS):  # A ragged polygon inside the disc.
                angle = turn + math.tau * (i + uniform(stream, -0.3, 0.3)) / _CORNERS
                reach = radius * uniform(stream, 0.65, 1.0)
                add_corner(sheet, x + reach * math.cos(angle), y + reach * math.sin(angle))
            close_ring(sheet)
            area += on_map * 2.0 * radius**2  # About the mean area of such a polygon.


@kernel
def draw_coast(sheet: Sheet) -> bool:
    stream, start, goal, length = sheet.plot.map_stream, sheet.plot.start, sheet.plot.goal, 0.0
    while not _ROUTE_LENGTHS[0] <= length <= _ROUTE_LENGTHS[1]:
        for axis in range(2):
            start[axis] = uniform(stream, _INSET, SIDE - _INSET)
            goal[axis] = uniform(stream, _INSET, SIDE - _INSET)
        length = math.hypot(goal[0] - start[0], goal[1] - start[1])
    start[2] = goal[2] = wrap_angle(math.atan2(goal[1] - start[1], goal[0] - start[0]))
    start[3] = sheet.plot.cruise_speed
    _add_shipping(sheet)
    if sheet.plot.vessels < _FEWEST_VESSELS:
        return False
    _draw_land(sheet)
    return finish(sheet, SIDE, SIDE)


_PIECES, _FIXES = EDGE_PIECES + _CORNERS * _MOST_SHAPES + 1, _MOST_VESSELS * (2 * (_CHORDS + 2) + 1)
COAST = Generator(draw_coast, SIDE, _PIECES, vessels=_MOST_VESSELS, fixes=_FIXES)
