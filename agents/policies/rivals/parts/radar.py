"""Other vessels as a radar shows them: where each is and how it moves now, and no track.

Vectors are complex numbers, east + i · north.
"""

import cmath
import math
from typing import Any, NamedTuple

import numpy as np

from ship_env.arrays import Array, Floats
from ship_env.kernels.compiled import formula, kernel
from ship_env.maps.geometry import Keel, hull_gap, keel_at
from ship_env.physics.ship import Ship
from ship_env.simulation.task import OBSERVATION_SIZE
from ship_env.simulation.vessels.watch import RADAR_RANGE, VESSEL_READINGS

MAP_AND_RADAR = "the map, and vessels on radar"
_FINE_ON_THE_BOW = math.radians(10.0)  # Our choice: so far to port, a vessel may still be head-on.
_HALFWAY, _FASTEST = 500.0, 3.0  # The observation's units: metres, and speed limits.
_ANY_NEARER = 0.999  # Of the present distance.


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


class Passing(NamedTuple):
    """How our hull means to pass a vessel.

    Attributes:
        margin: the water to keep between the hulls.
        keep_right: with 0, it passes on the side that is the smaller change. With 1, it always
            leaves to port a vessel that is ahead or to starboard, as rules 14 and 15 ask.
    """

    half_keel: float
    radius: float
    margin: float
    keep_right: float


class Edge(NamedTuple):
    """One side of the cone of relative velocities that lead within the margin of a vessel.

    Attributes:
        along, inward: unit vectors along it, and square to it into the cone.
        length: from our centre to where it touches the margin. Within that, it is 0.
        spare: the water between the hulls, less the margin.
    """

    along: complex
    inward: complex
    length: float
    spare: float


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
            for i in range(5):
                kept[count, i] = row[i]
            kept[count, 5], kept[count, 6], kept[count, 7] = half, radius, number
            count += 1
    return count


class Radar:
    """On an env's ship. Of the scenario's traffic it reads only the sizes."""

    def __init__(self, world: Any) -> None:
        self._bridge, self._reach = world.bridge, RADAR_RANGE * world.ship.scale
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


def observed_contacts(observation: Floats, ship: Ship, motion: complex) -> Floats:
    """The same for the vessels in an observation, in the frame of a ship with this velocity.

    They are numbered as they come there, the nearest first.
    """
    rows: list[tuple[float, ...]] = []
    fastest = _FASTEST * ship.speed_limit
    for first in range(OBSERVATION_SIZE, len(observation) - VESSEL_READINGS + 1, VESSEL_READINGS):
        nearness, x, y, u, v, cos, sin, long, wide = observation[first:][:VESSEL_READINGS].tolist()
        if nearness:
            distance = _HALFWAY * ship.scale * (1 / nearness - 1)
            length, beam = ship.length * long / (1 - long), ship.beam * wide / (1 - wide)
            pose = distance * x, distance * y, math.atan2(sin, cos)
            velocity = motion.real + fastest * u, motion.imag + fastest * v
            rows.append((*pose, *velocity, max(length - beam, 0) / 2, beam / 2, len(rows)))
    return np.array(rows, float).reshape(-1, len(Contact._fields))


def passing_for(ship: Ship, margin: float, keep_right: float) -> Passing:
    return Passing(ship.half_keel, ship.radius, margin * ship.scale, float(keep_right))


@formula
def dot(a: complex, b: complex) -> float:
    return a.real * b.real + a.imag * b.imag


@formula
def _towards(keel: Keel, other: Keel) -> tuple[complex, float]:
    """The direction and length of the shortest line between two keels."""
    gap = hull_gap(keel, other, 0.0)
    line = complex(gap.ahead, gap.to_port) * complex(keel.cos, keel.sin)
    return line / abs(line) if abs(line) > 0 else 1 + 0j, gap.distance


