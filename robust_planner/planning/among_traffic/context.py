"""What all searches of a voyage share: its vessels, as moving capsules or as land, and zones."""

import math
from collections.abc import Sequence

import numpy as np

from robust_planner.errors import PlanRejected
from robust_planner.lattice.library import Library
from robust_planner.planning.among_traffic.rules import Zones
from robust_planner.planning.among_traffic.safe_intervals import BLUR, FOREVER, HULL, Sweep
from robust_planner.planning.search_model import SearchModel
from robust_planner.proof.problem import Problem
from robust_planner.proof.traffic import NOBODY, conflict_in
from robust_planner.proof.verifier import check_traffic
from ship_env.arrays import Array, Floats
from ship_env.maps.geometry import EDGE_PIECES, Map, Piece, make_map
from ship_env.maps.traffic.tracks import Traffic
from ship_env.physics.ship import Ship

# Our choices.
LONGEST_WAIT = 4 * 3600.0  # s, for the default ship.
_MOST_LABELS = 1_500_000  # For all the searches that lead to one motion.
_SWING = 0.08  # Our lengths. In one part of a leg, a keel's ends turn through no more.
_MOORED = 0.25  # Our lengths. A vessel whose keel never moves further counts as land.
_MOST_PARTS = 32

NOT_FOUND = "The search found no way through the traffic. One may still exist."
GOAL_TAKEN = (
    "A vessel is on or beside the goal after {:g} s, and the search waits no longer than that."
)
NO_ESCAPE = "No certified motion from the start was found that keeps clear of the vessels."


def _hulls_of(traffic: Traffic, ship: Ship, time: float, left_out: Sequence[int]) -> Array:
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


def with_moored(problem: Problem, ship: Ship, until: float) -> tuple[Map, list[int]]:
    """The map with the vessels that are there until a time and never leave their place, and their
    numbers. The guide leads round land, and land is measured more finely."""
    world, pieces = problem.world, {}
    for number, vessel in enumerate(problem.vessels):
        track, half = vessel.rows, vessel.half_keel
        if track[0, 0] > problem.time or track[-1, 0] <= until:
            continue
        track = track[np.searchsorted(track[:, 0], problem.time, "right") - 1 :]
        x, y, heading = (track[:, 1:].min(axis=0) + track[:, 1:].max(axis=0)) / 2
        away = np.hypot(track[:, 1] - x, track[:, 2] - y) + half * abs(track[:, 3] - heading)
        if away.max() <= _MOORED * ship.length:
            time, east, north, turn = np.diff(track, axis=0).T
            in_a_step = ship.time_step * ((np.hypot(east, north) + half * abs(turn)) / time).max()
            radius = vessel.radius + vessel.deviation + away.max() + in_a_step
            dx, dy = half * math.cos(heading), half * math.sin(heading)
            pieces[number] = x - dx, y - dy, x + dx, y + dy, radius, -1, 0
    if pieces:
        land = np.append(world.pieces[EDGE_PIECES:], np.array([*pieces.values()], Piece.dtype))
        world = make_map(land, world.boxes[0].item())
    return world, [*pieces]


class Context:
    """One voyage's waters, from the time at which it begins.

    The problem's map holds the `moored` vessels. The others are kept `standoff` metres further off
    than the model's clearance. The searches mind the zones while `rules` is true, leave out the
    `haste` most careful efforts, and may make `labels_left` more labels.
    """

    def __init__(
        self,
        problem: Problem,
        model: SearchModel,
        library: Library,
        rules: bool = False,
        moored: Sequence[int] = (),
        standoff: float = 0.0,
    ) -> None:
        self.problem, self.model, self.library, self.rules = problem, model, library, rules
        self.haste, self.labels_left, ship = 0, _MOST_LABELS, model.ship
        self.arrives = problem.arrives(model.certificate)
        self.longest_wait = math.ceil(LONGEST_WAIT * math.sqrt(ship.scale) / ship.time_step)
        self._hulls = _hulls_of(problem.tracks, ship, problem.time, moored)
        self._hulls["radius"] += model.clearance + standoff
        self._among = model.keeping(model.clearance + standoff).limits, problem.tracks
        self.zones = Zones(self._hulls[: None if rules else 0], ship, problem.time)

    def time_at(self, step: int) -> float:
        return self.problem.time + step * self.model.ship.time_step

    def is_clear(self, states: Floats, step: int) -> bool:
        """By the verifier's measure, for a motion that begins at `step`."""
        return conflict_in(*self._among, states, self.time_at(step)).vessel == NOBODY

    def may_end(self, states: Floats, step: int) -> bool:
        """The same, for a motion with which the voyage ends."""
        try:
            check_traffic(*self._among, states, self.time_at(step), self.arrives)
        except PlanRejected:
            return False
        return True

    def sweeps(self) -> Array:
        """All that a footprint's cells keep out of."""
        sweeps = np.append(self._hulls, self.zones.sweeps)
        sweeps["radius"] += BLUR * self.library.cell
        return sweeps
