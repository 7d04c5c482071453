"""A comparison's folder: it holds the results of one set of settings, and grows as they come."""

import contextlib
import os
import re
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from types import NoneType
from typing import Any

import filelock

from ship_env.errors import FileFormatError, InputError, show
from ship_env.formats.files import (
    check_format,
    naming,
    parse_json,
    read_text,
    write_json,
    write_text,
)

from ..running.rows import (
    DECISIONS_HEADER,
    HEADER,
    Decisions,
    Episode,
    decisions_from_line,
    from_line,
    to_lines,
)

FORMAT = 1
RUN, EPISODES, SUMMARY, TABLE, REPORT = (
    "run.json",
    "episodes.csv",
    "summary.json",
    "table.tex",
    "report.html",
)
# Timings have files and a format of their own, since all the rest is the same in every run.
DECISIONS, DECISION_TABLE, DECISIONS_FORMAT = "decisions.csv", "decisions.tex", 1
FIGURES = ("outcomes", "collisions-wind", "collisions-density", "time-safety")
_KIND = "comparison"
MOST_EPISODES = 10_000_000  # In all. Our choice: their rows are held in memory.
# What a reader of run.json relies on. A tuple lists choices.
_SHAPE = {
    "settings": {
        **dict.fromkeys(("first_seed", "episodes", "max_steps"), int),
        "scenario": (NoneType, {"name": str}),
        "conditions": [{"wind": str, "wind_scale": float, "density": float | None}],
        "policies": [{"name": str, "learner": str | None, "sees": str, "shielded": bool}],
    },
    "versions": dict,
    "sources": list,
    "notes": [str],
}


def count_of(settings: dict[str, Any]) -> int:
    return int(settings["episodes"]) * len(settings["conditions"]) * len(settings["policies"])


def keys_of(settings: dict[str, Any]) -> list[tuple[Any, ...]]:
    """The key of every episode that the settings ask for, in the order of the finished file."""
    seeds = range(settings["first_seed"], settings["first_seed"] + settings["episodes"])
    return [
        (world["wind"], world["wind_scale"], world["density"], policy["name"], seed)
        for world in settings["conditions"]
        for policy in settings["policies"]
        for seed in seeds
    ]


def read_run(folder: Path) -> dict[str, Any]:
    """The content of run.json: the settings, and what was noted when the run began."""
    with naming(folder / RUN):
        run = parse_json(read_text(folder / RUN))
        if not isinstance(run, dict) or run.get("kind") != _KIND:
            raise FileFormatError(f"This is not a ShipWind {_KIND} file.")
        check_format(_KIND, run, FORMAT)
        if "decisions" in run:
            check_format("decisions", run["decisions"], DECISIONS_FORMAT)
        if not _fits(run, _SHAPE) or not 0 < count_of(run["settings"]) <= MOST_EPISODES:
            raise FileFormatError(f"The {_KIND} file is damaged.")
    return run


def _fits(value: Any, shape: Any) -> bool:
    if isinstance(shape, dict):
        has_keys = isinstance(value, dict) and value.keys() >= shape.keys()
        return has_keys and all(_fits(value[key], part) for key, part in shape.items())
    if isinstance(shape, list):
        return isinstance(value, list) and all(_fits(item, shape[0]) for item in value)
    if isinstance(shape, tuple):
        return any(_fits(value, choice) for choice in shape)
    return isinstance(value, shape)


def read_episodes(folder: Path, settings: dict[str, Any]) -> dict[tuple[Any, ...], Episode]:
    """The saved episodes by key. A last line that a kill tore is left out."""
    return _read_rows(folder / EPISODES, HEADER, from_line, settings)


def read_decisions(folder: Path, settings: dict[str, Any]) -> dict[tuple[Any, ...], Decisions]:
    """The saved timings by key. A folder of ShipWind 0.1.0 has none."""
    return _read_rows(folder / DECISIONS, DECISIONS_HEADER, decisions_from_line, settings)


def _read_rows(
    path: Path, header: str, read: Callable[[str], Any], settings: dict[str, Any]
) -> dict[tuple[Any, ...], Any]:
    text = path.read_bytes().decode("utf-8-sig", "replace") if path.exists() else ""
    lines = re.split(r"\r\n?|\n", text)[:-1]
    if lines and lines[0] != header.rstrip():
        raise FileFormatError(
            f"{path}: These are not a comparison's columns: {show(lines[0])}. If another program "
            "has saved the file, move it away and run the comparison again."
        )
    wanted, rows = set(keys_of(settings)), {}
    for number, line in enumerate(lines[1:], 2):
        if not line.strip(", \t"):
            continue
        row = read(line)
        if row is None or row.key not in wanted or row.key in rows:
            raise FileFormatError(
                f"{path}: Line {number} is damaged, repeated or from another run. Delete that "
                "line, and run the comparison again."
            )
        rows[row.key] = row
    return rows


