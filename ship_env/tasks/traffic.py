"""`ShipWindTraffic-v0`: cross coastal water among other vessels.

All is as in `ShipWindEnv`, but for the following.

**Map.** 2 km square, with headlands and islands. `density` is their summed area, as far as the
tracks leave room. The ship starts at cruise speed, heading for a goal 1,300 to 1,700 m away that
has the same heading. The direct route is clear of land.

**Vessels.** 4 to 10, of 25 to 120 m and 1 to 7 m/s, each with a deviation of 5 to 15 m. They meet,
cross, are overtaken or overtake, and some turn. In nine episodes of ten, one to three are on a
collision course with a ship that holds its course and speed. They keep off land and each other,
and never give way. None comes near a ship that stops at once, or near the direct route after
750 s, so every map can be solved. `env.unwrapped.scenario.traffic` holds the announced tracks, and
`env.unwrapped.traffic` the vessels' true x, y, heading, vx and vy, or NaN while absent.

**Wind.** `wind_scale` is 0.5. Adversarial wind pushes at the nearest land or vessel.

**Observation.** 81 values. The rays see vessels too. After them come 9 values for each of the 4
nearest vessels within 1,500 m, the nearest first. Places that are left over hold 0. d is the
distance between the centres.

| Index | Meaning |
|---|---|
| 0 | 500 m / (d + 500 m) |
| 1, 2 | Unit vector to the vessel: ahead, to port |
| 3, 4 | Its velocity less ours, ahead and to port, / 24 knots, clipped |
| 5, 6 | Cosine and sine of its heading less ours |
| 7, 8 | Its length / (its length + ours), and the same for the beam |

**Endings.** Contact with a vessel at any instant is a collision. The limit is 3000 steps. The rules
of the road are measured in comparisons, and are no part of the reward.

**Info.** Also `hit`, which is "land", "vessel" or empty, and `hit_vessel`, the vessel's place in
the scenario or -1. A step that touches both counts as a vessel. `clearance` is to land or a vessel.
"""

from ship_env.tasks.task import Task

TRAFFIC = Task(
    "traffic",
    "ShipWindTraffic-v0",
    "ship_env.maps.generators.coast:COAST",
    wind_scale=0.5,
    time_limit=3000,
    vessels_seen=4,
    summary="Other vessels, most often one on a collision course",
    contract=__doc__,
)
