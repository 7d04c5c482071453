"""Two ships from the literature. Their primitives take a minute or two each the first time.

M and D are the published linear terms. The thrust limits and the wind bounds are our own choices.
"""

import gymnasium as gym

from benchmarks.safety.voyage import sail
from robust_planner import CertifiedBaseline
from ship_env import TASKS, Ship
from shipwind.conditions.tasks import time_limit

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

if __name__ == "__main__":
    for name, ship in SHIPS.items():
        limit = time_limit(TASKS["wind"], None, ship)
        env = gym.make("ShipWind-v0", ship=ship, wind="adversarial", max_episode_steps=limit)
        env = CertifiedBaseline(env)
        voyages = [sail(env, seed) for seed in range(10)]
        arrivals = sum(each.certified and each.arrived for each in voyages)
        tube = env.planner.certificate.tube
        print(f"{name}: a tube of {tube.position:.3f} m. Arrived certified in {arrivals} of 10.")
