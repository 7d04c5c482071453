"""A safe corridor: separating lines around each interval of a motion, for the optimiser.

In one interval the keel sweeps about the convex hull of its four ends. A fence is a line that keeps
that hull from some of the land. It touches a corner or a circle, its post, and may swing about the
post for as long as the same land stays behind it. Land that is behind no fence is out of reach:
the keel's ends are on a leash. A vessel's fence moves with it.
"""

import math

import numpy as np

from robust_planner.lattice.fields import next_piece
from ship_env.arrays import Array, Floats
from ship_env.kernels.compiled import Struct, as_int, formula, kernel
from ship_env.maps.geometry import Keel, Map, Piece, keel_gap
from ship_env.physics.dynamics import rotate, wrap_angle

# Our choices.
FENCES, _MOVING = 4, 2  # For each interval, and the most of them that are for vessels.
_LOOKOUT = 2.5  # Times the reach, within which a vessel gets a fence.
_SWING = 0.8  # rad
_ROUNDING = 1e-7  # Of the reach: how far a piece may stand out and still count as behind a fence.


class Fence(Struct):
    """A separating line for a piece of land, or for a vessel in the middle of an interval."""

    piece: Piece
    vx: float
    vy: float
    open: bool  # The piece is there, and no line keeps it out yet.
    distance: float  # From the hull.
    x: float  # These two are the nearest point, and the post once the fence is put up.
    y: float
    angle: float  # Of its normal, which points to the water.
    least: float  # These two bound the change in that angle.
    most: float


@formula
def _measure(ends: Floats, near: Fence) -> None:
    """A hull is nearest to a piece on one of the segments between its four points."""
    near.distance = np.inf
    for i in range(3):
        for j in range(i + 1, 4):
            dx, dy = ends[j, 0] - ends[i, 0], ends[j, 1] - ends[i, 1]
            length = math.sqrt(dx * dx + dy * dy)
            cos, sin = (dx / length, dy / length) if length > 0 else (1.0, 0.0)
            side = Keel(ends[i, 0] + dx / 2, ends[i, 1] + dy / 2, cos, sin, length / 2)
            gap = keel_gap(side, near.piece)
            if gap.distance < near.distance:
                east, north = rotate(cos, sin, gap.ahead, gap.to_port)
                near.distance, near.angle = gap.distance, math.atan2(-north, -east)
                near.x = side.x + gap.lever * cos + east
                near.y = side.y + gap.lever * sin + north


@formula
def _gather(world: Map, ends: Floats, reach: float, nearby: Array) -> int:
    """List the pieces within `reach` of the hull, and count them."""
    x, y = (ends[0, 0] + ends[3, 0]) / 2, (ends[0, 1] + ends[3, 1]) / 2
    around, count = reach, 0
    for i in range(4):
        around = max(around, reach + math.hypot(ends[i, 0] - x, ends[i, 1] - y))
    i = next_piece(world, as_int(-1), x, y, around)
    while i >= 0:
        near = nearby[count]
        near.piece, near.vx, near.vy, near.open = world.pieces[i], 0.0, 0.0, True
        _measure(ends, near)
        count, i = count + (near.distance < reach), next_piece(world, i, x, y, around)
    return count


@formula
def _put_up(fences: Array, place: int, near: Fence, reach: float) -> None:
    """The post is the piece's nearer end, so that the hull can round it, unless that is far."""
    fences[place], near.open = near, False
    fence, piece = fences[place], near.piece
    to_a = math.hypot(piece.ax - near.x, piece.ay - near.y)
    to_b = math.hypot(piece.bx - near.x, piece.by - near.y)
    if min(to_a, to_b) <= reach:
        fence.x, fence.y = (piece.ax, piece.ay) if to_a < to_b else (piece.bx, piece.by)
    fence.least, fence.most = -_SWING, _SWING


