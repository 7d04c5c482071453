"""Looks for the wind, noise, current and model error that take an imperfect ship out of its tube.

CasADi gives the gradient of an error at the end of a stretch of the plan, on the true equations,
and every choice moves to the point of its bound that raises that error most. What is reported comes
from a replay with `Plan.controller`, float32 actions and the env's integrator.
"""

import math
from types import SimpleNamespace
from typing import Any, NamedTuple

import casadi
import numpy as np

from robust_planner.proof.certificate import Certificate
from robust_planner.proof.imperfect.feedback import feedbacks
from robust_planner.proof.imperfect.law import MEMORY, feedback_thrust
from robust_planner.proof.plan import Plan
from robust_planner.proof.stretches import (
    BOUNDS,
    COMMAND,
    QUICK_STEPS,
    ROUNDS,
    STATE,
    THRUST,
    as_applied,
    errors_between,
    first_gust,
    nominal_rows,
)
from ship_env.arrays import Array, Floats
from ship_env.kernels.compiled import kernel
from ship_env.physics.dynamics import Model, Motion, State, as_state, rotate, runge_kutta_between
from ship_env.physics.imperfections import Imperfections
from ship_env.physics.true_motion import TRUTH, follow_command, left_after, state_within_step

# Our choices.
_GUSTS = 2  # In a step.
_SETTLING_TIMES = 6.0  # The length of a stretch, in the position loop's slowest time constants.
_LONGEST = 2000  # Steps of a stretch.


class Attack(NamedTuple):
    """Each is a share of its bound, so that discs and intervals have the radius 1.

    Attributes:
        wind: (steps, gusts in a step, 3).
        noise: (steps + 2, 6), in the order of the state. The first row is how far the nominal
            starts from the true state, and the others are the errors of the measurements.
        truth: the current's east and north, and the errors in the mass and in the damping.
    """

    wind: Floats
    noise: Floats
    truth: Floats


def _noise_bounds(faults: Imperfections) -> Floats:
    pose = faults.position_noise, faults.position_noise, faults.heading_noise
    return np.array([*pose, faults.velocity_noise, faults.velocity_noise, faults.yaw_rate_noise])


def _true_model(model: Model, mass: Any, damping: Any) -> Model:
    factors = {"m": mass, "w": 1 / mass, "d": damping}
    scaled = {name: value * factors.get(name[0], 1) for name, value in model._asdict().items()}
    return Model(**scaled | {"rate_at_rest": model.rate_at_rest * damping / mass})


def _in_world(state: Any) -> Any:
    """The pose, and its rate along x and y."""
    travel = rotate(casadi.cos(state[2]), casadi.sin(state[2]), state[3], state[4])
    return casadi.vertcat(state[:3], *travel, state[5])


