"""Distances from the keel to the nearest obstacles, with their gradients by the pose, and damped
least-squares steps that move a pose away from them."""

import math
from typing import NamedTuple

from robust_planner.lattice.fields import next_piece
from ship_env.arrays import Floats
from ship_env.kernels.compiled import as_int, formula, kernel, store
from ship_env.maps.geometry import Gap, Keel, Map, keel_at, keel_gap
from ship_env.physics.dynamics import rotate

CONTACTS = 6
"""The nearest obstacle to port and to starboard of the bow, the stern and the keel between."""
# Our choices.
_EASINGS, _BOLD_EASINGS = 6, 3
_DAMPING, _LONGEST_NUDGE = 0.05, 3.0  # The second is in metres, for the default ship.


class Hull(NamedTuple):
    half_keel: float  # Lengths are in metres.
    clearance: float  # The distance from the keel that a pose must have,
    comfort: float  # and that it would like.
    arm: float  # The length by which an angle counts as a distance.
    scale: float  # The ship's length as a multiple of the default ship's.
    costs: tuple[float, float, float]  # Metres ahead, for one astern, one sideways and a radian.


@formula
def _note(contacts: Floats, zone: int, keel: Keel, gap: Gap, lever: float, arm: float) -> None:
    row = contacts[2 * zone + (gap.to_port > 0)]
    if gap.distance < row[0]:
        length = max(math.sqrt(gap.ahead**2 + gap.to_port**2), 1e-12)
        ahead, to_port = -gap.ahead / length, -gap.to_port / length
        east, north = rotate(keel.cos, keel.sin, ahead, to_port)
        store(row, (gap.distance, east, north, to_port * lever / arm))


@kernel
def find_contacts(world: Map, hull: Hull, pose: Floats, contacts: Floats) -> tuple[float, float]:
    """Fill a row for each contact: its distance, and that distance's gradient by x, y and arm × ψ.

    Returns the least distance, and the one to aim for. That is `comfort`, or half the water's
    width where that is less, so that a hull in a channel settles on its middle.
    """
    keel, far = keel_at(pose[0], pose[1], pose[2], hull.half_keel), 2 * hull.comfort
    for row in contacts:
        row[0], row[1], row[2], row[3] = far, 0.0, 0.0, 0.0
    i = next_piece(world, as_int(-1), keel.x, keel.y, far + keel.half)
    while i >= 0:
        piece, i = world.pieces[i], next_piece(world, i, keel.x, keel.y, far + keel.half)
        gap = keel_gap(keel, piece)
        if gap.distance >= far:
            continue
        if abs(gap.lever) < keel.half:
            _note(contacts, 2, keel, gap, gap.lever, hull.arm)
        for zone, lever in enumerate((keel.half, -keel.half)):
            x, y = keel.x + lever * keel.cos, keel.y + lever * keel.sin
            end = keel_gap(Keel(x, y, keel.cos, keel.sin, 0.0), piece)
            _note(contacts, zone, keel, end, lever, hull.arm)
    least, aim = far, hull.comfort
    for zone in range(CONTACTS // 2):
        one, other = contacts[2 * zone, 0], contacts[2 * zone + 1, 0]
        least, aim = min(least, one, other), min(aim, (one + other) / 2)
    return least, max(aim, hull.clearance + 0.02 * (hull.comfort - hull.clearance))


@formula
def _nudge(hull: Hull, pose: Floats, contacts: Floats, aim: float) -> None:
    """One step of damped least squares towards `aim` at every contact that is nearer."""
    # Along the keel it is stiff, or else the hull would back out of a bend and never turn into it.
    cos, sin = math.cos(pose[2]), math.sin(pose[2])
    xx, xy, yy, tt = _DAMPING + cos * cos, cos * sin, _DAMPING + sin * sin, _DAMPING
    xt = yt = bx = by = bt = 0.0
    for row in contacts:
        short, x, y, t = aim - row[0], row[1], row[2], row[3]
        if short > 0:
            xx, yy, tt = xx + x * x, yy + y * y, tt + t * t
            xy, xt, yt = xy + x * y, xt + x * t, yt + y * t
            bx, by, bt = bx + x * short, by + y * short, bt + t * short
    # Eliminate the turn, and solve the two equations that are left.
    xx, xy, yy = xx - xt * xt / tt, xy - xt * yt / tt, yy - yt * yt / tt
    cx, cy, determinant = bx - xt * bt / tt, by - yt * bt / tt, xx * yy - xy * xy
    dx, dy = (cx * yy - cy * xy) / determinant, (cy * xx - cx * xy) / determinant
    dt = (bt - xt * dx - yt * dy) / tt
    share = min(_LONGEST_NUDGE * hull.scale / math.sqrt(dx * dx + dy * dy + dt * dt + 1e-24), 1.0)
    store(pose, (pose[0] + share * dx, pose[1] + share * dy, pose[2] + share * dt / hull.arm))


@kernel
def ease(world: Map, hull: Hull, pose: Floats, contacts: Floats) -> float:
    """Move a pose away from its contacts, in place. Returns the least distance then, in m."""
    least, aim = find_contacts(world, hull, pose, contacts)
    for easing in range(_EASINGS):
        if least <= 0 or least > aim - 0.1 * (aim - hull.clearance):
            break
        if easing >= _BOLD_EASINGS:  # The aim is out of reach, so only the nearest contacts count.
            aim = (aim + 3 * max(least, hull.clearance)) / 4
        _nudge(hull, pose, contacts, aim)
        least, aim = find_contacts(world, hull, pose, contacts)
    return least
