"""Safe-interval path planning with interval projection (SIPP-IP), by weighted A* on the lattice.

A label is a lattice state with the whole run of steps at which the ship can be in it. A ship at
rest can wait, so its run lasts until a vessel comes. A move shifts a run, and vessels cut it in
pieces. So a wait of any length costs the search one label. A zone of the rules of the road cuts
runs too, unless the label has paid its price.
"""

from typing import NamedTuple

import numpy as np

from robust_planner.lattice.buckets import Buckets, Int32, is_open, make_buckets, pop, push
from robust_planner.lattice.library import Edge
from robust_planner.lattice.search import EXHAUSTED, FOUND, PAUSED, Graph, estimate, spare_room
from robust_planner.planning.among_traffic.safe_intervals import (
    FOREVER,
    ZONES,
    Moves,
    Occupancy,
    safe_interval,
)
from ship_env.arrays import Array
from ship_env.kernels.compiled import Struct, as_int, formula, inlined, kernel

# Our choices.
_QUEUED = 12  # Moves in the queue for each label.
_SURELY = 0.8  # No way is quicker than this share of the estimate.


class Label(Struct):
    column: Int32
    row: Int32
    kind: Int32  # The state's class.
    first: Int32  # These two are the run of steps.
    last: Int32
    paid: Int32  # For zones, in steps.
    parent: Int32
    move: Int32
    following: Int32  # The next label whose place has the same hash.
    place: int
    waived: int  # A bit for each zone that it has paid for.


class Space(NamedTuple):
    """The lattice over one map, as this search needs it."""

    graph: Graph
    moves: Moves
    standoffs: Array  # By move, the metres that it must have to spare.
    at_rest: Array  # By class.
    exact: Array  # By row and column, whether a cell's states are told from its neighbours'.
    prices: Array  # By zone, in steps.


class SearchEffort(NamedTuple):
    """Labels of one class count as the same within `grain` cells and `tolerance` steps."""

    weight: float
    grain: int
    tolerance: int
    labels: int


class Aim(NamedTuple):
    """To lie on the goal at some step from `opens` to `closes`, or else `anywhere` for ever."""

    opens: int
    closes: int
    anywhere: bool = False


class _Labels(NamedTuple):
    """The first label is none. After it come the entries to the lattice, which have no parent."""

    all: Array
    heads: Array  # By the hash of a place, the newest label. Its length is a power of two.
    grain: int
    tolerance: int


_Store = tuple[_Labels, Buckets, int]  # The last is the number of entries.


@inlined
def _place(space: Space, labels: _Labels, parent: Label, edge: Edge) -> int:
    """What the labels that count as the same at the end of a move have in common."""
    column, row, exact = parent.column + edge.dx, parent.row + edge.dy, 1
    if not space.exact[row, column]:
        column, row, exact = column // labels.grain, row // labels.grain, 0
    return ((row * space.graph.columns + column) * space.graph.classes + edge.end) * 2 + exact


@formula
def _slot(labels: _Labels, place: int) -> int:
    return (place * 0x9E3779B1 >> 15) & (len(labels.heads) - 1)


@formula
def _is_covered(labels: _Labels, place: int, first: int, last: int, paid: int, parent: int) -> bool:
    """Whether a label other than the parent holds this run of steps, and has paid no more."""
    number, last = labels.heads[_slot(labels, place)], min(last, FOREVER)
    while number:
        other = labels.all[number]
        holds = other.first <= first + labels.tolerance and other.last >= last - labels.tolerance
        if other.place == place and holds and other.paid <= paid and number != parent:
            return True
        number = other.following
    return False


@formula
def _price(prices: Array, zones: int) -> int:
    price = 0
    for zone in range(ZONES):
        price += prices[zone] * (zones >> zone & 1)
    return price


@inlined
def _rank(graph: Graph, aim: Aim, weight: float, parent: Label, edge: Edge, step: int) -> int:
    """The priority of beginning a move at a step, or -1 where that cannot lead to the aim."""
    likely = estimate(graph, parent.column + edge.dx, parent.row + edge.dy, as_int(edge.end))
    left = 0.0 if aim.anywhere else likely
    if likely < 0 or step + edge.steps + _SURELY * left > aim.closes:
        return -1
    return int(max(step + edge.steps + left, aim.opens) + (weight - 1) * left + parent.paid)


@formula
def _offer(queue: Buckets, rank: int, price: int, parent: int, move: int, step: int) -> None:
    """A move that pays a price is queued as its complement."""
    if rank >= 0 and rank + price < len(queue.heads):
        push(queue, rank + price, parent, ~move if price else move, step)


@inlined
def _expand(space: Space, aim: Aim, weight: float, store: _Store, number: int) -> None:
    (labels, queue, _), firsts = store, space.graph.first_edge
    label = labels.all[number]
    pose, step, paid = firsts[-1] + label.kind, as_int(label.first), as_int(label.paid)
    first, last = (firsts[label.kind], firsts[label.kind + 1]) if label.parent else (pose, pose + 1)
    for move in range(first, last):
        edge = space.moves.edges[move]
        place = _place(space, labels, label, edge)
        if not _is_covered(labels, place, step + edge.steps, label.last + edge.steps, paid, number):
            rank = _rank(space.graph, aim, weight, label, edge, step)
            _offer(queue, rank, as_int(0), number, move, step)


