"""How near the baseline comes to its certified bounds: `python -m benchmarks.guarantee`."""

import argparse

import gymnasium as gym
import numpy as np

from benchmarks.safety.voyage import sail
from benchmarks.table import head, print_line
from robust_planner import CertifiedBaseline
from ship_env import ENV_ID


def shares(voyage):
    """The largest errors and thrusts, as shares of their bounds and limits."""
    plan, states = voyage.plan, voyage.states
    if plan is None:
        return np.zeros(5)
    nominal = plan.states[np.minimum(np.arange(len(states)), len(plan.thrusts))]
    east, north, turn = (states - nominal).T[:3]
    asked = np.abs([plan.control(step, state) for step, state in enumerate(states[:-1])])
    errors = np.hypot(east, north).max() / plan.tube.position, abs(turn).max() / plan.tube.heading
    return np.array([*errors, *asked.max(axis=0) / plan.certificate.ship.thrust_limits])


def main():
    parser = argparse.ArgumentParser("python -m benchmarks.guarantee", description=__doc__)
    parser.add_argument("--episodes", type=int, default=1000, help="for each wind")
    seeds = range(parser.parse_args().episodes)
    outcomes = "Certified", "Arrived", "Collided"
    print(head("Wind", *outcomes, "Position", "Heading", "Surge", "Sway", "Yaw"))
    for wind in ("gusty", "adversarial"):
        env = CertifiedBaseline(gym.make(ENV_ID, wind=wind))
        counts, largest = np.zeros(3, int), np.zeros(5)
        for voyage in (sail(env, seed) for seed in seeds):
            counts += voyage.certified, voyage.arrived, voyage.collided
            largest = np.maximum(largest, shares(voyage))
        print_line(wind, *(f"{n}/{len(seeds)}" for n in counts), *(f"{x:.1%}" for x in largest))


if __name__ == "__main__":
    main()
