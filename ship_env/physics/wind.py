"""The built-in winds. Each gives a body-frame load within the bound's ellipsoid."""

import math
from collections.abc import Callable
from typing import Any, TypeAlias

from ship_env.arrays import Floats
from ship_env.kernels.compiled import Struct, Vector3, formula
from ship_env.kernels.streams import Stream, uniform
from ship_env.physics.dynamics import Model, Triple, over_mass

WindFunction: TypeAlias = Callable[[float, Floats], Any]
"""`(time in s, state) -> (surge, sway, yaw)` load in the body frame, in N, N and N·m."""

WINDS = ("none", "steady", "gusty", "adversarial")
NONE, STEADY, GUSTY, ADVERSARIAL, CALLABLE = range(5)


# Blendermann's yaw lever at 45° off the bow, as a share of the default ship's bound.
_YAW_SHARE = 0.57
# Our choices: the range of the mean, the gusts' standard deviations, and how much of a gust
# is left after a step, for a correlation time of 30 steps.
_STRENGTHS = (0.5, 1.0)
_GUST, _VEER, _TWIST = 0.3, 0.3, 0.2
_MEMORY = math.exp(-1 / 30)
_ON_A_FORECAST = 0.5  # The standard deviation of each axis's gust there, as a share of its bound.
_UNIT_VARIANCE = math.sqrt(3.0)
_FRESH = _UNIT_VARIANCE * math.sqrt(1 - _MEMORY**2)


class Weather(Struct):
    """One ship's wind."""

    kind: int
    bound: Vector3  # The semi-axes, times `wind_scale`. With a forecast, those of the gusts.
    coming: Vector3  # The coming step's load. Python writes a callable's.
    stream: Stream
    direction: float  # Where the mean wind blows to, in the world frame.
    strength: float
    gust: float  # These three are independent, correlated in time and of unit variance.
    veer: float
    twist: float


@formula
def draw_weather(weather: Weather, kind: int) -> None:
    weather.direction = uniform(weather.stream, -math.pi, math.pi)
    weather.strength = uniform(weather.stream, *_STRENGTHS)
    spread = _UNIT_VARIANCE if kind == GUSTY else 0.0
    weather.gust = uniform(weather.stream, -spread, spread)
    weather.veer = uniform(weather.stream, -spread, spread)
    weather.twist = uniform(weather.stream, -spread, spread)


@formula
def _set_load(weather: Weather, way: Triple, strength: float) -> None:
    """`way` is a direction in shares of the bound, and a `strength` of 1 lies on the bound."""
    factor = strength / max(math.sqrt(way[0] ** 2 + way[1] ** 2 + way[2] ** 2), 1e-300)
    for axis in range(3):
        weather.coming[axis] = weather.bound[axis] * (factor * way[axis])


@formula
def prepare_load(weather: Weather, psi: float, has_forecast: bool) -> None:
    """Set a steady or a gusty wind's `coming` load, whenever the heading or the wind has changed.

    Here, rather than as the step begins, the processor can work on it beside the sensing.
    """
    if weather.kind != STEADY and weather.kind != GUSTY:
        return
    if has_forecast:  # That gives the mean, and each of the three processes is one axis's gust.
        direction = weather.gust, weather.veer, weather.twist
        strength = _ON_A_FORECAST * math.sqrt(weather.gust**2 + weather.veer**2 + weather.twist**2)
    else:  # The yaw moment turns the windward end of the hull away.
        angle = weather.direction + _VEER * weather.veer - psi
        cos, sin = math.cos(angle), math.sin(angle)
        direction = cos, sin, -_YAW_SHARE * 2 * sin * cos + _TWIST * weather.twist
        strength = max(weather.strength * (1 + _GUST * weather.gust), 0.0)
    _set_load(weather, direction, min(strength, 1.0))


@formula
def next_load(weather: Weather, model: Model, worst: Triple) -> Triple:
    """The load for the coming step beyond any forecast, in N, N and N·m. The gusts then move on.

    An adversarial wind maximises `worst` · ν', the acceleration that it causes along `worst`.
    """
    if weather.kind == NONE:
        return 0.0, 0.0, 0.0
    if weather.kind == ADVERSARIAL:
        bound, pull = weather.bound, over_mass(model, worst)
        _set_load(weather, (bound[0] * pull[0], bound[1] * pull[1], bound[2] * pull[2]), 1.0)
    if weather.kind == GUSTY:
        weather.gust = _MEMORY * weather.gust + uniform(weather.stream, -_FRESH, _FRESH)
        weather.veer = _MEMORY * weather.veer + uniform(weather.stream, -_FRESH, _FRESH)
        weather.twist = _MEMORY * weather.twist + uniform(weather.stream, -_FRESH, _FRESH)
    return weather.coming[0], weather.coming[1], weather.coming[2]


def is_measured(wind: object) -> bool:
    """Whether a wind replays a measurement, and so must never be scaled onto the bound."""
    return bool(getattr(wind, "measured", False))


def load_size(load: Floats, semi_axes: Floats | tuple[float, ...]) -> float:
    """The multiple of an ellipsoid on which a load lies, which is the certificate's norm."""
    return math.hypot(*(load / semi_axes).tolist())
