"""The one door through which a controller reads an env: `env.unwrapped.bridge`."""

import dataclasses
from typing import NamedTuple

import numpy as np

from ship_env.arrays import Array, Floats
from ship_env.kernels.compiled import Record, formula
from ship_env.maps.geometry import Map
from ship_env.maps.scenario import Scenario
from ship_env.maps.traffic.tracks import Traffic
from ship_env.physics.dynamics import Triple
from ship_env.simulation.fleet import Fleet, Order
from ship_env.simulation.records import Memory, map_at
from ship_env.simulation.settings import Settings
from ship_env.simulation.vessels.sailing import Seaway, traffic_at


class Situation(NamedTuple):
    """The env's own arrays, for kernels to read and never to write.

    Attributes:
        ships: a record for each ship. A controller may read `measured` (the state as the
            instruments show it), `goal`, `load` (the wind of the last step), `steps`, `ended`,
            `episodes` (how many have begun), `strayed` (the first vessel that has left its
            allowance, or -1) and `strongest_wind`. `state` is the truth, which is for judges.
            `strongest_wind` is the most that the wind can be in the present episode, as a multiple
            of the ship's bound, and 0 in a calm. A reset's options set it, and so does an
            autoreset. Assigning the env's wind changes it at once, between any two steps, but
            never to less than the wind could be in a step that the episode has already taken.
        pieces, boxes: every ship's map, which `map_of` picks out.
        seaway: every ship's announced traffic, which `traffic_of` picks out. It is None on a task
            without traffic.
    """

    ships: Array
    pieces: Array
    boxes: Array
    seaway: Seaway | None = None


@formula
def map_of(situation: Situation, ship: Record) -> Map:
    return map_at(situation, ship.place)  # type: ignore[arg-type]


@formula
def traffic_of(seaway: Seaway, ship: Record) -> Traffic:
    return traffic_at(seaway, ship.lanes)


@formula
def thrust_of(ship: Record) -> Triple:
    """`Bridge.thrust`, for kernels."""
    return ship.truth.thrust[0], ship.truth.thrust[1], ship.truth.thrust[2]


class Bridge:
    """What can be known of each ship of a single or a vector env. It changes nothing."""

    def __init__(self, fleet: Fleet) -> None:
        self._fleet = fleet
        self._memory: Memory | None = None
        self._spare: Fleet | None = None

    @property
    def size(self) -> int:
        """The number of ships."""
        return len(self._fleet.memory.ships)

    @property
    def settings(self) -> Settings:
        """The first ship's standing settings. An episode may have others."""
        return self._fleet.settings

    @property
    def situation(self) -> Situation:
        """Ask again after every step and reset, since a new map may move the arrays."""
        memory = self._fleet.memory
        if memory is not self._memory:
            self._memory = memory
            self._situation = Situation(memory.ships, memory.pieces, memory.boxes, memory.seaway)
        return self._situation

    def finished(self, index: int) -> Array:
        """After a same-step autoreset, the ship's record as its last step left it: an array of
        one, like `Situation.ships`. Its map and its traffic are gone."""
        return self._fleet.finished[index]

    def episode(self, index: int = 0) -> int:
        """How many episodes the ship has begun."""
        return self._fleet.episode(index)

    def episode_settings(self, index: int = 0) -> Settings:
        """The settings in force for the ship, with its episode's options."""
        return self._fleet.episode_settings(range(self.size)[index])

    def strongest_wind(self, index: int = 0) -> float:
        """The most that the wind can be in the ship's present episode. See `Situation`."""
        return float(self._fleet.memory.ships["strongest_wind"][index])

    def state(self, index: int = 0) -> Floats:
        """A copy of the ship's true (x, y, ψ, u, v, r)."""
        return self._fleet.memory.ships["state"][index].copy()

    def measured_state(self, index: int = 0) -> Floats:
        """The same as the instruments show it, which is all that a policy should read."""
        return self._fleet.memory.ships["measured"][index].copy()

    def thrust(self, index: int = 0) -> Floats:
        """An imperfect ship's present thrust, in N, N and N·m, which its commands alone decide.
        Without lag it is the last command. A perfect ship's is not kept, and reads as 0."""
        return self._fleet.memory.ships["truth"]["thrust"][index].copy()

    @property
    def moves(self) -> Array:
        """For each ship, how often its state has been assigned. Noise can hide a small move."""
        return self._fleet.moves

    def time(self, index: int = 0) -> float:
        """The seconds since the ship's episode began, which is the time of announced tracks."""
        return int(self._fleet.memory.ships["steps"][index]) * self.settings.ship.time_step

    def traffic(self, index: int = 0) -> Floats:
        """For each vessel of the scenario, its true x, y, heading, vx and vy, or NaN if absent."""
        return self._fleet.traffic(index)

    def scenario(self, index: int = 0) -> Scenario:
        """The scenario of the ship's present episode."""
        return self._fleet.scenario(index)

    def next_scenario(self, index: int = 0) -> Scenario:
        """The scenario that a reset without a seed or options would give. One thread at a time."""
        if self._spare is None:
            self._spare = Fleet(dataclasses.replace(self.settings, wind="none"), 1)
        spare, ship = self._spare, self._fleet.memory.ships[index]
        twin = spare.memory.ships[0]
        twin["episode_stream"], twin["coming"] = ship["episode_stream"], ship["coming"]
        spare.begin({0: Order(spare.source)}, np.empty((1, self.settings.observation_size), "f4"))
        return spare.scenario(0)
