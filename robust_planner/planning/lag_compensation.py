"""Lead compensation, which lets searches and manoeuvres ignore a lag. Nothing here is proved.

With a lag T, the lead z + T z' moves very nearly as a ship without lag does under the same command.
So a search starts from the lead, and the lagging nominal steers its lead along what is found.
Every function here serves a ship without lag too, whose lead is its state.
"""

import math

import numpy as np

from robust_planner.errors import SearchLimit
from robust_planner.planning.manoeuvres import Passage, fitted
from robust_planner.proof.certificate import Certificate
from robust_planner.proof.controller import command_at, use_computed_torque
from robust_planner.proof.forecast import NO_FORECAST, Forecast
from robust_planner.proof.nominal import (
    FIRST_THRUST,
    MEMORY,
    ROW,
    THRUST_RESIDUAL,
    Limits,
    Nominal,
    clipped,
    step_nominal,
    thrust_in,
)
from robust_planner.tubes.mechanics import Gains
from ship_env.arrays import Floats
from ship_env.kernels.compiled import formula, kernel
from ship_env.physics.dynamics import Model, State, Triple, as_state, rotate, velocity_rates

# Our choices.
_RATES = (0.1, 0.3)  # k1 and k2 of the steering, times the step.
_SETTLING = 40  # Time constants in which the steered nominal must come to rest.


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
def round_to_rest(limits: Limits, row: Floats, first: int, last: int) -> bool:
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
    limits: Limits, states: Floats, thrusts: Floats, rows: Floats, commands: Floats, memory: Floats
) -> int:
    """Returns the step at which the nominal is at rest on the found motion's end, or else -1."""
    for step in range(len(commands)):
        wanted, _ = command_at(limits, states, thrusts, step, lead_at(limits, rows[step]), memory)
        command = fitted(limits, rows[step, 2], clipped(wanted, limits.thrust))
        step_nominal(limits, rows, commands, step, command)
        row, there = rows[step + 1], step + 1 >= len(thrusts)
        for axis in range(3):
            there &= abs(row[axis] - states[-1, axis]) <= limits.residual[axis] / 2
        if there and round_to_rest(limits, row, 0, 2):
            row[0], row[1], row[2] = states[-1, 0], states[-1, 1], states[-1, 2]
            return step + 1
    return -1


def follow(
    certificate: Certificate, start: Floats, found: Passage, forecast: Forecast = NO_FORECAST
) -> Nominal:
    """The nominal motion from the row `start`, for a passage to rest found from its lead."""
    lag, h = certificate.imperfections.thrust_lag, certificate.ship.time_step
    if not lag:
        return Nominal.of(*found)
    limits, gains = certificate.limits(forecast), Gains(_RATES[0] / h, _RATES[1] / h)
    use_computed_torque(limits, gains, gains)
    room = len(found.thrusts) + math.ceil(_SETTLING * (lag / h + 1 / _RATES[0]))
    rows, commands = np.empty((room + 1, ROW)), np.empty((room, 3))
    rows[0] = start
    steps = _steer_lead(limits[0], found.states, found.thrusts, rows, commands, np.zeros(MEMORY))
    if steps < 0:
        raise SearchLimit("A motion was found, but the lagging thrust could not follow it to rest.")
    return Nominal(rows[: steps + 1], commands[:steps], found.joints)
