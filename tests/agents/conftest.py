import sys

import pytest


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    """Loading a user's module puts its folder on the path, which must not outlast the test."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    yield
    sys.modules.pop("mine", None)


@pytest.fixture
def no_report(monkeypatch):
    """Drawing takes far longer than a test's few episodes."""
    monkeypatch.setattr("shipwind.comparison.reports.files.write_all", lambda *_: None)


@pytest.fixture
def run(no_report):
    """A short comparison in this process."""
    from shipwind import Conditions, compare

    def run(policies, episodes=3, out=None, seed=0, resume=False, **conditions):
        conditions = Conditions(**{"max_steps": 60} | conditions)
        options = {"episodes": episodes, "seed": seed, "out": out, "resume": resume}
        return compare(policies, conditions, workers=0, **options)

    return run
