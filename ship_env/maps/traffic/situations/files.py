"""A traffic situation in a JSON file that was given as a scenario."""

from typing import Any

from ship_env.errors import check_class, scenario_errors
from ship_env.formats.long_json import in_memory
from ship_env.maps.traffic.situations.dnv import read_situation
from ship_env.maps.traffic.situations.fit import Layout, lay_out
from ship_env.physics.ship import Ship


def is_situation(data: Any) -> bool:
    """Whether a file's content is one of DNV's traffic situations."""
    return isinstance(data, dict) and ("ownship" in data or "own_ship" in data)


def situation_layout(data: Any, name: str, ship: Ship, fit: bool) -> Layout:
    """`Scenario.load` documents `ship` and `fit`."""
    check_class("ship", ship, Ship)
    with scenario_errors():
        return lay_out(read_situation(in_memory(data), name), ship, fit)
