"""No policy of ours reads an imperfect ship's true state, its current or its true model."""

import runpy
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from blindfold import Blindfold

from robust_planner import SafetyShield
from ship_env import TASKS, Circle, InputError, Scenario, Vessel
from shipwind import Driver, shipped_agents
from shipwind.policies.drivers import BUILT_IN
from shipwind.policies.loading import load_policies
from shipwind.policies.rivals import RIVALS
from shipwind.policies.rivals.cbf import BarrierFilter
from shipwind.seeds import VALIDATION_SEEDS

IMPERFECT, SEED, STEPS = TASKS["imperfect"], VALIDATION_SEEDS[0], 80
EXAMPLE = Path(__file__).parents[3] / "examples" / "own_driver.py"
# The rock is near enough for every filter and every margin to come into play.
PLACES = (0, 0, 600, 400), (110, 190, 0.3), (400, 215, -0.4), [Circle(215, 215, 35)]
ONCOMING = Vessel(40, 10, [(0, 500, 60, 3.14), (400, -700, 60, 3.14)])
REFUSALS = {"baseline-radar": "no other vessels"}
AGENTS = [learner for learner, paths in shipped_agents("imperfect").items() if paths]


def voyage(driver, wrappers=(), traffic=()):
    """Each action with the measured state that it led to."""
    name, scenario = (
        TASKS["traffic"].id if traffic else IMPERFECT.id,
        Scenario(*PLACES, traffic=traffic),
    )
    env = gym.make(name, scenario=scenario, wind_scale=0.25, imperfections=IMPERFECT.imperfections)
    for wrapper in wrappers:
        env = wrapper(env)
    env = driver.wrap(env)
    observation, _ = env.reset(seed=SEED)
    act, rows, endings = driver.begin(env, SEED), [], ()
    while len(rows) < STEPS and not any(endings):
        action = act(observation)
        observation, _, *endings, _ = env.step(action)
        rows.append([*action, *env.unwrapped.measured_state])
    return np.array(rows)


def assert_blind(driver, wrappers=(), traffic=()):
    """Returns the voyage."""
    seeing = voyage(driver, wrappers, traffic)
    assert np.array_equal(voyage(driver, [Blindfold, *wrappers], traffic), seeing)
    assert np.abs(seeing[:, 6]).max() > 0.1, "The ship never got under way."
    return seeing


def driver_of(name):
    return load_policies([name], tasks=["imperfect"])[0].driver


@pytest.mark.parametrize("name", [*BUILT_IN, *RIVALS, *AGENTS])
def test_a_policy_acts_the_same_with_the_truth_hidden(name):
    if name in REFUSALS:
        with pytest.raises(InputError, match=REFUSALS[name]):
            voyage(driver_of(name))
    else:
        assert_blind(driver_of(name))


@pytest.mark.parametrize("name", ["mpc", "cbf", "vo", "reactive", "baseline-radar"])
def test_so_does_one_among_vessels(name):
    assert_blind(driver_of(name), traffic=[ONCOMING])


@pytest.mark.parametrize("wrapper", [BarrierFilter, SafetyShield])
def test_so_does_a_filter_while_it_intervenes(wrapper):
    reckless = driver_of("full-throttle")
    assert assert_blind(reckless, [wrapper])[-1, 3] < voyage(reckless)[-1, 3] - 1


def test_so_does_the_example():
    assert_blind(runpy.run_path(str(EXAMPLE))["Sidestep"]())


@pytest.mark.parametrize("field", ["state", "current", "mass_factor", "damping_factor"])
def test_a_driver_that_peeks_is_caught(field):
    class Peeking(Driver):
        def begin(self, env, seed):
            ships = env.unwrapped.bridge.situation.ships
            hidden = ships[field] if field == "state" else ships["truth"][field]
            return lambda observation: [1 if np.abs(hidden).sum() > 0 else 0.9, 0, 0]

    with pytest.raises(AssertionError, match="array_equal"):
        assert_blind(Peeking())