@kernel
def edge_to_pass(passing: Passing, keel: Keel, contact: Contact, velocity: complex) -> Edge:
    """The edge to keep outside of, for a ship with this velocity over the ground."""
    other = keel_at(contact.x, contact.y, contact.heading, contact.half_keel)
    towards, distance = _towards(keel, other)
    reach = passing.radius + contact.radius + passing.margin
    bow, other_bow = complex(keel.cos, keel.sin), complex(other.cos, other.sin)
    offset = complex(other.x - keel.x, other.y - keel.y)
    left, right, left_length, right_length = math.pi / 2, -math.pi / 2, 0.0, 0.0
    if distance > reach:
        # The places that our centre must keep out of are a parallelogram, grown by `reach`.
        left, right = right, left
        for own in (-keel.half, keel.half):
            for its in (-other.half, other.half):
                corner = (offset + own * bow + its * other_bow) / towards
                size = max(abs(corner), reach)
                angle, spread = cmath.phase(corner), math.asin(reach / size)
                if angle + spread > left:
                    left, left_length = angle + spread, size * math.cos(spread)
                if angle - spread < right:
                    right, right_length = angle - spread, size * math.cos(spread)
    divide = (left + right) / 2
    if cmath.phase(offset / bow) < _FINE_ON_THE_BOW:
        divide += passing.keep_right * (left - right) / 2
    if cmath.phase((velocity - complex(contact.vx, contact.vy)) / towards) > divide:
        along = towards * cmath.rect(1.0, left)
        return Edge(along, -1j * along, left_length, distance - reach)
    along = towards * cmath.rect(1.0, right)
    return Edge(along, 1j * along, right_length, distance - reach)


@kernel
def fill_lines(
    passing: Passing, contacts: Floats, times: Floats, poses: Floats, lines: Floats
) -> None:
    """Half-planes that keep a predicted motion off the vessels, if they hold their velocities.

    `poses` has the present pose, and then one for each of the `times`. For each time, `lines` has
    rows of a normal, the bound on it for both ends of our keel, and the water to spare. They come
    with infinite water, and are filled in for the vessels with the least.

    A pose inside a vessel's cone is moved onto its edge first. So all the lines lead past on the
    same side, where the shortest ones would only hold the ship in front of the vessel.
    """
    now, last = keel_at(poses[0, 0], poses[0, 1], poses[0, 2], passing.half_keel), poses[-1]
    velocity = complex(last[0] - now.x, last[1] - now.y) / times[-1]
    for row in contacts:
        contact = as_contact(row)
        edge = edge_to_pass(passing, now, contact, velocity)
        reach = passing.radius + contact.radius + passing.margin
        for k in range(len(times)):
            run, pose = times[k] * complex(contact.vx, contact.vy), poses[k + 1]
            other = keel_at(
                contact.x + run.real, contact.y + run.imag, contact.heading, contact.half_keel
            )
            place = complex(pose[0], pose[1])
            inside = max(dot(place - complex(now.x, now.y) - run, edge.inward), 0.0)
            moved = place - inside * edge.inward
            keel = keel_at(moved.real, moved.imag, pose[2], passing.half_keel)
            normal, _ = _towards(keel, other)
            bound = dot(normal, complex(other.x, other.y)) - reach
            bound -= other.half * abs(dot(normal, complex(other.cos, other.sin)))
            own = dot(normal, place) + keel.half * abs(dot(normal, complex(keel.cos, keel.sin)))
            line = lines[k, lines[k, :, 3].argmax()]
            if bound - own < line[3]:
                line[0], line[1], line[2], line[3] = normal.real, normal.imag, bound, bound - own


@formula
def _time_to_reach(place: complex, velocity: complex, half: float, reach: float) -> float:
    """When a moving point first comes within `reach` of the real axis from -half to half."""
    first = math.inf
    if place.imag * velocity.imag < 0 and abs(place.imag) >= reach:
        time = (abs(place.imag) - reach) / abs(velocity.imag)
        if abs(place.real + time * velocity.real) <= half:
            return time
    for end in (place - half, place + half):
        closing, square = -dot(end, velocity), dot(velocity, velocity)
        radicand = closing**2 - square * (dot(end, end) - reach**2)
        if closing > 0 and radicand >= 0:
            first = min(first, (closing - math.sqrt(radicand)) / square)
    return first


@kernel
def _fill_times(
    centre: complex, contacts: Floats, velocities: Array, distances: Floats, times: Floats
) -> None:
    for k in range(len(contacts)):
        contact = as_contact(contacts[k])
        into_frame, half = cmath.rect(1.0, -contact.heading), contact.half_keel
        place = (centre - complex(contact.x, contact.y)) * into_frame
        present = abs(place - min(max(place.real, -half), half))
        for i in range(len(distances)):
            reach = min(contact.radius + distances[i], _ANY_NEARER * present)
            for j in range(len(velocities)):
                relative = (velocities[j] - complex(contact.vx, contact.vy)) * into_frame
                times[k, i, j] = _time_to_reach(place, relative, half, reach)


def times_to_reach(state: Floats, contacts: Floats, velocities: Array, distances: Floats) -> Floats:
    """For each vessel, distance and velocity, when our centre would come so near to its hull.

    It is infinite for never. From nearer than that, it is when our centre would come any nearer.
    """
    times = np.empty((len(contacts), len(distances), len(velocities)))
    _fill_times(complex(state[0], state[1]), contacts, velocities, distances, times)
    return times
