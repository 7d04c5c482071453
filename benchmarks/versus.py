"""This checkout's default plans beside another's, on the same maps and in turns.

Each checkout plans in a process of its own, with this Python.
"""

import argparse
import subprocess
import sys
from pathlib import Path

import numpy as np

from benchmarks.table import head, print_line

# It reads a map's number, and answers with the seconds that planning took and the plan's length.
WORKER = """
import dataclasses, sys, time
import gymnasium as gym
from robust_planner import Planner
envs, planner = gym.make_vec("ship_env:ShipWind-v0", int(sys.argv[1])), Planner()
envs.reset(seed=0)
for line in sys.stdin:
    scenario, began = dataclasses.replace(envs.scenario(int(line))), time.perf_counter()
    cost = planner.plan(scenario).cost
    print(time.perf_counter() - began, cost, flush=True)
"""
_TURN = 10  # Maps in a row, so that neither process always finds the processor's caches cold.


def main():
    parser = argparse.ArgumentParser("python -m benchmarks.versus", description=__doc__)
    parser.add_argument("checkout", type=Path, help="the other checkout's folder")
    parser.add_argument("--maps", type=int, default=1000)
    options = parser.parse_args()
    folders = Path(__file__).parent.parent, options.checkout
    if not (options.checkout / "robust_planner").is_dir():
        parser.error(f"{options.checkout} is no checkout of ShipWind.")
    command, pipe = [sys.executable, "-c", WORKER, str(options.maps)], subprocess.PIPE
    workers = [
        subprocess.Popen(command, cwd=f, stdin=pipe, stdout=pipe, text=True) for f in folders
    ]

    def plan(worker, index):
        print(index, file=worker.stdin, flush=True)
        return list(map(float, worker.stdout.readline().split()))

    for worker in workers:
        plan(worker, 0)  # This only warms it up.
    found = [], []
    for first in range(0, options.maps, _TURN):
        for worker, rows in zip(workers, found, strict=True):
            rows += [plan(worker, index) for index in range(options.maps)[first : first + _TURN]]
    for worker in workers:
        worker.communicate()
    print(head("Default plan", "This", "The other", "Ratio"))
    seconds, costs = np.transpose(found, (2, 0, 1))
    for name, (ours, theirs), unit in (
        ("Median time", 1000 * np.median(seconds, axis=1), "ms"),
        ("95th percentile", 1000 * np.percentile(seconds, 95, axis=1), "ms"),
        ("Mean length of the voyage", costs.mean(axis=1), "s"),
    ):
        print_line(name, f"{ours:.1f} {unit}", f"{theirs:.1f} {unit}", f"{ours / theirs:.3f}")


if __name__ == "__main__":
    main()
