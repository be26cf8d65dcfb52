"""Checks on random answers. Each is set to fail a right one about once in a million runs."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from sdelab.course.check.values import Mistakes, attempted, failure, numbers

_ALARM = 1e-6  # the false-alarm rate of the checks that have an exact bound
_Z = 5.0  # standard errors; a normal variable strays further with chance 6e-7
_FEWEST = 50
_WIDEST = 4.0  # times the true standard deviation


def mean(
    samples: Any,
    expected: float,
    bias: float = 0,
    hint: str = "",
    mistakes: Mistakes = (),
    sd: float | None = None,
) -> None:
    """Check the mean of independent samples.

    Parameters
    ----------
    samples : array_like
        At least 50 finite numbers, not all equal.
    expected : float
        The true mean.
    bias : float
        An allowance, added to the tolerance, for error that more samples would not remove,
        such as that of a time step.
    hint : str
        What to tell a student whose answer fails.
    mistakes : list of (float, str)
        The mean that each classic mistake leads to, with its own hint.
    sd : float, optional
        The true standard deviation of one sample. Give it where you know it: the tolerance
        then does not grow with the spread of a wrong answer.

    Examples
    --------
    >>> import numpy as np, sdelab as sl
    >>> sl.check.mean(np.random.default_rng().poisson(4, size=1000), 4, sd=2)
    """
    x = _sample(samples, hint)

    def fits(target: float, sd: float | None = None) -> bool:
        return abs(x.mean() - target) <= bias + _tolerance(x, target, sd)

    # Wild samples have so wide an error bar that they would agree with anything.
    widest = _WIDEST * sd if sd else abs(expected) * math.sqrt(x.size) / 2 or math.inf
    if x.std() > widest:
        finding = "Your samples are too widely spread for their mean to be judged."
    elif not fits(expected, sd):
        finding = _too_far("The mean of your samples", x.mean(), expected)
    else:
        return
    raise failure(finding, hint, (text for wrong, text in mistakes if fits(wrong)))


def variance(
    samples: Any, expected: float, bias: float = 0, hint: str = "", mistakes: Mistakes = ()
) -> None:
    """Check the variance of independent samples. The arguments are as for `mean`.

    Examples
    --------
    >>> import numpy as np, sdelab as sl
    >>> steps = 0.01 * np.random.default_rng().standard_normal(1000)
    >>> with sl.check.exercise():
    ...     sl.check.variance(steps, 0.01, mistakes=[(0.01**2, "Scale by the root of dt.")])
    Not yet: Scale by the root of dt.
    """
    x = _sample(samples, hint)
    squares = (x - x.mean()) ** 2 * x.size / (x.size - 1)
    found = squares.mean()

    def fits(target: float) -> bool:
        # The last term is for the error of x.mean(), which is all there is for a fair coin.
        tolerance = _tolerance(squares, target) + _Z**2 * target / x.size
        return abs(found - target) <= bias + tolerance and found <= _WIDEST**2 * target + bias

    if not fits(expected):
        finding = _too_far("The variance of your samples", found, expected)
        raise failure(finding, hint, (text for wrong, text in mistakes if fits(wrong)))


def share(
    booleans: Any, expected: float, bias: float = 0, hint: str = "", mistakes: Mistakes = ()
) -> None:
    """Check the share of independent trials that are true, by the exact binomial test.

    The arguments are as for `mean`.

    Examples
    --------
    >>> import numpy as np, sdelab as sl
    >>> sl.check.share(np.random.default_rng().random(1000) < 0.3, 0.3)
    """
    from scipy.special import bdtr

    x = _sample(booleans, hint, varied=False)
    if not np.isin(x, (0, 1)).all():
        raise failure("Expected True or False for each trial.", hint)
    n, hits = x.size, int(x.sum())

    def fits(target: float) -> bool:
        so_few = bdtr(hits, n, np.clip(target - bias, 0, 1))
        so_many = bdtr(n - hits, n, np.clip(1 - target - bias, 0, 1))
        return min(so_few, so_many) > _ALARM / 2

    if not fits(expected):
        finding = _too_far("The share in your samples", hits / n, expected)
        raise failure(finding, hint, (text for wrong, text in mistakes if fits(wrong)))


def distribution(
    samples: Any, expected: Any, bias: float = 0, hint: str = "", mistakes: Mistakes = ()
) -> None:
    """Check the whole law of independent samples, by the largest gap between two CDFs.

    `expected` is a function that gives P(X <= x) for an array x, or for counts the array
    of P(X = 0), P(X = 1), and so on. So is each wrong law in `mistakes`. `bias` is an
    allowance in probability.

    Examples
    --------
    >>> import numpy as np, sdelab as sl
    >>> rng = np.random.default_rng()
    >>> sl.check.distribution(rng.exponential(size=1000), lambda t: 1 - np.exp(-t))
    >>> sl.check.distribution(rng.binomial(2, 0.5, size=1000), [0.25, 0.5, 0.25])
    """
    x = _sample(samples, hint)
    values, counts = np.unique(x, return_counts=True)
    up_to = np.cumsum(counts) / x.size
    # The Dvoretzky-Kiefer-Wolfowitz inequality holds for every law and sample size.
    tolerance = bias + math.sqrt(math.log(2 / _ALARM) / (2 * x.size))

    def fits(law: Any) -> bool:
        cdf = law if callable(law) else _cdf_of_counts(law)
        above = up_to - cdf(values)
        below = cdf(np.nextafter(values, -np.inf)) - (up_to - counts / x.size)
        return bool(np.all(np.maximum(above, below) <= tolerance))

    if not fits(expected):
        finding = "Your samples do not follow the right distribution."
        raise failure(finding, hint, (text for wrong, text in mistakes if fits(wrong)))


def estimate(
    estimate: Any,
    expected: float,
    bias: float = 0,
    max_stderr: float | None = None,
    hint: str = "",
    mistakes: Mistakes = (),
) -> None:
    """Check that an `Estimate` lies within six of its standard errors of the truth.

    `max_stderr` is the largest standard error to accept; it is half of `expected` unless
    given. The other arguments are as for `mean`, which is the better check where the samples
    are at hand, since it can allow for their skew.

    Examples
    --------
    >>> import sdelab as sl
    >>> sl.check.estimate(sl.Estimate(0.52, 0.01), 0.5, max_stderr=0.02)
    """
    attempted(estimate)
    if not hasattr(estimate, "stderr"):
        raise failure("Expected an Estimate, which has a value and a standard error.", hint)
    value, stderr = estimate.value, estimate.stderr
    certain = stderr == 0 and value in (0, 1)  # a share of none or of all

    def fits(target: float) -> bool:
        return abs(value - target) <= bias + (_Z + 1) * stderr

    if not (math.isfinite(value) and (stderr > 0 or certain)):
        finding = "Your estimate has no error bar: it must come from many random paths."
    elif stderr > (max_stderr or abs(expected) / 2 or math.inf):
        finding = f"Your standard error, {stderr:.2g}, is too large: use more paths."
    elif not fits(expected):
        finding = _too_far("Your estimate", value, expected)
    else:
        return
    precise = not fits(expected)
    raise failure(finding, hint, (text for wrong, text in mistakes if precise and fits(wrong)))


def _sample(samples: Any, hint: str, varied: bool = True) -> np.ndarray:
    x = numbers(samples, hint).squeeze()
    if x.ndim > 1 or x.dtype.kind == "c":
        finding = f"Expected one real number for each sample, not an array of shape {x.shape}."
    elif x.size < _FEWEST:
        finding = f"Expected at least {_FEWEST} samples, but got {x.size}."
    elif not (np.abs(x) < 1e50).all():  # beyond this, fourth powers overflow
        finding = "Some of your samples are NaN (not a number), infinite or enormous."
    elif varied and np.ptp(x) <= 1e-12 * np.abs(x).max():
        finding = "Your samples are all the same, but each should be a new random draw."
    else:
        return x
    raise failure(finding, hint)


def _tolerance(x: np.ndarray, target: float, sd: float | None = None) -> float:
    """How far the mean of x may fairly lie from target: _Z standard errors, and more for skew.

    The second term is the Cornish-Fisher correction to Student's t, with the reach of the
    sample's tail in place of its skewness, which a sample tends to understate. A sample that
    missed the long tail has too small a spread as well, so without `sd` the tail that
    matters is the one towards the target.
    """
    centre = x.mean()
    up, down = x.max() - centre, centre - x.min()
    reach = max(up, down) if sd else up if target > centre else down
    return _Z * (sd or x.std(ddof=1)) / math.sqrt(x.size) + _Z**2 * reach / (2 * x.size)


def _cdf_of_counts(probabilities: Any) -> Callable[[np.ndarray], np.ndarray]:
    totals = np.concatenate([[0], np.cumsum(probabilities)])
    return lambda x: totals[np.searchsorted(np.arange(totals.size - 1), x, side="right")]


def _too_far(what: str, found: float, expected: float) -> str:
    return f"{what}, {found:.4g}, is too {'high' if found > expected else 'low'} to be chance."
