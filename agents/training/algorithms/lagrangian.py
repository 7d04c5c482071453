"""PPO-Lagrangian (Ray, Achiam and Amodei, 2019): descent-ascent on J_r - λ (J - d)."""

from torch import Tensor
from torch.distributions import Normal

from .base import Batch, RawPPO, clipped_gain, standardised


class PPOLagrangian(RawPPO):
    """λ ← max(0, λ + η (J - d) / d), and PPO climbs (A - λ A_c) / (1 + λ).

    η is the recipe's `multiplier_rate`.
    """

    has_cost_critic = True

    def adapt(self, excess: float) -> None:
        rise = self.recipe.multiplier_rate * excess
        self.dual["multiplier"] = max(self.dual["multiplier"] + rise, 0.0)

    def actor_loss(self, batch: Batch, ratio: Tensor, now: Normal) -> Tensor:
        (reward, cost), multiplier = standardised(batch.advantages).T, self.dual["multiplier"]
        return -clipped_gain(ratio, (reward - multiplier * cost) / (1 + multiplier))
