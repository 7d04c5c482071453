"""What the shield holds for each ship: a fallback, which is a certified motion to rest.

It knows several tubes, the widest first. A fallback is checked and tracked under one of them, and
only a motion that starts at the true state may have another tube than the last.
"""

import math
from typing import NamedTuple

import numpy as np

from robust_planner.planning.manoeuvres import braking_steps
from ship_env.arrays import Array, Floats
from ship_env.kernels.compiled import record_type
from ship_env.simulation.vessels.sailing import NO_VESSEL

GUARD = record_type(
    episode="i8",
    state=("f8", 6),  # The ship's, when it was last seen.
    clock="i8",  # The episode's steps by then.
    action=("f8", 3),  # What was let through.
    step="i8",  # Along the fallback.
    steps="i8",
    slot="i8",  # Which of the ship's two motions is the fallback. The other is for trials.
    tube="i8",  # The fallback's, as a row of the limits.
    way=("f8", 3),  # The `Way` that the fallback follows before it brakes.
    way_steps="i8",  # For so many steps, which are 0 where it only brakes.
    turn="i8",  # Which of the usual ways is tried next, where they take turns.
    wind="f8",  # The strongest that the episode allows.
    covered="f8",  # The strongest that the tubes hold for.
    strayed="i8",  # The first vessel that has left its allowance.
    radius="f8",  # The hull's.
    certified="?",  # There is a fallback.
    intervened="?",
    pressed="?",  # The agent's last action did not pass.
    stranded="?",  # The episode has just begun, and only traffic leaves it without a fallback.
)


class Guards(NamedTuple):
    limits: Array  # (tubes,)
    guards: Array  # (ships,)
    states: Floats  # (ships, 2, steps + 1, 6)
    thrusts: Floats  # (ships, 2, steps, 3)


def make_guards(
    limits: Array,
    ships: int,
    wind_scale: float = math.inf,
    radius: float | None = None,
    way_steps: int = 0,
) -> Guards:
    """Without the hull's `radius`, the tightest tube is taken for the hull.

    Args:
        way_steps: the room that a fallback needs before it brakes.
    """
    steps = way_steps + max(map(braking_steps, limits[:, None]))
    motions = np.zeros((ships, 2, steps + 1, 6)), np.zeros((ships, 2, steps, 3))
    guards = np.zeros(ships, GUARD)
    guards["covered"], guards["radius"] = wind_scale, radius or limits["clearance"].min()
    guards["strayed"] = NO_VESSEL
    return Guards(limits, guards, *motions)


def with_fallback(shield: Guards, index: int, tube: int, states: Floats, thrusts: Floats) -> Guards:
    """Give a ship a verified motion from its true state. The arrays grow where it needs that."""
    if (more := len(thrusts) - shield.thrusts.shape[2]) > 0:
        longer = (np.pad(each, [(0, 0), (0, 0), (0, more), (0, 0)]) for each in shield[2:])
        shield = Guards(shield.limits, shield.guards, *longer)
    guard = shield.guards[index]
    shield.states[index, guard["slot"], : len(states)] = states
    shield.thrusts[index, guard["slot"], : len(thrusts)] = thrusts
    guard["step"], guard["steps"], guard["way_steps"], guard["tube"] = 0, len(thrusts), 0, tube
    guard["certified"] = True
    return shield
