"""Real processes: however a run is spread out or stopped, it ends with the same file."""

import contextlib
import os
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

from ship_env import InputError
from shipwind import Conditions, Results, compare
from shipwind.cli import main

pytestmark = pytest.mark.skipif(os.name != "posix", reason="These tests send POSIX signals.")

# At seed 9, it does to its process whatever a file in its folder asks for.
POLICY = """
import os, pathlib, signal, time
import numpy as np

FOLDER = pathlib.Path({folder!r})

class Policy:
    names = {{"a", "b", "c"}}  # A set's order differs between processes.

    def seed(self, seed):
        (FOLDER / "pids" / str(os.getpid())).touch()
        if seed == 9 and (FOLDER / "die").exists():
            whom = (FOLDER / "die").read_text()
            (FOLDER / "die").unlink()
            os.kill(os.getppid() if whom == "parent" else os.getpid(), signal.SIGKILL)
        while seed == 9 and (FOLDER / "wait").exists():
            (FOLDER / "waiting").touch()
            time.sleep(0.05)

    def predict(self, observation):
        return np.random.uniform(-1, 1, 3) + [1, 0, 0]
"""
COMMAND = ["compare", "--policies", "ppo", "mine:Policy", "--episodes", "12", "--max-steps", "200"]


@pytest.fixture
def expected(tmp_path, no_report):
    """The file that one worker writes."""
    Path("mine.py").write_text(POLICY.format(folder=str(tmp_path)))
    Path("pids").mkdir()
    assert main([*COMMAND, "--out", "one", "--workers", "0"]) == 0
    return Path("one/episodes.csv").read_text()


@pytest.fixture
def start():
    """Starts Python in a process group of its own, which ends with the test."""
    started = []

    def start(*arguments, **options):
        command = [sys.executable, "-m", *map(str, arguments)]
        options = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL} | options
        # A shell's background job ignores Ctrl-C, and so would its children.
        options["preexec_fn"] = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
        started.append(subprocess.Popen(command, start_new_session=True, text=True, **options))
        return started[-1]

    yield start
    for process in started:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.communicate()


def wait_until(condition):
    deadline = time.monotonic() + 180
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def workers_seen():
    return {int(path.name) for path in Path("pids").iterdir()} - {os.getpid()}


def is_running(pid):
    with contextlib.suppress(psutil.NoSuchProcess):
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    return False


def test_two_workers_give_the_same_rows_though_one_is_lost(expected):
    Path("die").write_text("itself")
    assert main([*COMMAND, "--out", "two", "--workers", "2"]) == 0
    assert Path("two/episodes.csv").read_text() == expected
    assert not Path("die").exists()
    assert workers_seen() and not any(map(is_running, workers_seen()))


# Each of its policies fails in its own way, and only on seed 2.
FAULTY = """
import ctypes, os, signal, sys, time
import shipwind

def on_seed_2(fail):
    class Faulty(shipwind.Driver):
        def begin(self, env, seed):
            return lambda _: fail() if seed == 2 else [0, 0, 0]
    return Faulty

exits = on_seed_2(lambda: sys.exit(0))
vanishes = on_seed_2(lambda: os._exit(0))
crashes = on_seed_2(lambda: ctypes.string_at(0))
hangs = on_seed_2(lambda: ctypes.PyDLL(None).pause())  # It never lets go of the interpreter's lock.
bloats = on_seed_2(lambda: os.kill(os.getpid(), signal.SIGKILL))
"""
CAUSES = {
    "exits": "at step 0 of seed 2. SystemExit: 0",
    "vanishes": "on seed 2. Its process ended with the exit code 0.",
    "crashes": "on seed 2. Its process died of signal 11",
    "hangs": "on seed 2. The episode took over 3 s,",
    "bloats": "on seed 2. Its process died of signal 9",
}


