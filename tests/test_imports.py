"""Imports run one way, and the env loads nothing heavy."""

import ast
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
LAYERS = ["ship_env", "robust_planner", "agents", "benchmarks"]


def imported_packages(path):
    for node in ast.walk(ast.parse(path.read_bytes())):
        if isinstance(node, ast.Import):
            yield from (alias.name.partition(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and not node.level:
            yield node.module.partition(".")[0]


@pytest.mark.parametrize("layer", range(3), ids=LAYERS[:3])
def test_no_package_imports_one_above_it(layer):
    modules = list((ROOT / LAYERS[layer]).rglob("*.py"))
    assert modules
    for module in modules:
        assert not set(imported_packages(module)) & set(LAYERS[layer + 1 :]), module


def test_the_env_loads_nothing_heavy_prints_nothing_and_sets_no_variable(run_python):
    code = """
import os, sys
import gymnasium as gym
variables = dict(os.environ)
env = gym.make("ship_env:ShipWind-v0")
env.reset(seed=0)
env.step(env.action_space.sample())
heavy = {"casadi", "pygame", "matplotlib", "torch", "shapely", "pyproj", "robust_planner", "agents"}
assert not heavy & set(sys.modules), heavy & set(sys.modules)
assert variables == dict(os.environ)
"""
    done = run_python("-c", code)
    assert done.stdout == done.stderr == ""
