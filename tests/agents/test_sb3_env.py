import warnings

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import PPO, SAC, HerReplayBuffer
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.vec_env import DummyVecEnv, VecMonitor, VecNormalize

from robust_planner import SafetyShield
from ship_env import ENV_ID, TASKS, GoalConditioned, InputError, OccupancyImage, Scenario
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
            assert info["episode"].keys() >= expected["episode"].keys()
    assert endings == {(True, False, False), (False, True, False)}


@pytest.mark.parametrize("hold", [1, 8])
def test_evaluate_policy_gives_the_true_return_under_vec_normalize(hold):
    class Ahead:
        def predict(self, observations, **_):
            return np.tile(AHEAD, (len(observations), 1)), None

    envs = VecNormalize(ShipWindVecEnv(1, hold=hold))
    envs.seed(5)
    with warnings.catch_warnings(action="error"):
        returns, lengths = evaluate_policy(Ahead(), envs, 1, return_episode_rewards=True)
    env, rewards, terminated = gym.make(ENV_ID), [], False
    env.reset(seed=5)
    while not terminated:
        _, reward, terminated, _, _ = env.step(AHEAD)
        rewards.append(reward)
    assert (returns, lengths) == ([pytest.approx(sum(rewards))], [len(rewards)])


@pytest.mark.parametrize("task", TASKS)
def test_each_ship_has_its_tasks_time_limit_and_a_single_envs_spec(task):
    ships = ShipWindVecEnv(2, task=task, wind="steady", threads=1)
    spec, limit = ships.get_attr("spec")[1], TASKS[task].time_limit
    assert (ships.get_attr("max_episode_steps"), spec.max_episode_steps) == ([limit] * 2, limit)
    assert gym.make(spec).unwrapped.settings == ships.get_attr("settings")[1]
    assert ShipWindVecEnv(1, task=task, max_episode_steps=7).get_attr("max_episode_steps") == [7]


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
        envs = VecNormalize(ShipWindVecEnv(4, hold=3, max_episode_steps=20))
        model = PPO("MlpPolicy", envs, n_steps=16, n_epochs=1, seed=0, device="cpu").learn(64)
    assert [episode["l"] for episode in model.ep_info_buffer] == [20] * 8
    assert list(model.ep_success_buffer) == [False] * 8
    with pytest.warns(UserWarning, match="already wrapped"):
        VecMonitor(envs)


def test_it_renders_every_ship():
    envs = ShipWindVecEnv(2, render_mode="rgb_array")
    envs.reset()
    first, second = envs.get_images()
    assert (first != second).any()
    assert np.array_equal(envs.env_method("render", indices=1)[0], second)
    assert envs.render().size == first.size + second.size
    envs.close()


@pytest.mark.parametrize(
    ("options", "message"),
    [({"hold": 0}, "hold"), ({"autoreset_mode": "SameStep"}, "autoreset"), ({"wind": "x"}, "wind")],
)
def test_bad_arguments_are_named(options, message):
    with pytest.raises(InputError, match=message):
        ShipWindVecEnv(2, **options)


def twins(**options):
    """Ours, and SB3's own over single envs."""
    theirs = DummyVecEnv([lambda: gym.make(ENV_ID, **options)] * 3)
    ours = ShipWindVecEnv(3, **options)
    assert ours.seed(3) == theirs.seed(3)
    return ours, theirs


def assert_same(first, second):
    np.testing.assert_equal(first, second)


def sail_alike(ours, theirs, steps):
    for _ in range(steps):
        result = ours.step(np.tile(AHEAD, (3, 1)))
        for info in result[3]:
            info.pop("episode", None)
        assert_same(result, theirs.step(np.tile(AHEAD, (3, 1))))
        assert_same(ours.reset_infos, theirs.reset_infos)


def test_infos_and_each_ships_options_match_sb3s_own():
    ours, theirs = twins(max_episode_steps=9)
    for envs in (ours, theirs):
        envs.set_options([{"wind": "none", "density": 0.3}, {}, {"scenario": "paper"}])
    for _ in range(2):  # The options are used once.
        assert_same(ours.reset(), theirs.reset())
        assert ours.reset_infos[0]["clearance"] > 0
        assert_same(ours.reset_infos, theirs.reset_infos)
        sail_alike(ours, theirs, 20)