@formula
def _swing(fence: Fence, piece: Piece, rounding: float) -> tuple[float, float]:
    """The least and most swing that keep a piece behind a fence. Reversed if it is not behind."""
    least, most, depth = -math.pi, math.pi, fence.piece.radius - piece.radius + rounding
    for x, y in ((piece.ax, piece.ay), (piece.bx, piece.by)):
        distance = math.hypot(x - fence.x, y - fence.y)
        if distance <= depth:
            continue
        bearing = wrap_angle(math.atan2(y - fence.y, x - fence.x) - fence.angle)
        spare = abs(bearing) - math.acos(max(depth / distance, -1.0))
        if not spare > 0:
            return math.pi, -math.pi
        other = math.tau - 2 * abs(bearing) + spare
        least = max(least, -other if bearing > 0 else -spare)
        most = min(most, spare if bearing > 0 else other)
    return least, most


@formula
def _nearest_open(nearby: Array) -> int:
    best = -1
    for i in range(len(nearby)):
        if nearby[i].open and (best < 0 or nearby[i].distance < nearby[best].distance):
            best = i
    return best


@formula
def _hold_back(fences: Array, piece: Piece, rounding: float) -> None:
    """Leave a piece to the fence that loses least of its swing by it."""
    best, loss, swing = -1, np.inf, (0.0, 0.0)
    for i in range(len(fences)):
        least, most = _swing(fences[i], piece, rounding)
        kept = max(least, fences[i].least), min(most, fences[i].most)
        lost = (fences[i].most - kept[1]) + (kept[0] - fences[i].least)
        if least <= most and lost < loss:
            best, loss, swing = i, lost, kept
    if best >= 0:
        fences[best].least, fences[best].most = swing


@kernel
def _fence_in(world: Map, ends: Floats, reach: float, fences: Array, found: tuple) -> float:
    """Fence off the nearest vessels, and then the nearest land. Returns the distance to the land
    that is left. `found` holds the vessels, and room for the land."""
    vessels, land = found[0], found[1][: _gather(world, ends, reach, found[1])]
    moving, rounding = 0, _ROUNDING * reach
    for vessel in vessels:
        _measure(ends, vessel)
        vessel.open &= vessel.distance < _LOOKOUT * reach
    while moving < _MOVING and _nearest_open(vessels) >= 0:
        vessel = vessels[_nearest_open(vessels)]
        _put_up(fences, moving, vessel, math.inf)
        _hold_back(fences[moving : moving + 1], vessel.piece, rounding)
        moving += 1
    used, nearest = moving, _nearest_open(land)
    while nearest >= 0 and used < len(fences):
        _put_up(fences, used, land[nearest], reach)
        for near in land:
            if near.open:
                least, most = _swing(fences[used], near.piece, rounding)
                near.open = least > most
        used, nearest = used + 1, _nearest_open(land)
    left = reach if nearest < 0 else land[nearest].distance
    for near in land:
        if near.distance <= left:
            _hold_back(fences[moving:used], near.piece, rounding)
    return float(left)


def corridor_around(world: Map, ends: Floats, reach: float, vessels: Array) -> tuple[Array, Floats]:
    """For each interval between the keels that `keel_ends` gives, its fences within `reach`, and
    the distance to the land that is behind none of them. `vessels` are (intervals, vessels)."""
    fences, left = np.zeros((len(vessels), FENCES), Fence.dtype), np.empty(len(vessels))
    # The solver's size is fixed, so the fences that are not needed stand far off.
    fences["angle"] = np.arange(FENCES) * math.tau / FENCES
    fences["x"] = ends[:-1, 0, :1] - 4 * reach * np.cos(fences["angle"])
    fences["y"] = ends[:-1, 0, 1:] - 4 * reach * np.sin(fences["angle"])
    land = np.empty(len(world.pieces), Fence.dtype)
    for i, near in enumerate(vessels):
        left[i] = _fence_in(world, ends[i : i + 2].reshape(4, 2), reach, fences[i], (near, land))
    return fences, left
