"""A task of your own, a slalom between buoys: python own_task.py [EPISODES]"""

import math
import sys

import ship_env
from ship_env import Arrival, Circle, Scenario, Task


def slalom(generator, ship):
    """A map for one episode. All that is random comes from `generator`, so the seed fixes it."""
    unit = ship.length
    buoys = [Circle(x * unit, generator.uniform(1.5, 3.5) * unit, 0.3 * unit) for x in (4, 6, 8)]
    start, goal = (1.5 * unit, 2.5 * unit, 0), (10.5 * unit, 2.5 * unit, 0)
    return Scenario((0, 0, 12 * unit, 5 * unit), start, goal, buoys)


SLALOM = ship_env.register_task(
    Task(
        "slalom",
        "Slalom-v0",
        slalom,
        arrival=Arrival(distance=8, heading=math.radians(10)),
        wind_scale=0.5,
        time_limit=1200,
        summary="Three buoys in a fairway",
    )
)

if __name__ == "__main__":
    import shipwind

    episodes = int(sys.argv[1]) if len(sys.argv) > 1 else 20
    print(shipwind.compare(["baseline", "wind/ppo"], task=SLALOM, episodes=episodes))
