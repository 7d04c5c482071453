"""A comparison's folder, which grows as episodes finish. No earlier result is overwritten.

A run takes what rows it may from earlier runs of the same conditions, policy by policy. Those are
the other folders of its name under results/, or the folders under `earlier/` in one that the user
named, to which a result is moved when another takes its place.
"""

import contextlib
import json
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from ship_env.errors import FileFormatError, InputError
from ship_env.storage import check_format, naming, parse_json, read_text, write_json, write_text

from ..curves import Curve
from ..locking import locked
from ..policies.loading import Policy
from ..policies.serialisation import digest
from . import rows
from .rows import EpisodeRows, Failure, Group, Key, group_of
from .settings import (
    FAILURE,
    FORMAT,
    RUN,
    difference,
    failures_of,
    has_vessels,
    keys_of,
    read_run,
    reusable,
    without_policies,
)

SUMMARY, REPORT = "summary.json", "report.html"
TABLE, DECISION_TABLE, MARKDOWN = "table.tex", "decisions.tex", "table.md"
APPENDIX, CURVES = "appendix.tex", "curves.json"
_PLOTS = (
    *("score-collisions", "outcomes", "training"),
    *(f"{y}-{x}" for y in ("score", "collisions") for x in ("wind", "density")),
    *("time-safety", "voyage-times"),  # Only earlier releases drew these.
)
_TABLES = (TABLE, APPENDIX, DECISION_TABLE, MARKDOWN)
_FILES = (rows.EPISODES, rows.DECISIONS, rows.ENCOUNTERS, SUMMARY, CURVES, *_TABLES, REPORT)
_PICTURES = tuple(f"{name}.{suffix}" for name in _PLOTS for suffix in ("png", "pdf"))
_EARLIER = "earlier"


def read_finished(folder: Path) -> tuple[dict[str, Any], list[EpisodeRows]]:
    """The run, and its episodes. Only a policy that failed may lack some."""
    run = read_run(folder)
    saved, failed = (rows.read_rows(folder, keys := keys_of(run["settings"])), failures_of(run))
    keys = [key for key in keys if key[0] not in failed]
    if missing := sum(key not in saved for key in keys):
        files = rows.EPISODES + f" or {rows.ENCOUNTERS}" * has_vessels(run["settings"])
        raise FileFormatError(
            f"{folder}: {files} is truncated, or its run is unfinished: {missing} of "
            f"{len(keys)} episodes are missing. Run the same comparison again, with --resume."
        )
    return run, list(saved.values())


def read_curves(folder: Path) -> dict[tuple[str, str], Curve]:
    """By policy and task."""
    if not (path := folder / CURVES).exists():
        return {}
    with naming(path):
        stored = parse_json(read_text(path))
        try:
            check_format("curves", stored, FORMAT)
            return {(c["policy"], c["task"]): Curve.from_dict(c["curve"]) for c in stored["curves"]}
        except (LookupError, TypeError, AttributeError):
            raise FileFormatError("The file is damaged. Without it, the rest opens.") from None


class Journal:
    """The `saved` episodes of a folder that this process holds, and the `keys` of all those due."""

    def __init__(self, folder: Path, run: dict[str, Any], saved: dict[Key, EpisodeRows]) -> None:
        self.folder, self.run, self.saved, self.keys = (
            folder,
            run,
            saved,
            keys_of(run["settings"]),
        )
        self.failed: dict[Group, Failure] = {}  # Each one's failure on the lowest seed.
        self._rewrite()

    def add(self, finished: Sequence[EpisodeRows], failure: Failure | None) -> None:
        for name, text in rows.csv_texts(finished, has_vessels(self.run["settings"]), False):
            try:
                with (self.folder / name).open("ab") as file:
                    file.write(text.encode())
            except OSError as error:  # That of a full disk names no file.
                raise OSError(error.errno, error.strerror, str(self.folder / name)) from error
        self.saved.update((rows.key_of(each.episode), each) for each in finished)
        if failure and failure.seed < self.failed.setdefault(group_of(failure), failure).seed:
            self.failed[group_of(failure)] = failure

    def finish(self, policies: Mapping[str, Mapping[str, Policy]]) -> list[Failure]:
        """Store the failures, and the curves of `policies`, which are by name and task."""
        failures = sorted(self.failed.values(), key=str)
        self.run["failures"] = [{name: getattr(f, name) for name in FAILURE} for f in failures]
        self._rewrite()
        every = ((name, t, p.curve) for name, own in policies.items() for t, p in own.items())
        curves = [{"policy": p, "task": t, "curve": each.to_dict()} for p, t, each in every if each]
        if curves or (self.folder / CURVES).exists():
            write_json(self.folder / CURVES, {"kind": "curves", "format": FORMAT, "curves": curves})
        return failures

    def _rewrite(self) -> None:
        """Write run.json, and the rows in their final order, with no torn line."""
        self.saved = {key: self.saved[key] for key in self.keys if key in self.saved}
        write_json(self.folder / RUN, self.run)
        finished = list(self.saved.values())
        for name, text in rows.csv_texts(finished, has_vessels(self.run["settings"]), True):
            write_text(self.folder / name, text)


