"""How near the baseline comes to its certified bounds: `python -m benchmarks.guarantee`."""

import argparse

import gymnasium as gym
import numpy as np

from robust_planner import CertifiedBaseline
from ship_env import ENV_ID


def sail(env, seed):
    """The last info, and the largest errors and thrusts as shares of their bounds and limits."""
    _, info = env.reset(seed=seed)
    plan, states, certified, ended = env.plan, [env.unwrapped.state], info["certified"], False
    if plan is None:
        return info, np.zeros(5)
    while not ended:
        _, _, terminated, truncated, info = env.step(env.baseline_action())
        states.append(env.unwrapped.state)
        certified, ended = certified and info["certified"], terminated or truncated
    error = states - plan.states[np.minimum(np.arange(len(states)), len(plan.thrusts))]
    asked = np.abs([plan.control(step, state) for step, state in enumerate(states[:-1])])
    return info | {"certified": certified}, np.array(
        [
            np.hypot(error[:, 0], error[:, 1]).max() / plan.tube.position,
            np.abs(error[:, 2]).max() / plan.tube.heading,
            *asked.max(axis=0) / env.unwrapped.ship.thrust_limits,
        ]
    )


def main():
    parser = argparse.ArgumentParser("python -m benchmarks.guarantee", description=__doc__)
    parser.add_argument("--episodes", type=int, default=1000, help="for each wind")
    seeds = range(parser.parse_args().episodes)
    print("| Wind | Certified | Arrived | Collided | Position | Heading | Surge | Sway | Yaw |")
    print("|---" * 9 + "|")
    for wind in ("gusty", "adversarial"):
        env = CertifiedBaseline(gym.make(ENV_ID, wind=wind))
        infos, shares = zip(*(sail(env, seed) for seed in seeds), strict=True)
        keys = "certified", "is_success", "collision"
        counts = (f"{sum(info[key] for info in infos)}/{len(seeds)}" for key in keys)
        largest = (f"{share:.1%}" for share in np.max(shares, axis=0))
        print("|", " | ".join([wind, *counts, *largest]), "|", flush=True)


if __name__ == "__main__":
    main()
