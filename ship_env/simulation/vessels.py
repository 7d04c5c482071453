"""Other vessels in an episode: how they stray from their tracks, how they are observed, and
continuous collision detection against them, by conservative advancement as in `sensing`.

The offset from a track is linear within a step. It never exceeds the deviation times
`stray_scale`, at a sample or between two. Every figure is our choice, for the default ship.
"""

import math

from ship_env.arrays import Array
from ship_env.kernels.compiled import formula, store
from ship_env.kernels.streams import branch, in_disc
from ship_env.maps.geometry import CONTACT, Keel, hull_gap, in_keel_frame, keel_at, set_piece
from ship_env.maps.traffic import tracks
from ship_env.maps.traffic.tracks import Pose, Track, VesselRecord, half_keel_of
from ship_env.physics.dynamics import rotate
from ship_env.physics.true_motion import state_within_step
from ship_env.simulation.observation import VESSEL_READINGS, RelativeVessel, encode_vessel
from ship_env.simulation.records import Params, Seaway, ShipRecord, Sighting, traffic_of
from ship_env.simulation.sensing import Motion

STRAYS = ("none", "random", "adversarial")
NO_STRAY, RANDOM_STRAY, ADVERSARIAL_STRAY = range(3)
NO_VESSEL = -1
HITS = ("", "land", "vessel")  # What `info` says was hit.
RADAR_RANGE = 1500.0  # m, from our centre to a vessel's hull.
OUTLINE_PIECES = 4

_SHORTEST_PERIOD = 40.0  # s
_PERIOD_PER_METRE = 6.0  # s for each metre of deviation, so that straying adds at most 0.5 m/s.
_PURSUIT_SPEED, _PURSUIT_TIME = 1.0, 20.0  # An adversary strays at 1 m/s, or its reach in 20 s.
_FIRST_STREAM = 16  # Those before it are the ship's own.


@formula
def _reach(params: Params, deviation: float) -> float:
    """The factor keeps rounding from taking a vessel past its allowance."""
    return float(deviation * params.stray_scale * (1 - 1e-9))


@formula
def _wander(
    params: Params, sighting: Sighting, deviation: float, time: float
) -> tuple[float, float]:
    """The random offset from the track, east and north in m. It depends on time and seed alone."""
    period = max(_SHORTEST_PERIOD * params.scale, _PERIOD_PER_METRE * deviation)
    periods, reach = time / (period / params.speed_scale), _reach(params, deviation)
    origin, target = sighting.origin, sighting.target
    while sighting.period <= periods:
        origin[0], origin[1] = target[0], target[1]
        target[0], target[1] = in_disc(sighting.stream)
        sighting.period += 1
    share = periods - (sighting.period - 1)
    share *= share * (3 - 2 * share)
    x, y = origin[0] + share * (target[0] - origin[0]), origin[1] + share * (target[1] - origin[1])
    return reach * x, reach * y


@formula
def _towards(x: float, y: float, most: float) -> tuple[float, float]:
    factor = min(most / max(math.sqrt(x * x + y * y), 1e-300), 1.0)
    return factor * x, factor * y


@formula
def _pursue(
    params: Params, sighting: Sighting, reach: float, announced: Pose, ship: ShipRecord
) -> tuple[float, float]:
    x, y = _towards(ship.state[0] - announced.x, ship.state[1] - announced.y, reach)
    speed = max(_PURSUIT_SPEED * params.speed_scale, reach / (_PURSUIT_TIME * params.speed_scale))
    now = sighting.off_track
    dx, dy = _towards(x - now[0], y - now[1], speed * params.time_step)
    return now[0] + dx, now[1] + dy


@formula
def reset_vessels(params: Params, seaway: Seaway | None, index: int, ship: ShipRecord) -> None:
    """Begin an episode with each vessel on its track."""
    ship.struck = ship.strayed = NO_VESSEL
    if seaway is None:
        return
    for number in range(ship.place.vessels.count):
        sighting = seaway.sightings[index, number]
        sighting.leg = sighting.period = 0
        sighting.heading, sighting.ranked = math.nan, number
        for axis in range(2):
            sighting.off_track[axis] = sighting.target[axis] = 0.0
        branch(sighting.stream, ship.wind_key, _FIRST_STREAM + number)
    move_vessels(params, seaway, index, ship)


