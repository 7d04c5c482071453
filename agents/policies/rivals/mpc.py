"""`mpc`: nonlinear model predictive control along a geometric route.

Over the thrusters' forces a₁ … a_N, each held for one stage, and a slack s_k for each stage, it
minimises

    Σ |weights · (x_k - reference_k)|² + |thrust_weight · a_k|² + penalty · (s_k + s_k²)

subject to the ship's own equations, to 1 - reserve of each working thruster's limits, and to
gap(x_k) ≥ margin - s_k for the nearest shore on each side of the hull, its bow and its stern. The
nearest vessels are taken to hold their velocities, and kept `passing` away by other slacks. The
load is any forecast, as a Fourier series in the heading, and an estimate of the rest.

It is solved by real-time iteration: a few Gauss-Newton SQP steps from the last solution, with
the shore looked up again around each iterate. CasADi gives the derivatives and solves each QP.
"""

import functools
import math
import threading
from dataclasses import dataclass
from typing import Any, ClassVar

import casadi
import numpy as np

from ship_env.arrays import Array, Floats
from ship_env.env import ShipWindEnv
from ship_env.physics.dynamics import State, TrigState, drag_rate, rotate, runge_kutta
from ship_env.physics.ship import Ship

from ..drivers import Act
from .parts.control import DisturbanceObserver, ThrustBudget, wind_load
from .parts.guidance import ReferenceTrajectory, RouteRival
from .parts.qp import Buffered, Qp
from .parts.sensing import MAP_AND_RADAR, Radar, gaps_around
from .parts.velocity_obstacles import fill_lines
from .settings import EVADING, Tuning, setting

# Our choices.
_SECTORS, _LINES = 2, 6  # Port and starboard, for each of the side, the bow and the stern.
_VESSELS = 2  # At each stage. Each has a line for the bow, and one for the stern.
_REACH = 40.0  # m: a margin that is further from an iterate is left out.
_NARROWS = 0.8  # The margin is at most this share of the water around the reference.
_PENALTY, _VESSEL_PENALTY = 30.0, 10.0
_HARMONICS = 4  # Of a forecast load.
_TERMINAL = 2.0  # Multiplies the last stage's weights.
_STEP_WEIGHT = 0.3  # Keeps an SQP step near the iterate that it was linearised around.
# The settings that both tasks with a real ship have.
_REAL_SHIP = {"effort": 2, "margin": 4, "pace": 1, "caution": 2.5, "berth": 30}


@dataclass(frozen=True, kw_only=True)
class Mpc(RouteRival):
    """Solves again every `period`. In between, it only cancels changes in the wind.

    It solves at once when it learns of a failed thruster.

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
        thrust_weight: the same for one thruster's full force.
        passing: the water to keep between the hull and a vessel.
        keep_right: from 0 to 1, how much it prefers to pass as rules 14 and 15 ask.
    """

    sees = MAP_AND_RADAR
    by_task: ClassVar[Tuning] = {
        "berth": {"fairing": 12, "berth": 60, "caution": 2.5, "stage": 2, "heading_weight": 60},
        "maze": {"fairing": 12, "stage": 2, "heading_weight": 60},
        "traffic": dict(EVADING, stage=6, period=3, margin=13, heading_weight=120),
        "imperfect": {"lead": 0, "effort": 2, "caution": 2.5, "pace": 0.98, "berth": 20},
        "gale": dict(_REAL_SHIP, stage=3),
        "failure": dict(_REAL_SHIP, stage=4, thrust_weight=0.5, lead=0),
    }

    effort: float = setting(1.4, 0.05, 6)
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
    passing: float = setting(95.0, 0, 1000)
    keep_right: float = setting(0.5, 0, 1)

    def begin(self, env: Any, seed: int) -> Act:
        world = env.unwrapped
        return _Controller(self.on(world.task, bool(world.scenario.traffic)), world)


def _waves(cos: Any, sin: Any, terms: int) -> list[Any]:
    """1, cos ψ, sin ψ, cos 2ψ, sin 2ψ and so on."""
    waves = [cos**0, cos, sin]
    while len(waves) < terms:
        waves += rotate(cos, sin, *waves[-2:])
    return waves[:terms]


def _load_series(budget: ThrustBudget) -> Floats:
    """(terms, 3): the forecast load, as the least-squares weights of `_waves`."""
    headings = np.radians(np.arange(0.0, 360, 5))
    terms = 1 + 2 * _HARMONICS * bool(budget.forecast[0])
    waves = np.transpose(_waves(np.cos(headings), np.sin(headings), terms))
    return np.linalg.lstsq(waves, budget.mean_load(headings).T, rcond=None)[0]


