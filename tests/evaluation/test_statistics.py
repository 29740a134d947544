import numpy as np
import pytest
from scipy import stats

from distpair.evaluation.statistics import Tally, best_method, compare, estimate


def tally(*methods):
    return Tally.of(np.array(methods, float))


@pytest.mark.parametrize(("hits", "trials"), [(0, 20), (1, 1), (7, 20), (500, 500), (499, 500)])
def test_successes_get_wilsons_interval(hits, trials):
    value, low, high = estimate([tally(np.arange(trials) < hits)], 0)
    assert (low, high) == pytest.approx(stats.binomtest(hits, trials).proportion_ci(0.95, "wilson"))
    assert 0 <= low <= value <= high <= 1


def test_a_few_equal_fractions_are_not_certainty():
    _, low, high = estimate([tally([0.9, 0.9, 0.9])], 0)
    assert high - low > 0.3


@pytest.mark.parametrize(("shape", "trials"), [((0.2, 2), 30), ((0.5, 0.5), 500), ((30, 3), 100)])
def test_intervals_cover_the_mean_without_being_idly_wide(shape, trials):
    samples = np.random.default_rng(0).beta(*shape, size=(1000, trials))
    _, low, high = np.transpose([estimate([tally(sample)], 0) for sample in samples])
    truth = stats.beta(*shape)
    assert np.mean((low <= truth.mean()) & (truth.mean() <= high)) > 0.93
    assert np.mean(high - low) < 1.3 * 2 * 1.96 * truth.std() / np.sqrt(trials)


def test_splits_that_disagree_widen_the_interval():
    hits = [np.arange(500) < count for count in (150, 250, 350)]
    apart = estimate([tally(split) for split in hits], 0)
    pooled = estimate([tally(np.concatenate(hits))], 0)
    assert apart.value == pooled.value == 0.5
    assert apart.high - apart.low > 5 * (pooled.high - pooled.low)


def test_shards_add_up_to_the_whole_through_json():
    values = np.random.default_rng(0).random((3, 50))
    shards = [Tally.from_json(Tally.of(part).to_json()) for part in np.split(values, [7], axis=1)]
    whole = [Tally.of(values)]
    assert estimate([Tally.total(shards)], 1) == pytest.approx(estimate(whole, 1))
    assert compare([Tally.total(shards)], 1, 0) == pytest.approx(compare(whole, 1, 0))


def test_two_methods_get_mcnemars_test():
    wins, losses, both = 30, 12, 458
    first = [1] * wins + [0] * losses + [1] * both
    second = [0] * wins + [1] * losses + [1] * both
    found = compare([tally(first, second)], 1, 0)
    assert found.difference == pytest.approx(-18 / 500)
    assert found.p_value == pytest.approx(stats.chi2.sf(18**2 / 42, 1))
    assert found.high < 0
    assert not found.tied_with_best


def test_equal_methods_and_tiny_samples_tie():
    assert compare([tally([1, 0, 0.3], [1, 0, 0.3])], 1, 0) == (0, 0, 0, 1, True)
    assert compare([tally([1, 1, 1], [0, 0, 0])], 1, 0).tied_with_best


def test_the_luckiest_of_twelve_equal_methods_seldom_beats_a_given_one():
    runs = [[tally(*run)] for run in np.random.default_rng(0).random((400, 12, 200)) < 0.5]
    found = [compare(run, 0, best_method(run)) for run in runs]
    assert np.mean([not comparison.tied_with_best for comparison in found]) < 0.05
    assert all(comparison.tied_with_best == (comparison.high >= 0) for comparison in found)


@pytest.mark.parametrize("wins", [100, 1000, 100_000])
def test_an_overwhelming_difference_has_a_tiny_p_value_above_zero(wins):
    p_value = compare([tally(np.ones(wins), np.zeros(wins))], 1, 0).p_value
    assert p_value > 0
    assert p_value == pytest.approx(stats.chi2.sf(wins, 1), rel=1e-9, abs=1e-307)


@pytest.mark.parametrize("sizes", [[300] * 3, [300] * 8, [20, 50, 100, 300, 900]])
def test_a_backtests_interval_covers_the_mean_of_dates_that_differ(sizes):
    rng, covered, false_alarms = np.random.default_rng(0), [], []
    for _ in range(400):
        dates = [tally(*rng.random((2, n)) < rng.normal(0.4, 0.08, (2, 1))) for n in sizes]
        _, low, high = estimate(dates, 0, dated=True)
        covered.append(low <= 0.4 <= high)
        false_alarms.append(not compare(dates, 0, 1, dated=True).tied_with_best)
    # The bounds are three standard errors of this simulation from 95% and from 5%.
    assert np.mean(covered) > 0.917
    assert np.mean(false_alarms) < 0.083
