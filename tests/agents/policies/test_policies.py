import threading
from pathlib import Path
from types import SimpleNamespace

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

from ship_env import ENV_ID, InputError
from shipwind import ArrayAgent, Held, Shielded, Unshielded, shipped_agents
from shipwind.policies.loading import load_policies

SOURCE = """
def ahead(observation):
    return [0.5, 0, 0]

def make():
    return ahead

class Ahead:
    def predict(self, observation, state=None, episode_start=None, deterministic=False):
        assert deterministic and (state is None) == episode_start[0]
        return ahead(observation), "remembered"

instance = Ahead()
"""


def measured(results):
    """Each policy's rows without its name."""
    rows = {}
    for row in results.episodes:
        rows.setdefault(row.policy, []).append(row[1:])
    return list(rows.values())


def test_every_way_to_name_a_users_policy_gives_the_same_rows(run):
    Path("mine.py").write_text(SOURCE)
    Path("deep").mkdir()
    Path("deep/other.py").write_text(SOURCE)
    names = ["mine:ahead", "mine:make", "mine:Ahead", "mine:instance", "deep/other.py:ahead"]
    plain = SimpleNamespace(predict=lambda observation: np.array([0.5, 0, 0]))
    first, *others = measured(run([*names, plain]))
    assert others == [first] * 5


def test_a_named_policy_that_cannot_be_pickled_still_runs(run):
    Path("mine.py").write_text(f"{SOURCE}\nimport threading\ninstance.lock = threading.Lock()\n")
    locked, plain = measured(run(["mine:instance", "mine:ahead"]))
    assert locked == plain


def test_a_shipped_agent_acts_as_its_predict_does(run):
    path = shipped_agents()["ppo"][0]
    agent = ArrayAgent.load(path)
    by_predict = SimpleNamespace(predict=agent.predict)
    first, *others = measured(run(["ppo", path, agent, by_predict]))
    assert others == [first] * 3


def test_all_stands_for_every_shipped_training_seed():
    policies = load_policies("ppo@all")
    assert len({policy.digest for policy in policies}) == len(shipped_agents()["ppo"])
    assert {policy.learner for policy in policies} == {"ppo"}


def test_the_shield_can_be_asked_for_by_suffix_or_by_object():
    policies = load_policies(["random", "random+shield", Shielded("ppo"), "mine=no-tube+shield"])
    assert [(policy.name, policy.shielded) for policy in policies] == [
        ("random", False),
        ("random+shield", True),
        ("ppo+shield", True),
        ("mine", True),
    ]


def test_training_seeds_under_one_name_are_one_method_with_an_interval(run):
    seeds = [lambda _, push=push: [0, push, 0] for push in (0.0, 0.4, 1.0)]
    results = run({"drift": seeds}, episodes=12, max_steps=120)
    crashed = np.reshape([row.outcome == "collision" for row in results.episodes], (3, 12))
    rates, (condition,) = crashed.mean(axis=1), results.summary["conditions"]
    (method,) = condition["methods"]
    assert (method["name"], method["seeds"]) == ("drift", [3])
    expected = np.clip(stats.ttest_1samp(rates, 0).confidence_interval(), 0, 1)
    assert method["collision"]["rate"] == pytest.approx(rates.mean())
    assert method["collision"]["interval"] == pytest.approx(expected)


def test_a_pattern_gathers_files_as_training_seeds():
    agent = ArrayAgent.load(shipped_agents()["ppo"][0])
    for hold in (1, 2):
        ArrayAgent(agent.layers, hold=hold).save(f"runs/lr=3e-4/{hold}.npz")
    assert [p.name for p in load_policies("a=runs/lr=3e-4/*.npz")] == ["a@1", "a@2"]
    assert [p.name for p in load_policies("runs/lr=3e-4/1.npz")] == ["runs/lr=3e-4/1.npz"]


def misfit(**spaces):
    return SimpleNamespace(predict=lambda _: np.zeros(3), **spaces)


@pytest.mark.parametrize(
    ("policies", "message"),
    [
        ([], "at least one policy"),
        ("basline", "Did you mean 'baseline'"),
        ("ppo@99", "training seed of ppo"),
        ("missing.zip", "no policy file"),
        ("no_such_module:act", "No module named"),
        ("json:nothing", "Unknown name 'nothing'"),
        (["random", "random"], "Two policies are called"),
        (["a=random", "a=random"], "the same policy twice"),
        ({"two\nlines": "random"}, "on one line"),
        (3, "must be a name, a path, a function"),
        (lambda _: [0, 0], r"step 0 of seed 0.*shape \(3,\), not \(2,\)"),
        (lambda _: [0, np.nan, 0], "must be finite"),
        (lambda _: None, "must be numbers"),
        (lambda observation: observation[99], r"IndexError.*, line \d+\)"),
        (misfit(observation_space=gym.spaces.Box(0, 1, (4,))), r"shape \(4,\)"),
        (misfit(action_space=gym.spaces.Discrete(3)), "Discrete"),
        (misfit(lock=threading.Lock()), "cannot be pickled"),
    ],
)
def test_a_policy_that_does_not_fit_is_refused_before_the_run(run, policies, message, tmp_path):
    with pytest.raises(InputError, match=message):
        run(policies)
    assert not list(tmp_path.iterdir())


def test_an_error_inside_a_library_points_at_the_users_line(run):
    Path("mine.py").write_text("import numpy\ndef act(seen):\n    return numpy.split(seen, 7)\n")
    with pytest.raises(InputError, match=r"ValueError: .*\((in act|mine.py), line 3\)"):
        run("mine:act")


def test_an_env_is_no_policy(run):
    with pytest.raises(InputError, match="give 'baseline'"):
        run([gym.make(ENV_ID)])


def test_a_named_learner_keeps_its_agents_training_seeds(run):
    def labels(*given):
        return [(policy.name, policy.source) for policy in load_policies(given)]

    assert labels("ppo=ppo@all") == labels("ppo@all")
    assert labels("a=ppo@4", "a=ppo@0+shield") == [("a@4", "ppo@4"), ("a@0", "ppo@0+shield")]
    assert labels("a=ppo@1", "a=sac@1") == [("a@ppo@1", "ppo@1"), ("a@sac@1", "sac@1")]
    assert "a@1 is random, a@2 is ppo." in str(run({"a": ["random", "ppo"]}, 1, max_steps=1))


@pytest.mark.parametrize("tasks", [["wind", "berth"], ["berth", "wind"]])
def test_a_hold_reaches_each_task_that_has_none_of_its_own(tasks):
    (policy,) = load_policies({"a": {"wind": Held(misfit(), 2), "berth": misfit()}}, 6, tasks)
    assert [policy.on(task).hold for task in ("wind", "berth")] == [2, 6]


@pytest.mark.parametrize("tasks", [["wind", "berth"], ["berth", "wind"]])
def test_a_modifier_is_refused_if_it_does_not_suit_any_one_task(tasks):
    with pytest.raises(InputError, match="is for shielded agents"):
        load_policies({"a": Unshielded({"wind": "ppo-shielded", "berth": "ppo"})}, None, tasks)
