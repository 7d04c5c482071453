"""Options together, and voyages that a certificate must not make needlessly slow."""

import math

import gymnasium as gym
import numpy as np
import pytest
from voyages import sail, wall

from benchmarks.safety import combinations
from benchmarks.safety.helmsmen import goal_seeker
from benchmarks.safety.shield import sail as sail_fleet
from robust_planner import CertifiedBaseline, GoalBlocked, Planner, SafetyShield, falsify
from robust_planner.proof.certificate import certify, roomier
from robust_planner.proof.plan import Plan
from ship_env import TASKS, Arrival, Scenario, Vessel
from shipwind.seeds import VALIDATION_SEEDS

SEED, TRAFFIC = VALIDATION_SEEDS[0], TASKS["traffic"]
QUICK = [name for name in combinations.CASES if "milliAmpere" not in name and "good" not in name]


@pytest.mark.parametrize("name", QUICK)
def test_each_combination_arrives_certified_from_the_first_step(name):
    env = combinations.CASES[name]()
    assert env.reset(seed=SEED + 4)[1]["certified"]
    voyage = sail(env)
    assert voyage.always("certified") and voyage.ever("is_success")


def test_an_imperfect_ship_takes_a_tighter_tube_through_a_gap_that_its_own_does_not_fit():
    walls = [wall(200, -9, 230, 84), wall(200, 116, 230, 209)]
    scenario = Scenario((0, 0, 440, 200), (80, 100, 0), (350, 100, 0), walls)
    env = CertifiedBaseline(gym.make(TASKS["imperfect"].id, scenario=scenario))
    env.reset(seed=0)
    assert env.planner.certificate.clearance > 16 > env.plan.certificate.clearance
    voyage = sail(env)
    assert voyage.always("certified") and voyage.ever("is_success")


def test_the_shield_holds_an_imperfect_ship_ahead_of_a_vessel_in_a_canal():
    options = combinations.IMPERFECT | {"scenario": combinations.CANAL}
    envs = SafetyShield(gym.make_vec(TRAFFIC.id, 2, **options))
    sailed = sail_fleet(envs, [0, 1], lambda envs, seeds: lambda _: np.full((2, 3), [-1.0, 0, 0]))
    assert sailed.always_certified.all() and not sailed.collided.any()


def test_the_shield_takes_a_canal_through_which_a_vessel_will_come_tomorrow():
    banks = [wall(400, 0, 2000, 165), wall(400, 235, 2000, 400)]
    vessel = Vessel(60, 14, [(86400, 2200, 200, math.pi), (87400, 300, 200, math.pi)], 3)
    scenario = Scenario((0, 0, 2600, 400), (150, 200, 0), (2400, 200, 0), banks, traffic=[vessel])
    envs = SafetyShield(gym.make_vec(TRAFFIC.id, 1, scenario=scenario, wind="none"))
    sailed = sail_fleet(envs, [0], goal_seeker)
    assert sailed.always_certified.all() and sailed.arrived.all()


@pytest.mark.parametrize("speed", [1.0, 2.0])
def test_the_baseline_overtakes_a_slow_vessel_on_one_side(speed):
    vessel = Vessel(60, 14, [(0, 600, 350, 0), (3350 / speed, 3950, 350, 0)], 5)
    start, goal = (150, 350, 0, 3.087, 0, 0), (3800, 250, 0)
    scenario = Scenario((0, 0, 4000, 700), start, goal, traffic=[vessel])
    plan = Planner(wind_scale=0.5).plan(scenario, arrival=Arrival())
    assert plan.cost < 1.1 * 3650 / 3.087 and not plan.broken_rules
    assert abs(np.diff(plan.states[:, 1])).sum() < 160  # The goal lies 100 m aside.


@pytest.mark.parametrize("seed", [1, 8, 11, 12])
def test_refining_among_vessels_gains_time_and_keeps_the_rules(seed):
    env = gym.make(TRAFFIC.id)
    env.reset(seed=SEED + seed)
    plain, refined = (
        Planner(wind_scale=0.5, refine=each).plan(env.unwrapped.scenario, arrival=TRAFFIC.arrival)
        for each in (False, True)
    )
    assert refined.certified and refined.cost < 0.86 * plain.cost
    assert set(refined.broken_rules) <= set(plain.broken_rules)


def test_a_roomier_envelope_is_as_fast_astern_and_its_plan_is_saved_with_it(tmp_path):
    (roomy,) = roomier(certify())
    assert min(abs(roomy.velocity[:, 0])) > certify().velocity[1, 0]
    plan = combinations.at_the_edge(roomy, top=3.2)
    assert plan.states[:, 3].min() < 1.5 * certify().velocity[0, 0]
    plan.save(tmp_path / "plan.npz")
    assert Plan.load(tmp_path / "plan.npz").certified
    assert not falsify(plan, places=1).broken


def test_a_straight_run_has_smooth_commands():
    assert combinations.straight_run(Planner()) <= 6


def test_a_vessel_that_stays_on_the_goal_is_found_without_a_search(monkeypatch):
    parked = Vessel(80, 16, [(0, 9300, 9200, 0), (1e5, 9300, 9200, 0)], 5)
    scenario = Scenario((0, 0, 1e4, 1e4), (500, 500, 0.7), (9300, 9200, 0), traffic=[parked])
    monkeypatch.setattr(Planner, "_route", lambda *_: pytest.fail("It searched."))
    with pytest.raises(GoalBlocked, match="A vessel is on or beside the goal"):
        Planner().plan(scenario)


def test_with_a_sensor_it_neither_runs_on_nor_seeks_refuge_beyond_its_sight():
    ring = [wall(200, y, 600, y + 20) for y in (800, 1180)]
    ring += [wall(x, 800, x + 20, 1200) for x in (200, 580)]
    later = Vessel(60, 14, [(3000, 400, 1000, 0), (3100, 420, 1000, 0)], 250)
    parked = Vessel(60, 14, [(0, 1800, 1000, 0), (1e6, 1801, 1000, 0)], 3)
    route = (400, 1000, 0), (1800, 1000, 0)
    basin = Scenario((0, 0, 2000, 2000), *route, ring, traffic=[later, parked])
    for options in {"scenario": basin}, combinations.IMPERFECT | {"scenario": combinations.CANAL}:
        env = CertifiedBaseline(gym.make(TRAFFIC.id, **options), sensor_range=150)
        env.reset(seed=0)
        assert not sail(env, steps=240).ever("collision")


def test_a_shield_whose_certificate_no_planner_has_still_starts_in_a_lane():
    usual = certify(**combinations.IMPERFECT)
    own = certify(
        **usual.exposure | usual.choices | {"pace": 0.7}, envelope=(0.8, 0.8, 0.8, 0.6, 0.6)
    )
    env = gym.make(TRAFFIC.id, scenario=combinations.CANAL, **combinations.IMPERFECT)
    assert "No certified stop" in SafetyShield(env, own, tighten=False).reset(seed=0)[1]["reason"]
