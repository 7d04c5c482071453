"""Any number of independent ships: the memory behind the single and the vector env."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from ship_env.arrays import Array, Floats
from ship_env.errors import InputError, ScenarioError, check_keys, finite_array, show
from ship_env.kernels.compiled import BoundKernel, address_of
from ship_env.kernels.streams import next_key
from ship_env.maps.generators.rocks import ROCKS
from ship_env.maps.generators.sheet import Generator, Sheet
from ship_env.maps.scenario import Scenario
from ship_env.simulation.beginning import ROCKS_ADDRESS, reset_ship, slots_of
from ship_env.simulation.episode import place_ship, sense_chosen
from ship_env.simulation.memory.blank import make_memory
from ship_env.simulation.memory.lodging import Lodgings, drawn_scenario
from ship_env.simulation.memory.schedule import CHANGEABLE, Schedule, changed, each_ship
from ship_env.simulation.memory.sources import Source, check_state, make_source
from ship_env.simulation.settings import Settings, as_scenario

OPTIONS = ("scenario", *CHANGEABLE)


class Order(NamedTuple):
    """What a reset asks of one ship. Without settings, its standing ones hold."""

    source: Source
    settings: Settings | None = None


def checked_options(options: Any, *other_keys: str) -> Mapping[str, Any]:
    """A reset's options, if they are a dict of known keys."""
    if options is not None and not isinstance(options, Mapping):
        raise InputError(f"options must be a dict or None, not {show(options)}.")
    check_keys("reset option", options or (), [*OPTIONS, *other_keys])
    return options or {}


