"""The baseline's tracks in the Imazu problems: `python -m benchmarks.imazu --out sailed.png`.

The tracks are those that were sailed, in wind and with straying. Each vessel is drawn where it came
nearest to our ship, and joined to where our ship then was.
"""

import argparse

import gymnasium as gym
import numpy as np
from matplotlib.figure import Figure

from robust_planner import CertifiedBaseline
from robust_planner.proof.plotting import PLAN_COLOUR, plot_hulls, plot_map
from ship_env import imazu_problems

_COLUMNS, _ROWS = 6, 4


def sail(env, problem):
    """Our poses, (steps, 3), and the vessels', (vessels, steps, 3)."""
    env.reset(seed=0, options={"scenario": problem})
    ours, theirs, ended = [], [], False
    while not ended:
        ours.append(env.unwrapped.state[:3])
        theirs.append(env.unwrapped.traffic[:, :3])
        ended = any(env.step(env.baseline_action())[2:4])
    return np.array(ours), np.stack(theirs, axis=1)


def draw(env, problem, axes):
    ours, theirs = sail(env, problem)
    plot_map(problem, axes)
    axes.plot(*ours[:, :2].T, color=PLAN_COLOUR, lw=1.2)
    axes.plot(*ours[0, :2], "o", color="black", ms=3)
    for vessel, poses in zip(problem.traffic, theirs, strict=True):
        at = np.nanargmin(np.hypot(*(poses - ours).T[:2]))
        axes.plot(*poses[: at + 1, :2].T, color="firebrick", lw=0.8)
        axes.plot(*np.array([ours[at, :2], poses[at, :2]]).T, ":", color="black", lw=0.8)
        plot_hulls(poses[at : at + 1], vessel, axes, facecolor="firebrick")
        plot_hulls(ours[at : at + 1], env.unwrapped.ship, axes, facecolor=PLAN_COLOUR)
    axes.set(title=problem.name, xticks=[], yticks=[], xlabel="", ylabel="")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", default="sailed.png")
    out, problems = parser.parse_args().out, imazu_problems()
    env = CertifiedBaseline(gym.make("ShipWindTraffic-v0"))
    figure = Figure((2.6 * _COLUMNS, 2.8 * _ROWS), layout="constrained")
    for number, problem in enumerate(problems, start=1):
        draw(env, problem, figure.add_subplot(_ROWS, _COLUMNS, number))
    figure.savefig(out, dpi=100)
