"""Par: the time that the shortest way for a disc as wide as the beam takes at the speed limit.

The disc's centre must keep out of the land grown by its radius, whose corners are circles. So the
shortest way is a chain of arcs of those circles and of their common tangents: a path in the
*tangent graph* (Liu and Arimoto, 1992). A* searches that graph without building it, and tests a
tangent against the land only when it comes to the top of the heap.

A circle's *signed radius* is positive where the way keeps it to port. A way on a heading (cos, sin)
then touches it at centre + signed radius * (sin, -cos).
"""

import heapq
import math
from typing import NamedTuple

import numba
import numpy as np

from ship_env.arrays import Floats
from ship_env.errors import ScenarioError, check_class
from ship_env.kernels.cache import keep_on_disk
from ship_env.kernels.compiled import formula, kernel
from ship_env.maps.geometry import (
    EDGE_PIECES,
    Keel,
    Map,
    in_keel_frame,
    keel_clearance,
    leaf_pieces,
    next_leaf,
    on_land,
    skip,
)
from ship_env.maps.scenario import Scenario
from ship_env.physics.ship import SUPPLY_VESSEL, Ship, as_ship

# Our choices, above rounding and far below any gap that matters.
_GRAZE = 1e-6  # The share of the disc's radius by which a way that only touches land may cut it.
_ANGLE = 1e-7  # rad. Headings this close are the same.
_START, _GOAL = 0, 1  # They are circles with no radius.
_FIRST_EFFORT = 256  # Touches. Our choice: enough for nearly any map of a task.


class Touch(NamedTuple):
    """Where a way meets a circle, by its heading there."""

    length: float  # Of the way so far.
    side: float  # 1 with the circle to port, and -1 to starboard.
    heading: float
    free_turn: float  # The angle for which it can follow the circle.
    earlier: int  # The last touch of the same circle, or -1.


def par(scenario: Scenario, ship: Ship = SUPPLY_VESSEL) -> float:
    """Seconds for the shortest way from start to goal, at the ship's speed limit.

    The way is that of a disc as wide as the beam, among the land alone and within the bounds. The
    hull holds that disc on every heading, so no voyage to the goal is shorter.

    Returns:
        Infinity where there is no way. So it is for a start or a goal within half a beam of land,
        which the env refuses too.
    """
    check_class("scenario", scenario, Scenario)
    ship = as_ship(ship)
    if scenario.start is None or scenario.goal is None:
        raise ScenarioError(
            "Par needs a start and a goal. After a reset, env.unwrapped.scenario has those drawn."
        )
    world, ends = scenario.map, np.array([scenario.start[:2], scenario.goal[:2]])
    if any(on_land(world, x, y) for x, y in ends.tolist()):
        return math.inf
    circles, most = np.zeros((len(ends) + len(world.pieces) - EDGE_PIECES, 7)), _FIRST_EFFORT
    circles[: len(ends), :2] = ends
    _add_corners(world, ship.radius, circles[len(ends) :])
    # Only a search from inside a closed basin soon finds that it is closed, so the ends take turns.
    while math.isnan(length := _shortest_way(world, ship.radius, circles, most)):
        circles[[_START, _GOAL]], most = circles[[_GOAL, _START]], 4 * most
    return float(length / ship.speed_limit)


@kernel
def _add_corners(world: Map, radius: float, circles: Floats) -> None:
    """Fill in a row for each corner.

    A row is x, y, the radius, and the two edges that leave the corner, as unit vectors. They only
    spare the search some tangents, so one that is not at hand stays 0.
    """
    for i in range(EDGE_PIECES, len(world.pieces)):
        piece, before, row = world.pieces[i], world.pieces[i - 1], circles[i - EDGE_PIECES]
        row[0], row[1], row[2] = piece.ax, piece.ay, piece.radius + radius
        row[3], row[4] = _unit(piece.bx - piece.ax, piece.by - piece.ay)
        if before.owner == piece.owner and before.bx == piece.ax and before.by == piece.ay:
            row[5], row[6] = _unit(before.ax - piece.ax, before.ay - piece.ay)


@formula
def _unit(x: float, y: float) -> tuple[float, float]:
    length = max(math.sqrt(x * x + y * y), 1e-300)
    return x / length, y / length


@formula
def _turn(side: float, heading: float, new_heading: float) -> float:
    """The angle from one heading to another, in [0, 2π), turning to the given side."""
    return max((side * (new_heading - heading) + _ANGLE) % math.tau - _ANGLE, 0.0)


@formula
def _tangent(first: Floats, side: float, second: Floats, second_side: float) -> Keel:
    """The line from one circle to another. Its length is NaN where there is none."""
    dx, dy = second[0] - first[0], second[1] - first[1]
    offset, squared = second_side * second[2] - side * first[2], dx * dx + dy * dy
    length = np.sqrt(squared - offset * offset) if squared > 0 else np.nan
    cos, sin = (length * dx + offset * dy) / squared, (length * dy - offset * dx) / squared
    x, y = first[0] + side * first[2] * sin, first[1] - side * first[2] * cos
    return Keel(x + cos * length / 2, y + sin * length / 2, cos, sin, length / 2)


