"""What the search keeps out of: the vessels' hulls, and the COLREGs as zones that have a price.

`ship_env.maps.traffic.encounters` says which rule applies, and whether a motion has kept it.

| Rule | Zone |
|---|---|
| 8(d) | The safe passing distance around every vessel that is under way |
| 14 | A line from the vessel out to its starboard, which moves with it |
| 15 | The part of the vessel's track that is still to come |
| 17(c) | Every heading to port of the one at which the encounter began, until it is over |
"""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from robust_planner.planning.among_traffic.safe_intervals import FOREVER, HULL, ZONES, Ban, Sweep
from ship_env.arrays import Array, Floats
from ship_env.maps.traffic import encounters as colregs
from ship_env.maps.traffic.encounters import NO_PORT_TURN, PASS_ASTERN, PORT_TURN, SAFE_DISTANCE
from ship_env.maps.traffic.tracks import Traffic
from ship_env.physics.ship import Ship

# Our choices, made on validation seeds. Times are in seconds, for the default ship.
# The delay that keeping a rule is worth.
_PRICES = {SAFE_DISTANCE: 240, colregs.PORT_TO_PORT: 600, PASS_ASTERN: 600, NO_PORT_TURN: 240}
# Another motion may begin an encounter so much sooner, and end it so much later.
_EARLIER, _LATER = 60.0, 300.0
_STANDING_ON = 40.0  # After the ships were nearest.
_ABEAM = 14.0  # Our lengths: the line of rule 14.
_PORT_TURN = 0.85 * PORT_TURN  # The true ship's heading is not quite the nominal's.
_PASSING_ZONES = 40  # Vessels beyond so many share the zones of rule 8(d).
_SWING = 0.08  # Our lengths. In one part of a leg, a keel's ends turn through no more.
_MOST_PARTS = 32


def hulls_of(traffic: Traffic, ship: Ship, time: float, left_out: Sequence[int]) -> Array:
    """From `time` on, a sweep for each part of each leg, which holds the vessel's allowance as the
    verifier sees it. `left_out` are the numbers of vessels."""
    h, rows = ship.time_step, traffic.fixes.view(np.float64).reshape(-1, 4)
    owner = np.repeat(np.arange(len(traffic.vessels)), traffic.vessels["fixes"])
    to_come = (rows[1:, 0] >= time - h) & (rows[:-1, 0] < time + FOREVER / 2 * h)
    legs = np.flatnonzero(to_come & (owner[1:] == owner[:-1]) & ~np.isin(owner[1:], left_out))
    half, owner = (traffic.vessels["length"] - traffic.vessels["beam"]) / 2, owner[legs]
    change = rows[legs + 1] - rows[legs]
    swing = half[owner] * abs(change[:, 3])
    counts = np.clip(np.ceil(swing / (_SWING * ship.length)), 1, _MOST_PARTS).astype(int)
    leg = np.repeat(np.arange(len(legs)), counts)
    part = np.arange(len(leg)) - (np.cumsum(counts) - counts)[leg]
    change, swing, vessel = change[leg] / counts[leg, None], (swing / counts)[leg], owner[leg]
    start, rates = rows[legs[leg]] + part[:, None] * change, change / change[:, :1]
    begin, sweeps = np.maximum(start[:, 0], time - h), np.zeros(len(leg), Sweep.dtype)
    sweeps["begin"], sweeps["since"], sweeps["zone"] = (begin - time) / h, math.inf, HULL
    sweeps["end"] = np.minimum((start[:, 0] + change[:, 0] - time) / h, FOREVER / 2)
    for axis, name in ((1, "x"), (2, "y")):
        sweeps[name] = start[:, axis] + rates[:, axis] * (begin - start[:, 0])
        sweeps["v" + name] = rates[:, axis] * h
    heading, own = start[:, 3] + change[:, 3] / 2, traffic.vessels[vessel]
    sweeps["cos"], sweeps["sin"], sweeps["half"] = np.cos(heading), np.sin(heading), half[vessel]
    in_a_step = (np.hypot(rates[:, 1], rates[:, 2]) + swing / change[:, 0]) * h
    sweeps["radius"] = own["beam"] / 2 + own["deviation"] + swing / 2 + in_a_step
    sweeps["vessel"] = vessel
    return np.asarray(sweeps[sweeps["begin"] <= sweeps["end"]])


class Zones:
    """The zones of one voyage. They grow in number as motions show which encounters it has.

    Attributes:
        sweeps: those that our keel keeps out of. The first are around the `hulls` under way.
        prices: by zone, in steps.
    """

    def __init__(self, hulls: Array, ship: Ship, time: float) -> None:
        self._hulls, self._ship, self._time, self._known = hulls, ship, time, set[tuple]()
        self._steps = math.sqrt(ship.scale) / ship.time_step  # In a second of the default ship's.
        self.prices, self.bans = np.full(ZONES, self.price(SAFE_DISTANCE)), np.zeros(0, Ban.dtype)
        speeds = np.hypot(hulls["vx"], hulls["vy"]) / ship.time_step
        self.sweeps = hulls[speeds >= colregs.UNDER_WAY * math.sqrt(ship.scale)]
        self.sweeps["radius"] += colregs.safe_distance_of(ship)
        self.sweeps["zone"] = self.sweeps["vessel"] % _PASSING_ZONES

    def price(self, rule: int) -> int:
        return math.ceil(_PRICES[rule] * self._steps)

    def add(self, encounters: Iterable[colregs.Encounter], states: Floats) -> bool:
        """Zones for these encounters of a motion. Returns whether any is new."""
        before, h, standing_on = len(self._known), self._ship.time_step, _STANDING_ON * self._steps
        for each in encounters:
            began, closest = (round((time - self._time) / h) for time in (each.began, each.closest))
            rule, heading = colregs.RULE_FOR.get(each.kind), states[began, 2]
            occasion = round(heading / PORT_TURN), int(closest / standing_on)
            key = each.vessel, rule, occasion if rule == NO_PORT_TURN else None
            if rule is None or key in self._known:
                continue
            zone = _PASSING_ZONES + len(self._known) % (ZONES - _PASSING_ZONES)
            self._known.add(key)
            self.prices[zone] = self.price(rule)
            if rule == NO_PORT_TURN:
                ban = began, closest + standing_on, heading + _PORT_TURN, zone
                self.bans = np.append(self.bans, np.array([ban], Ban.dtype))
            else:
                lines = self._lines(each.vessel, rule, began, closest)
                lines["zone"], lines["radius"] = zone, 0.0
                self.sweeps = np.append(self.sweeps, lines)
        return len(self._known) > before

    def _lines(self, vessel: int, rule: int, began: int, closest: int) -> Array:
        since, until = began - _EARLIER * self._steps, closest + _LATER * self._steps
        lines = self._hulls[(self._hulls["vessel"] == vessel) & (self._hulls["end"] >= since)]
        if rule == PASS_ASTERN:
            lines["half"], lines["since"] = 0.0, since
            return lines
        lines, half = lines[lines["begin"] <= until], _ABEAM * self._ship.length / 2
        lines["cos"], lines["sin"] = lines["sin"].copy(), -lines["cos"]
        lines["x"], lines["y"] = lines["x"] + half * lines["cos"], lines["y"] + half * lines["sin"]
        lines["half"], lines["end"] = half, np.minimum(lines["end"], until)
        return lines
