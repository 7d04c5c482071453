"""Lower bounds on the cost to the goal that depend on the primitives alone. Cost is in steps."""

import numpy as np

from robust_planner.lattice.buckets import Buckets, is_open, make_buckets, pop, push
from ship_env.arrays import Array, Floats
from ship_env.kernels.compiled import kernel

TABLE_RADIUS = 50  # Cells. Our choice: turns matter little further out than this.
_NO_WAY = 1e6  # More steps than any route has.


def sorted_by(edges: Array, field: str, classes: int) -> tuple[Array, Array]:
    """The edges in the order of their "start" or "end", and where those of each class begin."""
    ordered = edges[np.argsort(edges[field], kind="stable")]
    return ordered, np.searchsorted(ordered[field], np.arange(classes + 1))


def pace_and_extras(edges: Array, classes: int) -> tuple[float, Floats]:
    """No route from a state costs less than pace × its walk to the goal + its class's extra."""
    moving = edges[edges["grid_length"] > 0]
    pace = float((moving["steps"] / moving["grid_length"]).min(initial=1.0))
    left_over = np.maximum(edges["steps"] - pace * edges["grid_length"], 0.0)
    extras = np.full(classes, _NO_WAY)
    extras[0] = 0.0
    for _ in range(classes):
        np.minimum.at(extras, edges["start"], left_over + extras[edges["end"]])
    return pace, extras


@kernel
def _search_backwards(table: Array, edges: Array, first: Array, queue: Buckets) -> None:
    """Dijkstra's search from the centre, in class 0. `edges` are in the order of their ends."""
    side, _, classes = table.shape
    table[side // 2, side // 2, 0] = 0
    push(queue, 0, side * side // 2 * classes, 0, 0)
    while is_open(queue):
        entry = pop(queue)
        cell, kind = divmod(entry.item, classes)
        (row, column), cost = divmod(cell, side), entry.cost
        if cost > table[row, column, kind]:
            continue
        for edge in edges[first[kind] : first[kind + 1]]:
            y, x, reached = row - edge.dy, column - edge.dx, cost + edge.steps
            if min(x, y) >= 0 and max(x, y) < side and reached < table[y, x, edge.start]:
                table[y, x, edge.start] = reached
                push(queue, reached, (y * side + x) * classes + edge.start, 0, reached)


def top_speed(edges: Array) -> float:
    """The most cells that a route can advance along either axis in a step."""
    return float((np.maximum(abs(edges["dx"]), abs(edges["dy"])) / edges["steps"]).max())


def free_space_table(edges: Array, classes: int) -> Array:
    """(rows, columns, classes): the cost to the goal, at the centre, where there is no obstacle."""
    radius = 2 * TABLE_RADIUS
    # A route that leaves the searched square costs at least this.
    limit = min(int(radius / max(top_speed(edges), 1e-9)), np.iinfo(np.uint16).max)
    table = np.full((2 * radius + 1, 2 * radius + 1, classes), limit, np.uint16)
    by_end, first = sorted_by(edges, "end", classes)
    _search_backwards(table, by_end, first, make_buckets(limit + 1, 4 * table.size))
    return table[TABLE_RADIUS:-TABLE_RADIUS, TABLE_RADIUS:-TABLE_RADIUS].copy()
