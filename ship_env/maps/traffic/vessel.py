"""Another vessel, as a scenario holds it."""

import functools
import itertools
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ship_env.arrays import Floats
from ship_env.errors import InputError, from_fields, number, numbers, positive, show
from ship_env.limits import MAX_EXTENT, MAX_FIXES
from ship_env.maps.obstacles import MAX_COORDINATE
from ship_env.storage import naming

_ROW = "[time, x, y, heading]"
_FASTEST = 1000.0  # m/s. Our choice: a track that is faster has a wrong unit or a wrong row.


@dataclass(frozen=True)
class Vessel:
    """A hull of the same shape as our ship's, on an announced track. Units are SI.

    Attributes:
        track: rows of time, x, y and heading, in order of time. Position and heading are linear
            between rows, the heading by the short way. Before the first row and after the last,
            the vessel is absent. A track may leave the map, and ignores land.
        deviation: the true centre is within this distance of the track's.
    """

    length: float
    beam: float
    track: tuple[tuple[float, ...], ...]
    deviation: float = 0.0

    def __post_init__(self) -> None:
        settle = functools.partial(object.__setattr__, self)
        for name in ("length", "beam"):
            settle(name, number(name, positive(name, getattr(self, name)), 0, MAX_EXTENT))
        if self.beam > self.length:
            raise InputError(f"beam {self.beam:g} must not exceed length {self.length:g}.")
        settle("deviation", number("deviation", self.deviation, 0, MAX_EXTENT))
        rows = self.track.tolist() if isinstance(self.track, np.ndarray) else self.track
        if not isinstance(rows, list | tuple) or len(rows) < 2:
            raise InputError(f"track must be at least two rows of {_ROW}, not {show(rows)}.")
        settle("track", tuple(numbers(f"Each row of track, {_ROW},", row, 4) for row in rows))
        number("Each value of track", max(max(map(abs, r)) for r in self.track), 0, MAX_COORDINATE)
        for index, (a, b) in enumerate(itertools.pairwise(self.track), 1):
            if b[0] <= a[0]:
                raise InputError(f"Times must rise: row {index} has {b[0]:g} s after {a[0]:g} s.")
            sweep = abs(complex(b[1] - a[1], b[2] - a[2])) + self.half_keel * abs(_turn(a[3], b[3]))
            if sweep > _FASTEST * (b[0] - a[0]):
                raise InputError(
                    f"Up to row {index}, the track moves the hull at {sweep / (b[0] - a[0]):.4g} "
                    f"m/s, and the most allowed is {_FASTEST:g}. Times are in seconds, and "
                    "positions in metres."
                )

    @property
    def radius(self) -> float:
        return self.beam / 2

    @property
    def half_keel(self) -> float:
        return (self.length - self.beam) / 2

    @functools.cached_property
    def rows(self) -> Floats:
        """The track as an array, with headings that run on from the first without a jump."""
        rows = np.array(self.track)
        turns = np.cumsum(_turn(rows[:-1, 3], rows[1:, 3]))
        whole_turns = np.round((rows[0, 3] + turns - rows[1:, 3]) / (2 * np.pi))
        rows[1:, 3] += 2 * np.pi * whole_turns
        rows.flags.writeable = False
        return rows

    def pose_at(self, time: Any) -> Floats:
        """The announced (x, y, heading), or a row of them for each of many times. NaN is absent."""
        times, *columns = self.rows.T
        return np.stack([np.interp(time, times, each, np.nan, np.nan) for each in columns], -1)

    def to_dict(self) -> dict[str, Any]:
        sizes = {"length": self.length, "beam": self.beam, "deviation": self.deviation}
        return sizes | {"track": [list(row) for row in self.track]}

    @classmethod
    def from_dict(cls, data: Any) -> "Vessel":
        if not isinstance(data, Mapping):
            raise InputError(f"A vessel must have length, beam and track, not be {show(data)}.")
        return from_fields(cls, "vessel", data)


def _turn(heading: Any, to: Any) -> Any:
    """By the short way."""
    return (to - heading + np.pi) % (2 * np.pi) - np.pi


def as_vessels(traffic: Any) -> tuple[Vessel, ...]:
    """Checked vessels, from themselves or from their form in a file."""
    if isinstance(traffic, str | Mapping) or not isinstance(traffic, Iterable):
        raise InputError(f"traffic must be a list of vessels, not {show(traffic)}.")
    vessels, fixes = [], 0
    for index, entry in enumerate(traffic):
        if not isinstance(entry, Vessel):
            with naming(f"traffic[{index}]"):
                entry = Vessel.from_dict(entry)
        vessels.append(entry)
        if (fixes := fixes + len(entry.track)) > MAX_FIXES:
            raise InputError(f"The tracks have more than {MAX_FIXES:,} rows, which is the limit.")
    return tuple(vessels)
