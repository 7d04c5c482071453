"""The paper's Algorithm 1 for the ship: a search on the lattice, from any state.

A leg is a short motion that connects the start to one of the lattice states around it.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from robust_planner.errors import StartBlocked
from robust_planner.lattice.fields import Frame, to_nodes
from robust_planner.lattice.library import Library
from robust_planner.lattice.search import Query, find_route
from robust_planner.planning.manoeuvres import (
    BEYOND_LIMITS,
    BLOCKED,
    DONE,
    Passage,
    steadied,
    steer,
    steer_between,
    stop_from,
)
from robust_planner.proof.controller import thrust_for
from robust_planner.proof.nominal import Limits
from robust_planner.proof.verifier import in_envelope, is_clear, room_after
from ship_env.arrays import Array, Floats
from ship_env.kernels.compiled import formula, inlined, kernel
from ship_env.maps.geometry import UNMEASURED, Map, Room
from ship_env.physics.dynamics import State, Triple, as_state, rotate, wrap_angle

# Our choices.
_SHORTEST, _LONGEST, _GROWTH = 4, 600, 1.2  # The numbers of steps that are tried.
_NO_TURN, _FINER = 1e-3, 3  # rad, and how many times as finely.
_MOST_LEGS = 8192
_SPARE_STEPS = 4  # A screened leg that just breaks a limit may take so many more.
# The shares of a leg at which it is screened against the limits, the likeliest to fail first.
_SHARES = (0.0, 1.0, 0.5, 0.25, 0.75, 0.125, 0.875, 0.375, 0.625)
_SPARE_THRUST = 1.03  # For its peaks between those shares.
_STRIDE = 4  # Steps between the poses that are screened for room.

NO_WAY_OUT = "No certified motion from the start keeps clear of obstacles."


class LegEffort(NamedTuple):
    """How many legs to try."""

    rings: int  # Of cells around where the ship would get to of itself.
    durations: int  # That the limits allow, for each class.
    turn: float  # rad: the most for a leg that ends under way.
    screened: bool = False  # Judge each by a cubic, and step through only the one that is taken.


USUAL, CAREFUL, THOROUGH = (
    LegEffort(2, 1, 1.7, screened=True),
    LegEffort(1, 1, 0.85),
    LegEffort(3, 4, 1.2),
)


@formula
def _moved_to(frame: Frame, state: State, column: int, row: int) -> State:
    east, north = rotate(frame.cos, frame.sin, column * frame.spacing, row * frame.spacing)
    return State(frame.x + east, frame.y + north, state.psi, state.u, state.v, state.r)


@formula
def _target(frame: Frame, start: State, kind: Floats, column: int, row: int) -> State:
    """A lattice state in the world frame, with the heading that is nearest the start's."""
    psi = start.psi + wrap_angle(math.atan2(frame.sin, frame.cos) + kind[2] - start.psi)
    return _moved_to(frame, State(0.0, 0.0, psi, kind[3], kind[4], kind[5]), column, row)


@formula
def _drift(frame: Frame, start: State, end: State, time: float) -> tuple[int, int]:
    """The cell south-west of where a steady change from one velocity to the other ends."""
    first = rotate(math.cos(start.psi), math.sin(start.psi), start.u, start.v)
    last = rotate(math.cos(end.psi), math.sin(end.psi), end.u, end.v)
    x, y = start.x + (first[0] + last[0]) * time / 2, start.y + (first[1] + last[1]) * time / 2
    column, row = to_nodes(frame, x, y)
    return math.floor(column), math.floor(row)


@formula
def _cubic(distance: float, speed: float, end_speed: float, time: float, share: float) -> Triple:
    """The distance, speed and acceleration, at a share of the time."""
    mean = distance / time
    second, third = 3 * mean - 2 * speed - end_speed, speed + end_speed - 2 * mean
    return (
        time * share * (speed + share * (second + share * third)),
        speed + share * (2 * second + 3 * share * third),
        (2 * second + 6 * share * third) / time,
    )


@inlined
def _screen(limits: Limits, world: Map, start: State, end: State, steps: int, room: Room) -> int:
    """A quick guess at the outcome of `steer`, from the cubic that its motion is near. `room` is
    what the start has to spare."""
    time, most = steps * limits.time_step, limits.least_thrust
    first = rotate(math.cos(start.psi), math.sin(start.psi), start.u, start.v)
    last = rotate(math.cos(end.psi), math.sin(end.psi), end.u, end.v)
    east = end.x - start.x, first[0], last[0], time
    north = end.y - start.y, first[1], last[1], time
    turn = end.psi - start.psi, start.r, end.r, time
    for share in _SHARES:
        x, y, psi = _cubic(*east, share), _cubic(*north, share), _cubic(*turn, share)
        cos, sin = math.cos(start.psi + psi[0]), -math.sin(start.psi + psi[0])
        (u, v), push = rotate(cos, sin, x[1], y[1]), rotate(cos, sin, x[2], y[2])
        state = State(0.0, 0.0, 0.0, u, v, psi[1])
        thrust = thrust_for(limits.model, state, (push[0], push[1], psi[2]))
        for axis in range(3):
            if _SPARE_THRUST * abs(thrust[axis]) > most[axis]:
                return BEYOND_LIMITS
        if not in_envelope(limits, state) or u * u + v * v > limits.speed**2:
            return BEYOND_LIMITS
    before, poses = start, steps // _STRIDE + 1
    for pose in range(1, poses + 1):
        share = pose / poses
        x, y, psi = _cubic(*east, share), _cubic(*north, share), _cubic(*turn, share)
        after = State(start.x + x[0], start.y + y[0], start.psi + psi[0], 0.0, 0.0, 0.0)
        before, room = after, room_after(limits, world, room, before, after)
        if not is_clear(limits, room):
            return BLOCKED
    return DONE