@pytest.mark.parametrize("indices", [None, 1, [2, 0], -1, range(2), []])
def test_attributes_match_sb3s_own(indices):
    ours, theirs = twins(rays=5)
    assert_same(ours.reset(), theirs.reset())
    names = "action_space observation_space state scenario ship settings wind rays render_mode"
    for name in names.split():
        assert_same(ours.get_attr(name, indices), theirs.get_attr(name, indices))
        assert ours.has_attr(name)
    state = [*ours.get_attr("state", np.int64(1))[0][:3], 1, 0, 0]
    for name, value, ships in [
        ("wind_scale", 0.2, indices),
        ("wind", "steady", 0),
        ("density", 0.3, indices),
        ("state", state, 1),
        ("note", [1, 2], None),
        ("note", "mine", indices),
    ]:
        ours.set_attr(name, value, ships)
        theirs.env_method("set_wrapper_attr", name, value, indices=ships)
        assert_same(ours.env_method("get_wrapper_attr", name), theirs.get_attr(name))
    sail_alike(ours, theirs, 3)
    calls = {"indices": indices, "seed": 8, "options": {"wind": "adversarial"}}
    assert_same(ours.env_method("reset", **calls), theirs.env_method("reset", **calls))
    theirs.reset_infos = ours.reset_infos
    sail_alike(ours, theirs, 3)


def test_what_cannot_be_done_raises():
    envs = ShipWindVecEnv(3)
    envs.reset()
    before = envs.get_attr("state")
    for error, call in [
        (AttributeError, lambda: envs.get_attr("nothing")),
        (AttributeError, lambda: envs.env_method("nothing")),
        (IndexError, lambda: envs.get_attr("wind", 3)),
        (AttributeError, lambda: envs.set_attr("ship", None)),
        (AttributeError, lambda: envs.set_attr("scenario", "paper")),
        (AttributeError, lambda: envs.set_attr("max_episode_steps", 5, 0)),
        (AttributeError, lambda: envs.set_attr("autoreset_mode", "SameStep")),
        (InputError, lambda: envs.env_method("set_wrapper_attr", "wind_scale", -1)),
        (InputError, lambda: envs.set_attr("wind_scale", [1, 2, 3])),
        (InputError, lambda: envs.set_attr("state", [-99, 0, 0, 0, 0, 0])),
        (NotImplementedError, lambda: envs.env_method("step", AHEAD)),
        (InputError, lambda: (envs.set_options([{}, {}]), envs.reset())),
        (InputError, lambda: (envs.set_options({"wnid": "none"}), envs.reset())),
    ]:
        with pytest.raises(error):
            call()
    assert not envs.has_attr("nothing")
    assert_same(envs.get_attr("state"), before)
    envs.set_attr("max_episode_steps", 1)
    assert envs.step(np.zeros((3, 3)))[2].all()


def test_it_knows_its_wrappers():
    envs = ShipWindVecEnv(2, shield=True, wrapper_class=GoalConditioned)
    kinds = SafetyShield, GoalConditioned, gym.wrappers.TimeLimit, OccupancyImage
    assert [envs.env_is_wrapped(kind, 0) for kind in kinds] == [[True], [True], [True], [False]]
    assert envs.get_attr("observation_space") == [envs.observation_space] * 2
    assert envs.get_attr("certificate")[1].wind_scale == 1
    envs.reset()
    assert [info["certified"] for info in envs.reset_infos] == [True, True]
    assert envs.step(np.zeros((2, 3)))[3][0]["reason"] == ""


@pytest.mark.parametrize("native", [False, True])
def test_her_and_a_cnn_learn_through_the_wrappers_with_no_glue(native):
    def make(wrapper):
        if native:
            return ShipWindVecEnv(2, hold=2, wrapper_class=wrapper, max_episode_steps=10)
        return wrapper(gym.make(ENV_ID, max_episode_steps=10))

    common = {"batch_size": 6, "seed": 0, "device": "cpu"}
    her = {"replay_buffer_class": HerReplayBuffer, "buffer_size": 100, "learning_starts": 20}
    with warnings.catch_warnings(action="error"):
        for model in (
            SAC("MultiInputPolicy", make(GoalConditioned), **her, **common),
            PPO("CnnPolicy", make(OccupancyImage), n_steps=12, n_epochs=1, **common),
        ):
            before = model.policy.parameters_to_vector()
            after = model.learn(24).policy.parameters_to_vector()
            assert np.isfinite(after).all() and (after != before).any()
