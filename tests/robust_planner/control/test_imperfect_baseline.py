import copy
import dataclasses
import pickle

import gymnasium as gym
import numpy as np
import pytest
from blindfold import Blindfold
from voyages import wall

from robust_planner import CertifiedBaseline, NoCertificate, Planner, PlanRejected
from robust_planner.control import baseline_config
from robust_planner.control.partial_map import PartialMap
from robust_planner.proof.nominal import Nominal
from robust_planner.proof.plan import Controller
from robust_planner.proof.verifier import check_motion
from ship_env import ENV_ID, Circle, Imperfections, Scenario
from ship_env.maps.geometry import EDGE_PIECES
from ship_env.tasks.imperfect import IMPERFECT

FAULTS, SEED = IMPERFECT.imperfections, 1_000_000_000
SHORT = Scenario((0, 0, 600, 400), (80, 190, 0.3), (510, 215, -0.4), [Circle(300, 200, 45)])


def baseline(name=IMPERFECT.id, planner=None, **options):
    return CertifiedBaseline(gym.make(name, **options), planner=planner)


def sail(env, steps=10_000):
    """Each step's info and action, to the episode's end."""
    infos, actions = [], []
    for _ in range(steps):
        actions.append(env.baseline_action())
        *_, terminated, truncated, info = env.step(actions[-1])
        infos.append(info)
        if terminated or truncated:
            break
    return infos, np.array(actions)


@pytest.fixture(scope="module")
def planner():
    return Planner(wind_scale=0.25, imperfections=FAULTS)


@pytest.mark.parametrize(("wind", "noise"), [("gusty", "random"), ("adversarial", "adversarial")])
def test_it_arrives_certified_within_its_tube_by_the_plans_own_controller(wind, noise):
    env = baseline(wind=wind, noise=noise)
    env.reset(seed=SEED)
    plan, core, ended = env.plan, env.unwrapped, False
    control = plan.controller()
    assert plan.states[0, :6].tolist() == core.measured_state.tolist()
    while not ended:
        action = env.baseline_action()
        assert action == pytest.approx(
            control(core.measured_state) / core.ship.thrust_limits, abs=1e-7
        )
        *_, ended, _, info = env.step(action)
        error = core.state[:3] - plan.states[env.plan_step, :3]
        assert info["certified"]
        assert np.hypot(*error[:2]) < plan.tube.position
        assert abs(error[2]) < plan.tube.heading
    assert info["is_success"]


def test_in_a_calm_the_noise_changes_no_command_by_15_percent_a_step():
    env = baseline(wind="none")
    env.reset(seed=SEED)
    chatter = np.sqrt(np.mean(np.diff(sail(env)[1], axis=0) ** 2, axis=0))
    assert 0.02 < chatter.min() <= chatter.max() < 0.15


def test_each_ship_of_a_vector_is_steered_as_a_single_one():
    envs, env = (
        CertifiedBaseline(gym.make_vec(IMPERFECT.id, 3, scenario=SHORT)),
        baseline(scenario=SHORT),
    )
    envs.reset(seed=SEED)
    env.reset(seed=SEED + 1)
    for action in sail(env)[1]:
        assert envs.baseline_action()[1].tolist() == action.tolist()
        info = envs.step(envs.baseline_action())[4]
    assert info["is_success"][1]
    for _ in range(60):
        info = envs.step(envs.baseline_action())[4]
    assert info["certified"].all()
    assert envs.unwrapped.bridge.episode(1) == 2


def test_ships_in_one_state_share_no_plan_unless_their_thrust_is_the_same(planner):
    faults = Imperfections(thrust_lag=FAULTS.thrust_lag)
    envs = gym.make_vec(IMPERFECT.id, 2, scenario=SHORT, imperfections=faults)
    envs.reset(seed=SEED)
    envs.step(np.full((2, 3), 0.2, np.float32))
    envs.unwrapped.set_attr("state", np.array(SHORT.start))
    envs.reset(options={"reset_mask": np.array([False, True])})
    envs = CertifiedBaseline(envs, planner=planner)
    envs.baseline_action()
    thrusts = [envs.unwrapped.bridge.thrust(index).tolist() for index in range(2)]
    assert thrusts[0] != thrusts[1]
    assert [plan.states[0, 6:].tolist() for plan in envs.plans] == thrusts


def test_it_reads_nothing_of_the_truth_even_to_take_over():
    runs = []
    for env in (gym.make(IMPERFECT.id), Blindfold(gym.make(IMPERFECT.id))):
        env = CertifiedBaseline(env)
        env.reset(seed=SEED)
        first = sail(env, 150)[1]
        for _ in range(12):
            env.step(np.array([0.5, 1, -1], np.float32))
        infos, second = sail(env, 150)
        runs.append((first.tolist(), second.tolist(), [info["certified"] for info in infos]))
    assert np.isnan(env.unwrapped.state).all()
    assert runs[0] == runs[1]
    assert (runs[0][2][0], runs[0][2][-1]) == (False, True)


