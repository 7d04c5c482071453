"""The options that `certify` and `primitives` share."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from robust_planner import Gains
    from ship_env import Ship


@dataclass(frozen=True, kw_only=True)
class DesignOptions:
    ship: str | None = None
    """A ship file. The default is the supply vessel."""
    wind_scale: float = 1.0
    """The wind to design for, as a multiple of the ship's bound."""
    position_gains: tuple[float, float] | None = None
    """k1 and k2 for position, in 1/s. The default is chosen for the ship."""
    heading_gains: tuple[float, float] | None = None
    """k1 and k2 for heading, likewise."""

    def loaded_ship(self) -> "Ship":
        from ship_env import SUPPLY_VESSEL, Ship

        return SUPPLY_VESSEL if self.ship is None else Ship.load(self.ship)

    def gains(self) -> "tuple[Gains | None, Gains | None]":
        from robust_planner import Gains

        position, heading = self.position_gains, self.heading_gains
        return Gains(*position) if position else None, Gains(*heading) if heading else None
