"""Rechecks a nominal motion against every condition of the certificate.

It shares no code with the search or the legs: it steps with the env's integrator, and measures
clearance on the obstacles themselves. Every test is written so that a NaN fails it.
"""

import math
from collections.abc import Collection

from robust_planner.errors import PlanRejected
from robust_planner.proof.imperfect.law import (
    FIRST_THRUST,
    THRUST_RESIDUAL,
    lagging_step,
    row_width,
)
from robust_planner.proof.traffic import NOBODY, conflict_in, visit_to
from ship_env.arrays import Array, Floats
from ship_env.kernels.compiled import Record, formula, kernel
from ship_env.maps.geometry import Map, keel_at, keel_clearance, on_land
from ship_env.maps.scenario import Scenario
from ship_env.maps.traffic.tracks import Traffic
from ship_env.physics.dynamics import advance, as_state, wrap_angle

_PASSED, _ENVELOPE, _SPEED, _THRUST, _PRECISION, _CLEARANCE, _DYNAMICS = range(7)
_FAULTS = {
    _ENVELOPE: ("envelope", "the velocity is outside the range that the tube was proved for"),
    _SPEED: ("speed", "the speed leaves too little room under the limit for the tube"),
    _THRUST: ("thrust", "the thrust leaves too little for the feedback"),
    _PRECISION: ("precision", "the pose is not finite, or too large for its rounding to be small"),
    _CLEARANCE: ("clearance", "the hull and its tube come too near an obstacle"),
    _DYNAMICS: ("dynamics", "the next state is not where the thrust leads"),
}
_ROUNDING = 8 * 2.0**-52  # Of a step's arithmetic, relative to the pose.
_PRECISE = 20  # Our choice: a residual must be so many times that rounding.


@formula
def _state_fault(limits: Record, world: Map, row: Floats) -> int:
    state = as_state(row)
    velocity = state.u, state.v, state.r
    if not math.sqrt(state.u**2 + state.v**2) <= limits.speed:
        return _SPEED
    for axis in range(3):
        if not limits.velocity[0, axis] <= velocity[axis] <= limits.velocity[1, axis]:
            return _ENVELOPE
        if not _ROUNDING * abs(row[axis]) <= limits.residual[axis] / _PRECISE:
            return _PRECISION
    keel = keel_at(state.x, state.y, state.psi, limits.half_keel)
    if not keel_clearance(world, keel, limits.clearance) >= limits.clearance:
        return _CLEARANCE
    return _PASSED


@formula
def _step_fault(
    limits: Record, law: Array | None, row: Floats, thrust: Floats, following: Floats
) -> int:
    for axis in range(3):
        if not abs(thrust[axis]) <= limits.thrust[axis]:
            return _THRUST
    force = (thrust[0], thrust[1], thrust[2])
    if law is None:
        reached = advance(limits.model, as_state(row), force, limits.time_step)
    else:
        reached, lagged = lagging_step(law[0], row, force)
        for axis in range(3):
            most = limits.thrust_limits[axis]
            if not abs(row[FIRST_THRUST + axis]) <= (1 + THRUST_RESIDUAL) * most:
                return _THRUST
            if not abs(lagged[axis] - following[FIRST_THRUST + axis]) <= THRUST_RESIDUAL * most:
                return _DYNAMICS
    for i in range(6):
        if not abs(reached[i] - following[i]) <= limits.residual[i]:
            return _DYNAMICS
    return _PASSED


@kernel
def _first_fault(
    limits: Array, law: Array | None, world: Map, states: Floats, thrusts: Floats
) -> tuple[int, int]:
    for step in range(len(states)):
        fault = _state_fault(limits[0], world, states[step])
        if fault:
            return fault, step
    for step in range(len(thrusts)):
        fault = _step_fault(limits[0], law, states[step], thrusts[step], states[step + 1])
        if fault:
            return fault, step
    return _PASSED, 0


def check_motion(
    limits: Array,
    world: Map,
    states: Floats,
    thrusts: Floats,
    joints: Collection[int] = (),
    law: Array | None = None,
) -> None:
    """Raise `PlanRejected` unless a ship that is afloat at `states[0]` stays clear for ever.

    Args:
        law: the certificate's, which an imperfect ship's must give. If its thrust lags, each state
            ends with the thrust, and `thrusts` are the commands.
    """
    lagging = law if law is not None and law["lag"][0] else None
    width = row_width(lagging is not None)
    if states.shape != (len(thrusts) + 1, width) or thrusts.shape[1:] != (3,):
        raise PlanRejected("shape", f"{states.shape} states do not fit {thrusts.shape} thrusts.")
    fault, step = _first_fault(limits, lagging, world, states, thrusts)
    if fault == _DYNAMICS and (step in joints or step + 1 in joints):
        raise PlanRejected("joints", f"at step {step}, two of its parts do not meet.")
    if fault:
        raise PlanRejected(_FAULTS[fault][0], f"at step {step}, {_FAULTS[fault][1]}.")
    if states[-1, 3:].any():
        raise PlanRejected("goal", "it does not end at rest.")


def check_plan(
    limits: Array,
    scenario: Scenario,
    states: Floats,
    thrusts: Floats,
    joints: Collection[int],
    law: Array | None = None,
) -> None:
    """Raise `PlanRejected` unless the motion is clear of land, and leads from start to goal."""
    check_motion(limits, scenario.map, states, thrusts, joints, law)
    if scenario.goal is None or tuple(states[0, :6].tolist()) != scenario.start:
        raise PlanRejected("start", "it does not begin in the scenario's start.")
    if on_land(scenario.map, states[0, 0], states[0, 1]):
        raise PlanRejected("clearance", "it lies on land.")
    east, north, turn = states[-1, :3] - scenario.goal
    if not ((abs(east), abs(north), abs(wrap_angle(turn))) <= limits["residual"][0, :3]).all():
        raise PlanRejected("goal", "it does not end on the goal pose.")


def check_traffic(
    limits: Array, traffic: Traffic, states: Floats, time: float, arrives: bool = False
) -> None:
    """Raise `PlanRejected` unless no vessel can touch a ship that sets out on the motion at `time`.

    Args:
        arrives: the episode is sure to end within a step of the motion's end. Otherwise, the ship
            must be able to lie there for ever.
    """
    h, steps = float(limits["time_step"][0]), len(states) - 1
    vessel, step = conflict_in(limits, traffic, states, time)
    if vessel == NOBODY:  # The env looks for arrival only after a step, and a motion may have none.
        vessel, step = conflict_in(limits, traffic, states[-1:], time + (steps + 1) * h)[0], steps
    if vessel != NOBODY:
        raise PlanRejected(
            "traffic", f"at step {step}, the hull and its tube come too near vessel {vessel}."
        )
    if not arrives:
        vessel, when = visit_to(limits, traffic, states[-1], time + steps * h)
        if vessel != NOBODY:
            raise PlanRejected(
                "traffic", f"vessel {vessel} comes too near the place where it ends, at {when:g} s."
            )
