"""Pickled scenarios of 0.1.0 name this module."""

from ship_env.maps.obstacles import Circle, Polygon  # noqa: F401
