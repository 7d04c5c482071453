"""Random starts and goals that a geometric test shows to be joined by water.

The test is that a disc wider than the ship is long can slide from one to the other, so that the
ship can follow at any heading. Lengths are our choice, in metres for the default ship.
"""

import math

import numpy as np

from ship_env.arrays import Array
from ship_env.kernels.compiled import formula, kernel, store
from ship_env.kernels.streams import uniform
from ship_env.maps.generators.sheet import Plot
from ship_env.maps.geometry import Keel, Map, keel_clearance, on_land, point_clearance

PASSAGE_RADIUS = 40.0
SHORTEST_ROUTE = 600.0
_OPEN_LINES_KEPT = 0.25  # Of routes whose straight line is open, so that most are blocked.
_SPACING = 20.0
_MOST_NODES = 4e6
BLOCKED = -1


@formula
def spacing_for(area: float, scale: float) -> float:
    return max(_SPACING * scale, math.sqrt(area / _MOST_NODES))


@formula
def _spacing(world: Map, scale: float) -> float:
    bounds = world.boxes[0]
    return spacing_for((bounds.xmax - bounds.xmin) * (bounds.ymax - bounds.ymin), scale)


@formula
def _furthest_east(run: float, rise: float, reach: float, lean: float, y: float) -> float:
    """At height y, the largest x within `reach` of the segment from the origin to (run, rise).

    It lies on the circle around the segment's point at height y + `lean`, or around an end.
    """
    share = min(max((y + lean) * (1 / rise), 0.0), 1.0)
    return share * run + math.sqrt(max(reach * reach - (y - share * rise) ** 2, 0.0))


@formula
def _mark_shores(world: Map, scale: float, waters: Array) -> None:
    """Along each row, add 1 where the nodes near a piece begin, and take 1 off after their end.

    Near means that the disc might not slide from there to a free neighbour.
    """
    bounds, spacing = world.boxes[0], _spacing(world, scale)
    needed = math.hypot(PASSAGE_RADIUS * scale, spacing / 2)
    rows, columns = waters.shape
    for piece in world.pieces:
        # In units of the spacing.
        x, y = (piece.ax - bounds.xmin) / spacing, (piece.ay - bounds.ymin) / spacing
        run, rise = (piece.bx - piece.ax) / spacing, (piece.by - piece.ay) / spacing
        rise, reach = rise if abs(rise) > 1e-12 else 1e-12, (needed + piece.radius) / spacing
        lean = math.copysign(reach, rise) * run / math.sqrt(run * run + rise * rise)
        south, north = y + min(rise, 0.0) - reach, y + max(rise, 0.0) + reach
        for row in range(max(math.ceil(south), 0), min(math.floor(north) + 1, rows)):
            west = x - _furthest_east(-run, rise, reach, -lean, row - y)
            east = x + _furthest_east(run, rise, reach, lean, row - y)
            waters[row, int(min(max(west + 1, 0.0), columns - 1.0))] += 1
            waters[row, int(min(max(east + 1, 0.0), columns - 1.0))] -= 1


def allocate_waters(size: tuple[float, float], scale: float) -> Array:
    """Room for `label_waters` on a map of this size."""
    spacing = spacing_for(size[0] * size[1], scale)
    columns, rows = (math.ceil(side / spacing) + 1 for side in size)
    return np.empty((rows, columns), np.int32)


@formula
def _root(waters: Array, node: int) -> int:
    """The label of a node's body of water, or `BLOCKED`."""
    while node != BLOCKED and waters.flat[node] != node:
        node = waters.flat[node]
    return node


@kernel
def label_waters(world: Map, scale: float, waters: Array) -> None:
    """Label the connected components of a grid's free nodes by union-find. `_root` reads one."""
    rows, columns = waters.shape
    for node in range(waters.size):
        waters.flat[node] = 0
    _mark_shores(world, scale, waters)
    # Nodes link to the first of their run along a row, and runs join those that they lie against.
    for row in range(rows):
        shores, run, joined = 0, BLOCKED, False
        for column in range(columns):
            node = row * columns + column
            shores += waters.flat[node]
            if shores or not (0 < row < rows - 1 and 0 < column < columns - 1):
                waters.flat[node], run, joined = BLOCKED, BLOCKED, False
                continue
            run = waters.flat[node] = node if run == BLOCKED else run
            touches = waters.flat[node - columns] != BLOCKED
            if touches and not joined:
                own, other = _root(waters, run), _root(waters, node - columns)
                waters.flat[max(own, other)] = min(own, other)
            joined = touches


@formula
def _draw_point(plot: Plot, world: Map, waters: Array, spacing: float) -> tuple[float, float, int]:
    """A point on the map, with the label of the node nearest to it."""
    stream, bounds = plot.map_stream, world.boxes[0]
    x, y = uniform(stream, bounds.xmin, bounds.xmax), uniform(stream, bounds.ymin, bounds.ymax)
    row, column = int((y - bounds.ymin) / spacing + 0.5), int((x - bounds.xmin) / spacing + 0.5)
    return x, y, _root(waters, row * waters.shape[1] + column)


@formula
def line_between(x0: float, y0: float, x1: float, y1: float) -> Keel:
    length = max(math.hypot(x1 - x0, y1 - y0), 1e-9)
    return Keel((x0 + x1) / 2, (y0 + y1) / 2, (x1 - x0) / length, (y1 - y0) / length, length / 2)


@kernel
def draw_route(plot: Plot, world: Map, waters: Array, scale: float, tries: int) -> bool:
    """Set `plot.start` and `plot.goal` from `plot.map_stream`, if a pair can be found."""
    stream, bounds, spacing = plot.map_stream, world.boxes[0], _spacing(world, scale)
    diagonal = math.hypot(bounds.xmax - bounds.xmin, bounds.ymax - bounds.ymin)
    shortest = min(SHORTEST_ROUTE * scale, 0.45 * diagonal)
    room = PASSAGE_RADIUS * scale + spacing * math.sqrt(0.5)  # To slide to the nearest node.
    for _ in range(tries):
        x0, y0, start_label = _draw_point(plot, world, waters, spacing)
        if start_label == BLOCKED:
            continue
        x1, y1, goal_label = _draw_point(plot, world, waters, spacing)
        if (
            goal_label == start_label
            and (x1 - x0) ** 2 + (y1 - y0) ** 2 >= shortest**2
            and point_clearance(world, x0, y0, room) >= room
            and point_clearance(world, x1, y1, room) >= room
            and not on_land(world, x0, y0)
            and (
                uniform(stream, 0.0, 1.0) < _OPEN_LINES_KEPT
                or keel_clearance(world, line_between(x0, y0, x1, y1), 1.0) <= 0
            )
        ):
            store(plot.start, (x0, y0, uniform(stream, -math.pi, math.pi), 0.0, 0.0, 0.0))
            store(plot.goal, (x1, y1, uniform(stream, -math.pi, math.pi)))
            return True
    return False
