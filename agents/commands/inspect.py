"""`shipwind inspect`."""

from pathlib import Path
from typing import Literal

from matplotlib.figure import Figure

from ship_env import as_ship
from ship_env.errors import FileFormatError, InputError, show
from ship_env.maps.built_in import NAMES, SETS
from ship_env.progress import announced
from ship_env.readers.ais.columns import is_ais
from ship_env.readers.charts.source import map_kind
from ship_env.readers.wind.reader import is_wind
from ship_env.storage import naming, replacing

from ._flags import AIS, CHART, RECORD, Options, settle_readers
from ._views.maps import inspect_map, inspect_set
from ._views.stored import inspect_stored, stored_view
from ._views.traffic import inspect_traffic
from ._views.winds import inspect_wind

FLAGS = CHART, RECORD, AIS
_KINDS = {"map": "a map", "wind": "a wind record", "ais": "an AIS table"}
_PICTURES = (".png", ".pdf", ".svg")


def run(
    options: Options,
    file: str,
    kind: Literal["map", "wind", "ais"] | None = None,
    traffic: str | None = None,
    ship: str = "supply",
    out: str | None = None,
) -> None:
    """Say what a file was taken to be, and draw it if it is a map, a wind record or AIS.

    Args:
        file: a chart, a DNV traffic situation, a wind record, an AIS table, or any file or folder
            that ShipWind has saved. Or a built-in scenario, such as imazu-07, or imazu for a sheet
            of all 22.
        kind: what the file is, where its content does not show that. A map is a chart, a scenario
            or a traffic situation.
        traffic: an AIS table to draw over a chart.
        ship: the one to fit a traffic situation to, by its name or its file.
        out: the picture, a .png, .pdf or .svg. The default is the file's name with .inspect.png
            added, in the current folder.
    """
    picture = Path(out or f"{Path(file).name}.inspect.png")
    if picture.suffix.lower() not in _PICTURES:
        raise InputError(f"--out must end in {', '.join(_PICTURES)}, and is {show(out)}.")
    settle_readers(options)
    with announced(f"Reading {file}."):
        text, figure = _inspect(options, file, kind, traffic, ship)
    print(text)
    if figure is not None:
        with replacing(picture) as scratch:
            figure.savefig(scratch, dpi=150)
        print(f"Saved {picture}.")


def _inspect(
    options: Options, file: str, kind: str | None, traffic: str | None, ship: str
) -> tuple[str, Figure | None]:
    kind = "map" if file in (*NAMES, *SETS) else kind
    with naming(file):
        view = None if kind else stored_view(Path(file))
        if view and (flags := [flag for group in options.typed.values() for flag in group]):
            raise InputError(f"{flags[0]} does not apply to {view[0]}.")
        kind = None if view else _checked_kind(options, file, kind)
    if view:
        return inspect_stored(Path(file), view), None
    if kind == "wind":
        return inspect_wind(options.file("wind", file))
    if kind == "ais":
        return inspect_traffic(options.file("traffic", file), options["scenario"].get("window"))
    if file in SETS:
        if flags := [*options.typed["scenario"], *["--traffic"] * (traffic is not None)]:
            raise InputError(f"{flags[0]} is for a chart, and this is a built-in set.")
        return inspect_set(file, as_ship(ship))
    ais = None if traffic is None else options.file("traffic", traffic)
    return inspect_map(options.file("scenario", file), as_ship(ship), ais)


def _checked_kind(options: Options, file: str, kind: str | None) -> str:
    """The kind that is named or found. Each flag must be for that kind."""
    typed = options.typed
    purposes = dict.fromkeys(typed["wind"], "wind")
    purposes |= dict.fromkeys(typed["traffic"], "map" if "--traffic" in typed["run"] else "ais")
    own = (flag for flag in typed["run"] if flag in ("--traffic", "--ship"))
    purposes |= dict.fromkeys((*own, *typed["scenario"]), "map")
    kind = kind or _kind(Path(file), {purposes[flag] for flag in purposes if flag != "--window"})
    for flag, purpose in purposes.items():
        if purpose != kind and (flag, kind) != ("--window", "ais"):
            taken = _KINDS[kind]
            raise InputError(f"{flag} is for {_KINDS[purpose]}, and this is taken for {taken}.")
    return kind


def _kind(path: Path, told: set[str]) -> str:
    """The kind that the file's content shows, or else one that the flags are for."""
    if map_kind(path):
        return "map"
    path.stat()  # A missing file is called that.
    if "wind" in told:  # A ship's log of the wind has an MMSI too.
        return "wind"
    if "ais" in told or is_ais(path):
        return "ais"
    if is_wind(path):
        return "wind"
    if "map" in told:
        return "map"
    raise FileFormatError(
        "The kind of this file is not recognised. If it is an AIS table, a wind record, or a chart "
        "or scenario, say so with --kind ais, --kind wind or --kind map."
    )
