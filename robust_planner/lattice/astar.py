"""A* over the lattice. It knows only each primitive's classes, offset, cost and swept shape.

A cell's number is row × columns + column, and a state's is its cell's × classes + its class.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from robust_planner.lattice.buckets import Buckets, is_open, pop, push
from robust_planner.lattice.fields import NODES_PER_CELL, UNIT, UNREACHED, Frame
from robust_planner.lattice.library import Edge
from ship_env.arrays import Array, Floats
from ship_env.kernels.compiled import as_int, formula, inlined, kernel

FOUND, EXHAUSTED, PAUSED, QUEUE_FULL = range(4)


class SpeedLimit(NamedTuple):
    """One that grows with the spare metres, which a body has beyond its least clearance."""

    base: float  # m/s
    time: float  # s: the spare metres that each further m/s takes.
    least: float  # m/s

    def at(self, spare: Floats) -> Floats:
        return np.maximum(self.base + spare / self.time, self.least)

    def standoff(self, speed: Any) -> Any:
        """The spare metres that a speed takes."""
        return np.maximum(speed - self.base, 0.0) * self.time


class Graph(NamedTuple):
    """A library's lattice over one map, with its heuristic."""

    # The library's.
    edges: Array
    first_edge: Array
    disc_nodes: Array
    disc_radii: Array
    table: Array
    pace: float
    extras: Array
    classes: int
    # The map's.
    frame: Frame  # Of the cells.
    columns: int
    goal_column: int
    goal_row: int
    room: Array  # By node, the metres to the nearest obstacle.
    walks: Array  # By cell, `goal_distances`: over nodes if the search is exact, else over cells.
    # The query's.
    weight: float  # Of the heuristic. 1 makes the search exact.
    tube: float  # m, around the discs.
    limit: SpeedLimit
    speeds: Array  # m/s: by edge, its highest. It is empty without a `limit`.


class Tree(NamedTuple):
    """By a state's place. A cell gets its places when the search first comes to it, so that time
    and memory follow the cells visited and not the map. Until then it has the first, which stay 0.
    """

    cost: Array  # One more than the cost from the start, and 0 where not yet reached.
    via: Array  # The edge that leads here, or -1 - the number of an entry.
    first: Array  # By cell, its first place. The last is that of the newest cell.


@formula
def _place(tree: Tree, cell: int, kind: int) -> np.uint64:
    return np.uint64(tree.first[np.uint64(cell)] + kind)


@formula
def number_of(graph: Graph, column: Any, row: Any, kind: Any) -> Any:
    return (row * graph.columns + column) * graph.classes + kind


@inlined
def spare_room(graph: Graph, edge: Edge, column: int, row: int, least: float) -> float:
    """The metres that an edge from this cell has to spare. Below `least`, it looks no further."""
    width, spare = NODES_PER_CELL * graph.columns, math.inf
    start = NODES_PER_CELL * (row * width + column)
    for disc in range(np.uint64(edge.first_disc), np.uint64(edge.first_disc + edge.discs)):
        node = np.uint64(start + graph.disc_nodes[disc, 1] * width + graph.disc_nodes[disc, 0])
        spare = min(spare, graph.room[node] - graph.disc_radii[disc] - graph.tube)
        if spare < least:
            break
    return spare


@inlined
def estimate(graph: Graph, column: int, row: int, kind: int) -> float:
    """The cost to go, or -1 where there is no way. An exact search's is a lower bound.

    Any other's is the cost in open water, and the rest of the walk at full pace. Beyond the table,
    its edge stands for the turns that both ends need. Otherwise the estimate would jump there, and
    the search would fill the water outside before it stepped in.
    """
    walk = graph.walks[np.uint64(row * graph.columns + column)]
    if walk < 0 or walk == UNREACHED:
        return -1.0
    x, y, radius = column - graph.goal_column, row - graph.goal_row, len(graph.table) // 2
    far = max(abs(x), abs(y))
    if far > radius:
        x, y = math.floor(x * radius / far + 0.5), math.floor(y * radius / far + 0.5)
    open_water = graph.table[np.uint64(y + radius), np.uint64(x + radius), np.uint64(kind)]
    if graph.weight == 1:
        return float(max(graph.pace * walk + graph.extras[kind], open_water * (far <= radius)))
    rest = NODES_PER_CELL * (walk - UNIT * math.sqrt(x * x + y * y))
    return float(open_water + graph.pace * max(rest, 0.0))


