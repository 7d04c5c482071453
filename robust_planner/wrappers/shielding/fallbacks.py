"""Makes a fallback and checks it: one given step, a way out of any vessel's path, and braking."""

import math
from typing import NamedTuple

from robust_planner.planning.manoeuvres import (
    BEYOND_LIMITS,
    BLOCKED,
    DONE,
    in_envelope,
    room_after,
    thrust_towards,
)
from robust_planner.proof.traffic import NOBODY, first_conflict, first_visit
from robust_planner.wrappers.forecast import Shipping
from robust_planner.wrappers.shielding.guards import Guards
from robust_planner.wrappers.shielding.sailing import (
    Trial,
    brake_from,
    lead_at,
    sail_step,
    store_thrust,
)
from robust_planner.wrappers.ways import ALL_WAYS, USUAL_WAYS, Way, velocity_on, way_from
from ship_env.arrays import Floats
from ship_env.kernels.compiled import Record, as_int, formula, kernel
from ship_env.maps.geometry import Map
from ship_env.maps.traffic.tracks import Traffic
from ship_env.physics.dynamics import State, Triple, as_state, rotate, store_state

MET = -3  # Beside the outcomes of `manoeuvres`: land allows a stop, and traffic does not.
# How hard to look where braking will not do. Each tries the way that is held, and then: no other,
# one of the usual ways in turn, all of those, or all that there are.
HELD, ONE_MORE, USUAL, EVERY = range(4)
# Our choices, in steps.
LONGEST_WAY = 480
_STRIDE = 8  # Between the places on a way at which a stop is tried.
_SHORTEN_EVERY = 4


@formula
def _sails_clear(limits: Record, shipping: Shipping, states: Floats, first: int, last: int) -> bool:
    time = shipping.time + first * limits.time_step
    return first_conflict(limits, shipping.traffic, states[first : last + 1], time).vessel == NOBODY


@kernel
def _visitor(limits: Record, shipping: Shipping, place: Floats, step: int, suspect: int) -> int:
    """A vessel that will ever come near a ship that lies here from this step on, or `NOBODY`.

    The `suspect` is asked first, since the vessel that spoilt one place mostly spoils the next.
    """
    (vessels, fixes), time = shipping.traffic, shipping.time + step * limits.time_step
    for k in range(len(vessels)):
        number = (suspect + k) % len(vessels)
        one = Traffic(vessels[number : number + 1], fixes)
        if first_visit(limits, one, place, time).vessel != NOBODY:
            return number
    return NOBODY


@kernel
def _stop(limits: Record, nominal: Record, shipping: Shipping | None, trial: Trial) -> int:
    """Brake from the trial's last sample. Returns the step at which it is at rest, or why not."""
    states = trial.states
    end = brake_from(limits, nominal, trial)
    if shipping is None:
        return end
    if end > 0 and _visitor(limits, shipping, states[end], end, as_int(0)) != NOBODY:
        return MET
    return end if end < 0 or _sails_clear(limits, shipping, states, trial.last, end) else MET


@formula
def _guess_stop(limits: Record, state: State, place: Floats) -> int:
    """About where braking would end, and in how many steps, for much less than it costs to know."""
    model = limits.model
    surge_time = model.m11 * abs(state.u) / (limits.thrust[0] + model.d11 * abs(state.u) / 2)
    sway_time = model.m22 * abs(state.v) / (limits.thrust[1] + model.d22 * abs(state.v) / 2)
    cos, sin = math.cos(state.psi), math.sin(state.psi)
    east, north = rotate(cos, sin, state.u * surge_time / 2, state.v * sway_time / 2)
    place[0], place[1], place[2] = state.x + east, state.y + north, state.psi
    return int(max(surge_time, sway_time) / limits.time_step)


