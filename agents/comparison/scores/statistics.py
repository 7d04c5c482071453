"""Exact intervals and tests for counts of episodes, and intervals over training seeds."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import special

_RISK = 0.05  # Every interval and bound is at 95% confidence.


def upper_bound(count: int, total: int, risk: float = _RISK) -> float:
    """The one-sided Clopper-Pearson bound: the rate at which P(X ≤ count) = risk."""
    return 1.0 if count == total else float(special.betaincinv(count + 1, total - count, 1 - risk))


def exact_interval(count: int, total: int) -> tuple[float, float]:
    """The two-sided Clopper-Pearson interval of a rate."""
    return 1 - upper_bound(total - count, total, _RISK / 2), upper_bound(count, total, _RISK / 2)


def paired_test(only_first: int, only_second: int) -> float:
    """The two-sided p-value of McNemar's exact test, from the seeds on which two policies differ.

    If both have the same rate, each such seed favours either with probability 1/2.
    """
    if only_first == only_second:
        return 1.0
    fewer, differing = min(only_first, only_second), only_first + only_second
    return min(2 * float(special.bdtr(fewer, differing, 0.5)), 1.0)


def seed_interval(values: Sequence[float], high: float = math.inf) -> tuple[float, float] | None:
    """Student's t interval of the mean over training seeds, cut to lie from 0 to `high`.

    None where the seeds all agree, since an interval of no width would claim certainty.
    """
    if len(set(values)) < 2:
        return None
    mean, error = float(np.mean(values)), np.std(values, ddof=1) / math.sqrt(len(values))
    half = float(special.stdtrit(len(values) - 1, 1 - _RISK / 2) * error)
    return max(mean - half, 0.0), min(mean + half, high)
