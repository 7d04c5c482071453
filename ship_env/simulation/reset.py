"""The compiled reset that the single and the vector env both run, on every task."""

import math

from ship_env.arrays import Array
from ship_env.errors import ScenarioError
from ship_env.kernels.compiled import as_int, call_at, formula, kernel, store
from ship_env.kernels.streams import branch, next_bits
from ship_env.maps.generators.checks import check_drawing
from ship_env.maps.generators.rocks import draw_rocks
from ship_env.maps.generators.routes import draw_route
from ship_env.maps.generators.sheet import Plot, Sheet, wipe
from ship_env.maps.geometry import tree_size
from ship_env.maps.traffic.tracks import Fix, Traffic, VesselRecord
from ship_env.physics.dynamics import wrap_angle
from ship_env.physics.true_motion import draw_truth
from ship_env.physics.wind import draw_weather, prepare_load
from ship_env.simulation import failures, noise, records, step, vessels
from ship_env.simulation.records import Conditions, EpisodeParams, Memory, Route, Seaway, ShipRecord

TRIES_ON_CHART = 2_000_000  # At a random route. Our choice.
ROCKS_ADDRESS = 0  # The default generator is linked in, and so needs no address.
_VESSEL, _FIX = VesselRecord.dtype, Fix.dtype  # A kernel cannot read a class.
_DRAWINGS = 10_000  # Tries at a usable one. Our choice.
_NO_DRAWING = (
    f"None of {_DRAWINGS:,} drawings of the task's generator was usable. Each returned False, or "
    "had more pieces, fairways, vessels or fixes than its Generator has room for."
)


@formula
def _traffic_slot(memory: Memory, seaway: Seaway | None, episode: EpisodeParams) -> Traffic:
    if seaway is None:
        return Traffic(memory.boxes[:0].view(_VESSEL), memory.boxes[:0].view(_FIX))
    return records.traffic_of(seaway, episode)


@formula
def _take_route(route: Route | Plot, ship: ShipRecord) -> None:
    store(ship.start, route.start)
    store(ship.goal, route.goal)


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
def _draw_map(
    memory: Memory, ship: ShipRecord, episode: EpisodeParams, waters: Array, generator: int
) -> None:
    """Draw a scenario into the ship's own slot."""
    plot, slot, place = ship.plot, episode.place, ship.place
    pieces, boxes = records.map_at(memory, slot)
    fairways = memory.pieces[records.rows_of(slot.fairways)]
    others, fixes = _traffic_slot(memory, memory.seaway, episode)
    plot.density = episode.conditions.density
    ship.ended = True  # Its old map is overwritten, even if the new one is refused.
    _draw_usable(Sheet(plot, waters, pieces, boxes, fairways, others, fixes), generator)
    ship.place, place.fairways.count = slot, plot.fairways
    place.pieces.count, place.boxes.count = plot.pieces, tree_size(plot.pieces)
    place.vessels.count, place.fixes.count = plot.vessels, plot.fixes
    _take_route(plot, ship)


@formula
def _take_wind(ship: ShipRecord, conditions: Conditions, afresh: bool) -> None:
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
    prepare_load(ship.weather, ship.state[2], ship.forecast.beaufort > 0)


@kernel
def reset_ship(
    memory: Memory, index: int, episodes: Array, waters: Array, observation: Array, generator: int
) -> None:
    """Begin the ship's next episode, from the first of these `EpisodeParams`.

    Its draws depend on the seed and the episode count alone.
    """
    params, ship, episode = memory.params[0], memory.ships[index], episodes[0]
    ship.plot.map_stream.state = next_bits(ship.episode_stream)
    ship.wind_key = next_bits(ship.episode_stream)
    if episode.route.kind == records.RANDOM_MAP:
        _draw_map(memory, ship, episode, waters, generator)
    else:
        ship.place = episode.place
        _take_route(episode.route, ship)
    if episode.route.kind == records.RANDOM_ROUTE:  # The given route stays if none is found.
        world, tries = records.map_at(memory, ship.place), as_int(TRIES_ON_CHART)
        if draw_route(ship.plot, world, waters, params.scale, tries):
            _take_route(ship.plot, ship)
    store(ship.state, ship.start)
    ship.goal_cos, ship.goal_sin = math.cos(ship.goal[2]), math.sin(ship.goal[2])
    for axis in range(3):
        ship.load[axis] = ship.action[axis] = 0.0
    ship.steps, ship.last_step, ship.ended, ship.idle = 0, episode.route.last_step, False, False
    ship.episodes += 1
    ship.strongest_before = ship.cost = 0.0
    step.begin_hold(ship)
    ship.hold.overspeed = math.hypot(ship.state[3], ship.state[4]) > params.speed_limit
    _take_wind(ship, episode.conditions, True)
    if params.imperfect:
        failures.draw_failure(params, ship)
        branch(ship.noise.stream, ship.wind_key, as_int(0))
        draw_truth(ship.truth, ship.noise.stream, params.imperfections, params.model)
        if params.has_current:
            store(ship.truth.current, params.current)
        noise.draw_noise(ship.noise, True)
    vessels.reset_vessels(params, memory.seaway, index, ship)
    step.place_ship(memory, index, observation)
