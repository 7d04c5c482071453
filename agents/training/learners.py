"""SB3's algorithms, set up as a recipe says."""

import dataclasses
import math
from typing import Any

from stable_baselines3 import PPO, SAC
from stable_baselines3.common.utils import ConstantSchedule
from stable_baselines3.common.vec_env import VecEnv
from torch import nn

from ..policies.array_agent import RawObservation
from ..policies.features import FeatureSet
from ..policies.learners import RAW_LAGRANGIAN
from .algorithms.base import RawPPO
from .algorithms.focops import FOCOPS
from .algorithms.lagrangian import PPOLagrangian
from .algorithms.p3o import P3O
from .algorithms.pid import PIDLagrangian
from .algorithms.policy import CostCriticPolicy
from .algorithms.saute import SautePPO
from .networks import FeatureExtractor, PpoPolicy, SacPolicy, actor_layers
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
