"""Manoeuvres that take a ship out of a vessel's path: a course and a velocity that are held for a
while, or else pure pursuit of a guide, which is a row of poses that leads through a passage."""

import math
from typing import NamedTuple

import numpy as np

from robust_planner.proof.nominal import Limits
from ship_env.arrays import Floats
from ship_env.kernels.compiled import formula
from ship_env.physics.dynamics import State, Triple, rotate, wrap_angle

# All of these are our choices. A row is a turn to port in degrees, and the surge and the sway as
# shares of the envelope. Of each pair, starboard comes first.
_USUAL = [
    (0, 1, 0),
    (-30, 1, 0),
    (30, 1, 0),
    (0, -1, 0),
    (0, 0, -1),
    (0, 0, 1),
    (-90, 1, 0),
    (90, 1, 0),
    (45, -1, 0),
    (-45, -1, 0),
]
_ALL_ROUND = [
    (side * turn, surge, 0)
    for turn in (0, 8, 15, 30, 45, 60, 90, 120, 150, 179)
    for side in ((-1, 1) if turn else (1,))
    for surge in (1, 0.4, -1)
]
_ASKEW = [(0, surge, sway) for surge in (0.4, -0.5) for sway in (-1, 1)]
_MANOEUVRES = np.array(list(dict.fromkeys(_USUAL + _ASKEW + _ALL_ROUND)), float)
USUAL_MANOEUVRES, ALL_MANOEUVRES = len(_USUAL), len(_MANOEUVRES)
_INSIDE = 0.9  # Of the envelope.
_TURN_GAIN = 0.06  # The share of the turn that is left which one step makes.
_TURNING_THRUST = 0.8  # The share of the sway thrust that a turn at speed may count on.
GUIDE_STRIDE, _PURSUIT = 6, 2  # Steps between a guide's poses, and poses to the one aimed at.
STEPS_PER_POSE = 9  # The most that a backup may take along a guide. It may be a little slower.


class Manoeuvre(NamedTuple):
    course: float  # The heading to steer, counted on from the ship's own without a jump.
    surge: float
    sway: float


@formula
def manoeuvre_from(state: State, number: int) -> Manoeuvre:
    """One of `ALL_MANOEUVRES`, of which the `USUAL_MANOEUVRES` come first."""
    row = _MANOEUVRES[number]
    return Manoeuvre(state.psi + math.radians(row[0]), row[1], row[2])


@formula
def velocity_on(limits: Limits, manoeuvre: Manoeuvre, state: State) -> Triple:
    """The ν to aim for. A turn is no quicker than the sway thrust can bend the ship's path."""
    low, high, model = limits.velocity[0], limits.velocity[1], limits.model
    bending = _TURNING_THRUST * limits.thrust[1] + model.d22 * high[1] / 2
    most = min(_INSIDE * high[2], bending / max(model.m11 * abs(state.u), 1e-300))
    turn = _TURN_GAIN * (manoeuvre.course - state.psi) / limits.time_step
    surge = manoeuvre.surge * (high[0] if manoeuvre.surge > 0 else -low[0])
    return _INSIDE * surge, _INSIDE * manoeuvre.sway * high[1], min(max(turn, -most), most)


ALONG_GUIDE = Manoeuvre(0.0, math.nan, 0.0)


@formula
def _away(limits: Limits, pose: Floats, state: State) -> float:
    turn = limits.half_keel * wrap_angle(pose[2] - state.psi)
    return float((pose[0] - state.x) ** 2 + (pose[1] - state.y) ** 2 + turn**2)


@formula
def place_on(limits: Limits, guide: Floats, state: State, first: int, last: int) -> int:
    """The nearest of the guide's poses from `first` to before `last`."""
    best = first
    for place in range(first + 1, min(last, len(guide))):
        if _away(limits, guide[place], state) <= _away(limits, guide[best], state):
            best = place
    return best


@formula
def velocity_along(limits: Limits, guide: Floats, place: int, state: State) -> Triple:
    """The ν that leads to a pose a little further on, scaled down into the envelope."""
    aim = guide[min(place + _PURSUIT, len(guide) - 1)]
    time = _PURSUIT * GUIDE_STRIDE * limits.time_step
    low, high = limits.velocity[0], limits.velocity[1]
    u, v = rotate(math.cos(state.psi), -math.sin(state.psi), aim[0] - state.x, aim[1] - state.y)
    r = wrap_angle(aim[2] - state.psi)
    time = max(time, max(u / high[0], u / low[0], abs(v) / high[1], abs(r) / high[2]) / _INSIDE)
    return u / time, v / time, r / time
