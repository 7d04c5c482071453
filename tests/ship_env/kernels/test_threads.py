import threading

import pytest

from ship_env.kernels.threads import share_work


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
