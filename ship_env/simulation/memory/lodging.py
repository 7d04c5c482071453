"""Where a fleet keeps its maps and its traffic: its own at the front, and guests' behind them.

A map is pieces and boxes, and traffic is vessels and fixes. So either is a pair of arrays, and its
place is where it begins in each, and how long it is.
"""

import math
from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np

from ship_env.arrays import Array
from ship_env.errors import ScenarioError
from ship_env.maps.geometry import EDGE_PIECES, PIECE
from ship_env.maps.obstacles import from_pieces
from ship_env.maps.scenario import Scenario
from ship_env.maps.traffic.tracks import Traffic, from_traffic
from ship_env.maps.traffic.vessel import Vessel
from ship_env.simulation.memory.sources import Source
from ship_env.simulation.records import Memory
from ship_env.simulation.vessels.sailing import Seaway
from ship_env.simulation.vessels.watch import OUTLINE_PIECES

Pair: TypeAlias = tuple[Array, Array]
Place: TypeAlias = tuple[int, int, int, int]
_MOST_NEIGHBOURS = 2_000_000  # In a whole fleet. Our choice, which is about 100 MB.


def _pair_at(held: Pair, place: Place) -> Pair:
    a, m, b, n = place
    return held[0][a : a + m], held[1][b : b + n]


class _Shelf:
    """One kind of pair. Guests that are the same object share a place."""

    def __init__(self) -> None:
        self._own_size = 0, 0
        self._own_places: list[Place] = []

    def settle(self, held: Pair, own: Pair | None) -> tuple[Pair, list[Place]]:
        """Make what is held, and `own` behind it, the part that always stays."""
        self._own_size = len(held[0]), len(held[1])
        if own is not None:
            held, self._own_places = self._store(held, [own])
            self._own_size = len(held[0]), len(held[1])
        return held, self._own_places

    def lodge(
        self, held: Pair, own: Pair | None, places: Array, staying: list[int], new: Sequence[Pair]
    ) -> tuple[Pair, list[Place]]:
        """Take in new guests, and drop the old ones that none of the `staying` ships is on.

        Those ships' rows of `places` are brought up to date. Gives the arrays, and the new places.
        """
        found = {id(own): place for place in self._own_places}
        guests = {id(pair): pair for pair in new if id(pair) not in found}
        if guests:
            ships_at: dict[Place, list[int]] = {}
            for index in staying:
                if (place := places[index].tolist())[0] >= self._own_size[0]:
                    ships_at.setdefault(place, []).append(index)
            kept = [_pair_at(held, place) for place in ships_at]
            held, stored = self._store(held, [*kept, *guests.values()])
            for indices, place in zip(ships_at.values(), stored, strict=False):
                places[indices] = place
            found |= dict(zip(guests, stored[len(kept) :], strict=True))
        return held, [found[id(pair)] for pair in new]

    def _store(self, held: Pair, guests: list[Pair]) -> tuple[Pair, list[Place]]:
        (first, second), places = self._own_size, []
        pairs = [(held[0][:first], held[1][:second]), *guests]
        for a, b in guests:
            places.append((first, len(a), second, len(b)))
            first, second = first + len(a), second + len(b)
        a, b = (np.concatenate([pair[i] for pair in pairs], dtype=held[i].dtype) for i in (0, 1))
        return (a, b), places


class Lodgings:
    """Stores the scenarios of sources in a fleet's memory, and writes each one's place in it."""

    def __init__(self, own: Source) -> None:
        self._own, self._maps, self._traffic = own, _Shelf(), _Shelf()

    def _own_pairs(self) -> tuple[Pair | None, Pair | None]:
        scenario = self._own.scenario
        return (None, None) if scenario is None else (scenario.map, scenario.tracks)

    def settle(self, memory: Memory) -> Memory:
        """Take in the fleet's own source, which stays for good."""
        (own_map, own_tracks), seaway = self._own_pairs(), memory.seaway
        land = self._maps.settle((memory.pieces, memory.boxes), own_map)
        traffic = None if seaway is None else self._traffic.settle(seaway[:2], own_tracks)
        return _installed(memory, [] if own_map is None else [self._own], land, traffic)

    def lodge(self, memory: Memory, sources: Mapping[int, Source]) -> Memory:
        """Take in the sources that some ships are about to begin from."""
        (own_map, own_tracks), ships, seaway = self._own_pairs(), memory.ships, memory.seaway
        staying = [i for i in np.flatnonzero(ships["episodes"]).tolist() if i not in sources]
        new = [source for source in sources.values() if source is not self._own]
        given = [source.scenario for source in new if source.scenario is not None]
        held, maps, traffic = (memory.pieces, memory.boxes), [each.map for each in given], None
        land = self._maps.lodge(held, own_map, ships["place"], staying, maps)
        if seaway is not None:
            tracks = [each.tracks for each in given]
            traffic = self._traffic.lodge(seaway[:2], own_tracks, ships["lanes"], staying, tracks)
        return _installed(memory, new, land, traffic)


def _widened(rows: Array, room: int) -> Array:
    if room <= rows.shape[1]:
        return rows
    wider = np.zeros((len(rows), room), rows.dtype)
    wider[:, : rows.shape[1]] = rows
    return wider


def _installed(
    memory: Memory,
    sources: list[Source],
    maps: tuple[Pair, list[Place]],
    traffic: tuple[Pair, list[Place]] | None,
) -> Memory:
    """Memory with new arrays, and with room around each ship for the largest of the newcomers."""
    (pieces, boxes), places = maps
    neighbours, largest = memory.neighbours, max((place[1] for place in places), default=0)
    room = min(largest, _MOST_NEIGHBOURS // len(neighbours)) | 1
    if room > neighbours.shape[1]:
        memory.ships["anchor_x"] = math.inf  # Each lists its neighbours again.
        neighbours = np.zeros((len(neighbours), room), PIECE)
    for source, place in zip(sources, places, strict=True):
        source.record["place"] = place
    seaway = memory.seaway
    if seaway is not None and traffic is not None:
        (vessels, fixes), places = traffic
        room = max((place[1] for place in places), default=0)
        around = _widened(seaway.sightings, room), _widened(seaway.outlines, OUTLINE_PIECES * room)
        seaway = Seaway(vessels, fixes, *around)
        for source, place in zip(sources, places, strict=True):
            source.record["lanes"] = place
    return Memory(memory.rules, memory.ships, pieces, boxes, neighbours, seaway)


def _drawn_vessels(traffic: Traffic) -> tuple[Vessel, ...]:
    """A `Vessel` turns by the short way, so it cannot stand for a drawing that does not."""
    vessels = from_traffic(traffic)
    for number, vessel in enumerate(vessels):
        if vessel.rows[:, 3].tolist() != [row[3] for row in vessel.track]:
            raise ScenarioError(
                f"The task's generator turns vessel {number} by π or more from one fix to the "
                "next. Give add_fix headings that run on without a jump."
            )
    return vessels


def drawn_scenario(memory: Memory, index: int) -> Scenario:
    """What a compiled generator has drawn for a ship."""
    ship = memory.ships[index]
    traffic: tuple[Vessel, ...] = ()
    pieces, boxes = _pair_at((memory.pieces, memory.boxes), ship["place"].tolist())
    if memory.seaway is not None:
        traffic = _drawn_vessels(Traffic(*_pair_at(memory.seaway[:2], ship["lanes"].tolist())))
    route = tuple(ship["start"].tolist()), tuple(ship["goal"].tolist())
    return Scenario(boxes[0].tolist(), *route, from_pieces(pieces[EDGE_PIECES:]), traffic=traffic)
