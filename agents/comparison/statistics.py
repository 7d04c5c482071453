"""Exact intervals for counts of episodes, and a bootstrap of methods' scores.

The interquartile mean, the probability of improvement and the stratified bootstrap are those of
Agarwal et al. (2021), "Deep reinforcement learning at the edge of the statistical precipice". A
*run* is one training seed on one task, and its score is the mean over that task's episodes.
"""

import math
import zlib
from collections.abc import Sequence
from statistics import fmean
from typing import NamedTuple

import numpy as np
import scipy

from ship_env.arrays import Floats

_RISK = 0.05  # Every interval and bound is at 95% confidence.
_REPLICATES = 2000  # Our choice. A standard error is then known to within about 2%.
_MOST_DRAWS = 5_000_000  # Of episodes at a time, which bounds the memory.


def upper_bound(count: float, total: int, risk: float = _RISK) -> float:
    """The one-sided Clopper-Pearson bound: the rate at which P(X ≤ count) = risk."""
    if count == total:
        return 1.0
    return float(scipy.special.betaincinv(count + 1, total - count, 1 - risk))


def exact_interval(count: float, total: int) -> tuple[float, float]:
    """The two-sided Clopper-Pearson interval of a rate."""
    return 1 - upper_bound(total - count, total, _RISK / 2), upper_bound(count, total, _RISK / 2)


def seed_interval(counts: Sequence[int], total: int) -> tuple[float, float]:
    """The interval of a rate's mean over training seeds, each of which had `total` episodes.

    It covers Student's over the seeds, and the exact one of `total` episodes at the mean rate. The
    seeds all met the same episodes, so their agreement says nothing of other episodes.
    """
    low, high = exact_interval(fmean(counts), total)
    if len(set(counts)) < 2:
        return low, high
    rates = np.divide(counts, total)
    mean, error = float(rates.mean()), rates.std(ddof=1) / math.sqrt(len(rates))
    half = float(scipy.special.stdtrit(len(rates) - 1, 1 - _RISK / 2) * error)
    return max(min(mean - half, low), 0.0), min(max(mean + half, high), 1.0)


def interquartile_mean(runs: Sequence[Floats]) -> Floats:
    """The mean of the middle half of the runs, where each task has the same weight.

    `runs` holds an array (..., seeds) for each task. A run that straddles a quartile counts in
    part, so that a controller scores as a learner does whose seeds all agree with it.
    """
    values = np.concatenate(runs, axis=-1)
    weights = np.concatenate([np.full(own.shape[-1], 1 / own.shape[-1]) for own in runs])
    order = np.argsort(values, axis=-1)
    quantiles = (weights[order].cumsum(axis=-1) / len(runs)).clip(0.25, 0.75)
    shares = 2 * np.diff(quantiles, prepend=0.25)
    return (shares * np.take_along_axis(values, order, -1)).sum(axis=-1)


def probability_of_improvement(first: Sequence[Floats], second: Sequence[Floats]) -> Floats:
    """That a run of `first` beats one of `second` on a random task. A tie counts half.

    Each holds an array (..., seeds) for each task.
    """
    pairs = zip(first, second, strict=True)
    signs = [np.sign(a[..., :, None] - b[..., None, :]).mean(axis=(-2, -1)) for a, b in pairs]
    return (1 + np.mean(signs, axis=0)) / 2


class Estimate(NamedTuple):
    """A method's score, from 0 to 100, with its bootstrap.

    Attributes:
        replicates: its value on each resample of the training seeds and the episodes.
        unsteadiness: Σ variance² / degrees of freedom, over the parts that come from a few
            training seeds. It is the denominator of the Welch-Satterthwaite equation.
        episodes: how many each training seed had, on all tasks.
        runs, resampled: for each task, its runs' scores (seeds,), and (replicates, seeds).
    """

    value: float
    replicates: Floats
    unsteadiness: float
    episodes: int
    runs: Sequence[Floats]
    resampled: Sequence[Floats]

    def beats(self, other: "Estimate") -> tuple[float, tuple[float, float]]:
        """The probability of improvement, with its percentile interval.

        A few training seeds that all win say little, and no resample shows one that loses. So the
        interval also covers the greatest share of such runs that may have been missed.
        """
        value = float(probability_of_improvement(self.runs, other.runs))
        replicates = probability_of_improvement(self.resampled, other.resampled)
        low, high = np.quantile(replicates, [_RISK / 2, 1 - _RISK / 2]).tolist()
        counts = [sum(map(len, each.runs)) for each in (self, other)]
        trained = [count for count in counts if count > len(self.runs)]
        missed = upper_bound(0, min(trained), _RISK / 2) if trained else 0.0
        return value, (min(low, value * (1 - missed)), max(high, value + missed * (1 - value)))

    def interval(self, other: "Estimate | None" = None) -> tuple[float, float]:
        """Of the score, or of its lead over an `other`.

        It is Student's, on the bootstrap's standard error. Percentiles are too narrow on a few
        seeds. No resample shows a kind of episode that did not happen, such as a rare collision. So
        the interval also covers the greatest share of those that may have been missed.
        """
        value, replicates, unsteadiness, least = *self[:3], 0.0
        if other:
            value, replicates = value - other.value, replicates - other.replicates
            unsteadiness, least = unsteadiness + other.unsteadiness, -100.0
        variance = float(replicates.var())
        freedom = max(variance**2 / unsteadiness, 1.0) if unsteadiness else 1e9
        half = float(scipy.special.stdtrit(freedom, 1 - _RISK / 2)) * math.sqrt(variance)
        missed = upper_bound(0, self.episodes, _RISK / 2)
        low = value - max(half, missed * (value - least))
        high = value + max(half, missed * (100 - value))
        return max(low, least), min(high, 100.0)


def bootstrap(method: str, scores: Sequence[Floats]) -> Estimate:
    """A method's mean score on one task, or its interquartile mean on several.

    It has an array (training seeds, episodes) for each task. Both axes are resampled within each
    task. All methods get the same draws of episodes, since they met the same episodes.
    """
    episodes, seeds = np.random.default_rng(0), np.random.default_rng(zlib.crc32(method.encode()))
    runs, of_seeds, of_both = [own.mean(axis=1) for own in scores], [], []
    for own, means in zip(scores, runs, strict=True):
        # With n - 1 of n seeds, the variance of their mean has no bias (Rao and Wu, 1988).
        drawn = seeds.integers(len(own), size=(_REPLICATES, max(len(own) - 1, 1)))
        of_seeds.append(means[drawn])
        of_both.append(np.take_along_axis(_resampled_means(own, episodes), drawn, 1))
    freedom = min((len(own) - 1 for own in scores if len(own) > 1), default=math.inf)
    unsteadiness = float(_aggregate(of_seeds).var()) ** 2 / freedom
    value, count = float(_aggregate(runs)), sum(own.shape[1] for own in scores)
    return Estimate(value, _aggregate(of_both), unsteadiness, count, runs, of_both)


def _aggregate(runs: Sequence[Floats]) -> Floats:
    return interquartile_mean(runs) if len(runs) > 1 else runs[0].mean(axis=-1)


def _resampled_means(scores: Floats, generator: np.random.Generator) -> Floats:
    """(replicates, seeds), from scores (seeds, episodes)."""
    count, means = scores.shape[1], []
    for part in np.array_split(range(_REPLICATES), math.ceil(_REPLICATES * count / _MOST_DRAWS)):
        drawn = generator.integers(count, size=(len(part), count))
        means.append(np.transpose([own[drawn].mean(axis=1) for own in scores]))
    return np.concatenate(means)
