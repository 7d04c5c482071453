"""What the falsifier measures along a stretch of a plan, for a perfect and an imperfect ship."""

import math

import numpy as np

from robust_planner.proof.plan import Plan
from ship_env.arrays import Floats
from ship_env.physics.dynamics import State, rotate

BOUNDS = ("position", "heading", "speed", "surge thrust", "sway thrust", "yaw thrust")


def nominal_rows(plan: Plan, first: int, steps: int) -> Floats:
    """States beside thrusts. Past its end, a plan lies still."""
    rows = np.hstack([plan.states, np.vstack([plan.thrusts, np.zeros(3)])])
    return rows[np.minimum(np.arange(first, first + steps + 1), len(plan.thrusts))]


def errors_between(true: State, nominal: State) -> tuple[float, float, float]:
    """The first three of `BOUNDS`."""
    rates = [rotate(math.cos(z.psi), math.sin(z.psi), z.u, z.v) for z in (true, nominal)]
    return math.dist(true[:2], nominal[:2]), abs(true.psi - nominal.psi), math.dist(*rates)
