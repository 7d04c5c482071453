"""A geometric route: the shortest line through the water that gives the shore a wide berth."""

import math

import numpy as np
from scipy import ndimage

from robust_planner.lattice.fields import (
    STEP_LENGTHS,
    UNIT,
    UNREACHED,
    Frame,
    goal_distances,
    stamp_pieces,
)
from ship_env.arrays import Array, Floats
from ship_env.maps.scenario import Scenario
from ship_env.physics.ship import Ship

# Our choices.
_MOST_NODES = 2e6
_TOLL = 12  # What a step costs with the shore alongside, in further steps.
_SQUEEZE_TOLL = 200  # The same where the grid cannot tell that the hull fits.
_SMOOTHING_ROUNDS, _FEWEST_POINTS = 40, 25
_BORDER = 3  # Nodes beyond the map's edge.
_STEPS = [(i, j) for i in range(-2, 3) for j in range(-2, 3) if i * i + j * j in STEP_LENGTHS]


def find_route(scenario: Scenario, ship: Ship, berth: float) -> Floats | None:
    """Evenly spaced points from the start to the goal, or None where no water joins them.

    A stretch costs more, the further that it comes within `berth` metres of the ship's side.
    """
    assert scenario.start is not None and scenario.goal is not None
    spacing = max(ship.radius / 2, math.sqrt(math.prod(scenario.size) / _MOST_NODES))
    origin = np.array(scenario.bounds[:2]) - _BORDER * spacing
    columns, rows = (math.ceil(side / spacing) + 2 * _BORDER + 1 for side in scenario.size)
    wanted = max(ship.radius + berth, 3 * spacing)
    room = np.full((rows, columns), wanted, np.float32)
    stamp_pieces(room, Frame(origin[0], origin[1], 1.0, 0.0, spacing), scenario.map.pieces, wanted)

    # No step of the search is long enough to cross the band of closed nodes along a shore.
    is_open = room > max(0.8 * ship.radius, 1.15 * spacing)
    is_open[:_BORDER] = is_open[-_BORDER:] = is_open[:, :_BORDER] = is_open[:, -_BORDER:] = False
    closeness = (wanted - room) / (wanted - ship.radius)
    tolls = np.rint(_TOLL * closeness**3 + _SQUEEZE_TOLL * (closeness > 1)).astype(np.int32)
    ends = (np.array([scenario.start[:2], scenario.goal[:2]]) - origin) / spacing
    nodes = _walk(is_open, tolls, *(_roomiest_corner(room, end) for end in ends))
    if nodes is None:
        return None
    points = _smooth(np.vstack([ends[0], *nodes[1:-1], ends[1]]), room)
    return origin + spacing * points


def _roomiest_corner(room: Array, point: Floats) -> tuple[int, int]:
    column, row = np.floor(point).astype(int).tolist()
    corners = [(column + i, row + j) for i in (0, 1) for j in (0, 1)]
    return max(corners, key=lambda corner: room[corner[::-1]])


def _walk(
    is_open: Array, tolls: Array, start: tuple[int, int], goal: tuple[int, int]
) -> list[tuple[int, int]] | None:
    """The cheapest chain of nodes, each a column and a row."""
    if not (is_open[start[::-1]] and is_open[goal[::-1]]):
        return None
    distance = goal_distances(is_open, tolls, goal)
    if distance[start[::-1]] == UNREACHED:
        return None
    onward = np.where(is_open, distance.astype(np.int64) + UNIT * tolls, UNREACHED)
    east, north = np.transpose(_STEPS)
    lengths, nodes = np.array([STEP_LENGTHS[i * i + j * j] for i, j in _STEPS]), [start]
    while nodes[-1] != goal:
        column, row = nodes[-1]
        i, j = _STEPS[(onward[row + north, column + east] + lengths).argmin()]
        nodes.append((column + i, row + j))
    return nodes


def evenly(points: Floats, spacing: float) -> Floats:
    along = np.append(0.0, np.hypot.reduce(np.diff(points, axis=0), axis=1).cumsum())
    even = np.linspace(0, along[-1], max(math.ceil(along[-1] / spacing), _FEWEST_POINTS))
    return np.column_stack([np.interp(even, along, values) for values in points.T])


def _smooth(points: Floats, room: Array) -> Floats:
    """An elastic band, which straightens itself and is pushed towards more room."""
    slopes = np.gradient(room)[::-1]
    steepest = max(np.abs(slopes[0]).max(), np.abs(slopes[1]).max(), 1e-9)
    points, most = evenly(points, 2.0), room.max()
    for _ in range(_SMOOTHING_ROUNDS):
        inner = points[1:-1]
        places = inner.T[::-1]
        uphill = np.transpose([ndimage.map_coordinates(s, places, order=1) for s in slopes])
        near = 1 - ndimage.map_coordinates(room, places, order=1) / most
        inner += 0.4 * (points[:-2] + points[2:] - 2 * inner)
        inner += 0.6 * near[:, None] ** 2 * uphill / steepest
    return evenly(points, 1.0)
