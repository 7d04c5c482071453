"""The native vector env. A test that takes `env_id` holds for every task."""

import copy
import functools
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AutoresetMode
from oracles import BOAT

from ship_env import ENV_ID, Circle, InputError, Scenario

SHIPS = 5
# The ship starts over the speed limit, and arrives at once or soon hits the rock.
CLOSE_CALL = Scenario(
    (0, 0, 900, 900), (200, 400, 0, 5, 0, 0), (700, 700, 1), (Circle(290, 400, 9),)
)
BERTHED = Scenario((0, 0, 900, 900), (200, 400, 0, 0.55, 0, 0), (205, 400, 0))
OPEN_SEA = Scenario((0, 0, 5000, 5000), (2500, 2500, 0), (4500, 4500, 1))
CHART = Scenario((0, 0, 1500, 900), obstacles=tuple(Circle(30 * i, 450, 9) for i in range(40)))


def squall(load, time, state):
    return load * np.cos(time + state[2])


class Squalls:
    """A wind that draws its strength for each episode."""

    def __call__(self, time, state):
        raise AssertionError("The env must ask for an episode's wind.")

    def for_episode(self, generator, ship):
        return functools.partial(squall, generator.uniform() * np.array(ship.wind_bound))


def assert_same(first, second):
    assert data_equivalence(first, second, exact=True)


def pair(env_id, mode=AutoresetMode.NEXT_STEP, **arguments):
    """The native vector env, and Gymnasium's over single envs."""
    options = {"vectorization_mode": "sync", "vector_kwargs": {"autoreset_mode": mode}}
    return (
        gym.make_vec(env_id, SHIPS, autoreset_mode=mode, **arguments),
        gym.make_vec(env_id, SHIPS, **options, **arguments),
    )


def sail_alike(first, second, steps):
    """Step two vector envs, which must agree in everything. Gives the endings of each kind."""
    rng, endings = np.random.default_rng(0), np.zeros(2, int)
    for _ in range(steps):
        actions = rng.uniform([-0.3, -1, -1], 1, (first.num_envs, 3)).astype(np.float32)
        result = first.step(actions)
        assert_same(result, second.step(actions))
        endings += result[2].sum(), result[3].sum()
        ended = result[2] | result[3]
        if ended.any() and first.metadata["autoreset_mode"] is AutoresetMode.DISABLED:
            assert_same(*(envs.reset(options={"reset_mask": ended}) for envs in (first, second)))
    return endings


@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize(
    "arguments",
    [
        {"density": 0.3, "wind_scale": 2.0, "max_episode_steps": 70},
        {"scenario": CLOSE_CALL, "wind": Squalls(), "max_episode_steps": 18},
        {"scenario": BERTHED, "wind": "steady", "max_episode_steps": 9},
        {"scenario": CHART, "wind": "adversarial", "wind_scale": 4, "max_episode_steps": 70},
        {"ship": BOAT, "wind": "adversarial", "max_episode_steps": 70},
        {"rays": 41, "ray_range": 400, "wind_scale": 2.0, "max_episode_steps": 70},
    ],
    ids=["random", "callable", "arriving", "chart", "boat", "rays"],
)
def test_it_matches_sync_vector_env_across_endings(env_id, mode, arguments):
    if gym.make(env_id).unwrapped.beaufort:
        failure = "none" if "ship" in arguments else "adversarial" if "rays" in arguments else None
        arguments = arguments | {"wind_scale": None, "beaufort": 11, "thruster_failure": failure}
    native, sync = pair(env_id, mode, **arguments)
    assert_same(native.reset(seed=7), sync.reset(seed=7))
    endings = sail_alike(native, sync, 160)
    # The cases are laid out to end in both ways on the first task's maps and tolerances.
    assert endings.all() if env_id == ENV_ID else endings.any()
    assert native.observation_space == sync.observation_space
    assert native.action_space == sync.action_space
    for index, env in enumerate(sync.envs):
        assert native.scenario(index) == env.unwrapped.scenario
        assert_same(native.states[index], env.unwrapped.state)


