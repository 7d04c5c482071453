"""The readings in a wind file, and a report of how they were read."""

import contextlib
import math
from pathlib import Path

import numpy as np
import pandas as pd

from ship_env.arrays import Array, Floats
from ship_env.errors import FileFormatError, InputError, check_choice, number, show
from ship_env.readers.columns import Column, called, plain, without
from ship_env.readers.report import Mask, Question
from ship_env.readers.tables import Table, open_table, text_blocks
from ship_env.readers.times import Clock
from ship_env.readers.wind import header, providers, stations, values
from ship_env.readers.wind.providers import Rules
from ship_env.readers.wind.record import ROLES, Readings, WindArguments, WindReport
from ship_env.readers.zones import HOUR
from ship_env.storage import MAX_FILE_BYTES, check_size

MAX_ROWS = 2_000_000  # Our choice: four days at 5 Hz, or 38 years of ten-minute readings.
MAX_CELLS = 20 * MAX_ROWS

_INCOMPLETE = ("no time", "no speed", "variable direction", "no direction")
_NOT_OF_THE_RECORD = ("another station", "another table", "daily or monthly summary")
# For each choice of `suspect`, the best grade that is left out.
_LEFT_OUT_FROM = {None: values.SUSPECT, "drop": values.ESTIMATED, "keep": math.inf}


def is_wind(path: str | Path) -> bool:
    """Whether a file's header shows a wind. A pipe is left unread."""
    if not Path(path).is_file():
        return False
    given, table = WindArguments(), None
    try:
        with open_table(path, header.expected_names(given), providers.is_known) as table:
            provider = providers.rules_for(table, given).provider
            return bool(provider) or header.shows_wind(table.preview)
    except FileFormatError:  # A provider's file may be of no use as it is.
        return table is not None


def _check(given: WindArguments) -> None:
    for role in ROLES:
        name = getattr(given, role)
        if not (name is None or (isinstance(name, str) and name.strip())):
            raise InputError(f"{role} must be a column's name, not {show(name)}.")
    if (given.east is None) != (given.north is None):
        both = {"east": given.east or "u", "north": given.north or "v"}
        raise Question("Name both components of the wind.", both)
    if given.east and (given.speed or given.direction or given.direction_unit):
        raise InputError("Name either the wind's speed and direction, or its two components.")
    is_name = np.isscalar(given.station) and not isinstance(given.station, bool)
    if given.station is not None and not (is_name and str(given.station).strip()):
        raise InputError(f"station must be a name or a number, not {show(given.station)}.")
    if given.suspect is not None:
        check_choice("choice for suspect readings", given.suspect, ("keep", "drop"))
    if given.height is not None:
        number("height", given.height, values.LOWEST, values.HIGHEST)
    if given.declination is not None:
        number("declination", given.declination, -180, 180)
    values.codes_in("bad_flags", given.bad_flags)


def _open(path: str | Path, given: WindArguments) -> tuple[Table, int]:
    """The wind's table, which is measured before it is parsed, and the rows of other tables."""
    check_size(path)
    blocks, size, lines, filled = [], 0, -1, 0
    with contextlib.closing(text_blocks(path)) as source:
        for block in source:
            blocks.append(block)
            filled += len(block) - block.count("")
            if (size := size + sum(map(len, block))) > MAX_FILE_BYTES:
                raise FileFormatError(f"The text is over the limit of {MAX_FILE_BYTES >> 20} MiB.")
            if (lines := lines + len(block)) > MAX_ROWS:
                raise FileFormatError(f"The file has over {MAX_ROWS:,} lines, which is the limit.")
    elsewhere = providers.own_table(blocks, given)
    unread = (blocks.pop(0) for _ in range(len(blocks)))  # Each is freed once it is parsed.
    table = Table(unread, header.expected_names(given), providers.is_known)
    rows = filled - elsewhere - len(table.titles) - len(table.headings) - 1
    if rows * table.width > MAX_CELLS:
        raise FileFormatError(
            f"The table has {rows:,} rows of {table.width:,} cells, and the limit is "
            f"{MAX_CELLS:,} cells. Leave out the columns that are not needed."
        )
    return table, elsewhere


