import copy
import dataclasses
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from hypothesis import given
from hypothesis import strategies as st
from oracles import BOAT
from saving import seeded
from voyages import ROCK, baseline, sail, shares_of_tube, switching_wind, with_gap

from robust_planner import CertifiedBaseline, Plan, Planner, SafetyShield
from robust_planner.control.partial_map import PartialMap
from ship_env import InputError, Scenario

SHARE = st.floats(-1, 1)
WINDS = st.sampled_from(["steady", "gusty", "adversarial"]) | st.builds(
    switching_wind, st.floats(1, 400), st.tuples(SHARE, SHARE, st.floats(-20, 20))
)


@seeded(40)
@given(st.integers(0, 10**6), WINDS, st.floats(0, 0.3))
def test_certified_means_no_collision(seed, wind, density):
    env = CertifiedBaseline(gym.make("ShipWind-v0", wind=wind, density=density))
    _, info = env.reset(seed=seed)
    assert info["certified"] is True
    voyage = sail(env)
    assert voyage.always("certified")
    assert not voyage.ever("collision")
    assert not voyage.ever("overspeed")
    assert voyage.infos[-1]["is_success"]
    assert (shares_of_tube(env.plan, voyage) < 1).all()
    assert abs(voyage.actions).max() < 1


def test_the_action_is_the_plans_control():
    env = baseline(ROCK)
    env.reset(seed=0)
    sail(env, steps=49)
    observation = env.step(env.baseline_action())[0]
    action = env.baseline_action()
    assert env.action_space.contains(action)
    assert env.plan_step == 50
    thrust = env.plan.control(50, env.unwrapped.state)
    np.testing.assert_allclose(action, thrust / env.unwrapped.ship.thrust_limits, rtol=1e-6)
    action[:] = 9
    np.testing.assert_array_equal(env.predict(observation)[0], env.baseline_action())
    assert env.predict(observation[None], deterministic=True)[0].shape == (1, 3)


def test_the_env_is_given_the_plan_to_draw():
    env = baseline(ROCK)
    env.reset(seed=0)
    np.testing.assert_array_equal(env.unwrapped.overlay.states, env.plan.states)
    assert env.unwrapped.overlay.position == env.plan.tube.position


def test_refined_plans_arrive_sooner_and_alike_on_threads():
    plain, env = baseline(ROCK), baseline(ROCK, refine=True)
    for each in plain, env:
        each.reset(seed=0)
    voyage = sail(env)
    assert voyage.always("certified") and voyage.infos[-1]["is_success"]
    assert len(voyage.infos) < 0.9 * len(sail(plain).infos)
    envs = CertifiedBaseline(gym.make_vec("ShipWind-v0", 2, threads=2), refine=True)
    envs.reset(seed=0, options={"scenario": [ROCK, with_gap(80)]})
    np.testing.assert_array_equal(envs.plans[0].states, env.plan.states)
    assert envs.plans[1].certified


def test_without_the_tube_the_wind_causes_a_collision():
    env = baseline(with_gap(24), ignore_tube=True)
    _, info = env.reset(seed=0)
    assert (info["certified"], info["reason"]) == (False, "The plan ignores the tube.")
    assert sail(env).ever("collision")
    calm = baseline(with_gap(24), "none", ignore_tube=True)
    calm.reset(seed=0)
    assert sail(calm).infos[-1]["is_success"]


@pytest.mark.parametrize("start", [(90, 150, 0.2), (90, 150, 0, 3, 0, 0), (90, 150, 0, 4.6, 0, 0)])
def test_with_no_plan_it_says_why_and_holds_station(start):
    env = baseline(with_gap(18, start), "gusty")
    _, info = env.reset(seed=0)
    assert not info["certified"]
    voyage = sail(env, steps=600)
    assert env.plan is None
    assert not voyage.ever("certified")
    assert voyage.infos[-1]["refused"]
    assert "wide enough" in voyage.infos[-1]["reason"]
    assert np.ptp(voyage.states[100:, :2], axis=0).max() < 2 * env.planner.certificate.tube.position


