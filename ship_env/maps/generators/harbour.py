"""The maps of `ShipWindBerth-v0`. Every size is our choice, in metres for the default ship.

1. The outline is a convex basin, whose first side is a breakwater and whose others are quays. A
   place beside a side is given as (along, out): from its first corner, and into the basin.
2. Wharves, piers and slips are built along the quays, and make the berths. Each takes a stretch of
   its quay to itself, and lies nearer to that quay than to any other side, so no two meet.
3. A start and a goal are drawn, with the fairways between them. The basin's open water is convex,
   and the hull can turn anywhere in it. Each berth that is used has an approach in that water,
   straight out from its quay, to which the hull can slide.
"""

import math
from typing import NamedTuple

from ship_env.arrays import Array
from ship_env.kernels.compiled import Struct, formula, kernel, store
from ship_env.kernels.streams import Stream, uniform
from ship_env.maps.generators.rocks import MAX_DENSITY, MAX_PIECES
from ship_env.maps.generators.routes import line_between
from ship_env.maps.generators.sheet import (
    Generator,
    Plot,
    Sheet,
    add_corner,
    add_fairway,
    close_ring,
    finish,
    survey,
)
from ship_env.maps.geometry import Map, Point, keel_clearance
from ship_env.physics.dynamics import rotate, wrap_angle

MOST_SIDES = 6
TURNING_ROOM = 46.0  # The radius of a circle that the hull can turn in, with 8 m to spare.
_HALF_LENGTHS, _HALF_BREADTHS = (230.0, 340.0), (175.0, 225.0)
_ASKEW = math.radians(14.0)
_HINTERLAND, _ROADS = 110.0, 170.0  # On the map: land behind the corners, and sea off the entrance.
_MOLE, _MOST_BULGE = 12.0, 0.45  # A mole's width, and its slope towards the sea.
_BESIDE_THE_HULL = (20.0, 45.0)  # In the entrance.
_OFF_THE_MAP = 2000.0
_ENTRANCE_TRIES = 8


class Side(Struct):
    """One side of the basin, by its first corner and its direction."""

    x: float
    y: float
    cos: float
    sin: float
    length: float
    reach: float  # How far out anything is built or moored.


@formula
def at(side: Side, along: float, out: float) -> Point:
    dx, dy = rotate(side.cos, side.sin, along, out)
    return side.x + dx, side.y + dy


@formula
def out_from(side: Side, point: Point) -> float:
    return float(side.cos * (point[1] - side.y) - side.sin * (point[0] - side.x))


@formula
def add_shore(sheet: Sheet, side: Side, along: float, out: float) -> None:
    add_corner(sheet, *at(side, along, out))


@formula
def is_open(sides: Array, point: Point) -> bool:
    """Whether a point has turning room beyond every side's reach. Such points are a convex set."""
    room = math.inf
    for side in sides:
        room = min(room, out_from(side, point) - side.reach)
    return room >= TURNING_ROOM


@formula
def lay_out(stream: Stream, sides: Array) -> Point:
    """Draw the sides anticlockwise, as tangents to an ellipse, so that each has some length.
    Returns the size of a map that holds them and some sea."""
    a, b = uniform(stream, *_HALF_LENGTHS), uniform(stream, *_HALF_BREADTHS)
    turn, axis = uniform(stream, 0.0, math.tau), uniform(stream, 0.0, math.pi)
    for i in range(len(sides)):
        side, angle = sides[i], turn + math.tau * i / len(sides) + uniform(stream, -_ASKEW, _ASKEW)
        side.cos, side.sin, side.reach = math.cos(angle), math.sin(angle), 0.0
        support = math.sqrt(b * b + (a * a - b * b) * math.sin(angle - axis) ** 2)
        side.x, side.y = support * side.sin, -support * side.cos
    for i in range(len(sides)):
        side, before = sides[i], sides[i - 1]
        back = out_from(before, (side.x, side.y)) / (before.cos * side.sin - before.sin * side.cos)
        side.x, side.y = at(side, -back, 0.0)
    for i in range(len(sides)):
        sides[i - 1].length = _apart((sides[i].x, sides[i].y), (sides[i - 1].x, sides[i - 1].y))
    x, y = at(sides[0], sides[0].length / 2, -_ROADS)
    west, south, east, north = x - _ROADS, y - _ROADS, x + _ROADS, y + _ROADS
    for side in sides:
        west, south = min(west, side.x - _HINTERLAND), min(south, side.y - _HINTERLAND)
        east, north = max(east, side.x + _HINTERLAND), max(north, side.y + _HINTERLAND)
    for side in sides:
        side.x, side.y = side.x - west, side.y - south
    return east - west, north - south


