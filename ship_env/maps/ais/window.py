"""For pickles of 0.2.0."""

from ship_env.readers.earth import LonLatBox as Window  # noqa: F401
