"""The compiled step that the single and the vector env both run, on every task."""

import functools
import math
from typing import Any

from ship_env.arrays import Array, Floats
from ship_env.kernels.compiled import as_int, formula, inlined, kernel, store
from ship_env.limits import MIN_BEAUFORT
from ship_env.maps.geometry import CONTACT, Keel, keel_at
from ship_env.physics.beaufort import mean_load
from ship_env.physics.dynamics import Triple, advance_from, as_state, clip, store_state
from ship_env.physics.true_motion import advance_truly, follow_command
from ship_env.physics.wind import ADVERSARIAL, next_load, prepare_load
from ship_env.simulation import failures, noise, reward, sensing, vessels
from ship_env.simulation.interlock import check_permit
from ship_env.simulation.observation import FIRST_RAY, encode_extras, encode_own
from ship_env.simulation.records import NO_LIMIT, Memory, Params, Seaway, ShipRecord, map_at
from ship_env.simulation.sensing import Motion

WHOLE_HOLD = -1
"""In place of the index of one step within a hold."""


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
    sensing.list_neighbours(params, ship, map_at(memory, ship.place), memory.neighbours[index])
    sensing.find_nearest(ship, keel, *_near(memory, index))
    if seaway is not None:
        vessels.note_nearest_vessel(seaway, index, ship, keel)


@inlined
def _observe(memory: Memory, seaway: Seaway | None, index: int, observation: Array) -> None:
    """Write the measured state and the observation, after `_locate`."""
    params, ship, near = memory.params[0], memory.ships[index], _near(memory, index)[0]
    state = as_state(ship.state)
    keel = Keel(state.x, state.y, ship.cos, ship.sin, params.half_keel)
    store_state(ship.measured, state)
    if params.noisy:
        noise.measure(params, ship)
        state = as_state(ship.measured)
        keel = keel_at(state.x, state.y, state.psi, params.half_keel)
    encode_own(params, ship, state, keel, observation)
    encode_extras(params, ship, keel, observation)
    if seaway is None:
        sensing.read_rays(params, keel, near, observation[FIRST_RAY:], None)
    else:
        rows = observation[params.first_vessel :]
        count = vessels.observe_vessels(params, seaway, index, ship, keel, rows)
        moving = seaway.outlines[index][:count]
        sensing.read_rays(params, keel, near, observation[FIRST_RAY:], moving)


@kernel
def sense(memory: Memory, index: int, observation: Array) -> None:
    """Update the gap to the nearest obstacle and the measured state, and write the observation."""
    _locate(memory, memory.seaway, index)
    _observe(memory, memory.seaway, index, observation)


@formula
def _note_heading(ship: ShipRecord, psi: float) -> None:
    ship.cos, ship.sin = math.cos(psi), math.sin(psi)
    prepare_load(ship.weather, psi, ship.forecast.beaufort > 0)


@kernel
def place_ship(memory: Memory, index: int, observation: Array) -> None:
    """Update the potential, the neighbour list and the observation after a reset or a move."""
    params, ship = memory.params[0], memory.ships[index]
    distance, heading, speed = reward.goal_errors(params, ship, as_state(ship.state))
    way = reward.way_to_goal(memory, ship, distance)
    ship.anchor_x, ship.potential = math.inf, reward.potential(params, way, heading, speed)
    _note_heading(ship, ship.state[2])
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
    if params.allocator.thrusters:
        command = failures.delivered(params, ship, command, worst)
    forecast = ship.forecast
    load = next_load(ship.weather, params.model, worst)
    if forecast.beaufort:
        table = params.mean_loads[forecast.beaufort - MIN_BEAUFORT]
        mean = mean_load(table, before.psi - forecast.direction)
        load = mean[0] + load[0], mean[1] + load[1], mean[2] + load[2]
    store(ship.load, load)
    force = command[0] + load[0], command[1] + load[1], command[2] + load[2]
    if params.imperfect:
        follow_command(ship.truth, command, params.time_step)
        noise.draw_noise(ship.noise, False)
    if ship.truth.differs:
        after = advance_truly(ship.truth, before, force, params.time_step)
    else:
        after = advance_from(params.model, before, ship.cos, ship.sin, force, params.time_step)
    store_state(ship.state, after)
    _note_heading(ship, after.psi)
    stride = math.sqrt((after.x - before.x) ** 2 + (after.y - before.y) ** 2)
    stride += params.half_keel * abs(after.psi - before.psi)
    ship.steps, ship.travel = ship.steps + 1, ship.travel + stride
    ship.gap.distance -= stride  # type: ignore[misc]
    return Motion(before, force, sensing.true_speed_bound(params, ship.truth, before, force))


