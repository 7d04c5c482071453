"""Which action one ship takes. While it is certified, each is that of a fallback."""

from typing import Any, NamedTuple

from robust_planner.planning.lagging import lead
from robust_planner.planning.manoeuvres import BEYOND_LIMITS, BLOCKED, DONE, in_envelope, next_state
from robust_planner.proof.controller import as_triple, thrust_at
from robust_planner.proof.imperfect.law import COMMAND_TOLERANCE, MEMORY, command_at
from robust_planner.wrappers.evasion import Waters, drifting, least_harm
from robust_planner.wrappers.forecast import Shipping
from robust_planner.wrappers.shielding.fallbacks import HELD, MET, ONE_MORE, USUAL, Opening, adopt
from robust_planner.wrappers.shielding.guards import Guards
from robust_planner.wrappers.shielding.sailing import lead_at, thrust_in
from robust_planner.wrappers.shielding.substitutes import (
    IMPERFECT_YIELDS,
    INSIDE,
    YIELDS,
    aim_of,
    clipped,
    kept_inside,
    substitute,
)
from robust_planner.wrappers.wrapping import as_action, as_thrust, hardest_braking
from ship_env.kernels.compiled import Record, as_int, formula, kernel
from ship_env.maps.geometry import Map, keel_at, keel_clearance
from ship_env.physics.dynamics import State, Triple, as_state, store_state
from ship_env.simulation.vessels.sailing import NO_VESSEL

# Our choices.
_LOOKOUT = 4.0  # Times the clearance. Looking further costs more than it saves.
_WELL_INSIDE = 0.4  # Of the envelope: from there, noise and current leave a measured state in it.
_NO_LOAD = (0.0, 0.0, 0.0)


class _Here(NamedTuple):
    world: Map
    state: State
    distance: float  # From the keel to the nearest obstacle, as far as it is worth looking.


@formula
def _look(shield: Guards, index: int, world: Map) -> _Here:
    widest, state = shield.limits[0], as_state(shield.guards[index].state)
    keel = keel_at(state.x, state.y, state.psi, widest.half_keel)
    return _Here(world, state, keel_clearance(world, keel, _LOOKOUT * widest.clearance))


@formula
def is_covered(guard: Record) -> bool:
    """Whether the ship, the wind and the vessels are as the certificates assume."""
    return bool(guard.wind <= guard.covered and guard.strayed == NO_VESSEL)


@kernel
def _measured_lead(limits: Record, guard: Record, load: Triple) -> State:
    """The state that the thrust so far will lead to. Without lag, it is the measured one."""
    state, thrust = as_state(guard.state), guard.thrust
    if not guard.lag:
        return state
    force = thrust[0] + load[0], thrust[1] + load[1], thrust[2] + load[2]
    row: Any = state[:] + force
    return lead(limits.model, guard.lag, row)


@kernel
def _start(
    shield: Guards, index: int, here: _Here, shipping: Shipping | None, action: Triple, effort: int
) -> int:
    """Adopt a motion from the measured state, under the widest tube that allows it.

    Land may call for a tighter tube than the one that is held. Traffic does not, since a vessel's
    allowance is wide beside the room that it would gain.
    """
    guard, state, outcome = shield.guards[index], here.state, BLOCKED
    command = as_thrust(shield.limits[0], action)
    for tube in range(len(shield.limits)):
        limits = shield.limits[tube]
        room, fits = here.distance - limits.clearance, in_envelope(limits, state)
        for axis in range(3):  # As in the verifier: rounding must be small beside the residual.
            fits &= abs(state[axis]) * 2.0**-49 <= limits.residual[axis] / 20
        if fits and room >= 0:
            opening = Opening(tube, state, as_triple(guard.thrust), room, command)
            outcome = adopt(shield, index, here.world, shipping, opening, effort)
            if outcome == DONE or (outcome == MET and guard.certified and tube >= guard.tube):
                break
    if outcome == DONE:  # The law sees no error in this step, so it remembers none after it.
        for i in range(MEMORY):
            guard.memory[i] = guard.next_memory[i] = 0.0
    return outcome


@kernel
def start_afresh(
    shield: Guards, index: int, world: Map, shipping: Shipping | None, effort: int
) -> int:
    """Drop the fallback, and look for one from the state in which the ship was last seen."""
    limits, guard = shield.limits[0], shield.guards[index]
    guard.certified = guard.pressed = False
    guard.way_steps = guard.turn = 0
    if not is_covered(guard):
        return BLOCKED
    braking = as_action(limits, hardest_braking(limits, _measured_lead(limits, guard, _NO_LOAD)))
    return _start(shield, index, _look(shield, index, world), shipping, braking, effort)


@kernel
def _go_on(
    shield: Guards, index: int, world: Map, shipping: Shipping | None, command: Triple, effort: int
) -> int:
    """Adopt a motion from the nominal state, under the tube that is held. The `command` must be
    within its nominal thrust."""
    guard = shield.guards[index]
    row = shield.states[index, guard.slot, guard.step]
    thrust = thrust_in(row) if guard.nominal.law.lag else command
    opening = Opening(guard.tube, as_state(row), thrust, 0.0, command)
    return adopt(shield, index, world, shipping, opening, effort)


