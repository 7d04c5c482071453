"""An observation's values, turned back into metres and seconds."""

from typing import NamedTuple

import numpy as np

from ship_env.arrays import Array
from ship_env.kernels.compiled import formula
from ship_env.physics.ship import SUPPLY_VESSEL
from ship_env.simulation.sensing import RAY_ANGLES, RAY_RANGE, RAYS, hull_reach
from ship_env.simulation.task import FIRST_RAY, OBSERVATION_SIZE
from ship_env.simulation.vessels.watch import VESSEL_READINGS

HALF_KEEL, RADIUS = SUPPLY_VESSEL.half_keel, SUPPLY_VESSEL.radius
SPEED_LIMIT = SUPPLY_VESSEL.speed_limit
RAY_COS, RAY_SIN = np.cos(RAY_ANGLES), np.sin(RAY_ANGLES)
THRUSTS = 3
_HULL = np.array([hull_reach(HALF_KEEL, RADIUS, ray) for ray in range(RAYS)], float)
_FAR = 500.0  # m: where the goal's distance reads a half.


class Layout(NamedTuple):
    """What follows the first 45 values of an observation."""

    vessels: int
    thrusts: bool


def layout_of(observation_size: int) -> Layout | None:
    """None if no task's observation has that size, with the default range finder."""
    vessels, rest = divmod(observation_size - OBSERVATION_SIZE, VESSEL_READINGS)
    return Layout(vessels, rest > 0) if vessels >= 0 and rest in (0, THRUSTS) else None


@formula
def soft(value: float, half: float) -> float:
    """Within ±1, and a half where `value` is `half`."""
    return value / (abs(value) + half)


@formula
def depth(seen: Array, ray: int) -> float:
    """From the ship's centre to what a ray meets."""
    return float(_HULL[ray] + (1.0 - seen[FIRST_RAY + ray]) ** 2 * (RAY_RANGE - _HULL[ray]))


@formula
def goal_distance(seen: Array) -> float:
    return float(_FAR * abs(seen[2]) / max(1.0 - abs(seen[2]), 1e-6))


@formula
def place_at_goal(seen: Array) -> tuple[float, float]:
    """Where the ship is in the goal's frame: ahead of the goal, and to port of it."""
    distance, cos, sin = goal_distance(seen), seen[5], seen[6]
    ahead, to_port = distance * seen[0], distance * seen[1]
    return -ahead * cos - to_port * sin, ahead * sin - to_port * cos


@formula
def velocity_body(seen: Array) -> tuple[float, float, float]:
    """Surge, sway and yaw rate."""
    return (
        1.5 * SPEED_LIMIT * seen[7],
        SPEED_LIMIT * seen[8],
        SPEED_LIMIT / (HALF_KEEL + RADIUS) * seen[9],
    )
