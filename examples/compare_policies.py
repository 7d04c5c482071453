"""Compare your own policy with the baseline, MPC and PPO: python compare_policies.py [EPISODES]"""

import sys

import numpy as np

from shipwind import Conditions, Shielded, compare


def straight(observation):
    """Head for the goal, and leave the rocks to luck or to the shield."""
    error = np.append(2.0 * observation[3:5], np.arctan2(observation[6], observation[5]))
    velocity, wind = observation[7:10], observation[10:13]
    return error - 4.0 * velocity - wind


results = compare(
    ["baseline", "mpc", "ppo", straight, Shielded(straight)],
    Conditions(wind=["gusty", "adversarial"]),
    episodes=int(sys.argv[1]) if len(sys.argv) > 1 else 50,
)
print(results, results.timings)
print("Open", results.folder / "report.html")
