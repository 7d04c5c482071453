"""One method with a checkpoint for each task and training seed."""

import html
import re
import shlex
import shutil
from pathlib import Path

import pytest

from ship_env import InputError
from shipwind import Conditions, Held, PolicyError, Results, Unshielded, compare
from shipwind.cli import main
from shipwind.comparison.reports import plots
from shipwind.comparison.reports.tracks import replay_command
from shipwind.conditions import worlds_of
from shipwind.curves import Curve
from shipwind.policies.loading import load_policies
from shipwind.seeds import VALIDATION_SEEDS

LOADER = """
import os, threading
def load(path):
    push, lock = float(open(path).read()), threading.Lock()  # So that it cannot be pickled.
    if push < 0:
        os._exit(7)
    return lambda observation: lock and [push, 0, 0]
def held(path):
    import shipwind
    return shipwind.Held(load(path), 4)
"""
PUSHES = {"berth": {3: 0.1, 10: 0.2, 20: 0.3}, "berth-hard": {3: 0.4, 20: 0.5}}


def pushing(push):
    return lambda _: [push, 0, 0]


def pushes_of(results):
    """By policy and task. An episode of one step has an effort of push² x the time step."""
    return {(r.policy, r.task): round((r.effort / r.time) ** 0.5, 3) for r in results.episodes}


@pytest.fixture
def runs():
    Path("mine.py").write_text(LOADER)
    for task, seeds in PUSHES.items():
        for seed, push in seeds.items():
            Path(f"runs/{task}-{seed}").mkdir(parents=True)
            Path(f"runs/{task}-{seed}/model.pt").write_text(str(push))
    return "runs/{task}-{seed}/model.pt"


def test_a_mapping_gives_each_task_its_own_seeds_and_chooses_the_tasks(no_report):
    mine = {"wind": [pushing(0.1), pushing(0.2)], "berth": [pushing(0.3)]}
    policies = {"mine": Held(mine, 2), "one": {"berth": pushing(0.4)}}
    results = compare(policies, Conditions(max_steps=1), episodes=1, split="validation", workers=0)
    assert pushes_of(results) == {
        ("mine@1", "wind"): 0.1,
        ("mine@2", "wind"): 0.2,
        ("mine@1", "berth"): 0.3,
        ("one", "berth"): 0.4,
    }
    assert {row.seed for row in results.episodes} == {VALIDATION_SEEDS[0]}
    ((method,),) = (each["methods"] for each in results.summary["overall"])
    assert (method["name"], method["seeds"]) == ("mine", [2, 1])
    assert str(results).startswith("Validation seeds") and "2 steps: mine." in str(results)
    assert re.findall("Unfit.*", str(results)) == ["Unfit for wind: one. It has no checkpoint."]


def test_a_pattern_and_a_loader_give_one_method_whose_episodes_replay(runs, capsys):
    command = (
        f"compare --policies mine={runs} --loader mine.py:load --task berth berth-hard --hold 2"
    )
    assert (
        main(f"{command} --constrained --episodes 1 --max-steps 1 --workers 0 --out o".split()) == 0
    )
    expected = {(f"mine@{s}", task): p for task, own in PUSHES.items() for s, p in own.items()}
    assert pushes_of(Results.load("o")) == expected
    replay = html.unescape(re.findall("<code>(.*)</code>", Path("o/report.html").read_text())[-1])
    assert "--policy runs/berth-hard-20/model.pt+hold2" in replay and "--constrained" in replay
    assert main([*shlex.split(replay)[1:], "--log", "voyage.csv"]) == 0
    assert "timeout after 1 steps" in capsys.readouterr().out


def test_a_checkpoint_that_has_changed_is_run_again_even_to_resume(runs, no_report):
    options = {"episodes": 1, "workers": 0, "loader": "mine.py:load", "resume": True, "out": "o"}
    for push in (0.2, 0.9):
        Path("runs/berth-10/model.pt").write_text(str(push))
        results = compare({"mine": runs}, Conditions(task="berth", max_steps=1), **options)
        assert pushes_of(results)["mine@10", "berth"] == push


