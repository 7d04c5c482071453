"""How a fallback's nominal motion steps and brakes, with or without a lag in its thrust.

With a lag T, each row of states ends with the thrust, and `thrusts` are the commands. They are
chosen for the lead z + T z', which answers them as a ship without lag would.
"""

import math
from typing import NamedTuple

import numpy as np

from robust_planner.planning.lagging import lead
from robust_planner.planning.manoeuvres import (
    BEYOND_LIMITS,
    BLOCKED,
    brake,
    braking_steps,
    in_envelope,
    next_state,
    room_after,
    thrust_towards,
)
from robust_planner.proof.controller import as_triple
from robust_planner.proof.imperfect.law import (
    FIRST_THRUST,
    LAW,
    THRUST_RESIDUAL,
    lagging_step,
    row_width,
)
from ship_env.arrays import Array, Floats
from ship_env.kernels.compiled import Record, formula, kernel, record_type
from ship_env.maps.geometry import Map
from ship_env.physics.dynamics import State, Triple, as_state, store_state, velocity_rates

NOMINAL = record_type(
    law=LAW,  # All zeros for a perfect ship.
    straight=("f8", (2, 3)),  # From (u, thrust, command) to a step's run and its last u.
)
_SETTLING = 15  # Our choice: the lags by which braking may take longer than without one.


class Trial(NamedTuple):
    """A motion in the making. Its first sample is at the present time."""

    world: Map
    states: Floats
    thrusts: Floats
    last: int  # The sample up to which it is made and checked.
    room: float  # What is spare there, to land.


def nominal_model(law: Array) -> Array:
    """A `NOMINAL` record. With no sway, yaw or thrust for either, the ship's equations are linear:

    run' = u          m11 u' = τ - d11 u          T τ' = command - τ
    """
    nominal = np.zeros(1, NOMINAL)
    nominal["law"] = law
    if lag := law["lag"][0]:
        from scipy.linalg import expm

        mass, drag = law["model"]["m11"][0], law["model"]["d11"][0]
        # Forces are taken over the mass, so that the matrix is well scaled.
        rates = [(0, 1, 0, 0), (0, -drag / mass, 1, 0), (0, 0, -1 / lag, 1 / lag), (0, 0, 0, 0)]
        nominal["straight"] = expm(law["time_step"][0] * np.array(rates))[:2, 1:] / (1, mass, mass)
    return nominal


def blank_motions(
    limits: Array, lag: float, way_steps: int, count: tuple[int, ...]
) -> tuple[Floats, Floats]:
    """States and thrusts, with room to follow a way and then to brake under any of the limits."""
    steps = way_steps + max(map(braking_steps, limits[:, None]))
    steps += math.ceil(_SETTLING * lag / limits["time_step"][0])
    return np.zeros((*count, steps + 1, row_width(lag > 0))), np.zeros((*count, steps, 3))


@formula
def thrust_in(row: Floats) -> Triple:
    return as_triple(row[FIRST_THRUST:])


@formula
def store_thrust(row: Floats, thrust: Triple) -> None:
    row[FIRST_THRUST], row[FIRST_THRUST + 1], row[FIRST_THRUST + 2] = thrust


@formula
def lead_at(nominal: Record, row: Floats) -> State:
    law = nominal.law
    return lead(law.model, law.lag, row) if law.lag else as_state(row)


@kernel
def _step_with_lag(law: Record, states: Floats, step: int, command: Triple) -> State:
    state, thrust = lagging_step(law, states[step], command)
    store_thrust(states[step + 1], thrust)
    return state


@formula
def sail_step(
    limits: Record, nominal: Record, states: Floats, thrusts: Floats, step: int, command: Triple
) -> State:
    """Add a step to a motion, by the env's integrator. Returns the new state, unchecked."""
    if nominal.law.lag:
        state = _step_with_lag(nominal.law, states, step, command)
    else:
        state = next_state(limits, as_state(states[step]), command)
    thrusts[step, 0], thrusts[step, 1], thrusts[step, 2] = command
    store_state(states[step + 1], state)
    return state


