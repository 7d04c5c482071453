import importlib.metadata
import io
import json
from pathlib import Path

import pytest
from command_line import conditions_in, options_in, shipwind

from ship_env import RecordedWind, Scenario
from shipwind import Results
from shipwind.comparison.reports.tracks import replay_command
from shipwind.conditions import worlds_of
from shipwind.policies.loading import load_policies

QUICK = "compare --policies random --episodes 2 --max-steps 10 --workers 1 --out out"


def test_help_and_version(capsys):
    assert shipwind("") == shipwind("compare --help") == shipwind("--version") == 0
    shown = capsys.readouterr().out
    for text in ("compare", "play", "--scheduler", importlib.metadata.version("shipwind")):
        assert text in shown


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("compar", "Did you mean 'compare'?"),
        ("compare --polices ppo", "Did you mean --policies?"),
        ("compare --episodes many", "--episodes"),
        ("compare --seed", "--seed"),
        ("compare --wind steady --wind gusty", "--wind is given twice"),
        ("compare --wind storm", "Unknown wind 'storm'"),
        ("compare --wind cut.json", "cut.json"),
        ("compare --scenario cut.json", "cut.json: The file is truncated"),
        ("compare --scenario nothing", "Unknown scenario"),
        ("compare --scenario empty", "holds no scenario"),
        ("compare --scenario aground.json --policies random", "is on land or off the map"),
        ("compare --ship nothing.json", "nothing.json: No such file"),
        ("compare --speed-unit knots", "needs a wind record"),
        ("compare --policies cut.json", "is no SB3 zip or agent of ours"),
        ("compare --policies broken.py:act --workers 0", "SyntaxError"),
        ("compare --policies leaves.py:act", "SystemExit"),
        ("compare --policies random --workers 0 --out cut.json/out", "Not a directory"),
        ("play --policy random --gif cut.json/a.gif", "cut.json"),
        ("play --wind-scale nan", "wind_scale must be"),
    ],
)
def test_a_mistake_is_one_line(line, message, capsys):
    Path("cut.json").write_text('{"bounds": [0, 0,')
    Path("empty").mkdir()
    Path("broken.py").write_text("def act(:\n")
    Path("leaves.py").write_text("raise SystemExit(3)\n")
    Scenario((0, 0, 500, 500), (0, 0, 0), (250, 250, 0)).save("aground.json")
    assert shipwind(line) in (1, 2)
    shown = capsys.readouterr()
    assert shown.out == ""
    assert shown.err.startswith("shipwind: ") and shown.err.count("\n") == 1
    assert message in shown.err


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_a_misused_flag_reads_the_same_on_any_console(encoding, capsys, monkeypatch):
    monkeypatch.setattr("sys.stdout", io.TextIOWrapper(io.BytesIO(), encoding))
    assert shipwind("compare --episodes many") == 2
    assert "--episodes: invalid int value: 'many'. See" in capsys.readouterr().err


def test_a_fault_of_our_own_keeps_its_traceback(monkeypatch):
    monkeypatch.setattr("shipwind.commands.compare.run", lambda _: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        shipwind("compare")


def test_the_command_prints_the_table_of_the_same_run_from_python(run, capsys):
    assert shipwind(f"{QUICK} --seed 4 --wind steady --wind-scale 0.5 2 --density 0.1") == 0
    results = run(
        "random", 2, seed=4, max_steps=10, wind="steady", wind_scale=[0.5, 2], density=0.1
    )
    shown = capsys.readouterr()
    assert shown.out.startswith(str(results))
    assert "0.0% (0.0-84.2)" in shown.out
    assert shown.err.endswith("4/4 episodes\n")


def test_a_chart_and_a_record_drive_a_comparison(run, capsys):
    islet = [[[10.0, 57.0], [10.002, 57.0], [10.001, 57.001]]]
    far = [[[x + 1, y] for x, y in islet[0]]]
    box = [9.99, 56.995, 10.01, 57.005]
    chart = {"type": "MultiPolygon", "bbox": box, "coordinates": [islet, far]}
    Path("bay.geojson").write_text(json.dumps(chart))
    rows = "".join(f"{60 * i};{40 + i};{9 * i};270\n" for i in range(9))
    Path("mast 1.csv").write_text(f"time_s;upper;lower;direction\n{rows}")
    files = "--scenario bay.geojson --wind 'mast 1.csv'"
    assert shipwind(f"{QUICK} {files}") == 2
    assert "--speed-column" in capsys.readouterr().err
    assert shipwind(f"{QUICK} {files} --speed-column upper --speed-unit knots") == 0
    shown = capsys.readouterr()
    assert "exceed the bound" in shown.out
    assert shown.err.startswith("shipwind: Warning: ")
    wind = RecordedWind.load("mast 1.csv", speed="upper", unit="knots")
    with pytest.warns(UserWarning):
        expected = run("random", 2, max_steps=10, wind=wind, scenario="bay.geojson")
    assert [r.reward for r in Results.load("out").episodes] == [r.reward for r in expected.episodes]


def test_a_replay_command_carries_every_flag_of_its_comparison():
    Path("-w.csv").write_text("time_s,speed,direction\n0,9,90\n60,12,100\n")
    record = "--wind=-w.csv --speed-unit mph --record-start 30"
    conditions = conditions_in(
        f"compare {record} --wind-scale {1 / 3} --density 0.05 --max-steps 9"
    )
    (world,), (policy,) = worlds_of(conditions), load_policies("ppo+shield")
    replay = replay_command(conditions, world, policy, 7)
    assert options_in(replay)["play"] == {"policy": "ppo+shield", "seed": 7}
    (same,) = worlds_of(conditions_in(replay))
    assert (same.condition, same.wind.digest, same.max_steps) == (
        world.condition,
        world.wind.digest,
        9,
    )
