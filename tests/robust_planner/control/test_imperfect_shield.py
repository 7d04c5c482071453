"""The shield of an imperfect ship."""

import copy
import dataclasses
import math
import pickle

import gymnasium as gym
import numpy as np
import pytest
from blindfold import Blindfold
from gymnasium.vector import AutoresetMode
from oracles import Land, imperfect_flow
from voyages import held, sail, wall

from benchmarks.safety import no_harm
from benchmarks.safety import shield as runs
from benchmarks.safety.helmsmen import RECKLESS, goal_seeker, lying_still
from robust_planner import CertifiedBaseline, NoCertificate, SafetyShield, certify
from robust_planner.control.backup import backups_along
from robust_planner.proof.nominal import Nominal
from robust_planner.proof.plan import Controller
from robust_planner.proof.verifier import check_motion, check_traffic
from ship_env import ENV_ID, SUPPLY_VESSEL, Circle, Scenario, Vessel
from ship_env.tasks.imperfect import IMPERFECT
from shipwind.seeds import VALIDATION_SEEDS

FAULTS, SEED = IMPERFECT.imperfections, VALIDATION_SEEDS[0]
LIMITS, H = np.array(SUPPLY_VESSEL.thrust_limits), SUPPLY_VESSEL.time_step
HOSTILE = {"wind": "adversarial", "noise": "adversarial"}
IN_TRAFFIC = {"imperfections": FAULTS, "wind_scale": IMPERFECT.wind_scale}
POND = Scenario((0, 0, 300, 160), (80, 60, -0.2), (240, 110, 0), [Circle(190, 30, 25)])
SEA = Scenario((0, 0, 1400, 1000), (200, 500, 0), (900, 500, 0))


@pytest.fixture(scope="module")
def certificate():
    return certify(wind_scale=IMPERFECT.wind_scale, imperfections=FAULTS)


def at_quay(gap):
    """The quay lies to port."""
    start = (200, 300 - SUPPLY_VESSEL.radius - gap, 0)
    return Scenario((0, 0, 900, 400), start, (700, 100, 0), [wall(-9, 300, 909, 409)])


def crossing(at, place, course, speed=5):
    way = speed * np.array([math.cos(course), math.sin(course)])
    return Vessel(80, 16, [(t, *(place + (t - at) * way), course) for t in (0, 900)], 10)


def restless(seed):
    """Full thrust and gentle thrust in turns, each held for a while, and mostly ahead."""
    generator = np.random.default_rng(seed)
    while True:
        action = generator.choice([1, 0.3, 0.05]) * generator.choice([-1, 1], 3) + (0.1, 0, 0)
        yield from [action.clip(-1, 1)] * generator.choice([1, 3, 25])


class Log(gym.Wrapper):
    """Goes inside a shield, and notes the backup under which each action is sent."""

    shield = None

    def step(self, action):
        (own, (rows, commands, _)), core = held(self.shield), self.unwrapped
        lags = self.shield.certificate.imperfections.thrust_lag > 0
        seen = np.append(core.measured_state, lags * core.bridge.thrust())
        self.rows.append((rows, commands, seen, core.state, np.array(action, float), own))
        return self.env.step(action)


def audit(env, certificate, steps, seed):
    """Checks each condition of the proof on a voyage, from what was held and sent alone.

    Returns how often a motion started afresh, how often it went on, and the largest error's share.
    """
    log = Log(env)
    log.shield, log.rows = SafetyShield(log, certificate), []
    assert log.shield.reset(seed=seed)[1]["certified"]
    voyage = sail(log.shield, restless(seed).__next__, steps)
    assert voyage.always("certified") and not voyage.ever("collision")
    scenario, stretches, tubes, following, shares = env.unwrapped.scenario, [], [], None, []
    for step, (states, commands, seen, true, action, own) in enumerate(log.rows):
        tube, limits = own.tube, own.limits()
        if afresh := np.array_equal(states[0], seen):
            stretches.append([])
            tubes.append(own)
        else:
            assert own is tubes[-1]
            np.testing.assert_array_equal(states[0], following)
        check_motion(limits, scenario.map, Nominal(states, commands), free_first=afresh)
        if scenario.traffic:
            check_traffic(limits, scenario.tracks, states, H * step)
        following, error = states[min(1, len(commands))], true - states[0, :6]
        shares.append(max(np.hypot(*error[:2]) / tube.position, abs(error[2]) / tube.heading))
        stretches[-1].append((states[0], commands[:1].sum(axis=0), seen[:6], action))
    for stretch, own in zip(stretches, tubes, strict=True):
        states, commands, measured, actions = map(np.array, zip(*stretch, strict=True))
        control = Controller(own, np.vstack([states, states[-1]]), commands, 0)
        expected = np.array([control(each) for each in measured]) / LIMITS
        np.testing.assert_allclose(actions, expected, rtol=0, atol=3e-6)
    assert max(shares) < 1
    return len(stretches), len(log.rows) - len(stretches), max(shares)


