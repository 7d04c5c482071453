"""Weather by Beaufort force: its loads, its gusts, and what a policy is told of it."""

import math

import gymnasium as gym
import numpy as np
import pytest

from ship_env import ENV_ID, InputError, Scenario, ShipWindEnv, as_ship
from ship_env.physics.beaufort import gust_bound, mean_load, mean_loads

DP = as_ship("dp-supply")
SEA = Scenario((-5e3, -5e3, 5e3, 5e3), (0, 0, 0.7), (4e3, 0, 0))


def test_the_beam_loads_are_the_designs():
    loads = [mean_load(mean_loads(DP, force), math.pi / 2)[1] / 1e3 for force in range(4, 12)]
    assert loads == pytest.approx([139, 192, 262, 366, 485, 666, 845, 1148], 0.01)
    assert DP.wind_bound == pytest.approx(4 * np.array(gust_bound(DP, 5)), 0.02)


def test_weather_from_the_starboard_bow_pushes_astern_and_the_bow_to_port():
    table = mean_loads(DP, 8)
    assert np.sign(table[45]).tolist() == [-1, 1, 1] and np.sign(table[225]).tolist() == [1, -1, 1]
    angles = np.random.default_rng(0).uniform(-20, 20, 50)
    for axis in range(3):
        expected = np.interp(np.degrees(angles) % 360, range(361), table[:, axis])
        assert [mean_load(table, angle)[axis] for angle in angles] == pytest.approx(expected)
    assert mean_load(table, -1e-300) == pytest.approx(table[0])


@pytest.mark.parametrize(
    ("wind", "least", "most"),
    [("steady", 0, 0), ("gusty", 0.1, 1), ("adversarial", 1, 1), (lambda *_: (0, 9e9, 0), 1, 1)],
)
def test_the_load_is_the_forecast_at_the_heading_and_a_gust_within_its_bound(wind, least, most):
    env = ShipWindEnv(SEA, wind, ship=DP, beaufort=8)
    observation, _ = env.reset(seed=1)
    (force, source), sizes = env.bridge.forecast(), []
    for _ in range(400):
        angle = env.state[2] - source
        seen = observation[env.observation_layout.forecast]
        assert seen == pytest.approx((math.cos(angle), -math.sin(angle), 8 / 12), abs=1e-6)
        observation, *_, info = env.step([0, 0, 0.5])
        gust = info["wind_load"] - mean_load(mean_loads(DP, force), angle)
        sizes.append(np.linalg.norm(gust / gust_bound(DP, force)))
    assert (min(sizes), max(sizes)) == (
        pytest.approx(least, abs=0.2),
        pytest.approx(most, abs=1e-9),
    )
    assert env.bridge.strongest_wind() == most


def test_a_ship_left_alone_drifts_away_from_where_the_weather_comes_from():
    env = ShipWindEnv(SEA, "steady", beaufort=9)
    for seed in range(4):
        env.reset(seed=seed)
        for _ in range(200):
            env.step(np.zeros(3))
        assert math.cos(math.atan2(*env.state[1::-1]) - env.bridge.forecast()[1]) < -0.5


def test_the_force_is_set_for_each_ship_and_each_episode():
    envs = gym.make_vec(ENV_ID, 3, ship="dp-supply", scenario=SEA, max_episode_steps=1)

    def forces(observations):
        return (12 * observations[:, envs.observation_layout.forecast.stop - 1]).round().tolist()

    assert forces(envs.reset(seed=0, options={"beaufort": [3, None, 11]})[0]) == [3, 0, 11]
    envs.step(np.zeros((3, 3)))
    assert forces(envs.step(np.zeros((3, 3)))[0]) == [0, 0, 0]
    envs.beaufort = np.array([4, 5, 6])
    assert forces(envs.reset()[0]) == [4, 5, 6] and envs.bridge.strongest_wind(1) == 1


@pytest.mark.parametrize(("name", "value"), [("beaufort", 7), ("wind", "none")])
def test_a_forecast_that_changes_within_an_episode_is_past_every_bound(name, value):
    env = ShipWindEnv(task="gale")
    env.reset(seed=0)
    setattr(env, name, value)
    assert env.bridge.strongest_wind() == math.inf
    env.reset()
    assert env.bridge.strongest_wind() == (name == "beaufort")


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: ShipWindEnv(beaufort=12), "at most 11"),
        (lambda: ShipWindEnv(beaufort=7.5), "whole number"),
        (lambda: ShipWindEnv(task="gale", wind_scale=0.5), "Change beaufort"),
        (lambda: ShipWindEnv(task="gale").reset(options={"wind_scale": 1}), "Change beaufort"),
        (lambda: ShipWindEnv().reset(options={"beaufort": 5}), "made with beaufort="),
    ],
)
def test_bad_input_is_named(make, message):
    with pytest.raises(InputError, match=message):
        make()
