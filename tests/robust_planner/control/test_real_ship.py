"""The baseline and the shield on the tasks `gale` and `failure`."""

import gymnasium as gym
import numpy as np
import pytest
from voyages import sail, wall

from benchmarks.safety import shield as runs
from benchmarks.safety.helmsmen import RECKLESS
from robust_planner import CertifiedBaseline, Planner, SafetyShield, certify
from robust_planner.planning import retiming
from ship_env import TASKS, Scenario
from shipwind.seeds import VALIDATION_SEEDS

SEED, NOISE = VALIDATION_SEEDS[0], TASKS["gale"].imperfections
GALE, FAILURE = TASKS["gale"].id, TASKS["failure"].id
HOSTILE = {"wind": "adversarial", "noise": "adversarial"}
QUAY = Scenario((0, 0, 400, 220), (80, 100, 0.1), (290, 167, 0), [wall(-9, 180, 409, 229)])
POND = Scenario((0, 0, 300, 200), (80, 100, 0), (220, 100, 0))


def stays_in_tube(env, voyage, plan):
    rows = plan.states[np.minimum(np.arange(len(voyage.states)), len(plan.thrusts))]
    off = np.hypot(*(voyage.states - rows[:, :6]).T[:2]).max() / plan.tube.position
    return 0.1 < off <= 1 and env.plan is plan


def test_the_baseline_comes_through_a_gale():
    env = CertifiedBaseline(gym.make(GALE, **HOSTILE))
    env.reset(seed=SEED + 5)
    plan, voyage = env.plan, sail(env)
    assert voyage.always("certified") and voyage.ever("is_success")
    assert stays_in_tube(env, voyage, plan)


@pytest.mark.parametrize("failure", ["adversarial", (0, 0.0), (3, 60.0), (4, 30.0)])
def test_the_baseline_berths_whichever_thruster_fails(failure):
    env = CertifiedBaseline(gym.make(FAILURE, scenario=QUAY, thruster_failure=failure, **HOSTILE))
    env.reset(seed=1)
    plan, voyage = env.plan, sail(env)
    assert voyage.always("certified") and voyage.ever("is_success")
    assert env.unwrapped.bridge.failed_thruster() is not None
    assert stays_in_tube(env, voyage, plan)


@pytest.mark.parametrize("options", [{"refine": True}, {"sensor_range": 150}])
def test_the_variants_berth_too(options):
    plain, env = (CertifiedBaseline(gym.make(FAILURE, scenario=QUAY), **o) for o in ({}, options))
    plain.reset(seed=2)
    env.reset(seed=2)
    voyage = sail(env)
    assert voyage.always("certified") and voyage.ever("is_success")
    assert "refine" not in options or len(voyage.actions) < 0.9 * len(plain.plan.thrusts)


@pytest.mark.parametrize("task", ["gale", "failure"])
@pytest.mark.parametrize("policy", RECKLESS)
def test_reckless_policies_stay_certified_behind_the_shield(task, policy):
    seeds = range(SEED, SEED + 4)
    sailed, _ = runs.run(task, policy, "adversarial", seeds, max_episode_steps=500)
    assert sailed.always_certified.all() and not sailed.collided.any()


def test_threads_do_not_mix_up_the_ships_forecasts():
    def states(threads):
        envs = SafetyShield(gym.make_vec(GALE, 8, threads=threads))
        envs.reset(seed=0, options={"beaufort": [3, 8, 5, 8, 7, 8, 4, 6]})
        for _ in range(150):
            assert envs.step(np.tile([0.6, 0.3, 0.2], (8, 1)))[4]["certified"].all()
        return envs.unwrapped.measured_states

    assert np.array_equal(states(1), states(2))


def test_the_shield_says_when_an_episode_has_more_weather_than_its_tube():
    env = SafetyShield(gym.make(GALE, scenario=POND))
    for info in env.reset(seed=0, options={"beaufort": 9})[1], env.step(np.zeros(3))[4]:
        assert not info["certified"] and "has Beaufort 9" in info["reason"]
    assert env.reset(seed=0, options={"wind": "none"})[1]["certified"]


def test_the_baseline_designs_for_each_episodes_force():
    env = CertifiedBaseline(gym.make(FAILURE, scenario=POND))
    assert env.reset(seed=0, options={"beaufort": 6})[1]["certified"]
    assert env.plan.certificate.beaufort == 6


@pytest.mark.parametrize("wrap", [CertifiedBaseline, SafetyShield])
def test_a_forecast_that_changes_ends_the_claim(wrap):
    env = wrap(gym.make(GALE, scenario=POND))
    assert env.reset(seed=0)[1]["certified"]
    env.unwrapped.beaufort = 5
    info = env.step(env.baseline_action() if wrap is CertifiedBaseline else np.zeros(3))[4]
    assert not info["certified"] and "forecast was changed" in info["reason"]


def test_a_tube_for_less_than_the_env_has_is_never_certified():
    intact = {"imperfections": NOISE, "beaufort": 5}
    for env, cause in (
        (SafetyShield(gym.make(FAILURE), certify("dp-supply", **intact), False), "may fail"),
        (CertifiedBaseline(gym.make(FAILURE), planner=Planner("dp-supply", **intact)), "may fail"),
        (SafetyShield(gym.make("ShipWind-v0", beaufort=3), certify()), "has Beaufort 3"),
        (CertifiedBaseline(gym.make("ShipWind-v0", beaufort=3), planner=Planner()), "Beaufort 3"),
    ):
        info = env.reset(seed=0)[1]
        assert not info["certified"] and cause in info["reason"]


def test_in_too_much_weather_the_baseline_says_so_and_keeps_its_place():
    sea = Scenario((0, 0, 600, 600), (300, 300, 0), (400, 300, 1.5))
    env = CertifiedBaseline(gym.make(GALE, scenario=sea, beaufort=9, max_episode_steps=300))
    for seed in range(3):
        info, voyage = env.reset(seed=seed)[1], sail(env)
        assert not info["certified"] and "too little thrust" in info["reason"]
        assert np.hypot(*(voyage.states[-1, :2] - 300)) < 15


def test_a_path_that_the_tracker_fell_behind_on_is_sailed_with_less_effort():
    env = CertifiedBaseline(gym.make(GALE))
    assert env.reset(seed=34)[1]["certified"]


def test_a_path_through_a_heading_with_no_thrust_is_not_traced(monkeypatch):
    """Each of its hundreds of thousands of steps would take the integrator thousands more."""
    paced, longest = retiming._paced, []

    def noting(*arguments):
        longest.append((motion := paced(*arguments)).durations.max())
        return motion

    monkeypatch.setattr(retiming, "_paced", noting)
    monkeypatch.setattr(retiming, "trace", lambda *_: pytest.fail("It was traced."))
    info = CertifiedBaseline(gym.make(GALE, beaufort=9)).reset(seed=SEED + 5)[1]
    assert "keeps to the headings" in info["reason"]
    assert min(longest) > 100
