import dataclasses
import json
import pickle
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import data_equivalence
from oracles import BOAT

import ship_env
from robust_planner import CertifiedBaseline, SafetyShield, certify
from ship_env import ENV_ID, TASKS, Circle, InputError, Polygon, RecordedWind, Scenario
from ship_env.maps.projection import Projection

SAMPLES = Path(__file__).parents[1] / "samples"
ISLAND = Polygon(((50, 50), (80, 50), (80, 80), (50, 80)), (((60, 60), (70, 60), (70, 70)),))
POND = Scenario((0, 0, 90, 90), None, None, (Circle(30, 40, 2), ISLAND), "pond")
RECORD = """time,speed (m/s),direction
2020-01-01 00:00:00.1,20.1,10
2020-01-01 00:00:10.3,30,350
2020-01-01 00:00:20,9,201
2020-01-01 00:00:30,11,77
2020-01-01 00:00:40,,77
2020-01-01 09:00:00,12,33
"""


@pytest.fixture
def record(tmp_path):
    (tmp_path / "wind.csv").write_text(RECORD)
    return RecordedWind.load(tmp_path / "wind.csv")


def sail_alike(first, second):
    action = np.full(first.action_space.shape, 0.2, np.float32)
    runs = ((env.reset(seed=0), *(env.step(action) for _ in range(8))) for env in (first, second))
    assert data_equivalence(*runs, exact=True)


def reread(env):
    return EnvSpec.from_json(env.spec.to_json())


@pytest.mark.parametrize("vector", [False, True])
@pytest.mark.parametrize("case", ["plain", "objects", "route", "path", "record", "start", "numpy"])
def test_a_spec_survives_json(case, vector, record, tmp_path):
    POND.save(tmp_path / "pond.json")
    arguments = {
        "plain": {},
        "objects": {"ship": BOAT, "scenario": POND},
        "route": {"ship": BOAT, "scenario": POND.with_route((9, 9, 0.1, 0.2, 0, 0), (20, 70, 2))},
        "path": {"ship": BOAT, "scenario": tmp_path / "pond.json"},
        "record": {"wind": record},
        "start": {"wind": RecordedWind.load(tmp_path / "wind.csv", start="2020-01-01 00:00:15")},
        "numpy": {"wind_scale": np.float32(0.3), "rays": np.int64(9), "ray_range": 99},
    }[case]
    more = {"num_envs": 2, "autoreset_mode": gym.vector.AutoresetMode.SAME_STEP} if vector else {}
    make = gym.make_vec if vector else gym.make
    env = make(ENV_ID, **arguments, **more)
    twin = make(reread(env))
    sail_alike(env, twin)
    assert reread(env) == env.spec == twin.spec == pickle.loads(pickle.dumps(env.spec))
    assert env.spec != make(ENV_ID, density=0.3).spec
    assert twin.unwrapped.ship == env.unwrapped.ship
    assert twin.unwrapped.settings.scenario == env.unwrapped.settings.scenario
    assert all(type(env.spec.kwargs[name]) is type(value) for name, value in arguments.items())
    if "wind" in arguments:
        assert twin.unwrapped.wind.describe() == record.describe()
        assert twin.unwrapped.wind.account == record.account


def test_specs_that_gymnasium_writes_by_itself_open():
    """These hold a dataclass's bare fields, as did every spec of the first release."""
    stored = EnvSpec.from_json((SAMPLES / "spec-0.1.0-objects.json").read_text())
    sail_alike(gym.make(stored), gym.make(ENV_ID, ship=BOAT, scenario=POND))
    sync = gym.make_vec(ENV_ID, 2, "sync", ship=BOAT, scenario=POND)
    sail_alike(gym.make_vec(reread(sync)), sync)


