"""Episodes that pin ShipWind-v0. A change that fails here needs a new version of the env."""

import json
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import ship_env

RECORDING = Path(__file__).parent / "samples" / "episodes-v0.json"
CHART = ship_env.Scenario((-800, 0, 800, 900), obstacles=(ship_env.Circle(0, 450, 200),))
EPISODES = {
    "gusty": (1, {}),
    "steady": (2, {"wind": "steady", "wind_scale": 0.5, "density": 0.3}),
    "adversarial": (3, {"wind": "adversarial"}),
    "chart": (4, {"wind": "none", "scenario": CHART}),
    "timeout": (5, {"max_episode_steps": 90}),
}


def steer(observation, pace):
    """Head for the goal. Feedback keeps rounding from growing, whatever the processor."""
    goal = np.append(pace * observation[3:5], np.arctan2(observation[6], observation[5]))
    return goal - 4.0 * observation[7:10] - observation[10:13]


def play(name):
    """The first and last steps of an episode, every 200th between, and the next one's start."""
    seed, arguments = EPISODES[name]
    env = gym.make("ShipWind-v0", **arguments)
    observation, _ = env.reset(seed=seed)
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
    return {key: [round(float(x), 5) for x in row] for key, row in kept.items()}


@pytest.mark.parametrize("name", EPISODES)
def test_a_recorded_episode_replays(name):
    recorded, played = json.loads(RECORDING.read_text())[name], play(name)
    assert list(played) == list(recorded)
    for key, row in recorded.items():
        np.testing.assert_allclose(played[key], row, rtol=0, atol=2e-4, err_msg=key)
