"""Threads for kernels that release the GIL.

Numba's own thread pools abort or hang in a forked process, so this uses Python's, and starts
afresh after a fork.
"""

import functools
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor


def available_cores() -> int:
    """The cores that this process may run on."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@functools.cache
def _pool(process_id: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(thread_name_prefix="shipwind")


def run_in_ranges(task: Callable[[int, int], object], count: int, threads: int) -> None:
    """Call `task(first, stop)` on `threads` even parts of `range(count)`, and wait for all."""
    edges = [count * part // threads for part in range(threads + 1)]
    others = [_pool(os.getpid()).submit(task, *edges[i : i + 2]) for i in range(1, threads)]
    try:
        task(edges[0], edges[1])
    finally:
        for other in others:
            other.result()