@pytest.mark.parametrize("mode", ["vector_entry_point", "sync"])
def test_a_chart_keeps_its_projection(mode):
    chart = dataclasses.replace(POND, projection=Projection((10.5, 59.9), (3.0, 4.0)))
    envs = gym.make_vec(ENV_ID, 1, mode, ship=BOAT, scenario=chart)
    assert gym.make_vec(reread(envs)).get_attr("scenario") == (chart,)


def test_a_stored_spec_with_a_record_opens(record):
    stored = EnvSpec.from_json((SAMPLES / "spec-record-1.json").read_text())
    sail_alike(gym.make(stored), gym.make(ENV_ID, wind=record, ship=BOAT, scenario=POND))


@pytest.mark.parametrize("name", ["berth", "maze"])
def test_a_stored_spec_whose_task_names_a_generator_opens(name):
    stored = EnvSpec.from_json((SAMPLES / f"spec-0.2.0-own-{name}.json").read_text())
    assert stored.kwargs["task"]["maps"] != TASKS[name].maps
    sail_alike(gym.make(stored), gym.make(TASKS[name].id))


def test_the_baseline_and_the_shield_come_back(record):
    scenario = Scenario((0, 0, 900, 900), (200, 200, 0), (600, 600, 1), (Circle(400, 400, 30),))
    env = gym.make(ENV_ID, scenario=scenario, wind=record)
    env = SafetyShield(CertifiedBaseline(env, sensor_range=np.float32(300)))
    twin = gym.make(reread(env))
    sail_alike(env, twin)
    assert twin.get_wrapper_attr("sensor_range") == 300


def test_what_json_cannot_hold_is_named():
    with pytest.raises(InputError, match="argument wind"):
        gym.make(ENV_ID, wind=lambda time, state: (0, 0, 0)).spec.to_json()
    with pytest.raises(InputError, match="argument certificate"):
        SafetyShield(gym.make(ENV_ID), certify()).spec.to_json()


@pytest.mark.parametrize(
    ("name", "damage", "message"),
    [
        ("wind", {"format": 2}, "newer format"),
        ("wind", {"speeds": [1, 2]}, "speeds must have shape"),
        ("wind", {"speeds": [1, 2, 3, 4, -5]}, "below 0"),
        ("wind", {"times": [0, 2, 1, 3, 4]}, "must rise"),
        ("wind", {"times": []}, "list of times"),
        ("wind", {"start": 1e9}, "outside the record"),
        ("wind", {"unit": "knots"}, "Unknown wind record key"),
        ("wind", {"account": {"rows": "many"}}, "account's rows"),
        ("ship", {"beam": -1}, "ship: beam"),
        ("scenario", {"obstacles": [{"x": 1}]}, "scenario: obstacles"),
    ],
)
def test_a_damaged_spec_is_refused(name, damage, message):
    data = json.loads((SAMPLES / "spec-record-1.json").read_text())
    data["kwargs"][name] |= damage
    with pytest.raises(InputError, match=message):
        gym.make(EnvSpec.from_json(json.dumps(data)))


@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
def test_an_arrival_a_named_ship_and_its_weather_hold_and_survive_json(make):
    own = dataclasses.replace(TASKS["gale"], name="own", ship=ship_env.as_ship("otter"))
    near = ship_env.Scenario((0, 0, 900, 900), (400, 400, 0), (405, 400, 0))
    real = {"ship": "dp-supply", "beaufort": 4, "thruster_failure": (1, 0), "current": (0.1, 0)}
    for given, arrives in (
        (real, True),
        (real | {"arrival": ship_env.Arrival(distance=2)}, False),
        ({"task": own, "arrival": ship_env.Arrival(distance=500, speed=9)}, True),
    ):
        env = make("ShipWind-v0", scenario=near, **given)
        twin = make(gym.envs.registration.EnvSpec.from_json(env.spec.to_json()))
        assert twin.unwrapped.settings == env.unwrapped.settings
        twin.reset(seed=0)
        assert twin.step(np.zeros(twin.action_space.shape))[4]["is_success"] == arrives
