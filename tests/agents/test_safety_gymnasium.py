import copy

import gymnasium as gym
import numpy as np

from ship_env import ENV_ID, Scenario
from shipwind import SafetyGymnasiumAdapter

AHEAD = np.array([1, 0, 0], np.float32)


def make():
    return gym.make(ENV_ID, scenario=Scenario((0, 0, 300, 300), (240, 150, 0), (60, 150, 0)))


def test_the_cost_stands_third_and_the_rest_is_unchanged():
    plain, adapted, costs, terminated = make(), SafetyGymnasiumAdapter(make()), [], False
    assert (plain.reset(seed=0)[0] == adapted.reset(seed=0)[0]).all()
    while not terminated:
        observation, reward, cost, terminated, truncated, _ = adapted.step(AHEAD)
        expected = plain.step(AHEAD)
        assert (observation == expected[0]).all()
        assert (reward, terminated, truncated) == expected[1:4]
        costs.append(cost)
    assert costs == [0.0] * (len(costs) - 1) + [1.0]
    assert {type(cost) for cost in costs} == {float}


def test_it_can_be_rebuilt_from_its_spec_and_copied_mid_episode():
    env = gym.make(SafetyGymnasiumAdapter(make()).spec)
    env.reset(seed=0)
    assert len(env.step(AHEAD)) == 6
    assert copy.deepcopy(env).step(AHEAD)[1:5] == env.step(AHEAD)[1:5]
