"""Geometric path planning: poses (x, y, ψ) from the start to the goal, clear of the land.

1. Dijkstra's search on an inflated cost map gives a route for the ship's centre.
2. Dynamic programming gives each point a heading.
3. Newton steps on a log barrier centre the hull in each narrow place.
4. Fairing smooths the poses as an elastic band.

An underactuated ship takes only the first step, and points along the route.
"""

import math

import numpy as np
from scipy import linalg, ndimage

from robust_planner.lattice import fields
from ship_env.arrays import Array, Floats
from ship_env.maps.geometry import Keel, Map, keel_clearance, point_clearance
from ship_env.maps.scenario import Scenario
from ship_env.physics.dynamics import rotate
from ship_env.physics.ship import Ship

from .sensing import clearances, gaps_around

# Our choices for the route.
_MOST_NODES = 2e6
_TOLL = 12  # What a step costs with the shore alongside, in further steps.
_SQUEEZE_TOLL = 200  # The same where the grid cannot tell that the hull fits.
_SMOOTHING_ROUNDS, _FEWEST_POINTS = 40, 25
_BORDER = 3  # Nodes beyond the map's edge.

# Our choices for the poses. Lengths are in ship lengths.
_DRIFT_ANGLES = np.linspace(0, math.tau, 36, endpoint=False)
_TURNS = np.arange(-2, 3)  # How far along that list the angle may move between two points.
_SWING = 0.5  # The distance over which the ship turns onto its route, in open water.
_TIGHT = 0.15  # With less water than this around it, the hull's heading suits the shore.
_ARM = 0.25  # Makes a heading a length.
_CENTRING_ROUNDS = 8
_SPACING = 0.06  # Of a faired path's poses.
_BENDING = 0.4  # 1/m², for the default ship: the weight of its smoothness, against the shore.
_PINCH = 0.04  # With less water than this, a path looks for a place to swing in.
_MOST_SWINGS = 3


def plan_path(scenario: Scenario, ship: Ship, berth: float, astern: float, fairing: int) -> Floats:
    """Poses (n, 3), for the settings of `RouteRival`. With no route, they stay at the start."""
    assert scenario.start is not None and scenario.goal is not None
    land, ends = scenario.map, np.array([scenario.start[:3], scenario.goal[:3]], float)
    if (points := find_route(scenario, ship, berth * ship.scale)) is None:
        return ends[[0, 0]]
    if ship.is_underactuated:  # It turns on the spot at both ends.
        east, north = np.gradient(points, axis=0).T
        poses = np.vstack([ends[0], np.column_stack([points, np.arctan2(north, east)]), ends[1]])
        poses[:, 2], lengths = np.unwrap(poses[:, 2]), np.array([1, 1, _ARM * ship.length])
        return _resampled(poses * lengths, _SPACING * ship.length) / lengths
    poses = np.column_stack([points, _headings(land, ship, points, ends[:, 2], astern)])
    poses = _centred(land, ship, poses)
    return _faired(land, ship, poses, fairing) if fairing else poses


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
    frame = fields.Frame(origin[0], origin[1], 1.0, 0.0, spacing)
    fields.stamp_pieces(room, frame, scenario.map.pieces, wanted)

    # No step of the search is long enough to cross the band of closed nodes along a shore.
    is_open = room > max(0.8 * ship.radius, 1.15 * spacing)
    is_open[:_BORDER] = is_open[-_BORDER:] = is_open[:, :_BORDER] = is_open[:, -_BORDER:] = False
    closeness = (wanted - room) / (wanted - ship.radius)
    tolls = np.rint(_TOLL * closeness**3 + _SQUEEZE_TOLL * (closeness > 1)).astype(np.int32)
    ends = (np.array([scenario.start[:2], scenario.goal[:2]]) - origin) / spacing
    start, goal = (_roomiest_corner(room, end) for end in ends)
    if not (is_open[start[::-1]] and is_open[goal[::-1]]):
        return None
    if (distance := fields.goal_distances(is_open, tolls, goal))[start[::-1]] == fields.UNREACHED:
        return None

    onward = np.where(is_open, distance.astype(np.int64) + fields.UNIT * tolls, fields.UNREACHED)
    (east, north, lengths), nodes = fields.STEPS.T, [start]
    while nodes[-1] != goal:
        column, row = nodes[-1]
        i, j, _ = fields.STEPS[(onward[row + north, column + east] + lengths).argmin()].tolist()
        nodes.append((column + i, row + j))
    return origin + spacing * _smooth(np.vstack([ends[0], *nodes[1:-1], ends[1]]), room)


