"""A finished comparison, and the error for one in which a policy failed."""

import functools
import os
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ship_env.errors import FileFormatError, InputError

from ..curves import Curve
from .folder import ENCOUNTERS, EPISODES, read_curves, read_rows, read_run
from .reports.tables import Timings
from .reports.terminal import print_tables, print_timings, printed
from .rows import Decisions, EncounterRow, Episode, EpisodeRows, Failure
from .settings import failures_of, has_vessels, keys_of
from .summary import summarise, summarise_decisions


class _AllTimings(list[Timings]):
    def __init__(self, summary: dict[str, Any], decisions: Sequence[Decisions]) -> None:
        super().__init__(summarise_decisions(summary, decisions))
        self._summary = summary

    def __str__(self) -> str:
        return printed(print_timings, self._summary, self)


@dataclass(frozen=True)
class Results:
    """What `compare` returns. Printing it gives the tables of `shipwind compare`.

    Attributes:
        folder: where its files are.
        episodes: the rows of episodes.csv, as named tuples.
        summary: the content of summary.json.
        decisions: the rows of decisions.csv. Timings differ between runs, so `==` ignores them.
        encounters: the rows of encounters.csv, where there were other vessels.
        failures: where a policy failed. The rows that it finished in that condition are kept, and
            are no part of the summary.
        curves: by policy and task, the training curves of those learners that have one.
    """

    folder: Path
    episodes: tuple[Episode, ...] = field(repr=False)
    summary: dict[str, Any] = field(repr=False)
    decisions: tuple[Decisions, ...] = field(default=(), repr=False, compare=False)
    encounters: tuple[EncounterRow, ...] = field(default=(), repr=False)
    failures: tuple[Failure, ...] = ()
    curves: dict[tuple[str, str], Curve] = field(default_factory=dict, repr=False, compare=False)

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
        saved, failed = read_rows(folder, run), failures_of(run)
        keys = [key for key in keys_of(run["settings"]) if key[0] not in failed]
        if missing := sum(key not in saved for key in keys):
            files = EPISODES + f" or {ENCOUNTERS}" * has_vessels(run["settings"])
            raise FileFormatError(
                f"{folder}: {files} is truncated, or its run is unfinished: {missing} of "
                f"{len(keys)} episodes are missing. Run the same comparison again, with --resume."
            )
        return results_of(folder, run, saved.values())

    def __str__(self) -> str:
        return printed(print_tables, self.summary)


def results_of(folder: Path, run: dict[str, Any], rows: Collection[EpisodeRows]) -> Results:
    return Results(
        folder,
        tuple(each.episode for each in rows),
        summarise(run, rows),
        tuple(each.decisions for each in rows if each.decisions),
        tuple(row for each in rows for row in each.encounters),
        tuple(failures_of(run).values()),
        read_curves(folder),
    )


class PolicyError(InputError):
    """A policy of a comparison raised, exited, crashed or hung. The others were run to the end.

    Attributes:
        failures: each one's `policy`, `seed`, condition and `cause`.
        results: all else, with its report written. None if every policy failed its first episode.
    """

    failures: tuple[Failure, ...] = ()
    results: Results | None = None
