"""The single env. A test that takes `env_id` holds for every task."""

import copy
import dataclasses
import json
import math
import pickle
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import check_env, data_equivalence
from oracles import BOAT

from ship_env import (
    ENV_ID,
    SUPPLY_VESSEL,
    Circle,
    InputError,
    RecordedWind,
    Scenario,
    ScenarioError,
)
from ship_env.drawing.scenery import LAND, WATER
from ship_env.physics.wind import WINDS

AHEAD = np.array([1, 0, 0], np.float32)
ROCK_AHEAD = Scenario(
    (0, 0, 900, 900), (200, 400, 0, 3, 0, 0), (700, 700, 1), (Circle(300, 400, 20),)
)
OPEN_SEA = Scenario((0, 0, 5000, 5000), (2500, 2500, 0), (4500, 4500, 1))
ON_LAND = Scenario((0, 0, 900, 900), (300, 400, 0), (700, 700, 1), ROCK_AHEAD.obstacles)


def sail(env, steps=300, seed=0):
    """Everything that the env returns under seeded actions, over the ends of episodes."""
    results = []
    for action in np.random.default_rng(seed).uniform([0, -1, -1], 1, (steps, 3)):
        results.append(env.step(action))
        if results[-1][2] or results[-1][3]:
            results.append(env.reset())
    return tuple(results)


def without_rewards(results):
    return tuple(
        (observation, *middle[1:], info | {"reward_terms": None})
        for observation, *middle, info in results
    )


def same(first, second):
    return data_equivalence(first, second, exact=True)


def intact(arguments):
    """The task `failure` refuses a ship without thrusters, unless none is to fail."""
    return arguments | ({"thruster_failure": "none"} if "ship" in arguments else {})


def swell(time, state):
    return (0.0, 9e5 * math.sin(time / 7), 0.0)


@pytest.mark.parametrize(
    "arguments",
    [{}, {"wind": "adversarial", "scenario": ROCK_AHEAD}, {"wind": swell}, {"ship": BOAT}],
    ids=["default", "fixed", "callable", "boat"],
)
def test_gymnasiums_checker_passes_without_a_warning(env_id, arguments):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        env = gym.make(env_id, **intact(arguments)).unwrapped
        check_env(env, skip_render_check=bool(arguments))


def test_sb3s_checker_passes_without_a_warning(env_id):
    checker = pytest.importorskip("stable_baselines3.common.env_checker")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        checker.check_env(gym.make(env_id, render_mode="rgb_array"), skip_render_check=False)


def test_a_seed_fixes_the_episodes_on_a_fresh_or_a_used_env(env_id):
    fresh, used = gym.make(env_id), gym.make(env_id, render_mode="rgb_array")
    used.reset(seed=1, options={"scenario": ROCK_AHEAD})
    sail(used)
    used.render()
    assert same((fresh.reset(seed=5), sail(fresh, 900)), (used.reset(seed=5), sail(used, 900)))
    assert not same(fresh.reset(seed=5), fresh.reset(seed=6))
    assert not same(gym.make(env_id).reset(), gym.make(env_id).reset())


def test_later_maps_and_winds_do_not_depend_on_earlier_actions(env_id):
    idle, busy = gym.make(env_id), gym.make(env_id)
    idle.reset(seed=2)
    busy.reset(seed=2)
    for _ in range(20):
        busy.step(AHEAD)
    assert same((idle.reset(), sail(idle)), (busy.reset(), sail(busy)))


def test_a_seed_gives_the_same_map_in_every_wind(env_id):
    envs = [gym.make(env_id, wind=wind).unwrapped for wind in (*WINDS, swell)]
    for env in envs:
        env.reset(seed=2)
    assert len({env.scenario for env in envs}) == 1


