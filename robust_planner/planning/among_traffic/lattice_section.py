"""A part of a voyage that is sailed on the lattice: from any state, to rest on a pose in time."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from robust_planner.errors import GoalBlocked, SearchLimit, StartBlocked
from robust_planner.lattice.astar import EXHAUSTED, FOUND
from robust_planner.lattice.buckets import make_buckets
from robust_planner.lattice.fields import UNREACHED, Frame, to_nodes
from robust_planner.lattice.search import guide_for, lay_graph, windows
from robust_planner.planning.among_traffic.context import GOAL_TAKEN, NO_ESCAPE, NOT_FOUND, Context
from robust_planner.planning.among_traffic.safe_intervals import (
    FOREVER,
    ZONES,
    Occupancy,
    blank_occupancy,
    moves_of,
    safe_interval,
)
from robust_planner.planning.among_traffic.search import (
    Aim,
    SearchEffort,
    Space,
    blank_labels,
    search,
    trace,
)
from robust_planner.planning.manoeuvres import Passage, steadied
from robust_planner.planning.on_lattice import Legs, Opening, follow_route, openings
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
_QUEUED = 12  # Moves in the queue for each label.
_EVERY_ZONE = 2**ZONES - 1


class _TimedRoute(NamedTuple):
    entry: int
    edges: list[int]
    waits: list[int]


def with_waits(passage: Passage, rows: list[int], waits: list[int]) -> Passage:
    """The motion, lying still for so many steps at each of these rows, which are at rest."""
    places = np.repeat(rows, waits)
    states = np.insert(passage.states, places, passage.states[places], axis=0)
    joints = [joint + int((places < joint).sum()) for joint in passage.joints]
    return Passage(states, np.insert(passage.thrusts, places, 0.0, axis=0), joints)


class LatticeSection:
    """It keeps its grid and its legs, so that it can be sailed again at another time.

    Args:
        route: states along a way that is clear of land. The search never merges those with others.
    """

    def __init__(self, context: Context, start: Floats, goal: Floats, route: Floats) -> None:
        self._context, self._start, self._route = context, start, route
        model = context.model
        self._query = model.query(context.world, goal)
        self._openings = openings(context.library, model.limits, self._query, start)
        self._begun: list[Opening] = []
        self._laid: tuple[Space, Frame] | None = None

    @property
    def least_steps(self) -> int:
        """No passage takes fewer."""
        ship, way = self._context.model.ship, math.dist(self._start[:2], self._query.anchor[:2])
        return int(way / ship.speed_limit / ship.time_step)

    def sail(self, step: int, aim: Aim | None) -> Passage:
        """Setting out at `step`. Without an aim, the pose is the voyage's goal.

        Raises:
            StartBlocked, GoalBlocked, SearchLimit
        """
        context, number = self._context, 0
        while opening := self._opening(number):
            number += 1
            (states, thrusts, _), legs = opening
            if not context.is_clear(states, step):
                continue
            first = step + len(thrusts)
            for checked in (False, True):  # Most starts are far from any vessel.
                entries = self._clear_legs(legs, first) if checked else legs.entries.copy()
                usable = np.flatnonzero(entries[:, 3] >= 0)
                entries[:, 3] += first
                route = self._search(entries[usable], step, aim) if len(usable) else None
                if route is None:
                    break
                passage = self._passage(opening, route._replace(entry=usable[route.entry]))
                if passage:
                    for each in (steadied(context.model.limits, context.world, passage), passage):
                        if context.is_clear(each.states, step):
                            return each
        raise StartBlocked(NO_ESCAPE)

    def _opening(self, number: int) -> Opening | None:
        if number == len(self._begun):
            self._begun += itertools.islice(self._openings, 1)
        return self._begun[number] if number < len(self._begun) else None

    def _clear_legs(self, legs: Legs, step: int) -> Array:
        """The legs' entries with the steps that they truly take, or -1 where they are not clear."""
        entries = legs.entries.copy()
        for number in range(len(entries)):
            try:
                states, thrusts, _ = legs.motion(number)
            except StartBlocked:
                entries[number, 3] = -1
            else:
                entries[number, 3] = len(thrusts) if self._context.is_clear(states, step) else -1
        return entries

    def _passage(self, opening: Opening, route: _TimedRoute) -> Passage | None:
        library = self._context.library
        try:
            passage = follow_route(library, self._query.anchor, opening, route.entry, route.edges)
        except StartBlocked:
            return None
        left = np.cumsum([0, *library.edges["steps"][route.edges[::-1]]])[::-1]
        return with_waits(passage, (len(passage.thrusts) - left).tolist(), route.waits)

    def _lay(self, entries: Array) -> tuple[Space, Frame]:
        """The least part of the map that joins the entries to the goal."""
        library, query, (x, y, angle) = self._context.library, self._query, self._query.anchor
        for window, _ in windows(library, query, entries):
            graph = lay_graph(library, query, window)
            guide = guide_for(library, query, graph)
            rows, columns = entries[:, 1] + graph.goal_row, entries[:, 0] + graph.goal_column
            walks = guide.distance[rows * graph.columns + columns]
            if ((walks >= 0) & (walks != UNREACHED)).any():
                break
        else:
            raise SearchLimit(NOT_FOUND)
        turn = complex(math.cos(angle), math.sin(angle))
        corner = complex(x, y) - complex(graph.goal_column, graph.goal_row) * library.cell * turn
        frame = Frame(corner.real, corner.imag, turn.real, turn.imag, library.cell)
        exact = np.zeros(len(guide.distance), bool).reshape(-1, graph.columns)
        columns, rows = np.rint(to_nodes(frame, *self._route.T[:2])).astype(int)
        exact[rows.clip(0, len(exact) - 1), columns.clip(0, graph.columns - 1)] = True
        near = np.arange(-_NEAR_GOAL, _NEAR_GOAL + 1)
        exact[np.ix_(graph.goal_row + near, graph.goal_column + near)] = True
        moves = moves_of(library, self._context.model.ship.half_keel)
        at_rest = abs(library.classes[:, 3:]).max(axis=1) == 0
        prints, prices = moves.on_grid(graph.columns), np.zeros(ZONES, int)
        graph = graph._replace(edges=moves.edges)
        if query.limit:  # Slowing down later would spoil the timing, so no move may need that.
            radii = graph.disc_radii + query.limit.standoff(graph.disc_speeds).astype(np.float32)
            graph = graph._replace(disc_radii=radii)
        return Space(graph, guide, prints, at_rest, exact.ravel(), prices), frame

    def _search(self, entries: Array, step: int, aim: Aim | None) -> _TimedRoute | None:
        """None if no entry leads away from the start."""
        context = self._context
        space, frame = self._laid = self._laid or self._lay(entries)
        graph, tables = space.graph, {}
        entries = entries + np.array([graph.goal_column, graph.goal_row, 0, 0])
        shape, grain_exhausted = (len(space.exact) // graph.columns, graph.columns), math.inf
        for haste in range(min(context.haste, len(_EFFORTS) - 2), len(_EFFORTS)):
            effort, last = _EFFORTS[haste], haste == len(_EFFORTS) - 1
            if effort.grain >= grain_exhausted and not last:
                continue
            if context.labels_left <= 0:
                break
            effort = effort._replace(labels=min(effort.labels, context.labels_left))
            if (zoned := bool(context.zones) and not last) not in tables:
                sweeps, index, bans, prices = context.hazards(zoned)
                tables[zoned] = blank_occupancy(sweeps, index, bans, frame, shape), prices
            table, prices = tables[zoned]
            aim = aim or self._goal_aim(space, table, step)
            voyage = step + 4 * len(self._route) + context.longest_wait
            queue = make_buckets(int(effort.weight * voyage), _QUEUED * effort.labels)
            labels = blank_labels(entries, effort.labels)
            store = labels, queue, len(entries)
            status, count = search(space._replace(prices=prices), table, aim, effort, store)
            context.labels_left -= count
            if status == FOUND:
                context.haste = haste
                return _TimedRoute(*trace(space, labels, count, aim))
            if status == EXHAUSTED:
                grain_exhausted = effort.grain
                if last and count - len(entries) < _HEMMED_IN:
                    return None
        raise SearchLimit(NOT_FOUND)

    def _goal_aim(self, space: Space, table: Occupancy, step: int) -> Aim:
        """From when the goal is free: for a moment, or else for ever."""
        context, graph = self._context, space.graph
        goal = int(graph.first_edge[-1]), graph.goal_row * graph.columns + graph.goal_column
        step += self.least_steps
        latest = step + context.longest_wait
        while step <= latest:
            gap = safe_interval(table, space.prints, *goal, (step, FOREVER), _EVERY_ZONE)
            if gap.first == step and (context.arrives or gap.last >= FOREVER):
                return Aim(step, FOREVER)
            step = gap.first if gap.first > step else gap.last + 1
        raise GoalBlocked(GOAL_TAKEN.format(context.time_at(latest)))