@inlined
def _offer(graph: Graph, queue: Buckets, x: int, y: int, kind: int, via: int, cost: int) -> None:
    left = estimate(graph, x, y, kind)
    if left >= 0:
        push(queue, cost + int(graph.weight * left), number_of(graph, x, y, kind), via, cost)


@kernel
def longest_estimate(graph: Graph, entries: Array) -> int:
    """Of all the entries, or -1 if none has a way."""
    longest = -1.0
    for entry in entries:
        x, y = entry[0] + graph.goal_column, entry[1] + graph.goal_row
        longest = max(longest, estimate(graph, x, y, entry[2]))
    return int(longest)


@kernel
def search(graph: Graph, tree: Tree, queue: Buckets, entries: Array, most: int) -> tuple[int, int]:
    """Queue `entries`, as `find_route` takes them, and expand at most `most` states.

    An edge is checked for obstacles only when it leaves the queue, which most never do. The
    heuristic is not consistent, so an exact search expands a state again if it finds a better way.
    Returns a status, and how many states were expanded.
    """
    for i in range(len(entries)):
        x, y = entries[i, 0] + graph.goal_column, entries[i, 1] + graph.goal_row
        _offer(graph, queue, x, y, entries[i, 2], -1 - i, entries[i, 3])
    goal, expanded = number_of(graph, graph.goal_column, graph.goal_row, as_int(0)), 0
    gain = 1 if graph.weight == 1 else UNREACHED  # What a second expansion would have to gain.
    while is_open(queue):
        if expanded == most:
            return PAUSED, expanded
        entry = pop(queue)
        state, via, cost = np.uint32(entry.item), entry.via, entry.cost
        cell, kind = divmod(as_int(state), graph.classes)
        if 0 < tree.cost[_place(tree, cell, kind)] <= cost + gain:
            continue
        (row, column), edge = divmod(cell, graph.columns), graph.edges[max(via, 0)]
        if via >= 0 and spare_room(graph, edge, column - edge.dx, row - edge.dy, 0.0) < 0:
            continue
        if not tree.first[cell]:
            tree.first[cell] = tree.first[-1] = tree.first[-1] + graph.classes
            tree.cost[tree.first[cell] : tree.first[cell] + graph.classes] = 0
        place = _place(tree, cell, kind)
        tree.cost[place], tree.via[place] = cost + 1, via
        if state == goal:
            return FOUND, expanded
        expanded += 1
        for index in range(graph.first_edge[kind], graph.first_edge[kind + 1]):
            edge = graph.edges[np.uint64(index)]
            x, y, end, reached = column + edge.dx, row + edge.dy, edge.end, cost + edge.steps
            if 0 < tree.cost[_place(tree, y * graph.columns + x, as_int(end))] <= reached + gain:
                continue
            if len(graph.speeds):  # The steps that the limit adds, by the edge's tightest disc.
                spare, limit = spare_room(graph, edge, column, row, -math.inf), graph.limit
                allowed = max(limit.base + spare / limit.time, limit.least)
                reached += int(edge.steps * max(graph.speeds[index] / allowed - 1, 0.0))
            _offer(graph, queue, x, y, as_int(end), index, reached)
    return QUEUE_FULL if queue.cursor[0].full else EXHAUSTED, expanded


@kernel
def trace_back(graph: Graph, tree: Tree, vias: Array) -> int:
    """List in `vias` the way from the goal back to its entry. Returns the number of edges."""
    cell, count = graph.goal_row * graph.columns + graph.goal_column, 0
    vias[0] = tree.via[tree.first[cell]]
    while vias[count] >= 0:
        edge, count = graph.edges[vias[count]], count + 1
        cell -= edge.dy * graph.columns + edge.dx
        vias[count] = tree.via[tree.first[cell] + edge.start]
    return count


@kernel
def flood_backwards(graph: Graph, by_end: Array, first: Array, seen: Array, found: Array) -> bool:
    """Mark as `seen` the states that lead to the goal. Returns whether `found` holds them all."""
    found[0] = number_of(graph, graph.goal_column, graph.goal_row, as_int(0))
    seen[found[0]], count, done = True, 1, 0
    while done < count:
        cell, kind = divmod(found[done], graph.classes)
        (row, column), done = divmod(cell, graph.columns), done + 1
        for edge in by_end[first[kind] : first[kind + 1]]:
            x, y = column - edge.dx, row - edge.dy
            other = number_of(graph, x, y, as_int(edge.start))
            is_new = not seen[other] and graph.walks[y * graph.columns + x] >= 0
            if is_new and spare_room(graph, edge, x, y, 0.0) >= 0:
                if count + 1 >= len(found):
                    return False
                seen[other], found[count], count = True, other, count + 1
    return True