class _Scratch(NamedTuple):
    states: Floats
    thrusts: Floats
    legs: Array


@kernel
def _list_legs(
    limits: Array, world: Map, frame: Frame, classes: Floats, effort: LegEffort, scratch: _Scratch
) -> int:
    own, (states, thrusts, legs), count = limits[0], scratch, 0
    start, side = as_state(states[0]), 2 * effort.rings
    room = room_after(own, world, UNMEASURED, start, start)
    for kind in range(len(classes)):
        end = _target(frame, start, classes[kind], kind, kind)
        turn = abs(end.psi - start.psi)
        if end.u > 0 and turn > effort.turn:
            continue
        steps = max(_SHORTEST, int(turn / own.velocity[1, 2] / own.time_step))
        # A leg that needs no turn gets a finer choice, lest one that swerves be quicker.
        finer = _FINER if turn < _NO_TURN else 1
        durations, growth = 0, _GROWTH ** (1 / finer)
        while steps <= _LONGEST and durations < effort.durations * finer**2:
            (west, south), possible = _drift(frame, start, end, steps * own.time_step), False
            for place in range(side * side):
                column = west + place % side + 1 - effort.rings
                row = south + place // side + 1 - effort.rings
                target = _moved_to(frame, end, column, row)
                if effort.screened:
                    status = _screen(own, world, start, target, steps, room)
                else:
                    status = steer(own, world, target, states, thrusts[:steps])
                possible |= status != BEYOND_LIMITS
                if status == DONE and count < len(legs):
                    leg = legs[count]
                    leg[0], leg[1], leg[2], leg[3] = column, row, kind, steps
                    count += 1
            durations += possible
            steps = int(steps * growth) + 1
    return count


class Legs:
    """The legs from `start` that are clear and keep to the limits.

    Attributes:
        entries: a row for each: the column, row and class that it ends in, and its steps.
    """

    def __init__(
        self,
        limits: Array,
        world: Map,
        library: Library,
        start: Floats,
        goal: tuple[float, float, float],
        effort: LegEffort,
    ) -> None:
        self._limits, self._world, self._classes = limits, world, library.classes
        self._frame = Frame(goal[0], goal[1], math.cos(goal[2]), math.sin(goal[2]), library.cell)
        self._scratch = _Scratch(
            np.empty((_LONGEST + 1, 6)),
            np.empty((_LONGEST, 3)),
            np.empty((_MOST_LEGS, 4), np.int64),
        )
        self._scratch.states[0] = start
        count = _list_legs(limits, world, self._frame, self._classes, effort, self._scratch)
        self.entries = self._scratch.legs[:count]

    def motion(self, index: int) -> Passage:
        """The leg of one entry.

        Raises:
            StartBlocked: the leg was only screened, and breaks a limit.
        """
        (column, row, kind, least), start = self.entries[index].tolist(), self._scratch.states[0]
        target = _target(self._frame, as_state(start), self._classes[kind], column, row)
        for steps in range(least, least + _SPARE_STEPS + 1):
            if motion := steer_between(self._limits, self._world, start, target, steps):
                return motion
        raise StartBlocked(NO_WAY_OUT)


class Opening(NamedTuple):
    """A way to begin: a motion, which may have no steps, and the legs from its end."""

    passage: Passage
    legs: Legs


def openings(library: Library, limits: Array, query: Query, start: Floats) -> Iterator[Opening]:
    """The cheapest first: legs from the start itself, then after braking, and then more of both."""

    def opening(passage: Passage, effort: LegEffort) -> Opening:
        end = passage.states[-1]
        return Opening(passage, Legs(limits, query.world, library, end, query.anchor, effort))

    at_once = Passage.at(start)
    yield opening(at_once, USUAL)
    yield opening(at_once, CAREFUL)
    stop = stop_from(limits, query.world, start) if start[3:].any() else None
    if stop is not None:
        yield opening(stop, USUAL)
    yield opening(at_once, THOROUGH)
    if stop is not None:
        yield opening(stop, THOROUGH)


def on_lattice(library: Library, limits: Array, query: Query, start: Floats) -> Passage:
    """Raises `StartBlocked`, `NoPath` or `SearchLimit` where there is none."""
    failure = StartBlocked(NO_WAY_OUT)
    for opening in openings(library, limits, query, start):
        if not len(opening.legs.entries):
            continue
        try:
            route = find_route(library, query, opening.legs.entries)
            passage = follow_route(library, query.anchor, opening, route.entry, route.edges)
            return steadied(limits, query.world, passage)
        except StartBlocked as error:
            failure = error
    raise failure


def follow_route(
    library: Library,
    anchor: tuple[float, float, float],
    opening: Opening,
    entry: int,
    edges: list[int],
) -> Passage:
    """An opening's motion, one of the legs after it, and edges from there.

    Raises:
        StartBlocked: the leg was only screened, and breaks a limit.
    """
    (states, thrusts, _), leg = opening.passage, opening.legs.motion(entry)
    column, row, kind, _ = opening.legs.entries[entry]
    onward, inputs, steps = library.follow((column, row), edges, heading=2)
    cos, sin = math.cos(anchor[2]), math.sin(anchor[2])
    east, north = rotate(cos, sin, onward[:, 0], onward[:, 1])
    onward[:, 0], onward[:, 1] = east + anchor[0], north + anchor[1]
    onward[:, 2] += leg.states[-1, 2] - library.classes[kind, 2]
    joints = np.cumsum([len(thrusts), len(leg.thrusts), *steps.tolist()])[:-1]
    return Passage(
        np.vstack([states, leg.states[1:], onward]),
        np.vstack([thrusts, leg.thrusts, inputs]),
        joints[joints > 0].tolist(),
    )
