"""Scenarios that were pickled with ShipWind 0.1.0 name this module."""

from ship_env.maps.scenario import Scenario as Scenario
