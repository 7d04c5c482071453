"""Distances for searches: to the obstacles near a point, a keel or a grid, and to the goal."""

import math
from typing import Any, NamedTuple

import numpy as np

from robust_planner.lattice.buckets import Buckets, is_open, make_buckets, pop, push
from ship_env.arrays import Array
from ship_env.kernels.compiled import Struct, as_int, formula, inlined, kernel
from ship_env.maps.geometry import (
    LEAF_SIZE,
    Gap,
    Keel,
    Map,
    keel_gap,
    leaf_pieces,
    next_leaf,
    point_distance,
    skip,
)
from ship_env.physics.dynamics import rotate

NODES_PER_CELL = 2
UNIT = 100  # The length of a step from one node to the next.
STEP_LENGTHS = {square: int(UNIT * math.sqrt(square)) for square in (1, 2, 5)}
UNREACHED = 2**31 - 1
_SQUARES = {(i, j): i * i + j * j for i in range(-2, 3) for j in range(-2, 3)}
STEPS = np.array([(*step, STEP_LENGTHS[s]) for step, s in _SQUARES.items() if s in STEP_LENGTHS])
"""Rows of the two offsets to a neighbour, and the length of that step."""
_HALVES = np.trunc(STEPS / 2).astype(int)
_MASKS = np.arange(2 ** len(STEPS))
_LOWEST_BIT = np.log2(np.maximum(_MASKS & -_MASKS, 1)).astype(np.uint8)
_CHUNK = 24  # Nodes. A long piece is stamped in parts, to skip the corners of its box.


class Frame(NamedTuple):
    """Where the grid lies: node (0, 0), the direction of its rows, and the node spacing."""

    x: float
    y: float
    cos: float
    sin: float
    spacing: float

    @classmethod
    def at(cls, x: float, y: float, angle: float, spacing: float) -> "Frame":
        return cls(x, y, math.cos(angle), math.sin(angle), spacing)


@formula
def to_world(frame: Frame, along: float, across: float) -> tuple[float, float]:
    """The point that lies so many metres along and across the rows from node (0, 0)."""
    east, north = rotate(frame.cos, frame.sin, along, across)
    return frame.x + east, frame.y + north


@formula
def to_nodes(frame: Frame, x: Any, y: Any) -> tuple[Any, Any]:
    """The column and the row of a point, or of arrays of points."""
    along, across = rotate(frame.cos, -frame.sin, x - frame.x, y - frame.y)
    return along / frame.spacing, across / frame.spacing


@inlined
def next_piece(world: Map, after: int, x: float, y: float, reach: float) -> int:
    """The next piece within `reach` of a point, or else -1. The first is that after -1."""
    leaf = len(world.boxes) // 2 + after // LEAF_SIZE
    leaf = leaf if after >= 0 else next_leaf(world.boxes, 1, x, y, reach)
    while leaf:
        for i in leaf_pieces(world, leaf):
            if i > after and point_distance(world.pieces[i], x, y) <= reach:
                return i
        leaf = next_leaf(world.boxes, skip(leaf), x, y, reach)
    return -1


class LandGap(Struct):
    """A shortest line from a keel to the land, which bounds a half-plane of water."""

    width: float  # m along it. It is infinite where there is no line.
    lever: float  # m ahead of the centre, where it leaves the keel.
    ahead: float  # Its direction, as a unit vector in the body frame.
    to_port: float
    rounding: float  # The radius of the circle that it ends on, or 0 on a polygon.


@formula
def _keep_nearest(lines: Array, gap: Gap, lever: float, rounding: float, reach: float) -> None:
    if gap.distance < reach:
        sector = 0 if gap.to_port > 0 else 1  # For two, that is much quicker than the angle.
        if len(lines) != 2:
            turns = math.atan2(gap.to_port, gap.ahead) / math.tau % 1.0
            sector = min(int(turns * len(lines)), len(lines) - 1)
        line: LandGap = lines[sector]
        if gap.distance < line.width:
            length = max(math.sqrt(gap.ahead**2 + gap.to_port**2), 1e-12)
            line.width, line.lever, line.rounding = gap.distance, lever, rounding
            line.ahead, line.to_port = gap.ahead / length, gap.to_port / length


