"""Looks for a wind that breaks a plan's tube.

The wind may switch inside a step. CasADi gives the gradient of an error at the end of a stretch of
the plan, and each gust moves towards the point of the bound that raises that error most. What is
reported comes from a replay with `Plan.control`, float32 actions and the env's integrator. For an
imperfect ship, `adversary` chooses the noise, the current and the model error too.
"""

import math
from dataclasses import dataclass
from typing import Any

import casadi
import numpy as np

from robust_planner.lattice.model import NominalModel
from robust_planner.proof import adversary
from robust_planner.proof.certificate import Certificate, Tube
from robust_planner.proof.plan import Plan
from robust_planner.proof.ship_mechanics import ship_groups, ship_system
from robust_planner.proof.stretches import (
    BOUNDS,
    COMMAND,
    QUICK_STEPS,
    ROUNDS,
    STATE,
    as_applied,
    errors_between,
    first_gust,
    nominal_rows,
)
from ship_env.arrays import Floats
from ship_env.errors import whole
from ship_env.physics.dynamics import State, advance

# Our choices.
_GUSTS = 3  # In a step.
_SETTLING_TIMES = 5.0  # The length of a stretch, in the position loop's slowest time constants.


@dataclass(frozen=True)
class Falsification:
    """`reached` gives, for each of `BOUNDS`, the largest error found as a share of its bound."""

    reached: dict[str, float]

    @property
    def broken(self) -> list[str]:
        """The names of the bounds that were passed."""
        return [name for name, share in self.reached.items() if not share <= 1]


class _Stretch:
    """The closed loop over a number of steps, as a function of the wind."""

    def __init__(self, certificate: Certificate, steps: int) -> None:
        ship, system = certificate.ship, ship_system(certificate.ship, certificate.wind_scale)
        groups = ship_groups(certificate.position_gains, certificate.heading_gains)
        controller = system.controller(groups)
        free = [[-np.inf] * 6, [np.inf] * 6]
        flow = NominalModel(system.rates, 1.0, free, [[-1] * 3, [1] * 3], 1.0, substeps=1).step
        state, planned = casadi.SX.sym("z", 6), casadi.SX.sym("p", 9)
        gusts, after = casadi.SX.sym("w", 3, _GUSTS), state
        thrust = controller(planned[:6], planned[6:], state)
        for gust in casadi.horzsplit(gusts):
            load = gust * casadi.DM(system.disturbance_bound)
            after = flow(after, thrust + load, ship.time_step / _GUSTS)
        step = casadi.Function("step", [state, planned, gusts], [after])
        rate = system.rates(state, 0)[:2] - system.rates(planned[:6], 0)[:2]
        errors = casadi.vertcat(
            casadi.sumsqr((state - planned[:6])[:2]),
            (state[2] - planned[2]) ** 2,
            casadi.sumsqr(rate),
            (thrust - planned[6:]) ** 2,
        )
        squares = casadi.Function("squares", [state, planned], [errors])
        nominal, wind = casadi.MX.sym("n", 9, steps + 1), casadi.MX.sym("w", 3, _GUSTS * steps)
        choice = casadi.MX.sym("c", len(BOUNDS))
        end = step.fold(steps)(nominal[:6, 0], nominal[:, :-1], wind)
        value = casadi.dot(choice, squares(end, nominal[:, -1]))
        self._slope: Any = casadi.Function(
            "slope", [nominal, wind, choice], [value, casadi.gradient(value, wind)]
        )
        self.steps = steps

    def worst_wind(self, nominal: Floats, bound: int, gust: Floats) -> Floats:
        """(gusts, 3) as shares of the wind bound's semi-axes, from a steady `gust` on."""
        wind = best = np.tile(gust, (_GUSTS * self.steps, 1))
        most = -1.0
        for _ in range(ROUNDS):
            value, slope = self._slope(nominal.T, wind.T, np.eye(len(BOUNDS))[bound])
            if float(value) <= most * 1.0001:
                break
            most, best, slope = float(value), wind, slope.full().T
            wind = slope / np.maximum(np.linalg.norm(slope, axis=1, keepdims=True), 1e-300)
        return best


def replay(plan: Plan, first: int, wind: Floats) -> Floats:
    """The largest of each error in `BOUNDS`, from no error at the step `first`.

    Args:
        wind: (steps, gusts in a step, 3) as shares of the wind bound's semi-axes.
    """
    ship, rows = plan.certificate.ship, nominal_rows(plan, first, len(wind))
    limits, time = np.array(ship.thrust_limits), ship.time_step / wind.shape[1]
    loads = wind * ship.wind_bound * plan.certificate.wind_scale
    state, worst = State(*rows[0, STATE].tolist()), np.zeros(len(BOUNDS))
    for step, row in enumerate(rows):
        thrust = as_applied(plan.control(first + step, state), limits)
        worst[3:] = np.maximum(worst[3:], abs(thrust - row[COMMAND]))
        nominal = State(*row[STATE].tolist())
        for load in loads[step] if step < len(wind) else ():
            state = advance(ship.model, state, tuple((thrust + load).tolist()), time)
            nominal = advance(ship.model, nominal, tuple(row[COMMAND].tolist()), time)
            worst[:3] = np.maximum(worst[:3], errors_between(state, nominal))
    return worst


def _worst_errors(plan: Plan, places: int) -> Floats:
    certificate = plan.certificate
    slowest = min(certificate.position_gains.k1, certificate.position_gains.k2)
    long = _Stretch(certificate, math.ceil(_SETTLING_TIMES / slowest / certificate.ship.time_step))
    quick, worst = _Stretch(certificate, QUICK_STEPS), np.zeros(len(BOUNDS))
    ends = np.linspace(QUICK_STEPS, len(plan.thrusts) + long.steps / 2, places)
    for place, end in enumerate(ends.astype(int).tolist()):
        for bound, name in enumerate(BOUNDS):
            stretch = quick if name in ("heading", "yaw thrust") else long
            first = max(end - stretch.steps, 0)
            rows = nominal_rows(plan, first, stretch.steps)
            wind = stretch.worst_wind(rows, bound, first_gust(place))
            worst = np.maximum(worst, replay(plan, first, wind.reshape(-1, _GUSTS, 3)))
    return worst


def falsify(plan: Plan, tube: Tube | None = None, places: int = 6) -> Falsification:
    """Attack every bound of `tube`, by default the plan's own, at places spread along the plan.

    It chooses the wind, and for an imperfect ship the noise, the current and the model error too.
    A broken bound is a counterexample. An unbroken one proves nothing.
    """
    attack = adversary.worst_errors if plan.certificate.imperfections else _worst_errors
    worst, tube = attack(plan, whole("places", places)), tube or plan.tube
    shares = worst / [tube.position, tube.heading, tube.speed, *tube.thrust_reserve]
    return Falsification(dict(zip(BOUNDS, shares.tolist(), strict=True)))
