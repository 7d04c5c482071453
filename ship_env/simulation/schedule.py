"""Which settings hold for which ship, and for how long."""

import contextlib
import dataclasses
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from ship_env.arrays import Array
from ship_env.errors import InputError, finite_array, number, show
from ship_env.kernels.compiled import BoundKernel
from ship_env.physics.wind import WindFunction, is_measured, load_size
from ship_env.simulation.records import EpisodeParams
from ship_env.simulation.reset import change_wind
from ship_env.simulation.settings import NOT_BOTH, Settings
from ship_env.tasks.task import MAX_WIND_SCALE

CHANGEABLE = ("wind", "wind_scale", "density", "beaufort")
# Of a measured wind, in thrust limits or wind bounds. Our choice: the integrator copes up to here.
_MOST_LOAD = 10_000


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
    if "beaufort" in changes:
        changes = {"wind_scale": None, **changes}
    new = dataclasses.replace(settings, **changes)
    if new.beaufort and changes.get("wind_scale") is not None:
        raise InputError(NOT_BOTH)
    if "beaufort" in changes and new.observation_size != settings.observation_size:
        raise InputError(
            "This ship's observation has a forecast if the env is made with beaufort=, and only "
            "then. So its force can change, but not whether it has one."
        )
    if "density" in changes and new.scenario is not None:
        raise InputError("A density applies only to random maps, so not with a scenario.")
    return new


def _episode_params(settings: Settings) -> Array:
    bound = [settings.wind_scale * axis for axis in settings.wind_bound]
    values = settings.wind_kind, settings.forecast, bound, settings.strongest_wind, settings.density
    return np.array([values], EpisodeParams.dtype)


@dataclasses.dataclass
class _Episode:
    number: int
    settings: Settings
    wind: WindFunction | None = None  # What a callable wind gave for this episode, once asked.
    asked: int = -1  # The last step for which that has given a load.


class Schedule:
    """Each ship's standing settings and those of its present episode, kept alike in the records.

    Attributes:
        standing: for each ship, the settings of an episode that is begun without options.
        any_callable: whether any ship has ever had a callable wind.
    """

    def __init__(self, settings: Settings, ships: Array) -> None:
        self.standing = [settings] * len(ships)
        self.any_callable = callable(settings.wind)
        self._ships = ships
        self._episodes: dict[int, _Episode] = {}
        self._change_wind = BoundKernel(change_wind)
        ships["next_episode"] = _episode_params(settings)
        ships["strongest_wind"] = settings.strongest_wind
        ships["forecast"]["beaufort"] = settings.forecast

    def _episode(self, index: int) -> _Episode:
        """Kernels begin episodes unseen, and those have the standing settings."""
        episode, number = self._episodes.get(index), int(self._ships["episodes"][index])
        if episode is None or episode.number != number:
            episode = self._episodes[index] = _Episode(number, self.standing[index])
        return episode

    def present(self, index: int) -> Settings:
        return self._episode(index).settings

    def _expect(self, index: int, settings: Settings) -> None:
        """Make these the settings of the ship's next reset."""
        self._ships["next_episode"][index] = _episode_params(settings)[0]
        self.any_callable |= callable(settings.wind)

    @contextlib.contextmanager
    def beginning(self, index: int, settings: Settings) -> Iterator[None]:
        """Give these settings to the one episode that the ship begins inside the block."""
        self._expect(index, settings)
        try:
            yield
            self._episode(index).settings = settings
        finally:
            self._expect(index, self.standing[index])

    def assign(self, name: str, values: Mapping[int, Any]) -> None:
        """Change a standing setting of some ships, or of none if any value is refused.

        A wind changes at once, whatever the episode's options were. A density waits for a new map.
        """
        new = {index: changed(self.standing[index], {name: values[index]}) for index in values}
        at_once = () if name == "density" else values
        now = {index: changed(self.present(index), {name: values[index]}) for index in at_once}
        for index, settings in new.items():
            episode = self._episode(index)
            if index in now:
                before, episode.settings, episode.asked = episode.settings, now[index], -1
                if episode.settings.wind is not before.wind:
                    episode.wind = None
                self._change_wind.call(self._ships, index, _episode_params(episode.settings))
            self.standing[index] = settings
            self._expect(index, settings)

    def ask_wind(self, indices: Iterable[int]) -> None:
        """Ask the callable wind of each of these ships for its coming load, once for each step."""
        ships = self._ships
        for index in indices:
            episode, step = self._episode(index), int(ships["steps"][index])
            if episode.asked == step:
                continue
            settings, ship = episode.settings, episode.settings.ship
            wind: Any = episode.wind
            if wind is None:
                wind = settings.wind
                if hasattr(wind, "for_episode"):
                    generator = np.random.default_rng(int(ships["wind_key"][index]))
                    wind = wind.for_episode(generator, ship)
                episode.wind = wind
            time = step * ship.time_step
            given = wind(time, ships["state"][index].copy())
            load = finite_array(f"The wind's load at {time:g} s", given, (3,))
            size = load_size(load, settings.wind_bound)
            if is_measured(settings.wind) or is_measured(wind):
                most = np.maximum(ship.wind_bound, ship.thrust_limits)
                if load_size(load, most) > _MOST_LOAD:
                    raise InputError(
                        f"The measured wind's load at {time:g} s, {show(load)}, is over "
                        f"{_MOST_LOAD:,} times the ship's thrust. Is its unit right?"
                    )
                ships["strongest_wind"][index] = max(ships["strongest_wind"][index], size)
            elif size > settings.wind_scale:
                load *= settings.wind_scale / size
            ships["weather"]["given"][index], episode.asked = load, step
