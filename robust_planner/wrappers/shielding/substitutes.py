"""What to try in place of an action that does not pass. Nothing here is proved.

Where the thrust lags, each `state` here is the lead.
"""

import numpy as np

from robust_planner.planning.manoeuvres import next_state, thrust_towards
from robust_planner.wrappers.shielding.guards import Guards
from ship_env.arrays import Floats
from ship_env.kernels.compiled import Record, formula, kernel
from ship_env.physics.dynamics import State, Triple

# Our choices. A substitute aims this far inside the envelope, so that the wind seldom pushes the
# ship out of it. Then, nearest first, these shares of each axis give way to the fallback's aim.
INSIDE = 0.9
YIELDS = np.array([(0, 0, 0), (0.5, 0.5, 0.5), (1, 0, 0), (0, 1, 1), (1, 1, 1)])
# An imperfect ship's nominal swings its ends faster than it can move sideways. So it gets off a
# quay only if its yaw gives way alone.
IMPERFECT_YIELDS = np.array(
    [(0, 0, 0), (0.5, 0.5, 0.5), (1, 0, 0), (0, 0, 1), (0, 1, 1), (1, 0, 1)]
)
_AIM_AHEAD = 4  # Steps along a fallback's way.


@formula
def clipped(thrust: Triple, most: Floats) -> Triple:
    return (
        min(max(thrust[0], -most[0]), most[0]),
        min(max(thrust[1], -most[1]), most[1]),
        min(max(thrust[2], -most[2]), most[2]),
    )


@kernel
def kept_inside(limits: Record, most: Floats, state: State, thrust: Triple, share: float) -> Triple:
    """`thrust` within `most`, and eased on each axis that it would take past this share of the
    envelope. Speed ahead may go half of the rest of the way."""
    thrust = clipped(thrust, most)
    after, low, high = next_state(limits, state, thrust), limits.velocity[0], limits.velocity[1]
    u = min(max(after.u, share * low[0]), (1 + share) / 2 * high[0])
    v = min(max(after.v, share * low[1]), share * high[1])
    r = min(max(after.r, share * low[2]), share * high[2])
    eased = thrust_towards(limits, most, state, (u, v, r))
    return (
        thrust[0] if u == after.u else eased[0],
        thrust[1] if v == after.v else eased[1],
        thrust[2] if r == after.r else eased[2],
    )


@formula
def aim_of(shield: Guards, index: int) -> Triple:
    """The velocity that the fallback is making for."""
    guard = shield.guards[index]
    if not (guard.certified and guard.step < guard.way_steps):
        return 0.0, 0.0, 0.0
    row = shield.states[index, guard.slot, min(guard.step + _AIM_AHEAD, guard.way_steps)]
    return row[3], row[4], row[5]


@kernel
def substitute(
    limits: Record, most: Floats, state: State, wanted: Triple, aim: Triple, shares: Floats
) -> Triple:
    """A thrust within `most`, in which these shares of what is `wanted` give way to the `aim`."""
    safer = thrust_towards(limits, most, state, aim)
    thrust = (
        wanted[0] + shares[0] * (safer[0] - wanted[0]),
        wanted[1] + shares[1] * (safer[1] - wanted[1]),
        wanted[2] + shares[2] * (safer[2] - wanted[2]),
    )
    return kept_inside(limits, most, state, thrust, INSIDE)
