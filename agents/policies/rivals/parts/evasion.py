"""Steering by a chosen velocity, and how soon that would lead the hull to the land.

Vectors are complex numbers, east + i · north.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np

from ship_env.arrays import Array, Floats
from ship_env.kernels.compiled import formula, kernel
from ship_env.maps.geometry import Map, keel_at, keel_clearance
from ship_env.physics.dynamics import as_state
from ship_env.physics.ship import Ship

# Our choices, for the default ship.
LAYERS = np.array([1.0, 0.5, 0.1])  # Shares of the water to keep. Each has an obstacle of its own.
SETTLING = 30.0  # s that an arrival takes, beyond the run to the goal.
_REACTION = 10.0  # s. Keeps an obstacle's cost finite at its edge.
_MOST_SWAY = 0.35  # Of the speed limit. With more, the ship could not turn against its own drift.
_STRIDE = 4.0  # s between the poses of a trial manoeuvre.
_ANY_NEARER = 0.9  # Of the present water.


class Handling(NamedTuple):
    """How the ship is steered, and how quickly it answers.

    Attributes:
        turn: the time in which it means to bring the bow onto a course.
        stride: the time between the poses of a trial manoeuvre.
        most_change, most_yaw_change: of its velocity and of its rate of turn, in that time.
    """

    half_keel: float
    radius: float
    most_sway: float
    most_turning: float
    turn: float
    stride: float
    most_change: float
    most_yaw_change: float


def handling_of(ship: Ship, turn: float) -> Handling:
    root, model, (surge, sway, yaw) = math.sqrt(ship.scale), ship.model, ship.thrust_limits
    return Handling(
        ship.half_keel,
        ship.radius,
        most_sway=_MOST_SWAY * ship.speed_limit,
        most_turning=ship.speed_limit / ship.length,
        turn=turn * root,
        stride=_STRIDE * root,
        most_change=_STRIDE * root * min(surge * model.w11, sway * model.w22),
        most_yaw_change=_STRIDE * root * yaw * model.w33,
    )


def imminence(times: Floats, horizon: float) -> Floats:
    """The cost of obstacles that are entered after these times, for a weight of 1."""
    return (times < horizon) / (times + _REACTION)


@formula
def _within(value: float, most: float) -> float:
    return min(max(value, -most), most)


@formula
def steer(handling: Handling, velocity: complex, heading: float) -> tuple[complex, float]:
    """The velocity and the rate of turn to order.

    It goes bow first, as other ships would expect, unless it only stops or backs away slowly.
    """
    bow = cmath.rect(1.0, heading)
    wanted = velocity / bow
    is_backing = wanted.real <= 0 and abs(wanted) <= handling.most_sway
    turning = 0.0 if is_backing else cmath.phase(wanted) / handling.turn
    wanted = complex(wanted.real, _within(wanted.imag, handling.most_sway))
    return wanted * bow, _within(turning, handling.most_turning)


@kernel
def _fill_times_ashore(
    land: Map, handling: Handling, state: Floats, velocities: Array, waters: Floats, times: Floats
) -> None:
    """`times` comes filled with the horizon, and `waters` falls."""
    x, y, psi, u, v, r = as_state(state)
    half, radius, stride = handling.half_keel, handling.radius, handling.stride
    sight = radius + 4 * half + waters[0]
    present = keel_clearance(land, keel_at(x, y, psi, half), sight) - radius
    for j in range(len(velocities)):
        place, motion = complex(x, y), complex(u, v) * cmath.rect(1.0, psi)
        heading, turning, water, time = psi, r, present, 0.0
        while time < times[-1, j]:
            wanted, wanted_turning = steer(handling, velocities[j], heading)
            change = wanted - motion
            change *= handling.most_change / max(abs(change), handling.most_change)
            yaw_change = _within(wanted_turning - turning, handling.most_yaw_change)
            run, swing = stride * (motion + change / 2), stride * (turning + yaw_change / 2)
            place, heading = place + run, heading + swing
            motion, turning = motion + change, turning + yaw_change
            water -= abs(run) + half * abs(swing)  # At least so much is left.
            if water < waters[0]:
                keel = keel_at(place.real, place.imag, heading, half)
                water = keel_clearance(land, keel, sight) - radius
                for i in range(len(waters)):
                    if water < min(waters[i], _ANY_NEARER * present):
                        times[i, j] = min(times[i, j], time)
            time += stride


def times_ashore(
    land: Map, handling: Handling, state: Floats, velocities: Array, waters: Floats, horizon: float
) -> Floats:
    """For each of the `waters` and each velocity, how long a ship that steers by it keeps so much.

    The hull keeps its way and swings as `steer` has it, which can sweep an end ashore on a course
    that is itself clear. From nearer than that, it is until the hull comes any nearer. It is at
    most the horizon.
    """
    times = np.full((len(waters), len(velocities)), horizon, float)
    _fill_times_ashore(land, handling, state, velocities, waters, times)
    return times
