"""The rows of episodes.csv, decisions.csv and encounters.csv, and their text.

A new column goes last, with a default, which older files then get.
"""

import csv
import io
import math
import re
from collections.abc import Callable, Container, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias, TypeVar

from ship_env.errors import FileFormatError, show
from ship_env.maps.traffic.encounters import KINDS
from ship_env.simulation.vessels import HITS

from ..conditions import Condition

EPISODES, DECISIONS, ENCOUNTERS = "episodes.csv", "decisions.csv", "encounters.csv"
OUTCOMES = ("success", "collision", "timeout", "refused", "record_ended")
Group: TypeAlias = tuple[Condition, str]  # One policy in one condition: a row of a table.
Key: TypeAlias = tuple[Group, str, int]  # With the scenario and the seed: one episode.

_Item = TypeVar("_Item")

# A spreadsheet runs a cell that starts with one of the first four, unless the last is put in front.
_GUARDED = ("=", "+", "-", "@", "'")
_RENAMED = {"rule_13": "rule_8d", "rule_17": "rule_17c"}  # Since format 2.


class Episode(NamedTuple):
    """One episode's result, in s and m: see docs/comparing.md. None is unknown or inapplicable."""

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
    par: float | None = None
    score: float | None = None
    cost: float | None = None
    constrained: bool = False
    thrust_variation: float | None = None
    beaufort: int | None = None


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
    beaufort: int | None = None


class EncounterRow(NamedTuple):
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
    rule_8d: bool | None
    rule_14: bool | None
    rule_15: bool | None
    rule_17c: bool | None
    beaufort: int | None = None


class EpisodeRows(NamedTuple):
    """All that one episode adds to the files. ShipWind 0.1.0 stored no `decisions`."""

    episode: Episode
    decisions: Decisions | None
    encounters: Sequence[EncounterRow]


class Failure(NamedTuple):
    """An episode that gave no row, since its code raised, exited, crashed or hung.

    Attributes:
        step: the steps that the ship had made, or None where that was lost with its process.
        traceback: Python's, as text, where something was raised. It is not stored.
        is_misfit: the policy said that it does not fit the task, and `cause` is its reason.
    """

    policy: str
    seed: int
    wind: str
    wind_scale: float
    density: float | None
    task: str
    scenario: str
    step: int | None = None
    cause: str = ""
    beaufort: int | None = None
    traceback: str = ""
    is_misfit: bool = False

    def __str__(self) -> str:
        when = "on" if self.step is None else f"at step {self.step} of"
        place = f" in the task {self.task}" * (self.task != "wind")
        place += self.scenario and f" on {self.scenario}"
        return f"Policy {show(self.policy)} failed {when} seed {self.seed}{place}. {self.cause}"


def group_of(row: Episode | Decisions | EncounterRow | Failure) -> Group:
    return Condition(row.task, row.wind, row.wind_scale, row.density, row.beaufort), row.policy


def key_of(row: Episode | Decisions | EncounterRow) -> Key:
    return group_of(row), row.scenario, row.seed


def grouped(items: Iterable[_Item], key: Callable[[_Item], Any]) -> dict[Any, list[_Item]]:
    """The items of each key. Both keep the order in which they come."""
    groups: dict[Any, list[_Item]] = {}
    for item in items:
        groups.setdefault(key(item), []).append(item)
    return groups


def csv_texts(
    finished: Sequence[EpisodeRows], has_vessels: bool, with_header: bool
) -> Iterator[tuple[str, str]]:
    """By file. Episodes go last, so that a kill in between leaves none without its other rows."""
    files: dict[str, list[Any]] = {
        DECISIONS: [Decisions._fields, *(each.decisions for each in finished if each.decisions)],
        ENCOUNTERS: [EncounterRow._fields, *(row for each in finished for row in each.encounters)],
        EPISODES: [Episode._fields, *(each.episode for each in finished)],
    }
    for name, rows in files.items():
        csv.writer(text := io.StringIO(), lineterminator="\n").writerows(
            [f"'{x}" if isinstance(x, str) and x.lstrip().startswith(_GUARDED) else x for x in row]
            for row in (rows if with_header else rows[1:])
        )
        if has_vessels or name != ENCOUNTERS:
            yield name, text.getvalue()


