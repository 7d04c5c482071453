"""Which settings hold for which ship, and for how long."""

import dataclasses
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ship_env.arrays import Array
from ship_env.errors import InputError, finite_array, number
from ship_env.kernels.compiled import BoundKernel
from ship_env.physics.wind import WindFunction, within_bound
from ship_env.simulation.beginning import change_wind
from ship_env.simulation.records import CONDITIONS
from ship_env.simulation.settings import Settings
from ship_env.tasks.task import MAX_WIND_SCALE

CHANGEABLE = ("wind", "wind_scale", "density")


def each_ship(name: str, value: Any, size: int) -> list[Any]:
    """A value for each ship, from one for all or from a list."""
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if not isinstance(value, list | tuple | range):
        return [value] * size
    if len(value) != size:
        raise InputError(
            f"{name} needs one value, or one for each of the {size} ships, not {len(value)}."
        )
    return list(value)


def changed(settings: Settings, changes: Mapping[str, Any]) -> Settings:
    """Checked settings with some changes, each of which will have an effect."""
    if "wind_scale" in changes:  # None is the task's only where an env is made.
        number("wind_scale", changes["wind_scale"], 0, MAX_WIND_SCALE)
    new = dataclasses.replace(settings, **changes)
    if "density" in changes and new.scenario is not None:
        raise InputError("A density applies only to random maps, so not with a scenario.")
    return new


def _conditions(settings: Settings) -> Array:
    bound = [settings.wind_scale * axis for axis in settings.ship.wind_bound]
    values = settings.wind_kind, bound, settings.strongest_wind, settings.density
    return np.array([values], CONDITIONS)


@dataclasses.dataclass
class _Episode:
    number: int
    settings: Settings
    wind: WindFunction | None = None  # What a callable wind gave for this episode, once asked.


class Schedule:
    """Each ship's standing settings and those of its present episode, kept alike in the records.

    Attributes:
        standing: for each ship, the settings of an episode that is begun without options.
        any_callable: whether any ship has ever had a callable wind.
    """

    def __init__(self, settings: Settings, size: int) -> None:
        self.standing = [settings] * size
        self.any_callable = callable(settings.wind)
        self._episodes: dict[int, _Episode] = {}
        self._change_wind = BoundKernel(change_wind)

    def prepare(self, ships: Array) -> None:
        """Fill in blank records."""
        conditions = ships["coming"] = _conditions(self.standing[0])
        for name in ("wind_kind", "wind_bound", "strongest_wind"):
            ships[name] = conditions[name]

    def _episode(self, ships: Array, index: int) -> _Episode:
        """Kernels begin episodes unseen, and those have the standing settings."""
        episode, number = self._episodes.get(index), int(ships["episodes"][index])
        if episode is None or episode.number != number:
            episode = self._episodes[index] = _Episode(number, self.standing[index])
        return episode

    def present(self, ships: Array, index: int) -> Settings:
        return self._episode(ships, index).settings

    def expect(self, ships: Array, index: int, settings: Settings) -> None:
        """Make these the settings of the ship's next reset."""
        ships["coming"][index] = _conditions(settings)[0]
        self.any_callable |= callable(settings.wind)

    def begun(self, ships: Array, index: int, settings: Settings) -> None:
        """Note that a reset has used expected settings up."""
        self._episode(ships, index).settings = settings
        self.expect(ships, index, self.standing[index])

    def assign(self, ships: Array, name: str, values: Mapping[int, Any]) -> None:
        """Change a standing setting of some ships, or of none if any value is refused.

        A wind changes at once, whatever the episode's options were. A density waits for a new map.
        """
        new = {index: changed(self.standing[index], {name: values[index]}) for index in values}
        for index, settings in new.items():
            episode = self._episode(ships, index)
            if name != "density":
                before = episode.settings
                episode.settings = changed(before, {name: values[index]})
                if episode.settings.wind is not before.wind:
                    episode.wind = None
                self._change_wind.call(ships, index, _conditions(episode.settings))
            self.standing[index] = settings
            self.expect(ships, index, settings)

    def ask_wind(self, ships: Array, indices: Iterable[int]) -> None:
        """Ask the callable wind of each of these ships for its coming load."""
        for index in indices:
            episode = self._episode(ships, index)
            settings, ship = episode.settings, episode.settings.ship
            wind: Any = episode.wind
            if wind is None:
                wind = settings.wind
                if hasattr(wind, "for_episode"):
                    generator = np.random.default_rng(int(ships["wind_key"][index]))
                    wind = wind.for_episode(generator, ship)
                episode.wind = wind
            time = float(ships["steps"][index] * ship.time_step)
            given = wind(time, ships["state"][index].copy())
            load = finite_array(f"The wind's load at {time:g} s", given, (3,))
            ships["next_load"][index] = within_bound(load, ship.wind_bound, settings.wind_scale)
