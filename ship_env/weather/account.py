"""What a wind file was taken to be, and what became of each of its rows."""

from dataclasses import dataclass, field

import numpy as np

from ship_env.formats.cells import Mask

NO_TIME, NO_SPEED, NO_DIRECTION = "no time", "no speed", "no direction"
VARIABLE, SUSPECT = "variable direction", "marked suspect"
REPEATED, SAME_TIME = "repeated row", "another report at the same time"
OTHER_STATION, OTHER_TABLE, SUMMARY = "another station", "another table", "daily or monthly summary"
INCOMPLETE = (NO_TIME, NO_SPEED, NO_DIRECTION, VARIABLE)
_NOT_OF_THE_RECORD = (OTHER_STATION, OTHER_TABLE, SUMMARY)
_LARGE_SHARE = 0.2  # Our choice.


@dataclass
class Account:
    """How a record was read.

    Attributes:
        provider: whose rules were followed, or None for the general ones.
        station: the one that was read, where the file names it.
        columns: for "time", "speed" and so on, the column and how it was taken, in words.
        zone: the file's time zone in words, and how it is known.
        in_utc: whether the record's dates are UTC. If not, they are on the file's own clock.
        rows: how many the file has. Each is a reading, or is counted in `left_out`.
        left_out: the number of rows for each cause.
        suspect: readings that were kept though the file marks them as suspect or estimated.
        remarks: lines among the rows that are comments or totals.
    """

    provider: str | None = None
    station: str | None = None
    columns: dict[str, str] = field(default_factory=dict)
    zone: str = "not stated"
    in_utc: bool = False
    rows: int = 0
    left_out: dict[str, int] = field(default_factory=dict)
    suspect: int = 0
    remarks: int = 0
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def count(self, cause: str, rows: int) -> None:
        if rows:
            self.left_out[cause] = self.left_out.get(cause, 0) + int(rows)

    def leave_out(self, cause: str, rows: Mask, kept: Mask) -> None:
        """Take these rows from those that are `kept`. A row counts only for its first cause."""
        self.count(cause, int(np.count_nonzero(rows & kept)))
        kept &= ~rows

    def losses(self) -> str:
        """The rows that were left out, in a sentence."""
        if not self.left_out:
            return "No row was left out."
        causes = ", ".join(f"{cause}: {count:,}" for cause, count in self.left_out.items())
        total = sum(self.left_out.values())
        verb = "was" if total == 1 else "were"
        return f"{total:,} of {self.rows:,} rows {verb} left out ({causes})."

    def remark(self) -> str:
        """What there is to say of the rows, which may be nothing."""
        sentences = (
            self.left_out and self.losses(),
            self.suspect and f"Suspect readings that were kept: {self.suspect:,}.",
            self.remarks and f"Lines of comments or totals: {self.remarks:,}.",
        )
        return " ".join(str(each) for each in (*sentences, *self.notes) if each)

    def warn_of_losses(self) -> None:
        foreign = sum(self.left_out.get(cause, 0) for cause in _NOT_OF_THE_RECORD)
        share = (sum(self.left_out.values()) - foreign) / (self.rows - foreign)
        if share >= _LARGE_SHARE:
            self.warnings.append(f"{share:.0%} of the record is lost. {self.losses()}")
