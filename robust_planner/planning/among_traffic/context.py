"""What every search of one voyage shares: the ship, the land, the vessels and the zones."""

import math
from collections.abc import Sequence

import numpy as np

from robust_planner.errors import PlanRejected
from robust_planner.lattice.library import Library
from robust_planner.planning.among_traffic.rules import Zones
from robust_planner.planning.among_traffic.safe_intervals import BLUR
from robust_planner.planning.among_traffic.sweeps import hulls_of
from robust_planner.planning.search_model import SearchModel
from robust_planner.proof.problem import Problem
from robust_planner.proof.traffic import NOBODY, conflict_in
from robust_planner.proof.verifier import check_traffic
from ship_env.arrays import Array, Floats

# Our choices.
LONGEST_WAIT = 4 * 3600.0  # s, for the default ship.
_MOST_LABELS = 1_500_000  # For all the searches that lead to one motion.

NOT_FOUND = "The search found no way through the traffic. One may still exist."
GOAL_TAKEN = (
    "A vessel is on or beside the goal after {:g} s, and the search waits no longer than that."
)
NO_ESCAPE = "No certified motion from the start was found that keeps clear of the vessels."


class Context:
    """One voyage's waters, from the time at which it begins.

    Args:
        problem: its map holds the `moored` vessels, which count as land.
        model: of the tube, or the margin, that the whole voyage keeps.
        standoff: metres to keep from vessels, beyond the model's clearance.

    Attributes:
        rules: whether the next search minds the zones of the rules of the road.
        haste: how many of the most careful searches to leave out.
        labels_left: how many more the searches may make.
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
        self._hulls = hulls_of(problem.tracks, ship, problem.time, moored)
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
