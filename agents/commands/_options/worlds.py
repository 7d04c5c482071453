"""The flags that make up `Conditions`: the ship, the wind, the map and the traffic."""

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any, Literal

from ship_env.errors import InputError

from .ais import AisOptions
from .charts import ChartOptions
from .winds import WindOptions

if TYPE_CHECKING:
    from ...conditions.traffic import TrafficFile
    from ...conditions.worlds import Conditions


@dataclass(frozen=True, kw_only=True)
class ShipOptions:
    ship: str | None = None
    """supply, dp-supply, otter or a ship file. The default is the task's."""
    thrust_lag: float | None = None
    """The thrust's time constant, in s. Like the next six, it is by default the task's own."""
    current: float | None = None
    """The most speed of an unknown current, in m/s."""
    model_error: float | None = None
    """The true mass and damping are each off by a factor within 1 plus or minus this."""
    position_noise: float | None = None
    """The most error in the measured position, in m."""
    heading_noise: float | None = None
    """The most error in the measured heading, in radians."""
    velocity_noise: float | None = None
    """The most error in the measured velocity, in m/s."""
    yaw_rate_noise: float | None = None
    """The most error in the measured yaw rate, in radians a second."""

    def imperfections(self) -> dict[str, float] | None:
        """The fields of `Imperfections` that these flags change."""
        values = {field.name: getattr(self, field.name) for field in fields(ShipOptions)[1:]}
        return {name: value for name, value in values.items() if value is not None} or None


@dataclass(frozen=True, kw_only=True)
class _EpisodeOptions(ShipOptions):
    constrained: bool = False
    """The constrained form of each task, in which speeding has a cost with a budget."""
    max_steps: int | None = None
    """The time limit. The default suits the task and the map's size."""
    arrival_distance: float | None = None
    """How near the goal counts as arrival, in m for a ship of 76 m. The default is the task's."""
    arrival_heading: float | None = None
    """The same for the heading, in radians."""
    arrival_speed: float | None = None
    """The same for the speed, in m/s."""
    thruster_failure: tuple[str, ...] | None = None
    """none, random, adversarial, or a thruster's index and the seconds at which it fails."""
    current_velocity: tuple[float, float] | None = None
    """A chosen current, east and north in m/s."""
    noise: Literal["random", "adversarial"] | None = None
    """For a task with noise: random (the default), or adversarial, which hides danger."""
    traffic: str | None = None
    """An AIS table, whose vessels sail on the chart that --scenario gives."""
    stray: Literal["none", "random", "adversarial"] | None = None
    """Among other vessels: how they stray from their tracks. The default is random."""
    stray_scale: float | None = None
    """Among other vessels: how far they stray, where 1 is all that they announce."""


@dataclass(frozen=True, kw_only=True)
class SharedOptions(AisOptions, WindOptions, ChartOptions, _EpisodeOptions):
    """A command adds the fields `scenario` and `beaufort`, for one or for several."""

    def conditions(
        self,
        winds: Sequence[str],
        scales: Sequence[float] | float | None,
        densities: Sequence[float] | float | None,
        tasks: Sequence[str] | str | None = None,
    ) -> "Conditions":
        from ...conditions.worlds import Conditions

        given: Any = vars(self)["scenario"]
        is_one = isinstance(given, str | None)
        arrival = {name: vars(self)[f"arrival_{name}"] for name in ("distance", "heading", "speed")}
        return Conditions(
            self.winds(winds),
            scales,
            densities,
            self.chart(given) if is_one else [self.chart(each) for each in given],
            self.ship,
            self.max_steps,
            tasks,
            self.imperfections(),
            self.noise,
            self._traffic(),
            self.stray,
            self.stray_scale,
            self.constrained,
            {name: value for name, value in arrival.items() if value is not None} or None,
            vars(self)["beaufort"],
            self._failure(),
            self.current_velocity,
        )

    def _failure(self) -> Any:
        """Words that are no index and time go on as text, which the env then judges."""
        words = self.thruster_failure
        with contextlib.suppress(ValueError):
            index, seconds = words or ()
            return int(index), float(seconds)
        return None if words is None else " ".join(words)

    def _traffic(self) -> "TrafficFile | None":
        from ...conditions.traffic import TrafficFile

        if self.traffic is not None:
            return TrafficFile(self.traffic, tuple(self.ais_arguments().items()))
        for field in fields(AisOptions):
            if getattr(self, field.name) is not None:
                raise InputError(f"--{field.name.replace('_', '-')} needs AIS: --traffic FILE")
        return None


@dataclass(frozen=True, kw_only=True)
class _OneOfEach:
    wind: str = "gusty"
    """none, steady, gusty, adversarial, a wind record's file, or your function as file.py:NAME."""
    wind_scale: float | None = None
    """The wind's strength, where 1 is the ship's bound. The default is the task's own."""
    beaufort: int | None = None
    """Wind, wave drift and current of this force, from 3 to 11, in place of --wind-scale."""
    density: float | None = None
    """The share of a random map that obstacles cover."""
    scenario: str | None = None
    """A scenario file, a chart, a DNV traffic situation, "paper", or imazu-01 to imazu-22. The
    default is a random map for each seed."""


@dataclass(frozen=True, kw_only=True)
class WorldOptions(SharedOptions, _OneOfEach):
    """For a command that takes one wind and one map."""

    def one_world(self, task: str | None) -> "Conditions":
        return self.conditions([self.wind], self.wind_scale, self.density, task)
