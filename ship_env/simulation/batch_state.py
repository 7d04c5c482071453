"""The state of any number of independent ships, behind both the single and the vector env."""

import functools
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ship_env.arrays import Array, Floats
from ship_env.errors import ScenarioError, finite_array, show
from ship_env.kernels.compiled import BoundKernel, address_of
from ship_env.kernels.streams import next_key
from ship_env.maps.generators.rocks import ROCKS
from ship_env.maps.generators.sheet import Generator, Sheet
from ship_env.maps.scenario import Scenario
from ship_env.simulation.allocate import allocate, allocate_seaway
from ship_env.simulation.map_buffers import drawn_scenario, store_scenarios
from ship_env.simulation.reset import ROCKS_ADDRESS, reset_ship
from ship_env.simulation.schedule import Episode, Schedule
from ship_env.simulation.settings import Settings
from ship_env.simulation.sources import Source, check_state, make_source
from ship_env.simulation.step import place_ship


class BatchState:
    """Owns the kernels' memory, and does the parts of an episode that need Python.

    Attributes:
        draws_in_python: whether scenarios need Python, so that no kernel may reset a ship.
        finished: by ship, its record as the last `autoreset` found it, as an array of one.
    """

    def __init__(self, settings: Settings, size: int) -> None:
        maps = settings.task.load_maps() if settings.scenario is None else None
        generator = maps if isinstance(maps, Generator) else None
        self.draws_in_python = settings.traffic is not None or (maps is not None and not generator)
        source = make_source(settings.scenario, settings.ship, (generator or ROCKS).side)
        self.memory, upcoming = allocate(settings, size, generator)
        if own := settings.scenario:
            self.memory = store_scenarios(self.memory, upcoming["place"][-1], None, {0: own})
            upcoming["place"] = self.memory.ships["place"][0]
        self.schedule = Schedule(settings, source, self.memory.ships, upcoming)
        self.finished: dict[int, Array] = {}
        self._bound: dict[tuple[Any, bool], BoundKernel] = {}

    def __getstate__(self) -> dict[str, Any]:
        """Addresses mean nothing in another process."""
        return {key: each for key, each in vars(self).items() if key != "generator"} | {
            "_bound": {}
        }

    def bound(self, kernel: Any) -> BoundKernel:
        """A kernel, bound to the present type of `memory`, which the first vessel changes."""
        key = kernel, self.memory.seaway is None
        return self._bound.get(key) or self._bound.setdefault(key, BoundKernel(kernel))

    @functools.cached_property
    def generator(self) -> int:
        """The address of the task's compiled generator, for `reset_ship`."""
        maps = None if self.settings.scenario else self.settings.task.load_maps()
        if not isinstance(maps, Generator) or maps.draw is ROCKS.draw:
            return ROCKS_ADDRESS
        _, ships, pieces, boxes, *_ = self.memory
        arrays = self.schedule.source.waters, pieces, boxes, pieces, *allocate_seaway(0)[:2]
        return address_of(maps.draw, Sheet(ships["plot"][0], *arrays))  # Only its type matters.

    @property
    def settings(self) -> Settings:
        """The standing settings. Where the ships' differ, these are the first ship's."""
        return self.schedule.standing[0]

    def seed(self, index: int, generator: np.random.Generator) -> None:
        self.memory.ships["episode_stream"]["state"][index] = generator.bit_generator.random_raw()

    def _drawn_in_python(self, index: int, source: Source) -> Source:
        """The source of a ship's next episode, once the task's function and a record have drawn."""
        ship, traffic = self.settings.ship, self.settings.traffic
        scenario, duration = source.scenario, math.inf
        generator = np.random.default_rng(next_key(self.memory.ships["episode_stream"][index]))
        if scenario is None:
            scenario = self.settings.task.load_maps()(generator, ship)
            if not isinstance(scenario, Scenario):
                raise ScenarioError(f"The task's maps must give a Scenario, not {show(scenario)}.")
        if traffic is not None and not scenario.traffic:
            if hasattr(traffic, "draw_episode"):
                scenario, duration = traffic.draw_episode(generator, scenario, ship)
            else:
                scenario = traffic.for_episode(generator, scenario, ship)
        if scenario is source.scenario and duration == math.inf:
            return source
        return make_source(scenario, ship, duration=duration)

    def _store(self, new: Mapping[int, Episode]) -> None:
        """Hold the scenarios of these episodes and of those that go on, and drop all others."""
        schedule, ships, own = self.schedule, self.memory.ships, self.schedule.source
        numbers = ships["episodes"].tolist()
        kept = {i: each for i, each in schedule.episodes.items() if each.number == numbers[i]}
        sources = {index: each.source for index, each in {**kept, **new}.items()}
        given = {
            i: each.scenario for i, each in sources.items() if each is not own and each.scenario
        }
        last_slot = schedule.upcoming["place"][-1]
        self.memory = store_scenarios(self.memory, last_slot, own.scenario, given)
        ships["ended"][list(new)] = True  # Their old maps may be gone.

    def reset(self, episodes: Mapping[int, Episode], observations: Array) -> None:
        """Begin these ships' episodes, and write their rows of `observations`."""
        schedule, generator = self.schedule, self.generator
        for index, episode in episodes.items() if self.draws_in_python else ():
            episode.source = self._drawn_in_python(index, episode.source)
        if any(episode.source is not schedule.source for episode in episodes.values()):
            self._store(episodes)
        reset = self.bound(reset_ship)
        for index, episode in episodes.items():
            record, waters = schedule.record(index, episode), episode.source.waters
            reset.call(self.memory, index, record, waters, observations[index], generator)
            schedule.episodes[index], episode.number = episode, self.episode(index)

    def autoreset(self, indices: list[int], observations: Array) -> None:
        """`reset` with no options."""
        self.finished |= {index: self.memory.ships[index : index + 1].copy() for index in indices}
        self.reset(self.schedule.asked_for(indices, {}), observations)

    def episode(self, index: int) -> int:
        """How many episodes the ship has begun."""
        return int(self.memory.ships["episodes"][index])

    def scenario(self, index: int) -> Scenario:
        """The scenario of the ship's present episode."""
        index = range(len(self.memory.ships))[index]
        episode, ship = self.schedule.present(index), self.memory.ships[index]
        if episode.scenario is None:
            found = episode.source.scenario or drawn_scenario(self.memory, index)
            route = ship["start"].tolist(), ship["goal"].tolist()
            episode.scenario = found if found.start else found.with_route(*route)
        return episode.scenario

    def traffic(self, index: int) -> Floats:
        """For each vessel of the scenario, its x, y, heading, vx and vy, or NaN if absent."""
        if self.memory.seaway is None:
            return np.empty((0, 5))
        count = self.memory.ships["place"]["vessels"]["count"][index]
        seen = self.memory.seaway.sightings[index, :count]
        rows = np.column_stack([seen[name] for name in ("x", "y", "heading", "vx", "vy")])
        rows[~seen["present"]] = np.nan
        return rows

    def move(self, states: Mapping[int, Any]) -> None:
        """Put some ships in other states, or none of them unless all are afloat."""
        checked = {index: finite_array("state", state, (6,)) for index, state in states.items()}
        for index, state in checked.items():
            check_state("state", state, self.scenario(index), self.settings.ship)
        for index, state in checked.items():
            self.memory.ships["state"][index] = state
            self.memory.ships["moves"][index] += 1
            place_ship(self.memory, index, np.empty(self.settings.observation_size, np.float32))
