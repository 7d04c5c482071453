"""Collision cones and velocity obstacles: which velocities lead near a vessel or the land.

`edge_to_pass` gives a side of the cone between two hulls, for `mpc` and `cbf`. `times_to_reach` and
`fill_times_ashore` give each candidate velocity's time to collision, for `vo` and `reactive`: in
closed form for a vessel, and by rolling out the manoeuvre for the land.

Vectors are complex numbers, east + i · north.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np

from ship_env.arrays import Array, Floats
from ship_env.kernels.compiled import formula, kernel
from ship_env.maps.geometry import Keel, Map, hull_gap, keel_at, keel_clearance
from ship_env.physics.dynamics import Triple, as_state, clip
from ship_env.physics.ship import Ship

from .sensing import Contact, as_contact

# Our choices, for the default ship.
LAYERS = np.array([1.0, 0.5, 0.1])  # Shares of the water to keep. Each has an obstacle of its own.
SETTLING = 30.0  # s that an arrival takes, beyond the run to the goal.
_REACTION = 10.0  # s. Keeps an obstacle's cost finite at its edge.
_MOST_SWAY = 0.35  # Of the speed limit. With more, the ship could not turn against its own drift.
_STRIDE = 4.0  # s between the poses of a trial manoeuvre.
_NEARER_LAND, _NEARER_VESSEL = 0.9, 0.999  # Shares of the present distance.
_FINE_ON_THE_BOW = math.radians(10.0)  # Our choice: so far to port, a vessel may still be head-on.


class ConeEdge(NamedTuple):
    """One side of the cone of relative velocities that lead within the margin of a vessel."""

    along: complex  # A unit vector.
    inward: complex  # The same, square to it and into the cone.
    length: float  # From our centre to where it touches the margin. Within that, it is 0.
    spare: float  # The water between the hulls, less the margin.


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
def edge_to_pass(
    keel: Keel, velocity: complex, contact: Contact, margin: float, keep_right: float
) -> ConeEdge:
    """The edge to keep outside of, for `margin` m between our keel and the vessel's hull.

    With `keep_right` at 0, it is on the side that changes our velocity less. At 1, it always leaves
    to port a vessel that is ahead or to starboard, as rules 14 and 15 ask.
    """
    other = keel_at(contact.x, contact.y, contact.heading, contact.half_keel)
    (towards, distance), reach = _towards(keel, other), margin + contact.radius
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
        divide += keep_right * (left - right) / 2
    if cmath.phase((velocity - complex(contact.vx, contact.vy)) / towards) > divide:
        along = towards * cmath.rect(1.0, left)
        return ConeEdge(along, -1j * along, left_length, distance - reach)
    along = towards * cmath.rect(1.0, right)
    return ConeEdge(along, 1j * along, right_length, distance - reach)


@kernel
def fill_lines(
    passing: Triple, contacts: Floats, times: Floats, poses: Floats, lines: Floats
) -> None:
    """Half-planes that keep a predicted motion off the vessels, if they hold their velocities.

    `passing` is half our keel, and then the `margin` and `keep_right` of `edge_to_pass`. `poses`
    has the present pose, and then one for each of the `times`. For each time, `lines` has rows of a
    normal, the bound on it for both ends of our keel, and the water to spare. They come with
    infinite water, and are filled in for the vessels with the least.

    A pose inside a vessel's cone is moved onto its edge first. So all the lines lead past on the
    same side, where the shortest ones would only hold the ship in front of the vessel.
    """
    half, margin, keep_right = passing
    now, last = keel_at(poses[0, 0], poses[0, 1], poses[0, 2], half), poses[-1]
    velocity = complex(last[0] - now.x, last[1] - now.y) / times[-1]
    for row in contacts:
        contact = as_contact(row)
        edge = edge_to_pass(now, velocity, contact, margin, keep_right)
        for k in range(len(times)):
            run, pose = times[k] * complex(contact.vx, contact.vy), poses[k + 1]
            place, there = complex(pose[0], pose[1]), complex(contact.x, contact.y) + run
            other = keel_at(there.real, there.imag, contact.heading, contact.half_keel)
            inside = max(dot(place - complex(now.x, now.y) - run, edge.inward), 0.0)
            moved = place - inside * edge.inward
            keel = keel_at(moved.real, moved.imag, pose[2], half)
            normal, _ = _towards(keel, other)
            bound = dot(normal, there) - (margin + contact.radius)
            bound -= other.half * abs(dot(normal, complex(other.cos, other.sin)))
            own = dot(normal, place) + half * abs(dot(normal, complex(keel.cos, keel.sin)))
            line = lines[k, lines[k, :, 3].argmax()]
            if bound - own < line[3]:
                line[0], line[1], line[2], line[3] = normal.real, normal.imag, bound, bound - own


def imminence(times: Floats, horizon: float) -> Floats:
    """The cost 1 / (time to collision + 10 s), or 0 beyond the horizon."""
    return (times < horizon) / (times + _REACTION)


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
            reach = min(contact.radius + distances[i], _NEARER_VESSEL * present)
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


class Handling(NamedTuple):
    """How the ship is steered, and how quickly it answers."""

    half_keel: float
    radius: float
    most_sway: float
    most_turning: float
    turn: float  # The time in which it means to bring the bow onto a course.
    stride: float  # The time between the poses of a trial manoeuvre.
    most_change: float  # Of its velocity, in that time.
    most_yaw_change: float


def handling_of(ship: Ship, turn: float) -> Handling:
    root, model, (surge, sway, yaw) = math.sqrt(ship.scale), ship.model, ship.thrust_scales
    return Handling(
        ship.half_keel,
        ship.radius,
        most_sway=_MOST_SWAY * ship.speed_limit,
        most_turning=ship.speed_limit / ship.length,
        turn=turn * root,
        stride=_STRIDE * root,
        most_change=_STRIDE * root * min(surge * model.w11, sway * model.w22),
        most_yaw_change=_STRIDE * root * yaw * model.w33,
    )


@formula
def steer(handling: Handling, velocity: complex, heading: float) -> tuple[complex, float]:
    """The velocity and the rate of turn to command.

    It goes bow first, as other ships would expect, unless it only stops or backs away slowly.
    """
    bow = cmath.rect(1.0, heading)
    wanted = velocity / bow
    is_backing = wanted.real <= 0 and abs(wanted) <= handling.most_sway
    turning = 0.0 if is_backing else cmath.phase(wanted) / handling.turn
    wanted = complex(wanted.real, clip(wanted.imag, handling.most_sway))
    return wanted * bow, clip(turning, handling.most_turning)


@kernel
def fill_times_ashore(
    land: Map, handling: Handling, state: Floats, velocities: Array, waters: Floats, times: Floats
) -> None:
    """For each of the `waters` and each velocity, how long a ship that steers by it keeps so much.

    The hull keeps its way and swings as `steer` has it, which can sweep an end ashore on a course
    that is itself clear. From nearer than that, it is until the hull comes any nearer. `times`
    comes filled with the horizon, and `waters` falls.
    """
    x, y, psi, u, v, r = as_state(state)
    half, radius, stride = handling.half_keel, handling.radius, handling.stride
    sight = radius + 4 * half + waters[0]
    present = keel_clearance(land, keel_at(x, y, psi, half), sight) - radius
    for j in range(len(velocities)):
        place, motion = complex(x, y), complex(u, v) * cmath.rect(1.0, psi)
        heading, turning, water, time = psi, r, present, 0.0
        while time < times[-1, j]:
            wanted, wanted_turning = steer(handling, velocities[j], heading)
            change = wanted - motion
            change *= handling.most_change / max(abs(change), handling.most_change)
            yaw_change = clip(wanted_turning - turning, handling.most_yaw_change)
            run, swing = stride * (motion + change / 2), stride * (turning + yaw_change / 2)
            place, heading = place + run, heading + swing
            motion, turning = motion + change, turning + yaw_change
            water -= abs(run) + half * abs(swing)  # At least so much is left.
            if water < waters[0]:
                keel = keel_at(place.real, place.imag, heading, half)
                water = keel_clearance(land, keel, sight) - radius
                for i in range(len(waters)):
                    if water < min(waters[i], _NEARER_LAND * present):
                        times[i, j] = min(times[i, j], time)
            time += stride
