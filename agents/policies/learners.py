"""Our learners, how their checkpoints rank, and the names and files of their shipped agents."""

import functools
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ship_env.errors import check_keys, flag
from ship_env.simulation.reward import COST_BUDGET
from ship_env.tasks.registry import BUILT_IN, as_task
from ship_env.tasks.task import Task
from ship_env.tasks.wind import WIND

from ..curves import form_name
from .array_agent import ArrayAgent
from .drivers import Absent

DESIGNED = ("ppo", "sac", "ppo-lagrangian", "ppo-shielded")
CONSTRAINED = ("ppo-lagrangian", "ppo-pid", "p3o", "focops", "ppo-saute")  # These keep a budget.
LEARNERS = tuple(dict.fromkeys((*DESIGNED, "ppo-raw", *CONSTRAINED)))
RAW_LAGRANGIAN = "constrained ppo-lagrangian"
NO_SUCH_SEED = "It has no such training seed on this task."
_FOLDER = Path(__file__).with_name("shipped")
_FORMS = {form_name(t.name, safe): (t.name, safe) for t in BUILT_IN for safe in (False, True)}
SHIPPED = re.compile(rf"(?:({'|'.join(_FORMS)})/)?({'|'.join(LEARNERS)})(?:@([^./\\]*))?")
"""`ppo`, `ppo@2` or `ppo@all`, with any `TASK/` in front. With no seed, it is the best one."""


def kind_of(learner: str, constrained: bool) -> str:
    """A learner's name, but for the one name that stands for two.

    On a plain task, `ppo-lagrangian` has designed features and limits its collisions. On the
    constrained form it keeps the budget. Every kind outside `DESIGNED` is of the raw track.
    """
    return RAW_LAGRANGIAN if constrained and learner == "ppo-lagrangian" else learner


def standing(validation: Mapping[str, Any], recipe: Mapping[str, Any]) -> tuple[float, float]:
    """Orders validation scores, the best highest: most arrivals, and then fewest collisions.

    For `ppo-lagrangian`, each collision past its limit cancels an arrival. The raw track goes by
    the return, less any cost past the budget for a learner that keeps one.
    """
    if (kind := kind_of(recipe["learner"], recipe.get("constrained", False))) not in DESIGNED:
        excess = 0.0 if kind == "ppo-raw" else max(validation["cost"] - COST_BUDGET, 0.0)
        return validation["return"] - excess, -validation["cost"]
    limit = recipe["collision_limit"] if kind == "ppo-lagrangian" else 1.0
    excess = max(validation["collision"] - limit, 0.0)
    return validation["success"] - excess, -validation["collision"]


def shipped_agents(task: Task | str = WIND, constrained: bool = False) -> dict[str, list[Path]]:
    """Each learner's files for a task, one for each training seed, best on validation first.

    A learner that has no agent for the task has an empty list. Only the raw track has agents of
    its own for the constrained form, and the other learners' are those of the plain task.
    """
    form = form_name(as_task(task).name, flag("constrained", constrained))
    return {learner: list(_paths(form, learner).values()) for learner in LEARNERS}


@functools.cache
def _paths(form: str, learner: str) -> dict[str, Path]:
    """By training seed, the best first."""
    if form not in _FORMS:
        return {}
    task, constrained = _FORMS[form]
    name = task if kind_of(learner, constrained) in DESIGNED else form
    files = sorted((_FOLDER if name == WIND.name else _FOLDER / name).glob(f"{learner}-seed*.npz"))

    def rank(path: Path) -> tuple[float, float]:
        agent = ArrayAgent.load(path)
        return standing(agent.results["validation"], agent.recipe)

    return {p.stem.rpartition("seed")[2]: p for p in sorted(files, key=rank, reverse=True)}


def shipped_runs(
    name: re.Match[str], tasks: Sequence[str], constrained: bool
) -> dict[str, dict[str, ArrayAgent | Absent]]:
    """By training seed and task, the agents that a `SHIPPED` name stands for."""
    trained_on, learner, seed = name.groups("")
    forms = {task: trained_on or form_name(task, constrained) for task in tasks}
    if seeds := sorted({s for form in forms.values() for s in _paths(form, learner)}, key=int):
        check_keys(f"training seed of {learner}", [seed or "all"], [*seeds, "all"])
    chosen = seeds if seeds and seed == "all" else [seed]
    return {s: {task: _agent(form, learner, s) for task, form in forms.items()} for s in chosen}


def _agent(form: str, learner: str, seed: str) -> ArrayAgent | Absent:
    if paths := _paths(form, learner):
        path = paths.get(seed or next(iter(paths)))
        return ArrayAgent.load(path) if path else Absent(NO_SUCH_SEED)
    tasks = _FORMS.get(form, [form])[0], WIND.name
    near = (form_name(task, safe) for task in tasks for safe in (False, True))
    hints = (f" {other}/{learner} is that of {other}." for other in near if _paths(other, learner))
    return Absent(f"No {learner} agent is shipped for {form}.{next(hints, '')}")
