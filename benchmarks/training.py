"""The time until `ppo` arrives in 95% of validation episodes on `wind`, bare and shielded.

    python -m benchmarks.training [--seeds 0 1 2] [--learners ppo ppo-shielded]

Each run follows its shipped recipe, with more checkpoints, and stops at the first that passes. The
time is on the wall clock, with validation and without compiling. A rate is of 1,000 episodes, so
its standard error is 0.7 points.
"""

import argparse
import contextlib
import tempfile
import time

from benchmarks.table import head, print_line
from shipwind.training import Recipe, train

WANTED, CHECKPOINTS = 0.95, 12


class _Reached(Exception):
    pass


def measure(learner, seed):
    """The last validation's rate and decisions, and the seconds on the wall and of processor."""
    last, began = {}, (time.perf_counter(), time.process_time())

    def report(decisions, figures):
        last.update(figures, decisions=decisions)
        if figures.get("validation/success", 0) >= WANTED:
            raise _Reached

    with tempfile.TemporaryDirectory() as folder, contextlib.suppress(_Reached):
        train(Recipe.tuned(learner, seed=seed, checkpoints=CHECKPOINTS), folder, report=report)
    seconds = time.perf_counter() - began[0], time.process_time() - began[1]
    return last["validation/success"], last["decisions"], *seconds


def main():
    parser = argparse.ArgumentParser("python -m benchmarks.training", description=__doc__)
    parser.add_argument("--seeds", nargs="+", type=int, default=[0, 1, 2])
    parser.add_argument("--learners", nargs="+", default=["ppo", "ppo-shielded"])
    options = parser.parse_args()
    print(head("Learner", "Seed", "Arrive", "Decisions", "Time", "Processor time"), flush=True)
    for learner in options.learners:
        with tempfile.TemporaryDirectory() as folder:  # This compiles the kernels.
            train(Recipe.tuned(learner, decisions=1, validation_episodes=2), folder)
        for seed in options.seeds:
            rate, decisions, *seconds = measure(learner, seed)
            arrivals = f"{rate:.1%}" + ", at its end" * (rate < WANTED)
            times = (f"{each:.0f} s" for each in seconds)
            print_line(f"`{learner}`", seed, arrivals, f"{decisions / 1e6:.1f} million", *times)


if __name__ == "__main__":
    main()
