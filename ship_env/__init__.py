"""The world: a ship in bounded wind among obstacles. Importing it registers every task.

It imports neither `robust_planner` nor `shipwind`. docs/architecture.md has its layers.
"""

import importlib
from typing import TYPE_CHECKING, Any

from ship_env.errors import FileFormatError, InputError, ScenarioError
from ship_env.physics.imperfections import Imperfections
from ship_env.tasks.registry import TASKS, register_task
from ship_env.tasks.task import Arrival, Reward, Task

if TYPE_CHECKING:
    from ship_env.env import ShipWindEnv as ShipWindEnv
    from ship_env.maps.built_in import imazu_problems as imazu_problems
    from ship_env.maps.obstacles import Circle as Circle
    from ship_env.maps.obstacles import Polygon as Polygon
    from ship_env.maps.recorded_traffic.record import RecordedTraffic as RecordedTraffic
    from ship_env.maps.scenario import Scenario as Scenario
    from ship_env.maps.traffic.vessel import Vessel as Vessel
    from ship_env.physics.recorded_wind import RecordedWind as RecordedWind
    from ship_env.physics.ship import SUPPLY_VESSEL as SUPPLY_VESSEL
    from ship_env.physics.ship import Ship as Ship
    from ship_env.physics.ship import as_ship as as_ship
    from ship_env.physics.thrusters import Thruster as Thruster
    from ship_env.wrappers.budget import RemainingBudget as RemainingBudget
    from ship_env.wrappers.goals import GoalConditioned as GoalConditioned
    from ship_env.wrappers.numeric_info import NumericInfo as NumericInfo
    from ship_env.wrappers.occupancy import OccupancyImage as OccupancyImage

ENV_ID = "ShipWind-v0"
"""The id of the task `wind`, for `gym.make`. `TASKS` has every task."""

# Each is imported on first use, so that registering the env does not load Numba.
_MODULES = {
    "Circle": "maps.obstacles",
    "GoalConditioned": "wrappers.goals",
    "NumericInfo": "wrappers.numeric_info",
    "OccupancyImage": "wrappers.occupancy",
    "Polygon": "maps.obstacles",
    "RecordedTraffic": "maps.recorded_traffic.record",
    "RecordedWind": "physics.recorded_wind",
    "RemainingBudget": "wrappers.budget",
    "SUPPLY_VESSEL": "physics.ship",
    "Scenario": "maps.scenario",
    "Ship": "physics.ship",
    "ShipWindEnv": "env",
    "Thruster": "physics.thrusters",
    "Vessel": "maps.traffic.vessel",
    "as_ship": "physics.ship",
    "imazu_problems": "maps.built_in",
}
__all__ = ["ENV_ID", "TASKS", "Arrival", "Imperfections", "Reward", "Task", "register_task"]
__all__ += ["FileFormatError", "InputError", "ScenarioError"]
__all__ += list(_MODULES)


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
