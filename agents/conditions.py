"""`Conditions`: the tasks, winds, maps, traffic and ship that policies are run and trained in.

Each that a user names is loaded as an `Input`, and each combination of them is a `World`.
"""

import itertools
import json
import math
import os
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field, fields, replace
from pathlib import Path
from typing import Any, Generic, NamedTuple, TypeVar

import gymnasium as gym

import ship_env
from ship_env import Arrival, Imperfections, Scenario, Ship, Task, as_ship
from ship_env.errors import InputError, check_keys, require, show, unknown, whole
from ship_env.limits import TIME_LIMIT
from ship_env.maps.built_in import NAMES, SETS, built_in
from ship_env.maps.generators.rocks import DEFAULT_DENSITY, MAP_SIZE
from ship_env.maps.generators.sheet import Generator
from ship_env.maps.loading import MapFile, read_map
from ship_env.physics.wind import WINDS, is_measured
from ship_env.progress import announced
from ship_env.simulation.settings import NOT_BOTH, Settings, as_scenario
from ship_env.storage import naming
from ship_env.tasks.registry import BUILT_IN, TASKS, as_task

from .policies.drivers import Env
from .policies.serialisation import Pickled, digest
from .policies.user_code import NamedObject, blaming, check_name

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
            require(isinstance(task, Task), "It must be a ship_env.Task", task)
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
            require(callable(wind), "It must be a function of (time, state)", wind)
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


# The env's arguments that only some worlds have a use for.
_NEEDS = {
    "density": "maps that have a density, such as those of the task wind",
    "wind_scale": "a task that has no Beaufort force",
    "thruster_failure": "a ship with thrusters, such as dp-supply",
    "noise": "a bound on noise, from the task imperfect or from the imperfections",
    **dict.fromkeys(("stray", "stray_scale"), "other vessels, as in the task traffic"),
}


class Condition(NamedTuple):
    """What tells apart the worlds of a comparison, but for their case. Each is a column."""

    task: str
    wind: str
    wind_scale: float
    density: float | None
    beaufort: int | None

    @classmethod
    def of(cls, entry: Mapping[str, Any]) -> "Condition":
        """From a condition of run.json or summary.json. An older summary has no `beaufort`."""
        return cls._make(map(entry.get, cls._fields))

    def weather(self, measured: bool) -> str:
        """The wind and the density, in words."""
        strength = "in full" if measured else f"at {self.wind_scale:g} x the bound"
        strength = f"at Beaufort {self.beaufort}" if self.beaufort else strength
        wind = "no wind" if self.wind == "none" else f"{self.wind} wind {strength}"
        return wind if self.density is None else f"{wind}, density {self.density:g}"


@dataclass(frozen=True)
class World:
    """One of the combinations that `Conditions` stand for. On random maps it has no `case`."""

    settings: Settings
    max_steps: int
    task: Input[Task]
    wind: Input[Any]
    case: Input[Scenario] | None
    traffic: Input[Any] | None

    @property
    def inputs(self) -> dict[str, Input[Any]]:
        """Those that it has, by their names in `Conditions`."""
        every = {"task": self.task, "wind": self.wind, "scenario": self.case}
        return {name: each for name, each in (every | {"traffic": self.traffic}).items() if each}

    @property
    def has_user_code(self) -> bool:
        inputs = self.inputs.values()
        return type(self.settings.ship) is not Ship or any(each.is_user_code for each in inputs)

    @property
    def may_meet_vessels(self) -> bool:
        """A user's own task may bring them on any map that it draws."""
        return self.settings.has_traffic or self.task.is_user_code

    @property
    def condition(self) -> Condition:
        own, force = self.settings, self.settings.forecast or None
        density = own.density if own.scenario is None and _has_density(own.task) else None
        return Condition(self.task.name, self.wind.name, own.wind_scale, density, force)

    @property
    def weather(self) -> str:
        return self.condition.weather(is_measured(self.wind.value))

    @property
    def case_name(self) -> str:
        return "" if self.case is None else self.case.name

    @property
    def changes(self) -> dict[str, Any]:
        """The further arguments of `Conditions` in which it differs from its task, as JSON."""
        own, task = self.settings, self.task.value
        names = "noise", "stray", "stray_scale", "current", "constrained"
        usual = {name: getattr(Settings, name) for name in names}
        changes = _changed(usual | {"thruster_failure": task.thruster_failure}, own)
        unset: Any = None  # The imperfections then follow the task, the ship and any current.
        faults = replace(own, imperfections=unset, noise="random").imperfections
        parts = {
            "imperfections": _changed(asdict(faults), own.imperfections),
            "arrival": _changed(asdict(task.arrival), own.task.arrival),
        }
        return changes | {name: part for name, part in parts.items() if part}

    @property
    def extras(self) -> dict[str, Any]:
        """Its changes and any recorded traffic, as comparisons and checkpoints store them."""
        traffic = self.traffic and {"name": self.traffic.name, "digest": self.traffic.digest}
        return self.changes | ({"traffic": traffic} if traffic else {})

    @property
    def env_arguments(self) -> dict[str, Any]:
        """For `gym.make` and `gym.make_vec`."""
        settings = {field.name: getattr(self.settings, field.name) for field in fields(Settings)}
        del settings["hold"]  # That is each policy's own.
        return settings | {"task": self.task.value, "max_episode_steps": self.max_steps}

    def make_env(self, render_mode: str | None = None) -> Env:
        # A worker knows only the built-in ids.
        name = ship_env.ENV_ID if self.task.is_user_code else self.task.value.id
        return gym.make(name, render_mode=render_mode, **self.env_arguments)