def test_partial_resets_with_seeds_and_scenarios_match_sync_vector_env(env_id):
    native, sync = pair(env_id, max_episode_steps=40)
    rng = np.random.default_rng(0)
    assert_same(native.reset(seed=[9, 3, 3, 2**70, 0]), sync.reset(seed=[9, 3, 3, 2**70, 0]))
    large = Scenario(CHART.bounds, obstacles=tuple(Circle(2 * i, 450, 9) for i in range(500)))
    for scenario in [CLOSE_CALL, CHART, None, large, BERTHED, CHART, None]:
        mask = rng.permutation([True, True, False, False, False])
        seeds = [None, 4, None, int(rng.integers(99)), None]
        options = {"reset_mask": mask, "scenario": scenario}
        assert_same(*(envs.reset(seed=seeds, options=dict(options)) for envs in (native, sync)))
        sail_alike(native, sync, 15)
        assert [native.scenario(i) for i in range(SHIPS)] == list(sync.get_attr("scenario"))


@pytest.mark.parametrize(("ships", "threads"), [(150, 2), (67, 5), (2, 3)])
def test_threads_change_nothing(env_id, ships, threads):
    one, many = (gym.make_vec(env_id, ships, threads=n, max_episode_steps=30) for n in (1, threads))
    assert_same(one.reset(seed=0), many.reset(seed=0))
    assert sail_alike(one, many, 100).any()


@pytest.mark.parametrize("limit", [{}, {"max_episode_steps": None}])
def test_it_applies_the_time_limit_itself(env_id, limit):
    envs = gym.make_vec(env_id, 1, wind="none", scenario=OPEN_SEA, **limit)
    steps = gym.spec(env_id).max_episode_steps
    envs.reset(seed=0)
    flags = np.array([envs.step(np.zeros((1, 3)))[2:4] for _ in range(steps + 10)])
    assert not flags[:, 0].any()
    assert list(np.flatnonzero(flags[:, 1]) + 1) == ([] if limit else [steps])


def arrays_in(value):
    if isinstance(value, np.ndarray):
        return [value] if value.dtype != object else [x for x in value if np.ndim(x)]
    parts = value.values() if isinstance(value, dict) else value or ()
    return [array for part in parts for array in arrays_in(part)]


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_no_two_results_share_memory(env_id, mode):
    envs = gym.make_vec(env_id, SHIPS, autoreset_mode=mode, max_episode_steps=2)
    results = [envs.reset(seed=0), *(envs.step(np.ones((SHIPS, 3))) for _ in range(3))]
    arrays = [*arrays_in(results), envs.states, *arrays_in(envs.batch.memory)]
    assert not any(np.may_share_memory(a, b) for i, a in enumerate(arrays) for b in arrays[:i])


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x, 5))])
@pytest.mark.parametrize("wind", ["gusty", Squalls()], ids=["gusty", "callable"])
def test_a_copy_made_mid_episode_goes_on_alike(env_id, duplicate, wind):
    envs = gym.make_vec(env_id, SHIPS, threads=2, wind=wind, max_episode_steps=20)
    envs.reset(seed=0)
    envs.step(np.ones((SHIPS, 3)))
    assert sail_alike(envs, duplicate(envs), 50).any()


def test_gymnasiums_vector_wrappers_take_it():
    envs = gym.make_vec(ENV_ID, SHIPS, max_episode_steps=3)
    envs = gym.wrappers.vector.RecordEpisodeStatistics(envs)
    envs.reset(seed=0)
    results = [envs.step(envs.action_space.sample()) for _ in range(3)]
    returns = results[-1][4]["episode"]["r"]
    assert returns[1] == pytest.approx(sum(result[1][1] for result in results))
    # Apart, since Gymnasium 1.2's list wrapper cannot take its own statistics.
    envs = gym.wrappers.vector.DictInfoToList(envs.unwrapped)
    envs.reset(seed=0)
    _, rewards, _, _, infos = envs.step(envs.action_space.sample())
    assert sum(infos[1]["reward_terms"].values()) == pytest.approx(rewards[1])


