"""A researcher's own controller, through `shipwind.Driver`."""

import threading
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

from robust_planner import CertifiedBaseline, Planner
from ship_env import ENV_ID, InputError
from shipwind import Conditions, Driver, Held, Shielded, compare, play
from shipwind.cli import main

SOURCE = """
import functools
import casadi, gymnasium as gym, numpy as np, shipwind
from robust_planner import CertifiedBaseline, Planner

class Exact(shipwind.Driver):
    sees = "the chart & <the tide>"

    def wrap(self, env):
        return CertifiedBaseline(env, planner=Planner(env.unwrapped.ship, exact=True))

    def begin(self, env, seed):
        return lambda observation: env.baseline_action()

class Stacked(shipwind.Driver):
    def wrap(self, env):
        return gym.wrappers.FrameStackObservation(gym.wrappers.NormalizeObservation(env), 4)

    def begin(self, env, seed):
        return lambda frames: frames[-1, :3] - frames[0, 7:10] + env.action_space.sample()

@functools.cache
def gain():
    return [0.01, 0.02, 0.0]

class Symbolic(shipwind.Driver):
    def __init__(self):
        self.symbol = casadi.SX.sym("x")  # It does not pickle.
        self.solver_failures = 0

    def begin(self, env, seed):
        def act(observation):
            self.solver_failures += 1
            return self.solver_failures * np.array(gain())
        return act
"""
FROM_FILE = [f"mine.py:{name}" for name in ("Exact", "Stacked", "Symbolic", "Stacked+shield")]


@pytest.fixture(autouse=True)
def users_file(in_empty_folder):
    Path("mine.py").write_text(SOURCE)


def test_every_way_to_give_a_driver_gives_the_same_rows(run):
    from shipwind.policies.user_code import import_own

    stacked = import_own("mine").Stacked
    ways = {"a": "mine.py:Stacked", "b": "mine:Stacked", "c": stacked, "d": stacked()}
    rows = run(ways, 2).episodes
    assert [row[1:] for row in rows] == [row[1:] for row in rows[:2]] * 4
    assert run({"a": stacked}, 1, seed=1).episodes == rows[1:2]
    shielded = run({"a": "mine:Stacked+shield", "b": Shielded(stacked)}, 1).episodes
    assert shielded[0][1:] == shielded[1][1:] and shielded[0].certified


def test_a_driver_with_its_own_planner_does_what_a_plain_loop_does(run):
    results = run("mine.py:Exact", 1, max_steps=2000)
    env, total, ended = CertifiedBaseline(gym.make(ENV_ID), planner=Planner(exact=True)), 0, False
    env.reset(seed=0)
    while not ended:
        _, reward, ended, _, _ = env.step(env.baseline_action())
        total += reward
    (row,) = results.episodes
    assert (row.outcome, row.certified, row.reward) == ("success", True, pytest.approx(total))
    assert "Sees the chart & <the tide>: mine.py:Exact." in str(results)


def test_this_process_two_workers_and_dask_give_the_same_rows(no_report):
    def rows(out, **where):
        results = compare(FROM_FILE, Conditions(max_steps=40), episodes=4, out=out, **where)
        assert [row.solver_failures for row in results.decisions[8:12]] == [40] * 4
        assert len(results.decisions) == 16
        return Path(out, "episodes.csv").read_bytes()

    expected = rows("here", workers=0)
    assert rows("two", workers=2) == expected
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with distributed.LocalCluster(
        n_workers=1, processes=False, protocol="tcp", **options
    ) as cluster:
        assert rows("dask", scheduler=cluster.scheduler_address) == expected


def test_play_shows_the_episode_that_compare_runs(run, capsys):
    (row,) = run("mine.py:Stacked+shield", 1, max_steps=9).episodes
    assert play(row.policy, Conditions(max_steps=9), gif="a.gif", speed=1000) == row
    command = "play --policy mine:Exact --hold 1 --max-steps 9 --gif b.gif --speed 1000"
    assert main(command.split()) == 0
    assert "Certified at every step" in capsys.readouterr().out


def test_a_hold_can_be_given_for_one_policy_or_for_all_of_the_users(run):
    class Holding:
        steps = 0

        def predict(self, observation):
            if self.steps % 8 == 0:
                self.action = observation[:3]
            self.steps += 1
            return self.action

    Path("plain.py").write_text("def act(observation):\n    return observation[:3]\n")
    ways = [Holding, "plain.py:act+hold8", Held(lambda observation: observation[:3], 8), "ppo"]
    results = run(ways, 1)
    expected, by_suffix, by_object, ppo = (row[1:] for row in results.episodes)
    assert by_suffix == by_object == expected != run("plain.py:act", 1).episodes[0][1:]
    assert "Keeps each action for 8 steps: plain.py:act+hold8, <lambda>+hold8, ppo." in str(results)
    policies = ["plain.py:act", "plain.py:act+hold2", "ppo"]
    flagged = compare(policies, Conditions(max_steps=60), episodes=1, workers=0, hold=8)
    assert [row[1:] for row in flagged.episodes[::2]] == [expected, ppo]
    assert [row.decisions for row in flagged.decisions] == [8, 30, 8]
    assert flagged.summary["sources"][0]["source"] == "plain.py:act+hold8"
    with pytest.raises(InputError, match="none is given"):
        compare("baseline", hold=8)


def made_of(**members):
    still = {"begin": lambda self, env, seed: lambda observation: np.zeros(3)}
    return type("Mine", (Driver,), still | members)


@pytest.mark.parametrize(
    ("policy", "message"),
    [
        (Driver, "needs begin"),
        (made_of(sees="two\nlines"), "sees must be printable text"),
        (made_of(sees=None), "sees must be printable text"),
        (made_of(begin=lambda self, env, seed: None), "must return a function"),
        (made_of(begin=lambda self, env, seed: lambda _: [1, 2]), r"step 0 of seed 0.*shape"),
        (made_of(wrap=lambda self, env: 1 / 0), r"ZeroDivisionError.*line \d+"),
        (made_of(__init__=lambda self, gain: None), "with no arguments"),
        (made_of(solver_failures="many"), "solver_failures must be a whole number"),
        (made_of(lock=threading.Lock()), "cannot be pickled"),
        (type("Mine", (), {"begin": print}), "subclass of shipwind.Driver"),
        ("ppo+hold0", "hold must be a whole number"),
        ("ppo+sheild", r"Did you mean '\+shield'"),
        ("baseline+raw", "is for SB3 models"),
    ],
)
def test_a_driver_that_does_not_fit_is_refused_before_the_run(run, policy, message):
    with pytest.raises(InputError, match=message):
        run([policy])
    assert not Path("results").exists()