@inlined
def find_gaps(world: Map, keel: Keel, reach: float, lines: Array) -> None:
    """Fill in the `LandGap`s within `reach`: a row each for the side, the bow and the stern, and a
    column for each sector of directions, anticlockwise from the bow. The ends count apart, so that
    a ship alongside a wall swings neither of them into it."""
    for part in lines:
        for line in part:
            line.width = math.inf
    i = next_piece(world, as_int(-1), keel.x, keel.y, reach + keel.half)
    while i >= 0:
        piece, i = world.pieces[i], next_piece(world, i, keel.x, keel.y, reach + keel.half)
        gap = keel_gap(keel, piece)
        if gap.distance >= reach:
            continue
        if abs(gap.lever) < keel.half:
            _keep_nearest(lines[0], gap, gap.lever, piece.radius, reach)
        for end, lever in ((1, keel.half), (2, -keel.half)):
            x, y = keel.x + lever * keel.cos, keel.y + lever * keel.sin
            gap = keel_gap(Keel(x, y, keel.cos, keel.sin, 0.0), piece)
            _keep_nearest(lines[end], gap, lever, piece.radius, reach)


@formula
def _span(a: float, b: float, reach: float, count: int) -> tuple[int, int]:
    first = min(max(min(a, b) - reach, 0.0), count)
    return int(first), int(max(min(max(a, b) + reach + 1, count), first))


@kernel
def stamp_pieces(room: Array, frame: Frame, pieces: Array, reach: float) -> None:
    """Lower `room` to the distance to the nearest piece, in metres, where that is below `reach`."""
    rows, columns = room.shape
    for piece in pieces:
        ax, ay = to_nodes(frame, piece.ax, piece.ay)
        bx, by = to_nodes(frame, piece.bx, piece.by)
        ex, ey, near = bx - ax, by - ay, (reach + piece.radius) / frame.spacing
        per_length = 1 / max(ex * ex + ey * ey, 1e-300)
        parts = 1 + int(min(math.sqrt(ex * ex + ey * ey) / _CHUNK, rows + columns))
        for part in range(parts):
            begin, end = part / parts, (part + 1) / parts
            west, east = _span(ax + begin * ex, ax + end * ex, near, columns)
            south, north = _span(ay + begin * ey, ay + end * ey, near, rows)
            for row in range(south, north):
                line, y = room[row, west:east], row - ay
                for i in range(len(line)):
                    x = west + i - ax
                    share = min(max((x * ex + y * ey) * per_length, 0.0), 1.0)
                    nodes = math.sqrt((x - share * ex) ** 2 + (y - share * ey) ** 2)
                    line[i] = min(line[i], np.float32(nodes * frame.spacing - piece.radius))


@kernel
def _spread(grid: tuple, columns: int, goal: int, leaps: bool, queue: Buckets) -> None:
    """Dijkstra's search. No step is shorter than a bucket is wide, so each bucket is final."""
    distance, open_nodes, tolls = grid
    for node in range(len(distance)):
        distance[node] = UNREACHED if open_nodes[node] else -1
    distance[goal] = 0
    push(queue, as_int(0), goal, as_int(0), as_int(0))
    while is_open(queue):
        entry = pop(queue)
        node, cost = entry.item, distance[np.uint64(entry.item)]
        if cost < UNIT * entry.cost:  # It has since moved to an earlier bucket.
            continue
        cost += UNIT * tolls[np.uint64(node)]
        shorter = 0  # A bit for each step that gives a shorter walk. A branch for each is slower.
        for k in range(len(STEPS)):
            other = node + STEPS[k, 0] * columns + STEPS[k, 1]
            shorter |= (cost + STEPS[k, 2] < distance[np.uint64(other)]) << k
        while shorter:
            k = _LOWEST_BIT[np.uint64(shorter)]
            shorter &= shorter - 1
            other, reached = node + STEPS[k, 0] * columns + STEPS[k, 1], cost + STEPS[k, 2]
            between = _HALVES[k, 0] * columns + _HALVES[k, 1]
            passed = distance[np.uint64(node + between)], distance[np.uint64(other - between)]
            if leaps or max(passed) >= 0:
                bucket = reached // UNIT
                if distance[np.uint64(other)] >= UNIT * (bucket + 1):
                    push(queue, bucket, other, as_int(0), bucket)
                distance[np.uint64(other)] = reached


def goal_distances(
    open_nodes: Array, tolls: Array, goal: tuple[int, int], leaps: bool = True
) -> Array:
    """The shortest walk from each node to the node `goal`, a column and a row.

    It is -1 on closed nodes, of which there must be two rings at the edge. `tolls` adds whole
    steps to a walk through a node. With `leaps`, a knight's move may pass over closed nodes.
    """
    distance, size = np.empty(open_nodes.shape, np.int32), 16 * sum(open_nodes.shape)
    grid, columns = (distance.ravel(), open_nodes.ravel(), tolls.ravel()), open_nodes.shape[1]
    while True:
        queue = make_buckets(size, 4 * size)
        _spread(grid, columns, goal[1] * columns + goal[0], leaps, queue)
        if not queue.cursor[0]["full"]:
            return distance
        size *= 8