@pytest.mark.parametrize(("wind", "certified"), [("gusty", False), ("none", True)])
def test_a_wind_past_the_bound_is_not_certified(wind, certified):
    env = baseline(ROCK, wind, wind_scale=1.01)
    _, info = env.reset(seed=0)
    assert {each["certified"] for each in [info, *sail(env).infos]} == {certified}
    assert ("1.01 times the bound" in info["reason"]) != certified


def test_a_planner_for_a_weaker_wind_does_not_certify_the_full_one():
    assert not baseline(ROCK, planner=Planner(wind_scale=0.5)).reset(seed=0)[1]["certified"]
    assert baseline(ROCK, "gusty", 0.5, planner=Planner(wind_scale=0.5)).reset(seed=0)[1][
        "certified"
    ]


def test_after_another_action_it_plans_again_from_the_true_state():
    env = baseline(ROCK)
    env.reset(seed=0)
    sail(env, steps=60)
    info = env.step(env.baseline_action() + np.float32(1e-3))[4]
    assert not info["certified"]
    assert env.plan is None
    env.baseline_action()
    np.testing.assert_array_equal(env.plan.states[0], env.unwrapped.state)
    voyage = sail(env)
    assert voyage.always("certified")
    assert voyage.infos[-1]["is_success"]
    assert (shares_of_tube(env.plan, voyage) < 1).all()


@pytest.mark.parametrize("sensor_range", [None, 250])
def test_it_labels_a_dagger_episode(sensor_range):
    env, generator = baseline(ROCK, "gusty", sensor_range=sensor_range), np.random.default_rng(0)
    env.reset(seed=0)

    def mixture():
        label = env.baseline_action()
        return label if generator.random() < 0.9 else generator.uniform(-1, 1, 3)

    assert sail(env, mixture).infos[-1]["is_success"]


@pytest.mark.parametrize("state", [(120, 100, 0, 6, 1, 0.08), (150, 9.6, 0, 0, 0, 0)])
def test_with_no_certificate_it_brakes_and_then_recovers(state):
    env = baseline(ROCK, "none")
    env.reset(seed=0)
    env.unwrapped.state = state
    voyage = sail(env)
    assert not voyage.infos[0]["certified"]
    assert voyage.actions[0, 0] == -1 or state[3] == 0
    assert voyage.infos[-1]["certified"]
    assert voyage.infos[-1]["is_success"]


def test_a_moved_ship_is_noticed_without_baseline_action():
    env = baseline(ROCK)
    env.reset(seed=0)
    action = env.baseline_action()
    env.unwrapped.state = env.unwrapped.state + np.array([0.01, 0, 0, 0, 0, 0])
    assert not env.step(action)[4]["certified"]


def test_gymnasiums_wrappers_that_change_actions_cannot_go_inside():
    for name, argument in (("StickyAction", 0.1), ("MaxAndSkipObservation", 2)):
        with pytest.raises(InputError, match=f"{name} would change the actions"):
            CertifiedBaseline(getattr(gym.wrappers, name)(gym.make("ShipWind-v0"), argument))


def test_what_the_verdict_rests_on_cannot_be_swapped():
    env, shield = baseline(ROCK), SafetyShield(gym.make("ShipWind-v0"))
    for owner, name in (
        (env, "planner"),
        (env.planner, "certificate"),
        (env.planner, "clearance"),
        (env.unwrapped, "settings"),
        (shield, "certificate"),
    ):
        with pytest.raises(AttributeError):
            setattr(owner, name, getattr(owner, name))
    plan, edited = env.planner.plan(ROCK), dataclasses.replace(shield.certificate, wind_scale=2.0)
    with pytest.raises(InputError, match="edited by hand"):
        SafetyShield(gym.make("ShipWind-v0", wind_scale=2), edited)
    with pytest.raises(InputError, match="edited by hand"):
        Plan(edited, ROCK, plan.states, plan.thrusts)


def interrupt(*arguments):
    raise KeyboardInterrupt


