"""A policy that does not fit a task is named, and the rest go on."""

import dataclasses
import time
from pathlib import Path
from types import SimpleNamespace

import gymnasium as gym
import numpy as np
import pytest

from robust_planner import NoCertificate
from ship_env import InputError, Scenario, Task, progress
from shipwind import Conditions, Driver, Misfit, Results, play, shipped_agents
from shipwind.comparison.episodes import Runner
from shipwind.comparison.reports import tables
from shipwind.conditions import worlds_of
from shipwind.policies import learners
from shipwind.policies.drivers import FullThrottle
from shipwind.policies.loading import load_policies

POND = Task("pond", "Pond-v0", lambda *_: Scenario((0, 0, 900, 900), (200, 450, 0), (700, 450, 0)))
TWO = {"task": ["wind", "imperfect"], "max_steps": 20}


def unfit(results):
    conditions = results.summary["conditions"]
    return {(c["task"], p["name"]): p["reason"] for c in conditions for p in c["unfit"]}


def linear(size):
    return lambda observation: np.ones((3, size)) @ observation


def refusing(error, method="wrap"):
    def refuse(self, env, *_):
        if env.unwrapped.settings.imperfections:
            raise error
        return env if method == "wrap" else lambda _: [0, 0, 0]

    return type("Mine", (FullThrottle,), {method: refuse})


@pytest.mark.parametrize(
    ("policy", "task", "reason"),
    [
        (linear(45), "imperfect", "It takes 45 observed values, and fails on the task's 48."),
        (linear(48), "wind", "It takes 48 observed values, and fails on the task's 45."),
        (
            SimpleNamespace(predict=linear(48), observation_space=gym.spaces.Box(-1, 1, (48,))),
            "wind",
            "It takes 48 observed values, and the task gives 45.",
        ),
        (refusing(Misfit("No lag,\nplease.")), "imperfect", "No lag, please."),
        (refusing(Misfit("No lag."), "begin"), "imperfect", "No lag."),
        (refusing(InputError("It needs a perfect ship.")), "imperfect", "It needs a perfect ship."),
        (refusing(NoCertificate("No tube closes.")), "imperfect", "No tube closes."),
    ],
)
def test_a_misfit_is_named_and_the_rest_go_on(run, policy, task, reason):
    results = run({"mine": policy, "other": "random"}, 2, **TWO)
    assert unfit(results) == {(task, "mine"): reason}
    ran = {(row.task, row.policy) for row in results.episodes}
    assert len(ran) == 3 and (task, "mine") not in ran
    assert Results.load(results.folder) == results


@pytest.mark.parametrize(
    ("policy", "message"),
    [
        (linear(7), "failed at step 0 of seed 0. ValueError"),
        (
            lambda seen: [0, 0, 1 / (48 - len(seen)) if seen[45:].any() else 1],
            "step 1 .* imperfect",
        ),
        (refusing(KeyError("typo")), "in the task imperfect. KeyError"),
        (type("Mine", (FullThrottle,), {"wrap": lambda *_: Scenario(())}), "bounds"),
    ],
)
def test_a_fault_is_no_misfit(run, policy, message):
    with pytest.raises(InputError, match=message) as raised:
        run([policy, "random"], 2, **TWO)
    results = raised.value.results
    assert not unfit(results) and sum(row.policy == "random" for row in results.episodes) == 4


def test_a_certificate_may_exist_in_one_wind_and_not_in_another(run):
    class Timid(Driver):
        def begin(self, env, seed):
            if env.unwrapped.wind_scale > 1:
                raise NoCertificate("Too strong.")
            return lambda _: [0, 0, 0]

    results = run([Timid], 1, wind_scale=[2, 1, 3], max_steps=5)
    assert [row.wind_scale for row in results.episodes] == [1]
    assert str(results).count("Unfit") == str(results).count(" x: Timid. Too strong.") == 2


def test_ppo_is_the_tasks_own_agent_and_wind_ppo_is_the_same_everywhere(run):
    released = shipped_agents()["ppo"][0]
    results = run(["ppo", "wind/ppo", released], 1, task=["wind", POND], max_steps=20)
    assert "No ppo agent is shipped for pond. wind/ppo" in unfit(results)["pond", "ppo"]
    for task, count in (("wind", 3), ("pond", 2)):
        rows = [row[1:] for row in results.episodes if row.task == task]
        assert rows == rows[:1] * count
    (world,) = worlds_of(Conditions(task=POND))
    with pytest.raises(Misfit, match="No ppo agent"):
        Runner(world, *load_policies("ppo", tasks=["pond"]))


def test_each_task_gets_its_own_agents_hold_and_training_seeds(run, monkeypatch):
    paths = learners._paths("wind", "ppo")
    own = {"wind": {"0": paths["0"], "1": paths["1"]}, "imperfect": {"1": Path("quick.npz")}}
    dataclasses.replace(load_policies("ppo")[0].driver.agent, hold=3).save("quick.npz")
    monkeypatch.setattr(learners, "_paths", lambda task, _: own[task])
    results = run(["ppo", "ppo@all", "quick.npz"], 1, **TWO)
    rows = {(row.task, row.policy): row[1:] for row in results.episodes}
    assert rows["imperfect", "ppo"] == rows["imperfect", "ppo@1"] == rows["imperfect", "quick.npz"]
    assert rows["wind", "ppo"] == rows["wind", "ppo@0"] != rows["wind", "quick.npz"]
    assert list(unfit(results)) == [("imperfect", "ppo@0")]
    assert "Keeps each action for 3 steps in imperfect: ppo, ppo@all." in tables.notes(
        results.summary
    )


def test_a_shipped_agents_driver_may_be_replaced(run):
    (world,), (policy,) = worlds_of(Conditions(max_steps=20)), load_policies("ppo")
    row = (
        Runner(world, dataclasses.replace(policy.on("wind"), driver=FullThrottle())).run(0).episode
    )
    assert row.effort == row.time


def test_with_nothing_to_run_the_reason_is_the_error(run, tmp_path):
    for attempt in (lambda: run("ppo", task=POND), lambda: play("ppo", task=POND, gif="a.gif")):
        with pytest.raises(InputError, match=r"'ppo' does not fit the task pond\. No ppo agent"):
            attempt()
    assert not list(tmp_path.iterdir())


def test_a_case_that_cannot_be_sailed_is_named_before_anything_is_written(run, tmp_path):
    aground = Scenario((0, 0, 500, 500), (0, 0, 0), (250, 250, 0), name="aground")
    with pytest.raises(InputError, match="aground: The start"):
        run("random", scenario=["paper", aground])
    assert not list(tmp_path.iterdir())


def test_steering_at_the_rocks_reads_only_the_rays():
    (policy,), observation = load_policies("steer-at-the-rocks"), np.ones(90)
    observation[:45], observation[13 + 8] = 0, 0.5
    assert policy.driver.begin(None, 0)(observation) == pytest.approx([0, 1, 1], abs=1e-6)


def test_a_slow_stage_says_what_it_is_doing(run, monkeypatch, caplog):
    monkeypatch.setattr(progress, "PATIENCE", 0.01)
    progress._say.cache_clear()  # A slow test before this one may have said it.
    run([lambda _: time.sleep(0.5) or [0, 0, 0]], 1, max_steps=1)
    assert "Trying each policy on one episode." in caplog.messages
