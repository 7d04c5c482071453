"""Sails a route in sections: on the lattice, and by links through water that is too narrow for it.

A link is one fixed motion from rest to rest, and only its time is chosen. The lattice brings the
ship to a link at such a time, so it can wait beside the fairway until then.
"""

import contextlib
import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from robust_planner.errors import (
    GoalBlocked,
    NoPath,
    PlanningError,
    PlanRejected,
    SearchLimit,
    StartBlocked,
)
from robust_planner.lattice.fields import to_nodes
from robust_planner.lattice.library import Library
from robust_planner.lattice.search import EXHAUSTED, FOUND, graphs
from robust_planner.planning.among_traffic.safe_intervals import (
    BLUR,
    FOREVER,
    ZONES,
    Occupancy,
    blank_occupancy,
    moves_of,
    safe_interval,
)
from robust_planner.planning.among_traffic.search import Aim, SearchEffort, Space, search
from robust_planner.planning.among_traffic.sweeps import Zones, hulls_of
from robust_planner.planning.braking import stop_from
from robust_planner.planning.manoeuvres import Passage
from robust_planner.planning.on_lattice import Opening, openings, steadied
from robust_planner.planning.retiming import slowed_among_land
from robust_planner.planning.search_model import SearchModel
from robust_planner.planning.ship_lattice import mismatch
from robust_planner.proof.problem import Problem
from robust_planner.proof.traffic import NOBODY, conflict_in
from robust_planner.proof.verifier import check_traffic
from ship_env.arrays import Array, Floats
from ship_env.maps.geometry import point_clearance

# Our choices.
LONGEST_WAIT = 4 * 3600.0  # s, for the default ship.
_MOST_LABELS = 1_500_000  # For all the searches that lead to one motion.
# Chosen on validation seeds. Each is tried if the one before finds nothing, the last without zones.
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
# For links, in steps.
_STRIDE = 8  # Between the places on a route, and between the times of a link, that are tried.
_LONGEST_WINDOW = 2400
_RETRY = 120  # After a link has led into a trap, the next try is so much later.
_TRIES = 6

NOT_FOUND = "The search found no way through the traffic. One may still exist."
GOAL_TAKEN = (
    "A vessel is on or beside the goal after {:g} s, and the search waits no longer than that."
)
NO_ESCAPE = "No certified motion from the start was found that keeps clear of the vessels."


class Context:
    """One voyage's waters, from the time at which it begins.

    The problem's map holds the `moored` vessels. The others are kept `standoff` metres further off
    than the model's clearance. The searches mind the zones while `rules` is true, leave out the
    `haste` most careful efforts, and may make `labels_left` more labels.
    """

    def __init__(
        self,
        problem: Problem,
        model: SearchModel,
        library: Library,
        rules: bool = False,
        moored: Sequence[int] = (),
        standoff: float = 0.0,
    ) -> None:
        self.problem, self.model, self.library, self.rules = problem, model, library, rules
        self.haste, self.labels_left, ship = 0, _MOST_LABELS, model.ship
        self.arrives = problem.arrives(model.certificate)
        self.longest_wait = math.ceil(LONGEST_WAIT * math.sqrt(ship.scale) / ship.time_step)
        self._hulls = hulls_of(problem.tracks, ship, problem.time, moored)
        self._hulls["radius"] += model.clearance + standoff
        self._among = model.keeping(model.clearance + standoff).limits, problem.tracks
        self.zones = Zones(self._hulls[: None if rules else 0], ship, problem.time)

    def time_at(self, step: int) -> float:
        return self.problem.time + step * self.model.ship.time_step

    def is_clear(self, states: Floats, step: int) -> bool:
        """By the verifier's measure, for a motion that begins at `step`."""
        return conflict_in(*self._among, states, self.time_at(step)).vessel == NOBODY

    def may_end(self, states: Floats, step: int) -> bool:
        """The same, for a motion with which the voyage ends."""
        try:
            check_traffic(*self._among, states, self.time_at(step), self.arrives)
        except PlanRejected:
            return False
        return True

    def sweeps(self) -> Array:
        """All that a footprint's cells keep out of."""
        sweeps = np.append(self._hulls, self.zones.sweeps)
        sweeps["radius"] += BLUR * self.library.cell
        return sweeps


def _with_waits(passage: Passage, waits: list[int]) -> Passage:
    """The motion, lying still for so many steps at each of its last joints, and at its end."""
    places = np.repeat([*passage.joints, len(passage.thrusts)][-len(waits) :], waits)
    states = np.insert(passage.states, places, passage.states[places], axis=0)
    joints = [joint + int((places < joint).sum()) for joint in passage.joints]
    return Passage(states, np.insert(passage.thrusts, places, 0.0, axis=0), joints)


class LatticeSection:
    """From any state to rest on a pose. It keeps its grid and its legs, to be sailed again later.
    No states are merged along `route`, which is clear of land. No passage beats `least_steps`."""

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
                    passage = _with_waits(passage, route[2])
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


class Standstill:
    """In place of a `LatticeSection`: a given motion, and then a wait if it ends at rest."""

    def __init__(self, context: Context, motion: Passage) -> None:
        self._context, self._motion, self.least_steps = context, motion, len(motion.thrusts)

    def sail(self, step: int, aim: Aim | None) -> Passage:
        wait = aim.opens - step - self.least_steps if aim else 0
        passage = _with_waits(self._motion, [wait])
        must_drift = wait and passage.states[-1, 3:].any()
        if must_drift or not self._context.is_clear(passage.states, step):
            raise StartBlocked(NO_ESCAPE)
        return passage


