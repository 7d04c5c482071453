"""Vessels as AIS recorded them, for an env to sail among."""

import functools
import hashlib
import math
import warnings
from collections.abc import Mapping, Sequence
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from ship_env.errors import InputError, ScenarioError, check_class, numbers, show
from ship_env.limits import MAX_EXTENT
from ship_env.maps.projection import Projection
from ship_env.maps.recorded_traffic.episodes import Episodes
from ship_env.maps.recorded_traffic.placing import Placed, window_of
from ship_env.maps.scenario import Scenario
from ship_env.maps.traffic.vessel import Vessel
from ship_env.physics.ship import Ship
from ship_env.readers.ais.request import FLAGS, AisReport, Request, Voyages
from ship_env.readers.earth import LonLatBox
from ship_env.readers.report import show_time
from ship_env.storage import naming

DEVIATION = 10.0  # m, which is where AIS draws the line between high and low accuracy.
_REMEMBERED = 8  # Charts, or routes on them. Our choice.


def _forget_old(memory: dict[Any, Any]) -> None:
    for key in list(memory)[:-_REMEMBERED]:
        memory.pop(key, None)


def _box(window: Scenario | Sequence[float]) -> LonLatBox:
    if isinstance(window, Scenario):
        return window_of(window)
    west, south, east, north = numbers("window, a chart or (west, south, east, north),", window, 4)
    box = LonLatBox(west, south, east + 360 * (east < west), north)
    if not (0 < box.east - west <= 360 and -90 <= south < north <= 90):
        raise InputError(f"window must be west, south, east, north in degrees, not {show(window)}.")
    return box


