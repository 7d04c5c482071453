"""Any number of independent ships: the memory behind the single and the vector env."""

import math
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from ship_env.arrays import Array, Floats
from ship_env.errors import InputError, ScenarioError, check_keys, finite_array, show
from ship_env.kernels.compiled import BoundKernel
from ship_env.maps.generator import MAP_SIZE, MAX_PIECES
from ship_env.maps.geometry import BOX, EDGE_PIECES, PIECE
from ship_env.maps.obstacles import from_pieces
from ship_env.maps.routes import PASSAGE_RADIUS, blank_waters, draw_route, label_waters
from ship_env.maps.scenario import Scenario
from ship_env.physics.ship import Ship
from ship_env.physics.wind import WindFunction, within_bound
from ship_env.simulation.episode import (
    MAX_BOXES,
    TRIES_ON_CHART,
    place_ship,
    reset_ship,
    sense_chosen,
)
from ship_env.simulation.records import (
    FIXED,
    RANDOM_MAP,
    RANDOM_ROUTE,
    RULES,
    SHIP,
    SOURCE,
    Memory,
)
from ship_env.simulation.settings import Settings, as_scenario
from ship_env.simulation.task import OBSERVATION_SIZE

_MOST_NEIGHBOURS = 2_000_000  # In a whole fleet, which is about 100 MB.
_FASTEST_START = 25.0  # Times the speed limit. Our choice: far past the top speed.


class Source(NamedTuple):
    """Where episodes come from: a given scenario, or random maps where that is None."""

    scenario: Scenario | None
    record: Array
    waters: Array  # The labels of a chart, or room for those of a random map.

    def for_thread(self) -> tuple[Array, Array]:
        """The record, and waters that no other thread writes to."""
        return self.record, np.empty_like(self.waters) if self.scenario is None else self.waters


def _make_rules(settings: Settings) -> Array:
    ship, model = settings.ship, settings.ship.model
    rules = np.zeros(1, RULES)
    at_keel_end = model.w22 + 2 * ship.half_keel * abs(model.w23) + ship.half_keel**2 * model.w33
    values = {
        "model": tuple(model),
        "thrust_limits": ship.thrust_limits,
        "wind_bound": settings.wind_scale * np.array(ship.wind_bound),
        "wind_kind": settings.wind_kind,
        "time_step": ship.time_step,
        "half_keel": ship.half_keel,
        "radius": ship.radius,
        # A hundredth more than the exact flow needs covers the integrator's error.
        "keel_speed_per_energy": 1.01 * math.sqrt(max(model.w11, at_keel_end)),
        "speed_limit": ship.speed_limit,
        "scale": ship.scale,
        "speed_scale": math.sqrt(ship.scale),
        "density": settings.density,
    }
    for name, value in values.items():
        rules[name] = value
    return rules


def _check_state(name: str, state: Any, scenario: Scenario, ship: Ship) -> None:
    scenario.check_afloat(name, state, ship)
    speed = math.hypot(state[3], state[4]) + abs(state[5]) * ship.length / 2
    if speed > _FASTEST_START * ship.speed_limit:
        raise ScenarioError(
            f"The {name}'s velocity {show(state[3:])} moves the hull at {speed:g} m/s, and the "
            f"most allowed is {_FASTEST_START * ship.speed_limit:.0f} m/s."
        )


def _make_source(scenario: Scenario | None, ship: Ship) -> Source:
    record, waters = np.zeros(1, SOURCE), np.zeros((0, 0), np.int32)
    if scenario is None:
        record["kind"] = RANDOM_MAP
        waters = blank_waters((MAP_SIZE * ship.scale,) * 2, ship.scale)
    elif scenario.start is not None:
        _check_state("start", scenario.start, scenario, ship)
        record["kind"], record["start"], record["goal"] = FIXED, scenario.start, scenario.goal
    else:
        waters, probe = blank_waters(scenario.size, ship.scale), np.zeros(1, SHIP)
        label_waters(scenario.map, ship.scale, waters)
        if not draw_route(probe[0], scenario.map, waters, ship.scale, TRIES_ON_CHART):
            raise ScenarioError(
                f"The map has no stretch of water {2 * PASSAGE_RADIUS * ship.scale:.3g} m wide "
                "that is long enough for random routes. Give a start and a goal."
            )
        record["kind"], record["start"], record["goal"] = (
            RANDOM_ROUTE,
            probe["start"],
            probe["goal"],
        )
    return Source(scenario, record, waters)