@formula
def _stopping_aim(law: Record, ahead: float, rate: float) -> float:
    """The lead velocity from which one more step ends both the motion and its thrust.

    Aiming at rest would leave the thrust to die away by itself, which takes a dozen lags.
    """
    gained = 1 - law.left
    return float(law.left / gained * (law.time_step * law.left / gained * rate - ahead))


@formula
def _round_to_rest(limits: Record, row: Floats, first: int, last: int) -> bool:
    """Zero the velocity and thrust of these axes, if all are within half their residuals of it."""
    still = True
    for axis in range(first, last + 1):
        still &= abs(row[3 + axis]) <= limits.residual[3 + axis] / 2
        still &= abs(row[FIRST_THRUST + axis]) <= THRUST_RESIDUAL * limits.thrust_limits[axis] / 2
    if still:
        for axis in range(first, last + 1):
            row[3 + axis] = row[FIRST_THRUST + axis] = 0.0
    return still


@formula
def _braking_command(limits: Record, law: Record, row: Floats) -> Triple:
    now, ahead = as_state(row), lead(law.model, law.lag, row)
    du, dv, dr = velocity_rates(law.model, now.u, now.v, now.r, thrust_in(row))
    aim = (
        _stopping_aim(law, ahead.u, du),
        _stopping_aim(law, ahead.v, dv),
        _stopping_aim(law, ahead.r, dr),
    )
    return thrust_towards(limits, limits.thrust, ahead, aim)


@kernel
def _run_out(limits: Record, nominal: Record, trial: Trial) -> int:
    """Brake from a sample with no sway, yaw or thrust for either. The exact flow is known from
    there on, and costs much less than the integrator."""
    world, states, thrusts, first, room = trial
    law, flow, model, most = nominal.law, nominal.straight, limits.model, limits.thrust[0]
    state, thrust = as_state(states[first]), states[first, FIRST_THRUST]
    cos, sin = math.cos(state.psi), math.sin(state.psi)
    for step in range(first, len(thrusts)):
        rate = model.w11 * (thrust - model.d11 * state.u)
        ahead = state.u + law.lag * rate
        push = (_stopping_aim(law, ahead, rate) - ahead) / law.time_step
        command = min(max(model.d11 * ahead + model.m11 * push, -most), most)
        run = flow[0, 0] * state.u + flow[0, 1] * thrust + flow[0, 2] * command
        u = flow[1, 0] * state.u + flow[1, 1] * thrust + flow[1, 2] * command
        thrust = command + law.left * (thrust - command)
        before, state = (
            state,
            State(state.x + cos * run, state.y + sin * run, state.psi, u, 0.0, 0.0),
        )
        if not in_envelope(limits, state):
            break
        room = room_after(limits, world, room, before, state)
        if room < 0:
            return BLOCKED
        row = states[step + 1]
        store_state(row, state)
        store_thrust(row, (thrust, 0.0, 0.0))
        thrusts[step, 0], thrusts[step, 1], thrusts[step, 2] = command, 0.0, 0.0
        if _round_to_rest(limits, row, 0, 0):
            return step + 1
    return BEYOND_LIMITS


@kernel
def _brake_with_lag(limits: Record, nominal: Record, trial: Trial) -> int:
    world, states, thrusts, first, room = trial
    state = as_state(states[first])
    for step in range(first, len(thrusts)):
        command = _braking_command(limits, nominal.law, states[step])
        before, state = state, sail_step(limits, nominal, states, thrusts, step, command)
        if not in_envelope(limits, state):
            break
        room = room_after(limits, world, room, before, state)
        if room < 0:
            return BLOCKED
        if _round_to_rest(limits, states[step + 1], 1, 2):
            return _run_out(limits, nominal, Trial(world, states, thrusts, step + 1, room))
    return BEYOND_LIMITS


@formula
def brake_from(limits: Record, nominal: Record, trial: Trial) -> int:
    """Brake from the trial's last sample. Returns the step at which the ship is at rest, with no
    thrust left, or else BLOCKED or BEYOND_LIMITS."""
    if nominal.law.lag:
        return _brake_with_lag(limits, nominal, trial)
    return brake(limits, trial.world, trial.states, trial.thrusts, trial.last, trial.room)
