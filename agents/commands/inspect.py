"""`shipwind inspect`."""

import warnings
from dataclasses import dataclass, fields, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Literal

import tyro

from ._options.ais import AisOptions
from ._options.charts import ChartOptions
from ._options.winds import WindOptions

if TYPE_CHECKING:
    from collections.abc import Sequence

    from matplotlib.figure import Figure

    from ship_env import RecordedTraffic, Scenario

    from ..conditions.charts import ChartFile

_KINDS = {"map": "a map", "wind": "a wind record", "ais": "an AIS table"}
_PICTURES = (".png", ".pdf", ".svg")


@dataclass(frozen=True, kw_only=True)
class _Subject:
    file: tyro.conf.Positional[str]
    """A chart, a DNV traffic situation, a wind record, an AIS table, or any file or folder that
    ShipWind has saved. Or a built-in scenario, such as imazu-07, or imazu for a sheet of all 22."""
    kind: Literal["map", "wind", "ais"] | None = None
    """What the file is, where its content does not show that. A map is a chart, a scenario or a
    traffic situation."""
    traffic: str | None = None
    """For a chart: an AIS table to draw over it."""
    ship: str | None = None
    """For a traffic situation: the ship to fit it to, by its name or its file."""
    out: str | None = None
    """The picture: a .png, .pdf or .svg. The default is the file's name with .inspect.png added,
    in the current folder."""


@dataclass(frozen=True, kw_only=True)
class Options(AisOptions, WindOptions, ChartOptions, _Subject):
    """Say what a file was taken to be, and draw it if it is a map, a wind record or AIS."""


def run(options: Options) -> None:
    from ship_env.errors import InputError, show
    from ship_env.storage import replacing

    out = Path(options.out or f"{Path(options.file).name}.inspect.png")
    if out.suffix.lower() not in _PICTURES:
        raise InputError(f"--out must end in {', '.join(_PICTURES)}, and is {show(options.out)}.")
    text, figure = _inspect(options)
    print(text)
    if figure is not None:
        with replacing(out) as scratch:
            figure.savefig(scratch, dpi=150)
        print(f"Saved {out}.")


def _inspect(options: Options) -> tuple[str, "Figure | None"]:
    from ship_env import as_ship
    from ship_env.errors import InputError
    from ship_env.maps.built_in import NAMES, SETS
    from ship_env.storage import naming

    from ..conditions.charts import ChartFile
    from ._views.stored import inspect_stored, stored_view

    chart = options.chart(options.file)
    chart = chart if isinstance(chart, ChartFile) else ChartFile(options.file)
    kind: str | None = "map" if options.file in (*NAMES, *SETS) else options.kind
    with naming(options.file):
        view = None if kind else stored_view(Path(options.file))
        if view and (flags := [flag for flag in _given(options, Options) if flag != "--file"]):
            raise InputError(f"{flags[0]} does not apply to {view[0]}.")
    if view:
        return inspect_stored(Path(options.file), view), None
    with naming(options.file):
        kind = kind or _kind(options)
        _check_options(options, kind, chart)
    if kind == "wind":
        from ._views.winds import inspect_wind

        return inspect_wind(options.file, options)
    if kind == "ais":
        from ._views.traffic import traffic_picture, traffic_text

        record = _read_traffic(options, options.file, options.window)
        return traffic_text(record, []), traffic_picture(record)
    from ._views.maps import inspect_map
    from ._views.vessels import inspect_set

    ship = as_ship(options.ship or "supply")
    if options.file in SETS:
        return inspect_set(options.file, ship)
    traffic = None if options.traffic is None else partial(_read_traffic, options, options.traffic)
    return inspect_map(chart, ship, traffic)


def _read_traffic(
    options: Options, path: str, window: "Scenario | Sequence[float] | None"
) -> "RecordedTraffic":
    from ship_env import RecordedTraffic

    with warnings.catch_warnings(action="ignore", category=UserWarning):  # They are printed.
        return RecordedTraffic.load(path, window, **options.ais_arguments())


def _given(options: Options, group: type) -> list[str]:
    """The flags of one group that were given."""
    names = (each.name for each in fields(group) if getattr(options, each.name) != each.default)
    return [f"--{name.replace('_', '-')}" for name in names]


def _check_options(options: Options, kind: str, chart: "ChartFile") -> None:
    from ship_env.errors import InputError
    from ship_env.maps.built_in import SETS

    for flags, subject in (
        (_given(options, WindOptions), "wind"),
        (_given(options, AisOptions) if options.traffic is None else [], "ais"),
        ([flag for flag in _given(options, _Subject) if flag in ("--traffic", "--ship")], "map"),
    ):
        if flags and kind != subject:
            taken = _KINDS[kind]
            raise InputError(f"{flags[0]} is for {_KINDS[subject]}, and this is taken for {taken}.")
    if options.file in SETS:
        chart.refuse_arguments("a built-in set")
        if options.traffic is not None:
            raise InputError("--traffic is for a chart, and this is a built-in set.")
    elif kind != "map":
        others = tuple(each for each in chart.arguments if (kind, each[0]) != ("ais", "window"))
        replace(chart, arguments=others).refuse_arguments(f"taken for {_KINDS[kind]}")


def _kind(options: Options) -> str:
    """The kind that the file's content shows, or else the one that the flags are for."""
    from ship_env.errors import FileFormatError
    from ship_env.readers.ais.columns import is_ais
    from ship_env.readers.charts.source import map_kind
    from ship_env.readers.wind.reader import is_wind

    path, is_told_wind = Path(options.file), bool(_given(options, WindOptions))
    if map_kind(options.file):
        return "map"
    path.stat()  # A missing file is called that.
    if not is_told_wind and is_ais(path):  # A ship's log of the wind has an MMSI too.
        return "ais"
    if options.traffic is None and _given(options, AisOptions) and not is_told_wind:
        return "ais"
    if is_told_wind or is_wind(path):
        return "wind"
    if options.traffic or options.ship or set(_given(options, ChartOptions)) - {"--window"}:
        return "map"
    raise FileFormatError(
        "The kind of this file is not recognised. If it is an AIS table, a wind record, or a chart "
        "or scenario, say so with --kind ais, --kind wind or --kind map."
    )
