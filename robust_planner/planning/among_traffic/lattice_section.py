"""A part of a voyage that is sailed on the lattice: from any state, to rest on a pose in time."""

import itertools
import math

import numpy as np

from robust_planner.errors import GoalBlocked, NoPath, SearchLimit, StartBlocked
from robust_planner.lattice.astar import EXHAUSTED, FOUND
from robust_planner.lattice.fields import to_nodes
from robust_planner.lattice.search import graphs
from robust_planner.planning.among_traffic.context import GOAL_TAKEN, NO_ESCAPE, NOT_FOUND, Context
from robust_planner.planning.among_traffic.safe_intervals import (
    FOREVER,
    ZONES,
    Occupancy,
    blank_occupancy,
    moves_of,
    safe_interval,
)
from robust_planner.planning.among_traffic.search import Aim, SearchEffort, Space, search
from robust_planner.planning.manoeuvres import Passage
from robust_planner.planning.on_lattice import Opening, openings, steadied
from ship_env.arrays import Array, Floats

# Our choices, made on validation seeds. Each search is tried if the one before finds nothing. The
# last is made without the zones.
_EFFORTS = (
    SearchEffort(1.5, 3, 30, 15_000),
    SearchEffort(3.0, 4, 40, 30_000),
    SearchEffort(10.0, 6, 80, 30_000),
    SearchEffort(6.0, 3, 30, 80_000),
    SearchEffort(3.0, 1, 6, 400_000),
)
IN_A_CROWD = 2  # The effort to begin with there. More careful ones run out of labels.
_NEAR_GOAL = 8  # Cells, within which every state is told from its neighbours.
_HEMMED_IN = 3000  # A search that runs out of labels within this many never got away.
_EVERY_ZONE = 2**ZONES - 1


def with_waits(passage: Passage, waits: list[int]) -> Passage:
    """The motion, lying still for so many steps at each of its last joints, and at its end."""
    places = np.repeat([*passage.joints, len(passage.thrusts)][-len(waits) :], waits)
    states = np.insert(passage.states, places, passage.states[places], axis=0)
    joints = [joint + int((places < joint).sum()) for joint in passage.joints]
    return Passage(states, np.insert(passage.thrusts, places, 0.0, axis=0), joints)


class LatticeSection:
    """It keeps its grid and its legs, so that it can be sailed again at another time. The search
    merges no states along `route`, which is clear of land. No passage beats `least_steps`."""

    def __init__(self, context: Context, start: Floats, goal: Floats, route: Floats) -> None:
        self._context, self._route, model = context, route, context.model
        self._query = model.query(context.library, context.problem.world, goal)
        self._openings = openings(model.limits, self._query, start)
        self._space: Space | None = None
        way = math.dist(start[:2], goal[:2])
        self.least_steps = int(way / model.ship.speed_limit / model.ship.time_step)

    def sail(self, step: int, aim: Aim | None) -> Passage:
        """Setting out at `step`. Without an aim, the pose is the voyage's goal."""
        context, (self._openings, again) = self._context, itertools.tee(self._openings)
        for opening in (each for each in again if context.is_clear(each.passage.states, step)):
            first = step + len(opening.passage.thrusts)
            for checked in (False, True):  # Most starts are far from any vessel.
                entries = self._clear_legs(opening, first) if checked else opening.entries
                if not (len(entries) and (route := self._search(entries, step, first, aim))):
                    break
                if passage := opening.follow(entries[route[0]], route[1]):
                    passage = with_waits(passage, route[2])
                    for each in steadied(context.model.limits, self._query.world, passage), passage:
                        if context.is_clear(each.states, step):
                            return each
        raise StartBlocked(NO_ESCAPE)

    def _clear_legs(self, opening: Opening, step: int) -> Array:
        """The entries whose legs are clear of the vessels, with the steps that they truly take."""
        legs = ((entry[:3], opening.leg(entry)) for entry in opening.entries)
        clear = ((end, leg) for end, leg in legs if leg and self._context.is_clear(leg[0], step))
        return np.array([(*end, len(leg.thrusts)) for end, leg in clear])

    def _lay(self, entries: Array) -> Space:
        """The least part of the map that joins the entries to the goal."""
        context, library, limit = self._context, self._context.library, self._query.limit
        try:
            graph, _ = next(graphs(self._query, entries))
        except (NoPath, StopIteration):
            raise SearchLimit(NOT_FOUND) from None
        exact = np.zeros(len(graph.walks), bool).reshape(-1, graph.columns)
        columns, rows = np.rint(to_nodes(graph.frame, *self._route.T[:2])).astype(int)
        exact[rows.clip(0, len(exact) - 1), columns.clip(0, graph.columns - 1)] = True
        goal = graph.goal_row, graph.goal_column
        exact[*(slice(max(i - _NEAR_GOAL, 0), i + _NEAR_GOAL + 1) for i in goal)] = True
        moves = moves_of(library, context.model.ship.half_keel)
        standoffs, at_rest = np.zeros(len(moves.edges)), abs(library.classes[:, 3:]).max(1) == 0
        if limit:  # Slowing down later would spoil the timing, so no move may need that.
            standoffs[: len(graph.speeds)] = limit.standoff(graph.speeds)
        return Space(graph, moves, standoffs, at_rest, exact, context.zones.prices)

    def _search(self, entries: Array, step: int, first: int, aim: Aim | None) -> tuple | None:
        """The route of `search` with legs that begin at `first`, or None if none leads away."""
        context, grain_exhausted = self._context, math.inf
        space = self._space = self._space or self._lay(entries)
        entries = entries + np.array([space.graph.goal_column, space.graph.goal_row, 0, first])
        grid = space.graph.frame, space.graph.columns, len(space.exact)
        table = blank_occupancy(context.sweeps(), context.zones.bans, *grid)
        aim = aim or self._goal_aim(space, table, step + self.least_steps)
        longest = step + 4 * len(self._route) + context.longest_wait
        for haste in range(min(context.haste, len(_EFFORTS) - 2), len(_EFFORTS)):
            effort, last = _EFFORTS[haste], haste == len(_EFFORTS) - 1
            if context.labels_left <= 0 or (effort.grain >= grain_exhausted and not last):
                continue
            effort = effort._replace(labels=min(effort.labels, context.labels_left))
            starts = np.insert(entries, 4, 0 if context.rules and not last else _EVERY_ZONE, axis=1)
            status, count, route = search(space, table, aim, effort, starts, longest)
            context.labels_left -= count
            if status == FOUND:
                context.haste = haste
                return route
            if status == EXHAUSTED:
                grain_exhausted = effort.grain
                if last and count - len(entries) < _HEMMED_IN:
                    return None
        raise SearchLimit(NOT_FOUND)

    def _goal_aim(self, space: Space, table: Occupancy, step: int) -> Aim:
        """The first step from this one on at which the goal is free: for a moment, or for ever."""
        context, graph, latest = self._context, space.graph, step + self._context.longest_wait
        goal = int(graph.first_edge[-1]), (graph.goal_column, graph.goal_row)
        while step <= latest:
            gap = safe_interval(table, space.moves, *goal, (step, FOREVER), _EVERY_ZONE)
            if gap.first == step and (context.arrives or gap.last >= FOREVER):
                return Aim(step, FOREVER)
            step = gap.first if gap.first > step else gap.last + 1
        raise GoalBlocked(GOAL_TAKEN.format(context.time_at(latest)))
