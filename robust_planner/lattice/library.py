"""A library of motion primitives, its file, and its heuristic look-up table. Cost is in steps."""

import functools
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from robust_planner.errors import PlanningError
from robust_planner.lattice.buckets import Int32
from robust_planner.lattice.fields import NODES_PER_CELL, Frame, to_nodes, to_world
from ship_env.arrays import Array, Floats
from ship_env.errors import positive
from ship_env.kernels.compiled import Struct, kernel, store
from ship_env.storage import open_archive, write_archive

FORMAT = 1
TABLE_RADIUS = 50  # Cells. Our choice: turns matter little further out than this.
_NO_WAY = 1e6  # More steps than any route has.
_KIND = "primitive library"


class Primitive(NamedTuple):
    """A motion from the origin. `disc_nodes` and `disc_radii` cover the body that it sweeps."""

    start: int
    end: int
    offset: tuple[int, int]
    states: Floats
    inputs: Floats
    disc_nodes: Array
    disc_radii: Floats
    grid_length: int


class Edge(Struct):
    """A primitive, as the search knows it. The last three, rows of its arrays, are not stored."""

    start: Int32  # These two are classes.
    end: Int32
    dx: Int32  # These two in cells.
    dy: Int32
    steps: Int32
    discs: Int32
    grid_length: Int32
    first_state: Int32
    first_input: Int32
    first_disc: Int32


def sorted_by(edges: Array, field: str, classes: int) -> tuple[Array, Array]:
    """The edges in the order of their "start" or "end", and where those of each class begin."""
    ordered = edges[np.argsort(edges[field], kind="stable")]
    return ordered, np.searchsorted(ordered[field], np.arange(classes + 1))


def _pace_and_extras(edges: Array, classes: int) -> tuple[float, Floats]:
    """No route from a state costs less than pace × its walk to the goal + its class's extra."""
    moving = edges[edges["grid_length"] > 0]
    pace = float((moving["steps"] / moving["grid_length"]).min(initial=1.0))
    left_over = np.maximum(edges["steps"] - pace * edges["grid_length"], 0.0)
    extras = np.full(classes, _NO_WAY)
    extras[0] = 0.0
    for _ in range(classes):
        np.minimum.at(extras, edges["start"], left_over + extras[edges["end"]])
    return pace, extras


