"""Runs jobs on a Dask cluster, whose workers need ShipWind but none of the client's files."""

import contextlib
import functools
import importlib.util
import uuid
import warnings
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import CancelledError
from dataclasses import replace
from typing import Any

from ship_env.errors import InputError, show
from ship_env.progress import announced

from ...policies.serialisation import product_digest
from ..rows import group_of
from .workers import Job, JobResult, Workers

_CONNECT_SECONDS, _WORKER_SECONDS = 10, 120  # Our choices.


@contextlib.contextmanager
def connect(address: str, timeout: float | None) -> Iterator[Callable[..., Any]]:
    """What takes the place of `Workers.run_all`, for the scheduler at `address`."""
    if not isinstance(address, str) or not address.strip():
        raise InputError(f"scheduler must be an address, tcp://HOST:PORT, not {show(address)}.")
    if importlib.util.find_spec("distributed") is None:
        raise InputError("A scheduler needs Dask. In a clone, run: pip install '.[cluster]'")
    import distributed

    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (ValueError, TypeError) as error:
        raise InputError(f"{show(address)} is no scheduler's address: {error}") from error
    except OSError as error:
        raise ConnectionError(f"No Dask scheduler answers at {address}.") from error
    with contextlib.closing(client):
        yield lambda jobs: _run_all(list(jobs), client, timeout)


@functools.lru_cache(maxsize=4)
def _workers(run: str, timeout: float | None) -> Workers:
    """A Dask worker's own processes. Each run gets new ones, which remember no other's code."""
    return Workers(1, timeout)


def _work(
    code: str, run: str, timeout: float | None, job: Job, world: bytes, policy: bytes
) -> JobResult:
    if code != product_digest():
        raise InputError("A Dask worker has another version of ShipWind. Install the same on all.")
    return _workers(run, timeout).run_in_worker(replace(job, world=world, policy=policy))


def _run_all(
    jobs: Sequence[Job], client: Any, timeout: float | None
) -> Generator[tuple[Job, JobResult], None, None]:
    """Each job with its result, once. Dask runs a lost worker's jobs again.

    After a failure, that policy's later jobs in that condition are dropped.
    """
    import distributed

    if not jobs:
        return
    try:
        with announced("Waiting for a worker to join the scheduler."):
            client.wait_for_workers(1, timeout=_WORKER_SECONDS)
    except TimeoutError:
        raise ConnectionError(f"No worker joined the scheduler in {_WORKER_SECONDS} s.") from None
    run = uuid.uuid4().hex
    try:
        pending = dict(enumerate(_submit(jobs, client, run, timeout)))
        places = {future.key: place for place, future in pending.items()}
        finishing = distributed.as_completed(pending.values(), loop=client.loop)
        while pending:
            if (place := places[next(finishing).key]) not in pending:
                continue
            yield jobs[place], (finished := pending.pop(place).result())
            if finished.failure:
                group = group_of(finished.failure)
                later = [i for i in pending if i > place and group_of(jobs[i].label) == group]
                client.cancel([pending.pop(i) for i in later])
    except (distributed.KilledWorker, CancelledError, ImportError, RuntimeError) as error:
        cause = f"{type(error).__name__}: {error}".strip().partition("\n")[0]
        raise ConnectionError(f"The cluster could not finish the run ({cause}).") from error
    finally:
        with contextlib.suppress(Exception):  # The cluster may be what has failed.
            client.run(lambda: _workers(run, timeout).close())


def _submit(jobs: Sequence[Job], client: Any, run: str, timeout: float | None) -> list[Any]:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        # As tasks, and unlike scattered data, these outlive the workers that hold them.
        shared = {data for job in jobs for data in (job.world, job.policy)}
        held = {data: client.submit(bytes, data, pure=False) for data in shared}
    return client.map(
        functools.partial(_work, product_digest(), run, timeout),
        [replace(job, world=b"", policy=b"") for job in jobs],
        [held[job.world] for job in jobs],
        [held[job.policy] for job in jobs],
        pure=False,
    )
