"""`cbf`: a route follower behind a control barrier function filter, which also takes any policy.

Thrust acts on the second derivative of a gap d between the hull and the shore. So each gap has

    h = d' + w(d - margin),      w(s) = √(2 b s + (b / k)²) - b / k,

which is positive while the ship closes no faster than it can brake at the rate b. The filter takes
the action nearest to the policy's for which h' ≥ -k h at every gap, in the wind that was last felt
and with some of the wind's bound to spare. That is a QP in three variables. The action must be
attainable by the thrusters that work, and b is of what they can give against any forecast.

Braking is no answer to a vessel that keeps coming. So each has a collision-cone barrier instead: h
is how far the relative velocity lies outside the cone of those that lead within `passing` of it.
These conditions are soft, and give way to the shore's.
"""

import functools
import math
import threading
from dataclasses import dataclass
from typing import Any, ClassVar

import gymnasium as gym
import numpy as np

from ship_env.arrays import Array, Floats
from ship_env.env import ShipWindEnv, action_values
from ship_env.errors import InputError

from ..drivers import Act, Env
from .parts.barriers import FilterLimits, fill_shore_rows, fill_vessel_rows
from .parts.control import DisturbanceObserver
from .parts.guidance import Follower, FollowingRival
from .parts.qp import Qp
from .parts.sensing import MAP_AND_RADAR, Radar, gaps_around
from .settings import EVADING, Tuning, setting

# Our choices.
_SECTORS = 16
_MOST_GAPS, _MOST_VESSELS = 12, 3  # The most pressing ones go into the QP.
_SLACK_WEIGHT, _VESSEL_SLACK_WEIGHT = 1e4, 1e3
_ALWAYS_MET = np.array([0.0, 0.0, 0.0, 1.0])
# The settings that both tasks in narrow water have, and both with a real ship.
_NARROW = {"fairing": 12, "caution": 5, "look_ahead": 2, "pull": 5, "response": 1}
_REAL_SHIP = {"braking": 1, "margin": 1, "doubt": 0.1, "pace": 1, "caution": 2.5, "berth": 30}


@dataclass(frozen=True, kw_only=True)
class Cbf(FollowingRival):
    """Where no action meets every condition, the filter counts a failure, and takes the action
    that breaks the worst of them least.

    Attributes:
        margin: the water that the filter keeps around the hull.
        braking: b, as a share of what the thrust can give towards each gap.
        barrier_time: 1 / k. With more, the filter steps in sooner and more gently.
        doubt: the share of the wind's bound by which the next load may differ from the last.
        passing: the water that it keeps between the hull and a vessel.
        horizon: it heeds a vessel that it would pass within this time.
        vessel_time: 1 / k for vessels.
        keep_right: from 0 to 1, how much it prefers to pass as rules 14 and 15 ask.
    """

    sees = MAP_AND_RADAR
    by_task: ClassVar[Tuning] = {
        "berth": dict(_NARROW, braking=0.45),
        "maze": dict(
            _NARROW, berth=30, effort=0.8, margin=2, braking=0.8, barrier_time=1, doubt=0.1
        ),
        "traffic": dict(EVADING, pace=0.9, margin=4),
        "imperfect": {"margin": 3, "braking": 0.45, "effort": 1.4, "berth": 45, "pace": 0.98},
        "gale": dict(_REAL_SHIP, effort=1.1, barrier_time=0.5, pull=8),
        "failure": dict(_REAL_SHIP, effort=1.4, barrier_time=1),
    }

    berth: float = setting(60.0, 1, 200)
    effort: float = setting(1.1, 0.05, 2)
    caution: float = setting(2.5, 0.1, 200)
    margin: float = setting(1.0, 0, 30)
    braking: float = setting(0.2, 0.01, 1)
    barrier_time: float = setting(2.0, 0.5, 60)
    doubt: float = setting(0.2, 0, 2)
    passing: float = setting(85.0, 0, 1000)
    horizon: float = setting(60.0, 1, 2000)
    vessel_time: float = setting(6.0, 0.5, 200)
    keep_right: float = setting(0.5, 0, 1)

    def wrap(self, env: Any) -> Env:
        return BarrierFilter(env, self)

    def begin(self, env: Any, seed: int) -> Act:
        world = env.unwrapped
        return Follower(self.on(world.task, bool(world.scenario.traffic)), world)


