"""What holds for every wrapper."""

import copy
import functools
import pickle
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import data_equivalence

from ship_env import ENV_ID, GoalConditioned, InputError, NumericInfo, OccupancyImage

VIEWS = [
    GoalConditioned,
    OccupancyImage,
    functools.partial(OccupancyImage, size=9, with_vector=True),
]


def same(first, second):
    return data_equivalence(first, second, exact=True)


@pytest.mark.parametrize("wrapper", VIEWS)
@pytest.mark.parametrize("mode", ["NextStep", "Disabled"])
def test_the_vector_wrapper_matches_single_ones_across_endings(wrapper, mode):
    arguments = {"wind_scale": 9, "max_episode_steps": 30}
    native = wrapper(gym.make_vec(ENV_ID, 4, autoreset_mode=mode, **arguments))
    sync = gym.make_vec(ENV_ID, 4, "sync", {"autoreset_mode": mode}, [wrapper], **arguments)
    assert native.observation_space == sync.observation_space
    assert same(native.reset(seed=0), sync.reset(seed=0))
    collisions, actions = 0, np.ones((4, 3), np.float32)
    for _ in range(70):
        result = native.step(actions)
        assert same(result, sync.step(actions)) and result[0] in native.observation_space
        collisions += result[2].sum()
        ended = result[2] | result[3]
        # With autoreset, the other ships are reset while these still show how they ended.
        mask = ended if mode == "Disabled" else ~ended & ended.any() & (np.arange(4) == 0)
        if mask.any():
            assert same(*(envs.reset(options={"reset_mask": mask}) for envs in (native, sync)))
    assert collisions


@pytest.mark.parametrize("wrapper", [*VIEWS, NumericInfo])
def test_it_is_copied_pickled_and_rebuilt_from_its_spec(wrapper):
    env, envs = wrapper(gym.make(ENV_ID)), wrapper(gym.make_vec(ENV_ID, 2))
    rebuilt = gym.make(EnvSpec.from_json(env.spec.to_json()))
    assert same(env.reset(seed=0), rebuilt.reset(seed=0))
    envs.reset(seed=0)
    for each in (env, envs):
        twins = copy.deepcopy(each), pickle.loads(pickle.dumps(each))
        action = np.ones(each.action_space.shape, np.float32)
        result = each.step(action)
        kept = copy.deepcopy(result)
        each.step(action)
        assert all(same(other, result) for other in (kept, *(t.step(action) for t in twins)))


@pytest.mark.parametrize("wrapper", [GoalConditioned, OccupancyImage])
def test_sb3s_checker_passes_without_a_warning(wrapper):
    checker = pytest.importorskip("stable_baselines3.common.env_checker")
    with warnings.catch_warnings(action="error"):
        checker.check_env(wrapper(gym.make(ENV_ID)))


@pytest.mark.parametrize("wrapper", VIEWS)
def test_an_env_that_it_cannot_read_is_refused(wrapper):
    for env, message in [
        (gym.make("CartPole-v1"), "needs a ShipWind-v0 env"),
        (gym.make_vec(ENV_ID, 2, "sync"), "Wrap each env"),
        (gym.make_vec(ENV_ID, 2, autoreset_mode="SameStep"), "SameStep"),
    ]:
        with pytest.raises(InputError, match=message):
            wrapper(env)
