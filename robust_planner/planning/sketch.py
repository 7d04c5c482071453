"""A quick guess at whether `steer` would succeed, from the cubic that its motion is near."""

import math

from robust_planner.planning.manoeuvres import BEYOND_LIMITS, BLOCKED, DONE, in_envelope, room_after
from robust_planner.proof.controller import thrust_for
from ship_env.kernels.compiled import Record, formula, kernel
from ship_env.maps.geometry import Map
from ship_env.physics.dynamics import State, Triple, rotate

# Our choices: the shares of a leg at which the limits are tried, the likeliest to fail first, and
# the steps between the poses that are tried for room.
_SHARES = (0.0, 1.0, 0.5, 0.25, 0.75, 0.125, 0.875, 0.375, 0.625)
_STRIDE = 4
_SPARE = 1.03  # On the thrust, for its peaks between those shares.


@formula
def _cubic(distance: float, speed: float, end_speed: float, time: float, share: float) -> Triple:
    """The distance, speed and acceleration, at a share of the time."""
    mean = distance / time
    second, third = 3 * mean - 2 * speed - end_speed, speed + end_speed - 2 * mean
    return (
        time * share * (speed + share * (second + share * third)),
        speed + share * (2 * second + 3 * share * third),
        (2 * second + 6 * share * third) / time,
    )


@kernel
def sketch(limits: Record, world: Map, start: State, end: State, steps: int, room: float) -> int:
    """DONE, BLOCKED or BEYOND_LIMITS, at a small part of `steer`'s cost. `room` is the start's."""
    time, most = steps * limits.time_step, limits.thrust
    first = rotate(math.cos(start.psi), math.sin(start.psi), start.u, start.v)
    last = rotate(math.cos(end.psi), math.sin(end.psi), end.u, end.v)
    east = end.x - start.x, first[0], last[0], time
    north = end.y - start.y, first[1], last[1], time
    turn = end.psi - start.psi, start.r, end.r, time
    for share in _SHARES:
        x, y, psi = _cubic(*east, share), _cubic(*north, share), _cubic(*turn, share)
        cos, sin = math.cos(start.psi + psi[0]), -math.sin(start.psi + psi[0])
        (u, v), push = rotate(cos, sin, x[1], y[1]), rotate(cos, sin, x[2], y[2])
        state = State(0.0, 0.0, 0.0, u, v, psi[1])
        thrust = thrust_for(limits.model, state, (push[0], push[1], psi[2]))
        for axis in range(3):
            if _SPARE * abs(thrust[axis]) > most[axis]:
                return BEYOND_LIMITS
        if not in_envelope(limits, state) or u * u + v * v > limits.speed**2:
            return BEYOND_LIMITS
    before, poses = start, steps // _STRIDE + 1
    for pose in range(1, poses + 1):
        share = pose / poses
        x, y, psi = _cubic(*east, share), _cubic(*north, share), _cubic(*turn, share)
        after = State(start.x + x[0], start.y + y[0], start.psi + psi[0], 0.0, 0.0, 0.0)
        before, room = after, room_after(limits, world, room, before, after)
        if room < 0:
            return BLOCKED
    return DONE
