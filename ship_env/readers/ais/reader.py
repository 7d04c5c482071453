"""Reads an AIS table by AIS's codes (ITU-R M.1371 and M.585), and asks where it is in doubt.

The table is read a chunk at a time, and only the reports that are wanted are ever held.
"""

import contextlib
import functools
import math
import re
from collections import Counter
from collections.abc import Mapping
from datetime import datetime
from pathlib import Path

import numpy as np

from ship_env.arrays import Array, Floats
from ship_env.errors import FileFormatError, InputError, show
from ship_env.limits import MAX_FIXES
from ship_env.readers import units
from ship_env.readers.ais.columns import (
    MARINE_CADASTRE,
    choose_columns,
    expected_names,
    provider_of,
    suggestions,
)
from ship_env.readers.ais.request import FLAGS, MARGIN, SIZES, AisReport, Request, Voyages
from ship_env.readers.ais.tracks import (
    DEFAULT_LENGTH,
    JUMP,
    NO_SIZE,
    REPEATED,
    SAME_TIME,
    TrackBuilder,
)
from ship_env.readers.columns import Column, Unreadable, is_missing, to_number, without
from ship_env.readers.earth import LonLatBox
from ship_env.readers.report import Mask, Question, asking, moment, show_time, to_seconds
from ship_env.readers.tables import Table, open_table
from ship_env.readers.times import Clock, Published

# Angles are compass degrees, the speed is in m/s, and sizes are metres. NaN is missing.
_MEASURES = ("course", "heading", "speed", *SIZES)
_KEYS = [("time", "f8"), ("lon", "f8"), ("lat", "f8"), ("vessel", "i4")]
REPORT = np.dtype(_KEYS + [(name, "f4") for name in _MEASURES])
MAX_VESSELS = 100_000  # Our choice: a day around the whole of the USA has about 20,000.
MAX_STATICS = 500_000  # Our choice. No window narrows them, since they have no place.

NO_POSITION, NO_TIME, NO_IDENTITY = "no position", "no time", "no identity"
ELSEWHERE, OTHER_TIME, STATIC = "outside the window", "outside the period", "static report"

_COUNTRY = r"(20[1-9]|2[1-9]\d|[3-6]\d\d|7[0-6]\d|77[0-5])"
# Stations that are no vessels: the words for each, and the form of its MMSI.
STATIONS = {
    "base station": ("base ?station", rf"{_COUNTRY}\d{{4}}"),
    "aid to navigation": (r"\bato?n\b|aids? to nav", rf"99{_COUNTRY}\d{{4}}"),
    "aircraft or beacon": (
        r"airborne|aircraft|rescue transponder|\bsart\b|overboard|\bmob\b|p?irb\b",
        rf"111{_COUNTRY}\d{{3}}|97[024]\d{{6}}",
    ),
}
_VESSEL, _UNSTATED = -1, -2
# An auxiliary craft sends its mother ship's MMSI in the 30 bits of the four distances. The first
# nine bits of the lowest MMSI, read as metres to the bow, make this length.
_AUXILIARY, _MOTHER_AS_LENGTH = rf"98{_COUNTRY}\d{{4}}", 201_000_000 >> 21
_ROUNDED = re.compile(r"\d([.,]\d{0,7})?e\+?0*([89]|1\d)")
# AIS's own codes for no angle, and those that databases put in their place.
_NO_ANGLE = (360, 409.5, 511, -1, -99, -999, -9999, 999, 9999)
_WRAP = 409.6  # Degrees: 12 bits of tenths, which MarineCadastre has read with a sign.
_NO_SPEED = 102.2  # Knots, and more.

# For each role, its units, and that of a column which names none.
_UNITS = dict.fromkeys(("lon", "lat", "course", "heading"), (units.ANGLES, "degrees"))
_UNITS |= dict.fromkeys(SIZES, (units.LENGTHS, "metres")) | {"speed": (units.SPEEDS, "knots")}

# Our choices.
_TELLING = 10  # Reports, before what they show counts.
_LARGE = 0.2  # A share of the reports or of the vessels.
_MINUTE_RUN, _HALF_HUNDREDTH = 400.0, 800.0  # m: a minute at 13 knots, and 0.005° both ways.

