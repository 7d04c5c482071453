"""The compiled step of many ships, and the arrays that it fills."""

from typing import Any, NamedTuple

import numpy as np

from ship_env.arrays import Array, Floats
from ship_env.kernels.compiled import CACHE_LINE, claim, formula, inlined, kernel, preload, store
from ship_env.simulation.interlock import is_due
from ship_env.simulation.records import Memory, Seaway, ShipRecord, map_at, traffic_of
from ship_env.simulation.reset import reset_ship
from ship_env.simulation.reward import RewardTerms, outcome_of
from ship_env.simulation.sensing import soon_lists_neighbours
from ship_env.simulation.step import WHOLE_HOLD, sense, step_ship
from ship_env.simulation.vessels import HITS, NO_VESSEL

_HITS = np.array(HITS, object)
_TRUTH, _START = (dict(ShipRecord.dtype.fields or {})[name][1] for name in ("truth", "start"))
# Our choices.
_SHIPS_PER_CLAIM = 8
_PATIENCE = 20_000  # Looks at another thread, for some 100 µs. Sleeping would take longer.


class BatchResult(NamedTuple):
    observations: Array  # (ships, size)
    flags: Array  # (5, ships) and (8, ships), in the order of `outcome_of`.
    values: Floats
    loads: Floats  # (ships, 3)

    @classmethod
    def blank(cls, ships: int, size: int, observations: Array | None = None) -> "BatchResult":
        rows = np.empty((ships, size), np.float32) if observations is None else observations
        return cls(rows, np.empty((5, ships), bool), np.empty((8, ships)), np.empty((ships, 3)))

    def info(self, memory: Memory, present: Array | None = None) -> dict[str, Any]:
        """Gymnasium's batched info, in which each `_key` says which ships are `present`."""
        _, flags, values, loads = self
        if present is not None:
            flags, values, loads = flags * present, values * present, loads * present[:, None]

        def with_masks(info: dict[str, Any]) -> dict[str, Any]:
            masks = np.empty((len(info), len(loads)), bool)
            masks[:] = True if present is None else present
            return info | {"_" + key: masks[row] for row, key in enumerate(info)}

        terms = {name: values[row] for row, name in enumerate(RewardTerms._fields, 3)}
        info = {
            "cost": values[1],
            "collision": flags[2],
            "is_success": flags[3],
            "overspeed": flags[4],
            "clearance": values[2],
            "wind_load": loads,
            "reward_terms": with_masks(terms),
        }
        if memory.seaway is not None:
            vessel = np.where(flags[2], memory.ships["struck"], NO_VESSEL)
            info["hit"], info["hit_vessel"] = _HITS[flags[2] * (1 + (vessel != NO_VESSEL))], vessel
            if present is not None:  # As Gymnasium fills the places of envs that have no entry.
                info["hit"][~present], vessel[~present] = None, 0
        return with_masks(info)


@inlined
def _report(memory: Memory, index: int, result: BatchResult) -> None:
    flags, values = outcome_of(memory.params[0], memory.ships[index])
    store(result.flags[:, index], flags)
    store(result.values[:, index], values)
    store(result.loads[index], memory.ships[index].load)


@kernel
def report_batch(memory: Memory, unobserved: Array, result: BatchResult) -> None:
    """Fill in the outcome of every ship's last hold or reset, and some ships' observations."""
    for index in range(len(unobserved)):
        if unobserved[index]:
            sense(memory, index, result.observations[index])
        _report(memory, index, result)


@inlined
def _prefetch_ship(memory: Memory, seaway: Seaway | None, index: int) -> None:
    """Each ship's neighbours and map lie too far from the last one's for hardware prefetching."""
    params, ship = memory.params[0], memory.ships[index]
    preload(memory.ships[index + 1 :], (_START if params.imperfect else _TRUTH) + CACHE_LINE)
    preload(memory.neighbours[index][: ship.neighbours])
    if soon_lists_neighbours(params, ship):
        world = map_at(memory, ship.place)
        preload(world.boxes)
        preload(world.pieces)
    if seaway is not None:
        vessels, fixes = traffic_of(seaway, ship)
        preload(seaway.sightings[index][: len(vessels)])
        preload(vessels)
        preload(fixes)


def allocate_claims(threads: int) -> Array:
    """How many ships of each thread's share are claimed, how many of all are done, and whether the
    next step has begun. The counts lie a cache line apart."""
    return np.zeros((threads + 2, CACHE_LINE // 8), np.int64)


@formula
def _await(count: Array, wanted: int) -> bool:
    """Whether another thread soon brings a count to so much."""
    for _ in range(_PATIENCE):  # noqa: SIM110  Numba has no `any` of a generator.
        if claim(count, 0) >= wanted:
            return True
    return False


@kernel
def step_batch(
    memory: Memory,
    upcoming: Array,
    actions: Floats,
    part: int,
    limit: int,
    generator: int,
    result: BatchResult,
    claims: Array,
    last_claims: Array,
    waters: Array,
    thread: int,
) -> bool:
    """Fill a new `BatchResult`. A ship whose episode has ended is reset instead of stepped.

    A thread takes its own share of the ships, which is still in its cache, and then helps others.
    The first thread returns whether it has seen every ship done. The others stay awake a little,
    since in a tight loop the next step comes sooner than they could be woken.
    """
    ships, threads, done = len(memory.ships), len(claims) - 2, 0
    claim(last_claims[-1], 1)
    for turn in range(threads):
        share = (thread + turn) % threads
        begin, end = ships * share // threads, ships * (share + 1) // threads
        first = begin + claim(claims[share], _SHIPS_PER_CLAIM)
        while first < end:
            for index in range(first, min(first + _SHIPS_PER_CLAIM, end)):
                _prefetch_ship(memory, memory.seaway, min(index + 1, ships - 1))
                ship, observation = memory.ships[index], result.observations[index]
                if is_due(ship):
                    action = actions[index, 0], actions[index, 1], actions[index, 2]
                    step_ship(memory, index, action, part, limit, observation)
                    ship.ended |= ship.hold.truncated
                else:
                    if not ship.idle:
                        reset_ship(memory, index, upcoming[index:], waters, observation, generator)
                    ship.idle = part != WHOLE_HOLD
                _report(memory, index, result)
                done += 1
            first = begin + claim(claims[share], _SHIPS_PER_CLAIM)
    claim(claims[threads], done)
    return _await(claims[-1], 1) if thread else _await(claims[threads], ships)