class Journal:
    """The episodes of a folder that this process holds, and their timings."""

    def __init__(self, folder: Path, settings: dict[str, Any]) -> None:
        self._folder, self._keys = folder, keys_of(settings)
        self.episodes = read_episodes(folder, settings)
        self.decisions = read_decisions(folder, settings)
        self.tidy()

    def add(self, episodes: Sequence[Episode], decisions: Sequence[Decisions] = ()) -> None:
        """Timings go first, so that a kill between the two leaves no episode without its own."""
        self._append(DECISIONS, self.decisions, decisions)
        self._append(EPISODES, self.episodes, episodes)

    def _append(self, name: str, saved: dict[Any, Any], rows: Sequence[Any]) -> None:
        fresh = [row for row in rows if row.key not in self.episodes]
        with (self._folder / name).open("a", encoding="utf-8", newline="") as file:
            file.write(to_lines(fresh))
        saved.update((row.key, row) for row in fresh)

    def tidy(self) -> list[Episode]:
        """Rewrite the files in their final order, with no torn line, and return the episodes."""
        keys = [key for key in self._keys if key in self.episodes]
        self.decisions = {key: self.decisions[key] for key in keys if key in self.decisions}
        ordered = [self.episodes[key] for key in keys]
        write_text(self._folder / DECISIONS, DECISIONS_HEADER + to_lines(self.decisions.values()))
        write_text(self._folder / EPISODES, HEADER + to_lines(ordered))
        return ordered


@contextlib.contextmanager
def claim(folder: Path, run: dict[str, Any]) -> Iterator[Journal]:
    """Hold the folder for this run. It must be new, or made with the same settings."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file, and the results need a folder.")
    folder.mkdir(parents=True, exist_ok=True)
    # The system releases this lock when its process dies, however it dies.
    lock = filelock.FileLock(folder / ".lock")
    try:
        lock.acquire(blocking=False)
    except filelock.Timeout:
        raise InputError(f"Another comparison is running in {folder}.") from None
    try:
        if (folder / RUN).exists():
            _check_same(folder, read_run(folder)["settings"], run["settings"])
        else:
            _check_unused(folder)
            timings = {"decisions": {"format": DECISIONS_FORMAT}}
            write_json(folder / RUN, {"kind": _KIND, "format": FORMAT, **run} | timings)
        yield Journal(folder, run["settings"])
    finally:
        lock.release()


def _check_unused(folder: Path) -> None:
    figures = [f"{name}.{suffix}" for name in FIGURES for suffix in ("png", "pdf")]
    for name in (EPISODES, DECISIONS, SUMMARY, TABLE, DECISION_TABLE, REPORT, *figures):
        if os.path.lexists(folder / name):
            raise InputError(
                f"{folder} already holds {name}, from unknown settings. Choose another folder."
            )


def _check_same(folder: Path, stored: dict[str, Any], wanted: dict[str, Any]) -> None:
    if stored != wanted:
        raise InputError(
            f"{folder} holds results made with other settings: {_difference(stored, wanted)}. "
            "Choose another folder, or none to get a new one."
        )


def _difference(stored: Any, wanted: Any, name: str = "a setting") -> str:
    """The first thing in which two unequal settings differ, in words."""
    if isinstance(stored, dict) and isinstance(wanted, dict) and stored.keys() == wanted.keys():
        key = next(key for key in wanted if stored[key] != wanted[key])
        if key == "digest":
            owner = show(wanted.get("name") or wanted.get("wind") or name)
            return f"the content or behaviour of {owner} differs"
        if key == "code":
            return "ShipWind's own code has changed"
        return _difference(stored[key], wanted[key], key)
    if isinstance(stored, list) and isinstance(wanted, list):
        if len(stored) != len(wanted):
            return f"the number of {name} was {len(stored)} and is now {len(wanted)}"
        return next(_difference(a, b, name) for a, b in zip(stored, wanted, strict=True) if a != b)
    return f"{name} was {show(stored)} and is now {show(wanted)}"
