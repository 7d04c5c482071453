"""`mpc`: nonlinear model predictive control along a geometric route.

Over the actions a₁ … a_N, each held for one stage, and a slack s_k for each stage, it minimises

    Σ |weights · (x_k - course_k)|² + |thrust_weight · a_k|² + penalty · (s_k + s_k²)

subject to the ship's own equations in the estimated wind, to |a_k| ≤ 1 - reserve, and to
gap(x_k) ≥ margin - s_k for the nearest shore on each side of the hull, its bow and its stern.

It is solved by real-time iteration: a few Gauss-Newton SQP steps from the last solution, with
the shore looked up again around each iterate. CasADi gives the derivatives and solves each QP.
"""

import functools
import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import casadi
import numpy as np

from ship_env.arrays import Array, Floats
from ship_env.physics.dynamics import Motion, rotate, runge_kutta
from ship_env.physics.ship import Ship

from ..drivers import Act
from .course import Course, RouteRival
from .helm import felt_wind
from .qp import Qp, buffered
from .settings import setting
from .shore import gaps_around

# Our choices.
_SECTORS, _LINES = 2, 6  # Port and starboard, for each of the side, the bow and the stern.
_REACH = 40.0  # m: shore that is further from an iterate is left out.
_NARROWS = 0.8  # The margin is at most this share of the water around the course.
_PENALTY = 30.0
_TERMINAL = 2.0  # Multiplies the last stage's weights.
_STEP_WEIGHT = 0.3  # Keeps an SQP step near the iterate that it was linearised around.


@dataclass(frozen=True, kw_only=True)
class Mpc(RouteRival):
    """Solves again every `period`. In between, it only cancels changes in the wind.

    Where a QP fails, it counts a failure and carries on with its last solution, moved on in time.

    Attributes:
        stages, stage: the horizon's number of stages, and the length of each.
        period: the time between solves.
        iterations: SQP steps in each solve.
        margin: the water to keep around the hull, where the route has it.
        reserve: the share of each thrust that is kept back for gusts.
        wind_memory: the time constant of the wind estimate, a mean of the loads that were felt.
        heading_weight: the metres of position error that count as much as a radian.
        velocity_weight: the same for 1 m/s.
        thrust_weight: the same for one axis's full thrust.
    """

    effort: float = setting(1.4, 0.05, 2)
    stages: int = setting(10, 2, 60)
    stage: float = setting(3.0, 0.5, 10)
    period: float = setting(1.0, 0.5, 10)
    iterations: int = setting(1, 1, 20)
    margin: float = setting(6.0, 0, 30)
    reserve: float = setting(0.0, 0, 0.9)
    wind_memory: float = setting(5.0, 0.1, 1000)
    heading_weight: float = setting(30.0, 0, 1000)
    velocity_weight: float = setting(6.0, 0, 1000)
    thrust_weight: float = setting(3.0, 0, 1000)

    def begin(self, env: Any, seed: int) -> Act:
        return _Controller(self, env.unwrapped)


class _Problem(NamedTuple):
    """CasADi's functions, with lengths in units of 10 m for the default ship.

    Attributes:
        predict: (actions, state, wind) -> the pose after each stage.
        linearise: (actions, state, wind, course, shore) -> H, g, A and b of the QP for the
            change in the actions and for the slacks.
    """

    predict: Any
    linearise: Any
    qp: Qp


@functools.lru_cache(maxsize=8)
def _problem(mpc: Mpc, ship: Ship) -> _Problem:
    count, symbol, root = mpc.stages, casadi.SX.sym, math.sqrt(ship.scale)
    actions, state, wind = symbol("a", 3, count), symbol("x", 6), symbol("wind", 3)
    course, shore = symbol("course", 6, count), symbol("shore", 4, count * _LINES)
    unit, lever = 10 * ship.scale, mpc.heading_weight * ship.scale
    speed_weight = mpc.velocity_weight * root
    weights = np.array([1, 1, lever, speed_weight, speed_weight, speed_weight * lever]) / unit
    duration = mpc.stage * root
    substeps = 1 + int(duration * ship.model.rate_at_rest)

    x, y, psi, u, v, r = casadi.vertsplit(state)
    z = Motion(x, y, psi, casadi.cos(psi), casadi.sin(psi), u, v, r)
    poses, errors, intrusions = [], [], []
    for k in range(count):
        force = casadi.vertsplit((actions[:, k] + wind) * ship.thrust_limits)
        for _ in range(substeps):
            z = runge_kutta(ship.model, z, force, duration / substeps)
        reached = casadi.vertcat(z.x, z.y, z.psi, z.u, z.v, z.r)
        poses.append(reached[:3])
        errors.append((reached - course[:, k]) * weights * (_TERMINAL if k == count - 1 else 1))
        errors.append(mpc.thrust_weight / 10 * actions[:, k])
        for line in range(k * _LINES, (k + 1) * _LINES):
            east, north, arm, bound = casadi.vertsplit(shore[:, line])
            reach = east * (z.x + arm * z.cos) + north * (z.y + arm * z.sin)
            intrusions.append((reach - bound) / unit)

    error, intrusion = casadi.vertcat(*errors), casadi.vertcat(*intrusions)
    jacobian, eye = casadi.jacobian(error, actions), casadi.SX.eye
    curvature = jacobian.T @ jacobian + _STEP_WEIGHT**2 * eye(3 * count)
    slacks = casadi.kron(eye(count), casadi.SX.ones(_LINES))
    qp = [
        casadi.diagcat(curvature, _PENALTY * eye(count)),
        casadi.vertcat(jacobian.T @ error, _PENALTY / 2 * casadi.SX.ones(count)),
        casadi.horzcat(casadi.jacobian(intrusion, actions), -slacks),
        -intrusion,
    ]
    return _Problem(
        buffered("predict", [actions, state, wind], [casadi.horzcat(*poses)]),
        buffered("linearise", [actions, state, wind, course, shore], qp),
        Qp(4 * count, _LINES * count),
    )


