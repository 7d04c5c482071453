import numpy as np
import pytest
from scipy import stats

from shipwind.comparison.statistics import (
    bootstrap,
    exact_interval,
    interquartile_mean,
    probability_of_improvement,
    seed_interval,
    upper_bound,
)


@pytest.mark.parametrize("total", [1, 7, 200, 30_000])
def test_intervals_are_scipys_exact_ones(total):
    for count in {0, 1, total // 3, total - 1, total}:
        both, less = (stats.binomtest(count, total, alternative=a) for a in ("two-sided", "less"))
        assert exact_interval(count, total) == pytest.approx(both.proportion_ci(), abs=1e-9)
        assert upper_bound(count, total) == pytest.approx(less.proportion_ci().high, abs=1e-9)


def test_intervals_cover_every_rate_at_least_as_often_as_they_claim():
    low, high = np.transpose([exact_interval(count, 40) for count in range(41)])
    for rate in np.linspace(0.001, 0.999, 100):
        assert stats.binom.pmf(range(41), 40, rate)[(low <= rate) & (rate <= high)].sum() >= 0.95


def test_no_collision_in_30_000_puts_the_rate_under_one_in_10_000():
    assert upper_bound(0, 30_000) == pytest.approx(1 - 0.05 ** (1 / 30_000))
    assert upper_bound(0, 30_000) < 1e-4 < upper_bound(1, 30_000)


def test_the_interval_over_seeds_covers_students_and_that_of_the_episodes():
    expected = stats.ttest_1samp([0.80, 0.86, 0.83, 0.9], 0).confidence_interval()
    assert seed_interval([800, 860, 830, 900], 1000) == pytest.approx(expected)
    assert seed_interval([1, 9], 10) == (0.0, 1.0)
    assert seed_interval([0, 0, 0], 50) == exact_interval(0, 50)
    assert seed_interval([0, 1, 0], 50)[1] > exact_interval(0, 50)[1]


def test_the_interquartile_mean_is_the_trimmed_mean_with_tasks_of_equal_weight():
    scores = np.random.default_rng(0).uniform(0, 100, (5, 4))
    assert interquartile_mean(list(scores)) == pytest.approx(stats.trim_mean(scores, 0.25, None))
    uneven = [scores[0, :1], scores[1, :3], scores[2, :2]]
    repeated = np.concatenate([np.repeat(own, 12 // len(own)) for own in uneven])
    assert interquartile_mean(uneven) == pytest.approx(stats.trim_mean(repeated, 0.25))


def test_the_probability_of_improvement_is_mann_and_whitneys():
    generator = np.random.default_rng(0)
    first, second = generator.integers(4, size=(3, 5)), generator.integers(4, size=(3, 2))
    expected = stats.mannwhitneyu(first, second, axis=1).statistic.mean() / 10
    assert probability_of_improvement(list(first), list(second)) == pytest.approx(expected)


@pytest.mark.parametrize("tasks", [1, 3])
def test_equal_methods_of_three_seeds_are_seldom_separated_and_unequal_ones_are(tasks, monkeypatch):
    monkeypatch.setattr("shipwind.comparison.statistics._REPLICATES", 200)
    generator, separated = np.random.default_rng(0), []
    for _ in range(100):
        maps = generator.normal(40, 10, (tasks, 1, 60))
        scores = {
            name: list(maps + gain + generator.normal(0, 8, (tasks, 3, 1)))
            for name, gain in (("a", 0), ("equal", 0), ("better", 40))
        }
        a, *others = map(bootstrap, scores, scores.values())
        separated.append([np.prod(other.interval(a)) > 0 for other in others])
    equal, better = np.mean(separated, axis=0)
    assert equal <= 0.07 and better >= 0.9


def test_methods_meet_the_same_resampled_episodes():
    maps = np.random.default_rng(0).uniform(0, 90, (1, 400))
    a, b = bootstrap("a", [maps + 2]), bootstrap("b", [maps])
    assert a.interval()[0] < b.value and a.interval(b)[0] > 0
    assert a.beats(b) == (1.0, (1.0, 1.0))


def test_three_seeds_that_all_win_are_no_certainty():
    scores = {"learner": [np.full((3, 9), 80.0)], "one": [np.full((1, 9), 50.0)]}
    learner, controller = map(bootstrap, scores, scores.values())
    assert learner.beats(controller) == (1, pytest.approx((0.025 ** (1 / 3), 1)))
