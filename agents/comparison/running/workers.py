"""Runs batches in processes on this machine. Workers import this first, so it stays light."""

import contextlib
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from multiprocessing import resource_tracker
from typing import Any, NamedTuple

import loky

_LOSSES = 3  # Pools lost in a row, with no batch finished, before we give up.


class Batch(NamedTuple):
    """The arguments of `episodes.run_batch`."""

    world: bytes
    policy: bytes
    seeds: Sequence[int]


def _work(batch: Batch) -> Any:
    from .episodes import run_batch

    return run_batch(*batch)


def _start_worker(parent: int) -> None:
    """Leave Ctrl-C to the parent, and never outlive it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    if os.getppid() == parent or os.name == "posix":  # On Windows a launcher may stand between.
        threading.Thread(target=watch, daemon=True).start()


def run_locally(batches: Sequence[Batch], workers: int, save: Callable[[Any], None]) -> None:
    """Pass each batch's result to `save` once, in any order. A lost worker is replaced."""
    if min(workers, len(batches)) <= 1:
        for batch in batches:
            save(_work(batch))
        return
    remaining, losses = dict(enumerate(batches)), 0
    while remaining:
        try:
            with _pool(min(workers, len(remaining))) as pool:
                for index, result in _results(pool, dict(remaining), 2 * workers):
                    save(result)
                    del remaining[index]
                    losses = 0
        except BrokenExecutor as error:
            losses += 1
            if losses == _LOSSES:
                raise ChildProcessError(
                    f"A worker died {_LOSSES} times in a row. Is memory short, or does a policy "
                    "crash its process? The finished episodes are saved."
                ) from error


@contextlib.contextmanager
def _pool(workers: int) -> Iterator[Any]:
    single = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
    pool = loky.ProcessPoolExecutor(
        workers, initializer=_start_worker, initargs=(os.getpid(),), env=single
    )
    try:
        yield pool
    finally:
        pool.shutdown(kill_workers=True)


@contextlib.contextmanager
def _ctrl_c_held_back() -> Iterator[None]:
    """A worker started inside inherits this, and so prints no traceback while it is starting."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    resource_tracker.ensure_running()  # Starting it would let the signal through again.
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _results(pool: Any, batches: dict[int, Batch], window: int) -> Iterator[tuple[int, Any]]:
    """Keeps only `window` batches in flight, so that a wait costs the same in any run."""
    waiting = list(reversed(batches))
    running: dict[Future[Any], int] = {}
    while waiting or running:
        while waiting and len(running) < window:
            index = waiting.pop()
            with _ctrl_c_held_back():
                running[pool.submit(_work, batches[index])] = index
        for future in wait(running, return_when=FIRST_COMPLETED).done:
            yield running.pop(future), future.result()
