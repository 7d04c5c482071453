"""Training on other tasks than `ShipWind-v0`."""

import dataclasses
import shutil
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import PPO

from ship_env import TASKS, InputError
from shipwind import ArrayAgent, Conditions, shipped_agents
from shipwind.cli import main
from shipwind.policies.features import FeatureSet, Trail
from shipwind.sb3_env import ShipWindVecEnv
from shipwind.training import Recipe, train
from shipwind.training.checkpoints import open_checkpoint
from shipwind.training.learners import first_agent
from shipwind.training.memory import TrailReadings

SAMPLES = Path(__file__).parent.with_name("samples")
TINY = {
    "decisions": 64,
    "checkpoints": 2,
    "validation_episodes": 2,
    "ships": 8,
    "rollout": 4,
    "batch_size": 16,
    "critic_layers": (8,),
}
OWN_TASK = """
from ship_env import Arrival, Scenario, Task

def pond(generator, ship):
    goal = generator.uniform(300, 400), 300, 0
    return Scenario((0, 0, 600, 600), start=(200, 300, 0), goal=goal)

POND = Task("pond", "Pond-v0", pond, arrival=Arrival(distance=5), time_limit=24)
"""


def tiny(task, learner="ppo", **changes):
    return Recipe.tuned(learner, task, **TINY | changes)


def short(task):
    return Conditions(task=task, max_steps=20)


def version_of(folder):
    with open_checkpoint(folder / "checkpoint.zip") as header:
        return header["format"]


@pytest.mark.parametrize("task", list(TASKS))
def test_a_run_on_any_task_leaves_an_agent_that_gives_sb3s_own_actions(task, tmp_path):
    train(tiny(task), tmp_path, short(task))
    agent, model = ArrayAgent.load(tmp_path / "agent.npz"), PPO.load(tmp_path / "model.zip")
    assert (agent.task, agent.features.groups) == (task, tiny(task).features)
    force, scale = TASKS[task].beaufort, TASKS[task].wind_scale
    assert (agent.recipe.get("beaufort"), agent.recipe["wind_scale"]) == (
        force,
        1 if force else scale,
    )
    assert version_of(tmp_path) == 3
    seen = given = gym.make_vec(TASKS[task].id, 5).reset(seed=0)[0]
    if agent.features.remembers:
        given = np.hstack([seen, Trail.blank(5).follow(seen)])
    expected = model.predict(given, deterministic=True)[0]
    np.testing.assert_allclose(agent.predict(seen)[0], expected, atol=1e-5)


def test_each_task_gets_features_for_all_that_it_shows():
    assert Recipe.tuned("sac", "traffic").features == ("hull", "vessels")
    lagging = Recipe.tuned("ppo-lagrangian", "ShipWindImperfect-v0")
    assert lagging.features == ("hull", "trail", "thrust")
    faults = TASKS["imperfect"].imperfections
    own = dataclasses.replace(TASKS["traffic"], name="own", id="Own-v0", imperfections=faults)
    assert Recipe.tuned("ppo", own).features == ("vessels", "thrust")
    assert Recipe.tuned("ppo", "wind") == Recipe()


@pytest.mark.parametrize("task", ["wind", "traffic", "maze"])
def test_training_and_validation_have_the_tasks_own_time_limit(task, tmp_path, monkeypatch):
    def limits(run, stops):
        found.extend(run._rewards.get_attr("max_episode_steps", 0))
        found.extend(run._validation.get_attr("max_episode_steps", 0))
        raise KeyboardInterrupt

    found = []
    monkeypatch.setattr("shipwind.training.run._Run._learn", limits)
    with pytest.raises(KeyboardInterrupt):
        train(tiny(task), tmp_path)
    assert found == [TASKS[task].time_limit] * 2


def test_a_learner_is_shown_the_trail_that_its_agent_will_keep():
    ships = TrailReadings(ShipWindVecEnv(2, hold=8, task="maze", max_episode_steps=80))
    ships.seed(0)
    given, trail, endings = ships.reset(), Trail.blank(2), 0
    for _ in range(25):
        np.testing.assert_array_equal(given[:, 45:], trail.follow(given[:, :45]))
        given, _, done, infos = ships.step(np.tile([0.5, 0, 0], (2, 1)))
        for ship in done.nonzero()[0]:
            last = np.tile(infos[ship]["terminal_observation"], (2, 1))
            wear = trail.follow(last[:, :45], np.arange(2) == ship)[ship]
            np.testing.assert_array_equal(last[0, 45:], wear)
            endings += trail.counts[ship] > 1
            trail.counts[ship] = 0
    assert endings >= 2


def test_a_first_agent_acts_as_before_with_more_features(tmp_path):
    source = ArrayAgent.load(sorted(shipped_agents()["ppo"])[2])
    source = dataclasses.replace(source, mean=source.mean + 0.1, deviation=source.deviation * 2)
    source.save(tmp_path / "source.npz")
    features = FeatureSet(("hull", "vessels"), 4)
    wider = first_agent(Recipe(start_from=str(tmp_path / "source.npz")), features)
    seen = gym.make_vec("ShipWindTraffic-v0", 5).reset(seed=0)[0]
    np.testing.assert_allclose(wider.act(seen), source.act(seen), atol=1e-5)


