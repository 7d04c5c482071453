"""Falsification: looks for the wind, noise, current, model error and failure that break a tube.

CasADi gives the gradient of an error at the end of a stretch of the plan, on the true equations,
and every choice moves to the point of its bound that raises that error most (conditional gradient).
The wind may switch inside a step. What is reported comes from a replay with `Plan.controller`,
float32 actions, and the env's weather, allocator and integrator. For a perfect ship, all bounds but
the wind's are zero.
"""

import itertools
import math
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any, NamedTuple

import casadi
import numpy as np

from robust_planner.proof.certificate import Certificate, Tube
from robust_planner.proof.controller import linear_feedback
from robust_planner.proof.feedback import feedbacks
from robust_planner.proof.forecast import NO_FORECAST, Forecast, forecast_for, series_at, with_load
from robust_planner.proof.nominal import FIRST_THRUST, MEMORY, ROW
from robust_planner.proof.plan import Plan
from robust_planner.proof.ship_mechanics import THRUSTS, ship_groups, ship_system
from ship_env.arrays import Array, Floats
from ship_env.errors import whole
from ship_env.kernels.compiled import kernel
from ship_env.physics.beaufort import mean_load, mean_loads
from ship_env.physics.dynamics import Model, State, TrigState, as_state, rotate, runge_kutta_between
from ship_env.physics.imperfections import Imperfections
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


def _noise_bounds(faults: Imperfections) -> Floats:
    pose = faults.position_noise, faults.position_noise, faults.heading_noise
    return np.array([*pose, faults.velocity_noise, faults.velocity_noise, faults.yaw_rate_noise])


def _gust_bound(certificate: Certificate) -> Floats:
    return certificate.wind_scale * certificate.budget.wind_bound


def _thrust_rows(certificate: Certificate) -> tuple[Floats, Floats]:
    """The three axes, and then one of each pair of oblique faces. Also those faces' reserves."""
    faces, reserves = certificate.budget.faces, np.array(certificate.face_reserve or [0.0] * 6)
    oblique = (np.count_nonzero(faces, axis=1) > 1) & (faces[:, 2] >= 0)
    return np.vstack([np.eye(3), faces[oblique]]), reserves[oblique]


def _true_model(model: Model, mass: Any, damping: Any) -> Model:
    factors = {"m": mass, "w": 1 / mass, "d": damping}
    scaled = {name: value * factors.get(name[0], 1) for name, value in model._asdict().items()}
    return Model(**scaled | {"rate_at_rest": model.rate_at_rest * damping / mass})


def _in_world(state: Any) -> Any:
    """The pose, and its rate along x and y."""
    travel = rotate(casadi.cos(state[2]), casadi.sin(state[2]), state[3], state[4])
    return casadi.vertcat(state[:3], *travel, state[5])


class _PerfectTarget:
    """The computed-torque law as it was proved, and our choices of how to attack it."""

    gusts = 3  # In a step.
    settled = 1e-4  # An attack that changes its error by a smaller share is final.
    slow = ("position", "speed", "surge thrust", "sway thrust")  # These need `long_steps`.

    def __init__(self, certificate: Certificate) -> None:
        gains, ship = certificate.position_gains, certificate.ship
        groups = ship_groups(gains, certificate.heading_gains)
        self._law = ship_system(ship, certificate.wind_scale).controller(groups)
        self.long_steps = math.ceil(5 / min(gains.k1, gains.k2) / ship.time_step)

    def command(self, planned: Any, measured: Any, memory: Any) -> tuple[Any, Any]:
        """From a nominal state and command in one column: the command, and the next memory."""
        return self._law(planned[:6], planned[6:], measured), memory

    def ends(self, steps: int, places: int) -> Floats:
        """The steps at which stretches end. The last lie at rest on the goal."""
        return np.linspace(_QUICK_STEPS, steps + self.long_steps / 2, places)


