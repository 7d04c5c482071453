"""The way into a berth for a ship with no map. Points are complex numbers in the goal's frame."""

import numpy as np

from ship_env.arrays import Array
from ship_env.physics.ship import Ship

# Our choices. Lengths are in ship lengths, and angles in radians.
_LANES = np.array([1.35, -1.35, 0.55j, -0.55j])  # Where each begins. All end on the goal.
_SWINGING_ROOM = 0.45
_GATE, _GATE_ANGLE = 0.2, 0.3  # So near to a lane and to the goal's heading, the ship is in it.
_TRUE, _TRUE_ANGLE = 0.06, 0.15  # So far off, it stops to line itself up.
_STRIDE = 0.2  # How far ahead in the lane it aims.


class Approach:
    """A berth is entered straight: ahead, astern or from either side, whichever is open."""

    def __init__(self, ship: Ship) -> None:
        self._ship, self._lanes = ship, _LANES * ship.length
        self._is_open = np.ones(len(_LANES), bool)

    def note(self, points: Array) -> None:
        """Shut each lane that has some of this shore in it, or no room to turn where it begins."""
        ship, lanes = self._ship, self._lanes[:, None]
        along = np.abs(points.real - lanes.real / 2) - np.abs(lanes.real) / 2 - ship.half_keel
        across = np.abs(points.imag - lanes.imag / 2) - np.abs(lanes.imag) / 2
        is_swept = np.hypot(along.clip(0), across.clip(0)) < ship.radius
        is_cramped = np.abs(points - lanes) < _SWINGING_ROOM * ship.length
        self._is_open &= ~(is_swept | is_cramped).any(axis=1)

    def aim(self, here: complex, heading_error: float) -> tuple[complex, bool]:
        """Where to make for, and whether the ship is in a lane, and so can slide straight there."""
        lanes, length = self._lanes[self._is_open].tolist(), self._ship.length
        for lane in sorted(lanes, key=lambda lane: abs(here - lane)):
            way = lane / abs(lane)
            along, across = (here / way).real, abs((here / way).imag)
            is_beside = -_GATE * length < along < abs(lane) + _GATE * length
            if is_beside and across < _GATE * length and abs(heading_error) < _GATE_ANGLE:
                astray = max(across / (_TRUE * length), abs(heading_error) / _TRUE_ANGLE)
                return way * max(along - _STRIDE * length * max(1 - astray, 0), 0), True
        return min(lanes, key=lambda lane: abs(here - lane), default=0j), False
