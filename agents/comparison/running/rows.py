"""One episode's result, and its line in episodes.csv."""

import csv
import io
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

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


def to_lines(rows: Iterable[Sequence[Any]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(
        [f"'{x}" if isinstance(x, str) and x.lstrip().startswith(_GUARDED) else x for x in row]
        for row in rows
    )
    return text.getvalue()


HEADER = to_lines([Episode._fields])

_READERS: dict[Any, Callable[[str], Any]] = {
    str: lambda cell: cell.removeprefix("'"),
    int: int,
    float: float,
    int | None: lambda cell: int(cell) if cell else None,
    float | None: lambda cell: float(cell) if cell else None,
    bool | None: lambda cell: (None, False, True)[("", "False", "True").index(cell)],
}
_COLUMNS = [_READERS[kind] for kind in Episode.__annotations__.values()]


def from_line(line: str) -> Episode | None:
    """The episode, or None for a line that `to_lines` cannot have written."""
    try:
        cells = next(csv.reader([line]))
        episode = Episode(*[read(cell) for read, cell in zip(_COLUMNS, cells, strict=True)])
    except (ValueError, csv.Error):
        return None
    return episode if episode.outcome in OUTCOMES else None
