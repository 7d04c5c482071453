"""What a tube is to hold for, and what either proof finds for it."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from robust_planner.proof.nominal import USUAL_ENVELOPE, EnvelopeScale
from robust_planner.proof.thrust_budget import ThrustBudget, budget_of
from ship_env.arrays import Floats
from ship_env.physics.imperfections import PERFECT, Imperfections
from ship_env.physics.ship import Ship

# Our choices.
WIDEST = (7.0, 2.1, 0.8)  # m: margins to aim for, in turn, where the thrust is `coupled`.
_RESIDUAL = np.array([1e-5, 1e-5, 1e-6, 1e-5, 1e-5, 1e-6])  # For the default ship.


class Specification(NamedTuple):
    """The arguments of `certify`, checked.

    For an imperfect ship, a search chooses gains that are None and a pace that is 0. An envelope
    may be infinite ahead: as fast as closes.
    """

    ship: Ship
    wind_scale: float
    imperfections: Imperfections = PERFECT
    beaufort: int = 0
    thruster_failure: bool = False
    gains: tuple[Any, Any] = None, None  # For position and for heading.
    pace: float = 0.0
    envelope: EnvelopeScale = USUAL_ENVELOPE
    widest: float = WIDEST[0]

    @property
    def imperfect(self) -> bool:
        ship = self.ship
        return bool(self.imperfections or self.beaufort or ship.thrusters or ship.model.quadratic)

    @property
    def budget(self) -> ThrustBudget:
        return budget_of(self.ship, self.beaufort, self.thruster_failure)

    @property
    def residual(self) -> Floats:
        return _RESIDUAL * self.ship.scale ** np.array([1, 1, 0, 0.5, 0.5, -0.5])

    def jump(self, integration_error: Floats) -> Floats:
        """How far the true and the nominal motion together may leave the exact flow in a step.

        Both are integrated. The residual's extra tenth is for rounding, and to check true steps.
        """
        return 1.1 * self.residual + 2 * integration_error


@dataclass(frozen=True, eq=False)
class Tube:
    """How far the true ship can be from the nominal motion, at any instant and in any wind
    within the bound: in m, rad and m/s over the ground, and in commanded thrust, N, N and N·m."""

    position: float
    heading: float
    speed: float
    thrust_reserve: Floats


class Proof(NamedTuple):
    """`Certificate` explains the fields that have no comment."""

    chosen: Specification  # With nothing left to search for.
    tube: Tube
    velocity: Floats
    thrust: Floats
    speed: float
    fastest_change: Floats  # The most |η̄'| and |ν̄'|, along the nominal's own axes.
    jump: Floats  # `Specification.jump`, in (η, ν).
    drift: Floats
    face_reserve: tuple[float, ...] = ()
