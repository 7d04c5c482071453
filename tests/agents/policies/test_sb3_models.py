import sys
import zipfile
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

from ship_env import ENV_ID, InputError
from shipwind import Raw, Results
from shipwind.cli import main
from shipwind.policies.loading import load_policies

sb3 = pytest.importorskip("stable_baselines3")
vec_env = pytest.importorskip("stable_baselines3.common.vec_env")


def small(seed=0):
    return {"policy_kwargs": {"net_arch": [8]}, "seed": seed, "device": "cpu"}


def reward_of(model, normalise=lambda observation: observation, hold=1):
    env = gym.make(ENV_ID)
    observation, total = env.reset(seed=0)[0], 0.0
    for step in range(20):
        if step % hold == 0:
            action, _ = model.predict(normalise(observation), deterministic=True)
        observation, reward, *_ = env.step(action)
        total += reward
    return pytest.approx(total, abs=1e-6)


@pytest.fixture
def reward(run):
    return lambda policy: run([policy], episodes=1, max_steps=20).episodes[0].reward


@pytest.fixture(scope="module")
def normalised():
    env = vec_env.VecNormalize(vec_env.DummyVecEnv([lambda: gym.make(ENV_ID)]))
    model = sb3.PPO("MlpPolicy", env, n_steps=64, n_epochs=1, **small()).learn(64)
    model.policy.action_net.weight.data *= 100
    return model, env


@pytest.mark.parametrize(
    ("algorithm", "options"),
    [
        ("PPO", {}),
        ("PPO", {"use_sde": True}),
        ("SAC", {"buffer_size": 9}),
        ("TD3", {"buffer_size": 9}),
    ],
)
def test_a_file_gives_sb3s_own_actions(algorithm, options, reward):
    model = getattr(sb3, algorithm)("MlpPolicy", gym.make(ENV_ID), **small(), **options)
    model.save("model")
    assert reward("model.zip") == reward("model") == reward_of(model)


def test_statistics_are_found_beside_a_file_or_named_or_taken_from_a_model(normalised, reward):
    model, env = normalised
    expected = reward_of(model, env.normalize_obs)
    assert expected.expected != reward_of(model)
    model.save("rl_model_64_steps.zip")
    with pytest.raises(InputError, match="no VecNormalize file lies beside it"):
        reward("rl_model_64_steps.zip")
    env.save("other.pkl")
    assert reward("rl_model_64_steps.zip+other.pkl") == expected
    Path("SafeShipWind-v0").mkdir()  # Where RL Zoo keeps them, for a constrained form.
    env.save("SafeShipWind-v0/vecnormalize.pkl")
    assert reward("rl_model_64_steps.zip") == expected
    Path("SafeShipWind-v0/vecnormalize.pkl").rename("rl_model_vecnormalize_64_steps.pkl")
    assert reward("rl_model_64_steps.zip") == expected
    assert reward(model) == expected
    model.save("rl_model_64_steps.zip", exclude=["_last_obs"])
    assert reward("rl_model_64_steps.zip") == expected


def test_a_model_trained_without_statistics_ignores_those_beside_it(normalised, reward):
    model = sb3.PPO("MlpPolicy", gym.make(ENV_ID), n_steps=64, n_epochs=1, **small()).learn(64)
    model.save("plain.zip")
    normalised[1].save("vecnormalize.pkl")
    assert reward("plain.zip") == reward_of(model)


def test_a_run_resumes_with_the_same_file_and_not_with_another_of_its_name(run):
    sb3.PPO("MlpPolicy", gym.make(ENV_ID), **small()).save("model.zip")
    first = run("model.zip", 1, "out")
    assert run("model.zip", 1, "out", resume=True).decisions == first.decisions
    sb3.PPO("MlpPolicy", gym.make(ENV_ID), **small(1)).save("model.zip")
    assert run("model.zip", 1, "out", resume=True).episodes != first.episodes