@contextlib.contextmanager
def claim(
    out: Any, run: dict[str, Any], resume: bool, notify: Callable[[str], object]
) -> Iterator[Journal]:
    """Hold the folder `out`, or a default one, with the saved rows that this run may use again."""
    if out is None:
        name = f"compare-{digest(json.dumps(without_policies(run['settings'])).encode())[:8]}-"
        earlier = _runs(Path("results"), name)
        same = next((each for each in earlier if _continues(each, run, resume)), None)
        folder = same or _new_folder(Path("results"), name)
    else:
        folder, earlier = Path(out), _runs(Path(out, _EARLIER))
    with locked(folder, "comparison"):
        try:
            if not (folder / RUN).exists():
                if names := _files_in(folder):
                    unknown = f"{folder} already holds {names[0]}, from unknown settings."
                    raise InputError(f"{unknown} Choose another folder.")
            elif _continues(folder, run, resume):
                earlier = [folder]
            else:
                earlier.insert(0, _set_aside(folder, run))
                notify(f"The result that was in {folder} is now in {earlier[0]}.")
            journal = Journal(folder, run, _saved_rows(earlier, run, resume, notify))
            if saved := len(journal.saved):
                notify(f"{saved} of {len(journal.keys)} episodes are saved from before.")
            yield journal
        except (OSError, KeyboardInterrupt) as stop:
            stop.add_note("Finished episodes are saved. The same command with --resume goes on.")
            raise


def _continues(folder: Path, run: dict[str, Any], resume: bool) -> bool:
    """Whether the run would only add to what the folder holds."""
    stored = read_run(folder)
    is_same = stored["settings"] == run["settings"]
    return is_same and reusable(stored, run, resume) == reusable(stored, run, True)


def _saved_rows(
    folders: Sequence[Path], run: dict[str, Any], resume: bool, notify: Callable[[str], object]
) -> dict[Key, EpisodeRows]:
    """A policy's come from the newest folder that has it, since an older may be out of date."""
    saved: dict[Key, EpisodeRows] = {}
    taken, unused = set[Any](), set[Any]()
    for folder in folders:
        stored = read_run(folder)
        unused |= reusable(stored, run, True)
        if groups := reusable(stored, run, resume) - taken:
            found = rows.read_rows(folder, keys_of(stored["settings"]))
            saved |= {key: each for key, each in found.items() if key[0] in groups}
            taken |= groups
    if names := sorted({policy for _, policy in unused - taken}):
        notify(
            f"Running {', '.join(names)} again, since your own code or a library may have changed. "
            "--resume would use the saved episodes."
        )
    return saved


def _numbered(parent: Path, prefix: str) -> dict[int, Path]:
    endings = ((path.name.removeprefix(prefix), path) for path in parent.glob(f"{prefix}*"))
    return {int(ending): path for ending, path in endings if ending.isdecimal()}


def _runs(parent: Path, prefix: str = "") -> list[Path]:
    """The numbered folders that hold a run, the newest first."""
    folders = sorted(_numbered(parent, prefix).items(), reverse=True)
    return [path for _, path in folders if (path / RUN).is_file()]


def _new_folder(parent: Path, prefix: str = "") -> Path:
    parent.mkdir(exist_ok=True)
    number = max(_numbered(parent, prefix), default=0)
    while True:
        number += 1
        with contextlib.suppress(FileExistsError):  # Another run may have just taken it.
            (folder := parent / f"{prefix}{number}").mkdir()
            return folder


def _files_in(folder: Path) -> list[str]:
    return [name for name in (*_FILES, *_PICTURES) if os.path.lexists(folder / name)]


def _set_aside(folder: Path, run: dict[str, Any]) -> Path:
    """Move the folder's result out of the way. It must be one of the same conditions."""
    stored, wanted = (without_policies(each["settings"]) for each in (read_run(folder), run))
    if stored != wanted:
        raise InputError(
            f"{folder} holds results made with other settings: {difference(stored, wanted)}. "
            "Choose another folder, or none to get a new one."
        )
    aside = _new_folder(folder / _EARLIER)
    write_text(aside / RUN, read_text(folder / RUN))  # Both stay sound, wherever this is killed.
    for name in _files_in(folder):
        (folder / name).rename(aside / name)
    return aside
