"""What `shipwind inspect` says of ShipWind's own files, other than scenarios.

Each is known by its content, and is opened without unpickling or importing anything that it names.
"""

import re
import zipfile
import zlib
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from robust_planner import Plan
from robust_planner.lattice.library import Library
from ship_env import Ship
from ship_env.errors import FileFormatError, InputError, show
from ship_env.storage import naming, open_zip, parse_json, read_json

from ...comparison.folder import RUN, read_run
from ...policies.array_agent import ArrayAgent
from .text import Rows, listing

_CHECKPOINT, _STATE = "checkpoint.zip", "shipwind.json"
_REPORTS = (".html", ".tex", ".md", ".png", ".pdf")
_HEAD = 2**16  # Bytes in which a text file shows its kind.


def _ship_rows(ship: Ship) -> Rows:
    def loads(values: tuple[float, ...]) -> str:
        return "surge {:,.10g} N, sway {:,.10g} N, yaw {:,.10g} N·m".format(*values)

    return [
        ("Hull", f"{ship.length:g} by {ship.beam:g} m"),
        ("Thrust", loads(ship.thrust_limits)),
        *[("Thrusters", str(len(ship.thrusters)))] * bool(ship.thrusters),
        ("Wind bound", loads(ship.wind_bound)),
        ("Speed", f"cruise {ship.cruise_speed:.3g} m/s, limit {ship.speed_limit:.3g} m/s"),
        ("Time step", f"{ship.time_step:.3g} s"),
    ]


def _settings(values: Mapping[str, Any]) -> str:
    shown = {k: "{...}" if isinstance(v, Mapping) else show(v) for k, v in values.items()}
    return ", ".join(f"{name}={value}" for name, value in shown.items())


def _spec(path: Path) -> Rows:
    with naming(path):
        spec = read_json(path)
    return [
        ("Env", str(spec["id"])),
        ("Arguments", _settings(spec.get("kwargs") or {})),
        ("Time limit", f"{spec['max_episode_steps']} steps" * bool(spec.get("max_episode_steps"))),
        ("Wrappers", ", ".join(each["name"] for each in spec.get("additional_wrappers") or ())),
    ]


def _library(path: Path) -> Rows:
    library = Library.load(path)
    return [
        ("Primitives", f"{len(library.edges):,}, among {len(library.classes):,} states in a cell"),
        ("Cell", f"{library.cell:g} m"),
        ("Made for", _settings(library.made_for)),
    ]


def _plan(path: Path) -> Rows:
    plan = Plan.load(path)
    ship, steps = plan.certificate.ship, len(plan.thrusts)
    ends = (f"({x:,.0f} m, {y:,.0f} m)" for x, y in plan.states[[0, -1], :2])
    return [
        ("Scenario", plan.scenario.name),
        ("Route", " to ".join(ends)),
        ("Duration", f"{steps:,} steps, or {steps * ship.time_step:,g} s"),
        ("Tube", f"{plan.certificate.tube.position:.3g} m"),
        *_ship_rows(ship),
    ]


def _agent(path: Path) -> Rows:
    agent = ArrayAgent.load(path)
    widths = (len(agent.layers[0][0]), *(len(bias) for _, bias in agent.layers))
    return [
        ("Task", agent.task + ", behind the shield" * agent.shielded),
        ("Layers", ", ".join(map(str, widths))),
        ("Hold", f"{agent.hold} steps"),
        ("Recipe", _settings(agent.recipe)),
    ]


def _checkpoint(path: Path) -> Rows:
    with naming(path), zipfile.ZipFile(path / _CHECKPOINT if path.is_dir() else path) as archive:
        header = parse_json(archive.read(_STATE).decode())
    settings = header["state"]["settings"]
    return [
        ("Format", str(header["format"])),
        ("Trained", f"{header['decisions']:,} of {settings['decisions']:,} decisions"),
        ("Settings", _settings(settings)),
    ]


def _comparison(path: Path) -> Rows:
    if not _is_comparison(folder := path if path.is_dir() else path.parent):
        return [("Note", f"The rest of its folder, with {RUN}, is not beside it.")]
    settings = read_run(folder)["settings"]
    return [
        ("Policies", ", ".join(policy["name"] for policy in settings["policies"])),
        ("Seeds", f"{settings['episodes']:,}, from {settings['first_seed']}"),
        ("Conditions", f"{len(settings['conditions']):,}"),
        ("Files", ", ".join(sorted(each.name for each in folder.iterdir() if each.is_file()))),
    ]


View = tuple[str, Callable[[Path], Rows]]
_PART: View = "a file of a comparison", _comparison
# What each kind of text file holds at its beginning, and each archive in its names or its header.
_TEXTS: dict[bytes, View] = {
    rb'\A\s*\{\s*"kind"\s*:\s*"(comparison|summary|curves)"': _PART,
    rb"\A(?=.*\bpolicy\b)(?=.*\bseed\b)[\w,]+\r?$": _PART,
    rb'"entry_point"\s*:': ("an env spec", _spec),
    rb'"(mass|damping|thrust_limits)"\s*:\s*\[': ("a ship", lambda p: _ship_rows(Ship.load(p))),
}
_ARCHIVES: dict[bytes, View] = {
    rb"^shipwind\.json$": ("a training checkpoint", _checkpoint),
    rb"^policy\.pth$": ("a model of Stable-Baselines3", lambda _: [("Note", "Not unpickled.")]),
    rb'\{"kind": "primitive library"': ("a primitive library", _library),
    rb'\{"kind": "plan"': ("a plan", _plan),
    rb'\{"kind": "agent"': ("an agent", _agent),
}


def _head(path: Path) -> bytes:
    """Without zero bytes, since the signs are ASCII and the file may be UTF-16."""
    with path.open("rb") as file:
        return file.read(_HEAD).replace(b"\0", b"")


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
                header = archive.open("header.npy").read(_HEAD) if "header.npy" in names else b""
        except (zipfile.BadZipFile, zlib.error, RuntimeError):
            raise FileFormatError("The archive is truncated or damaged.") from None
        head, signs = b"\n".join([*map(str.encode, names), header]), _ARCHIVES
    return next((view for sign, view in signs.items() if re.search(sign, head, re.I | re.M)), None)


def inspect_stored(path: Path, view: View) -> str:
    kind, rows_of = view
    try:
        return listing(str(path), [("Kind", kind), *rows_of(path)])
    except InputError:
        raise
    except (LookupError, TypeError, ValueError, AttributeError, zipfile.BadZipFile) as error:
        raise FileFormatError(f"{path}: This is {kind}, and is damaged: {show(error)}.") from None
