"""The maps of `maze` and `gale`. Every size is our choice, in metres for the default ship.

1. Basins keep a spacing, and channels are edges of their Gabriel graph: two may be joined only if
   no third lies in the circle that has them as its diameter. That graph is connected, no two of
   its edges cross, and each passes every other basin at 0.7 spacings or more. So channels meet
   nowhere but in basins.
2. The land is one polygon with the water as its hole, and an island in each loop.
3. A start and a goal are drawn in basins, with the fairways between them.
"""

import math
from typing import Annotated, TypeAlias

from ship_env.arrays import Array
from ship_env.kernels.compiled import Struct, formula, kernel, store
from ship_env.kernels.streams import Stream, uniform
from ship_env.maps.generators.rocks import MAX_DENSITY
from ship_env.maps.generators.sheet import (
    Generator,
    Sheet,
    add_corner,
    add_fairway,
    close_ring,
    finish,
)
from ship_env.physics.dynamics import rotate

SIDE = 1200.0
MOST_BASINS = 28
_MARGIN, _SPACING, _DARTS = 95.0, 195.0, 150
_RADII = 58.0, 72.0
_NARROWEST, _NARROWEST_IN_A_GALE, _WIDEST = 15.0, 18.0, 30.0  # Half of a channel's width.
_USUAL_HALF_BEAM = 9.4  # The default ship's.
_PRESSING_ON = 0.6  # How often digging goes on from the newest basin, which makes long ways.
_BLIND_SHARE, _BLIND_LENGTHS = 0.5, (0.6, 1.0)  # Of dead ends, and of their channel's length.
Widths: TypeAlias = tuple[float, float]  # The least half width, and what a beamier hull adds.


class Basin(Struct):
    """A node of the maze's graph."""

    x: float
    y: float
    radius: float  # 0 at the blind end of a channel.
    way: float  # To the goal.
    # Sets of basins, with a bit for each.
    neighbours: int
    joined: int
    untraced: int
    # Of the channel to each joined basin.
    half_width: Annotated[Array, ("f4", MOST_BASINS)]
    bearing: Annotated[Array, ("f4", MOST_BASINS)]


@formula
def has(members: int, basin: int) -> bool:
    return bool(members >> basin & 1)


@formula
def _size(members: int) -> int:
    count = 0
    while members:
        members, count = members & (members - 1), count + 1
    return count


@formula
def _any_of(stream: Stream, members: int) -> int:
    for _ in range(int(uniform(stream, 0.0, float(_size(members))))):
        members &= members - 1
    basin = 0
    while not has(members, basin):
        basin += 1
    return basin


@formula
def distance(a: Basin, b: Basin) -> float:
    return math.sqrt((a.x - b.x) ** 2 + (a.y - b.y) ** 2)


@formula
def _scatter(stream: Stream, room: Array, extra: float) -> int:
    count, spacing = 0, _SPACING + 4 * extra
    for _ in range(_DARTS):
        x, y = uniform(stream, _MARGIN, SIDE - _MARGIN), uniform(stream, _MARGIN, SIDE - _MARGIN)
        crowded = count == len(room)
        for other in room[:count]:
            crowded |= (other.x - x) ** 2 + (other.y - y) ** 2 < spacing**2
        if not crowded:
            basin, count = room[count], count + 1
            basin.x, basin.y, basin.radius = x, y, uniform(stream, *_RADII) + extra / 2
            basin.neighbours = basin.joined = 0
    return count


@formula
def _find_neighbours(basins: Array) -> int:
    """Set each basin's neighbours in the Gabriel graph. Returns the number of its edges."""
    pairs = 0
    for i in range(len(basins)):
        for j in range(i):
            a, b, hidden = basins[i], basins[j], False
            for c in basins:
                hidden |= (a.x - c.x) * (b.x - c.x) + (a.y - c.y) * (b.y - c.y) < 0
            if not hidden:
                a.neighbours |= 1 << j
                b.neighbours |= 1 << i
                pairs += 1
    return pairs


@formula
def _join(stream: Stream, basins: Array, i: int, j: int, widths: Widths) -> None:
    a, b = basins[i], basins[j]
    a.joined |= 1 << j
    b.joined |= 1 << i
    a.half_width[j] = b.half_width[i] = uniform(stream, widths[0], _WIDEST) + widths[1]
    a.bearing[j] = bearing = math.atan2(b.y - a.y, b.x - a.x)
    b.bearing[i] = bearing - math.copysign(math.pi, bearing)


