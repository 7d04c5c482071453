"""A* over the lattice. It knows only each primitive's classes, offset, cost and swept shape.

A state's number is (row × columns + column) × classes + class, in cells.
"""

from typing import NamedTuple

import numpy as np

from robust_planner.lattice.buckets import Buckets, is_open, pop, push
from robust_planner.lattice.fields import NODES_PER_CELL, UNREACHED
from ship_env.arrays import Array
from ship_env.kernels.compiled import Record, as_int, formula, kernel

FOUND, EXHAUSTED, PAUSED, QUEUE_FULL = range(4)


class Graph(NamedTuple):
    """The lattice over one map. Fields on nodes are flat."""

    edges: Array
    first_edge: Array
    disc_offsets: Array  # From the node of a primitive's start.
    disc_radii: Array  # Tube included.
    room: Array
    columns: int  # Cells.
    classes: int
    goal_column: int
    goal_row: int


class Guide(NamedTuple):
    """The heuristic: the greater of the two bounds in `heuristics`, times `weight`."""

    distance: Array
    pace: float
    extras: Array
    table: Array
    weight: float


class Tree(NamedTuple):
    """By state. Untouched zeros take no memory, so memory follows the states visited."""

    cost: Array  # One more than the cost from the start, and 0 where not yet reached.
    via: Array  # The edge that leads here, or -1 - the number of an entry.


@formula
def node_of(graph: Graph, column: int, row: int) -> int:
    return (row * graph.columns * NODES_PER_CELL + column) * NODES_PER_CELL


@formula
def number_of(graph: Graph, column: int, row: int, kind: int) -> int:
    return (row * graph.columns + column) * graph.classes + kind


@formula
def is_clear(graph: Graph, edge: Record, column: int, row: int) -> bool:
    """Whether the edge that ends in this cell is clear."""
    node = node_of(graph, column - edge.dx, row - edge.dy)
    for disc in range(np.uint64(edge.first_disc), np.uint64(edge.first_disc + edge.discs)):
        if graph.room[np.uint64(node + graph.disc_offsets[disc])] < graph.disc_radii[disc]:
            return False
    return True


@formula
def _estimate(graph: Graph, guide: Guide, column: int, row: int, kind: int) -> int:
    """The weighted cost to go, or -1 where there is no way."""
    walk = guide.distance[np.uint64(node_of(graph, column, row))]
    if walk < 0 or walk == UNREACHED:
        return -1
    cost, side = guide.pace * walk + guide.extras[kind], len(guide.table)
    x, y = column - graph.goal_column + side // 2, row - graph.goal_row + side // 2
    if min(x, y) >= 0 and max(x, y) < side:
        cost = max(cost, guide.table[np.uint64(y), np.uint64(x), np.uint64(kind)])
    return int(guide.weight * cost)


@kernel
def search(
    graph: Graph, guide: Guide, tree: Tree, queue: Buckets, entries: Array, most: int
) -> tuple[int, int]:
    """Queue `entries`, rows of column, row, class and cost, and expand at most `most` states.

    An edge is checked for obstacles only when it leaves the queue, which most never do. The
    heuristic is not consistent, so an exact search expands a state again if it finds a better way.
    Returns a status, and how many states were expanded.
    """
    for i in range(len(entries)):
        column, row, kind, cost = entries[i, 0], entries[i, 1], entries[i, 2], entries[i, 3]
        estimate = _estimate(graph, guide, column, row, kind)
        if estimate >= 0:
            push(queue, cost + estimate, number_of(graph, column, row, kind), -1 - i, cost)
    goal, expanded = number_of(graph, graph.goal_column, graph.goal_row, as_int(0)), 0
    gain = 1 if guide.weight == 1 else UNREACHED  # What a second expansion would have to gain.
    while is_open(queue):
        if expanded == most:
            return PAUSED, expanded
        entry = pop(queue)
        state, via, cost = np.uint32(entry.item), entry.via, entry.cost
        if tree.cost[state] and tree.cost[state] <= cost + gain:
            continue
        cell, kind = divmod(state, np.uint32(graph.classes))
        row, column = divmod(as_int(cell), graph.columns)
        if via >= 0 and not is_clear(graph, graph.edges[via], column, row):
            continue
        tree.cost[state], tree.via[state] = cost + 1, via
        if state == goal:
            return FOUND, expanded
        expanded += 1
        for index in range(graph.first_edge[kind], graph.first_edge[kind + 1]):
            edge = graph.edges[np.uint64(index)]
            x, y, reached = column + edge.dx, row + edge.dy, cost + edge.steps
            other = number_of(graph, x, y, as_int(edge.end))
            known = tree.cost[np.uint64(other)]
            if known and known <= reached + gain:
                continue
            estimate = _estimate(graph, guide, x, y, as_int(edge.end))
            if estimate >= 0:
                push(queue, reached + estimate, other, index, reached)
    return QUEUE_FULL if queue.cursor[0].full else EXHAUSTED, expanded


@kernel
def flood_backwards(graph: Graph, by_end: Array, first: Array, seen: Array, found: Array) -> int:
    """List in `found` the states that lead to the goal, until it is full. Returns how many."""
    found[0] = number_of(graph, graph.goal_column, graph.goal_row, as_int(0))
    seen[found[0]], count, done = True, 1, 0
    while done < count:
        cell, kind = divmod(found[done], graph.classes)
        row, column = divmod(cell, graph.columns)
        done += 1
        for edge in by_end[first[kind] : first[kind + 1]]:
            other = number_of(graph, column - edge.dx, row - edge.dy, as_int(edge.start))
            if not seen[other] and is_clear(graph, edge, column, row):
                if count == len(found):
                    return count
                seen[other], found[count] = True, other
                count += 1
    return count
