"""An env's arguments, checked."""

import math
import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeAlias

from ship_env.errors import (
    InputError,
    ScenarioError,
    check_choice,
    check_class,
    flag,
    number,
    numbers,
    show,
    unknown,
    whole,
)
from ship_env.limits import MAX_EXTENT, MAX_HOLD
from ship_env.maps.generators.rocks import DEFAULT_DENSITY, MAX_DENSITY
from ship_env.maps.generators.sheet import Generator
from ship_env.maps.scenario import Scenario
from ship_env.physics.beaufort import gust_bound
from ship_env.physics.imperfections import Imperfections
from ship_env.physics.ship import SUPPLY_VESSEL, Ship, as_ship
from ship_env.physics.wind import WINDS, WindFunction, is_measured
from ship_env.simulation.noise import NOISES
from ship_env.simulation.observation import ObservationLayout, observation_layout
from ship_env.simulation.records import MAX_RAYS
from ship_env.simulation.reward import COST_BUDGET
from ship_env.simulation.sensing import RAYS
from ship_env.simulation.vessels import STRAYS
from ship_env.tasks.registry import as_task
from ship_env.tasks.task import MAX_WIND_SCALE, Arrival, Task, checked_beaufort, checked_failure
from ship_env.tasks.wind import WIND

ScenarioLike: TypeAlias = Scenario | str | os.PathLike[str] | None
ShipLike: TypeAlias = Ship | str | os.PathLike[str] | None
NOT_BOTH = "wind_scale does not apply where there is a Beaufort force. Change beaufort instead."
MAX_STRAY_SCALE = 100.0  # Our choice.
_PAST_THE_BOW = 1.01  # The shortest `ray_range`, in half lengths. Our choice.
_THE_TASKS: Any = None  # A default that gives way to the task's own value.


def as_scenario(scenario: ScenarioLike, ship: Ship = SUPPLY_VESSEL) -> Scenario:
    """A `Scenario` from itself, a name or a path. A traffic situation is fitted to `ship`."""
    if isinstance(scenario, Scenario):
        return scenario
    from ship_env.maps.built_in import NAMES, built_in  # No kernel needs to depend on it.

    if isinstance(scenario, str) and scenario in NAMES:
        return built_in(scenario, ship)
    if not isinstance(scenario, str | os.PathLike) or not Path(scenario).is_file():
        shown = os.fspath(scenario) if isinstance(scenario, os.PathLike) else scenario
        raise ScenarioError(
            f"Unknown scenario {show(shown)}. Allowed: None, 'paper', 'imazu-01' to 'imazu-22', a "
            "Scenario, or the path of an existing file."
        )
    return Scenario.load(Path(scenario), ship)


