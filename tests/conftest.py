"""Settings and fixtures for every test."""

import os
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
