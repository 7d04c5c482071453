"""The maps of `ShipWind-v0`. Every size is our choice, in metres for the default ship."""

import math

from ship_env.kernels.compiled import as_int, formula, kernel
from ship_env.kernels.streams import uniform
from ship_env.maps.generators.routes import draw_route, label_waters
from ship_env.maps.generators.sheet import (
    Generator,
    Sheet,
    add_circle,
    add_corner,
    close_ring,
    enlarge_pieces,
    survey,
)
from ship_env.maps.geometry import EDGE_PIECES, Point
from ship_env.physics.dynamics import rotate

MAP_SIZE = 1000.0
DEFAULT_DENSITY = 0.15
MAX_DENSITY = 0.35
MAX_PIECES = 341  # No power of two, so that ships' maps do not share cache sets.
_MOST_CORNERS = 9
_TRIES = 2_000  # At a route, before another map is drawn.
_BAY_SHARE, _ISLAND_SHARE = 0.07, 0.38  # The other obstacles are circles.
_NARROW_GAP_SHARE = 0.5  # Of circles: those set a narrow gap away from the obstacle before.


@formula
def _add_island(sheet: Sheet, x: float, y: float) -> None:
    """A star-shaped polygon whose first corner is a notch."""
    stream = sheet.plot.map_stream
    corners = int(uniform(stream, 7.0, _MOST_CORNERS + 1.0))
    size, turn = uniform(stream, 45.0, 105.0), uniform(stream, 0.0, math.tau)
    for i in range(corners):
        angle = turn + math.tau * (i + uniform(stream, -0.2, 0.2)) / corners
        reach = size * (uniform(stream, 0.55, 1.0) if i else 0.22)
        add_corner(sheet, x + reach * math.cos(angle), y + reach * math.sin(angle))
    close_ring(sheet)


@formula
def _add_bay(sheet: Sheet, x: float, y: float) -> None:
    """A U-shaped polygon: a dead end that is wide enough to sail into."""
    stream = sheet.plot.map_stream
    inner, depth = uniform(stream, 40.0, 65.0), uniform(stream, 60.0, 95.0)
    wall, turn = uniform(stream, 15.0, 28.0), uniform(stream, 0.0, math.tau)
    outer, floor = inner + wall, wall - depth
    side = ((floor, inner), (depth, inner), (depth, outer), (-depth, outer))
    for i in range(8):
        along, across = side[i] if i < 4 else (side[7 - i][0], -side[7 - i][1])
        dx, dy = rotate(math.cos(turn), math.sin(turn), along, across)
        add_corner(sheet, x + dx, y + dy)
    close_ring(sheet)


@formula
def _add_rock(sheet: Sheet, centre: Point, last_centre: Point) -> tuple[float, Point]:
    """A circle, here or a narrow gap beyond the obstacle before. Returns its area and centre."""
    stream, last = sheet.plot.map_stream, sheet.pieces[sheet.plot.pieces - 1]
    radius = uniform(stream, 8.0, 55.0)
    if sheet.plot.obstacles and uniform(stream, 0.0, 1.0) < _NARROW_GAP_SHARE:
        angle = math.atan2(last.ay - last_centre[1], last.ax - last_centre[0])
        angle = uniform(stream, 0.0, math.tau) if last.radius > 0 else angle
        reach = last.radius + uniform(stream, 22.0, 60.0) + radius
        beside = last.ax + reach * math.cos(angle), last.ay + reach * math.sin(angle)
        centre = beside if min(beside) > 0 and max(beside) < MAP_SIZE else centre
    add_circle(sheet, centre[0], centre[1], radius)
    return math.pi * radius**2, centre


@kernel
def draw_rocks(sheet: Sheet) -> bool:
    """Obstacles until their areas sum to the density, and then a route at the ship's own scale."""
    plot, stream, area, centre = sheet.plot, sheet.plot.map_stream, 0.0, (0.0, 0.0)
    while area < plot.density * MAP_SIZE**2 and plot.pieces + _MOST_CORNERS <= len(sheet.pieces):
        last, centre = centre, (uniform(stream, 0.0, MAP_SIZE), uniform(stream, 0.0, MAP_SIZE))
        kind, first, added = uniform(stream, 0.0, 1.0), plot.pieces, 0.0
        if kind < _BAY_SHARE:
            _add_bay(sheet, *centre)
        elif kind < _BAY_SHARE + _ISLAND_SHARE:
            _add_island(sheet, *centre)
        else:
            added, centre = _add_rock(sheet, centre, last)
        for piece in sheet.pieces[first : plot.pieces]:  # The shoelace formula. A circle adds 0.
            added += (piece.ax * piece.by - piece.bx * piece.ay) / 2
        area += abs(added)
    enlarge_pieces(sheet.pieces[EDGE_PIECES : plot.pieces], plot.scale)
    world = survey(sheet, MAP_SIZE * plot.scale, MAP_SIZE * plot.scale)
    label_waters(world, plot.scale, sheet.waters)
    return draw_route(plot, world, sheet.waters, plot.scale, as_int(_TRIES))


ROCKS = Generator(draw_rocks, MAP_SIZE, MAX_PIECES)
