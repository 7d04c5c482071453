"""What every search of one voyage shares: the ship, the land, the vessels and the zones."""

import functools
import math
from dataclasses import dataclass

import numpy as np

from robust_planner.errors import PlanRejected
from robust_planner.lattice.library import Library
from robust_planner.planning.among_traffic.rules import Zones
from robust_planner.planning.among_traffic.safe_intervals import BLUR, ZONES, Ban, Sweep
from robust_planner.planning.among_traffic.sweeps import Hulls, index_of
from robust_planner.planning.search_model import SearchModel
from robust_planner.proof.problem import Problem
from robust_planner.proof.traffic import NOBODY, conflict_in
from robust_planner.proof.verifier import check_traffic
from ship_env.arrays import Array, Floats
from ship_env.maps.geometry import Map

# Our choices.
LONGEST_WAIT = 4 * 3600.0  # s, for the default ship.
_MOST_LABELS = 1_500_000  # For all the searches that lead to one motion.

NOT_FOUND = "The search found no way through the traffic. One may still exist."
GOAL_TAKEN = (
    "A vessel is on or beside the goal after {:g} s, and the search waits no longer than that."
)
NO_ESCAPE = "No certified motion from the start was found that keeps clear of the vessels."


@dataclass
class Context:
    """One voyage's waters, from the time at which it begins.

    Attributes:
        model: of the tube, or the margin, that the whole voyage keeps.
        world: the land, and the vessels that count as land.
        hulls: the other vessels.
        rules, zones: whether the rules of the road count, and where the next search minds them.
        standoff: metres to keep from vessels, beyond the model's clearance.
        haste: how many of the most careful searches with zones to leave out.
        labels_left: how many more the searches may make.
    """

    problem: Problem
    model: SearchModel
    library: Library
    world: Map
    hulls: Hulls
    rules: bool = False
    zones: Zones | None = None
    standoff: float = 0.0
    haste: int = 0
    labels_left: int = _MOST_LABELS

    @functools.cached_property
    def arrives(self) -> bool:
        return self.problem.arrives(self.model.certificate)

    @functools.cached_property
    def from_vessels(self) -> SearchModel:
        return self.model.keeping(self.model.clearance + self.standoff)

    @property
    def longest_wait(self) -> int:
        ship = self.model.ship
        return math.ceil(LONGEST_WAIT * math.sqrt(ship.scale) / ship.time_step)

    def time_at(self, step: int) -> float:
        return self.problem.time + step * self.model.ship.time_step

    def is_clear(self, states: Floats, step: int) -> bool:
        """By the verifier's measure, for a motion that begins at `step`."""
        limits, tracks = self.from_vessels.limits, self.problem.tracks
        return conflict_in(limits, tracks, states, self.time_at(step)).vessel == NOBODY

    def may_end(self, states: Floats, step: int) -> bool:
        """The same, for a motion with which the voyage ends."""
        limits, tracks = self.from_vessels.limits, self.problem.tracks
        try:
            check_traffic(limits, tracks, states, self.time_at(step), self.arrives)
        except PlanRejected:
            return False
        return True

    def hazards(self, with_zones: bool) -> tuple[Array, Map, Array, Array]:
        """The sweeps that a footprint's cells keep out of, their index, the bans and the prices."""
        zones = self.zones if with_zones else None
        hulls = [self.hulls.sweeps, *([zones.around] if zones else [])]
        sweeps = np.concatenate([*hulls, *([zones.lines] if zones else [])], dtype=Sweep.dtype)
        sweeps["radius"][: sum(map(len, hulls))] += self.from_vessels.clearance
        sweeps["radius"] += BLUR * self.library.cell
        rules = (
            (zones.bans, zones.prices) if zones else (np.zeros(0, Ban.dtype), np.zeros(ZONES, int))
        )
        return sweeps, index_of(sweeps, self.world), *rules