@pytest.mark.parametrize("weather", [HOSTILE, {}], ids=["adversarial", "gusty"])
def test_every_action_is_the_laws_along_a_verified_motion_from_a_measured_state(
    certificate, weather
):
    env = gym.make(IMPERFECT.id, scenario=POND, **weather)
    afresh, onward, share = audit(env, certificate, 900, SEED)
    assert afresh > 30 and onward > 200 and share > 0.1


def test_the_same_holds_without_lag_and_that_certificate_covers_a_perfect_ship(certificate):
    faults = dataclasses.replace(FAULTS, thrust_lag=0.0, model_error=0)
    gains = certificate.position_gains, certificate.heading_gains
    prompt = certify(SUPPLY_VESSEL, certificate.wind_scale, *gains, faults, certificate.pace)
    env = gym.make(IMPERFECT.id, scenario=POND, imperfections=faults, **HOSTILE)
    assert min(audit(env, prompt, 400, SEED)[:2]) > 30
    env = gym.make(ENV_ID, scenario=POND, wind="adversarial", wind_scale=0.25)
    assert min(audit(env, prompt, 400, SEED)[:2]) > 30


def test_braking_follows_the_equations_to_rest_with_no_thrust(certificate):
    limits, lag = certificate.limits(), FAULTS.thrust_lag
    row = 700, 500, 2, 1.8, 0.05, -0.008, *(LIMITS * (0.2, -0.05, 0.1))
    start = Nominal(np.array([row]), np.empty((0, 3)))
    states, commands, _ = stop = next(backups_along(limits, SEA.map, None, start, [0]))
    end = len(commands)
    assert 60 < end < 110
    check_motion(limits, SEA.map, stop)
    assert not states[end - 20, [4, 5, 7, 8]].any()
    for step in (0, 5, end - 20, end - 2):
        state, thrust = np.split(states[step], [6])
        exact = imperfect_flow(state, thrust, commands[step], 0, [H], lag, (0, 0), (1, 1))[0]
        assert (abs(exact[:6] - states[step + 1, :6]) < certificate.residual / 2).all()
        assert (abs(exact[6:] - states[step + 1, 6:]) < 1e-6 * LIMITS).all()


def test_reckless_policies_begin_certified_and_never_collide():
    bare = 0
    for policy in RECKLESS:
        episodes = "imperfect", policy, "adversarial", VALIDATION_SEEDS[:6]
        result = runs.run(*episodes, max_episode_steps=600)[0]
        assert result.always_certified.all() and not result.collided.any()
        bare += runs.run(*episodes, False, max_episode_steps=600)[0].collided.sum()
    assert bare > 11


@pytest.mark.parametrize("weather", [HOSTILE, {"wind": "none"}], ids=["adversarial", "calm"])
@pytest.mark.parametrize("push", [0, 0.04, 1])
def test_a_ship_at_the_edge_of_its_room_keeps_its_certificate_and_does_not_creep(
    certificate, weather, push
):
    margin = certificate.clearance - SUPPLY_VESSEL.radius
    env = gym.make(IMPERFECT.id, scenario=at_quay(margin + 0.6), **weather)
    env = SafetyShield(env, tighten=False)
    assert env.reset(seed=SEED)[1]["certified"]
    voyage = sail(env, lambda: [0, push, 0], 1000)
    assert voyage.always("certified")
    assert min(info["clearance"] for info in voyage.infos) > margin - 3
    leaving = sail(env, lambda: [0, -0.3, 0], 100).states  # Nor does the wind pin it there.
    assert leaving[-1, 1] < leaving[0, 1] - 3


def test_the_baseline_arrives_behind_it_all_but_untouched():
    env = SafetyShield(CertifiedBaseline(gym.make(IMPERFECT.id, **HOSTILE)))
    env.reset(seed=SEED)
    voyage = sail(env)
    assert voyage.always("certified") and voyage.infos[-1]["is_success"]
    assert np.mean([info["intervened"] for info in voyage.infos]) < 0.02