@pytest.mark.parametrize("ship", [SUPPLY_VESSEL, BOAT], ids=["default", "boat"])
@pytest.mark.parametrize("wind", [*WINDS, swell, "recorded"])
def test_every_wind_but_a_record_blows_within_the_tasks_bound(env_id, wind, ship, tmp_path):
    if wind == "recorded":
        (tmp_path / "wind.csv").write_text("time (s),speed (m/s),direction\n0,20,10\n60,30,80\n")
        wind = RecordedWind.load(tmp_path / "wind.csv")
    env = gym.make(env_id, wind=wind, ship=ship, thruster_failure="none")
    env.reset(seed=0)
    loads = np.array([result[-1]["wind_load"] for result in sail(env, 40)])
    shares = np.linalg.norm(loads / ship.wind_bound, axis=1) / env.unwrapped.task.wind_scale
    assert shares.max() <= 1 + 1e-9 or isinstance(wind, RecordedWind) or env.unwrapped.beaufort
    assert (shares.max() == 0) == (wind == "none")


def test_a_ship_of_another_size_gets_the_same_map_at_its_own_scale(env_id):
    model = dataclasses.replace(SUPPLY_VESSEL, length=76.2 / 4, beam=18.8 / 4, cruise_speed=0)
    full, small = (
        gym.make(env_id, **intact({"ship": s})).unwrapped for s in (SUPPLY_VESSEL, model)
    )
    clearances = [env.reset(seed=1)[1]["clearance"] for env in (full, small)]
    assert clearances[0] == pytest.approx(4 * clearances[1])
    assert full.scenario.goal == pytest.approx(np.multiply(small.scenario.goal, (4, 4, 1)))


@pytest.mark.parametrize("change", [{"wind": "steady"}, {"wind_scale": 0.1}, {"density": 0.3}])
def test_a_setting_takes_effect_as_an_option_and_when_assigned(env_id, change):
    if "wind_scale" in change and gym.make(env_id).unwrapped.beaufort:
        change = {"beaufort": 3}
    made, given, assigned, plain = (gym.make(env_id, **each) for each in (change, {}, {}, {}))
    setattr(assigned.unwrapped, *next(iter(change.items())))
    expected = made.reset(seed=3), sail(made, 3), made.unwrapped.scenario
    for env, options in ((given, change), (assigned, None), (plain, None)):
        found = env.reset(seed=3, options=options), sail(env, 3), env.unwrapped.scenario
        assert (same(found[:2], expected[:2]) and found[2] == expected[2]) == (env is not plain)
    with pytest.raises(AttributeError, match="task"):
        assigned.unwrapped.task = "wind"


def test_a_frame_shows_land_and_water_and_follows_the_ship(env_id):
    env = gym.make(env_id, render_mode="rgb_array")
    env.reset(seed=0)
    first = env.render()
    for colour in (LAND, WATER):
        assert (abs(first.astype(int) - colour) < 12).all(axis=2).mean() > 0.01
    sail(env, 5)
    assert (env.render() != first).any()


def test_a_saved_scenario_replays_its_episode(env_id, tmp_path):
    env = gym.make(env_id)
    start = env.reset(seed=4)
    env.unwrapped.scenario.save(tmp_path / "map.json")
    replay = gym.make(env_id, scenario=tmp_path / "map.json")
    first, again = [start], [replay.reset(seed=4)]
    while len(first) < 30 and not first[-1][-1]["collision"]:
        first.append(env.step(AHEAD))
        again.append(replay.step(AHEAD))
    assert same(env.unwrapped.state, replay.unwrapped.state)
    if env.unwrapped.batch.memory.ships["place"]["fairways"]["count"][0]:  # A file holds none.
        first, again = without_rewards(first), without_rewards(again)
    assert same(tuple(first), tuple(again))


@pytest.mark.parametrize("default", [None, ROCK_AHEAD, Scenario((0, 0, 2000, 900))])
def test_a_scenario_in_the_options_holds_for_one_episode(env_id, default):
    other = Scenario((-300, -300, 300, 300), (0, 0, 1), (200, 0, 0), (Circle(0, 99, 9),))
    env, plain = (gym.make(env_id, scenario=default) for _ in range(2))
    start = env.reset(seed=0, options={"scenario": other})
    assert env.unwrapped.scenario == other
    assert same(start, gym.make(env_id, scenario=other).reset(seed=0))
    plain.reset(seed=0)
    assert same((env.reset(), sail(env)), (plain.reset(), sail(plain)))
    assert env.unwrapped.scenario == plain.unwrapped.scenario