@formula
def move_vessels(params: Params, seaway: Seaway, index: int, ship: ShipRecord) -> None:
    """Bring each vessel to the ship's time, and note the first to leave its allowance."""
    traffic, time = traffic_of(seaway, ship), ship.steps * params.time_step
    per_step = 1 / params.time_step
    for number in range(len(traffic.vessels)):
        vessel, sighting = traffic.vessels[number], seaway.sightings[index, number]
        track = tracks.track_of(traffic, vessel)
        offset, last = sighting.off_track, sighting.last_off_track
        store(last, offset)
        sighting.present = tracks.is_present(track, time)
        if not sighting.present:
            continue
        if track.fixes[sighting.leg + 1].time <= time:
            sighting.leg = tracks.leg_at(track, time)
        pose = tracks.pose_on_leg(track, sighting.leg, time)
        rates = tracks.rates_on_leg(track, sighting.leg)
        if params.stray == RANDOM_STRAY:
            if time - params.time_step < track.begin:  # It has just appeared, and need not jump.
                last[0], last[1] = _wander(params, sighting, vessel.deviation, time)
            offset[0], offset[1] = _wander(params, sighting, vessel.deviation, time)
        elif params.stray == ADVERSARIAL_STRAY and ship.steps:
            reach = _reach(params, vessel.deviation)
            offset[0], offset[1] = _pursue(params, sighting, reach, pose, ship)
        sighting.x, sighting.y = pose.x + offset[0], pose.y + offset[1]
        sighting.vx = rates.x + (offset[0] - last[0]) * per_step
        sighting.vy = rates.y + (offset[1] - last[1]) * per_step
        if pose.heading != sighting.heading:
            sighting.heading = pose.heading
            sighting.cos, sighting.sin = math.cos(pose.heading), math.sin(pose.heading)
        if ship.strayed == NO_VESSEL and offset[0] ** 2 + offset[1] ** 2 > vessel.deviation**2:
            ship.strayed = number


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
def _rank(sightings: Array) -> None:
    """In order of range and then of number, by insertion, since the last order is nearly right."""
    for place in range(1, len(sightings)):
        number = sightings[place].ranked
        while place:
            before = sightings[place - 1].ranked
            if (sightings[before].range, before) < (sightings[number].range, number):
                break
            sightings[place].ranked, place = before, place - 1
        sightings[place].ranked = number


@formula
def observe_vessels(
    params: Params, seaway: Seaway, index: int, ship: ShipRecord, keel: Keel, rows: Array
) -> int:
    """Write the nearest vessels in sight, and 0 in the places that are left.

    It also outlines those that rays can reach, and returns the count of those pieces.
    """
    vessels, outlined = traffic_of(seaway, ship).vessels, 0
    sightings = seaway.sightings[index][: len(vessels)]
    for number in range(len(vessels)):
        vessel, seen, distance = vessels[number], sightings[number], math.inf
        other = Keel(seen.x, seen.y, seen.cos, seen.sin, half_keel_of(vessel))
        if seen.present:
            along, across = in_keel_frame(other, keel.x, keel.y)
            beyond = max(abs(along) - other.half, 0.0)
            distance = math.sqrt(beyond**2 + across**2) - vessel.beam / 2
        seen.range = distance if distance <= RADAR_RANGE * params.scale else math.inf
        if distance <= params.scales.ray_range:
            _add_outline(other, vessel.beam / 2, seaway.outlines[index][outlined:])
            outlined += OUTLINE_PIECES
    for i in range(params.vessels_seen * VESSEL_READINGS):
        rows[i] = 0.0
    _rank(sightings)
    for place in range(min(params.vessels_seen, len(vessels))):
        vessel, seen = vessels[sightings[place].ranked], sightings[sightings[place].ranked]
        if seen.range == math.inf:
            break
        x, y = in_keel_frame(keel, seen.x, seen.y)
        u, v = rotate(keel.cos, -keel.sin, seen.vx, seen.vy)
        cos, sin = rotate(keel.cos, -keel.sin, seen.cos, seen.sin)
        u, v = u - ship.measured[3], v - ship.measured[4]
        relative = RelativeVessel(x, y, u, v, cos, sin, vessel.length, vessel.beam)
        encode_vessel(params.scales, relative, rows[place * VESSEL_READINGS :])
    return outlined


