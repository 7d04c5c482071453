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

from shipwind import Conditions, compare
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
            if (FOLDER / "die").read_text() == "once":
                (FOLDER / "die").unlink()
            os.kill(os.getpid(), signal.SIGKILL)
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
    assert main([*COMMAND, "--out", "one", "--workers", "1"]) == 0
    return Path("one/episodes.csv").read_text()


@pytest.fixture
def start():
    """Starts Python in a process group of its own, which ends with the test."""
    started = []

    def start(*arguments, **options):
        command = [sys.executable, "-m", *map(str, arguments)]
        options = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL} | options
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
    Path("die").write_text("once")
    assert main([*COMMAND, "--out", "two", "--workers", "2"]) == 0
    assert Path("two/episodes.csv").read_text() == expected
    assert not Path("die").exists()
    assert workers_seen() and not any(map(is_running, workers_seen()))


def test_workers_that_keep_dying_end_the_run_with_a_message(expected, monkeypatch, capsys):
    monkeypatch.setattr("shipwind.comparison.running.workers._LOSSES", 1)
    Path("die").write_text("always")
    assert main([*COMMAND, "--out", "two", "--workers", "2"]) == 1
    assert "A worker died" in capsys.readouterr().err


@pytest.mark.parametrize("stop", ["ctrl-c", "kill"])
def test_a_stopped_run_is_finished_by_the_same_command(expected, start, stop, capsys):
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
        assert errors.splitlines()[-1].endswith("the same command goes on from them.")
    saved = Path("two/episodes.csv").read_text().count("\n") - 1
    assert 0 < saved < 24
    Path("wait").unlink()
    assert main([*COMMAND, "--out", "two", "--workers", "1"]) == 0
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
    Path("die").write_text("once")
    assert main([*COMMAND, "--out", "dask", "--scheduler", address]) == 0
    assert Path("dask/episodes.csv").read_text() == expected
    assert workers_seen() == {worker.pid for worker in workers}
    assert [worker.poll() for worker in workers].count(-signal.SIGKILL) == 1


def test_a_scheduler_that_does_not_answer_is_named(monkeypatch, tmp_path):
    pytest.importorskip("distributed")
    monkeypatch.setattr("shipwind.comparison.running.cluster._CONNECT_SECONDS", 0.2)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        with pytest.raises(ConnectionError, match=f"No Dask scheduler answers at {address}"):
            compare("random", Conditions(), scheduler=address)
    assert not list(tmp_path.iterdir())
