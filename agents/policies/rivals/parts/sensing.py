"""What is around the hull: the gaps to the land, and other vessels as a radar shows them.

A radar has where each vessel is and how it moves now, and no track.
"""

import math
from typing import NamedTuple

import numpy as np

from robust_planner.lattice.fields import LandGap, find_gaps
from ship_env.arrays import Array, Floats
from ship_env.env import ShipWindEnv
from ship_env.kernels.compiled import formula, kernel, store
from ship_env.maps.geometry import Keel, Map, hull_gap, keel_at, keel_clearance
from ship_env.physics.ship import Ship
from ship_env.simulation.observation import ObservationLayout, decode_vessel
from ship_env.simulation.vessels import RADAR_RANGE


@kernel
def _find_gaps(land: Map, poses: Floats, half: float, reach: float, lines: Array) -> None:
    for i in range(len(poses)):
        find_gaps(land, keel_at(poses[i, 0], poses[i, 1], poses[i, 2], half), reach, lines[i])


def gaps_around(land: Map, ship: Ship, poses: Floats, reach: float, sectors: int) -> Array:
    """`find_gaps` within `reach` m of the hull, and measured from it: (poses, 3 · sectors)."""
    lines = np.zeros((len(poses), 3, sectors), LandGap.dtype)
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