def test_an_interrupted_reset_does_not_leave_the_last_maps_plan(monkeypatch):
    env = baseline(dataclasses.replace(ROCK, obstacles=()))
    env.reset(seed=0)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Planner, "plan", interrupt)
        env.reset(seed=0, options={"scenario": ROCK})
    voyage = sail(env)
    assert voyage.always("certified")
    assert voyage.infos[-1]["is_success"]


def test_an_interrupted_look_around_does_not_make_the_nominal_motion_jump(monkeypatch):
    env = baseline(ROCK, sensor_range=250)
    env.reset(seed=0)
    sail(env, steps=100)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(PartialMap, "in_sight", interrupt)
        sail(env)
    for _ in range(30):
        assert sail(env, steps=1).always("certified")
        error = env.unwrapped.state - env.plan.states[env.plan_step]
        assert np.hypot(*error[:2]) < env.plan.tube.position


def test_an_autoreset_inside_starts_a_new_plan():
    env = CertifiedBaseline(gym.wrappers.Autoreset(gym.make("ShipWind-v0", max_episode_steps=5)))
    env.reset(seed=0)
    sail(env)
    assert sail(env, steps=1).always("certified")
    assert env.plan.scenario == env.unwrapped.scenario


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
@pytest.mark.parametrize("sensor_range", [None, 250])
def test_a_copy_goes_on_with_the_episode(clone, sensor_range):
    env = baseline(wind="gusty", sensor_range=sensor_range)
    env.reset(seed=4)
    sail(env, steps=33)
    twin = sail(clone(env), steps=200)
    np.testing.assert_array_equal(twin.states, sail(env, steps=200).states)
    assert twin.always("certified")


@pytest.mark.parametrize("wrap", [lambda env: CertifiedBaseline(env, 300.0), SafetyShield])
def test_a_wrapper_is_rebuilt_from_its_spec(wrap):
    env = wrap(gym.make("ShipWind-v0"))
    again = gym.make(gym.envs.registration.EnvSpec.from_json(env.spec.to_json()))
    assert type(again) is type(env)
    assert getattr(again, "sensor_range", None) == getattr(env, "sensor_range", None)
    assert again.reset(seed=0)[1]["certified"]


def test_a_subclass_may_take_its_own_arguments():
    class Expert(CertifiedBaseline):
        def __init__(self, name, inner, *, sight):
            super().__init__(inner, sight)

    assert Expert("mine", gym.make("ShipWind-v0"), sight=300).reset(seed=0)[1]["certified"]


def test_bad_input_is_named_and_loses_nothing():
    env = baseline(ROCK)
    with pytest.raises(ResetNeeded):
        env.baseline_action()
    env.reset(seed=0)
    with pytest.raises(InputError):
        env.step([np.nan, 0, 0])
    assert sail(env, steps=3).always("certified")
    for make, cause in (
        (lambda: CertifiedBaseline(gym.make("CartPole-v1")), "needs a ShipWind-v0"),
        (lambda: CertifiedBaseline(gym.make_vec("ShipWind-v0", 2, "sync")), "Wrap each env"),
        (lambda: baseline(refine="yes"), "refine must be"),
        (lambda: baseline(refine=True, ignore_tube=True), "not both"),
        (lambda: baseline(refine=True, planner=Planner()), "cannot change a given planner"),
        (lambda: baseline(sensor_range=20), "sensor_range must be .* at least 76.2"),
        (
            lambda: CertifiedBaseline(gym.make("ShipWind-v0", ship=BOAT), planner=Planner()),
            "another ship",
        ),
    ):
        with pytest.raises(InputError, match=cause):
            make()


def test_it_crosses_real_coasts(shared_data):
    paths = sorted((shared_data / "scenarios").glob("*.json"))
    assert len(paths) == 4
    for scenario in map(Scenario.load, paths):
        env = gym.make("ShipWind-v0", scenario.time_limit(), scenario=scenario, wind="adversarial")
        env = CertifiedBaseline(env)
        env.reset(seed=0)
        voyage = sail(env)
        assert voyage.always("certified")
        assert voyage.infos[-1]["is_success"]