def test_a_runs_curve_is_stored_and_drawn_and_gives_the_hold(runs, no_report):
    for seed, end in ((3, 4e6), (10, 2e6)):
        points = [1e6, end], [5, 5], [0, seed * end / 1e6], [80, 20], [1, 0], [0, 1]
        Curve("safe-berth", 8, *points).save(Path(f"runs/berth-{seed}"))
    conditions = Conditions(task="berth", max_steps=16, constrained=True)
    folder = compare(
        {"mine": runs}, conditions, episodes=1, workers=0, loader="mine.py:load"
    ).folder
    shutil.rmtree("runs")
    results = Results.load(folder)
    assert [row.decisions for row in results.decisions] == [2, 2, 16]
    assert "4,000,000 decisions: mine." in str(results) and "Acts at every step" in str(results)
    assert list(results.curves) == [("mine@3", "berth"), ("mine@10", "berth")]
    trained = plots._curves_by_task(results.summary, results.curves)
    returns, costs, *_ = plots._training(results.summary, trained).axes
    assert returns.lines[0].get_xydata().tolist() == [[1, 0], [2, (4 + 20) / 2]]
    assert costs.lines[1].get_ydata() == [25, 25]


def test_a_python_replay_keeps_the_hold_that_a_curve_gave(runs):
    Curve("berth", 8).save(Path("runs/berth-3"))
    (policy,) = load_policies("runs/berth-3/model.pt", None, ["berth"], lambda _: pushing(1))
    conditions = Conditions(task="berth")
    assert "Held(policy, 8)" in replay_command(conditions, *worlds_of(conditions), policy, 0)


def test_a_loader_may_give_the_hold(runs, no_report):
    conditions = Conditions(task="berth-hard", max_steps=16)
    results = compare({"mine": runs}, conditions, episodes=1, workers=0, loader="mine.py:held")
    assert [row.decisions for row in results.decisions] == [4, 4]
    assert "Acts at every step" not in str(results)


def test_code_that_ends_its_process_on_loading_is_named_and_the_others_finish(runs, no_report):
    Path("runs/berth-10/model.pt").write_text("-1")
    Path("crashes.py").write_text("import ctypes\nctypes.string_at(0)\n")
    Path("exits.py").write_text("import sys\nsys.exit('No GPU')\n")
    policies = ["crashes.py:act", "exits:act", f"mine={runs}", "random"]
    with pytest.raises(PolicyError) as raised:
        conditions = Conditions(task="berth", max_steps=1)
        compare(policies, conditions, episodes=2, workers=1, loader="mine.py:load")
    causes = {each.policy: each.cause for each in raised.value.failures}
    assert causes.keys() == {"crashes.py:act", "exits:act", "mine@10"}
    assert "signal 11" in causes["crashes.py:act"] and "exit code 7" in causes["mine@10"]
    assert "No GPU (exits.py, line 2)" in causes["exits:act"]
    (condition,) = raised.value.results.summary["conditions"]
    assert [(each["name"], each["episodes"]) for each in condition["methods"]] == [("random", 2)]


@pytest.mark.parametrize(
    ("policy", "loader", "message"),
    [
        ("runs/{task}-{seed}/model.pt", None, "--loader"),
        ("runs/{task}-{seed}/model.pt", "mine", "loader must be"),
        ("runs/{task}-{seed}/model.pt", "mine.py:lode", "load"),
        ("runs/{task}-{seed}/model.pt", len, "A policy must be"),
        ("runs/{task}/{seed}.pt", len, "No file matches"),
        ("runs/{task}-*/model.pt", len, "two files for one run"),
        ({"breth": "random"}, None, "berth"),
        ({"maze": "random"}, None, "none for the tasks"),
        ({"berth": ["random", "random"]}, None, "same policy twice"),
        ({"berth": ["ppo@1", "ppo@1"]}, None, "same policy twice"),
        ({"berth": ["ppo@all", "ppo@1"]}, None, "same policy twice"),
        ("ppo+unshielded", None, "is for shielded agents"),
    ],
)
def test_a_mistake_is_named(runs, policy, loader, message):
    with pytest.raises(InputError, match=message):
        load_policies({"mine": policy}, None, ["berth"], loader)


def test_a_shielded_agent_runs_without_its_shield_on_every_task(run):
    policies = {"on": "ppo-shielded", "off": Unshielded("ppo-shielded")}
    rows = run(policies, 1, task=["wind", "berth"], max_steps=2).episodes
    assert [(row.certified, row.interventions is None) for row in rows] == [
        (True, False),
        (None, True),
    ] * 2
