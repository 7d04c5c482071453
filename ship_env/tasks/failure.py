"""`ShipWindFailure-v0`: lay a real ship in a berth, though one of its thrusters fails on the way.

All is as in `ShipWindBerth-v0`, and a seed gives the same map, but for the following.

**The ship,** its noise and the observation are those of `ShipWindGale-v0`.

**Weather.** `beaufort` is 5.

**The failure.** `thruster_failure` is "random". The seed draws any one of the six, and a time up to
twice that of the straight line from start to goal at the speed limit.

**Endings.** The limit is 4000 steps.
"""

import dataclasses

from ship_env.tasks.berth import BERTH
from ship_env.tasks.gale import GALE

FAILURE = dataclasses.replace(
    BERTH,
    name="failure",
    id="ShipWindFailure-v0",
    time_limit=4000,
    imperfections=GALE.imperfections,
    ship=GALE.ship,
    beaufort=5,
    thruster_failure="random",
    summary="Berthing to within 2 m and 3°, as any one thruster fails",
    contract=__doc__,
)
