"""`TrainingLog` counts what happened, around any vector env, and `training_seed` parts the runs."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import VecNormalize

from ship_env import InputError, NumericInfo
from shipwind import TrainingLog, training_seed
from shipwind.curves import Curve
from shipwind.sb3_env import ShipWindVecEnv
from shipwind.seeds import TRAINING_SEEDS, VALIDATION_SEEDS

ID, SHIPS, OPTIONS = "SafeShipWind-v0", 4, {"hold": 8, "max_episode_steps": 25}
AHEAD = np.tile(np.float32([0.6, 0, 0]), (SHIPS, 1))


def by_single_envs(calls, wait):
    """Episodes, and their sums. With `wait`, a call is spent on each reset."""
    episodes, sums, decisions = 0, np.zeros(4), 0
    for ship in range(SHIPS):
        env, running, call = gym.make(ID, **OPTIONS), np.zeros(4), 0
        env.reset(seed=training_seed(3) + ship)
        while call < calls:
            _, reward, terminated, truncated, info = env.step(AHEAD[0])
            running += reward, info["cost"], info["collision"], info["is_success"]
            call, decisions = call + 1, decisions + 1
            if terminated or truncated:
                episodes, sums, running, call = episodes + 1, sums + running, 0 * sums, call + wait
                env.reset()
    assert 0 < sums[2] < episodes
    return decisions, episodes, sums


def assert_counts(folder, expected):
    curve = Curve.load(folder)
    means = np.array([curve.returns, curve.costs, curve.collisions, curve.arrivals])
    assert (curve.task, curve.hold) == ("safe-wind", 8)
    assert (curve.decisions[-1], curve.episodes.sum()) == expected[:2]
    assert means @ curve.episodes == pytest.approx(expected[2])


@pytest.mark.parametrize("kind", ["native", "sync", "numeric"])
@pytest.mark.parametrize("mode", AutoresetMode)
def test_it_counts_as_single_envs_do(tmp_path, mode, kind):
    if kind == "sync":
        envs = gym.make_vec(ID, SHIPS, "sync", {"autoreset_mode": mode}, **OPTIONS)
    else:
        envs = gym.make_vec(ID, SHIPS, autoreset_mode=mode, **OPTIONS)
    envs = gym.wrappers.vector.TransformReward(envs, lambda rewards: -rewards)
    envs = TrainingLog(NumericInfo(envs) if kind == "numeric" else envs, tmp_path)
    envs.reset(seed=training_seed(3))
    for _ in range(80):
        _, _, terminated, truncated, _ = envs.step(AHEAD)
        if mode is AutoresetMode.DISABLED and (ended := terminated | truncated).any():
            envs.reset(options={"reset_mask": ended})
    envs.close()
    assert_counts(tmp_path, by_single_envs(80, mode is AutoresetMode.NEXT_STEP))


@pytest.mark.parametrize("native", [False, True])
def test_it_counts_around_an_sb3_env(tmp_path, native):
    if native:
        envs = ShipWindVecEnv(SHIPS, 8, step_infos=False, constrained=True, max_episode_steps=200)
    else:
        envs = make_vec_env(lambda: gym.make(ID, **OPTIONS), SHIPS)
    envs = TrainingLog(VecNormalize(envs), tmp_path)
    envs.seed(1)
    with pytest.raises(InputError, match="test seed"):
        envs.reset()
    envs.seed(training_seed(3))
    envs.reset()
    for _ in range(80):
        envs.step(AHEAD)
    envs.close()
    assert_counts(tmp_path, by_single_envs(80, False))


@pytest.mark.parametrize(
    ("seed", "fault"),
    [
        (1, "test seed"),
        ([None, 7, None, None], "test seed"),
        (VALIDATION_SEEDS.start, "validation seed"),
        (TRAINING_SEEDS.start + 1, "another run"),
    ],
)
def test_seeds_that_are_not_the_runs_own_are_refused(tmp_path, seed, fault):
    with pytest.raises(InputError, match=f"{fault}.*training_seed"):
        TrainingLog(gym.make_vec(ID, SHIPS), tmp_path).reset(seed=seed)


def test_a_seed_given_before_wrapping_is_refused_too(tmp_path):
    envs = gym.make_vec(ID, SHIPS)
    envs.reset(seed=1)
    with pytest.raises(InputError, match="test seed"):
        TrainingLog(envs, tmp_path).reset()
    TrainingLog(gym.make_vec(ID, SHIPS), tmp_path).reset()


def test_runs_share_no_map():
    envs = gym.make_vec(ID, 64)
    starts = [envs.reset(seed=training_seed(run))[0] for run in (1, 2, 3)]
    assert len(np.unique(np.concatenate(starts), axis=0)) == 3 * 64


def test_a_frame_skip_inside_is_refused(tmp_path):
    skip = [lambda env: gym.wrappers.MaxAndSkipObservation(env, 4)]
    envs = TrainingLog(gym.make_vec(ID, SHIPS, "sync", wrappers=skip), tmp_path)
    envs.reset()
    with pytest.raises(InputError, match="hold=8"):
        envs.step(AHEAD)


def test_a_curve_is_never_overwritten_unasked(tmp_path):
    Curve("safe-wind", 8).extended(500, 2, [1, 2, 0, 2]).save(tmp_path)
    with pytest.raises(InputError, match="resume=True"):
        TrainingLog(gym.make_vec(ID, SHIPS, **OPTIONS), tmp_path)
    with pytest.raises(InputError, match="safe-wind"):
        TrainingLog(gym.make_vec("ShipWind-v0", SHIPS, **OPTIONS), tmp_path, resume=True)
    envs = TrainingLog(gym.make_vec(ID, SHIPS, wind="none", **OPTIONS), tmp_path, resume=True)
    envs.reset(seed=training_seed(0))
    for _ in range(25):
        envs.step(0 * AHEAD)
    del envs  # With no close().
    assert Curve.find(tmp_path / "checkpoints" / "last.pt").decisions.tolist() == [500, 600]


def test_the_first_point_waits_for_the_long_episodes_too(tmp_path):
    envs = TrainingLog(gym.make_vec(ID, 64, hold=8, wind="none", max_episode_steps=60), tmp_path)
    envs.reset(seed=training_seed(0))
    half_ram = np.arange(64)[:, None] % 2 * np.float32([1, 0, 0])
    for _ in range(60):
        envs.step(half_ram)
    curve = Curve.load(tmp_path)
    assert curve.episodes[0] * (1 - curve.collisions[0]) == pytest.approx(32)


def test_points_lie_further_apart_as_a_run_goes_on(tmp_path):
    envs = TrainingLog(
        gym.make_vec(ID, 500, max_episode_steps=1, autoreset_mode="SameStep"), tmp_path
    )
    envs.reset(seed=training_seed(0))
    for _ in range(200):
        envs.step(np.zeros((500, 3), np.float32))
    envs.close()
    curve = Curve.load(tmp_path)
    assert curve.episodes.sum() == curve.decisions[-1] == 100_000
    assert (curve.episodes[0], curve.episodes.max()) == (1000, 2500)
