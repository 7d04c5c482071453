"""A 5 m survey boat. Its primitives take about a minute the first time, and are then cached."""

import math

import gymnasium as gym
import numpy as np

from robust_planner import CertifiedBaseline
from ship_env import Ship

# These figures are made up, for a boat of 600 kg with two azimuth thrusters.
boat = Ship(
    mass=[[680, 0, 0], [0, 1050, 40], [0, 40, 1500]],
    damping=[[55, 0, 0], [0, 190, 15], [0, 10, 420]],
    length=5.0,
    beam=1.9,
    thrust_limits=(300, 260, 480),
    wind_bound=(45, 120, 130),
)
env = CertifiedBaseline(gym.make("ShipWind-v0", ship=boat, wind="adversarial"))
tube = env.planner.certificate.tube

stray, arrivals = 0.0, 0
for seed in range(10):
    env.reset(seed=seed)
    done = False
    while not done:
        _, _, terminated, truncated, info = env.step(env.baseline_action())
        error = env.unwrapped.state - env.plan.states[env.plan_step]
        stray, done = max(stray, np.hypot(*error[:2])), terminated or truncated
    arrivals += info["is_success"] and info["certified"]

print(f"The tube is {tube.position:.3f} m and {math.degrees(tube.heading):.2f}°.")
print(f"Strayed at most {stray:.3f} m, and arrived certified in {arrivals} of 10 episodes.")