class _ImperfectTarget:
    """The same for the linear law."""

    gusts, settled, slow = 2, 1e-3, ("position",)

    def __init__(self, certificate: Certificate) -> None:
        ship, faults, gains = (
            certificate.ship,
            certificate.imperfections,
            certificate.position_gains,
        )
        position, heading = feedbacks(ship, faults, gains, certificate.heading_gains)
        law, h = SimpleNamespace(position=position, heading=heading), ship.time_step
        left = left_after(faults.thrust_lag, h)
        self._limits: Any = SimpleNamespace(model=ship.model, time_step=h, left=left, law=law)
        self.long_steps = min(math.ceil(6 / min(gains.k1 * h, gains.k2 * h, position.blend)), 2000)

    def command(self, planned: Any, measured: Any, memory: Any) -> tuple[Any, Any]:
        errors = State(*casadi.vertsplit(_in_world(measured) - _in_world(planned)))
        heading = casadi.cos(measured[2]), casadi.sin(measured[2])
        added, following = linear_feedback(self._limits, heading, errors, memory)
        return planned[6:] + casadi.vertcat(*added), casadi.vertcat(*following)

    def ends(self, steps: int, places: int) -> Floats:
        return np.linspace(0, steps, places + 2)[1:-1]


def _target(certificate: Certificate) -> _PerfectTarget | _ImperfectTarget:
    return (_ImperfectTarget if certificate.imperfect else _PerfectTarget)(certificate)


def _closed_loop(
    certificate: Certificate, target: _PerfectTarget | _ImperfectTarget, forecast: Forecast
) -> tuple[Any, Any]:
    """Its step, and its squared errors. Its state is the true ship's row and the law's memory."""
    ship, faults, h = certificate.ship, certificate.imperfections, certificate.ship.time_step
    loop, planned = casadi.SX.sym("z", ROW + MEMORY), casadi.SX.sym("p", 9)
    gusts = casadi.SX.sym("w", 3, target.gusts)
    noise, truth = casadi.SX.sym("n", 6), casadi.SX.sym("t", 4)
    state, thrust, lag = loop[_STATE], loop[_THRUST], faults.thrust_lag
    command, memory = target.command(planned, state + noise * _noise_bounds(faults), loop[ROW:])
    added, bearings = command - planned[6:], (z[2] - forecast.direction for z in (planned, state))
    cancelled, mean = (
        casadi.vertcat(*series_at(forecast.series, casadi.cos(a), casadi.sin(a))) for a in bearings
    )
    command = command - cancelled

    east, north = casadi.vertsplit(faults.current * truth[:2])
    model = _true_model(ship.model, *casadi.vertsplit(1 + faults.model_error * truth[2:]))
    x, y, psi, u, v, r = casadi.vertsplit(state)
    ahead, to_port = rotate(casadi.cos(psi), -casadi.sin(psi), east, north)
    z = TrigState(x, y, psi, casadi.cos(psi), casadi.sin(psi), u - ahead, v - to_port, r)
    for number, gust in enumerate(casadi.horzsplit(gusts)):
        load = command + mean + gust * _gust_bound(certificate)
        lefts = (left_after(lag, (number + share) * h / target.gusts) for share in (0, 0.5, 1))
        forces: Any = tuple(casadi.vertsplit(load + left * (thrust - command)) for left in lefts)
        z = runge_kutta_between(model, z, forces, h / target.gusts)
    ahead, to_port = rotate(casadi.cos(z.psi), -casadi.sin(z.psi), east, north)
    after = z.x + h * east, z.y + h * north, z.psi, z.u + ahead, z.v + to_port, z.r
    following = casadi.vertcat(*after, command + left_after(lag, h) * (thrust - command), memory)

    off, pushed = _in_world(state) - _in_world(planned), _thrust_rows(certificate)[0] @ added
    squares = casadi.vertcat(
        casadi.sumsqr(off[:2]), off[2] ** 2, casadi.sumsqr(off[3:5]), pushed**2
    )
    return (
        casadi.Function("step", [loop, planned, gusts, noise, truth], [following]),
        casadi.Function("squares", [loop, planned, noise], [squares]),
    )


def _onto_bounds(slope: Floats, discs: tuple[int, ...], size: int = 2) -> Floats:
    """The point of the bounds that is furthest along each row. Discs begin at these columns."""
    point = np.sign(slope)
    for first in discs:
        disc = slope[..., first : first + size]
        length = np.maximum(np.linalg.norm(disc, axis=-1, keepdims=True), 1e-300)
        point[..., first : first + size] = disc / length
    return np.asarray(point * (1 - 1e-12))


