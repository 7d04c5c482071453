"""The certificate of an imperfect ship: `python -m benchmarks.safety.imperfect PART`.

`episodes` sails the baseline on ShipWindImperfect-v0, and measures its errors and its chatter.
`tubes` shows how the margin, and the strongest wind that can be certified, follow lag and noise.
"""

import argparse
import dataclasses
import math

import gymnasium as gym
import numpy as np

from benchmarks.table import head, print_line
from robust_planner import CertifiedBaseline, NoCertificate, certify, strongest_wind
from ship_env import SUPPLY_VESSEL
from ship_env.tasks.imperfect import IMPERFECT

CONDITIONS = (("gusty", "random"), ("adversarial", "adversarial"), ("none", "random"))
# The lag in seconds, and the noise as a multiple of the task's.
FAULTS = [(lag, 1) for lag in (0, 0.5, 1, 2, 3, 5)] + [(1, noise) for noise in (0, 0.5, 2, 3)]
_SHIPS = 250  # At once. More do not fit the processor's cache.


def _nominal_poses(plans):
    """(ships, steps, 3), each lying still from its end on."""
    poses = np.full((len(plans), IMPERFECT.time_limit + 1, 3), np.nan)
    for row, plan in zip(poses, plans, strict=True):
        if plan is not None:
            row[:] = plan.states[np.minimum(np.arange(len(row)), len(plan.thrusts)), :3]
    return poses


def sail(wind, noise, seeds):
    """One episode for each seed, as a dict of arrays with a row for each."""
    envs = gym.make_vec(IMPERFECT.id, len(seeds), wind=wind, noise=noise, threads=1)
    envs, count = CertifiedBaseline(envs), len(seeds)
    certified = envs.reset(seed=list(seeds))[1]["certified"]
    nominal, tube = _nominal_poses(envs.plans), envs.planner.certificate.tube
    seen = {key: np.zeros(count) for key in ("is_success", "collision", "steps", "off", "turned")}
    sailing, last = np.ones(count, bool), envs.baseline_action()
    changes, most = np.zeros((count, 3)), np.zeros((count, 3))
    for step in range(1, IMPERFECT.time_limit + 1):
        action = envs.baseline_action()
        _, _, terminated, truncated, info = envs.step(action)
        error = envs.unwrapped.bridge.situation.ships["state"][:, :3] - nominal[:, step]
        errors = np.hypot(*error.T[:2]) / tube.position, abs(error[:, 2]) / tube.heading
        for key, share in zip(("off", "turned"), errors, strict=True):
            seen[key][sailing] = np.fmax(seen[key], share)[sailing]
        changes[sailing] += (action - last)[sailing] ** 2
        most[sailing] = np.maximum(most, abs(action))[sailing]
        certified &= info["certified"] | ~sailing
        ended, last = sailing & (terminated | truncated), action
        for key in ("is_success", "collision"):
            seen[key][ended] = info[key][ended]
        seen["steps"][ended], sailing = step, sailing & ~ended
        if not sailing.any():
            break
    chatter = np.sqrt(changes / np.maximum(seen["steps"] - 1, 1)[:, None])
    return seen | {"certified": certified, "most": most, "chatter": chatter}


def episodes(seeds):
    outcomes = "Arrived, certified throughout", "Collided", "Mean time"
    print(head("Wind", "Noise", *outcomes, "Position", "Heading", "Largest command", "Chatter"))
    for wind, noise in CONDITIONS:
        parts = [sail(wind, noise, seeds[k : k + _SHIPS]) for k in range(0, len(seeds), _SHIPS)]
        run = {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}
        arrived = run["is_success"] > 0
        seconds = run["steps"][arrived].mean() * SUPPLY_VESSEL.time_step
        print_line(
            *(wind, noise, f"{(arrived & run['certified']).sum()}/{len(seeds)}"),
            *(f"{run['collision'].sum():.0f}", f"{seconds:.0f} s"),
            *(f"{run[key].max():.0%}" for key in ("off", "turned", "most")),
            ", ".join(f"{share:.1%}" for share in run["chatter"].max(axis=0)),
        )


def with_faults(lag, noise):
    own = IMPERFECT.imperfections
    scaled = {name: noise * value for name, value in own.to_dict().items() if "noise" in name}
    return dataclasses.replace(own, thrust_lag=lag, **scaled)


def tubes():
    print(head("Lag", "Noise", "Pace", "Margin", "Position", "Heading", "Speed", "Strongest wind"))
    for lag, noise in FAULTS:
        faults = with_faults(lag, noise)
        try:
            found = certify(wind_scale=IMPERFECT.wind_scale, imperfections=faults)
            cells = (
                *(f"{found.pace:.0%}", f"{found.clearance - found.ship.radius:.1f} m"),
                *(f"{found.tube.position:.1f} m", f"{math.degrees(found.tube.heading):.1f}°"),
                f"{found.tube.speed:.2f} m/s",
            )
        except NoCertificate as failure:
            cells = "None", str(failure), "", "", ""
        wind = strongest_wind(imperfections=faults)
        print_line(f"{lag:g} s", f"× {noise:g}", *cells, f"{wind:.2f}" if wind else "None")


def main():
    parser = argparse.ArgumentParser("python -m benchmarks.safety.imperfect", description=__doc__)
    parser.add_argument("part", choices=("episodes", "tubes"))
    parser.add_argument("--episodes", type=int, default=1000, help="for each wind")
    parser.add_argument("--first-seed", type=int, default=0)
    options = parser.parse_args()
    if options.episodes < 1 or options.first_seed < 0:
        parser.error("It needs an episode, and seeds of at least 0.")
    if options.part == "tubes":
        tubes()
    else:
        episodes(range(options.first_seed, options.first_seed + options.episodes))


if __name__ == "__main__":
    main()