Chunk = Mapping[str, Column]


def _unit(role: str, column: Column) -> str:
    known, usual = _UNITS[role]
    return next(iter(units.units_in(column.label, known)), usual)


def _values(chunk: Chunk, role: str) -> Floats:
    """Degrees, m/s or metres. All are NaN where no column has this role."""
    if role not in chunk:
        return np.full(len(chunk["id"]), np.nan)
    words, size = _UNITS[role][0][_unit(role, chunk[role])]
    return size * chunk[role].numbers(words).clip(-1e6, 1e6)


def _only(chunk: Chunk, rows: Mask) -> Chunk:
    return chunk if rows.all() else {role: column[rows] for role, column in chunk.items()}


def _stated_station(cell: str) -> int:
    found = (i for i, (words, _) in enumerate(STATIONS.values()) if re.search(words, cell))
    return next(found, _VESSEL if re.match("class [ab]", cell) else _UNSTATED)


def _identify(numbers: dict[str, int], is_mmsi: bool, cell: str) -> tuple[int, int]:
    """A vessel's number, which is added if it is new, and the station that its form shows."""
    if _ROUNDED.fullmatch(cell):
        raise Unreadable("has lost digits, as in a spreadsheet, so vessels cannot be told apart.")
    name = "" if is_missing(cell) or re.fullmatch("unknown|imo0+", cell) else cell
    with contextlib.suppress(Unreadable):
        if (value := to_number(cell)).is_integer() and abs(value) < 1e15:
            name = "" if is_mmsi and not value else f"{value:.0f}"
    forms = (i for i, (_, form) in enumerate(STATIONS.values()) if re.fullmatch(form, name))
    return numbers.setdefault(name, len(numbers)), next(forms, _VESSEL) if is_mmsi else _VESSEL