@formula
def _dig_tree(stream: Stream, basins: Array, widths: Widths) -> None:
    newest = int(uniform(stream, 0.0, float(len(basins))))
    reached = open_ended = 1 << newest
    while open_ended:
        if not has(open_ended, newest) or uniform(stream, 0.0, 1.0) > _PRESSING_ON:
            newest = _any_of(stream, open_ended)
        onward = basins[newest].neighbours & ~reached
        if not onward:
            open_ended ^= 1 << newest
            continue
        last, newest = newest, _any_of(stream, onward)
        _join(stream, basins, last, newest, widths)
        reached |= 1 << newest
        open_ended |= 1 << newest


@formula
def _dig_loops(stream: Stream, basins: Array, spare: int, share: float, widths: Widths) -> None:
    """Join a share of the `spare` pairs of neighbours that the tree left apart."""
    wanted = math.ceil(share * spare)
    for i in range(len(basins)):
        for j in range(i):
            if has(basins[i].neighbours & ~basins[i].joined, j):
                if uniform(stream, 0.0, float(spare)) < wanted:
                    _join(stream, basins, i, j, widths)
                    wanted -= 1
                spare -= 1


@formula
def _stop_short(stream: Stream, basins: Array) -> None:
    """Let some dead ends stop without a basin, so that the ship must back out of them."""
    for end in basins:
        if _size(end.joined) == 1 and uniform(stream, 0.0, 1.0) < _BLIND_SHARE:
            root, share = basins[_any_of(stream, end.joined)], uniform(stream, *_BLIND_LENGTHS)
            end.x, end.y = root.x + share * (end.x - root.x), root.y + share * (end.y - root.y)
            end.radius = 0.0


_LONGEST_SIDE = math.radians(72.0)  # Of a basin, which so holds a circle of 0.8 times its radius.
_SHORTEST_SIDE = 0.05  # Radians. Two channels that are closer meet in a point.


@formula
def _next_channel(basins: Array, at: int, bearing: float) -> tuple[int, float]:
    """The first channel anticlockwise from a bearing, and the angle to it, up to a whole turn."""
    found, least = at, math.inf
    for other in range(len(basins)):
        if has(basins[at].joined, other):
            angle = basins[at].bearing[other] - bearing
            angle += math.tau if angle <= 0 else 0.0
            if angle < least:
                found, least = other, angle
    return found, least


@formula
def _add_beside(sheet: Sheet, basin: Basin, other: Basin, along: float, left: float) -> None:
    """A corner, in the frame of the channel from a basin to another."""
    length = distance(basin, other)
    dx, dy = rotate((other.x - basin.x) / length, (other.y - basin.y) / length, along, left)
    add_corner(sheet, basin.x + dx, basin.y + dy)


@formula
def _round_basin(sheet: Sheet, basins: Array, before: int, at: int) -> int:
    """Draw the bank from one channel to the next, and give the basin that the next leads to."""
    basin, radius = basins[at], basins[at].radius
    after, angle = _next_channel(basins, at, basin.bearing[before])
    first, second = 1.0 * basin.half_width[before], 1.0 * basin.half_width[after]
    if not radius:
        _add_beside(sheet, basin, basins[before], 0.0, first)
        _add_beside(sheet, basin, basins[before], 0.0, -first)
        return after
    mouth = math.asin(first / radius)
    arc = angle - mouth - math.asin(second / radius)
    if arc < _SHORTEST_SIDE:
        along = (second + first * math.cos(angle)) / math.sin(angle)
        _add_beside(sheet, basin, basins[before], along, first)
        return after
    along, left, sides = math.sqrt(radius**2 - first**2), first, math.ceil(arc / _LONGEST_SIDE)
    cos, sin = math.cos(arc / sides), math.sin(arc / sides)
    for _ in range(sides):
        _add_beside(sheet, basin, basins[before], along, left)
        along, left = rotate(cos, sin, along, left)
    _add_beside(sheet, basin, basins[after], math.sqrt(radius**2 - second**2), -second)
    return after


