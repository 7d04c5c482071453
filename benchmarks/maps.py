"""A sheet of maps for any tasks: `python -m benchmarks.maps berth maze --out maps.png`.

Each task gets its first seeds. The start is white, the goal green, and vessels' tracks are red.
"""

import argparse
import math

import numpy as np
from matplotlib.figure import Figure

from robust_planner.proof.plotting import plot_hulls, plot_map
from ship_env import TASKS, ShipWindEnv


def draw(env, seed, axes):
    env.reset(seed=seed)
    scenario = env.scenario
    plot_map(scenario, axes)
    for vessel in scenario.traffic:
        axes.plot(*np.array(vessel.track)[:, 1:3].T, color="firebrick", lw=0.8)
    for pose, colour in ((scenario.start, "white"), (scenario.goal, "limegreen")):
        plot_hulls(np.array([pose]), env.ship, axes, facecolor=colour, edgecolor="black", lw=0.6)
    axes.set(title=f"{env.task.name}, seed {seed}", xticks=[], yticks=[], xlabel="", ylabel="")


def sheet(tasks, maps, columns, **arguments):
    """A figure with `maps` maps of each task. `arguments` are the envs'."""
    rows = math.ceil(len(tasks) * maps / columns)
    figure = Figure((4 * columns, 4.2 * rows), layout="constrained")
    for number, task in enumerate(tasks):
        env = ShipWindEnv(task=task, **arguments)
        for seed in range(maps):
            draw(env, seed, figure.add_subplot(rows, columns, number * maps + seed + 1))
    return figure


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tasks", nargs="+", choices=TASKS)
    parser.add_argument("--maps", type=int, default=16, help="of each task")
    parser.add_argument("--columns", type=int, default=4)
    parser.add_argument("--density", type=float, default=0.15)
    parser.add_argument("--dpi", type=int, default=100)
    parser.add_argument("--out", default="maps.png")
    options = parser.parse_args()
    figure = sheet(options.tasks, options.maps, options.columns, density=options.density)
    figure.savefig(options.out, dpi=options.dpi)