@pytest.mark.parametrize("gap", [2, 20])
def test_it_reads_nothing_of_the_truth_with_a_certificate_or_without(gap):
    voyages = []
    for wrapper in (gym.Wrapper, Blindfold):
        env = SafetyShield(wrapper(gym.make(IMPERFECT.id, scenario=at_quay(gap))))
        env.reset(seed=SEED)
        infos = sail(env, restless(1).__next__, 400).infos
        voyages.append([(info["applied_action"].tolist(), info["certified"]) for info in infos])
    assert np.isnan(env.unwrapped.state).all()
    assert voyages[0] == voyages[1]
    assert (voyages[0][0][1], voyages[0][-1][1]) == (gap == 20, True)


def test_a_ship_that_is_moved_between_steps_needs_a_new_backup(certificate):
    env = SafetyShield(gym.make(IMPERFECT.id, scenario=at_quay(9), **HOSTILE))
    env.reset(seed=SEED)
    assert sail(env, lambda: [0, 1, 0], 200).always("certified")
    measured = env.unwrapped.measured_state
    assert Land(at_quay(9)).clearance(measured[:3]) < certificate.clearance - SUPPLY_VESSEL.radius
    env.unwrapped.state = env.unwrapped.state
    np.testing.assert_array_equal(env.unwrapped.measured_state, measured)
    assert not env.step([0, 1, 0])[4]["certified"]


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"thrust_lag": 0.5}, "thrust_lag is 0.5 s, and the tube holds only for 1 s"),
        ({"current": 0.6}, "current may reach 0.6, and the tube holds up to 0.5"),
        ({"position_noise": 0.1, "model_error": 0}, ""),
    ],
)
def test_a_certificate_covers_only_a_ship_as_good_with_the_same_lag(certificate, changes, reason):
    faults = dataclasses.replace(FAULTS, **changes)
    env = SafetyShield(gym.make(IMPERFECT.id, imperfections=faults), certificate)
    envs = SafetyShield(gym.make_vec(IMPERFECT.id, 2, imperfections=faults), certificate)
    for info in (env.reset(seed=SEED)[1], *sail(env, lambda: [0.1, 0, 0], 5).infos):
        assert info["certified"] == (not reason) and reason in info["reason"]
    assert envs.reset(seed=SEED)[1]["reason"].tolist() == [info["reason"]] * 2


def test_a_perfect_ships_certificate_and_an_imperfect_ones_do_not_cover_each_other(certificate):
    for name, given in ((IMPERFECT.id, certify()), (ENV_ID, certificate)):
        env = SafetyShield(gym.make(name, wind_scale=0.25), given)
        for info in (env.reset(seed=SEED)[1], env.step([0, 0, 0])[4]):
            assert not info["certified"] and "thrust_lag" in info["reason"]


def test_where_no_tube_closes_it_names_the_limit():
    env = gym.make(
        IMPERFECT.id, ship=dataclasses.replace(SUPPLY_VESSEL, thrust_limits=(19e5, 2e5, 39e6))
    )
    with pytest.raises(NoCertificate, match="sway thrust limit"):
        SafetyShield(env)


def test_without_a_certificate_an_agent_cannot_creep_on_to_a_quay():
    """The noise shows the ship drawing away, and the shield has a perfect ship's certificate."""
    env = SafetyShield(gym.make(IMPERFECT.id, scenario=at_quay(3), **HOSTILE), certify())
    env.reset(seed=SEED)
    voyage = sail(env, lambda: [0, 1, 0], 1000)
    assert not (voyage.ever("certified") or voyage.ever("collision"))


def test_without_a_certificate_it_adds_no_collision_to_the_bare_policys():
    counts = np.array([row[1:] for row in no_harm.rows(VALIDATION_SEEDS[:8], "gusty", "imperfect")])
    assert counts[:, 1].sum() > 12 and not counts[:, 2].any()


