"""The benchmarks are run by hand, so this checks that each still finds what it imports."""

import importlib
import warnings
from pathlib import Path

import pytest

MODULES = sorted(path.stem for path in Path(__file__).parents[1].glob("benchmarks/*.py"))


@pytest.mark.parametrize("name", MODULES)
def test_a_benchmark_imports_and_says_what_it_measures(name):
    with warnings.catch_warnings(action="ignore"):
        assert importlib.import_module(f"benchmarks.{name}").__doc__
