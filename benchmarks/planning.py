"""Planning times against SciPy's Dijkstra on an open grid, and planning's memory."""

import multiprocessing
import re
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path

import gymnasium as gym
import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from benchmarks.charts import growth
from benchmarks.table import Row, timed
from robust_planner import NoPath, Planner, PlanningError
from ship_env import ENV_ID, TASKS, Polygon

STATUS = Path("/proc/self/status")


def open_grid(side=200):
    """Nodes that are joined to their eight neighbours."""
    line, same = (
        sparse.diags_array([1.0, 1.0], offsets=[-1, 1], shape=(side, side)),
        sparse.eye(side),
    )
    straight = sparse.kron(line, same) + sparse.kron(same, line)
    return (straight + np.sqrt(2) * sparse.kron(line, line)).tocsr()


def dijkstra_seconds(grid):
    return timed(lambda: dijkstra(grid, indices=0))[0]


def plan_or_refusal(planner, scenario):
    """A verified plan, or why there is none."""
    try:
        return planner.plan(scenario)
    except PlanningError as error:
        return error


def time_row(name, seconds, reference, **target):
    return Row(name, f"{1000 * seconds:,.1f} ms", seconds / reference, "× Dijkstra", **target)


def default_map_rows(maps):
    envs = gym.make_vec(ENV_ID, maps + 1)
    envs.reset(seed=0)
    planners, grid = (Planner(), Planner(exact=True)), open_grid()
    references, seconds, costs = [], [], []
    for index in range(maps + 1):
        references.append(dijkstra_seconds(grid))
        # Each planner gets a scenario whose map is still to be built.
        runs = [
            timed(plan_or_refusal, planner, replace(envs.scenario(index))) for planner in planners
        ]
        seconds.append([spent for spent, _ in runs])
        costs.append([getattr(outcome, "cost", np.nan) for _, outcome in runs])
    # The first map only warms the planners up.
    reference, (default, exact), costs = np.median(references), np.transpose(seconds[1:]), costs[1:]
    yield time_row("Dijkstra", reference, reference)
    yield time_row("Default plan, verified: median", np.median(default), reference, most=4)
    yield time_row("The same: 95th percentile", np.percentile(default, 95), reference, most=15)
    both = np.array(costs)[np.isfinite(costs).all(axis=1)]
    excess = 100 * (both[:, 0].mean() / both[:, 1].mean() - 1)
    planned = f"{len(both)} of {maps} maps planned by both"
    yield Row("The same: mean cost", planned, excess, "% over exact", most=5)
    yield time_row("Exact plan: median", np.median(exact), reference, most=15)


def task_plan_rows(maps, tasks=("berth", "maze")):
    """The baseline's plans on tasks whose water is narrow, from the first seeds."""
    grid = open_grid()
    for task in (TASKS[name] for name in tasks):
        envs = gym.make_vec(task.id, maps + 1)
        planner = Planner(wind_scale=task.wind_scale, within=task.arrival)
        envs.reset(seed=0)
        references, seconds = [], []
        for index in range(maps + 1):
            references.append(dijkstra_seconds(grid))
            seconds.append(timed(planner.plan, replace(envs.scenario(index)))[0])
        reference, (median, slow) = np.median(references), np.percentile(seconds[1:], (50, 95))
        yield time_row(f"`{task.name}`: plan, verified: median", median, reference, most=60)
        yield time_row("The same: 95th percentile", slow, reference)


def walled_off(scenario):
    """The scenario with a square wall around its goal."""
    square, goal = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)]), scenario.goal[:2]
    wall = Polygon(80 * square + goal, (70 * square + goal,))
    return replace(scenario, obstacles=(*scenario.obstacles, wall))


def _plan_on_coasts(coasts):
    planner, grid, rows, refusals = Planner(), open_grid(), [], []

    def measure(scenario):
        runs = [timed(plan_or_refusal, planner, replace(scenario)) for _ in range(3)]
        reference = np.median([dijkstra_seconds(grid) for _ in range(9)])
        return np.median([seconds for seconds, _ in runs]), reference, runs[0][1]

    for coast in coasts:
        *times, outcome = measure(coast)
        if isinstance(outcome, PlanningError):
            raise outcome
        rows.append(time_row(f"Plan on {coast.name}", *times, most=125))
        *times, outcome = measure(walled_off(coast))
        if not isinstance(outcome, NoPath):
            raise RuntimeError(f"The walled-off goal on {coast.name} gave {outcome!r}.")
        refusals.append(time_row("Refusal of a walled-off goal, slowest coast", *times, most=125))
    rows.append(max(refusals, key=lambda row: row.value))
    if STATUS.exists():
        peak = int(re.search(r"VmHWM:\s*(\d+)", STATUS.read_text())[1]) * 1024 / 1e6
        rows.append(
            Row("Peak memory of the whole process that did these", "", peak, "MB", most=500)
        )
    return rows


def coast_rows(coasts):
    """In a fresh process, so that its peak memory is the planner's."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_plan_on_coasts, coasts).result()


def growth_rows(name, chart):
    counts, (before, after) = growth(chart)
    measure = f"Load and plan on {name}, {counts[1]:,} vertices against {counts[0]:,}"
    yield Row(f"{measure}: time", f"{after[0]:.2f} s", after[0] / before[0], "×", most=15)
    yield Row("The same: memory", f"{after[1]:.1f} MB", after[1] / before[1], "×", most=15)