class Reports:
    """A table's position reports, which are read as it is made.

    Attributes:
        rows: of `REPORT`, in the file's order.
        numbers: for each identity, its number in the rows. 0 is for none.
        unread: the previews of the columns that have no role.
        foreign: why the "course" or the "heading" is left unread, if it is.
        lacks_seconds: whether the times have none, though their provider publishes them.
    """

    def __init__(self, table: Table, request: Request, report: AisReport) -> None:
        self._request, self._report = request, report
        given = (("since", request.since), ("until", request.until))
        self._period = {name: moment(name, value) for name, value in given if value is not None}
        self._since = to_seconds("since", self._period.get("since", -math.inf))
        self._until = to_seconds("until", self._period.get("until", math.inf))
        if self._since >= self._until:
            raise InputError("since must be before until.")
        self._provider = provider = provider_of(table.names)
        self.roles, self._parts = choose_columns(table.preview, request)
        columns, first_time = self.roles | self._parts, next(iter(self._parts.values())).first()
        self.unread = without(table.preview, columns.values())
        self.lacks_seconds = bool(provider and re.search(r"[t ]\d\d?:\d\d( ?[ap]m)?$", first_time))
        report.provider = provider.provider if provider else None
        for role, column in self.roles.items():
            unit = f", in {_unit(role, column)}" if role in _UNITS else ""
            report.columns[role] = show(column.name) + unit
        self.clock = Clock(report, table.titles, request, provider or Published())
        self.numbers, self._placed = {"": 0}, set[float]()
        is_mmsi = re.search("mmsi|user.?id|ssvid", self.roles["id"].name.lower()) is not None
        self._identify = functools.cache(functools.partial(_identify, self.numbers, is_mmsi))
        self._statics, self._static_rows = Counter[tuple[int, bytes]](), 0
        self._extent = dict.fromkeys(("lon", "lat", "time"), (math.inf, -math.inf))
        self.rows = self._read(table, columns)
        self._fill_sizes()
        self.foreign = {role: why for role in ("course", "heading") if (why := self._angles(role))}

    def _read(self, table: Table, columns: Chunk) -> Array:
        parts, count = [], 0
        for chunk in table.chunks(columns.values()):
            parts.append(kept := self._sift(dict(zip(columns, chunk, strict=True))))
            if (count := count + len(kept)) > MAX_FIXES:
                lon, lat = (round(float(kept[name][0]), 2) for name in ("lon", "lat"))
                box = tuple(round(x, 2) for x in (lon - 0.05, lat - 0.03, lon + 0.05, lat + 0.03))
                first, last = self._extent["time"]
                until = self._as_argument((max(first, self._since) + last) / 2)
                raise Question(
                    f"There are more than {MAX_FIXES:,} reports to keep, which is the limit. Read "
                    "a smaller window or a shorter period, such as these.",
                    *({"window": box}, {"until": until}),
                )
        self._report.remarks = table.remarks
        if not count:
            raise self._nothing_left()
        return np.concatenate(parts)

    def _as_argument(self, seconds: float) -> str | float:
        """A time as `since` and `until` take it."""
        return show_time(int(seconds)) if self.clock.dated else float(seconds)

    def _sift(self, chunk: Chunk) -> Array:
        """A chunk's reports. The test that leaves out most rows for the least work comes first."""
        reports = np.zeros(len(chunk["id"]), REPORT)
        self._report.rows += len(reports)
        for step in (self._by_place, self._by_station, self._by_time):
            kept = np.ones(len(reports), bool)
            step(chunk, reports, kept)
            if not kept.any():
                return np.empty(0, REPORT)
            chunk, reports = _only(chunk, kept), reports[kept]
        for role in _MEASURES:
            reports[role] = _values(chunk, role)
        speeds = reports["speed"]
        speeds[(speeds < 0) | (speeds > 0.999 * _NO_SPEED * units.SPEEDS["knots"][1])] = np.nan
        return reports

    def _note_extent(self, name: str, values: Floats) -> None:
        low, high = self._extent[name]
        self._extent[name] = values.min(initial=low), values.max(initial=high)

    def _by_place(self, chunk: Chunk, reports: Array, kept: Mask) -> None:
        lon, lat = _values(chunk, "lon"), _values(chunk, "lat")
        known = (lon >= -180) & (lon <= 360) & (lon != 181) & (np.abs(lat) < 90)
        self._report.leave_out(NO_POSITION, ~known | (lon == 0) & (lat == 0), kept)
        reports["lon"], reports["lat"] = lon - 360 * (lon > 180), lat
        if not kept.all() and chunk.keys() & SIZES:
            self._note_statics(_only(chunk, ~kept))
        if (window := self._request.window) is not None:
            for name in ("lon", "lat"):
                self._note_extent(name, reports[name][kept])
            self._report.leave_out(ELSEWHERE, ~window.holds(lon, lat, MARGIN), kept)

    def _by_station(self, chunk: Chunk, reports: Array, kept: Mask) -> None:
        vessels, stations = chunk["id"].map(self._identify).T
        if "station" in chunk:
            stated = chunk["station"].map(_stated_station)
            stations = np.where(stated == _UNSTATED, stations, stated)
        for index, cause in enumerate(STATIONS):
            self._report.leave_out(cause, stations == index, kept)
        self._report.leave_out(NO_IDENTITY, vessels == 0, kept)
        reports["vessel"] = vessels
        self._placed.update(np.unique(vessels[vessels > 0]).tolist())
        if len(self._placed) > MAX_VESSELS:
            raise Question(
                f"There are more than {MAX_VESSELS:,} vessels, which is the limit. Read a smaller "
                f"window, unless {show(chunk['id'].name)} is not each vessel's identity.",
                self._request.naming("id", "NAME"),
            )

    def _by_time(self, chunk: Chunk, reports: Array, kept: Mask) -> None:
        parts = {part: chunk[part] for part in self._parts}
        reports["time"] = times = self.clock.to_utc(self.clock.parse(parts), parts)
        self._report.leave_out(NO_TIME, np.isnan(times), kept)
        for name, given in self._period.items() if kept.any() else ():
            if isinstance(given, datetime) != self.clock.dated:
                form = "like '2020-06-30 06:00'" if self.clock.dated else "seconds"
                raise InputError(f"{name} must be {form}, as the file's times are.")
            to_seconds(name, given, self._report.in_utc)
        self._note_extent("time", times[kept])
        self._report.leave_out(OTHER_TIME, (times < self._since) | (times > self._until), kept)

    def _nothing_left(self) -> FileFormatError:
        hint, left_out = "", self._report.left_out
        if OTHER_TIME in left_out:
            first, last = map(self._as_argument, self._extent["time"])
            hint = f" The reports run from {first} to {last}."
        elif ELSEWHERE in left_out and (window := self._request.window):
            (west, east), (south, north) = self._extent["lon"], self._extent["lat"]
            covered = LonLatBox(west, south, east, north).in_words()
            hint = f" The file covers {covered}, and the chart or window {window.in_words()}."
        elif NO_POSITION in left_out:
            hint = " Positions must be degrees of longitude and latitude."
        return FileFormatError(f"No report of a vessel is left. {self._report.losses()}{hint}")

    def _note_statics(self, chunk: Chunk) -> None:
        """Count the sizes in rows with no position. AIS sends the two in separate messages."""
        sizes = np.column_stack([_values(chunk, size) for size in SIZES]).astype("f4")
        self._static_rows += int((~np.isnan(sizes)).any(axis=1).sum())
        if len(told := np.flatnonzero((sizes > 0).any(axis=1))):
            vessels = chunk["id"][told].map(self._identify)[:, 0]
            self._statics.update(zip(map(int, vessels), map(bytes, sizes[told]), strict=True))
        if len(self._statics) > MAX_STATICS:
            raise FileFormatError(
                f"The rows with no position state more than {MAX_STATICS:,} different sizes of "
                "vessels, which is the limit. Keep those of one region."
            )

    def _fill_sizes(self) -> None:
        """Give a report with no size its vessel's commonest, and take an auxiliary craft's away."""
        rows, report = self.rows, self._report
        if self._static_rows:
            bare = ~np.any([rows[size] > 0 for size in SIZES], axis=0)
            usual = np.zeros((len(self.numbers), len(SIZES)), "f4")
            for vessel, data in sorted(self._statics, key=lambda each: (self._statics[each], each)):
                usual[vessel] = np.frombuffer(data, "f4")
            for size, each in zip(SIZES, usual.T, strict=True):
                rows[size][bare] = each[rows["vessel"][bare]]
            # Where positions come with sizes, a row that has only the size has lost its position.
            if 2 * bare.sum() > len(bare):
                report.count(NO_POSITION, report.left_out.pop(NO_POSITION) - self._static_rows)
                report.count(STATIC, self._static_rows)
        auxiliary = [n for name, n in self.numbers.items() if re.fullmatch(_AUXILIARY, name)]
        own = np.flatnonzero(np.isin(rows["vessel"], auxiliary))
        stated, summed = rows["length"][own], rows["to_bow"][own] + rows["to_stern"][own]
        for size in SIZES:
            length = stated if size in ("length", "beam") else summed
            rows[size][own[~((length > 0) & (length < _MOTHER_AS_LENGTH))]] = np.nan

    def _angles(self, role: str) -> str:
        """Leave only compass degrees in a column. If it holds something else, say what."""
        angles = self.rows[role]
        if role == "course" and self._provider is MARINE_CADASTRE:
            negative = angles < 0
            angles[negative] = np.round(angles[negative].astype(float) + _WRAP, 4)
            self._report.mend("negative courses with 409.6 added", (angles[negative] < 360).sum())
        stated = angles[~np.isnan(angles) & ~np.isin(angles, _NO_ANGLE)]
        strays, why = stated[(stated < 0) | (stated > 360)], ""
        angles[(angles < 0) | (angles >= 360)] = np.nan
        in_degrees = self._report.columns.get(role, "").endswith("degrees")
        if in_degrees and (stated % 1).any() and np.abs(stated).max() < 2 * math.pi + 0.01:
            why = f"All {role}s are below 2π, so they may be radians"
        elif self._provider is None and len(strays) > max(2, len(stated) / 10):
            share, example = len(strays) / len(stated), max(strays.min(), strays.max(), key=abs)
            why = f"{share:.0%} of the {role}s are no compass degrees, such as {example:g}"
        if why:
            angles[:] = np.nan
            self._report.columns[role] += ", and not read"
            self._report.notes.append(f"{why}. The tracks give the directions instead.")
        return why


