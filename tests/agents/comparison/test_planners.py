"""The baseline and the shield, as a comparison sees them."""

import pytest

from ship_env import Circle, Polygon, Scenario
from shipwind import Results
from shipwind.cli import main

PLANNERS = ["baseline", "baseline-sensing", "no-tube"]
BOUNDS, START, GOAL = (0, 0, 700, 500), (100, 250, 0), (600, 250, 0)
ROCK = Scenario(BOUNDS, START, GOAL, [Circle(350, 250, 50)])


def test_the_baselines_arrive_certified_and_no_tube_claims_nothing(run):
    results = run(PLANNERS, 1, scenario=ROCK, wind="adversarial", max_steps=None)
    baseline, sensing, no_tube = results.episodes
    for row in (baseline, sensing):
        assert (row.outcome, row.certified, row.reason) == ("success", True, "")
    assert no_tube.certified is False and no_tube.reason
    assert "Sees the whole map: baseline, no-tube." in str(results)


def test_the_refined_baseline_arrives_certified_and_sooner(run):
    world = {"scenario": ROCK, "wind": "adversarial", "max_steps": None}
    plain, refined = run(["baseline", "baseline-refined"], 1, **world).episodes
    assert (refined.outcome, refined.certified) == ("success", True)
    assert refined.time < 0.9 * plain.time


def test_past_the_bound_nothing_is_certified_and_the_baseline_fails(run):
    results = run(
        "baseline", 1, scenario=ROCK, wind="adversarial", wind_scale=[1.01, 4], max_steps=900
    )
    assert [row.certified for row in results.episodes] == [False, False]
    assert results.episodes[1].outcome == "collision"


def test_a_walled_off_goal_is_a_refusal_with_its_reason(run):
    wall = Polygon([(340, -10), (360, -10), (360, 510), (340, 510)])
    results = run("baseline", 1, scenario=Scenario(BOUNDS, START, GOAL, [wall]))
    (row,) = results.episodes
    assert (row.outcome, row.steps) == ("refused", 60)
    assert row.reason and f"seed 0 on the given map. {row.reason}" in " ".join(str(results).split())


def test_the_shield_keeps_reckless_policies_afloat_and_its_work_is_counted(run):
    names = ["random", "full-throttle", "steer-at-the-rocks"]
    world = {"scenario": ROCK, "wind": "adversarial", "max_steps": 400}
    bare = run(names, 1, **world).episodes
    results = run([f"{name}+shield" for name in names], 1, **world)
    assert {row.outcome for row in bare} == {"collision"}
    assert {(row.outcome, row.certified) for row in results.episodes} == {("timeout", True)}
    shares = [policy["interventions"] for policy in results.summary["conditions"][0]["policies"]]
    assert shares == [row.interventions / 400 for row in results.episodes]
    assert min(shares) > 0
    assert results.episodes[1].effort != results.episodes[1].time  # As full throttle's would be.


@pytest.mark.parametrize("policy", [*PLANNERS, "ppo+shield"])
def test_an_episode_is_the_same_after_others(run, policy):
    assert (
        run(policy, 3, max_steps=300).episodes[2:] == run(policy, 1, seed=2, max_steps=300).episodes
    )


@pytest.mark.parametrize(
    ("record", "flags"),
    [
        ("ndbc_46002_2016-03_10min.txt", "--record-start 2016-03-10T06:00"),
        ("dtu_mast_5hz_1h.csv", "--speed-column speed_21m_mps --direction-column dir_21m_deg"),
    ],
)
def test_a_real_record_drives_a_comparison_on_a_real_coast(no_report, shared_data, record, flags):
    coast, wind = shared_data / "scenarios" / "helsingor.json", shared_data / "wind" / record
    command = f"compare --policies baseline --episodes 1 --workers 1 --out out {flags}".split()
    assert main([*command, "--scenario", str(coast), "--wind", str(wind)]) == 0
    (row,) = Results.load("out").episodes
    assert (row.wind, row.outcome, row.certified) == (record, "success", True)
