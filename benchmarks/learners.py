"""Tunes the learners of the raw track, and trains the agents that are shipped.

    python -m benchmarks.learners tune   # Adds each trial to published/raw-tuning.json.
    python -m benchmarks.learners ship   # Adds each agent to agents/policies/shipped/.

Both skip what is there already, and several processes can share the work.
"""

import argparse
import contextlib
import json
import shutil
import time
from pathlib import Path

import filelock

from ship_env import TASKS
from ship_env.storage import write_json
from shipwind.curves import form_name
from shipwind.policies.learners import CONSTRAINED, standing
from shipwind.training import Recipe, train

ROOT = Path(__file__).parents[1]
TRIALS, SHIPPED = ROOT / "published" / "raw-tuning.json", ROOT / "agents" / "policies" / "shipped"
TUNING_SEED = 100  # No shipped agent has it.
TUNING_TASKS = ("wind", "berth")

# Three trials each. The others take over the best of `ppo-raw`, and try a setting of their own.
SETTINGS = {
    "ppo-raw": [{"entropy_bonus": bonus} for bonus in (0.0, 0.003, 0.01)],
    "ppo-lagrangian": [{"multiplier_rate": rate} for rate in (0.001, 0.003, 0.01)],
    "ppo-pid": [{"proportional_gain": gain, "derivative_gain": gain} for gain in (0.03, 0.1, 0.3)],
    "p3o": [{"penalty_factor": factor} for factor in (0.7, 2.0, 20.0)],
    "focops": [{"multiplier_rate": rate} for rate in (0.001, 0.003, 0.01)],
    "ppo-saute": [{"unsafe_penalty": penalty} for penalty in (0.0, 0.03, 0.3)],
}


@contextlib.contextmanager
def _claim(folder):
    """Whether this process is the one that trains in the folder. A broken-off run starts again."""
    folder.parent.mkdir(parents=True, exist_ok=True)
    try:
        with filelock.FileLock(f"{folder}.claim").acquire(blocking=False):
            shutil.rmtree(folder, ignore_errors=True)
            yield True
    except filelock.Timeout:
        yield False


def _trials():
    return json.loads(TRIALS.read_text())["trials"] if TRIALS.exists() else []


def tune(runs, learners):
    for learner in learners:
        for index, changes in enumerate(SETTINGS[learner]):
            for task in TUNING_TASKS:
                key = {"learner": learner, "task": form_name(task, True), "changes": changes}
                with _claim(folder := runs / f"{task}-{learner}-{index}") as mine:
                    if not mine or any(key.items() <= trial.items() for trial in _trials()):
                        continue
                    began, seed = time.process_time(), TUNING_SEED
                    recipe = Recipe.tuned(learner, task, constrained=True, seed=seed, **changes)
                    score = train(recipe, folder).results["validation"]
                    merit, seconds = (
                        standing(score, recipe.to_dict())[0],
                        time.process_time() - began,
                    )
                    trial = key | {"merit": merit, "seconds": round(seconds), "validation": score}
                    with filelock.FileLock(runs / ".trials"):
                        write_json(TRIALS, {"format": 1, "trials": [*_trials(), trial]})
                    print(trial, flush=True)


def ship(runs, learners):
    safe = [
        (learner, task, True, seed)
        for seed in range(5)
        for task in ("wind", "berth", "traffic")
        for learner in ("ppo-raw", *CONSTRAINED)
    ]
    plain = [("ppo-raw", task, False, seed) for seed in range(3) for task in TASKS]
    for learner, task, constrained, seed in sorted(safe + plain, key=lambda run: run[-1]):
        form, name = form_name(task, constrained), f"{learner}-seed{seed}"
        path = SHIPPED / ("" if form == "wind" else form) / f"{name}.npz"
        with _claim(folder := runs / form / name) as mine:
            if mine and learner in learners and not path.exists():
                agent = train(
                    Recipe.tuned(learner, task, constrained=constrained, seed=seed), folder
                )
                agent.save(path)
                print(form, name, agent.results["validation"], flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("work", choices=["tune", "ship"])
    parser.add_argument("--runs", type=Path, default=Path("runs/raw"))
    parser.add_argument("--learners", nargs="+", choices=SETTINGS, default=SETTINGS)
    options = parser.parse_args()
    {"tune": tune, "ship": ship}[options.work](options.runs, options.learners)
