"""Moves poses off the land by damped least squares: one for the search, or a whole path, which is
rounded too, so that the ship can follow it at some speed.

With q = (x, y, arm × ψ), Gauss-Newton steps make this sum small, while the path's ends stay:

    |Δq|² + bending |Δ²q|² + sway (Δq to port)² + pressure (what a contact lacks of its aim)²
"""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.linalg import solveh_banded

from robust_planner.lattice.fields import LandGap, find_gaps
from robust_planner.planning.retiming import CoarseMotion
from robust_planner.proof.controller import thrust_for
from ship_env.arrays import Array, Floats
from ship_env.kernels.compiled import formula, kernel, store
from ship_env.maps.geometry import Map, keel_at
from ship_env.physics.dynamics import Model, State, Triple, rotate

CONTACTS = 3, 2
"""The shape of a pose's `LandGap`s: to port and to starboard of the side, the bow and the stern."""
# Our choices. Lengths are in metres for the default ship.
_EASINGS, _BOLD_EASINGS = 6, 3
_STIFFNESS, _LONGEST_NUDGE = 0.05, 3.0
_SPACING = 3.0
_BENDING, _SWAY, _PRESSURE, _HARD_PRESSURE = 400.0, 12.0, 1.0, 300.0
_CUSHION = 0.5  # Of the way from the clearance to the aim. Nearer than this, the pressure is hard.
_DAMPING = 0.5  # Of a pose's step, over the square of the water that it has to spare.
_ROUNDS = 40
_PARTS = 4  # Intervals between two poses, in each of which the ship's limits are applied.


class Hull(NamedTuple):
    half_keel: float  # Lengths are in metres.
    clearance: float  # The distance from the keel that a pose must have,
    comfort: float  # and that it would like.
    arm: float  # The length by which an angle counts as a distance.
    scale: float  # The ship's length as a multiple of the default ship's.
    costs: tuple[float, float, float]  # Metres ahead, for one astern, one sideways and a radian.


@formula
def _slopes(hull: Hull, cos: float, sin: float, contact: LandGap) -> Triple:
    """The gradient of a contact's width by x, y and arm × ψ, at a heading of this cos and sin."""
    east, north = rotate(cos, sin, -contact.ahead, -contact.to_port)
    return east, north, -contact.to_port * contact.lever / hull.arm


@kernel
def find_contacts(world: Map, hull: Hull, pose: Floats, contacts: Array) -> tuple[float, float]:
    """Returns the least distance to land, and the one to aim for. That is `comfort`, or half the
    water's width where that is less, so that a hull in a channel settles on its middle."""
    least, aim = 2 * hull.comfort, hull.comfort
    find_gaps(world, keel_at(pose[0], pose[1], pose[2], hull.half_keel), least, contacts)
    for sides in contacts:
        port, starboard = sides[0].width, sides[1].width
        least, aim = min(least, port, starboard), min(aim, (port + starboard) / 2)
    return least, max(aim, hull.clearance + 0.02 * (hull.comfort - hull.clearance))


@formula
def _nudge(hull: Hull, pose: Floats, contacts: Array, aim: float) -> None:
    """One step of damped least squares towards `aim` at every contact that is nearer."""
    # Along the keel it is stiff, or else the hull would back out of a bend and never turn into it.
    cos, sin = math.cos(pose[2]), math.sin(pose[2])
    xx, xy, yy, tt = _STIFFNESS + cos * cos, cos * sin, _STIFFNESS + sin * sin, _STIFFNESS
    xt = yt = bx = by = bt = 0.0
    for contact in contacts.flat:
        if contact.width < aim:
            short, (x, y, t) = aim - contact.width, _slopes(hull, cos, sin, contact)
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
def ease(world: Map, hull: Hull, pose: Floats, contacts: Array) -> float:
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


@formula
def _add(equations: Floats, first: int, slopes: Any, value: float, weight: float) -> None:
    """The square of a value, with its slopes by the entries of q from the `first` on."""
    for i in range(len(slopes)):
        equations[first + i, -1] -= weight * slopes[i] * value
        for j in range(i, len(slopes)):
            equations[first + i, j - i] += weight * slopes[i] * slopes[j]


