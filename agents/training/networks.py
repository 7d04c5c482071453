"""SB3's policies, over `policies.features` or raw. Each takes and gives what the env does.

A run's `model.zip` names this module and its classes, so they keep their names.
"""

from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import torch
from stable_baselines3.common.distributions import Distribution
from stable_baselines3.common.policies import ActorCriticPolicy, ContinuousCritic
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor, create_mlp
from stable_baselines3.sac.policies import Actor, SACPolicy
from torch import Tensor, nn

from ship_env.simulation.sensing import RAYS

from ..policies.array_agent import ArrayAgent, RawObservation
from ..policies.features import WIND_LOAD, FeatureSet, mirror_signs


class FeatureExtractor(BaseFeaturesExtractor):
    """Where the features remember, observations end in the rays' wear: see `TrailReadings`."""

    def __init__(
        self, observation_space: gym.Space[Any], groups: Sequence[str] = (), vessels: int = 0
    ) -> None:
        features = FeatureSet(tuple(groups), vessels)
        super().__init__(observation_space, features.size)
        self._features, self._mean, self._deviation = features, features.mean, features.deviation

    def forward(self, observations: Tensor) -> Tensor:
        rows = observations.numpy(force=True)
        parts = (rows[:, :-RAYS], rows[:, -RAYS:]) if self._features.remembers else (rows,)
        features = self._features.of(*parts)
        features -= self._mean
        features /= self._deviation
        return torch.from_numpy(features).to(observations.device)


Features = FeatureExtractor  # Its name in the models that earlier releases stored.


def _signs(observations: Tensor) -> Tensor:
    return torch.from_numpy(mirror_signs(observations.numpy(force=True))).to(observations.device)


def _to_thrust(observations: Tensor, outputs: Tensor) -> Tensor:
    return outputs * _signs(observations) - observations[:, WIND_LOAD].float()


def _from_thrust(observations: Tensor, thrusts: Tensor) -> Tensor:
    return (thrusts + observations[:, WIND_LOAD].float()) * _signs(observations)


class PpoPolicy(ActorCriticPolicy):
    """Shifting and mirroring an action keep its probability density, so PPO's loss is unchanged."""

    def forward(self, obs: Tensor, deterministic: bool = False) -> tuple[Tensor, Tensor, Tensor]:
        outputs, values, log_probabilities = super().forward(obs, deterministic)
        return _to_thrust(obs, outputs), values, log_probabilities

    def evaluate_actions(self, obs: Any, actions: Tensor) -> tuple[Tensor, Tensor, Tensor | None]:
        return super().evaluate_actions(obs, _from_thrust(obs, actions))

    def get_distribution(self, obs: Any) -> Distribution:
        outputs = super().get_distribution(obs).mode()
        return self.action_dist.proba_distribution(_to_thrust(obs, outputs), self.log_std)


class _Actor(Actor):
    def get_action_dist_params(self, obs: Any) -> tuple[Tensor, Tensor, dict[str, Tensor]]:
        outputs, log_deviations, rest = super().get_action_dist_params(obs)
        return _to_thrust(obs, outputs), log_deviations, rest


class _Critic(ContinuousCritic):
    def forward(self, obs: Tensor, actions: Tensor) -> tuple[Tensor, ...]:
        return super().forward(obs, _from_thrust(obs, actions))


class SacPolicy(SACPolicy):
    def make_actor(self, features_extractor: BaseFeaturesExtractor | None = None) -> Actor:
        arguments = self._update_features_extractor(self.actor_kwargs, features_extractor)
        return _Actor(**arguments).to(self.device)

    def make_critic(self, features_extractor: BaseFeaturesExtractor | None = None) -> _Critic:
        arguments = self._update_features_extractor(self.critic_kwargs, features_extractor)
        return _Critic(**arguments).to(self.device)


def actor_layers(policy: PpoPolicy | SacPolicy) -> list[nn.Linear]:
    if isinstance(policy, SacPolicy):
        modules = [*policy.actor.latent_pi, policy.actor.mu]
    else:
        modules = [*policy.mlp_extractor.policy_net, policy.action_net]
    return [module for module in modules if isinstance(module, nn.Linear)]


def copy_actor(agent: ArrayAgent, policy: Any) -> None:
    """Give a policy the agent's weights."""
    with torch.no_grad():
        for module, (weight, bias) in zip(actor_layers(policy), agent.layers, strict=True):
            module.weight.copy_(torch.from_numpy(weight.T))
            module.bias.copy_(torch.from_numpy(bias))


def to_arrays(policy: Any, **details: Any) -> ArrayAgent:
    """A copy of any of our policies. `details` are the agent's other fields."""
    if isinstance(normaliser := policy.features_extractor, Normaliser):
        moments = normaliser.moments
        details |= {"mean": moments.mean.numpy().copy(), "deviation": moments.deviation.numpy()}
    layers = tuple(
        (module.weight.numpy(force=True).T.copy(), module.bias.numpy(force=True).copy())
        for module in actor_layers(policy)
    )
    return ArrayAgent(layers, squash="tanh" if isinstance(policy, SacPolicy) else "clip", **details)


class RunningMoments(nn.Module):
    """Each column's mean and variance over all rows so far, as in SB3's `VecNormalize`."""

    count: Tensor
    mean: Tensor
    variance: Tensor

    def __init__(self, size: int) -> None:
        super().__init__()
        self.register_buffer("count", torch.tensor(1e-4, dtype=torch.float64))
        self.register_buffer("mean", torch.zeros(size))
        self.register_buffer("variance", torch.ones(size))

    @property
    def deviation(self) -> Tensor:
        return (self.variance + 1e-8).sqrt()

    def update(self, rows: Tensor) -> None:
        self.count += len(rows)
        share, errors = len(rows) / self.count.item(), rows - self.mean
        shift = share * errors.mean(0)
        self.mean += shift
        self.variance.lerp_(errors.square().mean(0), share).sub_(shift.square()).clamp_(min=0)


class Normaliser(BaseFeaturesExtractor):
    """It lies inside the policy, so that a saved model needs no second file."""

    def __init__(self, observation_space: gym.spaces.Box) -> None:
        super().__init__(observation_space, observation_space.shape[0])
        self.moments = RunningMoments(self.features_dim)

    def forward(self, observations: Tensor) -> Tensor:
        scores = (observations - self.moments.mean) / self.moments.deviation
        return scores.clamp(-RawObservation.CLIP, RawObservation.CLIP)


class CostCriticPolicy(ActorCriticPolicy):
    """Its critics predict returns of reward and cost, in units of `return_moments.deviation`."""

    features_extractor: Normaliser

    def __init__(self, *arguments: Any, **options: Any) -> None:
        options["features_extractor_class"] = Normaliser
        super().__init__(*arguments, **options)

    def _build_mlp_extractor(self) -> None:
        super()._build_mlp_extractor()
        widths = self.net_arch["vf"] if isinstance(self.net_arch, dict) else self.net_arch
        layers = create_mlp(self.features_dim, 1, widths, self.activation_fn)
        self.cost_critic, self.return_moments = nn.Sequential(*layers), RunningMoments(2)

    def action_distribution(self, features: Tensor) -> torch.distributions.Normal:
        means = self.action_net(self.mlp_extractor.forward_actor(features))
        return torch.distributions.Normal(means, self.log_std.exp())

    def values(self, features: Tensor, with_cost: bool) -> Tensor:
        """Shape (rows, 2), of reward and cost. Without the cost, (rows, 1)."""
        reward = self.value_net(self.mlp_extractor.forward_critic(features))
        return torch.cat([reward, self.cost_critic(features)], 1) if with_cost else reward
