import copy
import dataclasses
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode
from oracles import BOAT
from voyages import ROCK, backup_limits, held, sail, switching_wind

from robust_planner import SafetyShield, certify
from robust_planner.proof.verifier import check_motion
from ship_env import SUPPLY_VESSEL, InputError, Scenario
from ship_env.simulation.observation import FIRST_RAY
from ship_env.tasks.wind import WIND

SEA = Scenario((0, 0, 4000, 4000), (2000, 2000, 0), (100, 100, 0))


def at_the_rocks(observations, generator):
    angle = observations[:, FIRST_RAY:].argmax(axis=1) * np.pi / 16
    return np.column_stack([np.cos(angle), np.sin(angle), np.sin(angle)]) * 3


POLICIES = {
    "random": lambda seen, generator: generator.uniform(-1, 1, (len(seen), 3)),
    "full throttle": lambda seen, generator: np.tile([1.0, 0, 0], (len(seen), 1)),
    "at the rocks": at_the_rocks,
}


def run_fleet(envs, policy, steps):
    generator, infos = np.random.default_rng(0), []
    observations, _ = envs.reset(seed=0)
    for _ in range(steps):
        observations, *_, info = envs.step(POLICIES[policy](observations, generator))
        infos.append(info)
    return {
        key: np.array([info[key] for info in infos]) for key in infos[0] if key != "reward_terms"
    }


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("ship", [SUPPLY_VESSEL, BOAT], ids=["vessel", "boat"])
def test_no_policy_collides_behind_the_shield(policy, ship):
    def fleet():
        return gym.make_vec("ShipWind-v0", 24, wind="adversarial", ship=ship, max_episode_steps=400)

    assert run_fleet(fleet(), policy, 400)["collision"].sum() > 12
    shielded = run_fleet(SafetyShield(fleet()), policy, 900)
    assert not shielded["collision"].any()
    assert shielded["certified"].all()
    assert shielded["intervened"].any()


@pytest.mark.parametrize("period", [1.0, 7.0, 60.0])
def test_every_backup_is_verified_and_tracked_inside_its_tube(period):
    wind = switching_wind(period, (0.1, 1, 9))
    env = SafetyShield(gym.make("ShipWind-v0", scenario=ROCK, wind=wind))
    env.reset(seed=0)
    generator, tracked = np.random.default_rng(1), 0
    for step in range(700):
        if step % 40 == 0:
            action = generator.choice([-1.0, 0.0, 1.0, 1.0], 3)
        assert not env.step(action)[4]["collision"]
        certificate, backup = held(env)
        check_motion(backup_limits(certificate), ROCK.map, backup)
        error = env.unwrapped.state - backup.rows[0, :6]
        assert np.hypot(*error[:2]) < certificate.tube.position
        tracked += np.hypot(*error[:2]) > 0.02
    assert tracked or period == 1


def test_safe_actions_pass_unchanged():
    def voyage(wrap):
        env, generator = (
            wrap(gym.make("ShipWind-v0", scenario=SEA, wind_scale=0.2)),
            np.random.default_rng(0),
        )
        env.reset(seed=0)
        return sail(env, lambda: generator.uniform(-1.1, 1.1, 3), steps=100)

    shielded = voyage(SafetyShield)
    assert not shielded.ever("intervened")
    np.testing.assert_array_equal(shielded.states, voyage(lambda env: env).states)


@pytest.mark.parametrize("ships", [None, 2])
def test_the_applied_actions_replay_the_episode_without_the_shield(ships):
    def make():
        options = {"scenario": ROCK, "wind": "adversarial"}
        return (
            gym.make_vec("ShipWind-v0", ships, **options)
            if ships
            else gym.make("ShipWind-v0", **options)
        )

    env, bare, changed = SafetyShield(make()), make(), 0
    assert not env.reset(seed=0)[1]["applied_action"].any()
    bare.reset(seed=0)
    for _ in range(150):
        observation, *_, info = env.step(np.broadcast_to([3.0, 0, 0], env.action_space.shape))
        assert env.action_space.contains(info["applied_action"])
        np.testing.assert_array_equal(bare.step(info["applied_action"])[0], observation)
        other = (info["applied_action"] != [1, 0, 0]).any(axis=-1)
        np.testing.assert_array_equal(info["intervened"], other)
        changed += other.any()
    assert 0 < changed < 150


def test_an_agent_can_leave_a_wall_that_the_wind_pins_it_to():
    env = SafetyShield(gym.make("ShipWind-v0", scenario=ROCK, wind="adversarial"))
    env.reset(seed=0, options={"scenario": ROCK.with_route((300, 40, 0), ROCK.goal)})
    assert sail(env, lambda: [0, -1, 0], steps=300).infos[-1]["clearance"] < 6
    assert sail(env, lambda: [0, 1, 0], steps=90).infos[-1]["clearance"] > 15


