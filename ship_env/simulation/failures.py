"""Thruster failures: which one fails and when, and the thrust that is then delivered."""

import math

from ship_env.kernels.compiled import as_int, formula
from ship_env.kernels.streams import branch, uniform
from ship_env.physics.dynamics import Triple, over_mass
from ship_env.physics.thrusters import NO_THRUSTER, allocate_force, along, deliver
from ship_env.simulation.records import NO_LIMIT, Params, ShipRecord
from ship_env.tasks.task import FAILURES

NO_FAILURE, RANDOM_FAILURE, ADVERSARIAL_FAILURE, CHOSEN_FAILURE = range(4)
_LATEST = 2.0  # Our choice, in times of the straight line to the goal at the speed limit.


def failure_fields(failure: str | tuple[int, float], time_step: float) -> tuple[int, int, int]:
    """A `Failure` for the env's argument. A chosen one begins with the first step from its time."""
    if isinstance(failure, str):
        return FAILURES.index(failure), NO_THRUSTER, NO_LIMIT
    return CHOSEN_FAILURE, failure[0], math.ceil(min(failure[1] / time_step - 1e-9, NO_LIMIT))


@formula
def _to_goal(ship: ShipRecord, x: float, y: float) -> float:
    return math.sqrt((ship.goal[0] - x) ** 2 + (ship.goal[1] - y) ** 2)


@formula
def draw_failure(params: Params, ship: ShipRecord) -> None:
    """Begin an episode intact. It borrows the noise's stream, so that must be set afterwards."""
    failure, stream = ship.failure, ship.noise.stream
    ship.failed = NO_THRUSTER
    failure.thruster, failure.step = params.failure.thruster, params.failure.step
    if params.failure.kind == RANDOM_FAILURE:
        branch(stream, ship.wind_key, as_int(1))
        failure.thruster = int(uniform(stream, 0.0, float(params.allocator.thrusters)))
        latest = _LATEST * _to_goal(ship, ship.start[0], ship.start[1]) / params.speed_limit
        failure.step = int(uniform(stream, 0.0, latest / params.time_step))


@formula
def _choose_worst(params: Params, ship: ShipRecord, worst: Triple) -> None:
    """The adversary takes the thruster that can do most to hold the hull off what is nearest.

    It strikes when stopping short of that needs a share of all that the others can give. The share
    is that of the straight way that is left, so it waits for a bad moment, but not for too long.
    It strikes at the latest half a beam from arrival.
    """
    allocator, pull = params.allocator, over_mass(params.model, worst)
    thruster, most, total = 0, -1.0, 0.0
    for i in range(allocator.thrusters):
        effect = -along(allocator.columns[i], pull)
        braking = max(effect * allocator.limits[i, 0], effect * allocator.limits[i, 1])
        total += braking
        if braking > most:
            thruster, most = i, braking
    left = _to_goal(ship, ship.state[0], ship.state[1])
    share = min(left / _to_goal(ship, ship.start[0], ship.start[1]), 1.0)
    closing, gap = along(ship.state[3:], worst), ship.gap.distance - params.radius
    size = math.sqrt(worst[0] ** 2 + worst[1] ** 2)  # A factor of `closing`, and of the braking.
    is_pressed = closing > 0 and closing**2 >= 2 * gap * share * (total - most) * size
    if is_pressed or left <= params.arrival.distance * params.scale + params.radius:
        ship.failure.thruster, ship.failure.step = thruster, ship.steps


@formula
def delivered(params: Params, ship: ShipRecord, command: Triple, worst: Triple) -> Triple:
    """What the thrust follows in the coming step. Along `worst`, the hull closes its least gap.

    In the step of a failure, the others still get their forces of the intact allocation.
    """
    command = deliver(params.allocator, ship.failed, command)
    if ship.may_fail and ship.failed == NO_THRUSTER:
        if params.failure.kind == ADVERSARIAL_FAILURE:
            _choose_worst(params, ship, worst)
        if ship.steps >= ship.failure.step:
            ship.failed = ship.failure.thruster
            return allocate_force(params.allocator, ship.failed, command)[1]
    return command
