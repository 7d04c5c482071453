"""The conditions that a certificate puts on a nominal motion: step 8 of the proof.

It imports nothing of the searches: it steps with the env's integrator, and measures clearance on
the obstacles themselves. Kernels may call each condition. A NaN fails each but the clearance, so
`in_envelope` and `is_precise` go before that.
"""

import math

from robust_planner.errors import PlanRejected
from robust_planner.proof.forecast import with_load
from robust_planner.proof.nominal import (
    COMMAND_TOLERANCE,
    FIRST_THRUST,
    ROW,
    THRUST_RESIDUAL,
    Limits,
    Nominal,
    as_triple,
    next_row,
)
from robust_planner.proof.traffic import NOBODY, conflict_in, first_visit
from ship_env.arrays import Array, Floats
from ship_env.kernels.compiled import formula, inlined, kernel
from ship_env.maps.geometry import UNMEASURED, Map, Room, keel_at, keel_room, nearer_of, room_less
from ship_env.maps.traffic.tracks import Traffic
from ship_env.physics.dynamics import State, Triple, as_state
from ship_env.physics.thrusters import along

_PASSED, _ENVELOPE, _SPEED, _THRUST, _PRECISION, _CLEARANCE, _DYNAMICS, _MOVING = range(8)
_FAULTS = {
    _ENVELOPE: ("envelope", "the velocity is outside the range that the tube was proved for"),
    _SPEED: ("speed", "the speed leaves too little room under the limit for the tube"),
    _THRUST: ("thrust", "the thrust leaves too little for the feedback and any forecast"),
    _PRECISION: ("precision", "the pose is not finite, or too large for its rounding to be small"),
    _CLEARANCE: ("clearance", "the hull and its tube come too near an obstacle"),
    _DYNAMICS: ("dynamics", "the next state is not where the thrust leads"),
    _MOVING: ("goal", "it does not end at rest"),
}
_ROUNDING = 8 * 2.0**-52  # Of a step's arithmetic, relative to the pose.
# Our choices.
_PRECISE = 20  # A residual must be so many times that rounding.
LOOK_AHEAD = 4.0  # Times the clearance. Measuring further costs more than it saves.


@formula
def in_envelope(limits: Limits, state: State) -> bool:
    low, high = limits.velocity[0], limits.velocity[1]
    return bool(
        low[0] <= state.u <= high[0]
        and low[1] <= state.v <= high[1]
        and low[2] <= state.r <= high[2]
    )


@formula
def is_precise(limits: Limits, state: State) -> bool:
    """Whether the pose is small enough for its rounding to fit in the proof's jump."""
    precise = True
    for axis in range(3):
        precise &= _ROUNDING * abs(state[axis]) <= limits.residual[axis] / _PRECISE
    return precise


@formula
def is_at_rest(row: Floats) -> bool:
    """Whether there is neither velocity nor thrust, so that the row holds for ever."""
    still = True
    for column in range(3, ROW):
        still &= row[column] == 0
    return still


@inlined
def room_after(limits: Limits, world: Map, room: Room, before: State, after: State) -> Room:
    """Bounds at `after`, from those at `before`, that show the clearance if the keel has it. It
    seldom reads the map, and then mostly two pieces."""
    room = room_less(room, limits.half_keel, before, after)
    if room.distance > limits.clearance:
        return room
    keel = keel_at(after.x, after.y, after.psi, limits.half_keel)
    if room.others >= limits.clearance:
        return nearer_of(world, keel, room)
    return keel_room(world, keel, LOOK_AHEAD * limits.clearance)


@inlined
def is_clear(limits: Limits, room: Room) -> bool:
    return room.distance >= limits.clearance


@formula
def face_room(limits: Limits, face: int, free: bool) -> float:
    """The most n · τ for a command. With `free` it leaves only what rounding may add."""
    row, most = limits.faces[face], limits.thrust_limits
    spread = abs(row[0]) * most[0] + abs(row[1]) * most[1] + abs(row[2]) * most[2]
    return float(1 - 2 * COMMAND_TOLERANCE * spread if free else row[3])


@formula
def _faces_fit(limits: Limits, heading: float, command: Triple, free: bool) -> bool:
    sent, fits = with_load(limits.forecast, heading, command, -1.0), True
    for face in range(limits.face_count):
        fits &= along(limits.faces[face], sent) <= face_room(limits, face, free)
    return fits


@formula
def holds_at(limits: Limits, heading: float) -> bool:
    """Whether the weather leaves the feedback its reserve, for a nominal with no thrust."""
    return _faces_fit(limits, heading, (0.0, 0.0, 0.0), False)


