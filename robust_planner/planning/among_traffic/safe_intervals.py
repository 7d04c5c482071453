"""Safe intervals: the runs of steps at which a move may begin without meeting a vessel or a zone.

A move's footprint is the cells that the keel passes over. A cell's occupied spans are worked out
when first asked for, so the cost follows the water that is searched, and not the tracks' length.
"""

import functools
import math
from typing import Annotated, NamedTuple

import numpy as np

from robust_planner.lattice.buckets import Int32
from robust_planner.lattice.fields import Frame, next_piece, to_world
from robust_planner.lattice.library import Edge, Library
from ship_env.arrays import Array
from ship_env.kernels.compiled import Struct, as_int, formula, kernel
from ship_env.maps.geometry import EDGE_PIECES, Map, Piece, make_map
from ship_env.physics.dynamics import rotate, wrap_angle

FOREVER = 2**30
HULL = -1  # In place of a zone's number: what is never given up.
ZONES = 63  # One bit each.
_NEVER_TAKEN, _ALWAYS_TAKEN, _FIRST_FREE = 2, 1, 3
_END = 2**31 - 1  # The first step of the span that ends a list, which is in order of that.
_MOST_SPANS = 2**22
_SLACK = 2  # Steps: the verifier looks a step to each side, and one past a plan's end.
_SPACING = 0.3  # Cells between the points of the keel that are marked. Our choice.
BLUR = math.sqrt(0.5) + _SPACING / 2  # Cells: every point of the keel is so near a marked cell.

Pair = tuple[int, int]


class Sweep(Struct):
    """A capsule that moves in a straight line without turning, from the step `begin` to `end`."""

    begin: float
    end: float
    since: float  # All that it will cover is closed from this step on, if that is earlier.
    x: float  # These two at `begin`.
    y: float
    vx: float  # These two in metres a step.
    vy: float
    cos: float
    sin: float
    half: float  # Of its keel.
    radius: float
    zone: int
    vessel: int


class Ban(Struct):
    """Between two steps, the bow may not point to port of `heading`."""

    first: int
    last: int
    heading: float
    zone: int


class Mark(Struct):
    """A cell, counted from a move's start, and the first and last step with the keel there."""

    dx: Annotated[int, "i2"]
    dy: Annotated[int, "i2"]
    first: Int32
    last: Int32


class _Span(Struct):
    first: Int32
    last: Int32
    zone: Int32


class Moves(NamedTuple):
    """A library's edges, and after them a move of no steps for each class, which is its pose."""

    edges: Array
    marks: Array  # Every move's, from its end to its start, since its start is known to be clear.
    first_mark: Array
    port: Array  # By move, its heading where that is furthest to port.


class Occupancy(NamedTuple):
    """The sweeps and bans, and what is known so far of one grid's cells."""

    sweeps: Array
    ways: Map  # A piece around each sweep's whole way.
    bans: Array
    frame: Frame
    columns: int
    lists: Array  # By cell, where its list of spans begins, or 0 until known. Last: the next free.
    spans: Array


class SafeInterval(NamedTuple):
    """The steps at which a move may begin, and zones that keep it from the step asked. They are
    none where a hull was found to, and need not be all."""

    first: int
    last: int
    zones: int


def blank_occupancy(sweeps: Array, bans: Array, frame: Frame, columns: int, rows: int) -> Occupancy:
    ways, steps = np.zeros(len(sweeps), Piece.dtype), sweeps["end"] - sweeps["begin"]
    for name in "xy":
        ways["a" + name], ways["b" + name] = sweeps[name], sweeps[name] + steps * sweeps["v" + name]
    ways["radius"], bans = sweeps["radius"] + sweeps["half"], bans.copy()
    bans["heading"] -= math.atan2(frame.sin, frame.cos)  # As the lattice counts headings.
    lists, spans = np.zeros(rows * columns + 1, np.int32), np.empty(_MOST_SPANS, _Span.dtype)
    spans[_ALWAYS_TAKEN], spans[_NEVER_TAKEN] = (-FOREVER, FOREVER, HULL), (_END, _END, HULL)
    lists[-1] = _FIRST_FREE
    return Occupancy(sweeps, make_map(ways, 2 * frame[:2]), bans, frame, columns, lists, spans)


@formula
def _within(place: float, rate: float, reach: float) -> tuple[float, float]:
    """The times at which |place - rate t| is within `reach`. None are infinity to -infinity."""
    if abs(rate) < 1e-12:
        return (-math.inf, math.inf) if abs(place) <= reach else (math.inf, -math.inf)
    return place / rate - reach / abs(rate), place / rate + reach / abs(rate)


@formula
def _in_disc(x: float, y: float, vx: float, vy: float, radius: float) -> tuple[float, float]:
    speed = math.sqrt(vx * vx + vy * vy)
    along, across = rotate(vx / speed, -vy / speed, x, y) if speed > 1e-12 else (x, y)
    if abs(across) > radius:
        return math.inf, -math.inf
    return _within(along, speed, math.sqrt(radius * radius - across * across))


@formula
def _passing(sweep: Sweep, east: float, north: float) -> tuple[float, float]:
    """When the sweep covers a point. A capsule is convex, so that is one span."""
    x, y = rotate(sweep.cos, -sweep.sin, east - sweep.x, north - sweep.y)
    vx, vy = rotate(sweep.cos, -sweep.sin, sweep.vx, sweep.vy)
    along, across = _within(x, vx, sweep.half), _within(y, vy, sweep.radius)
    first, last = max(along[0], across[0]), min(along[1], across[1])
    if first > last:
        first, last = math.inf, -math.inf
    for end in (-sweep.half, sweep.half):
        enters, leaves = _in_disc(x - end, y, vx, vy, sweep.radius)
        first, last = min(first, enters), max(last, leaves)
    return sweep.begin + max(first, 0.0), min(sweep.begin + last, sweep.end)


