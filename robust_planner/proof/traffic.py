"""Whether a nominal motion keeps clear of other vessels. The verifier and the shield both ask here.

A vessel's allowance is its announced hull, grown by its deviation. A sample is clear if the nominal
keel is `limits.clearance` from all that each allowance covers from a step before to a step after.
Times are those of the tracks. Every test is written so that a NaN fails it.
"""

import math
from typing import NamedTuple

from robust_planner.proof.nominal import Limits
from ship_env.arrays import Array, Floats
from ship_env.kernels.compiled import formula, kernel
from ship_env.maps.geometry import hull_gap, keel_at
from ship_env.maps.traffic.tracks import (
    Pose,
    Track,
    Traffic,
    VesselRecord,
    half_keel_of,
    keel_speed_on_leg,
    leg_at,
    pose_on_leg,
    track_of,
)

NOBODY = -1


class Conflict(NamedTuple):
    """A vessel, or `NOBODY`, and the row of the first sample that it comes too near."""

    vessel: int
    row: int


class Visit(NamedTuple):
    """A vessel that may come too near a ship at rest, and a time until which none does. Where
    none ever does, they are `NOBODY` and infinity."""

    vessel: int
    time: float


@formula
def _surely_spare(limits: Limits, own: Pose, vessel: VesselRecord, other: Pose) -> float:
    """No more than `_spare`, whatever the two headings are."""
    reach = limits.half_keel + limits.clearance + vessel.length / 2 + vessel.deviation
    return float(math.sqrt((other.x - own.x) ** 2 + (other.y - own.y) ** 2) - reach)


@formula
def _spare(limits: Limits, own: Pose, vessel: VesselRecord, other: Pose, enough: float) -> float:
    """The keel's distance from the allowance, less the clearance. Above `enough`, it errs low."""
    spare = _surely_spare(limits, own, vessel, other)
    if spare >= enough:
        return spare
    keel = keel_at(own.x, own.y, own.heading, limits.half_keel)
    hull = keel_at(other.x, other.y, other.heading, half_keel_of(vessel))
    gap = hull_gap(keel, hull, vessel.beam / 2 + vessel.deviation)
    return float(gap.distance - limits.clearance)


@formula
def _pose_in(states: Floats, row: int) -> Pose:
    return Pose(states[row, 0], states[row, 1], states[row, 2])


@formula
def _first_row_near(
    limits: Limits,
    vessel: VesselRecord,
    track: Track,
    leg: int,
    motion: tuple[Floats, float, float],
) -> int:
    """The first sample that this leg comes too near, or else the number of samples.

    `motion` is the samples, the time of the first, and how far any lies from the first.
    """
    (states, time, spread), h = motion, limits.time_step
    begin = max(track.fixes[leg].time, time - h)
    end = min(track.fixes[leg + 1].time, time + len(states) * h)
    speed = keel_speed_on_leg(track, leg, half_keel_of(vessel))
    halfway = pose_on_leg(track, leg, (begin + end) / 2)
    moved = speed * (end - begin) / 2
    if _surely_spare(limits, _pose_in(states, 0), vessel, halfway) >= spread + moved:
        return len(states)
    for row in range(max(int((begin - time) / h) - 2, 0), len(states)):
        first, last = max(begin, time + (row - 1) * h), min(end, time + (row + 1) * h)
        if first > end:
            break
        if first <= last:
            other, moved = pose_on_leg(track, leg, (first + last) / 2), speed * (last - first) / 2
            if not _spare(limits, _pose_in(states, row), vessel, other, moved) >= moved:
                return row
    return len(states)


@kernel
def first_conflict(limits: Limits, traffic: Traffic, states: Floats, time: float) -> Conflict:
    """Of samples that are a step apart, the first at `time`. A step is clear if both ends are."""
    found, square = Conflict(NOBODY, len(states)), 0.0
    for row in range(len(states)):
        away = (states[row, 0] - states[0, 0]) ** 2 + (states[row, 1] - states[0, 1]) ** 2
        if not away + abs(states[row, 2]) + abs(time) < math.inf:
            return Conflict(0, row) if len(traffic.vessels) else found
        square = max(square, away)
    h, spread = limits.time_step, math.sqrt(square)
    for number in range(len(traffic.vessels)):
        vessel = traffic.vessels[number]
        track = track_of(traffic, vessel)
        if track.end < time - h:
            continue
        for leg in range(leg_at(track, time - h), len(track.fixes) - 1):
            if not found.row or track.fixes[leg].time > time + found.row * h:
                break
            row = _first_row_near(limits, vessel, track, leg, (states[: found.row], time, spread))
            if row < found.row:
                found = Conflict(number, row)
    return found


@kernel
def first_visit(limits: Limits, traffic: Traffic, state: Floats, time: float) -> Visit:
    """For a ship that lies at rest in `state` from `time` on.

    Along each leg it skips ahead by the time that the vessel needs to use up what is spare. It asks
    for a step's worth to be spare, so no skip is shorter than a step.
    """
    own, found = Pose(state[0], state[1], state[2]), Visit(NOBODY, math.inf)
    if len(traffic.vessels) and not abs(own.x + own.y + own.heading + time) < math.inf:
        return Visit(0, -math.inf)
    for number in range(len(traffic.vessels)):
        vessel = traffic.vessels[number]
        track = track_of(traffic, vessel)
        for leg in range(leg_at(track, time), len(track.fixes) - 1):
            now, end = max(track.fixes[leg].time, time), track.fixes[leg + 1].time
            if now >= found.time:
                break
            speed = keel_speed_on_leg(track, leg, half_keel_of(vessel))
            least = speed * limits.time_step
            while now <= end and now < found.time:
                spare = _spare(limits, own, vessel, pose_on_leg(track, leg, now), least)
                if not spare >= least:
                    found = Visit(number, now)
                    break
                now += spare / speed if speed > 0 else math.inf
    return found


@kernel
def conflict_in(limits: Array, traffic: Traffic, states: Floats, time: float) -> Conflict:
    """`first_conflict` for Python, which holds the limits as an array of one."""
    return first_conflict(limits[0], traffic, states, time)
