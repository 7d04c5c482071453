"""Motion primitives, by the paper's optimal control problem, and the discs that cover their sweep.

With CasADi and IPOPT, a coarse problem with a free duration finds the least time. A fine one, on
the controller's own grid, then finds the least effort in a whole number of steps.

The search holds the distance to the nearest obstacle at grid nodes, `NODES_PER_CELL` to a cell's
side. A primitive is clear where each disc's node is at least its radius, plus the tube, from any
obstacle.
"""

import functools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import casadi
import numpy as np
import scipy.sparse.csgraph
import scipy.spatial.distance
import shapely

from robust_planner.lattice.fields import NODES_PER_CELL, STEP_LENGTHS
from robust_planner.lattice.library import Primitive
from robust_planner.lattice.model import SILENT, Move, NominalModel
from ship_env.arrays import Array, Floats
from ship_env.physics.dynamics import wrap_angle

# Our choices.
_INTERVALS = 14  # Of the coarse problem.
_FIRST_GUESSES = (40, 120, 10)  # Durations in steps, from which it starts in turn.
_EFFORT_WEIGHT = 0.01  # Against time: just enough to single out one of the quickest motions.
_INSIDE = 1e-4  # The share of each range that is left unused, so that no solution rounds past it.
_LONGEST = 2000  # Steps.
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
# As shares of the node spacing.
_OUTLINE_SAMPLES, _INNER_SAMPLES = 0.05, 0.4  # How closely the shape is sampled.
_OVERREACH = 0.1  # How far a disc may reach past the outline, for there to be fewer discs.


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


def _grid(bounds: tuple[float, ...], spacing: float) -> Array:
    low = np.floor(np.array(bounds[:2]) / spacing).astype(int) - 1
    high = np.ceil(np.array(bounds[2:]) / spacing).astype(int) + 2
    return np.mgrid[low[0] : high[0], low[1] : high[1]].reshape(2, -1).T


def _covering_discs(sweep: Any, radius: float, spacing: float) -> tuple[Array, Floats]:
    """Nodes (discs, 2) and radii that cover all points within `radius` of the sweep."""
    # Line by line, since buffering many nearly collinear lines at once is not robust.
    grown = shapely.buffer(shapely.get_parts(sweep), radius / math.cos(math.pi / 64), quad_segs=16)
    shape = shapely.union_all(grown)
    outline = shapely.get_coordinates(shape.boundary.segmentize(_OUTLINE_SAMPLES * spacing))
    inner = _grid(shape.bounds, _INNER_SAMPLES * spacing) * _INNER_SAMPLES * spacing
    inner = inner[shapely.contains_xy(shape.buffer(-_INNER_SAMPLES * spacing), *inner.T)]
    nodes = _grid(shape.bounds, spacing)
    nodes = nodes[shapely.dwithin(shape, shapely.points(nodes * spacing), spacing)]
    needed = scipy.spatial.distance.cdist(nodes * spacing, np.vstack([outline, inner]))
    depth = needed[:, : len(outline)].min(axis=1)
    depth *= np.where(shapely.contains_xy(shape, *(nodes * spacing).T), 1, -1)
    needed[:, : len(outline)] += _OUTLINE_SAMPLES * spacing / 2
    needed[:, len(outline) :] += _INNER_SAMPLES * spacing * math.sqrt(0.5)
    excess = needed - depth[:, None]
    covers = excess <= np.maximum(excess.min(axis=0), 0.0) + _OVERREACH * spacing
    counts, open_points = covers.sum(axis=1), np.ones(covers.shape[1], bool)
    chosen, radii = [], []
    while open_points.any():
        best = int(counts.argmax())
        taken = covers[best] & open_points
        chosen.append(best)
        radii.append(needed[best, taken].max())
        counts -= covers[:, taken].sum(axis=1)
        open_points &= ~taken
    # The far end first: it is the likeliest to be blocked, since the start is known to be clear.
    order = np.argsort(-np.hypot(*nodes[chosen].T), kind="stable")
    return nodes[chosen][order], np.array(radii)[order]


def _grid_length(sweep: Any, offset: tuple[int, int], spacing: float) -> int:
    """The length of a walk from start to end over nodes beside the sweep, as `fields` counts it.

    Those nodes are open wherever the primitive is clear, so the shortest walk is no longer.
    """
    nodes = _grid(sweep.bounds, spacing)
    nodes = nodes[shapely.dwithin(sweep, shapely.points(nodes * spacing), spacing * math.sqrt(0.5))]
    squares = scipy.spatial.distance.cdist(nodes, nodes, "sqeuclidean")
    graph = sum(np.where(squares == square, length, 0) for square, length in STEP_LENGTHS.items())
    ends = NODES_PER_CELL * np.array([(0, 0), offset])
    start, end = scipy.spatial.distance.cdist(ends, nodes, "cityblock").argmin(axis=1)
    return int(scipy.sparse.csgraph.dijkstra(graph, indices=start)[end])


def solve_moves(
    model: NominalModel,
    classes: Floats,
    moves: Sequence[Move],
    cell: float,
    progress: Callable[[int, int], None] | None = None,
) -> list[Primitive]:
    """A primitive for each move that the model can make within its bounds. `progress` is called
    with the moves done and the moves in all."""
    solver, found = MotionSolver(model, cell), []
    for done, move in enumerate(moves, 1):
        if motion := next(solver.motions(classes[move.start], classes, move), None):
            states, inputs, _ = motion
            dx, dy = np.rint(states[-1, :2] / cell).astype(int).tolist()
            ends, spacing = model.keel_ends(states), cell / NODES_PER_CELL
            # The keel at every sample, and the tracks of its ends and its centre.
            sweep = shapely.MultiLineString([*ends, ends[:, 0], ends[:, 1], ends.mean(axis=1)])
            discs = _covering_discs(sweep, model.radius, spacing)
            length = _grid_length(sweep, (dx, dy), spacing)
            found.append(Primitive(move.start, move.end, (dx, dy), states, inputs, *discs, length))
        if progress is not None:
            progress(done, len(moves))
    return found
