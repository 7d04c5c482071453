"""Runs episodes in supervised processes, so that a crash or a hang costs only its own episode.

They are on this machine, or under a Dask cluster's workers, which need none of the client's files.
"""

import contextlib
import functools
import importlib.util
import itertools
import multiprocessing
import os
import pickle
import signal
import sys
import threading
import time
import traceback
import uuid
import warnings
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, ThreadPoolExecutor, wait
from dataclasses import dataclass, replace
from multiprocessing import resource_tracker
from multiprocessing.connection import Connection
from typing import Any, NamedTuple, TypeAlias

from loky.backend import get_context
from loky.backend.utils import kill_process_tree
from numba.core import event

from ship_env.errors import InputError, show
from ship_env.progress import announced

from ..conditions import World
from ..policies.drivers import misfit_in
from ..policies.loading import Policy
from ..policies.serialisation import Pickled, product_digest
from ..policies.user_code import blame
from .episodes import EpisodeError, Runner, identity
from .rows import Failure, group_of

_Work: TypeAlias = Callable[[Runner, int], Any]
TIMEOUT = 3600.0  # s for one episode, by default. Our choice: over a second for each step.
_PAUSE, _RESUME = 1, -1  # Between its results, a worker says when the time limit does not run.
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_KILLED = (-9, -15)  # The exit codes of SIGKILL and SIGTERM, which come from outside.


@dataclass(frozen=True, eq=False)
class Job:
    """`work(runner, seed)` for each seed, with the pickled world and policy that `label` names."""

    work: _Work
    world: bytes
    policy: bytes
    seeds: Sequence[int]
    label: Failure
    is_user_code: bool

    @classmethod
    def of(cls, work: _Work, world: World, policy: Policy, seed: int) -> "Job":
        is_own, label = world.has_user_code, Failure(**identity(world, policy, seed))
        what = "The task, wind or traffic"
        place = Pickled.of(world, what).data if is_own else pickle.dumps(world)
        policy = policy.on(world.task.name)
        return cls(work, place, pickle.dumps(policy), [seed], label, is_own or policy.is_user_code)


class JobResult(NamedTuple):
    """What `work` returned for each seed, up to the one on which it failed."""

    results: list[Any]
    failure: Failure | None = None


class Workers:
    """Up to `count` processes, which start as they are needed. Close them after use.

    With a `count` of 0, all runs in this process. With 1, so does our own code, unless a `timeout`
    is given: the seconds that an episode may take.
    """

    def __init__(self, count: int, timeout: float | None) -> None:
        self.count, self.timeout = count, timeout
        self._lock, self._is_closed = threading.Lock(), False
        self._processes: dict[Connection, Any] = {}
        self._idle: list[Connection] = []

    def run_all(self, jobs: Iterable[Job]) -> Generator[tuple[Job, JobResult], None, None]:
        """Each job with its result, in any order. Jobs are taken as workers come free."""
        if self.count <= 1:
            for job in jobs:
                if self.count and (job.is_user_code or self.timeout is not None):
                    yield job, self.run_in_worker(job)
                else:
                    results: list[Any] = []
                    yield job, JobResult(results, _attempt(job, results.append))
            return
        threads, waiting = ThreadPoolExecutor(self.count), iter(jobs)
        running: dict[Future[JobResult], Job] = {}
        try:
            while True:
                for job in itertools.islice(waiting, self.count - len(running)):
                    running[threads.submit(self.run_in_worker, job)] = job
                if not running:
                    return
                for future in wait(running, return_when=FIRST_COMPLETED).done:
                    yield running.pop(future), future.result()
        finally:
            threads.shutdown(wait=False)  # After an error, they end as the workers are closed.

    def run_in_worker(self, job: Job) -> JobResult:
        """Run a job in a worker. One that is killed from outside, as for memory, is replaced."""
        results: list[Any] = []
        limit, killed_at = self.timeout or TIMEOUT, None
        while True:
            connection = self._take()
            try:
                failure = _supervise(connection, job, results, limit)
            except TimeoutError:
                self._end(connection)
                cause = f"The episode took over {limit:g} s, which --episode-timeout can raise."
            except (EOFError, OSError):
                code = self._end(connection, patience=5)
                if code in _KILLED and killed_at != len(results):
                    killed_at = len(results)
                    continue
                cause = _death(code)
            else:
                self._idle.append(connection)
                return JobResult(results, failure)
            return JobResult(results, job.label._replace(seed=job.seeds[len(results)], cause=cause))

    def _take(self) -> Connection:
        with self._lock:
            if self._is_closed:
                raise ChildProcessError("The comparison has been stopped.")
            if self._idle:
                return self._idle.pop()
            ours, theirs = multiprocessing.Pipe()
            with theirs:
                self._processes[ours] = _started(theirs)
            return ours

    def _end(self, connection: Connection, patience: float = 0) -> int | None:
        """Kill a worker, unless it ends within `patience` seconds. Returns its exit code."""
        with self._lock:
            if (process := self._processes.pop(connection, None)) is None:
                return None
            process.join(patience)
            if process.exitcode is None:
                kill_process_tree(process)
            return process.exitcode

    def close(self) -> None:
        with self._lock:
            self._is_closed = True
        for connection in list(self._processes):
            self._end(connection)
        _runner.cache_clear()


