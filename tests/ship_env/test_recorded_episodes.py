"""Episodes that pin every registered task. A change that fails here needs a new version of it.

`python tests/ship_env/test_recorded_episodes.py TASK` records a new task's sample.
"""

import json
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import ship_env

SAMPLES = Path(__file__).parent / "samples"
CHART = ship_env.Scenario((-800, 0, 800, 900), obstacles=(ship_env.Circle(0, 450, 200),))
EPISODES = {
    "gusty": (1, {}),
    "steady": (2, {"wind": "steady", "wind_scale": 0.5, "density": 0.3}),
    "adversarial": (3, {"wind": "adversarial"}),
    "chart": (4, {"wind": "none", "scenario": CHART}),
    "timeout": (5, {"max_episode_steps": 90}),
}
OTHER_EPISODES = {
    "gusty": (1, {"max_episode_steps": 600}),
    "adversarial": (2, {"wind": "adversarial", "density": 0.3, "max_episode_steps": 600}),
    "near the goal": (3, {"wind": "steady", "wind_scale": 0.1, "max_episode_steps": 600}),
}
MAPS = "maps"
CASES = [
    (task, name)
    for task in ship_env.TASKS
    for name in (EPISODES if task == "wind" else [*OTHER_EPISODES, MAPS])
]


def sample_of(task):
    version = ship_env.TASKS[task].id.rpartition("-")[2]
    return SAMPLES / ("episodes-v0.json" if task == "wind" else f"episodes-{task}-{version}.json")


def steer(observation, pace):
    """Head for the goal. Feedback keeps rounding from growing, whatever the processor."""
    goal = np.append(pace * observation[3:5], np.arctan2(observation[6], observation[5]))
    return goal - 4.0 * observation[7:10] - observation[10:13]


def play(task, name):
    """The first and last steps of an episode, every 200th between, and the next one's start."""
    seed, arguments = (EPISODES if task == "wind" else OTHER_EPISODES)[name]
    if ship_env.TASKS[task].beaufort and name == "near the goal":
        arguments = arguments | {"wind_scale": None, "beaufort": 3}
    env = gym.make(ship_env.TASKS[task].id, **arguments)
    observation, _ = env.reset(seed=seed)
    if name == "near the goal":
        x, y, psi = env.unwrapped.scenario.goal
        env.unwrapped.state = (x - 4 * np.cos(psi), y - 4 * np.sin(psi), psi, 1, 0, 0)
    rows, total, ended = [], 0.0, False
    while not ended:
        action = steer(observation.astype(float), 9.0 if name == "steady" else 2.0)
        observation, reward, terminated, truncated, info = env.step(action)
        total, ended = total + reward, terminated or truncated
        flags = [terminated, truncated, info["collision"], info["is_success"], info["overspeed"]]
        physics = [*env.unwrapped.state, *info["wind_load"] / 1e6, info["clearance"]]
        rows.append([len(rows), *flags, total, reward, *physics, *observation])
    kept = {f"step {row[0]}": row for row in [*rows[::200], rows[-1]]}
    kept["next start"] = [*env.reset()[0], *env.unwrapped.state, *env.unwrapped.scenario.goal]
    return kept


def survey(task):
    """The time limit, and for the first seeds the route and the sums of the map and the tracks."""
    env = gym.make(ship_env.TASKS[task].id)
    kept = {"time limit": [env.spec.max_episode_steps]}
    for seed in range(12):
        env.reset(seed=seed)
        scenario = env.unwrapped.scenario
        sums = [scenario.map.pieces[field].sum() for field in ("ax", "ay", "radius")]
        tracks = sum(np.sum(vessel.track) for vessel in scenario.traffic)
        kept[f"seed {seed}"] = [*scenario.start, *scenario.goal, *sums, tracks]
    return kept


def record(task, name):
    kept = survey(task) if name == MAPS else play(task, name)
    return {key: [round(float(x), 5) for x in row] for key, row in kept.items()}


@pytest.mark.parametrize(("task", "name"), CASES)
def test_a_recorded_episode_replays(task, name):
    recorded, played = json.loads(sample_of(task).read_text())[name], record(task, name)
    assert list(played) == list(recorded)
    for key, row in recorded.items():
        np.testing.assert_allclose(played[key], row, rtol=0, atol=2e-4, err_msg=key)


if __name__ == "__main__":
    cases = {name: record(task, name) for task, name in CASES if task == sys.argv[1]}
    with sample_of(sys.argv[1]).open("x") as sample:  # A sample never changes.
        sample.write(json.dumps(cases).replace("], ", "],\n  ").replace("}, ", "},\n") + "\n")
