"""`Conditions`, and the `World`s that they stand for: each a task, a wind, a map and a ship."""

import itertools
import json
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, fields, replace
from typing import Any

import gymnasium as gym

import ship_env
from ship_env.errors import InputError, check_keys, show, whole
from ship_env.maps.generators.rocks import DEFAULT_DENSITY
from ship_env.maps.scenario import Scenario
from ship_env.physics.imperfections import Imperfections
from ship_env.physics.ship import Ship, as_ship
from ship_env.physics.wind import is_measured
from ship_env.simulation.settings import NOT_BOTH, Settings
from ship_env.tasks.registry import BUILT_IN
from ship_env.tasks.task import Arrival, Task
from ship_env.tasks.wind import WIND

from ..policies.drivers import Env
from ..policies.serialisation import digest
from .cases import Case, load_cases
from .tasks import ALL, ChosenTask, has_density, load_tasks, time_limit
from .traffic import load_traffic
from .winds import NamedInput, load_wind

# The env's arguments that only some worlds have a use for, with their defaults.
DISTURBANCES = {"noise": "random", "stray": "random", "stray_scale": 1.0}
_NEEDS = {
    "density": "maps that have a density, such as those of the task wind",
    "wind_scale": "a task that has no Beaufort force",
    "thruster_failure": "a ship with thrusters, such as dp-supply",
    "noise": "a bound on noise, from the task imperfect or from the imperfections",
    **dict.fromkeys(("stray", "stray_scale"), "other vessels, as in the task traffic"),
}


@dataclass(frozen=True)
class World:
    """One of the combinations that `Conditions` stand for."""

    wind: NamedInput
    settings: Settings
    max_steps: int
    chosen: ChosenTask
    case: Case | None
    recording: NamedInput | None

    @property
    def key(self) -> tuple[str, float, float | None, int | None]:
        """Its wind, wind scale, density and Beaufort force, as in episodes.csv."""
        own = self.settings
        density = own.density if own.scenario is None and has_density(own.task) else None
        return self.wind.name, own.wind_scale, density, own.forecast or None

    @property
    def condition(self) -> tuple[str, str, float, float | None, int | None]:
        """Its task and its key. The cases of a set share them."""
        return self.settings.task.name, *self.key

    @property
    def case_name(self) -> str:
        """Empty on random maps."""
        return "" if self.case is None else self.case.name

    @property
    def changed_imperfections(self) -> dict[str, float]:
        """The fields that are not what the task, the ship and any chosen current give."""
        unset: Any = None
        own = replace(self.settings, imperfections=unset, noise="random").imperfections
        return _changed(own, self.settings.imperfections)

    @property
    def changed_arrival(self) -> dict[str, float]:
        """The fields that are not the task's own."""
        return _changed(self.chosen.task.arrival, self.settings.task.arrival)

    @property
    def disturbances(self) -> dict[str, Any]:
        """Those of `DISTURBANCES`, the failure and the current that are not at their defaults."""
        usual = DISTURBANCES | {"thruster_failure": self.chosen.task.thruster_failure}
        values = {name: getattr(self.settings, name) for name in (*usual, "current")}
        changed = {name: value for name, value in values.items() if value != usual.get(name)}
        return {k: list(v) if isinstance(v, tuple) else v for k, v in changed.items()}

    @property
    def extras(self) -> dict[str, Any]:
        """What an episode depends on besides its wind, map, ship and time limit, as JSON.

        It is empty for `ShipWind-v0` as it was released.
        """
        extras, task, recording = self.disturbances, self.chosen.task, self.recording
        if task != WIND:
            extras |= {"task": task.name, "task_digest": self.chosen.digest}
        if self.settings.constrained:
            extras["constrained"] = True
        if changed := self.changed_imperfections:
            extras["imperfections"] = changed
        if changed := self.changed_arrival:
            extras["arrival"] = changed
        if recording is not None:
            extras["traffic"] = {"name": recording.name, "digest": recording.digest}
        return extras

    @property
    def env_arguments(self) -> dict[str, Any]:
        """For `gym.make` and `gym.make_vec`."""
        settings = {field.name: getattr(self.settings, field.name) for field in fields(Settings)}
        del settings["hold"]  # That is each policy's own.
        return settings | {"task": self.chosen.task, "max_episode_steps": self.max_steps}

    def make_env(self, render_mode: str | None = None) -> Env:
        task = self.chosen.task
        name = task.id if task in BUILT_IN else ship_env.ENV_ID  # A worker knows no other ids.
        return gym.make(name, render_mode=render_mode, **self.env_arguments)