@pytest.mark.parametrize("mode", list(AutoresetMode))
def test_the_vector_shield_matches_single_shields(mode):
    options = {"wind": "adversarial", "max_episode_steps": 130}
    native = SafetyShield(gym.make_vec("ShipWind-v0", 3, autoreset_mode=mode, threads=2, **options))
    singles = [lambda: SafetyShield(gym.make("ShipWind-v0", **options))] * 3
    pair = native, gym.vector.SyncVectorEnv(singles, autoreset_mode=mode)
    for envs in pair:
        assert envs.reset(seed=0)[1]["certified"].all()
    for _ in range(300):
        ours, theirs = (envs.step(np.tile(np.float32([1, 0.5, 0]), (3, 1))) for envs in pair)
        np.testing.assert_array_equal(ours[0], theirs[0])
        for key in ("intervened", "certified", "_certified", "applied_action", "_applied_action"):
            np.testing.assert_array_equal(ours[4][key], theirs[4][key])
            if "final_info" in theirs[4]:
                np.testing.assert_array_equal(
                    ours[4]["final_info"][key], theirs[4]["final_info"][key]
                )
        if mode is AutoresetMode.DISABLED and (ended := ours[2] | ours[3]).any():
            for envs in pair:
                envs.reset(options={"reset_mask": ended})


def test_when_every_new_motion_fails_the_held_stop_is_followed():
    env = SafetyShield(gym.make("ShipWind-v0", scenario=ROCK, wind="adversarial"))
    env.reset(seed=0)
    sail(env, lambda: [1, 0, 0], steps=40)
    env._filter.state.tubes["clearance"] = 1e3
    voyage = sail(env, lambda: [1, 0, 0], steps=400)
    assert voyage.always("intervened")
    assert not voyage.ever("collision")
    assert np.hypot(*voyage.states[-1, 3:5]) < env.certificate.tube.speed


@pytest.mark.parametrize("start", [(100, 9.7, -0.005), (100, 100, 0, 7, 0, 0)])
def test_without_a_stop_it_says_so_and_brakes(start):
    scenario = dataclasses.replace(ROCK, start=start)
    env = SafetyShield(gym.make("ShipWind-v0", scenario=scenario, wind="none"))
    _, info = env.reset(seed=0)
    assert not info["certified"]
    assert "No certified stop" in info["reason"]
    voyage = sail(env, lambda: [1, 0, 0], steps=300)
    assert voyage.infos[0]["intervened"]
    assert not voyage.ever("collision")


def test_it_is_not_certified_past_its_wind_or_after_a_move():
    strong = gym.make("ShipWind-v0", wind_scale=1.1)
    assert not SafetyShield(strong).reset(seed=0)[1]["certified"]
    assert SafetyShield(strong, certify(wind_scale=1.1)).reset(seed=0)[1]["certified"]
    fleet = SafetyShield(gym.make_vec("ShipWind-v0", 2, wind_scale=1.1))
    assert not fleet.reset(seed=0)[1]["certified"].any()

    env = SafetyShield(gym.make("ShipWind-v0", scenario=ROCK))
    env.reset(seed=0)
    env.unwrapped.state = (205, 200, 0, 3.5, 0, 0)
    assert not env.step([0, 0, 0])[4]["certified"]


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_goes_on_with_the_episode(clone):
    for env in gym.make("ShipWind-v0"), gym.make_vec("ShipWind-v0", 2):
        env = SafetyShield(env)
        env.reset(seed=1)
        action = np.ones(env.action_space.shape)
        for _ in range(80):
            env.step(action)
        twin = clone(env)
        for _ in range(80):
            np.testing.assert_array_equal(twin.step(action)[0], env.step(action)[0])


def test_bad_input_is_named_and_loses_nothing():
    env = SafetyShield(gym.make("ShipWind-v0"))
    env.reset(seed=0)
    with pytest.raises(InputError, match="finite"):
        env.step([np.nan, 0, 0])
    info = env.step([0, 0, 0])[4]
    assert (info["certified"], info["intervened"]) == (True, False)
    assert {type(info["certified"]), type(info["intervened"])} == {bool}
    with pytest.raises(InputError, match="RescaleAction would change"):
        SafetyShield(gym.wrappers.RescaleAction(env, np.float32(0), np.float32(1)))
    with pytest.raises(InputError, match="Wrap each env"):
        SafetyShield(gym.make_vec("ShipWind-v0", 2, vectorization_mode="sync"))


@pytest.mark.parametrize(("scale", "designed"), [(None, 0.5), (0.25, 0.25), (1.1, 1.1), (9, 0.5)])
def test_off_the_first_task_it_designs_for_the_envs_own_wind(scale, designed):
    breeze = dataclasses.replace(WIND, name="breeze", id="Breeze-v0", wind_scale=0.5)
    env = SafetyShield(gym.make("ShipWind-v0", task=breeze, wind_scale=scale))
    assert {each.wind_scale for each in env.certificates} == {designed}
    assert env.reset(seed=0)[1]["certified"] == (scale != 9)
    assert SafetyShield(gym.make("ShipWind-v0", wind_scale=scale)).certificate.wind_scale == 1
