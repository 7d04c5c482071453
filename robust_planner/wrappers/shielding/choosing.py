"""Which action each ship takes, and whether it still holds its fallback after the step."""

from typing import NamedTuple

import numpy as np

from robust_planner.planning.manoeuvres import (
    BLOCKED,
    DONE,
    in_envelope,
    next_state,
    thrust_towards,
)
from robust_planner.proof.controller import as_triple, thrust_at
from robust_planner.wrappers.evasion import Waters, least_harm
from robust_planner.wrappers.forecast import Shipping, shipping_of
from robust_planner.wrappers.shielding.fallbacks import (
    EVERY,
    HELD,
    MET,
    ONE_MORE,
    USUAL,
    Opening,
    adopt,
)
from robust_planner.wrappers.shielding.guards import Guards
from robust_planner.wrappers.wrapping import as_action, as_thrust, hardest_braking, took_step
from ship_env.arrays import Array, Floats
from ship_env.kernels.compiled import Record, as_int, claim, formula, kernel
from ship_env.maps.geometry import Map, keel_at, keel_clearance
from ship_env.physics.dynamics import State, Triple, as_state, store_state
from ship_env.simulation.bridge import Seaway, Situation, map_of
from ship_env.simulation.episode import clip_action
from ship_env.simulation.vessels.sailing import NO_VESSEL

# Our choices. A substitute aims this far inside the envelope, so that the wind seldom pushes the
# ship out of it. Then, nearest first, these shares of each axis give way to the fallback's aim.
_INSIDE = 0.9
_YIELDS = np.array([(0, 0, 0), (0.5, 0.5, 0.5), (1, 0, 0), (0, 1, 1), (1, 1, 1)])
_LOOKOUT = 4.0  # Times the clearance. Looking further costs more than it saves.
_AIM_AHEAD = 4  # Steps along a fallback's way.


class _Here(NamedTuple):
    world: Map
    state: State
    distance: float  # From the keel to the nearest obstacle, as far as it is worth looking.


@formula
def _look(shield: Guards, world: Map, state: State) -> _Here:
    widest = shield.limits[0]
    keel = keel_at(state.x, state.y, state.psi, widest.half_keel)
    return _Here(world, state, keel_clearance(world, keel, _LOOKOUT * widest.clearance))


@formula
def _is_covered(guard: Record) -> bool:
    """Whether the wind and the vessels are as the certificates assume."""
    return bool(guard.wind <= guard.covered and guard.strayed == NO_VESSEL)


@kernel
def _start(
    shield: Guards, index: int, here: _Here, shipping: Shipping | None, action: Triple, effort: int
) -> int:
    """Adopt a motion from the true state, under the widest tube that allows it.

    Land may call for a tighter tube than the one that is held. Traffic does not, since a vessel's
    allowance is wide beside the room that it would gain.
    """
    guard, state, outcome = shield.guards[index], here.state, BLOCKED
    thrust = as_thrust(shield.limits[0], action)
    for tube in range(len(shield.limits)):
        limits = shield.limits[tube]
        room, fits = here.distance - limits.clearance, in_envelope(limits, state)
        for axis in range(3):  # As in the verifier: rounding must be small beside the residual.
            fits &= abs(state[axis]) * 2.0**-49 <= limits.residual[axis] / 20
        if fits and room >= 0:
            opening = Opening(tube, state, room, thrust)
            outcome = adopt(shield, index, here.world, shipping, opening, effort)
            if outcome == DONE or (outcome == MET and guard.certified and tube >= guard.tube):
                break
    return outcome