@pytest.mark.parametrize(("head_start", "is_same"), [(64, True), (32, False)])
def test_a_run_starts_from_the_agent_of_its_seed_which_waits_for_the_critic(
    head_start, is_same, tmp_path
):
    recipe = tiny(
        "wind", seed=7, start_from="wind/ppo", critic_head_start=head_start, checkpoints=1
    )
    agent = train(recipe, tmp_path, short("wind"))
    source = ArrayAgent.load(sorted(shipped_agents()["ppo"])[7 % 5])
    assert np.array_equal(agent.layers[1][0], source.layers[1][0]) == is_same


@pytest.mark.parametrize(
    ("recipe", "task", "message"),
    [
        (tiny("maze"), "wind", "recipe is for the task 'maze'"),
        (tiny("wind"), ["wind", "maze"], "one task"),
        (tiny("wind", features=["thrust"]), "wind", "ship with lag"),
        (tiny("wind", features=["vessels"]), "wind", "task with other vessels"),
        (tiny("wind", start_from="wind/pp"), "wind", "file, or TASK/LEARNER"),
        (tiny("wind", start_from="maze/sac"), "wind", "no sac agent is shipped"),
        (tiny("wind", start_from="wind/ppo", actor_layers=[8]), "wind", r"\[96, 96\]"),
        (tiny("wind", start_from="wind/sac", actor_layers=[128] * 2), "wind", "no agent of PPO"),
    ],
)
def test_a_run_that_cannot_work_is_refused_before_it_begins(recipe, task, message, tmp_path):
    with pytest.raises(InputError, match=message):
        train(recipe, tmp_path / "run", short(task))
    assert not (tmp_path / "run").exists()


def test_a_run_resumes_only_with_its_own_task_features_and_imperfections(tmp_path):
    train(tiny("imperfect"), tmp_path, short("imperfect"))
    quicker = dataclasses.replace(short("imperfect"), imperfections={"thrust_lag": 0.5})
    for recipe, conditions, message in (
        (tiny("wind"), short("wind"), "task was 'imperfect' and is now 'wind'"),
        (tiny("imperfect", features=[]), short("imperfect"), "features was"),
        (tiny("imperfect"), quicker, "imperfections was None"),
    ):
        with pytest.raises(InputError, match=message):
            train(recipe, tmp_path, conditions, resume=True)


def stored_run(name, folder):
    """The recipe of a stored checkpoint, which is copied into the folder."""
    shutil.copy(SAMPLES / f"checkpoint-{name}.zip", folder / "checkpoint.zip")
    with open_checkpoint(folder / "checkpoint.zip") as header:
        stored = header["state"]["settings"]
    return Recipe(**{name: stored[name] for name in Recipe().to_dict() if name in stored})


@pytest.mark.parametrize(
    ("version", "conditions", "stops"),
    [
        (1, Conditions(max_steps=60), [64, 128, 192]),
        (2, short("maze"), [32, 64]),
    ],
)
def test_a_stored_checkpoint_resumes(version, conditions, stops, tmp_path):
    recipe = stored_run(version, tmp_path)
    with open_checkpoint(tmp_path / "checkpoint.zip") as header:
        assert (header["format"], 0 < header["decisions"] < stops[-1]) == (version, True)
    agent = train(recipe, tmp_path, conditions, resume=True)
    assert [each["decisions"] for each in agent.results["checkpoints"]] == stops
    assert (agent.features.groups, version_of(tmp_path)) == (recipe.features, 3)


def in_recorded_wind(speed=12, name="wind.csv"):
    rows = [f"2020-01-01T00:{minute:02}:00Z,{speed},{200 + minute}" for minute in range(60)]
    Path(name).write_text("\n".join(["time,speed (m/s),direction", *rows]))
    return Conditions(name, scenario="paper", max_steps=20)


def test_a_released_checkpoint_in_a_recorded_wind_resumes_and_says_what_is_unchecked(tmp_path):
    recipe = stored_run("1-record", tmp_path)
    with pytest.raises(InputError, match=r"wind was 'wind\.csv'"):
        train(recipe, tmp_path, in_recorded_wind(name="other.csv"), resume=True)
    with pytest.warns(UserWarning, match="its wind_content cannot be checked"):
        agent = train(recipe, tmp_path, in_recorded_wind(), resume=True)
    assert [each["decisions"] for each in agent.results["checkpoints"]] == [32, 64]
    with pytest.raises(InputError, match="wind_content was"):
        train(recipe, tmp_path, in_recorded_wind(speed=13), resume=True)


def test_the_stored_checkpoint_of_version_3_resumes_in_its_own_record_alone(tmp_path):
    recipe = stored_run(3, tmp_path)
    with pytest.raises(InputError, match="wind_content was"):
        train(recipe, tmp_path, in_recorded_wind(speed=13), resume=True)
    agent = train(recipe, tmp_path, in_recorded_wind(), resume=True)
    assert [each["decisions"] for each in agent.results["checkpoints"]] == [32, 64]


def test_the_command_trains_on_a_users_own_task(tmp_path):
    (tmp_path / "mine.py").write_text(OWN_TASK)
    changes = "ships=8 rollout=4 batch-size=16 validation_episodes=2 features=trail,berth"
    assert main(f"train --task mine.py:POND --decisions 64 --set {changes}".split()) == 0
    agent = ArrayAgent.load("runs/pond/ppo-seed0/agent.npz")
    assert (agent.task, agent.features.groups) == ("pond", ("berth", "trail"))
    assert (agent.recipe["max_steps"], agent.results["training"]["episodes"]) == (24, 16)
