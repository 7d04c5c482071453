"""The built-in winds. Each gives a body-frame load as a share of the bound's semi-axes."""

import math
from collections.abc import Callable
from typing import Any, TypeAlias

from ship_env.arrays import Floats
from ship_env.kernels.compiled import Record, formula, record_type
from ship_env.kernels.streams import STREAM, uniform
from ship_env.physics.dynamics import Triple, over_mass

WindFunction: TypeAlias = Callable[[float, Floats], Any]
"""`(time in s, state) -> (surge, sway, yaw)` load in the body frame, in N, N and N·m."""

WINDS = ("none", "steady", "gusty", "adversarial")
NONE, STEADY, GUSTY, ADVERSARIAL, CALLABLE = range(5)

WEATHER = record_type(
    stream=STREAM,
    direction="f8",  # Where the mean wind blows to, in the world frame.
    strength="f8",
    gust="f8",  # These three are independent, correlated in time and of unit variance.
    veer="f8",
    twist="f8",
)

# Blendermann's yaw lever at 45° off the bow, as a share of the default ship's bound.
_YAW_SHARE = 0.57
# Our choices: the range of the mean, the gusts' standard deviations, and how much of a gust
# is left after a step, for a correlation time of 30 steps.
_STRENGTHS = (0.5, 1.0)
_GUST, _VEER, _TWIST = 0.3, 0.3, 0.2
_MEMORY = math.exp(-1 / 30)
_UNIT_VARIANCE = math.sqrt(3.0)
_FRESH = _UNIT_VARIANCE * math.sqrt(1 - _MEMORY**2)


@formula
def draw_weather(weather: Record, kind: int) -> None:
    weather.direction = uniform(weather.stream, -math.pi, math.pi)
    weather.strength = uniform(weather.stream, *_STRENGTHS)
    spread = _UNIT_VARIANCE if kind == GUSTY else 0.0
    weather.gust = uniform(weather.stream, -spread, spread)
    weather.veer = uniform(weather.stream, -spread, spread)
    weather.twist = uniform(weather.stream, -spread, spread)


@formula
def _scaled(share: Triple, length: float) -> Triple:
    factor = length / max(math.sqrt(share[0] ** 2 + share[1] ** 2 + share[2] ** 2), 1e-300)
    return factor * share[0], factor * share[1], factor * share[2]


@formula
def _weather_share(weather: Record, psi: float) -> Triple:
    """Wind on the bow pushes the bow away, and wind on the quarter the stern."""
    angle = weather.direction + _VEER * weather.veer - psi
    cos, sin = math.cos(angle), math.sin(angle)
    yaw = -_YAW_SHARE * 2 * sin * cos + _TWIST * weather.twist
    strength = min(max(weather.strength * (1 + _GUST * weather.gust), 0.0), 1.0)
    return _scaled((cos, sin, yaw), strength)


@formula
def _adversarial_share(rules: Record, bound: Floats, gap: Record) -> Triple:
    """The load that most accelerates the nearest point of the hull at the nearest obstacle."""
    pull = over_mass(rules.model, (gap.ahead, gap.to_port, gap.lever * gap.to_port))
    return _scaled((bound[0] * pull[0], bound[1] * pull[1], bound[2] * pull[2]), 1.0)


@formula
def blow(rules: Record, ship: Record, psi: float) -> Triple:
    """The load for the coming step, in N, N and N·m. The gusts move on by one step."""
    weather, kind, bound = ship.weather, ship.wind_kind, ship.wind_bound
    if kind == NONE:
        return 0.0, 0.0, 0.0
    if kind == CALLABLE:
        return ship.next_load[0], ship.next_load[1], ship.next_load[2]
    if kind == ADVERSARIAL:
        share = _adversarial_share(rules, bound, ship.gap)
    else:
        share = _weather_share(weather, psi)
    if kind == GUSTY:
        weather.gust = _MEMORY * weather.gust + uniform(weather.stream, -_FRESH, _FRESH)
        weather.veer = _MEMORY * weather.veer + uniform(weather.stream, -_FRESH, _FRESH)
        weather.twist = _MEMORY * weather.twist + uniform(weather.stream, -_FRESH, _FRESH)
    return bound[0] * share[0], bound[1] * share[1], bound[2] * share[2]


def within_bound(load: Floats, wind_bound: tuple[float, ...], wind_scale: float) -> Floats:
    """`load`, scaled back onto the bound if it lies outside."""
    size = math.hypot(*(load / wind_bound))
    return load if size <= wind_scale else load * (wind_scale / size)
