"""The feedforward that cancels a forecast: a short Fourier series in the weather's bearing.

The env's mean load is a table. The series is smooth and small, and the proof counts their gap.
"""

import functools
import math
from typing import Annotated, Any, NamedTuple

import numpy as np

from ship_env.arrays import Floats
from ship_env.errors import number, numbers, whole
from ship_env.kernels.compiled import formula
from ship_env.limits import MAX_BEAUFORT, MIN_BEAUFORT
from ship_env.physics.beaufort import mean_loads
from ship_env.physics.dynamics import Scalar, Triple, rotate
from ship_env.physics.ship import Ship

_TERMS = 8  # Our choice. A saved plan holds only the force, so this is part of its format.
BEARINGS = np.radians(np.arange(360.0))
"""Of the weather, to starboard of the bow: those of the env's table."""


class Forecast(NamedTuple):
    """A force, or 0 for none, and where its weather comes from, anticlockwise from east."""

    beaufort: int
    direction: float
    series: Annotated[Floats, ("f8", (3, _TERMS))]  # Surge by cos ka, the others by sin ka.


NO_FORECAST = Forecast(0, 0.0, np.zeros((3, _TERMS)))


@functools.lru_cache(maxsize=64)
def _series(ship: Ship, beaufort: int) -> Floats:
    terms = np.fft.rfft(mean_loads(ship, beaufort)[:-1], axis=0)[:_TERMS].T / 180
    series = np.array([terms[0].real, -terms[1].imag, -terms[2].imag])
    series[0, 0] /= 2
    series.flags.writeable = False
    return series


def forecast_for(ship: Ship, given: Any) -> Forecast:
    """From a force and a direction, as `bridge.forecast` gives them, or from None."""
    if given is None or not numbers("forecast, (force, direction),", given, 2)[0]:
        return NO_FORECAST
    force = whole("The forecast's force", given[0], MIN_BEAUFORT, MAX_BEAUFORT)
    direction = number("The forecast's direction, in radians,", given[1], -math.tau, math.tau)
    return Forecast(force, direction, _series(ship, force))


@formula
def series_at(series: Floats, cos: Scalar, sin: Scalar) -> Triple:
    """For a bearing's cosine and sine. It takes symbols and arrays too."""
    surge, sway, yaw, term = series[0, 0], 0.0, 0.0, (cos, sin)
    for k in range(1, _TERMS):
        surge = surge + series[0, k] * term[0]
        sway, yaw = sway + series[1, k] * term[1], yaw + series[2, k] * term[1]
        term = rotate(cos, sin, term[0], term[1])
    return surge, sway, yaw


@formula
def forecast_load(forecast: Forecast, heading: float) -> Triple:
    """What is cancelled at this heading, in N, N and N·m."""
    if not forecast.beaufort:
        return 0.0, 0.0, 0.0
    bearing = heading - forecast.direction
    return series_at(forecast.series, math.cos(bearing), math.sin(bearing))


@formula
def plus(a: Triple, factor: float, b: Triple) -> Triple:
    return a[0] + factor * b[0], a[1] + factor * b[1], a[2] + factor * b[2]


@formula
def with_load(forecast: Forecast, heading: float, thrust: Triple, sign: float = 1.0) -> Triple:
    """From a true thrust to the nominal one that moves the ship alike. The sign -1 leads back."""
    return plus(thrust, sign, forecast_load(forecast, heading))


def cancelled(ship: Ship, beaufort: int) -> tuple[Floats, Floats]:
    """The series at `BEARINGS`, (360, 3), and the most by which it misses the env's load at all."""
    series = _series(ship, beaufort)
    loads = np.transpose(series_at(series, np.cos(BEARINGS), np.sin(BEARINGS)))
    at_rows = abs(loads - mean_loads(ship, beaufort)[:-1]).max(axis=0)
    return loads, at_rows + BEARINGS[1] ** 2 / 8 * (abs(series) @ np.arange(_TERMS) ** 2)