@kernel
def _search(
    space: Space, table: Occupancy, aim: Aim, weight: float, store: _Store
) -> tuple[int, int]:
    """Returns a status and the number of the last label, which meets the aim if one was found.

    A move is checked only when it leaves the queue.
    """
    (labels, queue, count), graph, moves, expanded = store, space.graph, space.moves, 0
    while count + 1 < len(labels.all):
        while expanded < count:
            expanded += 1
            _expand(space, aim, weight, store, expanded)
        if not is_open(queue):
            return PAUSED if queue.cursor[0].full else EXHAUSTED, count
        entry, priority = pop(queue), queue.cursor[0].least
        number, step, pays = as_int(entry.item), as_int(entry.cost), entry.via < 0
        move = as_int(~entry.via if pays else entry.via)
        parent, edge = labels.all[number], moves.edges[move]
        cell, latest = (as_int(parent.column), as_int(parent.row)), as_int(parent.last)
        place, first = _place(space, labels, parent, edge), step + edge.steps
        paid, waived, standoff = as_int(parent.paid), parent.waived, space.standoffs[move]
        if _is_covered(labels, place, first, latest + edge.steps, paid, number):
            continue
        if spare_room(graph, edge, cell[0], cell[1], standoff) < standoff:
            continue
        gap = safe_interval(table, moves, move, cell, (step, latest), waived)
        if pays:
            while gap.zones:
                paid, waived = paid + _price(space.prices, gap.zones), waived | gap.zones
                gap = safe_interval(table, moves, move, cell, (step, latest), waived)
            rank, price = _rank(graph, aim, weight, parent, edge, step), paid - parent.paid
            if gap.first == step and rank + price > priority:  # More zones have come to light.
                _offer(queue, rank, price, number, move, step)
                continue
        else:
            if gap.zones:
                _offer(queue, priority, _price(space.prices, gap.zones), number, move, step)
            later = gap.first if gap.first > step else gap.last + 1
            if later <= latest:
                rank = _rank(graph, aim, weight, parent, edge, later)
                _offer(queue, rank, as_int(0), number, move, later)
        if gap.first > step:
            continue
        last, at_rest = min(gap.last + edge.steps, FOREVER), space.at_rest[edge.end]
        cell, pose = (cell[0] + edge.dx, cell[1] + edge.dy), graph.first_edge[-1] + edge.end
        if at_rest and last < FOREVER:
            gap = safe_interval(table, moves, pose, cell, (last, as_int(FOREVER)), waived)
            last = gap.last if gap.first == last else last
        if _is_covered(labels, place, first, last, paid, number):
            continue
        count += 1
        label, slot = labels.all[count], _slot(labels, place)
        (label.column, label.row), label.kind, label.place = cell, edge.end, place
        label.first, label.last, label.paid, label.waived = first, last, paid, waived
        label.parent, label.move, label.following = number, move, labels.heads[slot]
        labels.heads[slot] = count
        there = cell == (graph.goal_column, graph.goal_row) and edge.end == 0
        in_time = last >= aim.opens and first <= aim.closes
        if (at_rest and last >= FOREVER) if aim.anywhere else (there and in_time):
            return FOUND, count
    return PAUSED, count


def search(
    space: Space, table: Occupancy, aim: Aim, effort: SearchEffort, entries: Array, longest: int
) -> tuple[int, int, tuple[int, Array, list[int]]]:
    """A status, the number of labels, and the route if it is FOUND: the index of its entry, the
    edges from there, and the steps to wait before each edge and after the last.

    Args:
        entries: rows of column, row, class, step, and the zones that are waived.
        longest: the steps that a route may take.
    """
    labels = np.empty(1 + len(entries) + effort.labels, Label.dtype)
    given = labels[1 : 1 + len(entries)]
    given["column"], given["row"], given["kind"], given["first"], given["waived"] = entries.T
    given["last"], given["paid"], given["parent"] = given["first"], 0, 0
    heads = np.zeros(1 << effort.labels.bit_length(), np.int32)
    queue = make_buckets(int(effort.weight * longest), _QUEUED * effort.labels)
    store = _Labels(labels, heads, effort.grain, effort.tolerance), queue, len(entries)
    status, count = _search(space, table, aim, effort.weight, store)
    number, edges, waits, step = count, [], [], max(int(labels[count]["first"]), aim.opens)
    while status == FOUND and (label := labels[number])["parent"]:
        waits.append(step - int(label["first"]) if space.at_rest[label["kind"]] else 0)
        edges.append(label["move"])
        step -= waits[-1] + int(space.moves.edges[edges[-1]]["steps"])
        number = label["parent"]
    return status, count, (number - 1, np.array(edges[-2::-1], int), waits[::-1])