Section = tuple[LatticeSection | Standstill, Passage | None]
"""A way to a link and the link, or else a way to the goal."""


def _water(context: Context, states: Floats) -> tuple[Array, Array]:
    """For each state: whether the lattice could turn the ship there, and whether it has no lane."""
    world, model, cell = context.problem.world, context.model, context.library.cell
    lane, roomy, narrow = model.clearance + cell, [], []
    turning = model.ship.half_keel + lane
    for i, (x, y, psi) in enumerate(states[:, :3].tolist()):
        shifts = (0, cell, -cell, 2 * cell, -2 * cell) if 0 < i < len(states) - 1 else (0,)
        poses = ((x - k * math.sin(psi), y + k * math.cos(psi), psi) for k in shifts)
        narrow.append(all(model.room_at(world, pose, lane) < lane for pose in poses))
        roomy.append(point_clearance(world, x, y, turning) >= turning)
    return np.array(roomy), np.array(narrow)


def _stretches(rows: Array, roomy: Array, narrow: Array) -> list[tuple[int, int]]:
    """The rows between which links run: from the last roomy place before a narrow to the next."""
    ends = np.unique([0, *np.flatnonzero(roomy), len(rows) - 1]).tolist()
    found: list[tuple[int, int]] = []
    for first, last in itertools.pairwise(ends):
        if narrow[first : last + 1].any():
            joined = found and found[-1][1] == rows[first]
            found.append((found.pop()[0] if joined else int(rows[first]), int(rows[last])))
    return found


def _sections(
    context: Context, route: Passage, stretches: list[tuple[int, int]], stops: bool
) -> list[Section]:
    """With `stops`, a ship that is under way in a narrow brakes first, so that it can wait."""
    # SciPy's splines and Shapely are slow to import, and most plans need neither.
    from robust_planner.planning.off_lattice.passage import off_lattice

    world, model, states = context.problem.world, context.model, route.states
    sections, row, here = list[Section](), 0, states[0]
    for first, last in stretches:
        approach: LatticeSection | Standstill
        if first:
            approach = LatticeSection(context, here, states[first], states[row : first + 1])
            here = np.append(states[first, :3], np.zeros(3))
        elif motion := stop_from(model.limits, world, here) if stops else Passage.at(here):
            approach, here = Standstill(context, motion), motion.states[-1]
        else:
            raise StartBlocked(NO_ESCAPE)
        link = route
        if stops or (first, last) != (0, len(route.thrusts)):
            link = off_lattice([model], world, here, states[last, :3].tolist())[1]
            link = slowed_among_land(world, model, link)
        sections.append((approach, link))
        row, here = last, link.states[-1]
    if row < len(route.thrusts) or not sections:
        sections.append((LatticeSection(context, here, states[-1], states[row:]), None))
    return sections


def itineraries(context: Context, route: Passage) -> Iterator[list[Section]]:
    """Ways to follow a route that is clear of land, with ever less of it on the lattice."""
    steps, choices = len(route.thrusts), list[list[tuple[int, int]]]()
    has_lattice = mismatch(context.library, context.model.certificate) is None
    if has_lattice and route.joints:
        choices.append([])
    elif has_lattice:
        rows = np.append(np.arange(0, steps, _STRIDE), steps)
        roomy, narrow = _water(context, route.states[rows])
        choices += [_stretches(rows, roomy, narrow), _stretches(rows, roomy, ~roomy)]
    for stretches in dict.fromkeys(map(tuple, [*choices, [(0, steps)]])):
        may_stop = stretches and not stretches[0][0] and route.states[0, 3:].any()
        for stops in (False, True) if may_stop else (False,):
            with contextlib.suppress(PlanningError):
                yield _sections(context, route, list(stretches), stops)


def _window(context: Context, link: Passage, step: int, is_last: bool) -> Aim:
    """The first run of steps from `step` on at which the link may begin."""
    is_clear = context.may_end if is_last else context.is_clear
    steps = range(step, step + context.longest_wait, _STRIDE)
    opens = next((each for each in steps if is_clear(link.states, each)), None)
    if opens is None:
        raise SearchLimit(NOT_FOUND)
    closes = opens
    while closes < opens + _LONGEST_WINDOW and is_clear(link.states, closes + _STRIDE):
        closes += _STRIDE
    return Aim(opens, closes)


def sail(context: Context, sections: list[Section], step: int = 0) -> Passage:
    """A motion through the sections that sets out at `step`, and with which the voyage may end."""
    (approach, link), *onward = sections
    earliest = step + approach.least_steps
    anywhere = Aim(0, FOREVER, True) if context.problem.goal is None else None
    if link is None:
        if not context.may_end((passage := approach.sail(step, anywhere)).states, step):
            raise SearchLimit(NOT_FOUND)
        return passage
    for _ in range(_TRIES):
        window = _window(context, link, earliest, not onward)
        try:
            passage = approach.sail(step, window).then(link)
        except SearchLimit:
            earliest = window.closes + _STRIDE
            continue
        end = step + len(passage.thrusts)
        earliest = end - len(link.thrusts) + _RETRY
        if (context.is_clear if onward else context.may_end)(passage.states, step):
            with contextlib.suppress(StartBlocked, SearchLimit):
                return passage.then(sail(context, onward, end)) if onward else passage
    raise SearchLimit(NOT_FOUND)
