"""The rows of one station, in a file that may hold several."""

import re
from dataclasses import replace

import numpy as np

from ship_env.arrays import Floats
from ship_env.errors import show
from ship_env.readers.columns import Column, Columns, is_missing, plain
from ship_env.readers.report import Mask, Question, either

STATION = (
    "(station|stations|stn|site|location|buoy|platform|airport|city|turbine)"
    r"[-_. ]?(id|name|code|n[or]\.?|num|number|#)?"
    "|(station|climate|sensor|device|logger|mast|ship)[-_. ]?(id|identifier|name)"
    "|stid|icao|wban|usaf|wmo([ _]?id)?|call[ _]?sign|id climatologique|nom de la station"
)
# These tell records apart only where their rows share times, or as names take turns.
_NAMES = "name|id|sensor|device|mast"
_HEIGHT = "((wind|sensor|anemometer|measurement)[ _]?)?height([ _](m|ft))?"
LABEL = f"{_NAMES}|{_HEIGHT}|(pressure_)?level"
_ALL, _LISTED = "all", 12


def _identity(name: str) -> str:
    """The same for 00433, 433 and 433.0, and for a name in any case."""
    parts = (part.strip() for part in plain(name[:200]).split(","))
    numbers = (re.fullmatch(r"(-?)0*(\d+)(?:(\.\d*[1-9])|\.)?0*", part) or part for part in parts)
    return ",".join(each if isinstance(each, str) else "".join(each.groups("")) for each in numbers)


def _numbered(column: Column) -> Floats:
    """For each row a number that stands for its name, or NaN."""
    seen: dict[str, int] = {}
    return column.map(
        lambda cell: np.nan if is_missing(cell) else seen.setdefault(_identity(cell), len(seen))
    )


def _names(column: Column) -> list[str]:
    """The first few different names, as written."""
    numbers, rows = np.unique(_numbered(column), return_index=True)
    return [cell.strip()[:100] for cell in column.cells[rows[~np.isnan(numbers)][: _LISTED + 1]]]


def only_station(columns: Columns) -> str | None:
    """The name that all rows have. Each column names the station in its own way."""
    names = list(map(_names, columns))
    for column, found in zip(columns, names, strict=True):
        if len(found) > 1:
            raise Question(
                f"The file holds several stations under {show(column.name)}, so it is not one "
                f"record{', and these are the first' * (len(found) > _LISTED)}. Choose one, or "
                f"{_ALL!r} if they are one.",
                *either("station", [*found[:_LISTED], _ALL]),
            )
    return next((found[0] for found in names if found), None)


def rows_of(wanted: object, stations: Columns, labels: Columns) -> tuple[Mask | None, str | None]:
    """The rows of the station that a user names, or None for every row, and its name."""
    identity = _identity(str(wanted))
    for column in (*stations, *labels):
        if (rows := column.where(lambda cell: _identity(cell) == identity)).any():
            if column in labels:
                only_station([each[rows] for each in stations])
            return rows, column.cells[rows.argmax()].strip()
    if identity == _ALL:
        return None, None
    names = [name for column in stations or labels for name in _names(column)][:_LISTED]
    hint = "" if names else " It names none, so leave out station=."
    raise Question(f"The file has no station {show(wanted)}.{hint}", *either("station", names))


def at_height(rows: Mask | None, height: float | None, labels: Columns) -> Mask | None:
    """Of these rows, those at a height that the user gives, where a column has any there."""
    for column in labels:
        if height is not None and "height" in column.stem:
            there = column.where(lambda cell: _identity(cell) == _identity(str(height)))
            if (there := there if rows is None else there & rows).any():
                return there
    return rows


def places(latitudes: Column, longitudes: Column) -> Column:
    """Positions as the names of stations, such as "55.0,3.25"."""
    north, east = (np.strings.replace(each.cells, ",", ".") for each in (latitudes, longitudes))
    name = f"{latitudes.name},{longitudes.name}"
    return replace(latitudes, name=name, unit="", cells=north + "," + east)


def check_labels(labels: Columns, times: Floats) -> None:
    """Ask for a station where a label shows that the rows are not one series."""
    order = np.argsort(times, kind="stable")
    shared = np.diff(times[order]) == 0
    for column in labels:
        if 4 * shared.sum() >= len(times):
            several = (shared & (np.diff(np.nan_to_num(_numbered(column)[order])) != 0)).any()
        elif several := re.fullmatch(_NAMES, column.stem):
            # A few names come and go again in time, as no renamed station's would.
            numbers = _numbered(column)[order]
            count = len(np.unique(numbers := numbers[~np.isnan(numbers)]))
            several = count < np.count_nonzero(np.diff(numbers)) and count <= _LISTED
        if several and "height" in column.stem:
            heights = [name for name in _names(column) if name.replace(".", "", 1).isdecimal()]
            cause = f"The file holds several heights under {show(column.name)}. Choose one."
            raise Question(cause, *either("height", map(float, heights)))
        if several:
            only_station([column])