def read_ais(path: str | Path, request: Request) -> tuple[Voyages, bool, AisReport]:
    """The tracks, whether their times count from 1970, and how the table was read."""
    report = AisReport()
    with asking(FLAGS):
        with open_table(path, expected_names(request.columns), provider_of) as table:
            read = Reports(table, request, report)
        tracker = TrackBuilder(read.rows, list(read.numbers), request, report)
        _check(read, tracker, request, report)
    report.warn_of_losses(harmless=(ELSEWHERE, OTHER_TIME, STATIC, *STATIONS, REPEATED, SAME_TIME))
    return tracker.voyages(), bool(read.clock.dated), report


def _check(read: Reports, tracker: TrackBuilder, request: Request, report: AisReport) -> None:
    """Ask about the first doubt. Causes come before their effects."""
    tally, kept = tracker.tally, len(read.rows)

    # Rounded times and positions put a vessel further off its track than the default allows.
    remedy = "Use the file as it was published, or let each vessel stray that far."
    if request.deviation is None and (read.lacks_seconds or tally["same minute"] > kept / 20):
        raise Question(
            "The times are whole minutes. Unless two trips share an identity, a spreadsheet has "
            f"cut off the seconds, and a vessel may be a minute's run off its track. {remedy}",
            {"deviation": _MINUTE_RUN},
        )
    is_rounded = kept >= _TELLING and tracker.resolution >= 0.01 and tally["uneven"]
    if request.deviation is None and is_rounded:
        raise Question(
            "All positions are whole hundredths of a degree, so a vessel may be "
            f"{_HALF_HUNDREDTH:g} m from where it is put. {remedy}",
            {"deviation": _HALF_HUNDREDTH},
        )

    # Vessels must not be lost wholesale.
    for cause, role in {NO_IDENTITY: "id", NO_TIME: "time", JUMP: "id"}.items():
        lost = report.left_out.get(cause, 0)
        placed = kept + lost * (cause != JUMP)
        fault = "contradict their vessel's other reports" if cause == JUMP else f"have {cause}"
        if lost >= max(_TELLING, _LARGE * placed):
            raise Question(
                f"{lost:,} of {placed:,} positions {fault}. Mend or delete those rows, unless "
                f"another column holds the {role}.",
                *suggestions(read.unread, role, request),
            )
    is_thinned = request.gap is None and tally["sparse"] >= max(_LARGE * tally["moving"], 1)
    if tracker.sparse_intervals and (is_thinned or not tracker.tracks):
        usual = float(np.median(tracker.sparse_intervals))
        raise Question(
            f"{len(tracker.sparse_intervals):,} of {tally['moving']:,} moving vessels report about "
            f"{usual:,.0f} s apart, and would be lost. With a longer gap, they sail straight from "
            "one report to the next.",
            {"gap": 60 * math.ceil(1.5 * usual / 60)},
        )
    if not tracker.tracks:
        raise FileFormatError(f"No vessel has two reports that make a track. {report.losses()}")

    # Headings and speeds must agree with the positions.
    for role, doubt in (
        ("heading", "are over 30° off the track, so they may be no compass degrees"),
        ("speed", "are far below what the positions and times imply, so one of them is wrong"),
    ):
        count, belied = tally[role], tally[f"{role} belied"]
        if count >= _TELLING and belied > count / 2:
            cause = f"{belied / count:.0%} of the {role}s under way {doubt}."
            raise Question(f"{cause} The column can be left unread.", request.naming(role, None))
    if "heading" in read.foreign and tracker.unheaded:
        raise Question(
            f"{read.foreign['heading']}, and vessels at rest have no other. Write degrees from 0 "
            "to 360, or add (rad) to the column's name, or leave it unread.",
            request.naming("heading", None),
        )

    # AIS has its own code for no size, so a few such vessels are only counted.
    unsized, has_sizes = report.mended.get(NO_SIZE, 0), bool(read.roles.keys() & SIZES)
    if request.default_length is None and unsized > has_sizes * max(tally["vessels"] / 2, _TELLING):
        raise Question(
            f"No size was found for {unsized:,} of {tally['vessels']:,} vessels. Say how many "
            "metres long such a vessel is, unless a column holds that.",
            *suggestions(read.unread, "length", request),
            {"default_length": DEFAULT_LENGTH},
        )
