"""What each ship's episodes begin from: a source of maps and routes, and their settings."""

import dataclasses
import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ship_env.arrays import Array
from ship_env.errors import InputError, ScenarioError, check_keys, finite_array, number, show
from ship_env.kernels.compiled import BoundKernel
from ship_env.maps.generators import routes
from ship_env.maps.generators.rocks import MAP_SIZE
from ship_env.maps.generators.sheet import Plot
from ship_env.maps.geometry import CONTACT, hull_gap, keel_at
from ship_env.maps.scenario import Scenario
from ship_env.physics.ship import Ship
from ship_env.physics.wind import CALLABLE, WINDS, is_measured, load_size
from ship_env.simulation.records import FIXED, NO_LIMIT, RANDOM_MAP, RANDOM_ROUTE, Conditions, Route
from ship_env.simulation.reset import TRIES_ON_CHART, change_wind
from ship_env.simulation.settings import NOT_BOTH, Settings, as_scenario
from ship_env.tasks.task import MAX_WIND_SCALE

CHANGEABLE = ("wind", "wind_scale", "density", "beaufort")
OPTIONS = ("scenario", *CHANGEABLE)
# Of a measured wind, in thrust limits or wind bounds. Our choice: the integrator copes up to here.
_MOST_LOAD = 10_000
_FASTEST_START = 25.0  # Times the speed limit. Our choice: far past the top speed.


class Source(NamedTuple):
    """Where episodes come from: a given scenario, or random maps where that is None."""

    scenario: Scenario | None
    route: Route
    waters: Array  # The labels of a chart, or room for those of a random map.


def check_state(name: str, state: Any, scenario: Scenario, ship: Ship) -> None:
    scenario.check_afloat(name, state, ship)
    u, v, r = velocity = state[3:]
    speed = math.hypot(u, v) + abs(r) * ship.length / 2
    if speed > _FASTEST_START * ship.speed_limit:
        raise ScenarioError(
            f"The {name}'s velocity {show(velocity)} moves the hull at {speed:g} m/s, and the "
            f"most allowed is {_FASTEST_START * ship.speed_limit:.0f} m/s."
        )


def _check_start(start: Any, scenario: Scenario, ship: Ship) -> None:
    check_state("start", start, scenario, ship)
    keel = keel_at(start[0], start[1], start[2], ship.half_keel)
    for index, vessel in enumerate(scenario.traffic):
        if vessel.track[0][0] <= 0 <= vessel.track[-1][0]:
            x, y, heading = vessel.pose_at(0.0).tolist()
            other = keel_at(x, y, heading, vessel.half_keel)
            if hull_gap(keel, other, vessel.radius).distance - ship.radius < CONTACT * ship.scale:
                raise ScenarioError(f"At the start, the ship touches traffic[{index}].")


def make_source(
    scenario: Scenario | None, ship: Ship, side: float = MAP_SIZE, duration: float = math.inf
) -> Source:
    """`side` is that of a generator's maps, for the default ship. `duration` is the seconds for
    which the scenario's traffic is known."""
    last_step = math.floor(min(duration / ship.time_step, NO_LIMIT))
    if scenario is None:
        waters = routes.allocate_waters((side * ship.scale,) * 2, ship.scale)
        return Source(None, Route(RANDOM_MAP, last_step), waters)
    if scenario.start is not None:
        _check_start(scenario.start, scenario, ship)
        route = Route(FIXED, last_step, np.array(scenario.start), np.array(scenario.goal))
        return Source(scenario, route, np.zeros((0, 0), np.int32))
    if scenario.traffic:
        raise ScenarioError(
            "A scenario with traffic needs a start and a goal, since a random start might lie in "
            "a vessel's way."
        )
    waters, probe = routes.allocate_waters(scenario.size, ship.scale), np.zeros(1, Plot.dtype)[0]
    routes.label_waters(scenario.map, ship.scale, waters)
    if not routes.draw_route(probe, scenario.map, waters, ship.scale, TRIES_ON_CHART):
        raise ScenarioError(
            f"The map has no stretch of water {2 * routes.PASSAGE_RADIUS * ship.scale:.3g} m wide "
            "that is long enough for random routes. Give a start and a goal."
        )
    return Source(scenario, Route(RANDOM_ROUTE, last_step, probe["start"], probe["goal"]), waters)


def checked_options(options: Any, *other_keys: str) -> Mapping[str, Any]:
    """A reset's options, if they are a dict of known keys."""
    if options is None:
        return {}
    if not isinstance(options, Mapping):
        raise InputError(f"options must be a dict or None, not {show(options)}.")
    check_keys("reset option", options, [*OPTIONS, *other_keys])
    return options


def each_ship(name: str, value: Any, size: int) -> list[Any]:
    """A value for each ship, from one for all or from a list."""
    value = value.tolist() if isinstance(value, np.ndarray) else value
    if not isinstance(value, list | tuple | range):
        return [value] * size
    if len(value) != size:
        raise InputError(
            f"{name} needs one value, or one for each of the {size} ships, not {len(value)}."
        )
    return list(value)


def _changed(settings: Settings, changes: Mapping[str, Any]) -> Settings:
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


@dataclasses.dataclass
class Episode:
    settings: Settings
    source: Source
    number: int = -1  # How many the ship had begun, with this one.
    scenario: Scenario | None = None  # With its route, once asked for.
    wind: Any = None  # What a callable wind gave for this episode, once asked.
    asked: int = -1  # The last step for which that has given a load.


