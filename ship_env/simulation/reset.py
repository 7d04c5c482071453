"""The compiled reset that the single and the vector env both run, on every task."""

import math
from typing import Any

from ship_env.arrays import Array
from ship_env.errors import ScenarioError
from ship_env.kernels.compiled import as_int, call_at, formula, kernel, store
from ship_env.kernels.streams import branch, next_bits
from ship_env.maps.generators.checks import check_drawing
from ship_env.maps.generators.rocks import draw_rocks
from ship_env.maps.generators.routes import draw_route
from ship_env.maps.generators.sheet import Plot, Sheet, wipe
from ship_env.maps.geometry import tree_size
from ship_env.maps.traffic.tracks import Fix, VesselRecord
from ship_env.physics.dynamics import wrap_angle
from ship_env.physics.true_motion import draw_truth
from ship_env.physics.wind import draw_weather
from ship_env.simulation.failures import draw_failure
from ship_env.simulation.noise import draw_noise
from ship_env.simulation.records import (
    RANDOM_MAP,
    RANDOM_ROUTE,
    EpisodeParams,
    Memory,
    Params,
    Seaway,
    ShipRecord,
    SourceRecord,
    map_at,
)
from ship_env.simulation.step import place_ship
from ship_env.simulation.vessels import NO_VESSEL, move_vessels, reset_vessels

TRIES_ON_CHART = 2_000_000  # At a random route. Our choice.
ROCKS_ADDRESS = 0  # The default generator is linked in, and so needs no address.
_VESSEL, _FIX = VesselRecord.dtype, Fix.dtype  # A kernel cannot read a class.
_DRAWINGS = 10_000  # Tries at a usable one. Our choice.
_NO_DRAWING = (
    f"None of {_DRAWINGS:,} drawings of the task's generator was usable. Each returned False, or "
    "had more pieces, fairways, vessels or fixes than its Generator has room for."
)


@formula
def slots_of(memory: Memory, seaway: Seaway | None, index: int) -> tuple[Any, ...]:
    """The ship's own part of each array of a `Sheet`. Python calls it too, to learn their types."""
    slot = memory.params[0]["slot"]
    both = slot["pieces"] + slot["fairways"]
    own = memory.pieces[index * both : (index + 1) * both]
    boxes = memory.boxes[index * slot["boxes"] : (index + 1) * slot["boxes"]]
    pieces, fairways = own[: slot["pieces"]], own[slot["pieces"] :]
    if seaway is None:
        return pieces, boxes, fairways, boxes[:0].view(_VESSEL), boxes[:0].view(_FIX)
    vessels = seaway.vessels[index * slot["vessels"] : (index + 1) * slot["vessels"]]
    fixes = seaway.fixes[index * slot["fixes"] : (index + 1) * slot["fixes"]]
    return pieces, boxes, fairways, vessels, fixes


@formula
def _take_route(source: SourceRecord | Plot, ship: ShipRecord) -> None:
    store(ship.start, source.start)
    store(ship.goal, source.goal)


@formula
def _draw_usable(sheet: Sheet, generator: int) -> None:
    for _ in range(_DRAWINGS):
        wipe(sheet.plot)
        sheet.boxes[0].xmax = math.nan  # Until `finish` sets it.
        if generator == ROCKS_ADDRESS:
            if draw_rocks(sheet):
                return
        elif call_at(generator, sheet) and not sheet.plot.overfull:
            check_drawing(sheet)
            return
    raise ScenarioError(_NO_DRAWING)


