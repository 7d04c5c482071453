"""A scenario's place on the Earth, and format 2, which stores it."""

import json
import pickle
from dataclasses import replace
from pathlib import Path

import gymnasium as gym
import numpy as np
import pyproj
import pytest
from hypothesis import given
from saving import altered, seeded

from robust_planner import Plan, Planner
from ship_env import Circle, InputError, Scenario, ScenarioError
from ship_env.maps.projection import Projection
from shipwind.conditions import content_digest

SAMPLE = Path(__file__).parents[1] / "samples" / "scenario-2.json"
DATA = json.loads(SAMPLE.read_text())
PLAIN = Scenario((0, 0, 1000, 800), obstacles=(Circle(400, 300, 45),), name="Søby")
PLACED = replace(PLAIN, projection=Projection((10.25, 54.95), (500, 400)))


def test_the_stored_sample_pins_format_2(tmp_path):
    assert Scenario.load(SAMPLE) == PLACED
    PLACED.save(tmp_path / "saved.json")
    assert (tmp_path / "saved.json").read_text() == SAMPLE.read_text()


def test_positions_agree_with_geodesics_and_come_back():
    lon, lat, _ = pyproj.Geod(ellps="WGS84").fwd(10.25, 54.95, 30, 400)
    x, y = PLACED.to_local(lon, lat)
    assert type(x) is type(y) is float
    assert (x, y) == pytest.approx((700, 400 + 200 * 3**0.5), abs=1e-3)
    grid = np.meshgrid([0, 300, 1000], [0, 800])
    assert np.allclose(PLACED.to_local(*PLACED.to_lonlat(*grid)), grid, atol=1e-6)


@pytest.mark.parametrize("position", [(55, 100), (np.nan, 55), ("10", "55"), ([1, 2], [1, 2, 3])])
def test_a_position_that_is_none_is_refused(position):
    with pytest.raises(InputError, match="lon"):
        PLACED.to_local(*position)


def test_a_scenario_that_lies_nowhere_says_so():
    with pytest.raises(ScenarioError, match="no projection"):
        PLAIN.to_lonlat(0, 0)


def test_routes_pickles_and_plans_keep_the_projection(tmp_path):
    env = gym.make("ShipWind-v0", scenario=SAMPLE)
    env.reset(seed=0)
    Planner().plan(pickle.loads(pickle.dumps(env.unwrapped.scenario))).save(tmp_path / "plan.npz")
    assert Plan.load(tmp_path / "plan.npz").scenario.projection == PLACED.projection


def test_what_was_stored_before_there_were_projections_still_fits():
    old = pickle.loads(pickle.dumps(PLAIN))
    del vars(old)["projection"]
    assert pickle.loads(pickle.dumps(old)) == PLAIN
    assert content_digest(PLACED) == content_digest(PLAIN)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"currents": []}, "Unknown scenario key 'currents'"),
        ({"format": 1}, "'projection' must have format 2"),
        ({"projection": DATA["projection"] | {"scale": 2}}, "Unknown projection key 'scale'"),
        ({"projection": DATA["projection"] | {"kind": "mercator"}}, "Unknown projection"),
        ({"projection": DATA["projection"] | {"centre": [55, 100]}}, "latitude"),
    ],
)
def test_nothing_unknown_is_dropped(change, cause):
    with pytest.raises(ScenarioError, match=cause):
        Scenario.from_dict(DATA | change)


@seeded(40)
@given(projection=altered(DATA["projection"]))
def test_any_projection_is_kept_or_refused(projection):
    try:
        scenario = Scenario.from_dict(DATA | {"projection": projection})
    except InputError as error:
        assert "\n" not in str(error)
    else:
        assert Scenario.from_dict(scenario.to_dict()) == scenario
