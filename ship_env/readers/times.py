"""The times of a table, from one column or several, in seconds, and UTC where their zone is known.

pandas does the calendar. Whether the day or the month comes first is our own check, since pandas
guesses that in silence.
"""

import contextlib
import functools
import itertools
import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ship_env.arrays import Floats
from ship_env.errors import InputError, check_choice, show
from ship_env.readers import zones
from ship_env.readers.columns import (
    Column,
    Columns,
    Unreadable,
    called,
    is_missing,
    uncounted,
    word,
)
from ship_env.readers.report import Mask, ReadReport, TimeArguments, either
from ship_env.readers.zones import DAY, HOUR, ZONES, find_zone

# The column for each part of a time. A "time" is the whole, and needs only its `companions`.
TimeParts = dict[str, Column]

YEAR = "yy|yyyy|yr|year"
_HHMM = "hhmm|hrmn|hr/mn|hour[ _/]?min(ute)?"
# In this order and side by side, a month and a minute can both be called "mm".
_FIELDS = {
    "year": YEAR,
    "month": "mm|mo|mon|month",
    "day": "dd|dy|day",
    "clock": f"h|hh|hh24|hr|hour|hhmmss|{_HHMM}",
    "minute": "mm|mn|mi|min|minute",
    "second": "ss|sec|second",
}
_DAY_OF_YEAR = r"doy|yday|jday|jd|julian([ _]?day)?|day[ _]?of[ _]?year"
# Each unit's spellings, and its size in seconds. A clock's digits have none.
_UNITS = {
    "hhmmss": ("hhmmss", 0.0),
    "hhmm": (_HHMM, 0.0),
    "ns": ("ns|nanoseconds?", 1e-9),
    "us": ("μs|usec|microseconds?", 1e-6),
    "ms": ("ms|msec|milliseconds?", 1e-3),
    "s": ("s|secs?|seconds?", 1.0),
    "min": ("mins?|minutes?", 60.0),
    "h": ("h|hh|hrs?|hours?", HOUR),
    "d": ("d|days?", DAY),
    "spreadsheet": ("spreadsheet|excel", DAY),
}
_SINCE = re.compile(r"since (\d{1,4})-(\d\d?)-(\d\d?)(?:[ t](\d\d?):(\d\d)(?::(\d\d))?)?")
_SPREADSHEET_1970 = 25_569 * DAY
_UNIX = 20 * 365 * DAY  # No instrument has run for so many seconds, so they count from 1970.
_OF_DAY = "times of day"

ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
LIKE_ISO = "Write times like 2024-01-31 18:30."
COMPACT = re.compile(r"((?:19|20)\d{6})[t _:]?(\d\d)?(\d\d)?(\d\d)?(?:\.0)?(z)?")

_ISO = re.compile(r"[12]\d{3}-\d\d-\d\d[ T]\d\d:[\d:.]+(Z|[-+][\d:]+)?")
_CLOCK = re.compile(
    r"(?:^|[ t_]|, )(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))? ?(?:([ap])(?:\.?m\.?)?(?![a-z]))? ?"
    r"((?:utc|gmt)? ?[-+]\d\d?(?::?\d\d)?|[a-z]{1,5})?"
    r"(?:(?<=\d) ?(?:[a-z]{3,5}|\[[-+/\w]+\]))?( \d{4})?$"
)
# A clock that is written 18.30, as in Denmark and Finland, or 1830, or 18.
_NO_COLONS = re.compile(
    r"(\d{1,4}[-/.]\d\d?[-/.]\d{1,4})[ t](\d\d?)(?:\.?(\d\d)(?:\.?(\d\d))?)?(z)?"
)
_FILLERS = r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?<=\d)(st|nd|rd|th)\b|\bof\b"
# Of a date's fields with blanks between them: the forms that show their order, and the others.
_PLAIN_FORMS = ("%Y %m %d", "%Y %b %d", "%d %b %Y", "%d %b %y", "%b %d %Y", "%b %d %y")
_FORMS = {
    "dmy": ("%d %m %Y", "%d %m %y"),
    "mdy": ("%m %d %Y", "%m %d %y"),
    "ymd": ("%y %m %d", "%y %b %d"),
}


def _seconds(moments: pd.DatetimeIndex) -> Floats:
    values = moments.tz_localize(None).to_numpy().astype("M8[us]")
    whole, part = np.divmod(values.astype("int64"), 10**6)
    return np.where(np.isnat(values), np.nan, whole + part / 1e6)


