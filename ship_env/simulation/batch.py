"""The compiled step of many ships, and the arrays that it fills."""

import math
from typing import Any, NamedTuple

import numpy as np

from ship_env.arrays import Array, Floats
from ship_env.kernels.compiled import claim, formula, inlined, kernel, prefetch, store
from ship_env.simulation.interlock import is_due
from ship_env.simulation.records import Memory, Seaway, ShipRecord, map_at, traffic_of
from ship_env.simulation.reset import reset_ship
from ship_env.simulation.reward import RewardTerms
from ship_env.simulation.sensing import soon_lists_neighbours
from ship_env.simulation.step import WHOLE_HOLD, Outcome, step_ship, total
from ship_env.simulation.vessels import HITS, NO_VESSEL

_HITS = np.array(HITS, object)
# Our choices.
_SHIPS_PER_CLAIM = 8
_PATIENCE = 20_000  # Looks at another thread, for some 100 µs. Sleeping would take longer.
_FETCHED = 4096  # The most bytes of each of a ship's arrays.
_CACHE_LINE = 64  # Bytes.


class BatchResult(NamedTuple):
    """One step's results, with a row for each ship."""

    observations: Array
    rewards: Floats
    truncated: Array
    collision: Array
    arrived: Array
    overspeed: Array
    clearance: Floats
    cost: Floats
    load: Floats
    terms: Floats  # (terms, ships)


def allocate_result(size: int, observation_size: int) -> BatchResult:
    return BatchResult(
        np.empty((size, observation_size), np.float32),
        np.zeros(size),
        np.zeros(size, bool),
        np.zeros(size, bool),
        np.zeros(size, bool),
        np.zeros(size, bool),
        np.zeros(size),
        np.zeros(size),
        np.zeros((size, 3)),
        np.zeros((len(RewardTerms._fields), size)),
    )


@inlined
def _report(result: BatchResult, index: int, ship: ShipRecord, outcome: Outcome) -> None:
    """Write one ship's info."""
    result.collision[index], result.arrived[index] = outcome.collision, outcome.arrived
    result.overspeed[index], result.clearance[index] = outcome.overspeed, outcome.clearance
    result.cost[index] = outcome.cost
    store(result.load[index], ship.load)
    store(result.terms[:, index], outcome.terms)


@formula
def _report_start(memory: Memory, index: int, result: BatchResult) -> None:
    params, ship = memory.params[0], memory.ships[index]
    overspeed = math.hypot(ship.state[3], ship.state[4]) > params.speed_limit
    clearance, terms = ship.gap.distance - params.radius, RewardTerms(0.0, 0.0, 0.0, 0.0, 0.0)
    _report(result, index, ship, Outcome(False, False, False, overspeed, clearance, 0.0, terms))


@kernel
def report_starts(memory: Memory, begun: Array, result: BatchResult) -> None:
    """Give some ships the info of an episode's start. Rewards and `truncated` stay."""
    for index in range(len(begun)):
        if begun[index]:
            _report_start(memory, index, result)


@formula
def _prefetch_rows(array: Array) -> None:
    for offset in range(0, min(len(array) * array.itemsize, _FETCHED), _CACHE_LINE):
        prefetch(array, offset)


@inlined
def _prefetch_ship(memory: Memory, seaway: Seaway | None, index: int) -> None:
    """Each ship's neighbours and map lie too far from the last one's for hardware prefetching."""
    params, ship = memory.params[0], memory.ships[index]
    _prefetch_rows(memory.ships[index + 1 : index + 2])
    _prefetch_rows(memory.neighbours[index][: ship.neighbours])
    if soon_lists_neighbours(params, ship):
        world = map_at(memory, ship.place)
        _prefetch_rows(world.boxes)
        _prefetch_rows(world.pieces)
    if seaway is not None:
        vessels, fixes = traffic_of(seaway, ship)
        _prefetch_rows(seaway.sightings[index][: len(vessels)])
        _prefetch_rows(vessels)
        _prefetch_rows(fixes)


def allocate_claims(threads: int) -> Array:
    """How many ships of each thread's share are claimed, how many of all are done, and whether the
    next step has begun. The counts lie a cache line apart."""
    return np.zeros((threads + 2, _CACHE_LINE // 8), np.int64)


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
    sources: Array,
    waters: Array,
    actions: Floats,
    part: int,
    limit: int,
    result: BatchResult,
    claims: Array,
    last_claims: Array,
    thread: int,
    generator: int,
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
        while True:
            first = begin + claim(claims[share], _SHIPS_PER_CLAIM)
            if first >= end:
                break
            for index in range(first, min(first + _SHIPS_PER_CLAIM, end)):
                _prefetch_ship(memory, memory.seaway, min(index + 1, ships - 1))
                ship, observation = memory.ships[index], result.observations[index]
                if is_due(ship):
                    action = actions[index, 0], actions[index, 1], actions[index, 2]
                    outcome = step_ship(memory, index, action, part, limit, observation)
                    _report(result, index, ship, outcome)
                    result.rewards[index] = total(outcome.terms)
                    result.truncated[index] = outcome.truncated
                    ship.ended |= outcome.truncated
                elif not ship.idle:
                    if ship.ended:
                        reset_ship(memory, index, sources, waters, observation, generator)
                    ship.fresh, ship.idle = False, part != WHOLE_HOLD
                    _report_start(memory, index, result)
                done += 1
    claim(claims[threads], done)
    return _await(claims[-1], 1) if thread else _await(claims[threads], ships)


def batch_info(
    result: BatchResult, present: Array | None = None, struck: Array | None = None
) -> dict[str, Any]:
    """Gymnasium's batched info, in which `_key` says which ships have a `key`.

    With traffic, `struck` holds the vessel that each ship's last step touched.
    """

    def with_masks(values: dict[str, Any]) -> dict[str, Any]:
        masks = np.empty((len(values), len(result.rewards)), bool)
        masks[:] = True if present is None else present
        for row, key in enumerate(list(values)):
            values["_" + key] = masks[row]
        return values

    if present is not None:
        rows = (x * (present[:, None] if x is result.load else present) for x in result[1:])
        result = BatchResult(result.observations, *rows)
    terms = {name: result.terms[row] for row, name in enumerate(RewardTerms._fields)}
    hits = {}
    if struck is not None:
        vessel = np.where(result.collision, struck, NO_VESSEL)
        hits = {"hit": _HITS[result.collision * (1 + (vessel != NO_VESSEL))], "hit_vessel": vessel}
        if present is not None:  # As Gymnasium fills the places of envs that have no entry.
            hits["hit"][~present], vessel[~present] = None, 0
    return with_masks(
        {
            "cost": result.cost,
            "collision": result.collision,
            "is_success": result.arrived,
            "overspeed": result.overspeed,
            "clearance": result.clearance,
            "wind_load": result.load,
            "reward_terms": with_masks(terms),
            **hits,
        }
    )
