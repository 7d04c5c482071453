import copy
import dataclasses
import re
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

from ship_env import Scenario
from ship_env.errors import FileFormatError, InputError
from ship_env.simulation.settings import Settings
from ship_env.storage import open_archive, write_archive
from shipwind.curves import Curve
from shipwind.policies.array_agent import ArrayAgent, RawObservation
from shipwind.policies.drivers import Network
from shipwind.policies.features import FeatureSet
from shipwind.policies.learners import shipped_agents, standing
from shipwind.seeds import TEST_SEEDS, TRAINING_SEEDS, VALIDATION_SEEDS

SAMPLE = Path(__file__).parents[1] / "samples" / "agent-1.npz"
OBSERVATIONS = np.sin(np.arange(8 * 45, dtype=np.float32)).reshape(8, 45) / 2


@pytest.fixture
def agent():
    return ArrayAgent.load(SAMPLE)


def test_the_stored_sample_acts_as_it_always_has(agent):
    assert (agent.hold, agent.squash, agent.shielded) == (3, "tanh", True)
    expected = [[0.316502, 0.591264, 0.796711], [0.667527, -0.970298, -0.574756]]
    np.testing.assert_allclose(agent.act(OBSERVATIONS[[0, 3]]), expected, atol=1e-5)


def test_the_stored_sample_with_every_group_of_features_acts_as_it_always_has():
    agent, state, actions = ArrayAgent.load(SAMPLE.with_name("agent-2.npz")), None, []
    assert (agent.task, agent.features.vessels, len(agent.features.groups)) == ("traffic", 2, 5)
    observations = np.sin(np.arange(40 * 84, dtype=np.float32)).reshape(40, 84) / 2
    observations[:, 2] = 0.25
    for observation in observations:
        action, state = agent.predict(observation, state)
        actions.append(action)
    expected = [
        [0.938334, -0.215509, -0.081868],
        [0.92074, 0.598596, 0.355571],
        [0.95881, -0.387609, 0.040281],
    ]
    np.testing.assert_allclose(np.array(actions)[[0, 20, 38]], expected, atol=1e-5)


def test_saving_and_loading_loses_nothing(agent, tmp_path):
    agent = dataclasses.replace(agent, mean=agent.mean + 1, recipe={"a": [1]}, results={"b": 0.5})
    agent.save(tmp_path / "agent.npz")
    loaded = ArrayAgent.load(tmp_path / "agent.npz")
    assert repr(loaded) == repr(agent)
    np.testing.assert_array_equal(loaded.act(OBSERVATIONS), agent.act(OBSERVATIONS))


def test_a_ship_gets_the_same_action_alone_or_among_others(agent):
    alone = np.array([agent.act(observation) for observation in OBSERVATIONS])
    np.testing.assert_array_equal(alone, agent.act(OBSERVATIONS), strict=True)
    assert alone.dtype == np.float32


def test_predict_holds_each_action(agent):
    state = None
    for step, observation in enumerate(OBSERVATIONS):
        action, state = agent.predict(observation, state)
        np.testing.assert_array_equal(action, agent.act(OBSERVATIONS[step - step % 3]))
        action[:] = 9  # The caller's array is its own.


def test_a_new_episode_ends_the_hold_of_that_ship_alone(agent):
    first, state = agent.predict(OBSERVATIONS[:2])
    second, _ = agent.predict(OBSERVATIONS[2:4], state, np.array([False, True]))
    np.testing.assert_array_equal(second, [first[0], agent.act(OBSERVATIONS[3])])


@pytest.mark.parametrize(
    ("observation", "message"),
    [
        (np.zeros(44), "shape"),
        (np.zeros(13 + 64), "32 rays"),
        (np.zeros((1, 1, 45)), "shape"),
        ((np.zeros(45), {}), "reset"),
        (np.full(45, np.nan), "finite"),
    ],
)
def test_a_bad_observation_is_named(agent, observation, message):
    with pytest.raises(InputError, match=message):
        agent.act(observation)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"hold": 0}, "hold"),
        ({"squash": "sigmoid"}, "squash"),
        ({"deviation": np.zeros(72)}, "deviation"),
        ({"layers": ((np.zeros((72, 4)), np.zeros(4)),)}, "3 actions"),
        ({"layers": ((np.zeros((45, 3)), np.zeros(3)),)}, "shape"),
        ({"layers": ((np.full((72, 3), np.nan), np.zeros(3)),)}, "finite"),
    ],
)
def test_a_malformed_agent_is_refused(agent, change, message):
    with pytest.raises(InputError, match=message):
        dataclasses.replace(agent, **change)


@pytest.mark.parametrize(
    ("write", "message"),
    [
        (lambda path: path.write_bytes(SAMPLE.read_bytes()[:-200]), "truncated"),
        (lambda path: np.savez(path, weights=np.zeros(3)), "not a ShipWind agent"),
        (lambda path: write_archive(path, "plan", 1, {}, {}), "not a ShipWind agent"),
        (lambda path: write_archive(path, "agent", 4, {}, {}), "newer"),
        (lambda path: write_archive(path, "agent", 1, {"layers": 1}, {}), "damaged"),
    ],
)
def test_a_bad_file_is_named_as_such(write, message, tmp_path):
    write(tmp_path / "bad.npz")
    with pytest.raises(FileFormatError, match=message):
        ArrayAgent.load(tmp_path / "bad.npz")


