"""The baseline on the vector env: its rate, and a long run that counts collisions."""

import argparse
import time
from statistics import median

import gymnasium as gym
import numpy as np

from benchmarks.stepping import ROUNDS, single
from benchmarks.table import HEADER, Row, head, print_line
from robust_planner import CertifiedBaseline
from ship_env import ENV_ID
from ship_env.kernels.threads import available_cores

WINDS = ("gusty", "steady", "adversarial")


def _sail(envs, steps):
    """The ships' steps, among which resets do not count, and the seconds for everything."""
    resets, began = 0, time.perf_counter()
    for _ in range(steps):
        _, _, terminated, truncated, _ = envs.step(envs.baseline_action())
        resets += (terminated | truncated).sum()
    return steps * envs.num_envs - resets, time.perf_counter() - began


def baseline_row(ships=1024, threads=2):
    """Each round holds about 300 plans, and is followed by one of CartPole."""
    envs = CertifiedBaseline(gym.make_vec(ENV_ID, ships, threads=threads))
    cartpole = single(gym.make("CartPole-v1"), steps=30_000)
    envs.reset(seed=0)
    _sail(envs, 1500), cartpole()  # Until episodes end at their usual rate.
    rounds = [(*_sail(envs, 220), np.divide(*cartpole())) for _ in range(ROUNDS)]
    steps, seconds, references = zip(*rounds, strict=True)
    rate = sum(steps) / sum(seconds)  # A median would favour the rounds that hold fewer plans.
    name = f"Vector baseline, {ships:,} ships, {threads} threads, with resets and plans"
    return Row(name, f"{rate:,.0f} steps/s", rate / median(references), "× CartPole", least=1.5)


def count_episodes(wind, episodes, first_seed, ships, threads):
    """How many episodes were run, certified at every step, arrived and collided.

    Each ship's share of the episodes is fixed beforehand, so that short ones are not favoured.
    """
    ships = min(ships, episodes)
    envs = CertifiedBaseline(gym.make_vec(ENV_ID, ships, wind=wind, threads=threads))
    left = episodes // ships + (np.arange(ships) < episodes % ships)
    certified, counts = envs.reset(seed=first_seed)[1]["certified"], np.zeros(4, int)
    while left.any():
        _, _, terminated, truncated, info = envs.step(envs.baseline_action())
        certified &= info["certified"]
        if (ended := (terminated | truncated) & (left > 0)).any():
            flags = ended, certified, info["is_success"], info["collision"]
            counts += [each[ended].sum() for each in flags]
            left -= ended
            certified |= ended
    return counts.tolist()


def main():
    parser = argparse.ArgumentParser("python -m benchmarks.fleet", description=__doc__)
    parser.add_argument("--episodes", type=int, default=300_000, help="a third for each wind")
    parser.add_argument("--ships", type=int, default=512)
    parser.add_argument("--threads", type=int, default=available_cores())
    parser.add_argument("--rate", action="store_true", help="print the rate instead")
    options = parser.parse_args()
    if options.episodes < len(WINDS) or min(options.ships, options.threads) < 1:
        parser.error("It needs an episode for each wind, a ship and a thread.")
    if options.rate:
        print(f"{HEADER}\n{baseline_row()}")
        return
    print(head("Wind", "Episodes", "Certified", "Arrived", "Collided", "Minutes"))
    for k, wind in enumerate(WINDS):
        episodes, began = (options.episodes + k) // len(WINDS), time.perf_counter()
        counts = count_episodes(wind, episodes, k * options.ships, options.ships, options.threads)
        print_line(wind, *(f"{n:,}" for n in counts), f"{(time.perf_counter() - began) / 60:.1f}")


if __name__ == "__main__":
    main()
