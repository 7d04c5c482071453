"""What lies near a hull, as half-planes for a controller to keep it inside."""

import math
from typing import NamedTuple

import numpy as np

from ship_env.arrays import Floats
from ship_env.kernels.compiled import formula, kernel
from ship_env.maps.geometry import (
    Gap,
    Keel,
    Map,
    keel_at,
    keel_clearance,
    keel_gap,
    leaf_pieces,
    next_leaf,
    point_distance,
    skip,
)
from ship_env.physics.ship import Ship


class Gaps(NamedTuple):
    """Shortest lines from the hull to the shore. Each field has a row for each pose.

    Attributes:
        width: the open water along the line, in metres. It is infinite where there is no line.
        lever: where it leaves the keel, ahead of the centre.
        ahead, to_port: its direction, as a unit vector in the body frame.
        rounding: the radius of the circle that it ends on, or 0 on a polygon.
    """

    width: Floats
    lever: Floats
    ahead: Floats
    to_port: Floats
    rounding: Floats


@formula
def _keep_nearest(lines: Floats, gap: Gap, lever: float, rounding: float, reach: float) -> None:
    """`lines` has a row for each sector of directions, anticlockwise from the bow."""
    if gap.distance < reach:
        turns = math.atan2(gap.to_port, gap.ahead) / math.tau % 1.0
        line = lines[min(int(turns * len(lines)), len(lines) - 1)]
        if gap.distance < line[0]:
            length = max(math.sqrt(gap.ahead**2 + gap.to_port**2), 1e-12)
            line[0], line[1], line[4] = gap.distance, lever, rounding
            line[2], line[3] = gap.ahead / length, gap.to_port / length


@kernel
def _find_gaps(world: Map, poses: Floats, half: float, reach: float, lines: Floats) -> None:
    for index in range(len(poses)):
        keel, own = keel_at(poses[index, 0], poses[index, 1], poses[index, 2], half), lines[index]
        leaf = next_leaf(world.boxes, 1, keel.x, keel.y, reach + half)
        while leaf:
            for i in leaf_pieces(world, leaf):
                piece = world.pieces[i]
                if point_distance(piece, keel.x, keel.y) > reach + half:
                    continue
                gap = keel_gap(keel, piece)
                if abs(gap.lever) < half:
                    _keep_nearest(own[0], gap, gap.lever, piece.radius, reach)
                for part, lever in ((1, half), (2, -half)):
                    x, y = keel.x + lever * keel.cos, keel.y + lever * keel.sin
                    gap = keel_gap(Keel(x, y, keel.cos, keel.sin, 0.0), piece)
                    _keep_nearest(own[part], gap, lever, piece.radius, reach)
            leaf = next_leaf(world.boxes, skip(leaf), keel.x, keel.y, reach + half)


def gap_table(world: Map, ship: Ship, poses: Floats, reach: float, sectors: int) -> Floats:
    """From the side, the bow and the stern, the shortest line within reach in each sector.

    The ends count apart, so that a ship alongside a wall swings neither of them into it. For each
    pose, there is a row for each line, with the fields of `Gaps` as columns.
    """
    lines = np.zeros((len(poses), 3, sectors, 5))
    lines[..., 0] = np.inf
    _find_gaps(world, np.ascontiguousarray(poses), ship.half_keel, reach + ship.radius, lines)
    lines[..., 0] -= ship.radius
    return lines.reshape(len(poses), -1, 5)


def gaps_around(world: Map, ship: Ship, poses: Floats, reach: float, sectors: int) -> Gaps:
    """The same, by field."""
    return Gaps(*gap_table(world, ship, poses, reach, sectors).transpose(2, 0, 1))


@kernel
def _find_clearances(world: Map, poses: Floats, half: float, found: Floats) -> None:
    for i in range(len(poses)):
        keel = keel_at(poses[i, 0], poses[i, 1], poses[i, 2], half)
        found[i] = keel_clearance(world, keel, found[i])


def clearances(world: Map, ship: Ship, poses: Floats, most: float) -> Floats:
    """The open water around the hull in each pose, up to `most`. It is negative in contact."""
    found = np.full(len(poses), most + ship.radius)
    _find_clearances(world, np.ascontiguousarray(poses), ship.half_keel, found)
    return found - ship.radius
