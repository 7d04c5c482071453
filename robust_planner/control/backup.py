"""The backup trajectory: follow a motion for a while, then brake to rest where the ship can stay.

The shield holds one at every step, the sensing baseline commits to nothing else, and a baseline
without a plan waits at the end of one. Each step is made by the env's integrator, and each sample
is checked by the verifier's conditions on the envelope, the land and the vessels. Where braking
would end on a vessel's track, an evasive manoeuvre comes first.

`vessels` is None where there are none, and Numba then leaves out all that is for them.
"""

import contextlib
import math
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from robust_planner.control.evasive_manoeuvres import (
    ALL_MANOEUVRES,
    ALONG_GUIDE,
    STEPS_PER_POSE,
    USUAL_MANOEUVRES,
    Manoeuvre,
    manoeuvre_from,
    place_on,
    velocity_along,
    velocity_on,
)
from robust_planner.control.vessels import Vessels
from robust_planner.errors import PlanRejected
from robust_planner.planning.braking import brake_to_rest, steps_to_rest
from robust_planner.planning.lag_compensation import lead_at
from robust_planner.planning.manoeuvres import BEYOND_LIMITS, BLOCKED, DONE, fitted, thrust_towards
from robust_planner.proof.nominal import ROW, Limits, Nominal, as_triple, step_nominal
from robust_planner.proof.traffic import NOBODY, first_conflict, first_visit
from robust_planner.proof.verifier import check_motion, in_envelope, is_clear, room_after
from ship_env.arrays import Array, Floats
from ship_env.kernels.compiled import Struct, Vector3, as_int, formula, inlined, kernel, store
from ship_env.maps.geometry import UNMEASURED, Map, Room
from ship_env.maps.traffic.tracks import Traffic
from ship_env.physics.dynamics import State, Triple, as_state, rotate

IN_A_LANE = -3
"""An outcome beside `BLOCKED` and `BEYOND_LIMITS`: land allows a stop, and traffic does not."""
HELD, ONE_MORE, USUAL, EVERY = range(4)
"""The effort: which manoeuvres to try where braking will not do, after the one that is held. No
other, one of the usual ones in turn, all of those, or all that there are."""
# Our choices, in steps.
LONGEST_MANOEUVRE = 480
_STRIDE = 8  # Between the places on a manoeuvre at which a stop is tried.
_SHORTEN_EVERY = 4
_LONGEST_RUN, _RUN_STRIDE = 8000, 32  # Straight on, and between the places at which that is left.
_NO_GUIDE = np.zeros((0, 3))


class Evading(Struct):
    """The manoeuvre of a ship's last backup, which its next one tries first."""

    manoeuvre: Vector3
    steps: int  # For which it is followed. They are 0 where the backup only brakes.
    turn: int  # Which of the usual manoeuvres is tried next, where they take turns.
    clock: int  # The episode's step.
    cramped: bool  # When it was last tried, carrying on met land or its own end, and no vessel.


class Rollout(NamedTuple):
    """A backup in the making. Its first row is at the present time."""

    world: Map
    rows: Floats
    commands: Floats
    last: int  # The row up to which it is made and checked.
    room: Room  # To land, there.
    guide: Floats  # (poses, 3), of which there may be none.


@formula
def _sails_clear(
    limits: Limits, vessels: Vessels | None, rows: Floats, first: int, last: int
) -> bool:
    if vessels is None:
        return True
    time = vessels.time + first * limits.time_step
    return first_conflict(limits, vessels.traffic, rows[first : last + 1], time).vessel == NOBODY


@inlined
def _step(limits: Limits, rollout: Rollout, command: Triple) -> tuple[Rollout, int]:
    """One row more, and `DONE`, `BEYOND_LIMITS` or `BLOCKED` for it among land."""
    world, rows, commands, last, room, guide = rollout
    after = step_nominal(limits, rows, commands, last, command)
    if not in_envelope(limits, after):
        return rollout, BEYOND_LIMITS
    room = room_after(limits, world, room, as_state(rows[last]), after)
    onward = Rollout(world, rows, commands, last + 1, room, guide)
    return onward, DONE if is_clear(limits, room) else BLOCKED


@inlined
def _step_towards(limits: Limits, rollout: Rollout, lead: State, velocity: Triple) -> Any:
    command = thrust_towards(limits, limits.thrust, lead, velocity)
    return _step(limits, rollout, fitted(limits, rollout.rows[rollout.last, 2], command))


@kernel
def _visitor(limits: Limits, vessels: Vessels, place: Floats, step: int, suspect: int) -> int:
    """A vessel that will ever come near a ship that lies here from this step on, or `NOBODY`.

    The `suspect` is asked first, since the vessel that spoilt one place mostly spoils the next.
    """
    (hulls, fixes), time = vessels.traffic, vessels.time + step * limits.time_step
    for k in range(len(hulls)):
        number = (suspect + k) % len(hulls)
        one = Traffic(hulls[number : number + 1], fixes)
        if first_visit(limits, one, place, time).vessel != NOBODY:
            return number
    return NOBODY


