"""The group `berth`: the last metres and degrees to the goal. Each value is within ±1.

| Index | Meaning |
|---|---|
| 0, 1 | The goal ahead and to port: a half at 5 m |
| 2, 3 | The ship's distance to port of the berth's axis: a half at 3 m, and at 25 m |
| 4 | Its distance along that axis: a half at 40 m |
| 5, 6 | The sine of the heading error: a half at 5°. The same for twice the error, at 15° |
| 7, 8 | The cosine of the heading error, and the error itself over π |
| 9 to 11 | Surge, sway, and the speed at which the bow swings: a half at 0.4 m/s |

2 to 8 fade with the distance to the goal, to a half at 150 m.
"""

import math

from ship_env.arrays import Array
from ship_env.kernels.compiled import kernel

from .readings import HALF_KEEL, goal_distance, place_at_goal, soft, velocity_body

SIZE = 12
_FINE, _COARSE = math.sin(math.radians(5)), math.sin(math.radians(30))


@kernel
def fill(basic: Array, features: Array) -> None:
    """`features` from the `basic` ones, which are mirrored already."""
    for index in range(len(basic)):
        seen = basic[index]
        distance, cos, sin = goal_distance(seen), seen[5], seen[6]
        (along, across), (u, v, r) = place_at_goal(seen), velocity_body(seen)
        close, near = soft(distance, 5.0), 1 / (1 + (distance / 150.0) ** 2)
        values = (
            close * seen[0],
            close * seen[1],
            near * soft(across, 3.0),
            near * soft(across, 25.0),
            near * soft(along, 40.0),
            near * soft(sin, _FINE),
            near * soft(2 * sin * cos, _COARSE),
            near * cos,
            near * math.atan2(sin, cos) / math.pi,
            soft(u, 0.4),
            soft(v, 0.4),
            soft(r * HALF_KEEL, 0.4),
        )
        for i in range(SIZE):
            features[index, i] = values[i]