def read_rows(folder: Path, keys: Sequence[Key]) -> dict[Key, EpisodeRows]:
    """The episodes that are saved whole, in the order of `keys`. A torn last line is left out."""
    wanted = set(keys), keys[0][1]
    episodes = {key_of(row): row for row in _read(folder / EPISODES, Episode, *wanted)}
    decisions = {key_of(row): row for row in _read(folder / DECISIONS, Decisions, *wanted)}
    met = grouped(_read(folder / ENCOUNTERS, EncounterRow, *wanted), key_of)
    return {
        key: EpisodeRows(episodes[key], decisions.get(key), met.get(key, []))
        for key in keys
        if key in episodes and len(met.get(key, ())) == (episodes[key].encounters or 0)
    }


_PARSERS: dict[Any, Callable[[str], Any]] = {
    str: lambda cell: cell.removeprefix("'"),
    int: int,
    float: float,
    int | None: lambda cell: int(cell) if cell else None,
    float | None: lambda cell: float(cell) if cell else None,
    bool: lambda cell: bool(("False", "True").index(cell)),
    bool | None: lambda cell: (None, False, True)[("", "False", "True").index(cell)],
}
Row = TypeVar("Row", Episode, Decisions, EncounterRow)


def _read(path: Path, kind: type[Row], wanted: Container[Key], case: str) -> list[Row]:
    """From a file of any format. `case` is for format 1, which has no column for its scenario."""
    text = path.read_bytes().decode("utf-8-sig", "replace") if path.exists() else ""
    if not (lines := re.split(r"\r\n?|\n", text)[:-1]):
        return []
    columns = tuple(_RENAMED.get(name, name) for name in lines[0].split(","))
    if columns != kind._fields[: max(len(columns), len(kind._fields) - len(kind._field_defaults))]:
        raise FileFormatError(
            f"{path}: These are not a comparison's columns: {show(lines[0])}. If another program "
            "has saved the file, move it away and run the comparison again."
        )
    rows: dict[Any, Row] = {}
    for number, line in enumerate(lines[1:], 2):
        if not line.strip(", \t"):
            continue
        row = _parse(kind, columns, line, case)
        which = row and (key_of(row), getattr(row, "vessel", None))
        if row is None or key_of(row) not in wanted or which in rows:
            raise FileFormatError(
                f"{path}: Line {number} is damaged, repeated or from another run. Delete that "
                "line, and run the comparison again."
            )
        rows[which] = row
    return list(rows.values())


def _parse(kind: type[Row], columns: Sequence[str], line: str, case: str) -> Row | None:
    """None for a damaged line."""
    try:
        cells = zip(columns, next(csv.reader([line])), strict=True)
        values = {name: _PARSERS[kind.__annotations__[name]](cell) for name, cell in cells}
    except (ValueError, csv.Error):
        return None
    values.setdefault("scenario", case)
    row = kind(**values)
    if isinstance(row, Episode):
        if "hit" not in columns and row.outcome == "collision":  # Format 1 knew only land.
            row = row._replace(hit="land")
        if "cost" not in columns:  # Until format 3, only a collision had one.
            row = row._replace(cost=float(row.outcome == "collision"))
        is_scored = "score" not in columns or (row.score is not None and 0 <= row.score <= 100)
        is_known = row.outcome in OUTCOMES and row.hit in HITS and row.cost is not None
        return row if is_known and is_scored else None
    if isinstance(row, EncounterRow) and row.kind not in KINDS:
        return None
    figures = [value for value in row if isinstance(value, int | float)]
    return row if all(0 <= figure < math.inf for figure in figures) else None
