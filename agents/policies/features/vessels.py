"""The group `vessels`: other ships, and where each will pass if neither alters course.

The first value is 1, or -1 where the situation is mirrored. Collisions are the same in a mirror,
but the rules of the road are not, and this lets a network tell starboard from port. Then come 13
values for each vessel, the nearest first, which are all 0 where there is none:

| Index | Meaning |
|---|---|
| 0 | Its nearness, as in the observation |
| 1 to 8 | The rest of its observation, times twice the nearness |
| 9 | Urgency: 0 if it draws away, and a half if its closest approach is in 60 s |
| 10 | Risk: the urgency, and a half of that if it will pass 120 m off |
| 11, 12 | The risk, times the direction in which it will then lie: ahead and to port |
"""

import math

import numpy as np

from ship_env.arrays import Array
from ship_env.kernels.compiled import formula, kernel
from ship_env.simulation.task import OBSERVATION_SIZE
from ship_env.simulation.vessels.watch import VESSEL_READINGS

from .readings import SPEED_LIMIT

EACH = 13
_MIRROR_SIGNS = np.array([1, 1, -1, 1, -1, 1, -1, 1, 1], np.float32)
_HALFWAY, _FASTEST = 500.0, 3 * SPEED_LIMIT  # The observation's units.
_SOON, _CLOSE, _UNDECIDED = 60.0, 120.0, 20.0  # Our choices, in s, m and m.


@formula
def _fill_vessel(seen: Array, side: float, row: Array) -> None:
    nearness = row[0] = seen[0]
    for i in range(1, VESSEL_READINGS):
        row[i] = 2 * nearness * seen[i] * (_MIRROR_SIGNS[i] if side < 0 else 1.0)
    distance = _HALFWAY / nearness - _HALFWAY
    x, y = distance * seen[1], side * distance * seen[2]
    u, v = _FASTEST * seen[3], side * _FASTEST * seen[4]
    time = -(x * u + y * v) / max(u**2 + v**2, 1e-6)
    if time > 0:
        x, y = x + time * u, y + time * v
        miss, urgency = math.sqrt(x**2 + y**2), _SOON / (_SOON + time)
        risk = urgency / (1 + (miss / _CLOSE) ** 2)
        row[9], row[10] = urgency, risk
        row[11], row[12] = risk * x / (miss + _UNDECIDED), risk * y / (miss + _UNDECIDED)


@kernel
def fill(observations: Array, vessels: int, features: Array) -> None:
    """Blank `features` from the first `vessels` vessels of each observation."""
    for index in range(len(observations)):
        seen, row = observations[index], features[index]
        side = row[0] = -1.0 if seen[1] < 0 else 1.0
        for vessel in range(vessels):
            own = seen[OBSERVATION_SIZE + vessel * VESSEL_READINGS :]
            if own[0] > 0:
                _fill_vessel(own, side, row[1 + vessel * EACH :])
