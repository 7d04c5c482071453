"""The winds, maps and ship that policies are run in."""

import itertools
import json
import os
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import gymnasium as gym

import ship_env
from ship_env.errors import InputError, show, whole
from ship_env.maps.generators.rocks import DEFAULT_DENSITY, MAP_SIZE
from ship_env.maps.scenario import Scenario
from ship_env.physics.ship import SUPPLY_VESSEL, Ship
from ship_env.simulation.settings import ScenarioLike, Settings

from ..naming import package_name
from ..policies.drivers import Env
from ..policies.parcels import digest
from .charts import ChartFile, load_scenario
from .winds import Wind, load_wind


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
    scenario: ScenarioLike | ChartFile = None
    ship: Ship | str | os.PathLike[str] | None = None
    max_steps: int | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "_worlds", self._combine())

    def _combine(self) -> list[World]:
        if self.scenario is not None and self.density is not None:
            raise InputError("A density applies only to random maps, so not with a scenario.")
        scenario = None if self.scenario is None else load_scenario(self.scenario)
        ship: Any = SUPPLY_VESSEL if self.ship is None else self.ship
        ship = Ship.load(Path(ship)) if isinstance(ship, str | os.PathLike) else ship
        winds = [load_wind(wind) for wind in _listed("wind", self.wind)]
        scales = _listed("wind_scale", self.wind_scale)
        densities = _listed("density", DEFAULT_DENSITY if self.density is None else self.density)
        worlds: dict[Any, World] = {}
        for wind, density, scale in itertools.product(winds, densities, scales):
            settings = Settings(scenario, wind.value, scale, density, ship)
            side = MAP_SIZE * ship.scale
            limit = (scenario or Scenario((0, 0, side, side))).time_limit(ship)
            limit = limit if self.max_steps is None else whole("max_steps", self.max_steps)
            world = World(wind, settings, limit)
            if world.key in worlds:
                raise InputError(f"The conditions hold {describe(*world.key)} twice.")
            if wind.value != "none" or scale == scales[0]:  # A calm is the same at every scale.
                worlds[world.key] = world
        return list(worlds.values())


def worlds_of(conditions: Conditions) -> list[World]:
    if not isinstance(conditions, Conditions):
        raise InputError(f"conditions must be {package_name()}.Conditions, not {show(conditions)}.")
    return vars(conditions)["_worlds"]


def describe(wind: str, wind_scale: float, density: float | None) -> str:
    """A world's key in words."""
    weather = "no wind" if wind == "none" else f"{wind} wind at {wind_scale:g} x the bound"
    return weather if density is None else f"{weather}, density {density:g}"


def content_digest(value: Scenario | Ship) -> str:
    """Of all that an episode depends on. Where a map lies on the Earth is no part of that."""
    if isinstance(value, Scenario) and value.projection is not None:
        value = replace(value, projection=None)
    return digest(json.dumps(value.to_dict()).encode())


def _listed(name: str, value: Any) -> list[Any]:
    is_many = isinstance(value, Iterable) and not isinstance(value, str) and not callable(value)
    values = list(value) if is_many else [value]
    if not values:
        raise InputError(f"{name} needs at least one value.")
    return values
