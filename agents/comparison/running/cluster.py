"""Runs batches on a Dask cluster, whose workers need ShipWind but none of the client's files."""

import contextlib
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from typing import Any

from ship_env.errors import InputError, show

from ...policies.parcels import product_digest
from .episodes import run_batch
from .workers import Batch

_CONNECT_SECONDS, _WORKER_SECONDS = 10, 120  # Our choices.
_FROM_A_BATCH = "This was raised by an episode on a Dask worker."


@contextlib.contextmanager
def connect(address: str) -> Iterator[Any]:
    """A client of the scheduler at `address`."""
    if not isinstance(address, str) or not address.strip():
        raise InputError(f"scheduler must be an address, tcp://HOST:PORT, not {show(address)}.")
    try:
        import distributed
    except ImportError:
        raise InputError(
            "A scheduler needs Dask. In a clone, run: pip install '.[cluster]'"
        ) from None
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (ValueError, TypeError) as error:
        raise InputError(f"{show(address)} is no scheduler's address: {error}") from error
    except OSError as error:
        raise ConnectionError(f"No Dask scheduler answers at {address}.") from error
    try:
        yield client
    finally:
        client.close()


def _work(code: str, world: bytes, policy: bytes, seeds: Sequence[int]) -> Any:
    if code != product_digest():
        raise InputError("A Dask worker has another version of ShipWind. Install the same on all.")
    try:
        return run_batch(world, policy, seeds)
    except Exception as error:
        error.add_note(_FROM_A_BATCH)
        raise


def run_on_cluster(batches: Sequence[Batch], client: Any, save: Callable[[Any], None]) -> None:
    """Pass each batch's result to `save` once. Dask runs a lost worker's batches again."""
    import distributed

    if not batches:
        return
    try:
        client.wait_for_workers(1, timeout=_WORKER_SECONDS)
    except TimeoutError:
        raise ConnectionError(f"No worker joined the scheduler in {_WORKER_SECONDS} s.") from None
    with _cluster_failures():
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            # As tasks, and unlike scattered data, these outlive the workers that hold them.
            shared = {data for batch in batches for data in (batch.world, batch.policy)}
            held = {data: client.submit(bytes, data, pure=False) for data in shared}
        futures = distributed.as_completed(
            client.map(
                _work,
                [product_digest()] * len(batches),
                [held[batch.world] for batch in batches],
                [held[batch.policy] for batch in batches],
                [batch.seeds for batch in batches],
                pure=False,
            ),
            loop=client.loop,
        )
    while True:
        with _cluster_failures():
            if (future := next(futures, None)) is None:
                return
            result = future.result()
        save(result)
        future.release()


@contextlib.contextmanager
def _cluster_failures() -> Iterator[None]:
    """Name Dask's own failures as such. What an episode raised passes, as it does locally."""
    import distributed

    try:
        yield
    except (distributed.KilledWorker, CancelledError, ImportError, RuntimeError) as error:
        if _FROM_A_BATCH in getattr(error, "__notes__", ()):
            raise
        cause = str(error).strip().partition("\n")[0]
        raise ConnectionError(
            f"The cluster could not finish the run ({type(error).__name__}: {cause}). The "
            "finished episodes are saved, and the same command goes on from them."
        ) from error
