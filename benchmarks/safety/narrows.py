"""Sail channels, a berth and a slip in adversarial wind, and set the falsifier on each plan."""

import argparse
import cmath
import math
from dataclasses import replace

import gymnasium as gym
import numpy as np

from benchmarks.safety.voyage import sail
from benchmarks.table import head, print_line
from robust_planner import CertifiedBaseline, falsify
from ship_env import ENV_ID, SUPPLY_VESSEL, Polygon, Scenario

SIDE = 1200.0  # m. Our choice.


def _placed(blocks, start, goal, angle, offset, name):
    """Rectangles and poses, turned about the map's centre and then moved by a complex offset."""

    def point(x, y):
        z = complex(x, y) * cmath.exp(1j * angle) + complex(SIDE, SIDE) / 2 + offset
        return z.real, z.imag

    land = [
        Polygon([point(x, y) for x, y in ((a, b), (c, b), (c, d), (a, d))]) for a, b, c, d in blocks
    ]
    start, goal = ((*point(x, y), heading + angle) for x, y, heading in (start, goal))
    return Scenario((0, 0, SIDE, SIDE), start, goal, land, name)


def channel(width, angle=0.0, offset=0j, headings=(0.0, 0.0), aside=(0.0, 0.0), length=400.0):
    """Land right across the map, with one straight channel through it."""
    half, end = width / 2, length / 2
    banks = [(-end, half, end, SIDE), (-end, -SIDE, end, -half)]
    start, goal = (-end - 200, aside[0], headings[0]), (end + 200, aside[1], headings[1])
    return _placed(banks, start, goal, angle, offset, f"channel of {width:g} m")


def berth(gap=2.5, angle=0.0, offset=0j, heading=0.0):
    """From open water to a place alongside a quay."""
    quay = [(-SIDE, SUPPLY_VESSEL.radius + gap, SIDE, SIDE)]
    return _placed(quay, (-300, -300, 1.0), (0, 0, heading), angle, offset, "berth")


def slip(gap=3.0, angle=0.0, offset=0j, heading=0.0):
    """From open water into a slip with `gap` on each side and at its head."""
    half, head = SUPPLY_VESSEL.radius + gap, SUPPLY_VESSEL.length / 2 + gap
    land = [(-60, half, SIDE, SIDE), (-60, -SIDE, SIDE, -half), (head, -half, SIDE, half)]
    return _placed(land, (-400, -200, 2.0), (0, 0, heading), angle, offset, "slip")


def reversed_route(scenario):
    left = scenario.with_route(scenario.goal, scenario.start[:3])
    return replace(left, name=f"leaving the {scenario.name}")


def cases(channels, seed=0):
    generator = np.random.default_rng(seed)

    def place():
        return generator.uniform(0, math.tau), complex(*generator.uniform(-40, 40, 2))

    for _ in range(channels):
        headings, aside = generator.uniform(-math.pi, math.pi, 2), generator.uniform(-120, 120, 2)
        yield channel(25, *place(), headings, aside)
    for make, gap in ((berth, 2.5), (slip, 3.0)):
        for heading in (0.0, math.pi):
            yield (scenario := make(gap, *place(), heading))
            yield reversed_route(scenario)


def main():
    parser = argparse.ArgumentParser("python -m benchmarks.safety.narrows", description=__doc__)
    parser.add_argument("--channels", type=int, default=24, help="how many (default: 24)")
    channels = parser.parse_args().channels
    print(head("Case", "Arrived certified", "Plan", "Margin", "Least clearance", "Falsifier"))
    for scenario in cases(channels):
        env = CertifiedBaseline(gym.make(ENV_ID, scenario=scenario, wind="adversarial"))
        voyage = sail(env, seed=0)
        if (plan := voyage.plan) is None:
            print_line(scenario.name, "NO", "None", "", f"{voyage.least_clearance:.2f} m", "")
            continue
        print_line(
            scenario.name,
            "yes" if voyage.certified and voyage.arrived else "NO",
            f"{plan.cost:.0f} s",
            f"{plan.certificate.clearance - SUPPLY_VESSEL.radius:.2f} m",
            f"{voyage.least_clearance:.2f} m",
            f"{max(falsify(plan).reached.values()):.1%} of a bound",
        )


if __name__ == "__main__":
    main()
