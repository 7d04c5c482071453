"""The parts that a shape can play on a map, and the numbers that its tags state."""

import enum
import re
from collections.abc import Iterable
from typing import Any, NamedTuple

DANGER_RADIUS = 10.0  # m. Our choice, for a rock, wreck or shoal that is given as a point.


class Kind(enum.IntEnum):
    """Shapely's dimensions, and a line that is closed."""

    POINT, LINE, POLYGON, RING = range(4)


class Role(enum.StrEnum):
    """Each value is what a report calls it."""

    PLAIN = "shapes without a known tag"
    OTHER = "other tagged shapes"  # Such as a town or a road, which is no known structure.
    LAND = "land"
    HAZARD = "hazards and structures"
    WATER = "water"
    DEPTH = "depth areas"
    DREDGED = "dredged areas"
    COAST = "coastline, with land on its left"
    SHORE = "shore lines, with land on a side that is not stated"
    COVERAGE = "the cell's coverage"
    NAMED_WATER = "named waters"  # Such as a bay, whose outline is no shore.
    NO_OBSTACLE = "no obstacles"  # A drawn idea such as a boundary, or what the ship clears.


DEPTHS, LINES = (Role.DEPTH, Role.DREDGED), (Kind.LINE, Kind.RING)


class Meaning(NamedTuple):
    """A role, and the tag that gave it."""

    role: Role
    tag: str = ""
    depth: float | None = None  # The least, in metres below chart datum.
    radius: float = 0.0  # Of a point, or half the width of a line, in metres, where it is stated.


_FOOT, _FATHOM = 0.3048, 1.8288  # m
_UNITS = dict.fromkeys(("m", "metre", "metres", "meter", "meters"), 1.0)
_UNITS |= dict.fromkeys(("ft", "foot", "feet", "'"), _FOOT)
_UNITS |= dict.fromkeys(("fm", "fms", "ftm", "fath", "fathom", "fathoms"), _FATHOM)
# S-57's codes. Its 2 for depths is fathoms and feet, which one number cannot hold.
_CODES = {"dunits": {1: 1.0, 3: _FOOT, 4: _FATHOM}, "hunits": {1: 1.0, 2: _FOOT}}
_MISSING = 9999  # From here on, a number is a code for none. GDAL's is 2147483641.
_NUMBER = r"[-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:e[-+]?\d{1,2})?"


class Tags(dict[str, str]):
    """Keys and values in lower case. A number that is absent or not known is None."""

    HEIGHT_UNITS = ("hunits", "units", "unit", "uom")
    DEPTH_UNITS = ("dunits", "depth_units", "depth_unit", "depthunits", *HEIGHT_UNITS[1:])

    def figure(self, key: str) -> float | None:
        value = self.get(key, "")
        return float(value.replace(",", ".")) if re.fullmatch(_NUMBER, value) else None

    def metres(self, key: str, unit_keys: Iterable[str] = ()) -> float | None:
        """The unit follows the number, or is under one of `unit_keys`, or else is metres."""
        stated = re.fullmatch(rf"({_NUMBER})\s*([a-z']*)", self.get(key, ""))
        if not stated or (length := float(stated[1].replace(",", "."))) >= _MISSING:
            return None
        unit = _UNITS.get(stated[2]) if stated[2] else self._unit(unit_keys)
        return None if unit is None else length * unit

    def _unit(self, keys: Iterable[str]) -> float | None:
        for key in keys:
            if key in self and self.figure(key) is None:
                return _UNITS.get(self[key])
            if key in _CODES and (code := self.figure(key)):
                return _CODES[key].get(int(code))
        return 1.0


def deep_enough(depth: Any, draught: float) -> Any:
    """For a depth or an array of them. One that was stored in single precision may be short."""
    return (depth > 0) & (depth >= draught - 1e-5)


def span(tag: str, clearances: list[float | None], air_draught: float) -> Meaning:
    """A bridge or an overhead cable blocks the way, unless it is stated to be high enough."""
    if min((each for each in clearances if each is not None), default=0) >= air_draught:
        return Meaning(Role.NO_OBSTACLE, f"{tag} high enough")
    return Meaning(Role.HAZARD, tag)
