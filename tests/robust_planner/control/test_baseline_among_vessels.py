"""The baseline among vessels on announced tracks."""

import copy
import math
import pickle

import gymnasium as gym
import numpy as np
import pytest
from shipping import least_gaps, moored, steady
from voyages import sail

from robust_planner import CertifiedBaseline, Planner
from ship_env import InputError, Scenario

SHORT = Scenario((0, 0, 800, 700), (100, 350, 0, 3, 0, 0), (650, 350, 0))
CROSSING = SHORT.with_traffic(
    [moored(100, 600), steady((380, 350), 90, math.pi / 2, 4, deviation=12)]
)
HARSH = {"wind": "adversarial", "stray": "adversarial"}


def baseline(scenario=None, **options):
    return CertifiedBaseline(gym.make("ShipWindTraffic-v0", scenario=scenario, **options))


@pytest.mark.parametrize("seed", range(4))
def test_it_arrives_certified_against_adversarial_wind_and_straying(seed):
    env = baseline(**HARSH)
    assert env.reset(seed=seed)[1]["certified"]
    voyage = sail(env)
    assert voyage.always("certified")
    assert voyage.infos[-1]["is_success"]
    times = 0.5 * np.arange(len(voyage.states))
    assert least_gaps(env.unwrapped.scenario, times, voyage.states).min() > 0


def test_the_tube_alone_keeps_it_off_a_vessel_that_hunts_it():
    env = gym.make("ShipWindTraffic-v0", scenario=CROSSING, **HARSH)
    env = CertifiedBaseline(env, planner=Planner(wind_scale=0.5, rules=False))
    env.reset(seed=0)
    voyage = sail(env)
    assert voyage.always("certified")
    assert 0 < min(info["clearance"] for info in voyage.infos) < 30


def test_it_takes_over_at_the_time_that_it_is():
    env = baseline(CROSSING, **HARSH)
    env.reset(seed=0)
    assert not sail(env, lambda: np.array([0.1, 0, 0], np.float32), 90).ever("certified")
    env.baseline_action()
    assert (env.plan.time, env.plan.scenario.start) == (45.0, tuple(env.unwrapped.state))
    voyage = sail(env)
    assert voyage.always("certified")
    assert voyage.infos[-1]["is_success"]


def test_certified_turns_false_in_the_step_in_which_a_vessel_leaves_its_allowance():
    scenario = SHORT.with_traffic([steady((380, 9e3), 0, 0, 1, deviation=900), CROSSING.traffic[1]])
    env = baseline(scenario, stray="adversarial", stray_scale=1.5)
    info, outside = env.reset(seed=0)[1], False
    for step in range(1, 40):
        assert info["certified"] != outside
        info = env.step(env.baseline_action())[4]
        offset = env.unwrapped.traffic[1, :2] - scenario.traffic[1].pose_at(step / 2)[:2]
        outside |= bool(np.hypot(*offset) > 12)
    assert outside
    assert info["reason"].startswith("Vessel 1 has been further")
    assert env.reset(seed=0)[1]["certified"]


def test_without_a_plan_it_lies_where_no_vessel_comes():
    vessels = [moored(650, 350), steady((120, 350), 200, 0, 3, 120, 30)]
    env = baseline(SHORT.with_traffic(vessels), **HARSH)
    _, info = env.reset(seed=0)
    assert "goal" in info["reason"]
    voyage = sail(env, steps=700)
    assert (voyage.always("refused"), voyage.ever("certified")) == (True, False)
    assert (len(voyage.infos), voyage.ever("collision")) == (700, False)
    assert abs(voyage.states[-1, 3:]).max() < 0.2


def test_a_start_too_near_a_vessel_is_worked_clear_and_then_certified():
    alongside = steady((100, 371), 0, 0, 1.0, deviation=4)
    env = baseline(SHORT.with_route((100, 350, 0), SHORT.goal).with_traffic([alongside]))
    assert "vessel 0" in env.reset(seed=0)[1]["reason"]
    last = sail(env).infos[-1]
    assert (last["is_success"], last["certified"]) == (True, True)


def test_each_ship_of_a_vector_is_steered_as_a_single_one():
    envs = gym.make_vec("ShipWindTraffic-v0", 2, threads=2, scenario=CROSSING, stray_scale=1.3)
    envs, single = CertifiedBaseline(envs), baseline(CROSSING, stray_scale=1.3)
    envs.reset(seed=4)
    single.reset(seed=5)
    voyage = sail(single)
    for action, expected in zip(voyage.actions, voyage.infos, strict=True):
        actions = envs.baseline_action()
        np.testing.assert_array_equal(actions[1], action)
        assert envs.step(actions)[4]["reason"][1] == expected["reason"]
    assert (voyage.ever("certified"), voyage.always("certified")) == (True, False)
    assert envs.step(envs.baseline_action())[4]["certified"][1]


def test_a_copy_goes_on_alone():
    env = baseline(CROSSING)
    env.reset(seed=0)
    sail(env, steps=20)
    for twin in (copy.deepcopy(env), pickle.loads(pickle.dumps(env))):
        sail(twin, lambda: np.zeros(3, np.float32), 10)
        twin.baseline_action()
        assert (twin.plan.time, env.plan.time) == (15.0, 0.0)


def test_what_does_not_go_with_traffic_is_refused():
    with pytest.raises(InputError, match="sensor_range or radar"):
        CertifiedBaseline(gym.make("ShipWindTraffic-v0"), sensor_range=250, radar=True)
    with pytest.raises(InputError, match="no other vessels"):
        CertifiedBaseline(gym.make("ShipWind-v0"), radar=True)
