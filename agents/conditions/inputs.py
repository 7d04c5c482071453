"""Loads each task, wind, map and traffic record that a user names, as an `Input`."""

import json
import os
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Generic, TypeVar

import ship_env
from ship_env import Scenario, Ship, Task
from ship_env.errors import InputError, show, unknown
from ship_env.maps.built_in import NAMES, SETS, built_in
from ship_env.maps.loading import MapFile, read_map
from ship_env.physics.wind import WINDS, is_measured
from ship_env.simulation.settings import as_scenario
from ship_env.storage import naming
from ship_env.tasks.registry import BUILT_IN, TASKS, as_task

from ..policies.serialisation import Pickled, digest
from ..policies.user_code import NamedObject, blaming, check_name

_Value = TypeVar("_Value")
ALL = "all"
_IN_A_FOLDER = ".json, .geojson, .geojsonl, .geojsons, .kml, .kmz, .gpkg, .shp, .000"
_LONGEST_NAME = 100


@dataclass(frozen=True)
class InputFile:
    """A path or a name, and its reader's `arguments`. `typed` has their values by flag."""

    path: str
    arguments: Mapping[str, Any] = field(default_factory=dict)
    typed: Mapping[str, Any] = field(default_factory=dict)

    def refuse_arguments(self, why: str) -> None:
        """For a path that turns out to be nothing which the reader reads."""
        if self.typed:
            raise InputError(f"{next(iter(self.typed))} {why}.")


def _as_file(given: Any, built_in_names: Collection[str] = ()) -> InputFile | None:
    """None for an object. Only text, and never a `Path`, stands for something built in."""
    if isinstance(given, os.PathLike) and os.fspath(given) in built_in_names:
        return InputFile(f"{os.curdir}{os.sep}{os.fspath(given)}")
    if isinstance(given, str | os.PathLike):
        return InputFile(os.fspath(given))
    return given if isinstance(given, InputFile) else None


@dataclass(frozen=True)
class Input(Generic[_Value]):
    """A loaded task, wind, map or traffic record.

    Attributes:
        name: what tables call it.
        digest: a hash of its content, by which saved episodes are known to be of the same one.
        source: what gives it again on the command line, or None for an object from Python.
        is_user_code: it may depend on more than its digest covers.
    """

    name: str
    value: _Value
    digest: str
    source: InputFile | None
    is_user_code: bool = False


def content_digest(value: Scenario | Ship) -> str:
    """Of all that an episode depends on, which leaves out where a map lies on the Earth.

    Checkpoints and comparisons store it, so it must not follow the version of the file format.
    """
    content = value.to_dict()
    content.pop("projection", None)
    content["format"] = 2 if "traffic" in content else 1
    return digest(json.dumps(content).encode())


def _repeated(inputs: Sequence[Input[Any]]) -> list[str]:
    names = [each.name for each in inputs]
    return [name for name in names if names.count(name) > 1]


def load_tasks(entries: list[Task | str]) -> list[Input[Task]]:
    """Each entry is a name, an id, "all", a `Task`, `file.py:NAME` or `module:NAME`."""
    chosen = [_load_task(entry) for entry in entries if entry != ALL]
    if twice := _repeated(chosen):
        raise InputError(f"Two of the tasks are called {show(twice[0])}.")
    named = {each.name for each in chosen}
    return [_load_task(name) for name in TASKS if ALL in entries and name not in named] + chosen


def _load_task(given: Any) -> Input[Task]:
    if isinstance(given, Task) or any(given in (each.name, each.id) for each in TASKS.values()):
        task, file = as_task(given), None
    elif reference := NamedObject.named(given):
        with naming(f"Task {show(given)}"), blaming("It cannot be loaded."):
            task, file = reference.find(), InputFile(given)
            if not isinstance(task, Task):
                raise InputError(f"It must be a ship_env.Task, not {show(task)}.")
    else:
        raise InputError(unknown("task", given, [*TASKS, ALL, "file.py:NAME", "module:NAME"]))
    if task in BUILT_IN:
        return Input(task.name, as_task(task.name), task.name, InputFile(task.name))
    with naming(f"Task {show(given if file else task.name)}"):
        if any(task.name == other.name for other in BUILT_IN):
            raise InputError("It differs from the built-in task, so its results need another name.")
        maps = task.load_maps()
        if callable(maps):  # A function travels to a worker that lacks its module. A path cannot.
            task = replace(task, maps=maps)
        facts = vars(task) | {"maps": maps, "contract": None}
        for name in ("ship", "beaufort", "thruster_failure"):  # Stored digests are without these.
            if facts[name] == getattr(Task, name):
                del facts[name]
        return Input(task.name, task, Pickled.of(facts, "It").digest, file, is_user_code=True)


