"""Penalised PPO, or P3O (Zhang et al., 2022): an exact penalty, and no multiplier."""

import statistics

from torch import Tensor
from torch.distributions import Normal

from .base import Batch, RawPPO, clipped_gain, standardised


class P3O(RawPPO):
    """Minimises L_R + κ max(0, L_C), with L_C = E[max(ρ A_c, clip(ρ) A_c)] + (J - d) / T.

    The paper's cost is discounted, and has 1 - γ in place of 1 / T. Ours is that of an episode of
    T decisions. Both parts of L_C are in units of A_c's deviation, as the paper advises.
    """

    has_cost_critic = True

    def adapt(self, excess: float) -> None:
        decisions = statistics.fmean(length for _, length in self.recent)
        unit = self.rollout.advantages[:, 1].std() * self.policy.return_moments.deviation[1]
        self.dual["violation"] = excess * self.budget / decisions / (unit.item() + 1e-8)

    def actor_loss(self, batch: Batch, ratio: Tensor, now: Normal) -> Tensor:
        reward, cost = standardised(batch.advantages).T
        violation = self.dual["violation"] - clipped_gain(ratio, -cost)
        return -clipped_gain(ratio, reward) + self.recipe.penalty_factor * violation.relu()