@formula
def find_entrance(plot: Plot, sides: Array) -> tuple[float, float, float]:
    """The entrance's middle as (along, out) and its half width, which is 0 if none was found."""
    stream, sea = plot.map_stream, sides[0]
    for _ in range(_ENTRANCE_TRIES):
        along = uniform(stream, 0.25, 0.75) * sea.length
        half = plot.radius + uniform(stream, *_BESIDE_THE_HULL)
        arm = min(along, sea.length - along) - half
        if arm > TURNING_ROOM and is_open(sides, at(sea, along, TURNING_ROOM + 1)):
            return along, -uniform(stream, 0.0, _MOST_BULGE) * arm - _MOLE / 2, half
    return 0.0, 0.0, 0.0


@formula
def close_coast(sheet: Sheet, sea: Side, along: float, out: float, half: float) -> None:
    """End the ring of the quays with one mole, the coast, the land behind, and the other mole."""
    stream, far = sheet.plot.map_stream, _OFF_THE_MAP
    add_shore(sheet, sea, 0.0, 0.0)
    add_shore(sheet, sea, along - half, out + _MOLE / 2)
    add_shore(sheet, sea, along - half, out - _MOLE / 2)
    add_shore(sheet, sea, 0.0, -_MOLE)
    add_shore(sheet, sea, -uniform(stream, 40.0, 160.0), -_MOLE - uniform(stream, 0.0, 50.0))
    add_shore(sheet, sea, -far, -uniform(stream, 0.05, 0.5) * far)
    add_shore(sheet, sea, -far, far)
    add_shore(sheet, sea, sea.length + far, far)
    add_shore(sheet, sea, sea.length + far, -uniform(stream, 0.05, 0.5) * far)
    beyond = sea.length + uniform(stream, 40.0, 160.0)
    add_shore(sheet, sea, beyond, -_MOLE - uniform(stream, 0.0, 50.0))
    add_shore(sheet, sea, sea.length, -_MOLE)
    add_shore(sheet, sea, along + half, out - _MOLE / 2)
    add_shore(sheet, sea, along + half, out + _MOLE / 2)
    close_ring(sheet, False)


WHARF, PIER, SLIP = range(3)
MOST_BERTHS = 64
GAPS = (2.5, 4.0)  # From the hull to the wall beside it.
END_GAPS = (6.0, 12.0)  # From its end to the head of a slip, or to the quay beside a pier.
_WHARVES, _WIDEST_HULL = (40.0, 135.0), 22.0
_PIER_LENGTHS, _PIER_WIDTHS, _BESIDE_PIERS = (88.0, 105.0), (10.0, 18.0), (7.0, 16.0)
_DOCK_DEPTHS, _BETWEEN_DOCKS = (85.0, 100.0), (12.0, 25.0)
_CORNER, _SEA_WALL = 6.0, 10.0  # Left bare at a quay's ends, and between a dock and the coast.
_FENDERS = 0.8
# A row for each kind of quay: its shares of piers, of pairs of piers with a slip between, and of
# slips that are dug into the land. The rest are wharves.
_PLAIN_QUAYS = ((0.0, 0.0, 0.0), (0.0, 0.0, 0.2), (0.0, 0.0, 0.55))
_PIER_QUAYS = ((1.0, 0.0, 0.0), (0.5, 0.5, 0.0), (0.2, 0.8, 0.0))
_LONG_QUAY, _PIER_SHARE = 260.0, 0.55  # Of quays that are so long, those that have piers.
_CORNER_WHARF = 60.0  # The longest where a pier did not fit, so that one may fit after it.


class Berth(Struct):
    """A place for a hull, in the frame of its quay."""

    kind: int
    side: int
    # Where our hull's centre would lie. It lies along a wharf, and square to the quay elsewhere.
    along: float
    out: float
    # The room for a hull, and the middle of the wall that it would be moored to.
    length: float
    breadth: float
    wall_along: float
    wall_out: float


class Site(NamedTuple):
    """A harbour that is being built. `used` holds how many of the berths there are."""

    sheet: Sheet
    sides: Array
    berths: Array
    used: Array


@formula
def _fits(site: Site, index: int, first: float, last: float, out: float) -> bool:
    """Whether a stretch of a quay can be built on so far out, or dug so far in."""
    quay = site.sides[index]
    if last > quay.length - _CORNER or site.used[0] + 3 > len(site.berths):
        return False
    for along in (first, last):
        corner, needed = at(quay, along, out), out + 1 if out > 0 else _SEA_WALL
        for other in range(len(site.sides) if out > 0 else 1):
            if other != index and out_from(site.sides[other], corner) < needed:
                return False
    quay.reach = max(quay.reach, out)
    return True