@dataclass(frozen=True)
class Conditions:
    """Where episodes take place. A list of tasks, winds, scales, forces, densities or scenarios
    gives every combination.

    What only some tasks have, such as a density or noise, applies to those. It is refused where
    none of the tasks has it. Any task can have other vessels, from the scenario or from `traffic`.

    Attributes:
        task: wind, berth, maze, traffic, imperfect, berth-hard, gale, failure, an id or "all". Or
            your own `Task`, which file.py:NAME or module:NAME can name. The default is wind, or
            traffic where other vessels are given.
        wind: none, steady, gusty, adversarial, the path of a wind record, or your own function,
            which file.py:NAME can name.
        wind_scale: the wind's strength, where 1 is the ship's bound. The default is the task's.
        beaufort: wind, wave drift and current of this force, from 3 to 11, in place of a wind
            scale. Several give each policy's rating.
        density: the share of a random map that obstacles cover.
        scenario: a `Scenario` or its file, a chart, a DNV traffic situation, a folder of such
            files, "paper", "imazu", or imazu-01 to imazu-22. The default is a random map for each
            seed.
        ship: supply, dp-supply, otter, or a `Ship` or its file. The default is the task's.
        max_steps: the time limit. The default suits the task and the map's size.
        constrained: each task's constrained form, in which speeding has a cost with a budget.
        imperfections, arrival: `Imperfections` or an `Arrival`, or a dict of the fields to change
            in each task's own.
        noise: for a task with noise, random, which is the default, or adversarial, which hides
            danger.
        thruster_failure: none, random, adversarial, or a thruster's index and the seconds at which
            it fails.
        current: a chosen current, east and north in m/s.
        traffic: an AIS table or a `RecordedTraffic`, whose vessels sail on the scenario's chart.
        stray: how other vessels stray from their tracks: none, adversarial, or by default random.
        stray_scale: how far they stray, where 1 is all that they announce.
    """

    wind: Any = "gusty"
    wind_scale: float | Iterable[float] | None = None
    density: float | Iterable[float] | None = None
    scenario: Any = None
    ship: Ship | str | os.PathLike[str] | None = None
    max_steps: int | None = None
    task: Any = None
    imperfections: Imperfections | Mapping[str, float] | None = None
    noise: str | None = None
    traffic: Any = None
    stray: str | None = None
    stray_scale: float | None = None
    constrained: bool = False
    arrival: Arrival | Mapping[str, float] | None = None
    beaufort: int | Iterable[int] | None = None
    thruster_failure: str | tuple[int, float] | None = None
    current: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if isinstance(value, Iterator) and not callable(value):
                object.__setattr__(self, name, tuple(value))
        with announced("Reading the tasks, maps, winds and traffic."):
            object.__setattr__(self, "_worlds", self._combine())

    def _combine(self) -> list[World]:
        if self.scenario is not None and self.density is not None:
            raise InputError("A density applies only to random maps, so not with a scenario.")
        if self.beaufort is not None and self.wind_scale is not None:
            raise InputError(NOT_BOTH)
        ship = None if self.ship is None else as_ship(self.ship)
        tasks = load_tasks(named := _listed("task", "wind" if self.task is None else self.task))
        if ALL in named and ship and not ship.thrusters:
            tasks = [each for each in tasks if each.value.thruster_failure == "none"]
        ships = [ship or as_ship(each.value.ship) for each in tasks]
        cases: Sequence[Input[Scenario] | None] = [None]
        if self.scenario is not None:
            if len({(each.length, each.beam, each.keel_depth) for each in ships}) > 1:
                raise InputError("A scenario is read for one hull, and these tasks have several.")
            cases = load_cases(_listed("scenario", self.scenario), ships[0])
        busy = self.traffic is not None or any(case and case.value.traffic for case in cases)
        if busy and self.task is None:
            tasks = load_tasks(["traffic"])
        options = [self._options(t, own, busy) for t, own in zip(tasks, ships, strict=True)]
        for name, need in _NEEDS.items():
            if getattr(self, name) is not None and not any(name in own for own in options):
                names = ", ".join(each.name for each in tasks)
                raise InputError(f"{name} does not apply to {names}. It needs {need}.")
        winds = [load_wind(wind) for wind in _listed("wind", self.wind)]
        records = [None if self.traffic is None else load_traffic(self.traffic, c) for c in cases]
        places, worlds = list(zip(cases, records, strict=True)), dict[object, World]()
        for task, own in zip(tasks, options, strict=True):
            for world in self._worlds_of(task, own, winds, places):
                if worlds.setdefault((world.condition, world.case_name), world) is not world:
                    raise InputError(f"The conditions hold {world.weather} twice.")
        return list(worlds.values())

    def _part(self, name: str, own: Any) -> Any:
        """The arrival or the imperfections: as given, or the task's `own` with some changes."""
        if isinstance(given := getattr(self, name), Mapping):
            check_keys(name.removesuffix("s"), given, asdict(own))
            return replace(own, **given)
        if given is not None and not isinstance(given, type(own)):
            kind = type(own).__name__
            raise InputError(f"{name} must be ship_env.{kind} or a dict, not {show(given)}.")
        return own if given is None else given

    def _options(self, chosen: Input[Task], ship: Ship, busy: bool) -> dict[str, Any]:
        """The env's arguments for a task, with those of `_NEEDS` that it has a use for."""
        task = chosen.value
        faults = self._part("imperfections", task.imperfections.scaled(ship.scale))
        vessels = busy or task.vessels_seen > 0 or chosen.is_user_code  # Its maps may add some.
        uses = {
            "density": _has_density(task),
            "wind_scale": task.beaufort is None,
            "thruster_failure": bool(ship.thrusters) or self.thruster_failure == "none",
            "noise": faults.noisy,
            "stray": vessels,
            "stray_scale": vessels,
        }
        given = {k: getattr(self, k) for k in uses if uses[k] and getattr(self, k) is not None}
        given |= {"imperfections": faults, "constrained": self.constrained}
        given["arrival"] = None if self.arrival is None else self._part("arrival", task.arrival)
        return given | {"task": task, "ship": ship, "current": self.current}

    def _worlds_of(
        self, task: Input[Task], options: dict[str, Any], winds: list[Input[Any]], places: list[Any]
    ) -> Iterator[World]:
        """`places` are the cases, each with its recorded traffic."""
        scales = _listed("wind_scale", options.get("wind_scale"))
        strengths = list(itertools.product(scales, _listed("beaufort", self.beaufort)))
        densities = _listed("density", options.get("density", DEFAULT_DENSITY))
        every = itertools.product(winds, densities, strengths, places)
        for wind, density, (scale, force), (case, traffic) in every:
            own = options | {"density": density, "wind_scale": scale, "beaufort": force}
            own["traffic"], scenario = traffic and traffic.value, case and case.value
            settings, limit = Settings(scenario, wind.value, **own), self.max_steps
            limit = time_limit(task.value, scenario, settings.ship) if limit is None else limit
            # A calm and a measured wind are the same at every strength.
            is_scaled = wind.value != "none" and not is_measured(wind.value)
            if is_scaled or (scale, force) == strengths[0]:
                yield World(settings, whole("max_steps", limit), task, wind, case, traffic)