@formula
def _trace(sheet: Sheet, basins: Array, before: int, at: int, hole: bool) -> None:
    """The ring of the bank to starboard of one channel."""
    while has(basins[before].untraced, at):
        basins[before].untraced ^= 1 << at
        before, at = at, _round_basin(sheet, basins, before, at)
    close_ring(sheet, hole)


@formula
def draw_banks(sheet: Sheet, basins: Array) -> None:
    west = 0
    for i in range(len(basins)):
        basins[i].untraced = basins[i].joined
        west = i if basins[i].x < basins[west].x else west
    for x, y in ((0.0, 0.0), (SIDE, 0.0), (SIDE, SIDE), (0.0, SIDE)):
        add_corner(sheet, x, y)
    close_ring(sheet, False)
    # Nothing lies beyond the westernmost basin, so the bank that passes it is the outer one.
    _trace(sheet, basins, west, _next_channel(basins, west, -math.pi)[0], True)
    for i in range(len(basins)):
        for j in range(len(basins)):
            if has(basins[i].untraced, j):
                _trace(sheet, basins, i, j, False)


_WAYS = (700.0, 1600.0)  # The shortest and the longest from a start, through basins' centres.
_BASIN = Basin.dtype  # A kernel cannot read a class.
_WORDS = MOST_BASINS * _BASIN.itemsize // 4


@formula
def _measure_ways(sheet: Sheet, basins: Array, goal: int) -> None:
    """Dijkstra's search. It lays a fairway along each channel that can lead to the goal."""
    for basin in basins:
        basin.way = math.inf
    basins[goal].way, settled = 0.0, 0
    for _ in range(len(basins)):
        nearest, least = goal, math.inf
        for i in range(len(basins)):
            if basins[i].way < least and not has(settled, i):
                nearest, least = i, basins[i].way
        end, settled = basins[nearest], settled | 1 << nearest
        for i in range(len(basins)):
            if has(end.joined, i):
                other, length = basins[i], distance(basins[i], end)
                other.way = min(other.way, least + length)
                if other.way + length != least:
                    add_fairway(sheet, (other.x, other.y), (end.x, end.y), end.half_width[i], least)


@formula
def _choose_start(stream: Stream, basins: Array, goal: int) -> int:
    """A basin's index, or -1. Its chance goes with (distance by water / straight distance)²."""
    start, total = -1, 0.0
    for i in range(len(basins)):
        if basins[i].radius and _WAYS[0] <= basins[i].way <= _WAYS[1]:
            weight = (basins[i].way / distance(basins[i], basins[goal])) ** 2
            total += weight
            start = i if uniform(stream, 0.0, total) < weight else start
    return start


@kernel
def _draw(sheet: Sheet, narrowest: float) -> bool:
    plot, stream = sheet.plot, sheet.plot.map_stream
    room = sheet.waters.reshape(sheet.waters.size)[:_WORDS].view(_BASIN)
    extra = max(plot.radius - _USUAL_HALF_BEAM, 0.0)
    basins = room[: _scatter(stream, room, extra)]
    spare = _find_neighbours(basins) - (len(basins) - 1)
    _dig_tree(stream, basins, (narrowest, extra))
    _dig_loops(stream, basins, spare, (1 - plot.density / MAX_DENSITY) ** 4, (narrowest, extra))
    _stop_short(stream, basins)
    goal = int(uniform(stream, 0.0, float(len(basins))))
    if not basins[goal].radius:
        return False
    _measure_ways(sheet, basins, goal)
    start = _choose_start(stream, basins, goal)
    if start < 0:
        return False
    store(plot.start, (basins[start].x, basins[start].y, uniform(stream, -math.pi, math.pi)))
    store(plot.goal, (basins[goal].x, basins[goal].y, uniform(stream, -math.pi, math.pi)))
    draw_banks(sheet, basins)
    return finish(sheet, SIDE, SIDE)


@kernel
def draw_maze(sheet: Sheet) -> bool:
    return _draw(sheet, _NARROWEST)


@kernel
def draw_wide_maze(sheet: Sheet) -> bool:
    return _draw(sheet, _NARROWEST_IN_A_GALE)


MAZE = Generator(draw_maze, SIDE, pieces=251, fairways=90)
WIDE_MAZE = MAZE._replace(draw=draw_wide_maze)