@formula
def _fall_back(
    shield: Guards, index: int, here: _Here, shipping: Shipping | None, wanted: Triple
) -> Triple:
    """A perfect ship's action, where no motion can start at its state."""
    guard, aim = shield.guards[index], aim_of(shield, index)
    limits = shield.limits[guard.tube]
    # The agent steers the nominal motion instead, or else an onshore wind could pin the ship.
    nominal = as_state(shield.states[index, guard.slot, guard.step])
    for k in range(len(YIELDS) - 1 if guard.tube else 1):
        thrust = substitute(limits, limits.thrust, nominal, wanted, aim, YIELDS[k])
        if _go_on(shield, index, here.world, shipping, thrust, as_int(HELD)) == DONE:
            break
    states, thrusts = shield.states[index, guard.slot], shield.thrusts[index, guard.slot]
    thrust = thrust_at(limits, states, thrusts[: guard.steps], guard.step, here.state)
    return as_action(limits, thrust)


@kernel
def _feedback(shield: Guards, index: int) -> Triple:
    """What an imperfect ship's law adds to the nominal command now. It notes the next memory."""
    guard = shield.guards[index]
    states, commands = shield.states[index, guard.slot], shield.thrusts[index, guard.slot]
    uncommanded, measured = (states[guard.step :], commands[:0]), as_state(guard.state)
    added, memory = command_at(guard.nominal.law, uncommanded, 0, measured, guard.memory)
    store_state(guard.next_memory, memory)
    return added


@formula
def _is_near(limits: Record, one: Triple, other: Triple) -> bool:
    """Within a quarter of what the proof allows a command to be off. Half is for `took_action`."""
    near = True
    for axis in range(3):
        near &= abs(one[axis] - other[axis]) <= COMMAND_TOLERANCE / 4 * limits.thrust_limits[axis]
    return near


@formula
def _through_the_law(
    shield: Guards, index: int, here: _Here, shipping: Shipping | None, action: Triple
) -> Triple:
    """An imperfect ship's action, while it holds a fallback.

    Wind, current and noise often take its measured state out of the narrow envelope, and no motion
    can start there. So the agent steers the nominal motion first, by its command less the feedback.
    """
    limits, guard, aim = shield.limits[0], shield.guards[index], aim_of(shield, index)
    wanted, added = as_thrust(limits, action), _feedback(shield, index)
    rest = wanted[0] - added[0], wanted[1] - added[1], wanted[2] - added[2]
    allowed, outcome = clipped(rest, limits.thrust), BEYOND_LIMITS
    effort = ONE_MORE if guard.pressed else USUAL
    if _is_near(limits, allowed, rest):
        outcome = _go_on(shield, index, here.world, shipping, allowed, effort)
    guard.pressed = outcome == MET
    if outcome != DONE:
        outcome = _start(shield, index, here, shipping, action, HELD if guard.pressed else effort)
    if outcome == DONE:
        return action
    guard.pressed |= outcome == MET
    ahead = lead_at(guard.nominal, shield.states[index, guard.slot, guard.step])
    for k in range(len(IMPERFECT_YIELDS)):
        command = substitute(limits, limits.thrust, ahead, allowed, aim, IMPERFECT_YIELDS[k])
        tries = effort if k == 0 and not guard.pressed else HELD
        outcome = _go_on(shield, index, here.world, shipping, command, tries)
        guard.pressed |= outcome == MET
        if outcome == DONE:
            break
    planned = 0.0, 0.0, 0.0
    if guard.step < guard.steps:
        planned = as_triple(shield.thrusts[index, guard.slot, guard.step])
    return as_action(limits, (planned[0] + added[0], planned[1] + added[1], planned[2] + added[2]))


@formula
def _without_certificate(
    limits: Record, guard: Record, waters: Waters, shipping: Shipping | None, action: Triple
) -> Triple:
    state, wanted = _measured_lead(limits, guard, waters.load), as_thrust(limits, action)
    regaining, eased = guard.imperfect and is_covered(guard), action
    if regaining or not in_envelope(limits, next_state(limits, state, wanted)):
        share = _WELL_INSIDE if regaining else INSIDE
        eased = as_action(limits, kept_inside(limits, limits.thrust_limits, state, wanted, share))
    if guard.doubt:  # Or else the ship would creep on to land, while it seemed to keep its room.
        state = drifting(limits, waters, state, guard.doubt)
    return least_harm(limits, waters, shipping, state, action, eased)


@formula
def safe_action(
    shield: Guards, index: int, waters: Waters, shipping: Shipping | None, action: Triple
) -> Triple:
    """For the state in which the ship was last seen."""
    limits, guard = shield.limits[0], shield.guards[index]
    wanted, most = as_thrust(limits, action), limits.thrust_limits
    if is_covered(guard):
        here = _look(shield, index, waters.world)
        if guard.certified and guard.nominal.law.in_force:
            return _through_the_law(shield, index, here, shipping, action)
        # A full search at every step would be slow, for an agent that keeps pressing on a lane.
        effort, aim = ONE_MORE if guard.pressed else USUAL, aim_of(shield, index)
        outcome = _start(shield, index, here, shipping, action, effort)
        guard.pressed = outcome == MET
        if outcome == DONE:
            return action
        ahead = _measured_lead(limits, guard, _NO_LOAD)
        for k in range(len(YIELDS)):
            other = as_action(limits, substitute(limits, most, ahead, wanted, aim, YIELDS[k]))
            # Where only the envelope was in the way, the first substitute stands for the agent.
            tries = effort if k == 0 and not guard.pressed else HELD
            if other != action:
                outcome = _start(shield, index, here, shipping, other, tries)
                if outcome == DONE:
                    return other
                guard.pressed |= outcome == MET
        if guard.certified:
            return _fall_back(shield, index, here, shipping, wanted)
    return _without_certificate(limits, guard, waters, shipping, action)