def _loop(certificate: Certificate) -> tuple[Any, Any]:
    """The closed loop's step and its squared errors. Its state is the ship's, the thrust and the
    law's memory, and a nominal row is a state and a command."""
    ship, faults, h = certificate.ship, certificate.imperfections, certificate.ship.time_step
    whole, planned = casadi.SX.sym("z", 9 + MEMORY), casadi.SX.sym("p", 9)
    gusts, noise, truth = (
        casadi.SX.sym("w", 3, _GUSTS),
        casadi.SX.sym("n", 6),
        casadi.SX.sym("t", 4),
    )
    state, thrust, lag = whole[STATE], whole[THRUST], faults.thrust_lag

    position, heading = feedbacks(
        ship, faults, certificate.position_gains, certificate.heading_gains
    )
    law = SimpleNamespace(
        model=ship.model, time_step=h, left=left_after(lag, h), position=position, heading=heading
    )
    measured = state + noise * _noise_bounds(faults)
    seen = State(*casadi.vertsplit(_in_world(measured) - _in_world(planned)))
    added, memory = feedback_thrust(
        law, (casadi.cos(measured[2]), casadi.sin(measured[2])), seen, whole[THRUST.stop :]
    )
    command = planned[6:] + casadi.vertcat(*added)

    east, north = casadi.vertsplit(faults.current * truth[:2])
    model = _true_model(ship.model, *casadi.vertsplit(1 + faults.model_error * truth[2:]))
    x, y, psi, u, v, r = casadi.vertsplit(state)
    ahead, to_port = rotate(casadi.cos(psi), -casadi.sin(psi), east, north)
    z = Motion(x, y, psi, casadi.cos(psi), casadi.sin(psi), u - ahead, v - to_port, r)
    for number, gust in enumerate(casadi.horzsplit(gusts)):
        load = command + gust * np.multiply(certificate.wind_scale, ship.wind_bound)
        lefts = (left_after(lag, (number + share) * h / _GUSTS) for share in (0, 0.5, 1))
        forces: Any = tuple(casadi.vertsplit(load + left * (thrust - command)) for left in lefts)
        z = runge_kutta_between(model, z, forces, h / _GUSTS)
    ahead, to_port = rotate(casadi.cos(z.psi), -casadi.sin(z.psi), east, north)
    after = z.x + h * east, z.y + h * north, z.psi, z.u + ahead, z.v + to_port, z.r
    following = casadi.vertcat(*after, command + law.left * (thrust - command), *memory)

    off = _in_world(state) - _in_world(planned)
    squares = casadi.vertcat(
        casadi.sumsqr(off[:2]), off[2] ** 2, casadi.sumsqr(off[3:5]), casadi.vertcat(*added) ** 2
    )
    return (
        casadi.Function("step", [whole, planned, gusts, noise, truth], [following]),
        casadi.Function("squares", [whole, planned, noise], [squares]),
    )


def _onto_bounds(slope: Floats, discs: tuple[int, ...], size: int = 2) -> Floats:
    """The point of the bounds that is furthest along each row. Discs begin at these columns."""
    point = np.sign(slope)
    for first in discs:
        disc = slope[..., first : first + size]
        length = np.maximum(np.linalg.norm(disc, axis=-1, keepdims=True), 1e-300)
        point[..., first : first + size] = disc / length
    return np.asarray(point * (1 - 1e-12))


class _Stretch:
    """The closed loop over a number of steps, as a function of an `Attack`."""

    def __init__(self, certificate: Certificate, loop: tuple[Any, Any], steps: int) -> None:
        (step, squares), self.steps = loop, steps
        nominal, wind = casadi.MX.sym("n", 9, steps + 1), casadi.MX.sym("w", 3, _GUSTS * steps)
        noise, truth = casadi.MX.sym("e", 6, steps + 2), casadi.MX.sym("t", 4)
        thrust, choice = casadi.MX.sym("f", 3), casadi.MX.sym("c", len(BOUNDS))
        off = noise[:, 0] * _noise_bounds(certificate.imperfections)
        start = casadi.vertcat(nominal[:6, 0] - off, thrust, np.zeros(MEMORY))
        end = step.fold(steps)(start, nominal[:, :-1], wind, noise[:, 1:-1], truth)
        value = casadi.dot(choice, squares(end, nominal[:, -1], noise[:, -1]))
        slopes = casadi.gradient(value, casadi.veccat(wind, noise, truth))
        self._slope: Any = casadi.Function(
            "slope", [nominal, thrust, choice, wind, noise, truth], [value, slopes]
        )

    def worst(self, rows: Floats, bound: int, gust: Floats) -> Attack:
        """`rows` are the nominal's. `gust` gives the side from which to begin."""
        planned = np.hstack([rows[:, STATE], rows[:, COMMAND]])
        given = planned.T, rows[0, THRUST], np.eye(len(BOUNDS))[bound]
        wind = np.tile(gust, (self.steps, _GUSTS, 1))
        attack = best = Attack(wind, np.zeros((self.steps + 2, 6)), np.zeros(4))
        most = -1.0
        for _ in range(ROUNDS):
            flat = attack.wind.reshape(-1, 3).T, attack.noise.T, attack.truth
            value, slopes = self._slope(*given, *flat)
            if abs(float(value) - most) <= 1e-3 * most:
                break
            if float(value) > most:
                most, best = float(value), attack
            parts = np.split(slopes.full().ravel(), [wind.size, -4])
            attack = Attack(
                _onto_bounds(parts[0].reshape(wind.shape), (0,), 3),
                _onto_bounds(parts[1].reshape(-1, 6), (0, 3)),
                _onto_bounds(parts[2], (0,)),
            )
        return best


