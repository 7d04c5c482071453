"""Lets every search ignore an imperfect ship's lag. Nothing here is proved.

With a lag T, the lead z + T z' moves very nearly as a ship without lag does under the same command.
So the search starts from the lead, and the lagging nominal steers its lead along what is found.
"""

import functools
import math

import numpy as np

from robust_planner.errors import SearchLimit
from robust_planner.proof.certificate import Certificate, stand_in
from robust_planner.proof.controller import set_gains, thrust_at
from robust_planner.proof.imperfect.law import THRUST_RESIDUAL, lagging_step
from robust_planner.tubes.mechanics import Gains
from ship_env.arrays import Array, Floats
from ship_env.kernels.compiled import Record, formula, kernel
from ship_env.physics.dynamics import State, as_state, rotate, store_state, velocity_rates
from ship_env.physics.ship import Ship

# Our choices. The search leaves the rest of the thrust and of each velocity to the steering.
_THRUST, _VELOCITY = 0.96, np.array([0.97, 0.92, 0.98])
_SPARE_CLEARANCE = 0.02  # m, for the default ship.
_RATES = (0.1, 0.3)  # k1 and k2 of the steering, times the step.
_SETTLING = 40  # Time constants in which the nominal must come to rest.


@functools.lru_cache(maxsize=16)
def searched_for(certificate: Certificate) -> Certificate:
    """What a search must keep to. But for the clearance, it depends only on the ship and the pace,
    so that one library of primitives serves all imperfections."""
    if not certificate.imperfections:
        return certificate
    ship, lag = certificate.ship, certificate.imperfections.thrust_lag
    ahead, across, turning = abs(np.linalg.inv(ship.mass)) @ certificate.thrust
    # A nominal is where its lead was a lag before, but for this.
    cut = lag**2 * (math.hypot(ahead, across) + ship.half_keel * turning)
    return stand_in(
        certificate,
        velocity=_VELOCITY * certificate.velocity,
        thrust=_THRUST * certificate.thrust,
        speed=_VELOCITY[0] * certificate.speed,
        clearance=certificate.clearance + cut + _SPARE_CLEARANCE * ship.scale,
    )


@formula
def lead(model: Record, lag: float, row: Floats) -> State:
    """From a state and its thrust, nine numbers in a row."""
    x, y, psi, u, v, r = as_state(row)
    du, dv, dr = velocity_rates(model, u, v, r, (row[6], row[7], row[8]))
    east, north = rotate(math.cos(psi), math.sin(psi), u, v)
    return State(
        x + lag * east, y + lag * north, psi + lag * r, u + lag * du, v + lag * dv, r + lag * dr
    )


def lead_of(ship: Ship, lag: float, row: Floats) -> Floats:
    return np.array(lead(ship.model, lag, row))


@formula
def _has_settled(limits: Record, row: Floats, end: Floats) -> bool:
    settled = True
    for axis in range(3):
        settled &= abs(row[axis] - end[axis]) <= limits.residual[axis] / 2
        settled &= abs(row[3 + axis]) <= limits.residual[3 + axis] / 2
        settled &= abs(row[6 + axis]) <= THRUST_RESIDUAL * limits.thrust_limits[axis] / 2
    return settled


@kernel
def _steer(
    limits: Array, law: Array, found: tuple[Floats, Floats], states: Floats, commands: Floats
) -> int:
    """Returns the step at which the nominal is at rest on the found motion's end, or else -1."""
    own, end = limits[0], found[0][-1]
    for step in range(len(commands)):
        ahead = lead(own.model, law[0].lag, states[step])
        wanted = thrust_at(own, found[0], found[1], step, ahead)
        for axis in range(3):
            commands[step, axis] = min(max(wanted[axis], -own.thrust[axis]), own.thrust[axis])
        command = commands[step, 0], commands[step, 1], commands[step, 2]
        state, thrust = lagging_step(law[0], states[step], command)
        row = states[step + 1]
        store_state(row, state)
        row[6], row[7], row[8] = thrust
        if step + 1 >= len(found[1]) and _has_settled(own, row, end):
            for i in range(9):
                row[i] = end[i] if i < 3 else 0.0
            return step + 1
    return -1


def follow(
    certificate: Certificate, start: Floats, states: Floats, thrusts: Floats
) -> tuple[Floats, Floats]:
    """The certificate's nominal states and commands, for a motion to rest that was found from the
    lead of `start`, which is a state and its thrust.

    Raises:
        SearchLimit: the nominal did not come to rest.
    """
    lag, h = certificate.imperfections.thrust_lag, certificate.ship.time_step
    if not lag:
        return states, thrusts
    limits, gains = certificate.limits(), Gains(_RATES[0] / h, _RATES[1] / h)
    set_gains(limits, gains, gains)
    room = len(thrusts) + math.ceil(_SETTLING * (lag / h + 1 / _RATES[0]))
    nominal, commands = np.empty((room + 1, 9)), np.empty((room, 3))
    nominal[0], found = start, (np.array(states), np.array(thrusts))
    steps = _steer(limits, certificate.law(), found, nominal, commands)
    if steps < 0:
        raise SearchLimit("A motion was found, but the lagging thrust could not follow it to rest.")
    return nominal[: steps + 1], commands[:steps]
