"""How far the nominal keel must be from obstacles at samples, for the hull to be clear between."""

import math

from ship_env.arrays import Floats
from ship_env.physics.ship import Ship

# Our choice, in m for the default ship. It is over the gap that the env counts as contact.
_SPARE_CLEARANCE = 1e-3


def _clearance(ship: Ship, fastest_change: Floats, jumps: Floats, margin: float) -> float:
    """The keel's clearance at samples that leaves `margin` around the hull at every instant."""
    h, half = ship.time_step, ship.half_keel
    east, north, turn, du, dv, dr = fastest_change
    speed = math.hypot(east, north)
    jump = math.hypot(*jumps[:2]) + half * jumps[2]
    # A point of the keel keeps near its chord, and a chord is short.
    bulge = h * h / 8 * (math.hypot(du, dv) + turn * speed + half * (dr + turn * turn))
    chord = h * (speed + half * turn) + jump
    needed = ship.radius + margin + bulge + 2 * jump + _SPARE_CLEARANCE * ship.scale
    return math.hypot(needed, chord / 2)


def clearances(
    ship: Ship, position: float, heading: float, fastest_change: Floats, jumps: Floats
) -> tuple[float, float]:
    """For a tube with these errors, and for a ship that follows the nominal motion exactly.

    Args:
        fastest_change: the most |η̄'| and |ν̄'|, along the nominal's own axes.
        jumps: how far both motions together may leave the exact flow in a step, in (η, ν).
    """
    margin = position + ship.half_keel * heading
    return (
        _clearance(ship, fastest_change, jumps, margin),
        _clearance(ship, fastest_change, jumps, 0.0),
    )
