"""Two ships from the literature. Their primitives take a minute or two each the first time.

M and D are the published linear terms. The thrust limits and the wind bounds are our own choices.
"""

import argparse

import gymnasium as gym

from benchmarks.safety.voyage import sail
from robust_planner import CertifiedBaseline
from ship_env import TASKS, Ship, imazu_problems
from shipwind.conditions import time_limit

SHIPS = {
    # NTNU's autonomous ferry. Its mass is not quite symmetric, so a warning says what is used.
    "milliAmpere": Ship(
        mass=[[2389.657, 0, 0], [0, 2533.911, 62.386], [0, 28.141, 5068.910]],
        damping=[[27.632, 0, 0], [0, 52.947, -24.732], [0, -3.524, 122.860]],
        length=5.0,
        beam=2.8,
        thrust_limits=(800, 800, 1400),
        wind_bound=(150, 250, 250),
    ),
    # NTNU's 1:70 model of a supply ship.
    "CyberShip II": Ship(
        mass=[[25.8, 0, 0], [0, 33.8, 1.0948], [0, 1.0948, 2.76]],
        damping=[[0.72253, 0, 0], [0, 0.88965, 7.25], [0, -0.0313, 1.9]],
        length=1.255,
        beam=0.29,
        thrust_limits=(2, 2, 1.5),
        wind_bound=(0.3, 0.4, 0.15),
    ),
}


def _baseline(task, ship, scenario=None):
    options = {"stray": "adversarial"} if task.vessels_seen else {}
    options |= {"wind": "adversarial", "max_episode_steps": time_limit(task, scenario, ship)}
    return CertifiedBaseline(gym.make(task.id, ship=ship, scenario=scenario, **options))


def _arrivals(voyages):
    return f"{sum(each.certified and each.arrived for each in voyages)} of {len(voyages)}"


def main():
    parser = argparse.ArgumentParser("python -m benchmarks.safety.ships", description=__doc__)
    parser.add_argument("--task", choices=("wind", "traffic"), default="wind")
    task = TASKS[parser.parse_args().task]
    for name, ship in SHIPS.items():
        env = _baseline(task, ship)
        tube, arrivals = env.planner.certificate.tube, _arrivals([sail(env, s) for s in range(10)])
        print(f"{name}: a tube of {tube.position:.3f} m. Arrived certified in {arrivals}.")
        if task.vessels_seen:
            voyages = [sail(_baseline(task, ship, each), 0) for each in imazu_problems(ship)]
            print(f"{name}: arrived certified in {_arrivals(voyages)} Imazu problems.")


if __name__ == "__main__":
    main()