def test_a_timeout_sets_only_truncated(env_id):
    env = gym.make(env_id, wind="none", scenario=OPEN_SEA)
    env.reset(seed=0)
    flags = [env.step(np.zeros(3))[2:4] for _ in range(env.unwrapped.task.time_limit)]
    assert flags == [(False, False)] * (len(flags) - 1) + [(False, True)]


def test_a_collision_on_the_last_step_is_a_collision(env_id):
    env = gym.make(env_id, scenario=ROCK_AHEAD, wind="none")
    env.reset(seed=0)
    steps = next(step for step in range(1, 99) if env.step(AHEAD)[2])
    env = gym.make(env_id, scenario=ROCK_AHEAD, wind="none", max_episode_steps=steps)
    env.reset(seed=0)
    _, _, terminated, _, info = [env.step(AHEAD) for _ in range(steps)][-1]
    assert terminated and info["collision"] and info["cost"] == 1.0 and not info["is_success"]
    with pytest.raises(ResetNeeded):
        env.step(AHEAD)


@pytest.mark.parametrize("wind_scale", [0.0, 1.0, 100.0])
@pytest.mark.parametrize("wind", ["gusty", "adversarial"])
def test_observations_stay_in_their_space_to_the_last_step(env_id, wind, wind_scale):
    force = {"beaufort": {0: 3, 1: 8, 100: 11}[wind_scale]}
    strength = force if gym.make(env_id).unwrapped.beaufort else {"wind_scale": wind_scale}
    envs = gym.make_vec(env_id, 64, wind=wind, **strength)
    assert envs.reset(seed=0)[0] in envs.observation_space
    actions, endings = np.random.default_rng(0).choice([-1.0, 0.0, 1.0], (64, 3)), 0
    for _ in range(300):
        observations, rewards, terminated, *_ = envs.step(actions)
        assert observations in envs.observation_space and np.isfinite(rewards).all()
        endings += terminated.sum()
    assert endings > 5


def test_the_observation_is_as_documented():
    scenario = Scenario((0, 0, 2000, 2000), (700, 700, math.pi / 2, 2, -1, 0.02), (400, 1100, 2))
    observation, _ = gym.make(ENV_ID, scenario=scenario).reset(seed=0)
    knot, turn = 1852 / 3600, 2 - math.pi / 2
    goal = [0.8, 0.6, 0.5, 400 / 540, 300 / 540, math.cos(turn), math.sin(turn)]
    velocity = [2 / (12 * knot), -1 / (8 * knot), 0.02 * 38.1 / (8 * knot)]
    np.testing.assert_allclose(observation, goal + velocity + [0] * 35, atol=1e-6)


def test_results_have_plain_types_and_share_no_memory(env_id):
    env = gym.make(env_id, scenario=ROCK_AHEAD)
    results = [env.reset(seed=0), *sail(env, 60)]
    assert any(result[-1]["collision"] for result in results)
    types = dict.fromkeys(["collision", "is_success", "overspeed"], bool)
    types |= {"cost": float, "clearance": float, "wind_load": np.ndarray, "reward_terms": dict}
    types |= {"hit": str, "hit_vessel": int} if env.unwrapped.task.vessels_seen else {}
    for observation, *middle, info in results:
        assert observation.dtype == np.float32
        assert list(map(type, middle)) in ([], [float, bool, bool])
        assert {key: type(value) for key, value in info.items()} == types
    arrays = [array for result in results for array in (result[0], result[-1]["wind_load"])]
    arrays += [env.unwrapped.state, env.unwrapped.state, env.unwrapped.batch.memory.ships]
    assert not any(np.may_share_memory(a, b) for i, a in enumerate(arrays) for b in arrays[:i])
    assert len({id(result[-1]["reward_terms"]) for result in results}) == len(results)


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
@pytest.mark.parametrize(
    "arguments",
    [{}, {"wind": swell, "scenario": ROCK_AHEAD}, {"render_mode": "rgb_array"}],
    ids=["default", "fixed", "rendered"],
)
def test_a_copy_made_mid_episode_goes_on_alike_and_apart(env_id, duplicate, arguments):
    env = gym.make(env_id, max_episode_steps=100, **arguments)
    env.reset(seed=0)
    sail(env, 10)
    twin = duplicate(env)
    assert same(sail(env), sail(twin))


