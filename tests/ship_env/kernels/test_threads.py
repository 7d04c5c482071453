import builtins
import io
import os
import threading

import pytest

from ship_env.kernels.threads import available_cores, share_work


def test_it_waits_for_a_thread_that_has_started_and_raises_its_error():
    started = threading.Event()

    def work(thread):
        if thread:
            started.set()
            threading.Event().wait(0.05)
            raise ZeroDivisionError
        assert started.wait(60)

    for _ in range(2):  # The thread outlives the error.
        started.clear()
        with pytest.raises(ZeroDivisionError):
            share_work(work, 2)


def test_a_thread_that_is_busy_is_not_waited_for_and_does_not_start_late():
    started, release, ran = threading.Event(), threading.Event(), []

    def occupy(thread):
        if thread:
            started.set()
        return (release if thread else started).wait(60)

    share_work(occupy, 2)
    share_work(ran.append, 2)
    release.set()
    started.clear()
    share_work(occupy, 2)  # By the time that this starts, the other job has had its turn.
    assert ran == [0]


@pytest.mark.skipif(not hasattr(os, "sched_getaffinity"), reason="Quotas are Linux's.")
@pytest.mark.parametrize(("quota", "cores"), [("200000 100000", 2), ("max 100000", 64)])
def test_the_cores_keep_to_a_containers_quota(quota, cores, monkeypatch):
    import loky  # noqa: F401  It must not be imported while `open` is not itself.

    files, real_open = {"/sys/fs/cgroup/cpu.max": quota}, open
    monkeypatch.setattr(os, "cpu_count", lambda: 64)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(64)))
    monkeypatch.setattr(os.path, "exists", files.__contains__)
    with monkeypatch.context() as patch:
        patch.setattr(
            builtins,
            "open",
            lambda path, *a, **k: (
                io.StringIO(files[path]) if path in files else real_open(path, *a, **k)
            ),
        )
        assert available_cores() == cores
