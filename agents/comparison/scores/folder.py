"""A comparison's folder: it holds the results of one set of settings, and grows as they come."""

import contextlib
import itertools
import os
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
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
    Decisions,
    Encounter,
    Episode,
    decisions_from_line,
    encounter_from_line,
    from_line,
    header,
    to_lines,
)

FORMAT = 2
RUN, EPISODES, SUMMARY, TABLE, REPORT = (
    "run.json",
    "episodes.csv",
    "summary.json",
    "table.tex",
    "report.html",
)
MARKDOWN = "table.md"
# Timings have files and a format of their own, since all the rest is the same in every run.
DECISIONS, DECISION_TABLE, DECISIONS_FORMAT = "decisions.csv", "decisions.tex", 2
ENCOUNTERS, ENCOUNTERS_FORMAT = "encounters.csv", 1  # Only a run among other vessels has it.
FIGURES = ("outcomes", "collisions-wind", "collisions-density", "time-safety", "voyage-times")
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
_TASK_SHAPE = {  # What format 2 adds.
    "settings": {
        "tasks": [{"name": str, "id": str, "summary": str}],
        "conditions": [
            {
                "task": str,
                "max_steps": int,
                "has_vessels": bool,
                "cases": [{"name": str}],
                "unfit": [{"name": str, "reason": str}],
            }
        ],
    }
}


def version_of(settings: dict[str, Any]) -> int:
    return 2 if "tasks" in settings else 1


def condition_key(condition: dict[str, Any]) -> tuple[Any, ...]:
    """As `World.condition` gives it, for a condition of the settings or of the summary."""
    return condition.get("task", "wind"), *(condition[k] for k in ("wind", "wind_scale", "density"))


def case_names(settings: dict[str, Any], condition: dict[str, Any]) -> list[str]:
    """What the column `scenario` holds in a condition."""
    cases = condition.get("cases", [settings["scenario"]] if settings["scenario"] else [])
    return [case["name"] for case in cases] or [""]


def fit_policies(settings: dict[str, Any], condition: dict[str, Any]) -> list[dict[str, Any]]:
    unfit = {each["name"] for each in condition.get("unfit", ())}
    return [each for each in settings["policies"] if each["name"] not in unfit]


def count_of(settings: dict[str, Any]) -> int:
    return int(settings["episodes"]) * sum(
        len(fit_policies(settings, each)) * len(case_names(settings, each))
        for each in settings["conditions"]
    )


def keys_of(settings: dict[str, Any]) -> list[tuple[Any, ...]]:
    """The key of every episode that the settings ask for, in the order of the finished file."""
    seeds = range(settings["first_seed"], settings["first_seed"] + settings["episodes"])
    return [
        (*key, policy["name"], seed, task, case)
        for condition in settings["conditions"]
        for task, *key in [condition_key(condition)]
        for policy in fit_policies(settings, condition)
        for case in case_names(settings, condition)
        for seed in seeds
    ]


def _has_vessels(settings: dict[str, Any]) -> bool:
    return any(condition.get("has_vessels") for condition in settings["conditions"])


def read_run(folder: Path) -> dict[str, Any]:
    """The content of run.json: the settings, and what was noted when the run began."""
    with naming(folder / RUN):
        run = parse_json(read_text(folder / RUN))
        if not isinstance(run, dict) or run.get("kind") != _KIND:
            raise FileFormatError(f"This is not a ShipWind {_KIND} file.")
        check_format(_KIND, run, FORMAT)
        for name, newest in (("decisions", DECISIONS_FORMAT), ("encounters", ENCOUNTERS_FORMAT)):
            if name in run:
                check_format(name, run[name], newest)
        is_sound = _fits(run, _SHAPE) and version_of(run["settings"]) == run.get("format", 1)
        is_sound = is_sound and (version_of(run["settings"]) == 1 or _fits(run, _TASK_SHAPE))
        if not is_sound or not 0 < count_of(run["settings"]) <= MOST_EPISODES:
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
    return {row.key: row for row in _read_rows(folder / EPISODES, Episode, from_line, settings)}


def read_decisions(folder: Path, settings: dict[str, Any]) -> dict[tuple[Any, ...], Decisions]:
    """The saved timings by key. A folder of ShipWind 0.1.0 has none."""
    rows = _read_rows(folder / DECISIONS, Decisions, decisions_from_line, settings)
    return {row.key: row for row in rows}


def read_encounters(folder: Path, settings: dict[str, Any]) -> dict[Any, list[Encounter]]:
    """The saved encounters by their episode's key."""
    found: dict[Any, list[Encounter]] = {}
    if _has_vessels(settings):
        for row in _read_rows(folder / ENCOUNTERS, Encounter, encounter_from_line, settings):
            found.setdefault(row.key, []).append(row)
    return found


def is_whole(episode: Episode, encounters: dict[Any, list[Encounter]]) -> bool:
    """Whether all of the episode's encounters are saved."""
    return len(encounters.get(episode.key, ())) == (episode.encounters or 0)