def midnights(year: Floats, month: Floats, day: Floats) -> Floats:
    """The start of each day in seconds since 1970, or NaN where there is no such day."""
    year = np.where(year < 100, year + np.where(year < 69, 2000, 1900), year)  # As in POSIX.
    fields = np.array([year, month, day])
    with np.errstate(invalid="ignore"):
        valid = (fields >= 1).all(0) & (fields[1:] < 32).all(0) & (fields[:2] % 1 == 0).all(0)
    valid &= (year >= 1000) & (year < 10_000)
    codes, digits = pd.factorize(np.dot([1e4, 100, 1], np.where(valid, fields, 0)).astype(int))
    return _seconds(pd.to_datetime(digits.astype(str), format="%Y%m%d", errors="coerce"))[codes]


def looks_like_date(cell: str) -> bool:
    """Whether a plain cell has a time of day, or a date with marks or a month's name in it."""
    return (
        re.search(r"\d:\d\d|\d([-/.]) ?\d\d?\1 ?\d|\d.*[a-z]{3}.*\d|^[a-z]{3}.*\d", cell)
        is not None
    )


def _iso_times(column: Column) -> tuple[Floats, bool] | None:
    """Seconds and whether they are UTC, where all are in ISO 8601 and as long as the first."""
    first = _ISO.fullmatch(column.cells[0])
    if first and {*map(len, column.cells)} == {len(first[0])}:
        with contextlib.suppress(ValueError):
            cells = (each.cells.astype(object) for each in column.batches())
            parts = [pd.to_datetime(each, format="ISO8601", utc=True) for each in cells]
            return np.concatenate(list(map(_seconds, parts))), bool(first[1])
    return None


def _clock_seconds(clock: re.Match[str], zone_given: bool) -> tuple[float, bool]:
    hours, minutes, seconds, half, name, _ = clock.groups()
    hour, minute, second = int(hours), int(minutes), float((seconds or "0").replace(",", "."))
    latest = {"a": 12, "p": 23}.get(half, 24 if clock.start() else 99)  # As on a stopwatch.
    if hour > latest or minute > 59 or second >= 61:
        raise Unreadable(f"is not a time of day. {LIKE_ISO}")
    if half:
        hour = hour % 12 + 12 * (half == "p")
    zone = find_zone(name, american=not zone_given) if name else None
    if name and zone is None and not (name.isalpha() and zone_given):
        raise Unreadable("has a time zone that cannot be told.", *ZONES)
    offset = zone.utcoffset(None) if zone else None
    ahead = offset.total_seconds() if offset else 0
    return HOUR * hour + 60 * minute - ahead + second, zone is not None


def read_dates(
    column: Column, order: str | None, zone_given: bool
) -> tuple[Floats, Mask, str | None]:
    """Dates, times of day, or both.

    Args:
        order: a key of `ORDERS`, or None for the only one that fits every date.
        zone_given: whether the caller has a zone for an abbreviation that is not certain.

    Returns:
        The seconds, the rows that state their zone and are now UTC, and the dates' order. That is
        None without dates, and empty where every order gives the same.
    """
    if iso := _iso_times(column):
        return iso[0], np.full(len(column), iso[1]), ""
    dates: dict[str, int] = {}

    def read(cell: str) -> tuple[float, float, float]:
        if is_missing(cell):
            return math.nan, False, -1
        clock = _CLOCK.search(cell)
        if not clock and (parts := _NO_COLONS.fullmatch(cell) or COMPACT.fullmatch(cell)):
            cell = "{} {}:{}:{}".format(*parts.groups("00")) + (parts[5] or "")
            clock = _CLOCK.search(cell)
        date = cell[: clock.start()].strip() + (clock[6] or "") if clock else cell
        seconds, in_utc = _clock_seconds(clock, zone_given) if clock else (0.0, False)
        return seconds, in_utc, dates.setdefault(date, len(dates))

    seconds, in_utc, codes = column.map(read).T
    if not any(dates):
        return seconds, in_utc > 0, None
    days, order = _read_days(column, list(dates), codes, order)
    return seconds + days[codes.astype(int)], in_utc > 0, order


