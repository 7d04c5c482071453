"""The errors that the proof bounds, and the most of each that it allows."""

from typing import NamedTuple

import numpy as np

from robust_planner.errors import NoCertificate
from robust_planner.proof.ship_mechanics import THRUSTS
from ship_env.arrays import Floats
from ship_env.physics.ship import Ship

_NAMES = {
    "position": ("position", "m"),
    "heading": ("heading", "rad"),
    "speed": ("speed", "m/s"),
    "slip": ("sway", "m/s"),
    "yaw": ("yaw rate", "rad/s"),
}


class Errors(NamedTuple):
    """Bounds at every instant. Those `ahead` and `across` are along the nominal's own axes."""

    position: float
    heading: float
    speed: float
    speed_ahead: float
    speed_across: float
    slip: float  # |speed across - ū × heading error|, which is nearly the error in sway.
    yaw_rate: float
    command_ahead: float  # These two bound the feedback's command, as an acceleration.
    command_across: float
    push_ahead: float  # These three bound its lagging effect.
    push_across: float
    push_round: float
    surge_thrust: float  # These three bound the command less the nominal one.
    sway_thrust: float
    yaw_thrust: float

    @property
    def push(self) -> Floats:
        return np.array([self.push_ahead, self.push_across, self.push_round])

    @property
    def reserve(self) -> Floats:
        return np.array(self[RESERVE])


NO_ERRORS = Errors(*[0.0] * len(Errors._fields))
RESERVE = slice(Errors._fields.index("surge_thrust"), None)
BESIDE_RESERVE = slice(RESERVE.start)


def most_errors(ship: Ship) -> Errors:
    """Past these the proof gives up. The integration error is bounded within them. Our choices."""
    speed, (surge, sway, yaw) = ship.speed_limit / 5, ship.thrust_limits
    push = 2 * np.abs(np.linalg.inv(ship.mass)) @ ship.thrust_limits
    return Errors(
        *(2 * ship.length, 0.3, speed, speed, speed, 2 * speed, 3 * speed / ship.length),
        *(*push[:2], *push, surge, sway, yaw),
    )


def check_errors(errors: Errors, most: Errors) -> None:
    """Name a bound that is past the most that the proof allows, if one is."""
    shares = np.nan_to_num(np.divide(errors, most), nan=np.inf)
    if shares[RESERVE].max() >= 1:
        name = THRUSTS[int(shares[RESERVE].argmax())]
        raise NoCertificate(f"The feedback may need more than the whole {name} limit.")
    if shares.max() >= 1:
        field = Errors._fields[int(shares.argmax())]
        name, unit = _NAMES.get(field.partition("_")[0], ("acceleration", "m/s²"))
        raise NoCertificate(
            f"The {name} error may pass {getattr(most, field):.2g} {unit}, which is the most that "
            "the proof allows."
        )
