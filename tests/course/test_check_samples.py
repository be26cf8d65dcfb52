"""The statistical checks: fair to right answers, and not to be passed by wrong ones.

Run this file as a script for the table of false alarms in docs/checks.md.
"""

import math

import numpy as np
import pytest
from scipy import stats

import sdelab as sl
from sdelab import check
from sdelab.course.check.samples import _errors_allowed, _mean_fits, _share_fits, _variance_fits


def survivors(rng, shape):
    """A critical birth and death process from one individual, when 80% of paths are extinct."""
    return (rng.random(shape) < 0.2) * np.ceil(rng.standard_exponential(shape) / -math.log(0.8))


LAWS = {  # how to draw, mean, variance, and the fewest samples advised for a mean and a variance
    "normal": (lambda rng, shape: rng.standard_normal(shape), 0, 1, 50, 100),
    "exponential": (lambda rng, shape: rng.standard_exponential(shape), 1, 1, 100, 300),
    "squared normal": (lambda rng, shape: rng.standard_normal(shape) ** 2, 1, 2, 150, 500),
    "birth and death": (survivors, 1, 8, 300, 1000),
}


def false_alarms(law, trials):
    """Failures of mean, mean with sd, estimate, variance, and a plain five standard errors."""
    draw, mean, variance, for_mean, for_variance = LAWS[law]
    rng, counts = np.random.default_rng(1), np.zeros(5, dtype=int)
    for _ in range(trials // 100):
        more = draw(rng, (100, for_variance))
        x = more[:, :for_mean]
        t = abs(x.mean(1) - mean) / x.std(1, ddof=1) * math.sqrt(for_mean)
        passes = [
            _mean_fits(x, mean),
            _mean_fits(x, mean, sd=variance**0.5),
            t <= _errors_allowed(for_mean),
            _variance_fits(more, variance),
            t <= 5,
        ]
        counts += 100 - np.sum(passes, axis=1)
    return counts


@pytest.mark.parametrize("law", LAWS)
def test_skewed_samples_of_modest_size_pass(law):
    *ours, plain = false_alarms(law, 30_000)
    assert ours == [0, 0, 0, 0]
    if law != "normal":
        assert plain > 0  # so these are samples that a naive check would fail


@pytest.mark.parametrize("n, p", [(50, 0.5), (50, 0.01), (200, 0.9), (2000, 0.001), (2000, 0.3)])
def test_the_exact_false_alarm_rate_of_a_share(n, p):
    refused = [hits for hits in range(n + 1) if not _share_fits(hits / n, n, p)]
    assert 1e-8 < stats.binom.pmf(refused, n, p).sum() <= 1e-6


@pytest.mark.parametrize("n, p", [(50, 0.5), (100, 0.2), (200, 0.1), (1000, 0.02), (1000, 0.5)])
def test_the_exact_false_alarm_rates_on_two_values(n, p):
    """With two values every possible sample can be tried, and weighed by its chance."""
    hits = np.arange(1, n)
    x, chance = 1.0 * (np.arange(n) < hits[:, None]), stats.binom.pmf(hits, n, p)
    variance = p * (1 - p)
    for fits in _mean_fits(x, p), _mean_fits(x, p, sd=variance**0.5), _variance_fits(x, variance):
        assert chance[~fits].sum() < 1e-6


@pytest.fixture
def x():
    return np.random.default_rng(2).normal(10, 2, size=4000)


def test_an_error_of_ten_standard_errors_fails_unless_it_is_allowed_as_bias(x):
    shifts = {
        check.mean: (x, 10, 2),
        check.variance: (x, 4, 4 * 2**0.5),
        check.share: (x > 10, 0.5, 0.5),
        check.estimate: (sl.Estimate.mean_of(x), 10, 2),
    }
    for judge, (answer, truth, sd) in shifts.items():
        error = 10 * sd / math.sqrt(x.size)
        judge(answer, truth)
        judge(answer, truth + error, bias=error)
        for wrong, side in [(truth + 1.2 * error, "low"), (truth - error, "high")]:
            with pytest.raises(AssertionError, match=f"too {side} to be chance. Hint.$"):
                judge(answer, wrong, hint="Hint.")
        with pytest.raises(AssertionError, match="^Mine.$"):
            judge(answer, 1.8 * truth, mistakes=[(truth / 3, "Not mine."), (truth, "Mine.")])


@pytest.mark.parametrize("judge", [check.mean, check.variance, check.distribution])
@pytest.mark.parametrize(
    "samples, message",
    [
        (np.ones(500), "all the same"),
        (1 + 1e-16 * np.arange(500), "all the same"),
        (1.0, "at least 50"),
        (np.arange(49), "at least 50"),
        ([*range(99), np.nan], "NaN"),
        ([*range(99), 1e200], "enormous"),
        (np.arange(200).reshape(2, 100), "shape"),
        (..., "Not attempted"),
    ],
)
def test_what_is_no_sample_fails(judge, samples, message):
    with pytest.raises(AssertionError, match=message):
        judge(samples, 1)


def test_a_wide_error_bar_does_not_pass(x):
    blown_up, stretched = np.append(x, 1e9), 10 + 5 * (x - x.mean())
    for samples, sd in [(blown_up, None), (blown_up, 2), (stretched, 2)]:
        with pytest.raises(AssertionError, match="widely spread"):
            check.mean(samples, 10, sd=sd, mistakes=[(20, "Not this.")])
    with pytest.raises(AssertionError, match="too high"):
        check.variance(blown_up, 4)


def test_a_share_may_be_certain_but_not_a_constant():
    check.share(np.ones(100, dtype=bool), 1)
    with pytest.raises(AssertionError, match="too high"):
        check.share(np.ones(100, dtype=bool), 0.7)
    with pytest.raises(AssertionError, match="True or False"):
        check.share(np.full(100, 0.7), 0.7)


def test_distribution_sees_a_wrong_shape_with_the_right_mean_and_variance(x):
    check.distribution(x, stats.norm(10, 2).cdf)
    with pytest.raises(AssertionError, match="^Normal.$"):
        mistakes = [(stats.norm(10, 2).cdf, "Normal.")]
        check.distribution(x, stats.expon(8, 2).cdf, mistakes=mistakes)


def test_distribution_of_counts():
    counts, law = np.random.default_rng(3).poisson(1, size=2000), stats.poisson(1)
    for form in law.cdf, law.pmf(range(30)):
        check.distribution(counts, form)
        for wrong in counts + 1, counts - 1, counts + 0.5, counts - 0.5:
            with pytest.raises(AssertionError, match="distribution"):
                check.distribution(wrong, form)


@pytest.mark.parametrize(
    "answer, options, message",
    [
        (0.5, {}, "Expected an Estimate"),
        (sl.Estimate(0.5, 0), {}, "no error bar"),
        (sl.Estimate.mean_of([0.5] * 100), {}, "no error bar"),
        (sl.Estimate(0.5, math.nan), {}, "no error bar"),
        (sl.Estimate.share_of([True, False]), {}, "rests on 2 samples"),
        (sl.Estimate(3, 10), {}, "more paths"),
        (sl.Estimate(0.5, 0.02), {"max_stderr": 0.01}, "more paths"),
    ],
)
def test_an_estimate_needs_an_honest_error_bar(answer, options, message):
    with pytest.raises(AssertionError, match=message):
        check.estimate(answer, 0.5, **options)


def test_a_rare_event_that_was_not_seen_is_no_failure():
    check.estimate(sl.Estimate.share_of([False] * 1000), 0.002)
    with pytest.raises(AssertionError, match="too low"):
        check.estimate(sl.Estimate.share_of([False] * 1000), 0.02)


if __name__ == "__main__":
    for name in LAWS:
        print(name, LAWS[name][3:], false_alarms(name, 1_000_000), flush=True)
