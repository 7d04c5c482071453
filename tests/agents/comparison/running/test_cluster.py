"""Whose failure it is, on a cluster of threads in this process."""

import pickle

import pytest

from shipwind.comparison.running import cluster
from shipwind.comparison.running.workers import Batch, run_locally

distributed = pytest.importorskip("distributed")


class Raises:
    """Stands for a policy that fails as a worker unpacks it."""

    def __init__(self, source):
        self.source = source

    def __reduce__(self):
        return exec, (self.source,)


@pytest.fixture(scope="module")
def client():
    options = {"processes": False, "dashboard_address": None, "set_as_default": False}
    with distributed.Client(n_workers=1, threads_per_worker=1, **options) as client:
        yield client


@pytest.mark.parametrize("source", ["raise RuntimeError('no GPU')", "import a_missing_library"])
def test_an_error_in_a_policy_reads_as_it_does_locally(source, client):
    batches = [Batch(pickle.dumps(None), pickle.dumps(Raises(source)), [0])]
    with pytest.raises((RuntimeError, ImportError, ValueError)) as local:
        run_locally(batches, 1, print)
    with pytest.raises(local.type) as remote:
        cluster.run_on_cluster(batches, client, print)
    assert str(remote.value) == str(local.value)


def test_an_error_in_saving_is_not_the_clusters(client, monkeypatch):
    def save(_):
        raise RuntimeError("the progress callback")

    monkeypatch.setattr(cluster, "run_batch", lambda *_: [])
    with pytest.raises(RuntimeError, match=r"^the progress callback$"):
        cluster.run_on_cluster([Batch(b"", b"", [0])], client, save)


def test_a_worker_that_cannot_run_our_task_is_the_clusters_failure(client, monkeypatch):
    monkeypatch.setattr(cluster, "_work", lambda *_: __import__("a_missing_shipwind"))
    with pytest.raises(ConnectionError, match=r"cluster could not finish .*a_missing_shipwind"):
        cluster.run_on_cluster([Batch(b"", b"", [0])], client, print)
