"""A finished comparison."""

import functools
import io
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from rich.console import Console

from ship_env.errors import FileFormatError

from ..running.rows import Decisions, Encounter, Episode
from .folder import (
    ENCOUNTERS,
    EPISODES,
    is_whole,
    read_decisions,
    read_encounters,
    read_episodes,
    read_run,
)
from .settings import keys_of
from .summary import summarise, summarise_decisions
from .tables import UNWRAPPED, Timings, print_tables, print_timings


def _printed(show: Callable[[Console], None]) -> str:
    text = io.StringIO()
    show(Console(file=text, width=UNWRAPPED, color_system=None, force_jupyter=False))
    return text.getvalue()


class _AllTimings(list[Timings]):
    def __init__(self, summary: dict[str, Any], decisions: Sequence[Decisions]) -> None:
        super().__init__(summarise_decisions(summary["settings"], decisions))
        self._summary = summary

    def __str__(self) -> str:
        return _printed(lambda console: print_timings(self._summary, self, console))


@dataclass(frozen=True)
class Results:
    """What `compare` returns. Printing it gives the tables of `shipwind compare`.

    Attributes:
        folder: where its files are.
        episodes: the rows of episodes.csv, as named tuples.
        summary: the content of summary.json.
        decisions: the rows of decisions.csv. Timings differ between runs, so `==` ignores them.
        encounters: the rows of encounters.csv, where there were other vessels.
    """

    folder: Path
    episodes: tuple[Episode, ...] = field(repr=False)
    summary: dict[str, Any] = field(repr=False)
    decisions: tuple[Decisions, ...] = field(default=(), repr=False, compare=False)
    encounters: tuple[Encounter, ...] = field(default=(), repr=False)

    @functools.cached_property
    def timings(self) -> list[Timings]:
        """For each of the summary's conditions, each policy's decision times, in seconds.

        Printing it gives their tables, which are kept apart from those that every run repeats.
        """
        return _AllTimings(self.summary, self.decisions)

    @classmethod
    def load(cls, folder: str | os.PathLike[str]) -> "Results":
        """Read the folder of a finished comparison."""
        folder = Path(folder)
        run = read_run(folder)
        saved, keys = read_episodes(folder, run["settings"]), keys_of(run["settings"])
        if len(saved) < len(keys):
            raise FileFormatError(
                f"{folder / EPISODES}: The file is truncated, or its run is unfinished: it holds "
                f"{len(saved)} of {len(keys)} episodes. Run the same comparison again."
            )
        episodes = tuple(saved[key] for key in keys)
        timed = read_decisions(folder, run["settings"])
        decisions = tuple(timed[key] for key in keys if key in timed)
        met = read_encounters(folder, run["settings"])
        if not all(is_whole(episode, met) for episode in episodes):
            raise FileFormatError(
                f"{folder / ENCOUNTERS}: The file is missing or truncated: it does not hold the "
                f"encounters that {EPISODES} counts. Run the same comparison again."
            )
        encounters = tuple(each for key in keys for each in met.get(key, ()))
        return cls(folder, episodes, summarise(run, episodes, encounters), decisions, encounters)

    def __str__(self) -> str:
        return _printed(lambda console: print_tables(self.summary, console))
