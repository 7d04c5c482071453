"""Loads `--scenario`, as one named *case* for each scenario, and the `--traffic` on each."""

import dataclasses
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import ship_env
from ship_env import Scenario, Ship
from ship_env.errors import InputError, show
from ship_env.maps.built_in import NAMES, SETS, built_in
from ship_env.maps.loading import MapFile, read_map
from ship_env.simulation.settings import as_scenario

from ..policies.serialisation import Pickled
from ..policies.user_code import check_name
from .inputs import Input, InputFile, as_file, content_digest

_IN_A_FOLDER = ".json, .geojson, .geojsonl, .geojsons, .kml, .kmz, .gpkg, .shp, .000"
_LONGEST_NAME = 100


def load_cases(given: Sequence[Any], ship: Ship) -> list[Input[Scenario]]:
    """Each entry is a `Scenario`, a file, a folder of files, a built-in case or set."""
    cases = [_load_case(each, ship) for entry in given for each in _members(entry)]
    if len(cases) == 1:
        return [dataclasses.replace(cases[0], name=cases[0].name or "the given map")]
    names = [case.name for case in cases]
    for index, case in enumerate(cases):
        if not case.name or names.count(case.name) > 1:
            name = _tidy(case.source.path[-_LONGEST_NAME:]) if case.source else f"case {index + 1}"
            cases[index] = dataclasses.replace(case, name=name)
    for name in (names := [case.name for case in cases]):
        if names.count(name) > 1:
            raise InputError(f"The scenarios hold {show(name)} twice.")
    return cases


def _members(entry: Any) -> list[Any]:
    if isinstance(entry, os.PathLike) and os.fspath(entry) in (*NAMES, *SETS):
        entry = os.path.join(os.curdir, entry)  # noqa: PTH118  A path is never a built-in name.
    if not isinstance(entry := as_file(entry), InputFile):
        return [entry]
    # Unlike Path's, the tests of os.path take any text.
    if entry.path in SETS and not os.path.isfile(entry.path):  # noqa: PTH113
        return [dataclasses.replace(entry, path=name) for name in SETS[entry.path]]
    if entry.path in NAMES or not os.path.isdir(entry.path):  # noqa: PTH112
        return [entry]
    files = [
        dataclasses.replace(entry, path=str(path))
        for path in sorted(Path(entry.path).iterdir())
        if path.suffix.lower() in _IN_A_FOLDER.split(", ")
        and path.is_file()
        and path.name[0] != "."
    ]
    if not files:
        raise InputError(
            f"The folder {show(entry.path)} holds no scenario: no file ends in {_IN_A_FOLDER}."
        )
    return files


def read_file(file: InputFile, ship: Ship) -> MapFile:
    """A built-in scenario or a file. With arguments, it must be a chart."""
    if file.path in NAMES:
        file.refuse_arguments("is for a chart, and this is a built-in scenario")
        return MapFile(built_in(file.path, ship))
    return read_map(file.path, ship, chart=file.arguments or None)


def _load_case(given: Any, ship: Ship) -> Input[Scenario]:
    file = given if isinstance(given, InputFile) else None
    if file and (file.path in NAMES or Path(file.path).is_file()):
        scenario = read_file(file, ship).with_warnings()
    else:
        scenario = as_scenario(file.path if file else given, ship)
    is_own = type(scenario) is not Scenario
    return Input(_tidy(scenario.name), scenario, content_digest(scenario), file, is_own)


def _tidy(name: str) -> str:
    printable = "".join(character if character.isprintable() else " " for character in name)
    return " ".join(printable.split())[:_LONGEST_NAME].strip()


def load_traffic(given: Any, case: Input[Scenario] | None) -> Input[Any]:
    """A `RecordedTraffic`, or an AIS table, which is cut to the chart while it is read."""
    if case is None:
        raise InputError("Recorded traffic needs a chart to sail on: --scenario FILE")
    if case.value.traffic:
        raise InputError(f"{case.name} has its own vessels, so it takes no recorded traffic.")
    file = None
    if isinstance(given := as_file(given), InputFile):
        file, given = (
            given,
            ship_env.RecordedTraffic.load(given.path, case.value, **given.arguments),
        )
    if not hasattr(given, "for_episode"):
        raise InputError(f"traffic must be a RecordedTraffic or an AIS file, not {show(given)}.")
    if type(given) is not ship_env.RecordedTraffic:
        content = Pickled.of(given, "The traffic").digest
        return Input(type(given).__name__, given, content, None, is_user_code=True)
    check_name("Recorded traffic", given.name)
    given.place(case.value)  # A record from elsewhere is refused now.
    return Input(given.name, given, given.digest[:16], file)
