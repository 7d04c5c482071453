"""The shield's compiled core. For each ship it holds a fallback: a certified motion to rest."""

from typing import NamedTuple

import numpy as np

from robust_planner.planning.manoeuvres import (
    brake,
    braking_steps,
    in_envelope,
    next_state,
    room_after,
    spare_room,
    thrust_towards,
)
from robust_planner.proof.controller import as_triple, thrust_at
from robust_planner.wrappers.wrapping import (
    as_action,
    as_thrust,
    hardest_braking,
    is_slow,
    took_step,
)
from ship_env.arrays import Array, Floats
from ship_env.kernels.compiled import Record, as_int, claim, formula, kernel, record_type
from ship_env.maps.geometry import Map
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
    holding="?",  # There is a motion to track. Without a certificate, it is to lie still.
    certified="?",
    intervened="?",
)
# Our choices. A substitute aims this far inside the envelope, so that the wind seldom pushes the
# ship out of it. Then, nearest first, these shares of each axis give way to braking.
_INSIDE = 0.9
_YIELDS = np.array([(0, 0, 0), (0.5, 0.5, 0.5), (1, 0, 0), (0, 1, 1), (1, 1, 1)])


class Guards(NamedTuple):
    limits: Array
    guards: Array  # (ships,)
    states: Floats  # (ships, 2, steps + 1, 6)
    thrusts: Floats  # (ships, 2, steps, 3)


def make_guards(limits: Array, ships: int) -> Guards:
    steps = braking_steps(limits)
    motions = np.zeros((ships, 2, steps + 1, 6)), np.zeros((ships, 2, steps, 3))
    return Guards(limits, np.zeros(ships, GUARD), *motions)


@kernel
def _adopt(
    shield: Guards, index: int, world: Map, start: State, thrust: Triple, room: float
) -> bool:
    """Make one step of `thrust`, and then braking, the fallback, if that is certified.

    `start` must be within the envelope, with `room` to spare.
    """
    limits, guard = shield.limits[0], shield.guards[index]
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
        guard.holding = guard.certified = True
    return steps > 0


@formula
def _room_to_start(limits: Record, world: Map, state: State) -> float:
    """Negative where no nominal motion may start."""
    precise = True
    for axis in range(3):  # As in the verifier: rounding must be small beside the residual.
        precise &= abs(state[axis]) * 2.0**-49 <= limits.residual[axis] / 20
    return spare_room(limits, world, state) if precise and in_envelope(limits, state) else -1.0


@kernel
def _start_afresh(shield: Guards, index: int, world: Map, state: State) -> None:
    limits, guard = shield.limits[0], shield.guards[index]
    guard.holding = guard.certified = False
    room = _room_to_start(limits, world, state)
    if room >= 0:
        _adopt(shield, index, world, state, hardest_braking(limits, state), room)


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


@formula
def _substitute(limits: Record, state: State, wanted: Triple, shares: Floats) -> Triple:
    braking = hardest_braking(limits, state)
    thrust = (
        wanted[0] + shares[0] * (braking[0] - wanted[0]),
        wanted[1] + shares[1] * (braking[1] - wanted[1]),
        wanted[2] + shares[2] * (braking[2] - wanted[2]),
    )
    return as_action(limits, _kept_inside(limits, limits.thrust_limits, state, thrust))


@formula
def _fall_back(shield: Guards, index: int, world: Map, state: State, wanted: Triple) -> Triple:
    """The action where no motion can start at the true state."""
    limits, guard = shield.limits[0], shield.guards[index]
    if guard.certified:
        # The agent steers the nominal motion instead, or else an onshore wind could pin the ship.
        nominal = as_state(shield.states[index, guard.slot, guard.step])
        _adopt(
            shield, index, world, nominal, _kept_inside(limits, limits.thrust, nominal, wanted), 0.0
        )
    elif not guard.holding and is_slow(limits, state):
        store_state(shield.states[index, guard.slot, 0], state)
        guard.step, guard.steps, guard.holding = 0, 0, True
    if not guard.holding:
        return as_action(limits, hardest_braking(limits, state))
    states, thrusts = shield.states[index, guard.slot], shield.thrusts[index, guard.slot]
    return as_action(limits, thrust_at(limits, states, thrusts[: guard.steps], guard.step, state))


@formula
def _safe_action(shield: Guards, index: int, world: Map, state: State, action: Triple) -> Triple:
    limits = shield.limits[0]
    wanted = as_thrust(limits, action)
    room = _room_to_start(limits, world, state)
    if room >= 0:
        if _adopt(shield, index, world, state, wanted, room):
            return action
        for k in range(len(_YIELDS)):
            other = _substitute(limits, state, wanted, _YIELDS[k])
            if other != action and _adopt(
                shield, index, world, state, as_thrust(limits, other), room
            ):
                return other
    return _fall_back(shield, index, world, state, wanted)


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
            continue
        world, state = map_of(situation, ship), as_state(ship.state)
        if guard.episode != ship.episodes or state != as_state(guard.state):
            guard.episode = ship.episodes
            store_state(guard.state, state)
            _start_afresh(shield, index, world, state)
        asked = clip_action(as_triple(row))
        safe = _safe_action(shield, index, world, state, asked)
        guard.action[0], guard.action[1], guard.action[2] = safe
        if safe != asked:
            guard.intervened = True
            row[0], row[1], row[2] = safe


@kernel
def review(shield: Guards, situation: Situation, stepped: bool) -> None:
    """After a step or a reset: move along each fallback, or find one for a new episode."""
    limits = shield.limits[0]
    for index in range(len(situation.ships)):
        ship, guard = situation.ships[index], shield.guards[index]
        state = as_state(ship.state)
        if guard.episode != ship.episodes:
            _start_afresh(shield, index, map_of(situation, ship), state)
        elif not stepped:
            continue
        elif took_step(limits, ship, as_state(guard.state), as_triple(guard.action)):
            guard.step = min(guard.step + 1, guard.steps)
        else:
            guard.holding = guard.certified = False
        guard.episode = ship.episodes
        store_state(guard.state, state)
