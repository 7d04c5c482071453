"""`ShipWindBerthHard-v0`: the harbours of `ShipWindBerth-v0`, in hurricane gusts, to within 25 cm.

All is as in `ShipWindBerth-v0`, and a seed gives the same map, but for the following.

**Wind.** `wind_scale` is 1.

**Reward.** The weights are the same. The term `precision` follows the tolerances, so it rises over
the last metre.

**Endings.** Arrival is within 0.25 m and 0.5° of the goal, slower than 0.05 m/s.
"""

import dataclasses
import math

from ship_env.tasks.berth import BERTH
from ship_env.tasks.task import Arrival

BERTH_HARD = dataclasses.replace(
    BERTH,
    name="berth-hard",
    id="ShipWindBerthHard-v0",
    arrival=Arrival(distance=0.25, heading=math.radians(0.5), speed=0.05),
    wind_scale=1.0,
    summary="Berthing to within 0.25 m and 0.5°, in hurricane gusts",
    contract=__doc__,
)
