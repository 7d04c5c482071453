"""A vector env's first plans, made ahead of need so that every thread has one to make.

Among a thousand ships, only one or two begin an episode in a step. A ship's next scenario depends
on its seed and its count of episodes alone, so a spare env can draw it early. Nothing rests on
that: a plan is used only if its map, start and goal prove to be the episode's.
"""

import contextlib
import functools
import threading
from collections.abc import Callable

import numpy as np

from robust_planner.errors import PlanningError
from robust_planner.planning.planner import Planner
from robust_planner.proof.plan import Plan
from ship_env.arrays import Array
from ship_env.env import ShipWindEnv
from ship_env.simulation.bridge import Bridge, map_of


def _fingerprint(bridge: Bridge, index: int) -> bytes:
    """All that a plan from the ship's present state depends on."""
    situation = bridge.situation
    ship = situation.ships.view(np.recarray)[index]
    return b"".join(a.tobytes() for a in (ship.state, ship.goal, map_of(situation, ship).pieces))


class Departures:
    def __init__(self, bridge: Bridge, planner: Planner) -> None:
        self._bridge, self._planner = bridge, planner
        self._early: dict[int, tuple[bytes, Plan | None]] = {}
        self._last: tuple[bytes, Plan | None] = b"", None  # Ships on one fixed route share it.
        self._spare: ShipWindEnv | None = None

    def take(self, index: int) -> Plan | None:
        """The plan for a ship that has just begun an episode, if it has been made."""
        actual = _fingerprint(self._bridge, index)
        known = self._early.pop(index, self._last), self._last
        return next((plan for expected, plan in known if expected == actual), None)

    def keep(self, index: int, plan: Plan | None) -> None:
        """Note the plan with which a ship is about to set out."""
        self._last = _fingerprint(self._bridge, index), plan

    def jobs(self, steps_left: Array, count: int) -> list[Callable[[], object]]:
        """Work for threads: the next plans of up to `count` ships, the first to arrive first."""
        settings = self._bridge.settings
        if settings.scenario is not None and settings.scenario.start is not None:
            return []
        if self._spare is None:
            self._spare = ShipWindEnv(settings.scenario, ship=settings.ship)
            self._spare.reset(seed=0)
        soonest = np.argsort(steps_left)[: count + len(self._early)].tolist()
        chosen = [i for i in soonest if i not in self._early and np.isfinite(steps_left[i])]
        turn = threading.Lock()
        return [functools.partial(self._plan_ahead, index, turn) for index in chosen[:count]]

    def _plan_ahead(self, index: int, turn: threading.Lock) -> None:
        assert self._spare is not None
        with turn:
            ship, twin = self._bridge.situation.ships[index], self._spare.bridge.situation.ships[0]
            twin["episode_stream"] = ship["episode_stream"]
            twin["coming"]["density"] = ship["coming"]["density"]
            self._spare.reset()
            scenario, expected = self._spare.scenario, _fingerprint(self._spare.bridge, 0)
        self._early[index] = expected, None
        with contextlib.suppress(PlanningError):  # The ship's pilot will meet it again.
            self._early[index] = expected, self._planner.plan(scenario)
