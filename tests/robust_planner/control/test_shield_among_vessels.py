"""The shield among other vessels."""

import copy
import math
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode
from oracles import BOAT, announced, flow, hull_gaps
from voyages import backup_limits, backup_of, held, wall

from benchmarks.safety import no_harm_in_traffic
from benchmarks.safety import shield as runs
from benchmarks.safety.helmsmen import RECKLESS, goal_seeker, lying_still
from robust_planner import SafetyShield
from robust_planner.proof.nominal import Nominal
from robust_planner.proof.verifier import check_motion
from ship_env import SUPPLY_VESSEL, Scenario, Vessel
from shipwind.seeds import VALIDATION_SEEDS

ID, H = "ShipWindTraffic-v0", SUPPLY_VESSEL.time_step
SEA = Scenario((0, 0, 1400, 1000), (200, 500, 0), (1200, 500, 0))
HOSTILE = {"wind": "adversarial", "stray": "adversarial"}


def straight(at, place, course, speed, deviation=10, length=80, span=(0, 900)):
    """A vessel that passes a place at a time."""
    way = speed * np.array([math.cos(course), math.sin(course)])
    return Vessel(length, 16, [(t, *(place + (t - at) * way), course) for t in span], deviation)


def lane(x, course, speed, every, first=0):
    """Vessels pass from the start until after the time limit."""
    times = range(first, 1600, every)
    return [straight(at, (x, 500), course, speed, span=(at - 200, at + 200)) for at in times]


def sail(scenario, policy, shielded=True, ships=1, **arguments):
    envs = gym.make_vec(ID, ships, scenario=scenario, **(HOSTILE | arguments))
    return runs.sail(SafetyShield(envs) if shielded else envs, range(ships), policy)


@pytest.mark.parametrize("ship", [SUPPLY_VESSEL, BOAT], ids=["vessel", "boat"])
def test_reckless_policies_begin_certified_and_never_collide(ship):
    arguments, bare = {"ship": ship, "max_episode_steps": 700}, 0
    for policy in RECKLESS:
        episodes = "traffic", policy, "adversarial", VALIDATION_SEEDS[:8]
        result = runs.run(*episodes, **arguments)[0]
        assert result.always_certified.all() and not result.collided.any()
        bare += runs.run(*episodes, shielded=False, **arguments)[0].collided.sum()
    assert bare > 7


def test_a_controller_that_ignores_the_traffic_arrives():
    episodes = "traffic", "seeker", "gusty", VALIDATION_SEEDS[:10]
    assert runs.run(*episodes, shielded=False)[0].collided.sum() > 6
    result = runs.run(*episodes)[0]
    assert result.arrived.all() and result.always_certified.all()


UNDER_WAY = SEA.with_route((200, 500, 0, 3, 0, 0), SEA.goal)
MEETINGS = {
    "a lane that is never empty": SEA.with_traffic(lane(700, math.pi / 2, 5, 90)),
    "two lanes side by side": SEA.with_traffic(
        lane(660, math.pi / 2, 5, 130, 40) + lane(740, -math.pi / 2, 6, 130, 70)
    ),
    "a convoy with no gap": SEA.with_traffic(
        [straight(120 + 25 * k, (700, 500), math.pi / 2, 6) for k in range(12)]
    ),
    "an overtaker": UNDER_WAY.with_traffic([straight(120, (560, 500), 0, 8, length=120)]),
    "head-on along the whole route": UNDER_WAY.with_traffic(
        [straight(160, (680, 500), math.pi, 6)]
    ),
    "a vessel that appears": UNDER_WAY.with_traffic(
        [Vessel(90, 20, [(150.1, 650, 500, 1), (150.4, 650, 501, 1)], 5)]
    ),
}


@pytest.mark.parametrize("name", MEETINGS)
def test_it_lets_the_ship_through(name):
    assert sail(MEETINGS[name], goal_seeker, shielded=False).collided.all()
    result = sail(MEETINGS[name], goal_seeker)
    assert result.always_certified.all() and result.arrived.all()


def test_an_agent_that_crosses_in_good_time_is_not_touched():
    """Braking in the lane would be unsafe, since the vessel comes there later."""
    result = sail(SEA.with_traffic([straight(330, (700, 500), math.pi / 2, 5)]), goal_seeker)
    assert result.arrived.all() and not result.changed.any()


@pytest.mark.parametrize("course", [0, 0.7, math.pi / 2, math.pi])
def test_a_ship_that_lies_on_a_track_is_moved_off_it(course):
    scenario = SEA.with_traffic([straight(110, (200, 500), course, 6)])
    assert sail(scenario, lying_still, shielded=False, max_episode_steps=400).collided.all()
    result = sail(scenario, lying_still, max_episode_steps=400)
    assert result.always_certified.all() and not result.collided.any()


