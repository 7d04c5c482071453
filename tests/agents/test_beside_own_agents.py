"""ShipWind in a project that has a package `agents` of its own."""

import ast
import csv
import sys
from pathlib import Path

import pytest

from shipwind.naming import package_name
from shipwind.policies.importing import import_own

SHORT = ["--episodes", "4", "--max-steps", "5", "--workers", "2", "--out", "out"]
# As the installed command runs: without the working folder on the path, and here with no report.
COMMAND = """
import sys
import shipwind.cli, shipwind.comparison.run
shipwind.comparison.run._write_reports = lambda *_: None
sys.exit(shipwind.cli.main())
"""
SCRIPT = """
import agents.mine, shipwind, shipwind.comparison.run
shipwind.comparison.run._write_reports = lambda *_: None
if __name__ == "__main__":
    assert agents.OWNER == "user" and not hasattr(agents, "compare")
    policies = ["ppo", agents.mine.policy, "agents.mine:policy", "agents/mine.py:policy"]
    shipwind.compare(policies, shipwind.Conditions(max_steps=5), episodes=4, workers=2, out="out")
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


@pytest.mark.parametrize("path", ["", "."])
def test_the_command_runs_their_policies_beside_ours(path, project, run_python):
    theirs = ["agents.mine:policy", "agents/mine.py:policy"]
    run_python(
        "-P", "-c", COMMAND, "compare", "--policies", "ppo", *theirs, *SHORT, PYTHONPATH=path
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
@pytest.mark.parametrize("name", ["agents.deep.mine", "agents/deep/mine.py"])
def test_relative_imports_work_while_ours_is_imported(name, with_init):
    import agents

    Path("agents/deep").mkdir(parents=True)
    if with_init:
        Path("agents/__init__.py").touch()
        Path("agents/deep/__init__.py").touch()
    Path("agents/deep/gains.py").write_text("AHEAD = 7")
    Path("agents/deep/mine.py").write_text("from .gains import AHEAD")
    assert import_own(name).AHEAD == 7
    assert sys.modules["agents"] is agents is sys.modules["shipwind"]


def test_shipwind_offers_all_that_type_checkers_see_in_agents():
    import shipwind

    source = Path(shipwind.__path__[-1], "__init__.py").read_text(encoding="utf-8")
    listed = source.partition("__all__ = ")[2].partition("]")[0] + "]"
    assert sorted(ast.literal_eval(listed)) == sorted(shipwind.__all__)
    assert all(hasattr(shipwind, name) for name in shipwind.__all__)


def test_messages_call_the_package_what_the_program_does(monkeypatch):
    monkeypatch.setitem(sys.modules, "agents", sys.modules["shipwind"])
    assert package_name() == "agents"
    monkeypatch.setitem(sys.modules, "agents", ast)
    assert package_name() == "shipwind"
