"""`ShipWind-v0`: cross a square kilometre of rocks, islands and bays in hurricane gusts.

The docstring of `ShipWindEnv` is its contract. The other tasks say how they differ from it.
"""

from ship_env.tasks.task import Task

WIND = Task(
    "wind",
    "ShipWind-v0",
    "ship_env.maps.generators.rocks:ROCKS",
    summary="Random obstacles, in hurricane gusts",
    contract=__doc__,
)
