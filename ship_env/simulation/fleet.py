"""Any number of independent ships: the memory behind the single and the vector env."""

import math
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from ship_env.arrays import Array
from ship_env.errors import InputError, check_keys, finite_array, show
from ship_env.kernels.compiled import BoundKernel
from ship_env.maps.generator import MAX_PIECES
from ship_env.maps.geometry import BOX, EDGE_PIECES, PIECE, Map
from ship_env.maps.obstacles import from_pieces
from ship_env.maps.scenario import Scenario
from ship_env.simulation.episode import MAX_BOXES, place_ship, reset_ship, sense_chosen
from ship_env.simulation.records import RULES, SHIP, Memory
from ship_env.simulation.schedule import CHANGEABLE, Schedule, changed, each_ship
from ship_env.simulation.sensing import make_fan
from ship_env.simulation.settings import Settings, as_scenario
from ship_env.simulation.sources import Source, check_state, make_source

OPTIONS = ("scenario", *CHANGEABLE)
_MOST_NEIGHBOURS = 2_000_000  # In a whole fleet, which is about 100 MB.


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


def _make_rules(settings: Settings) -> Array:
    ship, model = settings.ship, settings.ship.model
    rules = np.zeros(1, RULES)
    at_keel_end = model.w22 + 2 * ship.half_keel * abs(model.w23) + ship.half_keel**2 * model.w33
    growth = math.exp(ship.energy_growth * ship.time_step)
    values = {
        "model": tuple(model),
        "thrust_limits": ship.thrust_limits,
        "time_step": ship.time_step,
        "half_keel": ship.half_keel,
        "radius": ship.radius,
        # A hundredth more than the exact flow needs covers the integrator's error.
        "keel_speed_per_energy": 1.01 * growth * math.sqrt(max(model.w11, at_keel_end)),
        "speed_limit": ship.speed_limit,
        "scale": ship.scale,
        "speed_scale": math.sqrt(ship.scale),
        "ray_reach": settings.ray_reach,
        "fan": make_fan(settings.rays, settings.ray_reach, ship.half_keel, ship.radius),
    }
    for name, value in values.items():
        rules[name] = value
    return rules


