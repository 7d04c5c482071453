"""What a ship's thrusters can still give, and what the forecast weather will take of that.

Thrusts and loads are shares of `Ship.thrust_scales`, as actions and the observed load are.
"""

import math

import numpy as np

from ship_env.arrays import Floats
from ship_env.physics.beaufort import mean_loads
from ship_env.physics.ship import Ship, attainable_set


class ThrustBudget:
    """A ship without thrusters counts as having one on each axis.

    Args:
        failed: the thruster that is known to have failed.
        forecast: as `Bridge.forecast` gives it.

    Attributes:
        columns: (3, thrusters), the action that each one gives at full ahead.
        low, high: the limits of each one's force, as shares of that.
        faces: (faces, 3). An action a is attainable where `faces @ a <= 1`. Those through the
            origin are left out: they only say that an axis is lacking.
        reach: the most on each axis alone, whichever way that is the less.
    """

    def __init__(
        self, ship: Ship, failed: int | None = None, forecast: tuple[int, float] = (0, 0.0)
    ) -> None:
        self.ship, self.failed, self.forecast = ship, failed, forecast
        self.scales = np.array(ship.thrust_scales)
        self.columns, self.low, self.high = np.eye(3), -np.ones(3), np.ones(3)
        if ship.thrusters:
            full = np.array([np.multiply(each.column, each.ahead) for each in ship.thrusters])
            self.columns = (full / self.scales).T
            self.high = np.array([float(i != failed) for i in range(len(full))])
            self.low = -self.high * [each.astern / each.ahead for each in ship.thrusters]
        normals, offsets = attainable_set(ship, failed)
        self.faces = normals[offsets > 0] * self.scales / offsets[offsets > 0, None]
        steepest = np.abs(self.faces).max(axis=0, initial=0.0)
        self.reach = (steepest > 1e-9) / np.maximum(steepest, 1.0)

    def mean_load(self, headings: Floats | float) -> Floats:
        """The forecast load at a heading, of shape (3,), or at each of n, of shape (3, n)."""
        force, direction = self.forecast
        if not force:
            return np.zeros((3, *np.shape(headings)))
        table = mean_loads(self.ship, force) / self.scales
        angles, rows = (headings - direction) % math.tau, np.linspace(0, math.tau, len(table))
        return np.array([np.interp(angles, rows, axis) for axis in table.T])

    def limited(self, action: Floats, load: Floats | None = None) -> Floats:
        """An action within ±1, with as much of it as is attainable once the `load` is cancelled.

        The env's allocator would scale down the cancelling too.
        """
        if not self.ship.thrusters or (used := self.faces @ action).max(initial=0.0) <= 1:
            return action
        holding = np.zeros(3) if load is None else self.limited(-load)
        held, over = self.faces @ holding, used > 1
        share = ((1 - held[over]) / np.maximum(used[over] - held[over], 1e-12)).min()
        return holding + max(share, 0.0) * (action - holding)
