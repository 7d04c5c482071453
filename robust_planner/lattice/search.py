"""Lays a library's lattice over a map, anchored at the goal, and finds a route on it by A*.

The search knows only each primitive's classes, offset, cost and swept shape. A cell's number is
row × columns + column, and a state's is its cell's × classes + its class.
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from robust_planner.errors import NoPath, SearchLimit, StartBlocked
from robust_planner.lattice.buckets import Buckets, is_open, make_buckets, pop, push
from robust_planner.lattice.fields import (
    NODES_PER_CELL,
    UNIT,
    UNREACHED,
    Frame,
    goal_distances,
    stamp_pieces,
    to_nodes,
    to_world,
)
from robust_planner.lattice.library import Edge, Library, sorted_by
from ship_env.arrays import Array, Floats
from ship_env.kernels.compiled import as_int, formula, inlined, kernel
from ship_env.maps.geometry import Map

FOUND, EXHAUSTED, PAUSED, QUEUE_FULL = range(4)
# Our choices. The first three were tuned on default scenarios, for the search that is not exact.
_WEIGHT = 1.1
_TIGHT = 1.0  # A cell with fewer node spacings than this to spare seldom lets the body through,
_TOLL = 2  # so a walk over it counts this many more steps.
_FIRST_MARGIN = 200  # Cells around the start and the goal. It grows while no route is found.
_MOST_CELLS = 4_000_000
_FIRST_QUEUE, _LARGEST_QUEUE = 2**18, 2**24
_HASTY_PATIENCE, _PATIENCE, _MOST_EXPANSIONS = 100_000, 200_000, 4_000_000
_GLANCE = 3_000  # After so many states, it looks whether as few lead to the goal, as in a berth.
_HEMMED_IN = 500  # A search that runs out of states within this many never left the start.

TOO_NARROW = "No water wide enough for the hull and its tube joins the start and the goal."
_NO_ROUTE = "No route on the lattice joins the start and the goal. One off it may still exist."
_GAVE_UP = "The search gave up at its limit of states. A route may still exist."


class SpeedLimit(NamedTuple):
    """One that grows with the spare metres, which a body has beyond its least clearance."""

    base: float = math.inf  # m/s. The default is no limit.
    time: float = 1.0  # s: the spare metres that each further m/s takes.
    least: float = 0.0  # m/s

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
def _longest_estimate(graph: Graph, entries: Array) -> int:
    """Of all the entries, or -1 if none has a way."""
    longest = -1.0
    for entry in entries:
        x, y = entry[0] + graph.goal_column, entry[1] + graph.goal_row
        longest = max(longest, estimate(graph, x, y, entry[2]))
    return int(longest)


@kernel
def advance_search(
    graph: Graph, tree: Tree, queue: Buckets, entries: Array, most: int
) -> tuple[int, int]:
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
def _trace_back(graph: Graph, tree: Tree, vias: Array) -> int:
    """List in `vias` the way from the goal back to its entry. Returns the number of edges."""
    cell, count = graph.goal_row * graph.columns + graph.goal_column, 0
    vias[0] = tree.via[tree.first[cell]]
    while vias[count] >= 0:
        edge, count = graph.edges[vias[count]], count + 1
        cell -= edge.dy * graph.columns + edge.dx
        vias[count] = tree.via[tree.first[cell] + edge.start]
    return count


@kernel
def _flood_backwards(graph: Graph, by_end: Array, first: Array, seen: Array, found: Array) -> bool:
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


class Query(NamedTuple):
    library: Library
    world: Map
    anchor: Frame  # The lattice's cells, with the goal in cell (0, 0).
    clearance: float  # The least distance from the body's keel, or centre, to an obstacle.
    exact: bool
    hasty: bool = False  # Give up early, since there are other ways to try.
    limit: SpeedLimit | None = None  # Breaking it costs the time that slowing down takes.
    time_step: float = 1.0


def _walks(query: Query, room: Array, goal: tuple[int, int], speeds: Array) -> Array:
    spacing = query.anchor.spacing / NODES_PER_CELL
    # Every point of a clear route has a node this near, which is then open.
    least = max(query.clearance - spacing * math.sqrt(0.5) * 1.001, 0.0)
    if query.exact:
        node = NODES_PER_CELL * goal[0], NODES_PER_CELL * goal[1]
        walks = goal_distances(room > least, np.zeros(room.shape, np.uint8), node)
        return walks[::NODES_PER_CELL, ::NODES_PER_CELL].ravel()
    # A cell is as roomy as its roomiest node, so a walk over cells misses no way over nodes.
    room = np.maximum(room[::2], room[1::2])
    room = np.maximum(room[:, ::2], room[:, 1::2])
    tolls = (room < query.clearance + _TIGHT * spacing) * np.uint8(_TOLL)
    if query.limit:
        delays = speeds.max() / query.limit.at(room - query.clearance) - 1
        tolls = np.maximum(tolls, np.rint(delays.clip(0, 255)).astype(np.uint8))
    return goal_distances(room > least, tolls, goal, leaps=False).ravel()


def _lay_graph(query: Query, window: list[tuple[int, int]]) -> Graph:
    """The lattice on a range of columns and of rows, amid closed cells for edges to end in."""
    library, rim = query.library, query.library.reach + 1  # `goal_distances` needs at least two.
    cell, spacing = library.cell, library.cell / NODES_PER_CELL
    (west, columns), (south, rows) = ((a - rim, b - a + 1 + 2 * rim) for a, b in window)
    frame = Frame(*to_world(query.anchor, west * cell, south * cell), *query.anchor[2:])
    tube, speeds = query.clearance - library.radius, np.zeros(0)
    reach = max(library.largest_disc + tube + 1e-3 * spacing, query.clearance + spacing)
    if query.limit:
        speeds = library.strides / query.time_step
        reach += query.limit.standoff(speeds.max()) + spacing
    room = np.zeros((rows * NODES_PER_CELL, columns * NODES_PER_CELL), np.float32)
    inside = slice(rim * NODES_PER_CELL, -rim * NODES_PER_CELL)
    room[inside, inside] = reach
    stamp_pieces(room, frame._replace(spacing=spacing), query.world.pieces, reach)
    edges = library.edges, library.first_edge, library.disc_nodes, library.disc_radii
    bounds = library.table, library.pace, library.extras, len(library.classes)
    walks = _walks(query, room, (-west, -south), speeds)
    grid = frame, columns, -west, -south, room.ravel(), walks
    weight, limit = 1.0 if query.exact else _WEIGHT, query.limit or SpeedLimit()
    return Graph._make((*edges, *bounds, *grid, weight, tube, limit, speeds))


def graphs(query: Query, entries: Array) -> Iterator[tuple[Graph, float]]:
    """The lattice over ever larger parts of the map, where water joins an entry to the goal. Each
    comes with the least cost of a route that leaves it. If none does, it raises `NoPath`."""
    xmin, ymin, xmax, ymax = query.world.boxes[0].item()
    corners = [to_nodes(query.anchor, x, y) for x in (xmin, xmax) for y in (ymin, ymax)]
    ends = [(min(0, *cells), max(0, *cells)) for cells in entries.T[:2].tolist()]
    spans = [(*ends[axis], *(corner[axis] for corner in corners)) for axis in (0, 1)]
    whole = [(math.floor(min(span)), math.ceil(max(span))) for span in spans]
    for margin in (_FIRST_MARGIN * 2**k for k in range(8)):
        pairs = zip(ends, whole, strict=True)
        window = [(max(a - margin, low), min(b + margin, high)) for (a, b), (low, high) in pairs]
        if math.prod(b - a for a, b in window) > _MOST_CELLS:
            return
        graph, leaving = _lay_graph(query, window), 2 * (margin - query.library.reach)
        if _longest_estimate(graph, entries) >= 0:
            yield graph, math.inf if window == whole else leaving / query.library.top_speed
        elif window == whole:
            raise NoPath(TOO_NARROW)


def _goal_is_shut_in(graph: Graph, entries: Array, few: int) -> bool:
    """Whether under `few` states lead to the goal, and no entry is among them."""
    by_end, first = sorted_by(graph.edges, "end", graph.classes)
    seen, (x, y, kind, _) = np.zeros(len(graph.walks) * graph.classes, bool), entries.T
    starts = number_of(graph, x + graph.goal_column, y + graph.goal_row, kind)
    are_few = _flood_backwards(graph, by_end, first, seen, np.empty(few, np.int64))
    return are_few and not seen[starts].any()


def _search(graph: Graph, entries: Array, hasty: bool) -> tuple[Array, Array, int]:
    """A route and its cost. Between its stages, it looks whether the goal is shut in."""
    size, patience = _FIRST_QUEUE, _HASTY_PATIENCE if hasty else _PATIENCE
    glance, cells = min(_GLANCE, patience), len(graph.walks) + 1
    stages = (glance, patience - glance, _MOST_EXPANSIONS)[: 2 if hasty else 3]
    costs, vias = np.empty((2, cells * graph.classes), np.int32)
    while size <= _LARGEST_QUEUE:
        tree, costs[: graph.classes] = Tree(costs, vias, np.zeros(cells, np.int32)), 0
        queue = make_buckets(size // 32 + 4 * _longest_estimate(graph, entries), size)
        for stage, most in enumerate(stages):
            status, count = advance_search(
                graph, tree, queue, entries[: 0 if stage else None], most
            )
            if status == FOUND:
                cost = int(costs[tree.first[graph.goal_row * graph.columns + graph.goal_column]])
                edges = _trace_back(graph, tree, way := np.empty(cost, np.int64))
                return entries[-1 - way[edges]], way[:edges][::-1], cost - 1
            if status == EXHAUSTED and not stage and count < _HEMMED_IN:
                raise StartBlocked("The start is too close to obstacles for a certified way out.")
            if status == PAUSED and stage == len(stages) - 1:
                raise SearchLimit(_GAVE_UP)
            few = _PATIENCE if stage else glance
            if status == EXHAUSTED or _goal_is_shut_in(graph, entries, few):
                raise NoPath(_NO_ROUTE)
            if status == QUEUE_FULL:
                break
        size *= 8
    raise SearchLimit(_GAVE_UP)


def find_route(query: Query, entries: Array) -> tuple[Array, Array]:
    """One of the `entries`, and the edges from there to the goal. An exact search gives the
    cheapest. An entry is a column and a row, counted from the goal, a class, and its cost."""
    for graph, cost_of_leaving in graphs(query, entries):
        try:
            entry, edges, cost = _search(graph, entries, query.hasty)
            if not query.exact or cost <= cost_of_leaving:
                return entry, edges
        except NoPath:
            if cost_of_leaving == math.inf:
                raise
    side = math.sqrt(_MOST_CELLS) * query.library.cell
    raise SearchLimit(f"No route was found within the largest search area, {side:,.0f} m square.")
