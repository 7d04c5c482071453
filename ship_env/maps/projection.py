"""Where a map lies on the Earth."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ship_env.errors import InputError, check_keys, number, numbers, require_keys, show, unknown
from ship_env.maps.obstacles import MAX_COORDINATE

_KIND, _KEYS = "transverse mercator", ("kind", "centre", "offset")


@dataclass(frozen=True)
class Projection:
    """Transverse Mercator on WGS 84, true to scale along the meridian of its centre.

    Attributes:
        centre: longitude and latitude, in degrees.
        offset: x and y of the centre on the map, in metres.
    """

    centre: tuple[float, ...]
    offset: tuple[float, ...] = (0.0, 0.0)

    def __post_init__(self) -> None:
        centre = numbers("The projection's centre, [longitude, latitude],", self.centre, 2)
        offset = numbers("The projection's offset, [x, y],", self.offset, 2)
        number("The projection's longitude", centre[0], -180, 180)
        number("The projection's latitude", centre[1], -90, 90)
        number("The size of the projection's offset", max(map(abs, offset)), 0, MAX_COORDINATE)
        object.__setattr__(self, "centre", centre)
        object.__setattr__(self, "offset", offset)

    def to_local(self, lon: Any, lat: Any) -> tuple[Any, Any]:
        """x and y in metres: numbers for numbers, and arrays for arrays."""
        pair = _pair("lon and lat", lon, lat)
        if (np.abs(pair.T) > (720, 90)).any():
            given = f"{show(lon)} and {show(lat)}"
            raise InputError(f"Expected degrees of longitude, then of latitude, not {given}.")
        x, y = self._convert(pair, inverse=False)
        return x + self.offset[0], y + self.offset[1]

    def to_lonlat(self, x: Any, y: Any) -> tuple[Any, Any]:
        """Longitude and latitude in degrees: numbers for numbers, and arrays for arrays."""
        return self._convert((_pair("x and y", x, y).T - self.offset).T, inverse=True)

    def _convert(self, pair: Any, inverse: bool) -> tuple[Any, ...]:
        from ship_env.readers.earth import transverse_mercator  # Kernels do not depend on it.

        flat = pair.reshape(2, -1).tolist()
        result = np.reshape(transverse_mercator(*self.centre)(*flat, inverse=inverse), pair.shape)
        if not np.isfinite(result).all():
            raise InputError(f"A position is too far from the map, at {show(self.centre)}.")
        return tuple(result.tolist() if result.ndim == 1 else result)

    def to_dict(self) -> dict[str, Any]:
        return {"kind": _KIND, "centre": list(self.centre), "offset": list(self.offset)}

    @classmethod
    def from_dict(cls, data: Any) -> "Projection":
        if not isinstance(data, Mapping):
            raise InputError(f"projection must be an object with keys, not {show(data)}.")
        check_keys("projection key", data, _KEYS)
        require_keys("projection", data, _KEYS)
        if not isinstance(data["kind"], str) or data["kind"].lower() != _KIND:
            raise InputError(unknown("projection", data["kind"], [_KIND]))
        return cls(data["centre"], data["offset"])


def _pair(name: str, first: Any, second: Any) -> Any:
    try:
        pair = np.array(np.broadcast_arrays(first, second))
    except (TypeError, ValueError):
        pair = np.array(None)
    if pair.dtype.kind not in "fiu" or not np.isfinite(pair).all():
        given = f"{show(first)} and {show(second)}"
        raise InputError(f"{name} must be finite numbers, or arrays of one shape, not {given}.")
    return pair.astype(float)
