import logging
import threading

from ship_env import progress


def test_long_work_is_announced_while_it_lasts_and_short_work_is_not(monkeypatch, caplog):
    with progress.announced("Short work."):
        pass
    heard = threading.Event()
    monkeypatch.setattr(progress, "PATIENCE", 0.0)
    monkeypatch.setattr(logging.getLogger("shipwind"), "filters", [lambda _: heard.set() or True])
    with progress.announced("100% long work."):
        assert heard.wait(60)
    for thread in threading.enumerate():
        if isinstance(thread, threading.Timer):
            thread.join()
    assert caplog.messages == ["100% long work."]
