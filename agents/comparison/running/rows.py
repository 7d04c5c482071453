"""One episode's result and timings, and their lines in episodes.csv and decisions.csv."""

import csv
import io
import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple, TypeVar

OUTCOMES = ("success", "collision", "timeout", "refused")
# A spreadsheet runs a cell that starts with one of the first four, unless the last is put in front.
_GUARDED = ("=", "+", "-", "@", "'")


class Episode(NamedTuple):
    """docs/comparing.md gives each field's meaning. None is a value that does not apply."""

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

    @property
    def key(self) -> tuple[Any, ...]:
        """What tells it from every other episode of a comparison."""
        return self.wind, self.wind_scale, self.density, self.policy, self.seed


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

    @property
    def key(self) -> tuple[Any, ...]:
        """That of its `Episode`."""
        return self.wind, self.wind_scale, self.density, self.policy, self.seed


class Finished(list[Episode]):
    """Episodes that have just been run, with the `decisions` of each."""

    def __init__(self, pairs: Iterable[tuple[Episode, Decisions]] = ()) -> None:
        pairs = list(pairs)
        super().__init__(episode for episode, _ in pairs)
        self.decisions = [decisions for _, decisions in pairs]


def to_lines(rows: Iterable[Sequence[Any]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(
        [f"'{x}" if isinstance(x, str) and x.lstrip().startswith(_GUARDED) else x for x in row]
        for row in rows
    )
    return text.getvalue()


HEADER, DECISIONS_HEADER = to_lines([Episode._fields]), to_lines([Decisions._fields])

_READERS: dict[Any, Callable[[str], Any]] = {
    str: lambda cell: cell.removeprefix("'"),
    int: int,
    float: float,
    int | None: lambda cell: int(cell) if cell else None,
    float | None: lambda cell: float(cell) if cell else None,
    bool | None: lambda cell: (None, False, True)[("", "False", "True").index(cell)],
}
_Row = TypeVar("_Row", Episode, Decisions)


def _read(kind: type[_Row], line: str) -> _Row | None:
    try:
        cells = zip(kind.__annotations__.values(), next(csv.reader([line])), strict=True)
        return kind._make(_READERS[column](cell) for column, cell in cells)
    except (ValueError, csv.Error):
        return None


def from_line(line: str) -> Episode | None:
    """The episode, or None for a line that `to_lines` cannot have written."""
    episode = _read(Episode, line)
    return episode if episode and episode.outcome in OUTCOMES else None


def decisions_from_line(line: str) -> Decisions | None:
    """The same for a line of decisions.csv."""
    if (row := _read(Decisions, line)) is None:
        return None
    figures = row.decisions, row.median, row.mean, row.worst, row.reset, row.solver_failures or 0
    return row if all(0 <= figure < math.inf for figure in figures) else None
