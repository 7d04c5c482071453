"""A measured wind acts in full, and `strongest_wind` says how far past the bound it has gone."""

import gymnasium as gym
import numpy as np
import pytest

from ship_env import ENV_ID, SUPPLY_VESSEL, Circle, InputError, RecordedWind, Scenario

ON_THE_BOUND = np.multiply(SUPPLY_VESSEL.wind_bound, (0.6, 0.8, 0))


class Storm:
    measured = True

    def __init__(self, *sizes):
        self.sizes = sizes

    def __call__(self, time, state):
        return ON_THE_BOUND * self.sizes[round(2 * time) % len(self.sizes)]


@pytest.mark.parametrize("vector", [False, True])
def test_it_is_replayed_in_full_on_every_task(env_id, vector):
    make, action = (gym.make_vec, np.zeros((1, 3))) if vector else (gym.make, np.zeros(3))
    env = make(env_id, wind=Storm(0.1, 1.7, 0.3, 2.5), ship="supply", thruster_failure="none")
    for _ in range(2):
        env.reset(seed=0)
        assert env.unwrapped.bridge.strongest_wind() == 0
        for size, strongest in ((0.1, 0.1), (1.7, 1.7), (0.3, 1.7), (2.5, 2.5)):
            observation, *_, info = env.step(action)
            assert np.ravel(info["wind_load"]).tolist() == (size * ON_THE_BOUND).tolist()
            assert env.unwrapped.bridge.strongest_wind() == pytest.approx(strongest)
            assert observation in env.observation_space


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_each_ship_and_each_episode_has_its_own_strongest_wind(mode):
    envs = gym.make_vec(ENV_ID, 3, wind=Storm(2), max_episode_steps=2, autoreset_mode=mode)
    envs.reset(seed=0, options={"wind": [None, Storm(0.5), lambda *_: 3 * ON_THE_BOUND]})
    loads = envs.step(np.zeros((3, 3)))[4]["wind_load"]
    np.testing.assert_allclose(loads, np.outer([2, 0.5, 1], ON_THE_BOUND))
    assert envs.bridge.situation.ships["strongest_wind"] == pytest.approx([2, 0.5, 1])
    for _ in range(1 + (mode == "NextStep")):
        envs.step(np.zeros((3, 3)))
    assert not envs.bridge.situation.ships["strongest_wind"].any()


def test_an_assignment_neither_weakens_it_nor_forgets_it():
    env = gym.make(ENV_ID, wind=Storm(2, 3)).unwrapped
    env.reset(seed=0)
    env.step(np.zeros(3))
    env.wind_scale = 0.0
    assert env.bridge.strongest_wind() == pytest.approx(2)
    assert env.step(np.zeros(3))[4]["wind_load"] == pytest.approx(3 * ON_THE_BOUND)
    env.wind = "none"
    assert env.bridge.strongest_wind() == pytest.approx(3)


def test_contact_within_a_step_is_found_far_past_the_bound():
    """Sideways at 30 m/s, the hull would be past the post by the end of the step."""
    start = 500, 500, 0, 0, 30, 0
    post = Scenario((0, 0, 999, 999), start, (99, 99, 0), [Circle(536.5, 507, 0.01)])
    env = gym.make(ENV_ID, scenario=post, wind=Storm(90))
    assert env.reset(seed=0)[1]["clearance"] > 1
    assert env.step(np.zeros(3))[4]["collision"]
    assert post.clearance(env.unwrapped.state) > 1


def test_a_load_that_no_weather_gives_is_refused():
    env = gym.make(ENV_ID, wind=Storm(1e200))
    env.reset(seed=0)
    with pytest.raises(InputError, match="Is its unit right"):
        env.step(np.zeros(3))


def test_a_recorded_storm_on_the_bow_is_not_cut_to_the_tasks_gale(tmp_path):
    (tmp_path / "storm.csv").write_text("time (s),speed (m/s),direction\n0,25,60\n60,25,60\n")
    storm = RecordedWind.load(tmp_path / "storm.csv", start=0)
    sea = Scenario((0, 0, 999, 999), (500, 500, 0), (99, 99, 0))
    env = gym.make("ShipWindImperfect-v0", scenario=sea, wind=storm)
    env.reset(seed=0)
    load = storm(0.0, env.unwrapped.state)
    assert env.step(np.zeros(3))[4]["wind_load"].tolist() == load.tolist()
    assert env.unwrapped.bridge.strongest_wind() > 1.2 * env.unwrapped.wind_scale
