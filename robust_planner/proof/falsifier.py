"""Falsification: looks for the wind, noise, current, model error and failure that break a tube.

CasADi gives the gradient of an error at the end of a stretch of the plan, on the true equations,
and every choice moves to the point of its bound that raises that error most (conditional gradient).
The wind may switch inside a step. What is reported comes from a replay with `Plan.controller`,
float32 actions, and the env's weather, allocator and integrator. For a perfect ship, all bounds but
the wind's are zero.
"""

import functools
import itertools
import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import casadi
import numpy as np

from robust_planner.proof.controller import linear_feedback
from robust_planner.proof.forecast import forecast_for, series_at, with_load
from robust_planner.proof.nominal import FIRST_THRUST, MEMORY, ROW
from robust_planner.proof.perfect import ship_groups, ship_system
from robust_planner.proof.plan import Plan
from robust_planner.proof.specification import Tube
from robust_planner.proof.thrust_budget import THRUSTS
from ship_env.arrays import Array, Floats
from ship_env.errors import whole
from ship_env.kernels.compiled import kernel
from ship_env.physics.beaufort import mean_load, mean_loads
from ship_env.physics.dynamics import Model, State, TrigState, as_state, rotate, runge_kutta_between
from ship_env.physics.thrusters import NO_THRUSTER, allocate_force, allocator_of, deliver
from ship_env.physics.true_motion import TrueDynamics, follow_command, left_after, state_within_step

BOUNDS = ("position", "heading", "speed", *THRUSTS)
_STATE, _THRUST, _COMMAND = slice(FIRST_THRUST), slice(FIRST_THRUST, ROW), slice(ROW, None)

# Our choices.
_ROUNDS = 8  # The most times that an attack is improved.
_QUICK_STEPS = 80  # A stretch for the errors that soon forget what drove them.
_MOMENTS = 12  # The steps at which a failure is tried: those at which one could do most harm.
_FIRST_GUST = np.array([0.48, 0.64, 0.6])  # On the bound, with a part along every axis.


@dataclass(frozen=True)
class Falsification:
    """`reached` gives, for each bound by name, the largest error found as a share of it."""

    reached: dict[str, float]

    @property
    def broken(self) -> list[str]:
        """The names of the bounds that were passed."""
        return [name for name, share in self.reached.items() if not share <= 1]


class Attack(NamedTuple):
    """Each is a share of its bound, so that discs and intervals have the radius 1.

    Attributes:
        wind: (steps, gusts in a step, 3).
        noise: (steps + 2, 6), in the order of the state. The first row is how far the nominal
            starts from the true state, and the others are the errors of the measurements.
        truth: the current's east and north, and the errors in the mass and in the damping.
        failure: the thruster that fails, and the step in which it does.
    """

    wind: Floats
    noise: Floats
    truth: Floats
    failure: tuple[int, int] = NO_THRUSTER, -1

    @classmethod
    def of_wind(cls, wind: Floats) -> "Attack":
        return cls(wind, np.zeros((len(wind) + 2, 6)), np.zeros(4))


def _true_model(model: Model, mass: Any, damping: Any) -> Model:
    factors = {"m": mass, "w": 1 / mass, "d": damping}
    scaled = {name: value * factors.get(name[0], 1) for name, value in model._asdict().items()}
    return Model(**scaled | {"rate_at_rest": model.rate_at_rest * damping / mass})


def _in_world(state: Any) -> Any:
    """The pose, and its rate along x and y."""
    travel = rotate(casadi.cos(state[2]), casadi.sin(state[2]), state[3], state[4])
    return casadi.vertcat(state[:3], *travel, state[5])


def _furthest(slope: Floats, *discs: int, size: int = 2) -> Floats:
    """The point of the bounds that is furthest along each row. Discs begin at these columns."""
    point = np.sign(slope)
    for first in discs:
        disc = slope[..., first : first + size]
        length = np.maximum(np.linalg.norm(disc, axis=-1, keepdims=True), 1e-300)
        point[..., first : first + size] = disc / length
    return np.asarray(point * (1 - 1e-12))


@kernel
def _sail(truths: Array, state: Floats, command: Floats, load: Floats, time: float) -> State:
    truth = truths[0]
    follow_command(truth, (command[0], command[1], command[2]), time)
    force = command[0] + load[0], command[1] + load[1], command[2] + load[2]
    return state_within_step(truth.model, truth, as_state(state), force, time)


