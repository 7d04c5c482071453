"""A finished comparison."""

import io
import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from rich.console import Console

from ship_env.errors import FileFormatError

from ..running.rows import Episode
from .folder import EPISODES, keys_of, read_episodes, read_run
from .summary import summarise
from .tables import UNWRAPPED, print_tables


@dataclass(frozen=True)
class Results:
    """What `compare` returns. Printing it gives the tables of `shipwind compare`.

    Attributes:
        folder: where its files are.
        episodes: the rows of episodes.csv, as named tuples.
        summary: the content of summary.json.
    """

    folder: Path
    episodes: tuple[Episode, ...] = field(repr=False)
    summary: dict[str, Any] = field(repr=False)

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
        return cls(folder, episodes, summarise(run, episodes))

    def __str__(self) -> str:
        text = io.StringIO()
        console = Console(file=text, width=UNWRAPPED, color_system=None, force_jupyter=False)
        print_tables(self.summary, console)
        return text.getvalue()
