"""Encounters in a voyage, and what geometry can say of the rules of the road. No legal finding.

An encounter begins when a vessel that is under way would, with both ships keeping their velocity,
pass within `RISK_LENGTHS` of our lengths in the next `HORIZON` seconds. Its kind is fixed then, by
the sectors of DNV's ship traffic generator. The other figures are our choice, for the default ship.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ship_env.arrays import Floats
from ship_env.kernels.compiled import formula, kernel
from ship_env.maps.geometry import hull_gap, in_keel_frame, keel_at
from ship_env.maps.traffic.tracks import FIX, Pose, Track, leg_at, pose_on_leg, rates_on_leg
from ship_env.maps.traffic.vessel import Vessel
from ship_env.physics.dynamics import rotate, wrap_angle
from ship_env.physics.ship import SUPPLY_VESSEL, Ship

KINDS = ("head-on", "give-way", "stand-on", "overtaking", "overtaken")
HEAD_ON, GIVE_WAY, STAND_ON, OVERTAKING, OVERTAKEN = range(5)
RULES = (13, 14, 15, 17)

RECIPROCAL = math.radians(5.0)
ABAFT = math.radians(112.5)
HORIZON = 600.0  # s
UNDER_WAY = 0.5  # m/s
RISK_LENGTHS = 2.0  # Between the circles around the two hulls.
SAFE_LENGTHS = 1.0  # Between the hulls.
PORT_TURN = math.radians(10.0)
_ROUNDING = 1e-9  # m


class Encounter(NamedTuple):
    """One vessel's encounter with our ship.

    Attributes:
        vessel: its place in the scenario's traffic.
        kind: one of `KINDS`. The second and third are crossings, named by our ship's part.
        began, closest: the times at which it began, and at which the hulls first were nearest.
        passing_distance: the least water between the hulls, in metres.
        kept: whether each rule that applies was kept. It is empty if the voyage ended, or the
            vessel vanished, before the two had passed or come too near.

    | Rule | Applies to | Kept when |
    |---|---|---|
    | 13 | Every encounter | The passing distance is at least `SAFE_LENGTHS` of our lengths |
    | 14 | Head-on | The ships pass port to port |
    | 15 | Give-way | We do not cross its track ahead of it |
    | 17 | Stand-on | We turn less than `PORT_TURN` to port, while it is to port and closing |

    A collision with the vessel breaks rules 13, 14 and 15.
    """

    vessel: int
    kind: str
    began: float
    closest: float
    passing_distance: float
    kept: dict[int, bool]


@formula
def bearing(own: Pose, other: Pose) -> float:
    """Of the other's centre, anticlockwise from the bow."""
    return wrap_angle(math.atan2(other.y - own.y, other.x - own.x) - own.heading)


@formula
def classify(own: Pose, other: Pose) -> int:
    """The kind of an encounter that begins in these poses, as an index of `KINDS`."""
    seen, seen_from = bearing(own, other), bearing(other, own)
    if abs(seen_from) > ABAFT:
        return OVERTAKING
    if abs(seen) > ABAFT:
        return OVERTAKEN
    off_reciprocal = abs(wrap_angle(other.heading - own.heading - math.pi))
    if min(off_reciprocal, max(abs(seen), abs(seen_from))) <= RECIPROCAL + 1e-9:
        return HEAD_ON
    return GIVE_WAY if seen < 0 else STAND_ON


@kernel
def _announce(track: Track, times: Floats, rows: Floats) -> None:
    """Fill in x, y, heading, vx and vy on the track, at times when the vessel is present."""
    for i in range(len(times)):
        leg = leg_at(track, times[i])
        pose, rates = pose_on_leg(track, leg, times[i]), rates_on_leg(track, leg)
        rows[i, 0], rows[i, 1], rows[i, 2] = pose
        rows[i, 3], rows[i, 4] = rates.x, rates.y


@kernel
def _first_at_risk(own: Floats, rows: Floats, reach: float, pace: float) -> int:
    """The row at which an encounter begins, or else the number of rows. `own` has their form."""
    for i in range(len(rows)):
        x, y = rows[i, 0] - own[i, 0], rows[i, 1] - own[i, 1]
        vx, vy = rows[i, 3] - own[i, 3], rows[i, 4] - own[i, 4]
        until = min(-(x * vx + y * vy) / max(vx * vx + vy * vy, 1e-12), HORIZON * pace)
        comes_near = until > 0 and (x + vx * until) ** 2 + (y + vy * until) ** 2 < reach**2
        if comes_near and math.hypot(rows[i, 3], rows[i, 4]) >= UNDER_WAY * pace:
            return i
    return len(rows)


@kernel
def _keel_distances(states: Floats, half: float, rows: Floats, other: float, out: Floats) -> None:
    for i in range(len(states)):
        own = keel_at(states[i, 0], states[i, 1], states[i, 2], half)
        out[i] = hull_gap(own, keel_at(rows[i, 0], rows[i, 1], rows[i, 2], other), 0.0).distance