@dataclass(frozen=True)
class Settings:
    """The arguments that `ShipWindEnv` documents, other than the render mode.

    None becomes the task's own value, and a name or a path what it names. `task` carries `arrival`,
    and `imperfections` the ship's lag and room for `current`. With `beaufort`, `wind_scale` is 1.
    """

    scenario: Scenario | None = None
    wind: str | WindFunction = "gusty"
    wind_scale: float = _THE_TASKS
    density: float = DEFAULT_DENSITY
    ship: Ship = _THE_TASKS
    rays: int = RAYS
    ray_range: float | None = None
    task: Task = WIND
    imperfections: Imperfections = _THE_TASKS
    noise: str = "random"
    traffic: Any = None
    stray: str = "random"
    stray_scale: float = 1.0
    hold: int = 1
    constrained: bool = False
    arrival: Arrival | None = None
    beaufort: int | None = None
    thruster_failure: str | tuple[int, float] = _THE_TASKS
    current: tuple[float, ...] | None = None

    def __post_init__(self) -> None:
        settle, task = vars(self).update, as_task(self.task)  # Assignment is frozen.
        for name in ("ship", "beaufort", "thruster_failure"):
            settle({name: getattr(task if getattr(self, name) is None else self, name)})
        settle(ship=as_ship(self.ship), beaufort=checked_beaufort(self.beaufort))
        if self.wind_scale is None:
            settle(wind_scale=1.0 if self.beaufort else task.wind_scale)
        settle(
            scenario=None if self.scenario is None else as_scenario(self.scenario, self.ship),
            task=task if self.arrival is None else replace(task, arrival=self.arrival),
            wind_scale=number("wind_scale", self.wind_scale, 0, MAX_WIND_SCALE),
            density=number("density", self.density, 0, MAX_DENSITY),
            rays=whole("rays", self.rays, 1, MAX_RAYS),
            hold=whole("hold", self.hold, 1, MAX_HOLD),
            constrained=flag("constrained", self.constrained),
            thruster_failure=checked_failure(self.thruster_failure),
            stray_scale=number("stray_scale", self.stray_scale, 0, MAX_STRAY_SCALE),
        )
        if self.ray_range is not None:  # Rays start at the centre, and must reach past the hull.
            span = _PAST_THE_BOW * self.ship.length / 2, MAX_EXTENT * self.ship.scale
            settle(ray_range=number("ray_range", self.ray_range, *span))
        if self.imperfections is None:
            settle(imperfections=task.imperfections.scaled(self.ship.scale))
        check_class("imperfections", self.imperfections, Imperfections)
        settle(imperfections=(faults := self.ship.with_own_lag(self.imperfections)))
        if self.current is not None:
            current = numbers("current, east and north,", self.current, 2)
            most = max(faults.current, math.hypot(*current))
            settle(current=current, imperfections=replace(faults, current=most))
        self._check_choices()

    def _check_choices(self) -> None:
        """Each name is known, and each argument can have an effect beside the others."""
        if not callable(self.wind) and not (isinstance(self.wind, str) and self.wind in WINDS):
            allowed = [*WINDS, "a callable (time, state)", "RecordedWind.load(path)"]
            raise InputError(unknown("wind", self.wind, allowed))
        check_choice("noise", self.noise, NOISES)
        check_choice("stray", self.stray, STRAYS)
        if self.beaufort and self.wind_scale != 1:
            raise InputError(NOT_BOTH)
        if self.density != DEFAULT_DENSITY and not isinstance(self.task.load_maps(), Generator):
            raise InputError(f"The maps of {self.task.id} have no density.")
        if self.noise != "random" and not self.imperfections.noisy:
            raise InputError(f"noise={self.noise!r} needs imperfections with a bound on noise.")
        if (failure := self.thruster_failure) != "none" and not self.ship.thrusters:
            raise InputError(
                f"thruster_failure={failure!r} needs a ship with thrusters, such as 'dp-supply'. "
                "For this one, give thruster_failure='none'."
            )
        if not isinstance(failure, str):
            whole("The failing thruster", failure[0], 0, len(self.ship.thrusters) - 1)
        if self.traffic is not None and not hasattr(self.traffic, "for_episode"):
            raise InputError(
                f"traffic must come from RecordedTraffic.load(path), not be {show(self.traffic)}. "
                "Single vessels go in the scenario."
            )
        if self.traffic is not None and self.scenario is None:
            raise InputError("Recorded traffic needs a chart to sail on. Give it as scenario=.")

    @property
    def has_traffic(self) -> bool:
        """Whether these provide for other vessels. Of a running env, ask `Bridge.has_traffic`."""
        if self.task.vessels_seen or self.traffic is not None:
            return True
        if self.scenario is not None:
            return bool(self.scenario.traffic)
        maps = self.task.load_maps()
        return isinstance(maps, Generator) and maps.vessels > 0

    @property
    def cost_budget(self) -> float | None:
        """What an episode may cost on average. Only the constrained form has one."""
        return COST_BUDGET if self.constrained else None

    @property
    def observation_layout(self) -> ObservationLayout:
        seen, lags = self.task.vessels_seen, self.imperfections.thrust_lag > 0
        conditions = bool(self.beaufort or self.ship.thrusters)
        return observation_layout(self.ship, self.rays, self.ray_range, seen, lags, conditions)

    @property
    def observation_size(self) -> int:
        return self.observation_layout.size

    @property
    def forecast(self) -> int:
        """The force whose mean load acts, or 0. A calm or a measured wind takes its place."""
        return 0 if self.wind == "none" or is_measured(self.wind) else self.beaufort or 0

    @property
    def wind_bound(self) -> tuple[float, ...]:
        """The ship's, or with a forecast that of the gusts around it."""
        return gust_bound(self.ship, self.forecast) if self.forecast else self.ship.wind_bound

    @property
    def strongest_wind(self) -> float:
        """The most that the wind can be beyond any forecast, as a multiple of `wind_bound`.

        It is 0 for a measured wind, of which only the loads that have acted count.
        """
        is_still = self.wind == "none" or (self.forecast and self.wind == "steady")
        return 0.0 if is_still or is_measured(self.wind) else self.wind_scale