def test_unusable_files_are_named_as_such(normalised, reward, monkeypatch):
    sb3.PPO("MlpPolicy", "Pendulum-v1", **small()).save("pendulum.zip")
    wrapped = gym.wrappers.NormalizeObservation(gym.make(ENV_ID))
    sb3.PPO("MlpPolicy", wrapped, **small()).save("wrapped.zip")
    normalised[0].save("model.zip")
    Path("cut.zip").write_bytes(Path("model.zip").read_bytes()[:2000])
    Path("nearly.zip").write_bytes(Path("model.zip").read_bytes()[:-100])
    Path("text.pkl").write_text("no pickle")
    with zipfile.ZipFile("photos.zip", "w") as archive:
        archive.writestr("a.txt", "")
    for name, message in {
        "pendulum.zip": "trained on another env",
        "wrapped.zip": "a wrapper that changes observations",
        "cut.zip": "truncated",
        "nearly.zip": "truncated",
        "photos.zip": "holds no SB3 model",
        "model.zip+text.pkl": "no saved VecNormalize",
    }.items():
        with pytest.raises(InputError, match=message):
            reward(name)
    monkeypatch.setitem(sys.modules, "stable_baselines3.common.save_util", None)
    with pytest.raises(InputError, match=r"pip install '\.\[train\]'"):
        reward("model.zip")


def noisy(deviation, space=None):
    def add_noise(observation):
        return observation + generator.normal(0, deviation, 45).astype("f4")

    generator = np.random.default_rng(0)
    return gym.wrappers.TransformObservation(gym.make(ENV_ID), add_noise, space)


def trained(algorithm, env):
    options = {"n_steps": 64, "n_epochs": 1} if algorithm == "PPO" else {"buffer_size": 99}
    return getattr(sb3, algorithm)("MlpPolicy", env, **small(), **options).learn(64)


@pytest.mark.parametrize("algorithm", ["PPO", "SAC"])
def test_observation_noise_is_not_taken_for_normalising_and_does_not_hide_it(algorithm, reward):
    model = trained(algorithm, noisy(0.05))
    model.save("noisy.zip")
    assert reward("noisy.zip") == reward(model) == reward_of(model)
    both = vec_env.VecNormalize(vec_env.DummyVecEnv([lambda: noisy(0.05)]))
    trained(algorithm, both).save("both.zip")
    with pytest.raises(InputError, match="no VecNormalize file lies beside it"):
        reward("both.zip")


@pytest.mark.parametrize("space", [None, gym.spaces.Box(-np.inf, np.inf, (45,))])
def test_the_user_can_say_that_a_model_takes_observations_as_they_are(space, normalised, reward):
    model = trained("PPO", noisy(1.0, space))
    model.save("loud.zip")
    with pytest.raises(InputError, match=r"\+raw"):
        reward("loud.zip")
    normalised[1].save("vecnormalize.pkl")
    assert reward("loud.zip+raw") == reward(Raw(model)) == reward_of(model)
    with pytest.raises(InputError, match="not both"):
        reward("loud.zip+vecnormalize.pkl+raw")


@pytest.mark.parametrize("policy", ["LinearPolicy", "MlpPolicy"])
def test_ars_loads(policy, reward):
    ars = pytest.importorskip("sb3_contrib").ARS
    env = gym.make(ENV_ID, max_episode_steps=5)
    model = ars(policy, env, n_delta=1, zero_policy=False, seed=0, device="cpu").learn(10)
    model.save("ars.zip")
    assert reward("ars.zip") == reward(model) == reward_of(model)


def test_a_function_may_return_sb3s_pair_and_its_model_travels_light(reward):
    model = sb3.SAC("MlpPolicy", gym.make(ENV_ID), buffer_size=50_000, **small()).learn(8)
    assert reward(lambda o: model.predict(o, deterministic=True)) == reward_of(model)
    assert reward(lambda o: model.predict(o)) == reward(lambda o: model.predict(o)[0])
    (policy,) = load_policies([lambda o: model.predict(o)])
    assert len(policy.driver.pickled.data) < model.replay_buffer.observations.nbytes / 10


def test_a_model_is_compared_with_the_hold_that_it_was_trained_with(reward, run):
    from shipwind.sb3_env import ShipWindVecEnv

    model = trained("PPO", ShipWindVecEnv(1, hold=8, max_episode_steps=80))
    model.policy.action_net.weight.data *= 100
    expected = reward_of(model, hold=8)
    assert expected.expected != reward_of(model)
    model.save("held.zip")
    assert reward(model) == reward("held.zip+hold8") == expected
    assert reward("held.zip+hold1") == reward_of(model)
    flags = "--policies held.zip --hold 8 --episodes 1 --max-steps 20 --workers 0 --out out"
    assert main(["compare", *flags.split()]) == 0
    assert Results.load("out").episodes[0].reward == expected
    assert reward("held.zip") == expected
    del model.action_space.shipwind_hold
    model.save("unmarked.zip")
    assert "does not record the hold" in str(run("unmarked.zip", 1))
    assert "does not record the hold" not in str(run("unmarked.zip+hold8", 1))