class Fleet:
    """Owns the kernels' memory, and does the parts of an episode that need Python."""

    def __init__(self, settings: Settings, size: int) -> None:
        self.settings = settings
        self.source = _make_source(settings.scenario, settings.ship)
        self._slots = size if settings.scenario is None else 0
        self.memory = Memory(
            _make_rules(settings),
            np.zeros(size, SHIP),
            np.zeros(self._slots * MAX_PIECES, PIECE),
            np.zeros(self._slots * MAX_BOXES, BOX),
            np.zeros((size, MAX_PIECES), PIECE),
        )
        self.memory.ships["ended"] = True
        if settings.scenario is not None:
            self._store(self.source)
        # Each is valid for the episode whose number stands beside it.
        self._overrides: dict[int, tuple[int, Scenario]] = {}
        self._scenarios: dict[int, tuple[int, Scenario]] = {}
        self._winds: dict[int, tuple[int, WindFunction]] = {}
        self._reset = BoundKernel(reset_ship)
        self._own_size = len(self.memory.pieces), len(self.memory.boxes)

    def _store(self, source: Source, keep: tuple[int, int] | None = None) -> None:
        """Append the source's map to the first `keep` pieces and boxes."""
        assert source.scenario is not None
        memory, (pieces, boxes) = self.memory, source.scenario.map
        first_piece, first_box = keep or (len(memory.pieces), len(memory.boxes))
        source.record["place"] = (first_piece, len(pieces), first_box, len(boxes))
        neighbours = memory.neighbours
        room = min(len(pieces), _MOST_NEIGHBOURS // len(neighbours)) | 1
        if room > neighbours.shape[1]:
            memory.ships["anchor_x"] = math.inf  # Each lists its neighbours again.
            neighbours = np.zeros((len(neighbours), room), PIECE)
        self.memory = memory._replace(
            pieces=np.concatenate([memory.pieces[:first_piece], pieces], dtype=PIECE),
            boxes=np.concatenate([memory.boxes[:first_box], boxes], dtype=BOX),
            neighbours=neighbours,
        )

    def source_for(self, options: Mapping[str, Any] | None, *other_keys: str) -> Source:
        """The source that a reset's options ask for. This changes nothing."""
        if options is not None and not isinstance(options, Mapping):
            raise InputError(f"options must be a dict or None, not {show(options)}.")
        check_keys("reset option", options or (), ["scenario", *other_keys])
        if not options or options.get("scenario") is None:
            return self.source
        return _make_source(as_scenario(options["scenario"]), self.settings.ship)

    def seed(self, index: int, generator: np.random.Generator) -> None:
        self.memory.ships["episode_stream"]["state"][index] = generator.bit_generator.random_raw()

    def reset(self, indices: Iterable[int], source: Source, observations: Array) -> None:
        """Begin new episodes for some ships, and write their rows of `observations`."""
        indices = list(indices)
        overridden = source is not self.source
        if overridden:
            staying = np.delete(self.memory.ships["place"], indices)
            ends = (
                (staying["first_piece"] + staying["pieces"]).max(initial=self._own_size[0]),
                (staying["first_box"] + staying["boxes"]).max(initial=self._own_size[1]),
            )
            self._store(source, ends)
        for index in indices:
            self._reset.call(self.memory, index, source.record, source.waters, observations[index])
            if overridden and source.scenario is not None:
                self._overrides[index] = self.episode(index), source.scenario

    def observe(self, chosen: Array, observations: Array) -> None:
        """Write the chosen ships' present observations."""
        sense_chosen(self.memory, chosen, observations)

    def episode(self, index: int) -> int:
        """How many episodes the ship has begun."""
        return int(self.memory.ships["episodes"][index])

    def _current(self, table: dict[int, tuple[int, Any]], index: int) -> Any:
        episode, value = table.get(index, (None, None))
        return value if episode == self.episode(index) else None

    def scenario(self, index: int) -> Scenario:
        """The scenario of the ship's present episode."""
        scenario: Scenario | None = self._current(self._scenarios, index)
        if scenario is None:
            ship = self.memory.ships[index]
            start, goal = tuple(ship["start"].tolist()), tuple(ship["goal"].tolist())
            scenario = self._current(self._overrides, index) or self.settings.scenario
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
        _check_state("state", state, self.scenario(index), self.settings.ship)
        self.memory.ships["state"][index] = state
        place_ship(self.memory, index, np.empty(OBSERVATION_SIZE, np.float32))

    def ask_wind(self, indices: Iterable[int]) -> None:
        """Ask the user's callable for each ship's coming load."""
        ships, ship = self.memory.ships, self.settings.ship
        for index in indices:
            time = float(ships["steps"][index] * ship.time_step)
            given = self._wind(index)(time, ships["state"][index].copy())
            load: Floats = finite_array(f"The wind's load at {time:g} s", given, (3,))
            ships["next_load"][index] = within_bound(
                load, ship.wind_bound, self.settings.wind_scale
            )

    def _wind(self, index: int) -> WindFunction:
        wind: Any = self._current(self._winds, index)
        if wind is None:
            wind = self.settings.wind
            if hasattr(wind, "for_episode"):
                key = int(self.memory.ships["wind_key"][index])
                wind = wind.for_episode(np.random.default_rng(key), self.settings.ship)
            self._winds[index] = self.episode(index), wind
        return wind
