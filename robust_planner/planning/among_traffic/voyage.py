"""Plans among vessels: replans a route that is clear of land, for the traffic and the COLREGs."""

import contextlib
import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from robust_planner.errors import GoalBlocked, PlanningError, SearchLimit, StartBlocked
from robust_planner.lattice.library import Library
from robust_planner.planning.among_traffic.context import (
    GOAL_TAKEN,
    LONGEST_WAIT,
    NOT_FOUND,
    Context,
)
from robust_planner.planning.among_traffic.lattice_section import IN_A_CROWD, LatticeSection
from robust_planner.planning.among_traffic.narrows import Section, itineraries, sail
from robust_planner.planning.among_traffic.rules import Zones
from robust_planner.planning.among_traffic.safe_intervals import FOREVER
from robust_planner.planning.among_traffic.search import Aim
from robust_planner.planning.among_traffic.sweeps import hulls_of, with_moored
from robust_planner.planning.manoeuvres import Passage
from robust_planner.planning.search_model import SearchModel
from robust_planner.planning.ship_library import mismatch
from robust_planner.proof.problem import Problem, broken_rules
from robust_planner.proof.traffic import NOBODY, conflict_in
from ship_env.arrays import Array
from ship_env.maps.geometry import Map, keel_at, keel_clearance
from ship_env.maps.traffic.encounters import SAFE_DISTANCE, Encounter
from ship_env.physics.ship import Ship

# Our choices, made on validation seeds.
_ROUNDS = 4  # Searches, each with the zones of the encounters that the last one had.
_LATER_LABELS = 45_000  # For all rounds after the first, and fewer in a crowd.
_CROWD = 9  # Encounters on the route.
_NONE = np.zeros(0, int)


def _encounters(context: Context, passage: Passage) -> list[Encounter]:
    """Those that count: none, where the rules are not to be kept."""
    return context.problem.encounters(context.model.ship, passage.states) if context.rules else []


def _broken(encounters: list[Encounter]) -> list[int]:
    return [rule for _, rule in broken_rules(encounters)]


def _first_way(context: Context, route: Passage) -> tuple[list[Section], Passage]:
    """The first itinerary that can be sailed, and its motion. Or else the first one's refusal."""
    has_lattice, failures = mismatch(context.library, context.model.certificate) is None, []
    for sections in itineraries(context, route, has_lattice):
        try:
            passage = sail(context, sections)
        except PlanningError as error:
            failures.append(error)
        else:
            if context.may_end(passage.states, 0):
                return sections, passage
    raise failures[0] if failures else SearchLimit(NOT_FOUND)


def _timed(context: Context, route: Passage) -> Passage:
    """Of the motions that are found, the quickest, with each broken rule counted at its price."""
    passage, zones = route, context.zones
    encounters, is_clear = _encounters(context, passage), context.may_end(passage.states, 0)
    if is_clear and not _broken(encounters):
        return passage
    if zones is None:
        return _first_way(context, route)[1]
    found, sections = [(passage, _broken(encounters))] if is_clear else [], None
    zones.add(encounters, passage.states)
    if crowd := len(encounters) // _CROWD:
        context.haste = IN_A_CROWD
    for _ in range(_ROUNDS):
        try:
            if sections is None:
                sections, passage = _first_way(context, route)
                context.labels_left = _LATER_LABELS // (1 + crowd)
            elif not context.may_end((passage := sail(context, sections)).states, 0):
                break
        except PlanningError:
            if found:
                break
            raise
        encounters = _encounters(context, passage)
        found.append((passage, _broken(encounters)))
        unkept = [e for e in encounters if set(_broken([e])) - {SAFE_DISTANCE}]
        if not zones.add(unkept, passage.states):
            break
    if sections and all(broken for _, broken in found):
        # In a crowd, a long way round may break as many as the shortest.
        context.zones, context.labels_left = None, _LATER_LABELS
        with contextlib.suppress(PlanningError):
            if context.may_end((passage := sail(context, sections)).states, 0):
                found.append((passage, _broken(_encounters(context, passage))))
    return min(found, key=lambda each: len(each[0].thrusts) + sum(map(zones.price, each[1])))[0]


def _check_goal(problem: Problem, ship: Ship, until: float) -> None:
    """Refuse at once where a vessel lies on the goal for as long as any search would wait."""
    assert problem.goal is not None
    world, moored = with_moored(problem.world, problem.tracks, ship, (problem.time, until))
    keel = keel_at(problem.goal[0], problem.goal[1], problem.goal[2], ship.half_keel)
    rooms = (keel_clearance(each, keel, ship.radius) for each in (world, problem.world))
    if len(moored) and next(rooms) < ship.radius <= next(rooms):
        raise GoalBlocked(GOAL_TAKEN.format(until))


def among_traffic(
    problem: Problem,
    ship: Ship,
    library: Library,
    rules: bool,
    among_land: Callable[[Map], tuple[SearchModel, Passage]],
) -> tuple[SearchModel, Passage]:
    """A passage that solves the problem, in the tube of the route that `among_land` gives.

    Raises:
        StartBlocked, GoalBlocked, NoPath, SearchLimit: `NoPath` only where land leaves no way.
    """
    assert problem.goal is not None
    tracks, time = problem.tracks, problem.time

    def through(world: Map, moored: Array) -> tuple[SearchModel, Passage]:
        model, route = among_land(world)
        if (vessel := conflict_in(model.limits, tracks, route.states[:1], time).vessel) != NOBODY:
            raise StartBlocked(
                f"At the start, the hull and its tube are too near where vessel {vessel} may be."
            )
        hulls = hulls_of(tracks, ship, time, moored)

        def timed(model: SearchModel, standoff: float) -> Passage:
            zones = Zones(hulls, ship, time) if rules else None
            context = Context(problem, model, library, world, hulls, rules, zones, standoff)
            return _timed(context, route)

        # So far from vessels that any speed is safe, and failing that, as near as is certified.
        for standoff in (model.standoff(model.speed), 0.0) if model.safe_speed else ():
            with contextlib.suppress(PlanningError):
                return model, timed(model, standoff)
        return model, timed(replace(model, safe_speed=None), 0.0)

    direct = math.dist(problem.start[:2], problem.goal[:2]) / ship.cruise_speed
    _check_goal(problem, ship, time + direct + LONGEST_WAIT * math.sqrt(ship.scale))
    world, moored = with_moored(problem.world, tracks, ship, (time, time + direct))
    if len(moored):
        with contextlib.suppress(PlanningError):  # There may be a way once they have gone.
            return through(world, moored)
    return through(problem.world, _NONE)


def refuge(problem: Problem, model: SearchModel, library: Library) -> Passage:
    """A passage to rest at a place to which no vessel comes.

    Raises:
        StartBlocked, SearchLimit
    """
    start = problem.start[:6]
    if error := model.refusal(problem.world, start):
        raise error
    hulls = hulls_of(problem.tracks, model.ship, problem.time, _NONE)
    context = Context(problem, model, library, problem.world, hulls)
    passage = LatticeSection(context, start, start, start[None]).sail(0, Aim(0, FOREVER, True))
    if not context.may_end(passage.states, 0):
        raise SearchLimit(NOT_FOUND)
    return passage
