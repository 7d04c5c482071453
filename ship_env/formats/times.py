"""Times in a table: elapsed, or by the calendar and the clock."""

import contextlib
import math
import re
from collections.abc import Sequence
from datetime import UTC, datetime

import numpy as np

from ship_env.arrays import Floats
from ship_env.errors import FileFormatError, show
from ship_env.formats.tables import Column, is_missing, to_numbers

DAY = 86_400.0
_SECONDS_IN = {
    "ms|msec|milliseconds?": 1e-3,
    "s|secs?|seconds?": 1.0,
    "mins?|minutes?": 60.0,
    "h|hrs?|hours?": 3600.0,
    "d|days?": DAY,
}
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_CLOCK = re.compile(
    r"(?:^|[ t_]|, )(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))? ?([ap]m)? ?"
    r"(?:z|utc|gmt|([-+])(\d\d):?(\d\d)?)?$"
)
_DATE = re.compile(r"(\d{1,4}|[a-z]{3,9})([-/. ]) ?(\d\d?|[a-z]{3,9})[-/., ]+(\d{1,4})")
_COMPACT = re.compile(r"((?:19|20)\d\d)(\d\d)(\d\d)[t _]?(\d\d)?(\d\d)?(\d\d)?z?")
_DOTTED_CLOCK = re.compile(r"(\d{1,4}[-/.]\d\d?[-/.]\d{1,4} \d\d?)\.(\d\d)(?:\.(\d\d))?")
_PADDED = re.compile(r"0\d+")
_MAYBE_THOUSANDS = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_ISO = "Write times like 2024-01-31 18:30."
# A spreadsheet's day numbers for the years 1954 to 2119, and the one for 1970-01-01.
_SERIAL_DAYS, _SERIAL_EPOCH = (20_000, 80_000), 25_569


def mentions(column: Column, pattern: str) -> bool:
    """Whether a column's name or unit holds a word. `windSpeed_kn` has three."""
    label = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", f"{column.name} {column.unit}").lower()
    return re.search(rf"(?<![a-z])({pattern})(?![a-z])", label) is not None


def uncounted(pattern: str) -> str:
    """The words where no number comes before them: "10 min" is neither a unit nor a minimum."""
    return rf"(?<!\d)(?<!\d[ _-])({pattern})"


def timestamp(moment: datetime) -> float:
    """Seconds since 1970. A time without a zone counts as UTC, whatever the computer's is."""
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()


def read_times(column: Column) -> tuple[Floats, bool]:
    """Each row's time in seconds, NaN where missing, and whether they count from 1970."""
    column = column._replace(cells=[_with_colons(cell) for cell in column.cells])
    cells = [cell for cell in column.cells if not is_missing(cell)]
    if cells and all(map(_COMPACT.fullmatch, cells)) and not _unit(column):
        with contextlib.suppress(FileFormatError):  # Such digits may be seconds since 1970 too.
            parts = (_COMPACT.fullmatch(cell) for cell in column.cells)
            fields = zip(*(part.groups("0") if part else ("",) * 6 for part in parts), strict=True)
            return times_from_fields([column._replace(cells=field) for field in fields]), True
    if cells and (_CLOCK.search(cells[0]) or _date_parts(cells[0])):
        return _calendar_times(column)
    return _elapsed_times(column)


def _with_colons(cell: str) -> str:
    """Danish and Finnish spreadsheets write half past six as 18.30."""
    dotted = _DOTTED_CLOCK.fullmatch(cell)
    return ":".join(dotted.groups("00")) if dotted else cell


def _unit(column: Column) -> tuple[str, float] | None:
    units = (unit for unit in _SECONDS_IN.items() if mentions(column, uncounted(unit[0])))
    return next(units, None)


def _elapsed_times(column: Column) -> tuple[Floats, bool]:
    pattern, seconds = _unit(column) or ("s|secs?", None)
    values = to_numbers(column, pattern)
    marked = [row for row, cell in enumerate(column.cells) if "." in cell or "," in cell]
    whole = any(cell.isdigit() for cell in column.cells)
    if marked and whole and all(_MAYBE_THOUSANDS.fullmatch(column.cells[i]) for i in marked):
        raise column.refusal(
            marked[0], "may hold decimals or thousands. Leave out thousands marks."
        )
    known = values[~np.isnan(values)]
    if seconds is None and len(known):
        padded = next((i for i, cell in enumerate(column.cells) if _PADDED.fullmatch(cell)), None)
        if padded is not None or mentions(column, "hhmm(ss)?"):
            raise column.refusal(
                padded or 0, "may be a time of day. Write it like 09:50, or name the column time_s."
            )
        serial = _SERIAL_DAYS[0] < known.min() <= known.max() < _SERIAL_DAYS[1]
        if serial and np.ptp(known) < len(known):
            if not mentions(column, "date|datetime|timestamp"):
                raise column.refusal(
                    0, "may be seconds or a spreadsheet's days. Name the column time_s or date."
                )
            return np.round((values - _SERIAL_EPOCH) * DAY), True
        seconds = 1e-3 if known.min() > 1e11 else 1.0
    values = values * (seconds or 1.0)
    if len(known) and np.nanmax(np.abs(values)) > 1e11:
        raise column.refusal(int(np.nanargmax(np.abs(values))), "is over 3,000 years.")
    # No instrument has run for 20 years, so such a count is from 1970.
    return values, bool(len(known) and np.nanmin(values) > 20 * 365 * DAY)


