"""Threads for kernels that release the GIL.

Numba's own thread pools abort or hang in a forked process, so this uses Python's, and starts
afresh after a fork.
"""

import contextlib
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


def share_work(work: Callable[[int], object], threads: int) -> None:
    """Call `work(0)` here, and `work(1)`, ... in other threads if they start in time.

    Each call must go on until no work is left to claim, so that any one can do it all. If
    `work(0)` returns True, it has seen all the work done, and nothing waits for the others.
    """
    helpers, done = [], None
    with contextlib.suppress(RuntimeError):  # No thread can start, as when Python is exiting.
        for thread in range(1, threads):
            helpers.append(_pool(os.getpid()).submit(work, thread))
    try:
        done = work(0)
    finally:
        for helper in helpers:
            if done is not True and not helper.cancel():
                helper.result()
