import dataclasses
import errno
import zipfile
from pathlib import Path

import filelock
import gymnasium as gym
import numpy as np
import pytest
import torch
from stable_baselines3 import PPO, SAC
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator
from threadpoolctl import threadpool_info, threadpool_limits

from ship_env import ENV_ID, TASKS, InputError
from ship_env.errors import FileFormatError
from ship_env.vector import ShipWindVectorEnv
from shipwind import ArrayAgent, Conditions
from shipwind.cli import main
from shipwind.curves import Curve
from shipwind.policies.learners import CONSTRAINED, DESIGNED
from shipwind.sb3_env import ShipWindVecEnv
from shipwind.seeds import TRAINING_SEEDS, VALIDATION_SEEDS
from shipwind.training import Recipe, run, train
from shipwind.training.checkpoints import open_checkpoint, restore_model, save_checkpoint
from shipwind.training.learners import make_model
from shipwind.training.run import validate

SAMPLE = Path(__file__).parent.with_name("samples") / "checkpoint-1.zip"
SHORT, SAFE = Conditions(max_steps=60), Conditions(max_steps=60, constrained=True)
TINY = {
    "checkpoints": 3,
    "validation_episodes": 4,
    "ships": 8,
    "hold": 12,
    "rollout": 4,
    "batch_size": 16,
    "actor_layers": (8,),
    "critic_layers": (8,),
}


def tiny(learner="ppo", **changes):
    sac = {"warm_up": 16, "buffer_size": 96} if learner == "sac" else {}
    return Recipe.tuned(learner, **{"decisions": 192} | TINY | sac | changes)


def interrupt_at(limit):
    def report(decisions, figures):
        if decisions >= limit:
            raise KeyboardInterrupt

    return report


def first_weights(agent):
    return agent.layers[0][0]


@pytest.mark.parametrize(
    ("learner", "safe"),
    [*((name, False) for name in (*DESIGNED, "ppo-raw")), *((name, True) for name in CONSTRAINED)],
)
def test_a_run_leaves_logs_and_an_agent_that_gives_sb3s_own_actions(learner, safe, tmp_path, capfd):
    recipe = tiny(learner, constrained=safe)
    train(recipe, tmp_path, SAFE if safe else SHORT)
    assert capfd.readouterr() == ("", "")
    agent = ArrayAgent.load(tmp_path / "agent.npz")
    assert (agent.hold, agent.shielded) == (12, learner == "ppo-shielded")
    assert agent.recipe.items() >= recipe.to_dict().items()
    assert bool(agent.raw) == (safe or learner == "ppo-raw")
    curve, tally = agent.curve, agent.results["training"]
    assert curve.to_dict() == Curve.find(tmp_path / "model.zip").to_dict()
    assert curve.episodes @ curve.costs == pytest.approx(tally["cost"])
    assert curve.episodes @ curve.returns == pytest.approx(tally["reward"])

    model = (SAC if learner == "sac" else PPO).load(tmp_path / "model.zip", device="cpu")
    model.observation_space.seed(0)
    observations = np.array([model.observation_space.sample() for _ in range(50)])
    expected, _ = model.predict(observations, deterministic=True)
    np.testing.assert_allclose(agent.act(observations), expected, atol=1e-5)

    logs = EventAccumulator(str(tmp_path / "tensorboard")).Reload()
    assert [event.step for event in logs.Scalars("validation/success")] == [64, 128, 192]
    assert logs.Scalars("total/episodes")[-1].value == agent.results["training"]["episodes"] >= 32
    assert logs.Scalars("total/collisions")[-1].value == agent.results["training"]["collisions"]
    has_multiplier = learner in ("ppo-lagrangian", "ppo-pid", "focops")
    assert ("train/multiplier" in logs.Tags()["scalars"]) == has_multiplier


def test_the_raw_track_takes_no_help():
    for learner in ("ppo-raw", *CONSTRAINED):
        recipes = [Recipe.tuned(learner, task, constrained=True) for task in TASKS]
        assert len({dataclasses.replace(recipe, task="wind") for recipe in recipes}) == 1
        assert (recipes[0].hold, recipes[0].decisions) == (8, 5_000_000)
        assert recipes[0].discount_at(0) == pytest.approx(recipes[0].discount_at(1))
        for help_ in ({"features": ["hull"]}, {"time_penalty": 0.1}, {"start_from": "wind/ppo"}):
            with pytest.raises(InputError, match="no effect"):
                Recipe.tuned(learner, constrained=True, **help_)


def test_ppo_learns_to_arrive(tmp_path):
    changes = {"ships": 128, "batch_size": 256, "checkpoints": 1, "validation_episodes": 40}
    recipe = Recipe.tuned("ppo", decisions=60_000, **changes)
    agent = train(recipe, tmp_path, Conditions(density=0))
    assert agent.results["validation"]["success"] >= 0.5


