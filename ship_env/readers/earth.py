"""Longitude and latitude on WGS 84: a box of them, their checks, and their projection."""

import functools
import math
from typing import Any, NamedTuple

import numpy as np

from ship_env.arrays import Floats
from ship_env.errors import ScenarioError, numbers, show
from ship_env.storage import naming

METRES_PER_DEGREE = 111_195.0  # On a sphere of the Earth's mean radius. For rough sizes only.


class LonLatBox(NamedTuple):
    """Degrees, with east above west even across the antimeridian."""

    west: float
    south: float
    east: float
    north: float

    @classmethod
    def checked(cls, name: str, value: Any) -> "LonLatBox":
        values = west, south, east, north = corners(name, value)
        with naming(name):
            check_degrees(np.array([(west, south), (east, north)]))
        if south > north or 0 < west - east <= 180:
            raise ScenarioError(f"{name} must be (west, south, east, north), not {show(values)}.")
        return cls(west, south, east + 360 if east < west else east, north)

    @classmethod
    def around(cls, boxes: Any) -> "LonLatBox":
        """The least window around some others, (n, 4), across the antimeridian if need be."""
        boxes = np.array(boxes, float)
        boxes[:, ::2] += 360 * np.round((boxes[0, 0] - boxes[:, :1]) / 360)
        return cls(*boxes[:, :2].min(axis=0).tolist(), *boxes[:, 2:].max(axis=0).tolist())

    @classmethod
    def around_points(cls, longitudes: Floats, latitudes: Floats) -> "LonLatBox":
        east = longitudes[0] + (longitudes - longitudes[0] + 180) % 360 - 180
        return cls(*map(float, (east.min(), latitudes.min(), east.max(), latitudes.max())))

    @property
    def centre(self) -> tuple[float, float]:
        return (self.west + self.east) / 2, (self.south + self.north) / 2

    @property
    def metres_per_degree(self) -> Floats:
        return METRES_PER_DEGREE * np.array([math.cos(math.radians(self.centre[1])), 1.0])

    @property
    def size(self) -> Floats:
        """Its width and height, roughly, in metres."""
        return self.metres_per_degree * (self.east - self.west, self.north - self.south)

    @property
    def has_area(self) -> bool:
        return self.west < self.east and self.south < self.north

    def grown(self, metres: float) -> "LonLatBox":
        across, up = (metres / self.metres_per_degree).tolist()
        return LonLatBox(self.west - across, self.south - up, self.east + across, self.north + up)

    def to_paste(self) -> tuple[float, ...]:
        """As a user would type it. It is rounded inwards, so that no sea opens behind a cut."""
        west, south = (math.ceil(value * 1e4 - 1e-6) / 1e4 for value in self[:2])
        east, north = (math.floor(value * 1e4 + 1e-6) / 1e4 for value in self[2:])
        west, east = (round(math.remainder(x, 360), 4) for x in (west, east))
        return west, south, east, north

    def holds(self, longitude: Any, latitude: Any, margin: float = 0.0) -> Any:
        """Whether a place, or each of many, is inside or within `margin` degrees of arc."""
        polar = min(max(abs(self.south), abs(self.north)) + margin, 89.9)
        run = margin / math.cos(math.radians(polar))
        across = (longitude - self.west + run) % 360 <= self.east - self.west + 2 * run
        return across & (self.south - margin <= latitude) & (latitude <= self.north + margin)

    def in_words(self) -> str:
        west, east = (math.remainder(x, 360) for x in (self.west, self.east))
        return (
            f"longitude {west:.4f} to {east:.4f} and latitude {self.south:.4f} to {self.north:.4f}"
        )

    def __str__(self) -> str:
        west, east = (math.remainder(x, 360) for x in (self.west, self.east))
        return f"({west:.5f}, {self.south:.5f}, {east:.5f}, {self.north:.5f})"


def wrapped(degrees: Any) -> Any:
    """From -180° up to 180°."""
    return (degrees + 180) % 360 - 180


@functools.lru_cache(maxsize=16)
def transverse_mercator(longitude: float, latitude: float) -> Any:
    """From degrees on WGS 84 to metres east and north of a centre."""
    import pyproj  # It is slow to import, and each command loads this module.

    return pyproj.Proj(proj="tmerc", lon_0=longitude, lat_0=latitude, ellps="WGS84")


def corners(name: str, value: Any) -> tuple[float, ...]:
    """A box's four numbers. Where it has six, a height follows each corner."""
    values = numbers(f"{name}, (west, south, east, north),", value, 4, 6)
    return *values[:2], *values[len(values) // 2 :][:2]


def check_degrees(points: Floats, remedy: str = "Give degrees on WGS 84.") -> None:
    """Refuse points that cannot be longitude and latitude, by the likeliest cause."""
    low, high = points.min(axis=0), points.max(axis=0)
    reach = np.maximum(-low, high)
    if reach[0] <= 360 and reach[1] <= 90:
        return
    shown = show(points[np.argmax((np.abs(points) > (360, 90)).any(axis=1))])
    if reach[0] <= 90 and reach[1] <= 360:
        raise ScenarioError(
            f"The position {shown} has a latitude beyond 90°, so the axes look swapped. "
            "Longitude comes first, then latitude."
        )
    raise ScenarioError(f"The position {shown} is not in degrees, and looks projected. {remedy}")


def show_position(point: Any) -> str:
    return f"({math.remainder(point[0], 360):.5f}, {point[1]:.5f})"
