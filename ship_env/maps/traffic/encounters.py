"""Encounters in a voyage, and geometric measures of four of the COLREGs. No legal finding.

An encounter begins when a vessel that is under way would, with both ships keeping their velocity,
pass within `RISK_LENGTHS` of our lengths in the next `HORIZON` seconds. Its kind is fixed then, as
`determine_colreg` of DNV's ship traffic generator does with its default settings. The other figures
are our choice, for the default ship.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ship_env.arrays import Floats
from ship_env.errors import number
from ship_env.kernels.compiled import formula, kernel
from ship_env.maps.geometry import hull_gap, in_keel_frame, keel_at
from ship_env.maps.traffic.tracks import Fix, Pose, Track, leg_at, pose_on_leg, rates_on_leg
from ship_env.maps.traffic.vessel import Vessel
from ship_env.physics.dynamics import rotate, wrap_angle
from ship_env.physics.ship import SUPPLY_VESSEL, Ship

KINDS = ("head-on", "give-way", "stand-on", "overtaking", "overtaken", "no-rule")
HEAD_ON, GIVE_WAY, STAND_ON, OVERTAKING, OVERTAKEN, NO_RULE = range(6)
# Each measure goes by the number of the rule that it is a part of. `RULES` adds the paragraph.
SAFE_DISTANCE, PORT_TO_PORT, PASS_ASTERN, NO_PORT_TURN = 8, 14, 15, 17
RULES = {SAFE_DISTANCE: "8d", PORT_TO_PORT: "14", PASS_ASTERN: "15", NO_PORT_TURN: "17c"}
RULE_FOR = {"head-on": PORT_TO_PORT, "give-way": PASS_ASTERN, "stand-on": NO_PORT_TURN}

# DNV's sectors, from the bow. It widens the first two by 0.001 rad.
_AHEAD, _COMING_UP = math.radians(5.0) + 0.001, math.radians(67.5) + 0.001
_ABAFT = math.radians(112.5)
HORIZON = 600.0  # s
UNDER_WAY = 0.5  # m/s
SAFE_LENGTHS = 1.0  # Between the hulls: the default safe distance.
# A safe distance of more than our length takes that length's place in these two.
RISK_LENGTHS = 2.0  # Between the circles around the two hulls.
JUDGED_LENGTHS = 6.0  # Between the hulls. A vessel that stays further off is not judged.
PORT_TURN = math.radians(10.0)
_ROUNDING = 1e-9  # m


class Encounter(NamedTuple):
    """One vessel's encounter with our ship.

    Attributes:
        vessel: its place in the scenario's traffic.
        kind: one of `KINDS`. "give-way" and "stand-on" are crossings, named by our ship's part.
            "no-rule" is a meeting to which none of rules 13 to 17 applies.
        began, closest: the times at which it began, and at which the hulls first were nearest.
        passing_distance: the least water between the hulls, in metres.
        kept: by the rule's number, whether each measure that applies was met.

    | Key | Measures | Applies to | Kept when |
    |---|---|---|---|
    | 8 | Rule 8(d) | Every encounter | The hulls pass at the safe distance or more |
    | 14 | Rule 14(a) | Head-on | The ships pass port to port |
    | 15 | Rule 15's last clause | Give-way | We do not cross its track ahead of it |
    | 17 | Rule 17(c) | Stand-on | We turn less than 10° to port, while it is to port and closing |

    A collision with the vessel keeps no rule. If the voyage ends or the vessel vanishes before the
    two have passed, `kept` holds at most a breach of the safe distance. It is empty for a vessel
    that never came within six of our lengths.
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
    seen, seen_from = bearing(own, other), bearing(other, own)  # Port is positive.
    if abs(seen) > _ABAFT:
        return OVERTAKEN if abs(seen_from) <= _COMING_UP else NO_RULE
    if abs(seen_from) > _ABAFT:
        return OVERTAKING if abs(seen) <= _COMING_UP else NO_RULE
    if abs(seen) <= _AHEAD and abs(seen_from) <= _AHEAD:
        return HEAD_ON
    if seen < 0 and seen_from >= -_AHEAD:
        return GIVE_WAY
    return STAND_ON if seen_from < 0 and seen >= -_AHEAD else NO_RULE


@kernel
def _announce(
    track: Track, times: Floats, own: Floats, rows: Floats, reach: float, pace: float
) -> int:
    """Fill in the track's poses, and give the row at which an encounter begins, or else their
    number. `own` has our x, y, heading, vx and vy at the same times."""
    began = len(rows)
    for i in range(len(times)):
        leg = leg_at(track, times[i])
        rows[i, 0], rows[i, 1], rows[i, 2] = pose_on_leg(track, leg, times[i])
        if began > i:
            rates, x, y = rates_on_leg(track, leg), rows[i, 0] - own[i, 0], rows[i, 1] - own[i, 1]
            vx, vy = rates.x - own[i, 3], rates.y - own[i, 4]
            until = min(-(x * vx + y * vy) / max(vx * vx + vy * vy, 1e-12), HORIZON * pace)
            comes_near = until > 0 and (x + vx * until) ** 2 + (y + vy * until) ** 2 < reach**2
            began = i if comes_near and math.hypot(rates.x, rates.y) >= UNDER_WAY * pace else began
    return began


