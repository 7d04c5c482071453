"""Lays a library's lattice over a map, anchored at the goal, and finds a route on it."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from robust_planner.errors import NoPath, SearchLimit, StartBlocked
from robust_planner.lattice import astar, fields
from robust_planner.lattice.buckets import make_buckets
from robust_planner.lattice.fields import NODES_PER_CELL, Frame, goal_distances, stamp_pieces
from robust_planner.lattice.library import Library, sorted_by
from ship_env.arrays import Array
from ship_env.maps.geometry import Map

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
_NO_LIMIT = astar.SpeedLimit(math.inf, 1.0, 0.0)


class Query(NamedTuple):
    library: Library
    world: Map
    anchor: Frame  # The lattice's cells, with the goal in cell (0, 0).
    clearance: float  # The least distance from the body's keel, or centre, to an obstacle.
    exact: bool
    hasty: bool = False  # Give up early, since there are other ways to try.
    limit: astar.SpeedLimit | None = None  # Breaking it costs the time that slowing down takes.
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


def _lay_graph(query: Query, window: list[tuple[int, int]]) -> astar.Graph:
    """The lattice on a range of columns and of rows, amid closed cells for edges to end in."""
    library, rim = query.library, query.library.reach + 1  # `goal_distances` needs at least two.
    cell, spacing = library.cell, library.cell / NODES_PER_CELL
    (west, columns), (south, rows) = ((a - rim, b - a + 1 + 2 * rim) for a, b in window)
    frame = Frame(*fields.to_world(query.anchor, west * cell, south * cell), *query.anchor[2:])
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
    weight, limit = 1.0 if query.exact else _WEIGHT, query.limit or _NO_LIMIT
    return astar.Graph._make((*edges, *bounds, *grid, weight, tube, limit, speeds))


def graphs(query: Query, entries: Array) -> Iterator[tuple[astar.Graph, float]]:
    """The lattice over ever larger parts of the map, where water joins an entry to the goal. Each
    comes with the least cost of a route that leaves it. If none does, it raises `NoPath`."""
    xmin, ymin, xmax, ymax = query.world.boxes[0].item()
    corners = [fields.to_nodes(query.anchor, x, y) for x in (xmin, xmax) for y in (ymin, ymax)]
    ends = [(min(0, *cells), max(0, *cells)) for cells in entries.T[:2].tolist()]
    spans = [(*ends[axis], *(corner[axis] for corner in corners)) for axis in (0, 1)]
    whole = [(math.floor(min(span)), math.ceil(max(span))) for span in spans]
    for margin in (_FIRST_MARGIN * 2**k for k in range(8)):
        pairs = zip(ends, whole, strict=True)
        window = [(max(a - margin, low), min(b + margin, high)) for (a, b), (low, high) in pairs]
        if math.prod(b - a for a, b in window) > _MOST_CELLS:
            return
        graph, leaving = _lay_graph(query, window), 2 * (margin - query.library.reach)
        if astar.longest_estimate(graph, entries) >= 0:
            yield graph, math.inf if window == whole else leaving / query.library.top_speed
        elif window == whole:
            raise NoPath(TOO_NARROW)


def _goal_is_shut_in(graph: astar.Graph, entries: Array, few: int) -> bool:
    """Whether under `few` states lead to the goal, and no entry is among them."""
    by_end, first = sorted_by(graph.edges, "end", graph.classes)
    seen, (x, y, kind, _) = np.zeros(len(graph.walks) * graph.classes, bool), entries.T
    starts = astar.number_of(graph, x + graph.goal_column, y + graph.goal_row, kind)
    are_few = astar.flood_backwards(graph, by_end, first, seen, np.empty(few, np.int64))
    return are_few and not seen[starts].any()


def _search(graph: astar.Graph, entries: Array, hasty: bool) -> tuple[Array, Array, int]:
    """A route and its cost. Between its stages, it looks whether the goal is shut in."""
    size, patience = _FIRST_QUEUE, _HASTY_PATIENCE if hasty else _PATIENCE
    glance, cells = min(_GLANCE, patience), len(graph.walks) + 1
    stages = (glance, patience - glance, _MOST_EXPANSIONS)[: 2 if hasty else 3]
    costs, vias = np.empty((2, cells * graph.classes), np.int32)
    while size <= _LARGEST_QUEUE:
        tree, costs[: graph.classes] = astar.Tree(costs, vias, np.zeros(cells, np.int32)), 0
        queue = make_buckets(size // 32 + 4 * astar.longest_estimate(graph, entries), size)
        for stage, most in enumerate(stages):
            status, count = astar.search(graph, tree, queue, entries[: 0 if stage else None], most)
            if status == astar.FOUND:
                cost = int(costs[tree.first[graph.goal_row * graph.columns + graph.goal_column]])
                edges = astar.trace_back(graph, tree, way := np.empty(cost, np.int64))
                return entries[-1 - way[edges]], way[:edges][::-1], cost - 1
            if status == astar.EXHAUSTED and not stage and count < _HEMMED_IN:
                raise StartBlocked("The start is too close to obstacles for a certified way out.")
            if status == astar.PAUSED and stage == len(stages) - 1:
                raise SearchLimit(_GAVE_UP)
            few = _PATIENCE if stage else glance
            if status == astar.EXHAUSTED or _goal_is_shut_in(graph, entries, few):
                raise NoPath(_NO_ROUTE)
            if status == astar.QUEUE_FULL:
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