def _date_parts(text: str) -> re.Match[str] | None:
    parts = _DATE.fullmatch(text)
    # "1 234,5" and "1.234.567" are numbers.
    return parts if parts and len(parts[4]) != 3 and (len(parts[1]) + len(parts[4]) > 2) else None


def _calendar_times(column: Column) -> tuple[Floats, bool]:
    seconds, dates = np.full(len(column.cells), np.nan), {}
    for row, cell in enumerate(column.cells):
        if not is_missing(cell):
            clock = _CLOCK.search(cell)
            dates[row] = cell[: clock.start()].strip() if clock else cell
            seconds[row] = _clock_seconds(column, row, clock) if clock else 0.0
    rows = list(dates)
    if not any(dates.values()):  # A clock alone starts again at midnight.
        in_minutes = mentions(column, "(?<!:)(mm?|min):(ss|sec)")
        seconds[rows] = seconds[rows] / 60 if in_minutes else np.unwrap(seconds[rows], period=DAY)
        return seconds, False
    first_rows = {date: row for row, date in reversed(dates.items())}
    readings, failures = [], []
    for day_first in (True, False):
        days = {date: _midnight(date, day_first) for date in first_rows}
        if None in days.values():
            failures.append(min(first_rows[date] for date, day in days.items() if day is None))
        else:
            readings.append(np.array([days[date] for date in dates.values()]))
    if not readings:
        raise column.refusal(max(failures), f"is not a date and time. {_ISO}")
    # Within a single day, the order changes no interval.
    if len(first_rows) > 1 and (readings[0] != readings[-1]).any():
        row = rows[int((readings[0] != readings[-1]).argmax())]
        raise column.refusal(row, f"may have the day or the month first. {_ISO}")
    seconds[rows] += readings[0]
    return seconds, bool((readings[0] == readings[-1]).all())


def _clock_seconds(column: Column, row: int, clock: re.Match[str]) -> float:
    hour, minute, second = int(clock[1]), int(clock[2]), float((clock[3] or "0").replace(",", "."))
    latest = 12 if clock[4] else 24 if clock.start() else 99  # A stopwatch runs past midnight.
    if hour > latest or minute > 59 or second >= 61:
        raise column.refusal(row, f"is not a time of day. {_ISO}")
    if clock[4]:
        hour = hour % 12 + 12 * (clock[4] == "pm")
    zone = int(f"{clock[5]}1") * (60 * int(clock[6]) + int(clock[7] or 0)) if clock[5] else 0
    return 3600 * hour + 60 * (minute - zone) + second


def _midnight(date: str, day_first: bool) -> float | None:
    """The start of a day, or None. `day_first` settles only what the date leaves open."""
    parts = _DATE.fullmatch(date)
    if parts is None:
        return None
    first, mark, second, last = parts.groups()
    if len(first) == 4 and first.isdigit():
        year, month, day = first, second, last
    elif second.isalpha() or (first.isdigit() and (day_first or mark == ".")):
        day, month, year = first, second, last
    else:
        month, day, year = first, second, last
    try:
        number = int(month) if month.isdigit() else _MONTHS.index(month[:3]) + 1
        return timestamp(datetime(_full_year(int(year)), number, int(day)))
    except ValueError:
        return None


def _full_year(year: int) -> int:
    """Two digits count from 1969, as in POSIX."""
    return year if year > 99 else year + (1900 if year >= 69 else 2000)


def times_from_fields(fields: Sequence[Column]) -> Floats:
    """Seconds since 1970 from columns for year, month, day, hour, and maybe minute and second."""
    times = np.full(len(fields[0].cells), np.nan)
    for row, values in enumerate(np.column_stack([to_numbers(f) for f in fields]).tolist()):
        if not any(map(math.isnan, values)):
            year, month, day, hour, minute, second = [*values, 0, 0][:6]
            try:
                midnight = timestamp(datetime(_full_year(int(year)), int(month), int(day)))
            except (ValueError, OverflowError):
                midnight = None
            if midnight is None or not (0 <= hour <= 24 and 0 <= minute < 60 and 0 <= second < 61):
                cells = show(" ".join(field.cells[row] for field in fields))
                raise FileFormatError(f"Line {fields[0].lines[row]}: {cells} is no date and time.")
            times[row] = midnight + 3600 * hour + 60 * minute + second
    return times