@formula
def _add_berth(site: Site, kind: int, index: int, place: Point, room: Point, wall: Point) -> None:
    berth = site.berths[site.used[0]]
    site.used[0] += 1
    berth.kind, berth.side, (berth.along, berth.out) = kind, index, place
    (berth.length, berth.breadth), (berth.wall_along, berth.wall_out) = room, wall


@formula
def _add_wharf(site: Site, index: int, along: float, longest: float) -> float:
    """Returns the metres of quay that it took, or 0. So do `_add_piers` and `_add_dock`."""
    plot, left = site.sheet.plot, site.sides[index].length - along - _WIDEST_HULL
    length = min(uniform(plot.map_stream, _WHARVES[0], longest), left)
    if length < _WHARVES[0] or not _fits(site, index, along, along + length, _WIDEST_HULL):
        return 0.0
    middle, out = along + length / 2, plot.radius + uniform(plot.map_stream, *GAPS)
    _add_berth(site, WHARF, index, (middle, out), (length, _WIDEST_HULL), (middle, 0.0))
    return float(length)


@formula
def _add_finger(site: Site, index: int, kind: int, wall: float, aside: float, outs: Point) -> None:
    """A berth beside a wall that is square to the quay. Our hull's centre is `aside` from it."""
    plot, middle = site.sheet.plot, (outs[0] + outs[1]) / 2
    room = outs[1] - outs[0], 2 * abs(aside) if kind == SLIP else abs(aside) + plot.radius
    out = outs[0] + uniform(plot.map_stream, *END_GAPS) + plot.half_keel + plot.radius
    _add_berth(site, kind, index, (wall + aside, out), room, (wall, middle))


@formula
def _add_step(site: Site, index: int, along: float, width: float, out: float) -> None:
    for step, height in ((0.0, 0.0), (0.0, out), (width, out), (width, 0.0)):
        add_shore(site.sheet, site.sides[index], along + step, height)


@formula
def _add_piers(site: Site, index: int, along: float, pair: bool) -> float:
    """A pier, or two with a slip between them. There is a berth on each outer side."""
    plot, stream = site.sheet.plot, site.sheet.plot.map_stream
    length, width = uniform(stream, *_PIER_LENGTHS), uniform(stream, *_PIER_WIDTHS)
    before, after = plot.radius + uniform(stream, *GAPS), plot.radius + uniform(stream, *GAPS)
    slip = plot.radius + uniform(stream, *GAPS)
    spare = plot.radius + uniform(stream, *_BESIDE_PIERS)
    first = along + spare + before
    last = first + (2 * (width + slip) if pair else width)
    if not _fits(site, index, along, last + after + spare, length):
        return 0.0
    _add_step(site, index, first, width, length)
    if pair:
        _add_step(site, index, last - width, width, length)
        _add_finger(site, index, SLIP, first + width, slip, (0.0, length))
    _add_finger(site, index, PIER, first, -before, (0.0, length))
    _add_finger(site, index, PIER, last, after, (0.0, length))
    return float(last + after + spare - along)


@formula
def _add_dock(site: Site, index: int, along: float) -> float:
    plot, stream = site.sheet.plot, site.sheet.plot.map_stream
    depth, land = uniform(stream, *_DOCK_DEPTHS), uniform(stream, *_BETWEEN_DOCKS)
    slip = plot.radius + uniform(stream, *GAPS)
    if not _fits(site, index, along, along + 2 * (land + slip), -depth):
        return 0.0
    _add_step(site, index, along + land, 2 * slip, -depth)
    _add_finger(site, index, SLIP, along + land, slip, (-depth, 0.0))
    return float(2 * (land + slip))


@formula
def build_quay(site: Site, index: int) -> None:
    """Go on with the shore's ring, from the quay's first corner to just before its last."""
    stream, quay, along = site.sheet.plot.map_stream, site.sides[index], _CORNER
    has_piers = quay.length > _LONG_QUAY and uniform(stream, 0.0, 1.0) < _PIER_SHARE
    styles, longest = (_PIER_QUAYS, _CORNER_WHARF) if has_piers else (_PLAIN_QUAYS, _WHARVES[1])
    piers, pairs, docks = styles[int(uniform(stream, 0.0, float(len(styles))))]
    add_shore(site.sheet, quay, 0.0, 0.0)
    while along < quay.length:
        chance, taken = uniform(stream, 0.0, 1.0), 0.0
        if chance < piers + pairs:
            taken = _add_piers(site, index, along, chance < pairs)
            taken = taken or _add_piers(site, index, along, False)
        elif chance < piers + pairs + docks:
            taken = _add_dock(site, index, along)
        along += taken or _add_wharf(site, index, along, longest) or 2 * _CORNER


