"""Print every speed figure from a single run, as a Markdown table."""

import argparse
import importlib.metadata
import platform
import re
from dataclasses import replace
from pathlib import Path

import gymnasium as gym

from benchmarks.charts import islands, made_up, vertices
from benchmarks.fleet import baseline_row
from benchmarks.planning import coast_rows, default_map_rows, growth_rows, task_plan_rows
from benchmarks.refinement import refinement_rows
from benchmarks.stepping import scaling_rows, start_rows, step_rows, task_step_rows
from benchmarks.table import HEADER
from benchmarks.traffic import traffic_rows
from ship_env import ENV_ID, InputError, Scenario
from ship_env.kernels.threads import available_cores
from ship_env.storage import read_json

MADE_UP = "made-up islands"


def machine():
    cpus = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", cpus.read_text() if cpus.exists() else "")
    versions = (
        f"{name} {importlib.metadata.version(name)}" for name in ("numba", "gymnasium", "scipy")
    )
    return (
        f"{model[1] if model else platform.machine()}, {available_cores()} cores, "
        f"{platform.system()}, Python {platform.python_version()}, {', '.join(versions)}."
    )


def with_route(scenario, name):
    """The scenario under this name, with a seeded route where it has none."""
    env = gym.make(ENV_ID, scenario=scenario).unwrapped
    env.reset(seed=0)
    return replace(env.scenario, name=name)


def load_coasts(folder):
    if folder is None:
        return [with_route(made_up(), MADE_UP)]
    paths = sorted(folder.glob("*.*json"))
    if not paths:
        raise InputError(f"{folder} holds no .json or .geojson file.")
    return [with_route(Scenario.load(path), path.stem) for path in paths]


def main():
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("--coasts", type=Path, help=f"a folder of scenarios (default: {MADE_UP})")
    parser.add_argument("--chart", type=Path, help="GeoJSON to try at ten times its vertices")
    options = parser.parse_args()
    try:
        coasts = load_coasts(options.coasts)
        chart = (
            (options.chart.stem, read_json(options.chart))
            if options.chart
            else (MADE_UP, islands())
        )
    except (InputError, OSError) as error:
        parser.error(str(error))
    print(f"{machine()}\n\n{HEADER}", flush=True)
    for rows in (
        lambda: step_rows(max(coasts, key=vertices), seconds=0.3),
        lambda: task_step_rows(seconds=0.3),
        lambda: [baseline_row()],
        lambda: default_map_rows(maps=200),
        lambda: task_plan_rows(maps=200),
        traffic_rows,
        refinement_rows,
        lambda: coast_rows(coasts),
        lambda: scaling_rows(seconds=0.3),
        lambda: growth_rows(*chart),
        start_rows,
    ):
        for row in rows():
            print(row, flush=True)


if __name__ == "__main__":
    main()