@functools.lru_cache(maxsize=8)
def _prediction(ship: Ship, stages: int, duration: float, terms: int, thread: int) -> Buffered:
    """(forces, state, load series) -> each stage's last state, and its derivatives by the forces.

    There is one for each thread, since it holds its results.
    """
    speed, columns = ship.speed_limit, ThrustBudget(ship).columns
    rate = ship.model.rate_at_rest + drag_rate(ship.model, speed, speed / 4, speed / ship.length)
    symbol, substeps, count = casadi.SX.sym, 1 + int(duration * rate), columns.shape[1]
    before, push = symbol("z", len(TrigState._fields)), symbol("push", 3)
    z, series = TrigState(*casadi.vertsplit(before)), symbol("series", 3, terms)
    load = series @ casadi.vertcat(*_waves(z.cos, z.sin, terms))
    force = casadi.vertsplit((push + load) * ship.thrust_scales)
    for _ in range(substeps):
        z = runge_kutta(ship.model, z, force, duration / substeps)
    after = casadi.vertcat(*z)
    slopes = [casadi.jacobian(after, each) for each in (before, push)]
    stage = casadi.Function("stage", [before, push, series], [after, *slopes], {"cse": True})

    # The chain rule from stage to stage takes far fewer operations than differentiating the whole.
    forces, state = symbol("a", count, stages), symbol("x", 6)
    motion = casadi.vertcat(state[:3], casadi.cos(state[2]), casadi.sin(state[2]), state[3:])
    by_actions, states, derivatives = casadi.SX(len(TrigState._fields), 3 * stages), [], []
    in_state = [TrigState._fields.index(name) for name in State._fields]
    to_actions = casadi.sparsify(casadi.DM(np.kron(np.eye(stages), columns)))
    for k in range(stages):
        motion, by_motion, by_push = stage(motion, casadi.DM(columns) @ forces[:, k], series)
        by_actions = by_motion @ by_actions
        by_actions[:, 3 * k : 3 * k + 3] = by_push
        states.append(motion[in_state])
        derivatives.append((by_actions[in_state, :] @ to_actions).T)
    outputs = [casadi.densify(casadi.horzcat(*each)) for each in (states, derivatives)]
    return Buffered(casadi.Function("predict", [forces, state, series], outputs, {"cse": True}))


@functools.lru_cache(maxsize=8)
def _qp(stages: int, forces: int, has_vessels: bool, thread: int) -> Qp:
    """For the change in the forces, the shore's slacks, and then the vessels'."""
    lines, penalties = [_LINES] * stages, [_PENALTY] * stages
    if has_vessels:
        lines, penalties = lines + [2 * _VESSELS] * stages, penalties + [_VESSEL_PENALTY] * stages
    qp, slacks = Qp(forces + len(lines), sum(lines)), slice(forces, None)
    qp.h[slacks, slacks], qp.g[slacks] = np.diag(penalties), np.divide(penalties, 2)
    qp.a[:, slacks], qp.high[slacks] = -np.eye(len(lines)).repeat(lines, axis=0), np.inf
    return qp


