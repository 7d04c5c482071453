"""What the agent sees and earns. Every figure is our choice, stated for the default ship."""

import math
from typing import NamedTuple

from ship_env.arrays import Array
from ship_env.kernels.compiled import Record, formula
from ship_env.maps.geometry import Keel, in_keel_frame
from ship_env.physics.dynamics import State, wrap_angle
from ship_env.simulation.sensing import RAYS

ARRIVAL_DISTANCE = 15.0  # m
ARRIVAL_HEADING = math.radians(15.0)
ARRIVAL_SPEED = 0.5  # m/s

FIRST_RAY = 13
OBSERVATION_SIZE = FIRST_RAY + RAYS
_FAR, _NEAR = 500.0, 40.0  # m: the distances at which the goal's two readings reach a half.

PROGRESS_PER_METRE = 0.01
ALIGNMENT_VALUE = 3.0  # Of facing the right way on the goal.
REST_VALUE = 2.0  # Of lying still on the goal.
_BERTH = 60.0  # m: the distance from the goal at which those two count half.
TIME_REWARD = -0.002
SPEEDING_REWARD = -0.05  # For each m/s above the limit.
COLLISION_REWARD = -25.0
ARRIVAL_REWARD = 15.0


class RewardTerms(NamedTuple):
    progress: float
    time: float
    speeding: float
    collision: float
    arrival: float


@formula
def _clip(value: float) -> float:
    return min(max(value, -1.0), 1.0)


@formula
def observe(rules: Record, ship: Record, state: State, keel: Keel, observation: Array) -> None:
    """Fill in everything before the range finder. `ShipWindEnv` documents the layout."""
    ahead, to_port = in_keel_frame(keel, ship.goal[0], ship.goal[1])
    distance = max(math.sqrt(ahead**2 + to_port**2), 1e-12)
    near = distance + _NEAR * rules.scale
    values = (
        ahead / distance,
        to_port / distance,
        distance / (distance + _FAR * rules.scale),
        ahead / near,
        to_port / near,
        ship.goal_cos * keel.cos + ship.goal_sin * keel.sin,
        ship.goal_sin * keel.cos - ship.goal_cos * keel.sin,
        state.u / (1.5 * rules.speed_limit),
        state.v / rules.speed_limit,
        state.r * (rules.half_keel + rules.radius) / rules.speed_limit,
        ship.load[0] / rules.thrust_limits[0],
        ship.load[1] / rules.thrust_limits[1],
        ship.load[2] / rules.thrust_limits[2],
    )
    for i in range(FIRST_RAY):
        observation[i] = _clip(values[i])


@formula
def goal_errors(rules: Record, ship: Record, state: State) -> tuple[float, float, float]:
    """Distance, heading error and speed, converted to the default ship's scale."""
    distance = math.sqrt((ship.goal[0] - state.x) ** 2 + (ship.goal[1] - state.y) ** 2)
    speed = math.sqrt(state.u**2 + state.v**2)
    heading = abs(wrap_angle(ship.goal[2] - state.psi))
    return distance / rules.scale, heading, speed / rules.speed_scale


@formula
def has_arrived(distance: float, heading: float, speed: float) -> bool:
    return distance <= ARRIVAL_DISTANCE and heading <= ARRIVAL_HEADING and speed < ARRIVAL_SPEED


@formula
def potential(distance: float, heading: float, speed: float) -> float:
    """The value whose rise is the progress reward."""
    berthing = ALIGNMENT_VALUE * (1 - heading / math.pi) + REST_VALUE / (1 + speed)
    return berthing / (1 + (distance / _BERTH) ** 2) - PROGRESS_PER_METRE * distance
