"""The options that `certify` and `primitives` share."""

import dataclasses
from dataclasses import dataclass
from typing import Any

from .imperfections import ImperfectionOptions


@dataclass(frozen=True, kw_only=True)
class DesignOptions(ImperfectionOptions):
    ship: str | None = None
    """A ship file. The default is the supply vessel."""
    task: str = "wind"
    """The task whose wind and imperfections to design for, where no flag gives others."""
    wind_scale: float | None = None
    """The wind to design for, as a multiple of the ship's bound. The default is the task's."""
    position_gains: tuple[float, float] | None = None
    """k1 and k2 for position, in 1/s. The default is chosen for the ship."""
    heading_gains: tuple[float, float] | None = None
    """k1 and k2 for heading, likewise."""
    pace: float | None = None
    """With imperfections, the share of the cruise speed to sail at. The default is chosen too."""

    def design(self) -> dict[str, Any]:
        """The arguments of `certify`."""
        from robust_planner import Gains
        from ship_env import SUPPLY_VESSEL, Ship
        from ship_env.tasks.registry import as_task

        ship = SUPPLY_VESSEL if self.ship is None else Ship.load(self.ship)
        task, position, heading = as_task(self.task), self.position_gains, self.heading_gains
        faults = task.imperfections.scaled(ship.scale)
        return {
            "ship": ship,
            "wind_scale": task.wind_scale if self.wind_scale is None else self.wind_scale,
            "position_gains": Gains(*position) if position else None,
            "heading_gains": Gains(*heading) if heading else None,
            "imperfections": dataclasses.replace(faults, **self.imperfection_changes()),
            "pace": self.pace,
        }