@pytest.mark.parametrize("lag", [0.0, 1.0])
def test_it_notices_the_least_foreign_action_and_plans_again_with_the_thrust_there_is(planner, lag):
    own, faults = planner.certificate, dataclasses.replace(FAULTS, thrust_lag=lag, model_error=0)
    gains = {"position_gains": own.position_gains, "heading_gains": own.heading_gains}
    planner = Planner(wind_scale=0.25, imperfections=faults, pace=own.pace, **gains)
    env = baseline(planner=planner, scenario=SHORT, imperfections=faults)
    env.reset(seed=SEED)
    assert sail(env, 20)[0][-1]["certified"]
    info = env.step(env.baseline_action() + np.float32([0, 2e-5, 0]))[4]
    assert "not the baseline's" in info["reason"]
    env.baseline_action()
    assert env.plan.states[0, 6:].tolist() == env.unwrapped.bridge.thrust()[: 3 * int(lag)].tolist()
    infos = sail(env)[0]
    assert all(info["certified"] for info in infos)
    assert infos[-1]["is_success"]


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"thrust_lag": 0.5}, "thrust_lag is 0.5 s, and the tube holds only for 1 s"),
        ({"current": 0.6}, "current may reach 0.6, and the tube holds up to 0.5"),
        ({"yaw_rate_noise": 0.001}, "yaw_rate_noise may reach 0.001"),
        ({"position_noise": 0.1, "model_error": 0}, ""),
    ],
)
def test_a_certificate_covers_only_a_ship_as_good_with_the_same_lag(planner, changes, reason):
    env = baseline(planner=planner, imperfections=dataclasses.replace(FAULTS, **changes))
    for info in (env.reset(seed=SEED)[1], sail(env, 5)[0][-1]):
        assert info["certified"] == (not reason)
        assert reason in info["reason"]


def test_a_perfect_ships_certificate_and_an_imperfect_ones_do_not_cover_each_other(planner):
    for env in (baseline(planner=Planner()), baseline(ENV_ID, planner, wind_scale=0.25)):
        assert "thrust_lag" in env.reset(seed=SEED)[1]["reason"]


def test_on_the_first_task_it_designs_for_the_envs_wind_and_imperfections(planner):
    env = baseline(ENV_ID, wind_scale=0.25, imperfections=FAULTS)
    assert env.planner.certificate is planner.certificate


def no_tube(ship, wind_scale, imperfections, thruster_failure, certify=baseline_config.certify):
    if imperfections:
        raise NoCertificate("The sway thrust.")
    return certify(ship, wind_scale)


@pytest.mark.parametrize("closes", [True, False])
def test_in_a_berth_that_no_tube_fits_it_says_so_and_holds_station(closes, monkeypatch):
    if not closes:
        monkeypatch.setattr(baseline_config, "certify", no_tube)
    env = baseline("ShipWindBerth-v0", wind_scale=0.25, imperfections=FAULTS, noise="adversarial")
    for seed in range(SEED, SEED + 3):
        info = env.reset(seed=seed)[1]
        assert ("At the goal" if closes else "No tube closes") in info["reason"]
        infos = sail(env, 400)[0]
        assert not any(info["certified"] or info["collision"] for info in infos)
        assert infos[-1]["refused"]


def test_a_copy_sails_on_the_same():
    env = baseline()
    env.reset(seed=SEED)
    sail(env, 30)
    twins = copy.deepcopy(env), pickle.loads(pickle.dumps(env))
    actions = sail(env, 200)[1].tolist()
    assert all(sail(twin, 200)[1].tolist() == actions for twin in twins)


def test_with_a_sensor_range_it_follows_unbroken_motions_from_measured_states(planner):
    """A wall comes into range on the way, so it must plan again while it has thrust."""
    walled = Scenario((0, 0, 900, 500), (80, 200, 0), (800, 200, 0), [wall(450, -9, 470, 240)])
    hostile = {"wind": "adversarial", "noise": "adversarial"}
    env = CertifiedBaseline(gym.make(IMPERFECT.id, scenario=walled, **hostile), sensor_range=250)
    env.reset(seed=SEED)
    core, own, rows, ended = env.unwrapped, planner.certificate, [], False
    while not ended:
        plan, step = env.plan, env.plan_step
        command = plan.thrusts[step] if step < len(plan.thrusts) else np.zeros(3)
        action = env.baseline_action()
        rows.append((plan.states[step], command, core.measured_state, core.state, action))
        *_, terminated, truncated, info = env.step(action)
        assert info["certified"]
        ended = terminated or truncated
    assert info["is_success"] and env.plan.certified
    states, commands, measured, true, actions = map(np.array, zip(*rows, strict=True))
    starts = np.flatnonzero((states[:, :6] == measured).all(axis=1))
    assert 1 <= len(starts) < 6
    for part in np.split(np.arange(len(states)), starts[1:]):
        motion = Nominal(
            np.vstack([states[part], states[part[-1]] + 1e-3 * np.eye(9)[0]]), commands[part]
        )
        with pytest.raises(PlanRejected, match=f"at step {len(part) - 1}, (the next|two)"):
            check_motion(own.limits(), walled.map, motion)
        control = Controller(own, *motion[:2], 0)
        expected = np.array([control(each) for each in measured[part]]) / core.ship.thrust_limits
        np.testing.assert_allclose(actions[part], expected, atol=1e-6)
    assert np.hypot(*(true - states[:, :6]).T[:2]).max() < own.tube.position
    assert abs(states[states[:, 0] < 190, 1] - 200).max() < 1


@pytest.mark.parametrize("beyond", [-0.01, 0.01])
def test_it_sees_only_what_is_in_range_wherever_the_noise_has_put_the_ship(planner, beyond):
    """A rock that it has not seen must also be clear of every pose that is in sight."""
    known, own, shore = PartialMap(planner.certificate, SHORT, 100), planner.certificate, 300 - 45
    known.look((shore - (100 - FAULTS.position_noise) - beyond, 200))
    assert len(known.world.pieces) - EDGE_PIECES == (beyond < 0)
    at_clearance = np.array([[shore - own.clearance - own.ship.half_keel, 200]])
    assert beyond < 0 or not known.in_sight(own.limits(), at_clearance)[0]
