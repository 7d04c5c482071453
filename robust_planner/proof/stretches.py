"""What the attacks on a perfect and an imperfect ship share: stretches of a plan, and errors."""

import math

import numpy as np

from robust_planner.proof.plan import Plan
from robust_planner.proof.ship_mechanics import THRUSTS
from ship_env.arrays import Floats
from ship_env.physics.dynamics import State, rotate

BOUNDS = ("position", "heading", "speed", *THRUSTS)
# The columns of `nominal_rows`. A thrust that does not lag is its command.
STATE, THRUST, COMMAND = slice(6), slice(6, 9), slice(-3, None)

# Our choices.
ROUNDS = 8  # The most times that an attack is improved.
QUICK_STEPS = 80  # A stretch for the errors that soon forget what drove them.
_FIRST_GUST = np.array([0.48, 0.64, 0.6])  # On the bound, with a part along every axis.


def first_gust(place: int) -> Floats:
    """Where an attack begins, as shares of the wind bound. Places take the two sides in turn."""
    return np.asarray((-1) ** place * _FIRST_GUST)


def as_applied(thrust: Floats, limits: Floats) -> Floats:
    """What is left of a thrust that reaches the env as a float32 action."""
    return np.asarray((thrust / limits).astype(np.float32) * limits)


def nominal_rows(plan: Plan, first: int, steps: int) -> Floats:
    """States beside thrusts. Past its end, a plan lies still."""
    rows = np.hstack([plan.states, np.vstack([plan.thrusts, np.zeros(3)])])
    return rows[np.minimum(np.arange(first, first + steps + 1), len(plan.thrusts))]


def errors_between(true: State, nominal: State) -> tuple[float, float, float]:
    """The first three of `BOUNDS`."""
    rates = [rotate(math.cos(z.psi), math.sin(z.psi), z.u, z.v) for z in (true, nominal)]
    return math.dist(true[:2], nominal[:2]), abs(true.psi - nominal.psi), math.dist(*rates)
