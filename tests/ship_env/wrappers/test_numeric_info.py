import gymnasium as gym
import numpy as np
import pytest

from robust_planner import CertifiedBaseline, SafetyShield
from ship_env import ENV_ID, InputError, NumericInfo, Scenario

CRASH = Scenario((0, 0, 900, 900), (45, 400, np.pi, 4, 0, 0), (700, 700, 1))
TERMS = ["progress", "time", "speeding", "collision", "arrival"]


def form(info):
    assert all(type(v) is np.ndarray and v.dtype.kind in "bif" for v in info.values())
    return {key: (value.dtype, value.shape) for key, value in info.items()}


@pytest.mark.parametrize(
    ("make", "inner"),
    [
        (gym.make, lambda env: env),
        (gym.make, SafetyShield),
        (gym.make, CertifiedBaseline),
        (lambda name: gym.make_vec(name, 2), lambda envs: envs),
        (lambda name: gym.make_vec(name, 2), SafetyShield),
        (lambda name: gym.make_vec(name, 2), CertifiedBaseline),
        (lambda name: gym.make_vec(name, 2, "sync", wrappers=[SafetyShield]), lambda envs: envs),
    ],
)
def test_every_number_is_kept_in_one_form_from_the_reset_on(make, inner):
    env, plain = NumericInfo(inner(make(ENV_ID))), inner(make(ENV_ID))
    action = np.ones(env.action_space.shape, np.float32)
    pairs = [(env.reset(seed=0)[1], plain.reset(seed=0)[1])]
    pairs += [(env.step(action)[4], plain.step(action)[4]) for _ in range(3)]
    for flat, info in pairs:
        assert form(flat) == form(pairs[0][0])
        terms = info.pop("reward_terms")
        expected = {
            k: v for k, v in info.items() if k.lstrip("_") not in ("reason", "reward_terms")
        }
        expected |= {f"reward_terms_{term}": terms[term] for term in TERMS}
        expected |= {f"_reward_terms{key}": terms[key] for key in terms if key[0] == "_"}
        assert flat.keys() == expected.keys()
        assert all(np.array_equal(flat[key], expected[key]) for key in flat)


@pytest.mark.parametrize("native", [True, False])
def test_the_cost_of_a_collision_survives_a_reset_in_the_same_step(native):
    mode = {"autoreset_mode": "SameStep"}
    arguments = mode if native else {"vectorization_mode": "sync", "vector_kwargs": mode}
    envs = NumericInfo(gym.make_vec(ENV_ID, 2, **arguments))
    envs.reset(seed=0)
    usual = form(envs.reset(options={"scenario": CRASH, "reset_mask": np.array([False, True])})[1])
    while not (result := envs.step(np.zeros((2, 3))))[2].any():
        assert form(result[4]) == usual
    info = result[4]
    assert form(info["final_info"]) == usual and info["final_info"]["cost"].tolist() == [0, 1]
    assert info["final_obs"].dtype == np.float32
    assert info["final_obs"].any(axis=1).tolist() == info["_final_obs"].tolist() == [False, True]
    assert envs.autoreset_mode is gym.vector.AutoresetMode.SAME_STEP


def test_gymnasiums_vector_envs_and_wrappers_take_it():
    inside = gym.make_vec(ENV_ID, 2, "sync", wrappers=[NumericInfo])
    outside = NumericInfo(gym.make_vec(ENV_ID, 2))
    assert form(inside.reset(seed=0)[1]) == form(outside.reset(seed=0)[1])
    infos = gym.wrappers.vector.DictInfoToList(outside).reset(seed=0)[1]
    assert [info["reward_terms_time"] for info in infos] == [0, 0]


class Adding(gym.Wrapper):
    def reset(self, *, seed=None, options=None):
        observation, info = self.env.reset(seed=seed)
        return observation, info | options


def test_other_wrappers_entries_are_kept_if_they_are_numbers():
    env = NumericInfo(Adding(gym.make(ENV_ID)))
    info = env.reset(options={"a": {"b": {3: [1, 2]}}, "c": None, "d": [[1], []], "e": ["x"]})[1]
    assert info["a_b_3"].tolist() == [1, 2] and not info.keys() & set("acde")
    with pytest.raises(InputError, match="'reward_terms_time'"):
        env.reset(options={"reward_terms_time": 1})