def _rows_of(plan: Plan, first: int, steps: int) -> Floats:
    """(steps + 1, 12): nominal rows beside their commands. Past its end, a plan lies still."""
    rows, commands, _ = plan.nominal
    both = np.hstack([rows, np.vstack([commands, np.zeros(3)])])
    return both[np.minimum(np.arange(first, first + steps + 1), len(commands))]


class Stretch:
    """The closed loop over a number of steps, as a function of an `Attack`."""

    def __init__(
        self, certificate: Certificate, steps: int, forecast: Forecast = NO_FORECAST
    ) -> None:
        self._target, self._forecast, self.steps = _target(certificate), forecast, steps
        step, squares = _closed_loop(certificate, self._target, forecast)
        nominal = casadi.MX.sym("n", 9, steps + 1)
        wind = casadi.MX.sym("w", 3, self._target.gusts * steps)
        noise, truth = casadi.MX.sym("e", 6, steps + 2), casadi.MX.sym("t", 4)
        thrust, choice = casadi.MX.sym("f", 3), casadi.MX.sym("c", squares.numel_out())
        off = noise[:, 0] * _noise_bounds(certificate.imperfections)
        start = casadi.vertcat(nominal[:6, 0] - off, thrust, np.zeros(MEMORY))
        end = step.fold(steps)(start, nominal[:, :-1], wind, noise[:, 1:-1], truth)
        value = casadi.dot(choice, squares(end, nominal[:, -1], noise[:, -1]))
        slopes = casadi.gradient(value, casadi.veccat(wind, noise, truth))
        self._slope: Any = casadi.Function(
            "slope", [nominal, thrust, choice, wind, noise, truth], [value, slopes]
        )

    def worst(self, plan: Plan, first: int, bound: int, gust: Floats) -> Attack:
        """On one of the errors of `replay`, from the step `first` on and a steady `gust`."""
        rows = _rows_of(plan, first, self.steps)
        planned = np.hstack([rows[:, _STATE], rows[:, _COMMAND]])
        thrust = with_load(self._forecast, rows[0, 2], tuple(rows[0, _THRUST]), -1.0)
        given = planned.T, thrust, np.eye(self._slope.numel_in(2))[bound]
        wind = np.tile(gust, (self.steps, self._target.gusts, 1))
        attack = best = Attack.of_wind(wind)
        most = -1.0
        for _ in range(_ROUNDS):
            flat = attack.wind.reshape(-1, 3).T, attack.noise.T, attack.truth
            value, slopes = self._slope(*given, *flat)
            if abs(float(value) - most) <= self._target.settled * most:
                break
            if float(value) > most:
                most, best = float(value), attack
            parts = np.split(slopes.full().ravel(), [wind.size, -4])
            attack = Attack(
                _onto_bounds(parts[0].reshape(wind.shape), (0,), 3),
                _onto_bounds(parts[1].reshape(-1, 6), (0, 3)),
                _onto_bounds(parts[2], (0,)),
            )
        if plan.certificate.thruster_failure:
            harm = parts[0].reshape(wind.shape).sum(axis=1) / _gust_bound(plan.certificate)
            return best._replace(failure=self._worst_failure(plan, first, best, harm))
        return best

    def _worst_failure(
        self, plan: Plan, first: int, attack: Attack, harm: Floats
    ) -> tuple[int, int]:
        """Of the forces that the thrusters have in an attack, the one whose loss does most harm.

        Args:
            harm: (steps, 3), the error's gradient by a force in each step.
        """
        thrusters, commands = plan.certificate.ship.thrusters, _sail_through(plan, first, attack)[1]
        steps = np.argsort(-abs(harm @ plan.certificate.budget.losses.T).max(axis=1))[:_MOMENTS]

        def damage(failure: tuple[int, int]) -> float:
            command = tuple(commands[failure[1]])
            left = allocate_force(allocator_of(thrusters), failure[0], command)[1]
            return float(harm[failure[1]] @ np.subtract(left, command))

        return max(itertools.product(range(len(thrusters)), steps.tolist()), key=damage)


@kernel
def _sail(truths: Array, state: Floats, command: Floats, load: Floats, time: float) -> State:
    truth = truths[0]
    follow_command(truth, (command[0], command[1], command[2]), time)
    force = command[0] + load[0], command[1] + load[1], command[2] + load[2]
    return state_within_step(truth.model, truth, as_state(state), force, time)


