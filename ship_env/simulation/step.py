"""The compiled step that the single and the vector env both run, on every task."""

import math
from typing import Any, NamedTuple

from ship_env.arrays import Array, Floats
from ship_env.kernels.compiled import as_int, formula, inlined, kernel
from ship_env.limits import MIN_BEAUFORT
from ship_env.maps.geometry import CONTACT, Keel, keel_at
from ship_env.physics.beaufort import mean_load
from ship_env.physics.dynamics import State, Triple, as_state, store_state
from ship_env.physics.true_motion import follow_command, state_within_step
from ship_env.physics.wind import next_load
from ship_env.simulation.failures import delivered
from ship_env.simulation.interlock import check_permit, clip
from ship_env.simulation.noise import draw_noise, measure
from ship_env.simulation.observation import FIRST_RAY, encode_conditions, encode_own
from ship_env.simulation.records import NO_LIMIT, Memory, Params, Seaway, ShipRecord, map_at
from ship_env.simulation.reward import (
    RewardTerms,
    arrival_prize,
    goal_errors,
    has_arrived,
    potential,
    step_cost,
    way_to_goal,
)
from ship_env.simulation.sensing import (
    find_nearest,
    list_neighbours,
    read_rays,
    touches_during_step,
    true_speed_bound,
)
from ship_env.simulation.vessels import (
    NO_VESSEL,
    move_vessels,
    note_nearest_vessel,
    read_vessels,
    struck_vessel,
    update_ranges,
)

WHOLE_HOLD = -1
"""In place of the index of one step within a hold."""


class Outcome(NamedTuple):
    """Of a hold. The cost and the terms are sums, and `overspeed` is of any step."""

    collision: bool
    arrived: bool
    truncated: bool
    overspeed: bool
    clearance: float
    cost: float
    terms: RewardTerms


@formula
def total(terms: RewardTerms) -> float:
    return terms.progress + terms.time + terms.speeding + terms.collision + terms.arrival


@formula
def clip_action(action: Triple) -> Triple:
    return clip(action[0]), clip(action[1]), clip(action[2])


@formula
def _note_vessels(seaway: Seaway | None, index: int, ship: ShipRecord, keel: Keel) -> None:
    if seaway is not None:
        note_nearest_vessel(seaway, index, ship, keel)


@inlined
def _locate(memory: Memory, index: int) -> Keel:
    """Update the gap to the nearest obstacle and the measured state, and give the latter's keel."""
    params, ship, listed = memory.params[0], memory.ships[index], memory.neighbours[index]
    world, state = map_at(memory, ship.place), as_state(ship.state)
    keel = keel_at(state.x, state.y, state.psi, params.half_keel)
    list_neighbours(params, ship, world, listed)
    near = listed[: ship.neighbours] if ship.neighbours <= len(listed) else world.pieces
    find_nearest(ship, keel, near)
    _note_vessels(memory.seaway, index, ship, keel)
    if params.noisy:
        state = measure(params, ship, state)
        keel = keel_at(state.x, state.y, state.psi, params.half_keel)
    store_state(ship.measured, state)
    return keel


@inlined
def _observe(
    memory: Memory, seaway: Seaway | None, index: int, keel: Keel, observation: Array
) -> None:
    """Write the observation, after `_locate`."""
    params, ship, listed = memory.params[0], memory.ships[index], memory.neighbours[index]
    world, state = map_at(memory, ship.place), as_state(ship.measured)
    near = listed[: ship.neighbours] if ship.neighbours <= len(listed) else world.pieces
    encode_own(params, ship, state, keel, observation)
    if seaway is None:
        read_rays(params, keel, near, observation[FIRST_RAY:], None)
    else:
        moving = seaway.outlines[index][: update_ranges(params, seaway, index, ship, keel)]
        read_rays(params, keel, near, observation[FIRST_RAY:], moving)
        read_vessels(params, seaway, index, ship, state, keel, observation[params.first_vessel :])
    if params.imperfections.thrust_lag > 0:
        for axis in range(3):
            share = ship.truth.thrust[axis] / params.thrust_scales[axis]
            observation[params.first_thrust + axis] = clip(share)
    if params.first_forecast:
        encode_conditions(params, ship, keel, observation[params.first_forecast :])


@kernel
def sense(memory: Memory, index: int, observation: Array) -> None:
    """Update the gap to the nearest obstacle and the measured state, and write the observation."""
    _observe(memory, memory.seaway, index, _locate(memory, index), observation)


@kernel
def sense_chosen(memory: Memory, chosen: Array, observations: Array) -> None:
    for index in range(len(chosen)):
        if chosen[index]:
            sense(memory, index, observations[index])


@kernel
def place_ship(memory: Memory, index: int, observation: Array) -> None:
    """Update the potential, the neighbour list and the observation after a reset or a move."""
    params, ship = memory.params[0], memory.ships[index]
    distance, heading, speed = goal_errors(params, ship, as_state(ship.state))
    way = way_to_goal(memory, ship, distance)
    ship.anchor_x, ship.potential = math.inf, potential(params, way, heading, speed)
    if ship.steps == 0:
        ship.least_time = way * params.scale / params.speed_limit
    sense(memory, index, observation)


@formula
def _meets_traffic(
    params: Params,
    seaway: Seaway | None,
    index: int,
    ship: ShipRecord,
    motion: tuple[State, Triple, float],
) -> bool:
    """Move the vessels through the step, and note which of them the hull touched."""
    if seaway is None:
        return False
    move_vessels(params, seaway, index, ship)
    ship.struck = struck_vessel(params, seaway, index, ship, motion)
    return bool(ship.struck != NO_VESSEL)