class Schedule:
    """Each ship's standing settings and its present episode, kept alike in the kernels' records.

    Attributes:
        standing, source: of an episode that is begun without options. Each ship has its settings.
        upcoming: the same as `EpisodeParams`, one for each ship.
        any_callable: whether a ship may have a callable wind.
    """

    def __init__(self, settings: Settings, source: Source, ships: Array, upcoming: Array) -> None:
        self.standing, self.source, self.upcoming = [settings] * len(ships), source, upcoming
        self.any_callable, self._ships = False, ships
        self.episodes: dict[int, Episode] = {}
        self._change_wind = BoundKernel(change_wind)
        upcoming["route"], upcoming["conditions"] = source.route, self._conditions(settings)
        ships["strongest_wind"] = settings.strongest_wind
        ships["forecast"]["beaufort"] = settings.forecast

    def _conditions(self, settings: Settings) -> Array:
        self.any_callable |= callable(settings.wind)
        bound = [settings.wind_scale * axis for axis in settings.wind_bound]
        kind = WINDS.index(settings.wind) if isinstance(settings.wind, str) else CALLABLE
        wind = kind, settings.forecast, bound, settings.strongest_wind
        return np.array([(*wind, settings.density)], Conditions.dtype)

    def present(self, index: int) -> Episode:
        """Kernels begin episodes unseen, and those have the standing settings."""
        episode, number = self.episodes.get(index), int(self._ships["episodes"][index])
        if episode is None or episode.number != number:
            episode = self.episodes[index] = Episode(self.standing[index], self.source, number)
        return episode

    def asked_for(self, indices: list[int], options: Mapping[str, Any]) -> dict[int, Episode]:
        """The episodes that checked options ask of some ships. This changes nothing.

        Each option is one value, or a list with one for every ship.
        """
        episodes = {index: Episode(self.standing[index], self.source) for index in indices}
        if not options:
            return episodes
        size, ship, sources = len(self.standing), self.standing[0].ship, {}
        given = {name: each_ship(name, options[name], size) for name in options if name in OPTIONS}
        for index, episode in episodes.items():
            changes = {name: each[index] for name, each in given.items() if each[index] is not None}
            if "scenario" in changes:
                if (key := id(changes["scenario"])) not in sources:
                    sources[key] = make_source(as_scenario(changes["scenario"], ship), ship)
                episode.source, changes["scenario"] = sources[key], sources[key].scenario
            if changes:
                episode.settings = _changed(episode.settings, changes)
        return episodes

    def record(self, index: int, episode: Episode) -> Array:
        """Its `EpisodeParams`, as an array of one. A scenario of its own must have been stored."""
        record = self.upcoming[index : index + 1].copy()
        if episode.settings is not self.standing[index]:
            record["conditions"] = self._conditions(episode.settings)
        if episode.source is not self.source:
            record["route"], record["place"] = episode.source.route, self._ships["place"][index]
        return record

    def assign(self, name: str, values: Mapping[int, Any]) -> None:
        """Change a standing setting of some ships, or of none if any value is refused.

        A wind changes at once, whatever the episode's options were. A density waits for a new map.
        """
        new = {index: _changed(self.standing[index], {name: values[index]}) for index in values}
        at_once = () if name == "density" else values
        now = {i: _changed(self.present(i).settings, {name: values[i]}) for i in at_once}
        for index, settings in new.items():
            episode = self.present(index)
            if index in now:
                if now[index].wind is not episode.settings.wind:
                    episode.wind = None
                episode.settings, episode.asked = now[index], -1
                self._change_wind.call(self._ships, index, self._conditions(episode.settings))
            self.standing[index] = settings
            self.upcoming["conditions"][index] = self._conditions(settings)[0]

    def ask_winds(self) -> None:
        """Ask each callable wind for the coming load of a ship that is due, once for each step."""
        ships, weather = self._ships, self._ships["weather"]
        indices = [i for i, kind in enumerate(weather["kind"].tolist()) if kind == CALLABLE]
        self.any_callable = bool(indices) or CALLABLE in self.upcoming["conditions"]["wind_kind"]
        ended, idle, loads = ships["ended"], ships["idle"], weather["coming"]
        for index in indices:
            episode, step = self.present(index), int(ships["steps"][index])
            settings, ship = episode.settings, episode.settings.ship
            if episode.asked == step or ended[index] or idle[index]:
                continue
            if episode.wind is None:
                wind: Any = settings.wind
                if hasattr(wind, "for_episode"):
                    generator = np.random.default_rng(int(ships["wind_key"][index]))
                    wind = wind.for_episode(generator, ship)
                episode.wind = wind
            wind, time = episode.wind, step * ship.time_step
            given = wind(time, ships["state"][index].copy())
            load = finite_array(f"The wind's load at {time:g} s", given, (3,))
            size = load_size(load, settings.wind_bound)
            if is_measured(settings.wind) or is_measured(wind):
                if load_size(load, np.maximum(ship.wind_bound, ship.thrust_limits)) > _MOST_LOAD:
                    raise InputError(
                        f"The measured wind's load at {time:g} s, {show(load)}, is over "
                        f"{_MOST_LOAD:,} times the ship's thrust. Is its unit right?"
                    )
                ships["strongest_wind"][index] = max(ships["strongest_wind"][index], size)
            elif size > settings.wind_scale:
                load *= settings.wind_scale / size
            loads[index], episode.asked = load, step