@inlined
def _collides(
    memory: Memory, seaway: Seaway | None, index: int, motion: Motion, gap_before: float
) -> bool:
    """Move the vessels, `_locate` the ship, and say whether it touched anything in the step."""
    params, ship = memory.params[0], memory.ships[index]
    if seaway is not None:
        vessels.move_vessels(params, seaway, index, ship)
        ship.struck = vessels.struck_vessel(params, seaway, index, ship, motion)
    _locate(memory, seaway, index)
    clearance = ship.gap.distance - params.radius
    if ship.struck != vessels.NO_VESSEL or clearance < CONTACT * params.scale:
        return True
    if gap_before + clearance > motion.keel_speed * params.time_step:
        return False
    return sensing.touches_during_step(params, map_at(memory, ship.place), ship.truth, motion)


@formula
def _needs_gap(params: Params, ship: ShipRecord, motion: Motion, gap_before: float) -> bool:
    """Of a step that nobody observes. Far from land, a lower bound on the gap is enough."""
    is_read = params.reads_gap or ship.weather.kind == ADVERSARIAL or ship.place.vessels.count > 0
    return is_read or gap_before <= motion.keel_speed * params.time_step + CONTACT * params.scale


@formula
def begin_hold(ship: ShipRecord) -> None:
    hold = ship.hold
    hold.progress = hold.time = hold.speeding = hold.cost = 0.0
    hold.overspeed = hold.collision = hold.arrived = hold.truncated = False


@inlined
def step_ship(
    memory: Memory, index: int, action: Triple, part: int, limit: int, observation: Array
) -> None:
    """Hold an action until the hold or the episode is over, and then observe.

    Args:
        part: `WHOLE_HOLD`, or which one step of the hold to take.
        limit: the step at which the episode is truncated.
    """
    params, ship = memory.params[0], memory.ships[index]
    hold, steps_left = ship.hold, params.hold - max(part, 0)
    if part <= 0:
        begin_hold(ship)
    while True:
        gap_before = ship.gap.distance - params.radius
        motion, steps_left = _move(params, ship, action), steps_left - 1
        distance, heading, speed = reward.goal_errors(params, ship, as_state(ship.state))
        arrived = reward.has_arrived(distance, heading, speed, params.arrival)
        hold.truncated = ship.steps >= min(ship.last_step, limit)
        over = arrived or hold.truncated or ship.steps == params.time_limit
        is_observed = over or not steps_left or part != WHOLE_HOLD
        if is_observed or _needs_gap(params, ship, motion, gap_before):
            hold.collision = _collides(memory, memory.seaway, index, motion, gap_before)
        reward.charge_step(params, ship, speed)
        if is_observed or hold.collision:
            break
    ship.ended, hold.arrived = hold.collision or arrived, arrived and not hold.collision
    if ship.ended:  # Gymnasium's `TimeLimit` counts calls, and would flag all of the last one.
        end = ship.steps + steps_left
        if ship.steps <= params.time_limit:
            end = min(end, params.time_limit)
        hold.truncated |= end >= limit
    ship.idle = (over or hold.collision) and part != WHOLE_HOLD
    value = reward.potential(params, reward.way_to_goal(memory, ship, distance), heading, speed)
    hold.progress, ship.potential = hold.progress + (value - ship.potential), value
    _observe(memory, memory.seaway, index, observation)


@functools.partial(kernel, nogil=False)  # Releasing the GIL would cost a twentieth of the step.
def step_first_ship(
    memory: Memory, x: float, y: float, n: float, part: int, observation: Array, load: Floats
) -> tuple[Any, ...]:
    """`step_ship` and `outcome_of`, with the action (X, Y, N) flat, as Python passes quickest."""
    step_ship(memory, as_int(0), (x, y, n), part, as_int(NO_LIMIT), observation)
    store(load, memory.ships[0].load)
    flags, values = reward.outcome_of(memory.params[0], memory.ships[0])
    return flags + values
