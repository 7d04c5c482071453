"""The winds, maps and ship that policies are run in."""

import itertools
import json
import os
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import gymnasium as gym

import ship_env
from agents.comparison.drivers import Env
from agents.comparison.parcels import Parcel, digest
from agents.comparison.policies import check_name
from ship_env.errors import InputError, show, unknown, whole
from ship_env.generator import DEFAULT_DENSITY
from ship_env.scenario import TIME_LIMIT, Scenario
from ship_env.settings import ScenarioLike, Settings, as_scenario
from ship_env.ship import SUPPLY_VESSEL, Ship
from ship_env.wind import WINDS

# The flag for each argument of `RecordedWind.load`.
RECORD_FLAGS = {
    "time": "--time-column",
    "speed": "--speed-column",
    "direction": "--direction-column",
    "unit": "--speed-unit",
    "start": "--record-start",
}


@dataclass(frozen=True)
class WindFile:
    """A wind record, and the arguments that `RecordedWind.load` is to read it with."""

    path: str
    arguments: tuple[tuple[str, Any], ...] = ()


@dataclass(frozen=True)
class _UserWind:
    """Gives each episode a fresh copy of a wind, which may keep state."""

    parcel: Parcel

    def for_episode(self, generator: Any, ship: Ship) -> Any:
        wind = self.parcel.open()
        return wind.for_episode(generator, ship) if hasattr(wind, "for_episode") else wind

    def __call__(self, time: float, state: Any) -> Any:
        return self.parcel.open()(time, state)


@dataclass(frozen=True)
class Wind:
    """A wind with its name in tables, and the flags that choose it, where there are any."""

    name: str
    value: Any
    digest: str
    flags: dict[str, Any] | None


@dataclass(frozen=True)
class World:
    """One of the combinations that `Conditions` stand for."""

    wind: Wind
    settings: Settings
    max_steps: int

    @property
    def key(self) -> tuple[str, float, float | None]:
        """Its wind, wind scale and density, as in episodes.csv."""
        density = self.settings.density if self.settings.scenario is None else None
        return self.wind.name, self.settings.wind_scale, density

    def make_env(self, render_mode: str | None = None) -> Env:
        arguments: dict[str, Any] = vars(self.settings) | {"render_mode": render_mode}
        return gym.make(ship_env.ENV_ID, max_episode_steps=self.max_steps, **arguments)


@dataclass(frozen=True)
class Conditions:
    """Where episodes take place. Several winds, scales or densities give every combination.

    Attributes:
        wind: a name, the path of a wind record, a callable, or a list of these.
        wind_scale: the wind bound as a multiple of the ship's, or a list.
        density: the share of a random map that obstacles cover, or a list. None is the env's own.
        scenario: None for random maps, "paper", a `Scenario`, or the path of a scenario or chart.
        ship: a `Ship`, the path of a ship file, or None for the default ship.
        max_steps: the time limit. None is the one that suits the map.
    """

    wind: Any = "gusty"
    wind_scale: float | Iterable[float] = 1.0
    density: float | Iterable[float] | None = None
    scenario: ScenarioLike = None
    ship: Ship | str | os.PathLike[str] | None = None
    max_steps: int | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "_worlds", self._combine())

    def _combine(self) -> list[World]:
        if self.scenario is not None and self.density is not None:
            raise InputError("A density applies only to random maps, so not with a scenario.")
        scenario = None if self.scenario is None else as_scenario(self.scenario)
        ship: Any = SUPPLY_VESSEL if self.ship is None else self.ship
        ship = Ship.load(Path(ship)) if isinstance(ship, str | os.PathLike) else ship
        winds = [_load_wind(wind) for wind in _listed("wind", self.wind)]
        scales = _listed("wind_scale", self.wind_scale)
        densities = _listed("density", DEFAULT_DENSITY if self.density is None else self.density)
        worlds: dict[Any, World] = {}
        for wind, density, scale in itertools.product(winds, densities, scales):
            settings = Settings(scenario, wind.value, scale, density, ship)
            limit = TIME_LIMIT if scenario is None else scenario.time_limit(ship)
            limit = limit if self.max_steps is None else whole("max_steps", self.max_steps)
            world = World(wind, settings, limit)
            if world.key in worlds:
                raise InputError(f"The conditions hold {describe(*world.key)} twice.")
            if wind.value != "none" or scale == scales[0]:  # A calm is the same at every scale.
                worlds[world.key] = world
        return list(worlds.values())


def worlds_of(conditions: Conditions) -> list[World]:
    if not isinstance(conditions, Conditions):
        raise InputError(f"conditions must be agents.Conditions, not {show(conditions)}.")
    return vars(conditions)["_worlds"]


def describe(wind: str, wind_scale: float, density: float | None) -> str:
    """A world's key in words."""
    weather = "no wind" if wind == "none" else f"{wind} wind at {wind_scale:g} x the bound"
    return weather if density is None else f"{weather}, density {density:g}"


def content_digest(value: Scenario | Ship) -> str:
    return digest(json.dumps(value.to_dict()).encode())


def _listed(name: str, value: Any) -> list[Any]:
    is_many = isinstance(value, Iterable) and not isinstance(value, str) and not callable(value)
    values = list(value) if is_many else [value]
    if not values:
        raise InputError(f"{name} needs at least one value.")
    return values


def _load_wind(given: Any) -> Wind:
    if isinstance(given, str) and given in WINDS:
        return Wind(given, given, given, {"--wind": given})
    if isinstance(given, str | os.PathLike):
        given = WindFile(os.fspath(given))
    if isinstance(given, WindFile) and Path(given.path).is_file():
        wind = ship_env.RecordedWind.load(given.path, **dict(given.arguments))
        name = Path(given.path).name
        flags = {"--wind": given.path} | {RECORD_FLAGS[k]: v for k, v in given.arguments}
    elif callable(given):
        wind, name, flags = given, getattr(given, "__name__", type(given).__name__), None
    else:
        shown = given.path if isinstance(given, WindFile) else given
        raise InputError(unknown("wind", shown, [*WINDS, "the path of an existing wind record"]))
    check_name("A wind", name)
    parcel = Parcel.of(wind, f"The wind {show(name)}")
    value = wind if isinstance(wind, ship_env.RecordedWind) else _UserWind(parcel)
    return Wind(f"own {name}" if name in WINDS else name, value, parcel.digest, flags)
