"""How a ship falls short of its model, and its instruments of the truth."""

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ship_env.errors import from_fields, number


def _fault(most: float, power: float) -> Any:
    """A field from 0 to `most`, which is our choice and far past what any certificate covers. By
    Froude's scaling, it goes with this `power` of the ship's length."""
    return dataclasses.field(default=0.0, metadata={"most": most, "power": power})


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

    thrust_lag: float = _fault(most=1000.0, power=0.5)
    current: float = _fault(most=10.0, power=0.5)
    model_error: float = _fault(most=0.9, power=0.0)
    position_noise: float = _fault(most=100.0, power=1.0)
    heading_noise: float = _fault(most=1.0, power=0.0)
    velocity_noise: float = _fault(most=10.0, power=0.5)
    yaw_rate_noise: float = _fault(most=1.0, power=-0.5)

    def __post_init__(self) -> None:
        for name, field in self.__dataclass_fields__.items():
            vars(self)[name] = number(name, getattr(self, name), 0, field.metadata["most"])

    def __bool__(self) -> bool:
        return any(vars(self).values())

    @property
    def noisy(self) -> bool:
        """Whether the measured state can differ from the true one."""
        return any(value for name, value in self.to_dict().items() if name.endswith("_noise"))

    def scaled(self, scale: float) -> "Imperfections":
        """The same faults in a ship that is `scale` times as long."""
        factors = {f.name: math.pow(scale, f.metadata["power"]) for f in dataclasses.fields(self)}
        return Imperfections(**{name: value * factors[name] for name, value in vars(self).items()})

    def to_dict(self) -> dict[str, float]:
        """The form that `from_dict` takes."""
        return dataclasses.asdict(self)

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> "Imperfections":
        """From some of the attributes. The others are 0, and an unknown key is refused."""
        return from_fields(cls, "imperfections", data)


PERFECT = Imperfections()
