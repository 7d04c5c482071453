"""What is around the hull: the gaps to the land, and other vessels as a radar shows them.

A radar has where each vessel is and how it moves now, and no track.
"""

import math
from typing import NamedTuple

import numpy as np

from ship_env.arrays import Array, Floats
from ship_env.env import ShipWindEnv
from ship_env.kernels.compiled import Struct, formula, kernel, store
from ship_env.maps.geometry import (
    Gap,
    Keel,
    Map,
    hull_gap,
    keel_at,
    keel_clearance,
    keel_gap,
    leaf_pieces,
    next_leaf,
    point_distance,
    skip,
)
from ship_env.physics.ship import Ship
from ship_env.simulation.observation import ObservationLayout, decode_vessel
from ship_env.simulation.vessels import RADAR_RANGE


class LandGap(Struct):
    """A shortest line from the hull to the land, which bounds a half-plane of water."""

    width: float  # m of open water along it. It is infinite where there is no line.
    lever: float  # m ahead of the centre, where it leaves the keel.
    ahead: float  # Its direction, as a unit vector in the body frame.
    to_port: float
    rounding: float  # The radius of the circle that it ends on, or 0 on a polygon.


@formula
def _keep_nearest(lines: Array, gap: Gap, lever: float, rounding: float, reach: float) -> None:
    """`lines` has a `LandGap` for each sector of directions, anticlockwise from the bow."""
    if gap.distance < reach:
        turns = math.atan2(gap.to_port, gap.ahead) / math.tau % 1.0
        line: LandGap = lines[min(int(turns * len(lines)), len(lines) - 1)]
        if gap.distance < line.width:
            length = max(math.sqrt(gap.ahead**2 + gap.to_port**2), 1e-12)
            line.width, line.lever, line.rounding = gap.distance, lever, rounding
            line.ahead, line.to_port = gap.ahead / length, gap.to_port / length


@kernel
def _find_gaps(land: Map, poses: Floats, half: float, reach: float, lines: Array) -> None:
    for index in range(len(poses)):
        keel, own = keel_at(poses[index, 0], poses[index, 1], poses[index, 2], half), lines[index]
        leaf = next_leaf(land.boxes, 1, keel.x, keel.y, reach + half)
        while leaf:
            for i in leaf_pieces(land, leaf):
                piece = land.pieces[i]
                if point_distance(piece, keel.x, keel.y) > reach + half:
                    continue
                gap = keel_gap(keel, piece)
                if abs(gap.lever) < half:
                    _keep_nearest(own[0], gap, gap.lever, piece.radius, reach)
                for part, lever in ((1, half), (2, -half)):
                    x, y = keel.x + lever * keel.cos, keel.y + lever * keel.sin
                    gap = keel_gap(Keel(x, y, keel.cos, keel.sin, 0.0), piece)
                    _keep_nearest(own[part], gap, lever, piece.radius, reach)
            leaf = next_leaf(land.boxes, skip(leaf), keel.x, keel.y, reach + half)


def gaps_around(land: Map, ship: Ship, poses: Floats, reach: float, sectors: int) -> Array:
    """`LandGap`s within `reach` m of the side, the bow and the stern: shape (poses, 3 · sectors).

    The ends count apart, so that a ship alongside a wall swings neither of them into it.
    """
    lines = np.zeros((len(poses), 3, sectors), LandGap.dtype)
    lines["width"] = np.inf
    _find_gaps(land, np.ascontiguousarray(poses), ship.half_keel, reach + ship.radius, lines)
    lines["width"] -= ship.radius
    return lines.reshape(len(poses), -1)


@kernel
def _find_clearances(land: Map, poses: Floats, half: float, found: Floats) -> None:
    for i in range(len(poses)):
        keel = keel_at(poses[i, 0], poses[i, 1], poses[i, 2], half)
        found[i] = keel_clearance(land, keel, found[i])


def clearances(land: Map, ship: Ship, poses: Floats, most: float) -> Floats:
    """The open water around the hull in each pose, up to `most`. It is negative in contact."""
    found = np.full(len(poses), most + ship.radius)
    _find_clearances(land, np.ascontiguousarray(poses), ship.half_keel, found)
    return found - ship.radius


MAP_AND_RADAR = "the map, and vessels on radar"


class Contact(NamedTuple):
    """A row of `Radar.sweep`. `number` is the vessel's place in the scenario."""

    x: float
    y: float
    heading: float
    vx: float
    vy: float
    half_keel: float
    radius: float
    number: float


@formula
def as_contact(row: Floats) -> Contact:
    return Contact(row[0], row[1], row[2], row[3], row[4], row[5], row[6], row[7])


@kernel
def _keep_in_range(rows: Floats, hulls: Floats, state: Floats, reach: float, kept: Floats) -> int:
    count, centre = 0, Keel(state[0], state[1], 1.0, 0.0, 0.0)
    for number in range(len(rows)):
        row, half, radius = rows[number], hulls[number, 0], hulls[number, 1]
        if math.isnan(row[0]):
            continue
        if hull_gap(centre, keel_at(row[0], row[1], row[2], half), radius).distance <= reach:
            store(kept[count], row[:5])
            store(kept[count, 5:], (half, radius, float(number)))
            count += 1
    return count


class Radar:
    """On an env's ship. Of the scenario's traffic it reads only the sizes."""

    def __init__(self, env: ShipWindEnv) -> None:
        self._bridge, self._reach = env.bridge, RADAR_RANGE * env.ship.scale
        self._episode, self._hulls = -1, np.empty((0, 2))

    def sweep(self, state: Floats) -> Floats:
        """A `Contact`'s row for each vessel in range."""
        if (episode := self._bridge.episode()) != self._episode:
            hulls = [(each.half_keel, each.radius) for each in self._bridge.scenario().traffic]
            self._episode, self._hulls = episode, np.array(hulls)
        kept = np.empty((len(self._hulls), len(Contact._fields)))
        if not len(kept):
            return kept
        return kept[: _keep_in_range(self._bridge.traffic(), self._hulls, state, self._reach, kept)]


def observed_contacts(layout: ObservationLayout, observation: Floats, velocity: complex) -> Floats:
    """The same for the vessels in an observation, in the body frame of a ship with velocity u + iv.

    They are numbered as they come there, the nearest first.
    """
    rows: list[tuple[float, ...]] = []
    for place in range(layout.vessels_seen):
        x, y, u, v, cos, sin, length, beam = decode_vessel(layout, observation, place)
        if length:
            motion = math.atan2(sin, cos), velocity.real + u, velocity.imag + v
            rows.append((x, y, *motion, max(length - beam, 0) / 2, beam / 2, place))
    return np.array(rows, float).reshape(-1, len(Contact._fields))
