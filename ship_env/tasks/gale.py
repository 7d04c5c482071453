"""`ShipWindGale-v0`: take a real ship through a maze of channels, in a gale that is forecast.

All is as in `ShipWindMaze-v0`, but for the following.

**Map.** The channels are 36 to 60 m wide.

**The ship** is `dp-supply`, with six thrusters, quadratic drag and a lag of 1 s. Its measurements
are off by up to 0.05 m, 0.001 rad, 0.01 m/s and 0.0001 rad/s.

**Weather.** `beaufort` is 8. Abeam, the mean takes 61% of the sway thrust, and with a gust 76%.

**Observation.** 55 values: the 45 of `ShipWindEnv`, the thrust, the forecast and the failure.

**Endings.** The limit is 6000 steps.
"""

import dataclasses

from ship_env.physics.imperfections import Imperfections
from ship_env.tasks.maze import MAZE

GALE = dataclasses.replace(
    MAZE,
    name="gale",
    id="ShipWindGale-v0",
    maps="ship_env.maps.generators.maze:WIDE_MAZE",
    time_limit=6000,
    imperfections=Imperfections(
        position_noise=0.05, heading_noise=0.001, velocity_noise=0.01, yaw_rate_noise=0.0001
    ),
    ship="dp-supply",
    beaufort=8,
    summary="Narrow channels, in weather that takes up to three quarters of the sway thrust",
    contract=__doc__,
)
