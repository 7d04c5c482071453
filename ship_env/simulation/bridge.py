"""What a controller may read of an env: `env.unwrapped.bridge`."""

import contextlib
import dataclasses
from collections.abc import Callable, Generator, Iterator
from typing import Any, NamedTuple

import numpy as np

from ship_env.arrays import Array, Floats
from ship_env.kernels.compiled import BoundKernel, formula
from ship_env.maps.geometry import Map
from ship_env.maps.scenario import Scenario
from ship_env.physics.dynamics import Triple
from ship_env.physics.thrusters import NO_THRUSTER
from ship_env.simulation.batch_state import BatchState, fitting
from ship_env.simulation.interlock import check_permits
from ship_env.simulation.map_buffers import map_in
from ship_env.simulation.records import Memory, Seaway, ShipRecord, map_at
from ship_env.simulation.settings import Settings
from ship_env.simulation.step import WHOLE_HOLD


class BatchView(NamedTuple):
    """The env's own arrays, for kernels to read. Only `interlock` may write to them.

    Attributes:
        ships: a `ShipRecord` for each ship. A controller may read `measured` (the state as the
            instruments show it), `goal`, `load` and `action` (the wind and the clipped action of
            the last step), `steps`, `cost`, `ended`, `idle`, `episodes` (how many have begun),
            `moves` (how often the state was assigned), `strayed` (the first vessel that has left
            its allowance, or -1), `forecast`, `failed` (the thruster that is known to have failed,
            or -1), `may_fail` (whether the settings allow that) and `strongest_wind`. `state` is
            the truth, which is for judges.
            `strongest_wind` is the most that the wind can be in the present episode, as a multiple
            of the ship's bound, and 0 in a calm. A reset's options set it, and so does an
            autoreset. Assigning the env's wind changes it at once, between any two steps, but
            never to less than the wind could be in a step that the episode has already taken.
            For a measured wind it is the largest load so far, the last step's included.
            Where `forecast.beaufort` is not 0, the load is that force's `mean_load` and a gust, and
            `strongest_wind` is the most gust as a multiple of its `gust_bound`: 1, or 0 if steady.
            The forecast has been the same since the reset, or else `strongest_wind` is infinite.
        pieces, boxes: every ship's map, which `map_of` picks out.
        seaway: every ship's announced traffic, which `records.traffic_of` picks out. It is None
            until the env has traffic. See `Bridge.has_traffic`.
    """

    ships: Array
    pieces: Array
    boxes: Array
    seaway: Seaway | None = None


@formula
def map_of(situation: BatchView, ship: ShipRecord) -> Map:
    return map_at(situation, ship.place)  # type: ignore[arg-type]


@formula
def thrust_of(ship: ShipRecord) -> Triple:
    """`Bridge.thrust`, for kernels."""
    return ship.truth.thrust[0], ship.truth.thrust[1], ship.truth.thrust[2]


