"""Copies scenarios into the kernels' arrays, and back out of them.

A scenario is four arrays: pieces, boxes, vessels and fixes. The front of each stays for good: it
holds the generator's slots, or the env's own scenario. The scenarios of single episodes follow,
for as long as a ship is on them.
"""

import math
import operator
from collections.abc import Mapping

import numpy as np

from ship_env.arrays import Array
from ship_env.errors import scenario_errors
from ship_env.maps.geometry import EDGE_PIECES, Map, Piece
from ship_env.maps.obstacles import from_pieces
from ship_env.maps.scenario import Scenario
from ship_env.maps.traffic.tracks import Fix, Traffic, VesselRecord, from_traffic, make_traffic
from ship_env.simulation.records import Memory, Seaway, Sighting, traffic_of
from ship_env.simulation.vessels import OUTLINE_PIECES
from ship_env.storage import naming

_MOST_NEIGHBOURS = 2_000_000  # Of all the ships. Our choice, which is about 100 MB.


def allocate_seaway(size: int, vessels: int = 0, fixes: int = 0, seen: int = 0) -> Seaway:
    """With room for each ship to draw so many vessels and fixes, and to sail among `seen`."""
    return Seaway(
        np.zeros(size * vessels, VesselRecord.dtype),
        np.zeros(size * fixes, Fix.dtype),
        np.zeros((size, seen), Sighting.dtype),
        np.zeros((size, OUTLINE_PIECES * seen), Piece.dtype),
    )


def _widened(rows: Array, room: int) -> Array:
    if room <= rows.shape[1]:
        return rows
    wider = np.zeros((len(rows), room), rows.dtype)
    wider[:, : rows.shape[1]] = rows
    return wider


def store_scenarios(
    memory: Memory, last_slot: np.void, own: Scenario | None, given: Mapping[int, Scenario]
) -> Memory:
    """Memory with these ships' scenarios behind its front, which ends with `last_slot`.

    Each of those ships is told its place. An array that several scenarios share is held once, and
    the first vessel brings a `Seaway`.
    """
    params, ships, pieces, boxes, neighbours, seaway = memory
    indices, places = list(given), ships["place"]

    def pack(held: Array, kind: str, name: str) -> Array:
        read, end = operator.attrgetter(f"{kind}.{name}"), sum(last_slot[name].tolist())
        arrays, parts = list(map(read, given.values())), [held[:end]]
        firsts = {id(read(own)): 0} if own else {}
        for array in arrays:
            if id(array) not in firsts:
                firsts[id(array)], end = end, end + len(array)
                parts.append(array)
        places[name][indices] = [(firsts[id(array)], len(array)) for array in arrays]
        return np.concatenate(parts, dtype=held.dtype) if parts[1:] else parts[0]

    pieces, boxes = pack(pieces, "map", "pieces"), pack(boxes, "map", "boxes")
    places["fairways"][indices] = 0, 0
    room = min(places["pieces"]["count"].max(), _MOST_NEIGHBOURS // len(ships)) | 1
    if room > neighbours.shape[1]:
        ships["anchor_x"] = math.inf  # Each lists its neighbours again.
        neighbours = np.zeros((len(ships), room), Piece.dtype)
    room = max(len(each.traffic) for each in given.values())
    if seaway or room:
        vessels, fixes, sightings, outlines = seaway or allocate_seaway(len(ships))
        tracks = pack(vessels, "tracks", "vessels"), pack(fixes, "tracks", "fixes")
        rows = _widened(sightings, room), _widened(outlines, OUTLINE_PIECES * room)
        seaway = Seaway(*tracks, *rows)
    return Memory(params, ships, pieces, boxes, neighbours, seaway)


def map_in(memory: Memory, index: int) -> Map:
    """`map_at` for Python, where a record's fields are slow to read by name."""
    pieces, boxes = (slice(a, a + n) for a, n in memory.ships["place"].item(index)[:2])
    return Map(memory.pieces[pieces], memory.boxes[boxes])


def drawn_scenario(memory: Memory, index: int) -> Scenario:
    """What a compiled generator has drawn. Its `map` and `tracks` are copies of the env's own."""
    ship, tracks = memory.ships[index], make_traffic(())
    world = Map(*map(np.copy, map_in(memory, index)))
    if memory.seaway is not None:
        own = traffic_of(memory.seaway, memory.ships.view(np.recarray)[index])
        tracks = Traffic(*map(np.copy, own))
    with scenario_errors(), naming("The task's generator"):
        route = tuple(ship["start"].tolist()), tuple(ship["goal"].tolist())
        obstacles, vessels = from_pieces(world.pieces[EDGE_PIECES:]), from_traffic(tracks)
        scenario = Scenario(world.boxes[0].tolist(), *route, obstacles, traffic=vessels)
    vars(scenario).update(map=world, tracks=tracks)
    return scenario
