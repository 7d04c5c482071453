"""The benchmarks are run by hand, so this checks that each still finds what it imports."""

import importlib
import warnings
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
# The clients need libraries that only `make clients` installs.
PATHS = sorted(path for path in ROOT.glob("benchmarks/**/*.py") if path.parent.name != "clients")
MODULES = [".".join(path.relative_to(ROOT).with_suffix("").parts) for path in PATHS]


@pytest.mark.parametrize("name", MODULES)
def test_a_benchmark_imports_and_says_what_it_measures(name):
    with warnings.catch_warnings(action="ignore"):
        assert importlib.import_module(name).__doc__
