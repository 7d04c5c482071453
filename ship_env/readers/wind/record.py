"""What a user says of a wind file, and what the reader makes of it: readings and a report."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from ship_env.arrays import Floats
from ship_env.readers.report import ReadReport, TimeArguments

Codes = float | str | Sequence[float | str] | None
ROLES = ("time", "speed", "direction", "east", "north")  # Each argument names a column.


@dataclass(frozen=True)
class WindArguments(TimeArguments):
    """`RecordedWind.load` documents the fields."""

    time: str | None = None
    speed: str | None = None
    direction: str | None = None
    unit: str | None = None
    station: str | int | None = None
    direction_unit: str | None = None
    east: str | None = None
    north: str | None = None
    missing: Codes = None
    suspect: str | None = None
    bad_flags: Codes = None
    height: float | None = None
    declination: float | None = None


# The command line's flag for each argument of `RecordedWind.load`.
FLAGS = {role: f"--{role}-column" for role in ROLES}
FLAGS |= {"unit": "--speed-unit", "start": "--record-start", "zone": "--time-zone"}
FLAGS |= {"missing": "--missing-values", "suspect": "--suspect-readings", "height": "--wind-height"}
FLAGS |= {key: f"--{key.replace('_', '-')}" for key in vars(WindArguments()) if key not in FLAGS}


class Readings(NamedTuple):
    times: Floats  # s, rising.
    speeds: Floats  # m/s
    directions: Floats  # rad, where it comes from, clockwise from north. NaN in a calm.
    dated: bool  # Whether the times count from 1970.
    missing: int  # Rows that lack a time, a speed or a direction.


@dataclass
class WindReport(ReadReport):
    """How a wind record was read. `ReadReport` documents the other attributes.

    Attributes:
        station: the one that was read, where the file names it.
        suspect: readings that were kept though the file marks them as suspect or estimated.
    """

    station: str | None = None
    suspect: int = 0

    def remark(self) -> str:
        kept = self.suspect and f"Suspect readings that were kept: {self.suspect:,}."
        return self._with_notes(self.left_out and self.losses(), kept)