@formula
def moor_hull(sheet: Sheet, quay: Side, berth: Berth) -> None:
    """Draw a hull of any size that the berth has room for, against its wall."""
    stream = sheet.plot.map_stream
    least = 0.7 if berth.kind == WHARF else 0.4
    half = uniform(stream, least, 1.0) * (berth.length - 8) / 2
    half_beam = min(half / uniform(stream, 4.0, 5.5), berth.breadth / 2 - _FENDERS)
    along, out, cos, sin = berth.wall_along, berth.wall_out, quay.cos, quay.sin
    if berth.kind == WHARF:
        out += half_beam + _FENDERS
    else:
        along += (half_beam + _FENDERS) * (1 if berth.along > along else -1)
        cos, sin = -sin, cos
    (x, y), bow = at(quay, along, out), half if uniform(stream, 0.0, 1.0) < 0.5 else -half
    for ahead, aside in ((1.0, 0.0), (0.6, 1.0), (-1.0, 1.0), (-1.0, -1.0), (0.6, -1.0)):
        dx, dy = rotate(cos, sin, ahead * bow, aside * half_beam)
        add_corner(sheet, x + dx, y + dy)
    close_ring(sheet, False)


_LONGEST_MAP = 1200.0
_LEAST_APPROACH = 75.0  # Out from the quay.
_SHORTEST_VOYAGE = 120.0
_WEIGHTS = (2.5, 1.0, 2.5)  # Of a wharf, a pier's side and a slip, so that each kind is common.
_AT_SEA = 0.5  # Of the starts in open water.
_TRIES = 20
_FUNNELS = (30.0, 5.0)  # The radius of the last fairway: at a wharf, and at other berths.
_OFF_THE_MOLE = 30.0
_SIDE, _BERTH = Side.dtype, Berth.dtype  # A kernel cannot read a class.
_SIDE_WORDS, _BERTH_WORDS = _SIDE.itemsize // 4, MOST_BERTHS * _BERTH.itemsize // 4


@formula
def _apart(a: Point, b: Point) -> float:
    return math.sqrt((a[0] - b[0]) ** 2 + (a[1] - b[1]) ** 2)


@formula
def _centre(sides: Array, berth: Berth) -> Point:
    return at(sides[berth.side], berth.along, berth.out)


@formula
def _approach(sides: Array, berth: Berth) -> Point:
    quay = sides[berth.side]
    return at(quay, berth.along, max(quay.reach + TURNING_ROOM + 1, _LEAST_APPROACH))


@formula
def _choose_berth(plot: Plot, sides: Array, berths: Array, far_from: Point) -> int:
    """The index of a random berth that holds our hull and is approached in open water, or -1."""
    chosen, total, length = -1, 0.0, 2 * (plot.half_keel + plot.radius + END_GAPS[0])
    for i in range(len(berths)):
        berth = berths[i]
        if (
            (berth.kind != WHARF or berth.length >= length)
            and _apart(_centre(sides, berth), far_from) >= _SHORTEST_VOYAGE
            and is_open(sides, _approach(sides, berth))
        ):
            weight = _WEIGHTS[berth.kind]
            total += weight
            chosen = i if uniform(plot.map_stream, 0.0, total) < weight else chosen
    return chosen


@formula
def _is_clear(world: Map, a: Point, b: Point, room: float) -> bool:
    return bool(keel_clearance(world, line_between(a[0], a[1], b[0], b[1]), room) >= room)


@formula
def _can_leave(plot: Plot, world: Map, sides: Array, berth: Berth) -> bool:
    """Whether the keel can slide to the approach. No land is small enough to lie between these."""
    quay, (x, y), (to_x, to_y) = sides[berth.side], _centre(sides, berth), _approach(sides, berth)
    cos, sin = (quay.cos, quay.sin) if berth.kind == WHARF else (-quay.sin, quay.cos)
    dx, dy, room = plot.half_keel * cos, plot.half_keel * sin, plot.radius + GAPS[0] - 1e-9
    if berth.kind != WHARF:
        return _is_clear(world, (x - dx, y - dy), (to_x, to_y), room)
    astern = _is_clear(world, (x - dx, y - dy), (to_x - dx, to_y - dy), room)
    return astern and _is_clear(world, (x + dx, y + dy), (to_x + dx, to_y + dy), room)


