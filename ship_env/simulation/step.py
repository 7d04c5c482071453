"""The compiled step that the single and the vector env both run, on every task."""

import math
from typing import Any, NamedTuple

from ship_env.arrays import Array, Floats
from ship_env.kernels.compiled import as_int, formula, inlined, kernel, store
from ship_env.limits import MIN_BEAUFORT
from ship_env.maps.geometry import CONTACT, Keel, keel_at
from ship_env.physics.beaufort import mean_load
from ship_env.physics.dynamics import Triple, advance_from, as_state, store_state
from ship_env.physics.true_motion import advance_truly, follow_command
from ship_env.physics.wind import ADVERSARIAL, next_load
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
    Motion,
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


@inlined
def _near(memory: Memory, index: int) -> tuple[Array, bool]:
    """The ship's neighbours and True, or where those do not fit in its list, its whole map."""
    ship, listed = memory.ships[index], memory.neighbours[index]
    is_listed = ship.neighbours <= len(listed)
    return listed[: ship.neighbours] if is_listed else map_at(memory, ship.place).pieces, is_listed


@inlined
def _locate(memory: Memory, seaway: Seaway | None, index: int) -> None:
    """Update the gap to the nearest obstacle."""
    params, ship = memory.params[0], memory.ships[index]
    keel = Keel(ship.state[0], ship.state[1], ship.cos, ship.sin, params.half_keel)
    list_neighbours(params, ship, map_at(memory, ship.place), memory.neighbours[index])
    find_nearest(ship, keel, *_near(memory, index))
    if seaway is not None:
        note_nearest_vessel(seaway, index, ship, keel)


@inlined
def _observe(memory: Memory, seaway: Seaway | None, index: int, observation: Array) -> None:
    """Write the measured state and the observation, after `_locate`."""
    params, ship, near = memory.params[0], memory.ships[index], _near(memory, index)[0]
    state = as_state(ship.state)
    keel = Keel(state.x, state.y, ship.cos, ship.sin, params.half_keel)
    store_state(ship.measured, state)
    if params.noisy:
        measure(params, ship)
        state = as_state(ship.measured)
        keel = keel_at(state.x, state.y, state.psi, params.half_keel)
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
    _locate(memory, memory.seaway, index)
    _observe(memory, memory.seaway, index, observation)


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
    ship.cos, ship.sin = math.cos(ship.state[2]), math.sin(ship.state[2])
    if ship.steps == 0:
        ship.least_time = way * params.scale / params.speed_limit
    sense(memory, index, observation)


@formula
def _move(params: Params, ship: ShipRecord, action: Triple) -> Motion:
    """Sail for one time step. `ship.gap.distance` is then only a lower bound."""
    check_permit(ship, action)
    before, share, limits = as_state(ship.state), clip_action(action), params.thrust_limits
    command = share[0] * limits[0], share[1] * limits[1], share[2] * limits[2]
    store(ship.action, share)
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
    store(ship.load, load)
    force = command[0] + load[0], command[1] + load[1], command[2] + load[2]
    if params.imperfect:
        follow_command(ship.truth, command, params.time_step)
        draw_noise(ship.noise, False)
    if ship.truth.differs:
        after = advance_truly(ship.truth, before, force, params.time_step)
    else:
        after = advance_from(params.model, before, ship.cos, ship.sin, force, params.time_step)
    store_state(ship.state, after)
    ship.steps, ship.cos, ship.sin = ship.steps + 1, math.cos(after.psi), math.sin(after.psi)
    stride = math.sqrt((after.x - before.x) ** 2 + (after.y - before.y) ** 2)
    stride += params.half_keel * abs(after.psi - before.psi)
    ship.travel += stride
    ship.gap.distance -= stride  # type: ignore[misc]
    return Motion(before, force, true_speed_bound(params, ship.truth, before, force))


@inlined
def _collides(
    memory: Memory, seaway: Seaway | None, index: int, motion: Motion, gap_before: float
) -> bool:
    """Move the vessels, `_locate` the ship, and say whether it touched anything in the step."""
    params, ship = memory.params[0], memory.ships[index]
    if seaway is not None:
        move_vessels(params, seaway, index, ship)
        ship.struck = struck_vessel(params, seaway, index, ship, motion)
    _locate(memory, seaway, index)
    clearance = ship.gap.distance - params.radius
    if ship.struck != NO_VESSEL or clearance < CONTACT * params.scale:
        return True
    may_touch = gap_before + clearance <= motion.keel_speed * params.time_step
    return may_touch and touches_during_step(params, map_at(memory, ship.place), ship.truth, motion)


@formula
def _needs_gap(params: Params, ship: ShipRecord, motion: Motion, gap_before: float) -> bool:
    """Of a step that nobody observes. Far from land, a lower bound on the gap is enough."""
    is_read = params.reads_gap or ship.weather.kind == ADVERSARIAL or ship.traffic_place.vessels > 0
    return is_read or gap_before <= motion.keel_speed * params.time_step + CONTACT * params.scale


@formula
def _charge(params: Params, ship: ShipRecord, collision: bool, speed: float) -> None:
    """Add the time, the speeding and the cost of the step just taken to `ship.hold`."""
    hold, excess = ship.hold, speed - params.speed_limit / params.speed_scale
    cost = step_cost(params, collision, ship.gap.distance - params.radius, speed)
    hold.time += params.reward.time
    hold.speeding += params.reward.speeding * excess if excess > 0 else 0.0
    hold.cost, ship.cost = hold.cost + cost, ship.cost + cost
    hold.overspeed |= excess > 0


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
        hold.progress = hold.time = hold.speeding = hold.cost = 0.0
        hold.overspeed = False
    while True:
        gap_before = ship.gap.distance - params.radius
        motion, steps_left = _move(params, ship, action), steps_left - 1
        distance, heading, speed = goal_errors(params, ship, as_state(ship.state))
        arrived = has_arrived(distance, heading, speed, params.arrival)
        truncated, collision = ship.steps >= min(ship.last_step, limit), False
        over = arrived or truncated or ship.steps == params.time_limit
        if over or not steps_left or _needs_gap(params, ship, motion, gap_before):
            collision = _collides(memory, memory.seaway, index, motion, gap_before)
        _charge(params, ship, collision, speed)
        if over or collision or not steps_left:
            break
    ship.ended, arrived = collision or arrived, arrived and not collision
    if ship.ended:  # Gymnasium's `TimeLimit` counts calls, and would flag all of the last one.
        end = ship.steps + (steps_left if part == WHOLE_HOLD else params.hold - 1 - part)
        if ship.steps <= params.time_limit:
            end = min(end, params.time_limit)
        truncated |= end >= limit
    ship.idle = (over or collision) and part != WHOLE_HOLD
    value = potential(params, way_to_goal(memory, ship, distance), heading, speed)
    hold.progress, ship.potential = hold.progress + (value - ship.potential), value
    _observe(memory, memory.seaway, index, observation)
    crash = params.reward.collision if collision else 0.0
    prize = arrival_prize(params, ship) if arrived else 0.0
    terms = RewardTerms(hold.progress, hold.time, hold.speeding, crash, prize)
    clearance = 0.0 if collision else ship.gap.distance - params.radius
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
    store(load, memory.ships[0].load)
    return (total(out.terms),) + out[:6] + out.terms[:]  # noqa: RUF005
