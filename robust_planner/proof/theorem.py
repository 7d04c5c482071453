"""The paper's Theorem 1 for a ship, and its control law with any gains.

The theorem is about a continuous controller with unlimited thrust, so nothing here is a
certificate for the env. docs/paper.md sets it beside one.
"""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from robust_planner.proof.certificate import PAPER_GAINS
from robust_planner.proof.controller import use_computed_torque
from robust_planner.proof.plan import Plan, control_at
from robust_planner.tubes.mechanics import Gains
from ship_env.arrays import Floats
from ship_env.errors import InputError, check_class, number, positive, require
from ship_env.physics.ship import SUPPLY_VESSEL, Ship

PAPER_GAMMA = 0.009  # The paper's Γ, in 1/s².


@dataclass(frozen=True)
class TheoremBounds:
    """Bounds on e'' = -k1 k2 e - (k1 + k2) e' + R(ψ) M⁻¹ d, from zero error.

    Attributes:
        c1, c2, c3: C1 = 1 / √(Γ k1 k2), C2 = √(k1 / (k1 k2² - k2 Γ)) and C3 = k1 C1 + C2.
        disturbance: D, the most ‖M⁻¹ d‖, in one norm over m/s² and rad/s², as in the paper.
        position_disturbance, heading_disturbance: Dp in m/s² and Dψ in rad/s², bounded apart.
        position, heading: C1 Dp in m, and C1 Dψ in rad.
        speed, yaw_rate: C3 Dp in m/s, and C3 Dψ in rad/s.
        margin: how far the hull can be from the nominal hull, in m.
        least_reserve: the paper's tightening takes at least this from each thrust limit, in N, N
            and N·m. It counts the linear feedback and M's diagonal; g1 and g2 only add to it.
    """

    c1: float
    c2: float
    c3: float
    disturbance: float
    position_disturbance: float
    heading_disturbance: float
    position: float
    heading: float
    speed: float
    yaw_rate: float
    margin: float
    least_reserve: tuple[float, ...]


def _check_gains(gains: Gains) -> None:
    require(isinstance(gains, Gains), "gains must be Gains(k1, k2)", gains)


def theorem_bounds(
    ship: Ship = SUPPLY_VESSEL,
    wind_scale: float = 1.0,
    gains: Gains = PAPER_GAINS,
    gamma: float = PAPER_GAMMA,
) -> TheoremBounds:
    """Theorem 1 for winds up to `wind_scale` times the ship's bound. It needs Γ < k1 k2."""
    check_class("ship", ship, Ship)
    _check_gains(gains)
    wind_scale, gamma = number("wind_scale", wind_scale, 0), positive("gamma", gamma)
    # 0.1 * 0.1 rounds to just above 0.01.
    if gamma >= gains.stiffness or math.isclose(gamma, gains.stiffness):
        raise InputError(f"gamma must be below k1 k2 = {gains.stiffness:g}, not {gamma:g}.")
    c1 = 1 / math.sqrt(gamma * gains.stiffness)
    c2 = math.sqrt(gains.k1 / (gains.k2 * (gains.stiffness - gamma)))
    c3 = gains.k1 * c1 + c2
    # From the unit ball to accelerations. R(ψ) changes none of these norms.
    push = np.linalg.solve(ship.mass, wind_scale * np.diag(ship.wind_bound))
    joint, linear, angular = (float(np.linalg.norm(rows, 2)) for rows in (push, push[:2], push[2:]))
    feedback = (gains.stiffness * c1 + gains.damping * c3) * np.array([linear, linear, angular])
    errors = c1 * linear, c1 * angular, c3 * linear, c3 * angular
    margin = c1 * (linear + ship.half_keel * angular)
    reserve = tuple((np.diag(ship.mass) * feedback).tolist())
    return TheoremBounds(c1, c2, c3, joint, linear, angular, *errors, margin, reserve)


def uncertified_control(plan: Plan, gains: Gains = PAPER_GAINS) -> Callable[[int, Any], Floats]:
    """`plan.control` with these gains for position and heading. The plan's tube does not hold."""
    _check_gains(gains)
    if plan.certificate.imperfect:
        raise InputError("The paper's control law is for the plan of a perfect ship.")
    use_computed_torque(limits := plan.certificate.limits(), gains, gains)
    return functools.partial(control_at, limits, plan.nominal)