class RecordedTraffic:
    """A record of real vessels. Make one with `load`, and give it to an env beside a chart.

    Each reset draws a time from the seed, and a route unless the chart has one. The vessels sail
    their recorded tracks, which they announce, and never react to our ship.

    Attributes:
        voyages: the tracks in degrees, with time 0 at the first report.
        account: what the file was taken to be, and the rows left out.
        arguments: those of `load` that were given, as JSON can hold them.
    """

    def __init__(
        self,
        voyages: Voyages,
        dated: bool,
        name: str,
        deviation: float,
        account: AisReport,
        arguments: dict[str, Any],
    ) -> None:
        self._epoch, self._dated = float(voyages.fixes[:, 0].min()), dated
        self.voyages = voyages._replace(fixes=voyages.fixes - (self._epoch, 0, 0, 0))
        self.name, self.deviation = name, deviation
        self.account, self.arguments = account, arguments
        self.duration = float(self.voyages.fixes[:, 0].max())
        """Seconds from the first report to the last."""
        self._placed: dict[Any, Placed] = {}
        self._episodes: dict[Any, Episodes] = {}

    @classmethod
    def load(
        cls,
        path: str | Path,
        window: Scenario | Sequence[float] | None = None,
        since: str | datetime | float | None = None,
        until: str | datetime | float | None = None,
        *,
        columns: Mapping[str, str | None] | None = None,
        zone: str | None = None,
        date_order: str | None = None,
        time_unit: str | None = None,
        gap: float | None = None,
        default_length: float | None = None,
        deviation: float | None = None,
    ) -> "RecordedTraffic":
        """Read AIS from MarineCadastre, the Danish Maritime Authority, or any table of positions.

        The file may be of any length, and compressed. What neither it nor its provider's rules
        settle is refused, and the error gives the argument that settles it. Every row that is left
        out is counted in `account`.

        Args:
            window: a chart, or (west, south, east, north) in degrees. Reports more than 2 km
                outside it are dropped as they are read.
            since, until: the period to read, such as "2020-06-30 06:00". That is UTC unless it has
                an offset, or the file's own clock where its zone is not known.
            columns: the column's name for any of "id", "time", "lon", "lat", "course", "heading",
                "speed", "station", "length", "beam", "to_bow", "to_stern", "to_port" and
                "to_starboard". None for a name leaves that one unread.
            zone, date_order, time_unit: as for `RecordedWind.load`.
            gap: the most seconds between two reports over which a vessel under way is followed.
                The default is 400, or more for a vessel that reports every 5 to 15 minutes.
            default_length: in metres, of a vessel that states no size. A few such vessels are
                taken to be 30 m long, and a table of them needs it.
            deviation: how many metres each vessel may stray from its track. The default is 10.
        """
        from ship_env.readers.ais.reader import read_ais  # It loads pandas.

        given = {name: value for name, value in locals().items() if name in FLAGS}
        with naming(path):
            given["window"] = None if window is None else _box(window)
            given["columns"] = {} if columns is None else columns
            voyages, dated, account = read_ais(path, Request(**given))
        for warning in account.warnings:
            warnings.warn(f"{Path(path).name}: {warning}", stacklevel=2)
        given["columns"] = dict(given["columns"]) or None
        arguments = {
            name: str(value) if name in ("since", "until") else np.asarray(value).tolist()
            for name, value in given.items()
            if value is not None
        }
        deviation = DEVIATION if deviation is None else float(deviation)
        return cls(voyages, dated, Path(path).name, deviation, account, arguments)

    def __repr__(self) -> str:
        return f"<RecordedTraffic {show(self.name)}>"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, RecordedTraffic) and self.digest == other.digest

    def __hash__(self) -> int:
        return hash(self.digest)

    def __deepcopy__(self, memo: dict[int, Any]) -> "RecordedTraffic":
        """It never changes, and Gymnasium copies an env's arguments for every wrapper."""
        return self

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_placed": {}, "_episodes": {}}

    @functools.cached_property
    def digest(self) -> str:
        """A hash of all that an episode depends on, to about a centimetre."""
        fixes, starts, sizes, _, unheaded = self.voyages
        parts = fixes * (1e3, 1e7, 1e7, 1e3), starts, sizes * 100, [self.deviation * 100], unheaded
        data = b"".join(np.rint(part).astype("<i8").tobytes() for part in parts)
        return hashlib.sha256(data).hexdigest()

    @property
    def window(self) -> LonLatBox:
        """West, south, east and north of all the tracks, in degrees."""
        return LonLatBox.around_points(*self.voyages.fixes[:, 1:3].T)

    def show_time(self, seconds: float) -> str:
        """The file's time, so long after the first report."""
        if not self._dated:
            return f"{self._epoch + seconds:g} s"
        return show_time(int(self._epoch + seconds), self.account.in_utc)

    def describe(self) -> str:
        """The vessels, the period and the place, and what was left out or filled in."""
        vessels, tracks = len(set(self.voyages.identities)), len(self.voyages.identities)
        return (
            f"{self.name}: {vessels:,} vessel{'s' * (vessels != 1)} on {tracks:,} "
            f"track{'s' * (tracks != 1)}, from {self.show_time(0)} to "
            f"{self.show_time(self.duration)}, in {self.window.in_words()}. {self.account.remark()}"
        )

    def place(self, chart: Scenario) -> Placed:
        """The tracks on a chart. It is an error if none comes near it."""
        check_class("chart", chart, Scenario)
        key = id(chart.map), chart.projection  # Each value holds its map, so the id is not reused.
        if (placed := self._placed.get(key)) is None:
            self._placed[key] = placed = Placed(self.voyages, chart, self.deviation)
            _forget_old(self._placed)
        if not placed.legs["near"].any():
            raise ScenarioError(
                f"No vessel of {self.name} comes onto the chart. The record covers "
                f"{self.window.in_words()}, and the chart {window_of(chart).in_words()}."
            )
        return placed

    def vessels(self, chart: Scenario | None = None) -> tuple[Vessel, ...]:
        """The whole record in a chart's metres, with time 0 at the first report.

        Without a chart, (0, 0) is the middle of the record, and the map is 100 km square.
        """
        if chart is None:
            half, (lon, lat) = MAX_EXTENT / 2, self.window.centre
            projection = Projection((math.remainder(lon, 360), lat))
            chart = Scenario((-half, -half, half, half), projection=projection)
        return self.place(chart).vessels(0.0, self.duration)

    def for_episode(
        self, generator: np.random.Generator, scenario: Scenario, ship: Ship
    ) -> Scenario:
        """The chart with a route, and with the vessels from a time that becomes time 0.

        Its name says when that is, and for how long the episode has traffic.
        """
        return self.draw_episode(generator, scenario, ship)[0]

    def draw_episode(
        self, generator: np.random.Generator, scenario: Scenario, ship: Ship
    ) -> tuple[Scenario, float]:
        """The same, and the seconds after which the env truncates the episode."""
        placed = self.place(scenario)
        key = id(placed), scenario.start, scenario.goal, ship
        if (episodes := self._episodes.get(key)) is None:
            self._episodes[key] = episodes = Episodes(placed, self.duration, scenario, ship)
            _forget_old(self._episodes)
            for doubt in episodes.doubts:
                warnings.warn(f"{self.name}: {doubt}", stacklevel=2)
        routed, begin, end, known_until = episodes.draw(scenario, generator)
        name = f"{end - begin:.0f} s of {self.name} from {self.show_time(begin)}"
        name = f"{scenario.name}, with {name}" if scenario.name else name
        return routed.with_traffic(placed.vessels(begin, end), name), known_until - begin
