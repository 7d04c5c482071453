"""Wind readings from a file: NDBC text, or CSV with time, speed and direction."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ship_env.arrays import Floats
from ship_env.errors import FileFormatError, InputError, show, unknown
from ship_env.formats.files import readings_of
from ship_env.formats.tables import Column, holds_numbers, plain, read_table, to_numbers
from ship_env.formats.times import mentions, read_times, times_from_fields, uncounted
from ship_env.physics.ship import KNOT

# Each unit's spellings, and its size in m/s.
_UNITS = {
    "m/s": (r"m ?/ ?s(ec)?|mps|m[ ._*]?s(\^|\*\*)?-1|m_s|ms|met(er|re)s?[ _]per[ _]second", 1.0),
    "knots": (r"kn|kts?|knots?|sknt", KNOT),
    "km/h": (r"km ?/ ?hr?|km[ _]?h(-1)?|kph", 1 / 3.6),
    "mph": (r"mph|mi/h", 0.44704),
}
_TIME = r"t|time|timestamp|date|datetime|datum|epoch|elapsed|seconds|minutes|hours|valid"
_SPEED = r"speed|windspeed|wspd|spd|wsp|ws|tws|sknt|ff|velocity"
_DIRECTION = r"direction|winddirection|winddir|dir|wdir|wd|twd|drct|dd"
# Columns that are no mean wind, though their names may hold one of the words above.
_OTHER = r"gusts?|max|maximum|min|minimum|peak|std|stdev|sd|sigma|waves?|swell|current|flag|qc"
_OTHER += r"|apparent|boat|ship|vessel|rotor|sound"
# As in `wind_to_direction` and "direction (towards)", and not as in "direction (0 to 360)".
_TOWARDS = r"towards?|(blow(s|ing)?|going|wind)[ _-]to|to[ _-]dir(ection)?|dir(ection)?[ _(\[-]+to"
# In this order and side by side, since NDBC's month and minute differ only by case.
_DATE_FIELDS = (
    "yy|yyyy|yr|year",
    "mm|mo|month",
    "dd|dy|day",
    "hh|hr|hour",
    "mm|mn|min|minute",
    "ss|sec|second",
)
_COMPASS = "n nne ne ene e ese se sse s ssw sw wsw w wnw nw nnw"

_NO_READING = (999.0, 999.9, 9999.0, 9999.9, 99999.0)  # Loggers' codes, with either sign.
_NO_SPEED = (99.0, 99.9, 99.99)  # In knots these can be real, and as a direction they are.
_STRONGEST = 120.0  # m/s. The strongest gust ever measured at the surface was 113 m/s.


class Readings(NamedTuple):
    times: Floats  # s, rising.
    speeds: Floats  # m/s
    directions: Floats  # rad, where it comes from, clockwise from north. NaN in a calm.
    dated: bool  # Whether the times count from 1970.
    missing: int  # Rows that lack a time, a speed or a direction.


def read_readings(
    text: str, time: str | None, speed: str | None, direction: str | None, unit: str | None
) -> Readings:
    """`RecordedWind.load` documents the arguments."""
    wanted = {"time": time, "speed": speed, "direction": direction}
    for role, name in wanted.items():
        if not (name is None or (isinstance(name, str) and name.strip())):
            raise InputError(f"{role} must be a column's name, not {show(name)}.")
    words = (f"{_TIME}|{_DATE_FIELDS[0]}", _SPEED, _DIRECTION)
    expected = [
        re.compile("|".join(map(re.escape, _keys(name))) if name else _word(usual))
        for name, usual in zip(wanted.values(), words, strict=True)
    ]
    columns = read_table(text, expected)
    fields = _date_fields(columns)
    others = [column for column in columns if not any(column is field for field in fields)]
    speeds = _choose(others, "speed", speed, _SPEED)
    directions = _choose(others, "direction", direction, _DIRECTION)
    if speeds is directions:
        raise FileFormatError(f"{show(speeds.name)} cannot be both the speed and the direction.")
    ndbc = bool(fields) and _key(speeds.name) in ("wspd", "spd")
    if fields and time is None:
        clock, times, dated = fields[0], times_from_fields(fields), True
    else:
        clock = _time_column([c for c in columns if c is not speeds and c is not directions], time)
        times, dated = read_times(clock)
    values = _speeds(speeds, _unit(speeds, unit, ndbc)), _directions(directions)
    return _in_order(clock, times, *values, dated, ndbc)


def _key(name: str) -> str:
    return plain(name).lstrip("#").strip().lower()


def _keys(name: str) -> list[str]:
    """What a name that the user gives may have become in a file of any Windows code page."""
    return [_key(reading) for reading in readings_of(name)]


def _word(pattern: str) -> str:
    return rf"(?<![a-z])({pattern})(?![a-z])"


def _date_fields(columns: Sequence[Column]) -> list[Column]:
    for first in range(len(columns)):
        fields = []
        for column, pattern in zip(columns[first:], _DATE_FIELDS, strict=False):
            if not re.fullmatch(pattern, _key(column.name)):
                break
            fields.append(column)
        if len(fields) >= 4:
            return fields
    return []


def _choose(columns: Sequence[Column], role: str, name: str | None, usual: str) -> Column:
    names = [column.name for column in columns if column.name]
    if name is not None:
        keys = _keys(name)
        found = [column for column in columns if _key(column.name) in keys]
        if not found:
            raise FileFormatError(unknown(f"{role} column", name, names))
    else:
        found = [c for c in columns if mentions(c._replace(unit=""), usual)]
        if role != "time":
            found = [c for c in found if not mentions(c, uncounted(_OTHER))]
    if len(found) == 1:
        return found[0]
    if len({_key(column.name) for column in found}) == 1:
        # NOAA's tide stations give the direction twice: in degrees, and as a compass point.
        numeric = [column for column in found if holds_numbers(column)]
        if len(numeric) == 1:
            return numeric[0]
        raise FileFormatError(f"Several columns are called {show(found[0].name)}. Rename them.")
    choices = [column.name for column in found] or names
    raise FileFormatError(
        f"{'Several columns look' if found else 'No column looks'} like the {role}. Name one "
        f"of {', '.join(map(show, choices[:30]))}, with {role}= in RecordedWind.load or "
        f"--{role}-column on the command line. Time, speed and direction can each be named so."
    )


def _time_column(columns: Sequence[Column], name: str | None) -> Column:
    """The column of times. A date in one column and a time of day in another are joined."""
    dates = [c for c in columns if mentions(c, "date|datum") and ":" not in "".join(c.cells[:9])]
    clocks = [c for c in columns if any(re.match(r"\d\d?:\d\d", cell) for cell in c.cells[:9])]
    if len(dates) == len(clocks) == 1:
        date, clock = dates[0], clocks[0]
        if name is None or {_key(date.name), _key(clock.name)}.intersection(_keys(name)):
            pairs = zip(date.cells, clock.cells, strict=True)
            return date._replace(cells=[f"{d} {c}" if d and c else "" for d, c in pairs])
    return _choose(columns, "time", name, _TIME)


def _unit(column: Column, given: str | None, ndbc: bool) -> str:
    if mentions(column, r"0[.,]0*1 ?(m|k)[a-z]*|tenths?"):
        raise FileFormatError(
            f"{show(column.name)} counts fractions of a unit. Convert it to m/s or knots."
        )
    if given is not None:
        for unit, (pattern, _) in _UNITS.items():
            if isinstance(given, str) and re.fullmatch(pattern, _key(given)):
                return unit
        raise InputError(unknown("unit", given, _UNITS))
    labelled = column._replace(unit=" ".join([column.unit, *column.cells[:1]]))
    stated = [unit for unit, (pattern, _) in _UNITS.items() if mentions(labelled, pattern)]
    if len(stated) == 1 or (ndbc and not stated):
        return stated[0] if stated else "m/s"
    raise FileFormatError(
        f"The unit of {show(column.name)} cannot be told. Give unit='m/s', 'knots', 'km/h' or "
        "'mph' (--speed-unit on the command line), or put it in the column's name, as in "
        "'speed (knots)'."
    )


def _speeds(column: Column, unit: str) -> Floats:
    pattern, size = _UNITS[unit]
    calm = column._replace(cells=["0" if cell == "calm" else cell for cell in column.cells])
    values = to_numbers(calm, pattern)
    codes = [*_NO_READING, *(-x for x in (1.0, 9.0, 9.9, *_NO_SPEED, *_NO_READING))]
    values[np.isin(values, codes)] = np.nan
    # In other units 99 is a code only where nothing else comes near it.
    suspect = np.isin(values, _NO_SPEED)
    if unit == "m/s" or not (values[~suspect] > 80).any():
        values[suspect] = np.nan
    wrong = (values < 0) | (values * size > _STRONGEST)
    if wrong.any():
        raise column.refusal(
            int(wrong.argmax()),
            f"is no wind speed in {unit}. If it stands for a missing value, leave it empty.",
        )
    return values * size


def _directions(column: Column) -> Floats:
    words = {point: str(22.5 * index) for index, point in enumerate(_COMPASS.split())}
    words |= dict.fromkeys(("calm", "vrb", "var", "variable"), "")
    cells = [words.get(cell, cell) for cell in column.cells]
    values = to_numbers(column._replace(cells=cells), "°|deg|degrees")
    values[np.isin(np.abs(values), _NO_READING)] = np.nan
    # Negative directions are real only in a file that runs from -180° to 180°.
    suspect = np.isin(-values, _NO_SPEED)
    if not (values[~suspect] < 0).any():
        values[suspect] = np.nan
    in_radians, known = mentions(column, "rad|radians?"), np.abs(values[~np.isnan(values)])
    labelled = in_radians or mentions(column, "deg[a-z]*") or "°" in column.name + column.unit
    if not labelled and (known % 1).any() and known.max() < 2 * np.pi + 0.01:
        raise FileFormatError(
            f"{show(column.name)} never passes 2π, so it may be in radians. Put 'rad' or 'deg' "
            "in the column's name."
        )
    radians = values if in_radians else np.radians(values)
    wrong = np.abs(radians) > 2 * np.pi + 0.01
    if wrong.any():
        raise column.refusal(int(wrong.argmax()), "is no direction: it is past a full turn.")
    return radians + np.pi * mentions(column, _TOWARDS)


def _in_order(
    clock: Column, times: Floats, speeds: Floats, directions: Floats, dated: bool, ndbc: bool
) -> Readings:
    whole = ~np.isnan(times + speeds + np.where(speeds == 0, 0, directions))
    rows = np.flatnonzero(whole)
    rows = rows[np.argsort(times[rows], kind="stable")]
    repeated = np.diff(times[rows], prepend=-np.inf) == 0
    values = np.column_stack([speeds, np.nan_to_num(directions)])[rows]
    conflict = repeated[1:] & np.diff(values, axis=0).any(axis=1)
    # NDBC's archives repeat a time now and then. Elsewhere, seconds or a zone have been lost.
    if conflict.any() and not ndbc:
        first, second = rows[conflict.argmax() :][:2].tolist()
        raise clock.refusal(
            second, f"repeats the time of line {clock.lines[first]} with another wind."
        )
    rows = rows[~repeated]
    if not len(rows):
        raise FileFormatError("No row has a time, a speed and a direction: all have one missing.")
    return Readings(times[rows], speeds[rows], directions[rows], dated, int((~whole).sum()))