@kernel
def _sail(truths: Array, state: Floats, command: Floats, load: Floats, time: float) -> State:
    truth = truths[0]
    follow_command(truth, (command[0], command[1], command[2]), time)
    force = command[0] + load[0], command[1] + load[1], command[2] + load[2]
    return state_within_step(truth.model, truth, as_state(state), force, time)


def _truth(certificate: Certificate, shares: Floats, thrust: Floats) -> Array:
    faults, truth = certificate.imperfections, np.zeros(1, TRUTH)
    truth["differs"], truth["lag"], truth["thrust"] = True, faults.thrust_lag, thrust
    truth["current"] = faults.current * shares[:2]
    truth["model"] = _true_model(certificate.ship.model, *(1 + faults.model_error * shares[2:]))
    return truth


def replay(plan: Plan, first: int, attack: Attack) -> Floats:
    """The largest of each error in `BOUNDS`, for a ship that joins the plan at the step `first`."""
    certificate, rows = plan.certificate, nominal_rows(plan, first, len(attack.wind))
    limits, time = np.array(certificate.ship.thrust_limits), certificate.ship.time_step
    time /= attack.wind.shape[1]
    loads = attack.wind * certificate.ship.wind_bound * certificate.wind_scale
    noise, control = attack.noise * _noise_bounds(certificate.imperfections), plan.controller(first)
    truth = _truth(certificate, attack.truth, rows[0, THRUST])
    exact = _truth(certificate, np.zeros(4), rows[0, THRUST])
    state, calm, errors, commands = rows[0, STATE] - noise[0], np.zeros(3), [], []
    for step, row in enumerate(rows):
        command = as_applied(control(state + noise[step + 1]), limits)
        commands.append(abs(command - row[COMMAND]))
        nominal = row[STATE]
        for load in loads[step] if step < len(loads) else ():
            true = _sail(truth, state, command, load, time)
            planned = _sail(exact, nominal, row[COMMAND], calm, time)
            state, nominal = np.array(true), np.array(planned)
            errors.append(errors_between(true, planned))
    return np.concatenate([np.max(errors, axis=0), np.max(commands, axis=0)])


def worst_errors(plan: Plan, places: int) -> Floats:
    """The largest of each error in `BOUNDS` that is found, at places spread along the plan."""
    certificate, h = plan.certificate, plan.certificate.ship.time_step
    gains, blend = certificate.position_gains, float(certificate.law()["position"]["blend"][0])
    steps = min(math.ceil(_SETTLING_TIMES / min(gains.k1 * h, gains.k2 * h, blend)), _LONGEST)
    loop, worst = _loop(certificate), np.zeros(len(BOUNDS))
    long, quick = _Stretch(certificate, loop, steps), _Stretch(certificate, loop, QUICK_STEPS)
    ends = np.linspace(0, len(plan.thrusts), places + 2)[1:-1]
    for place, end in enumerate(ends.astype(int).tolist()):
        for bound, name in enumerate(BOUNDS):
            stretch = long if name == "position" else quick
            first = max(end - stretch.steps, 0)
            rows = nominal_rows(plan, first, stretch.steps)
            attack = stretch.worst(rows, bound, first_gust(place))
            worst = np.maximum(worst, replay(plan, first, attack))
    return worst