def read_wind(path: str | Path, given: WindArguments) -> tuple[Readings, WindReport]:
    """Every row becomes a reading, or is counted under one cause."""
    _check(given)
    table, elsewhere = _open(path, given)
    rules = providers.rules_for(table, given)
    report = WindReport(rules.provider, notes=[*rules.notes])
    clock = Clock(report, table.titles, given, rules, series=True)

    wind = header.wind_columns(table.preview, rules, given)
    time = header.time_columns(without(table.preview, wind.values()), rules, given)
    rest = without(table.preview, (wind | time).values())
    used = [[*time.values()], [*wind.values()], header.flag_columns(rest, [*wind.values()], rules)]
    used += [called(rest, each) for each in (rules.kinds, stations.LABEL, stations.STATION)]
    place = called(rest, "lat|latitude")[:1] + called(rest, "lon|long|longitude")[:1]
    *used, labels, names, place = table.read([*used, place], rules.spare_cells)
    labels = [stations.places(*place), *labels] if len(place) == 2 else labels
    report.rows, report.remarks = len(used[0][0]) + elsewhere, table.remarks
    report.count("another table", elsewhere)

    if given.station is None or plain(str(given.station)) == plain(rules.station or ""):
        rows, report.station = None, stations.only_station(names) or rules.station
    else:
        rows, report.station = stations.rows_of(given.station, names, labels)
    if (rows := stations.at_height(rows, given.height, labels)) is not None:
        report.count("another station", int((~rows).sum()))
        *used, labels = ([column[rows] for column in each] for each in (*used, labels))
    timing, pair, flags, kinds = used
    parts = dict(zip(time, timing, strict=True))
    times = clock.parse(parts)
    if str(given.station).lower() != "all":
        stations.check_labels(labels, times.seconds)

    reader = values.WindValues(table, rules, given, report, np.zeros(len(pair[0])))
    for column in flags:
        reader.read_flags(column, pair)
    if "east" in wind:
        speeds, directions, variable = *reader.from_components(*pair), np.zeros(len(pair[0]), bool)
    else:
        speeds = reader.speeds("speed", pair[0])
        directions, variable = reader.directions(pair[1])
    speeds *= reader.to_standard_height(pair[0], labels)
    pair.clear()  # Their cells are most of the memory.
    seconds = clock.to_utc(times, parts)
    if rules.hours_only:
        seconds = _spread_over_hours(seconds, report)

    undirected = np.isnan(directions) & (speeds != 0)  # A calm needs no direction.
    unusable = (reader.grades > values.GOOD) & (np.isnan(speeds) | (undirected & ~variable))
    doubted = unusable | (reader.grades >= _LEFT_OUT_FROM[given.suspect])
    kept = np.ones(len(seconds), bool)
    for cause, rows in (
        *(("daily or monthly summary", each.where(rules.summaries.__contains__)) for each in kinds),
        ("no time", np.isnan(seconds)),
        ("flagged bad", doubted & (reader.grades == values.BAD)),
        ("marked suspect", doubted),
        ("no speed", np.isnan(speeds)),
        ("variable direction", undirected & variable),
        ("no direction", undirected),
    ):
        report.leave_out(cause, rows, kept)
    rows = _in_order(timing[0], (seconds, speeds, directions), kept, rules, report)
    if not len(rows):
        raise FileFormatError(f"No row has a time, a speed and a direction. {report.losses()}")
    report.suspect = int(np.count_nonzero(reader.grades[rows]))
    report.warn_of_losses(_NOT_OF_THE_RECORD)
    missing = sum(report.left_out.get(cause, 0) for cause in _INCOMPLETE)
    return Readings(seconds[rows], speeds[rows], directions[rows], times.dated, missing), report


def _spread_over_hours(times: Floats, report: WindReport) -> Floats:
    """Times for hours that have several reports, one after another, but no minutes."""
    steps = np.diff(times, prepend=np.nan)
    hours = pd.Series(times).groupby(np.cumsum(steps != 0))
    place = hours.cumcount(ascending=np.nansum(np.sign(steps)) >= 0).to_numpy()
    counts = hours.transform("size").to_numpy()
    if shared := np.count_nonzero(counts > 1):
        report.notes.append(f"{shared:,} rows with no minutes were spread over their shared hours.")
    return times + HOUR * place / counts


def _in_order(
    clock: Column, read: tuple[Floats, Floats, Floats], kept: Mask, rules: Rules, report: WindReport
) -> Array:
    """The rows that are `kept`, by time. Of those with the same time, the first stays."""
    (times, speeds, directions), rows = read, np.flatnonzero(kept)
    rows = rows[np.argsort(times[rows], kind="stable")]
    repeated = np.diff(times[rows], prepend=-np.inf) == 0
    conflict = np.zeros(len(rows), bool)
    # North is both 0° and 360°, and a calm's direction says nothing.
    for each in (speeds, np.where(speeds > 0, directions % math.tau, 0.0)):
        conflict[1:] |= repeated[1:] & (np.abs(np.diff(each[rows])) > 1e-12)
    if conflict.any() and not rules.repeats_times:
        first, second = rows[conflict.argmax() - 1 :][:2].tolist()
        raise clock.refusal(
            second,
            f"repeats the time of line {clock.lines[first]} with another wind. The file may have "
            "lost its seconds, hold several heights, or span a clock change in its zone.",
            *[{"zone": "Europe/Oslo"}] * (not report.in_utc),
        )
    report.count("repeated row", int((repeated & ~conflict).sum()))
    report.count("another report at the same time", int(conflict.sum()))
    return rows[~repeated]
