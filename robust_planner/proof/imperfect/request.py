"""What is asked of the proof. It is the key under which a certificate is remembered."""

from typing import NamedTuple

from robust_planner.tubes.mechanics import Gains
from ship_env.physics.imperfections import Imperfections
from ship_env.physics.ship import Ship


class Request(NamedTuple):
    """The arguments of `certify`, checked."""

    ship: Ship
    wind_scale: float
    position_gains: Gains | None
    heading_gains: Gains | None
    imperfections: Imperfections
    pace: float | None
