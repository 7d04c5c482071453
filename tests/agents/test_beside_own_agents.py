"""ShipWind in a project that has a package `agents` of its own."""

import csv
from pathlib import Path

import pytest

SHORT = ["--episodes", "4", "--max-steps", "5", "--out", "out", "--workers"]
NO_REPORT = """
import types, shipwind.comparison.reports as reports
reports.files = types.SimpleNamespace(write_all=lambda *_: None)
"""
# As the installed command runs: without the working folder on the path, and here with no report.
COMMAND = f"""
import sys
import shipwind.cli
{NO_REPORT}
sys.exit(shipwind.cli.main())
"""
SCRIPT = f"""
import agents.mine, shipwind
{NO_REPORT}
if __name__ == "__main__":
    assert agents.OWNER == "user" and not hasattr(agents, "compare")
    policies = ["ppo", agents.mine.policy, "agents.mine:policy", "agents/mine.py:policy"]
    shipwind.compare(policies, shipwind.Conditions(max_steps=5), episodes=4, workers=1, out="out")
"""


@pytest.fixture
def project(run_python):
    package = run_python.folder / "agents"
    package.mkdir()
    (package / "__init__.py").write_text("OWNER = 'user'\n")
    (package / "gains.py").write_text("AHEAD = [1.0, 0.0, 0.0]\n")
    (package / "mine.py").write_text("from .gains import AHEAD\ndef policy(o): return AHEAD\n")
    return run_python.folder


def efforts(folder):
    with (folder / "out" / "episodes.csv").open(encoding="utf-8") as file:
        return {row["policy"]: float(row["effort"]) for row in csv.DictReader(file)}


@pytest.mark.parametrize(("path", "workers"), [("", 1), (".", 0)])
def test_the_command_runs_their_policies_beside_ours(path, workers, project, run_python):
    theirs = ["agents.mine:policy", "agents/mine.py:policy"]
    run_python(
        "-P",
        "-c",
        COMMAND,
        "compare",
        "--policies",
        "ppo",
        *theirs,
        *SHORT,
        workers,
        PYTHONPATH=path,
    )
    found = efforts(project)
    assert found.keys() == {"ppo", *theirs}
    assert [found[name] for name in theirs] == [2.5, 2.5]


def test_a_script_keeps_their_agents_and_compares(project, run_python):
    (project / "script.py").write_text(SCRIPT)
    run_python("script.py")
    assert list(efforts(project).values())[1:] == [2.5] * 3


def test_a_released_model_loads_though_it_names_agents(project, run_python):
    model = Path(__file__).with_name("samples") / "checkpoint-1.zip"
    code = "import agents, sys, shipwind.policies.loading as l; l.load_policies(sys.argv[1])"
    run_python("-c", f"{code}; assert agents.OWNER == 'user'", model)


@pytest.mark.parametrize("with_init", [True, False])
def test_their_relative_imports_work(with_init, run_python):
    package = run_python.folder / "agents"
    (package / "deep").mkdir(parents=True)
    if with_init:
        (package / "__init__.py").touch()
        (package / "deep/__init__.py").touch()
    (package / "deep/gains.py").write_text("AHEAD = 7")
    (package / "deep/mine.py").write_text("from .gains import AHEAD")
    code = "import sys, shipwind.policies.user_code as i\n"
    code += "for name in sys.argv[1:]: print(i.import_own(name).AHEAD)"
    assert run_python(
        "-P", "-c", code, "agents/deep/mine.py", "agents.deep.mine"
    ).stdout.split() == ["7", "7"]


def test_we_do_not_occupy_the_name(run_python):
    code = "import importlib.util, shipwind; print(importlib.util.find_spec('agents'))"
    assert run_python("-c", code).stdout.strip() == "None"