def test_where_no_simple_way_leads_clear_it_asks_the_planner():
    """The ship must back out of a slip and then turn off, before a vessel comes in."""
    slip = [wall(-9, -9, 400, 480), wall(-9, 520, 400, 1009)]
    scenario = Scenario(SEA.bounds, (300, 500, math.pi), (900, 800, 0), slip)
    scenario = scenario.with_traffic([straight(400, (300, 500), math.pi, 3, 2)])
    assert sail(scenario, lying_still, shielded=False, max_episode_steps=900).collided.all()
    result = sail(scenario, lying_still, max_episode_steps=900)
    assert result.always_certified.all() and not result.collided.any()

    soon = scenario.with_traffic([straight(30, (300, 500), math.pi, 9, 2)])
    info = SafetyShield(gym.make(ID, scenario=soon)).reset(seed=0)[1]
    assert not info["certified"] and "out of a vessel's path" in info["reason"]


def test_a_long_backup_makes_room_for_itself_and_spoils_no_other():
    envs = SafetyShield(gym.make_vec(ID, 2))
    envs.reset(seed=0)
    state, rows = envs._filter.state, np.random.default_rng(0).normal(size=(2001, 9))
    other, longer = backup_of(state, 0), state.holding(1, Nominal(rows, rows[1:, :3]))
    np.testing.assert_equal(backup_of(longer, 1), Nominal(rows, rows[1:, :3]))
    np.testing.assert_equal(backup_of(longer, 0), other)


def wild_traffic(generator):
    """Vessels that turn, spin, appear and vanish around the start, on legs down to a fifth of a
    step. None is there in the first 20 s."""
    vessels = []
    for _ in range(6):
        spans = np.exp(generator.uniform(math.log(0.1), math.log(60), generator.integers(1, 7)))
        rates = generator.normal(size=(len(spans), 3)) * (4, 4, 0.04)
        first = generator.uniform(20, 150), *generator.normal((300, 500), 70), 9 * spans[0]
        rows = np.cumsum([first, *np.column_stack([spans, rates * spans[:, None]])], axis=0)
        beam = generator.uniform(4, 20)
        vessels.append(
            Vessel(beam * generator.choice([1, 5]), beam, rows, generator.choice([0, 8]))
        )
    return SEA.with_route((300, 500, generator.uniform(-3, 3)), SEA.goal).with_traffic(vessels)


def least_room(vessels, times, poses):
    """Between the hull and any allowance, with poses that are linear between these times. The
    grid has a tenth of a second, and every fix."""
    least = math.inf
    for vessel in vessels:
        fixes = vessel.rows[:, 0]
        fine = np.union1d(np.arange(fixes[0], fixes[-1], 0.1), fixes)
        fine = fine[(times[0] <= fine) & (fine <= times[-1])]
        own = np.column_stack([np.interp(fine, times, each) for each in poses.T[:3]])
        gaps = hull_gaps(own, announced(vessel, fine), vessel) - vessel.deviation
        least = min(least, gaps.min(initial=math.inf))
    return least


def test_every_backup_keeps_its_tube_from_every_allowance_for_ever():
    generator, spare, ways = np.random.default_rng(0), [], 0
    env = SafetyShield(gym.make(ID, **HOSTILE))
    for seed in range(8):
        scenario = wild_traffic(generator)
        assert env.reset(seed=seed, options={"scenario": scenario})[1]["certified"]
        track = [env.unwrapped.state]
        for step in range(400):
            home = (np.array([300, 500]) - track[-1][:2]) @ (1, 1j) * np.exp(-1j * track[-1][2])
            action = np.array([home.real / 30, home.imag / 30, 0]) - 0.5 * track[-1][3:]
            assert env.step(action + generator.normal(size=3))[4]["certified"]
            track.append(env.unwrapped.state)
            certificate, backup = held(env)
            states = backup.rows[:, :6]
            error, tube = track[-1] - states[0], certificate.tube
            assert np.hypot(*error[:2]) < tube.position and abs(error[2]) < tube.heading
            if step % 25 == 0:
                check_motion(backup_limits(certificate), scenario.map, backup)
                times = np.append(H * (step + 1 + np.arange(len(states))), 1e6)
                room = least_room(scenario.traffic, times, np.vstack([states, states[-1]]))
                spare.append(room - tube.position - SUPPLY_VESSEL.half_keel * tube.heading)
                ways += env._filter.state.backups["evading"]["steps"][0] > 0
        assert least_room(scenario.traffic, H * np.arange(len(track)), np.array(track)) > 0
    assert 0 < min(spare) < 2
    assert ways > 10


