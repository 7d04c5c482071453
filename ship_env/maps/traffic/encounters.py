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
from ship_env.maps.traffic.tracks import Pose
from ship_env.maps.traffic.vessel import Vessel
from ship_env.physics.dynamics import wrap_angle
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


class Encounter(NamedTuple):
    """One vessel's encounter with our ship.

    Attributes:
        vessel: its place in the scenario's traffic.
        kind: one of `KINDS`. The second and third are crossings, named by our ship's part.
        began, closest: the times at which it began, and at which the hulls were nearest.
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


def announced_rows(vessel: Vessel, times: Floats) -> Floats:
    """x, y, heading, vx and vy on the track at each time, or NaN where the vessel is absent."""
    rows = vessel.rows
    legs = np.clip(np.searchsorted(rows[:, 0], times, "right") - 1, 0, len(rows) - 2)
    change = np.diff(rows[:, :3], axis=0)[legs]
    poses = vessel.pose_at(times)
    return np.column_stack([poses, change[:, 1:] / change[:, :1] + 0 * poses[:, :1]])


def _at_risk(ship: Ship, vessel: Vessel, states: Floats, rows: Floats) -> Floats:
    pace = math.sqrt(ship.scale)
    offset = rows[:, 0] - states[:, 0] + 1j * (rows[:, 1] - states[:, 1])
    velocity = rows[:, 3] + 1j * rows[:, 4]
    relative = velocity - (states[:, 3] + 1j * states[:, 4]) * np.exp(1j * states[:, 2])
    until = -(offset * relative.conj()).real / np.maximum(abs(relative) ** 2, 1e-12)
    nearest = abs(offset + relative * np.minimum(until, HORIZON * pace))
    reach = (ship.length + vessel.length) / 2 + RISK_LENGTHS * ship.length
    return (abs(velocity) >= UNDER_WAY * pace) & (until > 0) & (nearest < reach)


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
    at = len(gaps) - 1 if struck else int(gaps.argmin())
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
    times, states, found = np.asarray(times, float), np.asarray(states, float), []
    for number, vessel in enumerate(vessels):
        if vessel.track[0][0] > times[-1] or vessel.track[-1][0] < times[0]:
            continue
        rows = announced_rows(vessel, times)
        risk = _at_risk(ship, vessel, states, rows)
        if risk.any():
            during = np.logical_or.accumulate(risk) & ~np.isnan(rows[:, 0])
            rows = rows[during]
            if traffic is not None:
                rows[1:, :3] = traffic[during, number, :3][1:]
            voyage = times[during], states[during], rows
            found.append(_encounter(ship, number, vessel, voyage, number == struck))
    return found
