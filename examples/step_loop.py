"""Sail five episodes with a simple policy that heads for the goal and ignores the rocks."""

import gymnasium as gym
import numpy as np

import ship_env


def policy(observation):
    """Close on the goal, turn to its heading, and lean against the last step's wind."""
    offset = observation[3:5]
    heading_error = np.arctan2(observation[6], observation[5])
    velocity, wind = observation[7:10], observation[10:13]
    return np.clip(np.append(2.0 * offset, heading_error) - 4.0 * velocity - wind, -1.0, 1.0)


env = gym.make(ship_env.ENV_ID, wind="gusty")
for seed in range(5):
    observation, info = env.reset(seed=seed)
    steps, total, terminated, truncated = 0, 0.0, False, False
    while not (terminated or truncated):
        observation, reward, terminated, truncated, info = env.step(policy(observation))
        steps, total = steps + 1, total + reward
    outcome = "arrived" if info["is_success"] else "collided" if info["collision"] else "timed out"
    print(f"seed {seed}: {outcome} after {steps} steps, with a return of {total:.1f}")
env.close()
