"""Where each vessel truly is: its announced pose, and how far it strays from that.

The offset from the track is linear within a step. It never exceeds the deviation times
`stray_scale`, at a sample or between two. Every figure is our choice, for the default ship.
"""

import math
from typing import NamedTuple

from ship_env.arrays import Array
from ship_env.kernels.compiled import Record, formula, record_type
from ship_env.kernels.streams import STREAM, branch, in_disc
from ship_env.maps.traffic.tracks import (
    Pose,
    Traffic,
    is_present,
    leg_at,
    pose_on_leg,
    rates_on_leg,
    track_of,
)

STRAYS = ("none", "random", "adversarial")
NO_STRAY, RANDOM_STRAY, ADVERSARIAL_STRAY = range(3)
NO_VESSEL = -1
HITS = ("", "land", "vessel")  # What `info` says was hit.

SIGHTING = record_type(
    present="?",
    x="f8",
    y="f8",
    heading="f8",
    vx="f8",
    vy="f8",
    cos="f8",
    sin="f8",
    off_track=("f8", 2),  # Of the true centre from the announced one.
    last_off_track=("f8", 2),  # A step ago.
    leg="i8",
    range="f8",  # From our measured centre to the hull, or infinite where it is not in sight.
    # A random offset glides from one point of the unit disc to the next, one in each spell.
    spell="i8",
    origin=("f8", 2),
    target=("f8", 2),
    stream=STREAM,
)

_SHORTEST_SPELL = 40.0  # s
_SPELL_PER_METRE = 6.0  # s for each metre of deviation, so that straying adds at most 0.5 m/s.
_HUNTING_SPEED, _HUNTING_TIME = 1.0, 20.0  # An adversary strays at 1 m/s, or its reach in 20 s.
_FIRST_STREAM = 16  # Those before it are the ship's own.


class Seaway(NamedTuple):
    """All of a fleet's arrays for traffic."""

    vessels: Array  # Every scenario's, one after another.
    fixes: Array
    sightings: Array  # (ships, room)
    outlines: Array  # (ships, 4 room): the edges and circles of the hulls that rays can reach.


@formula
def traffic_at(seaway: Seaway, place: Record) -> Traffic:
    return Traffic(
        seaway.vessels[place.first_vessel : place.first_vessel + place.vessels],
        seaway.fixes[place.first_fix : place.first_fix + place.fixes],
    )


@formula
def _reach(rules: Record, deviation: float) -> float:
    """The factor keeps rounding from taking a vessel past its allowance."""
    return float(deviation * rules.stray_scale * (1 - 1e-9))


@formula
def _wander(rules: Record, sighting: Record, deviation: float, time: float) -> tuple[float, float]:
    """It depends on the time and the seed alone."""
    spell = max(_SHORTEST_SPELL * rules.scale, _SPELL_PER_METRE * deviation) / rules.speed_scale
    spells, reach = time / spell, _reach(rules, deviation)
    origin, target = sighting.origin, sighting.target
    while sighting.spell <= spells:
        origin[0], origin[1] = target[0], target[1]
        target[0], target[1] = in_disc(sighting.stream)
        sighting.spell += 1
    share = spells - (sighting.spell - 1)
    share *= share * (3 - 2 * share)
    x, y = origin[0] + share * (target[0] - origin[0]), origin[1] + share * (target[1] - origin[1])
    return reach * x, reach * y


@formula
def _towards(x: float, y: float, most: float) -> tuple[float, float]:
    factor = min(most / max(math.sqrt(x * x + y * y), 1e-300), 1.0)
    return factor * x, factor * y


@formula
def _hunt(
    rules: Record, sighting: Record, reach: float, announced: Pose, ship: Record
) -> tuple[float, float]:
    x, y = _towards(ship.state[0] - announced.x, ship.state[1] - announced.y, reach)
    speed = max(_HUNTING_SPEED * rules.speed_scale, reach / (_HUNTING_TIME * rules.speed_scale))
    now = sighting.off_track
    dx, dy = _towards(x - now[0], y - now[1], speed * rules.time_step)
    return now[0] + dx, now[1] + dy


@formula
def launch_vessels(seaway: Seaway, index: int, ship: Record) -> None:
    """Begin an episode with each vessel on its track."""
    for number in range(ship.lanes.vessels):
        sighting = seaway.sightings[index, number]
        sighting.leg = sighting.spell = 0
        sighting.heading = math.nan
        for axis in range(2):
            sighting.off_track[axis] = sighting.target[axis] = 0.0
        branch(sighting.stream, ship.wind_key, _FIRST_STREAM + number)


@formula
def move_vessels(rules: Record, seaway: Seaway, index: int, ship: Record) -> None:
    """Bring each vessel to the ship's time, and note the first to leave its allowance."""
    traffic, time = traffic_at(seaway, ship.lanes), ship.steps * rules.time_step
    for number in range(len(traffic.vessels)):
        vessel, sighting = traffic.vessels[number], seaway.sightings[index, number]
        track, offset, last = track_of(traffic, vessel), sighting.off_track, sighting.last_off_track
        last[0], last[1] = offset[0], offset[1]
        sighting.present = is_present(track, time)
        if not sighting.present:
            continue
        if track.fixes[sighting.leg + 1].time <= time:
            sighting.leg = leg_at(track, time)
        pose, rates = pose_on_leg(track, sighting.leg, time), rates_on_leg(track, sighting.leg)
        if rules.stray == RANDOM_STRAY:
            if time - rules.time_step < track.begin:  # It has just appeared, and need not jump.
                last[0], last[1] = _wander(rules, sighting, vessel.deviation, time)
            offset[0], offset[1] = _wander(rules, sighting, vessel.deviation, time)
        elif rules.stray == ADVERSARIAL_STRAY and ship.steps:
            reach = _reach(rules, vessel.deviation)
            offset[0], offset[1] = _hunt(rules, sighting, reach, pose, ship)
        sighting.x, sighting.y = pose.x + offset[0], pose.y + offset[1]
        sighting.vx = rates.x + (offset[0] - last[0]) / rules.time_step
        sighting.vy = rates.y + (offset[1] - last[1]) / rules.time_step
        if pose.heading != sighting.heading:
            sighting.heading = pose.heading
            sighting.cos, sighting.sin = math.cos(pose.heading), math.sin(pose.heading)
        if ship.strayed == NO_VESSEL and offset[0] ** 2 + offset[1] ** 2 > vessel.deviation**2:
            ship.strayed = number