@formula
def first_unfit(limits: Limits, rows: Floats, commands: Floats, free_first: bool) -> int:
    """The first step whose command does not leave the feedback its reserve, or whose thrust is not
    the ship's, or else -1. The last row has no command.

    Args:
        free_first: the first command need leave no reserve. Both proofs allow that for a motion
            that starts at the measured state, and nowhere else.
    """
    for step in range(len(commands) + 1):
        moving = step < len(commands)
        command = as_triple(commands[step]) if moving else (0.0, 0.0, 0.0)
        free = free_first and moving and step == 0
        fits = _faces_fit(limits, rows[step, 2], command, free)
        for axis in range(3):
            most = limits.reach[axis]
            fits &= abs(command[axis]) <= (most if free else limits.thrust[axis])
            if limits.lag:
                fits &= abs(rows[step, FIRST_THRUST + axis]) <= (1 + THRUST_RESIDUAL) * most
        if not fits:
            return step
    return -1


@formula
def _leads_to(limits: Limits, row: Floats, command: Triple, following: Floats) -> bool:
    (state, thrust), leads = next_row(limits, row, command), True
    for i in range(6):
        leads &= abs(state[i] - following[i]) <= limits.residual[i]
    for axis in range(3):
        most = THRUST_RESIDUAL * limits.thrust_limits[axis]
        leads &= abs(thrust[axis] - following[FIRST_THRUST + axis]) <= most
    return leads


@kernel
def _first_fault(
    records: Array, world: Map, rows: Floats, commands: Floats, free_first: bool
) -> tuple[int, int]:
    """`_PASSED`, or else a condition that the motion breaks among land, and its step."""
    limits, room, state = records[0], UNMEASURED, as_state(rows[0])
    for step in range(len(rows)):
        before, state = state, as_state(rows[step])
        if not math.sqrt(state.u**2 + state.v**2) <= limits.speed:
            return _SPEED, step
        if not in_envelope(limits, state):
            return _ENVELOPE, step
        if not is_precise(limits, state):
            return _PRECISION, step
        room = room_after(limits, world, room, before, state)
        if not is_clear(limits, room):
            return _CLEARANCE, step
    unfit = first_unfit(limits, rows, commands, free_first)
    if unfit >= 0:
        return _THRUST, unfit
    for step in range(len(commands)):
        if not _leads_to(limits, rows[step], as_triple(commands[step]), rows[step + 1]):
            return _DYNAMICS, step
    return _PASSED if is_at_rest(rows[len(commands)]) else _MOVING, len(commands)


def check_motion(limits: Array, world: Map, nominal: Nominal, free_first: bool = False) -> None:
    """Raise `PlanRejected` unless a ship that is afloat at the first row stays off land for ever.
    `free_first` is as in `first_unfit`."""
    rows, commands, joints = nominal
    if rows.shape != (len(commands) + 1, ROW) or commands.shape[1:] != (3,):
        raise PlanRejected("shape", f"{rows.shape} rows do not fit {commands.shape} commands.")
    fault, step = _first_fault(limits, world, rows, commands, free_first)
    if fault == _DYNAMICS and (step in joints or step + 1 in joints):
        raise PlanRejected("joints", f"at step {step}, two of its parts do not meet.")
    if fault != _PASSED:
        raise PlanRejected(_FAULTS[fault][0], f"at step {step}, {_FAULTS[fault][1]}.")


def check_traffic(
    limits: Array, traffic: Traffic, states: Floats, time: float, arrives: bool = False
) -> None:
    """Raise `PlanRejected` unless no vessel can touch a ship that sets out on the motion at `time`.

    Args:
        arrives: the episode is sure to end within a step of the motion's end. Otherwise, the ship
            must be able to lie there for ever.
    """
    h, steps = float(limits["time_step"][0]), len(states) - 1
    vessel, step = conflict_in(limits, traffic, states, time)
    if vessel == NOBODY:  # The env looks for arrival only after a step, and a motion may have none.
        vessel, step = conflict_in(limits, traffic, states[-1:], time + (steps + 1) * h)[0], steps
    if vessel != NOBODY:
        fault = f"at step {step}, the hull and its tube come too near vessel {vessel}."
        raise PlanRejected("traffic", fault)
    if not arrives:
        vessel, when = first_visit(limits[0], traffic, states[-1], time + steps * h)
        if vessel != NOBODY:
            fault = f"vessel {vessel} comes too near the place where it ends, at {when:g} s."
            raise PlanRejected("traffic", fault)
