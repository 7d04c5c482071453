"""What is installed from a wheel is whole, and needs no torch."""

import contextlib
import csv
import re
import shutil
import zipfile
from pathlib import Path

import ship_env

ROOT = Path(__file__).parent.parent
PACKAGES = ("ship_env", "robust_planner", "agents")
COMPARE = """
import sys
import shipwind.cli, robust_planner, ship_env
modules = shipwind.cli, robust_planner, ship_env
assert all(each.__file__.startswith(sys.argv[1]) for each in modules)
assert shipwind.cli.main("compare --scenario paper --episodes 1 --workers 1 --out out".split()) == 0
suite = "compare --task all --episodes 1 --max-steps 20 --workers 1 --out suite"
assert shipwind.cli.main([*suite.split(), "--policies", "baseline", "ppo", "wind/ppo"]) == 0
assert "torch" not in sys.modules
"""


def installed(path):
    return re.sub("^agents/", "shipwind/", path.as_posix())


def test_the_wheel_holds_every_file_and_compares_from_an_empty_folder(tmp_path, run_python):
    source, site = tmp_path / "source", tmp_path / "site"
    for name in PACKAGES:
        shutil.copytree(ROOT / name, source / name, ignore=shutil.ignore_patterns("__pycache__"))
    files = {installed(path.relative_to(source)) for path in source.rglob("*") if path.is_file()}
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    offline = "--no-deps", "--no-index", "--no-build-isolation"
    run_python("-m", "pip", "wheel", *offline, "--wheel-dir", tmp_path, source)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        assert {name for name in wheel.namelist() if ".dist-info/" not in name} == files
        wheel.extractall(site)
    # Compiling every task again would take minutes. A kernel's file is named for its sources.
    for kernel in (each for name in PACKAGES for each in (ROOT / name).rglob("*.nbc")):
        copy = site / installed(kernel.relative_to(ROOT))
        with contextlib.suppress(FileNotFoundError):  # Another test may be replacing it.
            copy.parent.mkdir(exist_ok=True)
            shutil.copy(kernel, copy)

    assert "Collide" in run_python("-c", COMPARE, site, PYTHONPATH=site).stdout
    with (run_python.folder / "out" / "episodes.csv").open(encoding="utf-8") as file:
        outcomes = {row["policy"]: row["outcome"] for row in csv.DictReader(file)}
    assert outcomes.keys() == {"baseline", "no-tube", "ppo"}
    assert outcomes["baseline"] == "success"
    with (run_python.folder / "suite" / "episodes.csv").open(encoding="utf-8") as file:
        tasks = {row["task"] for row in csv.DictReader(file)}
    assert tasks == set(ship_env.TASKS)
