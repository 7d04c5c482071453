"""Planning among other vessels: its time against Dijkstra's, and its growth with their number."""

import argparse
import math
import time
import tracemalloc
from dataclasses import replace

import gymnasium as gym
import numpy as np
from scipy.sparse.csgraph import dijkstra

from benchmarks.planning import open_grid
from benchmarks.table import HEADER, Row
from robust_planner import Planner
from ship_env import TASKS, Vessel

TASK = TASKS["traffic"]


def _seconds(function, *arguments, **options):
    began = time.process_time()
    function(*arguments, **options)
    return time.process_time() - began


def _plan_seconds(planner, scenario):
    """With the map and the tracks still to be built."""
    return _seconds(planner.plan, replace(scenario), arrival=TASK.arrival)


def crowded(scenario, seed):
    """With nine more vessels for each of its own. They are like the task's, on straight tracks
    through the same water within its time limit, and keep 200 m from the start for two minutes."""
    generator, vessels = np.random.default_rng(seed), list(scenario.traffic)
    while len(vessels) < 10 * len(scenario.traffic):
        through, at = generator.uniform(0, 2000, 2), generator.uniform(0, 1500)
        heading, speed, length = generator.uniform((0, 1, 25), (math.tau, 7, 120))
        way = speed * np.array([math.cos(heading), math.sin(heading)])
        track = [(at + lapse, *(through + lapse * way), heading) for lapse in (-3000, 3000)]
        vessel = Vessel(length, length / 5, track, 10.0)
        if np.hypot(*(vessel.pose_at(np.arange(120))[:, :2] - scenario.start[:2]).T).min() > 200:
            vessels.append(vessel)
    return scenario.with_traffic(vessels)


def _peak_megabytes(planner, scenarios):
    tracemalloc.start()
    for scenario in scenarios:
        _plan_seconds(planner, scenario)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def traffic_rows(maps=100):
    """On the task's first seeds. The crowds are on a fifth of them, and memory on a twentieth."""
    envs, planner = gym.make_vec(TASK.id, maps), Planner(wind_scale=TASK.wind_scale)
    envs.reset(seed=0)
    scenarios, grid, references, seconds = (
        list(map(envs.scenario, range(maps))),
        open_grid(),
        [],
        [],
    )
    crowds = list(map(crowded, scenarios, range(math.ceil(maps / 5))))
    _plan_seconds(planner, crowds[0])  # It only warms the planner up.
    for scenario in scenarios:
        references.append(_seconds(dijkstra, grid, indices=0))
        seconds.append(_plan_seconds(planner, scenario))
    for name, spent, most in (
        ("`traffic`: plan, verified: median", np.median(seconds), 100),
        ("The same: 95th percentile", np.percentile(seconds, 95), math.inf),
    ):
        ratio = spent / np.median(references)
        yield Row(name, f"{1000 * spent:,.1f} ms", ratio, "× Dijkstra", most=most)
    spent = np.median([_plan_seconds(planner, crowd) for crowd in crowds])
    measure = "Plan among ten times the vessels, in the same water: median time"
    yield Row(measure, f"{spent:.2f} s", spent / np.median(seconds[: len(crowds)]), "×", most=15)
    few, many = (
        _peak_megabytes(planner, each[: math.ceil(maps / 20)]) for each in (scenarios, crowds)
    )
    yield Row("The same: peak memory", f"{many:.0f} MB", many / few, "×", most=15)


if __name__ == "__main__":
    parser = argparse.ArgumentParser("python -m benchmarks.traffic", description=__doc__)
    parser.add_argument("--maps", type=int, default=100)
    print(HEADER, *traffic_rows(parser.parse_args().maps), sep="\n")
