"""Chooses the envelope of a ship without imperfections, and proves its tube for given gains."""

import math
from typing import NamedTuple

import numpy as np

from robust_planner.errors import NoCertificate
from robust_planner.proof.integration_error import integration_error, step_jump, step_too_long
from robust_planner.proof.nominal import EnvelopeScale
from robust_planner.proof.ship_mechanics import THRUSTS, ship_groups, ship_system, spare_thrust
from robust_planner.tubes.error_model import Envelope, ErrorModel
from robust_planner.tubes.mechanics import Gains
from robust_planner.tubes.tube_design import ErrorBounds, TubeDesign
from ship_env.arrays import Floats
from ship_env.physics.ship import Ship

# All of these are our choices.
AGILITIES = (1.0, 0.6, 0.35)  # Shares of the envelope's sway and yaw rate, to be tried in order.
ROOMY = EnvelopeScale(1.08, 2.2, 1.65, 1.5), EnvelopeScale(1.0, 2.04)  # Likewise, for the shield.
_AHEAD, _ASTERN, _ABEAM = 1.02, 0.5, 0.3  # The envelope, as shares of the speed limit.
_TURN = 0.92  # The yaw rate, in speed limits for each ship length.
_NOMINAL_SHARE = 0.8  # The most that a nominal motion may use of the thrust that the wind leaves.
_LEAST_THRUST = 0.04  # A smaller share is too little to steer by.
_THRUST_GRAIN = 0.005  # Rounding down to this keeps a library valid on any machine.
_CRUISING_ROOM = 1.05  # A plan's limits must be so many times what cruising takes.
_MOST_HEADING_ERROR = 1.0  # rad
_FIRST_EXCESS = 0.14  # A guess at the true velocity past the envelope, in speed limits.
_GUESSES, _HEADROOM = 3, 1.05  # Each further guess is so many times what the last one implied.


class PerfectDesign(NamedTuple):
    """The model holds the envelope, and `thrust` is the most |τ̄| that the reserve leaves."""

    model: ErrorModel
    bounds: ErrorBounds
    thrust: Floats


def _envelope(ship: Ship, wind_scale: float, scale: EnvelopeScale) -> Envelope:
    limit = ship.speed_limit
    sway, yaw = _ABEAM * limit * scale.abeam, _TURN * limit / ship.length * scale.turning
    ahead, astern = _AHEAD * limit * scale.ahead, _ASTERN * limit * scale.astern
    return Envelope(
        pose=([-np.inf] * 3, [np.inf] * 3),
        velocity=([-astern, -sway, -yaw], [ahead, sway, yaw]),
        input=_NOMINAL_SHARE * spare_thrust(ship, wind_scale),
        heading=2,
        free_first_step=True,
    )


def _nominal_thrust(ship: Ship, reserve: Floats, allowed: Floats) -> Floats:
    limits = np.array(ship.thrust_limits)
    axis = int(np.argmax(reserve / limits))
    if reserve[axis] > (1 - _LEAST_THRUST) * limits[axis]:
        raise NoCertificate(
            f"The feedback may need {reserve[axis] / limits[axis]:.0%} of the {THRUSTS[axis]} "
            f"limit, and at most {1 - _LEAST_THRUST:.0%} leaves enough to steer by."
        )
    thrust = np.floor(allowed / limits / _THRUST_GRAIN) * _THRUST_GRAIN * limits
    drag = ship.model.d11 * ship.cruise_speed
    if thrust[0] < _CRUISING_ROOM * drag:
        raise NoCertificate(
            f"The cruise speed needs {drag / limits[0]:.0%} of the surge thrust limit, and the "
            f"feedback leaves {thrust[0] / limits[0]:.0%}."
        )
    return np.asarray(thrust)


def _solve(
    ship: Ship, wind_scale: float, gains: tuple[Gains, Gains], envelope: Envelope, residual: Floats
) -> tuple[ErrorModel, ErrorBounds]:
    """The integration error rests on a bound on the true velocity, which the tube must confirm."""
    h, system, groups = ship.time_step, ship_system(ship, wind_scale), ship_groups(*gains)
    force = np.add(system.input_limits, system.disturbance_bound)
    excess = _FIRST_EXCESS * ship.speed_limit * np.array([1, 1, 2 / ship.length])
    assumed = abs(envelope.velocity).max(axis=0) + excess
    for _ in range(_GUESSES):
        inexact = integration_error(ship.model, assumed, force, h)
        if not np.isfinite(inexact).all():
            break
        design = TubeDesign(system, groups, envelope, h, step_jump(residual, inexact), THRUSTS)
        bounds = design.solve()
        fastest = design.model.true_velocity(bounds.error, bounds.rate)
        if (fastest <= assumed).all():
            return design.model, bounds
        assumed = _HEADROOM * fastest
    raise step_too_long(ship)


def prove(
    ship: Ship,
    wind_scale: float,
    gains: tuple[Gains, Gains],
    scale: EnvelopeScale,
    residual: Floats,
) -> PerfectDesign:
    """With the gains for position and for heading. `NoCertificate` names the limit that fails."""
    model, bounds = _solve(ship, wind_scale, gains, _envelope(ship, wind_scale, scale), residual)
    thrust = _nominal_thrust(ship, bounds.reserve, bounds.nominal_limits)
    (_, heading), (speed, _) = bounds.error, bounds.rate
    if ship.speed_limit - speed < _CRUISING_ROOM * ship.cruise_speed:
        raise NoCertificate(
            f"The speed error may reach {speed:.2g} m/s, which leaves no room between the "
            "cruise speed and the speed limit."
        )
    if heading > _MOST_HEADING_ERROR:
        raise NoCertificate(f"The heading error may reach {math.degrees(heading):.0f}°.")
    return PerfectDesign(model, bounds, thrust)
