"""How a ship falls short of its model, and its instruments of the truth."""

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ship_env.errors import from_fields, number

# The most of each that the env takes. Our choices, far past what any certificate covers.
_MOST = {
    "thrust_lag": 1000.0,
    "current": 10.0,
    "model_error": 0.9,
    "position_noise": 100.0,
    "heading_noise": 1.0,
    "velocity_noise": 10.0,
    "yaw_rate_noise": 1.0,
}
# The power of the ship's length that each goes with, by Froude's scaling.
_POWERS = dict(zip(_MOST, (0.5, 0.5, 0.0, 1.0, 0.0, 0.5, -0.5), strict=True))


@dataclass(frozen=True)
class Imperfections:
    """All zeros is the perfect ship, and is false. Units are SI, and angles are in radians.

    Attributes:
        thrust_lag: τ' = (command - τ) / lag, from zero thrust. It is known exactly.
        current: the most speed of the water. It is uniform, constant and unknown in an episode.
            The equations of motion hold for the velocity through the water, and the state's
            velocity is over the ground.
        model_error: the true M and D are each the ship's times a factor within 1 ± this.
        position_noise, velocity_noise: the radius that holds the measurement's error.
        heading_noise, yaw_rate_noise: the most that the measurement is off, either way.
    """

    thrust_lag: float = 0.0
    current: float = 0.0
    model_error: float = 0.0
    position_noise: float = 0.0
    heading_noise: float = 0.0
    velocity_noise: float = 0.0
    yaw_rate_noise: float = 0.0

    def __post_init__(self) -> None:
        for name, most in _MOST.items():
            object.__setattr__(self, name, number(name, getattr(self, name), 0, most))

    def __bool__(self) -> bool:
        return any(vars(self).values())

    @property
    def noisy(self) -> bool:
        """Whether the measured state can differ from the true one."""
        return any(value for name, value in self.to_dict().items() if name.endswith("_noise"))

    def scaled(self, scale: float) -> "Imperfections":
        """The same faults in a ship that is `scale` times as long."""
        values = self.to_dict().items()
        return Imperfections(**{k: value * math.pow(scale, _POWERS[k]) for k, value in values})

    def to_dict(self) -> dict[str, float]:
        """The form that `from_dict` takes."""
        return dataclasses.asdict(self)

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> "Imperfections":
        """From some of the attributes. The others are 0, and an unknown key is refused."""
        return from_fields(cls, "imperfections", data)


PERFECT = Imperfections()
