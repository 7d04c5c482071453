"""Settings and fixtures for every test."""

import compileall
import contextlib
import multiprocessing
import os
import runpy
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent

# No test needs a display, and test processes run side by side, so each keeps to one core.
os.environ.update(SDL_VIDEODRIVER="dummy", SDL_AUDIODRIVER="dummy", MPLBACKEND="Agg")
os.environ.setdefault("OMP_NUM_THREADS", "1")


@pytest.fixture(scope="session", autouse=True)
def _own_cache(tmp_path_factory):
    """Keeps primitive libraries out of the user's cache folder."""
    os.environ["SHIPWIND_CACHE"] = str(tmp_path_factory.mktemp("cache"))


@pytest.fixture(scope="session", autouse=True)
def _bytecode():
    """Where Python is told to write none, every subprocess would compile our packages again."""
    for package in ("ship_env", "robust_planner", "agents"):
        compileall.compile_dir(ROOT / package, quiet=2)


@pytest.fixture(scope="session")
def shared_data():
    """The folder of outside data beside the checkout. Without it, the test is skipped."""
    folder = ROOT.parent / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("The outside data in ../shared/data is absent.")
    return folder


@pytest.fixture
def run_python(tmp_path):
    """Runs a fresh interpreter in an empty folder, and fails the test unless that succeeds."""
    folder = tmp_path / "empty"
    folder.mkdir()

    def run(*arguments, **variables):
        done = subprocess.run(
            [sys.executable, *map(str, arguments)],
            cwd=folder,
            env=os.environ | {name: str(value) for name, value in variables.items()},
            capture_output=True,
            encoding="utf-8",
            timeout=600,
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return done

    run.folder = folder
    return run


@pytest.fixture
def run_script(run_python, tmp_path, monkeypatch):
    """Runs a script in `run_python`'s folder, on one core, and gives what it printed.

    On Linux it runs in a fork of this process, which has loaded the libraries and most kernels.
    """
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")
    printed = tmp_path / "printed.txt"

    def main(*words):
        os.chdir(run_python.folder)
        sys.argv = list(map(str, words))
        with printed.open("w", encoding="utf-8") as file, contextlib.redirect_stdout(file):
            runpy.run_path(sys.argv[0], run_name="__main__")

    def run(*words):
        if sys.platform != "linux":
            return run_python(*words).stdout
        process = multiprocessing.get_context("fork").Process(target=main, args=words)
        process.start()
        process.join(600)
        process.kill()
        assert process.exitcode == 0
        return printed.read_text(encoding="utf-8")

    run.folder = run_python.folder
    return run
