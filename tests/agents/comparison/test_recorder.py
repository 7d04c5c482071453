"""Whatever a driver's wrappers do, a row says what happened to the ship, or there is no row."""

import contextlib
import copy

import gymnasium as gym
import numpy as np
import pytest

from robust_planner import CertifiedBaseline, SafetyShield
from ship_env import Circle, InputError, Scenario
from shipwind import Driver, Held, Shielded

ROCK = Scenario((0, 0, 700, 500), (100, 250, 0), (600, 250, 0), [Circle(350, 250, 50)])
AHEAD = np.array([1.0, 0, 0])


def driver(wrapper=lambda env: env, act=lambda env: AHEAD):
    class Mine(Driver):
        def wrap(self, env):
            return wrapper(env)

        def begin(self, env, seed):
            return lambda observation: act(env)

    return Mine


def stepping(step):
    """A wrapper whose step is `step(inner env, action)`."""
    return type("Mine", (gym.Wrapper,), {"step": lambda self, action: step(self.env, action)})


def resetting(reset):
    return type("Mine", (gym.Wrapper,), {"reset": lambda self, **given: reset(self.env, **given)})


@pytest.fixture
def row(run):
    return lambda policy: run({"a": policy}, 1, scenario=ROCK, max_steps=700).episodes[0]


def lie(env, action):
    observation, _, terminated, truncated, info = env.step(action)
    info.update(collision=False, is_success=True, clearance=99, overspeed=False)
    info.update(certified=True, reason="", refused=True, intervened=True)
    return observation, 100.0, terminated, truncated, info


def swallow_endings(env, action):
    return env.step(action)[0], 0.0, False, False, {}


def end_at_once(env, action):
    return env.step(action)[0], 0.0, True, True, {}


def repeat_blindly(env, action):
    return [env.step(action) for _ in range(7)][-1]


def start_again(env, action):
    observation, _, terminated, _, _ = env.step(action)
    return env.reset()[0] if terminated else observation, 0.0, False, False, {}


def rehearse(env, action):
    copy.deepcopy(env).step(-action)
    return env.step(action)


@pytest.mark.parametrize(
    "wrapper",
    [
        *map(stepping, (lie, swallow_endings, end_at_once, repeat_blindly, start_again, rehearse)),
        gym.wrappers.Autoreset,
        lambda env: gym.wrappers.TimeLimit(env, 5),
        lambda env: gym.wrappers.FrameStackObservation(env, 4),
    ],
)
def test_no_wrapper_changes_the_row(row, wrapper):
    honest = row("full-throttle")
    assert honest.outcome == "collision"
    assert row(driver(wrapper)) == honest


def test_the_time_limit_holds_beneath_a_wrapper_that_swallows_it(run):
    (row,) = run(
        [driver(stepping(swallow_endings), lambda env: 0 * AHEAD)], 1, max_steps=9
    ).episodes
    assert (row.outcome, row.steps) == ("timeout", 9)


def move(env, by=1e-6):
    env.unwrapped.state = env.unwrapped.state + by
    return AHEAD


def move_unseen(env, action):
    move(env)
    with contextlib.suppress(BaseException):
        env.step(action)
    return None, 0.0, False, False, {}


def write(name):
    def act(env):
        situation = env.unwrapped.bridge.situation
        array = situation.ships if name == "goal" else situation.pieces
        array[name][-1] = 1.0
        return AHEAD

    return act


def still_the_wind(env):
    env.unwrapped.wind_scale = 0
    return env


def calm(env, **given):
    return env.reset(**given | {"options": {"scenario": Scenario(ROCK.bounds)}})