def _is_to_port(own: Floats, other: Floats) -> bool:
    return in_keel_frame(keel_at(own[0], own[1], own[2], 0.0), other[0], other[1])[1] > 0


def _crosses_ahead(vessel: Vessel, times: Floats, states: Floats) -> bool:
    """Whether our centre comes to a point of the track before the vessel does."""
    own, track = states[:, 0] + 1j * states[:, 1], vessel.rows[:, 1] + 1j * vessel.rows[:, 2]
    for leg in np.flatnonzero((vessel.rows[1:, 0] > times[0]) & (np.diff(track) != 0)).tolist():
        seen = (own - track[leg]) / (track[leg + 1] - track[leg])  # The leg runs from 0 to 1.
        for i in np.flatnonzero(np.diff(seen.imag > 0)).tolist():
            share = seen[i].imag / (seen[i].imag - seen[i + 1].imag)
            along = (seen[i] + share * (seen[i + 1] - seen[i])).real
            comes = np.interp(along, (0, 1), vessel.rows[leg : leg + 2, 0])
            if 0 <= along <= 1 and comes > times[i]:
                return True
    return False


def _turns_to_port(states: Floats, rows: Floats) -> bool:
    offset = (rows[:, 0] - states[:, 0] + 1j * (rows[:, 1] - states[:, 1])) * np.exp(
        -1j * states[0, 2]
    )
    to_port = np.logical_and.accumulate(offset.imag >= 0)
    return bool((np.unwrap(states[:, 2])[to_port] - states[0, 2] >= PORT_TURN).any())


def _encounter(
    ship: Ship, number: int, vessel: Vessel, voyage: tuple[Floats, Floats, Floats], struck: bool
) -> Encounter:
    """`voyage` is the times, our states and the vessel's rows, from the encounter's beginning."""
    times, states, rows = voyage
    kind, gaps = classify(Pose(*states[0, :3]), Pose(*rows[0, :3])), np.empty(len(times))
    _keel_distances(states, ship.half_keel, rows, vessel.half_keel, gaps)
    # While a hull slides past a ship at rest, only rounding tells one gap from the next.
    at = len(gaps) - 1 if struck else int((gaps <= gaps.min() + _ROUNDING).argmax())
    distance = 0.0 if struck else max(float(gaps[at]) - ship.radius - vessel.radius, 0.0)
    safe, kept = distance >= SAFE_LENGTHS * ship.length, {}
    if at < len(gaps) - 1 or not safe:
        kept[13] = safe
        if kind == HEAD_ON:
            abeam = np.hypot(*(states[:, :2] - rows[:, :2]).T).argmin()
            own, other = states[abeam], rows[abeam]
            kept[14] = not struck and bool(_is_to_port(own, other) and _is_to_port(other, own))
        elif kind == GIVE_WAY:
            kept[15] = not struck and not _crosses_ahead(vessel, times, states)
        elif kind == STAND_ON:
            kept[17] = not _turns_to_port(states[: at + 1], rows[: at + 1])
    return Encounter(number, KINDS[kind], float(times[0]), float(times[at]), distance, kept)


def find_encounters(
    vessels: Sequence[Vessel],
    times: Floats,
    states: Floats,
    ship: Ship = SUPPLY_VESSEL,
    traffic: Floats | None = None,
    struck: int = -1,
) -> list[Encounter]:
    """The encounters of a voyage, with at most one for each vessel.

    Args:
        times, states: (n,) and (n, 6), a step apart, in the time of the tracks.
        traffic: (n, vessels, 5), as `env.unwrapped.traffic` gave it. By default the vessels are
            on their tracks. The kind always follows from the track, since straying is no manoeuvre.
        struck: the vessel that the voyage ended against, as in `info["hit_vessel"]`.
    """
    times, states, found = np.array(times, float), np.array(states, float, order="C"), []
    _, _, heading, surge, sway = states.T[:5]
    own = np.column_stack([states[:, :3], *rotate(np.cos(heading), np.sin(heading), surge, sway)])
    for number, vessel in enumerate(vessels):
        track = Track(vessel.rows.view(FIX).reshape(-1), vessel.track[0][0], vessel.track[-1][0])
        first, end = times.searchsorted(track.begin), times.searchsorted(track.end, "right")
        rows = np.empty((end - first, 5))
        _announce(track, times[first:end], rows)
        reach = (ship.length + vessel.length) / 2 + RISK_LENGTHS * ship.length
        began = _first_at_risk(own[first:end], rows, reach, math.sqrt(ship.scale))
        if began < len(rows):
            during, rows = slice(first + began, end), rows[began:]
            if traffic is not None:
                rows[1:, :3] = traffic[during, number, :3][1:]
            voyage = times[during], states[during], rows
            found.append(_encounter(ship, number, vessel, voyage, number == struck))
    return found
