"""What other observations cost: `python -m benchmarks.observations` prints a Markdown table.

Each figure is the CPU time of a step with random actions, as a multiple of the plain env's in the
same run.
"""

import time
from statistics import median

import gymnasium as gym

from benchmarks.table import head, print_line
from ship_env import ENV_ID, GoalConditioned, NumericInfo, OccupancyImage

SHIPS, ROUNDS = 64, 15
CASES = {
    "The default": ({}, lambda env: env),
    "`rays=128`": ({"rays": 128}, lambda env: env),
    "`ray_range=1000`": ({"ray_range": 1000}, lambda env: env),
    "`GoalConditioned`": ({}, GoalConditioned),
    "`OccupancyImage`": ({}, OccupancyImage),
    "`NumericInfo`": ({}, NumericInfo),
}


def timer(env, steps):
    """A function that gives the seconds of the same steps each time."""
    env.action_space.seed(0)
    actions, single = [env.action_space.sample() for _ in range(steps)], isinstance(env, gym.Env)

    def run():
        env.reset(seed=0)
        began = time.process_time()
        for action in actions:
            result = env.step(action)
            if single and (result[2] or result[3]):
                env.reset()
        return time.process_time() - began

    return run


def main():
    print(head("Observation", "Single env", f"{SHIPS} ships"))
    timers = {
        name: (
            timer(wrap(gym.make(ENV_ID, **arguments)), 2000),
            timer(wrap(gym.make_vec(ENV_ID, SHIPS, threads=1, **arguments)), 200),
        )
        for name, (arguments, wrap) in CASES.items()
    }
    plain = timers.pop("The default")
    for name, runs in timers.items():
        ratios = (
            median(run() / reference() for _ in range(ROUNDS))
            for run, reference in zip(runs, plain, strict=True)
        )
        print_line(name, *(f"{ratio:.1f}" for ratio in ratios))


if __name__ == "__main__":
    main()
