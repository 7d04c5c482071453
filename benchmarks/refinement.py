"""What refining a plan costs, against SciPy's Dijkstra on an open grid, and what it gains."""

from dataclasses import replace

import gymnasium as gym
import numpy as np

from benchmarks.planning import dijkstra_seconds, open_grid, plan_or_refusal, time_row
from benchmarks.table import Row, timed
from robust_planner import Planner, PlanningError
from robust_planner.planning.refinement import refine
from ship_env import ENV_ID


def refinement_rows(maps=100):
    envs = gym.make_vec(ENV_ID, maps + 1)
    envs.reset(seed=0)
    planner, grid, runs = Planner(), open_grid(), []
    for index in range(maps + 1):
        searching, plan = timed(plan_or_refusal, planner, replace(envs.scenario(index)))
        if not isinstance(plan, PlanningError):
            refining, refined = timed(refine, plan)
            runs.append((dijkstra_seconds(grid), searching + refining, plan.cost, refined.cost))
    # The first map only warms the planner up.
    references, seconds, before, after = np.transpose(runs[1:])
    reference, quicker = np.median(references), after < before
    yield time_row("Refined plan, with its search: median", np.median(seconds), reference, most=200)
    yield time_row("The same: 95th percentile", np.percentile(seconds, 95), reference)
    counted = f"{quicker.sum()} of {len(quicker)} plans"
    yield Row("The same: plans made quicker", counted, 100 * quicker.mean(), "%")
    means = f"{after.mean():.0f} s against {before.mean():.0f} s"
    yield Row("The same: mean gain", means, 100 * (1 - after.mean() / before.mean()), "%")
