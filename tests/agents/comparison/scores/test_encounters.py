"""Encounters with other vessels, from the true motion to their file and their tables."""

import shutil
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import shapely

from ship_env import SUPPLY_VESSEL, FileFormatError, Scenario, Vessel
from shipwind import Conditions, Results, compare
from shipwind.comparison.scores import tables

SAMPLE = Path(__file__).parents[1] / "sample-2"
SPEED = 3.0
SEA = Scenario((0, -600, 1500, 600), (100, 0, 0, SPEED, 0, 0), (1400, 500, 0))


def meeting(name, offset):
    """A vessel on the reciprocal course, whose track lies `offset` metres to port."""
    track = (0, 700, offset, np.pi), (300, 700 - 300 * SPEED, offset, np.pi)
    return SEA.with_traffic([Vessel(60, 14, track, 10)], name)


CASES = [meeting("port", 120), meeting("starboard", -45), meeting("ahead", 0)]
CALM = {"scenario": CASES, "wind": "none", "max_steps": 300}


def steady(observation):
    return [np.clip(20 * (SPEED / 6.173 - observation[7]), -1, 1), 0, 0]


@pytest.fixture
def results(run):
    return run([steady], 2, "out", stray="none", **CALM)


def test_each_case_is_judged_as_its_geometry_says(results):
    beams = (SUPPLY_VESSEL.beam + 14) / 2
    rows = {row.scenario: row for row in results.encounters}
    assert {
        name: (row.passing_distance, row.rule_13, row.rule_14) for name, row in rows.items()
    } == {
        "port": (pytest.approx(120 - beams, abs=0.01), True, True),
        "starboard": (pytest.approx(45 - beams, abs=0.01), False, False),
        "ahead": (0, False, False),
    }
    assert (rows["ahead"].kind, rows["ahead"].rule_15) == ("head-on", None)
    assert [(row.hit, row.encounters) for row in results.episodes[::2]] == [
        ("", 1),
        ("", 1),
        ("vessel", 1),
    ]
    (condition,) = results.summary["conditions"]
    (own,) = condition["encounters"]
    assert own["rules"]["13"] == {"kept": 2, "judged": 6, "rate": 1 / 3}
    assert (own["rules"]["15"]["rate"], own["hit"]) == (None, {"land": 0, "vessel": 2})
    lines = [[cell.value for cell in row] for row in tables.case_table(condition).rows]
    assert lines == [["port", "0 : 0"], ["starboard", "0 : 0"], ["ahead", "0 : 2"]]
    assert "no legal finding" in str(results)


def test_the_passing_distance_is_that_of_the_true_hulls_under_noise_and_straying(run):
    world = {"scenario": CASES[0], "wind": "none", "stray": "adversarial"}
    (row,) = run(
        [steady], 1, imperfections={"position_noise": 9}, max_steps=300, **world
    ).encounters
    env = gym.make("ShipWindTraffic-v0", **world)
    observation, gaps = env.reset(seed=0)[0], []

    def keel(x, y, heading, half):
        along = half * np.array([np.cos(heading), np.sin(heading)])
        return shapely.LineString(np.array([x, y]) + np.outer([-1, 1], along))

    for _ in range(300):
        observation = env.step(np.array(steady(observation)))[0]
        own = keel(*env.unwrapped.state[:3], SUPPLY_VESSEL.half_keel)
        gaps.append(own.distance(keel(*env.unwrapped.traffic[0, :3], 23)))
    assert row.passing_distance == pytest.approx(min(gaps) - SUPPLY_VESSEL.radius - 7, abs=1e-4)
    assert min(gaps) < 115


def test_the_files_are_the_same_on_any_number_of_workers(no_report):
    conditions = Conditions(task="traffic", max_steps=200)
    for workers in (1, 2):
        compare("full-throttle", conditions, episodes=6, workers=workers, out=str(workers))
    for name in ("episodes.csv", "encounters.csv"):
        assert Path("1", name).read_bytes() == Path("2", name).read_bytes()
    assert len(Results.load("2").encounters) > 6


@pytest.mark.parametrize("name", ["episodes.csv", "encounters.csv"])
def test_a_run_that_lost_rows_of_either_file_is_finished(run, results, name):
    path = Path("out", name)
    whole = path.read_bytes()
    for cut in (0, len(whole) // 2, len(whole) - 1):
        path.write_bytes(whole[:cut])
        with pytest.raises(FileFormatError, match=f"{name}: .*truncated"):
            Results.load("out")
        assert run([steady], 2, "out", stray="none", **CALM) == results == Results.load("out")
        assert path.read_bytes() == whole


def test_a_run_without_vessels_has_no_such_file(run):
    assert not (run("random").folder / "encounters.csv").exists()


def test_the_stored_sample_has_its_encounters_and_decisions():
    results = Results.load(SAMPLE)
    assert {row.task for row in results.episodes} == {"wind", "traffic"}
    assert len(results.encounters) == sum(row.encounters or 0 for row in results.episodes) > 0
    assert len(results.decisions) == len(results.episodes)


@pytest.mark.parametrize(
    ("name", "damage", "message"),
    [
        ("encounters.csv", lambda text: text.replace(",", ";"), "not a comparison's columns"),
        ("encounters.csv", lambda text: text + text.splitlines(True)[1], "repeated"),
        ("encounters.csv", lambda text: text.replace("give-way", "sideways"), "is damaged"),
        ("episodes.csv", lambda text: text.replace(",traffic,", ",maze,"), "from another run"),
        ("run.json", lambda text: text.replace('"unfit"', '"fit"'), "damaged"),
        ("run.json", lambda text: text.replace('"format": 2', '"format": 1', 1), "damaged"),
        ("run.json", lambda text: text.replace('"format": 1', '"format": 2'), "newer format 2"),
    ],
)
def test_damage_is_named(name, damage, message):
    path = Path(shutil.copytree(SAMPLE, "out"), name)
    path.write_text(damage(path.read_text()))
    with pytest.raises(FileFormatError, match=message):
        Results.load("out")
