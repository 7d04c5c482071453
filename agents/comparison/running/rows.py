"""One episode's result, timings and encounters, and their lines in the three CSV files."""

import csv
import io
import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple, TypeVar

from ship_env.maps.traffic.encounters import KINDS
from ship_env.simulation.vessels.sailing import HITS

OUTCOMES = ("success", "collision", "timeout", "refused")
CONDITION = ("task", "wind", "wind_scale", "density")  # The names of `World.condition`'s parts.
# A spreadsheet runs a cell that starts with one of the first four, unless the last is put in front.
_GUARDED = ("=", "+", "-", "@", "'")


class Episode(NamedTuple):
    """docs/reports.md gives each field's meaning. None is a value that does not apply."""

    policy: str
    seed: int
    outcome: str
    steps: int
    wind: str
    wind_scale: float
    density: float | None
    time: float
    effort: float
    clearance: float
    reward: float
    speeding_steps: int
    interventions: int | None
    certified: bool | None
    reason: str
    task: str = "wind"
    scenario: str = ""
    hit: str = ""
    encounters: int | None = None

    @property
    def key(self) -> tuple[Any, ...]:
        """What tells it from every other episode of a comparison."""
        return _key(self)


class Decisions(NamedTuple):
    """What deciding cost in one episode. Times are in seconds, and differ from run to run."""

    policy: str
    seed: int
    wind: str
    wind_scale: float
    density: float | None
    decisions: int
    median: float
    mean: float
    worst: float
    reset: float
    solver_failures: int | None
    task: str = "wind"
    scenario: str = ""

    @property
    def key(self) -> tuple[Any, ...]:
        """That of its `Episode`."""
        return _key(self)


class Encounter(NamedTuple):
    """One vessel's encounter with the ship. A rule is None where it was not judged."""

    policy: str
    seed: int
    wind: str
    wind_scale: float
    density: float | None
    task: str
    scenario: str
    vessel: int
    kind: str
    began: float
    closest: float
    passing_distance: float
    rule_13: bool | None
    rule_14: bool | None
    rule_15: bool | None
    rule_17: bool | None

    @property
    def key(self) -> tuple[Any, ...]:
        """That of its `Episode`."""
        return _key(self)


def _key(row: Episode | Decisions | Encounter) -> tuple[Any, ...]:
    return row.wind, row.wind_scale, row.density, row.policy, row.seed, row.task, row.scenario


def condition_of(row: Episode | Decisions | Encounter) -> tuple[Any, ...]:
    """The `World.condition` that it was run in."""
    return row.task, row.wind, row.wind_scale, row.density


class Finished(list[Episode]):
    """Episodes that have just been run, with the `decisions` of each, and all `encounters`."""

    def __init__(self, parts: Iterable[tuple[Episode, Decisions, list[Encounter]]] = ()) -> None:
        parts = list(parts)
        super().__init__(episode for episode, _, _ in parts)
        self.decisions = [decisions for _, decisions, _ in parts]
        self.encounters = [each for _, _, encounters in parts for each in encounters]


def to_lines(rows: Iterable[Sequence[Any]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(
        [f"'{x}" if isinstance(x, str) and x.lstrip().startswith(_GUARDED) else x for x in row]
        for row in rows
    )
    return text.getvalue()


def header(kind: type[Episode | Decisions | Encounter], version: int = 2) -> str:
    """The columns in this version of the results. The first lacks those that have defaults."""
    absent = kind._field_defaults if version == 1 else ()
    return to_lines([[name for name in kind._fields if name not in absent]])


HEADER = header(Episode)

_READERS: dict[Any, Callable[[str], Any]] = {
    str: lambda cell: cell.removeprefix("'"),
    int: int,
    float: float,
    int | None: lambda cell: int(cell) if cell else None,
    float | None: lambda cell: float(cell) if cell else None,
    bool | None: lambda cell: (None, False, True)[("", "False", "True").index(cell)],
}
_Row = TypeVar("_Row", Episode, Decisions, Encounter)


def _read(kind: type[_Row], line: str, version: int) -> _Row | None:
    columns = list(kind.__annotations__.values())
    columns = columns[: len(columns) - len(kind._field_defaults)] if version == 1 else columns
    try:
        cells = zip(columns, next(csv.reader([line])), strict=True)
        return kind(*(_READERS[column](cell) for column, cell in cells))
    except (ValueError, csv.Error):
        return None


def from_line(line: str, version: int | None = None) -> Episode | None:
    """The episode, or None for a line that is none in this version. The default is any version."""
    if version is None:
        return from_line(line, 2) or from_line(line, 1)
    episode = _read(Episode, line, version)
    if episode is None or episode.outcome not in OUTCOMES or episode.hit not in HITS:
        return None
    had_only_land = version == 1 and episode.outcome == "collision"
    return episode._replace(hit="land") if had_only_land else episode


def decisions_from_line(line: str, version: int) -> Decisions | None:
    """The same for a line of decisions.csv."""
    if (row := _read(Decisions, line, version)) is None:
        return None
    figures = row.decisions, row.median, row.mean, row.worst, row.reset, row.solver_failures or 0
    return row if all(0 <= figure < math.inf for figure in figures) else None


def encounter_from_line(line: str, version: int) -> Encounter | None:
    """The same for a line of encounters.csv."""
    if (row := _read(Encounter, line, version)) is None or row.kind not in KINDS:
        return None
    figures = row.vessel, row.began, row.closest, row.passing_distance
    return row if all(0 <= figure < math.inf for figure in figures) else None