def _read_rows(
    path: Path, kind: Any, read: Callable[[str, int], Any], settings: dict[str, Any]
) -> list[Any]:
    text = path.read_bytes().decode("utf-8-sig", "replace") if path.exists() else ""
    lines, version = re.split(r"\r\n?|\n", text)[:-1], version_of(settings)
    if lines and lines[0] != header(kind, version).rstrip():
        raise FileFormatError(
            f"{path}: These are not a comparison's columns: {show(lines[0])}. If another program "
            "has saved the file, move it away and run the comparison again."
        )
    wanted, rows = set(keys_of(settings)), {}
    for number, line in enumerate(lines[1:], 2):
        if not line.strip(", \t"):
            continue
        row = read(line, version)
        if row is not None and version == 1:  # It has one case, and no column for it.
            row = row._replace(scenario=case_names(settings, {})[0])
        which = row and (row.key, getattr(row, "vessel", None))
        if row is None or row.key not in wanted or which in rows:
            raise FileFormatError(
                f"{path}: Line {number} is damaged, repeated or from another run. Delete that "
                "line, and run the comparison again."
            )
        rows[which] = row
    return list(rows.values())


class Journal:
    """The episodes of a folder that this process holds, with their timings and encounters."""

    def __init__(self, folder: Path, settings: dict[str, Any]) -> None:
        self._folder, self._keys, self._version = folder, keys_of(settings), version_of(settings)
        self._has_vessels = _has_vessels(settings)
        self.encounters = read_encounters(folder, settings)
        saved = read_episodes(folder, settings).items()
        self.episodes = {key: row for key, row in saved if is_whole(row, self.encounters)}
        self.decisions = read_decisions(folder, settings)
        self.tidy()

    def add(
        self,
        episodes: Sequence[Episode],
        decisions: Sequence[Decisions] = (),
        encounters: Sequence[Encounter] = (),
    ) -> None:
        """Episodes go last, so that a kill in between leaves none without its other rows."""
        self.decisions.update((row.key, row) for row in self._append(DECISIONS, decisions))
        for row in self._append(ENCOUNTERS, encounters):
            self.encounters.setdefault(row.key, []).append(row)
        self.episodes.update((row.key, row) for row in self._append(EPISODES, episodes))

    def _append(self, name: str, rows: Sequence[Any]) -> list[Any]:
        if fresh := [row for row in rows if row.key not in self.episodes]:
            with (self._folder / name).open("a", encoding="utf-8", newline="") as file:
                file.write(self._lines(fresh))
        return fresh

    def _lines(self, rows: Iterable[Any]) -> str:
        if self._version == 1:
            rows = (row[: -len(row._field_defaults)] for row in rows)
        return to_lines(rows)

    def tidy(self) -> list[Episode]:
        """Rewrite the files in their final order, with no torn line, and return the episodes."""
        keys = [key for key in self._keys if key in self.episodes]
        self.decisions = {key: self.decisions[key] for key in keys if key in self.decisions}
        self.encounters = {key: self.encounters[key] for key in keys if key in self.encounters}
        ordered = [self.episodes[key] for key in keys]
        self._write(DECISIONS, Decisions, self.decisions.values())
        if self._has_vessels:
            self._write(ENCOUNTERS, Encounter, itertools.chain(*self.encounters.values()))
        self._write(EPISODES, Episode, ordered)
        return ordered

    def _write(self, name: str, kind: Any, rows: Iterable[Any]) -> None:
        write_text(self._folder / name, header(kind, self._version) + self._lines(rows))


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
            version = version_of(run["settings"])
            files = {"decisions": {"format": min(version, DECISIONS_FORMAT)}}
            if _has_vessels(run["settings"]):
                files["encounters"] = {"format": ENCOUNTERS_FORMAT}
            write_json(folder / RUN, {"kind": _KIND, "format": version, **run} | files)
        yield Journal(folder, run["settings"])
    finally:
        lock.release()


def _check_unused(folder: Path) -> None:
    figures = [f"{name}.{suffix}" for name in FIGURES for suffix in ("png", "pdf")]
    rows, tables = (EPISODES, DECISIONS, ENCOUNTERS), (TABLE, MARKDOWN, DECISION_TABLE)
    for name in (*rows, SUMMARY, *tables, REPORT, *figures):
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
    if isinstance(stored, dict) and isinstance(wanted, dict):
        key = next(key for key in wanted | stored if stored.get(key, ...) != wanted.get(key, ...))
        if key == "digest":
            owner = show(wanted.get("name") or wanted.get("wind") or name)
            return f"the content or behaviour of {owner} differs"
        if key == "code":
            return "ShipWind's own code has changed"
        return _difference(stored.get(key, "unset"), wanted.get(key, "unset"), key)
    if isinstance(stored, list) and isinstance(wanted, list):
        if len(stored) != len(wanted):
            return f"the number of {name} was {len(stored)} and is now {len(wanted)}"
        return next(_difference(a, b, name) for a, b in zip(stored, wanted, strict=True) if a != b)
    return f"{name} was {show(stored)} and is now {show(wanted)}"