@inlined
def _move(memory: Memory, index: int, action: Triple) -> tuple[bool, Keel]:
    """Sail for one time step. Gives whether the hull touched anything, and `_locate`'s keel."""
    params, ship = memory.params[0], memory.ships[index]
    check_permit(ship, action)
    before, gap_before = as_state(ship.state), ship.gap.distance - params.radius
    share, limits = clip_action(action), params.thrust_limits
    command = share[0] * limits[0], share[1] * limits[1], share[2] * limits[2]
    ship.action[0], ship.action[1], ship.action[2] = share
    # Along this, the hull's nearest point accelerates at the nearest obstacle.
    worst = ship.gap.ahead, ship.gap.to_port, ship.gap.lever * ship.gap.to_port
    if params.has_thrusters:
        command = delivered(params, ship, command, worst)
    forecast = ship.forecast
    load = next_load(ship.weather, params.model, before.psi, worst, forecast.beaufort > 0)
    if forecast.beaufort:
        table = params.mean_loads[forecast.beaufort - MIN_BEAUFORT]
        mean = mean_load(table, before.psi - forecast.direction)
        load = mean[0] + load[0], mean[1] + load[1], mean[2] + load[2]
    ship.load[0], ship.load[1], ship.load[2] = load
    force = command[0] + load[0], command[1] + load[1], command[2] + load[2]
    if params.imperfect:
        follow_command(ship.truth, command, params.time_step)
        draw_noise(ship.noise, False)
    after = state_within_step(params.model, ship.truth, before, force, params.time_step)
    store_state(ship.state, after)
    ship.steps += 1
    keel_speed = true_speed_bound(params, ship.truth, before, force)
    collision = _meets_traffic(params, memory.seaway, index, ship, (before, force, keel_speed))
    keel = _locate(memory, index)

    clearance = ship.gap.distance - params.radius
    collision |= clearance < CONTACT * params.scale
    if not collision and gap_before + clearance <= keel_speed * params.time_step:
        world = map_at(memory, ship.place)
        collision = touches_during_step(params, world, before, force, ship.truth)
    return collision, keel


@inlined
def _reward(memory: Memory, ship: ShipRecord, collision: bool) -> None:
    """Add the step just taken to `ship.hold`, and note whether it ends the episode."""
    params, hold = memory.params[0], ship.hold
    distance, heading, speed = goal_errors(params, ship, as_state(ship.state))
    arrived = not collision and has_arrived(distance, heading, speed, params.arrival)
    excess = speed - params.speed_limit / params.speed_scale
    value = potential(params, way_to_goal(memory, ship, distance), heading, speed)
    hold.terms[0] += value - ship.potential
    hold.terms[1] += params.reward.time
    hold.terms[2] += params.reward.speeding * excess if excess > 0 else 0.0
    hold.terms[3] += params.reward.collision if collision else 0.0
    hold.terms[4] += arrival_prize(params, ship) if arrived else 0.0
    cost = step_cost(params, collision, ship.gap.distance - params.radius, speed)
    hold.cost, ship.cost = hold.cost + cost, ship.cost + cost
    hold.overspeed |= excess > 0
    ship.potential, ship.ended = value, collision or arrived


@inlined
def step_ship(
    memory: Memory, index: int, action: Triple, part: int, limit: int, observation: Array
) -> Outcome:
    """Hold an action until the hold or the episode is over, and then observe.

    Args:
        part: `WHOLE_HOLD`, or which one step of the hold to take.
        limit: the step at which the episode is truncated.
    """
    params, ship = memory.params[0], memory.ships[index]
    hold, steps_left = ship.hold, params.hold if part == WHOLE_HOLD else 1
    if part <= 0:
        hold.cost, hold.overspeed = 0.0, False
        for term in range(len(hold.terms)):
            hold.terms[term] = 0.0
    while True:
        collision, keel = _move(memory, index, action)
        _reward(memory, ship, collision)
        truncated = ship.steps >= min(ship.last_step, limit)
        over = ship.ended or truncated or ship.steps == params.time_limit
        steps_left -= 1
        if over or not steps_left:
            break
    if ship.ended:  # Gymnasium's `TimeLimit` counts calls, and would flag all of the last one.
        end = ship.steps + (steps_left if part == WHOLE_HOLD else params.hold - 1 - part)
        if ship.steps <= params.time_limit:
            end = min(end, params.time_limit)
        truncated |= end >= limit
    ship.idle = over and part != WHOLE_HOLD
    _observe(memory, memory.seaway, index, keel, observation)
    clearance, sums = 0.0 if collision else ship.gap.distance - params.radius, hold.terms
    terms = RewardTerms(sums[0], sums[1], sums[2], sums[3], sums[4])
    arrived = ship.ended and not collision
    return Outcome(collision, arrived, truncated, hold.overspeed, clearance, hold.cost, terms)


@kernel
def step_first_ship(
    memory: Memory,
    surge: float,
    sway: float,
    yaw: float,
    part: int,
    observation: Array,
    load: Floats,
) -> tuple[Any, ...]:
    """`step_ship` with flat arguments and results, which Python passes quickest."""
    out = step_ship(memory, as_int(0), (surge, sway, yaw), part, as_int(NO_LIMIT), observation)
    for axis in range(3):
        load[axis] = memory.ships[0].load[axis]
    return (total(out.terms),) + out[:6] + out.terms[:]  # noqa: RUF005
