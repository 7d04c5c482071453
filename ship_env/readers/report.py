"""What passes between a reader and its user: moments as they are typed and shown, a report of how
a file was read, and the questions that it leaves open.

Records carry their report to other processes, so this module loads no pandas.
"""

import contextlib
import shlex
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime

import numpy as np
from numpy.typing import NDArray

from ship_env.errors import FileFormatError, InputError, number, show

Mask = NDArray[np.bool_]
Answer = Mapping[str, object]  # Arguments of a reader that together settle a question.

_LARGE_LOSS = 0.2  # Of a table's rows. Our choice.


class Question(FileFormatError):
    """The file leaves a meaning open. The message has the cause, and each answer ready to paste.

    `Question("The unit is not stated.", {"unit": "m/s"}, {"unit": "knots"})`
    """

    def __init__(self, cause: str, *answers: Answer) -> None:
        calls = (", ".join(f"{name}={value!r}" for name, value in a.items()) for a in answers)
        super().__init__(f"{cause} Give {' or '.join(calls)}." if answers else cause)
        self.answers = answers


def either(argument: str, values: Iterable[object]) -> list[Answer]:
    return [{argument: value} for value in values]


@contextlib.contextmanager
def asking(flags: Mapping[str, str]) -> Iterator[None]:
    """Add to a question raised inside its answers as they are typed on the command line.

    Args:
        flags: the flag for each argument. An answer with an argument that has none is left off.
    """
    try:
        yield
    except Question as question:
        typed = [
            " ".join(_typed(flags[name], value) for name, value in answer.items())
            for answer in question.answers
            if answer.keys() <= flags.keys()
        ]
        if typed := list(filter(str.isprintable, typed)):
            question.args = (f"{question} On the command line: {' or '.join(typed)}",)
            question.answers = ()
        raise


def _typed(flag: str, value: object) -> str:
    if isinstance(value, Mapping):
        value = [f"{name}={'' if each is None else each}" for name, each in value.items()]
    if isinstance(value, list | tuple):
        return shlex.join([flag, *map(str, value)])
    return f"{flag}{'=' if str(value).startswith('-') else ' '}{shlex.quote(str(value))}"


@dataclass
class ReadReport:
    """How a table was read.

    Attributes:
        provider: whose rules were followed, or None for the general ones.
        columns: for "time" and so on, the column and how it was taken, in words.
        zone: the file's time zone in words, and how it is known.
        in_utc: whether the record's dates are UTC. If not, they are on the file's own clock.
        rows: how many the file has. Each is in the record, or is counted in `left_out`.
        left_out: the number of rows for each cause.
        remarks: lines among the rows that are comments or totals.
    """

    provider: str | None = None
    columns: dict[str, str] = field(default_factory=dict)
    zone: str = "not stated"
    in_utc: bool = False
    rows: int = 0
    left_out: dict[str, int] = field(default_factory=dict)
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

    def _with_notes(self, *sentences: object) -> str:
        """Those sentences that are not empty, then the lines that are no rows, then the notes."""
        remarks = self.remarks and f"Lines of comments or totals: {self.remarks:,}."
        return " ".join(str(each) for each in (*sentences, remarks, *self.notes) if each)

    def warn_of_losses(self, harmless: Collection[str]) -> None:
        """`harmless` are the causes whose rows are no loss to the record."""
        foreign = sum(self.left_out.get(cause, 0) for cause in harmless)
        share = (sum(self.left_out.values()) - foreign) / (self.rows - foreign)
        if share >= _LARGE_LOSS:
            self.warnings.append(f"{share:.0%} of the record is lost. {self.losses()}")


@dataclass(frozen=True)
class TimeArguments:
    """`RecordedWind.load` documents the fields."""

    zone: str | None = None
    date_order: str | None = None
    time_unit: str | None = None


def moment(name: str, given: object) -> datetime | float:
    """An argument that is seconds, or a date and time in ISO 8601."""
    if not isinstance(given, str):
        return given if isinstance(given, datetime) else number(name, given)
    with contextlib.suppress(ValueError):
        return number(name, float(given))
    with contextlib.suppress(ValueError):
        return datetime.fromisoformat(given.strip())
    raise InputError(f"{name} must be seconds, or like '2016-03-10 06:00', not {show(given)}.")


def to_seconds(name: str, given: datetime | float, in_utc: bool = True) -> float:
    """A date counts from 1970. It may have an offset only where the record is `in_utc`."""
    if not isinstance(given, datetime):
        return given
    if given.utcoffset() and not in_utc:
        cause = f"{name} has an offset, and the file's zone is not known."
        raise Question(cause, *either("zone", (str(given.tzinfo), "UTC")))
    return given.replace(tzinfo=given.tzinfo or UTC).timestamp()


def show_time(seconds: float, in_utc: bool = False) -> str:
    """The date and time, to the nearest second since 1970."""
    text = str(np.datetime64(round(seconds), "s")).replace("T", " ")
    return f"{text} UTC" if in_utc else text
