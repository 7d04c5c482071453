"""Fixtures for the env's tests."""

import pytest

from ship_env import TASKS


@pytest.fixture(params=list(TASKS))
def env_id(request):
    """A test that takes it runs on every registered task, so a new task inherits it."""
    return TASKS[request.param].id


@pytest.fixture(scope="session")
def _saved_files(tmp_path_factory):
    return tmp_path_factory.mktemp("saved")


@pytest.fixture
def saved(_saved_files):
    """Saves bytes or text under a name, for the length of one test.

    A disk spends far longer than a reader on a folder for each test, or on a file that is
    overwritten. A new file that is soon deleted never reaches it.
    """

    def saved(content, name="file"):
        (path := _saved_files / name).unlink(missing_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    yield saved
    for path in _saved_files.iterdir():
        path.unlink()