class BarrierFilter(gym.Wrapper[Array, Array, Array, Array], gym.utils.RecordConstructorArgs):
    """Changes an action as little as the barrier conditions allow. It proves nothing.

    Attributes:
        interventions, solver_failures: in this episode, the steps in which it changed the action,
            and those in which no action met every condition of the shore's.
    """

    changes_actions = True  # So a baseline or a shield around it is never certified.

    def __init__(self, env: Any, settings: Cbf | None = None) -> None:
        gym.utils.RecordConstructorArgs.__init__(self, settings=settings)
        gym.Wrapper.__init__(self, env)
        self._world: ShipWindEnv = env.unwrapped
        if self._world.hold > 1:
            raise InputError(
                "BarrierFilter must judge every time step, so its env cannot have a hold. Repeat "
                "actions outside it, as +hold8 does."
            )
        self._settings, self._radar = (settings or Cbf()).on(self._world.task), Radar(self._world)
        self._begin()

    def _begin(self) -> None:
        settings, ship, root = self._settings, self._world.ship, math.sqrt(self._world.ship.scale)
        self.interventions = self.solver_failures = 0
        self._observer = DisturbanceObserver(self._world, settings)
        wind_bound = self._world.bridge.episode_settings().wind_bound
        self._limits = FilterLimits(
            ship.half_keel,
            ship.radius,
            ship.thrust_limits,
            gust=tuple(settings.doubt * each for each in wind_bound),
            rate=1 / max(settings.barrier_time * root, ship.time_step),
            braking=float(settings.braking),
            margin=settings.margin * ship.scale,
            vessel_rate=1 / max(settings.vessel_time * root, ship.time_step),
            horizon=settings.horizon * root,
            passing=ship.radius + settings.passing * ship.scale,
            keep_right=float(settings.keep_right),
        )
        surge, sway, _ = ship.thrust_scales
        self._weakest = settings.braking * min(surge * ship.model.w11, sway * ship.model.w22)

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> Any:
        begun = self.env.reset(seed=seed, options=options)
        self._begin()
        return begun

    def step(self, action: Array) -> Any:
        wanted = np.array([min(max(share, -1.0), 1.0) for share in action_values(action)])
        self.asked_action = wanted  # For a log of the voyage.
        wind, scales = self._world.bridge.situation.ships["load"][0], self._observer.budget.scales
        state, shares = self._observer.read(wind / scales)
        load = shares * scales
        wanted = self._observer.budget.limited(wanted)  # As the env would deliver it.
        shore, vessels = self.shore_conditions(state, load), self.vessel_conditions(state, load)
        spare = shore[:, 3] - shore[:, :3] @ wanted
        leeway = vessels[:, 3] - vessels[:, :3] @ wanted
        if spare.min() < 0 or leeway.min() < 0:
            shore = shore[spare.argsort(kind="stable")[:_MOST_GAPS]]
            vessels = vessels[leeway.argsort(kind="stable")[:_MOST_VESSELS]]
            action = self._nearest(wanted, np.concatenate([shore, vessels]))
            self.interventions += 1
        return self.env.step(action)

    def shore_conditions(self, state: Floats, load: Floats) -> Floats:
        """Rows (e, m). Under this load, in N and N·m, an action a meets each where e · a ≤ m."""
        ship, limits, budget = self._world.ship, self._limits, self._observer.budget
        u, v, r = state[3:].tolist()
        # As far as the ship could need to stop, and then some.
        speed = math.hypot(u, v) + abs(r) * ship.half_keel
        reach = speed**2 / (2 * self._weakest) + 3 * speed / limits.rate + ship.length / 2
        gaps = gaps_around(self._world.scenario.map, ship, state[None, :3], reach, _SECTORS)[0]
        rows, mean = np.full((len(gaps), 4), _ALWAYS_MET), budget.mean_load(state[2])
        fill_shore_rows(ship.model, limits, state, load, budget.reach, mean, gaps, rows)
        return rows

    def vessel_conditions(self, state: Floats, load: Floats) -> Floats:
        """The same for the vessels on radar, and then some that are always met."""
        contacts, model = self._radar.sweep(state), self._world.ship.model
        rows = np.full((len(contacts) + _MOST_VESSELS, 4), _ALWAYS_MET)
        if len(contacts):
            fill_vessel_rows(model, self._limits, state, load, contacts, rows)
        return rows

    def _nearest(self, wanted: Floats, rows: Floats) -> Floats:
        """Two slacks follow the action. The shore's is held at 0 unless that fails."""
        if self._world.ship.thrusters:
            faces = self._observer.budget.faces
            rows = np.vstack([rows, np.column_stack([faces, np.ones(len(faces))])])
        qp = _qp(len(rows), threading.get_ident())
        qp.g[:3], qp.a[:, :3], qp.b[:], qp.high[3] = -wanted, rows[:, :3], rows[:, 3], 0.0
        solution = qp.solve()
        if solution is None:
            self.solver_failures += 1
            qp.high[3] = np.inf
            solution = qp.solve()
        return wanted if solution is None else solution[:3]


@functools.cache
def _qp(rows: int, thread: int) -> Qp:
    """One for each thread, since it holds its arguments."""
    qp = Qp(5, rows)
    qp.h[:] = np.diag([1, 1, 1, _SLACK_WEIGHT, _VESSEL_SLACK_WEIGHT])
    qp.a[:_MOST_GAPS, 3] = qp.a[_MOST_GAPS : _MOST_GAPS + _MOST_VESSELS, 4] = -1.0
    qp.low[:], qp.high[:] = (-1, -1, -1, 0, 0), (1, 1, 1, 0, np.inf)
    return qp