class Adversary:
    """Attacks one plan. A ship joins it at the step `first`, and past its end it lies still.

    Attributes:
        long_steps: how long a stretch the errors named in `slow` need.
        face_reserves: that of one of each pair of oblique faces of the attainable set.
    """

    def __init__(self, plan: Plan) -> None:
        own, faults, ship = plan.certificate, plan.certificate.imperfections, plan.certificate.ship
        self._plan, self._ship, self._faults = plan, ship, faults
        self._forecast = forecast_for(ship, plan.forecast)
        self._limits: Any = own.limits().view(np.recarray)[0]
        self._gust_bound = own.wind_scale * own.budget.wind_bound
        x, u = faults.position_noise, faults.velocity_noise
        self._noise_bound = np.array([x, x, faults.heading_noise, u, u, faults.yaw_rate_noise])
        faces = own.budget.faces
        oblique = (np.count_nonzero(faces, axis=1) > 1) & (faces[:, 2] >= 0)
        self._thrust_rows = np.vstack([np.eye(3), faces[oblique]])
        self.face_reserves = np.array(own.face_reserve or [0.0] * 6)[oblique]
        rows, commands, _ = plan.nominal
        self._nominal = np.hstack([rows, np.vstack([commands, np.zeros(3)])])
        self._slope = functools.cache(self._make_slope)
        # Our choices: the gusts in a step, and the share of change below which an attack is final.
        decay = min(own.position_gains.k1, own.position_gains.k2) * ship.time_step
        if own.imperfect:
            self._gusts, self._settled, self.slow = 2, 1e-3, ["position"]
            self.long_steps = min(math.ceil(6 / min(decay, self._limits.law.position.blend)), 2000)
        else:
            self._gusts, self._settled, self.slow = 3, 1e-4, ["position", "speed", *THRUSTS[:2]]
            self.long_steps = math.ceil(5 / decay)

    def _rows(self, first: int, steps: int) -> Floats:
        """(steps + 1, 12): nominal rows beside their commands."""
        return self._nominal.take(np.arange(first, first + steps + 1), axis=0, mode="clip")

    def _less_forecast(self, row: Floats, part: slice) -> Floats:
        return np.array(with_load(self._forecast, row[2], tuple(row[part]), -1.0))

    def _law(self, planned: Any, measured: Any, memory: Any) -> tuple[Any, Any]:
        """From a nominal state and command in one column: the command, and the next memory."""
        own = self._plan.certificate
        if not own.imperfect:
            groups = ship_groups(own.position_gains, own.heading_gains)
            law = ship_system(own.ship).controller(groups)
            return law(planned[:6], planned[6:], measured), memory
        errors = State(*casadi.vertsplit(_in_world(measured) - _in_world(planned)))
        heading = casadi.cos(measured[2]), casadi.sin(measured[2])
        added, following = linear_feedback(self._limits, heading, errors, memory)
        return planned[6:] + casadi.vertcat(*added), casadi.vertcat(*following)

    @functools.cached_property
    def _closed_loop(self) -> tuple[Any, Any]:
        """Its step, and its squared errors. Its state is the true row and the law's memory."""
        faults, forecast, h, count = self._faults, self._forecast, self._ship.time_step, self._gusts
        loop, planned = casadi.SX.sym("z", ROW + MEMORY), casadi.SX.sym("p", 9)
        gusts, noise = casadi.SX.sym("w", 3, count), casadi.SX.sym("n", 6)
        state, thrust, truth = loop[_STATE], loop[_THRUST], casadi.SX.sym("t", 4)
        command, memory = self._law(planned, state + noise * self._noise_bound, loop[ROW:])
        off = _in_world(state) - _in_world(planned)
        pushed = self._thrust_rows @ (command - planned[6:])
        squares = casadi.sumsqr(off[:2]), off[2] ** 2, casadi.sumsqr(off[3:5]), pushed**2
        cancelled, mean = (
            casadi.vertcat(*series_at(forecast.series, casadi.cos(a), casadi.sin(a)))
            for a in (planned[2] - forecast.direction, state[2] - forecast.direction)
        )
        command, lag = command - cancelled, faults.thrust_lag

        east, north = casadi.vertsplit(faults.current * truth[:2])
        model = _true_model(self._ship.model, *casadi.vertsplit(1 + faults.model_error * truth[2:]))
        x, y, psi, u, v, r = casadi.vertsplit(state)
        ahead, to_port = rotate(casadi.cos(psi), -casadi.sin(psi), east, north)
        z = TrigState(x, y, psi, casadi.cos(psi), casadi.sin(psi), u - ahead, v - to_port, r)
        for number, gust in enumerate(casadi.horzsplit(gusts)):
            load = command + mean + gust * self._gust_bound
            lefts = (left_after(lag, (number + share) * h / count) for share in (0, 0.5, 1))
            forces: Any = [casadi.vertsplit(load + left * (thrust - command)) for left in lefts]
            z = runge_kutta_between(model, z, forces, h / count)
        ahead, to_port = rotate(casadi.cos(z.psi), -casadi.sin(z.psi), east, north)
        after = z.x + h * east, z.y + h * north, z.psi, z.u + ahead, z.v + to_port, z.r
        thrust = command + left_after(lag, h) * (thrust - command)
        following = casadi.vertcat(*after, thrust, memory)
        step = casadi.Function("step", [loop, planned, gusts, noise, truth], [following])
        return step, casadi.Function("squares", [loop, planned, noise], [casadi.vertcat(*squares)])

    def _make_slope(self, steps: int) -> Any:
        """A squared error after so many steps, and its gradient by an `Attack`."""
        step, squares = self._closed_loop
        nominal, wind = casadi.MX.sym("n", 9, steps + 1), casadi.MX.sym("w", 3, self._gusts * steps)
        noise, truth = casadi.MX.sym("e", 6, steps + 2), casadi.MX.sym("t", 4)
        thrust, choice = casadi.MX.sym("f", 3), casadi.MX.sym("c", squares.numel_out())
        start = nominal[:6, 0] - noise[:, 0] * self._noise_bound, thrust, np.zeros(MEMORY)
        end = step.fold(steps)(casadi.vertcat(*start), nominal[:, :-1], wind, noise[:, 1:-1], truth)
        value = casadi.dot(choice, squares(end, nominal[:, -1], noise[:, -1]))
        slopes = casadi.gradient(value, casadi.veccat(wind, noise, truth))
        inputs = [nominal, thrust, choice, wind, noise, truth]
        return casadi.Function("slope", inputs, [value, slopes])

    def worst(self, first: int, steps: int, bound: int, gust: Floats) -> Attack:
        """On one of the errors of `replay`, beginning with a steady `gust`."""
        rows, slope = self._rows(first, steps), self._slope(steps)
        planned = np.hstack([rows[:, _STATE], rows[:, _COMMAND]])
        given = planned.T, self._less_forecast(rows[0], _THRUST), np.eye(slope.numel_in(2))[bound]
        attack = best = Attack.of_wind(np.tile(gust, (steps, self._gusts, 1)))
        most = -1.0
        for _ in range(_ROUNDS):
            flat = attack.wind.reshape(-1, 3).T, attack.noise.T, attack.truth
            value, slopes = slope(*given, *flat)
            if abs(float(value) - most) <= self._settled * most:
                break
            if float(value) > most:
                most, best = float(value), attack
            wind, noise, truth = np.split(slopes.full().ravel(), [attack.wind.size, -4])
            wind, noise = wind.reshape(attack.wind.shape), noise.reshape(-1, 6)
            attack = Attack(_furthest(wind, 0, size=3), _furthest(noise, 0, 3), _furthest(truth, 0))
        if self._plan.certificate.thruster_failure:
            harm = wind.sum(axis=1) / self._gust_bound
            return best._replace(failure=self._worst_failure(first, best, harm))
        return best

    def _worst_failure(self, first: int, attack: Attack, harm: Floats) -> tuple[int, int]:
        """Of the forces that the thrusters have in an attack, the one whose loss does most harm.
        `harm` is (steps, 3), the error's gradient by a force in each step."""
        thrusters, commands = self._ship.thrusters, self._sail_through(first, attack)[1]
        steps = np.argsort(-abs(harm @ self._plan.certificate.budget.losses.T).max(axis=1))

        def damage(failure: tuple[int, int]) -> float:
            command = tuple(commands[failure[1]])
            left = allocate_force(allocator_of(thrusters), failure[0], command)[1]
            return float(harm[failure[1]] @ np.subtract(left, command))

        return max(itertools.product(range(len(thrusters)), steps[:_MOMENTS].tolist()), key=damage)

    def _truth(self, shares: Floats, thrust: Floats) -> Array:
        faults, truth = self._faults, np.zeros(1, TrueDynamics.dtype)
        truth["differs"], truth["lag"], truth["thrust"] = bool(faults), faults.thrust_lag, thrust
        truth["current"] = faults.current * shares[:2]
        truth["model"] = _true_model(self._ship.model, *(1 + faults.model_error * shares[2:]))
        return truth

    def _sail_through(self, first: int, attack: Attack) -> tuple[Floats, Floats]:
        """The true and the nominal state after each gust, and the command of each step."""
        ship, forecast, rows = self._ship, self._forecast, self._rows(first, len(attack.wind))
        limits, time = np.array(ship.thrust_limits), ship.time_step / attack.wind.shape[1]
        noise, control = attack.noise * self._noise_bound, self._plan.controller(first)
        truth = self._truth(attack.truth, self._less_forecast(rows[0], _THRUST))
        exact, calm, failed = self._truth(np.zeros(4), rows[0, _THRUST]), np.zeros(3), NO_THRUSTER
        state, states, commands = rows[0, _STATE] - noise[0], [], []
        for step, row in enumerate(rows):
            command = (control(state + noise[step + 1]) / limits).astype(np.float32) * limits
            commands.append(command)
            if ship.thrusters:
                command = deliver(allocator := allocator_of(ship.thrusters), failed, tuple(command))
                if step == attack.failure[1]:
                    command = allocate_force(allocator, failed := attack.failure[0], command)[1]
            nominal, mean = row[_STATE], calm
            if forecast.beaufort:
                table = mean_loads(ship, forecast.beaufort)
                mean = np.array(mean_load(table, state[2] - forecast.direction))
            for gust in attack.wind[step] if step < len(attack.wind) else ():
                load = mean + gust * self._gust_bound
                state = np.array(_sail(truth, state, np.array(command), load, time))
                nominal = np.array(_sail(exact, nominal, row[_COMMAND], calm, time))
                states.append((state, nominal))
        return np.array(states), np.array(commands)

    def replay(self, first: int, attack: Attack) -> Floats:
        """The largest of each error in `BOUNDS`, and then of the feedback on each oblique face."""
        states, commands = self._sail_through(first, attack)
        x, y, psi, u, v, _ = states.T
        errors = np.diff([x + 1j * y, psi, (u + 1j * v) * np.exp(1j * psi)], axis=1)[:, 0]
        rows = self._rows(first, len(attack.wind))
        planned = [self._less_forecast(row, _COMMAND) for row in rows]
        pushed = (commands - planned) @ self._thrust_rows.T
        return np.concatenate([abs(errors).max(axis=1), abs(pushed).max(axis=0)])


