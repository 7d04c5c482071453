"""Among other vessels: a plan's time against Dijkstra's, and how plans and steps grow with them."""

import argparse
import functools
import math
import time
import tracemalloc
from dataclasses import replace

import gymnasium as gym
import numpy as np
from scipy.sparse.csgraph import dijkstra

from benchmarks.planning import open_grid
from benchmarks.stepping import ROUNDS
from benchmarks.table import HEADER, Row
from robust_planner import Planner
from ship_env import TASKS, Vessel

TASK = TASKS["traffic"]
_MOST_GROWTH = 15  # In time and in memory, for ten times the vessels.
_SHIPS, _STEPS = 64, 100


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


def _peak_megabytes(function, scenarios):
    tracemalloc.start()
    for scenario in scenarios:
        function(scenario)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def _memory_row(function, scenarios, crowds):
    few, many = (_peak_megabytes(function, each) for each in (scenarios, crowds))
    return Row("The same: peak memory", f"{many:.3g} MB", many / few, "×", most=_MOST_GROWTH)


def _step_seconds(scenario):
    """Of one ship's step. It is in a vector env, where Python's share hides less of the growth."""
    envs = gym.make_vec(TASK.id, _SHIPS, scenario=replace(scenario), threads=1)
    envs.reset(seed=0)
    actions = np.zeros(envs.action_space.shape, np.float32)
    return _seconds(lambda: [envs.step(actions)[1] for _ in range(_STEPS)]) / (_SHIPS * _STEPS)


def _env_rows(scenarios, crowds):
    _step_seconds(crowds[0])  # It only warms the env up.
    pairs = list(zip(scenarios, crowds, strict=True)) * math.ceil(ROUNDS / len(crowds))
    few, many = np.array([list(map(_step_seconds, pair)) for pair in pairs]).T
    measure = f"Step among ten times the vessels, {_SHIPS} ships on one thread: median time"
    spent = f"{1e6 * np.median(many):.1f} µs a ship"
    yield Row(measure, spent, np.median(many / few), "×", most=_MOST_GROWTH)
    yield _memory_row(_step_seconds, scenarios, crowds)


def traffic_rows(maps=100):
    """On the task's first seeds. The crowds are on a fifth of them, and memory on a twentieth."""
    envs, planner = gym.make_vec(TASK.id, maps), Planner(wind_scale=TASK.wind_scale)
    envs.reset(seed=0)
    scenarios, grid = list(map(envs.scenario, range(maps))), open_grid()
    crowds = list(map(crowded, scenarios, range(math.ceil(maps / 5))))
    plan, references, seconds = functools.partial(_plan_seconds, planner), [], []
    plan(crowds[0])  # It only warms the planner up.
    for scenario in scenarios:
        references.append(_seconds(dijkstra, grid, indices=0))
        seconds.append(plan(scenario))
    for name, spent, most in (
        ("`traffic`: plan, verified: median", np.median(seconds), 100),
        ("The same: 95th percentile", np.percentile(seconds, 95), math.inf),
    ):
        ratio = spent / np.median(references)
        yield Row(name, f"{1000 * spent:,.1f} ms", ratio, "× Dijkstra", most=most)
    # Each crowd is planned right after its own map, so that both meet the same machine.
    pairs = zip(scenarios, crowds, strict=False)
    few, many = np.median([list(map(plan, pair)) for pair in pairs], axis=0)
    measure = "Plan among ten times the vessels, in the same water: median time"
    yield Row(measure, f"{many:.2f} s", many / few, "×", most=_MOST_GROWTH)
    scenarios, crowds = (each[: math.ceil(maps / 20)] for each in (scenarios, crowds))
    yield _memory_row(plan, scenarios, crowds)
    yield from _env_rows(scenarios, crowds)


if __name__ == "__main__":
    parser = argparse.ArgumentParser("python -m benchmarks.traffic", description=__doc__)
    parser.add_argument("--maps", type=int, default=100)
    print(HEADER, *traffic_rows(parser.parse_args().maps), sep="\n")
