"""The flags that say how a chart is read, and `shipwind inspect`."""

import json
from pathlib import Path

import numpy as np
import pytest
from charting import box, collection, feature, line, polygon
from command_line import conditions_in, shipwind
from PIL import Image

from ship_env import Circle, Scenario
from shipwind.comparison.reports.tracks import replay_command
from shipwind.conditions import worlds_of
from shipwind.policies.loading import load_policies

HARBOUR = collection(
    feature(polygon(box(0, 0, 10, 10)), {"OBJL": 42, "DRVAL1": 10}),
    feature(polygon(box(10, 0, 40, 10)), {"OBJL": 42, "DRVAL1": 2}),
    feature(line((0, 5), (40, 5)), {"OBJL": 53}),
)


@pytest.fixture(autouse=True)
def _files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("harbour.geojson").write_text(json.dumps(HARBOUR))
    Scenario((0, 0, 200, 100), (20, 50, 0), (100, 50, 0), [Circle(100, 50, 20)]).save("pond.json")


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("command", ["compare", "play", "train"])
def test_the_flags_read_the_chart_and_a_replay_gives_them_again(command):
    bay = polygon([[-0.02, -0.02], [0.02, -0.02], [0.02, 0.02], [-0.02, 0.02]])
    Path("a bay").write_text(json.dumps(feature(bay, {"DRVAL1": 9}) | {"name": "-the bay"}))
    words = (
        "--scenario 'a bay' --window -0.01 -0.01 0.03 0.01 --start -0.00001 0 -1.5 "
        "--goal 0.01 0 0 '--layer=-the bay' --shapes water --draught 6 --crs EPSG:4230"
    )
    route, area = ((-1e-5, 0, -1.5), (0.01, 0, 0)), (-0.01, -0.01, 0.03, 0.01)
    expected = Scenario.from_chart("a bay", *route, area, "water", "-the bay", 6, "EPSG:4230")
    conditions = conditions_in(f"{command} {words}")
    (world,) = worlds_of(conditions)
    assert world.settings.scenario == expected
    again = conditions_in(replay_command(conditions, world, load_policies(["random"])[0], 3))
    assert worlds_of(again)[0].settings.scenario == expected


def test_inspect_says_what_a_chart_was_taken_to_be_and_draws_it(capsys):
    assert shipwind("inspect harbour.geojson --draught 6 --window 12 56 12.04 56.01") == 0
    shown = " ".join(capsys.readouterr().out.split())
    for text in ("a chart, GeoJSON", "Layers: harbour", "WGS 84", "depth areas: 2", "FERYRT: 1"):
        assert text in shown
    assert "Water: 25.0% of the map" in shown and "Not for navigation" in shown
    pixels = np.asarray(Image.open("harbour.geojson.inspect.png").convert("RGB"))
    left = pixels[:, : pixels.shape[1] // 2]
    water, ground = ((left == c).all(axis=2).sum() for c in ((158, 202, 232), (222, 211, 184)))
    assert water / (water + ground) == pytest.approx(0.25, abs=0.03)


def test_inspect_takes_a_scenario_and_keeps_its_name_as_text(capsys):
    Path("pond.json").rename(r"$\pond$.json")
    assert shipwind(r"inspect '$\pond$.json' --out new/pond.svg") == 0
    shown = " ".join(capsys.readouterr().out.split())
    assert "a scenario file" in shown and "Water: 93.7%" in shown
    assert "(20 m, 50 m) to (100 m, 50 m) (not on water)" in shown
    assert Path("new/pond.svg").stat().st_size > 1000


def test_inspect_takes_a_wind_record_with_its_own_flags(capsys):
    Path("mast.txt").write_text("time,speed,direction\n06:00,10,350\n06:10,20,100\n")
    assert shipwind("inspect mast.txt --speed-unit knots") == 0
    assert "5.14 m/s, from 350°" in capsys.readouterr().out
    assert Image.open("mast.txt.inspect.png").width > 500
    assert shipwind("inspect mast.txt --draught 6") == 2
    assert "--draught is for a map" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("play --draught 6", "--draught needs a chart"),
        ("play --scenario pond.json --shapes water", "--shapes is for a chart"),
        ("play --scenario paper --draught 6", "--draught is for a chart"),
        ("play --scenario nothing --draught 6", "Unknown scenario 'nothing'"),
        ("play --scenario harbour.geojson --window 12 56", "--window: expected 4 arguments"),
        ("play --scenario harbour.geojson --start 12 56 0", "both a start and a goal"),
        ("inspect", "required: FILE"),
        ("inspect nothing", "nothing: No such file"),
        ("inspect pond.json --out pond.json", "--out must end in"),
        ("inspect pond.json --speed-unit knots", "--speed-unit is for a wind record"),
        ("inspect harbour.geojson --shapes sea", "--shapes: invalid choice: 'sea'"),
    ],
)
def test_a_mistake_is_one_line(words, message, capsys):
    assert shipwind(words) in (1, 2)
    shown = capsys.readouterr().err
    assert message in shown and shown.count("\n") == 1
