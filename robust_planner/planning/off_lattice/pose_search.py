"""A search for a clear path of poses, which knows the hull's shape and nothing of its dynamics.

It is a weighted hybrid A*: poses are continuous, and a grid only tells which count as the same.
Each new pose is first moved away from its contacts, so the hull fits into a channel at any angle.
Its heuristic is the walk of a disc as wide as the hull and its tube, which bounds the free space.
"""

import functools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import shapely

from robust_planner.errors import NoPath, SearchLimit
from robust_planner.lattice import fields
from robust_planner.lattice.buckets import Buckets, Entry, is_open, make_buckets, pop, push
from robust_planner.lattice.search import EXHAUSTED, FOUND, PAUSED, TOO_NARROW
from robust_planner.planning.off_lattice.smoothing import CONTACTS, Hull, ease
from robust_planner.proof.nominal import as_triple
from ship_env.arrays import Array, Floats
from ship_env.kernels.compiled import as_int, formula, kernel, store
from ship_env.maps.geometry import Map, keel_at, keel_clearance, point_clearance
from ship_env.physics.dynamics import Triple, rotate, wrap_angle

# All of these are our choices. Lengths are in metres for the default ship, and a cost is the
# metres that it could have sailed ahead in the same time.
# Ahead, to port and the turn in radians. Open water stretches them.
_RUNS = [(ahead, 0, turn) for ahead in (7, -7) for turn in (0, 0.14, -0.14)]
_MOVES = np.array([*_RUNS, (0, 6, 0), (0, -6, 0), (0, 0, 0.14), (0, 0, -0.14)])
_STRETCH, _TURN_STRETCH = 3.0, 2.0
_CELL, _SECTORS = 4.0, 48
_SQUEEZE = 0.5  # Of a move's cost, added for a pose with next to no water to spare.
_WEIGHT = 1.5
_SHORTEST_CHECK, _LAST_LEG = 0.7, 25.0
_POSES = (4_000, 30_000, 200_000)  # The most that each search may try, first from either end.
_FINEST, _COARSEST, _USUAL_NODES, _MOST_NODES = 2.5, 5.0, 400_000, 16_000_000
_FIRST_MARGIN = 1000.0  # Around the start and the goal. It grows while they are not joined.
_TOLL = 3  # More steps for a node where the disc does not fit, though it may fit close by.
_MOST_PIECES = 20_000  # For the exact test, which takes about a second with so many.
_TOO_LARGE = "No route was found within the largest search area. One may still exist."


class Walks(NamedTuple):
    """The distance by water to one point, in metres, on a grid. It is negative where unknown."""

    frame: fields.Frame
    metres: Array


class _PoseTree(NamedTuple):
    poses: Floats  # (poses, 3). The row after the last is for the pose that is being tried.
    costs: Floats
    parents: Array
    seen: Array  # A hash set of the cells that hold a pose.
    contacts: Array


@kernel
def _is_clear(world: Map, hull: Hull, first: Triple, last: Triple) -> bool:
    """Whether the straight way between two poses has the clearance, but for a few millimetres."""
    dx, dy, turn = last[0] - first[0], last[1] - first[1], last[2] - first[2]
    travel, share = math.sqrt(dx * dx + dy * dy) + hull.half_keel * abs(turn) + 1e-12, 0.0
    while share < 1:
        x, y, psi = first[0] + share * dx, first[1] + share * dy, first[2] + share * turn
        room = keel_clearance(world, keel_at(x, y, psi, hull.half_keel), hull.clearance + travel)
        if room < hull.clearance:
            return False
        share += max(room - hull.clearance, _SHORTEST_CHECK * hull.scale) / travel
    return True


@formula
def _in_open_water(world: Map, hull: Hull, pose: Triple) -> bool:
    """Whether the hull could turn right round here, with comfort."""
    reach = hull.half_keel + hull.comfort
    return bool(point_clearance(world, pose[0], pose[1], reach) >= reach)


@kernel
def _slot(seen: Array, walks: Walks, hull: Hull, pose: Triple, wide: bool) -> tuple[int, int]:
    """The key of a pose's cell, and its place in `seen`, which holds 0 if it is not there."""
    side = _CELL * hull.scale * (_STRETCH if wide else 1.0)
    sectors = int(_SECTORS / (_TURN_STRETCH if wide else 1.0))
    column, row = int((pose[0] - walks.frame.x) / side), int((pose[1] - walks.frame.y) / side)
    sector = math.floor(pose[2] / math.tau * sectors) % sectors
    key = (((row << 24) + column) * _SECTORS + sector) * 2 + wide + 1
    place = as_int(np.uint64(key) * np.uint64(0x9E3779B97F4A7C15) >> np.uint64(33)) % len(seen)
    while seen[place] and seen[place] != key:
        place = (place + 1) % len(seen)
    return key, place


