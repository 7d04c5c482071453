"""Says what is being done, where that takes long enough for someone to wonder."""

import contextlib
import functools
import logging
import threading
from collections.abc import Iterator

PATIENCE = 3.0  # s. Our choice.


@functools.cache  # Once a process is enough.
def _say(message: str) -> None:
    logging.getLogger("shipwind").warning("%s", message)


@contextlib.contextmanager
def announced(message: str) -> Iterator[None]:
    """Log the message once the work inside has gone on for a while, and otherwise stay silent.

    Python writes it to stderr, unless the logger `shipwind` is set to a level above WARNING.
    """
    timer = threading.Timer(PATIENCE, _say, (message,))
    timer.daemon = True
    timer.start()
    try:
        yield
    finally:
        timer.cancel()
