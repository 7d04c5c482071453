"""How briskly an imperfect ship's nominal motion may sail.

The faster a ship goes, the harder a current across it turns the bow, and the more thrust the
feedback needs. So the certificate chooses a pace: a share of the cruise speed, with turns to match.
"""

import math
from typing import NamedTuple

import numpy as np

from robust_planner.proof.specification import Specification
from ship_env.arrays import Floats

# All of these are our choices. A short list of paces lets many certificates share their primitives.
PACES = (1.0, 0.85, 0.7, 0.6, 0.5, 0.4, 0.3)
_AHEAD, _ASTERN, _ABEAM = 1.06, 0.3, 0.07  # The envelope, as shares of the pace's cruise speed.
AS_FAST_ASTERN = _AHEAD / _ASTERN
_TURN = 0.61  # The yaw rate, in cruise speeds for each ship length.
_RUN_UP = 0.8  # The ship lengths in which it can reach the cruise speed, against its drag there.
_CARRIED = 0.5  # The share of the sharpest turn at cruise speed that sway thrust alone can hold.
_SWING = 1.5  # The yaw acceleration, in squares of the yaw rate.
_MORE_ABEAM, _COUPLED = 2.0, np.array([(1.6, 2.0, 1.5), (0.5, 0.1, 0.35)])  # See `pace_of`.
_MOST_THRUST, _LEAST_THRUST, _THRUST_GRAIN = 0.7, 0.02, 0.005  # Of each limit.


class Pace(NamedTuple):
    """What a nominal motion keeps to at every sample."""

    velocity: Floats  # (2, 3): the least and the most ν̄.
    top_speed: float
    thrust: Floats  # The most nominal command.
    least_thrust: Floats  # One that must be left at every heading.


def pace_of(wanted: Specification) -> Pace:
    """The thrust is what the envelope takes, so none is kept from the feedback for nothing.

    Where it is `coupled`, a motion may have more, wherever that is attainable.
    """
    ship, scale, coupled = wanted.ship, wanted.envelope, wanted.budget.coupled
    model, cruise = ship.model, wanted.pace * ship.cruise_speed
    sway, yaw = scale.abeam * _ABEAM * cruise, scale.turning * _TURN * cruise / ship.length
    ahead, astern = scale.ahead * _AHEAD * cruise, scale.astern * _ASTERN * cruise
    if coupled:
        astern, sway = astern * AS_FAST_ASTERN, sway * _MORE_ABEAM
    speeds = np.array([max(ahead, astern), sway, yaw])
    drag = (np.diag(ship.damping) + ship.quadratic_damping * speeds) * speeds
    needed = (
        drag[0] + model.m11 * cruise**2 / (2 * _RUN_UP * ship.length),
        scale.steering * (drag[1] + _CARRIED * model.m11 * scale.ahead * cruise * yaw),
        scale.steering * math.hypot(drag[2], _SWING * model.m33 * yaw**2),
    )
    shares = np.divide(needed, ship.thrust_limits) * np.ones((2, 1))
    if coupled:  # Only what must be left at every heading gives way to `steering`.
        shares *= _COUPLED
        shares[0, 1:] /= scale.steering
        shares[1, 0] *= scale.steering
    grains = np.round(shares.clip(_LEAST_THRUST, _MOST_THRUST) / _THRUST_GRAIN)
    velocity = np.array([[-astern, -sway, -yaw], [ahead, sway, yaw]])
    return Pace(velocity, math.hypot(*speeds[:2]), *(grains * _THRUST_GRAIN * ship.thrust_limits))