def _roomiest_corner(room: Array, point: Floats) -> tuple[int, int]:
    """The column and the row of a node next to the point."""
    column, row = np.floor(point).astype(int).tolist()
    corners = [(column + i, row + j) for i in (0, 1) for j in (0, 1)]
    return max(corners, key=lambda corner: room[corner[::-1]])


def _resampled(points: Floats, spacing: float) -> Floats:
    along = np.append(0.0, np.hypot.reduce(np.diff(points, axis=0), axis=1).cumsum())
    even = np.linspace(0, along[-1], max(math.ceil(along[-1] / spacing), _FEWEST_POINTS))
    return np.column_stack([np.interp(even, along, values) for values in points.T])


def _smooth(points: Floats, room: Array) -> Floats:
    """An elastic band, which straightens itself and is pushed towards more room."""
    slopes = np.gradient(room)[::-1]
    steepest = max(np.abs(slopes[0]).max(), np.abs(slopes[1]).max(), 1e-9)
    points, most = _resampled(points, 2.0), room.max()
    for _ in range(_SMOOTHING_ROUNDS):
        inner = points[1:-1]
        places = inner.T[::-1]
        uphill = np.transpose([ndimage.map_coordinates(s, places, order=1) for s in slopes])
        near = 1 - ndimage.map_coordinates(room, places, order=1) / most
        inner += 0.4 * (points[:-2] + points[2:] - 2 * inner)
        inner += 0.6 * near[:, None] ** 2 * uphill / steepest
    return _resampled(points, 1.0)


def _headings(land: Map, ship: Ship, points: Floats, wanted: Floats, astern: float) -> Floats:
    """Dynamic programming over the angle between the keel and the route at each point.

    The ship lies along its route, bow or stern first, and turns where it has the room. `wanted`
    has the first heading and the last.
    """
    east, north = np.gradient(points[:, 0]), np.gradient(points[:, 1])
    tangent, count = np.unwrap(np.arctan2(north, east)), len(_DRIFT_ANGLES)
    options = (tangent[:, None] + _DRIFT_ANGLES).ravel()
    poses, tight = np.column_stack([points.repeat(count, 0), options]), _TIGHT * ship.length
    lack = 1 - clearances(land, ship, poses, tight).reshape(-1, count) / tight
    costs = np.sin(_DRIFT_ANGLES) ** 2 + 10 * lack**2 + 1000 * np.maximum(lack - 1, 0)
    costs += astern * (1 - np.cos(_DRIFT_ANGLES)) / 2

    stride, notch = max(math.hypot(east[0], north[0]), 0.01 * ship.length), _DRIFT_ANGLES[1]
    turn_costs = (_SWING * ship.length * notch * _TURNS / stride) ** 2
    first, last = np.rint((wanted - tangent[[0, -1]]) / notch).astype(int) % count
    # From the goal backwards: the least cost of going on from each angle, and the turn to make.
    following = (np.arange(count)[:, None] + _TURNS) % count
    onward, turns = np.where(np.arange(count) == last, 0.0, np.inf), []
    for cost in costs[-2::-1]:
        choices = onward[following] + turn_costs
        turns.append(_TURNS[choices.argmin(1)])
        onward = cost + choices.min(1)
    angles = [first]
    for turn in reversed(turns):
        angles.append(angles[-1] + turn[angles[-1] % count])

    headings = ndimage.gaussian_filter1d(tangent + notch * np.array(angles), 2.0, mode="nearest")
    headings += math.tau * round((wanted[0] - headings[0]) / math.tau)
    misses = (wanted - headings[[0, -1]] + math.pi) % math.tau - math.pi
    fading = np.maximum(1 - np.arange(len(points)) / 8, 0)
    return headings + misses[0] * fading + misses[1] * fading[::-1]


def _repulsion(land: Map, ship: Ship, poses: Floats) -> tuple[Floats, Floats] | None:
    """The slope and the damped curvature of Σ log(gap) by x, y and arm × ψ, if any is near."""
    tight, arm = _TIGHT * ship.length, _ARM * ship.length
    gaps = gaps_around(land, ship, poses, tight, 2)
    if np.isinf(gaps["width"]).all():
        return None
    way = rotate(np.cos(poses[:, 2:]), np.sin(poses[:, 2:]), gaps["ahead"], gaps["to_port"])
    slopes = np.stack([*way, gaps["lever"] * gaps["to_port"] / arm], 1)
    nearness = 1 / gaps["width"].clip(tight / 20)[:, None]
    push = -(slopes * (nearness - 1 / tight)).sum(axis=2, keepdims=True)
    return push, (slopes * nearness**2) @ slopes.transpose(0, 2, 1) + np.eye(3) * 16 / tight**2


