"""The innermost loop of a rival: the wind that the ship has felt, and thrust for a velocity."""

from collections.abc import Sequence

import numpy as np

from ship_env.arrays import Array, Floats
from ship_env.physics.dynamics import resistance, times_mass
from ship_env.physics.ship import Ship

from ...features import WIND_LOAD


def felt_wind(observation: Array) -> Floats:
    """The last step's wind load, as shares of the thrust limits. Every policy observes it."""
    return observation[WIND_LOAD].astype(float)


def action_for(
    ship: Ship, velocity: Sequence[float], wanted: Sequence[float], response: float, load: Floats
) -> Floats:
    """The action that cancels drag and load, and closes on a velocity in `response` seconds."""
    u, v, r = velocity
    change = (wanted[0] - u) / response, (wanted[1] - v) / response, (wanted[2] - r) / response
    push, drag = times_mass(ship.model, change), resistance(ship.model, u, v, r)
    axes = zip(push, drag, ship.thrust_limits, load.tolist(), strict=True)
    return np.array([min(max((a + b) / most - share, -1.0), 1.0) for a, b, most, share in axes])
