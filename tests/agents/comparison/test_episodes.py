import csv
import random

import gymnasium as gym
import numpy as np
import pytest

from ship_env import ENV_ID, SUPPLY_VESSEL, Circle, InputError, Scenario, Ship
from shipwind import Conditions, compare

OPEN_WATER = Scenario((0, 0, 1000, 1000), (200, 500, 0), (300, 500, 0))


def seek(observation):
    """Docks at a goal that lies in open water, against the wind that it has just felt."""
    turn = np.arctan2(observation[6], observation[5]) / 2
    wanted = np.array([*observation[3:5], turn]) - [2, 2.5, 3] * observation[7:10]
    return 4 * wanted - observation[10:13]


def test_a_row_holds_what_a_plain_loop_measures(run):
    rows = run([seek], episodes=3, seed=5, max_steps=400, wind_scale=0.7, density=0.3).episodes
    env = gym.make(ENV_ID, max_episode_steps=400, wind_scale=0.7, density=0.3)
    assert [row.seed for row in rows] == [5, 6, 7]
    for row in rows:
        observation, info = env.reset(seed=row.seed)
        infos, actions, total, ended = [info], [], 0.0, False
        while not ended:
            actions.append(seek(observation))
            observation, reward, terminated, truncated, info = env.step(actions[-1])
            infos.append(info)
            total, ended = total + reward, terminated or truncated
        assert (row.steps, row.time) == (len(actions), len(actions) / 2)
        assert (row.outcome == "collision") == info["collision"]
        assert row.reward == pytest.approx(total, abs=1e-6)
        assert row.effort == pytest.approx(0.5 * np.sum(np.clip(actions, -1, 1) ** 2), abs=1e-5)
        assert row.clearance == pytest.approx(min(i["clearance"] for i in infos), abs=1e-6)
        assert (row.certified, row.interventions) == (None, None)


def test_each_ending_has_its_outcome(run):
    policies = {"a": seek, "b": "full-throttle", "c": lambda _: np.zeros(3)}
    results = run(policies, episodes=1, scenario=OPEN_WATER, wind="none", max_steps=400)
    assert [row.outcome for row in results.episodes] == ["success", "collision", "timeout"]
    assert [row.speeding_steps > 0 for row in results.episodes] == [False, True, False]
    arrived, crashed, _ = results.summary["conditions"][0]["policies"]
    assert arrived["time"]["mean"] == results.episodes[0].time
    assert crashed["time"] is None
    assert "every seed gives a deterministic policy the same episode" in str(results)


def test_a_collision_on_the_last_step_is_a_collision(run):
    world = {"scenario": OPEN_WATER, "wind": "none", "episodes": 1}
    (crash,) = run("full-throttle", max_steps=400, **world).episodes
    assert run("full-throttle", max_steps=crash.steps, **world).episodes == (crash,)
    assert run("full-throttle", max_steps=crash.steps - 1, **world).episodes[0].outcome == "timeout"


def test_steering_at_the_rocks_finds_one_abeam(run):
    scenario = Scenario(
        (0, 0, 2000, 2000), (1000, 1000, 0), (1500, 1000, 0), [Circle(1000, 880, 40)]
    )
    (row,) = run("steer-at-the-rocks", 1, scenario=scenario, wind="none", max_steps=150).episodes
    assert row.outcome == "collision"


def test_a_row_depends_on_no_other_episode_or_policy(run):
    class Restless:
        calls = 0

        def predict(self, observation):
            self.calls += 1
            return np.sin([self.calls, random.random(), np.random.rand()])  # noqa: NPY002

    class Rising:
        load = 0.0

        def __call__(self, time, state):
            self.load += 1e3
            return [0, self.load, 0]

    together = run(["random", Restless()], episodes=4, wind=Rising()).episodes
    assert run([Restless()], episodes=1, seed=3, wind=Rising()).episodes == together[-1:]
    assert run(["random"], episodes=1, seed=3, wind=Rising()).episodes == together[3:4]


def test_the_callers_generators_are_left_as_they_were(run):
    before = random.getstate(), np.random.get_state()[1].tolist()  # noqa: NPY002
    run(lambda _: np.random.rand(3) * random.random())  # noqa: NPY002
    assert (random.getstate(), np.random.get_state()[1].tolist()) == before  # noqa: NPY002


def test_a_sweep_runs_every_combination_and_the_calm_once(run):
    results = run("random", 2, wind=["none", "steady"], wind_scale=[0.5, 2], density=[0.0, 0.2])
    with (results.folder / "episodes.csv").open() as file:
        rows = list(csv.DictReader(file))
    winds = [("none", "0.5"), ("steady", "0.5"), ("steady", "2.0")]
    assert sorted((r["wind"], r["wind_scale"], r["density"], r["seed"]) for r in rows) == [
        (*wind, density, seed) for wind in winds for density in ("0.0", "0.2") for seed in "01"
    ]
    assert len({(row["reward"], row["clearance"]) for row in rows}) == len(rows)


def test_a_ship_file_sets_the_ship(run, tmp_path):
    Ship.from_dict(SUPPLY_VESSEL.to_dict() | {"time_step": 0.25}).save("ship.json")
    (row,) = run("random", 1, ship=tmp_path / "ship.json", max_steps=8).episodes
    assert row.time == 2.0


def test_the_time_limit_suits_the_map(run):
    wide = Scenario((0, 0, 3000, 1000), (100, 500, 3.14), (2900, 500, 0))
    results = run("full-throttle", 1, scenario=wide, max_steps=None)
    assert results.summary["settings"]["max_steps"] == 6000


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"episodes": 0}, "episodes must be a whole number"),
        ({"episodes": 10**8}, "the limit is 10,000,000"),
        ({"seed": -1}, "seed must be a whole number"),
        ({"seed": 10**9 - 1, "episodes": 2}, "not all test seeds"),
        ({"workers": -1}, "workers must be a whole number"),
        ({"episode_timeout": 0}, "episode_timeout must be"),
        ({"episode_timeout": 9, "workers": 0}, "needs at least one worker"),
        ({"workers": 2, "scheduler": ""}, "not both"),
        ({"conditions": {"wind": "none"}}, r"must be \w+\.Conditions"),
    ],
)
def test_bad_arguments_are_refused_before_anything_is_written(arguments, message, tmp_path):
    with pytest.raises(InputError, match=message):
        compare("random", **arguments)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"wind": "gustty"}, "Did you mean 'gusty'"),
        ({"wind": []}, "at least one value"),
        ({"wind_scale": [1, 1.0]}, "twice"),
        ({"wind_scale": -1}, "wind_scale must be"),
        ({"scenario": OPEN_WATER, "density": 0.1}, "only to random maps"),
        ({"max_steps": 0}, "max_steps must be"),
    ],
)
def test_bad_conditions_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        Conditions(**arguments)
