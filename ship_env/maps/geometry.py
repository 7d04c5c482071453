"""Distances to obstacles, and the bounding-volume hierarchy that finds the near ones.

Every obstacle is a list of pieces. A piece is all points within `radius` of the segment from a to
b: a polygon's edge has no radius, and a circle has no length.
"""

import math
from typing import Annotated, Any, NamedTuple, TypeAlias

import numpy as np

from ship_env.arrays import Array
from ship_env.kernels.compiled import Struct, formula, inlined, kernel
from ship_env.physics.dynamics import clip

Point: TypeAlias = tuple[float, float]
EDGE_PIECES = 4  # A map's first pieces are its four edges.
LEAF_SIZE = 4
CONTACT = 1e-5  # m, for the default ship. A gap below this is contact.


class Piece(Struct):
    ax: float
    ay: float
    bx: float
    by: float
    radius: float
    owner: Annotated[int, "i4"]  # The obstacle's index, or -1.
    # 0 in a map. In a neighbour list, see `find_nearest`. In a fairway, to the goal.
    distance: Annotated[float, "f4"]


class BoundingBox(Struct):
    xmin: float
    ymin: float
    xmax: float
    ymax: float


class Map(NamedTuple):
    """Pieces, with each obstacle's side by side, and a binary tree of boxes over them.

    Box 1 is the root, and box i has the children 2i and 2i + 1. The second half are the leaves,
    which hold `LEAF_SIZE` pieces each, in order. Box 0 is the map's bounds.
    """

    pieces: Array
    boxes: Array


class Keel(NamedTuple):
    """A segment, by its centre, its direction and half its length."""

    x: float
    y: float
    cos: float
    sin: float
    half: float


class Gap(NamedTuple):
    """The shortest line from a keel to a piece, in the keel's frame."""

    distance: float  # To the piece's surface. Negative inside a circle.
    lever: float  # Where it leaves the keel, ahead of the centre.
    ahead: float  # Its direction, not normalised.
    to_port: float


@formula
def keel_at(x: float, y: float, psi: float, half: float) -> Keel:
    return Keel(x, y, math.cos(psi), math.sin(psi), half)


@formula
def set_piece(piece: Piece, a: Point, b: Point, radius: float, owner: int) -> None:
    piece.ax, piece.ay = a
    piece.bx, piece.by = b
    piece.radius = radius
    piece.owner = owner


@formula
def _offset_to_segment(ax: float, ay: float, bx: float, by: float) -> tuple[float, float]:
    """The point of the segment that is nearest the origin."""
    ex, ey = bx - ax, by - ay
    share = min(max(-(ax * ex + ay * ey) / max(ex * ex + ey * ey, 1e-300), 0.0), 1.0)
    return ax + share * ex, ay + share * ey


@formula
def point_distance(piece: Piece, x: float, y: float) -> float:
    dx, dy = _offset_to_segment(piece.ax - x, piece.ay - y, piece.bx - x, piece.by - y)
    return float(math.sqrt(dx * dx + dy * dy) - piece.radius)


@formula
def in_keel_frame(keel: Keel, x: float, y: float) -> tuple[float, float]:
    dx, dy = x - keel.x, y - keel.y
    return keel.cos * dx + keel.sin * dy, keel.cos * dy - keel.sin * dx


@inlined
def _segment_gap(keel: Keel, a: tuple[float, float], b: tuple[float, float], radius: float) -> Gap:
    """Two segments cross, or else are nearest at one of their four ends."""
    ax, ay = in_keel_frame(keel, a[0], a[1])
    bx, by = in_keel_frame(keel, b[0], b[1])
    if ay * by < 0 and abs(ax * by - bx * ay) <= keel.half * abs(by - ay):
        return Gap(-radius, 0.0, 0.0, 1.0)
    lever = clip(ax, keel.half)
    dx, dy = ax - lever, ay
    foot = clip(bx, keel.half)
    if (bx - foot) ** 2 + by * by < dx * dx + dy * dy:
        lever, dx, dy = foot, bx - foot, by
    for end in (-keel.half, keel.half):
        ex, ey = _offset_to_segment(ax - end, ay, bx - end, by)
        if ex * ex + ey * ey < dx * dx + dy * dy:
            lever, dx, dy = end, ex, ey
    return Gap(math.sqrt(dx * dx + dy * dy) - radius, lever, dx, dy)