@formula
def _clears_edges(circle: Floats, side: float, line: Keel) -> bool:
    """Whether a line touches a corner's circle on the side away from both of its edges."""
    x, y = side * line.sin, -side * line.cos
    return bool(max(x * circle[3] + y * circle[4], x * circle[5] + y * circle[6]) <= _ANGLE)


@kernel
def _free_turn(world: Map, radius: float, circle: Floats, side: float, heading: float) -> float:
    """The angle along a circle to the first place where land is nearest and stops a disc.

    An arc whose two ends are clear is clear throughout if it is shorter than that. A piece comes
    nearest to the circle where it crosses it, or else at its point nearest to such a crossing.
    """
    x, y, size, free = circle[0], circle[1], circle[2], math.tau
    leaf = next_leaf(world.boxes, 1, x, y, size + radius)
    while leaf:
        for i in leaf_pieces(world, leaf):
            piece = world.pieces[i]
            cos, sin = _unit(piece.bx - piece.ax, piece.by - piece.ay)
            length = cos * (piece.bx - piece.ax) + sin * (piece.by - piece.ay)
            foot, abeam = in_keel_frame(Keel(piece.ax, piece.ay, cos, sin, 0.0), x, y)
            half_chord = math.sqrt(max(size * size - abeam * abeam, 0.0))
            for crossing in (foot - half_chord, foot + half_chord):
                along = min(max(crossing, 0.0), length)
                dx, dy = piece.ax + along * cos - x, piece.ay + along * sin - y
                if abs(math.sqrt(dx * dx + dy * dy) - size) < radius + piece.radius:
                    free = min(free, _turn(side, heading, math.atan2(side * dx, -side * dy)))
        leaf = next_leaf(world.boxes, skip(leaf), x, y, size + radius)
    return free


@formula
def _is_no_shorter(touch: Touch, other: Touch, size: float) -> bool:
    """Whether the other way, and then an arc of the circle, reaches the same point as soon."""
    if touch.side != other.side:
        return False
    ahead = _turn(touch.side, other.heading, touch.heading)
    behind = _turn(touch.side, touch.heading, other.heading)
    spare = touch.length - other.length + size * _ANGLE
    by_going_on = ahead < other.free_turn and size * ahead <= spare
    return by_going_on or (behind < touch.free_turn and size * behind <= spare)


@numba.njit(nogil=True, error_model="numpy")  # Not a `kernel`, since its lists grow.
def _shortest_way(world: Map, radius: float, circles: Floats, most: int) -> float:
    """By lazy A*, from the first circle to the second. It is NaN if that needs too many touches."""
    radius *= 1 - _GRAZE
    start, goal = circles[_START], circles[_GOAL]
    if start[0] == goal[0] and start[1] == goal[1]:
        here = Keel(start[0], start[1], 1.0, 0.0, 0.0)
        return np.inf if keel_clearance(world, here, radius) < radius else 0.0
    touches, latest = [Touch(0.0, 1.0, 0.0, 0.0, -1)], np.full(len(circles), -1)
    # An entry is the estimate of the whole way, its length so far, and its last tangent's ends.
    heap = [(0.0, 0.0, _START, 1.0, _START, 1.0)]
    while heap:
        _, length, last, last_side, index, side = heapq.heappop(heap)
        circle, heading, free = circles[index], 0.0, np.inf
        if index != _START:
            line = _tangent(circles[last], last_side, circle, side)
            if keel_clearance(world, line, radius) < radius:
                continue
            if index == _GOAL:
                return length
            heading = math.atan2(line.sin, line.cos)
            free = _free_turn(world, radius, circle, side, heading)
            touch, other = Touch(length, side, heading, free, latest[index]), latest[index]
            while other >= 0 and not _is_no_shorter(touch, touches[other], circle[2]):
                other = touches[other].earlier
            if other >= 0:
                continue
            if len(touches) > most:
                return np.nan
            latest[index] = len(touches)
            touches.append(touch)
        for onward in range(_GOAL, len(circles)):
            for onward_side in (1.0, -1.0):
                line = _tangent(circle, side, circles[onward], onward_side)
                if not (line.half >= 0 and _clears_edges(circle, side, line)):
                    continue
                if not _clears_edges(circles[onward], onward_side, line):
                    continue
                turn = _turn(side, heading, math.atan2(line.sin, line.cos))
                if turn < free:
                    total = length + circle[2] * turn + 2 * line.half
                    x, y = line.x + line.half * line.cos, line.y + line.half * line.sin
                    estimate = total + math.sqrt((goal[0] - x) ** 2 + (goal[1] - y) ** 2)
                    heapq.heappush(heap, (estimate, total, index, side, onward, onward_side))
    return np.inf


if _shortest_way is not getattr(_shortest_way, "py_func", _shortest_way):
    keep_on_disk(_shortest_way)
