"""For pickles of 0.2.0."""

from ship_env.maps.recorded_traffic.record import RecordedTraffic  # noqa: F401
