"""What the agent sees and earns. Every figure is our choice, stated for the default ship."""

import math
from collections import namedtuple
from typing import Any, NamedTuple

from ship_env.arrays import Array
from ship_env.kernels.compiled import Record, formula
from ship_env.maps.geometry import Keel, in_keel_frame, point_distance
from ship_env.physics.dynamics import State, wrap_angle
from ship_env.simulation.sensing import RAYS
from ship_env.tasks.task import Arrival, Reward

GOAL_DISTANCE, GOAL_READINGS, FIRST_RAY = 2, 7, 13  # Places in what `observe` writes.
OBSERVATION_SIZE = FIRST_RAY + RAYS  # Of `ShipWind-v0`.
_FAR, _NEAR = 500.0, 40.0  # m: the distances at which the goal's two readings reach a half.
_ASHORE = 8.0  # What a metre outside a fairway counts for, in metres along it.
_FAR_ASHORE = 50.0  # m. From here it counts for much more, so that no fairway draws across land.
_PRECISION_REACH = 4.0  # Tolerances from the goal at which precision counts half.


def _for_kernels(settings: Any) -> Any:
    """A named tuple, which a compiled caller can take as a default argument."""
    return namedtuple(type(settings).__name__, vars(settings))(**vars(settings))


# Those of `ShipWind-v0`.
_ARRIVAL, _REWARD = _for_kernels(Arrival()), _for_kernels(Reward())
ARRIVAL_DISTANCE, ARRIVAL_HEADING, ARRIVAL_SPEED = _ARRIVAL
PROGRESS_PER_METRE, ALIGNMENT_VALUE, REST_VALUE = _REWARD.per_metre, _REWARD.alignment, _REWARD.rest
TIME_REWARD, SPEEDING_REWARD = _REWARD.time, _REWARD.speeding
COLLISION_REWARD, ARRIVAL_REWARD = _REWARD.collision, _REWARD.arrival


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
def has_arrived(distance: float, heading: float, speed: float, arrival: Record = _ARRIVAL) -> bool:
    return distance <= arrival.distance and heading <= arrival.heading and speed < arrival.speed


@formula
def potential(distance: float, heading: float, speed: float, reward: Record = _REWARD) -> float:
    """The first two parts of `Reward`'s value, where `distance` is the way that is left."""
    berthing = reward.alignment * (1 - heading / math.pi) + reward.rest / (1 + speed)
    return berthing / (1 + (distance / reward.reach) ** 2) - reward.per_metre * distance


@formula
def _outside(fairway: Record, x: float, y: float) -> float:
    """A fairway of infinite radius is all that lies ahead of its start, as seen along it."""
    if fairway.radius < math.inf:
        return max(point_distance(fairway, x, y), 0.0)
    dx, dy = fairway.bx - fairway.ax, fairway.by - fairway.ay
    behind = (fairway.ax - x) * dx + (fairway.ay - y) * dy
    return float(behind / math.sqrt(dx * dx + dy * dy)) if behind > 0 else 0.0


@formula
def way_left(fairways: Array, x: float, y: float, scale: float) -> float:
    """The metres to the goal by the best fairway. It changes without a jump between them."""
    best = math.inf
    for fairway in fairways:
        if fairway.distance < best:
            way = fairway.distance + math.sqrt((fairway.bx - x) ** 2 + (fairway.by - y) ** 2)
            if way < best:
                outside = _outside(fairway, x, y)
                far = outside * (1 / (_FAR_ASHORE * scale))
                best = min(best, way + _ASHORE * outside * (1 + far * far * far))
    return best


@formula
def worth(rules: Record, fairways: Array, state: State, errors: tuple[float, ...]) -> float:
    """The value whose rise is the progress reward, from `goal_errors`."""
    distance, heading, speed = errors
    way = distance
    if len(fairways):
        way = way_left(fairways, state.x, state.y, rules.scale) / rules.scale
    value, arrival = potential(way, heading, speed, rules.reward), rules.arrival
    if rules.reward.precision:
        shares = way / arrival.distance, heading / arrival.heading, speed / arrival.speed
        error = math.sqrt(shares[0] ** 2 + shares[1] ** 2 + shares[2] ** 2)
        value += rules.reward.precision / (1 + error / _PRECISION_REACH)
    return value
