"""Scenarios and their file."""

import json
import pickle
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from saving import SAVED, altered, damaged, seeded

from ship_env import Circle, FileFormatError, InputError, Polygon, Scenario, ScenarioError

SAMPLE = Path(__file__).parents[1] / "samples" / "scenario-1.json"
DATA = json.loads(SAMPLE.read_text())
ISLAND = Polygon(
    [(500, 500), (800, 500), (800, 700), (500, 700)], [[(600, 550), (700, 550), (650, 650)]]
)
EXPECTED = Scenario(
    bounds=(-100, 0, 900, 1000),
    start=(50, 100, 0.785, 3.08, 0, 0),
    goal=(800, 900, 1.571),
    obstacles=(Circle(400, 300, 45), ISLAND),
    name="Søby",
)


def test_format_1_opens_and_is_saved_in_the_newest(tmp_path):
    assert Scenario.load(SAMPLE) == EXPECTED
    EXPECTED.save(tmp_path / "saved.json")
    newest = SAMPLE.read_text().replace('"format": 1', '"format": 2')
    assert (tmp_path / "saved.json").read_text() == newest


@pytest.mark.parametrize("way", SAVED)
def test_it_reads_the_same_however_it_was_saved(saved, way):
    text = json.dumps(DATA, indent=1, ensure_ascii=False).replace("circle", "CIRCLE")
    assert Scenario.load(saved(SAVED[way](text.replace("bounds", "Bounds")))) == EXPECTED


def test_short_forms_mean_the_same():
    triangle = [[0, 0], [9, 0], [0, 9]]
    data = {"bounds": [0, 0, 99, 99], "start": [1, 2, 3], "goal": [4, 5, 6]}
    short = Scenario.from_dict(data | {"obstacles": [{"polygon": [*triangle, [0, 0]]}]})
    assert short.start == (1, 2, 3, 0, 0, 0)
    assert short.obstacles == (Polygon(np.array(triangle)),)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"obstacle": []}, "Did you mean 'obstacles'"),
        ({"bounds": [0, 0, 1000]}, "bounds.*4 finite numbers"),
        ({"bounds": [1000, 0, 0, 1000]}, "sides above 0"),
        ({"bounds": [0, 0, 2e5, 1000]}, "up to 100000 m"),
        ({"bounds": [1e9, 0, 1e9 + 10, 10]}, "within"),
        ({"start": [0, float("nan"), 0]}, "start.*nan"),
        ({"goal": None}, "both a start and a goal"),
        ({"name": 5}, "name must be text"),
        ({"obstacles": {"circle": [0, 0, 1]}}, "must be a list"),
        ({"obstacles": [{"circle": [0, 0, -1]}]}, r"obstacles\[0\].*radius.*-1"),
        ({"obstacles": [{"cirlce": [0, 0, 1]}]}, "Did you mean 'circle'"),
        ({"obstacles": [{"circle": [0, 0, 1], "polygon": []}]}, "either"),
        ({"obstacles": [{"polygon": [[0, 0], [1, 1], [0, 0]]}]}, "3 different points"),
        ({"obstacles": [{"polygon": [[0, 0]] * 500_001}]}, "limit is 500,000"),
    ],
)
def test_a_malformed_scenario_is_refused_by_its_cause(change, cause):
    with pytest.raises(ScenarioError, match=cause):
        Scenario.from_dict(DATA | change)


def test_a_newer_format_is_named_before_its_new_keys():
    with pytest.raises(FileFormatError, match="newer format 3"):
        Scenario.from_dict(DATA | {"format": 3, "currents": []})


def test_a_repeated_key_hides_no_obstacle(tmp_path):
    path = tmp_path / "twice.json"
    path.write_text(json.dumps(DATA)[:-1] + ', "Obstacles": []}')
    with pytest.raises(ScenarioError, match=r"twice\.json.*'obstacles', given twice"):
        Scenario.load(path)


@seeded(120)
@given(content=altered(DATA).map(lambda d: json.dumps(d).encode()) | damaged(SAMPLE.read_bytes()))
def test_any_file_gives_a_sound_scenario_or_one_line_of_error(saved, content):
    try:
        scenario = Scenario.load(saved(content))
    except InputError as error:
        assert "\n" not in str(error)
    else:
        assert Scenario.from_dict(scenario.to_dict()) == scenario


coordinates = st.floats(-1e8, 1e8)
rings = st.lists(st.tuples(coordinates, coordinates), min_size=3, max_size=6, unique=True)
obstacles = st.builds(Circle, coordinates, coordinates, st.floats(1e-9, 1e8)) | st.builds(
    Polygon, rings, st.lists(rings, max_size=2)
)


@seeded(30)
@given(obstacles=st.lists(obstacles, max_size=4), name=st.text())
def test_saving_loses_nothing(tmp_path, obstacles, name):
    scenario = Scenario((-5.1, 0, 1e4, 0.1), obstacles=obstacles, name=name)
    scenario.save(tmp_path / "file")
    assert Scenario.load(tmp_path / "file") == scenario == pickle.loads(pickle.dumps(scenario))


def test_the_time_limit_grows_with_the_map_and_never_shrinks():
    limits = [Scenario((0, 0, 100, side)).time_limit() for side in (200, 1000, 2500)]
    assert limits == [2000, 2000, 5000]


def test_clearance_is_measured_from_the_hull():
    assert EXPECTED.clearance((400, 200, 0)) == pytest.approx(100 - 45 - 9.4)
    assert EXPECTED.clearance((750, 650, 0)) == 0


def test_the_env_takes_a_path_and_refuses_a_start_on_land():
    assert gym.make("ShipWind-v0", scenario=SAMPLE).unwrapped.scenario == EXPECTED
    with pytest.raises(ScenarioError, match=r"start \(400, 300, 0\) is on land"):
        gym.make("ShipWind-v0", scenario=EXPECTED.with_route((400, 300, 0), EXPECTED.goal))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"scenario": "nowhere.json"}, "'nowhere.json'.*existing file"),
        ({"wind": "gusts"}, "Did you mean 'gusty'"),
        ({"wind": "storm.csv"}, "RecordedWind"),
        ({"wind_scale": -1}, "wind_scale.*from 0 to 100, not -1"),
        ({"density": "high"}, "density.*'high'"),
        ({"ship": "ferry"}, "Unknown ship 'ferry'"),
    ],
)
def test_a_bad_setting_is_refused_by_its_value(arguments, cause):
    with pytest.raises(InputError, match=cause):
        gym.make("ShipWind-v0", **arguments)