def _free_space_table(edges: Array, classes: int, top_speed: float, rim: int) -> Array:
    """(rows, columns, classes): the cost to the goal, at the centre, where there is no obstacle.
    It is found by value iteration on a square that is twice as wide."""
    side = 4 * TABLE_RADIUS + 1  # A route that leaves the square costs at least the `limit`.
    limit = min(int(side // 2 / max(top_speed, 1e-9)), np.iinfo(np.uint16).max)
    padded = np.full((classes, side + 2 * rim, side + 2 * rim), limit, np.int32)
    table, before = padded[:, rim:-rim, rim:-rim], math.inf
    table[0, side // 2, side // 2] = 0
    while (total := table.sum()) < before:
        before = total
        for start, end, dx, dy, steps, *_ in edges.tolist():
            onward = padded[end, rim + dy :, rim + dx :][:side, :side]
            np.minimum(table[start], steps + onward, out=table[start])
    middle = slice(TABLE_RADIUS, -TABLE_RADIUS)
    return table[:, middle, middle].transpose(1, 2, 0).astype(np.uint16, order="C")


@kernel
def _lay_chain(
    chain: Array, own: Any, frame: Frame, heading: int, step: int, states: Floats, inputs: Floats
) -> None:
    """Go on from `states[step]`. `own` holds the library's states and inputs."""
    column, row = to_nodes(frame, states[step, 0], states[step, 1])
    column, row = round(column), round(row)
    for edge in chain:
        turn = states[step, heading] - own[0][edge.first_state, heading]
        for i in range(edge.steps):
            state = states[step + i + 1]
            store(inputs[step + i], own[1][edge.first_input + i])
            store(state, own[0][edge.first_state + i + 1])
            along, across = state[0] + column * frame.spacing, state[1] + row * frame.spacing
            state[0], state[1] = to_world(frame, along, across)
            if heading >= 0:
                state[heading] += turn
        step, column, row = step + edge.steps, column + edge.dx, row + edge.dy


class Library:
    """Primitives as the edges of a lattice, in the order of their start classes.

    Attributes:
        cell: the side of a lattice cell, in metres.
        radius: that of the body which the discs cover.
        classes: (classes, state size). The goal is in class 0.
        made_for: what the builder said the primitives are valid for.
        reach: no primitive touches anything this many cells from its start.
        top_speed: the most cells that a route can advance along either axis in a step.
    """

    def __init__(self, header: Mapping[str, Any], arrays: Mapping[str, Array]) -> None:
        self.cell, self.radius = (positive(name, header[name]) for name in ("cell", "radius"))
        self.made_for: dict[str, Any] = dict(header["made_for"])
        self.classes, self._arrays = np.array(arrays["classes"], float), dict(arrays)
        self._states, self._inputs = (
            np.array(arrays[name].T, float, order="C") for name in ("states", "inputs")
        )
        self.disc_nodes = np.array(arrays["disc_nodes"], np.int32, order="C")
        self.disc_radii = arrays["disc_radii"].astype(np.float32)
        edges: Any = np.zeros(len(arrays["edges"]), Edge.dtype)
        for name, column in zip(edges.dtype.names[:-3], arrays["edges"].T, strict=True):
            edges[name] = column
        steps, discs, classes = edges["steps"], edges["discs"], len(self.classes)
        for name, counts in ("state", steps + 1), ("input", steps), ("disc", discs):
            edges[f"first_{name}"] = np.cumsum(counts) - counts
        if not (  # Kernels index by these without checking.
            min(edges["start"].min(), edges["end"].min(), edges["grid_length"].min()) >= 0
            and max(edges["start"].max(), edges["end"].max()) < classes
            and min(steps.min(), discs.min()) > 0
            and self._states.shape == (steps.sum() + len(edges), self.classes.shape[1])
            and len(self._inputs) == steps.sum()
            and (self.disc_nodes.shape, self.disc_radii.shape) == ((discs.sum(), 2), (discs.sum(),))
            and np.isfinite(self.disc_radii).all()
        ):
            raise ValueError("its primitives do not fit their index")
        self.edges, self.first_edge = sorted_by(edges, "start", classes)
        cells = np.maximum(abs(edges["dx"]), abs(edges["dy"]))
        self.top_speed, self.largest_disc = float(max(cells / steps)), float(self.disc_radii.max())
        self.reach = int(max(cells.max(), abs(self.disc_nodes).max() // NODES_PER_CELL) + 1)
        if "table" not in arrays:
            self._arrays["table"] = _free_space_table(edges, classes, self.top_speed, self.reach)
        self.table = np.ascontiguousarray(self._arrays["table"], np.uint16)
        if self.table.shape != (len(self.table), len(self.table) | 1, classes):
            raise ValueError("its table has the wrong shape")
        self.pace, self.extras = _pace_and_extras(edges, classes)

    @classmethod
    def of(cls, primitives: Sequence[Primitive], classes: Floats, **header: Any) -> "Library":
        """At least one primitive must leave its cell. `header` is `cell`, `radius`, `made_for`."""
        if not any(any(primitive.offset) for primitive in primitives):
            raise PlanningError("No move could be solved within the model's bounds.")
        edges = [
            (p.start, p.end, *p.offset, len(p.inputs), len(p.disc_radii), p.grid_length)
            for p in primitives
        ]
        arrays: dict[str, Array] = {
            "classes": classes,
            "edges": np.array(edges, np.int32),
            # A row for each quantity, so that a primitive's images compress against each other.
            "states": np.vstack([p.states for p in primitives]).T.copy(),
            "inputs": np.vstack([p.inputs for p in primitives]).T.copy(),
            "disc_nodes": np.vstack([p.disc_nodes for p in primitives]).astype(np.int16),
            "disc_radii": np.concatenate([p.disc_radii for p in primitives]).astype(np.float32),
        }
        return cls(header, arrays)

    @functools.cached_property
    def strides(self) -> Floats:
        """By edge, the most metres that it moves in a step."""
        strides = np.hypot(*np.diff(self._states[:, :2], axis=0).T)
        return np.array([strides[e["first_state"] :][: e["steps"]].max() for e in self.edges])

    def motion(self, edge: int) -> tuple[Floats, Floats]:
        """Copies of a primitive's states, from the origin, and of its inputs."""
        state, given, steps = self.edges[["first_state", "first_input", "steps"]][edge]
        return self._states[state:][: steps + 1].copy(), self._inputs[given:][:steps].copy()

    def follow(
        self, states: Floats, inputs: Floats, edges: Array, frame: Frame, heading: int | None
    ) -> tuple[Floats, Floats]:
        """A motion that ends on a lattice state of the frame, with a chain of primitives after it.

        Args:
            heading: its index in the state. It runs on without a jump of a whole turn.
        """
        chain, first = self.edges.take(edges), len(inputs)
        steps = first + sum(chain["steps"].tolist())
        whole = np.empty((steps + 1, len(self._states.T))), np.empty((steps, len(self._inputs.T)))
        whole[0][: first + 1], whole[1][:first] = states, inputs
        _lay_chain(chain, (self._states, self._inputs), frame, heading or -1, first, *whole)
        return whole

    def save(self, path: str | Path) -> None:
        """Write an .npz file."""
        header = {"cell": self.cell, "radius": self.radius, "made_for": self.made_for}
        write_archive(path, _KIND, FORMAT, header, self._arrays)

    @classmethod
    def load(cls, path: str | Path) -> "Library":
        """Read what `save` wrote. It need not be trusted, since every plan is verified."""
        with open_archive(path, _KIND, FORMAT) as (header, arrays):
            return cls(header, arrays)
