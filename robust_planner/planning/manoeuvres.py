"""Local motions of a ship without lag: the thrust for one step, and steering to a state."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from robust_planner.proof.controller import thrust_for
from robust_planner.proof.forecast import forecast_load, plus
from robust_planner.proof.nominal import Limits, clipped, next_state
from robust_planner.proof.verifier import face_room, in_envelope, is_clear, room_after
from ship_env.arrays import Array, Floats
from ship_env.kernels.compiled import formula, inlined, kernel, store
from ship_env.maps.geometry import UNMEASURED, Map
from ship_env.physics.dynamics import State, Triple, as_state, clip, resistance, rotate, store_state
from ship_env.physics.thrusters import along

DONE, BLOCKED, BEYOND_LIMITS = 0, -1, -2
_AIMS = 4  # Each shrinks the miss about a hundredfold.
_HAIR = 1e-6  # Of the attainable set, which is more than rounding to float32 adds.


class Passage(NamedTuple):
    """What a search finds: a motion of the ship without lag, which has not been verified."""

    states: Floats  # (n + 1, 6)
    thrusts: Floats  # (n, 3), one for each time step.
    joints: Sequence[int] = ()  # The steps at which one primitive or leg ends and the next begins.

    @classmethod
    def at(cls, state: Floats) -> "Passage":
        """One of no steps."""
        return cls(state[None], np.empty((0, 3)))

    def then(self, other: "Passage", row: int = 0) -> "Passage":
        """This one, and the other from a row that it has reached, with no jump of a whole turn."""
        states, steps = np.vstack([self.states, other.states[row + 1 :]]), len(self.thrusts)
        turns = round((self.states[-1, 2] - other.states[row, 2]) / math.tau)
        states[steps + 1 :, 2] += math.tau * turns
        seam = [steps] if steps and (self.joints or other.joints) else []
        joints = [*self.joints, *seam, *(steps + joint - row for joint in other.joints)]
        return Passage(states, np.vstack([self.thrusts, other.thrusts[row:]]), joints)


@inlined
def thrust_towards(limits: Limits, most: Floats, state: State, velocity: Triple) -> Triple:
    """The thrust within `most` that brings ν nearest to `velocity` in one step, yaw first."""
    model, h = limits.model, limits.time_step
    du, dv, dr = velocity[0] - state.u, velocity[1] - state.v, velocity[2] - state.r
    # Braking waits for this at every step, and a product is ready sooner than a quotient.
    per_u, per_v, per_r = 1 / (h * model.w11), 1 / (h * model.w22), 1 / (h * model.w33)
    drag = resistance(model, state.u, state.v, state.r)
    surge = clip(drag[0] + du * per_u, most[0])
    yaw = clip(drag[2] + dr * per_r, most[2])
    sway = clip(drag[1] + (dv - h * model.w23 * (yaw - drag[2])) * per_v, most[1])
    yaw = clip(drag[2] + (dr - h * model.w23 * (sway - drag[1])) * per_r, most[2])
    return surge, sway, yaw


@formula
def within_faces(limits: Limits, load: Triple, start: Triple, end: Triple, free: bool) -> Triple:
    """As far from one command towards another as the attainable set allows, beside this load."""
    share, way, sent = 1.0, plus(end, -1.0, start), plus(start, -1.0, load)
    for face in range(limits.face_count):
        more = along(limits.faces[face], way)
        room = face_room(limits, face, free) - _HAIR - along(limits.faces[face], sent)
        if more > max(room, 0.0):
            share = min(share, max(room, 0.0) / more)
    return end if share == 1 else plus(start, share, way)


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


@formula
def world_frame(state: State) -> State:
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
def _thrust_to(limits: Limits, state: State, aim: State, steps: int) -> Triple:
    """The first thrust of the least-acceleration way to `aim`, whose velocity is along x and y."""
    cos, sin, h = math.cos(state.psi), math.sin(state.psi), limits.time_step
    east, north = rotate(cos, sin, state.u, state.v)
    x = _first_push(aim.x - state.x, east, aim.u, steps, h)
    y = _first_push(aim.y - state.y, north, aim.v, steps, h)
    turn = _first_push(aim.psi - state.psi, state.r, aim.r, steps, h)
    ahead, to_port = rotate(cos, -sin, x, y)
    return thrust_for(limits.model, state, (ahead, to_port, turn))


@formula
def _corrected_aim(limits: Limits, state: State, target: State) -> State:
    """The aim that hits `target` in the two steps that are left, though thrust is held in each."""
    aim = target
    for _ in range(_AIMS):
        end = state
        for left in range(2, 0, -1):
            end = next_state(limits, end, _thrust_to(limits, end, aim, left))
        miss = plus(target[:3], -1.0, end[:3]), plus(target[3:], -1.0, world_frame(end)[3:])
        aim = State(*(plus(aim[:3], 1.0, miss[0]) + plus(aim[3:], 1.0, miss[1])))
    return aim


@kernel
def steer(limits: Limits, world: Map, target: State, states: Floats, thrusts: Floats) -> int:
    """Go from `states[0]` to `target` in all the steps that `thrusts` has room for, at least 2.
    It fills both arrays, and stops where it breaks a limit."""
    state, aim, steps, room = as_state(states[0]), world_frame(target), len(thrusts), UNMEASURED
    for step in range(steps):
        if step == steps - 2:
            aim = _corrected_aim(limits, state, aim)
        thrust = _thrust_to(limits, state, aim, steps - step)
        if fitted(limits, state.psi, clipped(thrust, limits.thrust)) != thrust:
            return BEYOND_LIMITS
        before, state = state, next_state(limits, state, thrust)
        if not in_envelope(limits, state) or state.u**2 + state.v**2 > limits.speed**2:
            return BEYOND_LIMITS
        room = room_after(limits, world, room, before, state)
        if not is_clear(limits, room):
            return BLOCKED
        store(thrusts[step], thrust)
        store_state(states[step + 1], state)
    for i in range(6):
        if not abs(state[i] - target[i]) <= limits.residual[i] / 2:
            return BEYOND_LIMITS
    store_state(states[steps], target)
    return DONE


def steer_between(
    limits: Array, world: Map, start: Floats, target: Floats | State, steps: int
) -> Passage | None:
    """The motion of `steer`, if it is clear and within the limits."""
    states, thrusts = np.empty((steps + 1, 6)), np.empty((steps, 3))
    states[0] = start
    status = steer(limits[0], world, State(*map(float, target)), states, thrusts)
    return Passage(states, thrusts) if status == DONE else None
