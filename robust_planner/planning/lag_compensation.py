"""Lead compensation, which lets searches and manoeuvres ignore a lag. Nothing here is proved.

With a lag T, the lead z + T z' moves very nearly as a ship without lag does under the same command.
So a search starts from the lead, and the lagging nominal steers its lead along what is found.
Every function here serves a ship without lag too, whose lead is its state.
"""

import dataclasses
import functools
import math

import numpy as np

from robust_planner.errors import SearchLimit
from robust_planner.planning.manoeuvres import (
    BEYOND_LIMITS,
    BLOCKED,
    Passage,
    brake,
    braking_steps,
    fitted,
    thrust_towards,
)
from robust_planner.planning.search_model import SearchModel
from robust_planner.proof.certificate import Certificate, usual_gains
from robust_planner.proof.controller import command_at, use_computed_torque
from robust_planner.proof.forecast import NO_FORECAST, Forecast, forecast_for
from robust_planner.proof.nominal import (
    FIRST_THRUST,
    MEMORY,
    ROW,
    THRUST_RESIDUAL,
    Limits,
    Nominal,
    clipped,
    step_nominal,
    store_row,
    thrust_in,
)
from robust_planner.proof.verifier import in_envelope, is_clear, room_after
from robust_planner.tubes.mechanics import Gains
from ship_env.arrays import Array, Floats
from ship_env.kernels.compiled import formula, kernel
from ship_env.maps.geometry import Map, Room
from ship_env.physics.dynamics import Model, State, Triple, as_state, rotate, velocity_rates

# Our choices. The search leaves the rest of the thrust and of each velocity to the steering.
_THRUST, _VELOCITY = 0.96, np.array([0.985, 0.92, 0.98])
_SPARE_CLEARANCE = 0.02  # m, for the default ship.
_RATES = (0.1, 0.3)  # k1 and k2 of the steering, times the step.
_SETTLING = 40  # Time constants in which the steered nominal must come to rest.
_BRAKING_LAGS = 15  # By so many lags, braking may take longer than without one.


@functools.lru_cache(maxsize=64)
def search_model(certificate: Certificate, beaufort: int = 0) -> SearchModel:
    """What a search must keep to. But for the clearance, an imperfect ship's depends only on the
    ship and the pace, so that one library of primitives serves all imperfections. Any forecast
    comes from the east, until the model is turned by `facing`."""
    ship = certificate.ship
    limits = certificate.limits(forecast_for(ship, (beaufort, 0.0)))
    if not certificate.imperfect:
        return SearchModel(certificate, ship, limits)
    ahead, across, turning = abs(np.linalg.inv(ship.mass)) @ certificate.thrust
    # A nominal is where its lead was a lag before, but for this.
    cut = limits["lag"][0] ** 2 * (math.hypot(ahead, across) + ship.half_keel * turning)
    limits["clearance"] = certificate.clearance + cut + _SPARE_CLEARANCE * ship.scale
    limits["velocity"] *= _VELOCITY
    limits["thrust"] *= _THRUST
    limits["least_thrust"] *= _THRUST
    limits["speed"] *= _VELOCITY[0]
    limits["lag"] = limits["left"] = 0.0
    use_computed_torque(limits, *usual_gains(ship))
    pace = certificate.pace * certificate.envelope.ahead
    ship = dataclasses.replace(ship, cruise_speed=pace * ship.cruise_speed)
    return SearchModel(certificate, ship, limits)


@formula
def lead(model: Model, lag: float, state: State, thrust: Triple) -> State:
    if not lag:
        return state
    x, y, psi, u, v, r = state
    du, dv, dr = velocity_rates(model, u, v, r, thrust)
    east, north = rotate(math.cos(psi), math.sin(psi), u, v)
    return State(
        x + lag * east, y + lag * north, psi + lag * r, u + lag * du, v + lag * dv, r + lag * dr
    )


@formula
def lead_at(limits: Limits, row: Floats) -> State:
    """The lead of a nominal row."""
    return lead(limits.model, limits.lag, as_state(row), thrust_in(row))


def lead_of(certificate: Certificate, row: Floats) -> Floats:
    """`lead_at` for Python: the state from which a search starts."""
    lag = certificate.imperfections.thrust_lag
    return np.array(lead(certificate.ship.model, lag, as_state(row), thrust_in(row)))


@formula
def _round_to_rest(limits: Limits, row: Floats, first: int, last: int) -> bool:
    """Zero the velocity and thrust of these axes, if all are within half their residuals of it."""
    still = True
    for axis in range(first, last + 1):
        still &= abs(row[3 + axis]) <= limits.residual[3 + axis] / 2
        still &= abs(row[FIRST_THRUST + axis]) <= THRUST_RESIDUAL * limits.thrust_limits[axis] / 2
    if still:
        for axis in range(first, last + 1):
            row[3 + axis] = row[FIRST_THRUST + axis] = 0.0
    return still


