import math

import gymnasium as gym
import numpy as np
import pytest

from ship_env import ENV_ID, SUPPLY_VESSEL, Circle, InputError, Scenario

BOUND = np.array(SUPPLY_VESSEL.wind_bound)
LIMITS = np.array(SUPPLY_VESSEL.thrust_limits)
OPEN_SEA = Scenario((-4e4, -4e4, 4e4, 4e4), (0, 0, 0), (3e4, 0, 0))


def shares(wind, action=(0, 0, 0), steps=300, **arguments):
    """Loads as shares of the bound, (steps, ships, 3), and the headings that they met."""
    envs = gym.make_vec(ENV_ID, 100, scenario=OPEN_SEA, wind=wind, **arguments)
    envs.reset(seed=0)
    loads, headings = [], []
    for _ in range(steps):
        headings.append(envs.states[:, 2])
        loads.append(envs.step(np.tile(action, (100, 1)))[4]["wind_load"])
    return np.array(loads) / BOUND, np.array(headings)


def world_directions(loads, headings):
    return np.exp(1j * (np.arctan2(loads[..., 1], loads[..., 0]) + headings))


def sizes(loads):
    return np.linalg.norm(loads, axis=-1)


def test_no_wind_is_no_load():
    assert not shares("none", steps=3)[0].any()


@pytest.mark.parametrize("wind", ["steady", "gusty", "adversarial"])
@pytest.mark.parametrize("scale", [0.0, 0.4, 1.0, 2.5])
def test_every_wind_comes_near_its_bound_and_stays_inside(wind, scale):
    strongest = sizes(shares(wind, steps=40, wind_scale=scale)[0]).max()
    assert 0.95 * scale <= strongest <= scale * (1 + 1e-12)


def test_steady_wind_keeps_its_strength_and_world_direction_while_the_ship_turns():
    loads, headings = shares("steady", action=(0, 0, 1), steps=100)
    directions = world_directions(loads, headings)
    assert np.ptp(headings, axis=0).min() > math.pi
    assert abs(directions - directions[0]).max() < 1e-9
    assert np.ptp(sizes(loads), axis=0).max() < 1e-9
    assert abs(directions[0].mean()) < 0.3  # Episodes have all directions.


def test_wind_on_the_bow_pushes_the_bow_away():
    surge, sway, yaw = shares("steady", steps=1)[0][0].T
    np.testing.assert_array_equal(np.sign(yaw), -np.sign(surge * sway))


def test_gusts_are_correlated_around_a_mean_direction_and_often_reach_the_bound():
    loads, headings = shares("gusty")
    gusts = sizes(loads) - sizes(loads).mean(axis=0)
    correlation = [np.mean(gusts[lag:] * gusts[:-lag]) / gusts.var() for lag in (1, 150)]
    assert correlation[0] > 0.9 and correlation[1] < 0.2
    assert 0.9 < abs(world_directions(loads, headings).mean(axis=0)).mean() < 0.99
    assert np.mean(sizes(loads) > 1 - 1e-9) > 0.1


def test_the_weather_does_not_depend_on_the_actions():
    idle, turning = shares("gusty", steps=60), shares("gusty", action=(1, 1, -1), steps=60)
    np.testing.assert_allclose(sizes(idle[0]), sizes(turning[0]), atol=1e-12)
    blowing = sizes(idle[0]) > 0
    directions = [world_directions(*each)[blowing] for each in (idle, turning)]
    np.testing.assert_allclose(*directions, atol=1e-9)


@pytest.mark.parametrize("bearing", np.arange(0.0, 6.2, 0.7))
def test_no_load_closes_on_the_nearest_obstacle_faster_than_the_adversarys(bearing):
    rock = Circle(60 * math.cos(bearing), 60 * math.sin(bearing), 10)
    scenario = Scenario((-500, -500, 500, 500), (0, 0, 0.4), (300, 0, 0), (rock, Circle(0, 200, 9)))

    def first_step(wind):
        env = gym.make(ENV_ID, scenario=scenario, wind=wind)
        clearance = env.reset(seed=0)[1]["clearance"]
        info = env.step(np.zeros(3))[4]
        return clearance - info["clearance"], info["wind_load"]

    closed, load = first_step("adversarial")
    assert sizes(load / BOUND) == pytest.approx(1.0)
    for nudge in np.random.default_rng(0).normal(0, 0.3, (15, 3)):
        other = 9 * (load + nudge * BOUND)  # The env scales it onto the bound.
        assert first_step(lambda time, state, other=other: other)[0] < 1.02 * closed


def test_a_callable_gets_the_time_and_a_copy_of_the_state():
    calls = []

    def wind(time, state):
        calls.append((time, state.copy()))
        state[:] = 0
        return [1e5, -2e5, int(time)]

    env = gym.make(ENV_ID, wind=wind).unwrapped
    for _ in range(2):
        env.reset(seed=0)
        for step in range(3):
            before = env.state
            observation, *_, info = env.step(np.zeros(3))
            assert calls[-1][0] == 0.5 * step
            np.testing.assert_array_equal(calls[-1][1], before)
            np.testing.assert_array_equal(info["wind_load"], [1e5, -2e5, step // 2])
            np.testing.assert_allclose(observation[10:13], info["wind_load"] / LIMITS, rtol=1e-6)
            assert math.dist(env.state[:2], before[:2]) < 1
    assert len(calls) == 6


@pytest.mark.parametrize("size", [3.0, 1e300])
def test_a_load_outside_the_bound_is_scaled_back_onto_it(size):
    share = np.array([0.6, 0.0, -0.8])
    loads = shares(lambda time, state: size * share * BOUND, steps=1, wind_scale=0.5)[0]
    np.testing.assert_allclose(loads[0, 0], 0.5 * share)


@pytest.mark.parametrize("load", [(0, math.nan, 0), (1, 2), None, "strong"], ids=str)
def test_a_bad_load_is_refused_and_the_ship_stays_put(load):
    env = gym.make(ENV_ID, wind=lambda time, state: load).unwrapped
    env.reset(seed=0)
    with pytest.raises(InputError, match="The wind's load at 0 s"):
        env.step(np.ones(3))
    assert tuple(env.state) == env.scenario.start