@kernel
def _list_spans(table: Occupancy, column: int, row: int) -> int:
    """Work out a cell's list, and return where it begins. Without room for it, the cell is shut."""
    frame, ways, spans = table.frame, table.ways, table.spans
    x, y = to_world(frame, column * frame.spacing, row * frame.spacing)
    head = free = as_int(table.lists[-1])
    piece = next_piece(ways, as_int(EDGE_PIECES - 1), x, y, 0.0)
    while piece >= 0:
        sweep, piece = table.sweeps[piece - EDGE_PIECES], next_piece(ways, piece, x, y, 0.0)
        enters, leaves = _passing(sweep, x, y)
        if enters > leaves:
            continue
        first, last = int(min(enters, sweep.since)) - _SLACK, int(leaves) + 1 + _SLACK
        before = spans[free - 1]
        if free > head and before.zone == sweep.zone and before.first <= first <= before.last:
            before.last = max(before.last, last)
        elif free + 2 < len(spans):
            spans[free].first, spans[free].last, spans[free].zone = first, last, sweep.zone
            free += 1
        else:
            return _ALWAYS_TAKEN
    for done in range(head + 1, free):  # Insertion sort, by way of the first free span.
        spans[free], place = spans[done], done
        while place > head and spans[place - 1].first > spans[free].first:
            spans[place], place = spans[place - 1], place - 1
        spans[place] = spans[free]
    spans[free].first, table.lists[-1] = _END, free + (free > head)
    return head if free > head else _NEVER_TAKEN


@formula
def _narrowed(gap: SafeInterval, asked: int, first: int, last: int, zone: int) -> SafeInterval:
    """The gap, where the move may not begin from `first` to `last`. The sign bit is for hulls."""
    zones = gap.zones | (1 << (ZONES if zone == HULL else zone) if first <= asked <= last else 0)
    if first > gap.first:
        return SafeInterval(gap.first, min(gap.last, first - 1), zones)
    return SafeInterval(max(gap.first, last + 1), gap.last, zones)


@kernel
def safe_interval(
    table: Occupancy, moves: Moves, move: int, cell: Pair, steps: Pair, waived: int
) -> SafeInterval:
    """The run of `steps` from their first on at which a move from a cell is clear, of all but the
    `waived` zones. If it is not clear at the first, the gap begins later, and no run before it.

    In a crowd most moves are barred at all their steps, and it looks no further once that shows.
    """
    gap = SafeInterval(steps[0], steps[1], as_int(0))
    for ban in table.bans:
        first = ban.first - moves.edges[move].steps
        applies = (ban.last >= steps[0]) & (first <= steps[1]) & ~(waived >> ban.zone) & 1
        if applies and wrap_angle(moves.port[move] - ban.heading) > 0:
            gap = _narrowed(gap, steps[0], first, ban.last, ban.zone)
    for mark in moves.marks[moves.first_mark[move] : moves.first_mark[move + 1]]:
        if gap.first > steps[1]:
            break
        column, row = cell[0] + mark.dx, cell[1] + mark.dy
        other = np.uint64(row * table.columns + column)
        if not table.lists[other]:
            table.lists[other] = _list_spans(table, column, row)
        place = np.uint64(table.lists[other])
        while table.spans[place].first - mark.last <= gap.last:
            span = table.spans[place]
            first, last = span.first - mark.last, span.last - mark.first
            if last >= steps[0] and (span.zone == HULL or not waived >> span.zone & 1):
                gap = _narrowed(gap, steps[0], first, last, span.zone)
            place += np.uint64(1)
    return SafeInterval(gap.first, gap.last, max(gap.zones, 0))


@functools.lru_cache(maxsize=8)
def moves_of(library: Library, half_keel: float) -> Moves:
    poses = np.zeros(len(library.classes), Edge.dtype)
    poses["start"] = poses["end"] = np.arange(len(poses))
    edges = np.concatenate([library.edges, poses], dtype=Edge.dtype)
    motions = [library.motion(edge)[0] for edge in range(len(library.edges))]
    states, counts = np.vstack([*motions, library.classes]), edges["steps"] + 1
    firsts, move = np.cumsum(counts) - counts, np.repeat(np.arange(len(edges)), counts)
    levers = np.linspace(-1, 1, math.ceil(2 * half_keel / library.cell / _SPACING) + 1) * half_keel
    x, y, heading = states.T[:3, :, None]
    keels = np.array([x + levers * np.cos(heading), y + levers * np.sin(heading)])
    cells = np.rint(keels / library.cell).astype(int)
    reach = int(abs(cells).max())
    shape = len(edges), 2 * reach + 1, 2 * reach + 1
    places = np.ravel_multi_index((move[:, None], *(cells + reach)), shape).ravel()
    steps = np.repeat((np.arange(len(states)) - firsts[move]).astype(np.int32), len(levers))
    first, last = (np.full(math.prod(shape), none, np.int32) for none in (FOREVER, -1))
    np.minimum.at(first, places, steps)
    np.maximum.at(last, places, steps)
    marked = np.flatnonzero(last >= 0)
    owner, dx, dy = np.unravel_index(marked, shape)
    marks = np.rec.fromarrays([dx - reach, dy - reach, first[marked], last[marked]], Mark.dtype)
    first_mark = np.searchsorted(owner, np.arange(len(edges) + 1))
    port = np.maximum.reduceat(states[:, 2], firsts)
    return Moves(edges, np.asarray(marks)[np.lexsort((-marks["first"], owner))], first_mark, port)
