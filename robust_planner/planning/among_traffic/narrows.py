"""Voyages through water that is too narrow for the lattice.

Each narrow stretch is one fixed motion from rest to rest, a link, and only its time is chosen. The
lattice brings the ship to a link at such a time, so it can wait beside the fairway until then.
"""

import contextlib
import itertools
import math
from collections.abc import Iterator

import numpy as np

from robust_planner.errors import PlanningError, SearchLimit, StartBlocked
from robust_planner.planning.among_traffic.context import NO_ESCAPE, NOT_FOUND, Context
from robust_planner.planning.among_traffic.lattice_section import LatticeSection, with_waits
from robust_planner.planning.among_traffic.safe_intervals import FOREVER
from robust_planner.planning.among_traffic.search import Aim
from robust_planner.planning.braking import stop_from
from robust_planner.planning.manoeuvres import Passage
from robust_planner.planning.retiming import slowed_among_land
from robust_planner.planning.ship_library import mismatch
from ship_env.arrays import Array, Floats
from ship_env.maps.geometry import point_clearance

# Our choices, in steps.
_STRIDE = 8  # Between the places on a route, and between the times of a link, that are tried.
_LONGEST_WINDOW = 2400
_RETRY = 120  # After a link has led into a trap, the next try is so much later.
_TRIES = 6


class Standstill:
    """In place of a `LatticeSection`: a given motion, and then a wait if it ends at rest."""

    def __init__(self, context: Context, motion: Passage) -> None:
        self._context, self._motion, self.least_steps = context, motion, len(motion.thrusts)

    def sail(self, step: int, aim: Aim | None) -> Passage:
        wait = aim.opens - step - self.least_steps if aim else 0
        passage = with_waits(self._motion, [wait])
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