@dataclass(frozen=True)
class _UserWind:
    """Gives each episode a fresh copy of a wind, which may keep state."""

    pickled: Pickled
    measured: bool

    def for_episode(self, generator: Any, ship: Ship) -> Any:
        wind = self.pickled.open()
        return wind.for_episode(generator, ship) if hasattr(wind, "for_episode") else wind

    def __call__(self, time: float, state: Any) -> Any:
        return self.pickled.open()(time, state)


def load_wind(given: Any) -> Input[Any]:
    """A built-in name, a wind record, or a user's function."""
    if (file := _as_file(given, WINDS)) and file.path in WINDS:
        return Input(file.path, file.path, file.path, InputFile(file.path))
    if file and Path(file.path).is_file():
        wind, name = ship_env.RecordedWind.load(file.path, **file.arguments), Path(file.path).name
    elif file and (reference := NamedObject.named(file.path)):
        with naming(f"Wind {show(file.path)}"):
            file.refuse_arguments("needs a wind record")
            wind, name = reference.load(), reference.name
            if not callable(wind):
                raise InputError(f"It must be a function of (time, state), not {show(wind)}.")
    elif callable(given):
        wind, name = given, getattr(given, "__name__", type(given).__name__)
    else:
        allowed = [*WINDS, "the path of an existing wind record", "file.py:NAME"]
        raise InputError(unknown("wind", file.path if file else given, allowed))
    check_name("A wind", name)
    name = f"own {name}" if name in WINDS else name
    if type(wind) is ship_env.RecordedWind:  # Its numbers and its start count, and not its file.
        arrays = (each.astype("<f8").tobytes() for each in wind.readings[:3])
        return Input(name, wind, digest(*arrays, repr(wind.start).encode()), file)
    pickled = Pickled.of(wind, f"The wind {show(name)}")
    is_record = isinstance(wind, ship_env.RecordedWind)
    value = wind if is_record else _UserWind(pickled, is_measured(wind))
    return Input(name, value, pickled.digest, file, is_user_code=True)


def load_cases(given: Sequence[Any], ship: Ship) -> list[Input[Scenario]]:
    """One named *case* for each scenario: an object, a file, or one of a folder or a set."""
    cases = [_load_case(each, ship) for entry in given for each in _members(entry)]
    unclear = {"", *_repeated(cases)}
    for index, case in enumerate(cases):
        if case.name in unclear:
            name = _tidy(case.source.path[-_LONGEST_NAME:]) if case.source else f"case {index + 1}"
            cases[index] = replace(case, name=name if cases[1:] else "the given map")
    if twice := _repeated(cases):
        raise InputError(f"The scenarios hold {show(twice[0])} twice.")
    return cases


def _members(entry: Any) -> list[Any]:
    if not (file := _as_file(entry, (*NAMES, *SETS))):
        return [entry]
    # Unlike Path's, the tests of os.path take any text.
    if file.path in SETS and not os.path.isfile(file.path):  # noqa: PTH113
        return [replace(file, path=name) for name in SETS[file.path]]
    if file.path in NAMES or not os.path.isdir(file.path):  # noqa: PTH112
        return [file]
    paths = (path for path in sorted(Path(file.path).glob("[!.]*")) if path.is_file())
    if not (maps := [path for path in paths if path.suffix.lower() in _IN_A_FOLDER.split(", ")]):
        raise InputError(
            f"The folder {show(file.path)} holds no scenario: no file ends in {_IN_A_FOLDER}."
        )
    return [replace(file, path=str(path)) for path in maps]


def read_file(file: InputFile, ship: Ship) -> MapFile:
    """A built-in scenario or a file. With arguments, it must be a chart."""
    if file.path in NAMES:
        file.refuse_arguments("is for a chart, and this is a built-in scenario")
        return MapFile(built_in(file.path, ship))
    return read_map(file.path, ship, chart=file.arguments or None)


def _load_case(given: Any, ship: Ship) -> Input[Scenario]:
    if (file := _as_file(given)) and (file.path in NAMES or Path(file.path).is_file()):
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
    if file := _as_file(given):
        given = ship_env.RecordedTraffic.load(file.path, case.value, **file.arguments)
    if not hasattr(given, "for_episode"):
        raise InputError(f"traffic must be a RecordedTraffic or an AIS file, not {show(given)}.")
    if type(given) is not ship_env.RecordedTraffic:
        content = Pickled.of(given, "The traffic").digest
        return Input(type(given).__name__, given, content, None, is_user_code=True)
    check_name("Recorded traffic", given.name)
    given.place(case.value)  # A record from elsewhere is refused now.
    return Input(given.name, given, given.digest[:16], file)
