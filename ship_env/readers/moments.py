"""A moment of a record, as users type it and as they are shown it. It loads no pandas."""

import contextlib
from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np

from ship_env.errors import InputError, number, show
from ship_env.readers.report import Question, either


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