def test_the_true_hull_keeps_out_of_an_allowance_between_samples():
    """The vessel is there for a fifth of a step, where the bare ship would be."""
    flash = Vessel(60, 30, [(60.2, 400, 500, 0), (60.3, 400, 500, 0.5)], 3)
    env = SafetyShield(gym.make(ID, scenario=UNDER_WAY.with_traffic([flash]), **HOSTILE))
    env.reset(seed=0)
    for _ in range(120):
        env.step([0.15, 0, 0])
    state, info = env.unwrapped.state, env.step([0.15, 0, 0])[4]
    load = env.unwrapped.bridge.situation.ships["load"][0]
    force = info["applied_action"] * SUPPLY_VESSEL.thrust_limits + load
    times = np.linspace(0.2, 0.3, 11)
    poses = announced(flash, (60 + times).clip(60.2, 60.3))
    assert 0 < hull_gaps(flow(state, force, times), poses, flash).min() - flash.deviation < 8


@pytest.mark.parametrize("stray", ["none", "random", "adversarial"])
def test_it_is_certified_until_a_vessel_has_left_its_allowance(stray):
    vessels = [straight(0, (900, 900), 0, 1, 0), straight(0, (900, 100), 0, 1, 6)]
    arguments = {"scenario": SEA.with_traffic(vessels), "stray": stray, "stray_scale": 3}
    env, envs = (
        SafetyShield(gym.make(ID, **arguments)),
        SafetyShield(gym.make_vec(ID, 1, **arguments)),
    )
    assert env.reset(seed=0)[1]["certified"] and envs.reset(seed=0)[1]["certified"][0]
    kept = True
    for step in range(1, 200):
        info, batch = env.step([0, 0, 0])[4], envs.step(np.zeros((1, 3)))[4]
        off_track = env.unwrapped.traffic[1, :2] - vessels[1].pose_at(H * step)[:2]
        kept &= np.hypot(*off_track) <= 6
        assert info["certified"] == batch["certified"][0] == kept
        assert info["reason"] == batch["reason"][0]
    assert kept == (stray == "none")
    assert kept or "essel 1 " in info["reason"]
    assert env.reset(seed=0)[1]["certified"]


@pytest.mark.parametrize("broken", ["Vessels wander 3 times as far", "Twice the wind"])
def test_without_a_certificate_it_still_keeps_off_vessels(broken):
    result = no_harm_in_traffic.counts(broken, goal_seeker, VALIDATION_SEEDS[:3])
    lost, both, only_bare, only_shielded, _, arrived = result
    assert (lost, both, only_shielded, arrived) == (3, 0, 0, 3)
    assert only_bare > 1


@pytest.mark.parametrize("mode", list(AutoresetMode))
def test_the_vector_shield_matches_single_shields_in_traffic(mode):
    arguments = HOSTILE | {"max_episode_steps": 170}
    native = SafetyShield(gym.make_vec(ID, 3, autoreset_mode=mode, threads=2, **arguments))
    singles = [lambda: SafetyShield(gym.make(ID, **arguments))] * 3
    pair, ways = (native, gym.vector.SyncVectorEnv(singles, autoreset_mode=mode)), 0
    for envs in pair:
        assert envs.reset(seed=0)[1]["certified"].all()
    for _ in range(360):
        ours, theirs = (envs.step(np.tile(np.float32([1, 0, 0]), (3, 1))) for envs in pair)
        np.testing.assert_array_equal(ours[0], theirs[0])
        for key in ("intervened", "certified", "applied_action"):
            np.testing.assert_array_equal(ours[4][key], theirs[4][key])
        ways += native._filter.state.backups["evading"]["steps"].any()
        if mode is AutoresetMode.DISABLED and (ended := ours[2] | ours[3]).any():
            for envs in pair:
                envs.reset(options={"reset_mask": ended})
    assert ways > 20


def test_a_seed_gives_one_episode_on_a_used_env_and_in_a_copy():
    def observations(env, steps):
        return [env.step([0.4, 0, 0])[0] for _ in range(steps)]

    env = SafetyShield(gym.make(ID, scenario=MEETINGS["an overtaker"], **HOSTILE))
    env.reset(seed=0)
    first = observations(env, 303)
    env.reset(seed=0)
    np.testing.assert_array_equal(observations(env, 150), first[:150])
    for twin in copy.deepcopy(env), pickle.loads(pickle.dumps(env)):
        np.testing.assert_array_equal(observations(twin, 153), first[150:])
