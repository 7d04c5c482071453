"""Reckless and capable controllers behind the shield."""

import argparse
import time
from typing import NamedTuple

import gymnasium as gym
import numpy as np

from benchmarks.safety.helmsmen import (
    RECKLESS,
    careful_tracker,
    goal_seeker,
    path_tracker,
    wind_ppo,
)
from benchmarks.table import head, print_line
from robust_planner import CertifiedBaseline, SafetyShield
from ship_env.tasks.registry import as_task

_SHIPS = 250  # At once. More do not fit the processor's cache.
_HEADER = head(
    *("Task", "Policy", "Wind", "Episodes", "Began certified", "Always certified", "Arrived"),
    *("Collided", "Steps changed", "µs a step", "µs bare"),
)


def _baseline(envs, seeds):
    return lambda observations: envs.env.baseline_action()


POLICIES = RECKLESS | {
    "tracker": path_tracker,
    "careful-tracker": careful_tracker,
    "seeker": goal_seeker,
    "wind/ppo": wind_ppo,
    "baseline": _baseline,
}
# For each task: a policy, its wind, and its share of the episodes. Those that plan cost the most.
_WINDS = ("gusty", "adversarial")
_CAPABLE = ("baseline", "careful-tracker", "tracker", "wind/ppo")
_HOSTILE = [(name, "adversarial", 1) for name in RECKLESS]
RUNS = {
    **dict.fromkeys(("wind", "gale", "failure"), _HOSTILE),
    "berth": [*_HOSTILE, ("tracker", "gusty", 0.2), ("baseline", "gusty", 0.2)],
    "maze": [*_HOSTILE, ("tracker", "gusty", 0.1), ("baseline", "gusty", 0.1)],
    "traffic": [(name, wind, 1) for name in (*RECKLESS, "seeker") for wind in _WINDS],
    "imperfect": [
        *((name, wind, 1) for name in RECKLESS for wind in _WINDS),
        *((name, "gusty", 0.1) for name in _CAPABLE),
        ("baseline", "adversarial", 0.1),
    ],
}


class Episodes(NamedTuple):
    """Each has a value for every seed."""

    began_certified: np.ndarray
    always_certified: np.ndarray
    arrived: np.ndarray
    collided: np.ndarray
    changed: np.ndarray  # Steps in which the shield changed the action.
    steps: np.ndarray


def make_fleet(task, ships, wind, **arguments):
    """Adversarial wind goes with adversarial straying, noise and failure."""
    task = as_task(task)
    if wind == "adversarial" and task.vessels_seen:
        arguments.setdefault("stray", "adversarial")
    if wind == "adversarial" and arguments.get("imperfections", task.imperfections).noisy:
        arguments.setdefault("noise", "adversarial")
    if wind == "adversarial" and task.thruster_failure != "none":
        arguments.setdefault("thruster_failure", "adversarial")
    return gym.make_vec(task.id, ships, wind=wind, threads=1, **arguments)


def sail(envs, seeds, policy, options=None):
    """Each ship's first episode, with or without a shield."""
    observations, info = envs.reset(seed=list(seeds), options=options)
    act, nothing = policy(envs, seeds), np.zeros(len(seeds), bool)
    began = info.get("certified", nothing)
    result = Episodes(began, began.copy(), nothing.copy(), nothing.copy(), 0 * nothing, 0 * nothing)
    sailing = ~nothing
    while sailing.any():
        observations, _, terminated, truncated, info = envs.step(act(observations))
        result.always_certified[:] &= ~sailing | info.get("certified", nothing)
        result.arrived[:] |= sailing & info["is_success"]
        result.collided[:] |= sailing & info["collision"]
        result.changed[:] += sailing & info.get("intervened", nothing)
        result.steps[:] += sailing
        sailing &= ~(terminated | truncated)
    return result


def run(task, policy, wind, seeds, shielded=True, **arguments):
    """The episodes of these seeds, and the seconds for one step of one ship, all included."""
    parts, steps, began = [], 0, time.process_time()
    for first in range(0, len(seeds), _SHIPS):
        some = seeds[first : first + _SHIPS]
        envs = make_fleet(task, len(some), wind, **arguments)
        envs = CertifiedBaseline(envs) if policy == "baseline" else envs
        parts.append(sail(SafetyShield(envs) if shielded else envs, some, POLICIES[policy]))
        steps += len(some) * parts[-1].steps.max()
    episodes = Episodes(*map(np.concatenate, zip(*parts, strict=True)))
    return episodes, (time.process_time() - began) / steps


def main():
    parser = argparse.ArgumentParser("python -m benchmarks.safety.shield", description=__doc__)
    parser.add_argument("--tasks", nargs="+", choices=RUNS, default=list(RUNS))
    parser.add_argument("--policies", nargs="+", choices=POLICIES, default=list(POLICIES))
    parser.add_argument("--winds", nargs="+", choices=_WINDS, default=_WINDS)
    parser.add_argument("--episodes", type=int, default=1000, help="fewer for those that plan")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--bare", action="store_true", help="leave the shield out")
    options = parser.parse_args()
    if options.episodes < 1:
        parser.error("It needs an episode.")
    print(_HEADER)
    for task in options.tasks:
        SafetyShield(make_fleet(task, 1, "none")).reset(seed=0)  # Proves the tubes, untimed.
        for policy, wind, share in RUNS[task]:
            if policy in options.policies and wind in options.winds:
                count = max(round(share * options.episodes), 1)
                seeds = range(options.first_seed, options.first_seed + count)
                result, seconds = run(task, policy, wind, seeds, not options.bare)
                counts = (f"{each:,}" for each in (count, *(int(f.sum()) for f in result[:4])))
                changed = f"{result.changed.sum() / result.steps.sum():.1%}"
                bare = ""
                if policy in RECKLESS and not options.bare:
                    bare = f"{1e6 * run(task, policy, wind, seeds[:_SHIPS], False)[1]:.1f}"
                cells = task, policy, wind, *counts, changed, f"{1e6 * seconds:.1f}", bare
                print_line(*cells)


if __name__ == "__main__":
    main()