@kernel
def keel_gap(keel: Keel, piece: Piece) -> Gap:
    return _segment_gap(keel, (piece.ax, piece.ay), (piece.bx, piece.by), piece.radius)


@kernel
def hull_gap(keel: Keel, other: Keel, radius: float) -> Gap:
    """The same, to all points within `radius` of another keel."""
    dx, dy = other.half * other.cos, other.half * other.sin
    return _segment_gap(keel, (other.x - dx, other.y - dy), (other.x + dx, other.y + dy), radius)


@formula
def tree_size(pieces: int) -> int:
    """How many boxes a map of this many pieces needs."""
    leaves = 1
    while leaves * LEAF_SIZE < pieces:
        leaves *= 2
    return 2 * leaves


@formula
def _include(box: BoundingBox, xmin: float, ymin: float, xmax: float, ymax: float) -> None:
    box.xmin, box.ymin = min(box.xmin, xmin), min(box.ymin, ymin)
    box.xmax, box.ymax = max(box.xmax, xmax), max(box.ymax, ymax)


@kernel
def finish_map(world: Map, bounds: tuple[float, float, float, float]) -> None:
    """Fill in the edge pieces and the tree of a map whose obstacles are in place."""
    pieces, boxes = world
    xmin, ymin, xmax, ymax = bounds
    corners = ((xmin, ymin), (xmax, ymin), (xmax, ymax), (xmin, ymax))
    for side in range(EDGE_PIECES):
        set_piece(pieces[side], corners[side], corners[(side + 1) % 4], 0.0, -1)
    for box in boxes:
        box.xmin = box.ymin = np.inf
        box.xmax = box.ymax = -np.inf
    _include(boxes[0], xmin, ymin, xmax, ymax)
    for i in range(len(pieces)):
        piece, leaf = pieces[i], boxes[len(boxes) // 2 + i // LEAF_SIZE]
        for x, y in ((piece.ax, piece.ay), (piece.bx, piece.by)):
            _include(leaf, x - piece.radius, y - piece.radius, x + piece.radius, y + piece.radius)
    for node in range(len(boxes) - 1, 1, -1):
        box = boxes[node]
        _include(boxes[node // 2], box.xmin, box.ymin, box.xmax, box.ymax)


@formula
def skip(node: int) -> int:
    """The node after this one's subtree, or 0 after the last."""
    while node & 1:
        node >>= 1
    return node + 1 if node else 0


@formula
def next_leaf(boxes: Array, node: int, x: float, y: float, reach: float) -> int:
    """The first leaf from `node` on whose box is within `reach` of the point, or else 0."""
    while node:
        box = boxes[node]
        dx = max(box.xmin - x, x - box.xmax, 0.0)
        dy = max(box.ymin - y, y - box.ymax, 0.0)
        if dx * dx + dy * dy > reach * reach:
            node = skip(node)
        elif 2 * node >= len(boxes):
            break
        else:
            node *= 2
    return node


@formula
def leaf_pieces(world: Map, leaf: int) -> range:
    first = (leaf - len(world.boxes) // 2) * LEAF_SIZE
    return range(first, min(first + LEAF_SIZE, len(world.pieces)))


@kernel
def point_clearance(world: Map, x: float, y: float, limit: float) -> float:
    """The distance from a point to the nearest piece, or `limit` if that is less."""
    best = limit
    leaf = next_leaf(world.boxes, 1, x, y, best)
    while leaf:
        for i in leaf_pieces(world, leaf):
            best = min(best, point_distance(world.pieces[i], x, y))
        leaf = next_leaf(world.boxes, skip(leaf), x, y, best)
    return best


@inlined
def _may_be_within(keel: Keel, piece: Piece, distance: float) -> bool:
    """False only for a piece that lies wholly beyond one side of the rectangle around the keel."""
    ax, ay = in_keel_frame(keel, piece.ax, piece.ay)
    bx, by = in_keel_frame(keel, piece.bx, piece.by)
    along = max(min(ax, bx), -max(ax, bx)) - keel.half
    return bool(max(along, min(ay, by), -max(ay, by)) - piece.radius < distance)


@kernel
def keel_clearance(world: Map, keel: Keel, limit: float) -> float:
    """The distance from a keel to the nearest piece, or `limit` if that is less."""
    best = limit
    leaf = next_leaf(world.boxes, 1, keel.x, keel.y, best + keel.half)
    while leaf and best > 0:
        for i in leaf_pieces(world, leaf):
            if _may_be_within(keel, world.pieces[i], best):
                best = min(best, keel_gap(keel, world.pieces[i]).distance)
        leaf = next_leaf(world.boxes, skip(leaf), keel.x, keel.y, best + keel.half)
    return best


class Room(NamedTuple):
    """Lower bounds on a keel's distance to all pieces of a map, and to all but these two."""

    distance: float
    others: float
    first: int
    second: int


UNMEASURED = Room(0.0, 0.0, 0, 0)


@kernel
def keel_room(world: Map, keel: Keel, limit: float) -> Room:
    """`keel_clearance`, with the two nearest pieces. Both distances are exact up to `limit`."""
    best = next_best = others = limit
    first = second = 0
    leaf = next_leaf(world.boxes, 1, keel.x, keel.y, others + keel.half)
    while leaf and best > 0:
        for i in leaf_pieces(world, leaf):
            if _may_be_within(keel, world.pieces[i], others):
                gap = keel_gap(keel, world.pieces[i]).distance
                if gap < best:
                    best, next_best, others, first, second = gap, best, next_best, i, first
                elif gap < next_best:
                    next_best, others, second = gap, next_best, i
                else:
                    others = min(others, gap)
        leaf = next_leaf(world.boxes, skip(leaf), keel.x, keel.y, others + keel.half)
    return Room(best, others if best > 0 else best, first, second)


@kernel
def nearer_of(world: Map, keel: Keel, room: Room) -> Room:
    """The same bounds, with the distances to the two pieces measured again."""
    best = room.others
    for i in (room.first, room.second):
        if _may_be_within(keel, world.pieces[i], best):
            best = min(best, keel_gap(keel, world.pieces[i]).distance)
    return Room(best, room.others, room.first, room.second)


@inlined
def room_less(room: Room, half_keel: float, before: Any, after: Any) -> Room:
    """The bounds at another pose. No distance falls by more than an end of the keel has moved."""
    moved = math.sqrt((after[0] - before[0]) ** 2 + (after[1] - before[1]) ** 2)
    moved += half_keel * abs(after[2] - before[2])
    return Room(room.distance - moved, room.others - moved, room.first, room.second)


@kernel
def on_land(world: Map, x: float, y: float) -> bool:
    """Whether a point is off the map, or inside an obstacle by the even-odd rule."""
    bounds = world.boxes[0]
    if not (bounds.xmin < x < bounds.xmax and bounds.ymin < y < bounds.ymax):
        return True
    inside, owner = False, -1
    for piece in world.pieces[EDGE_PIECES:]:
        if piece.owner != owner:
            if inside:
                return True
            owner = piece.owner
        if (piece.ay > y) != (piece.by > y):
            share = (y - piece.ay) / (piece.by - piece.ay)
            inside ^= x < piece.ax + share * (piece.bx - piece.ax)
        elif piece.radius > 0:
            inside ^= point_distance(piece, x, y) <= 0
    return inside


@kernel
def hull_clearance(world: Map, keel: Keel, radius: float) -> float:
    """The open water between a hull and anything else. It is 0 on contact and on land."""
    if on_land(world, keel.x, keel.y):
        return 0.0
    return max(keel_clearance(world, keel, 1e150) - radius, 0.0)


def make_map(obstacles: Array, bounds: tuple[float, ...]) -> Map:
    """A map of the given obstacle pieces."""
    pieces = np.zeros(EDGE_PIECES + len(obstacles), Piece.dtype)
    pieces[EDGE_PIECES:] = obstacles
    world = Map(pieces, np.zeros(tree_size(len(pieces)), BoundingBox.dtype))
    xmin, ymin, xmax, ymax = bounds
    finish_map(world, (xmin, ymin, xmax, ymax))
    return world
