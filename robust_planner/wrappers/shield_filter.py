"""The shield's compiled core. For each ship it holds a fallback: a certified motion to rest.

It knows several tubes, the widest first. A fallback is checked and tracked under one of them, and
only a motion that starts at the true state may have another tube than the last.
"""

import math
from typing import NamedTuple

import numpy as np

from robust_planner.planning.manoeuvres import (
    brake,
    braking_steps,
    in_envelope,
    next_state,
    room_after,
    thrust_towards,
)
from robust_planner.proof.controller import as_triple, thrust_at
from robust_planner.wrappers.evasion import Waters, least_harm
from robust_planner.wrappers.wrapping import as_action, as_thrust, hardest_braking, took_step
from ship_env.arrays import Array, Floats
from ship_env.kernels.compiled import Record, as_int, claim, formula, kernel, record_type
from ship_env.maps.geometry import Map, keel_at, keel_clearance
from ship_env.physics.dynamics import State, Triple, as_state, store_state
from ship_env.simulation.bridge import Situation, map_of
from ship_env.simulation.episode import clip_action

GUARD = record_type(
    episode="i8",
    state=("f8", 6),  # The ship's, when it was last seen.
    action=("f8", 3),  # What was let through.
    step="i8",  # Along the fallback.
    steps="i8",
    slot="i8",  # Which of the ship's two motions is the fallback. The other is for trials.
    tube="i8",  # The fallback's, as a row of the limits.
    wind="f8",  # The strongest that the episode allows.
    covered="f8",  # The strongest that the tubes hold for.
    radius="f8",  # The hull's.
    certified="?",  # There is a fallback.
    intervened="?",
)
# Our choices. A substitute aims this far inside the envelope, so that the wind seldom pushes the
# ship out of it. Then, nearest first, these shares of each axis give way to braking.
_INSIDE = 0.9
_YIELDS = np.array([(0, 0, 0), (0.5, 0.5, 0.5), (1, 0, 0), (0, 1, 1), (1, 1, 1)])
_LOOKOUT = 4.0  # Times the clearance. Looking further costs more than it saves.


class Guards(NamedTuple):
    limits: Array  # (tubes,)
    guards: Array  # (ships,)
    states: Floats  # (ships, 2, steps + 1, 6)
    thrusts: Floats  # (ships, 2, steps, 3)


def make_guards(
    limits: Array, ships: int, wind_scale: float = math.inf, radius: float | None = None
) -> Guards:
    """Without the hull's `radius`, the tightest tube is taken for the hull."""
    steps = max(map(braking_steps, limits[:, None]))
    motions = np.zeros((ships, 2, steps + 1, 6)), np.zeros((ships, 2, steps, 3))
    guards = np.zeros(ships, GUARD)
    guards["covered"], guards["radius"] = wind_scale, radius or limits["clearance"].min()
    return Guards(limits, guards, *motions)


@kernel
def _adopt(
    shield: Guards, index: int, tube: int, world: Map, start: State, thrust: Triple, room: float
) -> bool:
    """Make one step of `thrust`, and then braking, the fallback, if that is certified.

    `start` must be within the tube's envelope, with `room` to spare.
    """
    limits, guard = shield.limits[tube], shield.guards[index]
    states, thrusts = shield.states[index, 1 - guard.slot], shield.thrusts[index, 1 - guard.slot]
    after = next_state(limits, start, thrust)
    room = room_after(limits, world, room, start, after)
    if room < 0 or not in_envelope(limits, after):
        return False
    store_state(states[0], start)
    store_state(states[1], after)
    thrusts[0, 0], thrusts[0, 1], thrusts[0, 2] = thrust
    steps = brake(limits, world, states, thrusts, as_int(1), room)
    if steps > 0:
        guard.slot, guard.step, guard.steps = 1 - guard.slot, 0, steps
        guard.tube, guard.certified = tube, True
    return steps > 0


@formula
def _distance(shield: Guards, world: Map, state: State) -> float:
    """From the keel to the nearest obstacle, as far as it is worth looking."""
    widest = shield.limits[0]
    keel = keel_at(state.x, state.y, state.psi, widest.half_keel)
    return keel_clearance(world, keel, _LOOKOUT * widest.clearance)


@kernel
def _start(
    shield: Guards, index: int, world: Map, state: State, action: Triple, distance: float
) -> bool:
    """Adopt a motion from the true state, under the widest tube that allows it."""
    thrust = as_thrust(shield.limits[0], action)
    for tube in range(len(shield.limits)):
        limits = shield.limits[tube]
        room, fits = distance - limits.clearance, in_envelope(limits, state)
        for axis in range(3):  # As in the verifier: rounding must be small beside the residual.
            fits &= abs(state[axis]) * 2.0**-49 <= limits.residual[axis] / 20
        if fits and room >= 0 and _adopt(shield, index, tube, world, state, thrust, room):
            return True
    return False


@kernel
def _start_afresh(shield: Guards, index: int, world: Map, state: State) -> None:
    limits, guard = shield.limits[0], shield.guards[index]
    guard.certified = False
    if guard.wind <= guard.covered:
        braking = as_action(limits, hardest_braking(limits, state))
        distance = _distance(shield, world, state)
        _start(shield, index, world, state, braking, distance)