@formula
def _draw_map(memory: Memory, index: int, waters: Array, generator: int) -> None:
    """Draw a scenario into the ship's own slots."""
    ship, slot = memory.ships[index], memory.params[0].slot
    plot = ship.plot
    sheet = Sheet(plot, waters, *slots_of(memory, memory.seaway, index))
    plot.density = ship.next_episode.density
    ship.ended = True  # Its old map is overwritten, even if the new one is refused.
    _draw_usable(sheet, generator)
    place, traffic = ship.place, ship.traffic_place
    place.first_piece, place.pieces = index * (slot.pieces + slot.fairways), plot.pieces
    place.first_box, place.boxes = index * slot.boxes, tree_size(plot.pieces)
    traffic.first_vessel, traffic.vessels = index * slot.vessels, plot.vessels
    traffic.first_fix, traffic.fixes = index * slot.fixes, plot.fixes
    ship.fairways = plot.fairways
    _take_route(plot, ship)


@formula
def _take_wind(ship: ShipRecord, conditions: EpisodeParams, afresh: bool) -> None:
    if afresh:
        ship.weather.stream.state = ship.wind_key
        draw_weather(ship.weather, conditions.wind_kind)
    forecast = ship.forecast
    forecast.beaufort = conditions.beaufort
    if forecast.beaufort:
        forecast.direction = wrap_angle(ship.weather.direction + math.pi)
        forecast.cos, forecast.sin = math.cos(forecast.direction), math.sin(forecast.direction)
    ship.weather.kind, ship.wind_since = conditions.wind_kind, ship.steps
    store(ship.weather.bound, conditions.wind_bound)
    ship.strongest_wind = max(ship.strongest_before, conditions.strongest_wind)


@kernel
def change_wind(ships: Array, index: int, conditions: Array) -> None:
    """Switch the wind from the next step on. Its mean direction and strength stay as drawn."""
    ship = ships[index]
    if ship.steps > ship.wind_since:
        ship.strongest_before = ship.strongest_wind
    if conditions[0].beaufort != ship.forecast.beaufort and ship.episodes:
        ship.strongest_before = math.inf
    _take_wind(ship, conditions[0], conditions[0].wind_kind != ship.weather.kind)


@formula
def _reset_traffic(params: Params, seaway: Seaway | None, index: int, ship: ShipRecord) -> None:
    ship.struck = ship.strayed = NO_VESSEL
    if seaway is not None:
        reset_vessels(seaway, index, ship)
        move_vessels(params, seaway, index, ship)


@kernel
def reset_ship(
    memory: Memory, index: int, sources: Array, waters: Array, observation: Array, generator: int
) -> None:
    """Begin the ship's next episode. Its draws depend on the seed and the episode count alone."""
    params, ship, source = memory.params[0], memory.ships[index], sources[0]
    ship.plot.map_stream.state = next_bits(ship.episode_stream)
    ship.wind_key = next_bits(ship.episode_stream)
    if source.kind == RANDOM_MAP:
        _draw_map(memory, index, waters, generator)
    else:
        ship.place, ship.traffic_place, ship.fairways = source.place, source.traffic_place, 0
        _take_route(source, ship)
    if source.kind == RANDOM_ROUTE:  # The source's own route stays if none is found.
        world, tries = map_at(memory, ship.place), as_int(TRIES_ON_CHART)
        if draw_route(ship.plot, world, waters, params.scale, tries):
            _take_route(ship.plot, ship)
    store(ship.state, ship.start)
    ship.goal_cos, ship.goal_sin = math.cos(ship.goal[2]), math.sin(ship.goal[2])
    for axis in range(3):
        ship.load[axis] = ship.action[axis] = 0.0
    ship.steps, ship.last_step, ship.ended, ship.fresh = 0, source.last_step, False, False
    ship.episodes += 1
    ship.strongest_before = ship.cost = 0.0
    _take_wind(ship, ship.next_episode, True)
    if params.imperfect:
        draw_failure(params, ship)
        branch(ship.noise.stream, ship.wind_key, as_int(0))
        draw_truth(ship.truth, ship.noise.stream, params.imperfections, params.model)
        if params.has_current:
            store(ship.truth.current, params.current)
        draw_noise(ship.noise, True)
    _reset_traffic(params, memory.seaway, index, ship)
    place_ship(memory, index, observation)