@pytest.mark.parametrize(
    ("where", "names"),
    [
        ("--workers 1", "vanishes crashes"),
        ("--workers 2", "exits hangs bloats"),
        ("--scheduler", "exits crashes hangs"),
    ],
)
def test_an_exit_a_crash_and_a_hang_name_the_policy_and_the_seed(where, names, no_report, capsys):
    Path("mine.py").write_text(FAULTY)
    policies = " ".join(f"{name}=mine:{name}" for name in names.split())
    command = f"compare --policies {policies} random --episodes 6 --max-steps 3 --out out"
    with contextlib.ExitStack() as stack:
        if where == "--scheduler":
            options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 2}
            cluster = pytest.importorskip("distributed").LocalCluster(n_workers=1, **options)
            where += f" {stack.enter_context(cluster).scheduler_address}"
        assert main(f"{command} --episode-timeout 3 {where}".split()) == 2
    last_line = capsys.readouterr().err.splitlines()[-1]
    seeds = {(row.policy, row.seed) for row in Results.load("out").episodes}
    for name in names.split():
        assert f"Policy '{name}' failed {CAUSES[name]}" in last_line
        assert {(name, 0), (name, 1), ("random", 5)} <= seeds


def test_a_worker_runs_a_file_whose_globals_cannot_be_pickled(no_report):
    source = "import threading\nLOCK = threading.Lock()\ndef act(_): return [bool(LOCK), 0, 0]\n"
    Path("locked.py").write_text(source)
    (row,) = compare("locked.py:act", Conditions(max_steps=4), episodes=1, workers=1).episodes
    assert row.effort == 2


def test_a_crash_in_the_first_episode_leaves_the_caller_alive(no_report):
    with pytest.raises(InputError, match=r"'mine' failed on seed 0\. Its process ended") as raised:
        compare({"mine": lambda _: os._exit(0)}, Conditions(max_steps=3), workers=1)
    assert raised.value.results is None and not list(Path().iterdir())


@pytest.mark.parametrize("stop", ["ctrl-c", "kill"])
def test_a_stopped_run_is_finished_by_resuming(expected, start, stop, capsys):
    Path("wait").touch()
    process = start("shipwind", *COMMAND, "--out", "two", "--workers", 2, stderr=subprocess.PIPE)
    wait_until(lambda: Path("waiting").exists() or process.poll() is not None)
    wait_until(lambda: Path("two/episodes.csv").read_text().count("\n") > 1)
    if stop == "kill":
        process.kill()
    else:
        os.killpg(process.pid, signal.SIGINT)
    errors = process.communicate(timeout=60)[1]
    wait_until(lambda: not any(map(is_running, workers_seen())))
    if stop == "ctrl-c":
        assert process.returncode == 130
        assert "Traceback" not in errors
        assert errors.splitlines()[-1].endswith("with --resume goes on.")
    saved = Path("two/episodes.csv").read_text().count("\n") - 1
    assert 0 < saved < 24
    Path("wait").unlink()
    assert main([*COMMAND, "--out", "two", "--workers", "0", "--resume"]) == 0
    assert f"{saved} of 24 episodes are saved" in capsys.readouterr().err
    assert Path("two/episodes.csv").read_text() == expected


def test_a_dask_cluster_gives_the_same_rows_though_a_worker_is_lost(expected, start):
    distributed = pytest.importorskip("distributed")
    Path("elsewhere").mkdir()  # The cluster cannot import the user's module.
    common = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    common += ["--scheduler-file", Path("scheduler.json").resolve()]
    start("distributed.cli.dask_scheduler", *common, "--port", 0, cwd="elsewhere")
    workers = [
        start(
            "distributed.cli.dask_worker", *common, "--no-nanny", "--nthreads", 2, cwd="elsewhere"
        )
        for _ in range(2)
    ]
    with distributed.Client(scheduler_file="scheduler.json", timeout=180) as client:
        client.wait_for_workers(2, timeout=180)
        address = client.scheduler.address
    Path("die").write_text("parent")
    assert main([*COMMAND, "--out", "dask", "--scheduler", address]) == 0
    assert Path("dask/episodes.csv").read_text() == expected
    wait_until(lambda: not any(map(is_running, workers_seen())))
    assert [worker.poll() for worker in workers].count(-signal.SIGKILL) == 1


def test_a_scheduler_that_does_not_answer_is_named(monkeypatch, tmp_path):
    pytest.importorskip("distributed")
    monkeypatch.setattr("shipwind.comparison.workers._CONNECT_SECONDS", 0.2)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        with pytest.raises(ConnectionError, match=f"No Dask scheduler answers at {address}"):
            compare("random", Conditions(), scheduler=address)
    assert not list(tmp_path.iterdir())