@formula
def _moved(hull: Hull, pose: Triple, move: int, wide: bool) -> Triple:
    stretch = hull.scale * (_STRETCH if wide else 1.0)
    turn = _MOVES[move, 2] * (_TURN_STRETCH if wide else 1.0)
    cos, sin = math.cos(pose[2] + turn / 2), math.sin(pose[2] + turn / 2)
    dx, dy = rotate(cos, sin, stretch * _MOVES[move, 0], stretch * _MOVES[move, 1])
    return pose[0] + dx, pose[1] + dy, pose[2] + turn


@formula
def _cost(hull: Hull, first: Triple, last: Triple, sense: float) -> float:
    psi = (first[2] + last[2]) / 2
    ahead, aside = rotate(math.cos(psi), -math.sin(psi), last[0] - first[0], last[1] - first[1])
    astern, sideways, per_radian = hull.costs
    along = abs(ahead) * (1.0 if ahead * sense > 0 else astern) / hull.scale
    turning = per_radian * (last[2] - first[2])
    return math.sqrt(along**2 + (sideways * aside / hull.scale) ** 2 + turning**2)


@formula
def _walk(walks: Walks, hull: Hull, pose: Triple) -> float:
    """The walk from the nearest node, or -1."""
    column, row = fields.to_nodes(walks.frame, pose[0], pose[1])
    rows, columns = walks.metres.shape
    if not (0 <= column < columns - 1 and 0 <= row < rows - 1):
        return -1.0
    return float(walks.metres[int(row + 0.5), int(column + 0.5)] / hull.scale)


@kernel
def _grow(
    world: Map, hull: Hull, walks: Walks, end: Triple, sense: float, tree: _PoseTree, queue: Buckets
) -> tuple[int, int]:
    """Search from the tree's first pose. Returns a status, and the pose that leads to `end`.

    A move is queued as its parent and its number, and is looked at only as it leaves the queue.
    """
    count = 0
    while count < len(tree.poses) - 1:
        pose = as_triple(tree.poses[count])
        goal = end[0], end[1], pose[2] + wrap_angle(end[2] - pose[2])
        is_near = math.hypot(goal[0] - pose[0], goal[1] - pose[1]) < _LAST_LEG * hull.scale
        if is_near and _is_clear(world, hull, pose, goal):
            return FOUND, count
        wide = _in_open_water(world, hull, pose)
        for move in range(len(_MOVES)):
            after = _moved(hull, pose, move, wide)
            walk = _walk(walks, hull, after)
            if walk < 0:  # Easing may bring it back to the water.
                walk = _walk(walks, hull, pose)
            estimate = tree.costs[count] + _cost(hull, pose, after, sense) + _WEIGHT * max(walk, 0)
            push(queue, int(estimate), count, move, as_int(wide))
        count += 1
        while is_open(queue):
            if _take(world, hull, walks, sense, tree, pop(queue), count):
                break
        else:
            return PAUSED if queue.cursor[0].full else EXHAUSTED, count
    return PAUSED, count


@kernel
def _take(
    world: Map, hull: Hull, walks: Walks, sense: float, tree: _PoseTree, entry: Entry, row: int
) -> bool:
    """Put a move's pose in this row of the tree, if it is new and can be reached."""
    parent, before = entry.item, as_triple(tree.poses[entry.item])
    pose = _moved(hull, before, entry.via, entry.cost > 0)
    if _walk(walks, hull, pose) < 0 and entry.cost > 0:
        return False
    wide = _in_open_water(world, hull, pose)
    key, place = _slot(tree.seen, walks, hull, pose, wide)
    if tree.seen[place]:
        return False
    store(tree.poses[row], pose)
    room = hull.comfort
    if not wide:
        room = ease(world, hull, tree.poses[row], tree.contacts)
        pose = as_triple(tree.poses[row])
        if room < hull.clearance or _walk(walks, hull, pose) < 0:
            return False
        key, place = _slot(tree.seen, walks, hull, pose, wide)
    if tree.seen[place] or not _is_clear(world, hull, before, pose):
        return False
    squeeze = max(hull.comfort - room, 0.0) / (hull.comfort - hull.clearance)
    cost = _cost(hull, before, pose, sense) * (1 + _SQUEEZE * squeeze**4)
    tree.seen[place], tree.parents[row], tree.costs[row] = key, parent, tree.costs[parent] + cost
    return True


