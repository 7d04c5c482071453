"""Plans among vessels: replans a route that is clear of land, for the traffic and the COLREGs."""

import contextlib
import functools
import math
from collections.abc import Callable
from dataclasses import replace

from robust_planner.errors import GoalBlocked, PlanningError, SearchLimit, StartBlocked
from robust_planner.lattice.library import Library
from robust_planner.planning.among_traffic.context import (
    GOAL_TAKEN,
    LONGEST_WAIT,
    NOT_FOUND,
    Context,
    with_moored,
)
from robust_planner.planning.among_traffic.lattice_section import IN_A_CROWD, LatticeSection
from robust_planner.planning.among_traffic.narrows import Section, itineraries, sail
from robust_planner.planning.manoeuvres import Passage
from robust_planner.planning.search_model import SearchModel
from robust_planner.proof.problem import Problem, broken_rules
from robust_planner.proof.traffic import NOBODY, conflict_in
from ship_env.maps.geometry import keel_at, keel_clearance
from ship_env.maps.traffic.encounters import SAFE_DISTANCE, Encounter
from ship_env.physics.ship import Ship

# Our choices, made on validation seeds.
_ROUNDS = 4  # Searches, each with the zones of the encounters that the last one had.
_LATER_LABELS = 45_000  # For all rounds after the first, and fewer in a crowd.
_CROWD = 9  # Encounters on the route.


def _broken(*encounters: Encounter) -> list[int]:
    return [rule for _, rule in broken_rules(encounters)]


def _first_way(context: Context, route: Passage) -> tuple[list[Section], Passage]:
    """The first itinerary that can be sailed, and its motion. Or else the first one's refusal."""
    failure = None
    for sections in itineraries(context, route):
        try:
            return sections, sail(context, sections)
        except PlanningError as error:
            failure = failure or error
    raise failure or SearchLimit(NOT_FOUND)


def _timed(context: Context, route: Passage) -> Passage:
    """Of the motions that are found, the quickest, with each broken rule counted at its price."""
    is_clear, zones = context.may_end(route.states, 0), context.zones
    if not context.rules:
        return route if is_clear else _first_way(context, route)[1]
    meets = functools.partial(context.problem.encounters, context.model.ship)
    encounters = meets(route.states)
    if is_clear and not _broken(*encounters):
        return route
    found = [(route, _broken(*encounters))] if is_clear else []
    zones.add(encounters, route.states)
    if crowd := len(encounters) // _CROWD:
        context.haste = IN_A_CROWD
    try:
        sections, passage = _first_way(context, route)
    except PlanningError:
        if is_clear:
            return route
        raise
    context.labels_left = _LATER_LABELS // (1 + crowd)
    with contextlib.suppress(PlanningError):
        for later in range(_ROUNDS):
            passage = sail(context, sections) if later else passage
            found.append((passage, _broken(*(encounters := meets(passage.states)))))
            unkept = [each for each in encounters if set(_broken(each)) - {SAFE_DISTANCE}]
            if not zones.add(unkept, passage.states):
                break
    if all(broken for _, broken in found):  # A long way round may break as many as the shortest.
        context.rules, context.labels_left = False, _LATER_LABELS
        with contextlib.suppress(PlanningError):
            found.append((passage := sail(context, sections), _broken(*meets(passage.states))))
    return min(found, key=lambda each: len(each[0].thrusts) + sum(map(zones.price, each[1])))[0]


def among_traffic(
    problem: Problem,
    ship: Ship,
    library: Library,
    rules: bool,
    among_land: Callable[[Problem], tuple[SearchModel, Passage]],
) -> tuple[SearchModel, Passage]:
    """A passage that solves the problem, in the tube of the route that `among_land` gives. It
    raises `NoPath` only where land leaves no way."""

    def through(problem: Problem, moored: list[int]) -> tuple[SearchModel, Passage]:
        model, route = among_land(problem)
        vessel, _ = conflict_in(model.limits, problem.tracks, route.states[:1], problem.time)
        if vessel != NOBODY:
            raise StartBlocked(
                f"At the start, the hull and its tube are too near where vessel {vessel} may be."
            )
        # So far from vessels that any speed is safe, and failing that, as near as is certified.
        for standoff in (model.standoff(model.speed), 0.0) if model.safe_speed else ():
            with contextlib.suppress(PlanningError):
                context = Context(problem, model, library, rules, moored, standoff)
                return model, _timed(context, route)
        context = Context(problem, replace(model, safe_speed=None), library, rules, moored)
        return model, _timed(context, route)

    goal = problem.goal
    assert goal is not None
    soonest = problem.time + math.dist(problem.start[:2], goal[:2]) / ship.cruise_speed
    # Refuse at once where a vessel lies on the goal for as long as any search would wait.
    latest = soonest + LONGEST_WAIT * math.sqrt(ship.scale)
    keel, radius = keel_at(goal[0], goal[1], goal[2], ship.half_keel), ship.radius
    is_taken = keel_clearance(with_moored(problem, ship, latest)[0], keel, radius) < radius
    if is_taken and keel_clearance(problem.world, keel, radius) >= radius:
        raise GoalBlocked(GOAL_TAKEN.format(latest))
    world, moored = with_moored(problem, ship, soonest)
    if moored:
        with contextlib.suppress(PlanningError):  # There may be a way once they have gone.
            return through(problem._replace(world=world), moored)
    return through(problem, [])


def refuge(problem: Problem, model: SearchModel, library: Library) -> Passage:
    """A passage to rest at a place to which no vessel comes."""
    start, context = problem.start[:6], Context(problem, model, library)
    if error := model.refusal(problem.world, start):
        raise error
    return sail(context, [(LatticeSection(context, start, start, start[None]), None)])
