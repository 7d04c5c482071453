"""The compiled reset that the single and the vector env both run, on every task."""

import math
from typing import Any

from ship_env.arrays import Array
from ship_env.kernels.compiled import Record, as_int, call_at, formula, kernel
from ship_env.kernels.streams import branch, next_bits
from ship_env.maps.generators.rocks import MAX_PIECES, draw_rocks
from ship_env.maps.generators.sheet import Sheet, wipe
from ship_env.maps.geometry import tree_size
from ship_env.maps.routes import draw_route
from ship_env.maps.traffic.tracks import FIX, VESSEL
from ship_env.physics.dynamics import as_state, store_state
from ship_env.physics.true_motion import draw_truth
from ship_env.physics.wind import draw_weather
from ship_env.simulation.episode import place_ship
from ship_env.simulation.instruments import draw_noise
from ship_env.simulation.records import RANDOM_MAP, RANDOM_ROUTE, Memory, map_at
from ship_env.simulation.vessels.sailing import NO_VESSEL, Seaway, launch_vessels, move_vessels

MAX_BOXES = tree_size(MAX_PIECES)  # Of a map of `ShipWind-v0`.
TRIES_ON_CHART = 2_000_000  # At a random route. Our choice.
ROCKS_ADDRESS = 0  # The default generator is linked in, and so needs no address.


@formula
def slots_of(memory: Memory, seaway: Seaway | None, index: int) -> tuple[Any, ...]:
    """The ship's own part of each array of a `Sheet`. Python calls it too, to learn their types."""
    slot = memory.rules[0]["slot"]
    both = slot["pieces"] + slot["fairways"]
    own = memory.pieces[index * both : (index + 1) * both]
    boxes = memory.boxes[index * slot["boxes"] : (index + 1) * slot["boxes"]]
    pieces, fairways = own[: slot["pieces"]], own[slot["pieces"] :]
    if seaway is None:
        return pieces, boxes, fairways, boxes[:0].view(VESSEL), boxes[:0].view(FIX)
    vessels = seaway.vessels[index * slot["vessels"] : (index + 1) * slot["vessels"]]
    fixes = seaway.fixes[index * slot["fixes"] : (index + 1) * slot["fixes"]]
    return pieces, boxes, fairways, vessels, fixes


@formula
def _take_route(source: Record, ship: Record) -> None:
    store_state(ship.start, as_state(source.start))
    ship.goal[0], ship.goal[1], ship.goal[2] = source.goal[0], source.goal[1], source.goal[2]


@formula
def _draw_map(memory: Memory, index: int, waters: Array, generator: int) -> None:
    """Draw a scenario into the ship's own slots."""
    ship, slot = memory.ships[index], memory.rules[0].slot
    plot = ship.plot
    sheet = Sheet(plot, waters, *slots_of(memory, memory.seaway, index))
    plot.density, usable = ship.coming.density, False
    while not usable:
        wipe(plot)
        usable = draw_rocks(sheet) if generator == ROCKS_ADDRESS else call_at(generator, sheet)
    place, lanes = ship.place, ship.lanes
    place.first_piece, place.pieces = index * (slot.pieces + slot.fairways), plot.pieces
    place.first_box, place.boxes = index * slot.boxes, tree_size(plot.pieces)
    lanes.first_vessel, lanes.vessels = index * slot.vessels, plot.vessels
    lanes.first_fix, lanes.fixes = index * slot.fixes, plot.fixes
    ship.fairways = plot.fairways
    _take_route(plot, ship)


@formula
def _copy_scenario(source: Record, ship: Record) -> None:
    place, lanes = ship.place, ship.lanes
    place.first_piece, place.pieces = source.place.first_piece, source.place.pieces
    place.first_box, place.boxes = source.place.first_box, source.place.boxes
    lanes.first_vessel, lanes.vessels = source.lanes.first_vessel, source.lanes.vessels
    lanes.first_fix, lanes.fixes = source.lanes.first_fix, source.lanes.fixes
    ship.fairways = 0
    _take_route(source, ship)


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


@formula
def _launch(rules: Record, seaway: Seaway | None, index: int, ship: Record) -> None:
    ship.struck = ship.strayed = NO_VESSEL
    if seaway is not None:
        launch_vessels(seaway, index, ship)
        move_vessels(rules, seaway, index, ship)


@kernel
def reset_ship(
    memory: Memory,
    index: int,
    sources: Array,
    waters: Array,
    observation: Array,
    generator: int = ROCKS_ADDRESS,
) -> None:
    """Begin the ship's next episode. Its draws depend on the seed and the episode count alone."""
    rules, ship, source = memory.rules[0], memory.ships[index], sources[0]
    ship.plot.map_stream.state = next_bits(ship.episode_stream)
    ship.wind_key = next_bits(ship.episode_stream)
    if source.kind == RANDOM_MAP:
        _draw_map(memory, index, waters, generator)
    else:
        _copy_scenario(source, ship)
    if source.kind == RANDOM_ROUTE:  # The source's own route stays if none is found.
        world, tries = map_at(memory, ship.place), as_int(TRIES_ON_CHART)
        if draw_route(ship.plot, world, waters, rules.scale, tries):
            _take_route(ship.plot, ship)
    store_state(ship.state, as_state(ship.start))
    ship.goal_cos, ship.goal_sin = math.cos(ship.goal[2]), math.sin(ship.goal[2])
    ship.load[0] = ship.load[1] = ship.load[2] = 0.0
    ship.steps, ship.ended, ship.fresh = 0, False, False
    ship.episodes += 1
    ship.strongest_before = 0.0
    _take_wind(ship, ship.coming, True)
    if rules.imperfect:
        branch(ship.noise.stream, ship.wind_key, 0)
        draw_truth(ship.truth, ship.noise.stream, rules.imperfections, rules.model)
        draw_noise(ship.noise, True)
    _launch(rules, memory.seaway, index, ship)
    place_ship(memory, index, observation)