@formula
def _apart(keel: Keel, other: Keel) -> float:
    """At most the distance between two keels: their gap along the line that joins their centres."""
    dx, dy = other.x - keel.x, other.y - keel.y
    spans = keel.half * abs(dx * keel.cos + dy * keel.sin)
    spans += other.half * abs(dx * other.cos + dy * other.sin)
    return (dx * dx + dy * dy - spans) / max(math.sqrt(dx * dx + dy * dy), 1e-300)


@formula
def note_nearest_vessel(seaway: Seaway, index: int, ship: ShipRecord, keel: Keel) -> None:
    """Let `ship.gap` be to a vessel, where one is nearer than any land."""
    gap, vessels = ship.gap, traffic_of(seaway, ship).vessels
    for place in range(len(vessels)):
        number = seaway.sightings[index, place].ranked  # The nearest prunes the most.
        vessel, seen = vessels[number], seaway.sightings[index, number]
        other = Keel(seen.x, seen.y, seen.cos, seen.sin, half_keel_of(vessel))
        if seen.present and _apart(keel, other) - vessel.beam / 2 < gap.distance:
            found = hull_gap(keel, other, vessel.beam / 2)
            if found.distance < gap.distance:
                gap.distance, gap.lever, gap.ahead, gap.to_port = found  # type: ignore[misc]


@formula
def _centres_apart(params: Params, vessel: VesselRecord) -> float:
    """Hulls whose centres are this far apart cannot touch."""
    return float(params.half_keel + params.radius + vessel.length / 2 + params.scale)


@formula
def _first_touch(
    params: Params,
    ship: ShipRecord,
    motion: Motion,
    vessel: VesselRecord,
    track: Track,
    sighting: Sighting,
) -> float:
    """When in the step the hulls touch, or infinity. Each leg has its own bound on speed."""
    before, force, own_speed = motion
    duration, half_keel = params.time_step, half_keel_of(vessel)
    began = (ship.steps - 1) * duration
    last, offset = sighting.last_off_track, sighting.off_track
    drift = (offset[0] - last[0]) / duration, (offset[1] - last[1]) / duration
    own_speed += math.sqrt(drift[0] ** 2 + drift[1] ** 2)
    apart, leg = _centres_apart(params, vessel), tracks.leg_at(track, began)
    while leg < len(track.fixes) - 1 and track.fixes[leg].time <= ship.steps * duration:
        # Rounding can put a leg that begins on the step's last instant just past it.
        time = min(max(track.fixes[leg].time - began, 0.0), duration)
        end = min(track.fixes[leg + 1].time - began, duration)
        speed = own_speed + tracks.keel_speed_on_leg(track, leg, half_keel)
        while time <= end:
            pose = tracks.pose_on_leg(track, leg, began + time)
            x, y = pose.x + last[0] + time * drift[0], pose.y + last[1] + time * drift[1]
            if (x - before.x) ** 2 + (y - before.y) ** 2 > (apart + speed * duration) ** 2:
                break
            now = state_within_step(params.model, ship.truth, before, force, time)
            own = keel_at(now.x, now.y, now.psi, params.half_keel)
            gap = hull_gap(own, keel_at(x, y, pose.heading, half_keel), vessel.beam / 2)
            clearance = gap.distance - params.radius
            if clearance < CONTACT * params.scale:
                return time
            if time == end:
                break
            time = min(time + clearance / max(speed, 1e-300), end)
        leg += 1
    return math.inf


@formula
def struck_vessel(
    params: Params, seaway: Seaway, index: int, ship: ShipRecord, motion: Motion
) -> int:
    """The first vessel that the hull touched in the step just taken, or `NO_VESSEL`."""
    traffic, first, struck = traffic_of(seaway, ship), math.inf, NO_VESSEL
    began, now = (ship.steps - 1) * params.time_step, ship.steps * params.time_step
    for number in range(len(traffic.vessels)):
        vessel, sighting = traffic.vessels[number], seaway.sightings[index, number]
        if sighting.present and traffic.fixes[vessel.first_fix + sighting.leg].time <= began:
            closing = motion.keel_speed + abs(sighting.vx) + abs(sighting.vy)  # All on one leg.
            reach = _centres_apart(params, vessel) + closing * params.time_step
            if (sighting.x - motion.before.x) ** 2 + (sighting.y - motion.before.y) ** 2 > reach**2:
                continue
        track = tracks.track_of(traffic, vessel)
        if track.begin <= now and began <= track.end:
            time = _first_touch(params, ship, motion, vessel, track, sighting)
            if time < first:
                first, struck = time, number
    return struck
