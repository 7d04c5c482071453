"""Step rates against CartPole's, and the time to the first step."""

import functools
import importlib.util
import itertools
import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
from statistics import median

import gymnasium as gym

from benchmarks.charts import vertices
from benchmarks.table import Row, timed
from robust_planner import CertifiedBaseline, SafetyShield
from ship_env import ENV_ID, TASKS, Scenario

ROUNDS = 7
_TARGETS, _TARGETS_IN_TRAFFIC = (1.5, 8), (1.2, 10)  # Times CartPole: single, and as a vector env.
FIRST_STEP = """
import time
began = time.perf_counter()
import ship_env, gymnasium
env = gymnasium.make(ship_env.ENV_ID)
env.reset(seed=0)
env.step(env.action_space.sample())
print(time.perf_counter() - began)
"""


def _random_actions(env, count):
    env.action_space.seed(0)
    env.reset(seed=0)
    return itertools.cycle([env.action_space.sample() for _ in range(count)])


def single(env, steps=2000):
    """A function that takes some random steps, and gives their number and their seconds."""
    actions = _random_actions(env, 9973)

    def run():
        began = time.perf_counter()
        for action in itertools.islice(actions, steps):
            _, _, terminated, truncated, _ = env.step(action)
            if terminated or truncated:
                env.reset()
        return steps, time.perf_counter() - began

    return run


def vector(ships, threads, env_id=ENV_ID, hold=1, wrap=None):
    """It counts each time step that a ship takes, so neither resets nor the rest of a cut hold."""
    envs = gym.make_vec(env_id, ships, threads=threads, hold=hold)
    records, envs = envs.bridge.situation.ships, wrap(envs) if wrap else envs
    actions = _random_actions(envs, 199)
    for action in itertools.islice(actions, 600 // hold):  # Until episodes end at their usual rate.
        envs.step(action)

    def under_way():
        return records["steps"][~records["ended"]].sum()

    def run():
        steps, began = -under_way(), time.perf_counter()
        for action in itertools.islice(actions, 20):
            _, _, terminated, truncated, _ = envs.step(action)
            steps += records["steps"][terminated | truncated].sum()
        seconds = time.perf_counter() - began
        return steps + under_way(), seconds

    return run


def baseline(count_planning):
    env = CertifiedBaseline(gym.make(ENV_ID))
    env.reset(seed=0)

    def run():
        planning, _ = timed(env.reset)
        steps, ended, began = 0, False, time.perf_counter()
        while not ended:
            _, _, terminated, truncated, _ = env.step(env.baseline_action())
            steps, ended = steps + 1, terminated or truncated
        return steps, time.perf_counter() - began + count_planning * planning

    return run


def _rate(run, seconds):
    steps = spent = 0
    while spent < seconds:
        more_steps, more_seconds = run()
        steps, spent = steps + more_steps, spent + more_seconds
    return steps / spent


def _row(seconds, name, run, reference=None, unit="× CartPole", **target):
    """Each round runs the subject and its reference in turn, so both meet the same machine."""
    reference = reference or single(gym.make("CartPole-v1"))
    run(), reference()  # Compile, and fill the caches.
    rounds = [(_rate(run, seconds), _rate(reference, seconds / 2)) for _ in range(ROUNDS)]
    rate, ratio = median(own for own, _ in rounds), median(own / ref for own, ref in rounds)
    return Row(name, f"{rate:,.0f} steps/s", ratio, unit, **target)


def task_step_rows(seconds):
    """Every registered task but the first, which `step_rows` covers."""
    for task in TASKS.values():
        if task.id != ENV_ID:
            one, many = _TARGETS_IN_TRAFFIC if task.vessels_seen else _TARGETS
            yield _row(seconds, f"`{task.name}`: single env", single(gym.make(task.id)), least=one)
            name = f"`{task.name}`: vector env, 1,024 ships, two threads"
            yield _row(seconds, name, vector(1024, 2, task.id), least=many)


def step_rows(coast, seconds):
    default, row = single(gym.make(ENV_ID)), functools.partial(_row, seconds)
    yield row("CartPole-v1 against itself", single(gym.make("CartPole-v1")))
    yield row("Single env", default, least=2.8)
    yield row("Vector env, 1,024 ships, two threads", vector(1024, 2), least=20)
    yield row("The same with `hold=8`, counting every step", vector(1024, 2, hold=8), least=30)
    yield row("Vector env, 1,024 ships, one thread", vector(1024, 1))
    yield row("Shielded vector env, random actions", vector(1024, 2, wrap=SafetyShield), least=3.5)
    name = f"Single env on {coast.name} ({vertices(coast):,} vertices)"
    chart = Scenario(coast.bounds, obstacles=coast.obstacles)
    for route, scenario in (("its own route", coast), ("random routes", chart)):
        run = single(gym.make(ENV_ID, scenario=scenario))
        yield row(f"{name}, {route}", run, default, "× default map", least=0.5)
    yield row("Baseline's step, env included", baseline(False), least=0.5)
    yield row("The same, with each episode's reset and plan", baseline(True))
    shielded = single(SafetyShield(gym.make(ENV_ID)))
    yield row("Shielded step", shielded, default, "× bare env", least=0.1)
    if importlib.util.find_spec("highway_env"):
        yield row("HighwayEnv's parking-v0", single(gym.make("highway_env:parking-v0"), 10))


def _peak_bytes(ships):
    tracemalloc.start()
    envs = gym.make_vec(ENV_ID, ships)
    for action in itertools.islice(_random_actions(envs, 1), 3):
        envs.step(action)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def scaling_rows(seconds):
    """Ten times the ships."""
    name, few = "Vector env, 10,240 ships against 1,024", vector(1024, 2)
    yield _row(seconds, f"{name}: step rate", vector(10_240, 2), few, "×", least=1)
    small, large = map(_peak_bytes, (1024, 10_240))
    yield Row("The same: peak memory", f"{large / 1e6:.0f} MB", large / small, "×", most=11)


def start_rows():
    """Fresh processes, of which the first finds the kernel cache empty."""
    with tempfile.TemporaryDirectory() as cache:
        command, variables = (
            [sys.executable, "-c", FIRST_STEP],
            os.environ | {"NUMBA_CACHE_DIR": cache},
        )
        cold, *warm = (float(subprocess.check_output(command, env=variables)) for _ in range(4))
    yield Row("`import ship_env` to first step, warm cache", "", median(warm), "s", most=1.5)
    yield Row("The same with no cache", "", cold, "s", most=20)
