"""A priority queue for whole-number priorities. Among equals, the newest comes first."""

from typing import NamedTuple

import numpy as np

from ship_env.arrays import Array
from ship_env.kernels.compiled import Record, formula, record_type

ENTRY = record_type(item="i4", via="i4", cost="i4", following="i4")
_CURSOR = record_type(least="i8", size="i8", used="i8", spare="i8", full="?")


class Buckets(NamedTuple):
    """A linked list of entries for each priority. Entry 0 stands for none."""

    heads: Array
    entries: Array
    cursor: Array


def make_buckets(priorities: int, capacity: int) -> Buckets:
    return Buckets(np.zeros(priorities, np.int32), np.empty(capacity, ENTRY), np.zeros(1, _CURSOR))


@formula
def push(queue: Buckets, priority: int, item: int, via: int, cost: int) -> None:
    """Where the entry does not fit, it is dropped and the queue is marked as full."""
    cursor = queue.cursor[0]
    index = cursor.spare if cursor.spare else cursor.used + 1
    if index >= len(queue.entries) or priority >= len(queue.heads):
        cursor.full = True
        return
    entry = queue.entries[index]
    if cursor.spare:
        cursor.spare = entry.following
    else:
        cursor.used = index
    entry.item, entry.via, entry.cost, entry.following = item, via, cost, queue.heads[priority]
    queue.heads[priority] = index
    cursor.least = min(cursor.least, priority)
    cursor.size += 1


@formula
def pop(queue: Buckets) -> Record:
    """An entry of the least priority, which is valid until the next push."""
    cursor = queue.cursor[0]
    while not queue.heads[cursor.least]:
        cursor.least += 1
    index = queue.heads[cursor.least]
    entry = queue.entries[index]
    queue.heads[cursor.least] = entry.following
    entry.following, cursor.spare = cursor.spare, index
    cursor.size -= 1
    return entry


@formula
def is_open(queue: Buckets) -> bool:
    """Whether there is an entry to pop, and none has been dropped."""
    return bool(queue.cursor[0].size > 0 and not queue.cursor[0].full)
