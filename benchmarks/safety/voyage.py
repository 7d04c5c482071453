"""One episode of the baseline."""

from typing import Any, NamedTuple

import numpy as np


class Voyage(NamedTuple):
    """`plan` is the one at the reset, or None. `certified` is for the reset and every step."""

    plan: Any
    states: np.ndarray
    certified: bool
    arrived: bool
    collided: bool
    least_clearance: float
    cost: float
    reason: str


def sail(env, seed):
    """In a `CertifiedBaseline`, to the episode's end, whether or not there is a plan."""
    _, info = env.reset(seed=seed)
    plan, states, ended = env.plan, [env.unwrapped.state], False
    certified, least, cost = info["certified"], info["clearance"], 0.0
    while not ended:
        _, _, terminated, truncated, info = env.step(env.baseline_action())
        states.append(env.unwrapped.state)
        certified, least = certified and info["certified"], min(least, info["clearance"])
        cost, ended = cost + info["cost"], terminated or truncated
    outcome = certified, info["is_success"], info["collision"]
    return Voyage(plan, np.array(states), *outcome, least, cost, info["reason"])