def _supervise(
    connection: Connection, job: Job, results: list[Any], limit: float
) -> Failure | None:
    """Have a worker add the results that are missing. Loading and compiling code is not timed."""
    connection.send(replace(job, seeds=job.seeds[len(results) :]))
    paused = _PAUSE
    while len(results) < len(job.seeds):
        if not connection.poll(max(limit, TIMEOUT) if paused > 0 else limit):
            raise TimeoutError
        if isinstance(message := connection.recv(), Failure):
            return message
        if isinstance(message, int):
            paused += message
        else:
            results.append(message)
    return None


def _death(code: int | None) -> str:
    if code is None or code >= 0:
        return f"Its process ended with the exit code {code}."
    hint = " Is memory short?" * (code in _KILLED)
    return f"Its process died of signal {-code} ({signal.strsignal(-code)}).{hint}"


def _started(connection: Connection) -> Any:
    worker = get_context("loky").Process(
        target=_serve, args=(connection, os.getpid()), daemon=True, env=_ONE_THREAD
    )
    with contextlib.ExitStack() as stack:
        # A daemon, such as a Dask worker, may start no process, lest that outlive it. Ours do not.
        stack.callback(setattr, this := multiprocessing.current_process(), "daemon", this.daemon)
        this.daemon = False
        if hasattr(signal, "pthread_sigmask"):  # Ctrl-C then prints no traceback while it starts.
            resource_tracker.ensure_running()  # Starting it would let the signal through again.
            before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
            stack.callback(signal.pthread_sigmask, signal.SIG_SETMASK, before)
        worker.start()
    return worker


@functools.lru_cache(maxsize=2)
def _runner(world: bytes, policy: bytes) -> Runner:
    runner = Runner(pickle.loads(world), pickle.loads(policy))
    if pickled := getattr(runner.policy.driver, "pickled", None):
        pickled.open()  # It may import torch, which must be there to be seeded.
    return runner


def _attempt(
    job: Job, send: Callable[[Any], None], loaded: Callable[[], None] = lambda: None
) -> Failure | None:
    """Do a job in this process."""
    seed = job.seeds[0]
    try:
        runner = _runner(job.world, job.policy)
        loaded()
        for seed in job.seeds:
            send(job.work(runner, seed))
    except (Exception, SystemExit) as error:
        _runner.cache_clear()  # Its env may have been left in any state.
        failure, misfit = job.label._replace(seed=seed, cause=blame(error)), misfit_in(error)
        failure = error.args[0] if isinstance(error, EpisodeError) else failure
        return failure._replace(
            cause=" ".join((failure.cause if misfit is None else str(misfit)).split()),
            traceback="".join(traceback.format_exception(error.__cause__ or error)),
            is_misfit=misfit is not None,
        )
    return None


@dataclass
class _CompilerListener(event.Listener):
    """Tells the parent while Numba compiles, which a first run may do for minutes."""

    connection: Connection

    def on_start(self, _: object) -> None:
        self.connection.send(_PAUSE)

    def on_end(self, _: object) -> None:
        self.connection.send(_RESUME)


def _serve(connection: Connection, parent: int) -> None:
    """A worker's main loop. It leaves Ctrl-C to the parent, and never outlives it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    multiprocessing.current_process().daemon = False  # A policy may start processes of its own.
    event.register("numba:compiler_lock", _CompilerListener(connection))

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    def send(message: object) -> None:
        sys.stdout.flush()  # A worker is killed at the end, and a policy may have printed.
        connection.send(message)

    if os.getppid() == parent or os.name == "posix":  # On Windows a launcher may stand between.
        threading.Thread(target=watch, daemon=True).start()
    with contextlib.suppress(EOFError, ConnectionError):
        while True:
            if failure := _attempt(connection.recv(), send, lambda: send(_RESUME)):
                send(failure)


_CONNECT_SECONDS, _WORKER_SECONDS = 10, 120  # Our choices.


@contextlib.contextmanager
def connect_cluster(address: str, timeout: float | None) -> Iterator[Callable[..., Any]]:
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
        yield lambda jobs: _run_on_cluster(list(jobs), client, timeout)


@functools.lru_cache(maxsize=4)
def _dask_workers(run: str, timeout: float | None) -> Workers:
    """A Dask worker's own processes. Each run gets new ones, which remember no other's code."""
    return Workers(1, timeout)


def _work_for_dask(
    code: str, run: str, timeout: float | None, job: Job, world: bytes, policy: bytes
) -> JobResult:
    if code != product_digest():
        raise InputError("A Dask worker has another version of ShipWind. Install the same on all.")
    return _dask_workers(run, timeout).run_in_worker(replace(job, world=world, policy=policy))


def _run_on_cluster(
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
    run, shared = uuid.uuid4().hex, {data for job in jobs for data in (job.world, job.policy)}
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            # As tasks, and unlike scattered data, these outlive the workers that hold them.
            held = {data: client.submit(bytes, data, pure=False) for data in shared}
        work = functools.partial(_work_for_dask, product_digest(), run, timeout)
        calls = ((replace(j, world=b"", policy=b""), held[j.world], held[j.policy]) for j in jobs)
        pending = dict(enumerate(client.map(work, *zip(*calls, strict=True), pure=False)))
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
            client.run(lambda: _dask_workers(run, timeout).close())
