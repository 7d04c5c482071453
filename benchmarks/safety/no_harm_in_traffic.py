"""The shield against the bare policy among vessels, where its assumptions do not hold."""

import argparse

import numpy as np

from benchmarks.safety.helmsmen import goal_seeker, lying_still
from benchmarks.safety.shield import make_fleet, sail
from benchmarks.table import head, print_line
from robust_planner import SafetyShield

STEPS = 1400
POLICIES = {"Seeker": goal_seeker, "Lies still": lying_still}
# The env's wind and arguments, and the options of the reset, which the shield is not designed for.
BROKEN = {
    "Vessels wander 3 times as far": ("gusty", {"stray_scale": 3}, None),
    "Vessels hunt 3 times as far": ("adversarial", {"stray_scale": 3}, None),
    "Twice the wind": ("adversarial", {}, {"wind_scale": 1.0}),
}


def counts(broken, policy, seeds):
    """The episodes that lost the certificate, the collisions of both, only the bare and only the
    shielded policy, and then the arrivals of each."""
    wind, arguments, options = BROKEN[broken]
    envs = make_fleet("traffic", len(seeds), wind, max_episode_steps=STEPS, **arguments)
    bare, behind = (sail(each, seeds, policy, options) for each in (envs, SafetyShield(envs)))
    a, b = bare.collided, behind.collided
    flags = ~behind.always_certified, a & b, a & ~b, b & ~a, bare.arrived, behind.arrived
    return np.sum(flags, axis=1).tolist()


def main():
    name = "python -m benchmarks.safety.no_harm_in_traffic"
    parser = argparse.ArgumentParser(name, description=__doc__)
    parser.add_argument("--episodes", type=int, default=50)
    parser.add_argument("--first-seed", type=int, default=0)
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.episodes)
    collisions = "Both collide", "Only bare", "Only shielded"
    arrivals = "Arrived: bare", "Arrived: shielded"
    print(head("Broken", "Policy", "Lost the certificate", *collisions, *arrivals))
    for broken in BROKEN:
        for name, policy in POLICIES.items():
            print_line(broken, name, *counts(broken, policy, seeds))


if __name__ == "__main__":
    main()
