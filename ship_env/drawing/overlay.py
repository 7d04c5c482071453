"""What a controller can add to an env's frames."""

from dataclasses import dataclass

from ship_env.arrays import Floats
from ship_env.errors import InputError, finite_array, number


@dataclass(frozen=True, eq=False)
class Overlay:
    """A plan to draw, with the water that the hull may sweep while it stays in its tube.

    Attributes:
        states: the nominal states, (n, 6).
        position, heading: the tube's bounds, in m and rad.
    """

    states: Floats
    position: float = 0.0
    heading: float = 0.0

    def __post_init__(self) -> None:
        count = len(self.states) if hasattr(self.states, "__len__") else 0
        if not count:
            raise InputError("An overlay needs at least one state.")
        states = finite_array("An overlay's states", self.states, (count, 6))
        states.flags.writeable = False  # Frames are cached for as long as the overlay stays.
        object.__setattr__(self, "states", states)
        for name in ("position", "heading"):
            object.__setattr__(self, name, number(f"The tube's {name}", getattr(self, name), 0))
