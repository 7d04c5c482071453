"""Local motions of a ship without lag: braking to rest, and steering to a state.

Each kernel writes into `states` and `thrusts`, and stops where it breaks a limit.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from robust_planner.proof.controller import thrust_for
from robust_planner.proof.forecast import forecast_load
from robust_planner.proof.nominal import ROW, Limits, as_triple, clipped, next_state, store_row
from robust_planner.proof.verifier import face_room, in_envelope, is_clear, room_after
from ship_env.arrays import Array, Floats
from ship_env.kernels.compiled import as_int, formula, inlined, kernel
from ship_env.maps.geometry import UNMEASURED, Map, Room
from ship_env.physics.dynamics import (
    State,
    Triple,
    advance_from,
    as_state,
    resistance,
    rotate,
    store_state,
)
from ship_env.physics.thrusters import along

DONE, BLOCKED, BEYOND_LIMITS = 0, -1, -2
_AIMS = 4  # Each shrinks the miss about a hundredfold.
_HAIR = 1e-6  # Of the attainable set, which is more than rounding to float32 adds.
_RAMP = 20  # Steps from a primitive's speed to a run's mean. Our choice.
_STRAIGHT = 1e-7  # rad/s and m/s: the most yaw and sway, which are a solver's noise.


class Passage(NamedTuple):
    """What a search finds: a motion of the ship without lag, which has not been verified.

    Attributes:
        states, thrusts: (n + 1, 6) and (n, 3), one for each time step.
        joints: the steps at which one primitive or leg ends and the next begins.
    """

    states: Floats
    thrusts: Floats
    joints: Sequence[int] = ()

    @classmethod
    def at(cls, state: Floats) -> "Passage":
        """One of no steps."""
        return cls(state[None], np.empty((0, 3)))

    def then(self, other: "Passage", row: int = 0) -> "Passage":
        """This one, and the other from a row that it has reached. It has no joints."""
        states = np.vstack([self.states, other.states[row + 1 :]])
        return Passage(states, np.vstack([self.thrusts, other.thrusts[row:]]))


@inlined
def thrust_towards(limits: Limits, most: Floats, state: State, velocity: Triple) -> Triple:
    """The thrust within `most` that brings ν nearest to `velocity` in one step, yaw first."""
    model, h = limits.model, limits.time_step
    du, dv, dr = velocity[0] - state.u, velocity[1] - state.v, velocity[2] - state.r
    # Braking waits for this at every step, and a product is ready sooner than a quotient.
    per_u, per_v, per_r = 1 / (h * model.w11), 1 / (h * model.w22), 1 / (h * model.w33)
    drag = resistance(model, state.u, state.v, state.r)
    surge = min(max(drag[0] + du * per_u, -most[0]), most[0])
    yaw = min(max(drag[2] + dr * per_r, -most[2]), most[2])
    sway = min(max(drag[1] + (dv - h * model.w23 * (yaw - drag[2])) * per_v, -most[1]), most[1])
    yaw = min(max(drag[2] + (dr - h * model.w23 * (sway - drag[1])) * per_r, -most[2]), most[2])
    return surge, sway, yaw


@formula
def _less(a: Triple, b: Triple) -> Triple:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@formula
def within_faces(limits: Limits, load: Triple, start: Triple, end: Triple, free: bool) -> Triple:
    """As far from one command towards another as the attainable set allows, beside this load."""
    share, way = 1.0, _less(end, start)
    for face in range(limits.face_count):
        more = along(limits.faces[face], way)
        room = face_room(limits, face, free) - _HAIR - along(limits.faces[face], _less(start, load))
        if more > max(room, 0.0):
            share = min(share, max(room, 0.0) / more)
    if share == 1:
        return end
    return start[0] + share * way[0], start[1] + share * way[1], start[2] + share * way[2]


@kernel
def _fitted(limits: Limits, heading: float, command: Triple) -> Triple:
    load, least = forecast_load(limits.forecast, heading), clipped(command, limits.least_thrust)
    if within_faces(limits, load, (0.0, 0.0, 0.0), command, False) == command:
        return command
    sure = within_faces(limits, load, (0.0, 0.0, 0.0), least, False)
    return within_faces(limits, load, sure, command, False) if sure == least else sure


@inlined
def fitted(limits: Limits, heading: float, command: Triple) -> Triple:
    """A command within `limits.thrust`, eased until it is attainable at this heading. No axis falls
    below `least_thrust` for the sake of another."""
    return _fitted(limits, heading, command) if limits.face_count else command


@kernel
def brake(limits: Limits, world: Map, rows: Floats, thrusts: Floats, first: int, room: Room) -> int:
    """Brake from the nominal row `first`, which has this `room`. Returns the step at which the ship
    is at rest, or else BLOCKED or BEYOND_LIMITS."""
    state, residual = as_state(rows[first]), limits.residual
    small = residual[3] / 2, residual[4] / 2, residual[5] / 2
    cos, sin = math.cos(state.psi), math.sin(state.psi)
    for step in range(first, len(thrusts)):
        thrust = thrust_towards(limits, limits.thrust, state, (0.0, 0.0, 0.0))
        thrust = fitted(limits, state.psi, thrust)
        before, state = state, advance_from(limits.model, state, cos, sin, thrust, limits.time_step)
        cos, sin = math.cos(state.psi), math.sin(state.psi)  # Here, `room_after` shares them.
        if not in_envelope(limits, state):
            break
        room = room_after(limits, world, room, before, state)
        if not is_clear(limits, room):
            return BLOCKED
        thrusts[step, 0], thrusts[step, 1], thrusts[step, 2] = thrust
        store_row(limits, rows[step + 1], state, (0.0, 0.0, 0.0))
        if abs(state.v) < small[1] and abs(state.u) < small[0] and abs(state.r) < small[2]:
            rows[step + 1, 3] = rows[step + 1, 4] = rows[step + 1, 5] = 0.0
            return step + 1
    return BEYOND_LIMITS


def braking_steps(limits: Array) -> int:
    """Ample steps for `brake`, from anywhere in the envelope."""
    own = limits[0]
    thrust = own["least_thrust"] + (own["thrust"] - own["least_thrust"]) / 6
    slowing = thrust / [own["model"][name] for name in ("m11", "m22", "m33")]
    return 20 + int((2 * own["velocity"][1] / slowing).max() / own["time_step"])


@formula
def _world_frame(state: State) -> State:
    """The state with its velocity along x and y, in place of u and v."""
    east, north = rotate(math.cos(state.psi), math.sin(state.psi), state.u, state.v)
    return State(state.x, state.y, state.psi, east, north, state.r)


@formula
def _first_push(distance: float, speed: float, end_speed: float, steps: int, h: float) -> float:
    """The first of the held accelerations that cover `distance` with the least sum of squares."""
    mean = (end_speed - speed) / (steps * h)
    behind = distance - (speed + end_speed) / 2 * steps * h
    return mean if steps == 1 else mean + 6 * behind / (h * h * steps * (steps + 1))


@kernel
def thrust_to(limits: Limits, state: State, aim: State, steps: int) -> Triple:
    """The first thrust of the least-acceleration way to `aim`, whose velocity is along x and y."""
    cos, sin, h = math.cos(state.psi), math.sin(state.psi), limits.time_step
    east, north = rotate(cos, sin, state.u, state.v)
    ahead, to_port = rotate(
        cos,
        -sin,
        _first_push(aim.x - state.x, east, aim.u, steps, h),
        _first_push(aim.y - state.y, north, aim.v, steps, h),
    )
    turn = _first_push(aim.psi - state.psi, state.r, aim.r, steps, h)
    return thrust_for(limits.model, state, (ahead, to_port, turn))


@formula
def _corrected_aim(limits: Limits, state: State, target: State) -> State:
    """The aim that hits `target` in the two steps that are left, though thrust is held in each."""
    aim = target
    for _ in range(_AIMS):
        end = state
        for left in range(2, 0, -1):
            end = next_state(limits, end, thrust_to(limits, end, aim, left))
        end = _world_frame(end)
        aim = State(
            aim.x + (target.x - end.x),
            aim.y + (target.y - end.y),
            aim.psi + (target.psi - end.psi),
            aim.u + (target.u - end.u),
            aim.v + (target.v - end.v),
            aim.r + (target.r - end.r),
        )
    return aim


@kernel
def steer(limits: Limits, world: Map, target: State, states: Floats, thrusts: Floats) -> int:
    """Go from `states[0]` to `target` in all the steps that `thrusts` has room for, at least 2."""
    state, aim, steps = as_state(states[0]), _world_frame(target), len(thrusts)
    room, most = UNMEASURED, limits.thrust
    for step in range(steps):
        if step == steps - 2:
            aim = _corrected_aim(limits, state, aim)
        thrusts[step, 0], thrusts[step, 1], thrusts[step, 2] = thrust_to(
            limits, state, aim, steps - step
        )
        thrust = as_triple(thrusts[step])
        if abs(thrust[0]) > most[0] or abs(thrust[1]) > most[1] or abs(thrust[2]) > most[2]:
            return BEYOND_LIMITS
        if fitted(limits, state.psi, thrust) != thrust:
            return BEYOND_LIMITS
        before, state = state, next_state(limits, state, thrust)
        if not in_envelope(limits, state) or state.u**2 + state.v**2 > limits.speed**2:
            return BEYOND_LIMITS
        room = room_after(limits, world, room, before, state)
        if not is_clear(limits, room):
            return BLOCKED
        store_state(states[step + 1], state)
    for i in range(6):
        if not abs(state[i] - target[i]) <= limits.residual[i] / 2:
            return BEYOND_LIMITS
    store_state(states[steps], target)
    return DONE


@kernel
def _brake_from_first(limits: Array, world: Map, states: Floats, thrusts: Floats) -> int:
    return brake(limits[0], world, states, thrusts, as_int(0), UNMEASURED)


@kernel
def _steer_from_first(
    limits: Array, world: Map, target: State, states: Floats, thrusts: Floats
) -> int:
    return steer(limits[0], world, target, states, thrusts)


def steer_between(
    limits: Array, world: Map, start: Floats, target: Floats | State, steps: int
) -> Passage | None:
    """The motion of `steer`, if it is clear and within the limits."""
    states, thrusts = np.empty((steps + 1, 6)), np.empty((steps, 3))
    states[0] = start
    status = _steer_from_first(limits, world, State(*map(float, target)), states, thrusts)
    return Passage(states, thrusts) if status == DONE else None


def stop_from(limits: Array, world: Map, state: Floats) -> Passage | None:
    """Braking to rest, if that is clear and within the limits."""
    room = braking_steps(limits)
    rows, thrusts = np.empty((room + 1, ROW)), np.empty((room, 3))
    rows[0, :6] = state
    steps = _brake_from_first(limits, world, rows, thrusts)
    return Passage(rows[: steps + 1, :6].copy(), thrusts[:steps]) if steps > 0 else None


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
def _steady_rows(limits: Array, world: Map, ends: Array, old: Any, new: Any) -> None:
    """`old` and `new` each hold the states and the thrusts. `ends` are the primitives' steps."""
    (states, thrusts), begin = old, 0
    for end in range(1, len(ends) + 1):
        first, last = ends[begin], ends[end - 1]
        goes_on = end < len(ends) and states[ends[end], 3] == states[first, 3] > 0
        for step in range(last + 1, ends[end] + 1 if goes_on else 0):
            goes_on &= max(abs(states[step, 4]), abs(states[step, 5])) <= _STRAIGHT
        if goes_on:
            continue
        if end - begin > 2 and last - first >= 6:  # Steering takes two steps for each part.
            run = new[0][first : last + 1], new[1][first:last]
            if not _steady_run(limits[0], world, as_state(states[last]), run[0], run[1]):
                for step in range(first, last):
                    store_state(new[0][step + 1], as_state(states[step + 1]))
                    new[1][step, 0], new[1][step, 1], new[1][step, 2] = as_triple(thrusts[step])
        begin = end


def steadied(limits: Array, world: Map, passage: Passage) -> Passage:
    """The same route and timing, with each row of straight primitives at one speed as one motion.

    A primitive takes a whole number of steps, so its speed must swing a little. In a row of them,
    the thrust would saw up and down.
    """
    new = passage.states.copy(), passage.thrusts.copy()
    ends = np.array(sorted({*passage.joints, len(passage.thrusts)}))
    _steady_rows(limits, world, ends, passage[:2], new)
    return Passage(*new, passage.joints)
