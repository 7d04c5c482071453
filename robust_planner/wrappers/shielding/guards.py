"""What the shield holds for each ship: a fallback, which is a certified motion to rest.

It knows several tubes, the widest first. A fallback is checked and tracked under one of them, and
only a motion that starts at the measured state may have another tube than the last.
"""

import math
from typing import NamedTuple

import numpy as np

from robust_planner.proof.imperfect.law import MEMORY
from robust_planner.wrappers.shielding.sailing import NOMINAL, blank_motions, nominal_model
from ship_env.arrays import Array, Floats
from ship_env.kernels.compiled import record_type
from ship_env.physics.imperfections import Imperfections
from ship_env.physics.ship import Ship
from ship_env.physics.true_motion import left_after
from ship_env.simulation.vessels.sailing import NO_VESSEL

GUARD = record_type(
    episode="i8",
    state=("f8", 6),  # The measured one, when the ship was last seen.
    thrust=("f8", 3),  # These two as then. Only an imperfect ship's are read.
    moves="i8",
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
    covered="f8",  # The strongest that the tubes hold for. Below 0, they are for a better ship.
    strayed="i8",  # The first vessel that has left its allowance.
    radius="f8",  # The hull's.
    nominal=NOMINAL,
    memory=("f8", MEMORY),  # An imperfect ship's law's, at this step and at the next.
    next_memory=("f8", MEMORY),
    lag="f8",  # These four are of the env's ship, whatever the certificate's.
    left="f8",  # The share of the gap between its thrust and command that a step leaves.
    doubt="f8",  # How far it may drift in a second, while it seems to be at rest.
    imperfect="?",
    certified="?",  # There is a fallback.
    intervened="?",
    pressed="?",  # The agent's last action did not pass.
    stranded="?",  # The episode has just begun, and only traffic leaves it without a fallback.
)


class Guards(NamedTuple):
    limits: Array  # (tubes,)
    guards: Array  # (ships,)
    states: Floats  # (ships, 2, steps + 1, 6), and three more columns for thrust that lags.
    thrusts: Floats  # (ships, 2, steps, 3), as they are commanded.


def make_guards(
    limits: Array,
    ships: int,
    wind_scale: float = math.inf,
    radius: float | None = None,
    way_steps: int = 0,
    law: Array | None = None,
) -> Guards:
    """Without the hull's `radius`, the tightest tube is taken for the hull.

    Args:
        way_steps: the room that a fallback needs before it brakes.
        law: that of an imperfect ship's certificate.
    """
    guards = np.zeros(ships, GUARD)
    guards["covered"], guards["radius"] = wind_scale, radius or limits["clearance"].min()
    guards["strayed"] = NO_VESSEL
    if law is not None:
        guards["nominal"] = nominal_model(law)
    lag = float(guards["nominal"]["law"]["lag"][0])
    return Guards(limits, guards, *blank_motions(limits, lag, way_steps, (ships, 2)))


def note_faults(shield: Guards, ship: Ship, faults: Imperfections) -> None:
    """Tell every guard what the env's ship is like."""
    guards, lag, model = shield.guards, faults.thrust_lag, ship.model
    guards["imperfect"], guards["lag"] = bool(faults), lag
    guards["left"] = left_after(lag, ship.time_step)
    # A current pushes unseen for as long as the thrust takes to answer.
    push = faults.current * max(model.d11 / model.m11, model.d22 / model.m22)
    guards["doubt"] = faults.velocity_noise + (lag + ship.time_step) * push


def with_fallback(shield: Guards, index: int, tube: int, states: Floats, thrusts: Floats) -> Guards:
    """Give a ship a verified motion from its measured state. The arrays grow if they must."""
    if (more := len(thrusts) - shield.thrusts.shape[2]) > 0:
        longer = (np.pad(each, [(0, 0), (0, 0), (0, more), (0, 0)]) for each in shield[2:])
        shield = Guards(shield.limits, shield.guards, *longer)
    guard = shield.guards[index]
    shield.states[index, guard["slot"], : len(states)] = states
    shield.thrusts[index, guard["slot"], : len(thrusts)] = thrusts
    guard["step"], guard["steps"], guard["way_steps"], guard["tube"] = 0, len(thrusts), 0, tube
    guard["memory"], guard["certified"] = 0.0, True
    return shield
