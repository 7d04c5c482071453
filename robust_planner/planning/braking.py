"""Braking to rest, with or without a lag. It writes nominal rows, and stops at a broken limit."""

import math

import numpy as np

from robust_planner.planning.lag_compensation import lead_at, round_to_rest
from robust_planner.planning.manoeuvres import (
    BEYOND_LIMITS,
    BLOCKED,
    Passage,
    fitted,
    thrust_towards,
)
from robust_planner.proof.nominal import ROW, Limits, step_nominal, store_row, thrust_in
from robust_planner.proof.verifier import in_envelope, is_clear, room_after
from ship_env.arrays import Array, Floats
from ship_env.kernels.compiled import formula, kernel, store
from ship_env.maps.geometry import UNMEASURED, Map, Room
from ship_env.physics.dynamics import advance_from, as_state, velocity_rates

_BRAKING_LAGS = 15  # By so many lags, braking may take longer than without one. Our choice.


@formula
def _stopping_aim(limits: Limits, ahead: float, rate: float) -> float:
    """The lead velocity from which one more step ends both the motion and its thrust (deadbeat).

    Aiming at rest would leave the thrust to die away by itself, which takes a dozen lags.
    """
    gained = 1 - limits.left
    return limits.left / gained * (limits.time_step * limits.left / gained * rate - ahead)


@kernel
def _brake(limits: Limits, world: Map, rows: Floats, given: Floats, first: int, room: Room) -> int:
    """`brake_to_rest` without a lag. The shield spends most of its time here."""
    state, residual = as_state(rows[first]), limits.residual
    small = residual[3] / 2, residual[4] / 2, residual[5] / 2
    cos, sin = math.cos(state.psi), math.sin(state.psi)
    for step in range(first, len(given)):
        thrust = thrust_towards(limits, limits.thrust, state, (0.0, 0.0, 0.0))
        thrust = fitted(limits, state.psi, thrust)
        before, state = state, advance_from(limits.model, state, cos, sin, thrust, limits.time_step)
        cos, sin = math.cos(state.psi), math.sin(state.psi)  # Here, `room_after` shares them.
        if not in_envelope(limits, state):
            break
        room = room_after(limits, world, room, before, state)
        if not is_clear(limits, room):
            return BLOCKED
        store(given[step], thrust)
        store_row(limits, rows[step + 1], state, (0.0, 0.0, 0.0))
        if abs(state.v) < small[1] and abs(state.u) < small[0] and abs(state.r) < small[2]:
            rows[step + 1, 3] = rows[step + 1, 4] = rows[step + 1, 5] = 0.0
            return step + 1
    return BEYOND_LIMITS


@kernel
def brake_to_rest(
    limits: Limits, world: Map, rows: Floats, commands: Floats, first: int, room: Room
) -> int:
    """Brake from the row `first`, which has this `room`. Returns the step at which neither speed
    nor thrust is left, or else BLOCKED or BEYOND_LIMITS."""
    if not limits.lag:
        return _brake(limits, world, rows, commands, first, room)
    state = as_state(rows[first])
    for step in range(first, len(commands)):
        ahead = lead_at(limits, rows[step])
        du, dv, dr = velocity_rates(limits.model, state.u, state.v, state.r, thrust_in(rows[step]))
        surge, sway = _stopping_aim(limits, ahead.u, du), _stopping_aim(limits, ahead.v, dv)
        aim = surge, sway, _stopping_aim(limits, ahead.r, dr)
        command = fitted(limits, state.psi, thrust_towards(limits, limits.thrust, ahead, aim))
        before, state = state, step_nominal(limits, rows, commands, step, command)
        if not in_envelope(limits, state):
            break
        room = room_after(limits, world, room, before, state)
        if not is_clear(limits, room):
            return BLOCKED
        row = rows[step + 1]
        if round_to_rest(limits, row, 1, 2) and round_to_rest(limits, row, 0, 0):
            return step + 1
    return BEYOND_LIMITS


def steps_to_rest(limits: Array) -> int:
    """Ample steps for `brake_to_rest`, from anywhere in the envelope."""
    own, h = limits[0], limits["time_step"][0]
    thrust = own["least_thrust"] + (own["thrust"] - own["least_thrust"]) / 6
    slowing = thrust / [own["model"][name] for name in ("m11", "m22", "m33")]
    settling = math.ceil(_BRAKING_LAGS * own["lag"] / h)
    return 20 + int((2 * own["velocity"][1] / slowing).max() / h) + settling


def stop_from(limits: Array, world: Map, state: Floats) -> Passage | None:
    """Braking to rest without a lag, if that is clear and within the limits."""
    room = steps_to_rest(limits)
    rows, thrusts = np.empty((room + 1, ROW)), np.empty((room, 3))
    rows[0, :6] = state
    steps = _brake(limits[0], world, rows, thrusts, 0, UNMEASURED)
    return Passage(rows[: steps + 1, :6].copy(), thrusts[:steps]) if steps > 0 else None