class _Controller:
    """One episode's `act`."""

    def __init__(self, mpc: Mpc, world: Any) -> None:
        self._mpc, self._world, ship = mpc, world, world.ship
        self._problem, self._course = _problem(mpc, ship), Course(world.scenario, ship, mpc)
        root = math.sqrt(ship.scale)
        self._period = max(round(mpc.period * root / ship.time_step), 1)  # In steps.
        self._ends = mpc.stage * root * np.arange(1, mpc.stages + 1)
        self._forgetting = min(ship.time_step / (mpc.wind_memory * root), 1.0)
        # Moves a solution on by one period.
        later = self._ends + self._period * ship.time_step
        self._shift = np.transpose([np.interp(later, self._ends, a) for a in np.eye(mpc.stages)])
        self._actions, self._wind, self._steps = np.zeros((mpc.stages, 3)), np.zeros(3), 0
        self.solver_failures = 0

    def __call__(self, observation: Array) -> Array:
        felt = felt_wind(observation)
        self._wind += max(self._forgetting, 1 / max(self._steps, 1)) * (felt - self._wind)
        if self._steps % self._period == 0:
            self._solve(self._world.state)
            self._push = self._actions[0] + self._wind
        self._steps += 1
        return self._push - felt

    def _solve(self, state: Floats) -> None:
        mpc, problem, most = self._mpc, self._problem, 1 - self._mpc.reserve
        times = self._course.time_at(state) + self._ends
        course = self._course.at(times)
        # With a margin that the route cannot give, the ship would stop short of a narrow place.
        widest = mpc.margin * self._world.ship.scale
        margins = (_NARROWS * self._course.water_at(times)).clip(widest / 20, widest)
        self._actions = self._shift @ self._actions
        no_slack, any_slack = np.zeros(mpc.stages), np.full(mpc.stages, np.inf)
        for _ in range(mpc.iterations + (0 if self._steps else 3)):  # The first has no warm start.
            (poses,) = problem.predict(self._actions, state, self._wind)
            shore = self._shore(np.vstack([state[:3], poses]))
            shore[:, :, -1] -= margins[:, None]
            h, g, a, b = problem.linearise(self._actions, state, self._wind, course, shore)
            flat = self._actions.ravel()
            low, high = np.append(-most - flat, no_slack), np.append(most - flat, any_slack)
            step = problem.qp.solve(h, g, a, b, low, high)
            if step is None:
                self.solver_failures += 1
                return
            self._actions = self._actions + step[: flat.size].reshape(-1, 3)

    def _shore(self, poses: Floats) -> Floats:
        """Half-planes for each pose but the first: a normal, a point of the keel and its bound."""
        ship = self._world.ship
        reach = (_REACH + self._mpc.margin) * ship.scale
        gaps = gaps_around(self._world.scenario.map, ship, poses, reach, _SECTORS)
        x, y, psi = poses.T[:, :, None]
        east, north = rotate(np.cos(psi), np.sin(psi), gaps.ahead, gaps.to_port)
        bound = east * x + north * y + gaps.lever * gaps.ahead + np.minimum(gaps.width, 100 * reach)
        lines = np.stack([east, north, gaps.lever, bound], axis=-1)
        # Past the shore, a line would point the wrong way. Such poses keep the last good lines.
        aground = gaps.width[1:].min(axis=1) < -0.7 * ship.radius
        if aground.any():
            lines[aground.argmax() + 1 :] = lines[aground.argmax()]
        return lines[1:]
