"""Where other vessels are expected, by a ship that has no certificate. Nothing here is proved."""

import math
from typing import NamedTuple

import numpy as np

from ship_env.arrays import Array
from ship_env.kernels.compiled import Record, formula, kernel
from ship_env.maps.geometry import hull_gap, keel_at
from ship_env.maps.traffic.tracks import (
    Track,
    Traffic,
    half_keel_of,
    is_present,
    keel_speed_on_leg,
    leg_at,
    pose_on_leg,
    track_of,
)
from ship_env.physics.dynamics import State
from ship_env.simulation.bridge import Bridge, Seaway, traffic_of

_LONGEST_SKIP = 40  # Steps. Our choice: a vessel may speed up on its next leg.


class Shipping(NamedTuple):
    """The other vessels around one ship."""

    traffic: Traffic  # As announced.
    sightings: Array  # Where each is now.
    time: float


@formula
def shipping_of(seaway: Seaway, index: int, ship: Record, time_step: float) -> Shipping:
    return Shipping(traffic_of(seaway, ship), seaway.sightings[index], ship.steps * time_step)


def shipping_around(bridge: Bridge, index: int) -> Shipping | None:
    """`shipping_of` for Python. It is None on a task without traffic, and holds for one step."""
    ships, _, _, seaway = bridge.situation
    if seaway is None:
        return None
    traffic = traffic_of(seaway, ships.view(np.recarray)[index])
    return Shipping(traffic, seaway.sightings[index], bridge.time(index))


@formula
def _off_track(track: Track, seen: Record, time: float) -> tuple[float, float]:
    if not seen.present:
        return 0.0, 0.0
    pose = pose_on_leg(track, leg_at(track, time), time)
    return seen.x - pose.x, seen.y - pose.y


@kernel
def vessel_gap(
    limits: Record, shipping: Shipping, radius: float, state: State, step: int
) -> tuple[float, int]:
    """The least gap to a vessel `step` steps from now, and the steps for which none will matter.

    Each is taken to stay as far off its track as it is now. It may well stray further, so a gap
    counts for less than one to land: the tube's margin stands for that margin plus the straying.
    """
    h, margin = limits.time_step, limits.clearance - radius
    time, own = shipping.time + step * h, keel_at(state.x, state.y, state.psi, limits.half_keel)
    own_speed = max(math.hypot(state.u, state.v), limits.velocity[1, 0])
    own_speed += limits.half_keel * limits.velocity[1, 2]
    least, quiet = math.inf, _LONGEST_SKIP * h
    for number in range(len(shipping.traffic.vessels)):
        vessel = shipping.traffic.vessels[number]
        track = track_of(shipping.traffic, vessel)
        if not is_present(track, time):
            quiet = min(quiet, track.begin - time) if time < track.begin else quiet
            continue
        leg, half_keel = leg_at(track, time), half_keel_of(vessel)
        pose = pose_on_leg(track, leg, time)
        east, north = _off_track(track, shipping.sightings[number], shipping.time)
        other = keel_at(pose.x + east, pose.y + north, pose.heading, half_keel)
        gap = hull_gap(own, other, vessel.beam / 2).distance - radius
        enough = margin + max(vessel.deviation, math.hypot(east, north))
        least = min(least, gap * margin / enough)
        quiet = min(quiet, (gap - enough) / (own_speed + keel_speed_on_leg(track, leg, half_keel)))
    return least, max(math.ceil(quiet / h), 1)