MISTAKES = {
    r"holds nan at \[4, 0\]": lambda envs: envs.step([[0, 0, 0]] * 4 + [[np.nan, 0, 0]]),
    r"shape \(5, 3\), not \(3,\)": lambda envs: envs.step(np.zeros(3)),
    "seed needs .* each of the 5 ships, not 2": lambda envs: envs.reset(seed=[1, 2]),
    "seed must be a whole number.*1.5": lambda envs: envs.reset(seed=[1, 2, 3, 4, 1.5]),
    "reset_mask must be 5 booleans": lambda envs: envs.reset(options={"reset_mask": [0, 1]}),
    "Did you mean 'reset_mask'": lambda envs: envs.reset(seed=1, options={"resetmask": None}),
    "options must be a dict": lambda envs: envs.reset(seed=1, options="paper"),
}


@pytest.mark.parametrize("message", MISTAKES)
def test_bad_input_is_named_and_leaves_every_ship_as_it_was(message):
    envs = gym.make_vec(ENV_ID, SHIPS, max_episode_steps=10)
    envs.reset(seed=0)
    untouched = copy.deepcopy(envs)
    with pytest.raises(InputError, match=message):
        MISTAKES[message](envs)
    sail_alike(envs, untouched, 15)


@pytest.mark.parametrize(
    "argument",
    [{"num_envs": 0}, {"threads": 0}, {"autoreset_mode": "x"}, {"max_episode_steps": 2.5}],
)
def test_a_bad_argument_is_named(argument):
    with pytest.raises(InputError, match=next(iter(argument))):
        gym.make_vec(ENV_ID, **argument)


def test_a_partial_reset_shows_the_other_ships_as_they_are_now():
    envs = gym.make_vec(ENV_ID, 2, autoreset_mode="Disabled")
    first = {"reset_mask": np.array([True, False])}
    envs.reset(seed=0)
    observations = envs.step(np.ones((2, 3)))[0]
    kept, observations[:] = observations[1].copy(), 0
    assert np.array_equal(envs.reset(options=first)[0][1], kept)
    envs.set_attr("state", envs.states[1] * (1, 1, 1, 0, 0, 0), [1])
    assert not envs.reset(options=first)[0][1, envs.observation_layout.velocity].any()


def test_a_ship_without_an_episode_is_not_stepped():
    envs = gym.make_vec(ENV_ID, 2, autoreset_mode="Disabled", max_episode_steps=1)
    with pytest.raises(ResetNeeded):
        envs.step(np.zeros((2, 3)))
    with pytest.raises(ResetNeeded):
        envs.reset(options={"reset_mask": np.array([True, False])})
    envs.reset(seed=0)
    envs.step(np.zeros((2, 3)))
    with pytest.raises(ResetNeeded, match=r"Ships \[0, 1\] have ended"):
        envs.step(np.zeros((2, 3)))


@pytest.mark.parametrize("size", [10**9, 10**30])
def test_more_ships_than_fit_in_memory_are_refused(size):
    with pytest.raises(InputError, match=r"does not fit in memory: each ship takes \d+ kB"):
        gym.make_vec("ShipWind-v0", size)


def test_a_shield_that_does_not_fit_beside_its_ships_is_refused(monkeypatch):
    from robust_planner import SafetyShield

    monkeypatch.setattr("ship_env.simulation.batch_state._memory_limit", lambda: 1e6)
    envs = gym.make_vec("ShipWindTraffic-v0", 10)
    with pytest.raises(InputError, match="num_envs=10 does not fit in memory"):
        SafetyShield(envs)


def test_numpy_to_torch_keeps_the_text_in_info():
    pytest.importorskip("array_api_compat")
    torch = pytest.importorskip("torch")
    env = gym.wrappers.NumpyToTorch(gym.make("ShipWindTraffic-v0"))
    assert env.reset(seed=0)[1]["hit"] == env.step(torch.zeros(3))[4]["hit"] == ""
    near_the_edge = Scenario((0, 0, 500, 500), (461, 250, 0, 4, 0, 0), (100, 100, 0))
    for mode in ({}, {"vectorization_mode": "sync"}, {"autoreset_mode": "SameStep"}):
        envs = gym.make_vec("ShipWindTraffic-v0", 2, scenario=near_the_edge, **mode)
        envs = gym.wrappers.vector.NumpyToTorch(envs)
        envs.reset(seed=0)
        info = envs.step(torch.zeros(2, 3))[4]
        assert all(map(torch.is_tensor, info.get("final_obs", ())))
        info = info.get("final_info", info)
        assert (info["hit"] == "land").all() and torch.is_tensor(info["hit_vessel"])