FLAGS = {
    name: "--current-velocity" if name == "current" else f"--{name.replace('_', '-')}"
    for name in Conditions.__annotations__
    if name not in ("imperfections", "arrival")  # Each of their fields has a flag.
}


def _has_density(task: Task) -> bool:
    return isinstance(task.load_maps(), Generator)


def time_limit(task: Task, scenario: Scenario | None, ship: Ship) -> int:
    """The task's own steps, stretched for a slower ship, or as many as a given map needs."""
    if scenario is not None:
        return max(scenario.time_limit(ship), task.time_limit)
    side = MAP_SIZE * ship.scale
    return math.ceil(task.time_limit * Scenario((0, 0, side, side)).time_limit(ship) / TIME_LIMIT)


def _changed(usual: dict[str, Any], given: Any) -> dict[str, Any]:
    values = {name: getattr(given, name) for name in usual if getattr(given, name) != usual[name]}
    return {name: list(v) if isinstance(v, tuple) else v for name, v in values.items()}


def _listed(name: str, value: Any) -> list[Any]:
    """A condition is given as one value or as several."""
    is_many = isinstance(value, Iterable) and not isinstance(value, str) and not callable(value)
    if not (values := list(value) if is_many else [value]):
        raise InputError(f"{name} needs at least one value.")
    return values


def worlds_of(conditions: Conditions) -> list[World]:
    """Task by task. Those that differ only in their case follow each other."""
    if not isinstance(conditions, Conditions):
        raise InputError(f"conditions must be shipwind.Conditions, not {show(conditions)}.")
    return vars(conditions)["_worlds"]


def only_world(conditions: Conditions, purpose: str) -> World:
    """For a `purpose`, such as "Training", that takes no sweep."""
    world, *others = worlds_of(conditions)
    if others:
        hint = " Of a set, name one case, such as imazu-07." * (others[0].case != world.case)
        raise InputError(f"{purpose} takes one task, wind, strength, density and scenario.{hint}")
    return world


def on_task(conditions: Conditions | None, task: Any) -> Conditions:
    """The conditions of a call that takes `task` beside them."""
    if conditions is None:
        return Conditions(task=task)
    worlds_of(conditions)
    if task is not None and conditions.task is not None:
        raise InputError("Give the task once: as task=, or in the Conditions.")
    return conditions if task is None else replace(conditions, task=task)
