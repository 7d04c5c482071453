"""The tasks that are known by name, to us and to Gymnasium."""

import sys
from collections.abc import Mapping
from types import MappingProxyType
from typing import Any

import gymnasium
from gymnasium.envs.registration import EnvSpec

from ship_env.errors import InputError, require, unknown, whole
from ship_env.limits import MAX_HOLD
from ship_env.tasks.berth import BERTH
from ship_env.tasks.berth_hard import BERTH_HARD
from ship_env.tasks.failure import FAILURE
from ship_env.tasks.gale import GALE
from ship_env.tasks.imperfect import IMPERFECT
from ship_env.tasks.maze import MAZE
from ship_env.tasks.task import Task
from ship_env.tasks.traffic import TRAFFIC
from ship_env.tasks.wind import WIND

BUILT_IN = (WIND, BERTH, MAZE, TRAFFIC, IMPERFECT, BERTH_HARD, GALE, FAILURE)
_TASKS: dict[str, Task] = {}
TASKS: Mapping[str, Task] = MappingProxyType(_TASKS)
"""Every registered task by its name, the built-in ones first."""


class TaskSpec(EnvSpec):
    """A registered spec whose time limit is that of the task being made, until one is assigned.

    `gym.make` and `gym.make_vec` read the limit from the spec, and tell neither it nor the env
    whether the user gave one. So that call's `task=` and `hold=` are only in its frame.
    """

    @property
    def max_episode_steps(self) -> int | None:
        limit = vars(self)["max_episode_steps"]
        if limit == "task":
            arguments = sys._getframe(1).f_locals.get("env_spec_kwargs", self.kwargs)
            hold = whole("hold", arguments.get("hold", 1), 1, MAX_HOLD)
            return as_task(arguments.get("task", WIND)).holds(hold)
        return limit

    @max_episode_steps.setter
    def max_episode_steps(self, limit: int | None) -> None:
        vars(self)["max_episode_steps"] = limit

    def __eq__(self, other: object) -> bool:
        """It equals what `from_json` makes of it."""
        if type(other) not in (EnvSpec, TaskSpec):
            return NotImplemented
        return all(getattr(self, name) == getattr(other, name) for name in vars(self))


def register_task(task: Task) -> Task:
    """Make a task known to `gym.make` and `gym.make_vec` by its ids, and to `task=` by its name.

    Registering a user's task again replaces it, as when a notebook's cell is run twice.
    """
    require(isinstance(task, Task), "register_task needs a ship_env.Task", task)
    for other in _TASKS.values():
        same = other.name == task.name, other.id == task.id
        clashes = task.id == other.safe_id or task.safe_id == other.id
        if clashes or (any(same) and (other in BUILT_IN or not all(same))):
            raise InputError(f"The task {other.name!r}, {other.id}, has that name or id already.")
    # A user's task travels whole in the spec, since a worker process has not registered it.
    arguments = {} if task is WIND else {"task": task.name if task in BUILT_IN else task}
    # The env checks its own actions and the order of calls, so it needs neither wrapper for that.
    entry: dict[str, Any] = {
        "entry_point": "ship_env.env:ShipWindEnv",
        "vector_entry_point": "ship_env.vector:ShipWindVectorEnv",
        "max_episode_steps": "task",
        "order_enforce": False,
        "disable_env_checker": True,
    }
    for name, kwargs in ((task.id, arguments), (task.safe_id, arguments | {"constrained": True})):
        if task.name in _TASKS:
            gymnasium.registry.pop(name, None)
        gymnasium.register(name, kwargs=kwargs, **entry)  # For its checks of the id.
        gymnasium.registry[name] = TaskSpec(name, kwargs=kwargs, **entry)
    _TASKS[task.name] = task
    return task


def as_task(task: Any) -> Task:
    """A `Task` from itself, from a registered name or id, or from its form in a stored spec."""
    if isinstance(task, Task):
        return task
    if isinstance(task, Mapping):
        return Task.from_dict(task)
    for known in _TASKS.values():
        if isinstance(task, str) and task in (known.name, known.id):
            return known
        if task == known.safe_id:
            raise InputError(f"Give {task} as the task {known.name}, with constrained=True.")
    raise InputError(unknown("task", task, _TASKS))


for _task in BUILT_IN:
    register_task(_task)
