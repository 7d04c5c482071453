"""A hold is the same as so many steps with one action, bare, shielded or steered."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode
from voyages import switching_wind

from robust_planner import CertifiedBaseline, SafetyShield
from ship_env import InputError
from ship_env.errors import UnauthorisedStep

HOLD = 8
WORLDS = {
    "wind": {},
    "constrained": {"constrained": True, "task": "berth"},
    "traffic": {"task": "traffic"},
    "imperfect": {"task": "imperfect"},
    "callable": {"wind": switching_wind(20, (0, 1, 0.5))},
}


def bare(env):
    return env


def repeat(env, action):
    """The last step's results, and the sums of reward, cost and interventions."""
    sums, fast = np.zeros(3), False
    for _ in range(HOLD):
        observation, reward, terminated, truncated, info = env.step(action)
        sums += reward, info["cost"], info.get("intervened", 0)
        fast |= info["overspeed"]
        if terminated or truncated:
            break
    return observation, sums, (terminated, truncated), info | {"overspeed": fast}


@pytest.mark.parametrize("wrap", [bare, SafetyShield, CertifiedBaseline])
@pytest.mark.parametrize("world", WORLDS)
def test_a_hold_is_so_many_steps(world, wrap):
    held, plain = (wrap(gym.make("ShipWind-v0", hold=n, **WORLDS[world])) for n in (HOLD, 1))
    generator, changed = np.random.default_rng(0), 0
    for env in (held, plain):
        env.reset(seed=3)
    for _ in range(40):
        action = generator.uniform((0.2, -0.3, -0.3), (1, 0.3, 0.3)).astype(np.float32)
        if wrap is CertifiedBaseline:
            action, _ = held.baseline_action(), plain.baseline_action()
        observation, reward, *ending, info = held.step(action)
        seen, sums, end, last = repeat(plain, action)
        assert np.array_equal(observation, seen)
        assert tuple(ending) == end
        assert (reward, info["cost"], info.get("interventions", 0)) == pytest.approx(sums)
        assert sum(info["reward_terms"].values()) == pytest.approx(reward)
        for key in last.keys() - {"reward_terms", "cost", "intervened"}:
            assert np.array_equal(info[key], last[key]), key
        assert wrap is bare or (info["certified"] and not info["collision"])
        changed += info.get("intervened", False)
        if any(end):
            held.reset(), plain.reset()
    assert (changed > 0) == (wrap is SafetyShield)


@pytest.mark.parametrize(
    "world",
    [
        {"density": 0.3},
        {"wind": "adversarial"},
        {"task": "gale", "noise": "adversarial"},
        {"task": "failure", "thruster_failure": "adversarial"},
    ],
)
def test_a_hold_misses_no_collision_and_hides_nothing_from_an_adversary(world):
    held, plain = (gym.make("ShipWind-v0", hold=n, **world) for n in (HOLD, 1))
    for seed in range(30):
        held.reset(seed=seed), plain.reset(seed=seed)
        action, ending = np.random.default_rng(seed).uniform((0.5, -1, -0.2), (1, 1, 0.2)), ()
        while not any(ending):
            observation, _, *ending, info = held.step(action)
            seen, *_, last = repeat(plain, action)
            np.testing.assert_allclose(observation, seen, atol=1e-6)
            assert info["collision"] == last["collision"]
        assert info["collision"] and held.unwrapped.bridge.time() == plain.unwrapped.bridge.time()


@pytest.mark.parametrize("wrap", [bare, SafetyShield, CertifiedBaseline])
@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
@pytest.mark.parametrize("world", ["constrained", "callable"])
def test_the_vector_env_holds_as_single_envs_do(world, mode, wrap):
    options = WORLDS[world] | {"hold": HOLD, "max_episode_steps": 14}
    native = wrap(gym.make_vec("ShipWind-v0", 3, autoreset_mode=mode, **options))
    makers = [lambda: wrap(gym.make("ShipWind-v0", **options))] * 3
    singles = gym.vector.SyncVectorEnv(makers, autoreset_mode=mode)
    generator = np.random.default_rng(1)
    native.reset(seed=5), singles.reset(seed=5)
    for call in range(35):
        if call == 4:  # So that the ships do not all end at once.
            for envs in (native, singles):
                envs.reset(options={"reset_mask": np.array([False, True, False])})
        actions = generator.uniform((0.5, -0.5, -0.3), (1, 0.5, 0.3), (3, 3)).astype(np.float32)
        if wrap is CertifiedBaseline:
            actions, _ = native.baseline_action(), singles.call("baseline_action")
        (*ours, info), (*theirs, other) = native.step(actions), singles.step(actions)
        for a, b in zip(ours, theirs, strict=True):
            assert np.array_equal(a, b)
        for a, b in ((info, other), (info.get("final_info", {}), other.get("final_info", {}))):
            for key in {"cost", "certified", "interventions", "applied_action"} & b.keys():
                assert np.array_equal(a[key], b[key]), key


@pytest.mark.parametrize("hold", [8, 12, 5000])
def test_the_time_limit_stays_in_seconds(hold):
    for env in (
        gym.make("ShipWind-v0", hold=hold, wind="none"),
        gym.make_vec("ShipWind-v0", 1, hold=hold, wind="none"),
    ):
        env.reset(seed=0)
        calls = 1
        while not np.any(env.step(np.zeros(env.action_space.shape))[3]):
            calls += 1
        assert (env.unwrapped.bridge.time(), calls) == (1000, -(-2000 // hold))


def test_a_frame_skip_inside_the_shield_is_refused_with_a_hold_too():
    class Twice(gym.Wrapper):
        def step(self, action):
            self.env.step(action)
            return self.env.step(action)

    env = SafetyShield(Twice(gym.make("ShipWind-v0", hold=4)))
    env.reset(seed=0)
    with pytest.raises(UnauthorisedStep):
        env.step(np.zeros(3))
    assert env.unwrapped.bridge.time() == 2


@pytest.mark.parametrize("hold", [0, 2.5, "8", True, 10**30])
def test_a_bad_hold_is_refused(hold):
    for make in (gym.make, gym.make_vec):
        with pytest.raises(InputError, match="hold must be"):
            make("ShipWind-v0", hold=hold)
