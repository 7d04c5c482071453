"""Arrival, the reward and the cost. Every figure is our choice, stated for the default ship."""

import math
from typing import NamedTuple

from ship_env.arrays import Array
from ship_env.kernels.compiled import formula, inlined
from ship_env.maps.geometry import Piece, point_distance
from ship_env.physics.dynamics import State, wrap_angle
from ship_env.simulation.records import Memory, Params, ShipRecord, rows_of
from ship_env.tasks.task import Arrival

_ASHORE = 8.0  # What a metre outside a fairway counts for, in metres along it.
_FAR_ASHORE = 50.0  # m. From here it counts for much more, so that no fairway draws across land.
_PRECISION_REACH = 4.0  # Tolerances from the goal at which precision counts half.

COLLISION_COST = 100.0  # On the constrained form.
COST_BUDGET = 25.0  # For an episode, as in Safety-Gymnasium.


class RewardTerms(NamedTuple):
    progress: float
    time: float
    speeding: float
    collision: float
    arrival: float


@formula
def goal_errors(params: Params, ship: ShipRecord, state: State) -> tuple[float, float, float]:
    """Distance, heading error and speed, converted to the default ship's scale."""
    distance = math.sqrt((ship.goal[0] - state.x) ** 2 + (ship.goal[1] - state.y) ** 2)
    speed = math.sqrt(state.u**2 + state.v**2)
    heading = abs(wrap_angle(ship.goal[2] - state.psi))
    return distance / params.scale, heading, speed / params.speed_scale


@formula
def has_arrived(distance: float, heading: float, speed: float, arrival: Arrival) -> bool:
    return distance <= arrival.distance and heading <= arrival.heading and speed < arrival.speed


@formula
def safe_speed(clearance: float, speed_limit: float) -> float:
    """The fastest that costs nothing on the constrained form: 0.5 m/s + clearance / 10 s."""
    return min(0.5 + clearance / 10.0, speed_limit)


@formula
def charge_step(params: Params, ship: ShipRecord, speed: float) -> None:
    """Add the time, the speeding and the cost of a step to the hold, given its `goal_errors`."""
    hold, limit = ship.hold, params.speed_limit / params.speed_scale
    cost = 1.0 if hold.collision else 0.0
    if params.constrained:
        most = safe_speed((ship.gap.distance - params.radius) / params.scale, limit)
        cost = COLLISION_COST if hold.collision else 1.0 if speed > most else 0.0
    hold.time += params.reward.time
    hold.speeding += params.reward.speeding * (speed - limit) if speed > limit else 0.0
    hold.cost, ship.cost = hold.cost + cost, ship.cost + cost
    hold.overspeed |= speed > limit


@inlined
def outcome_of(params: Params, ship: ShipRecord) -> tuple[tuple[bool, ...], tuple[float, ...]]:
    """Of the last hold or reset: terminated, truncated, collision, arrived and overspeed, and then
    the reward, the cost, the clearance and the `RewardTerms`."""
    hold, crash, prize, clearance = ship.hold, 0.0, 0.0, ship.gap.distance - params.radius
    if hold.collision:
        crash, clearance = params.reward.collision, 0.0
    elif hold.arrived:  # On the constrained form, twice the task's after `least_time`, and falling.
        haste = ship.least_time / (ship.least_time + ship.steps * params.time_step)
        prize = (8 * haste * haste if params.constrained else 1.0) * params.reward.arrival
    progress, time, speeding = hold.progress, hold.time, hold.speeding
    reward, ended = progress + time + speeding + crash + prize, hold.collision or hold.arrived
    flags = ended, hold.truncated, hold.collision, hold.arrived, hold.overspeed
    return flags, (reward, hold.cost, clearance, progress, time, speeding, crash, prize)


@formula
def _outside(fairway: Piece, x: float, y: float) -> float:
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


@inlined
def way_to_goal(memory: Memory, ship: ShipRecord, distance: float) -> float:
    """By the fairways if the map has any, and else the `distance` from `goal_errors`."""
    fairways, scale = memory.pieces[rows_of(ship.place.fairways)], memory.params[0].scale
    if not len(fairways):
        return distance
    return way_left(fairways, ship.state[0], ship.state[1], scale) / scale


@formula
def potential(params: Params, way: float, heading: float, speed: float) -> float:
    """The shaping potential, whose rise is the progress reward. `Reward` has the formula."""
    reward, arrival = params.reward, params.arrival
    berthing = reward.alignment * (1 - heading / math.pi) + reward.rest / (1 + speed)
    value = berthing / (1 + (way / reward.reach) ** 2) - reward.per_metre * way
    if reward.precision:
        shares = way / arrival.distance, heading / arrival.heading, speed / arrival.speed
        error = math.sqrt(shares[0] ** 2 + shares[1] ** 2 + shares[2] ** 2)
        value += reward.precision / (1 + error / _PRECISION_REACH)
    return value