def _truth(certificate: Certificate, shares: Floats, thrust: Floats) -> Array:
    faults, truth = certificate.imperfections, np.zeros(1, TrueDynamics.dtype)
    truth["differs"], truth["lag"], truth["thrust"] = bool(faults), faults.thrust_lag, thrust
    truth["current"] = faults.current * shares[:2]
    truth["model"] = _true_model(certificate.ship.model, *(1 + faults.model_error * shares[2:]))
    return truth


def _errors_between(true: State, nominal: State) -> tuple[float, float, float]:
    """The first three of `BOUNDS`."""
    rates = [rotate(math.cos(z.psi), math.sin(z.psi), z.u, z.v) for z in (true, nominal)]
    return math.dist(true[:2], nominal[:2]), abs(true.psi - nominal.psi), math.dist(*rates)


def _forecast_of(plan: Plan) -> Forecast:
    return forecast_for(plan.certificate.ship, plan.forecast)


def _sail_through(plan: Plan, first: int, attack: Attack) -> tuple[Floats, Floats]:
    """The first three errors of `BOUNDS` after each gust, and the command of each step."""
    certificate, rows = plan.certificate, _rows_of(plan, first, len(attack.wind))
    ship, forecast, failed = certificate.ship, _forecast_of(plan), NO_THRUSTER
    limits, time = np.array(ship.thrust_limits), ship.time_step / attack.wind.shape[1]
    noise, control = attack.noise * _noise_bounds(certificate.imperfections), plan.controller(first)
    thrust = np.array(with_load(forecast, rows[0, 2], tuple(rows[0, _THRUST]), -1.0))
    truth = _truth(certificate, attack.truth, thrust)
    exact = _truth(certificate, np.zeros(4), rows[0, _THRUST])
    state, calm, errors, commands = rows[0, _STATE] - noise[0], np.zeros(3), [], []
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
            load = mean + gust * _gust_bound(certificate)
            true = _sail(truth, state, np.array(command), load, time)
            planned = _sail(exact, nominal, row[_COMMAND], calm, time)
            state, nominal = np.array(true), np.array(planned)
            errors.append(_errors_between(true, planned))
    return np.array(errors), np.array(commands)


def replay(plan: Plan, first: int, attack: Attack) -> Floats:
    """The largest of each error in `BOUNDS`, and then of the feedback against each oblique face of
    the attainable set, for a ship that joins the plan at the step `first`."""
    (errors, commands), forecast = _sail_through(plan, first, attack), _forecast_of(plan)
    rows = _rows_of(plan, first, len(attack.wind))
    planned = [with_load(forecast, row[2], tuple(row[_COMMAND]), -1.0) for row in rows]
    pushed = (commands - planned) @ _thrust_rows(plan.certificate)[0].T
    return np.concatenate([errors.max(axis=0), abs(pushed).max(axis=0)])


def falsify(plan: Plan, tube: Tube | None = None, places: int = 6) -> Falsification:
    """Attack every bound of `tube`, by default the plan's own, at places spread along the plan.

    It chooses the wind, and whichever of noise, current, model error and failure the tube covers.
    A broken bound is a counterexample. An unbroken one proves nothing.
    """
    target, tube = _target(plan.certificate), tube or plan.tube
    on_faces = _thrust_rows(plan.certificate)[1]
    most = np.array([tube.position, tube.heading, tube.speed, *tube.thrust_reserve, *on_faces])
    names = BOUNDS + ("thrust on an oblique face",) * len(on_faces)
    ends, worst = target.ends(len(plan.thrusts), whole("places", places)), np.zeros(len(names))
    forecast, lengths = _forecast_of(plan), (target.long_steps, _QUICK_STEPS)
    long, quick = (Stretch(plan.certificate, steps, forecast) for steps in lengths)
    for place, end in enumerate(ends.astype(int).tolist()):
        for bound, name in enumerate(names):
            stretch = long if name in target.slow else quick
            first = max(end - stretch.steps, 0)
            attack = stretch.worst(plan, first, bound, (-1) ** place * _FIRST_GUST)
            worst = np.maximum(worst, replay(plan, first, attack))
    shares, kinds = worst / most, np.array(names)
    return Falsification({name: float(shares[kinds == name].max()) for name in names})
