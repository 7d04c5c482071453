"""Lays a library's lattice over a map, anchored at the goal, and finds a route on it."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from robust_planner.errors import NoPath, SearchLimit, StartBlocked
from robust_planner.lattice import astar
from robust_planner.lattice.buckets import make_buckets
from robust_planner.lattice.fields import (
    NODES_PER_CELL,
    UNREACHED,
    Frame,
    goal_distances,
    stamp_pieces,
    to_nodes,
    to_world,
)
from robust_planner.lattice.library import Library, sorted_by, top_speed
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
    """What a search is for.

    Attributes:
        anchor: the lattice's cells, with the goal in cell (0, 0).
        clearance: the least distance from the body's keel, or centre, to an obstacle.
        hasty: give up early, since there are other ways to try.
        limit, time_step: a primitive that breaks the limit costs the time that slowing it takes.
    """

    world: Map
    anchor: Frame
    clearance: float
    exact: bool
    hasty: bool = False
    limit: astar.SpeedLimit | None = None
    time_step: float = 1.0


class Route(NamedTuple):
    """An entry to the lattice, the edges from there to the goal, and the cost of both."""

    entry: Array
    edges: Array
    cost: int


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


def _lay_graph(library: Library, query: Query, first: Array, last: Array) -> astar.Graph:
    """The lattice between two corner cells, with closed cells around it for edges to end in."""
    cell, spacing, rim = library.cell, library.cell / NODES_PER_CELL, library.reach
    (west, south), (columns, rows) = (first - rim).tolist(), (last - first + 1 + 2 * rim).tolist()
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
    weight, limit = 1.0 if query.exact else _WEIGHT, query.limit or _NO_LIMIT
    return astar.Graph._make((*edges, *bounds, *grid, weight, tube, limit, speeds))


def on_graph(graph: astar.Graph, entries: Array) -> tuple[Array, Array]:
    """The entries with their cells counted from the corner, and the walks of those with a way."""
    entries = entries + np.array([graph.goal_column, graph.goal_row, 0, 0])
    walks = graph.walks[entries[:, 1] * graph.columns + entries[:, 0]]
    return entries, walks[(walks >= 0) & (walks != UNREACHED)]


def graphs(library: Library, query: Query, entries: Array) -> Iterator[tuple[astar.Graph, float]]:
    """The lattice over ever larger parts of the map, where water joins an entry to the goal. Each
    comes with the least cost of a route that leaves it.

    Raises:
        NoPath: none does on the whole map.
    """
    xmin, ymin, xmax, ymax = query.world.boxes[0].item()
    corners = [to_nodes(query.anchor, x, y) for x in (xmin, xmax) for y in (ymin, ymax)]
    ends = entries[:, :2].min(axis=0, initial=0), entries[:, :2].max(axis=0, initial=0)
    points = np.array([*corners, *ends])
    low, high = np.floor(points.min(axis=0)).astype(int), np.ceil(points.max(axis=0)).astype(int)
    for margin in (_FIRST_MARGIN * 2**k for k in range(8)):
        first, last = np.maximum(ends[0] - margin, low), np.minimum(ends[1] + margin, high)
        if math.prod(size := (last - first).tolist()) > _MOST_CELLS:
            return
        graph = _lay_graph(library, query, first, last)
        is_joined = len(on_graph(graph, entries)[1]) > 0
        if size == (high - low).tolist():
            if not is_joined:
                raise NoPath(TOO_NARROW)
            yield graph, math.inf
            return
        if is_joined:
            yield graph, 2 * (margin - library.reach) / top_speed(library.edges)


def _goal_is_shut_in(graph: astar.Graph, entries: Array, few: int) -> bool:
    """Whether under `few` states lead to the goal, and no entry is among them."""
    by_end, first = sorted_by(graph.edges, "end", graph.classes)
    seen = np.zeros(len(graph.walks) * graph.classes, bool)
    are_few = astar.flood_backwards(graph, by_end, first, seen, np.empty(few, np.int64))
    return are_few and not seen[astar.number_of(graph, *entries.T[:3])].any()


def _search(graph: astar.Graph, given: Array, hasty: bool) -> Route:
    """In stages, between which it looks whether the goal is shut in."""
    (entries, walks), patience = on_graph(graph, given), _HASTY_PATIENCE if hasty else _PATIENCE
    glance, size = min(_GLANCE, patience), _FIRST_QUEUE
    stages = (glance, patience - glance, _MOST_EXPANSIONS)[: 2 if hasty else 3]
    while size <= _LARGEST_QUEUE:
        tree = astar.blank_tree(graph)
        queue = make_buckets(size // 8 + int(8 * graph.pace * walks.max()), size)
        for stage, most in enumerate(stages):
            status, count = astar.search(graph, tree, queue, entries[: 0 if stage else None], most)
            if status == astar.FOUND:
                cost = tree.cost[tree.first[graph.goal_row * graph.columns + graph.goal_column]] - 1
                edges = astar.trace_back(graph, tree, vias := np.empty(cost + 1, np.int64))
                return Route(given[-1 - vias[edges]], vias[:edges][::-1], int(cost))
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


def find_route(library: Library, query: Query, entries: Array) -> Route:
    """The route to the goal from one of `entries`: rows of column and row, counted from the goal,
    class, and the cost of getting there. An exact search gives the cheapest."""
    for graph, cost_of_leaving in graphs(library, query, entries):
        try:
            route = _search(graph, entries, query.hasty)
        except NoPath:
            if cost_of_leaving == math.inf:
                raise
        else:
            if not query.exact or route.cost <= cost_of_leaving:
                return route
    side = math.sqrt(_MOST_CELLS) * library.cell
    raise SearchLimit(f"No route was found within the largest search area, {side:,.0f} m square.")