@kernel
def _start_afresh(
    shield: Guards, index: int, world: Map, shipping: Shipping | None, state: State, effort: int
) -> int:
    limits, guard = shield.limits[0], shield.guards[index]
    guard.certified = guard.pressed = False
    guard.way_steps = guard.turn = 0
    if not _is_covered(guard):
        return BLOCKED
    braking = as_action(limits, hardest_braking(limits, state))
    return _start(shield, index, _look(shield, world, state), shipping, braking, effort)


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
def _aim(shield: Guards, index: int) -> Triple:
    """The velocity that the fallback is making for."""
    guard = shield.guards[index]
    if not (guard.certified and guard.step < guard.way_steps):
        return 0.0, 0.0, 0.0
    row = shield.states[index, guard.slot, min(guard.step + _AIM_AHEAD, guard.way_steps)]
    return row[3], row[4], row[5]


@kernel
def _substitute(
    limits: Record, most: Floats, state: State, wanted: Triple, aim: Triple, shares: Floats
) -> Triple:
    safer = thrust_towards(limits, most, state, aim)
    thrust = (
        wanted[0] + shares[0] * (safer[0] - wanted[0]),
        wanted[1] + shares[1] * (safer[1] - wanted[1]),
        wanted[2] + shares[2] * (safer[2] - wanted[2]),
    )
    return _kept_inside(limits, most, state, thrust)


@formula
def _fall_back(
    shield: Guards, index: int, here: _Here, shipping: Shipping | None, wanted: Triple
) -> Triple:
    """The action where no motion can start at the true state."""
    guard, aim = shield.guards[index], _aim(shield, index)
    limits = shield.limits[guard.tube]
    # The agent steers the nominal motion instead, or else an onshore wind could pin the ship.
    nominal = as_state(shield.states[index, guard.slot, guard.step])
    for k in range(len(_YIELDS) - 1 if guard.tube else 1):
        thrust = _substitute(limits, limits.thrust, nominal, wanted, aim, _YIELDS[k])
        opening = Opening(guard.tube, nominal, 0.0, thrust)
        if adopt(shield, index, here.world, shipping, opening, as_int(HELD)) == DONE:
            break
    states, thrusts = shield.states[index, guard.slot], shield.thrusts[index, guard.slot]
    thrust = thrust_at(limits, states, thrusts[: guard.steps], guard.step, here.state)
    return as_action(limits, thrust)


@formula
def _safe_action(
    shield: Guards,
    index: int,
    waters: Waters,
    shipping: Shipping | None,
    state: State,
    action: Triple,
) -> Triple:
    limits, guard = shield.limits[0], shield.guards[index]
    wanted, most = as_thrust(limits, action), limits.thrust_limits
    if _is_covered(guard):
        here, aim = _look(shield, waters.world, state), _aim(shield, index)
        # A full search at every step would be slow, for an agent that keeps pressing on a lane.
        effort = ONE_MORE if guard.pressed else USUAL
        outcome = _start(shield, index, here, shipping, action, effort)
        guard.pressed = outcome == MET
        if outcome == DONE:
            return action
        for k in range(len(_YIELDS)):
            other = as_action(limits, _substitute(limits, most, state, wanted, aim, _YIELDS[k]))
            # Where only the envelope was in the way, the first substitute stands for the agent.
            tries = effort if k == 0 and not guard.pressed else HELD
            if other != action:
                outcome = _start(shield, index, here, shipping, other, tries)
                if outcome == DONE:
                    return other
                guard.pressed |= outcome == MET
        if guard.certified:
            return _fall_back(shield, index, here, shipping, wanted)
    inside = in_envelope(limits, next_state(limits, state, wanted))
    eased = action if inside else as_action(limits, _kept_inside(limits, most, state, wanted))
    return least_harm(limits, waters, shipping, state, action, eased)


@formula
def _note_assumptions(guard: Record, ship: Record, shipping: Shipping | None) -> None:
    guard.wind = ship.strongest_wind
    if shipping is not None:
        guard.strayed = ship.strayed
    guard.certified &= _is_covered(guard)


@formula
def _note_seen(guard: Record, ship: Record) -> None:
    guard.episode, guard.clock = ship.episodes, ship.steps
    store_state(guard.state, as_state(ship.measured))


