"""`certified` follows the wind of each ship's present episode."""

import gymnasium as gym
import numpy as np
import pytest
from voyages import ROCK

from robust_planner import CertifiedBaseline, NoCertificate, SafetyShield


def make(wrap, ships, **options):
    options = {"id": "ShipWind-v0", "scenario": ROCK, **options}
    return wrap(gym.make_vec(num_envs=ships, **options) if ships else gym.make(**options))


def step(env):
    act = getattr(env, "baseline_action", lambda: np.zeros(env.action_space.shape))
    return env.step(act())[4]


@pytest.mark.parametrize("ships", [None, 2])
@pytest.mark.parametrize("wrap", [CertifiedBaseline, SafetyShield])
def test_options_and_assignments_are_followed(wrap, ships):
    env = make(wrap, ships, wind_scale=1.2)
    for options, certified in ({"wind_scale": 1}, True), ({}, False), ({"wind": "none"}, True):
        for info in env.reset(seed=0, options=options)[1], step(env):
            assert np.all(info["certified"] == certified)
            assert ("1.2 times the bound" in str(info["reason"])) != certified
    env.reset(options={"wind_scale": 1})
    for wind_scale in 1.3, 1:  # The stronger wind may have taken the ship out of its tube.
        env.unwrapped.wind_scale = wind_scale
        assert not np.any(step(env)["certified"])
    assert np.all(env.reset()[1]["certified"])


@pytest.mark.parametrize("wrap", [CertifiedBaseline, SafetyShield])
def test_an_ending_is_judged_by_its_own_episodes_wind(wrap):
    envs = make(wrap, 2, autoreset_mode="SameStep", max_episode_steps=1)
    envs.reset(seed=0, options={"wind_scale": [1.0, 1.5]})
    info = step(envs)
    assert info["final_info"]["certified"].tolist() == [True, False]
    assert "1.5 times" in info["final_info"]["reason"][1]
    assert info["certified"].all()


@pytest.mark.parametrize("wrap", [CertifiedBaseline, SafetyShield])
def test_an_underactuated_ship_is_told_why_it_has_no_proof(wrap):
    with pytest.raises(NoCertificate, match="needs all three axes"):
        make(wrap, None, ship="otter")
