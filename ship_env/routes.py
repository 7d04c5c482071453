"""Random starts and goals that a geometric test shows to be joined by water.

The test is that a disc wider than the ship is long can slide from one to the other, so that the
ship can follow at any heading. Lengths are our choice, in metres for the default ship.
"""

import math

import numpy as np

from ship_env.compiled import Array, Record, formula, kernel
from ship_env.geometry import Keel, Map, extent, keel_clearance, on_land, point_clearance
from ship_env.streams import uniform

PASSAGE_RADIUS = 40.0
SHORTEST_ROUTE = 600.0
_OPEN_LINES_KEPT = 0.25  # Of routes whose straight line is open, so that most are blocked.
_SPACING = 20.0
_MOST_NODES = 4e6
_BLOCKED = -1


@formula
def _spacing_for(area: float, scale: float) -> float:
    return max(_SPACING * scale, math.sqrt(area / _MOST_NODES))


@formula
def _spacing(world: Map, scale: float) -> float:
    bounds = world.boxes[0]
    return _spacing_for((bounds.xmax - bounds.xmin) * (bounds.ymax - bounds.ymin), scale)


@formula
def _block_shores(world: Map, scale: float, labels: Array) -> None:
    """Block every node so near a piece that the disc might not slide to a free neighbour."""
    bounds, spacing = world.boxes[0], _spacing(world, scale)
    needed = math.hypot(PASSAGE_RADIUS * scale, spacing / 2)
    rows, columns = labels.shape
    for piece in world.pieces:
        xmin, ymin, xmax, ymax = extent(piece, needed)
        west = max(math.ceil((xmin - bounds.xmin) / spacing), 0)
        east = min(math.floor((xmax - bounds.xmin) / spacing) + 1, columns)
        south = max(math.ceil((ymin - bounds.ymin) / spacing), 0)
        north = min(math.floor((ymax - bounds.ymin) / spacing) + 1, rows)
        ex, ey, reach = piece.bx - piece.ax, piece.by - piece.ay, needed + piece.radius
        per_length = 1 / max(ex * ex + ey * ey, 1e-300)
        for row in range(south, north):
            y = bounds.ymin + row * spacing - piece.ay
            for column in range(west, east):
                x = bounds.xmin + column * spacing - piece.ax
                share = min(max((x * ex + y * ey) * per_length, 0.0), 1.0)
                near = (x - share * ex) ** 2 + (y - share * ey) ** 2 < reach * reach
                labels[row, column] |= -np.int32(near)


def blank_waters(size: tuple[float, float], scale: float) -> Array:
    """Room for `label_waters` on a map of this size: the labels, and as much again to work in."""
    spacing = _spacing_for(size[0] * size[1], scale)
    columns, rows = (math.ceil(side / spacing) + 1 for side in size)
    return np.empty((2, rows, columns), np.int32)


@kernel
def label_waters(world: Map, scale: float, waters: Array) -> None:
    """Label a grid over the map, so that the disc joins nodes with the same positive label."""
    labels, stack = waters[0].flat, waters[1].flat
    _, rows, columns = waters.shape
    for row in range(rows):
        for column in range(columns):
            inner = 0 < row < rows - 1 and 0 < column < columns - 1
            waters[0, row, column] = 0 if inner else _BLOCKED
    _block_shores(world, scale, waters[0])
    for seed in range(rows * columns):
        if labels[seed]:
            continue
        labels[seed], stack[0], height = seed, seed, 1
        while height:
            height -= 1
            node = stack[height]
            for neighbour in (node - columns, node + columns, node - 1, node + 1):
                if not labels[neighbour]:
                    labels[neighbour], stack[height] = seed, neighbour
                    height += 1


@formula
def _draw_point(
    stream: Record, world: Map, labels: Array, spacing: float
) -> tuple[float, float, int]:
    """A point on the map, with the label of the node nearest to it."""
    bounds = world.boxes[0]
    x, y = uniform(stream, bounds.xmin, bounds.xmax), uniform(stream, bounds.ymin, bounds.ymax)
    row, column = int((y - bounds.ymin) / spacing + 0.5), int((x - bounds.xmin) / spacing + 0.5)
    return x, y, labels[row, column]


@formula
def _is_blocked(world: Map, x0: float, y0: float, x1: float, y1: float) -> bool:
    length = math.hypot(x1 - x0, y1 - y0)
    line = Keel((x0 + x1) / 2, (y0 + y1) / 2, (x1 - x0) / length, (y1 - y0) / length, length / 2)
    return keel_clearance(world, line, 1.0) <= 0


@kernel
def draw_route(ship: Record, world: Map, labels: Array, scale: float, tries: int) -> bool:
    """Set `ship.start` and `ship.goal` from `ship.map_stream`, if a pair can be found."""
    stream, bounds, spacing = ship.map_stream, world.boxes[0], _spacing(world, scale)
    diagonal = math.hypot(bounds.xmax - bounds.xmin, bounds.ymax - bounds.ymin)
    shortest = min(SHORTEST_ROUTE * scale, 0.45 * diagonal)
    room = PASSAGE_RADIUS * scale + spacing * math.sqrt(0.5)  # To slide to the nearest node.
    for _ in range(tries):
        x0, y0, start_label = _draw_point(stream, world, labels, spacing)
        if start_label == _BLOCKED:
            continue
        x1, y1, goal_label = _draw_point(stream, world, labels, spacing)
        if (
            goal_label == start_label
            and (x1 - x0) ** 2 + (y1 - y0) ** 2 >= shortest**2
            and point_clearance(world, x0, y0, room) >= room
            and point_clearance(world, x1, y1, room) >= room
            and not on_land(world, x0, y0)
            and (uniform(stream, 0.0, 1.0) < _OPEN_LINES_KEPT or _is_blocked(world, x0, y0, x1, y1))
        ):
            start, goal = ship.start, ship.goal
            start[0], start[1], start[2] = x0, y0, uniform(stream, -math.pi, math.pi)
            start[3] = start[4] = start[5] = 0.0
            goal[0], goal[1], goal[2] = x1, y1, uniform(stream, -math.pi, math.pi)
            return True
    return False
