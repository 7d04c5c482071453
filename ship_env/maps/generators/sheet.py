"""What a compiled generator draws on: one ship's slots in the env's own arrays.

A generator is a kernel that takes a blank `Sheet`, and returns whether its drawing is usable. If it
is not, the generator is asked again. It draws in metres and seconds for the default ship, with the
map's corner at the origin, and ends with `finish`, which converts all to the env's ship.
The env checks each usable drawing with `check_drawing`, and raises `ScenarioError` for a flaw.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

from ship_env.arrays import Array
from ship_env.kernels.compiled import Struct, Vector3, Vector6, formula
from ship_env.kernels.streams import Stream
from ship_env.maps.geometry import EDGE_PIECES, Map, Point, finish_map, set_piece, tree_size


class Plot(Struct):
    # What a generator is given. Lengths are the env's ship's, divided by `scale`.
    map_stream: Stream
    density: float
    scale: float
    half_keel: float
    radius: float
    cruise_speed: float
    # What it sets.
    start: Vector6
    goal: Vector3
    # What the functions here keep.
    pieces: int
    ring: int  # The first piece of the ring that is being drawn.
    obstacles: int
    fairways: int
    vessels: int
    fixes: int
    overfull: bool


class Sheet(NamedTuple):
    plot: Plot
    waters: Array  # Room for `label_waters`, or for any other work: an int32 for each 20 m square.
    pieces: Array
    boxes: Array
    fairways: Array
    vessels: Array
    fixes: Array


class Generator(NamedTuple):
    """A kernel, and the most of each thing that it draws. A drawing with more is not used."""

    draw: Callable[[Sheet], bool]
    side: float  # The longer side of its maps, in metres for the default ship.
    pieces: int  # Edges and circles, with the map's own four edges.
    fairways: int = 0
    vessels: int = 0
    fixes: int = 0


@formula
def wipe(plot: Plot) -> None:
    plot.pieces = plot.ring = EDGE_PIECES
    plot.obstacles = plot.fairways = plot.vessels = plot.fixes = 0
    plot.overfull = False
    plot.start[3] = plot.start[4] = plot.start[5] = 0.0


@formula
def _has_room(plot: Plot, used: int, slots: Array) -> bool:
    plot.overfull |= used >= len(slots)
    return not plot.overfull


@formula
def add_corner(sheet: Sheet, x: float, y: float) -> None:
    """Go on with a ring, or begin one. A ring needs three different corners."""
    plot = sheet.plot
    if _has_room(plot, plot.pieces, sheet.pieces):
        set_piece(sheet.pieces[plot.pieces], (x, y), (x, y), 0.0, plot.obstacles)
        plot.pieces += 1


@formula
def close_ring(sheet: Sheet, hole: bool = False) -> None:
    """End a ring: the outline of a new polygon, or a hole in the last one."""
    plot, pieces = sheet.plot, sheet.pieces
    for i in range(plot.ring, plot.pieces):
        following = pieces[i + 1 if i + 1 < plot.pieces else plot.ring]
        pieces[i].bx, pieces[i].by = following.ax, following.ay
        pieces[i].owner = plot.obstacles - hole
    plot.obstacles += not hole and plot.pieces > plot.ring
    plot.ring = plot.pieces


@formula
def add_circle(sheet: Sheet, x: float, y: float, radius: float) -> None:
    plot = sheet.plot
    if _has_room(plot, plot.pieces, sheet.pieces):
        set_piece(sheet.pieces[plot.pieces], (x, y), (x, y), radius, plot.obstacles)
        plot.pieces = plot.ring = plot.pieces + 1
        plot.obstacles += 1


@formula
def add_fairway(sheet: Sheet, a: Point, b: Point, radius: float, to_go: float) -> None:
    """Say that water within `radius` of the line from a to b leads to b, with `to_go` metres left.

    The reward measures progress along fairways. On a map without any, it takes the straight line.
    On a map with some, the hull's centre should never be able to get 50 m outside them all.
    """
    plot = sheet.plot
    if _has_room(plot, plot.fairways, sheet.fairways):
        set_piece(sheet.fairways[plot.fairways], a, b, radius, -1)
        sheet.fairways[plot.fairways].distance = to_go
        plot.fairways += 1


@formula
def add_vessel(sheet: Sheet, length: float, beam: float, deviation: float) -> None:
    """Begin a vessel, to which `add_fix` gives its track."""
    plot = sheet.plot
    if _has_room(plot, plot.vessels, sheet.vessels):
        vessel = sheet.vessels[plot.vessels]
        vessel.length, vessel.beam, vessel.deviation = length, beam, deviation
        vessel.first_fix, vessel.fixes = plot.fixes, 0
        plot.vessels += 1


@formula
def add_fix(sheet: Sheet, time: float, x: float, y: float, heading: float) -> None:
    """Add a row to the last vessel's track. The heading must be within π of the row before."""
    plot = sheet.plot
    if _has_room(plot, plot.fixes, sheet.fixes):
        fix = sheet.fixes[plot.fixes]
        fix.time, fix.x, fix.y, fix.heading = time, x, y, heading
        if plot.vessels:
            sheet.vessels[plot.vessels - 1].fixes += 1
        plot.fixes += 1


@formula
def survey(sheet: Sheet, width: float, height: float) -> Map:
    """What has been drawn so far, as a map that geometric tests can search."""
    count = sheet.plot.pieces
    world = Map(sheet.pieces[:count], sheet.boxes[: tree_size(count)])
    finish_map(world, (0.0, 0.0, width, height))
    return world


@formula
def enlarge_pieces(pieces: Array, scale: float) -> None:
    for piece in pieces:
        a, b = (scale * piece.ax, scale * piece.ay), (scale * piece.bx, scale * piece.by)
        set_piece(piece, a, b, scale * piece.radius, piece.owner)
        piece.distance *= scale


@formula
def finish(sheet: Sheet, width: float, height: float) -> bool:
    """Convert the drawing to the env's ship by Froude's scaling. Returns whether it all fits."""
    plot, scale = sheet.plot, sheet.plot.scale
    if scale != 1:
        enlarge_pieces(sheet.pieces[EDGE_PIECES : plot.pieces], scale)
        enlarge_pieces(sheet.fairways[: plot.fairways], scale)
        for vessel in sheet.vessels[: plot.vessels]:
            vessel.length, vessel.beam = scale * vessel.length, scale * vessel.beam
            vessel.deviation *= scale
        for fix in sheet.fixes[: plot.fixes]:
            fix.time, fix.x, fix.y = math.sqrt(scale) * fix.time, scale * fix.x, scale * fix.y
        for axis in range(2):
            plot.start[axis] *= scale
            plot.start[3 + axis] *= math.sqrt(scale)
            plot.goal[axis] *= scale
        plot.start[5] /= math.sqrt(scale)
    survey(sheet, scale * width, scale * height)
    return not plot.overfull
