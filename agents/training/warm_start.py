"""Beginning a run with the actor of an agent that is trained already."""

from pathlib import Path

import numpy as np

from ship_env.errors import InputError, show
from ship_env.tasks.registry import TASKS

from ..policies.array_agent import ArrayAgent
from ..policies.features import FeatureSet
from ..policies.learners import LEARNERS, shipped_agents
from .recipe import Recipe


def first_agent(recipe: Recipe, features: FeatureSet) -> ArrayAgent:
    """The agent that `start_from` names, as one that takes `features` and acts just as it did."""
    agent = ArrayAgent.load(_path(recipe))
    widths = tuple(len(bias) for _, bias in agent.layers[:-1])
    cannot = f"The run cannot start from {show(recipe.start_from)}"
    remedy = "Give the run the same, or set start_from= to start from nothing."
    if not isinstance(own := agent.features, FeatureSet):
        raise InputError(f"{cannot}, which has no designed features.")
    if widths != recipe.actor_layers:
        raise InputError(f"{cannot}, whose actor_layers are {list(widths)}. {remedy}")
    if agent.squash != "clip":
        raise InputError(f"{cannot}, which is no agent of PPO's: it squashes its actions.")
    if set(own.groups) - set(features.groups) or own.vessels > features.vessels:
        raise InputError(f"{cannot}, which takes {own}: the run has only {features}. {remedy}")
    (weight, bias), *rest = agent.layers
    # Where each of its features lies among the run's.
    shifts = [features.columns[name].start - part.start for name, part in own.columns.items()]
    sizes = [part.stop - part.start for part in own.columns.values()]
    places = np.arange(own.size) + np.repeat(shifts, sizes)
    wider = np.zeros((features.size, len(bias)), np.float32)
    wider[places] = weight * (features.deviation[places] / agent.deviation)[:, None]
    shift = (features.mean[places] - agent.mean) / agent.deviation
    return ArrayAgent(((wider, bias + shift @ weight), *rest), features=features)


def _path(recipe: Recipe) -> Path:
    """TASK/LEARNER is the shipped agent of the run's seed, counting round where there are fewer."""
    task, _, learner = recipe.start_from.partition("/")
    if task in TASKS and learner in LEARNERS:
        if not (paths := sorted(shipped_agents(task)[learner])):
            raise InputError(f"start_from: no {learner} agent is shipped for the task {task}.")
        return paths[recipe.seed % len(paths)]
    if not Path(recipe.start_from).is_file():
        given = show(recipe.start_from)
        raise InputError(f"start_from must be a file, or TASK/LEARNER as in wind/ppo, not {given}.")
    return Path(recipe.start_from)
