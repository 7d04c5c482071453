"""The compiled step that the single and the vector env both run, on every task."""

import math
from typing import Any, NamedTuple

from ship_env.arrays import Array, Floats
from ship_env.kernels.compiled import Record, as_int, formula, kernel
from ship_env.maps.geometry import CONTACT, Keel, keel_at
from ship_env.physics.dynamics import State, Triple, as_state, store_state
from ship_env.physics.true_motion import follow_command, state_within_step
from ship_env.physics.wind import blow
from ship_env.simulation.instruments import draw_noise, measure
from ship_env.simulation.records import Memory, map_at
from ship_env.simulation.sensing import (
    find_nearest,
    list_neighbours,
    read_rays,
    touches_during_step,
    true_speed_bound,
)
from ship_env.simulation.task import (
    FIRST_RAY,
    RewardTerms,
    goal_errors,
    has_arrived,
    observe,
    worth,
)
from ship_env.simulation.vessels.contact import note_nearest_vessel, struck_vessel
from ship_env.simulation.vessels.sailing import NO_VESSEL, Seaway, move_vessels
from ship_env.simulation.vessels.watch import VESSEL_READINGS, look_around, read_vessels


class Outcome(NamedTuple):
    collision: bool
    arrived: bool
    overspeed: bool
    clearance: float
    terms: RewardTerms


@formula
def total(terms: RewardTerms) -> float:
    return terms.progress + terms.time + terms.speeding + terms.collision + terms.arrival


@formula
def clip_action(action: Triple) -> Triple:
    return (
        min(max(action[0], -1.0), 1.0),
        min(max(action[1], -1.0), 1.0),
        min(max(action[2], -1.0), 1.0),
    )


@formula
def _observe(
    rules: Record, seaway: Seaway | None, index: int, ship: Record, seen: Any, observation: Array
) -> None:
    """`seen` is the measured state, its keel, and the pieces near it."""
    state, keel, near = seen
    observe(rules, ship, state, keel, observation)
    rest = observation[FIRST_RAY + rules.fan.rays :]
    if seaway is None:
        read_rays(rules, keel, near, observation[FIRST_RAY:], None)
    else:
        moving = seaway.outlines[index][: look_around(rules, seaway, index, ship, keel)]
        read_rays(rules, keel, near, observation[FIRST_RAY:], moving)
        read_vessels(rules, seaway, index, ship, state, keel, rest)
    if rules.imperfections.thrust_lag > 0:
        for axis in range(3):
            share = ship.truth.thrust[axis] / rules.thrust_limits[axis]
            rest[rules.vessels_seen * VESSEL_READINGS + axis] = min(max(share, -1.0), 1.0)


@formula
def _note_vessels(seaway: Seaway | None, index: int, ship: Record, keel: Keel) -> None:
    if seaway is not None:
        note_nearest_vessel(seaway, index, ship, keel)


@kernel
def sense(memory: Memory, index: int, observation: Array) -> None:
    """Find what is nearest to the ship, measure its state, and observe from that."""
    rules, ship, neighbours = memory.rules[0], memory.ships[index], memory.neighbours[index]
    world, state = map_at(memory, ship.place), as_state(ship.state)
    keel = keel_at(state.x, state.y, state.psi, rules.half_keel)
    list_neighbours(rules, ship, world, neighbours)
    near = neighbours[: ship.neighbours] if ship.neighbours <= len(neighbours) else world.pieces
    find_nearest(ship, keel, near)
    _note_vessels(memory.seaway, index, ship, keel)
    if rules.noisy:
        state = measure(rules, ship, state)
        keel = keel_at(state.x, state.y, state.psi, rules.half_keel)
    store_state(ship.measured, state)
    _observe(rules, memory.seaway, index, ship, (state, keel, near), observation)


@kernel
def sense_chosen(memory: Memory, chosen: Array, observations: Array) -> None:
    for index in range(len(chosen)):
        if chosen[index]:
            sense(memory, index, observations[index])


@formula
def _worth(memory: Memory, ship: Record, state: State, errors: tuple[float, ...]) -> float:
    rules = memory.rules[0]
    first = ship.place.first_piece + rules.slot.pieces
    return worth(rules, memory.pieces[first : first + ship.fairways], state, errors)


@kernel
def place_ship(memory: Memory, index: int, observation: Array) -> None:
    """Take in a state that did not come from a step."""
    ship = memory.ships[index]
    ship.anchor_x, state = math.inf, as_state(ship.state)
    ship.potential = _worth(memory, ship, state, goal_errors(memory.rules[0], ship, state))
    sense(memory, index, observation)


@formula
def _meets_traffic(
    rules: Record, seaway: Seaway | None, index: int, ship: Record, motion: Any
) -> bool:
    """Move the vessels through the step, and note which of them the hull touched."""
    if seaway is None:
        return False
    move_vessels(rules, seaway, index, ship)
    ship.struck = struck_vessel(rules, seaway, index, ship, motion)
    return bool(ship.struck != NO_VESSEL)


@kernel
def step_ship(memory: Memory, index: int, action: Triple, observation: Array) -> Outcome:
    rules, ship = memory.rules[0], memory.ships[index]
    before, gap_before = as_state(ship.state), ship.gap.distance - rules.radius
    share, limits = clip_action(action), rules.thrust_limits
    command = share[0] * limits[0], share[1] * limits[1], share[2] * limits[2]
    load = blow(rules, ship, before.psi)
    ship.load[0], ship.load[1], ship.load[2] = load
    force = command[0] + load[0], command[1] + load[1], command[2] + load[2]
    if rules.imperfect:
        follow_command(ship.truth, command, rules.time_step)
        draw_noise(ship.noise, False)
    after = state_within_step(rules.model, ship.truth, before, force, rules.time_step)
    store_state(ship.state, after)
    ship.steps += 1
    keel_speed = true_speed_bound(rules, ship.truth, before, force)
    collision = _meets_traffic(rules, memory.seaway, index, ship, (before, force, keel_speed))
    sense(memory, index, observation)

    clearance = ship.gap.distance - rules.radius
    collision |= clearance < CONTACT * rules.scale
    if not collision and gap_before + clearance <= keel_speed * rules.time_step:
        world = map_at(memory, ship.place)
        collision = touches_during_step(rules, world, before, force, ship.truth)

    errors, reward = goal_errors(rules, ship, after), rules.reward
    distance, heading, speed = errors
    arrived = not collision and has_arrived(distance, heading, speed, rules.arrival)
    excess = speed - rules.speed_limit / rules.speed_scale
    value = _worth(memory, ship, after, errors)
    terms = RewardTerms(
        value - ship.potential,
        reward.time,
        reward.speeding * excess if excess > 0 else 0.0,
        reward.collision if collision else 0.0,
        reward.arrival if arrived else 0.0,
    )
    ship.potential, ship.ended = value, collision or arrived
    return Outcome(collision, arrived, excess > 0, 0.0 if collision else clearance, terms)


@kernel
def step_first_ship(
    memory: Memory, surge: float, sway: float, yaw: float, observation: Array, load: Floats
) -> tuple[Any, ...]:
    """`step_ship` with flat arguments and results, which Python passes quickest."""
    out = step_ship(memory, as_int(0), (surge, sway, yaw), observation)
    for axis in range(3):
        load[axis] = memory.ships[0].load[axis]
    flags = (total(out.terms), out.collision, out.arrived, out.overspeed, out.clearance)
    return flags + out.terms[:]
