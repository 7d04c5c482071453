"""Turns a sketch into a motion on the controller's grid that obeys the env's own step.

A ship in still air tracks the sketch within the certificate's limits, with the thrust that the
sketch left spare. Its last steps are then steered, so that it ends exactly on the goal.
"""

import math

import numpy as np

from robust_planner.planning.manoeuvres import DONE, next_state, steer
from robust_planner.planning.refinement.sketch import Sketch
from robust_planner.proof.controller import as_triple, tracking_thrust
from ship_env.arrays import Array, Floats
from ship_env.kernels.compiled import Record, formula, kernel
from ship_env.maps.geometry import Map
from ship_env.physics.dynamics import State, Triple, advance, as_state, store_state, times_mass

# Our choices.
_INSIDE = 1e-4  # The share of each limit on the velocity that is left unused.
_CORRECTIONS = 3  # Each shrinks an excess of velocity about twentyfold.
_LONGEST_LANDING, _GROWTH = 120, 1.3  # The numbers of steps that are tried.


@formula
def _clipped(limits: Record, thrust: Triple) -> Triple:
    most = limits.thrust
    return (
        min(max(thrust[0], -most[0]), most[0]),
        min(max(thrust[1], -most[1]), most[1]),
        min(max(thrust[2], -most[2]), most[2]),
    )


@formula
def _excess(limits: Record, state: State) -> Triple:
    """How far the velocity is outside the envelope and the speed limit."""
    low, high, share = limits.velocity[0], limits.velocity[1], 1 - _INSIDE
    v = min(max(state.v, share * low[1]), share * high[1])
    r = min(max(state.r, share * low[2]), share * high[2])
    fastest = math.sqrt(max((share * limits.speed) ** 2 - v * v, 0.0))
    u = min(max(state.u, share * low[0], -fastest), share * high[0], fastest)
    return state.u - u, state.v - v, state.r - r


@formula
def _governed(limits: Record, state: State, wanted: Triple) -> Triple:
    """About the nearest thrust that is within its limits and keeps the velocity within its own."""
    thrust, h = _clipped(limits, wanted), limits.time_step
    for _ in range(_CORRECTIONS):
        push = times_mass(limits.model, _excess(limits, next_state(limits, state, thrust)))
        eased = thrust[0] - push[0] / h, thrust[1] - push[1] / h, thrust[2] - push[2] / h
        thrust = _clipped(limits, eased)
    return thrust


@kernel
def _track(limits: Array, sketch: Sketch, states: Floats, thrusts: Floats) -> None:
    """`thrusts` come in as the sketch's, and go out with the feedback added."""
    own, state = limits[0], as_state(sketch.states[0])
    interval, since = 0, 0.0
    store_state(states[0], state)
    for step in range(len(thrusts)):
        while since >= sketch.durations[interval] and interval + 1 < len(sketch.durations):
            interval, since = interval + 1, since - sketch.durations[interval]
        node, held = as_state(sketch.states[interval]), as_triple(sketch.thrusts[interval])
        sketched = advance(own.model, node, held, since)
        wanted = tracking_thrust(own, sketched, as_triple(thrusts[step]), state)
        thrust = _governed(own, state, wanted)
        state, since = next_state(own, state, thrust), since + own.time_step
        thrusts[step, 0], thrusts[step, 1], thrusts[step, 2] = thrust
        store_state(states[step + 1], state)


@kernel
def _land(
    limits: Array, world: Map, goal: Floats, tracked: Floats, states: Floats, thrusts: Floats
) -> tuple[int, int]:
    """Steer to the goal from one of the last tracked states, as soon as the limits allow. Returns
    that state's step and the steps from there, which are 0 if there is no way."""
    last, extra = len(tracked) - 1, 0
    while extra < _LONGEST_LANDING:
        back = max(2 - extra, 0)
        while back <= min(last, _LONGEST_LANDING):
            store_state(states[0], as_state(tracked[last - back]))
            if steer(limits[0], world, as_state(goal), states, thrusts[: back + extra]) == DONE:
                return last - back, back + extra
            back = int(back * _GROWTH) + 1
        extra = int(extra * _GROWTH) + 1
    return last, 0


def trace(limits: Array, world: Map, sketch: Sketch) -> tuple[Floats, Floats] | None:
    """States and thrusts from the sketch's first state to its last. They are not verified."""
    h = float(limits["time_step"][0])
    steps = math.ceil(sketch.duration / h)
    states, thrusts = np.empty((steps + 1, 6)), sketch.mean_thrusts(h * np.arange(steps + 1.0))
    _track(limits, sketch, states, thrusts)
    landing = np.empty((2 * _LONGEST_LANDING + 1, 6)), np.empty((2 * _LONGEST_LANDING, 3))
    first, count = _land(limits, world, sketch.states[-1], states, *landing)
    if not count:
        return None
    return (
        np.vstack([states[:first], landing[0][: count + 1]]),
        np.vstack([thrusts[:first], landing[1][:count]]),
    )
