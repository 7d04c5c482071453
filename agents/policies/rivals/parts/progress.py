"""The look-ups along a course that are made at every step."""

import numpy as np

from ship_env.arrays import Floats
from ship_env.kernels.compiled import kernel
from ship_env.physics.dynamics import wrap_angle

_LOOK_AHEAD = 16  # Our choice: the points among which the ship is looked for.


@kernel
def locate(
    times: Floats, states: Floats, passed: int, state: Floats, arm: float
) -> tuple[int, float]:
    """The leg near `passed` that is nearest to the ship, and the course's time there.

    `arm` makes a heading a length.
    """
    first = max(passed - 1, 0)
    nearest, time, least = first, times[first], np.inf
    for leg in range(first, min(first + _LOOK_AHEAD, len(times)) - 1):
        a, b = states[leg], states[leg + 1]
        x, y, turn = state[0] - a[0], state[1] - a[1], arm * wrap_angle(state[2] - a[2])
        dx, dy, swing = b[0] - a[0], b[1] - a[1], arm * (b[2] - a[2])
        share = (x * dx + y * dy + turn * swing) / (dx * dx + dy * dy + swing * swing + 1e-12)
        share = min(max(share, 0.0), 1.0)
        miss = (x - share * dx) ** 2 + (y - share * dy) ** 2 + (turn - share * swing) ** 2
        if miss < least:
            nearest, time, least = leg, times[leg] + share * (times[leg + 1] - times[leg]), miss
    return nearest, time


@kernel
def sample(times: Floats, states: Floats, wanted: Floats, found: Floats) -> None:
    """Fill in a state for each wanted time. Beyond an end of the course, it is that end's."""
    for i in range(len(wanted)):
        leg, last = 0, len(times) - 1
        while last - leg > 1:
            middle = (leg + last) // 2
            leg, last = (middle, last) if times[middle] <= wanted[i] else (leg, middle)
        share = min(max((wanted[i] - times[leg]) / (times[last] - times[leg]), 0.0), 1.0)
        for j in range(states.shape[1]):
            found[i, j] = states[leg, j] + share * (states[last, j] - states[leg, j])