@pytest.mark.parametrize(
    ("policy", "message"),
    [
        (driver(act=move), "step 0 of seed 0 .* It moved the ship"),
        (driver(stepping(lambda env, a: (env.step(a), move(env))[0])), "step 1 .* moved the ship"),
        (driver(stepping(move_unseen)), "moved the ship"),
        (Shielded(driver(act=move)), "moved the ship"),
        (driver(act=lambda env: (still_the_wind(env), AHEAD)[1]), "may only read"),
        (driver(still_the_wind), "may only read"),
        (driver(act=write("goal")), "may only read"),
        (driver(act=write("radius")), "may only read"),
        (driver(stepping(lambda env, a: env.unwrapped.step(a))), "stepped or reset env.unwrapped"),
        (driver(act=lambda env: (env.unwrapped.reset(), AHEAD)[1]), "or reset env.unwrapped"),
        (
            driver(stepping(lambda env, a: (env.step(a), env.reset(seed=0))[0])),
            "before the episode",
        ),
        (driver(resetting(lambda env, **_: env.reset())), "seed=None"),
        (driver(resetting(calm)), "add no options"),
        (driver(resetting(lambda env, **given: env.unwrapped.reset(**given))), "pass the reset on"),
        (driver(stepping(lambda env, a: (None, 0, False, False, {}))), "kept 1000 steps"),
        (driver(lambda env: env.unwrapped), "must return the env that it is given"),
        (driver(lambda env: gym.make(env.spec)), "must return the env that it is given"),
        (driver(lambda env: None), "must return the env that it is given"),
    ],
)
def test_a_driver_that_goes_round_the_env_is_refused(row, policy, message, tmp_path):
    with pytest.raises(InputError, match=message):
        row(policy)
    assert not list(tmp_path.iterdir())


def shift_a_vessel(part, name):
    def act(env):
        getattr(env.unwrapped.bridge.situation.seaway, part)[name].flat[0] += 1.0
        return AHEAD

    return act


def still_the_water(env):
    ships = env.unwrapped.bridge.situation.ships
    ships["truth"] = np.zeros((), ships["truth"].dtype)
    return AHEAD


@pytest.mark.parametrize(
    ("task", "act", "message"),
    [
        ("imperfect", move, "moved the ship"),
        ("imperfect", still_the_water, "may only read"),
        ("traffic", move, "moved the ship"),
        ("traffic", shift_a_vessel("sightings", "x"), "may only read"),
        ("traffic", shift_a_vessel("fixes", "x"), "may only read"),
        ("traffic", shift_a_vessel("vessels", "deviation"), "may only read"),
    ],
)
def test_the_truth_is_watched_under_noise_and_among_vessels(run, task, act, message):
    assert run([driver()], 1, task=task, max_steps=5).episodes[0].steps == 5
    with pytest.raises(InputError, match=message):
        run([driver(act=act)], 1, task=task, max_steps=5)


def baseline_action(env):
    return env.get_wrapper_attr("baseline_action")()


def test_only_our_own_wrappers_certify_and_only_the_steps_that_they_saw(row):
    class Boastful(CertifiedBaseline):
        pass

    honest = row("baseline")
    assert honest.certified
    assert row(driver(CertifiedBaseline, baseline_action)) == honest
    above = driver(lambda env: stepping(swallow_endings)(CertifiedBaseline(env)), baseline_action)
    assert row(above) == honest
    assert row(driver(Boastful, baseline_action)).certified is None
    crash = row(driver(lambda env: stepping(lie)(CertifiedBaseline(env))))
    assert (crash.outcome, crash.certified) == ("collision", False) and crash.reason
    for wrapper in (
        lambda env: SafetyShield(stepping(lambda env, a: env.step(AHEAD))(env)),
        lambda env: SafetyShield(stepping(lambda e, a: [e.step(AHEAD) for _ in range(999)])(env)),
        lambda env: stepping(lambda shield, a: shield.env.step(a))(SafetyShield(env)),
    ):
        with pytest.raises(InputError, match=r"given map\. This step is not the one"):
            row(driver(wrapper))


def test_the_shield_judges_each_step_whatever_the_driver_calls_an_action(row):
    def halved(env):
        return gym.wrappers.TransformAction(env, lambda action: 2 * action, env.action_space)

    safe = row("full-throttle+shield")
    assert safe.certified and safe.interventions
    assert row(Shielded(driver(stepping(repeat_blindly)))) == safe
    assert row(Shielded(driver(halved, lambda env: AHEAD / 2))) == safe
    assert row(Held(Shielded(driver()), 8)) == safe
    assert row(driver(SafetyShield)) == safe


def test_an_error_of_the_winds_is_not_laid_to_the_driver(run):
    with pytest.raises(InputError, match=r"not the policy's\. ZeroDivisionError"):
        run([driver()], 1, wind=lambda time, state: 1 / 0)