@dataclass(frozen=True)
class Conditions:
    """Where episodes take place. Several tasks, winds, scales, forces, densities or scenarios give
    every combination.

    What only some tasks have, such as a density or noise, applies to those. It is refused where
    none of the tasks has it. Any task can have other vessels, from the scenario or from `traffic`.

    Attributes:
        wind: a name, the path of a wind record, a callable, or a list of these.
        wind_scale: the wind bound as a multiple of the ship's, or a list. None is each task's own.
        density: the share of a random map that obstacles cover, or a list. None is the env's own.
        scenario: None for random maps, a `Scenario`, the path of a scenario, a chart or a folder of
            them, a built-in name such as "paper" or "imazu", or a list of these.
        ship: a `Ship`, a name such as "dp-supply", or the path of its file. None is each task's.
        max_steps: the time limit. None is the one that suits the task and the map.
        task: a name, an id, a `Task`, "file.py:NAME", "module:NAME", a list of these, or "all".
            None is "traffic" where other vessels are given, and else "wind".
        imperfections: `Imperfections`, or a dict of the fields to change in each task's own.
        noise, stray, stray_scale: as for the env.
        traffic: a `RecordedTraffic`, or the path of an AIS table to cut to the chart.
        constrained: each task's constrained form, in which speeding has a cost with a budget.
        arrival: an `Arrival`, or a dict of the fields to change in each task's own.
        beaufort: a force or a list, in place of `wind_scale`. None is each task's own.
        thruster_failure, current: as for the env.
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
        for field in fields(self):
            if isinstance(value := getattr(self, field.name), Iterator) and not callable(value):
                object.__setattr__(self, field.name, tuple(value))
        object.__setattr__(self, "_worlds", self._combine())

    def _combine(self) -> list[World]:
        if self.scenario is not None and self.density is not None:
            raise InputError("A density applies only to random maps, so not with a scenario.")
        if self.beaufort is not None and self.wind_scale is not None:
            raise InputError(NOT_BOTH)
        ship = None if self.ship is None else as_ship(self.ship)
        tasks = load_tasks(named := _listed("task", "wind" if self.task is None else self.task))
        if ALL in named and ship and not ship.thrusters:
            tasks = [each for each in tasks if each.task.thruster_failure == "none"]
        ships = [ship or as_ship(each.task.ship) for each in tasks]
        cases: Sequence[Case | None] = [None]
        if self.scenario is not None:
            if len({(each.length, each.beam, each.keel_depth) for each in ships}) > 1:
                raise InputError("A scenario is read for one hull, and these tasks have several.")
            cases = load_cases(_listed("scenario", self.scenario), ships[0])
        busy = self.traffic is not None or any(case and case.scenario.traffic for case in cases)
        if busy and self.task is None:
            tasks = load_tasks(["traffic"])
        options = [self._options(t.task, own, busy) for t, own in zip(tasks, ships, strict=True)]
        for name, need in _NEEDS.items():
            if getattr(self, name) is not None and not any(name in own for own in options):
                names = ", ".join(each.task.name for each in tasks)
                raise InputError(f"{name} does not apply to {names}. It needs {need}.")
        winds = [load_wind(wind) for wind in _listed("wind", self.wind)]
        places = [(case, self._recording(case)) for case in cases]
        return [
            world
            for chosen, own in zip(tasks, options, strict=True)
            for world in self._worlds_of(chosen, own, winds, places)
        ]

    def _recording(self, case: Case | None) -> NamedInput | None:
        if self.traffic is None:
            return None
        if case is None:
            raise InputError("Recorded traffic needs a chart to sail on: --scenario FILE")
        if case.scenario.traffic:
            raise InputError(f"{case.name} has its own vessels, so it takes no recorded traffic.")
        return load_traffic(self.traffic, case.scenario)

    def _part(self, name: str, own: Any) -> Any:
        """The arrival or the imperfections: as given, or the task's `own` with some changes."""
        given, kind = getattr(self, name), type(own)
        if given is None or isinstance(given, kind):
            return own if given is None else given
        if not isinstance(given, Mapping):
            raise InputError(
                f"{name} must be ship_env.{kind.__name__} or a dict, not {show(given)}."
            )
        check_keys(name.removesuffix("s"), given, asdict(own))
        return replace(own, **given)

    def _options(self, task: Task, ship: Ship, busy: bool) -> dict[str, Any]:
        """The env's arguments for a task, with those of `_NEEDS` that it has a use for."""
        faults = self._part("imperfections", task.imperfections.scaled(ship.scale))
        # A user's maps may add some.
        vessels = busy or task.vessels_seen > 0 or task not in BUILT_IN
        uses = {
            "density": has_density(task),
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
        self,
        chosen: ChosenTask,
        options: dict[str, Any],
        winds: list[NamedInput],
        places: list[tuple[Case | None, NamedInput | None]],
    ) -> list[World]:
        scales = _listed("wind_scale", options.get("wind_scale"))
        strengths = list(itertools.product(scales, _listed("beaufort", self.beaufort)))
        densities = _listed("density", options.get("density", DEFAULT_DENSITY))
        worlds: dict[object, World] = {}
        for wind, density, each, place in itertools.product(winds, densities, strengths, places):
            case, recording = place
            scenario = case.scenario if case else None
            own = options | {"density": density, "traffic": recording and recording.value}
            own["wind_scale"], own["beaufort"] = each
            settings, limit = Settings(scenario, wind.value, **own), self.max_steps
            if limit is None:
                limit = time_limit(chosen.task, scenario, settings.ship)
            world = World(wind, settings, whole("max_steps", limit), chosen, case, recording)
            # A calm and a measured wind are the same at every strength.
            if each != strengths[0] and (wind.value == "none" or is_measured(wind.value)):
                continue
            if (world.key, world.case_name) in worlds:
                raise InputError(
                    f"The conditions hold {describe(*world.key, is_measured(wind.value))} twice."
                )
            worlds[world.key, world.case_name] = world
        return list(worlds.values())


def _changed(own: Any, given: Any) -> dict[str, float]:
    return {name: value for name, value in asdict(given).items() if value != getattr(own, name)}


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


def describe(
    wind: str,
    wind_scale: float,
    density: float | None,
    beaufort: int | None,
    measured: bool = False,
) -> str:
    """A world's key in words."""
    strength = "in full" if measured else f"at {wind_scale:g} x the bound"
    strength = f"at Beaufort {beaufort}" if beaufort else strength
    weather = "no wind" if wind == "none" else f"{wind} wind {strength}"
    return weather if density is None else f"{weather}, density {density:g}"


def content_digest(value: Scenario | Ship) -> str:
    """Of all that an episode depends on, which leaves out where a map lies on the Earth.

    Checkpoints and comparisons store it, so it must not follow the version of the file format.
    """
    content = value.to_dict()
    content.pop("projection", None)
    content["format"] = 2 if "traffic" in content else 1
    return digest(json.dumps(content).encode())