def _fields(date: str) -> str:
    """Its numbers and its month's first three letters, with blanks between them."""
    date = re.sub(_FILLERS, "", re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1 \2 \3", date))
    return " ".join(map("".join, re.findall(r"(\d+)|([a-z]{3})[a-z]*|([^-/.,\s])", date)))


def _read_days(
    column: Column, dates: Sequence[str], codes: Floats, order: str | None
) -> tuple[Floats, str]:
    """The start of each of a column's different dates. `codes` has each row's index among them."""
    texts = np.array(list(map(_fields, dates)), object)

    def read(forms: Sequence[str]) -> Floats:
        tried = (pd.to_datetime(texts, format=form, errors="coerce") for form in forms)
        return functools.reduce(lambda a, b: np.where(np.isnan(a), b, a), map(_seconds, tried))

    if not np.isnan(plain := read(_PLAIN_FORMS)).any() and order != "ymd":
        return plain, ""
    stated = re.search(r"(?<![a-z])([dmy])\1+[-/. ]([dm])\2+[-/. ]([dy])\3+", column.label)
    if stated and "".join(stated.groups()) in ORDERS:  # As in "Date (MM/DD/YYYY)".
        order = order or "".join(stated.groups())
    # No country writes the month first between points.
    orders = [each for each in ORDERS if each != "mdy" or not re.match(r"\d+\.", dates[0])]
    tried = {each: read((*_FORMS[each], *_PLAIN_FORMS)) for each in ([order] if order else orders)}
    fitting = {each: days for each, days in tried.items() if not np.isnan(days).any()}
    if not fitting:
        wrong = codes == max(np.isnan(days).argmax() for days in tried.values())
        others = either("date_order", (each for each in ORDERS if order and each != order))
        others += [{"time_unit": "s"}] * bool(re.fullmatch(r"\d{10}", column.first()))  # Unix time.
        how = f" with the {ORDERS[order]}." if order else f". {LIKE_ISO}"
        column.refuse(wrong, f"is not a date and time{how}", *others)
    (chosen, days), *rivals = fitting.items()
    for other, rival in rivals:
        if (rival != days).any():
            what = "the year first or last" if other == "ymd" else "the day or the month first"
            differs = codes == (rival != days).argmax()
            column.refuse(differs, f"may have {what}.", *either("date_order", fitting))
    return days, "" if rivals else chosen


def _is_date(column: Column) -> bool:
    """Whether a column has days and no times. Eight digits are a day, and more hold an hour too."""
    cells = list(itertools.islice(column.filled(), 9))
    named = column.mentions("date|datum|yyyymmdd") or (
        column.mentions("day") and any(map(looks_like_date, cells))
    )
    return named and not any(re.search(r":|\d{9}|\d{8}\D\d", cell) for cell in cells)


def time_parts(columns: Columns) -> TimeParts:
    """The columns that give a day, and those that give a time of it. Without a day, nothing."""
    for year in called(columns, YEAR):
        row = columns[year.index :]
        fits = map(re.fullmatch, _FIELDS.values(), (each.stem for each in row))
        if (count := len(list(itertools.takewhile(bool, fits)))) >= 4:
            return dict(zip(_FIELDS, row[:count], strict=False))
    names = _FIELDS | {"day of year": _DAY_OF_YEAR, "time": f"time|{zones.ABBREVIATIONS}"}
    found = {part: called(columns, pattern) for part, pattern in names.items()}
    found["minute"] = called(columns, "mn|mi|min|minute") or [
        each for hour in found["clock"] for each in found["minute"] if each.index == hour.index + 1
    ]
    found["date"] = list(filter(_is_date, columns))
    one = {part: each[0] for part, each in found.items() if len(each) == 1}
    ways = (["date"], ["year", "month", "day"], ["year", "day of year"])
    parts = {part: one[part] for part in next((w for w in ways if one.keys() >= {*w}), [])}
    clocks = [each for each in columns if re.match(r"\d\d?:\d\d", each.first())]
    if len(clocks) > 1:  # The others may be the times of a gust or of sunrise.
        clocks = [each for each in clocks if each in (one.get("clock"), one.get("time"))]
    if len(clocks) == 1:
        one = {"clock": clocks[0]}
    elif "time" in one and _stated_unit(one["time"]) in (None, "hhmm", "hhmmss"):
        # With another unit, it is elapsed time, which needs no date.
        is_digits = re.fullmatch(r"\d{1,6}([.,]\d+)?", one["time"].first())
        one = {"clock": one["time"]} | one if is_digits else one
    of_day = itertools.takewhile(one.__contains__, ("clock", "minute", "second"))
    return parts and parts | {part: one[part] for part in of_day}


def companions(columns: Columns) -> TimeParts:
    """The column that holds AM and PM, and the one with each row's zone, where there are."""
    halves = {"am", "pm", "a.m.", "p.m."}
    found = {
        "half": [each for each in columns if halves & {*itertools.islice(each.filled(), 9)}],
        "zone": called(columns, "time[ _]?zone|tz|tz_cd|(utc|gmt|tz)[ _]?offset"),
    }
    return {part: each[0] for part, each in found.items() if each}


def _stated_unit(column: Column) -> str | None:
    return next((u for u, (names, _) in _UNITS.items() if column.mentions(uncounted(names))), None)


def _time_of_day(column: Column, unit: str) -> Floats:
    """Seconds since midnight from plain numbers. A clock's digits may lack their leading zeros."""
    values, size = np.clip(column.numbers(), -1e20, 1e20), _UNITS[unit][1]
    seconds, wrong = size * values, values < 0
    if not size:
        whole, rest = np.divmod(values, 100) if unit == "hhmmss" else (values, 0 * values)
        seconds = HOUR * (whole // 100) + 60 * (whole % 100) + rest
        wrong |= (whole % 1 > 0) | (whole % 100 >= 60) | (rest >= 61)
        wrong |= column.where(re.compile(r"\d[.,]000").fullmatch)  # With a mark of thousands.
    others = either("time_unit", (each for each in ("hhmm", "hhmmss", "s") if each != unit))
    column.refuse(wrong | (seconds > DAY), f"is no time of day as {unit}.", *others)
    return seconds


@dataclass(frozen=True)
class Published:
    """What a provider's rules say of its times. The user's word and the file's come first.

    Attributes:
        standard_time: whether its clock is local, and never moved for the summer.
        zone_name: a zone that the file names, though its clock keeps to the offset `zone`.
        ahead_of_utc: the seconds for each time, where `zone` is only words.
    """

    provider: str | None = None
    zone: str | None = None
    date_order: str | None = None
    standard_time: bool = False
    zone_name: str | None = None
    ahead_of_utc: Callable[[Floats], Floats] | None = None


class Times(NamedTuple):
    seconds: Floats  # NaN where missing.
    dated: bool  # Whether they count from 1970.
    form: str  # How they were read, in words.
    in_utc: Mask | bool = False  # The rows that state their zone.


class Clock:
    """Reads the times of one stretch of rows after another by the same rules, and reports how.

    Args:
        titles: the lines above the header, which may state the zone.
        series: whether the rows are one instrument's, and are read in one stretch. Only then may
            times lack dates, and does their order tell the passes of a repeated hour apart.

    Attributes:
        dated: whether the times count from 1970, once some have been read.
    """

    def __init__(
        self,
        report: ReadReport,
        titles: Sequence[str],
        given: TimeArguments,
        published: Published,
        series: bool = False,
    ) -> None:
        if given.date_order is not None:
            check_choice("date_order", given.date_order, ORDERS)
        if given.time_unit is not None:
            check_choice("time_unit", given.time_unit, _UNITS)
        zone = find_zone(given.zone) if isinstance(given.zone, str) else None
        if zone is None and given.zone is not None:
            raise InputError(
                f"Unknown zone {show(given.zone)}. Give a name such as 'Europe/Oslo', an offset "
                "such as '-05:00', or 'UTC'."
            )
        self._report, self._titles, self._published = report, titles, published
        self._zone = None if zone == find_zone(published.zone_name or "") else zone
        self._order, self._unit = given.date_order or published.date_order, given.time_unit
        self._series = series
        self.dated: bool | None = None

    def parse(self, parts: TimeParts) -> Times:
        """The times on the file's own clock."""
        column, clock = next(iter(parts.values())), "time" if "time" in parts else "clock"
        names = ", ".join(show(each.name) for part, each in parts.items() if part != "zone")
        if not column.first():
            return Times(np.full(len(column), np.nan), bool(self.dated), "")
        if "half" in parts and clock in parts and ":" in parts[clock].first():
            cells = parts[clock].cells + " " + parts["half"].cells
            parts = {**parts, clock: replace(parts[clock], cells=cells)}
        times = self._whole(parts["time"], self._unit) if "time" in parts else self._joined(parts)
        if not len(rows := np.flatnonzero(~np.isnan(times.seconds))):
            return times
        if times.form == _OF_DAY:
            if not self._series:
                raise column.refusal(rows[0], "has no date. Name a column that has one too.")
            times.seconds[rows] = np.unwrap(times.seconds[rows], period=DAY)
        if self.dated not in (None, times.dated):
            raise column.refusal(rows[0], "is another kind of time than in the rows above.")
        self.dated, self._report.columns["time"] = times.dated, f"{names}, as {times.form}"
        return times

    def _whole(self, column: Column, unit: str | None) -> Times:
        first, unit = column.first(), unit or _stated_unit(column)
        if not (looks_like_date(first) or (COMPACT.fullmatch(first) and not unit)):
            if unit in ("hhmm", "hhmmss"):
                return Times(_time_of_day(column, unit), False, _OF_DAY)
            return self._count(column, unit)
        seconds, in_utc, order = read_dates(column, self._order, self._zone is not None)
        if order is None and column.mentions("(?<!:)(mm?|min):(ss|sec)"):
            return Times(seconds / 60, False, "minutes and seconds")
        if order is None:
            return Times(seconds, False, _OF_DAY, in_utc)
        self._order = order or self._order
        return Times(seconds, True, f"dates with the {ORDERS[order]}" if order else "dates", in_utc)

    def _count(self, column: Column, unit: str | None) -> Times:
        """Plain numbers: elapsed time, Unix time, or a spreadsheet's days."""
        unit = unit or next((u for u in _UNITS if re.search(rf"\d ?{u}$", column.first())), None)
        values = np.clip(column.numbers(_UNITS[unit or "s"][0]), -1e20, 1e20)
        marked = [cell for cell in column[:1000].filled() if not cell.isdigit()]
        grouped = all(re.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}", cell) for cell in marked)
        if marked and grouped and len(marked) < len(list(column[:1000].filled())):
            problem = "may hold decimals or thousands. Leave out thousands marks."
            column.refuse(column.where(marked[0].__eq__), problem)
        least = values.min(initial=np.inf, where=np.abs(values) > 0)
        if unit is None and _UNIX < least < 1e19:  # Each unit has its own count of digits.
            unit = next((u for u in ("ns", "us", "ms") if least * _UNITS[u][1] > 1e8), "s")
        if unit is None and not (self.dated and least == np.inf):
            hint = "" if self._series else " Name a column that has one, unless this counts time."
            units = either("time_unit", ("s", "min", "h", "hhmm", "hhmmss", "spreadsheet"))
            column.refuse(~np.isnan(values), f"is no date, and states no unit.{hint}", *units)
        size = _UNITS[unit or "s"][1]
        column.refuse(np.abs(seconds := values * size) > 1e11, "is over 3,000 years.")
        if unit == "spreadsheet":
            return Times(np.round(seconds - _SPREADSHEET_1970), True, "a spreadsheet's days")
        if since := _SINCE.search(column.label):
            *day, hour, minute, second = np.array([since.groups("0")], float).T
            origin = midnights(*day) + HOUR * hour + 60 * minute + second
            if day[0] > 1582 and not np.isnan(origin):  # Earlier origins are in other calendars.
                return Times(seconds + origin, True, f"{unit} {since[0]}")
        elif least * size > _UNIX and (self.dated or least < np.inf):
            seconds[seconds == 0] = np.nan  # Databases put 0 for no Unix time.
            return Times(seconds, True, f"Unix time in {unit}", True)
        return Times(seconds, False, f"elapsed time in {unit}")

    def _days(self, parts: TimeParts) -> Times:
        if "date" in parts:
            days = self._whole(parts["date"], self._unit if self._unit == "spreadsheet" else None)
            if not days.dated:
                raise parts["date"].refusal(0, "is not a date. Write dates like 2024-01-31.")
            return days
        column, year = parts.get("day") or parts["day of year"], parts["year"].numbers()
        day, one = np.clip(column.numbers(), -1, 999), np.ones(len(year))
        month = parts["month"].numbers() if "day" in parts else one
        starts = midnights(year, month, day if "day" in parts else one)
        if "day" not in parts:
            starts += (day - 1) * DAY
            starts[(day < 1) | (starts > midnights(year, 12 * one, 31 * one) + DAY)] = np.nan
        wrong = np.isnan(starts) & ~np.isnan(year + month + day)
        column.refuse(wrong, f"is no day of its {'month and ' * ('day' in parts)}year.")
        return Times(starts, True, "dates")

    def _joined(self, parts: TimeParts) -> Times:
        days, clock = self._days(parts), parts.get("clock")
        if clock is None:
            return days
        if ":" in clock.first():
            seconds, in_utc, _ = read_dates(clock, None, self._zone is not None)
            wrong = (np.abs(seconds) > 2 * DAY) | (seconds >= DAY + HOUR) & ~in_utc
            clock.refuse(wrong, f"is not a time of day. {LIKE_ISO}")
            days = days._replace(in_utc=in_utc)
        else:
            unit = "h" if "minute" in parts else self._unit or _stated_unit(clock)
            # NREL's stations write the year, its day, and hhmm under the zone's name.
            if "day of year" in parts and re.fullmatch(zones.ABBREVIATIONS, clock.stem):
                unit = unit or "hhmm"
            if unit is None:
                units = either("time_unit", ("h", "hhmm", "hhmmss", "s"))
                raise clock.refusal(0, "may be hours, hhmm or seconds.", *units)
            seconds = _time_of_day(clock, unit)
        for part, size, limit in (("minute", 60, 60), ("second", 1, 61)):
            if part in parts:
                values = parts[part].numbers()
                parts[part].refuse((values < 0) | (values >= limit), f"is no {part} of a clock.")
                seconds = seconds + size * values
        return days._replace(seconds=days.seconds // DAY * DAY + seconds)

    def to_utc(self, times: Times, parts: TimeParts) -> Floats:
        """What `parse` gave, as UTC, or as it is written where its zone is not known."""
        report, local = self._report, np.where(times.in_utc, np.nan, times.seconds)
        if not np.isnan(local).all() and times.dated:
            return np.where(times.in_utc, times.seconds, self._from_local(local, times, parts))
        if report.zone == ReadReport.zone and not np.isnan(times.seconds).all():
            report.zone = "stated with each time" if times.dated else "none, as there are no dates"
            report.in_utc = times.dated
        return times.seconds

    def _from_local(self, local: Floats, times: Times, parts: TimeParts) -> Floats:
        report, published, series = self._report, self._published, self._series
        clock = parts.get("clock") or next(iter(parts.values()))
        header = " ".join(each.label for part, each in parts.items() if part != "zone")
        moved = re.search(word("ldt|dst|daylight"), header) is not None
        standard = published.standard_time or re.search(word("lst|hnl|local standard"), header)
        stated = {"as given": self._zone, "as the header says": (own := zones.zone_in(header))}
        stated["as a line above the header says"] = zones.zone_in_titles(self._titles)
        source, zone = next(((how, each) for how, each in stated.items() if each), ("", None))
        source += f", though the header says {own}" * (own not in (None, zone))
        if series and self._zone is None and zone is not None and zone.utcoffset(None):
            # Many write CET, or the winter's offset, over a clock that is moved for the summer.
            zones.check_unmoved(clock, local, str(zone))
        report.in_utc = True
        if zone is None and "zone" in parts and parts["zone"].first():
            report.zone = f"from the column {show(parts['zone'].name)}"
            return zones.by_row(clock, local, parts["zone"], series)
        if zone is None and published.zone is not None:
            zone, source = find_zone(published.zone), f"as {published.provider} publishes it"
            if published.ahead_of_utc is not None:
                report.zone = f"{published.zone}, {source}"
                return local - published.ahead_of_utc(local)
        if zone is None:
            fixed = not moved and (standard or re.search(word(zones.LOCAL_STANDARD), header))
            kind = "local standard time" if fixed else "not known"
            report.zone, report.in_utc = f"{kind}, so the times are as written", False
            if series and np.any(times.in_utc):
                clock.refuse(~np.isnan(local), "has no time zone, though other rows do.", *ZONES)
            if series and not fixed:
                zones.check_unmoved(clock, local, "UTC")
            return local
        if standard and not moved and zone.utcoffset(None) is None:
            report.zone = f"the standard time of {zone}, {source}"
            return zones.standard_to_utc(local, zone)
        report.zone = f"{zone}, {source}"
        return zones.to_utc(clock, local, zone, series)
