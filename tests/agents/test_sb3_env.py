import warnings

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import VecMonitor, VecNormalize

from ship_env import ENV_ID, InputError, Scenario
from shipwind.sb3_env import ShipWindVecEnv

AHEAD = np.array([1, 0, 0], np.float32)


def test_it_matches_sb3s_own_vec_env_across_episode_ends():
    ours = ShipWindVecEnv(4, max_episode_steps=70)
    theirs = make_vec_env(lambda: gym.make(ENV_ID, max_episode_steps=70), 4)
    assert ours.seed(3) == theirs.seed(3)
    np.testing.assert_array_equal(ours.reset(), theirs.reset())
    generator, endings = np.random.default_rng(0), set()
    for _ in range(300):
        actions = (AHEAD + generator.uniform(-0.3, 0.3, (4, 3))).astype(np.float32)
        *arrays, infos = ours.step(actions)
        *expected_arrays, expected_infos = theirs.step(actions)
        for array, expected in zip(arrays, expected_arrays, strict=True):
            np.testing.assert_array_equal(array, expected, strict=True)
        for ship in arrays[2].nonzero()[0]:
            info, expected = infos[ship], expected_infos[ship]
            for key in ("terminal_observation", "TimeLimit.truncated", "is_success", "cost"):
                np.testing.assert_array_equal(info[key], expected[key])
            assert info["episode"]["l"] == expected["episode"]["l"]
            assert info["episode"]["r"] == pytest.approx(expected["episode"]["r"], abs=1e-5)
            endings.add((info["collision"], info["TimeLimit.truncated"], info["is_success"]))
    assert endings == {(True, False, False), (False, True, False)}


def test_a_held_action_is_that_many_steps_of_the_single_env():
    held, single = ShipWindVecEnv(1, hold=7), gym.make(ENV_ID)
    held.seed(5)
    held.reset()
    single.reset(seed=5)
    done, steps = [False], 0
    while not done[0]:
        observations, rewards, done, infos = held.step(AHEAD[None])
        total = 0.0
        for _ in range(7):
            observation, reward, terminated, _, _ = single.step(AHEAD)
            total, steps = total + reward, steps + 1
            if terminated:
                break
        assert done[0] == terminated
        assert rewards[0] == pytest.approx(total, abs=1e-5)
        seen = infos[0].get("terminal_observation", observations[0])
        np.testing.assert_array_equal(seen, observation)
    assert steps % 7, "The episode should end inside a hold."
    assert infos[0]["episode"]["l"] == steps
    assert not observations[0, 7:13].any()  # The next one begins at rest, before any wind.


def test_a_collision_on_the_last_step_is_not_bootstrapped_as_a_timeout():
    def last_info(**options):
        envs = ShipWindVecEnv(1, hold=2000, **options)
        envs.seed(5)
        envs.reset()
        return envs.step(AHEAD[None])[3][0]

    steps = last_info()["episode"]["l"]
    on_time, early = last_info(max_episode_steps=steps), last_info(max_episode_steps=steps - 1)
    assert (on_time["cost"], on_time["TimeLimit.truncated"]) == (1.0, False)
    assert (early["cost"], early["TimeLimit.truncated"]) == (0.0, True)


def test_an_arrival_is_a_success():
    route = {"start": [100, 100, 0, 0, 0, 0], "goal": [110, 100, 0], "obstacles": []}
    scenario = Scenario.from_dict({"format": 1, "bounds": [0, 0, 300, 300], **route})
    envs = ShipWindVecEnv(2, wind="none")
    envs.set_options({"scenario": scenario})
    envs.reset()
    _, _, done, infos = envs.step(np.zeros((2, 3), np.float32))
    assert done.all()
    assert [info["is_success"] for info in infos] == [True, True]


def test_stock_ppo_takes_it_with_sb3s_wrappers_and_no_warning():
    with warnings.catch_warnings(action="error"):
        envs = VecNormalize(VecMonitor(ShipWindVecEnv(4, hold=3, max_episode_steps=20)))
        model = PPO("MlpPolicy", envs, n_steps=16, n_epochs=1, seed=0, device="cpu").learn(64)
    assert [episode["l"] for episode in model.ep_info_buffer] == [7] * 8
    assert list(model.ep_success_buffer) == [False] * 8


def test_it_renders_every_ship():
    envs = ShipWindVecEnv(2, render_mode="rgb_array")
    envs.reset()
    first, second = envs.get_images()
    assert (first != second).any()
    assert envs.render().size == first.size + second.size
    envs.close()


@pytest.mark.parametrize(
    ("options", "message"),
    [({"hold": 0}, "hold"), ({"autoreset_mode": "SameStep"}, "autoreset"), ({"wind": "x"}, "wind")],
)
def test_bad_arguments_are_named(options, message):
    with pytest.raises(InputError, match=message):
        ShipWindVecEnv(2, **options)
