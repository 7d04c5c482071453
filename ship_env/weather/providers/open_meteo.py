"""Open-Meteo's CSV: a table of locations, then one each for current, hourly and daily values.

The names state the units. A location has one offset from UTC for the whole file, whatever its
zone's clocks do in that time.
"""

import itertools
import re
from collections.abc import Sequence

from ship_env.formats.cells import Question, key
from ship_env.formats.tables import Table
from ship_env.weather.request import Request
from ship_env.weather.rules import Rules

_SPEED, _DIRECTION = r"wind_?speed_\d+(m|hpa)", r"wind_?direction_\d+(m|hpa)"
_HEADER = re.compile(r'^ *"?(location_id"? *[,;\t|] *"?)?time"? *[,;\t|].*', re.I | re.M)
_NOT_MEANS = r"(?!\w*_(max|min)\b)"
_HEAD = 2**16  # Characters.


def recognises(names: Sequence[str]) -> bool:
    return "time" in names and any(re.match(_SPEED, name) for name in names)


def own_table(text: str, request: Request) -> tuple[str, int] | None:
    """The longest of the tables that have the wind, under the table of locations."""
    if "utc_offset_seconds" not in text[:_HEAD].lower():
        return None
    headers = list(itertools.islice(_HEADER.finditer(text), 20))
    if len({key(header[0]) for header in headers}) < 2:
        return None
    ends = [header.start() for header in headers[1:]] + [len(text)]
    rows = [
        sum(1 for _ in re.compile(r"\n *\S").finditer(text, header.end(), end))
        for header, end in zip(headers, ends, strict=True)
    ]
    speed = re.escape(key(request.speed)) if request.speed else _SPEED + _NOT_MEANS
    wanted = speed, re.escape(key(request.direction)) if request.direction else _DIRECTION
    found = [sum(bool(re.search(each, key(header[0]))) for each in wanted) for header in headers]
    best = max(range(len(headers)), key=lambda index: (found[index], rows[index]))
    start, locations = headers[best].start(), headers[0].start()
    blanks = "\n" * text.count("\n", locations, start)
    return text[:locations] + blanks + text[start : ends[best]], sum(rows) - rows[best]


def _offset(titles: Sequence[str], station: object) -> str | None:
    rows = [[key(cell).strip('"') for cell in re.split(r"[,;\t|]", line)] for line in titles]
    start = next((i for i, row in enumerate(rows) if "utc_offset_seconds" in row), None)
    if start is None:
        return None
    names, offsets = rows[start], {}
    for row in rows[start + 1 :]:
        # Counted from the zone's name, since decimal commas would shift the cells before it.
        zone = next(
            (i for i, cell in enumerate(row) if re.match("[a-z]{3}", cell) and cell != "nan"), 0
        )
        cell = row[zone - 1] if zone else "".join(row[names.index("utc_offset_seconds") :][:1])
        if re.fullmatch(r"-?\d{1,5}", cell):
            offsets[row[0]] = int(cell)
    seconds = offsets.get(key(str(station)), next(iter(offsets.values()), None))
    if seconds is None or abs(seconds) >= 86_400:
        raise Question("The file's utc_offset_seconds cannot be read. Give zone=.", "zone")
    return f"{'-' if seconds < 0 else '+'}{abs(seconds) // 3600:02}:{abs(seconds) // 60 % 60:02}"


def rules(table: Table, request: Request) -> Rules | None:
    if not any("utc_offset_seconds" in line.lower() for line in table.titles):
        return None  # Others use these names too, and the general rules read them.
    return Rules(
        "Open-Meteo",
        time=("time",),
        speed=(rf"{_SPEED}{_NOT_MEANS}\w*",),
        direction=(rf"{_DIRECTION}\w*",),
        not_means=[
            i for i, name in enumerate(table.names) if re.search(r"_(max|min)\b", key(name))
        ],
        direction_unit="degrees",
        zone=request.times.zone or _offset(table.titles, request.station),
        speed_99_is_real=True,
    )
