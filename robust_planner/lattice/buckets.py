"""A bucket queue, for whole-number priorities. Among equals, the newest comes first."""

from typing import Annotated, NamedTuple, TypeAlias

import numpy as np

from ship_env.arrays import Array
from ship_env.kernels.compiled import Struct, as_int, formula, prefetch

Int32: TypeAlias = Annotated[int, "i4"]


class Entry(Struct):
    item: Int32
    via: Int32
    cost: Int32
    following: Int32  # In its list.


class _Cursor(Struct):
    least: int  # No entry has a lower priority.
    size: int
    used: int  # The last entry that was ever taken.
    spare: int  # The first of a list of entries that were given back.
    full: bool


class Buckets(NamedTuple):
    """A linked list of entries for each priority. Entry 0 stands for none."""

    heads: Array
    entries: Array
    cursor: Array


def make_buckets(priorities: int, capacity: int) -> Buckets:
    heads, entries = np.zeros(priorities, np.int32), np.empty(capacity, Entry.dtype)
    return Buckets(heads, entries, np.zeros(1, _Cursor.dtype))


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
def pop(queue: Buckets) -> Entry:
    """An entry of the least priority, which is valid until the next push."""
    cursor = queue.cursor[0]
    least = np.uint64(cursor.least)
    while not queue.heads[least]:
        least += np.uint64(1)
    index, cursor.least = queue.heads[least], as_int(least)
    entry: Entry = queue.entries[np.uint64(index)]
    queue.heads[least] = entry.following
    prefetch(queue.entries, entry.following * queue.entries.itemsize)
    entry.following, cursor.spare = cursor.spare, index
    cursor.size -= 1
    return entry


@formula
def is_open(queue: Buckets) -> bool:
    """Whether there is an entry to pop, and none has been dropped."""
    return bool(queue.cursor[0].size > 0 and not queue.cursor[0].full)
