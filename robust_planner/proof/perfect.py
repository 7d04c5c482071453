"""Chooses the envelope of a ship without imperfections, and proves its tube for given gains."""

import math
from typing import Any

import casadi
import numpy as np

from robust_planner.errors import NoCertificate
from robust_planner.proof.integration_error import integration_error, step_too_long
from robust_planner.proof.specification import Proof, Specification, Tube
from robust_planner.proof.thrust_budget import THRUSTS, spare_thrust
from robust_planner.tubes.error_model import Envelope, ErrorModel
from robust_planner.tubes.mechanics import EulerLagrange, Gains, Group
from robust_planner.tubes.tube_design import ErrorBounds, close_tube
from ship_env.physics.dynamics import resistance
from ship_env.physics.ship import Ship

# All of these are our choices.
_AHEAD, _ASTERN, _ABEAM = 1.02, 0.5, 0.3  # The envelope, as shares of the speed limit.
_TURN = 0.92  # The yaw rate, in speed limits for each ship length.
_NOMINAL_SHARE = 0.8  # The most that a nominal motion may use of the thrust that the wind leaves.
_LEAST_THRUST = 0.04  # A smaller share is too little to steer by.
_THRUST_GRAIN = 0.005  # Rounding down to this keeps a library valid on any machine.
_CRUISING_ROOM = 1.05  # A plan's limits must be so many times what cruising takes.
_MOST_HEADING_ERROR = 1.0  # rad
_FIRST_EXCESS = 0.14  # A guess at the true velocity past the envelope, in speed limits.
_GUESSES, _HEADROOM = 3, 1.05  # Each further guess is so many times what the last one implied.


def _rotation(angle: Any) -> Any:
    cos, sin = casadi.cos(angle), casadi.sin(angle)
    return casadi.blockcat([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]])


def ship_system(ship: Ship, wind_scale: float = 1.0) -> EulerLagrange:
    """x = η, q = ν, J = R(ψ) and G = 0, over the equations that the env runs."""
    return EulerLagrange(
        mass=np.array(ship.mass),
        kinematics=lambda pose: _rotation(pose[2]),
        inverse_kinematics=lambda pose: _rotation(pose[2]).T,
        resistance=lambda nu: casadi.vertcat(*resistance(ship.model, nu[0], nu[1], nu[2])),
        input_limits=ship.thrust_limits,
        disturbance_bound=tuple(wind_scale * bound for bound in ship.wind_bound),
    )


def ship_groups(position: Gains, heading: Gains) -> tuple[Group, Group]:
    """x and y share their gains, and the heading has its own."""
    return Group((0, 1), position), Group((2,), heading)


def _envelope(wanted: Specification) -> Envelope:
    ship, limit, scale = wanted.ship, wanted.ship.speed_limit, wanted.envelope
    sway, yaw = _ABEAM * limit * scale.abeam, _TURN * limit / ship.length * scale.turning
    ahead, astern = _AHEAD * limit * scale.ahead, _ASTERN * limit * scale.astern
    return Envelope(
        pose=([-np.inf] * 3, [np.inf] * 3),
        velocity=([-astern, -sway, -yaw], [ahead, sway, yaw]),
        input=_NOMINAL_SHARE * spare_thrust(ship, wanted.wind_scale),
        heading=2,
        free_first_step=True,
    )


def _solve(wanted: Specification) -> tuple[ErrorModel, ErrorBounds]:
    """The integration error rests on a bound on the true velocity, which the tube must confirm."""
    ship, envelope, groups = wanted.ship, _envelope(wanted), ship_groups(*wanted.gains)
    h, system = ship.time_step, ship_system(ship, wanted.wind_scale)
    force = np.add(system.input_limits, system.disturbance_bound)
    excess = _FIRST_EXCESS * ship.speed_limit * np.array([1, 1, 2 / ship.length])
    assumed = abs(envelope.velocity).max(axis=0) + excess
    for _ in range(_GUESSES):
        inexact = integration_error(ship.model, assumed, force, h)
        if not np.isfinite(inexact).all():
            break
        model = ErrorModel(system, groups, envelope, h, wanted.jump(inexact))
        bounds = close_tube(model, THRUSTS)
        if ((fastest := model.true_velocity(bounds.error, bounds.rate)) <= assumed).all():
            return model, bounds
        assumed = _HEADROOM * fastest
    raise step_too_long(ship)


def prove(wanted: Specification) -> Proof:
    """For given gains. `NoCertificate` names the limit that fails."""
    (model, bounds), ship = _solve(wanted), wanted.ship
    (position, heading), speed = bounds.error.tolist(), float(bounds.rate[0])
    limits, drag = np.array(ship.thrust_limits), ship.model.d11 * ship.cruise_speed
    if (shares := bounds.reserve / limits).max() > 1 - _LEAST_THRUST:
        raise NoCertificate(
            f"The feedback may need {shares.max():.0%} of the {THRUSTS[shares.argmax()]} limit, "
            f"and at most {1 - _LEAST_THRUST:.0%} leaves enough to steer by."
        )
    thrust = np.floor(bounds.nominal_limits / limits / _THRUST_GRAIN) * _THRUST_GRAIN * limits
    if thrust[0] < _CRUISING_ROOM * drag:
        raise NoCertificate(
            f"The cruise speed needs {drag / limits[0]:.0%} of the surge thrust limit, and the "
            f"feedback leaves {thrust[0] / limits[0]:.0%}."
        )
    if (top_speed := ship.speed_limit - speed) < _CRUISING_ROOM * ship.cruise_speed:
        raise NoCertificate(
            f"The speed error may reach {speed:.2g} m/s, which leaves no room between the "
            "cruise speed and the speed limit."
        )
    if heading > _MOST_HEADING_ERROR:
        raise NoCertificate(f"The heading error may reach {math.degrees(heading):.0f}°.")
    tube = Tube(position, heading, speed, bounds.reserve)
    conditions = model.envelope.velocity, thrust, top_speed
    return Proof(wanted, tube, *conditions, model.fastest_change, model.jump, bounds.drift)
