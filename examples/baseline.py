"""Run the certified baseline against the adversarial wind, and draw its last plan."""

import gymnasium as gym

import ship_env  # noqa: F401
from robust_planner import CertifiedBaseline

env = CertifiedBaseline(gym.make("ShipWind-v0", wind="adversarial"))
for seed in range(5):
    observation, info = env.reset(seed=seed)
    least_clearance, done = info["clearance"], False
    while not done:
        observation, reward, terminated, truncated, info = env.step(env.baseline_action())
        least_clearance, done = min(least_clearance, info["clearance"]), terminated or truncated
    print(
        f"Seed {seed}: arrived {info['is_success']}, certified {info['certified']}, "
        f"least clearance {least_clearance:.1f} m"
    )

env.plan.plot().figure.savefig("plan.png")
