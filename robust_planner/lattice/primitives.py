"""Motion primitives, which join lattice states, and the discs that cover what each one sweeps.

The search holds the distance to the nearest obstacle at grid nodes, `NODES_PER_CELL` to a cell's
side. A primitive is clear where each disc's node is at least its radius, plus the tube, from any
obstacle.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import scipy.sparse.csgraph
import scipy.spatial.distance
import shapely

from robust_planner.lattice.fields import NODES_PER_CELL, STEP_LENGTHS
from robust_planner.lattice.library import Primitive
from robust_planner.lattice.model import Move, NominalModel
from robust_planner.lattice.optimal_control import MotionSolver
from ship_env.arrays import Array, Floats

# Our choices, as shares of the node spacing.
_OUTLINE_SAMPLES, _INNER_SAMPLES = 0.05, 0.4  # How closely the shape is sampled.
_OVERREACH = 0.1  # How far a disc may reach past the outline, for there to be fewer discs.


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
