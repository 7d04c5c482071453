"""What an agent sees of other vessels. `tasks/traffic.py` documents the observation."""

import math

from ship_env.arrays import Array
from ship_env.kernels.compiled import Record, formula
from ship_env.maps.geometry import Keel, in_keel_frame, set_piece
from ship_env.maps.traffic.tracks import half_keel_of
from ship_env.physics.dynamics import State, rotate
from ship_env.simulation.vessels.sailing import NO_VESSEL, Seaway, traffic_at

# Our choices, for the default ship.
RADAR_RANGE = 1500.0  # m, from our centre to a vessel's hull.
VESSEL_READINGS = 9
OUTLINE_PIECES = 4
_HALFWAY = 500.0  # m: the distance at which a vessel's nearness is a half.
_FASTEST = 3.0  # Times the speed limit: the relative speed that reads 1.


@formula
def _add_outline(keel: Keel, radius: float, pieces: Array) -> None:
    """Rays meet edges and circles, so a hull is two of each."""
    dx, dy = keel.half * keel.cos, keel.half * keel.sin
    for side in range(2):
        sign = 2.0 * side - 1.0
        end = keel.x + sign * dx, keel.y + sign * dy
        set_piece(pieces[side], end, end, radius, -1)
        x, y = keel.x - sign * radius * keel.sin, keel.y + sign * radius * keel.cos
        set_piece(pieces[2 + side], (x - dx, y - dy), (x + dx, y + dy), 0.0, -1)


@formula
def look_around(rules: Record, seaway: Seaway, index: int, ship: Record, keel: Keel) -> int:
    """Note each vessel's range, and outline those that rays can reach. Returns the piece count."""
    vessels, outlines, count = traffic_at(seaway, ship.lanes).vessels, seaway.outlines[index], 0
    for number in range(len(vessels)):
        vessel, seen = vessels[number], seaway.sightings[index, number]
        seen.range = math.inf
        if not seen.present:
            continue
        other = Keel(seen.x, seen.y, seen.cos, seen.sin, half_keel_of(vessel))
        along, across = in_keel_frame(other, keel.x, keel.y)
        distance = math.sqrt(max(abs(along) - other.half, 0.0) ** 2 + across**2) - vessel.beam / 2
        if distance <= RADAR_RANGE * rules.scale:
            seen.range = distance
        if distance <= rules.ray_reach:
            _add_outline(other, vessel.beam / 2, outlines[count:])
            count += OUTLINE_PIECES
    return count


@formula
def _next_nearest(sightings: Array, last: int) -> int:
    """The vessel after `last`, in order of range and then of number."""
    floor = -math.inf if last == NO_VESSEL else sightings[last].range
    best, least = NO_VESSEL, math.inf
    for number in range(len(sightings)):
        distance = sightings[number].range
        if distance < least and (distance > floor or (distance == floor and number > last)):
            best, least = number, distance
    return best


@formula
def _read_vessel(
    rules: Record, state: State, keel: Keel, vessel: Record, seen: Record, row: Array
) -> None:
    ahead, to_port = in_keel_frame(keel, seen.x, seen.y)
    distance = max(math.sqrt(ahead**2 + to_port**2), 1e-12)
    u, v = rotate(keel.cos, -keel.sin, seen.vx, seen.vy)
    halfway, fastest = _HALFWAY * rules.scale, _FASTEST * rules.speed_limit
    cos, sin = rotate(keel.cos, -keel.sin, seen.cos, seen.sin)
    values = (
        halfway / (distance + halfway),
        ahead / distance,
        to_port / distance,
        (u - state.u) / fastest,
        (v - state.v) / fastest,
        cos,
        sin,
        vessel.length / (vessel.length + 2 * (rules.half_keel + rules.radius)),
        vessel.beam / (vessel.beam + 2 * rules.radius),
    )
    for i in range(VESSEL_READINGS):
        row[i] = min(max(values[i], -1.0), 1.0)


@formula
def read_vessels(
    rules: Record, seaway: Seaway, index: int, ship: Record, state: State, keel: Keel, rows: Array
) -> None:
    """Fill in the nearest vessels in sight, after `look_around`. Places that are left hold 0."""
    vessels, number = traffic_at(seaway, ship.lanes).vessels, NO_VESSEL
    sightings = seaway.sightings[index][: len(vessels)]
    for i in range(rules.vessels_seen * VESSEL_READINGS):
        rows[i] = 0.0
    for place in range(rules.vessels_seen):
        number = _next_nearest(sightings, number)
        if number == NO_VESSEL:
            return
        row = rows[place * VESSEL_READINGS :]
        _read_vessel(rules, state, keel, vessels[number], sightings[number], row)
