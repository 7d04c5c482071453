"""Rounds a path of poses, so that the ship can follow it at some speed.

With q = (x, y, arm × ψ), Gauss-Newton steps make this sum small, while both ends stay:

    |Δq|² + bending |Δ²q|² + sway (Δq to port)² + pressure (what a contact lacks of its aim)²
"""

import math
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.linalg import solveh_banded

from robust_planner.planning.coarse_motion import CoarseMotion
from robust_planner.planning.off_lattice.contacts import CONTACTS, Hull, find_contacts
from robust_planner.proof.controller import thrust_for
from ship_env.arrays import Floats
from ship_env.kernels.compiled import formula, kernel
from ship_env.maps.geometry import Map
from ship_env.physics.dynamics import Model, State, rotate

# Our choices. Lengths are in metres for the default ship.
_SPACING = 3.0
_BENDING, _SWAY, _PRESSURE, _HARD_PRESSURE = 400.0, 12.0, 1.0, 300.0
_CUSHION = 0.5  # Of the way from the clearance to the aim. Nearer than this, the pressure is hard.
_DAMPING = 0.5  # Of a pose's step, over the square of the water that it has to spare.
_ROUNDS = 40
_PARTS = 4  # Intervals between two poses, in each of which the ship's limits are applied.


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
        for row in contacts:
            for wanted, weight in (aim, _PRESSURE), (cushion, _HARD_PRESSURE):
                if row[0] < wanted:
                    _add(equations, 3 * i, row[1:], row[0] - wanted, weight)


def smoothed(world: Map, hull: Hull, path: Floats) -> tuple[Floats, float]:
    """The smoothest path that was found with its clearance, and the least distance along it."""
    arms = np.array([1, 1, hull.arm])
    along = np.append(0, np.cumsum(np.linalg.norm(np.diff(path * arms, axis=0), axis=1)))
    marks = np.linspace(0, along[-1], max(round(along[-1] / (_SPACING * hull.scale)), 4) + 1)
    path = np.column_stack([np.interp(marks, along, column) for column in path.T])
    least, contacts = np.empty(len(path)), np.empty((CONTACTS, 4))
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