class Fleet:
    """Owns the kernels' memory, and does the parts of an episode that need Python.

    Attributes:
        draws_in_python: whether scenarios need Python, so that no kernel may reset a ship.
        finished: by ship, its record as the last `reset` found it, as an array of one.
        moves: how often each ship has been put in another state.
    """

    def __init__(self, settings: Settings, size: int) -> None:
        maps = settings.task.load_maps() if settings.scenario is None else None
        generator = maps if isinstance(maps, Generator) else None
        if generator and generator.vessels and not settings.has_traffic:
            raise InputError(f"The maps of {settings.task.id} have traffic. Set its vessels_seen.")
        self.draws_in_python = settings.traffic is not None or (maps is not None and not generator)
        self.schedule = Schedule(settings, size)
        self.source = make_source(settings.scenario, settings.ship, (generator or ROCKS).side)
        self.memory = make_memory(settings, size, generator)
        self.schedule.prepare(self.memory.ships)
        self.moves = np.zeros(size, np.int64)
        self.finished: dict[int, Array] = {}
        self._lodgings = Lodgings(self.source)
        self.memory = self._lodgings.settle(self.memory)
        self._scenarios: dict[int, tuple[int, Scenario]] = {}  # Each with its episode's number.
        self._reset = BoundKernel(reset_ship)
        self._address: int | None = None if generator else ROCKS_ADDRESS

    def __getstate__(self) -> dict[str, Any]:
        """An address means nothing in another process."""
        return vars(self) | {"_address": None if self._address else self._address}

    @property
    def generator(self) -> int:
        """The address of the task's compiled generator, for `reset_ship`."""
        if self._address is None:
            draw, memory = self.settings.task.load_maps().draw, self.memory
            slots = slots_of(memory, memory.seaway, 0)
            sheet = Sheet(memory.ships["plot"][0], self.source.waters, *slots)
            self._address = ROCKS_ADDRESS if draw is ROCKS.draw else address_of(draw, sheet)
        return self._address

    @property
    def settings(self) -> Settings:
        """The standing settings. Where the ships' differ, these are the first ship's."""
        return self.schedule.standing[0]

    def episode_settings(self, index: int) -> Settings:
        return self.schedule.present(self.memory.ships, index)

    def assign(self, name: str, values: Mapping[int, Any]) -> None:
        """Change a standing setting of the ships that `values` has a key for."""
        self.schedule.assign(self.memory.ships, name, values)

    def source_for(self, options: Mapping[str, Any] | None, *other_keys: str) -> Source:
        """The source that a reset's options ask for. This changes nothing."""
        scenario = checked_options(options, *other_keys).get("scenario")
        if scenario is None:
            return self.source
        return self._source_of(as_scenario(scenario, self.settings.ship))

    def _source_of(self, scenario: Scenario) -> Source:
        self.settings.check_traffic(scenario)
        return make_source(scenario, self.settings.ship)

    def order_for(self, index: int, options: Mapping[str, Any], source: Source) -> Order:
        """What checked options ask of a ship, on their source. This changes nothing."""
        changes = {name: options[name] for name in CHANGEABLE if options.get(name) is not None}
        if source is not self.source:
            changes["scenario"] = source.scenario
        return Order(source, changed(self.schedule.standing[index], changes) if changes else None)

    def orders_for(self, indices: list[int], options: Mapping[str, Any]) -> dict[int, Order]:
        """The same for some ships, where each option is one value or a list for all the ships."""
        size = len(self.memory.ships)
        given = {name: each_ship(name, options[name], size) for name in OPTIONS if name in options}
        if not given:
            return dict.fromkeys(indices, Order(self.source))
        sources: dict[int, Source] = {}
        orders = {}
        for index in indices:
            own = {name: values[index] for name, values in given.items()}
            if (key := id(own.get("scenario"))) not in sources:
                sources[key] = self.source_for(own)
            orders[index] = self.order_for(index, own, sources[key])
        return orders

    def seed(self, index: int, generator: np.random.Generator) -> None:
        self.memory.ships["episode_stream"]["state"][index] = generator.bit_generator.random_raw()

    def _drawn_in_python(self, index: int, source: Source) -> Source:
        """The source of a ship's next episode, once the task's function and a record have drawn."""
        settings, scenario = self.settings, source.scenario
        generator = np.random.default_rng(next_key(self.memory.ships["episode_stream"][index]))
        if scenario is None:
            scenario = settings.task.load_maps()(generator, settings.ship)
            if not isinstance(scenario, Scenario):
                raise ScenarioError(f"The task's maps must give a Scenario, not {show(scenario)}.")
        if settings.traffic is not None and not scenario.traffic:
            scenario = settings.traffic.for_episode(generator, scenario, settings.ship)
        return source if scenario is source.scenario else self._source_of(scenario)

    def begin(self, orders: Mapping[int, Order], observations: Array) -> None:
        """Begin new episodes for some ships, and write their rows of `observations`."""
        sources = {index: order.source for index, order in orders.items()}
        if self.draws_in_python:
            sources = {index: self._drawn_in_python(index, each) for index, each in sources.items()}
        if any(source is not self.source for source in sources.values()):
            self.memory = self._lodgings.lodge(self.memory, sources)
        memory, generator = self.memory, self.generator
        for index, source in sources.items():
            settings, row = orders[index].settings, observations[index]
            if settings is not None:
                self.schedule.expect(memory.ships, index, settings)
            self._reset.call(memory, index, source.record, source.waters, row, generator)
            if settings is not None:
                self.schedule.begun(memory.ships, index, settings)
            if self.draws_in_python:
                self._keep_scenario(index, source.scenario)

    def reset(self, indices: Iterable[int], source: Source, observations: Array) -> None:
        """`begin` on one source, with no other option."""
        orders = {index: self.order_for(index, {}, source) for index in indices}
        self.finished |= {index: self.memory.ships[index : index + 1].copy() for index in orders}
        self.begin(orders, observations)

    def observe(self, chosen: Array, observations: Array) -> None:
        """Write the chosen ships' present observations."""
        sense_chosen(self.memory, chosen, observations)

    def episode(self, index: int) -> int:
        """How many episodes the ship has begun."""
        return int(self.memory.ships["episodes"][index])

    def _keep_scenario(self, index: int, given: Scenario | None) -> None:
        ship = self.memory.ships[index]
        if given is None:
            given = drawn_scenario(self.memory, index)
        elif given.start is None:
            given = given.with_route(ship["start"].tolist(), ship["goal"].tolist())
        self._scenarios[index] = self.episode(index), given

    def scenario(self, index: int) -> Scenario:
        """The scenario of the ship's present episode."""
        if index not in self._scenarios or self._scenarios[index][0] != self.episode(index):
            self._keep_scenario(index, self.episode_settings(index).scenario)
        return self._scenarios[index][1]

    def traffic(self, index: int) -> Floats:
        """For each vessel of the scenario, its x, y, heading, vx and vy, or NaN if absent."""
        if self.memory.seaway is None:
            return np.empty((0, 5))
        seen = self.memory.seaway.sightings[index, : self.memory.ships["lanes"]["vessels"][index]]
        rows = np.column_stack([seen[name] for name in ("x", "y", "heading", "vx", "vy")])
        rows[~seen["present"]] = np.nan
        return rows

    def move(self, index: int, state: Any) -> None:
        """Put a ship in another state, which must be afloat."""
        state = finite_array("state", state, (6,))
        check_state("state", state, self.scenario(index), self.settings.ship)
        self.memory.ships["state"][index] = state
        self.moves[index] += 1
        place_ship(self.memory, index, np.empty(self.settings.observation_size, np.float32))

    def ask_wind(self, indices: Iterable[int]) -> None:
        """Ask the callable wind of each of these ships for its coming load."""
        self.schedule.ask_wind(self.memory.ships, indices)
