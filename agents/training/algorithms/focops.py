"""FOCOPS (Zhang, Vuong and Ross, 2020): first-order constrained optimisation in policy space."""

import torch
from torch import Tensor
from torch.distributions import Normal, kl_divergence

from .base import Batch, standardised
from .lagrangian import PPOLagrangian


class FOCOPS(PPOLagrangian):
    """Projects π* ∝ π_old exp((A - ν A_c) / λ), the best policy nearby, onto the network.

    It minimises E[(KL(π ‖ π_old) - ρ (A - ν A_c) / λ) · 1(KL ≤ δ)], until the mean KL passes δ.
    ν follows the Lagrangian's rule, up to ν_max.
    """

    def adapt(self, excess: float) -> None:
        super().adapt(excess)
        self.dual["multiplier"] = min(self.dual["multiplier"], self.recipe.most_multiplier)

    def _divergence(self, batch: Batch, now: Normal) -> Tensor:
        return kl_divergence(now, Normal(batch.means, self.old_deviation)).sum(1)

    def actor_loss(self, batch: Batch, ratio: Tensor, now: Normal) -> Tensor:
        (reward, cost), divergence = standardised(batch.advantages).T, self._divergence(batch, now)
        gain = ratio * (reward - self.dual["multiplier"] * cost) / self.recipe.temperature
        return ((divergence - gain) * (divergence.detach() <= self.recipe.kl_limit)).mean()

    @torch.no_grad()
    def has_moved_enough(self) -> bool:
        now = self.policy.action_distribution(self.rollout.features)
        return self._divergence(self.rollout, now).mean().item() > self.recipe.kl_limit
