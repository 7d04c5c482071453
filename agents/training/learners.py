"""SB3's algorithms, set up as a recipe says, from nothing or from a trained agent's actor."""

import dataclasses
import math
from pathlib import Path
from typing import Any

import numpy as np
from stable_baselines3 import PPO, SAC
from stable_baselines3.common.utils import ConstantSchedule
from stable_baselines3.common.vec_env import VecEnv
from torch import nn

from ship_env.errors import InputError, show
from ship_env.tasks.registry import TASKS

from ..policies.array_agent import ArrayAgent, RawObservation
from ..policies.features import FeatureSet
from ..policies.learners import LEARNERS, RAW_LAGRANGIAN, shipped_agents
from .algorithms.base import RawPPO
from .algorithms.focops import FOCOPS
from .algorithms.lagrangian import PPOLagrangian
from .algorithms.p3o import P3O
from .algorithms.pid import PIDLagrangian
from .algorithms.saute import SautePPO
from .networks import CostCriticPolicy, FeatureExtractor, PpoPolicy, SacPolicy, actor_layers
from .recipe import Recipe

_RAW: dict[str, type[RawPPO]] = {
    "ppo-raw": RawPPO,
    RAW_LAGRANGIAN: PPOLagrangian,
    "ppo-pid": PIDLagrangian,
    "p3o": P3O,
    "focops": FOCOPS,
    "ppo-saute": SautePPO,
}


def make_model(
    recipe: Recipe, env: VecEnv, features: FeatureSet | RawObservation | None = None
) -> PPO | SAC:
    """An untrained model. It is given no seed, since SB3 would pass that on to the env."""
    shared: dict[str, Any] = {"batch_size": recipe.batch_size, "device": "cpu"}
    network: dict[str, Any] = {"activation_fn": nn.ReLU}
    if not recipe.raw:
        network["features_extractor_class"] = FeatureExtractor
    if isinstance(features, FeatureSet) and features.groups:
        network["features_extractor_kwargs"] = dataclasses.asdict(features)
    actor, critic = list(recipe.actor_layers), list(recipe.critic_layers)
    if recipe.learner == "sac":
        network |= {"net_arch": {"pi": actor, "qf": critic}, "optimizer_kwargs": {"fused": True}}
        return SAC(
            SacPolicy,
            env,
            buffer_size=recipe.buffer_size,
            learning_starts=recipe.warm_up,
            tau=recipe.target_rate,
            train_freq=recipe.rollout,
            gradient_steps=recipe.gradient_steps,
            n_steps=recipe.return_steps,
            ent_coef=recipe.entropy_weight,
            policy_kwargs=network,
            **shared,
        )
    network |= {
        "net_arch": {"pi": actor, "vf": critic},
        "log_std_init": math.log(recipe.action_noise),
        "optimizer_kwargs": {"fused": True, "eps": 1e-5},
    }
    model = _RAW.get(recipe.kind, PPO)(
        CostCriticPolicy if recipe.raw else PpoPolicy,
        env,
        n_steps=recipe.rollout,
        n_epochs=recipe.epochs,
        gae_lambda=recipe.gae_lambda,
        ent_coef=recipe.entropy_bonus,
        policy_kwargs=network,
        **shared,
    )
    if isinstance(model, RawPPO):
        model.recipe, model.budget = recipe, env.get_attr("cost_budget", 0)[0] or 0.0
    return model


def follow_schedules(model: Any, recipe: Recipe, share_done: float) -> None:
    """Set the learning rate, the discount, and whether the actor learns, for the coming rollout."""
    model.learning_rate = recipe.learning_rate_at(share_done)
    model.lr_schedule = ConstantSchedule(model.learning_rate)
    buffer = model.replay_buffer if isinstance(model, SAC) else model.rollout_buffer
    model.gamma = buffer.gamma = recipe.discount_at(share_done)  # type: ignore[union-attr]
    if recipe.critic_head_start:
        learns = model.num_timesteps >= recipe.critic_head_start
        for part in (*actor_layers(model.policy), model.policy.log_std):
            part.requires_grad_(learns)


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