def _centred(land: Map, ship: Ship, poses: Floats) -> Floats:
    """The poses, moved until the whole hull lies in the middle of each narrow place.

    The route suits only the ship's centre. These are damped Newton steps on Σ -log(gap).
    """
    arm, steps = _ARM * ship.length, np.arange(len(poses))
    freedom = (np.minimum(steps, steps[::-1]) / 8).clip(0, 1)[:, None]  # The ends stay.
    for _ in range(_CENTRING_ROUNDS):
        if (shore := _repulsion(land, ship, poses)) is None:
            break
        push, stiffness = shore
        moves = np.linalg.solve(stiffness, push)[..., 0] / (1, 1, arm)
        poses = poses + freedom * ndimage.gaussian_filter1d(moves, 3.0, axis=0)
    return poses


def _faired(land: Map, ship: Ship, poses: Floats, rounds: int) -> Floats:
    """The poses smoothed, and where a corner is too tight for that, led by a place to swing in."""
    poses, pinch = _elastic_band(land, ship, poses, rounds), _PINCH * ship.length
    water = clearances(land, ship, poses, 2 * pinch)
    enough = min(pinch, 0.7 * water[0], 0.7 * water[-1])
    for _ in range(_MOST_SWINGS):
        if water.min() >= enough:
            break
        other = _elastic_band(land, ship, _swung(land, ship, poses, int(water.argmin())), rounds)
        other_water = clearances(land, ship, other, 2 * pinch)
        if np.sum((enough - other_water).clip(0) ** 2) >= np.sum((enough - water).clip(0) ** 2):
            break
        poses, water = other, other_water
    return poses


def _swung(land: Map, ship: Ship, poses: Floats, index: int) -> Floats:
    """Near this pose, the ship slides to the roomiest place in sight, turns there and slides on."""
    x, y = poses[index, :2].tolist()
    places = [(0.0, x, y)]
    for run in np.linspace(0.1, 1, 10) * ship.length:
        for cos, sin in zip(np.cos(_DRIFT_ANGLES), np.sin(_DRIFT_ANGLES), strict=True):
            line = Keel(x + run * cos / 2, y + run * sin / 2, cos, sin, run / 2)
            if keel_clearance(land, line, ship.radius) > ship.radius / 2:
                place = x + run * cos, y + run * sin
                room = point_clearance(land, *place, (0.5 + _TIGHT) * ship.length)
                places.append((room - run / 100, *place))
    _, x, y = max(places)
    stretch = round(1 / _SPACING)
    before, after = poses[: max(index - stretch, 1)], poses[min(index + stretch, len(poses) - 1) :]
    return np.vstack([before, (x, y, before[-1, 2]), (x, y, after[0, 2]), after])


def _elastic_band(land: Map, ship: Ship, poses: Floats, rounds: int) -> Floats:
    """The poses as an elastic band with bending stiffness, which the shore pushes into shape.

    These are Newton steps on all of them at once, for Σ -log(gap) + bending · |second difference|².
    """
    lengths, bending = np.array([1, 1, _ARM * ship.length]), _BENDING / ship.scale**2
    band = poses * lengths
    for _ in range(rounds):
        band = _resampled(band, _SPACING * ship.length)
        inner = band[1:-1] / lengths
        if (shore := _repulsion(land, ship, inner)) is None:
            break
        push, stiffness = shore
        bends = np.pad(np.diff(band, 2, axis=0), ((1, 1), (0, 0)))
        force = push[..., 0] - bending * np.diff(bends, 2, axis=0)
        diagonals = np.zeros((7, len(inner), 3))  # The main one, and those below it.
        diagonals[[0, 3, 6]] = bending * np.array([6, -4, 1])[:, None, None]
        diagonals[0, [0, -1]] -= bending
        for below in range(3):
            diagonals[below, :, : 3 - below] += stiffness.diagonal(-below, 1, 2)
        move = linalg.solveh_banded(diagonals.reshape(7, -1), force.ravel(), lower=True)
        band[1:-1] += move.reshape(-1, 3)
    return band / lengths
