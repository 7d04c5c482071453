"""A motion on a grid of time of its own, and the way back to the controller's grid.

A ship in still air tracks the coarse motion with the env's own step, and with the thrust that was
left spare. Its last steps are then steered, so that it ends exactly on the goal.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from robust_planner.planning.manoeuvres import Passage, fitted, steer_between
from robust_planner.proof.controller import control_law
from robust_planner.proof.forecast import plus
from robust_planner.proof.nominal import MEMORY, Limits, as_triple, clipped, next_state
from ship_env.arrays import Array, Floats
from ship_env.kernels.compiled import formula, kernel, store
from ship_env.maps.geometry import Map
from ship_env.physics.dynamics import State, Triple, advance, as_state, store_state, times_mass

# Our choices.
_INSIDE = 1e-4  # The share of each limit on the velocity that is left unused.
_CORRECTIONS = 3  # Each shrinks an excess of velocity about twentyfold.
# The steps by which the steering may begin before the end, and by which it may end after it.
_LANDINGS = (0, 1, 2, 3, 4, 6, 8, 11, 15, 20, 27, 36, 47, 62, 81, 106)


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

    def evenly(self, intervals: int) -> "CoarseMotion":
        """About the same motion, in intervals of one length."""
        times = np.linspace(0, self.times[-1], intervals + 1)
        states = _sample(times, self.times, self.states)
        return CoarseMotion(states, self.mean_thrusts(times), np.diff(times))


def _sample(times: Floats, known: Floats, rows: Floats) -> Floats:
    return np.column_stack([np.interp(times, known, column) for column in rows.T])


@formula
def _governed(limits: Limits, state: State, wanted: Triple) -> Triple:
    """About the nearest thrust that is within its limits and keeps the velocity within its own."""
    thrust, h, share = clipped(wanted, limits.thrust), limits.time_step, 1 - _INSIDE
    low, high = limits.velocity[0], limits.velocity[1]
    for _ in range(_CORRECTIONS):
        after = next_state(limits, state, thrust)
        v = min(max(after.v, share * low[1]), share * high[1])
        r = min(max(after.r, share * low[2]), share * high[2])
        fastest = math.sqrt(max((share * limits.speed) ** 2 - v * v, 0.0))
        u = min(max(after.u, share * low[0], -fastest), share * high[0], fastest)
        if (u, v, r) == after[3:]:
            break
        push = times_mass(limits.model, (after.u - u, after.v - v, after.r - r))
        thrust = clipped(plus(thrust, -1 / h, push), limits.thrust)
    return fitted(limits, state.psi, thrust)


@kernel
def _track(
    limits: Limits, coarse: CoarseMotion, states: Floats, thrusts: Floats, memory: Floats
) -> None:
    """`thrusts` come in as the coarse motion's, and go out with the feedback added."""
    state, interval, since = as_state(states[0]), 0, 0.0
    for step in range(len(thrusts)):
        while since >= coarse.durations[interval] and interval + 1 < len(coarse.durations):
            interval, since = interval + 1, since - coarse.durations[interval]
        node, held = as_state(coarse.states[interval]), as_triple(coarse.thrusts[interval])
        planned = advance(limits.model, node, held, since)
        wanted, _ = control_law(limits, planned, as_triple(thrusts[step]), state, memory)
        thrust = _governed(limits, state, wanted)
        state, since = next_state(limits, state, thrust), since + limits.time_step
        store(thrusts[step], thrust)
        store_state(states[step + 1], state)


def trace(limits: Array, world: Map, coarse: CoarseMotion) -> Passage | None:
    """The passage from the coarse motion's first state to its last, if it can be ended there."""
    h = float(limits["time_step"][0])
    steps = math.ceil(coarse.duration / h)
    thrusts = coarse.mean_thrusts(h * np.arange(steps + 1.0))
    states = np.tile(coarse.states[0], (steps + 1, 1))
    _track(limits[0], coarse, states, thrusts, np.zeros(MEMORY))
    for extra, back in itertools.product(_LANDINGS, repeat=2):  # The soonest end first.
        if back <= steps and extra + back >= 2:
            first, goal = steps - back, coarse.states[-1]
            if landing := steer_between(limits, world, states[first], goal, back + extra):
                return Passage(states[: first + 1], thrusts[:first]).then(landing)
    return None
