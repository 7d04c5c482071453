"""The paper's optimal control problem for one motion, by CasADi and IPOPT.

A coarse problem with a free duration finds the least time. A fine one, on the controller's own
grid, then finds the least effort in a whole number of steps.
"""

import functools
import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import casadi
import numpy as np

from robust_planner.lattice.model import Move, NominalModel
from ship_env.arrays import Floats
from ship_env.physics.dynamics import wrap_angle

# Our choices.
_INTERVALS = 14  # Of the coarse problem.
_FIRST_GUESSES = (40, 120, 10)  # Durations in steps, from which it starts in turn.
_EFFORT_WEIGHT = 0.01  # Against time: just enough to single out one of the quickest motions.
_INSIDE = 1e-4  # The share of each range that is left unused, so that no solution rounds past it.
_LONGEST = 2000  # Steps.
SILENT = {"print_time": False, "show_eval_warnings": False, "calc_lam_p": False}
_IPOPT = {
    "print_level": 0,
    "sb": "yes",
    "max_iter": 50,
    "bound_relax_factor": 0.0,
    "mu_strategy": "adaptive",
    "tol": 1e-4,
    "constr_viol_tol": 1e-10,
    "acceptable_iter": 0,
}


class TimedMotion(NamedTuple):
    """(n + 1) states and n inputs, evenly spread over `duration` time steps."""

    states: Floats
    inputs: Floats
    duration: float


class MotionSolver:
    """Joins states of one model to the states of a lattice, whose spacing is `cell`."""

    def __init__(self, model: NominalModel, cell: float) -> None:
        self._model, self._cell, self._size = model, cell, model.state_bounds.shape[1]
        bounds = np.hstack([model.state_bounds, model.input_bounds])
        finite = np.isfinite(bounds).all(axis=0)
        self._scale = np.where(finite, np.abs(bounds).max(axis=0), 1.0)
        self._scale[:2] = cell
        self._bounds = bounds + np.outer([_INSIDE, -_INSIDE], np.where(finite, self._scale, 0))
        self._solver = functools.cache(self._build)

    def _build(self, intervals: int, coarse: bool) -> Any:
        """The variables are a state and an input at each node, scaled, and then the duration."""
        model, n, scale = self._model, self._size, casadi.DM(self._scale)
        node, time = casadi.SX.sym("w", len(self._scale)), casadi.SX.sym("h")
        reached = model.step((scale * node)[:n], (scale * node)[n:], time) / scale[:n]
        step = casadi.Function("scaled", [node, time], [reached]).map(intervals)
        flat = casadi.MX.sym("v", len(self._scale) * (intervals + 1) + 1)
        nodes = casadi.reshape(flat[:-1], -1, intervals + 1)
        each = flat[-1] * model.time_step if coarse else model.time_step
        effort = casadi.sumsqr(nodes[n:, :])
        problem = {
            "x": flat,
            "f": flat[-1] * (intervals + _EFFORT_WEIGHT * effort) if coarse else effort,
            "g": casadi.vec(step(nodes[:, :-1], each) - nodes[:n, 1:]),
        }
        return casadi.nlpsol(
            "motion", "ipopt", problem, SILENT | {"ipopt": _IPOPT, "expand": coarse}
        )

    def _solve(
        self, guess: TimedMotion, start: Floats, end: Floats, coarse: bool = True
    ) -> TimedMotion | None:
        n, intervals = self._size, len(guess.inputs)
        low, high = np.repeat(self._bounds[:, None], intervals + 1, axis=1)
        low[0, :n] = high[0, :n] = start
        fixed = np.flatnonzero(np.isfinite(end))
        low[-1, fixed] = high[-1, fixed] = end[fixed]
        low[-1, n:] = high[-1, n:] = 0.0
        nodes = np.hstack([guess.states, np.vstack([guess.inputs, low[-1, n:]])])
        shortest, longest = (1 / intervals, _LONGEST / intervals) if coarse else (1.0, 1.0)
        solver = self._solver(intervals, coarse)
        found = solver(
            x0=np.append(nodes / self._scale, guess.duration / intervals),
            lbx=np.append(low / self._scale, shortest),
            ubx=np.append(high / self._scale, longest),
            lbg=0,
            ubg=0,
        )["x"].full()[:, 0]
        if not solver.stats()["success"]:
            return None
        nodes = found[:-1].reshape(intervals + 1, -1) * self._scale
        nodes[0, :n], nodes[-1, fixed] = start, end[fixed]
        return TimedMotion(nodes[:, :n], nodes[:-1, n:], found[-1] * intervals)

    def _quickest(self, start: Floats, end: Floats) -> TimedMotion | None:
        """A coarse least-time motion. Entries of `end` that are NaN are free."""
        line = np.linspace(start, np.where(np.isnan(end), start, end), _INTERVALS + 1)
        inputs = np.tile(self._model.input_bounds.mean(axis=0), (_INTERVALS, 1))
        guesses = (TimedMotion(line, inputs, steps) for steps in _FIRST_GUESSES)
        return next(filter(None, (self._solve(each, start, end) for each in guesses)), None)

    def _to_cells(self, start: Floats, end: Floats) -> list[TimedMotion]:
        """Coarse motions to the cells around where the quickest one ends, the most useful first."""
        cell, free = self._cell, self._quickest(start, np.append([np.nan, np.nan], end[2:]))
        if free is None:
            return []
        reached = free.states[-1, :2]
        distance = max(math.dist(reached, start[:2]), 1e-9)
        onward = (reached - start[:2]) / distance
        corners = [np.floor(reached / cell + onward * ahead) for ahead in (0.0, 0.7)]
        cells = sorted({(x + i, y + j) for x, y in corners for i in (0, 1) for j in (0, 1)})
        tries = (self._solve(free, start, np.append(cell * np.array(c), end[2:])) for c in cells)
        # Going further is worth some time, though less than it takes, so primitives stay short.
        worth = 0.5 * free.duration / max(distance, 4 * cell) * onward
        return sorted(filter(None, tries), key=lambda m: m.duration - worth @ m.states[-1, :2])

    def ending(self, start: Floats, kind: Floats) -> Floats:
        """A copy of a class, with the heading that is the shorter turn from the start's."""
        end = kind.copy()
        if (i := self._model.heading) is not None:
            end[i] = start[i] + wrap_angle(end[i] - start[i])
        return end

    def motions(self, start: Floats, classes: Floats, move: Move) -> Iterator[TimedMotion]:
        """Ways to make a move from this state, each in as few whole time steps as will do."""
        end = self.ending(start, classes[move.end])
        if move.offset is None:
            found: Sequence[TimedMotion | None] = self._to_cells(start, end)
        else:
            found = [self._quickest(start, np.append(self._cell * np.array(move.offset), end[2:]))]
        for states, inputs, duration in filter(None, found):
            least_time = math.hypot(*states[-1, :2]) / move.speed + move.delay
            least = math.ceil(max(duration, least_time / self._model.time_step))
            for steps in range(least, least + 3):
                times, nodes = np.linspace(0, len(inputs), steps + 1), np.arange(len(states))
                between = np.column_stack([np.interp(times, nodes, row) for row in states.T])
                guess = TimedMotion(between, inputs[times[:-1].astype(int)], steps)
                if motion := self._solve(guess, states[0], states[-1], coarse=False):
                    yield motion
                    break
