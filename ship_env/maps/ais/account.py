"""For pickles of 0.2.0."""

from ship_env.readers.ais.request import AisReport as Account  # noqa: F401