@kernel
def _brake(limits: Limits, vessels: Vessels | None, rollout: Rollout) -> int:
    """Brake from the last row. Returns the step at which the ship is at rest, or why it is not."""
    world, rows, commands, first, room, _ = rollout
    end = brake_to_rest(limits, world, rows, commands, first, room)
    if vessels is None:
        return end
    if end > 0 and _visitor(limits, vessels, rows[end], end, as_int(0)) != NOBODY:
        return IN_A_LANE
    return end if end < 0 or _sails_clear(limits, vessels, rows, first, end) else IN_A_LANE


@formula
def _guess_stop(limits: Limits, state: State, place: Floats) -> int:
    """About where braking would end, and in how many steps, for much less than it costs to know."""
    model = limits.model
    surge_time = model.m11 * abs(state.u) / (limits.thrust[0] + model.d11 * abs(state.u) / 2)
    sway_time = model.m22 * abs(state.v) / (limits.thrust[1] + model.d22 * abs(state.v) / 2)
    cos, sin = math.cos(state.psi), math.sin(state.psi)
    east, north = rotate(cos, sin, state.u * surge_time / 2, state.v * sway_time / 2)
    place[0], place[1], place[2] = state.x + east, state.y + north, state.psi
    return int(max(surge_time, sway_time) / limits.time_step)


@kernel
def _evade(
    limits: Limits, vessels: Vessels, rollout: Rollout, manoeuvre: Manoeuvre, most: int
) -> tuple[int, int]:
    """Follow a manoeuvre for at most `most` steps, and brake as soon as the ship could stay.

    Returns the step at which the ship is at rest, and the manoeuvre's steps. In place of the first,
    it is `IN_A_LANE` where a vessel is met, and `BLOCKED` where the manoeuvre leads nowhere.
    """
    _, rows, commands, first, _, guide = rollout
    state, suspect, guided = as_state(rows[first]), as_int(0), math.isnan(manoeuvre.surge)
    place = place_on(limits, guide, state, as_int(0), len(guide)) if guided else 0
    for last in range(first + _STRIDE, min(first + most + 1, len(commands)), _STRIDE):
        for step in range(last - _STRIDE, last):
            lead = lead_at(limits, rows[step])
            if guided:
                place = place_on(limits, guide, lead, place, place + 3)
                velocity = velocity_along(limits, guide, place, lead)
            else:
                velocity = velocity_on(limits, manoeuvre, lead)
            rollout, outcome = _step_towards(limits, rollout, lead, velocity)
            if outcome != DONE:
                return as_int(BLOCKED), as_int(0)
        if not _sails_clear(limits, vessels, rows, last - _STRIDE, last):
            return as_int(IN_A_LANE), as_int(0)
        at_rest = last + _guess_stop(limits, lead_at(limits, rows[last]), rows[last + 1])
        visitor = _visitor(limits, vessels, rows[last + 1], at_rest, suspect)
        if visitor != NOBODY:
            suspect = visitor
            continue
        end = _brake(limits, vessels, rollout)
        if end > 0:
            return end, last - first
    return as_int(BLOCKED), as_int(0)


@formula
def _next_in_turn(evading: Evading, state: State) -> Manoeuvre:
    evading.turn = (evading.turn + 1) % USUAL_MANOEUVRES
    return manoeuvre_from(state, evading.turn)


