"""`Features`, against the shipped agents, and its vector form against single envs."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

from robust_planner import SafetyShield
from ship_env import ENV_ID, TASKS, Imperfections, InputError, RemainingBudget, Scenario
from shipwind import ArrayAgent, Driver, Features, Held, shipped_agents


def network_of(task):
    """The shipped agent, and its layers alone as a function of the features."""
    agent = ArrayAgent.load(shipped_agents(task)["ppo"][0])

    def network(values):
        for index, (weight, bias) in enumerate(agent.layers):
            values = (np.maximum(values, 0.0) if index else values) @ weight + bias
        return values

    return agent, network


@pytest.mark.parametrize("task", [task for task in TASKS if shipped_agents(task)["ppo"]])
def test_a_shipped_network_behind_it_acts_as_its_agent_does(task):
    agent, network = network_of(task)
    env = Features(gym.make(ENV_ID, task=task, hold=agent.hold))
    plain = gym.make(ENV_ID, task=task)
    by_side = {plain.reset(seed=seed)[0][1] < 0: seed for seed in range(12)}
    for seed in (by_side[True], by_side[False]):
        features, observation, state = env.reset(seed=seed)[0], plain.reset(seed=seed)[0], None
        for _ in range(12):
            assert features in env.observation_space
            features = env.step(network(features).clip(-2, 2))[0]
            for _ in range(agent.hold):
                action, state = agent.predict(observation, state)
                observation = plain.step(action)[0]
            np.testing.assert_allclose(env.unwrapped.state, plain.unwrapped.state, atol=1e-2)


def test_the_forecast_and_the_failure_are_mirrored_with_the_rest():
    sea, found = Scenario((-900, -900, 900, 900)), []
    for side, thruster in ((1, 4), (-1, 5)):
        scenario = sea.with_route((0, 0, 0), (500, 300 * side, 0))
        env = Features(
            gym.make(ENV_ID, task="failure", scenario=scenario, thruster_failure=(thruster, 0))
        )
        env.reset(seed=0)
        found.append(0.3 * env.step(np.zeros(3))[0][-7:] * (1, side, 1, 1, 1, 1, 1))
    np.testing.assert_allclose(*found, atol=1e-6)
    assert found[0][2:] == pytest.approx((5 / 12, 1, 0.5, 0, 0.799 * 8 / 33.584))


def test_a_driver_compares_such_a_network_as_it_was_trained(run):
    class Mine(Driver):
        def begin(self, env, seed):
            return Features(env).policy(network_of("maze")[1])

    shipped, mine = run(["ppo", Held(Mine, 8)], 1, task="maze", max_steps=300).episodes
    assert mine.reward == pytest.approx(shipped.reward, abs=1e-3)


@pytest.mark.parametrize("mode", gym.vector.AutoresetMode)
def test_the_vector_form_is_that_of_single_envs(mode):
    world = {"task": "maze", "hold": 8, "max_episode_steps": 9}
    ours = Features(gym.make_vec(ENV_ID, 4, autoreset_mode=mode, **world))
    theirs = gym.vector.SyncVectorEnv(
        [lambda: Features(gym.make(ENV_ID, **world))] * 4, autoreset_mode=mode
    )
    np.testing.assert_array_equal(ours.reset(seed=0)[0], theirs.reset(seed=0)[0])
    endings = []
    for actions in np.random.default_rng(0).uniform((0.5, -1, -1), (2, 1, 1), (30, 4, 3)):
        *given, info = ours.step(actions)
        *expected, others = theirs.step(actions)
        np.testing.assert_equal(given, expected)
        np.testing.assert_equal(list(info.get("final_obs", ())), list(others.get("final_obs", ())))
        assert given[0] in ours.observation_space
        endings.append((ended := given[2] | given[3]).sum())
        if mode.value == "Disabled" and ended.any():
            first, second = (
                each.reset(options={"reset_mask": ended})[0] for each in (ours, theirs)
            )
            np.testing.assert_array_equal(first, second)
        ours = pickle.loads(pickle.dumps(ours))
    assert any(0 < count < 4 for count in endings)


def test_it_passes_the_checker_and_is_rebuilt_from_its_spec_and_copied_mid_episode():
    env = Features(gym.make(ENV_ID), groups=["trail"])
    with pytest.warns(UserWarning, match="unwrapped version|symmetric and normalized"):
        check_env(env, skip_render_check=True)
    twin = gym.make(gym.envs.registration.EnvSpec.from_json(env.spec.to_json()))
    env.reset(seed=0), twin.reset(seed=0)
    for step in range(60):
        np.testing.assert_array_equal(env.step([1, 0, 0])[0], twin.step([1, 0, 0])[0])
        if step in (40, 50):
            twin = copy.deepcopy(twin) if step == 40 else pickle.loads(pickle.dumps(twin))


def test_it_goes_outside_a_shield_and_inside_other_observations():
    env = RemainingBudget(Features(SafetyShield(gym.make(ENV_ID, constrained=True, hold=4))))
    env.reset(seed=0)
    assert env.step([1, 0, 0])[4]["certified"]
    for inner in (gym.make(ENV_ID), gym.make_vec(ENV_ID, 2)):
        with pytest.raises(InputError, match="cannot go inside"):
            SafetyShield(Features(inner))


def test_by_default_it_leaves_out_a_group_that_the_env_cannot_fill():
    perfect = gym.make(ENV_ID, task="imperfect", imperfections=Imperfections())
    assert Features(perfect).observation_space.shape == (72 + 23 + 22,)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Features(gym.make(ENV_ID, rays=41)), "32 rays"),
        (lambda: Features(gym.make(ENV_ID, ray_range=600)), "default range finder"),
        (lambda: Features(gym.wrappers.NormalizeObservation(gym.make(ENV_ID))), "outside"),
        (lambda: Features(gym.make(ENV_ID), ["thrust"]), "has none"),
        (lambda: Features(gym.make(ENV_ID), ["hul"]), "hull"),
        (lambda: Features(gym.make_vec(ENV_ID, 2, "sync")), "Wrap each env"),
    ],
)
def test_what_it_cannot_read_is_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()
