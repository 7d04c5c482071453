"""What `shipwind inspect` says of ShipWind's own files, other than scenarios.

Each is known by its content, and is opened without unpickling or importing anything that it names.
"""

import re
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path

from robust_planner import Plan
from robust_planner.lattice.library import Library
from ship_env import Ship
from ship_env.errors import FileFormatError, InputError, show
from ship_env.readers.charts.source import head_of
from ship_env.storage import HEAD, naming, open_zip, parse_json, read_json

from ...comparison.settings import RUN, read_run
from ...policies.array_agent import ArrayAgent
from .text import listing

_CHECKPOINT, _STATE = "checkpoint.zip", "shipwind.json"
_REPORTS = (".html", ".tex", ".md", ".png", ".pdf")


def _ship(path: Path) -> str:
    return "a hull of {0.length:g} by {0.beam:g} m".format(Ship.load(path))


def _spec(path: Path) -> str:
    with naming(path):
        return str(read_json(path)["id"])


def _library(path: Path) -> str:
    return f"{len(Library.load(path).edges):,} primitives"


def _plan(path: Path) -> str:
    plan = Plan.load(path)
    steps, time_step = len(plan.thrusts), plan.certificate.ship.time_step
    return f"{steps:,} steps, or {steps * time_step:,g} s, on the scenario {plan.scenario.name!r}"


def _agent(path: Path) -> str:
    agent = ArrayAgent.load(path)
    shield, learner = " behind the shield" * agent.shielded, agent.recipe.get("learner", "a policy")
    return f"{learner} for the task {agent.task}{shield}, with a hold of {agent.hold} steps"


def _checkpoint(path: Path) -> str:
    with naming(path), zipfile.ZipFile(path / _CHECKPOINT if path.is_dir() else path) as archive:
        header = parse_json(archive.read(_STATE).decode())
    settings, done = header["state"]["settings"], header["decisions"]
    return f"{settings['learner']}, at {done:,} of {settings['decisions']:,} decisions"


def _comparison(path: Path) -> str:
    if not _is_comparison(folder := path if path.is_dir() else path.parent):
        return f"The rest of its folder, with {RUN}, is not beside it."
    return ", ".join(policy["name"] for policy in read_run(folder)["settings"]["policies"])


View = tuple[str, Callable[[Path], str]]
_PART: View = "a file of a comparison", _comparison
# What each kind of text file holds at its beginning, and each archive in its names or its header.
_TEXTS: dict[bytes, View] = {
    rb'\A\s*\{\s*"kind"\s*:\s*"(comparison|summary|curves)"': _PART,
    rb"\A(?=.*\bpolicy\b)(?=.*\bseed\b)[\w,]+\r?$": _PART,
    rb'"entry_point"\s*:': ("an env spec", _spec),
    rb'"(mass|damping|thrust_limits)"\s*:\s*\[': ("a ship", _ship),
}
_ARCHIVES: dict[bytes, View] = {
    rb"^shipwind\.json$": ("a training checkpoint", _checkpoint),
    rb"^policy\.pth$": ("a model of Stable-Baselines3", lambda _: "Not unpickled."),
    rb'\{"kind": "primitive library"': ("a primitive library", _library),
    rb'\{"kind": "plan"': ("a plan", _plan),
    rb'\{"kind": "agent"': ("an agent", _agent),
}


def _head(path: Path) -> bytes:
    """Without zero bytes, since the signs are ASCII and the file may be UTF-16."""
    return head_of(path).replace(b"\0", b"")


def _is_comparison(folder: Path) -> bool:
    return (folder / RUN).is_file() and b'"comparison"' in _head(folder / RUN)


def stored_view(path: Path) -> View | None:
    """The kind of one of our own files or folders, and the function that describes it."""
    if path.is_dir():
        if _is_comparison(path):
            return "a comparison's folder", _comparison
        return ("a training run's folder", _checkpoint) if (path / _CHECKPOINT).is_file() else None
    if not path.is_file():  # A pipe can be read only once.
        return None
    if path.suffix in _REPORTS and _is_comparison(path.parent):
        return _PART
    head, signs = _head(path), _TEXTS
    if head.startswith(b"PK\x03\x04"):
        try:
            with open_zip(path) as archive:
                names = archive.namelist()
                header = archive.open("header.npy").read(HEAD) if "header.npy" in names else b""
        except (zipfile.BadZipFile, zlib.error, RuntimeError):
            raise FileFormatError("The archive is truncated or damaged.") from None
        head, signs = b"\n".join([*map(str.encode, names), header]), _ARCHIVES
    return next((view for sign, view in signs.items() if re.search(sign, head, re.I | re.M)), None)


def inspect_stored(path: Path, view: View) -> str:
    kind, content_of = view
    try:
        return listing(str(path), [("Kind", kind), ("Content", content_of(path))])
    except InputError:
        raise
    except (LookupError, TypeError, ValueError, AttributeError, zipfile.BadZipFile) as error:
        raise FileFormatError(f"{path}: This is {kind}, and is damaged: {show(error)}.") from None
