"""`RawPPO`: PPO (Schulman et al., 2017), and the base on which each constrained learner builds."""

import collections
import statistics
from typing import Any, NamedTuple

import numpy as np
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.vec_env import VecEnv
from torch import Tensor
from torch.distributions import Normal
from torch.nn.utils import clip_grad_norm_

from ship_env.arrays import Array

from ..networks import CostCriticPolicy
from ..recipe import Recipe

_CLIP = 0.2  # PPO's ε.


class Batch(NamedTuple):
    """A row for each decision. The last two have a column for reward, and any for cost."""

    features: Tensor
    actions: Tensor
    means: Tensor  # Of the policy that chose the actions.
    log_probabilities: Tensor
    advantages: Tensor
    returns: Tensor


def standardised(advantages: Tensor) -> Tensor:
    return (advantages - advantages.mean(0)) / (advantages.std(0) + 1e-8)


def clipped_gain(ratio: Tensor, advantages: Tensor) -> Tensor:
    """PPO's pessimistic surrogate, E[min(ρ A, clip(ρ, 1 - ε, 1 + ε) A)]."""
    return torch.minimum(ratio * advantages, ratio.clamp(1 - _CLIP, 1 + _CLIP) * advantages).mean()


def advantages_by_gae(errors: Tensor, ended: Tensor, decay: float) -> Tensor:
    """Generalised advantage estimates from TD errors (steps, ships, ...). `decay` is γ λ."""
    advantages = errors.clone()
    for step in reversed(range(len(errors) - 1)):
        advantages[step] += decay * ~ended[step] * advantages[step + 1]
    return advantages


class RawPPO(PPO):
    """PPO with running normalisation of observations, and of rewards by their returns.

    It ignores the cost. A subclass changes `adapt`, `actor_loss` or `paid`.

    Attributes:
        recipe: has a subclass's own settings.
        budget: d.
        dual: the figures that a subclass carries from one update to the next.
        recent: the cost and the decisions of the last episodes, as many as there are ships.
    """

    policy: CostCriticPolicy
    recipe: Recipe
    budget: float
    has_cost_critic = False

    def adapt(self, excess: float) -> None:
        """Called before each update, with (J - d) / d."""

    def actor_loss(self, batch: Batch, ratio: Tensor, now: Normal) -> Tensor:
        return -clipped_gain(ratio, standardised(batch.advantages[:, 0]))

    def paid(self, rewards: Array, observations: Array, terminated: Array) -> Array:
        """What to learn from, given the env's rewards and the observations that they came with."""
        return rewards

    def has_moved_enough(self) -> bool:
        """Whether to leave out the rest of an update's epochs."""
        return False

    def _setup_model(self) -> None:
        super()._setup_model()
        self.dual: dict[str, float] = collections.defaultdict(float)
        self.recent: collections.deque[list[float]] = collections.deque(maxlen=self.n_envs)
        self._episodes, self._discounted = np.zeros((self.n_envs, 2)), torch.zeros(self.n_envs, 2)

    def _excluded_save_params(self) -> list[str]:
        own = "recipe", "rollout", "recent", "_episodes", "_discounted"
        return [*super()._excluded_save_params(), *own]

    @torch.no_grad()
    def collect_rollouts(
        self, env: VecEnv, callback: BaseCallback, rollout_buffer: Any, n_rollout_steps: int
    ) -> bool:
        callback.on_rollout_start()
        policy, space, steps = self.policy, self.action_space, []
        normaliser, moments = policy.features_extractor, policy.return_moments
        for _ in range(n_rollout_steps):
            observations = torch.as_tensor(self._last_obs)
            normaliser.moments.update(observations)
            choice = policy.action_distribution(features := normaliser(observations))
            actions = choice.mean + choice.stddev * torch.randn_like(choice.mean)
            outcome = self._sail(env, actions.numpy().clip(space.low, space.high))  # type: ignore[attr-defined]
            steps.append((features, actions, choice.mean, *outcome))
            if not callback.on_step():
                return False
        features, actions, means, signals, discounted, ended, cut, last = (
            torch.cat(each) for each in zip(*steps, strict=True)
        )
        moments.update(discounted)
        # A time limit cuts an episode and does not end it, so its last observation has a value.
        rows = torch.cat([features, normaliser(torch.as_tensor(self._last_obs)), normaliser(last)])
        values, size = policy.values(rows, self.has_cost_critic), len(features)
        following = values[self.n_envs : size + self.n_envs] * ~ended[:, None]
        following[cut] = values[size + self.n_envs :]
        scaled = (signals / moments.deviation)[:, : values.shape[1]]
        errors = (scaled + self.gamma * following - values[:size]).unflatten(0, (-1, self.n_envs))
        decay = self.gamma * self.gae_lambda
        advantages = advantages_by_gae(errors, ended.view(-1, self.n_envs, 1), decay).flatten(0, 1)
        self.old_deviation = policy.log_std.exp()
        chances = Normal(means, self.old_deviation).log_prob(actions).sum(1)
        returns = advantages + values[:size]
        self.rollout = Batch(features, actions, means, chances, advantages, returns)
        callback.on_rollout_end()
        return True

    def _sail(self, env: VecEnv, actions: Array) -> tuple[Tensor, ...]:
        """One decision of every ship.

        Gives reward and cost, their discounted sums so far, which episodes ended, which of those
        a time limit cut, and the last observations of the latter.
        """
        observations, rewards, ended, infos = env.step(actions)
        self._last_obs, self.num_timesteps = observations, self.num_timesteps + self.n_envs  # type: ignore[assignment]
        costs, last = np.array([info["cost"] for info in infos]), np.array(observations)
        self._episodes += np.column_stack([costs, np.ones(self.n_envs)])
        cut = np.zeros(self.n_envs, bool)
        for ship in ended.nonzero()[0].tolist():
            last[ship] = infos[ship]["terminal_observation"]
            cut[ship] = infos[ship]["TimeLimit.truncated"]
            self.recent.append(self._episodes[ship].tolist())
        signals = np.column_stack([self.paid(rewards, last, ended & ~cut), costs]).astype("f4")
        discounted = self.gamma * self._discounted + torch.from_numpy(signals)
        self._episodes[ended], self._discounted = 0, discounted * torch.from_numpy(~ended)[:, None]
        return tuple(map(torch.as_tensor, (signals, discounted, ended, cut, last[cut])))

    def train(self) -> None:
        policy, optimiser = self.policy, self.policy.optimizer
        self._update_learning_rate(optimiser)
        if self.budget and self.recent:
            self.adapt(statistics.fmean(cost for cost, _ in self.recent) / self.budget - 1)
        for _ in range(self.n_epochs):
            for rows in torch.randperm(len(self.rollout.actions)).split(self.batch_size):
                batch = Batch(*(column.index_select(0, rows) for column in self.rollout))
                now = policy.action_distribution(batch.features)
                ratio = (now.log_prob(batch.actions).sum(1) - batch.log_probabilities).exp()
                errors = policy.values(batch.features, self.has_cost_critic) - batch.returns
                loss = self.actor_loss(batch, ratio, now) - self.ent_coef * policy.log_std.sum()
                optimiser.zero_grad()
                (loss + self.vf_coef * errors.square().mean(0).sum()).backward()
                clip_grad_norm_(policy.parameters(), self.max_grad_norm, foreach=True)
                optimiser.step()
            if self.has_moved_enough():
                break
        for name, value in {**self.dual, "std": policy.log_std.exp().mean().item()}.items():
            self.logger.record(f"train/{name}", value)
