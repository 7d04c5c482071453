"""Threads for kernels that release the GIL.

Numba's own thread pools abort or hang in a forked process, so this uses Python's, and starts
afresh after a fork. An executor's futures would take a tenth of a vector env's step.
"""

import contextlib
import functools
import os
import queue
import threading
from collections.abc import Callable


def available_cores() -> int:
    """The cores that this process may use, by its affinity and by its container's quota."""
    import loky  # It is slow to import, and a single env never asks.

    return int(loky.cpu_count())


class _Job:
    """One call of `work`, which does not start once it has been closed."""

    def __init__(self, work: Callable[[int], object], thread: int) -> None:
        self._work, self._thread = work, thread
        self._turn = threading.Lock()
        self._error: BaseException | None = None

    def run(self) -> None:
        if self._turn.acquire(blocking=False):
            try:
                self._work(self._thread)
            except BaseException as error:
                self._error = error
            finally:
                self._turn.release()

    def close(self) -> None:
        """Wait if it is running, and raise what it raised."""
        self._turn.acquire()
        if self._error is not None:
            raise self._error


@functools.cache
def _inbox(process_id: int, thread: int) -> queue.SimpleQueue[_Job]:
    """The jobs of a thread, which starts now and stays for the life of the process."""
    jobs: queue.SimpleQueue[_Job] = queue.SimpleQueue()

    def serve() -> None:
        while True:
            jobs.get().run()

    threading.Thread(target=serve, name=f"shipwind-{thread}", daemon=True).start()
    return jobs


def share_work(work: Callable[[int], object], threads: int) -> None:
    """Call `work(0)` here, and `work(1)`, ... in other threads if they start in time.

    Each call must go on until no work is left to claim, so that any one can do it all. If
    `work(0)` returns True, it has seen all the work done, and nothing waits for the others.
    """
    jobs, done = [_Job(work, thread) for thread in range(1, threads)], None
    try:
        with contextlib.suppress(RuntimeError):  # No thread can start, as when Python is exiting.
            for thread, job in enumerate(jobs, 1):
                _inbox(os.getpid(), thread).put(job)
        done = work(0)
    finally:
        if done is not True:
            for job in jobs:
                job.close()
