"""For pickles of 0.2.0."""

from ship_env.readers.ais.request import Voyages  # noqa: F401
