"""`shipwind train`."""

import contextlib
import dataclasses
import importlib.util
import json
from pathlib import Path
from typing import Any

from ship_env.errors import InputError, require, show

from ..conditions import only_world
from ..curves import form_name
from ..training.recipe import Recipe
from ._flags import ONE_WORLD, Options, conditions_of
from ._progress import Meter

FLAGS = ONE_WORLD
_NEEDED = ("stable_baselines3", "torch", "tensorboard")


def run(
    options: Options,
    learner: str = "ppo",
    seed: int = 0,
    decisions: int | None = None,
    set: tuple[str, ...] = (),
    out: str | None = None,
    resume: bool = False,
) -> None:
    """Train an agent, and keep the checkpoint that does best on validation seeds.

    Args:
        learner: with designed features, ppo, sac, ppo-lagrangian or ppo-shielded. On the raw track,
            ppo-raw, ppo-lagrangian with --constrained, or ppo-pid, p3o, focops or ppo-saute, which
            imply that. Each starts from the recipe of its shipped agents for the task.
        seed: fixes the first weights, the exploration and the episodes.
        decisions: how many actions to learn from. The default is the recipe's.
        set: changes to the recipe, as NAME=VALUE, such as collision_limit=0.05 or
            features=hull,trail. shipwind.training.Recipe lists the names.
        out: the folder for the agent, the checkpoint and the logs. The default is
            runs/LEARNER-seedN, or runs/TASK/LEARNER-seedN for another task than wind, with
            safe-TASK if it is constrained.
        resume: go on from the folder's checkpoint, if it has one, with the same options.
    """
    conditions = conditions_of(options)
    task = only_world(conditions, "Training").settings.task
    changes = _changes(set) | ({} if decisions is None else {"decisions": decisions})
    recipe = Recipe.tuned(learner, task, seed=seed, constrained=conditions.constrained, **changes)
    if recipe.constrained != conditions.constrained:
        conditions = dataclasses.replace(conditions, constrained=True)
    if missing := [name for name in _NEEDED if importlib.util.find_spec(name) is None]:
        raise InputError(f"Training needs {missing[0]}. In a clone, run: pip install '.[train]'")
    from ..training.run import AGENT, CHECKPOINT, LOGS, train

    form = form_name(recipe.task, recipe.constrained)
    runs = Path("runs") if form == "wind" else Path("runs", form)
    folder, meter = Path(out or runs / f"{learner}-seed{seed}"), Meter("decisions")

    def progress(decisions: int, figures: dict[str, float]) -> None:
        text = f"{figures['total/collisions']:,.0f} collisions so far"
        if "episodes/success" in figures:
            text = f"{figures['episodes/success']:.0%} arrive, {text}"
        meter.show(decisions, recipe.stops[-1], text)

    try:
        with meter.bar:
            agent = train(recipe, folder, conditions, resume=resume, report=progress)
    except (KeyboardInterrupt, OSError) as stop:
        if (folder / CHECKPOINT).exists():
            stop.add_note("Add --resume to go on from the last checkpoint.")
        raise
    tally, score = agent.results["training"], agent.results["validation"]
    print(f"Training: {tally['collisions']:,} collisions in {tally['episodes']:,} episodes.")
    print(
        f"Validation, of the checkpoint at {score['decisions']:,} decisions: "
        f"{score['success']:.1%} arrive, {score['collision']:.1%} collide and "
        f"{score['timeout']:.1%} time out, in {score['episodes']:,} episodes."
    )
    if recipe.constrained:
        print(f"Its return is {score['return']:.1f}, at a cost of {score['cost']:.1f}.")
    print(f"Agent: {folder / AGENT}\nTensorBoard logs: {folder / LOGS}")


def _changes(words: tuple[str, ...]) -> dict[str, Any]:
    changes: dict[str, Any] = {}
    for word in words:
        name, equals, text = word.partition("=")
        name = name.replace("-", "_")
        require(equals, "--set takes NAME=VALUE, such as hold=8", word)
        if name in ("learner", "task", "seed", "decisions", "constrained"):
            raise InputError(f"Give {name} as --{name}, not with --set.")
        if name in changes:
            raise InputError(f"--set gives {show(name)} twice.")
        changes[name] = text  # If it is no JSON, the recipe says what it needs instead.
        if name == "features":
            changes[name] = [group for group in text.strip("[]").split(",") if group]
        elif name != "start_from":
            with contextlib.suppress(ValueError, RecursionError):
                changes[name] = json.loads(f"[{text.strip('[]')}]" if "_layers" in name else text)
    return changes