@kernel
def _linearise(world: Map, hull: Hull, path: Floats, q: Floats, found: tuple) -> None:
    """Fill in the normal equations, as rows of seven bands and the right side, and the least
    distance at each pose. `found` holds those, and room for contacts."""
    equations, least, contacts = found
    for i in range(len(q) - 3):
        _add(equations, i, (-1.0, 0.0, 0.0, 1.0), q[i + 3] - q[i], 1.0)
    for i in range(len(q) - 6):
        bend = q[i] - 2 * q[i + 3] + q[i + 6]
        _add(equations, i, (1.0, 0.0, 0.0, -2.0, 0.0, 0.0, 1.0), bend, _BENDING)
    for i in range(len(path) - 1):
        heading = (path[i, 2] + path[i + 1, 2]) / 2
        cos, sin = math.cos(heading), math.sin(heading)
        ahead, to_port = rotate(cos, -sin, path[i + 1, 0] - path[i, 0], path[i + 1, 1] - path[i, 1])
        by_turn = -ahead / (2 * hull.arm)
        _add(equations, 3 * i, (sin, -cos, by_turn, -sin, cos, by_turn), to_port, _SWAY)
    for i in range(len(path)):
        least[i], aim = find_contacts(world, hull, path[i], contacts)
        cushion = hull.clearance + _CUSHION * (aim - hull.clearance)
        cos, sin = math.cos(path[i, 2]), math.sin(path[i, 2])
        for near in contacts.flat:
            for wanted, weight in (aim, _PRESSURE), (cushion, _HARD_PRESSURE):
                if near.width < wanted:
                    slopes = _slopes(hull, cos, sin, near)
                    _add(equations, 3 * i, slopes, near.width - wanted, weight)


def smoothed(world: Map, hull: Hull, path: Floats) -> tuple[Floats, float]:
    """The smoothest path that was found with its clearance, and the least distance along it."""
    arms = np.array([1, 1, hull.arm])
    along = np.append(0, np.cumsum(np.linalg.norm(np.diff(path * arms, axis=0), axis=1)))
    marks = np.linspace(0, along[-1], max(round(along[-1] / (_SPACING * hull.scale)), 4) + 1)
    path = np.column_stack([np.interp(marks, along, column) for column in path.T])
    least, contacts = np.empty(len(path)), np.empty(CONTACTS, LandGap.dtype)
    for later in range(_ROUNDS):
        equations, q = np.zeros((path.size, 8)), (path - path[0]) * arms
        _linearise(world, hull, path, q.ravel(), (equations, least, contacts))
        if not later or least.min() >= hull.clearance:
            best = path.copy(), float(least.min())
        spare = np.maximum(least - hull.clearance, 0.0) / hull.scale + 0.3
        equations[:, 0] += np.repeat(_DAMPING / spare**2, 3)
        step = solveh_banded(equations[3:-3, :-1].T, equations[3:-3, -1], lower=True)
        step = step.reshape(-1, 3) / arms
        # No keel may move so far that it could pass through a wall.
        moved = np.hypot(step[:, 0], step[:, 1]) + hull.half_keel * abs(step[:, 2])
        path[1:-1] += step * min(1.0, (0.5 * least[1:-1] / (moved + 1e-12)).min())
    return best


def as_motion(model: Model, path: Floats) -> CoarseMotion:
    """Along a spline through the poses, at one pose a second, whatever thrust that takes."""
    curve = CubicSpline(np.arange(len(path)), path, bc_type="natural")
    times = np.linspace(0, len(path) - 1, 2 * _PARTS * (len(path) - 1) + 1)  # Ends and middles.
    poses, rates, bends = (curve(times, order).T for order in range(3))
    cos, sin = np.cos(poses[2]), -np.sin(poses[2])
    states = State._make((*poses, *rotate(cos, sin, *rates[:2]), rates[2]))
    thrusts = np.column_stack(thrust_for(model, states, (*rotate(cos, sin, *bends[:2]), bends[2])))
    return CoarseMotion(np.column_stack(states)[::2], thrusts[1::2], np.diff(times[::2]))