def falsify(plan: Plan, tube: Tube | None = None, places: int = 6) -> Falsification:
    """Attack every bound of `tube`, by default the plan's own, at places spread along the plan.

    It chooses the wind, and whichever of noise, current, model error and failure the tube covers.
    A broken bound is a counterexample. An unbroken one proves nothing.
    """
    adversary, tube, places = Adversary(plan), tube or plan.tube, whole("places", places)
    bounds = tube.position, tube.heading, tube.speed, *tube.thrust_reserve, *adversary.face_reserves
    names = BOUNDS + ("thrust on an oblique face",) * len(adversary.face_reserves)
    if plan.certificate.imperfect:
        ends = np.linspace(0, len(plan.thrusts), places + 2)[1:-1]
    else:  # The last stretches lie at rest on the goal.
        ends = np.linspace(_QUICK_STEPS, len(plan.thrusts) + adversary.long_steps / 2, places)
    shares = np.zeros(len(names))
    for (place, end), (bound, name) in itertools.product(enumerate(ends), enumerate(names)):
        steps = adversary.long_steps if name in adversary.slow else _QUICK_STEPS
        first = max(int(end) - steps, 0)
        attack = adversary.worst(first, steps, bound, (-1) ** place * _FIRST_GUST)
        shares = np.maximum(shares, adversary.replay(first, attack) / bounds)
    return Falsification({name: float(shares[np.equal(names, name)].max()) for name in names})
