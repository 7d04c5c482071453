"""Whether a motion in a given tube could begin at a start and end at a goal."""

import math
from collections.abc import Sequence

from robust_planner.errors import GoalBlocked, PlanningError, StartBlocked
from ship_env.arrays import Array, Floats
from ship_env.errors import show
from ship_env.maps.geometry import Map, keel_at, keel_clearance
from ship_env.physics.ship import Ship


def _shortfall(ship: Ship, clearance: float, world: Map, pose: Sequence[float] | Floats) -> str:
    room = keel_clearance(world, keel_at(pose[0], pose[1], pose[2], ship.half_keel), clearance)
    if room >= clearance:
        return ""
    return (
        f"the hull has {max(room - ship.radius, 0):.3g} m of open water around it, and its "
        f"tube needs {clearance - ship.radius:.3g} m."
    )


def refusal(
    ship: Ship, limits: Array, world: Map, start: Floats, goal: Sequence[float]
) -> PlanningError | None:
    """Why it could not, if so."""
    own, velocity = limits[0], start[3:]
    (low, high), clearance = own["velocity"], float(own["clearance"])
    if shortfall := _shortfall(ship, clearance, world, goal):
        return GoalBlocked(f"At the goal {shortfall}")
    if (speed := math.hypot(*velocity[:2])) > own["speed"]:
        return StartBlocked(
            f"The start's speed is {speed:.3g} m/s, and a plan can be certified up to "
            f"{own['speed']:.3g} m/s."
        )
    if ((velocity < low) | (velocity > high)).any():
        return StartBlocked(
            f"The start's velocity {show(velocity.round(4))} is outside the range that the "
            f"tube holds for, {show(low.round(4))} to {show(high.round(4))}."
        )
    if shortfall := _shortfall(ship, clearance, world, start):
        return StartBlocked(f"At the start {shortfall}")
    return None
