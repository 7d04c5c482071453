"""What a user says of an AIS table, and what the reader makes of it. It loads no pandas."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import NamedTuple

import numpy as np

from ship_env.arrays import Array, Floats
from ship_env.errors import InputError, check_keys, number, positive, show
from ship_env.readers.earth import LonLatBox
from ship_env.readers.report import Answer, ReadReport, TimeArguments

NEEDED = ("id", "time", "lon", "lat")
SIZES = ("length", "beam", "to_bow", "to_stern", "to_port", "to_starboard")
ROLES = (*NEEDED, "course", "heading", "speed", "station", *SIZES)
LONGEST = 500.0  # m. No ship is longer, and AIS has 511 for "this or more".
MOST_DEVIATION = 1000.0  # m. Our choice.
# Degrees of arc, or 2 km, that are kept around a window. A ferry sails 1.4 km between reports.
MARGIN = 2000 / 111_200


@dataclass(frozen=True, kw_only=True)
class Request(TimeArguments):
    """The arguments of `RecordedTraffic.load`, which documents them. None is not given."""

    window: LonLatBox | None
    since: str | datetime | float | None
    until: str | datetime | float | None
    columns: Mapping[str, str | None]
    gap: float | None
    default_length: float | None
    deviation: float | None

    def __post_init__(self) -> None:
        if not isinstance(self.columns, Mapping):
            given = show(self.columns)
            raise InputError(f"columns must be a dict such as {{'id': 'ship'}}, not {given}.")
        check_keys("role of a column", self.columns, ROLES)
        for role, name in self.columns.items():
            if not (name.strip() if isinstance(name, str) else name is None and role not in NEEDED):
                raise InputError(f"columns[{role!r}] must be a column's name, not {show(name)}.")
        if self.gap is not None:
            positive("gap", self.gap)
        if self.default_length is not None:
            number("default_length", self.default_length, 1, LONGEST)
        if self.deviation is not None:
            number("deviation", self.deviation, 0, MOST_DEVIATION)

    def naming(self, role: str, column: str | None) -> Answer:
        """The answer that names one more column, or leaves it unread."""
        return {"columns": {**self.columns, role: column}}


# The command line's flag for each argument.
_NAMES = (*Request.__annotations__, *TimeArguments.__annotations__)
FLAGS = {name: f"--traffic-{name.replace('_', '-')}" for name in _NAMES} | {"window": "--window"}


class Voyages(NamedTuple):
    """Tracks, one after another. A vessel has several where it was lost in between."""

    fixes: Floats  # (n, 4): seconds, and the longitude, latitude and compass degrees of the hull.
    starts: Array  # Each track's first row, and then the number of rows.
    sizes: Floats  # (tracks, 2): length and beam.
    identities: tuple[str, ...]  # Each track's vessel.
    unheaded: tuple[int, ...] = ()  # The tracks that lie at rest with no heading.

    def tracks(self) -> list[Floats]:
        return np.split(self.fixes, self.starts[1:-1])


@dataclass
class AisReport(ReadReport):
    """How an AIS table was read. `ReadReport` documents the other attributes.

    Attributes:
        mended: how often each rule was used that fills in or corrects something.
    """

    mended: dict[str, int] = field(default_factory=dict)

    def mend(self, rule: str, times: int = 1) -> None:
        if times:
            self.mended[rule] = self.mended.get(rule, 0) + int(times)

    def remark(self) -> str:
        rules = "; ".join(f"{rule}: {count:,}" for rule, count in sorted(self.mended.items()))
        return self._with_notes(self.losses(), rules and f"Filled in or corrected ({rules}).")