@kernel
def _leave_lane(
    limits: Limits, evading: Evading, vessels: Vessels, rollout: Rollout, effort: int
) -> int:
    """The step at which the first manoeuvre that passes is at rest, or else `IN_A_LANE`."""
    state, held = as_state(rollout.rows[rollout.last]), evading.steps
    others = ALL_MANOEUVRES if effort == EVERY else USUAL_MANOEUVRES if effort == USUAL else effort
    was_guided = held > 0 and math.isnan(evading.manoeuvre[1])
    for number in range(-2, others + 1):
        most = LONGEST_MANOEUVRE
        if number == -2:  # A long one costs time at every step, so others are tried against it.
            most = min(3 * held // 4, most)
            if effort == HELD or most < 4 * _STRIDE or evading.clock % _SHORTEN_EVERY:
                continue
            manoeuvre = _next_in_turn(evading, state)
        elif number == (-1 if was_guided else others):
            if not len(rollout.guide) or (effort == HELD and not was_guided):
                continue
            manoeuvre, most = ALONG_GUIDE, STEPS_PER_POSE * len(rollout.guide)
        elif number in (-1, others):
            if was_guided or not held:
                continue
            manoeuvre = Manoeuvre(*as_triple(evading.manoeuvre))
        elif effort == ONE_MORE:
            manoeuvre = _next_in_turn(evading, state)
        else:
            manoeuvre = manoeuvre_from(state, number)
        end, steps = _evade(limits, vessels, rollout, manoeuvre, most)
        if number >= 0 and manoeuvre == manoeuvre_from(state, 0):
            evading.cramped = end == BLOCKED
        if end > 0:
            store(evading.manoeuvre, manoeuvre)
            evading.steps = steps
            return end
    return IN_A_LANE


@formula
def _come_to_rest(
    limits: Limits, evading: Evading, vessels: Vessels | None, rollout: Rollout, effort: int
) -> int:
    """Finish a rollout where the ship can lie for ever. Returns its steps, or why it cannot."""
    if not _sails_clear(limits, vessels, rollout.rows, as_int(0), rollout.last):
        return IN_A_LANE
    end = _brake(limits, vessels, rollout)
    if end > 0:
        evading.steps = 0
    if vessels is None:
        return end
    return _leave_lane(limits, evading, vessels, rollout, effort) if end == IN_A_LANE else end


@formula
def backup_after(
    limits: Limits,
    evading: Evading,
    vessels: Vessels | None,
    rollout: Rollout,
    command: Triple,
    effort: int,
) -> int:
    """The backup that takes one given step from the first row, which must have passed the checks.

    Returns its steps, or else `BEYOND_LIMITS`, `BLOCKED` or `IN_A_LANE`.
    """
    onward, outcome = _step(limits, rollout, command)
    return _come_to_rest(limits, evading, vessels, onward, effort) if outcome == DONE else outcome


@kernel
def _finish(
    limits: Array, evading: Array, vessels: Vessels | None, rollout: Rollout, effort: int
) -> int:
    return _come_to_rest(limits[0], evading[0], vessels, rollout, effort)


def backups_along(
    limits: Array,
    world: Map,
    vessels: Vessels | None,
    route: Nominal,
    places: Iterable[int],
    effort: int = HELD,
) -> Iterator[Nominal | None]:
    """For each of these rows of a route, the backup that follows it that far, or else None.

    The route's own part is checked against the vessels only. See `is_sound`.
    """
    steps = len(route.commands) + steps_to_rest(limits) + LONGEST_MANOEUVRE * (effort != HELD)
    rows, commands = np.zeros((steps + 1, ROW)), np.zeros((steps, 3))
    for place in places:
        rows[: place + 1], commands[:place] = route.rows[: place + 1], route.commands[:place]
        rollout = Rollout(world, rows, commands, place, UNMEASURED, _NO_GUIDE)
        end = _finish(limits, np.zeros(1, Evading.dtype), vessels, rollout, effort)
        yield Nominal(rows[: end + 1].copy(), commands[:end].copy()) if end > 0 else None


@kernel
def _run_on(limits: Array, rollout: Rollout) -> int:
    """Hold the heading and the speed for as many steps as land allows."""
    own, state = limits[0], as_state(rollout.rows[0])
    onward = Manoeuvre(state.psi, 1.0, 0.0)
    speed = min(max(state.u, velocity_on(own, onward, state)[0]), 0.98 * own.velocity[1, 0])
    for step in range(len(rollout.commands)):
        lead = lead_at(own, rollout.rows[step])
        velocity = speed, 0.0, velocity_on(own, onward, lead)[2]
        rollout, outcome = _step_towards(own, rollout, lead, velocity)
        if outcome != DONE:
            return step
    return len(rollout.commands)


def backup_from(
    limits: Array, world: Map, vessels: Vessels | None, row: Floats, runs_on: bool = False
) -> Nominal | None:
    """One that brakes at once. Or with `runs_on`, one that first runs straight on for as long as it
    must, as in a canal with a vessel astern, and then takes an evasive manoeuvre."""
    route, places = Nominal(row[None], np.empty((0, 3))), range(1)
    if runs_on:
        rows, commands = np.tile(row, (_LONGEST_RUN + 1, 1)), np.zeros((_LONGEST_RUN, 3))
        steps = _run_on(limits, Rollout(world, rows, commands, 0, UNMEASURED, _NO_GUIDE))
        route, places = Nominal(rows, commands), range(0, steps + 1, _RUN_STRIDE)
    ways = backups_along(limits, world, vessels, route, places, USUAL if runs_on else HELD)
    return next(filter(None, ways), None)


def is_sound(limits: Array, world: Map, nominal: Nominal) -> bool:
    """Whether a whole motion passes the verifier's conditions among land."""
    with contextlib.suppress(PlanRejected):
        check_motion(limits, world, nominal)
        return True
    return False
