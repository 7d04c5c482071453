"""SB3's algorithms, set up as a recipe says."""

import dataclasses
import math
from typing import Any

from stable_baselines3 import PPO, SAC
from stable_baselines3.common.utils import ConstantSchedule
from stable_baselines3.common.vec_env import VecEnv
from torch import nn

from ..policies.features import FeatureSet
from .networks import Features, PpoPolicy, SacPolicy, actor_layers
from .recipe import Recipe


def make_model(recipe: Recipe, env: VecEnv, features: FeatureSet | None = None) -> PPO | SAC:
    """An untrained model. It is given no seed, since SB3 would pass that on to the env."""
    shared: dict[str, Any] = {"batch_size": recipe.batch_size, "device": "cpu"}
    network: dict[str, Any] = {"features_extractor_class": Features, "activation_fn": nn.ReLU}
    if features is not None and features.groups:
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
    return PPO(
        PpoPolicy,
        env,
        n_steps=recipe.rollout,
        n_epochs=recipe.epochs,
        gae_lambda=recipe.gae_lambda,
        ent_coef=recipe.entropy_bonus,
        policy_kwargs=network,
        **shared,
    )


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