class Fleet:
    """Owns the kernels' memory, and does the parts of an episode that need Python."""

    def __init__(self, settings: Settings, size: int) -> None:
        self.schedule = Schedule(settings, size)
        self.source = make_source(settings.scenario, settings.ship)
        slots = size if settings.scenario is None else 0
        self.memory = Memory(
            _make_rules(settings),
            np.zeros(size, SHIP),
            np.zeros(slots * MAX_PIECES, PIECE),
            np.zeros(slots * MAX_BOXES, BOX),
            np.zeros((size, MAX_PIECES), PIECE),
        )
        self.memory.ships["ended"] = True
        self.schedule.prepare(self.memory.ships)
        self._own_size = len(self.memory.pieces), len(self.memory.boxes)
        if settings.scenario is not None:
            (self.source.record["place"],) = self._store([settings.scenario.map])
            self._own_size = len(self.memory.pieces), len(self.memory.boxes)
        self._scenarios: dict[int, tuple[int, Scenario]] = {}  # Each with its episode's number.
        self._reset = BoundKernel(reset_ship)

    @property
    def settings(self) -> Settings:
        """The standing settings. Where the ships' differ, these are the first ship's."""
        return self.schedule.standing[0]

    def episode_settings(self, index: int) -> Settings:
        return self.schedule.present(self.memory.ships, index)

    def assign(self, name: str, values: Mapping[int, Any]) -> None:
        """Change a standing setting of the ships that `values` has a key for."""
        self.schedule.assign(self.memory.ships, name, values)

    def _store(self, maps: list[Map]) -> list[tuple[int, int, int, int]]:
        """Put these maps, and no others, behind the fleet's own. Gives the place of each."""
        memory, (first_piece, first_box), places = self.memory, self._own_size, []
        own = Map(memory.pieces[:first_piece], memory.boxes[:first_box])
        for pieces, boxes in maps:
            places.append((first_piece, len(pieces), first_box, len(boxes)))
            first_piece, first_box = first_piece + len(pieces), first_box + len(boxes)
        neighbours, largest = memory.neighbours, max(len(each.pieces) for each in maps)
        room = min(largest, _MOST_NEIGHBOURS // len(neighbours)) | 1
        if room > neighbours.shape[1]:
            memory.ships["anchor_x"] = math.inf  # Each lists its neighbours again.
            neighbours = np.zeros((len(neighbours), room), PIECE)
        self.memory = memory._replace(
            pieces=np.concatenate([each.pieces for each in (own, *maps)], dtype=PIECE),
            boxes=np.concatenate([each.boxes for each in (own, *maps)], dtype=BOX),
            neighbours=neighbours,
        )
        return places

    def _lodge(self, orders: Mapping[int, Order]) -> None:
        """Store the maps that the orders bring, and drop those that no ship will be on."""
        new = {id(source): source for source, _ in orders.values() if source is not self.source}
        if not new:
            return
        places = self.memory.ships["place"]
        staying: dict[tuple[int, ...], list[int]] = {}
        for index in np.flatnonzero(places["first_piece"] >= self._own_size[0]).tolist():
            if index not in orders and self.episode(index):
                staying.setdefault(places[index].tolist(), []).append(index)
        pieces, boxes = self.memory.pieces, self.memory.boxes
        maps = [Map(pieces[a : a + m], boxes[b : b + n]) for a, m, b, n in staying]
        maps += [source.scenario.map for source in new.values() if source.scenario is not None]
        stored = iter(self._store(maps))
        for indices in staying.values():
            places[indices] = next(stored)
        for source in new.values():
            source.record["place"] = next(stored)

    def source_for(self, options: Mapping[str, Any] | None, *other_keys: str) -> Source:
        """The source that a reset's options ask for. This changes nothing."""
        scenario = checked_options(options, *other_keys).get("scenario")
        if scenario is None:
            return self.source
        return make_source(as_scenario(scenario), self.settings.ship)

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

    def begin(self, orders: Mapping[int, Order], observations: Array) -> None:
        """Begin new episodes for some ships, and write their rows of `observations`."""
        self._lodge(orders)
        memory = self.memory
        for index, (source, settings) in orders.items():
            if settings is not None:
                self.schedule.expect(memory.ships, index, settings)
            self._reset.call(memory, index, source.record, source.waters, observations[index])
            if settings is not None:
                self.schedule.begun(memory.ships, index, settings)

    def reset(self, indices: Iterable[int], source: Source, observations: Array) -> None:
        """`begin` on one source, with no other option."""
        self.begin({index: self.order_for(index, {}, source) for index in indices}, observations)

    def observe(self, chosen: Array, observations: Array) -> None:
        """Write the chosen ships' present observations."""
        sense_chosen(self.memory, chosen, observations)

    def episode(self, index: int) -> int:
        """How many episodes the ship has begun."""
        return int(self.memory.ships["episodes"][index])

    def scenario(self, index: int) -> Scenario:
        """The scenario of the ship's present episode."""
        episode, scenario = self._scenarios.get(index, (None, None))
        if scenario is None or episode != self.episode(index):
            ship, scenario = self.memory.ships[index], self.episode_settings(index).scenario
            start, goal = tuple(ship["start"].tolist()), tuple(ship["goal"].tolist())
            if scenario is None:
                first, count, first_box, _ = ship["place"].tolist()
                obstacles = from_pieces(self.memory.pieces[first + EDGE_PIECES : first + count])
                scenario = Scenario(self.memory.boxes[first_box].tolist(), start, goal, obstacles)
            elif scenario.start is None:
                scenario = scenario.with_route(start, goal)
            self._scenarios[index] = self.episode(index), scenario
        return scenario

    def move(self, index: int, state: Any) -> None:
        """Put a ship in another state, which must be afloat."""
        state = finite_array("state", state, (6,))
        check_state("state", state, self.scenario(index), self.settings.ship)
        self.memory.ships["state"][index] = state
        place_ship(self.memory, index, np.empty(self.settings.observation_size, np.float32))

    def ask_wind(self, indices: Iterable[int]) -> None:
        """Ask the callable wind of each of these ships for its coming load."""
        self.schedule.ask_wind(self.memory.ships, indices)