class Bridge:
    """What can be known of each ship of a single or a vector env.

    Attributes:
        claimed: a wrapper that uses the `interlock` sets this. The env then checks all the permits
            before it moves or resets any ship, or asks any wind.
    """

    def __init__(self, batch: BatchState) -> None:
        self._batch, self.claimed = batch, False
        self._memory: Memory | None = None
        self._spare: BatchState | None = None
        self.supervisors: list[tuple[Callable[[Floats], object], Floats]] = []

    @contextlib.contextmanager
    def supervising(self, supervise: Callable[[Floats], object], asked: Floats) -> Iterator[None]:
        """While a wrapper steps an env with a hold, let it act between the steps of that hold.

        Args:
            supervise: may change the actions for the coming step, of shape (ships, 3). It gets
                those of the wrapper outside it, and the outermost gets its own `asked` again.
        """
        self.supervisors.append((supervise, asked))
        try:
            yield
        finally:
            self.supervisors.pop()

    def parts_of_hold(self, actions: Floats) -> Generator[tuple[int, Floats]]:
        """For the env: `WHOLE_HOLD`, or each step of a hold that needs Python, with its actions."""
        schedule, ships = self._batch.schedule, self._batch.memory.ships
        self._check_permits(actions)
        if not (self.supervisors or schedule.any_callable):
            yield WHOLE_HOLD, actions
            return
        try:
            for part in range(schedule.standing[0].hold):
                if part and ships["idle"].all():
                    break
                if part:
                    actions = self.supervisors[0][1].copy() if self.supervisors else actions
                    for supervise, _ in self.supervisors:
                        supervise(actions)
                    self._check_permits(actions)
                if schedule.any_callable:
                    schedule.ask_winds()
                    self._check_permits(actions)  # A wind may have moved a ship.
                yield part, actions
        finally:
            ships["idle"] = False

    def _check_permits(self, actions: Floats) -> None:
        if self.claimed:
            self.bound(check_permits).call(self._batch.memory.ships, actions)

    def fitting(self, each: int) -> contextlib.AbstractContextManager[None]:
        """Allocate so many bytes for each ship inside this. It refuses what does not fit."""
        return fitting(self._batch.memory, self.size, each)

    @property
    def size(self) -> int:
        """The number of ships."""
        return len(self._batch.memory.ships)

    @property
    def settings(self) -> Settings:
        """The first ship's standing settings. An episode may have others."""
        return self._batch.settings

    @property
    def situation(self) -> BatchView:
        """Ask again after every step and reset, since a new map may move the arrays."""
        memory = self._batch.memory
        if memory is not self._memory:
            self._memory = memory
            self._situation = BatchView(memory.ships, memory.pieces, memory.boxes, memory.seaway)
        return self._situation

    @property
    def has_traffic(self) -> bool:
        """Whether `situation.seaway` exists. It does from the start if `settings.has_traffic`,
        and else from the first reset or autoreset that brings a vessel. It then stays."""
        return self._batch.memory.seaway is not None

    def bound(self, kernel: Any) -> BoundKernel:
        """A kernel that takes `situation`, bound to its present type. Ask again before each call,
        since one that was bound without traffic would not see the vessels."""
        return self._batch.bound(kernel)

    def finished(self, index: int) -> Array:
        """After a same-step autoreset, the ship's record as its last step left it: an array of
        one, like `BatchView.ships`. Its map and its traffic are gone."""
        return self._batch.finished[index]

    def episode(self, index: int = 0) -> int:
        """How many episodes the ship has begun."""
        return self._batch.episode(index)

    def episode_settings(self, index: int = 0) -> Settings:
        """The settings in force for the ship, with its episode's options."""
        return self._batch.schedule.present(range(self.size)[index]).settings

    def strongest_wind(self, index: int = 0) -> float:
        """The most that the wind can be in the ship's present episode. See `BatchView`."""
        return float(self._batch.memory.ships["strongest_wind"][index])

    def state(self, index: int = 0) -> Floats:
        """A copy of the ship's true (x, y, ψ, u, v, r)."""
        return self._batch.memory.ships["state"][index].copy()

    def measured_state(self, index: int = 0) -> Floats:
        """The same as the instruments show it, which is all that a policy should read."""
        return self._batch.memory.ships["measured"][index].copy()

    def thrust(self, index: int = 0) -> Floats:
        """The present net thrust, in N, N and N·m. Without lag it is the last command, as it was
        delivered. That of a perfect ship without thrusters is not kept, and reads as 0."""
        return self._batch.memory.ships["truth"]["thrust"][index].copy()

    def forecast(self, index: int = 0) -> tuple[int, float]:
        """The Beaufort force, or 0, and where its weather comes from, anticlockwise from east."""
        return self._batch.memory.ships["forecast"][index].item()[:2]

    def failed_thruster(self, index: int = 0) -> int | None:
        """The thruster that is known to have failed in the ship's present episode."""
        failed = int(self._batch.memory.ships["failed"][index])
        return None if failed == NO_THRUSTER else failed

    @property
    def moves(self) -> Array:
        """For each ship, how often its state has been assigned. Noise can hide a small move."""
        return self._batch.memory.ships["moves"]

    def time(self, index: int = 0) -> float:
        """The seconds since the ship's episode began, which is the time of announced tracks."""
        return int(self._batch.memory.ships["steps"][index]) * self.settings.ship.time_step

    def traffic(self, index: int = 0) -> Floats:
        """For each vessel of the scenario, its true x, y, heading, vx and vy, or NaN if absent."""
        return self._batch.traffic(index)

    def map(self, index: int = 0) -> Map:
        """The very arrays that the ship collides with. They hold until the next step or reset."""
        return map_in(self._batch.memory, index)

    def scenario(self, index: int = 0) -> Scenario:
        """The scenario of the ship's present episode."""
        return self._batch.scenario(index)

    def next_scenario(self, index: int = 0) -> Scenario:
        """The scenario that a reset without a seed or options would give. One thread at a time."""
        if self._spare is None:
            self._spare = BatchState(dataclasses.replace(self.settings, wind="none"), 1)
        spare, batch = self._spare, self._batch
        spare.memory.ships["episode_stream"] = batch.memory.ships["episode_stream"][index]
        spare.schedule.upcoming["conditions"] = batch.schedule.upcoming["conditions"][index]
        spare.autoreset([0], np.empty((1, self.settings.observation_size), np.float32))
        return spare.scenario(0)