@pytest.mark.parametrize("mode", list(AutoresetMode))
def test_the_vector_shield_matches_single_shields(mode):
    arguments = HOSTILE | {"max_episode_steps": 60, "scenario": at_quay(10)}
    native = SafetyShield(
        gym.make_vec(IMPERFECT.id, 3, autoreset_mode=mode, threads=2, **arguments)
    )
    singles = [lambda: SafetyShield(gym.make(IMPERFECT.id, **arguments))] * 3
    pair = native, gym.vector.SyncVectorEnv(singles, autoreset_mode=mode)
    for envs in pair:
        envs.reset(seed=SEED)
    for actions in np.random.default_rng(0).uniform(-0.5, 1, (150, 3, 3)).astype(np.float32):
        ours, theirs = (envs.step(actions) for envs in pair)
        np.testing.assert_array_equal(ours[0], theirs[0])
        for key in ("intervened", "certified", "applied_action"):
            np.testing.assert_array_equal(ours[4][key], theirs[4][key])
        assert ours[4]["certified"].all() and ours[4].get("final_info", ours[4])["certified"].all()
        if mode is AutoresetMode.DISABLED and (ended := ours[2] | ours[3]).any():
            for envs in pair:
                envs.reset(options={"reset_mask": ended})


def test_a_seed_gives_one_episode_on_a_used_env_and_in_a_copy():
    def states(env, steps):
        return sail(env, lambda: [0.4, 0.2, 0], steps).states

    env = SafetyShield(gym.make(IMPERFECT.id, scenario=at_quay(12)), tighten=False)
    env.reset(seed=SEED)
    first = states(env, 200)
    env.reset(seed=SEED)
    steps = 0
    while not env._filter.state.statuses["memory"].all():
        steps += 1
        np.testing.assert_array_equal(states(env, 1)[1], first[steps])
    for twin in copy.deepcopy(env), pickle.loads(pickle.dumps(env)):
        np.testing.assert_array_equal(states(twin, 200 - steps), first[steps:])


@pytest.mark.parametrize("name", ["ShipWindBerth-v0", "ShipWindMaze-v0", "ShipWindTraffic-v0"])
def test_on_the_other_tasks_a_ship_that_has_got_its_certificate_keeps_it(name):
    """In traffic each starts too fast for one, and in a harbour some start too near a quay."""
    envs = SafetyShield(gym.make_vec(name, 4, **IN_TRAFFIC, **HOSTILE))
    observations, info = envs.reset(seed=list(VALIDATION_SEEDS[:4]))
    act = RECKLESS["steer-at-the-rocks"](envs, range(4))
    for _ in range(400):
        before = info["certified"]
        observations, *_, info = envs.step(act(observations))
        assert (info["certified"] >= before).all() and not info["collision"].any()
    assert info["certified"].sum() >= (2 if "Berth" in name else 4)


def test_among_vessels_every_action_is_the_laws_along_a_motion_that_is_clear_for_ever(certificate):
    lanes = [
        crossing(150, (200, 500), 1.2),
        crossing(330, (330, 500), -2),
        crossing(420, (0, 0), 1),
    ]
    arguments = IN_TRAFFIC | HOSTILE | {"stray": "adversarial"}
    env = gym.make("ShipWindTraffic-v0", scenario=SEA.with_traffic(lanes), **arguments)
    assert min(audit(env, certificate, 500, SEED)[:2]) > 10


def in_traffic(scenario, policy, shielded, steps):
    arguments = IN_TRAFFIC | {"scenario": scenario, "max_episode_steps": steps}
    envs = runs.make_fleet("traffic", 1, "adversarial", **arguments)
    return runs.sail(SafetyShield(envs) if shielded else envs, [SEED], policy)


def test_a_controller_that_ignores_the_traffic_arrives():
    scenario = SEA.with_traffic([crossing(at, (500, 500), math.pi / 2) for at in (110, 180)])
    assert in_traffic(scenario, goal_seeker, False, 2000).collided.all()
    result = in_traffic(scenario, goal_seeker, True, 2000)
    assert result.always_certified.all() and result.arrived.all()


def test_where_no_simple_way_leads_clear_it_asks_the_planner():
    """The ship must leave a slip and then turn off, before a vessel comes in."""
    slip = [wall(-9, -9, 400, 475), wall(-9, 525, 400, 1009)]
    scenario = Scenario(SEA.bounds, (200, 500, 0), (900, 800, 0), slip)
    scenario = scenario.with_traffic([crossing(700, (200, 500), math.pi, 3)])
    assert in_traffic(scenario, lying_still, False, 1500).collided.all()
    result = in_traffic(scenario, lying_still, True, 1500)
    assert result.always_certified.all() and not result.collided.any()
