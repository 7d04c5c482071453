"""Weather by Beaufort force: the mean load of wind, wave drift and current from one direction.

The formulas follow two public implementations of DNV-ST-0111, level 1, with a bow and a stern of
our choosing. We have not seen the standard. First-order wave motion is left out.
"""

import functools
import math

import numpy as np

from ship_env.arrays import Floats
from ship_env.kernels.compiled import Struct, formula
from ship_env.limits import MAX_BEAUFORT, MIN_BEAUFORT
from ship_env.physics.dynamics import Triple
from ship_env.physics.ship import Ship

FORCES = range(MIN_BEAUFORT, MAX_BEAUFORT + 1)
WIND_SPEEDS = dict(zip(FORCES, (5.4, 7.9, 10.7, 13.8, 17.1, 20.7, 24.4, 28.4, 32.6), strict=True))
_WAVE_HEIGHTS = dict(zip(FORCES, (0.8, 1.3, 2.1, 3.1, 4.2, 5.7, 7.4, 9.5, 12.1), strict=True))
_PEAK_PERIODS = dict(zip(FORCES, (5.5, 6.5, 7.5, 8.5, 9.0, 10.0, 10.5, 11.5, 12.0), strict=True))
_CURRENT = 0.75  # m/s, at every force.
_GUST_SHARE = 0.25  # Our choice.
TABLE_ROWS = 361


class Forecast(Struct):
    """An episode's mean weather, exactly."""

    beaufort: int  # 0 where there is none.
    direction: float  # Where it comes from, anticlockwise from east.
    cos: float
    sin: float


def _fading(period: float) -> float:
    """Long waves lift a hull, and drive it less. `period` is a multiple of where that begins."""
    return 1.0 if period < 1 else period**-3 * math.exp(1 - period**-3)


@functools.lru_cache(maxsize=64)
def mean_loads(ship: Ship, beaufort: int) -> Floats:
    """(361, 3), read-only: the body-frame load in N, N and N·m, for weather from each whole degree
    to starboard of the bow. The mean load is defined as the linear interpolation of this."""
    length, beam, draught, (front, side) = ship.length, ship.beam, ship.keel_depth, ship.wind_areas
    a = np.radians(np.arange(181.0))
    k, cos, sin, period = a / math.pi, np.cos(a), np.sin(a), _PEAK_PERIODS[beaufort]
    sin[-1] = 0.0
    wind, current = 0.613 * WIND_SPEEDS[beaufort] ** 2, 513 * _CURRENT**2
    drift = 0.09 * 5033 * _WAVE_HEIGHTS[beaufort] ** 2
    bluntness = (0.586 + 0.114 * k) * (0.05 + 0.95 * np.arctan(1.45 * (a - 1.75)))
    surge = drift * beam * bluntness * _fading(period / (1.264 * length**0.33))
    surge -= (0.7 * wind * front + 0.07 * current * beam * draught) * cos
    abeam = (
        0.9 * wind * side,
        0.6 * current * length * draught,
        drift * length * _fading(period / (1.054 * math.sqrt(beam))),
    )
    levers = 0.3 * (1 - 2 * k), np.clip(0.4 * (1 - 2 * k), -0.2, 0.25), 0.05 - 0.14 * k
    starboard = np.column_stack([surge, sum(abeam) * sin, length * np.dot(abeam, levers) * sin])
    table = np.vstack([starboard, starboard[-2::-1] * (1, -1, -1)])
    table.flags.writeable = False
    return table


def gust_bound(ship: Ship, beaufort: int) -> tuple[float, ...]:
    """The semi-axes of the ellipsoid that holds the gusts' load, in N, N and N·m."""
    return tuple((_GUST_SHARE * abs(mean_loads(ship, beaufort)).max(axis=0)).tolist())


@formula
def mean_load(table: Floats, angle: float) -> Triple:
    """From `mean_loads`, at any angle in radians. That is the heading less `Forecast.direction`."""
    turns = angle / math.tau
    place = 360.0 * (turns - math.floor(turns))
    row = min(max(int(place), 0), 359)
    share = place - row
    return (
        table[row, 0] + share * (table[row + 1, 0] - table[row, 0]),
        table[row, 1] + share * (table[row + 1, 1] - table[row, 1]),
        table[row, 2] + share * (table[row + 1, 2] - table[row, 2]),
    )