@kernel
def _follow(
    limits: Record, nominal: Record, shipping: Shipping, trial: Trial, way: Way, most: int
) -> tuple[int, int]:
    """Follow a way for at most `most` steps, and brake as soon as the ship could stay.

    Returns the step at which the ship is at rest, or else `MET`, and the steps on the way.
    """
    world, states, thrusts, first, room = trial
    state, suspect = as_state(states[first]), as_int(0)
    for last in range(first + _STRIDE, first + most + 1, _STRIDE):
        for step in range(last - _STRIDE, last):
            ahead = lead_at(nominal, states[step])
            thrust = thrust_towards(limits, limits.thrust, ahead, velocity_on(limits, way, ahead))
            before, state = state, sail_step(limits, nominal, states, thrusts, step, thrust)
            room = room_after(limits, world, room, before, state)
            if not (room >= 0 and in_envelope(limits, state)):
                return as_int(MET), as_int(0)
        if not _sails_clear(limits, shipping, states, last - _STRIDE, last):
            break
        at_rest = last + _guess_stop(limits, lead_at(nominal, states[last]), states[last + 1])
        visitor = _visitor(limits, shipping, states[last + 1], at_rest, suspect)
        if visitor != NOBODY:
            suspect = visitor
            continue
        end = _stop(limits, nominal, shipping, Trial(world, states, thrusts, last, room))
        if end > 0:
            return end, last - first
    return as_int(MET), as_int(0)


@formula
def _next_way(guard: Record, state: State) -> Way:
    guard.turn = (guard.turn + 1) % USUAL_WAYS
    return way_from(state, guard.turn)


@kernel
def _find_way(limits: Record, guard: Record, shipping: Shipping, trial: Trial, effort: int) -> int:
    """The step at which the first way that passes is at rest, or `MET`. The guard notes the way."""
    state, held = as_state(trial.states[trial.last]), guard.way_steps
    others = ALL_WAYS if effort == EVERY else USUAL_WAYS if effort == USUAL else effort
    for number in range(-2, others):
        most = LONGEST_WAY
        if number == -2:  # A long way costs time at every step, so others are tried against it.
            most = 3 * held // 4
            if effort == HELD or most < 4 * _STRIDE or guard.clock % _SHORTEN_EVERY:
                continue
            way = _next_way(guard, state)
        elif number == -1:
            if not held:
                continue
            way = Way(guard.way[0], guard.way[1], guard.way[2])
        else:
            way = _next_way(guard, state) if effort == ONE_MORE else way_from(state, number)
        end, steps = _follow(limits, guard.nominal, shipping, trial, way, most)
        if end > 0:
            guard.way[0], guard.way[1], guard.way[2] = way
            guard.way_steps = steps
            return end
    return MET


@formula
def come_to_rest(
    limits: Record, guard: Record, shipping: Shipping | None, trial: Trial, effort: int
) -> int:
    """Finish a trial where it can lie for ever. Returns its steps, or why that cannot be done."""
    end = _stop(limits, guard.nominal, shipping, trial)
    if end > 0:
        guard.way_steps = 0
    if shipping is None:
        return end
    return _find_way(limits, guard, shipping, trial, effort) if end == MET else end


@formula
def _opens_clear(limits: Record, shipping: Shipping | None, states: Floats) -> bool:
    if shipping is None:
        return True
    return _sails_clear(limits, shipping, states, as_int(0), as_int(1))


class Opening(NamedTuple):
    """The first step of a fallback. `start` is within the tube's envelope, with `room` to spare."""

    tube: int
    start: State
    thrust: Triple  # At the start. It is read only where it lags.
    room: float
    command: Triple


@kernel
def adopt(
    shield: Guards, index: int, world: Map, shipping: Shipping | None, opening: Opening, effort: int
) -> int:
    """Make a motion with this opening the fallback, if one is certified. Then it returns `DONE`."""
    tube, start, thrust, room, command = opening
    limits, guard = shield.limits[tube], shield.guards[index]
    states, thrusts = shield.states[index, 1 - guard.slot], shield.thrusts[index, 1 - guard.slot]
    store_state(states[0], start)
    if guard.nominal.law.lag:
        store_thrust(states[0], thrust)
    after = sail_step(limits, guard.nominal, states, thrusts, as_int(0), command)
    if not in_envelope(limits, after):
        return BEYOND_LIMITS
    room = room_after(limits, world, room, start, after)
    if room < 0:
        return BLOCKED
    if not _opens_clear(limits, shipping, states):
        return MET
    trial = Trial(world, states, thrusts, as_int(1), room)
    steps = come_to_rest(limits, guard, shipping, trial, effort)
    if steps < 0:
        return steps
    guard.slot, guard.step, guard.steps = 1 - guard.slot, 0, steps
    guard.tube, guard.certified = tube, True
    return DONE