def test_collisions_are_counted_and_the_shield_prevents_them_all(tmp_path):
    wild = {"action_noise": 3, "decisions": 640, "checkpoints": 1}
    rough = Conditions("adversarial", max_steps=400)
    bare = train(tiny("ppo", **wild), tmp_path / "bare", rough).results["training"]
    safe = train(tiny("ppo-shielded", **wild), tmp_path / "safe", rough).results["training"]
    assert (bare["collisions"] > 0, bare["interventions"]) == (True, 0)
    assert (safe["collisions"], safe["interventions"] > 0) == (0, True)


@pytest.mark.parametrize("learner", ["ppo", "sac"])
def test_a_seed_fixes_the_run(learner, tmp_path):
    first, again, other = (
        first_weights(train(tiny(learner, seed=seed), tmp_path / name, SHORT))
        for name, seed in (("first", 1), ("again", 1), ("other", 2))
    )
    np.testing.assert_array_equal(first, again)
    assert not np.array_equal(first, other)


def test_training_and_validation_keep_to_their_own_seeds(tmp_path, monkeypatch):
    seen, reset = {8: [], 4: []}, ShipWindVectorEnv.reset

    def watched(envs, *, seed=None, options=None):
        seen[envs.num_envs].extend(seed or [])
        return reset(envs, seed=seed, options=options)

    monkeypatch.setattr(ShipWindVectorEnv, "reset", watched)
    with pytest.raises(KeyboardInterrupt):
        train(tiny(), tmp_path, SHORT, report=interrupt_at(96))
    train(tiny(), tmp_path, SHORT, resume=True)
    assert len(set(seen[8])) == 16
    assert all(seed in TRAINING_SEEDS for seed in seen[8])
    assert seen[4] == [*VALIDATION_SEEDS[:4]] * 3


def test_the_best_checkpoint_on_validation_is_kept(tmp_path, monkeypatch):
    successes, agents = iter([0.2, 0.7, 0.4]), []

    def scripted(agent, envs):
        agents.append(agent)
        return {"success": next(successes), "collision": 0, "timeout": 0, "return": 0, "cost": 0}

    monkeypatch.setattr(run, "validate", scripted)
    best = train(tiny(), tmp_path, SHORT)
    assert best.results["validation"]["decisions"] == 128
    same = [np.array_equal(first_weights(best), first_weights(agent)) for agent in agents]
    assert same == [False, True, False]


def test_numpy_keeps_to_one_thread_in_a_run_and_only_there(tmp_path):
    def threads():
        return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}

    during = []
    with threadpool_limits(2, "blas"):
        train(tiny(), tmp_path, SHORT, report=lambda *_: during.append(threads()))
        assert during[-1] == {1} and 2 in threads()


def test_validation_runs_each_seeds_first_episode_to_its_end():
    agent = ArrayAgent(((np.zeros((72, 3)), np.array([0.1, 0, 0])),), hold=5)
    env, collisions = gym.make(ENV_ID, max_episode_steps=300), 0
    for seed in VALIDATION_SEEDS[:12]:
        (observation, _), state, ended = env.reset(seed=seed), None, False
        while not ended:
            action, state = agent.predict(observation, state)
            observation, _, terminated, truncated, info = env.step(action)
            ended = terminated or truncated
        collisions += info["collision"]
    score = validate(agent, ShipWindVecEnv(12, 5, max_episode_steps=300))
    assert 0 < collisions < 12
    assert (score["collision"], score["timeout"]) == (collisions / 12, (12 - collisions) / 12)


@pytest.mark.parametrize("learner", ["ppo-lagrangian", "sac"])
def test_an_interrupted_run_goes_on_from_its_checkpoint(learner, tmp_path):
    whole = train(tiny(learner), tmp_path / "whole", SHORT)
    with pytest.raises(KeyboardInterrupt):
        train(tiny(learner), tmp_path, SHORT, report=interrupt_at(160))
    reports = []
    resumed = train(
        tiny(learner), tmp_path, SHORT, resume=True, report=lambda *r: reports.append(r)
    )
    assert (reports[0][0], reports[-1][0]) == (160, 192)
    assert reports[0][1]["total/episodes"] >= 24
    assert resumed.results["checkpoints"][:2] == whole.results["checkpoints"][:2]
    assert len(resumed.results["checkpoints"]) == 3
    again = train(tiny(learner), tmp_path, SHORT, resume=True, report=interrupt_at(0))
    assert again.results == resumed.results


def test_a_resumed_run_keeps_its_multiplier_and_its_curve(tmp_path):
    recipe, reports = tiny("ppo-pid", multiplier_rate=1.0, action_noise=3.0, ships=32), []
    recipe, rough = dataclasses.replace(recipe, decisions=3840), Conditions(constrained=True)
    with pytest.raises(KeyboardInterrupt):
        train(recipe, tmp_path, rough, report=interrupt_at(2600))
    with open_checkpoint(tmp_path / "checkpoint.zip") as header:
        integral, before = header["state"]["dual"]["integral"], Curve.load(tmp_path).costs
    agent = train(recipe, tmp_path, rough, resume=True, report=lambda _, r: reports.append(r))
    assert reports[0]["train/multiplier"] >= integral - 1 > 1
    assert agent.curve.costs[: len(before)].tolist() == before.tolist() != []