def with_features(*groups, vessels=0, **fields):
    features = FeatureSet(groups, vessels)
    weight = np.random.default_rng(0).normal(0, 0.02, (features.size, 3))
    return ArrayAgent(((weight, np.array([0.5, 0, 0])),), features=features, **fields)


def test_a_file_is_of_the_newest_version_and_keeps_its_task_and_features(agent, tmp_path):
    others = dataclasses.replace(agent, task="imperfect"), with_features("vessels", vessels=2)
    for each in (agent, *others):
        each.save(tmp_path / "agent.npz")
        with open_archive(tmp_path / "agent.npz", "agent", 3) as (header, _):
            assert header["format"] == 3
        assert repr(ArrayAgent.load(tmp_path / "agent.npz")) == repr(each)


@pytest.mark.parametrize("task", ["ShipWindTraffic-v0", "ShipWindImperfect-v0"])
def test_an_agent_ignores_what_follows_the_values_that_it_reads(agent, task):
    env = gym.make(task)
    observation = env.reset(seed=0)[0]
    assert (len(observation) > 45, agent.misfit(env.unwrapped.settings)) == (True, "")
    np.testing.assert_array_equal(agent.act(observation), agent.act(observation[:45]))


@pytest.mark.parametrize(
    ("agent", "settings", "message"),
    [
        (with_features("vessels", vessels=4), Settings(task="imperfect"), "4 other vessels"),
        (with_features("thrust"), Settings(task="traffic"), "ship with lag"),
        (with_features(), Settings(rays=64), "range finder|32 rays"),
    ],
)
def test_an_agent_refuses_an_observation_that_lacks_what_it_reads(agent, settings, message):
    assert re.search(message, agent.misfit(settings))
    with pytest.raises(InputError, match=message):
        agent.predict(np.zeros(settings.observation_size))


def test_memory_is_each_ships_own_and_ends_with_its_episode():
    channel = Scenario((-900, -30, 900, 30), start=(0, 0, 0, 3, 0, 0), goal=(600, 1, 0))
    agent = with_features("trail", hold=3)
    envs = gym.make_vec("ShipWind-v0", 2, scenario=channel, wind="none")
    envs.reset(seed=0)
    seen = np.array([envs.step([[0.2, 0, 0], [0.1, 0, 0]])[0] for _ in range(150)])
    state, together = None, []
    for step, observations in enumerate(seen):
        before = copy.deepcopy(state)
        actions, after = agent.predict(observations, state, np.array([False, step == 100]))
        np.testing.assert_equal(state, before)
        state = after
        together.append(actions)
    for ship, steps in ((0, slice(150)), (1, slice(100, 150))):
        act = Network(agent).begin(None, 0)
        alone = [act(observation) for observation in seen[steps, ship]]
        np.testing.assert_array_equal(alone, np.array(together)[steps, ship])
    assert not np.allclose(together[147][0], agent.predict(seen[147, 0])[0])
    with pytest.raises(InputError, match="remembers"):
        agent.act(seen[0])
    with pytest.raises(InputError, match="state is not one"):
        agent.predict(seen[0, 0], (actions[0], np.array(0), *state[2:]))


def test_only_the_constrained_learner_gives_up_arrivals_for_its_limit():
    bold, careful = {"success": 0.93, "collision": 0.06}, {"success": 0.91, "collision": 0.01}
    free, bound = ({"learner": name, "collision_limit": 0.01} for name in ("ppo", "ppo-lagrangian"))
    assert standing(bold, free) > standing(careful, free)
    assert standing(bold, bound) < standing(careful, bound)


def test_the_raw_track_keeps_the_best_return_less_any_cost_past_the_budget():
    bold, careful = {"return": 30.0, "cost": 40.0}, {"return": 20.0, "cost": 10.0}
    free, bound = ({"learner": name, "constrained": True} for name in ("ppo-raw", "ppo-lagrangian"))
    assert [standing(bold, free)[0], standing(bold, bound)[0]] == [30, 15]
    assert standing(careful, bound)[0] == 20


def test_a_raw_agent_of_format_3_opens_and_is_shown_the_budget():
    agent = ArrayAgent.load(SAMPLE.with_name("agent-3.npz"))
    assert (agent.raw, agent.hold, agent.curve.task) == (RawObservation(46, True), 8, "safe-wind")
    assert agent.curve.to_dict() == Curve.load(SAMPLE.with_name("curve-1")).to_dict()
    env = Network(agent).wrap(gym.make("SafeShipWind-v0"))
    observation = env.reset(seed=0)[0]
    assert agent.act(observation) == pytest.approx([0.0897683, -0.1411932, -0.2102361], abs=1e-6)
    with pytest.raises(InputError, match="RemainingBudget"):
        agent.act(observation[:45])
    assert "constrained" in agent.misfit(Settings())
    assert "not 81" in agent.misfit(Settings(task="traffic", constrained=True))


def test_test_validation_and_training_seeds_are_disjoint():
    assert TEST_SEEDS.stop <= VALIDATION_SEEDS.start < VALIDATION_SEEDS.stop <= TRAINING_SEEDS.start


def test_five_seeds_of_ppo_and_three_of_each_other_learner_are_shipped():
    counts = {learner: len(paths) for learner, paths in shipped_agents().items()}
    assert counts.items() >= {"ppo": 5, "sac": 3, "ppo-lagrangian": 3, "ppo-shielded": 3}.items()
