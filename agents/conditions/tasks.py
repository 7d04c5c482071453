"""Loads `--task`: a built-in name or id, or a user's `Task`."""

import dataclasses
import math

from ship_env.errors import InputError, show, unknown
from ship_env.limits import TIME_LIMIT
from ship_env.maps.generators.rocks import MAP_SIZE
from ship_env.maps.generators.sheet import Generator
from ship_env.maps.scenario import Scenario
from ship_env.physics.ship import Ship
from ship_env.storage import naming
from ship_env.tasks.registry import BUILT_IN, TASKS, as_task
from ship_env.tasks.task import Task

from ..policies.serialisation import Pickled
from ..policies.user_code import NamedObject, blaming
from .inputs import Input, InputFile

ALL = "all"


def load_tasks(entries: list[Task | str]) -> list[Input[Task]]:
    """Each entry is a name, an id, "all", a `Task`, `file.py:NAME` or `module:NAME`."""
    chosen = [_load(entry) for entry in entries if entry != ALL]
    if ALL in entries:
        named = {each.name for each in chosen}
        chosen = [_load(name) for name in list(TASKS) if name not in named] + chosen
    names = [each.name for each in chosen]
    for name in names:
        if names.count(name) > 1:
            raise InputError(f"Two of the tasks are called {show(name)}.")
    return chosen


def _load(given: Task | str) -> Input[Task]:
    task, source = _find(given)
    if task in BUILT_IN:
        return Input(task.name, as_task(task.name), task.name, InputFile(task.name))
    with naming(f"Task {show(source or task.name)}"):
        if any(task.name == other.name for other in BUILT_IN):
            raise InputError(
                f"It differs from the built-in task {task.name!r}, so its results need another "
                "name."
            )
        maps = task.load_maps()
        if callable(maps):  # A function travels to a worker that lacks its module. A path cannot.
            task = dataclasses.replace(task, maps=maps)
        facts = vars(task) | {"maps": maps, "contract": None}
        for name in ("ship", "beaufort", "thruster_failure"):  # Stored digests are without these.
            if facts[name] == getattr(Task, name):
                del facts[name]
        file = InputFile(source) if source else None
        return Input(task.name, task, Pickled.of(facts, "It").digest, file, is_user_code=True)


def _find(given: Task | str) -> tuple[Task, str | None]:
    if isinstance(given, Task):
        return given, None
    if isinstance(given, str) and any(given in (task.name, task.id) for task in TASKS.values()):
        return as_task(given), None
    if not (reference := NamedObject.named(given)):
        raise InputError(unknown("task", given, [*TASKS, ALL, "file.py:NAME", "module:NAME"]))
    with naming(f"Task {show(given)}"):
        with blaming("It cannot be loaded."):
            task = reference.find()
        if not isinstance(task, Task):
            raise InputError(f"It must be a ship_env.Task, not {show(task)}.")
    return task, given


def has_density(task: Task) -> bool:
    return isinstance(task.load_maps(), Generator)


def time_limit(task: Task, scenario: Scenario | None, ship: Ship) -> int:
    """The task's own steps, stretched for a slower ship, or as many as a given map needs."""
    if scenario is not None:
        return max(scenario.time_limit(ship), task.time_limit)
    side = MAP_SIZE * ship.scale
    return math.ceil(task.time_limit * Scenario((0, 0, side, side)).time_limit(ship) / TIME_LIMIT)
