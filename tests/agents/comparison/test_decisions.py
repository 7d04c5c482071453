"""Decision times, on a clock that only the test's policy and wind move."""

import shutil
import sys
from pathlib import Path

import gymnasium as gym
import pytest

from ship_env import FileFormatError
from shipwind import Driver, Results
from shipwind.cli import main

SAMPLES = Path(__file__).parent


def spend(seconds):
    sys.test_clock += seconds


class Slow(Driver):
    sees = "the tide"

    def wrap(self, env):
        return gym.wrappers.TransformObservation(env, lambda seen: spend(0.001) or seen, None)

    def begin(self, env, seed):
        spend(2.0 + seed)
        times, self.solver_failures = iter([0.004, 0.004, 0.499, 0.009, 0.004]), 2 * seed
        return lambda observation: spend(next(times)) or [0, 0, 0]


@pytest.fixture
def timed(run, monkeypatch):
    monkeypatch.setattr(sys, "test_clock", 0.0, raising=False)
    monkeypatch.setattr("shipwind.comparison.episodes.perf_counter", lambda: sys.test_clock)

    def wind(time, state):
        return spend(60) or [0, 0, 0]

    return lambda out: run([Slow, "random"], 3, out, max_steps=5, wind=wind)


def test_a_decision_is_the_policy_and_its_wrappers_without_the_env_or_the_reset(timed):
    results = timed("out")
    assert results.timings[0]["Slow"] == pytest.approx(
        {"episodes": 3, "decisions": 15, "median": 0.005, "mean": 0.105, "worst": 0.5}
        | {"reset_median": 3.001, "reset_worst": 4.001}
        | {"solver_failures": 6, "episodes_with_failures": 2}
    )
    lines = [" ".join(line.split()) for line in str(results.timings).splitlines()]
    assert "Slow the tide 5.0 105 500 3001 4001 6 (in 2)" in lines
    assert "random observation 0.000 0.000 0.000 0.000 0.000 -" in lines
    assert Results.load("out").decisions == results.decisions


def test_timings_are_no_part_of_what_must_be_equal(run):
    first, second = run("random", out="a"), run("random", out="b")
    assert first.decisions != second.decisions
    assert (first.episodes, first.summary) == (second.episodes, second.summary)
    assert str(first) == str(second)


def test_the_command_and_the_report_show_them(capsys):
    flags = "--policies random --episodes 1 --max-steps 3 --workers 1 --out out"
    assert main(["compare", *flags.split()]) == 0
    assert str(Results.load("out").timings) in capsys.readouterr().out
    for name in ("report.html", "decisions.tex"):
        assert "Worst reset" in Path("out", name).read_text()


@pytest.mark.parametrize("torn", [0, 9])
def test_a_resumed_run_keeps_the_timings_that_it_had(run, torn):
    before = run("random", 4, "out").decisions
    episodes, decisions = Path("out/episodes.csv"), Path("out/decisions.csv")
    episodes.write_text("".join(episodes.read_text().splitlines(True)[:3]))
    decisions.write_text(decisions.read_text()[: -torn or None])
    after = run("random", 4, "out").decisions
    assert after[:2] == before[:2] and after[2:] != before[2:]
    assert [row.seed for row in after] == [0, 1, 2, 3]
    assert Results.load("out").decisions == after


def test_missing_timings_are_counted_and_the_releases_folder_has_none(run):
    run("random", 4, "out")
    path = Path("out/decisions.csv")
    path.write_text("".join(path.read_text().splitlines(True)[:2]))
    assert "random (1 timed)" in str(Results.load("out").timings)
    released = Results.load(SAMPLES / "sample")
    assert released.decisions == () and not str(released.timings)


def test_the_stored_sample_gives_its_timings():
    results = Results.load(SAMPLES / "sample-decisions-1")
    assert len(results.decisions) == len(results.episodes) == 4
    assert results.timings[0]["Slow"]["solver_failures"] == 2
    assert results.timings[0]["Slow"]["worst"] == pytest.approx(0.5, abs=0.1)


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("decisions.csv", ",", ";", "not a comparison's columns"),
        ("decisions.csv", ",5,", ",-5,", "Line 2 is damaged"),
    ],
)
def test_damage_is_named(name, old, new, message):
    path = Path(shutil.copytree(SAMPLES / "sample-decisions-1", "out"), name)
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(FileFormatError, match=message):
        Results.load("out")