def test_the_env_is_rebuilt_from_its_spec(env_id):
    env = gym.make(env_id, wind="steady", density=0.3, max_episode_steps=50)
    twin = gym.make(gym.envs.registration.EnvSpec.from_json(env.spec.to_json()))
    assert json.loads(twin.spec.to_json()) == json.loads(env.spec.to_json())
    assert same((env.reset(seed=0), sail(env)), (twin.reset(seed=0), sail(twin)))


@pytest.mark.parametrize(
    "action",
    [
        [1, -1, 0],
        (7.0, -1e308, 0.0),
        np.array([1, -1, 0]),
        np.array([1, -1, 0], ">f4"),
        np.array([1.0, 9, -1, 9, 0])[::2],
    ],
    ids=["list", "outside the box", "integers", "big-endian", "strided"],
)
def test_an_action_may_come_in_any_numeric_form(action):
    env, plain = gym.make(ENV_ID), gym.make(ENV_ID)
    env.reset(seed=0)
    plain.reset(seed=0)
    assert same(env.step(action), plain.step(np.array([1, -1, 0], np.float32)))


def move(env, state):
    env.unwrapped.state = state


MISTAKES = {
    r"must be finite, but holds nan at \[1\]": lambda env: env.step(np.array([0, np.nan, 0], "f4")),
    "holds inf": lambda env: env.step(np.array([np.inf, -np.inf, 0])),
    r"shape \(3,\), not \(1, 3\)": lambda env: env.step(np.zeros((1, 3))),
    r"shape \(3,\), not \(2,\)": lambda env: env.step([0, 0]),
    "must be numbers.*'ahead'": lambda env: env.step("ahead"),
    "must be numbers.*None": lambda env: env.step(None),
    "seed must be a whole number.*-1": lambda env: env.reset(seed=-1),
    "Did you mean 'scenario'": lambda env: env.reset(seed=1, options={"scenaro": "paper"}),
    "options must be a dict": lambda env: env.reset(seed=1, options="paper"),
    "Unknown scenario 'no.json'": lambda env: env.reset(seed=1, options={"scenario": "no.json"}),
    r"start \(300, 400, 0\) is on land": lambda env: env.reset(
        seed=1, options={"scenario": ON_LAND}
    ),
    "off the map": lambda env: move(env, [-50, 0, 0, 0, 0, 0]),
    "most allowed": lambda env: move(env, [*env.unwrapped.state[:3], 1e9, 0, 0]),
}


@pytest.mark.parametrize("message", MISTAKES)
def test_bad_input_is_named_and_leaves_the_env_as_it_was(message):
    env = gym.make(ENV_ID, max_episode_steps=40)
    env.reset(seed=0)
    sail(env, 10)
    untouched = copy.deepcopy(env)
    with pytest.raises(InputError, match=message):
        MISTAKES[message](env)
    assert same(sail(env.unwrapped), sail(untouched.unwrapped))


def test_nothing_runs_before_the_first_reset(env_id):
    env = gym.make(env_id).unwrapped
    with pytest.raises(ScenarioError):
        env.reset(options={"scenario": ON_LAND})
    for call in (lambda: env.step(AHEAD), lambda: env.state, lambda: env.scenario):
        with pytest.raises(ResetNeeded):
            call()


@pytest.mark.parametrize("wind", ["adversarial", "gusty"])
def test_a_moved_ship_goes_on_as_one_that_started_there(wind):
    state = (500, 650, 2, 1, 0.5, 0.01)
    there = ROCK_AHEAD.with_route(state, ROCK_AHEAD.goal)
    moved, started = (gym.make(ENV_ID, scenario=s, wind=wind) for s in (ROCK_AHEAD, there))
    moved.reset(seed=0)
    started.reset(seed=0)
    move(moved, state)
    assert same(sail(moved, 20), sail(started, 20))
