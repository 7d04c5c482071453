"""A motion on a grid of time of its own, and the way back to the controller's grid.

A ship in still air tracks the coarse motion with the env's own step, and with the thrust that was
left spare. Its last steps are then steered, so that it ends exactly on the goal.
"""

import math
from typing import NamedTuple

import numpy as np

from robust_planner.planning.manoeuvres import DONE, Passage, fitted, steer
from robust_planner.proof.controller import control_law
from robust_planner.proof.nominal import MEMORY, Limits, as_triple, clipped, next_state
from ship_env.arrays import Array, Floats
from ship_env.kernels.compiled import formula, kernel
from ship_env.maps.geometry import Map
from ship_env.physics.dynamics import State, Triple, advance, as_state, store_state, times_mass

# Our choices.
_INSIDE = 1e-4  # The share of each limit on the velocity that is left unused.
_CORRECTIONS = 3  # Each shrinks an excess of velocity about twentyfold.
_LONGEST_LANDING, _GROWTH = 120, 1.3  # The numbers of steps that are tried.


class CoarseMotion(NamedTuple):
    """(n + 1) states, and n thrusts that are each held for a duration in seconds."""

    states: Floats
    thrusts: Floats
    durations: Floats

    @classmethod
    def of(cls, passage: Passage, step: float) -> "CoarseMotion":
        """A copy, with each of its steps taking so many seconds."""
        thrusts = passage.thrusts.copy()
        return cls(passage.states.copy(), thrusts, np.full(len(thrusts), step))

    @property
    def duration(self) -> float:
        return float(self.durations.sum())

    @property
    def times(self) -> Floats:
        return np.append(0.0, np.cumsum(self.durations))

    def mean_thrusts(self, times: Floats) -> Floats:
        """The mean thrust between each of `times` and the next."""
        impulses = np.vstack([np.zeros(3), np.cumsum(self.thrusts * self.durations[:, None], 0)])
        return np.diff(_sample(times, self.times, impulses), axis=0) / np.diff(times)[:, None]

    def part(self, first: int, last: int) -> "CoarseMotion":
        """From one state to another. It shares its memory with the whole."""
        between = slice(first, last)
        return CoarseMotion(
            self.states[first : last + 1], self.thrusts[between], self.durations[between]
        )

    def evenly(self, intervals: int) -> "CoarseMotion":
        """About the same motion, in intervals of one length."""
        times = np.linspace(0, self.times[-1], intervals + 1)
        states = _sample(times, self.times, self.states)
        return CoarseMotion(states, self.mean_thrusts(times), np.diff(times))


def _sample(times: Floats, known: Floats, rows: Floats) -> Floats:
    return np.column_stack([np.interp(times, known, column) for column in rows.T])


@formula
def _excess(limits: Limits, state: State) -> Triple:
    """How far the velocity is outside the envelope and the speed limit."""
    low, high, share = limits.velocity[0], limits.velocity[1], 1 - _INSIDE
    v = min(max(state.v, share * low[1]), share * high[1])
    r = min(max(state.r, share * low[2]), share * high[2])
    fastest = math.sqrt(max((share * limits.speed) ** 2 - v * v, 0.0))
    u = min(max(state.u, share * low[0], -fastest), share * high[0], fastest)
    return state.u - u, state.v - v, state.r - r


@formula
def _governed(limits: Limits, state: State, wanted: Triple) -> Triple:
    """About the nearest thrust that is within its limits and keeps the velocity within its own."""
    thrust, h = clipped(wanted, limits.thrust), limits.time_step
    for _ in range(_CORRECTIONS):
        push = times_mass(limits.model, _excess(limits, next_state(limits, state, thrust)))
        eased = thrust[0] - push[0] / h, thrust[1] - push[1] / h, thrust[2] - push[2] / h
        thrust = clipped(eased, limits.thrust)
    return fitted(limits, state.psi, thrust)


@kernel
def _track(
    limits: Array, coarse: CoarseMotion, states: Floats, thrusts: Floats, memory: Floats
) -> None:
    """`thrusts` come in as the coarse motion's, and go out with the feedback added."""
    own, state = limits[0], as_state(coarse.states[0])
    interval, since = 0, 0.0
    store_state(states[0], state)
    for step in range(len(thrusts)):
        while since >= coarse.durations[interval] and interval + 1 < len(coarse.durations):
            interval, since = interval + 1, since - coarse.durations[interval]
        node, held = as_state(coarse.states[interval]), as_triple(coarse.thrusts[interval])
        planned = advance(own.model, node, held, since)
        wanted, _ = control_law(own, planned, as_triple(thrusts[step]), state, memory)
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


def trace(limits: Array, world: Map, coarse: CoarseMotion) -> Passage | None:
    """The passage from the coarse motion's first state to its last, if it can be ended there."""
    h = float(limits["time_step"][0])
    steps = math.ceil(coarse.duration / h)
    states, thrusts = np.empty((steps + 1, 6)), coarse.mean_thrusts(h * np.arange(steps + 1.0))
    _track(limits, coarse, states, thrusts, np.zeros(MEMORY))
    landing = np.empty((2 * _LONGEST_LANDING + 1, 6)), np.empty((2 * _LONGEST_LANDING, 3))
    first, count = _land(limits, world, coarse.states[-1], states, *landing)
    if not count:
        return None
    return Passage(
        np.vstack([states[:first], landing[0][: count + 1]]),
        np.vstack([thrusts[:first], landing[1][:count]]),
    )