@formula
def _is_on_time(guard: Record, ship: Record, shipping: Shipping | None, steps: int) -> bool:
    """Among vessels, a fallback holds only at the times for which it was checked."""
    return shipping is None or bool(ship.steps == guard.clock + steps)


@formula
def _choose_for(
    shield: Guards, situation: Situation, index: int, shipping: Shipping | None, row: Floats
) -> None:
    ship, guard = situation.ships[index], shield.guards[index]
    guard.intervened = False
    if ship.ended:
        guard.action[0] = guard.action[1] = guard.action[2] = 0.0
        return
    world, state = map_of(situation, ship), as_state(ship.measured)
    _note_assumptions(guard, ship, shipping)
    as_seen = guard.episode == ship.episodes and state == as_state(guard.state)
    if not (as_seen and _is_on_time(guard, ship, shipping, 0)):
        _note_seen(guard, ship)
        _start_afresh(shield, index, world, shipping, state, as_int(EVERY))
    asked = clip_action(as_triple(row))
    waters = Waters(world, guard.radius, as_triple(ship.load))
    safe = _safe_action(shield, index, waters, shipping, state, asked)
    guard.action[0], guard.action[1], guard.action[2] = safe
    if safe != asked:
        guard.intervened = True
        row[0], row[1], row[2] = safe


@formula
def _review_one(
    shield: Guards, situation: Situation, index: int, shipping: Shipping | None, stepped: bool
) -> None:
    ship, guard = situation.ships[index], shield.guards[index]
    limits, state = shield.limits[guard.tube], as_state(ship.measured)
    world, before = map_of(situation, ship), as_state(guard.state)
    _note_assumptions(guard, ship, shipping)
    guard.stranded = False
    if guard.episode != ship.episodes:
        guard.stranded = _start_afresh(shield, index, world, shipping, state, as_int(EVERY)) == MET
    elif not stepped:
        return
    elif not (
        took_step(limits, ship, before, as_triple(guard.action))
        and _is_on_time(guard, ship, shipping, 1)
    ):
        guard.certified = False
    elif guard.certified:
        guard.step = min(guard.step + 1, guard.steps)
    elif not ship.ended:  # After a collision, the ship may be on the wrong side of a wall.
        _start_afresh(shield, index, world, shipping, state, as_int(USUAL))
    _note_seen(guard, ship)


@kernel
def choose(shield: Guards, situation: Situation, actions: Floats, counter: Array) -> None:
    """Before a step: replace each unsafe row of `actions`. Threads share `counter`, from 0."""
    index = claim(counter, 1)
    while index < len(actions):
        _choose_for(shield, situation, index, None, actions[index])
        index = claim(counter, 1)


@kernel
def review(shield: Guards, situation: Situation, stepped: bool) -> int:
    """After a step or a reset: move along each fallback, or look for one where none is held.

    Returns how many ships are stranded.
    """
    for index in range(len(situation.ships)):
        _review_one(shield, situation, index, None, stepped)
    return 0


@formula
def _shipping(shield: Guards, situation: Situation, index: int) -> Shipping:
    seaway: Seaway = situation.seaway  # type: ignore[assignment]
    return shipping_of(seaway, index, situation.ships[index], shield.limits[0].time_step)


@kernel
def choose_in_traffic(
    shield: Guards, situation: Situation, actions: Floats, counter: Array
) -> None:
    """`choose`, where the situation has a seaway."""
    index = claim(counter, 1)
    while index < len(actions):
        _choose_for(shield, situation, index, _shipping(shield, situation, index), actions[index])
        index = claim(counter, 1)


@kernel
def review_in_traffic(shield: Guards, situation: Situation, stepped: bool) -> int:
    """`review`, where the situation has a seaway."""
    stranded = 0
    for index in range(len(situation.ships)):
        _review_one(shield, situation, index, _shipping(shield, situation, index), stepped)
        stranded += shield.guards[index].stranded
    return stranded
