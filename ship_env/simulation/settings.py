"""An env's arguments, checked."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

from ship_env.errors import InputError, ScenarioError, number, show, unknown, whole
from ship_env.limits import MAX_EXTENT
from ship_env.maps.generator import DEFAULT_DENSITY, MAX_DENSITY
from ship_env.maps.scenario import PAPER, Scenario
from ship_env.physics.ship import SUPPLY_VESSEL, Ship
from ship_env.physics.wind import CALLABLE, WINDS, WindFunction
from ship_env.simulation.sensing import MAX_RAYS, RAY_RANGE, RAYS
from ship_env.simulation.task import FIRST_RAY

ScenarioLike: TypeAlias = Scenario | str | os.PathLike[str] | None
RENDER_MODES = ["human", "rgb_array"]
MAX_WIND_SCALE = 100.0  # Our choice, far past what any thrust can hold.
_PAST_THE_BOW = 1.01


def as_scenario(scenario: Scenario | str | os.PathLike[str]) -> Scenario:
    """A `Scenario` from itself, from "paper" or from a path."""
    if isinstance(scenario, Scenario):
        return scenario
    if scenario == "paper":
        return Scenario.load(PAPER)
    if not isinstance(scenario, str | os.PathLike) or not Path(scenario).is_file():
        shown = os.fspath(scenario) if isinstance(scenario, os.PathLike) else scenario
        raise ScenarioError(
            f"Unknown scenario {show(shown)}. Allowed: None, 'paper', a Scenario, or the path "
            "of an existing file."
        )
    return Scenario.load(Path(scenario))


@dataclass(frozen=True)
class Settings:
    """The arguments that `ShipWindEnv` documents, other than the render mode."""

    scenario: Scenario | None = None
    wind: str | WindFunction = "gusty"
    wind_scale: float = 1.0
    density: float = DEFAULT_DENSITY
    ship: Ship = SUPPLY_VESSEL
    rays: int = RAYS
    ray_range: float | None = None

    def __post_init__(self) -> None:
        if not callable(self.wind) and not (isinstance(self.wind, str) and self.wind in WINDS):
            allowed = [*WINDS, "a callable (time, state)", "RecordedWind.load(path)"]
            raise InputError(unknown("wind", self.wind, allowed))
        if not isinstance(self.ship, Ship):
            raise InputError(f"ship must be a ship_env.Ship, not {show(self.ship)}.")
        for name, high in (("wind_scale", MAX_WIND_SCALE), ("density", MAX_DENSITY)):
            object.__setattr__(self, name, number(name, getattr(self, name), 0, high))
        object.__setattr__(self, "rays", whole("rays", self.rays))
        if self.rays > MAX_RAYS:
            raise InputError(f"rays must be at most {MAX_RAYS}, not {show(self.rays)}.")
        if self.ray_range is not None:
            # Rays start at the centre, and every one must reach past the hull.
            span = _PAST_THE_BOW * self.ship.length / 2, MAX_EXTENT * self.ship.scale
            object.__setattr__(self, "ray_range", number("ray_range", self.ray_range, *span))

    @property
    def ray_reach(self) -> float:
        """How many metres the rays reach from the ship's centre."""
        return self.ray_range or RAY_RANGE * self.ship.scale

    @property
    def observation_size(self) -> int:
        return FIRST_RAY + self.rays

    @property
    def wind_kind(self) -> int:
        return WINDS.index(self.wind) if isinstance(self.wind, str) else CALLABLE

    @property
    def strongest_wind(self) -> float:
        """The most that the wind can be, as a multiple of the ship's bound."""
        return 0.0 if self.wind == "none" else self.wind_scale


def check_render_mode(mode: Any) -> None:
    if mode is not None and mode not in RENDER_MODES:
        raise InputError(unknown("render_mode", mode, RENDER_MODES))
