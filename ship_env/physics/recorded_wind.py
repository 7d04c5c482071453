"""A measured wind, as a wind callable."""

import bisect
import copy
import dataclasses
import math
import warnings
from array import array
from collections.abc import Mapping
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from ship_env.arrays import Floats
from ship_env.errors import InputError, check_keys, finite_array, number, require_keys, show, whole
from ship_env.physics.ship import SUPPLY_VESSEL, Ship
from ship_env.physics.windage import Windage, speed_at_bound
from ship_env.readers.report import Mask, asking, moment, show_time, to_seconds
from ship_env.readers.wind.record import FLAGS, Codes, Readings, WindArguments, WindReport
from ship_env.storage import check_format, naming

FORMAT = 1
_COLUMNS = ("times", "speeds", "towards")
_KEYS = ("format", "name", "start", "epoch", "missing", "account", *_COLUMNS)
# Our choice: an interval is a gap where it is this many times the usual one, and over a minute.
_GAP_INTERVALS, _SHORTEST_GAP = 6.5, 60.0
_AHEAD = 1500.0  # s of unbroken record after a drawn start. Our choice: more than most episodes.


class RecordedWind:
    """A wind record that loads the hull by Blendermann's formulas. Make one with `load`.

    The load follows the air's velocity relative to the ship. Between readings, the speed changes
    evenly and the direction turns the short way round. An episode stays in one stretch between
    gaps, which runs backwards past its end. Called outside an env, the record acts on the default
    ship, from `start` or else from the beginning, and is interpolated across its gaps.
    """

    measured = True
    """The env replays a measured wind in full, and never scales it onto the bound."""
    account: WindReport | None = None
    """What the file was taken to be, and the rows left out. None if it came from no file."""
    _stretch: tuple[float, float] | None = None  # An episode's first and last second of the record.

    def __init__(
        self,
        readings: Readings,
        name: str,
        start: float | str | datetime | None,
        account: WindReport | None = None,
    ) -> None:
        self.name, self.account = name, account
        times, directions = readings.times - readings.times[0], readings.directions
        self._epoch = float(readings.times[0]) if readings.dated else None
        self._missing = readings.missing
        known = ~np.isnan(directions)  # A calm has no direction.
        turned = np.interp(times, times[known], np.unwrap(directions[known])) if known.any() else 0
        # Where the air goes to, anticlockwise from east.
        towards = np.zeros(len(times)) - turned - math.pi / 2
        # Python's own arrays give up single floats far quicker than NumPy's.
        self._times, self._speeds, self._towards = (
            array("d", values.tobytes()) for values in (times, readings.speeds, towards)
        )
        intervals = np.diff(times)
        usual = np.quantile(intervals, 0.5, method="lower") if len(intervals) else 0.0
        self._gaps = intervals > max(_GAP_INTERVALS * usual, _SHORTEST_GAP)
        self.start = None if start is None else self._settle_start(start)
        """Seconds from the first reading to an episode's start, or None for a seeded draw."""
        self._windage = Windage(SUPPLY_VESSEL)

    @classmethod
    def load(
        cls,
        path: str | Path,
        time: str | None = None,
        speed: str | None = None,
        direction: str | None = None,
        unit: str | None = None,
        start: float | str | datetime | None = None,
        *,
        station: str | int | None = None,
        zone: str | None = None,
        date_order: str | None = None,
        time_unit: str | None = None,
        direction_unit: str | None = None,
        east: str | None = None,
        north: str | None = None,
        missing: Codes = None,
        suspect: str | None = None,
        bad_flags: Codes = None,
        height: float | None = None,
        declination: float | None = None,
    ) -> "RecordedWind":
        """Read a weather provider's file, or any table with a time and a wind.

        What neither the file nor its provider's rules settle is refused, and the error names the
        argument that settles it. The file may be compressed. Losing a fifth of the rows or more
        gives a warning.

        Args:
            time, speed, direction: the columns' names, where the header leaves them open. The
                direction is where the wind comes from, clockwise from true north.
            unit: the speed's: "m/s", "knots", "km/h", "mph", or a fraction such as "0.1 m/s".
            start: where every episode begins: seconds after the first reading, or a date and
                time such as "2016-03-10 06:00". That is UTC unless it has an offset, or the file's
                own clock where its zone is not known. By default each episode's seed draws one.
            station: the one to read: its name or number, "latitude,longitude" in a grid, or "all".
            zone: of the file's clock: a name such as "Europe/Oslo", or an offset such as "-05:00".
            date_order: "dmy", "mdy" or "ymd".
            time_unit: of plain numbers: "ms", "s", "min", "h", "d", "hhmm", "hhmmss", or
                "spreadsheet" for its day numbers.
            direction_unit: "degrees", "radians", "tens" or "tenths" of degrees, "16 sectors" where
                north is 0 or 16, or "16 sectors from 1" where it is 1. Other counts work too.
            east, north: the columns of the wind's components, in place of speed and direction.
            missing: further numbers or words that stand for a missing speed or direction.
            suspect: "keep" or "drop" all readings that the file has doubts about. By default those
                that are flagged as bad or suspect are left out. Estimates stay, as do the numbers
                that NOAA's LCD publishes with an s.
            bad_flags: the codes in a column of quality flags that mark a bad reading, or "none".
            height: where the wind was measured, in m above the surface, in place of any height
                that the file states. Speeds are brought to 10 m by a power law with the exponent
                0.11, so 10 leaves them as they are.
            declination: for magnetic directions, the degrees by which magnetic north lay east of
                true north. They are added.
        """
        from ship_env.readers.wind.reader import read_wind  # It loads pandas.

        arguments = locals()
        given = WindArguments(**{name: arguments[name] for name in vars(WindArguments())})
        with naming(path), asking(FLAGS):
            readings, account = read_wind(path, given)
            wind = cls(readings, Path(path).name, start, account)
        for warning in account.warnings:
            warnings.warn(f"{path}: {warning}", stacklevel=2)
        return wind

    @property
    def readings(self) -> Readings:
        """A copy of the record. A calm has the direction that the wind turns through."""
        times, speeds, towards = map(np.array, (self._times, self._speeds, self._towards))
        directions, dated = (-towards - math.pi / 2) % math.tau, self._epoch is not None
        return Readings(times + (self._epoch or 0.0), speeds, directions, dated, self._missing)

    @property
    def gaps(self) -> Mask:
        """For each interval between readings, whether it is a gap."""
        return self._gaps.copy()

    @property
    def duration(self) -> float:
        """Seconds from the first reading to the last."""
        return self._times[-1]

    def _settle_start(self, start: Any) -> float:
        if isinstance(offset := moment("start", start), datetime):
            if self._epoch is None:
                raise InputError(
                    "The record has no certain dates, so give start in seconds, or date_order "
                    "where its date may have the day or the month first."
                )
            in_utc = self.account is None or self.account.in_utc
            offset = to_seconds("start", offset, in_utc) - self._epoch
        if not 0 <= offset <= self.duration:
            raise InputError(
                f"start {show(str(start))} is outside the record, which runs from "
                f"{self._show_time(0.0)} to {self._show_time(self.duration)}."
            )
        before = bisect.bisect_right(self._times, offset) - 1
        if offset > self._times[before] and self._gaps[before]:
            ends = " to ".join(map(self._show_time, self._times[before : before + 2]))
            raise InputError(f"start {show(str(start))} is in a gap of the record, from {ends}.")
        return offset

    def _show_time(self, offset: float) -> str:
        if self._epoch is None:
            return f"{offset:g} s"
        in_utc = self.account is not None and self.account.in_utc
        return f"{show_time(self._epoch + offset, in_utc)} ({offset:.0f} s)"

    def for_episode(self, generator: np.random.Generator, ship: Ship) -> "RecordedWind":
        """The wind of one episode, for one ship.

        A drawn start has 1,500 s ahead with no gap, where the record has a stretch twice as long.
        """
        episode, times = copy.copy(self), np.frombuffer(self._times)
        breaks = np.flatnonzero(self._gaps)
        firsts, lasts = times[np.append(0, breaks + 1)], times[np.append(breaks, -1)]
        start, lengths = self.start, lasts - firsts

        def draw(room: Floats) -> tuple[float, int]:
            """A time within the first `room` seconds of any stretch, and that stretch."""
            before = np.cumsum(np.append(0.0, room))
            drawn = generator.uniform(0.0, before[-1])
            own = min(int(np.searchsorted(before, drawn, "right")), len(room)) - 1
            return float(firsts[own] + (drawn - before[own])), own

        start, own = draw(lengths) if start is None else (start, bisect.bisect(firsts, start) - 1)
        if self.start is None and lasts[own] < start + _AHEAD and lengths.max() >= 2 * _AHEAD:
            start, own = draw(np.maximum(lengths - _AHEAD, 0))
        episode.start, episode._windage = start, Windage(ship)
        episode._stretch = float(firsts[own]), float(lasts[own])
        return episode

    def velocity(self, time: float) -> tuple[float, float]:
        """The air's velocity to the east and north in m/s, `time` seconds into an episode."""
        times, speeds, towards = self._times, self._speeds, self._towards
        speed, angle = speeds[0], towards[0]
        if len(times) > 1:
            first, last = self._stretch or (0.0, times[-1])
            elapsed, span = time + (self.start or 0.0) - first, last - first
            moment = first + (abs(math.remainder(elapsed, 2 * span)) if span else 0)
            i = bisect.bisect_right(times, moment, 1, len(times) - 1) - 1
            share = (moment - times[i]) / (times[i + 1] - times[i])
            speed = speeds[i] + share * (speeds[i + 1] - speeds[i])
            angle = towards[i] + share * (towards[i + 1] - towards[i])
        return speed * math.cos(angle), speed * math.sin(angle)

    def __call__(self, time: float, state: Floats) -> Floats:
        """The body-frame load in N, N and N·m on a ship in the state (x, y, ψ, u, v, r)."""
        _, _, psi, u, v, _ = np.asarray(state).tolist()
        (east, north), cos, sin = self.velocity(time), math.cos(psi), math.sin(psi)
        ahead, to_port = cos * east + sin * north - u, cos * north - sin * east - v
        return np.array(self._windage.load(ahead, to_port))

    def share_over_bound(self, ship: Ship = SUPPLY_VESSEL, wind_scale: float = 1.0) -> float:
        """The share of readings whose load exceeds the bound, at rest at the worst heading."""
        limit = speed_at_bound(ship, number("wind_scale", wind_scale, 0))
        return float(np.mean(np.array(self._speeds) > limit))

    def describe(self, ship: Ship = SUPPLY_VESSEL, wind_scale: float = 1.0) -> str:
        """One line on the record's length, gaps and strength, how often it passes the bound of a
        task with this `wind_scale`, and the rows of its file that were left out, by cause."""
        speeds, rows = np.array(self._speeds), self.account.remark() if self.account else ""
        least = (speeds.max() / speed_at_bound(ship, 1.0)) ** 2
        return (
            f"{self.name}: {len(speeds):,} readings over {_span(self.duration)} (incomplete rows: "
            f"{self._missing:,}, gaps: {self._gaps.sum():,}), mean {speeds.mean():.1f} m/s, peak "
            f"{speeds.max():.1f} m/s, which exceeds the bound of any wind_scale below {least:.2g}. "
            f"With wind_scale={wind_scale:g}, {self.excess(ship, wind_scale)}. {rows}"
        ).rstrip()

    def excess(self, ship: Ship, wind_scale: float) -> str:
        """In words, how many readings pass the bound at rest, and how many can under way."""
        limit = speed_at_bound(ship, number("wind_scale", wind_scale, 0))
        speeds = np.array(self._speeds)
        at_rest, under_way = (int((speeds + own > limit).sum()) for own in (0, ship.speed_limit))
        return (
            f"{at_rest:,} ({at_rest / len(speeds):.1%}) exceed the bound, which {limit:.1f} m/s "
            "reaches at rest at the worst heading"
        ) + f", and {under_way:,} may at the ship's speed limit" * (under_way > at_rest)

    def to_dict(self) -> dict[str, Any]:
        """Every reading, as an env's spec stores it, so that the spec needs no file beside it.

        `times` are seconds after `epoch`, which counts from 1970 if it is known. `towards` is where
        the air goes, in radians anticlockwise from east. These are the record's own numbers, which
        converting to a file's units and back would round.
        """
        return {
            "format": FORMAT,
            "name": self.name,
            "start": self.start,
            "epoch": self._epoch,
            "missing": int(self._missing),
            "account": None if self.account is None else dataclasses.asdict(self.account),
            "times": self._times.tolist(),
            "speeds": self._speeds.tolist(),
            "towards": self._towards.tolist(),
        }

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> "RecordedWind":
        """The record that `to_dict` gave this for."""
        check_format("wind record", data, FORMAT)
        check_keys("wind record key", data, _KEYS)
        require_keys("wind record", data, _KEYS)
        count = len(data["times"]) if isinstance(data["times"], list) else 0
        if not (count and isinstance(data["name"], str)):
            raise InputError(f"A wind record needs a name and a list of times, not {show(data)}.")
        times, speeds, towards = (finite_array(key, data[key], (count,)) for key in _COLUMNS)
        if times[0] != 0 or (np.diff(times) <= 0).any() or (speeds < 0).any():
            raise InputError("A wind record's times must rise from 0, and no speed may be below 0.")
        missing = whole("missing", data["missing"], 0)
        readings = Readings(times, speeds, -towards - math.pi / 2, False, missing)
        record = cls(readings, data["name"], data["start"], _report(data["account"]))
        record._towards = array("d", towards.tobytes())
        record._epoch = None if data["epoch"] is None else number("epoch", data["epoch"])
        return record

    def __repr__(self) -> str:
        return f"<RecordedWind {self.name!r}, {len(self._times)} readings, start={self.start}>"


def _report(data: Any) -> WindReport | None:
    if data is None:
        return None
    if not isinstance(data, Mapping):
        raise InputError(f"A wind record's account must be an object with keys, not {show(data)}.")
    usual = vars(WindReport())
    check_keys("account key", data, usual)
    for key, value in data.items():
        if not isinstance(value, str | None if usual[key] is None else type(usual[key])):
            raise InputError(f"The account's {key} cannot be {show(value)}.")
    return WindReport(**data)


def _span(seconds: float) -> str:
    for size, unit in ((86_400, "days"), (3600, "hours"), (60, "minutes")):
        if seconds >= 2 * size:
            return f"{seconds / size:.0f} {unit}"
    return f"{seconds:.0f} s"
