"""The compiled reset and step that the single and the vector env both run."""

import math
from typing import Any, NamedTuple

from ship_env.arrays import Array, Floats
from ship_env.kernels.compiled import Record, as_int, formula, kernel
from ship_env.kernels.streams import next_bits
from ship_env.maps.generator import MAP_SIZE, MAX_PIECES, draw_obstacles
from ship_env.maps.geometry import CONTACT, finish_map, keel_at, tree_size
from ship_env.maps.routes import draw_route, label_waters
from ship_env.physics.dynamics import Triple, advance, as_state, store_state
from ship_env.physics.wind import blow, draw_weather
from ship_env.simulation.records import FIXED, RANDOM_MAP, Memory, map_at
from ship_env.simulation.sensing import (
    find_nearest,
    keel_speed_bound,
    list_neighbours,
    read_rays,
    touches_during_step,
)
from ship_env.simulation.task import (
    ARRIVAL_REWARD,
    COLLISION_REWARD,
    FIRST_RAY,
    SPEEDING_REWARD,
    TIME_REWARD,
    RewardTerms,
    goal_errors,
    has_arrived,
    observe,
    potential,
)

MAX_BOXES = tree_size(MAX_PIECES)
_TRIES_ON_RANDOM_MAP = 2_000
TRIES_ON_CHART = 2_000_000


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


@kernel
def sense(memory: Memory, index: int, observation: Array) -> None:
    """Observe from the ship's present state, and find the obstacle nearest to it."""
    rules, ship, neighbours = memory.rules[0], memory.ships[index], memory.neighbours[index]
    world, state = map_at(memory, ship.place), as_state(ship.state)
    keel = keel_at(state.x, state.y, state.psi, rules.half_keel)
    list_neighbours(rules, ship, world, neighbours)
    near = neighbours[: ship.neighbours] if ship.neighbours <= len(neighbours) else world.pieces
    find_nearest(ship, keel, near)
    observe(rules, ship, state, keel, observation)
    read_rays(rules, keel, near, observation[FIRST_RAY:])


@kernel
def sense_chosen(memory: Memory, chosen: Array, observations: Array) -> None:
    for index in range(len(chosen)):
        if chosen[index]:
            sense(memory, index, observations[index])


@kernel
def place_ship(memory: Memory, index: int, observation: Array) -> None:
    """Take in a state that did not come from a step."""
    ship = memory.ships[index]
    ship.anchor_x = math.inf
    ship.potential = potential(*goal_errors(memory.rules[0], ship, as_state(ship.state)))
    sense(memory, index, observation)


@kernel
def step_ship(memory: Memory, index: int, action: Triple, observation: Array) -> Outcome:
    rules, ship = memory.rules[0], memory.ships[index]
    before, gap_before = as_state(ship.state), ship.gap.distance - rules.radius
    share, limits = clip_action(action), rules.thrust_limits
    load = blow(rules, ship, before.psi)
    ship.load[0], ship.load[1], ship.load[2] = load
    force = (
        share[0] * limits[0] + load[0],
        share[1] * limits[1] + load[1],
        share[2] * limits[2] + load[2],
    )
    after = advance(rules.model, before, force, rules.time_step)
    store_state(ship.state, after)
    ship.steps += 1
    sense(memory, index, observation)

    clearance = ship.gap.distance - rules.radius
    collision = clearance < CONTACT * rules.scale
    travel = keel_speed_bound(rules, before, force) * rules.time_step
    if not collision and gap_before + clearance <= travel:
        collision = touches_during_step(rules, map_at(memory, ship.place), before, force)

    distance, heading, speed = goal_errors(rules, ship, after)
    arrived = not collision and has_arrived(distance, heading, speed)
    excess = speed - rules.speed_limit / rules.speed_scale
    value = potential(distance, heading, speed)
    terms = RewardTerms(
        value - ship.potential,
        TIME_REWARD,
        SPEEDING_REWARD * excess if excess > 0 else 0.0,
        COLLISION_REWARD if collision else 0.0,
        ARRIVAL_REWARD if arrived else 0.0,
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


@formula
def _draw_map(memory: Memory, index: int, waters: Array) -> None:
    """Draw a map into the ship's own slot."""
    rules, ship = memory.rules[0], memory.ships[index]
    place, size = ship.place, MAP_SIZE * rules.scale
    place.first_piece, place.first_box = index * MAX_PIECES, index * MAX_BOXES
    slot = memory.pieces[place.first_piece : place.first_piece + MAX_PIECES]
    place.pieces = draw_obstacles(ship.map_stream, slot, ship.coming.density, rules.scale)
    place.boxes = tree_size(place.pieces)
    finish_map(map_at(memory, place), (0.0, 0.0, size, size))
    label_waters(map_at(memory, place), rules.scale, waters)


@formula
def _copy_scenario(source: Record, ship: Record) -> None:
    place = ship.place
    place.first_piece, place.pieces = source.place.first_piece, source.place.pieces
    place.first_box, place.boxes = source.place.first_box, source.place.boxes
    store_state(ship.start, as_state(source.start))
    ship.goal[0], ship.goal[1], ship.goal[2] = source.goal[0], source.goal[1], source.goal[2]


@formula
def _take_wind(ship: Record, conditions: Record, afresh: bool) -> None:
    if afresh:
        ship.weather.stream.state = ship.wind_key
        draw_weather(ship.weather, conditions.wind_kind)
    ship.wind_kind, ship.wind_since = conditions.wind_kind, ship.steps
    for axis in range(3):
        ship.wind_bound[axis] = conditions.wind_bound[axis]
    ship.strongest_wind = max(ship.strongest_before, conditions.strongest_wind)


@kernel
def change_wind(ships: Array, index: int, conditions: Array) -> None:
    """Let another wind blow from the next step on. Its mean is the one that the episode drew."""
    ship = ships[index]
    if ship.steps > ship.wind_since:
        ship.strongest_before = ship.strongest_wind
    _take_wind(ship, conditions[0], conditions[0].wind_kind != ship.wind_kind)


@kernel
def reset_ship(
    memory: Memory, index: int, sources: Array, waters: Array, observation: Array
) -> None:
    """Begin the ship's next episode. Its draws depend on the seed and the episode count alone."""
    rules, ship, source = memory.rules[0], memory.ships[index], sources[0]
    ship.map_stream.state = next_bits(ship.episode_stream)
    ship.wind_key = next_bits(ship.episode_stream)
    random_map = source.kind == RANDOM_MAP
    tries = _TRIES_ON_RANDOM_MAP if random_map else TRIES_ON_CHART
    _copy_scenario(source, ship)
    while source.kind != FIXED:
        if random_map:
            _draw_map(memory, index, waters)
        found = draw_route(ship, map_at(memory, ship.place), waters, rules.scale, tries)
        if found or not random_map:  # On a chart, the source's own route stays if none is found.
            break
    store_state(ship.state, as_state(ship.start))
    ship.goal_cos, ship.goal_sin = math.cos(ship.goal[2]), math.sin(ship.goal[2])
    ship.load[0] = ship.load[1] = ship.load[2] = 0.0
    ship.steps, ship.ended = 0, False
    ship.episodes += 1
    ship.strongest_before = 0.0
    _take_wind(ship, ship.coming, True)
    place_ship(memory, index, observation)
