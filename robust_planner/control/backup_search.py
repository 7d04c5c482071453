"""The shield's search for a new backup whose first step is as near as it can be to the agent's.

A backup either restarts at the measured state, or extends the nominal motion from its present row.
Only `backup` and the monitor decide whether one passes, so nothing here is part of the proof.
Where the thrust lags, substitutes are chosen for the lead of `lag_compensation`.
"""

import math
from collections.abc import Callable
from typing import NamedTuple, cast

import numpy as np

from robust_planner.control.backup import HELD, IN_A_LANE, ONE_MORE, USUAL, Rollout, backup_after
from robust_planner.control.evasion import (
    INSIDE,
    NONE,
    Box,
    as_action,
    as_thrust,
    inside,
    kept_inside,
    next_velocity,
    rounded,
)
from robust_planner.control.monitor import Status, admit_backup, first_thrust
from robust_planner.control.shield_state import ShieldState
from robust_planner.control.vessels import Vessels
from robust_planner.planning.lag_compensation import lead, lead_at
from robust_planner.planning.manoeuvres import (
    BEYOND_LIMITS,
    BLOCKED,
    DONE,
    fitted,
    thrust_towards,
    within_faces,
)
from robust_planner.proof.controller import control_law
from robust_planner.proof.forecast import forecast_load, with_load
from robust_planner.proof.nominal import COMMAND_TOLERANCE, Limits, clipped, store_row
from robust_planner.proof.verifier import (
    LOOK_AHEAD,
    holds_at,
    in_envelope,
    is_clear,
    is_precise,
    room_after,
)
from ship_env.arrays import Floats
from ship_env.kernels.compiled import as_int, formula, inlined, kernel, store
from ship_env.maps.geometry import Map, Room, keel_at, keel_room, nearer_of, room_less
from ship_env.physics.dynamics import State, Triple, as_state, store_state

# Our choices. In each substitute, these shares of each axis give way to the backup's own aim.
_YIELDS = np.array([(0, 0, 0), (0.5, 0.5, 0.5), (1, 0, 0), (0, 1, 1), (1, 1, 1)])
# A nominal may swing its ends faster than it can move sideways. It then gets off a quay only if its
# yaw gives way alone.
_NOMINAL_YIELDS = np.array([(0, 0, 0), (0.5, 0.5, 0.5), (1, 0, 0), (0, 0, 1), (0, 1, 1), (1, 0, 1)])
_AIM_AHEAD = 4  # Steps along a backup's manoeuvre.
_as_bool = cast(Callable[[bool], bool], np.bool_)  # Like `as_int`.


class _Here(NamedTuple):
    """One ship, as it was last seen."""

    ship: int
    world: Map
    room: Room  # At the measured state.


@inlined
def _look(shield: ShieldState, index: int, world: Map) -> _Here:
    """Measure the distance to land. Along a shore, the last look's two pieces mostly give it."""
    widest, state = shield.tubes[0], as_state(shield.statuses[index].measured)
    keel, last = keel_at(state.x, state.y, state.psi, widest.half_keel), shield.backups[index].look
    room = Room(0.0, last.others, last.first, last.second)
    room = nearer_of(world, keel, room_less(room, widest.half_keel, last.state, state))
    if not room.distance < room.others:
        room = keel_room(world, keel, LOOK_AHEAD * widest.clearance)
    _, last.others, last.first, last.second = room
    store_state(last.state, state)
    return _Here(index, world, room)


@inlined
def _any_tube_fits(shield: ShieldState, here: _Here) -> bool:
    fits = False
    for limits in shield.tubes:
        fits |= is_clear(limits, here.room)
    return fits


@kernel
def measured_lead(shield: ShieldState, index: int, load: Triple) -> State:
    """The state that the thrust so far and this load will lead to. Without lag, it is measured."""
    status = shield.statuses[index]
    state, thrust = as_state(status.measured), status.thrust
    if not shield.ship.lag:
        return state
    force = thrust[0] + load[0], thrust[1] + load[1], thrust[2] + load[2]
    return lead(shield.tubes[0].model, shield.ship.lag, state, force)