class _Controller:
    """One episode's `act`."""

    def __init__(self, mpc: Mpc, world: ShipWindEnv) -> None:
        self._mpc, self._world, ship, root = mpc, world, world.ship, math.sqrt(world.ship.scale)
        self._observer, self._radar = DisturbanceObserver(world, mpc), Radar(world)
        budget = self._observer.budget = ThrustBudget(ship, forecast=world.bridge.forecast())
        self._reference = ReferenceTrajectory(world.scenario, budget, mpc)
        self._series, thread = _load_series(budget), threading.get_ident()
        self._predict = _prediction(ship, mpc.stages, mpc.stage * root, len(self._series), thread)
        self._forces = np.zeros((mpc.stages, len(budget.high)))
        # The QP's lengths are in units of 10 m, for the default ship.
        self._unit, lever = 10 * ship.scale, mpc.heading_weight * ship.scale
        speed = mpc.velocity_weight * root
        self._weights = np.tile([1, 1, lever, speed, speed, speed * lever], (mpc.stages, 1))
        self._weights[-1] *= _TERMINAL
        self._weights /= self._unit
        self._thrift = (mpc.thrust_weight / 10) ** 2
        self._stiffness = (self._thrift + _STEP_WEIGHT**2) * np.eye(self._forces.size)
        self._period = max(round(mpc.period * root / ship.time_step), 1)  # In steps.
        self._delays: Floats = mpc.stage * root * np.arange(mpc.stages + 1.0)
        self._ends = self._delays[1:]
        self._forgetting = min(ship.time_step / (mpc.wind_memory * root), 1.0)
        # Moves a solution on by one period.
        later = self._ends + self._period * ship.time_step
        self._shift = np.transpose([np.interp(later, self._ends, a) for a in np.eye(mpc.stages)])
        self._gust, self._steps, self.solver_failures = np.zeros(3), 0, 0

    def __call__(self, observation: Array) -> Array:
        state, felt = self._observer.read(wind_load(observation))
        mean = _waves(math.cos(state[2]), math.sin(state[2]), len(self._series)) @ self._series
        felt = felt if self._steps else mean
        self._gust += max(self._forgetting, 1 / max(self._steps, 1)) * (felt - mean - self._gust)
        budget, before = self._observer.budget, self._reference.budget
        if self._steps % self._period == 0 or budget.failed != before.failed:
            if budget is not before:
                self._reference.retime(budget)
            self._solve(state)
            self._push = budget.columns @ self._forces[0] + mean + self._gust
        self._steps += 1
        return budget.limited(self._push - felt, felt)

    def _solve(self, state: Floats) -> None:
        mpc, route, contacts = self._mpc, self._reference, self._radar.sweep(state)
        reference = route.onward(state, self._delays)[1:]
        water = np.interp(route.now + self._ends, route.times, route.water)
        # With a margin that the route cannot give, the ship would stop short of a narrow place.
        widest = mpc.margin * self._world.ship.scale
        margins = (_NARROWS * water).clip(widest / 20, widest)
        self._forces, series = self._shift @ self._forces, self._series.copy()
        series[0] += self._gust
        for _ in range(mpc.iterations + (0 if self._steps else 3)):  # The first has no warm start.
            states, slopes = self._predict(self._forces, state, series)
            poses = np.concatenate([state[None, :3], states[:, :3]])
            lines = [self._shore(poses)]
            lines[0][:, :, -1] -= margins[:, None]
            if len(contacts) and (vessels := self._vessels(poses, contacts)) is not None:
                lines.append(vessels)
            step = self._step(states, slopes.reshape(mpc.stages, 6, -1), reference, lines)
            if step is None:
                self.solver_failures += 1
                return
            self._forces = self._forces + step[: self._forces.size].reshape(mpc.stages, -1)

    def _step(
        self, states: Floats, slopes: Floats, reference: Floats, lines: list[Floats]
    ) -> Floats | None:
        """The solution of the QP around the predicted `states`, whose derivatives are `slopes`."""
        forces, budget, most = self._forces, self._observer.budget, 1 - self._mpc.reserve
        qp = _qp(self._mpc.stages, forces.size, len(lines) > 1, threading.get_ident())
        own, errors = slice(forces.size), (self._weights * (states - reference)).ravel()
        jacobian = (self._weights[:, :, None] * slopes).reshape(len(errors), -1)
        qp.h[own, own] = jacobian.T @ jacobian + self._stiffness
        qp.g[own] = errors @ jacobian + self._thrift * forces.ravel()
        qp.low[own] = (most * budget.low - forces).ravel()
        qp.high[own] = (most * budget.high - forces).ravel()
        x, y, psi = states.T[:3, :, None]
        cos, sin, first = np.cos(psi), np.sin(psi), 0
        for each in lines:
            east, north, arm, bound = each.transpose(2, 0, 1)
            rows, by_pose = slice(first, first + east.size), each[:, :, :3] / self._unit
            by_pose[:, :, 2] *= north * cos - east * sin
            qp.a[rows, own] = (by_pose @ slopes[:, :3]).reshape(east.size, -1)
            spare = bound - east * (x + arm * cos) - north * (y + arm * sin)
            qp.b[rows], first = spare.ravel() / self._unit, rows.stop
        return qp.solve()

    def _vessels(self, poses: Floats, contacts: Floats) -> Floats | None:
        """Half-planes as for the shore, or None where no vessel comes near."""
        mpc, ship, found = self._mpc, self._world.ship, np.zeros((len(self._ends), _VESSELS, 4))
        found[:, :, 2:] = self._unit, np.inf
        margin, keep_right = ship.radius + mpc.passing * ship.scale, float(mpc.keep_right)
        fill_lines((ship.half_keel, margin, keep_right), contacts, self._ends, poses, found)
        if found[:, :, 3].min() > _REACH * ship.scale:
            return None
        lines = found[:, :, [0, 1, 2, 2]].repeat(2, axis=1)
        lines[:, :, 2] = (ship.half_keel, -ship.half_keel) * _VESSELS
        return lines

    def _shore(self, poses: Floats) -> Floats:
        """Half-planes for each pose but the first: a normal, a point of the keel and its bound."""
        ship = self._world.ship
        reach = (_REACH + self._mpc.margin) * ship.scale
        gaps = gaps_around(self._world.scenario.map, ship, poses, reach, _SECTORS)
        x, y, psi = poses.T[:, :, None]
        width, lever, ahead = gaps["width"], gaps["lever"], gaps["ahead"]
        east, north = rotate(np.cos(psi), np.sin(psi), ahead, gaps["to_port"])
        bound = east * x + north * y + lever * ahead + np.minimum(width, 100 * reach)
        lines = np.stack([east, north, lever, bound], axis=-1)
        # Past the shore, a line would point the wrong way. Such poses keep the last good lines.
        aground = width[1:].min(axis=1) < -0.7 * ship.radius
        if aground.any():
            lines[aground.argmax() + 1 :] = lines[aground.argmax()]
        return lines[1:]
