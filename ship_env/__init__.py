"""The world: a ship in bounded wind among obstacles. Importing it registers `ShipWind-v0`."""

import gymnasium

from ship_env.env import ShipWindEnv
from ship_env.errors import FileFormatError, InputError, ScenarioError
from ship_env.obstacles import Circle, Polygon
from ship_env.recorded_wind import RecordedWind
from ship_env.scenario import TIME_LIMIT, Scenario
from ship_env.ship import SUPPLY_VESSEL, Ship

__all__ = [
    "ENV_ID",
    "SUPPLY_VESSEL",
    "Circle",
    "FileFormatError",
    "InputError",
    "Polygon",
    "RecordedWind",
    "Scenario",
    "ScenarioError",
    "Ship",
    "ShipWindEnv",
]

ENV_ID = "ShipWind-v0"

# The env checks its own actions and the order of calls, so it needs neither wrapper for that.
gymnasium.register(
    ENV_ID,
    entry_point="ship_env.env:ShipWindEnv",
    vector_entry_point="ship_env.vector:ShipWindVectorEnv",
    max_episode_steps=TIME_LIMIT,
    order_enforce=False,
    disable_env_checker=True,
)
