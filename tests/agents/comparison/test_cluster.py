"""Whose failure it is, on a cluster of threads in this process."""

import pytest

from shipwind import Conditions, compare
from shipwind.comparison import workers
from shipwind.comparison.workers import JobResult

distributed = pytest.importorskip("distributed")


@pytest.fixture(scope="module")
def run_there():
    options = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": None}
    with distributed.LocalCluster(n_workers=1, processes=False, **options) as own:
        where = {"episodes": 1, "scheduler": own.scheduler_address}
        yield lambda **more: compare("random", Conditions(max_steps=1), **where, **more)


def test_an_error_in_saving_is_not_the_clusters(run_there, monkeypatch):
    def progress(done, total):
        if calls.pop():
            raise RuntimeError("the progress callback")

    calls = [True, False]
    monkeypatch.setattr(workers, "_work_for_dask", lambda *_: JobResult([]))
    with pytest.raises(RuntimeError, match=r"^the progress callback$"):
        run_there(progress=progress)


def test_a_worker_that_cannot_run_our_task_is_the_clusters_failure(run_there, monkeypatch):
    monkeypatch.setattr(workers, "_work_for_dask", lambda *_: __import__("a_missing_shipwind"))
    with pytest.raises(ConnectionError, match=r"cluster could not finish .*a_missing_shipwind"):
        run_there()
