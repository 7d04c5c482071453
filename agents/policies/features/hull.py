"""The group `hull`: the last metres between the hull and the land.

| Index | Meaning |
|---|---|
| 0 to 7 | For 8 zones, anticlockwise from the bow, the nearness: 1 at contact, a half at 5 m |
| 8 to 15 | For each zone, how fast the gap closes for its size: a half for contact in 10 s |
| 16, 17 | The nearness of what lies in the hull's own lane, ahead and astern: a half at 30 m |
| 18, 19 | The angle of the bank to the keel, to port and to starboard, fading with its distance |
| 20, 21 | The middle of the water within 80 m, ahead and to port: a half at 15 m |
| 22 | The room to turn on the spot, which is negative where there is none: a half at 15 m |
"""

import math

import numpy as np

from ship_env.arrays import Array
from ship_env.kernels.compiled import formula, kernel
from ship_env.simulation.sensing import RAYS

from .readings import HALF_KEEL, RADIUS, RAY_COS, RAY_SIN, depth, soft, velocity_body

SIZE = 23
# All our choices. The rays abeam are many and meet the hull's side close together.
_ZONES = 8
_ZONE_OF_RAY = np.repeat([0, 1, 2, 3, 4, 5, 6, 7, 0], [2, 2, 9, 2, 3, 2, 9, 2, 1])
_NEAR, _SOON, _LANE_NEAR, _BANK_NEAR = 5.0, 10.0, 30.0, 30.0
_POOL, _ROOMY = 80.0, 15.0
_LANE = RADIUS + 1.5
_BANK_RAYS = (5, 11), (27, 21)  # The one that looks forwards first.


@formula
def _bank(seen: Array, forwards: int, backwards: int) -> float:
    first, second = depth(seen, forwards), depth(seen, backwards)
    along = first * RAY_COS[forwards] - second * RAY_COS[backwards]
    across = first * RAY_SIN[forwards] - second * RAY_SIN[backwards]
    return soft(across / along, 0.15) / (1 + (max(first, second) / _BANK_NEAR) ** 2 / 2)


@kernel
def fill(basic: Array, features: Array) -> None:
    """Blank `features` from the `basic` ones, which are mirrored already."""
    for index in range(len(basic)):
        seen, row = basic[index], features[index]
        u, v, r = velocity_body(seen)
        middle_x, middle_y, least = 0.0, 0.0, math.inf
        for ray in range(RAYS):
            reach, zone = depth(seen, ray), _ZONE_OF_RAY[ray]
            x, y = reach * RAY_COS[ray], reach * RAY_SIN[ray]
            share, least = min(_POOL / reach, 1.0) * 2 / RAYS, min(least, reach)
            middle_x, middle_y = middle_x + share * x, middle_y + share * y
            lever = min(max(x, -HALF_KEEL), HALF_KEEL)
            distance = math.sqrt((x - lever) ** 2 + y**2)
            gap = max(distance - RADIUS, 0.0)
            closing = max(u * (x - lever) + (v + r * lever) * y, 0.0) / distance
            row[zone] = max(row[zone], _NEAR / (_NEAR + gap))
            row[_ZONES + zone] = max(row[_ZONES + zone], soft(_SOON * closing, gap + 0.1))
            if abs(y) < _LANE and abs(x) > HALF_KEEL:
                lane = 2 * _ZONES + (x < 0)
                row[lane] = max(row[lane], _LANE_NEAR / (_LANE_NEAR + gap))
        for side in range(2):
            row[2 * _ZONES + 2 + side] = _bank(seen, _BANK_RAYS[side][0], _BANK_RAYS[side][1])
        row[SIZE - 3], row[SIZE - 2] = soft(middle_x, _ROOMY), soft(middle_y, _ROOMY)
        row[SIZE - 1] = soft(least - HALF_KEEL - RADIUS, _ROOMY)
