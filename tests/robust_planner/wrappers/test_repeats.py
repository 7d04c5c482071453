"""Wrappers and loops outside the baseline that give its action more than once."""

import gymnasium as gym
import numpy as np
import pytest
from voyages import ROCK, Twice, baseline, sail, with_gap

from robust_planner import CertifiedBaseline, SafetyShield
from ship_env import InputError


class Skip(gym.Wrapper):
    def step(self, action):
        for _ in range(4):
            result = self.env.step(action)
            if result[2] or result[3]:
                break
        return result


@pytest.mark.parametrize("sensor_range", [None, 250])
@pytest.mark.parametrize(
    "outside",
    [
        Skip,
        lambda env: gym.wrappers.MaxAndSkipObservation(env, 8),
        lambda env: gym.wrappers.StickyAction(env, 0.5),
        lambda env: Skip(gym.wrappers.RescaleAction(env, np.float32(-1), np.float32(1))),
    ],
)
def test_a_repeated_action_sails_the_baselines_own_voyage(outside, sensor_range):
    plain, env = (
        baseline(ROCK, sensor_range=sensor_range),
        baseline(ROCK, sensor_range=sensor_range),
    )
    env = outside(env)
    for each in plain, env:
        each.reset(seed=0)
    voyage = sail(env)
    assert voyage.always("certified")
    assert voyage.infos[-1]["is_success"]
    np.testing.assert_allclose(voyage.states[-1], sail(plain).states[-1], atol=1e-4)


def test_info_gives_the_action_that_took_a_repeats_place():
    env = baseline(ROCK)
    env.reset(seed=0)
    held = env.baseline_action()
    np.testing.assert_array_equal(env.step(held)[4]["applied_action"], held)
    present = env.baseline_action()
    assert (present != held).any()
    np.testing.assert_array_equal(env.step(held.tolist())[4]["applied_action"], present)


def test_a_repeat_may_run_on_into_the_next_episode():
    envs = CertifiedBaseline(gym.make_vec("ShipWind-v0", 2, scenario=ROCK, max_episode_steps=10))
    envs.reset(seed=0)
    for _ in range(12):
        actions = envs.baseline_action()
        for _ in range(4):
            assert envs.step(actions)[4]["certified"].all()


def test_station_is_held_under_a_frame_skip():
    env = Skip(baseline(with_gap(0)))
    env.reset(seed=0)
    assert sail(env, steps=100).always("refused")


@pytest.mark.parametrize(("scenario", "action"), [(ROCK, [0.3, 0, 0]), (with_gap(0), [0, 0, 0])])
def test_another_policys_repeats_are_left_alone(scenario, action):
    """Holding station begins with no thrust, just as the idle policy does."""
    env = baseline(scenario)
    env.reset(seed=0)
    for _ in range(4):
        env.baseline_action()
        np.testing.assert_allclose(env.step(action)[4]["applied_action"], action)


def test_under_a_shield_the_action_that_was_checked_is_the_one_applied():
    env = Twice(SafetyShield(baseline(ROCK)))
    env.reset(seed=0)
    voyage = sail(env, steps=5)
    assert voyage.always("certified")
    np.testing.assert_array_equal([info["applied_action"] for info in voyage.infos], voyage.actions)


def test_the_refusal_inside_says_what_is_safe_outside():
    with pytest.raises(InputError, match="Outside, a wrapper that repeats actions is safe"):
        CertifiedBaseline(gym.wrappers.MaxAndSkipObservation(gym.make("ShipWind-v0"), 4))