@kernel
def _kept_inside(limits: Record, most: Floats, state: State, thrust: Triple) -> Triple:
    """`thrust` within `most`, and eased on each axis that it would take to the envelope's edge."""
    thrust = (
        min(max(thrust[0], -most[0]), most[0]),
        min(max(thrust[1], -most[1]), most[1]),
        min(max(thrust[2], -most[2]), most[2]),
    )
    after, low, high = next_state(limits, state, thrust), limits.velocity[0], limits.velocity[1]
    u = min(max(after.u, _INSIDE * low[0]), (1 + _INSIDE) / 2 * high[0])
    v = min(max(after.v, _INSIDE * low[1]), _INSIDE * high[1])
    r = min(max(after.r, _INSIDE * low[2]), _INSIDE * high[2])
    eased = thrust_towards(limits, most, state, (u, v, r))
    return (
        thrust[0] if u == after.u else eased[0],
        thrust[1] if v == after.v else eased[1],
        thrust[2] if r == after.r else eased[2],
    )


@kernel
def _substitute(
    limits: Record, most: Floats, state: State, wanted: Triple, shares: Floats
) -> Triple:
    braking = thrust_towards(limits, most, state, (0.0, 0.0, 0.0))
    thrust = (
        wanted[0] + shares[0] * (braking[0] - wanted[0]),
        wanted[1] + shares[1] * (braking[1] - wanted[1]),
        wanted[2] + shares[2] * (braking[2] - wanted[2]),
    )
    return _kept_inside(limits, most, state, thrust)


@formula
def _fall_back(shield: Guards, index: int, world: Map, state: State, wanted: Triple) -> Triple:
    """The action where no motion can start at the true state."""
    guard = shield.guards[index]
    limits = shield.limits[guard.tube]
    # The agent steers the nominal motion instead, or else an onshore wind could pin the ship.
    nominal = as_state(shield.states[index, guard.slot, guard.step])
    for k in range(len(_YIELDS) - 1 if guard.tube else 1):
        thrust = _substitute(limits, limits.thrust, nominal, wanted, _YIELDS[k])
        if _adopt(shield, index, guard.tube, world, nominal, thrust, 0.0):
            break
    states, thrusts = shield.states[index, guard.slot], shield.thrusts[index, guard.slot]
    return as_action(limits, thrust_at(limits, states, thrusts[: guard.steps], guard.step, state))


@formula
def _safe_action(
    shield: Guards, index: int, waters: Waters, state: State, action: Triple
) -> Triple:
    limits, guard, world = shield.limits[0], shield.guards[index], waters.world
    wanted, most = as_thrust(limits, action), limits.thrust_limits
    if guard.wind <= guard.covered:
        distance = _distance(shield, world, state)
        if _start(shield, index, world, state, action, distance):
            return action
        for k in range(len(_YIELDS)):
            other = as_action(limits, _substitute(limits, most, state, wanted, _YIELDS[k]))
            if other != action and _start(shield, index, world, state, other, distance):
                return other
        if guard.certified:
            return _fall_back(shield, index, world, state, wanted)
    inside = in_envelope(limits, next_state(limits, state, wanted))
    eased = action if inside else as_action(limits, _kept_inside(limits, most, state, wanted))
    return least_harm(limits, waters, state, action, eased)


@formula
def _note_wind(guard: Record, ship: Record) -> None:
    guard.wind = ship.strongest_wind
    guard.certified &= guard.wind <= guard.covered


@kernel
def choose(shield: Guards, situation: Situation, actions: Floats, counter: Array) -> None:
    """Before a step: replace each unsafe row of `actions`. Threads share `counter`, from 0."""
    while True:
        index = claim(counter, 1)
        if index >= len(actions):
            return
        ship, guard, row = situation.ships[index], shield.guards[index], actions[index]
        guard.intervened = False
        if ship.ended:
            guard.action[0] = guard.action[1] = guard.action[2] = 0.0
            continue
        world, state = map_of(situation, ship), as_state(ship.state)
        _note_wind(guard, ship)
        if guard.episode != ship.episodes or state != as_state(guard.state):
            guard.episode = ship.episodes
            store_state(guard.state, state)
            _start_afresh(shield, index, world, state)
        asked = clip_action(as_triple(row))
        waters = Waters(world, guard.radius, as_triple(ship.load))
        safe = _safe_action(shield, index, waters, state, asked)
        guard.action[0], guard.action[1], guard.action[2] = safe
        if safe != asked:
            guard.intervened = True
            row[0], row[1], row[2] = safe


@kernel
def review(shield: Guards, situation: Situation, stepped: bool) -> None:
    """After a step or a reset: move along each fallback, or look for one where none is held."""
    for index in range(len(situation.ships)):
        ship, guard = situation.ships[index], shield.guards[index]
        limits, state = shield.limits[guard.tube], as_state(ship.state)
        _note_wind(guard, ship)
        if guard.episode != ship.episodes:
            _start_afresh(shield, index, map_of(situation, ship), state)
        elif not stepped:
            continue
        elif not took_step(limits, ship, as_state(guard.state), as_triple(guard.action)):
            guard.certified = False
        elif guard.certified:
            guard.step = min(guard.step + 1, guard.steps)
        elif not ship.ended:  # After a collision, the ship may be on the wrong side of a wall.
            _start_afresh(shield, index, map_of(situation, ship), state)
        guard.episode = ship.episodes
        store_state(guard.state, state)