@formula
def _lie_in(stream: Stream, pose: Array, sides: Array, berth: Berth) -> None:
    quay = sides[berth.side]
    quarters = (berth.kind != WHARF) + 2 * (uniform(stream, 0.0, 1.0) < 0.5)
    pose[0], pose[1] = _centre(sides, berth)
    pose[2] = wrap_angle(math.atan2(quay.sin, quay.cos) + quarters * math.pi / 2)


@formula
def _start_in_open_water(plot: Plot, world: Map, sides: Array, entrance: Point) -> bool:
    stream, sea, goal = plot.map_stream, sides[0], (plot.goal[0], plot.goal[1])
    at_sea, (along, out) = uniform(stream, 0.0, 1.0) < _AT_SEA, entrance
    outside = at(sea, along, out - TURNING_ROOM - 10)
    for _ in range(_TRIES):
        if at_sea:
            aside = uniform(stream, -150.0, 150.0)
            point = at(sea, along + aside, out - uniform(stream, 70.0, 200.0))
            usable = _is_clear(world, point, outside, TURNING_ROOM)
        else:
            point = at(sea, uniform(stream, 0.0, sea.length), uniform(stream, 0.0, 500.0))
            usable = is_open(sides, point) and _apart(point, goal) >= _SHORTEST_VOYAGE
        if usable:
            store(plot.start, (point[0], point[1], uniform(stream, -math.pi, math.pi)))
            return True
    return False


@formula
def _lay_fairways(sheet: Sheet, sides: Array, berth: Berth, entrance: Point) -> None:
    """From the sea by the entrance, from the basin to the approach, and from there to the goal."""
    sea, goal, approach = sides[0], _centre(sides, berth), _approach(sides, berth)
    gate, inside = at(sea, *entrance), at(sea, entrance[0], TURNING_ROOM + 1)
    add_fairway(sheet, approach, goal, _FUNNELS[0] if berth.kind == WHARF else _FUNNELS[1], 0.0)
    # With an infinite radius, it is all the water on this side of a line along the breakwater.
    to_go, back = _apart(approach, goal), out_from(sea, approach) - _OFF_THE_MOLE
    line = approach[0] + back * sea.sin, approach[1] - back * sea.cos
    add_fairway(sheet, line, approach, math.inf, to_go)
    to_go += _apart(inside, approach)
    add_fairway(sheet, gate, inside, _OFF_THE_MOLE, to_go)
    add_fairway(sheet, gate, gate, 2 * _LONGEST_MAP, to_go + _apart(gate, inside))


@kernel
def draw_harbour(sheet: Sheet) -> bool:
    plot, stream, room = sheet.plot, sheet.plot.map_stream, sheet.waters.reshape(sheet.waters.size)
    end = _BERTH_WORDS + _SIDE_WORDS * int(uniform(stream, 4.0, MOST_SIDES + 1.0))
    sides = room[_BERTH_WORDS:end].view(_SIDE)
    site = Site(sheet, sides, room[:_BERTH_WORDS].view(_BERTH), room[end : end + 1])
    width, height = lay_out(stream, sides)
    site.used[0] = 0
    for index in range(1, len(sides)):
        build_quay(site, index)
    berths, (along, out, half) = site.berths[: site.used[0]], find_entrance(plot, sides)
    goal = _choose_berth(plot, sides, berths, (math.inf, math.inf))
    if goal < 0 or not half or max(width, height) > _LONGEST_MAP:
        return False
    # A second berth is kept free whatever the start, so that no kind of start is turned down more.
    other = _choose_berth(plot, sides, berths, _centre(sides, berths[goal]))
    if other < 0:
        return False
    close_coast(sheet, sides[0], along, out, half)
    for i in range(len(berths)):
        if i != goal and i != other and uniform(stream, 0.0, 1.0) ** 2 < plot.density / MAX_DENSITY:
            moor_hull(sheet, sides[berths[i].side], berths[i])
    world = survey(sheet, width, height)
    for free in (goal, other):
        if not _can_leave(plot, world, sides, berths[free]):
            return False
    _lie_in(stream, plot.goal, sides, berths[goal])
    if not _start_in_open_water(plot, world, sides, (along, out)):
        return False
    if uniform(stream, 0.0, 1.0) < 0.5:
        _lie_in(stream, plot.start, sides, berths[other])
    _lay_fairways(sheet, sides, berths[goal], (along, out))
    return finish(sheet, width, height)


HARBOUR = Generator(draw_harbour, _LONGEST_MAP, pieces=MAX_PIECES, fairways=4)
