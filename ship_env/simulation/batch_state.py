"""Allocates and owns the state of any number of ships, for the single and the vector env."""

import contextlib
import dataclasses
import functools
import math
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ship_env.arrays import Array, Floats
from ship_env.errors import InputError, ScenarioError, finite_array, show, whole
from ship_env.kernels.compiled import BoundKernel, address_of
from ship_env.kernels.streams import next_key
from ship_env.maps.generators.rocks import MAX_PIECES, ROCKS
from ship_env.maps.generators.sheet import Generator, Sheet
from ship_env.maps.geometry import EDGE_PIECES, BoundingBox, Piece, tree_size
from ship_env.maps.scenario import Scenario
from ship_env.physics.beaufort import FORCES, mean_loads
from ship_env.physics.thrusters import NO_THRUSTER, allocator_of
from ship_env.simulation.failures import failure_fields
from ship_env.simulation.map_buffers import allocate_seaway, drawn_scenario, store_scenarios
from ship_env.simulation.noise import NOISES
from ship_env.simulation.records import NO_LIMIT, EpisodeParams, Memory, Params, Place, ShipRecord
from ship_env.simulation.reset import ROCKS_ADDRESS, reset_ship
from ship_env.simulation.schedule import Episode, Schedule, Source, check_state, make_source
from ship_env.simulation.sensing import make_fan
from ship_env.simulation.settings import Settings
from ship_env.simulation.step import place_ship
from ship_env.simulation.vessels import NO_VESSEL, STRAYS


def _keel_speed_per_energy(settings: Settings) -> float:
    ship, model, error = settings.ship, settings.ship.model, settings.imperfections.model_error
    at_keel_end = model.w22 + 2 * ship.half_keel * abs(model.w23) + ship.half_keel**2 * model.w33
    growth = math.exp(ship.energy_growth * (1 + error) / (1 - error) * ship.time_step)
    # A hundredth more than the exact flow needs covers the integrator's error.
    return 1.01 * growth * math.sqrt(max(model.w11, at_keel_end))


def _make_params(settings: Settings) -> Array:
    ship, task, params = settings.ship, settings.task, np.zeros(1, Params.dtype)
    layout, faults = settings.observation_layout, settings.imperfections
    unpaid = dict.fromkeys(("time", "speeding", "collision") if settings.constrained else (), 0.0)
    values = {name: getattr(ship, name) for name in Params.__annotations__ if hasattr(ship, name)}
    values |= {
        "keel_speed_per_energy": _keel_speed_per_energy(settings),
        "speed_scale": math.sqrt(ship.scale),
        "arrival": dataclasses.astuple(task.arrival),
        "reward": dataclasses.astuple(dataclasses.replace(task.reward, **unpaid)),
        "constrained": settings.constrained,
        "reads_gap": settings.constrained or settings.thruster_failure == "adversarial",
        "hold": settings.hold,
        "time_limit": min(task.time_limit, NO_LIMIT),
        "imperfect": bool(faults or ship.thrusters),
        "allocator": allocator_of(ship.thrusters),
        "failure": failure_fields(settings.thruster_failure, ship.time_step),
        "has_current": settings.current is not None,
        "current": settings.current or 0.0,
        "noisy": faults.noisy,
        "noise": NOISES.index(settings.noise),
        "imperfections": dataclasses.astuple(faults),
        "vessels_seen": task.vessels_seen,
        "first_vessel": layout.vessels.start,
        "first_thrust": layout.thrust.start,
        "scales": layout.scales,
        "stray": STRAYS.index(settings.stray),
        "stray_scale": settings.stray_scale,
        "fan": make_fan(settings.rays, layout.scales.ray_range, ship.half_keel, ship.radius),
    }
    if layout.size > layout.forecast.start:
        values["first_forecast"] = layout.forecast.start
        values["mean_loads"] = [mean_loads(ship, force) for force in FORCES]
    for name, value in values.items():
        params[name] = value
    return params


def _allocate(settings: Settings, params: Array, size: int, slot: tuple[int, ...]) -> Memory:
    ships, ship = np.zeros(size, ShipRecord.dtype), settings.ship
    ships["ended"], ships["struck"], ships["strayed"] = True, NO_VESSEL, NO_VESSEL
    ships["failed"], ships["may_fail"] = NO_THRUSTER, settings.thruster_failure != "none"
    plots, (pieces, boxes, vessels, fixes, fairways) = ships["plot"], slot
    plots["scale"], plots["cruise_speed"] = ship.scale, ship.cruise_speed / math.sqrt(ship.scale)
    plots["half_keel"], plots["radius"] = ship.half_keel / ship.scale, ship.radius / ship.scale
    seen = len(settings.scenario.traffic) if settings.scenario else vessels
    return Memory(
        params,
        ships,
        np.zeros(size * (fairways + pieces), Piece.dtype),
        np.zeros(size * boxes, BoundingBox.dtype),
        np.zeros((size, max(pieces, MAX_PIECES) | 1), Piece.dtype),
        allocate_seaway(size, vessels, fixes, seen) if settings.has_traffic else None,
    )


def _memory_limit() -> float:
    """The bytes that the machine has, or its container if that is less.

    Linux lends more than that, and kills the process that uses it. Windows refuses by itself.
    """
    if not hasattr(os, "sysconf"):
        return math.inf
    container = Path("/sys/fs/cgroup/memory.max")
    quota = container.read_text().strip() if container.is_file() else ""
    machine = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    return min(machine, int(quota)) if quota.isdigit() else machine


@contextlib.contextmanager
def fitting(memory: Memory, size: int, more: int) -> Iterator[None]:
    """Allocate inside this for `size` ships like those of `memory`, with `more` bytes for each."""
    each = more + sum(a.nbytes for a in (*memory[1:5], *(memory.seaway or ()))) // len(memory.ships)
    with contextlib.suppress(MemoryError):
        if size * each <= _memory_limit():
            yield
            return
    raise InputError(
        f"num_envs={size:,} does not fit in memory: each ship takes {each / 1e3:,.0f} kB, which "
        f"makes {size * each // 10**9:,} GB."
    )


def allocate(settings: Settings, size: int, generator: Generator | None) -> tuple[Memory, Array]:
    """The memory, and each ship's `EpisodeParams` with its slot for a compiled generator."""
    params, slot = _make_params(settings), (0, 0, 0, 0, 0)
    if generator is not None:
        pieces = whole("The generator's pieces", generator.pieces, EDGE_PIECES)
        fairways, vessels, fixes = (whole("The generator's sizes", n, 0) for n in generator[3:])
        slot = pieces, tree_size(pieces), vessels, fixes if settings.has_traffic else 0, fairways
    # The batched space and each step hold a few float32 copies of an observation.
    with fitting(_allocate(settings, params, 1, slot), size, 24 * settings.observation_size):
        memory = _allocate(settings, params, size, slot)
    places = (episodes := np.zeros(size, EpisodeParams.dtype))["place"]
    for name, count in zip(Place.__annotations__, slot, strict=True):
        places[name]["first"], places[name]["count"] = count * np.arange(size), count
    places["pieces"]["first"] += size * slot[-1]  # All the fairways come before them.
    return memory, episodes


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
        state: dict[str, Any] = vars(self) | {"_bound": {}}
        return {key: each for key, each in state.items() if key != "generator"}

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
