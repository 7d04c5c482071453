"""Enter your own controller in the table: python own_driver.py [EPISODES]

The command line takes it too: shipwind compare --policies baseline own_driver.py:Sidestep+shield
"""

import sys

import numpy as np

import shipwind
from ship_env.physics.dynamics import rotate, wrap_angle


class Sidestep(shipwind.Driver):
    """Makes for whichever nearby point is nearest the goal and has open water on the way."""

    sees = "whole map"

    def begin(self, env, seed):
        world = env.unwrapped
        scenario, ship, goal = world.scenario, world.ship, complex(*world.scenario.goal[:2])

        def act(observation):
            x, y, heading, u, v, r = world.measured_state
            here = complex(x, y)
            stride = (goal - here) * min(1, ship.length / abs(goal - here))
            for turn in (0, 0.3, -0.3, 0.6, -0.6, 0.9, -0.9, 1.3, -1.3, 1.7, -1.7):
                way = stride * np.exp(1j * turn)
                places = (here + share * way for share in (0.4, 1.0))
                if all(scenario.clearance((p.real, p.imag, heading), ship) > 15 for p in places):
                    break
            course = scenario.goal[2] if abs(goal - here) < ship.length else np.angle(way)
            ahead, to_port = rotate(np.cos(heading), -np.sin(heading), way.real, way.imag)
            wanted = np.array([ahead / 30, to_port / 30, wrap_angle(course - heading) / 20])
            return [2, 2, 40] * (wanted - [u, v, r]) - observation[10:13]  # Less the wind.

        return act


if __name__ == "__main__":
    episodes = int(sys.argv[1]) if len(sys.argv) > 1 else 20
    results = shipwind.compare(
        ["baseline", Sidestep, shipwind.Shielded(Sidestep)], episodes=episodes
    )
    print(results, results.timings)
