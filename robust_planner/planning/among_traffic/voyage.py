"""Plans among vessels: replans a route that is clear of land, for the traffic and the COLREGs."""

import contextlib
import functools
import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from robust_planner.errors import GoalBlocked, PlanningError, SearchLimit, StartBlocked
from robust_planner.lattice.library import Library
from robust_planner.planning.among_traffic.sections import (
    GOAL_TAKEN,
    IN_A_CROWD,
    LONGEST_WAIT,
    NOT_FOUND,
    Context,
    LatticeSection,
    Section,
    itineraries,
    sail,
)
from robust_planner.planning.manoeuvres import Passage
from robust_planner.planning.search_model import SearchModel
from robust_planner.proof.problem import Problem, broken_rules
from robust_planner.proof.traffic import NOBODY, conflict_in
from ship_env.maps.geometry import EDGE_PIECES, Map, Piece, keel_at, keel_clearance, make_map
from ship_env.maps.traffic.encounters import SAFE_DISTANCE, Encounter
from ship_env.physics.ship import Ship

# Our choices, made on validation seeds.
_ROUNDS = 4  # Searches, each with the zones of the encounters that the last one had.
_LATER_LABELS = 45_000  # For all rounds after the first, and fewer in a crowd.
_CROWD = 9  # Encounters on the route.
_MOORED = 0.25  # Our lengths. A vessel whose keel never moves further counts as land.


def _with_moored(problem: Problem, ship: Ship, until: float) -> tuple[Map, list[int]]:
    """The map with the vessels that are there until a time and never leave their place, and their
    numbers. The guide leads round land, and land is measured more finely."""
    world, pieces = problem.world, {}
    for number, vessel in enumerate(problem.vessels):
        track, half = vessel.rows, vessel.half_keel
        if track[0, 0] > problem.time or track[-1, 0] <= until:
            continue
        track = track[np.searchsorted(track[:, 0], problem.time, "right") - 1 :]
        x, y, heading = (track[:, 1:].min(axis=0) + track[:, 1:].max(axis=0)) / 2
        away = np.hypot(track[:, 1] - x, track[:, 2] - y) + half * abs(track[:, 3] - heading)
        if away.max() <= _MOORED * ship.length:
            time, east, north, turn = np.diff(track, axis=0).T
            in_a_step = ship.time_step * ((np.hypot(east, north) + half * abs(turn)) / time).max()
            radius = vessel.radius + vessel.deviation + away.max() + in_a_step
            dx, dy = half * math.cos(heading), half * math.sin(heading)
            pieces[number] = x - dx, y - dy, x + dx, y + dy, radius, -1, 0
    if pieces:
        land = np.append(world.pieces[EDGE_PIECES:], np.array([*pieces.values()], Piece.dtype))
        world = make_map(land, world.boxes[0].item())
    return world, [*pieces]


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
    is_taken = keel_clearance(_with_moored(problem, ship, latest)[0], keel, radius) < radius
    if is_taken and keel_clearance(problem.world, keel, radius) >= radius:
        raise GoalBlocked(GOAL_TAKEN.format(latest))
    world, moored = _with_moored(problem, ship, soonest)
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