@kernel
def _adopt(
    shield: ShieldState,
    here: _Here,
    vessels: Vessels | None,
    tube: int,
    fresh: bool,
    command: Triple,
    effort: int,
) -> int:
    """Hold the backup that begins with this command, if it passes. Then it returns `DONE`."""
    index, limits, room = here.ship, shield.tubes[tube], here.room
    status, backup = shield.statuses[index], shield.backups[index]
    rows, commands = shield.rows[index, 1 - backup.slot], shield.commands[index, 1 - backup.slot]
    if fresh:
        store_row(limits, rows[0], as_state(status.measured), first_thrust(status, limits))
    else:
        store(rows[0], status.row)
        room = room_after(limits, here.world, room, as_state(status.measured), as_state(status.row))
    guide = shield.guides[index, : backup.guide]
    rollout = Rollout(here.world, rows, commands, as_int(0), room, guide)
    steps = backup_after(limits, backup.evading, vessels, rollout, command, effort)
    if steps < 0:
        return steps
    if not admit_backup(status, shield.tubes, tube, rows[: steps + 1], commands[:steps], fresh):
        return BEYOND_LIMITS
    backup.slot, backup.step, backup.steps = 1 - backup.slot, 0, steps
    return DONE


@formula
def _load(shield: ShieldState, index: int) -> Triple:
    return forecast_load(shield.tubes[0].forecast, shield.statuses[index].measured[2])


@formula
def _nominal_command(shield: ShieldState, index: int, action: Triple) -> Triple:
    """The one for which the law gives this action, at the measured state."""
    limits, heading = shield.tubes[0], shield.statuses[index].measured[2]
    return with_load(limits.forecast, heading, as_thrust(limits, action))


@formula
def _action_for(shield: ShieldState, index: int, command: Triple) -> Triple:
    """The other way, with the command eased until it is attainable."""
    limits, heading = shield.tubes[0], shield.statuses[index].measured[2]
    command = within_faces(limits, _load(shield, index), NONE, command, True)
    return as_action(limits, with_load(limits.forecast, heading, command, -1.0))


@kernel
def _restart(
    shield: ShieldState, here: _Here, vessels: Vessels | None, action: Triple, effort: int
) -> int:
    """Adopt a backup from the measured state, under the first tube that allows it.

    Land may call for a tighter tube than the one that is held. Traffic does not, since a vessel's
    allowance is wide beside the room that it would gain.
    """
    status, outcome, too_wide = shield.statuses[here.ship], BLOCKED, math.inf
    state, command = as_state(status.measured), _nominal_command(shield, here.ship, action)
    for tube in range(len(shield.tubes)):
        limits = shield.tubes[tube]
        fits = (
            in_envelope(limits, state) and is_precise(limits, state) and holds_at(limits, state.psi)
        )
        if fits and is_clear(limits, here.room) and limits.clearance < too_wide:
            outcome = _adopt(shield, here, vessels, tube, _as_bool(True), command, effort)
            no_use = outcome == IN_A_LANE and status.verified and tube >= status.tube
            if outcome == DONE or no_use:
                break
            too_wide = limits.clearance if outcome == BLOCKED else too_wide
    return outcome


@inlined
def _extend(
    shield: ShieldState, here: _Here, vessels: Vessels | None, command: Triple, effort: int
) -> int:
    """Adopt a backup from the present nominal row, under the tube that is held."""
    tube = shield.statuses[here.ship].tube
    return _adopt(shield, here, vessels, tube, _as_bool(False), command, effort)


@inlined
def _aim(shield: ShieldState, index: int) -> Triple:
    """The velocity that the held backup is making for."""
    backup = shield.backups[index]
    if not (shield.statuses[index].verified and backup.step < backup.evading.steps):
        return NONE
    row = shield.rows[index, backup.slot, min(backup.step + _AIM_AHEAD, backup.evading.steps)]
    return row[3], row[4], row[5]


@kernel
def _allowed(shield: ShieldState, here: _Here, state: State, wanted: Triple) -> Box:
    """The velocities that the tubes with room here allow between them.

    A faster envelope may turn more slowly. So the ship turns as fast as its speed allows, and sails
    as fast as the turn that the agent wants allows, up to that of the first tube.
    """
    first, shares = shield.tubes[0], shield.ship.shares
    turn = min(abs(next_velocity(first, state, wanted)[2]), inside(first, shares).turning)
    ahead = astern = abeam = turning = 0.0
    for limits in shield.tubes:
        box = inside(limits, shares)
        if is_clear(limits, here.room) and holds_at(limits, state.psi):
            if box.turning >= turn:
                ahead, astern = max(ahead, box.ahead), max(astern, box.astern)
            if limits.velocity[0, 0] <= state.u <= limits.velocity[1, 0]:
                abeam, turning = max(abeam, box.abeam), max(turning, box.turning)
    return Box(ahead, astern, abeam, turning)


