"""The paper's Algorithm 1 for the ship: a search on the lattice, from any state.

A leg is a short motion that connects the start to one of the lattice states around it.
"""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from robust_planner.errors import StartBlocked
from robust_planner.lattice.fields import Frame, to_nodes, to_world
from robust_planner.lattice.search import Query, find_route
from robust_planner.planning.braking import stop_from
from robust_planner.planning.manoeuvres import (
    BEYOND_LIMITS,
    BLOCKED,
    DONE,
    Passage,
    steer,
    steer_between,
    world_frame,
)
from robust_planner.proof.controller import thrust_for
from robust_planner.proof.nominal import Limits
from robust_planner.proof.verifier import is_clear, room_after
from ship_env.arrays import Array, Floats
from ship_env.kernels.compiled import as_int, formula, inlined, kernel, store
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
_RAMP = 20  # Steps from a primitive's speed to a straight run's mean.
_STRAIGHT = 1e-7  # rad/s and m/s: the most yaw and sway, which are a solver's noise.

NO_WAY_OUT = "No certified motion from the start keeps clear of obstacles."


class LegEffort(NamedTuple):
    """How many legs to try."""

    rings: int  # Of cells around where the ship would get to of itself.
    durations: int  # That the limits allow, for each class.
    turn: float  # rad: the most for a leg that ends under way.
    screened: bool = False  # Judge each by a cubic, and step through only the one that is taken.


USUAL, CAREFUL, THOROUGH = LegEffort(2, 1, 1.7, True), LegEffort(1, 1, 0.85), LegEffort(3, 4, 1.2)
_SIDE = 2 * USUAL.rings  # Of the square of cells that is screened.


@formula
def _in_cell(frame: Frame, state: State, column: int, row: int) -> State:
    x, y = to_world(frame, column * frame.spacing, row * frame.spacing)
    return State(x, y, state.psi, state.u, state.v, state.r)


@formula
def _ending(frame: Frame, heading: float, kind: Floats) -> State:
    """A class in the world frame, with the heading that is nearest this one."""
    psi = heading + wrap_angle(math.atan2(frame.sin, frame.cos) + kind[2] - heading)
    return State(0.0, 0.0, psi, kind[3], kind[4], kind[5])


@inlined
def _cubic(first: State, last: State, axis: int, time: float, share: float) -> Triple:
    """The place, speed and acceleration at a share of the time, between two `world_frame`s."""
    speed, end_speed, rate = first[3 + axis], last[3 + axis], 1 / time
    mean = (last[axis] - first[axis]) * rate
    second, third = 3 * mean - 2 * speed - end_speed, speed + end_speed - 2 * mean
    place = first[axis] + time * share * (speed + share * (second + share * third))
    push = (2 * second + 6 * share * third) * rate
    return place, speed + share * (2 * second + 3 * share * third), push


