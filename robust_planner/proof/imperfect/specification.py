"""What a tube for an imperfect ship is to hold for, and which choices are left to a search."""

import dataclasses
from typing import Any, NamedTuple

from robust_planner.proof.imperfect.pace import WIDEST
from robust_planner.proof.nominal import USUAL_ENVELOPE, EnvelopeScale
from robust_planner.tubes.mechanics import Gains
from ship_env.physics.imperfections import Imperfections
from ship_env.physics.ship import Ship

_RECIPE = 1  # Raise it when the searches change, so that what they chose is not used again.


class Specification(NamedTuple):
    """The arguments of `certify`, checked. An envelope may be infinite ahead: as fast as closes."""

    ship: Ship
    wind_scale: float
    position_gains: Gains | None
    heading_gains: Gains | None
    imperfections: Imperfections
    pace: float | None
    envelope: EnvelopeScale = USUAL_ENVELOPE
    beaufort: int = 0
    thruster_failure: bool = False
    widest: float = WIDEST[0]

    @property
    def key(self) -> list[Any]:
        gains = (each and dataclasses.astuple(each) for each in self[2:4])
        return [_RECIPE, self.ship.to_dict(), self.wind_scale, *gains, self[4].to_dict(), *self[5:]]

    def chosen(self, position: Any, heading: Any, pace: float, envelope: Any) -> "Specification":
        """With nothing left to search for."""
        gains: Any = {"position_gains": Gains(*position), "heading_gains": Gains(*heading)}
        return self._replace(**gains, pace=pace, envelope=EnvelopeScale(*envelope))
