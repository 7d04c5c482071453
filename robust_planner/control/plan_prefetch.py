"""A vector env's first plans, made ahead of need so that every thread has one to make.

Among a thousand ships, only one or two begin an episode in a step. A ship's next scenario depends
on its seed and its count of episodes alone, so the bridge can draw it early. Nothing rests on
that: a plan is used only if its scenario proves to be the episode's.
"""

import contextlib
import functools
import threading
from collections.abc import Callable

import numpy as np

from robust_planner.control.replanner import planned
from robust_planner.errors import PlanningError
from robust_planner.planning.planner import Planner
from robust_planner.proof.plan import Plan
from ship_env.arrays import Array
from ship_env.maps.scenario import Scenario
from ship_env.simulation.bridge import Bridge


class PlanPrefetch:
    def __init__(self, bridge: Bridge, planner: Planner) -> None:
        self._bridge, self._planner = bridge, planner
        self._early: dict[int, Plan | None] = {}
        self._last: Plan | None = None  # Ships on one fixed route share it.

    def take(self, index: int) -> Plan | None:
        """The plan for a ship that has just begun an episode, if it has been made."""
        if self._bridge.time(index):
            return None
        early, start = self._early.pop(index, None), tuple(self._bridge.measured_state(index))
        if early and early.scenario.start == start and self._is_drawn(early.scenario, index):
            return early
        last = self._last
        # An episode begins with no thrust.
        if last and last.scenario.start == start and not (last.time or last.states[0, 6:].any()):
            return last if last.scenario == self._bridge.scenario(index) else None
        return None

    def _is_drawn(self, scenario: Scenario, index: int) -> bool:
        """Whether it is the episode's. The env's arrays say so sooner than it could make one."""
        if self._bridge.has_traffic or scenario.traffic:
            return scenario == self._bridge.scenario(index)
        same_land = self._bridge.map(index).pieces.tobytes() == scenario.map.pieces.tobytes()
        return same_land and scenario.goal == tuple(self._bridge.situation.ships["goal"][index])

    def keep(self, plan: Plan | None) -> None:
        """Note the plan with which a ship is about to set out."""
        self._last = plan

    def jobs(self, steps_left: Array, count: int) -> list[Callable[[], object]]:
        """Work for threads: the next plans of up to `count` ships, the first to arrive first."""
        settings = self._bridge.settings
        fixed = settings.scenario is not None and settings.scenario.start is not None
        if (fixed and settings.traffic is None) or settings.imperfections.noisy:
            return []
        soonest = np.argsort(steps_left)[: count + len(self._early)].tolist()
        chosen = [i for i in soonest if i not in self._early and np.isfinite(steps_left[i])]
        turn = threading.Lock()
        return [functools.partial(self._plan_ahead, index, turn) for index in chosen[:count]]

    def _plan_ahead(self, index: int, turn: threading.Lock) -> None:
        with turn:
            scenario = self._bridge.next_scenario(index)
        self._early[index] = None
        with contextlib.suppress(PlanningError):  # The ship's replanner will meet it again.
            self._early[index] = planned(self._planner, scenario, self._bridge.settings)