@kernel
def _substitute(
    limits: Limits, most: Floats, state: State, choice: tuple[Triple, Triple, Box], shares: Floats
) -> Triple:
    """A thrust within `most` and the box, in which these shares of the wanted one give way.

    Args:
        choice: the wanted thrust, the velocity that it gives way to, and the box.
    """
    wanted, aim, box = choice
    safer = thrust_towards(limits, most, state, aim)
    thrust = (
        wanted[0] + shares[0] * (safer[0] - wanted[0]),
        wanted[1] + shares[1] * (safer[1] - wanted[1]),
        wanted[2] + shares[2] * (safer[2] - wanted[2]),
    )
    return kept_inside(limits, most, state, thrust, box)


@formula
def _beside_feedback(limits: Limits, status: Status, wanted: Triple) -> tuple[Triple, bool]:
    """The nominal command to which the linear law adds what is wanted, and whether it may be."""
    nominal, measured = as_state(status.row), as_state(status.measured)
    feedback = control_law(limits, nominal, NONE, measured, status.memory)[0]
    rest = wanted[0] - feedback[0], wanted[1] - feedback[1], wanted[2] - feedback[2]
    allowed, near = fitted(limits, nominal.psi, clipped(rest, limits.thrust)), True
    for axis in range(3):
        most = COMMAND_TOLERANCE / 4 * limits.thrust_limits[axis]
        near &= abs(allowed[axis] - rest[axis]) <= most
    return allowed, near


@inlined
def renew_backup(
    shield: ShieldState, index: int, world: Map, vessels: Vessels | None, action: Triple
) -> None:
    """Look for a backup that begins with the action, or near it. Otherwise the old one stays.

    It starts at the measured state if it can. Failing that, the agent steers the nominal motion,
    or else an onshore wind could pin the ship.
    """
    here, limits, aim = _look(shield, index, world), shield.tubes[0], _aim(shield, index)
    status, backup = shield.statuses[index], shield.backups[index]
    # A full search at every step would be slow, for an agent that keeps pressing on a lane.
    effort = ONE_MORE if backup.pressed else USUAL
    if limits.face_count:  # The allocator would scale it down too.
        action = as_action(
            limits, within_faces(limits, NONE, NONE, as_thrust(limits, action), True)
        )
    outcome = _restart(shield, here, vessels, action, effort)
    backup.pressed = outcome == IN_A_LANE
    if outcome == DONE:
        return
    steered = wanted = _nominal_command(shield, index, action)
    held = shield.tubes[status.tube]
    if status.verified and held.law.linear:
        steered, near = _beside_feedback(held, status, as_thrust(limits, action))
        if near and _extend(shield, here, vessels, steered, as_int(HELD)) == DONE:
            return
    if _any_tube_fits(shield, here):
        ahead = measured_lead(shield, index, _load(shield, index))
        choice = wanted, aim, _allowed(shield, here, ahead, wanted)
        for k in range(len(_YIELDS)):
            thrust = _substitute(limits, limits.thrust_limits, ahead, choice, _YIELDS[k])
            # Where only the envelope was in the way, the first substitute stands for the agent.
            other = _action_for(shield, index, thrust)
            tries = effort if k == 0 and not backup.pressed else HELD
            if other != rounded(action):
                outcome = _restart(shield, here, vessels, other, tries)
                if outcome == DONE:
                    return
                backup.pressed |= outcome == IN_A_LANE
    if status.verified:
        ahead, choice = lead_at(held, status.row), (steered, aim, inside(held, INSIDE))
        for k in range(len(_NOMINAL_YIELDS)):
            command = _substitute(held, held.thrust, ahead, choice, _NOMINAL_YIELDS[k])
            tries = effort if k == 0 and not backup.pressed else HELD
            outcome = _extend(shield, here, vessels, fitted(held, status.row[2], command), tries)
            backup.pressed |= outcome == IN_A_LANE
            if outcome == DONE:
                return


@kernel
def first_backup(
    shield: ShieldState, index: int, world: Map, vessels: Vessels | None, effort: int
) -> int:
    """For a ship that holds no backup, look for one that begins with the hardest braking."""
    limits, backup = shield.tubes[0], shield.backups[index]
    backup.pressed, backup.evading.steps, backup.evading.turn = False, 0, 0
    ahead = measured_lead(shield, index, _load(shield, index))
    braking = _action_for(shield, index, thrust_towards(limits, limits.thrust_limits, ahead, NONE))
    return _restart(shield, _look(shield, index, world), vessels, braking, effort)