@pytest.mark.parametrize("learner", ["ppo", "sac"])
def test_a_checkpoint_restores_networks_optimisers_and_replay(learner, tmp_path):
    saved, restored = (make_model(tiny(learner), ShipWindVecEnv(8)) for _ in range(2))
    save_checkpoint(tmp_path / "saved.zip", saved.learn(160), {}, replay=True)
    restore_model(tmp_path / "saved.zip", restored)
    assert restored.num_timesteps == 160
    for name, state in saved.get_parameters().items():
        found = restored.get_parameters()[name]
        torch.testing.assert_close(found.get("state", found), state.get("state", state))
    if learner == "sac":  # The buffer has wrapped, and comes back oldest first.
        expected = np.roll(saved.replay_buffer.observations, -saved.replay_buffer.pos, axis=0)
        np.testing.assert_array_equal(restored.replay_buffer.observations, expected)
        assert (restored.replay_buffer.full, restored.replay_buffer.pos) == (True, 0)
        assert restored.replay_buffer.timeouts[-1].all()


def test_a_run_is_never_overwritten_or_mixed_with_other_settings(tmp_path):
    train(tiny(), tmp_path, SHORT)
    before = (tmp_path / "agent.npz").read_bytes()
    with pytest.raises(InputError, match="--resume"):
        train(tiny(), tmp_path, SHORT)
    with pytest.raises(InputError, match="hold was 12 and is now 6"):
        train(tiny(hold=6), tmp_path, SHORT, resume=True)
    with pytest.raises(InputError, match="wind was 'gusty' and is now 'steady'"):
        train(tiny(), tmp_path, Conditions("steady", max_steps=60), resume=True)
    with (
        filelock.FileLock(tmp_path / ".lock"),
        pytest.raises(InputError, match="Another training run"),
    ):
        train(tiny(), tmp_path, SHORT, resume=True)
    (tmp_path / "checkpoint.zip").unlink()
    with pytest.raises(InputError, match=r"holds agent\.npz"):
        train(tiny(), tmp_path, SHORT, resume=True)
    assert (tmp_path / "agent.npz").read_bytes() == before


@pytest.mark.parametrize(
    ("member", "message"),
    [(None, "truncated"), ("data", "not a ShipWind checkpoint"), ("shipwind.json", "newer")],
)
def test_a_bad_checkpoint_is_named_as_such(member, message, tmp_path):
    (tmp_path / "checkpoint.zip").write_bytes(SAMPLE.read_bytes()[:-100])
    if member:
        with zipfile.ZipFile(tmp_path / "checkpoint.zip", "w") as archive:
            archive.writestr(member, '{"format": 4}')
    with pytest.raises(FileFormatError, match=message):
        train(tiny(), tmp_path, SHORT, resume=True)


def test_the_command_trains_an_agent_that_compare_takes(no_report, capsys):
    changes = "ships=8 hold=12 rollout=4 batch-size=16 validation_episodes=4 actor_layers=8,6"
    assert main(f"train --seed 3 --decisions 64 --max-steps 40 --set {changes}".split()) == 0
    shown = capsys.readouterr()
    assert "64/64 decisions" in shown.err
    assert "collisions in 16 episodes" in shown.out
    agent = ArrayAgent.load("runs/ppo-seed3/agent.npz")
    assert [len(bias) for _, bias in agent.layers] == [8, 6, 3]
    compare = "compare --episodes 1 --max-steps 40 --workers 1 --policies runs/ppo-seed3/agent.npz"
    assert main(compare.split()) == 0


def test_a_full_disk_names_the_file_and_the_run_resumes(monkeypatch, capsys):
    def full(*_, **__):
        raise OSError(errno.ENOSPC, "No space left on device")

    changes = "ships=8 rollout=4 batch-size=16 validation_episodes=4"
    command = f"train --out run --decisions 64 --max-steps 40 --set {changes}".split()
    with monkeypatch.context() as disk:
        disk.setattr(np, "savez_compressed", full)
        assert main(command) == 1
    message = "agent.npz: No space left on device. Add --resume to go on"
    assert message in capsys.readouterr().err
    assert main([*command, "--resume"]) == 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--learner PPO", "Did you mean 'ppo'"),
        ("--set hold", "NAME=VALUE"),
        ("--set hold=many", "hold must be a whole number of at least 1, not 'many'"),
        ("--set hold=2 hold=3", "twice"),
        ("--set seed=2", "--seed"),
        ("--decisions 0", "decisions must be"),
        ("--wind gust", "Did you mean 'gusty'"),
    ],
)
def test_the_command_names_a_mistake_in_one_line(arguments, message, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["train", *arguments.split()]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert not any(tmp_path.iterdir())
