"""`cbf`: a route follower behind a control barrier function filter, which also takes any policy.

Thrust acts on the second derivative of a gap d between the hull and the shore. So each gap has

    h = d' + w(d - margin),      w(s) = √(2 b s + (b / k)²) - b / k,

which is positive while the ship closes no faster than it can brake at the rate b. The filter takes
the action nearest to the policy's for which h' ≥ -k h at every gap, in the wind that was last felt
and with some of the wind's bound to spare. That is a QP in three variables.
"""

import functools
import math
import threading
from dataclasses import dataclass
from typing import Any

import gymnasium as gym
import numpy as np

from ship_env.arrays import Array, Floats
from ship_env.env import action_values
from ship_env.physics.dynamics import rotate, velocity_rates

from ..drivers import Act, Env
from .course import Course, RouteRival
from .helm import action_for, felt_wind
from .qp import Qp
from .settings import setting
from .shore import gaps_around

# Our choices.
_SECTORS = 16
_MOST_GAPS = 12  # The most pressing ones go into the QP.
_SLACK_WEIGHT = 1e4


@dataclass(frozen=True, kw_only=True)
class Cbf(RouteRival):
    """Where no action meets every condition, the filter counts a failure, and takes the action
    that breaks the worst of them least.

    Attributes:
        look_ahead: the follower takes its velocity from so much later on the course.
        pull: the time in which it means to close an error in its pose.
        response: the time in which it means to close an error in its velocity.
        margin: the water that the filter keeps around the hull.
        braking: b, as a share of what the thrust can give towards each gap.
        barrier_time: 1 / k. With more, the filter steps in sooner and more gently.
        doubt: the share of the wind's bound by which the next load may differ from the last.
    """

    berth: float = setting(60.0, 1, 200)
    effort: float = setting(1.1, 0.05, 2)
    caution: float = setting(2.5, 0.1, 200)
    look_ahead: float = setting(3.0, 0.5, 60)
    pull: float = setting(8.0, 1, 200)
    response: float = setting(2.0, 0.5, 60)
    margin: float = setting(1.0, 0, 30)
    braking: float = setting(0.2, 0.01, 1)
    barrier_time: float = setting(2.0, 0.5, 60)
    doubt: float = setting(0.2, 0, 2)

    def wrap(self, env: Any) -> Env:
        return BarrierFilter(env, self)

    def begin(self, env: Any, seed: int) -> Act:
        world, ship = env.unwrapped, env.unwrapped.ship
        course, root = Course(world.scenario, ship, self), math.sqrt(ship.scale)
        times, pull = np.array([0, self.look_ahead * root]), self.pull * root
        response = max(self.response * root, ship.time_step)

        def follow(observation: Array) -> Array:
            state = world.state
            here, later = course.at(course.time_at(state) + times).tolist()
            x, y, psi, *velocity = state.tolist()
            east, north = rotate(math.cos(later[2]), math.sin(later[2]), later[3], later[4])
            east, north = east + (here[0] - x) / pull, north + (here[1] - y) / pull
            surge, sway = rotate(math.cos(psi), -math.sin(psi), east, north)
            wanted = surge, sway, later[5] + (here[2] - psi) / pull
            return action_for(ship, velocity, wanted, response, felt_wind(observation))

        return follow


class BarrierFilter(gym.Wrapper[Array, Array, Array, Array], gym.utils.RecordConstructorArgs):
    """Changes an action as little as the barrier conditions allow. It proves nothing.

    Attributes:
        interventions, solver_failures: in this episode, the steps in which it changed the action,
            and those in which no action met every condition.
    """

    def __init__(self, env: Any, settings: Cbf | None = None) -> None:
        gym.utils.RecordConstructorArgs.__init__(self, settings=settings)
        gym.Wrapper.__init__(self, env)
        self._settings, self._world, ship = settings or Cbf(), env.unwrapped, env.unwrapped.ship
        self._per_force = np.linalg.inv(ship.mass)
        self._limits, self._bound = np.array([ship.thrust_limits, ship.wind_bound])[:, :, None]
        self.interventions = self.solver_failures = 0

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> Any:
        self.interventions = self.solver_failures = 0
        return self.env.reset(seed=seed, options=options)

    def step(self, action: Array) -> Any:
        wanted = np.array(action_values(action)).clip(-1, 1)
        felt = self._world.bridge.situation.ships["load"][0]
        effect, most = self.conditions(self._world.state, felt)
        spare = most - wanted @ effect
        if spare.min() < 0:
            pressing = spare.argsort(kind="stable")[:_MOST_GAPS]
            action = self._nearest(wanted, effect[:, pressing], most[pressing])
            self.interventions += 1
        return self.env.step(action)

    def conditions(self, state: Floats, load: Floats) -> tuple[Floats, Floats]:
        """E and m, such that in this wind load an action a meets the conditions where a E ≤ m."""
        settings, ship = self._settings, self._world.ship
        u, v, r = state[3:].tolist()
        k = 1 / max(settings.barrier_time * math.sqrt(ship.scale), ship.time_step)
        # As far as the ship could need to stop, and then some.
        speed = math.hypot(u, v) + abs(r) * ship.half_keel
        weakest = settings.braking * min(self._limits[:2, 0] * self._per_force.diagonal()[:2])
        reach = speed**2 / (2 * weakest) + 3 * speed / k + ship.length / 2
        gaps = gaps_around(self._world.scenario.map, ship, state[None, :3], reach, _SECTORS)
        width, lever, ahead, to_port, rounding = (field[0] for field in gaps)

        # A gap closes at the rate n · ν, which a force f raises by n · M⁻¹ f a second.
        n = np.array([ahead, to_port, lever * to_port])
        per_force = self._per_force @ n
        effect = self._limits * per_force
        drift = np.array(velocity_rates(ship.model, u, v, r, load.tolist())) @ n
        # From an end, a gap keeps its direction in the world. From the side, it stays square to
        # the keel, and slides along that as the corner or circle goes by.
        width, is_side = np.minimum(width, 100 * reach), np.abs(lever) < ship.half_keel
        sliding = r * (width + ship.radius + rounding) - u * to_port
        drift += r * np.where(is_side, sliding, u * to_port - (v + lever * r) * ahead)
        gust = settings.doubt * np.sqrt(((self._bound * per_force) ** 2).sum(0))

        b = settings.braking * np.abs(effect[:2]).sum(0) + 1e-9
        spare = width - settings.margin * ship.scale
        root = np.sqrt(2 * b * np.maximum(spare, 0) + (b / k) ** 2)
        allowed, closing = root - b / k + k * np.minimum(spare, 0), state[3:] @ n
        most = k * (allowed - closing) - b / root * closing - drift - gust
        return effect, np.where(np.isfinite(gaps.width[0]), most, 1.0)

    def _nearest(self, wanted: Floats, effect: Floats, most: Floats) -> Floats:
        """The fourth variable is a slack, which is held at 0 unless that fails."""
        costs = np.diag([1, 1, 1, _SLACK_WEIGHT]), np.append(-wanted, 0)
        rows = np.vstack([effect, np.full(_MOST_GAPS, -1.0)])
        qp = _qp(threading.get_ident())
        solution = qp.solve(*costs, rows, most, [-1, -1, -1, 0], [1, 1, 1, 0])
        if solution is None:
            self.solver_failures += 1
            solution = qp.solve(*costs, rows, most, [-1, -1, -1, 0], [1, 1, 1, np.inf])
        return wanted if solution is None else solution[:3]


@functools.cache
def _qp(thread: int) -> Qp:
    """One for each thread, since it holds its arguments."""
    return Qp(4, _MOST_GAPS)
