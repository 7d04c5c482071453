"""What every rival is: a driver whose settings are checked numbers."""

import dataclasses
from typing import Any

from ship_env.errors import number, whole

from ..drivers import Driver


def setting(default: float, low: float, high: float) -> Any:
    """A field that must lie from `low` to `high`, and be whole if its default is."""
    return dataclasses.field(default=default, metadata={"range": (low, high)})


@dataclasses.dataclass(frozen=True, kw_only=True)
class Rival(Driver):
    """Lengths are in metres and times in seconds, for the default ship.

    For another, lengths scale with its length and times with the square root of that.
    """

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            value = getattr(self, field.name)
            number(field.name, value, *field.metadata["range"])
            if isinstance(field.default, int):
                whole(field.name, value, 0)
