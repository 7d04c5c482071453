"""The world: a ship in bounded wind among obstacles. Importing it registers `ShipWind-v0`.

It imports neither `robust_planner` nor `shipwind`. docs/architecture.md has its layers.
"""

import importlib
from typing import TYPE_CHECKING, Any

import gymnasium

from ship_env import old_paths
from ship_env.errors import FileFormatError, InputError, ScenarioError
from ship_env.limits import TIME_LIMIT

if TYPE_CHECKING:
    from ship_env.env import ShipWindEnv
    from ship_env.maps.obstacles import Circle, Polygon
    from ship_env.maps.scenario import Scenario
    from ship_env.physics.ship import SUPPLY_VESSEL, Ship
    from ship_env.weather.record import RecordedWind
    from ship_env.wrappers.goals import GoalConditioned
    from ship_env.wrappers.numeric_info import NumericInfo
    from ship_env.wrappers.occupancy import OccupancyImage

__all__ = [
    "ENV_ID",
    "SUPPLY_VESSEL",
    "Circle",
    "FileFormatError",
    "GoalConditioned",
    "InputError",
    "NumericInfo",
    "OccupancyImage",
    "Polygon",
    "RecordedWind",
    "Scenario",
    "ScenarioError",
    "Ship",
    "ShipWindEnv",
]

ENV_ID = "ShipWind-v0"

# Each is imported on first use, so that registering the env does not load Numba.
_MODULES = {
    "Circle": "maps.obstacles",
    "GoalConditioned": "wrappers.goals",
    "NumericInfo": "wrappers.numeric_info",
    "OccupancyImage": "wrappers.occupancy",
    "Polygon": "maps.obstacles",
    "RecordedWind": "weather.record",
    "SUPPLY_VESSEL": "physics.ship",
    "Scenario": "maps.scenario",
    "Ship": "physics.ship",
    "ShipWindEnv": "env",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        return old_paths.submodule(__name__, name)
    return getattr(importlib.import_module(f"{__name__}.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})


# The env checks its own actions and the order of calls, so it needs neither wrapper for that.
gymnasium.register(
    ENV_ID,
    entry_point="ship_env.env:ShipWindEnv",
    vector_entry_point="ship_env.vector:ShipWindVectorEnv",
    max_episode_steps=TIME_LIMIT,
    order_enforce=False,
    disable_env_checker=True,
)
