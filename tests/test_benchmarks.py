"""The benchmarks are run by hand, so this checks that each still finds what it imports."""

import importlib
import re
import shutil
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


def test_a_published_table_is_made_from_those_of_its_runs_that_are_there(tmp_path, monkeypatch):
    from benchmarks.publish import runs, tables

    monkeypatch.setattr(runs, "PUBLISHED", tmp_path)
    summary = ROOT / "tests" / "agents" / "comparison" / "sample-3" / "summary.json"
    for name in ("suite", "constrained"):
        shutil.copy(summary, tmp_path / f"{name}.json")
    page = "".join(path.read_text(encoding="utf-8") for path in tables.PAGES)
    assert set(re.findall(r"<!-- table (\S+)", page)) == tables.TABLES.keys()
    made = tables.with_tables(page.replace("table provenance", ""))
    assert re.search(r"\| `baseline` \| The map \| \*\*47\*\* \(0/100\) ✓", made)
    assert "ppo (designed features, 2 seeds)" in made
    assert "<!-- table imazu -->\n\nThis table is not measured yet." in made
