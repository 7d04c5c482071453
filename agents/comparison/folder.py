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
from .rows import Decisions, EncounterRow, Episode, EpisodeRows, Key, grouped, key_of, read, to_csv
from .settings import FORMAT, checked, difference, has_vessels, keys_of, reusable, without_policies

RUN, SUMMARY, REPORT = "run.json", "summary.json", "report.html"
EPISODES, DECISIONS, ENCOUNTERS = "episodes.csv", "decisions.csv", "encounters.csv"
TABLE, DECISION_TABLE, MARKDOWN = "table.tex", "decisions.tex", "table.md"
APPENDIX, CURVES = "appendix.tex", "curves.json"
_PLOTS = (
    *("score-collisions", "outcomes", "training"),
    *(f"{y}-{x}" for y in ("score", "collisions") for x in ("wind", "density")),
    *("time-safety", "voyage-times"),  # Only earlier releases drew these.
)
_TABLES = (TABLE, APPENDIX, DECISION_TABLE, MARKDOWN)
_FILES = (EPISODES, DECISIONS, ENCOUNTERS, SUMMARY, CURVES, *_TABLES, REPORT)
_PICTURES = tuple(f"{name}.{suffix}" for name in _PLOTS for suffix in ("png", "pdf"))
_EARLIER = "earlier"


def read_run(folder: Path) -> dict[str, Any]:
    """The content of run.json, in the newest format."""
    with naming(folder / RUN):
        return checked(parse_json(read_text(folder / RUN)))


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


def write_curves(folder: Path, policies: Mapping[str, Mapping[str, Policy]]) -> None:
    """`policies` are by name and task."""
    every = ((name, task, p.curve) for name, own in policies.items() for task, p in own.items())
    curves = [{"policy": p, "task": t, "curve": each.to_dict()} for p, t, each in every if each]
    if curves or (folder / CURVES).exists():
        write_json(folder / CURVES, {"kind": "curves", "format": FORMAT, "curves": curves})


def read_rows(folder: Path, run: dict[str, Any]) -> dict[Key, EpisodeRows]:
    """The episodes that are saved whole, in their final order. A torn last line is left out."""
    keys = dict.fromkeys(keys_of(run["settings"]))
    case = next(iter(keys))[1]
    episodes = {key_of(row): row for row in read(folder / EPISODES, Episode, keys, case)}
    decisions = {key_of(row): row for row in read(folder / DECISIONS, Decisions, keys, case)}
    met = grouped(read(folder / ENCOUNTERS, EncounterRow, keys, case), key_of)
    return {
        key: EpisodeRows(episodes[key], decisions.get(key), met.get(key, []))
        for key in keys
        if key in episodes and len(met.get(key, ())) == (episodes[key].encounters or 0)
    }


class Journal:
    """The `rows` of a folder that this process holds, and the `keys` of all that it is to have."""

    def __init__(self, folder: Path, run: dict[str, Any], rows: dict[Key, EpisodeRows]) -> None:
        self.folder, self.run, self.rows, self.keys = folder, run, rows, keys_of(run["settings"])
        self.rewrite()

    def add(self, finished: Sequence[EpisodeRows]) -> None:
        for name, _, rows in self._files(finished):
            try:
                with (self.folder / name).open("ab") as file:
                    file.write(to_csv(rows).encode())
            except OSError as error:  # That of a full disk names no file.
                raise OSError(error.errno, error.strerror, str(self.folder / name)) from error
        self.rows.update((key_of(each.episode), each) for each in finished)

    def rewrite(self) -> None:
        """Write run.json, and the rows in their final order, with no torn line."""
        self.rows = {key: self.rows[key] for key in self.keys if key in self.rows}
        write_json(self.folder / RUN, self.run)
        for name, header, rows in self._files(list(self.rows.values())):
            write_text(self.folder / name, to_csv([header, *rows]))

    def _files(self, rows: Sequence[EpisodeRows]) -> Iterator[tuple[str, Sequence[str], list[Any]]]:
        """Episodes go last, so that a kill in between leaves none without its other rows."""
        yield DECISIONS, Decisions._fields, [each.decisions for each in rows if each.decisions]
        if has_vessels(self.run["settings"]):
            yield ENCOUNTERS, EncounterRow._fields, [row for r in rows for row in r.encounters]
        yield EPISODES, Episode._fields, [each.episode for each in rows]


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
            if saved := len(journal.rows):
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
    rows: dict[Key, EpisodeRows] = {}
    taken, unused = set[Any](), set[Any]()
    for folder in folders:
        stored = read_run(folder)
        unused |= reusable(stored, run, True)
        if groups := reusable(stored, run, resume) - taken:
            rows |= {k: each for k, each in read_rows(folder, stored).items() if k[0] in groups}
            taken |= groups
    if names := sorted({policy for _, policy in unused - taken}):
        notify(
            f"Running {', '.join(names)} again, since your own code or a library may have changed. "
            "--resume would use the saved episodes."
        )
    return rows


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