@kernel
def _steer_lead(
    limits: Array, found: tuple[Floats, Floats], rows: Floats, commands: Floats, memory: Floats
) -> int:
    """Returns the step at which the nominal is at rest on the found motion's end, or else -1."""
    own, (states, thrusts) = limits[0], found
    for step in range(len(commands)):
        wanted, _ = command_at(own, states, thrusts, step, lead_at(own, rows[step]), memory)
        command = fitted(own, rows[step, 2], clipped(wanted, own.thrust))
        step_nominal(own, rows, commands, step, command)
        row, there = rows[step + 1], step + 1 >= len(thrusts)
        for axis in range(3):
            there &= abs(row[axis] - states[-1, axis]) <= own.residual[axis] / 2
        if there and _round_to_rest(own, row, 0, 2):
            row[0], row[1], row[2] = states[-1, 0], states[-1, 1], states[-1, 2]
            return step + 1
    return -1


def follow(
    certificate: Certificate, start: Floats, found: Passage, forecast: Forecast = NO_FORECAST
) -> Nominal:
    """The nominal motion from the row `start`, for a passage to rest that was found from its lead.

    Raises:
        SearchLimit: the nominal did not come to rest.
    """
    lag, h = certificate.imperfections.thrust_lag, certificate.ship.time_step
    if not lag:
        return Nominal.of(*found)
    limits, gains = certificate.limits(forecast), Gains(_RATES[0] / h, _RATES[1] / h)
    use_computed_torque(limits, gains, gains)
    room = len(found.thrusts) + math.ceil(_SETTLING * (lag / h + 1 / _RATES[0]))
    rows, commands = np.empty((room + 1, ROW)), np.empty((room, 3))
    rows[0], motion = start, (np.array(found.states), np.array(found.thrusts))
    steps = _steer_lead(limits, motion, rows, commands, np.zeros(MEMORY))
    if steps < 0:
        raise SearchLimit("A motion was found, but the lagging thrust could not follow it to rest.")
    return Nominal(rows[: steps + 1], commands[:steps], found.joints)


@formula
def _stopping_aim(limits: Limits, ahead: float, rate: float) -> float:
    """The lead velocity from which one more step ends both the motion and its thrust (deadbeat).

    Aiming at rest would leave the thrust to die away by itself, which takes a dozen lags.
    """
    gained = 1 - limits.left
    return limits.left / gained * (limits.time_step * limits.left / gained * rate - ahead)


@kernel
def _run_out(
    limits: Limits, world: Map, rows: Floats, commands: Floats, first: int, room: Room
) -> int:
    """Brake from a row with no sway, yaw or thrust for either. The exact flow is known from there
    on, and costs much less than the integrator."""
    flow, model, most = limits.surge_flow, limits.model, limits.thrust[0]
    state, thrust = as_state(rows[first]), rows[first, FIRST_THRUST]
    cos, sin = math.cos(state.psi), math.sin(state.psi)
    for step in range(first, len(commands)):
        rate = model.w11 * (thrust - model.d11 * state.u)
        ahead = state.u + limits.lag * rate
        push = (_stopping_aim(limits, ahead, rate) - ahead) / limits.time_step
        command = min(max(model.d11 * ahead + model.m11 * push, -most), most)
        run = flow[0, 0] * state.u + flow[0, 1] * thrust + flow[0, 2] * command
        u = flow[1, 0] * state.u + flow[1, 1] * thrust + flow[1, 2] * command
        thrust, before = command + limits.left * (thrust - command), state
        state = State(state.x + cos * run, state.y + sin * run, state.psi, u, 0.0, 0.0)
        if not in_envelope(limits, state):
            break
        room = room_after(limits, world, room, before, state)
        if not is_clear(limits, room):
            return BLOCKED
        store_row(limits, rows[step + 1], state, (thrust, 0.0, 0.0))
        commands[step, 0], commands[step, 1], commands[step, 2] = command, 0.0, 0.0
        if _round_to_rest(limits, rows[step + 1], 0, 0):
            return step + 1
    return BEYOND_LIMITS


@kernel
def brake_to_rest(
    limits: Limits, world: Map, rows: Floats, commands: Floats, first: int, room: Room
) -> int:
    """`manoeuvres.brake` for any ship. At the step that it returns, no thrust is left either."""
    if not limits.lag:
        return brake(limits, world, rows, commands, first, room)
    state = as_state(rows[first])
    for step in range(first, len(commands)):
        ahead = lead_at(limits, rows[step])
        du, dv, dr = velocity_rates(limits.model, state.u, state.v, state.r, thrust_in(rows[step]))
        aim = (
            _stopping_aim(limits, ahead.u, du),
            _stopping_aim(limits, ahead.v, dv),
            _stopping_aim(limits, ahead.r, dr),
        )
        command = fitted(limits, state.psi, thrust_towards(limits, limits.thrust, ahead, aim))
        before, state = state, step_nominal(limits, rows, commands, step, command)
        if not in_envelope(limits, state):
            break
        room = room_after(limits, world, room, before, state)
        if not is_clear(limits, room):
            return BLOCKED
        if _round_to_rest(limits, rows[step + 1], 1, 2):
            if not (limits.model.quadratic or limits.face_count):
                return _run_out(limits, world, rows, commands, step + 1, room)
            if _round_to_rest(limits, rows[step + 1], 0, 0):
                return step + 1
    return BEYOND_LIMITS


def steps_to_rest(limits: Array) -> int:
    """Ample steps for `brake_to_rest`, from anywhere in the envelope."""
    settling = _BRAKING_LAGS * limits["lag"][0] / limits["time_step"][0]
    return braking_steps(limits) + math.ceil(settling)
