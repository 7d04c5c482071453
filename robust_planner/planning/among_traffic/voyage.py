"""From a route that is clear of land to one that is clear of vessels too, and keeps the rules."""

import contextlib
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from robust_planner.errors import PlanningError, SearchLimit, StartBlocked
from robust_planner.lattice.library import Library
from robust_planner.planning.among_traffic.narrows import Section, itineraries, sail
from robust_planner.planning.among_traffic.outlook import NOT_FOUND, Outlook
from robust_planner.planning.among_traffic.rules import Zones
from robust_planner.planning.among_traffic.search import Aim
from robust_planner.planning.among_traffic.stage import IN_A_CROWD, Stage
from robust_planner.planning.among_traffic.sweeps import hulls_of, with_moored
from robust_planner.planning.among_traffic.timetable import FOREVER
from robust_planner.planning.on_lattice import Passage
from robust_planner.planning.ship_library import mismatch
from robust_planner.proof.certificate import Certificate
from robust_planner.proof.plan import surely_arrives
from robust_planner.proof.traffic import NOBODY, conflict_in
from ship_env.arrays import Array, Floats
from ship_env.maps.geometry import Map
from ship_env.maps.scenario import Scenario
from ship_env.maps.traffic.encounters import Encounter, find_encounters
from ship_env.physics.ship import Ship
from ship_env.tasks.task import Arrival

# Our choices, made on validation seeds.
_ROUNDS = 4  # Searches, each with the zones of the encounters that the last one had.
_LATER_LABELS = 45_000  # For all rounds after the first, and fewer in a crowd.
_CROWD = 9  # Encounters on the route.
_NONE = np.zeros(0, int)


class Voyage(NamedTuple):
    """What is asked, as `Planner` and its `plan` explain it."""

    ship: Ship
    library: Library
    scenario: Scenario
    time: float
    arrival: Arrival | None = None
    rules: bool = False


class Found(NamedTuple):
    """A motion, and the tube and the limits that it was found in."""

    certificate: Certificate
    limits: Array
    passage: Passage


def _outlook(voyage: Voyage, limits: Array, world: Map, moored: Array, arrives: bool) -> Outlook:
    ship, traffic, time = voyage.ship, voyage.scenario.tracks, voyage.time
    hulls = hulls_of(traffic, ship, time, moored)
    zones = Zones(hulls, ship, time) if voyage.rules else None
    return Outlook(ship, voyage.library, limits, world, traffic, hulls, time, arrives, zones)


def _encounters(voyage: Voyage, passage: Passage) -> list[Encounter]:
    times = voyage.time + voyage.ship.time_step * np.arange(len(passage.states))
    vessels = voyage.scenario.traffic if voyage.rules else ()
    return find_encounters(vessels, times, passage.states, voyage.ship)


def _broken(encounters: list[Encounter]) -> list[int]:
    return [rule for each in encounters for rule, kept in each.kept.items() if not kept]


def _first_way(outlook: Outlook, route: Found) -> tuple[list[Section], Passage]:
    """The first itinerary that can be sailed, and its motion. Or else the first one's refusal."""
    has_lattice, failures = mismatch(outlook.library, route.certificate) is None, []
    for sections in itineraries(outlook, route.passage, has_lattice):
        try:
            passage = sail(outlook, sections)
        except PlanningError as error:
            failures.append(error)
        else:
            if outlook.may_end(passage.states, 0):
                return sections, passage
    raise failures[0] if failures else SearchLimit(NOT_FOUND)


def _timed(voyage: Voyage, outlook: Outlook, route: Found) -> Passage:
    """Of the motions that are found, the quickest, with each broken rule counted at its price."""
    passage, zones = route.passage, outlook.zones
    encounters, is_clear = _encounters(voyage, passage), outlook.may_end(passage.states, 0)
    if is_clear and not _broken(encounters):
        return passage
    if zones is None:
        return _first_way(outlook, route)[1]
    found, sections = [(passage, _broken(encounters))] if is_clear else [], None
    zones.add(encounters, passage.states)
    if crowd := len(encounters) // _CROWD:
        outlook.haste = IN_A_CROWD
    for _ in range(_ROUNDS):
        try:
            if sections is None:
                sections, passage = _first_way(outlook, route)
                outlook.labels_left = _LATER_LABELS // (1 + crowd)
            elif not outlook.may_end((passage := sail(outlook, sections)).states, 0):
                break
        except PlanningError:
            if found:
                break
            raise
        encounters = _encounters(voyage, passage)
        found.append((passage, _broken(encounters)))
        unkept = [e for e in encounters if any(not e.kept[rule] for rule in e.kept.keys() - {13})]
        if not zones.add(unkept, passage.states):
            break
    if sections and all(broken for _, broken in found):
        # In a crowd, a long way round may break as many as the shortest.
        outlook.zones, outlook.labels_left = None, _LATER_LABELS
        with contextlib.suppress(PlanningError):
            if outlook.may_end((passage := sail(outlook, sections)).states, 0):
                found.append((passage, _broken(_encounters(voyage, passage))))
    return min(found, key=lambda each: len(each[0].thrusts) + sum(map(zones.price, each[1])))[0]


def _through(voyage: Voyage, route: Found, world: Map, moored: Array) -> Found:
    start, traffic = route.passage.states[:1], voyage.scenario.tracks
    if (vessel := conflict_in(route.limits, traffic, start, voyage.time).vessel) != NOBODY:
        raise StartBlocked(
            f"At the start, the hull and its tube are too near where vessel {vessel} may be."
        )
    arrives = surely_arrives(route.certificate, voyage.arrival)
    outlook = _outlook(voyage, route.limits, world, moored, arrives)
    return route._replace(passage=_timed(voyage, outlook, route))


def among_traffic(voyage: Voyage, find_route: Callable[[Map], Found]) -> Found:
    """A motion from the scenario's start to its goal. `find_route` gives one among land alone.

    Raises:
        StartBlocked, GoalBlocked, NoPath, SearchLimit: `NoPath` only where land leaves no way.
    """
    scenario, ship, time = voyage.scenario, voyage.ship, voyage.time
    assert scenario.start is not None and scenario.goal is not None
    direct = math.dist(scenario.start[:2], scenario.goal[:2]) / ship.cruise_speed
    world, moored = with_moored(scenario.map, scenario.tracks, ship, (time, time + direct))
    if len(moored):
        with contextlib.suppress(PlanningError):  # There may be a way once they have gone.
            return _through(voyage, find_route(world), world, moored)
    return _through(voyage, find_route(scenario.map), scenario.map, _NONE)


def refuge(voyage: Voyage, limits: Array, state: Floats) -> Passage | None:
    """A motion from `state` to rest at a place to which no vessel comes, if one is found."""
    outlook = _outlook(voyage._replace(rules=False), limits, voyage.scenario.map, _NONE, False)
    with contextlib.suppress(PlanningError):
        passage = Stage(outlook, state, state, state[None]).sail(0, Aim(0, FOREVER, anywhere=True))
        if outlook.may_end(passage.states, 0):
            return passage
    return None