@inlined
def _fitting(
    limits: Limits, frame: Frame, first: State, last: State, corner: tuple[int, int], time: float
) -> int:
    """A bit for each cell, row by row, to which the cubic that `steer` is near keeps the limits."""
    fitting, most, low, high = -1, limits.least_thrust, limits.velocity[0], limits.velocity[1]
    for share in _SHARES:
        psi, r, turning = _cubic(first, last, 2, time, share)
        cos, sin, fit = math.cos(psi), -math.sin(psi), 0
        for place in range(_SIDE * _SIDE):  # It has no branch, so that it is vectorised.
            end = _in_cell(frame, last, corner[0] + place % _SIDE, corner[1] + place // _SIDE)
            x, y = _cubic(first, end, 0, time, share), _cubic(first, end, 1, time, share)
            (u, v), push = rotate(cos, sin, x[1], y[1]), rotate(cos, sin, x[2], y[2])
            state = State(0.0, 0.0, 0.0, u, v, r)
            thrust = thrust_for(limits.model, state, (push[0], push[1], turning))
            fits = u * u + v * v <= limits.speed**2
            for axis, rate in enumerate((u, v, r)):
                fits &= (low[axis] <= rate) & (rate <= high[axis])
                fits &= _SPARE_THRUST * abs(thrust[axis]) <= most[axis]
            fit |= fits << place
        fitting &= fit
        if not fitting:
            break
    return fitting


@inlined
def _screen(limits: Limits, world: Map, first: State, last: State, steps: int, room: Room) -> int:
    """Whether that cubic is BLOCKED. From the start's `room` on, it skips what is spare."""
    before, poses, pose, time = first, steps // _STRIDE + 1, 0, steps * limits.time_step
    turn = 1.5 * abs(last.psi - first.psi) + time * abs(first.r)
    speed = math.sqrt(max(first.u**2 + first.v**2, last.u**2 + last.v**2))
    run = 1.5 * math.sqrt((last.x - first.x) ** 2 + (last.y - first.y) ** 2) + time * speed
    per_metre = poses / (run + limits.half_keel * turn + 1e-9)
    while pose < poses and is_clear(limits, room):
        pose = min(pose + max(int((room.distance - limits.clearance) * per_metre), 1), poses)
        share = pose / poses
        x, y = _cubic(first, last, 0, time, share), _cubic(first, last, 1, time, share)
        after = State(x[0], y[0], _cubic(first, last, 2, time, share)[0], 0.0, 0.0, 0.0)
        before, room = after, room_after(limits, world, room, before, after)
    return DONE if is_clear(limits, room) else BLOCKED


@kernel
def _list_legs(
    limits: Limits, world: Map, frame: Frame, classes: Floats, effort: LegEffort, scratch: tuple
) -> int:
    """`scratch` has room for a leg's states and thrusts, and for the list. Returns its length."""
    (states, thrusts, legs), count, rings = scratch, 0, effort.rings
    start = as_state(states[0])
    first, room = world_frame(start), room_after(limits, world, UNMEASURED, start, start)
    for kind in range(len(classes)):
        end = _ending(frame, start.psi, classes[kind])
        last, turn = world_frame(end), abs(end.psi - start.psi)
        if end.u > 0 and turn > effort.turn:
            continue
        steps = max(_SHORTEST, int(turn / limits.velocity[1, 2] / limits.time_step))
        # A leg that needs no turn gets a finer choice, lest one that swerves be quicker.
        finer = _FINER if turn < _NO_TURN else 1
        durations, growth = 0, _GROWTH ** (1 / finer)
        while steps <= _LONGEST and durations < effort.durations * finer**2:
            time, possible = steps * limits.time_step, False
            # Around where a steady change from one velocity to the other ends.
            x, y = first.x + (first.u + last.u) * time / 2, first.y + (first.v + last.v) * time / 2
            x, y = to_nodes(frame, x, y)
            west, south = math.floor(x) + 1 - rings, math.floor(y) + 1 - rings
            left = (
                _fitting(limits, frame, first, last, (west, south), time) if effort.screened else -1
            )
            for place in range(4 * rings * rings):
                if not left >> place & 1:
                    continue
                column, row = west + place % (2 * rings), south + place // (2 * rings)
                if effort.screened:
                    target = _in_cell(frame, last, column, row)
                    status = _screen(limits, world, first, target, steps, room)
                else:
                    target = _in_cell(frame, end, column, row)
                    status = steer(limits, world, target, states, thrusts[:steps])
                possible |= status != BEYOND_LIMITS
                if status == DONE and count < len(legs):
                    store(legs[count], (column, row, kind, steps))
                    count += 1
            durations, steps = durations + possible, int(steps * growth) + 1
    return count


class Opening:
    """A way to begin: a motion, which may have no steps, and the legs from its end. Their `entries`
    are the column, row and class that each ends in, and its steps."""

    def __init__(self, limits: Array, query: Query, passage: Passage, effort: LegEffort) -> None:
        self._limits, self._query, self.passage = limits, query, passage
        states, legs = np.empty((_LONGEST + 1, 6)), np.empty((_MOST_LEGS, 4), np.int64)
        states[0], scratch = passage.states[-1], (states, np.empty((_LONGEST, 3)), legs)
        lattice = query.anchor, query.library.classes
        self.entries = legs[: _list_legs(limits[0], query.world, *lattice, effort, scratch)]

    def leg(self, entry: Array) -> Passage | None:
        """None where it was only screened, and breaks a limit."""
        (column, row, kind, least), (library, world, frame) = entry.tolist(), self._query[:3]
        start = self.passage.states[-1]
        end = _ending(frame, float(start[2]), library.classes[kind].tolist())
        end, tries = _in_cell(frame, end, column, row), range(least, least + _SPARE_STEPS + 1)
        legs = (steer_between(self._limits, world, start, end, steps) for steps in tries)
        return next(filter(None, legs), None)

    def follow(self, entry: Array, edges: Array) -> Passage | None:
        """The motion, one of the legs after it, and edges from there."""
        if (leg := self.leg(entry)) is None:
            return None
        library, first = self._query.library, len(self.passage.thrusts)
        states, thrusts, _ = self.passage.then(leg) if first else leg
        steps = first, len(leg.thrusts), *library.edges["steps"][edges].tolist()
        joints = [joint for joint in itertools.accumulate(steps[:-1]) if joint]
        return Passage(*library.follow(states, thrusts, edges, self._query.anchor, 2), joints)


def openings(limits: Array, query: Query, start: Floats) -> Iterator[Opening]:
    """The cheapest first: legs from the start itself, then after braking, and then more of both."""
    at_once = Passage.at(start)
    yield from (Opening(limits, query, at_once, effort) for effort in (USUAL, CAREFUL))
    stop = stop_from(limits, query.world, start) if start[3:].any() else None
    more = (stop, USUAL), (at_once, THOROUGH), (stop, THOROUGH)
    yield from (Opening(limits, query, passage, effort) for passage, effort in more if passage)


@kernel
def _steady_run(limits: Limits, world: Map, last: State, states: Floats, thrusts: Floats) -> bool:
    """Go straight from `states[0]` to `last`, at one speed between two short ramps."""
    first, steps, h = as_state(states[0]), len(thrusts), limits.time_step
    ramp, length = min(_RAMP, (steps - 2) // 2), math.hypot(last.x - first.x, last.y - first.y)
    speed = (length / h - ramp * first.u) / (steps - ramp)
    inset = ramp * h * (first.u + speed) / 2 / length
    east, north = inset * (last.x - first.x), inset * (last.y - first.y)
    up = State(first.x + east, first.y + north, first.psi, speed, first.v, first.r)
    down = State(last.x - east, last.y - north, last.psi, speed, last.v, last.r)
    parts = (as_int(0), ramp, up), (ramp, steps - ramp, down), (steps - ramp, steps, last)
    for begin, end, mark in parts:
        if steer(limits, world, mark, states[begin : end + 1], thrusts[begin:end]) != DONE:
            return False
    return True


@kernel
def _steady_rows(limits: Limits, world: Map, ends: Array, old: tuple, new: tuple) -> None:
    """`old` and `new` each hold the states and the thrusts. `ends` are the primitives' steps."""
    (states, thrusts), begin = old, 0
    for end in range(1, len(ends) + 1):
        first, last = ends[begin], ends[end - 1]
        goes_on = end < len(ends) and states[ends[end], 3] == states[first, 3] > 0
        for step in range(last + 1, ends[end] + 1 if goes_on else 0):
            goes_on &= max(abs(states[step, 4]), abs(states[step, 5])) <= _STRAIGHT
        if goes_on:
            continue
        is_row = end - begin > 2 and last - first >= 6  # Steering takes two steps for each part.
        run, begin = (new[0][first : last + 1], new[1][first:last]), end
        if is_row and not _steady_run(limits, world, as_state(states[last]), run[0], run[1]):
            for step in range(first, last):
                store(new[0][step + 1], states[step + 1])
                store(new[1][step], thrusts[step])


def steadied(limits: Array, world: Map, passage: Passage) -> Passage:
    """The same route and timing, with each row of straight primitives at one speed as one motion.

    A primitive takes a whole number of steps, so its speed must swing a little. In a row of them,
    the thrust would saw up and down.
    """
    new = passage.states.copy(), passage.thrusts.copy()
    ends = np.array(sorted({*passage.joints, len(passage.thrusts)}))
    _steady_rows(limits[0], world, ends, passage[:2], new)
    return Passage(*new, passage.joints)


def on_lattice(limits: Array, query: Query, start: Floats) -> Passage:
    """Raises `StartBlocked`, `NoPath` or `SearchLimit` where there is none."""
    failure = StartBlocked(NO_WAY_OUT)
    for opening in (each for each in openings(limits, query, start) if len(each.entries)):
        try:
            if passage := opening.follow(*find_route(query, opening.entries)):
                return steadied(limits, query.world, passage)
        except StartBlocked as error:
            failure = error
    raise failure