def _find_poses(
    world: Map, hull: Hull, walks: Walks, ends: Floats, sense: float, most: int
) -> tuple[int, Floats]:
    """A status, and the path from the first of `ends` to the second if it is FOUND.
    Where `sense` is -1 it searches from the second, and `walks` lead to the first."""
    (origin, end), longest = ends[:: int(sense)], float(walks.metres.max()) / hull.scale
    most += int(longest)
    parents, seen = np.zeros(most, np.int64), np.zeros(2 * most + 1, np.int64)
    contacts = np.empty(CONTACTS, fields.LandGap.dtype)
    tree = _PoseTree(np.empty((most, 3)), np.zeros(most), parents, seen, contacts)
    tree.poses[0], queue = origin, make_buckets(int(10 * longest) + 10_000, len(_MOVES) * most + 1)
    status, *rows = _grow(world, hull, walks, tuple(end.tolist()), sense, tree, queue)
    while rows[-1]:
        rows.append(parents[rows[-1]])
    return status, np.vstack([end, tree.poses[rows]])[:: -int(sense)]


def _walks(frame: fields.Frame, room: Array, clearance: float, node: tuple[int, int]) -> Walks:
    # Every point where the disc fits has a node this near, which is then open.
    is_open = room > clearance - frame.spacing * math.sqrt(0.5) * 1.001
    steps = fields.goal_distances(is_open, (room < clearance) * np.uint8(_TOLL), node, leaps=False)
    steps = np.where(steps == fields.UNREACHED, -1, steps).astype(np.float32)
    return Walks(frame, steps * (frame.spacing / fields.UNIT))


def are_parted(world: Map, ends: Floats, clearance: float) -> bool:
    """Whether geometry shows that the disc cannot get from one point to the other.

    Shapely's arcs lie inside the true ones, so this never takes open water for closed.
    """
    pieces = world.pieces
    if len(pieces) > _MOST_PIECES:
        return False
    lines = np.column_stack([pieces[name] for name in ("ax", "ay", "bx", "by")]).reshape(-1, 2, 2)
    radii = pieces["radius"] + clearance * (1 - 1e-6)
    closed = shapely.buffer(shapely.linestrings(lines), radii, quad_segs=16)
    parts = shapely.get_parts(shapely.box(*world.boxes[0].item()) - shapely.union_all(closed))
    holds = shapely.intersects_xy(parts[:, None], *ends.T)
    return bool(holds.any(axis=0).all() and not holds.all(axis=1).any())


def _paths_in(world: Map, hull: Hull, ends: Floats, least: float, box: Floats) -> Iterator[Floats]:
    """A tight spot is easier to leave than to find, so both ends take turns."""
    spacing = math.sqrt((size := box[1] - box[0]).prod() / _USUAL_NODES)
    spacing = min(max(spacing, _FINEST * hull.scale), _COARSEST * hull.scale)
    frame = fields.Frame.at(box[0, 0] - 2 * spacing, box[0, 1] - 2 * spacing, 0.0, spacing)
    room = np.zeros(np.ceil(size[::-1] / spacing).astype(int) + 5, np.float32)
    room[2:-2, 2:-2] = least + spacing
    fields.stamp_pieces(room, frame, world.pieces, least + spacing)
    start, goal = (tuple(map(round, fields.to_nodes(frame, x, y))) for x, y, _ in ends.tolist())
    walks_to = functools.cache(functools.partial(_walks, frame, room, least))
    if walks_to(goal).metres[start[::-1]] < 0:
        if tuple(box.ravel()) == world.boxes[0].item():
            raise NoPath(TOO_NARROW)
        return
    for most in _POSES:
        exhausted = False
        for sense, end in (1.0, goal), (-1.0, start):
            status, path = _find_poses(world, hull, walks_to(end), ends, sense, most)
            exhausted |= status == EXHAUSTED
            if status == FOUND:
                yield np.column_stack([path[:, :2], np.unwrap(path[:, 2])])
        if most == _POSES[0] and are_parted(world, ends[:, :2], least):
            raise NoPath(TOO_NARROW)
        if exhausted:
            return


def paths(world: Map, hull: Hull, ends: Floats, least: float) -> Iterator[Floats]:
    """Paths from one pose to the other, in ever larger parts of the map. `least` is the radius of
    the disc."""
    bounds, points = np.reshape(world.boxes[0].item(), (2, 2)), ends[:, :2]
    for margin in _FIRST_MARGIN * hull.scale * 2 ** np.arange(12):
        box = np.clip([points.min(axis=0) - margin, points.max(axis=0) + margin], *bounds)
        if (box[1] - box[0]).prod() > _MOST_NODES * (_COARSEST * hull.scale) ** 2:
            raise SearchLimit(_TOO_LARGE)
        yield from _paths_in(world, hull, ends, least, box)
        if (box == bounds).all():
            return