@kernel
def _keel_distances(states: Floats, half: float, rows: Floats, other: float, out: Floats) -> None:
    for i in range(len(states)):
        own = keel_at(states[i, 0], states[i, 1], states[i, 2], half)
        out[i] = hull_gap(own, keel_at(rows[i, 0], rows[i, 1], rows[i, 2], other), 0.0).distance


def _to_port(own: Floats, x: Any, y: Any) -> Any:
    """How far a point, or each of many, lies to port of a pose."""
    return in_keel_frame(keel_at(own[0], own[1], own[2], 0.0), x, y)[1]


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


def _keeps(rule: int, vessel: Vessel, times: Floats, states: Floats, rows: Floats, at: int) -> bool:
    """Whether the rule of an encounter's kind was kept. The hulls were nearest in row `at`."""
    offsets = rows[:, :2] - states[:, :2]
    if rule == PORT_TO_PORT:
        own, other = states[abeam := np.hypot(*offsets.T).argmin()], rows[abeam]
        return bool(_to_port(own, *other[:2]) > 0 and _to_port(other, *own[:2]) > 0)
    if rule == PASS_ASTERN:
        return not _crosses_ahead(vessel, times, states)
    sides = _to_port(np.array([0, 0, states[0, 2]]), *offsets[: at + 1].T)
    turns = np.unwrap(states[: at + 1, 2]) - states[0, 2]
    return not (turns[np.logical_and.accumulate(sides >= 0)] >= PORT_TURN).any()


def _judge(
    ship: Ship, vessel: Vessel, voyage: tuple[Floats, Floats, Floats], struck: bool, safe: float
) -> tuple[str, float, float, float, dict[int, bool]]:
    """`voyage` is the times, our states and the vessel's poses, from the encounter's beginning."""
    times, states, rows = voyage
    kind, gaps = KINDS[classify(Pose(*states[0, :3]), Pose(*rows[0]))], np.empty(len(times))
    _keel_distances(states, ship.half_keel, rows, vessel.half_keel, gaps)
    # While a hull slides past a ship at rest, only rounding tells one gap from the next.
    at = len(gaps) - 1 if struck else int((gaps <= gaps.min() + _ROUNDING).argmax())
    distance = 0.0 if struck else max(float(gaps[at]) - ship.radius - vessel.radius, 0.0)
    is_near = distance <= JUDGED_LENGTHS * max(ship.length, safe)
    is_judged = distance == 0 or (is_near and at < len(gaps) - 1)
    kept = {SAFE_DISTANCE: distance >= safe} if is_judged or distance < safe else {}
    if is_judged and (rule := RULE_FOR.get(kind)):
        kept[rule] = distance > 0 and _keeps(rule, vessel, *voyage, at)
    return kind, float(times[0]), float(times[at]), distance, kept


def safe_distance_of(ship: Ship, given: float | None = None) -> float:
    """The water between two hulls that counts as a safe passing distance, in metres."""
    if given is None:
        return SAFE_LENGTHS * ship.length
    return number("safe_distance", given, 0.001, 100_000.0)


def find_encounters(
    vessels: Sequence[Vessel],
    times: Floats,
    states: Floats,
    ship: Ship = SUPPLY_VESSEL,
    traffic: Floats | None = None,
    struck: int = -1,
    safe_distance: float | None = None,
) -> list[Encounter]:
    """The encounters of a voyage, with at most one for each vessel.

    Args:
        times, states: (n,) and (n, 6), a step apart, in the time of the tracks.
        traffic: (n, vessels, 5), as `env.unwrapped.traffic` gave it. By default the vessels are
            on their tracks. The kind always follows from the track, since straying is no manoeuvre.
        struck: the vessel that the voyage ended against, as in `info["hit_vessel"]`.
        safe_distance: for rule 8(d), in metres between the hulls. The default is our length.
    """
    safe = safe_distance_of(ship, safe_distance)
    times, states, found = np.array(times, float), np.array(states, float, order="C"), []
    _, _, heading, surge, sway = states.T[:5]
    own = np.column_stack([states[:, :3], *rotate(np.cos(heading), np.sin(heading), surge, sway)])
    for index, vessel in enumerate(vessels):
        track = Track(vessel.rows.view(Fix.dtype).ravel(), vessel.track[0][0], vessel.track[-1][0])
        first, end = times.searchsorted(track.begin), times.searchsorted(track.end, "right")
        rows, pace = np.empty((end - first, 3)), math.sqrt(ship.scale)
        reach = (ship.length + vessel.length) / 2 + RISK_LENGTHS * max(ship.length, safe)
        began = _announce(track, times[first:end], own[first:end], rows, reach, pace)
        if began < len(rows):
            during, rows = slice(first + began, end), rows[began:]
            if traffic is not None:
                rows[1:] = traffic[during, index, :3][1:]
            voyage = times[during], states[during], rows
            found.append(Encounter(index, *_judge(ship, vessel, voyage, index == struck, safe)))
    return found
