"""How briskly an imperfect ship's nominal motion may sail.

The faster a ship goes, the harder a current across it turns the bow, and the more thrust the
feedback needs. So the certificate chooses a pace: a share of the cruise speed, with turns to match.
"""

import math
from dataclasses import dataclass

import numpy as np

from ship_env.arrays import Floats
from ship_env.physics.ship import Ship

# All of these are our choices. A short list of paces lets many certificates share their primitives.
PACES = (1.0, 0.85, 0.7, 0.6, 0.5, 0.4, 0.3)
_AHEAD, _ASTERN, _ABEAM = 1.06, 0.3, 0.07  # The envelope, as shares of the pace's cruise speed.
_TURN = 0.61  # The yaw rate, in cruise speeds for each ship length.
_RUN_UP = 0.8  # The ship lengths in which it can reach the cruise speed, against its drag there.
_CARRIED = 0.5  # The share of the sharpest turn at cruise speed that sway thrust alone can hold.
_SWING = 1.5  # The yaw acceleration, in squares of the yaw rate.
_MOST_THRUST, _LEAST_THRUST, _THRUST_GRAIN = 0.7, 0.02, 0.005  # Of each limit.


@dataclass(frozen=True, eq=False)
class Pace:
    """What a nominal motion keeps to at every sample.

    Attributes:
        velocity: (2, 3), the least and the most ν̄.
        thrust: the most nominal command.
    """

    share: float
    cruise_speed: float
    velocity: Floats
    thrust: Floats

    @property
    def top_speed(self) -> float:
        return math.hypot(*self.velocity[1, :2])


def pace_of(ship: Ship, share: float) -> Pace:
    """The thrust is what the envelope takes, so none is kept from the feedback for nothing."""
    model, cruise = ship.model, share * ship.cruise_speed
    sway, yaw = _ABEAM * cruise, _TURN * cruise / ship.length
    needed = (
        model.d11 * _AHEAD * cruise + model.m11 * cruise**2 / (2 * _RUN_UP * ship.length),
        model.d22 * sway + _CARRIED * model.m11 * cruise * yaw,
        math.hypot(model.d33 * yaw, _SWING * model.m33 * yaw**2),
    )
    shares = np.clip(np.divide(needed, ship.thrust_limits), _LEAST_THRUST, _MOST_THRUST)
    thrust = np.round(shares / _THRUST_GRAIN) * _THRUST_GRAIN * ship.thrust_limits
    velocity = np.array([[-_ASTERN * cruise, -sway, -yaw], [_AHEAD * cruise, sway, yaw]])
    return Pace(share, cruise, velocity, thrust)
