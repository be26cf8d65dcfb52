"""A number from a simulation, with its standard error."""

import math
import re
from collections.abc import Iterator
from dataclasses import KW_ONLY, dataclass
from statistics import NormalDist

import numpy as np
from numpy.typing import ArrayLike

from sdelab.guards import SdelabError, real

_CHUNK = 250_000  # samples handled at a time, so that ten million are never copied whole


@dataclass(frozen=True, repr=False)
class Estimate:
    """A simulated number and its standard error, printed with the digits that the error supports.

    Attributes
    ----------
    value, stderr : float
        The estimate and one standard error. `stderr` is 0 for a run without noise,
        and NaN when there are too few samples to tell.
    count : int or None
        The number of random samples behind it.

    Examples
    --------
    >>> import sdelab as sl
    >>> time = sl.Estimate(12.0417, 0.0312)
    >>> print(time, f"or {time:.3f}")
    12.04 ± 0.03 or 12.042 ± 0.031
    >>> sl.Estimate.mean_of([2, 4, 4, 4, 5, 5, 7, 9])
    5.0 ± 0.8
    >>> sl.Estimate.share_of([False] * 1000)
    0 (95% interval 0 to 0.004)
    """

    value: float
    stderr: float
    _: KW_ONLY
    count: int | None = None
    _share: bool = False
    _note: str = ""

    def __post_init__(self) -> None:
        for name in ("value", "stderr"):
            given = getattr(self, name)
            number = float(given) if isinstance(given, float) else real(given, name)
            object.__setattr__(self, name, number)
        if self.stderr < 0:
            raise SdelabError(f"stderr cannot be negative, but it is {self.stderr:g}.")

    @staticmethod
    def mean_of(samples: ArrayLike) -> "Estimate":
        """The mean of independent samples."""
        return mean_estimate(_read(samples))

    @staticmethod
    def var_of(samples: ArrayLike) -> "Estimate":
        """The variance of independent samples, which need not be normal."""
        return var_estimate(_read(samples))

    @staticmethod
    def share_of(booleans: ArrayLike) -> "Estimate":
        """The share of independent trials that are true."""
        trials = _read(booleans)
        if not ((trials == 0) | (trials == 1)).all():
            raise SdelabError("share_of needs True or False for each trial, such as `x == 0`.")
        return share_estimate(int(np.count_nonzero(trials)), trials.size)

    def interval(self, level: float = 0.95) -> tuple[float, float]:
        """A confidence interval: Wilson's for a share, and otherwise Student's t."""
        level = real(level, "level")
        if not 0 < level < 1:
            raise SdelabError(f"level must lie between 0 and 1, as 0.95 does, but it is {level:g}.")
        z = -NormalDist().inv_cdf((1 - level) / 2)
        if self.count and self._share:
            low, high = wilson(self.value, self.count, z)
            return float(low), float(high)
        if self.count:
            from scipy.special import stdtrit

            z = -float(stdtrit(self.count - 1, (1 - level) / 2))
        return self.value - z * self.stderr, self.value + z * self.stderr

    def __float__(self) -> float:
        return self.value

    def __format__(self, spec: str) -> str:
        # A width is for the whole text, so that tables line up; the rest is for each number.
        align, sign, width, digits = re.findall(r"(.?[<>^])?([-+ ]?z?#?)(\d*)(.*)", spec)[0]
        return format(self._text(sign + digits), (align or ">") + width)

    def __str__(self) -> str:
        return self._text("")

    def __repr__(self) -> str:
        return f"{self} ({self._note})" if self._note else str(self)

    def _text(self, spec: str) -> str:
        value, error = self.value, self.stderr
        if math.isnan(value):
            return "undefined"
        alone = format(value, spec or ".6g")
        if math.isnan(error):
            return f"{alone} (too few samples for an error bar)"
        if error == 0 and self.count and self._share:
            # None in n trials does not prove "never", though the usual formula gives ± 0.
            low, high = self.interval()
            ends = (
                f"{end:.{_decimals(high - low)}f}".rstrip("0").rstrip(".") for end in (low, high)
            )
            return f"{alone} (95% interval {' to '.join(ends)})"
        if error == 0:
            return f"{alone} (the same in all {self.count:,} samples)" if self.count else alone
        if spec or math.isinf(value) or math.isinf(error):
            return f"{alone} ± {format(error, spec or '.2g').lstrip(' +')}"
        return _rounded(value, error)


def _decimals(error: float) -> int:
    """Decimal places that show one digit of an error, or two if the first is a 1."""
    digits, power = f"{error:.1e}".split("e")
    return -int(power) + digits.startswith("1")


def _rounded(value: float, error: float) -> str:
    size = max(abs(value), error)
    if error < 1e-13 * size:  # all rounding error, and no sampling error
        return f"{value:.12g}"
    if not 1e-5 <= size < 1e7:
        power = max(math.floor(math.log10(size)), -307)
        return f"({_rounded(value / 10.0**power, error / 10.0**power)})e{power}"
    places = _decimals(error)
    return " ± ".join(f"{round(x, places):z.{max(places, 0)}f}" for x in (value, error))


def _read(samples: ArrayLike) -> np.ndarray:
    try:
        array = np.asarray(samples, dtype=float)
    except (TypeError, ValueError):
        raise SdelabError(f"The samples must be numbers, but they are {samples!r:.60}.") from None
    if array.ndim != 1 or not array.size:
        raise SdelabError(
            f"The samples must be a list with one number for each path, but their shape is "
            f"{array.shape}. From an array of (paths, times), pick one time, as in x[:, -1]."
        )
    if bad := array.size - np.count_nonzero(np.isfinite(array)):
        raise SdelabError(
            f"{bad:,} of the {array.size:,} samples are NaN or infinite. "
            "Find out why; x[np.isfinite(x)] leaves them out."
        )
    return array


def chunks(samples: np.ndarray, where: np.ndarray | None = None) -> Iterator[np.ndarray]:
    """Yield the samples, or those that `where` marks, a few at a time."""
    for start in range(0, samples.size, _CHUNK):
        part = slice(start, start + _CHUNK)
        yield samples[part] if where is None else samples[part][where[part]]


def mean_estimate(samples: np.ndarray, where: np.ndarray | None = None) -> Estimate:
    """The mean of finite samples, or of those that `where` marks; undefined if there are none."""
    n = samples.size if where is None else int(np.count_nonzero(where))
    if n == 0:
        return Estimate(math.nan, math.nan)
    with np.errstate(over="ignore", invalid="ignore"):
        # Measured from one of them, equal samples have exactly their own mean and no spread.
        first = samples[0 if where is None else where.argmax()]
        mean = first + sum((part - first).sum() for part in chunks(samples, where)) / n
        squares = sum(np.square(part - mean).sum() for part in chunks(samples, where))
    return Estimate(mean, math.sqrt(squares / (n - 1) / n) if n > 1 else math.nan, count=n)


def var_estimate(samples: np.ndarray) -> Estimate:
    """The unbiased variance. Its error uses the fourth moment, since counts are not normal."""
    n = samples.size
    if n < 2:
        return Estimate(math.nan, math.nan, _note="a variance needs two samples or more")
    with np.errstate(over="ignore", invalid="ignore"):
        squares = np.square(samples - mean_estimate(samples).value)
        var = squares.sum() / (n - 1)
        kurtosis = np.square(squares / var).mean() if var else 1.0
    return Estimate(var, var * math.sqrt(max(kurtosis - (n - 3) / (n - 1), 0) / n), count=n)


def share_estimate(hits: int, n: int) -> Estimate:
    """The share of `n` trials that were hits; undefined if there were no trials."""
    if n == 0:
        return Estimate(math.nan, math.nan)
    p = hits / n
    return Estimate(p, math.sqrt(p * (1 - p) / n) if n > 1 else math.nan, count=n, _share=True)


def wilson(p: float | np.ndarray, n: int, z: float) -> tuple[np.ndarray, np.ndarray]:
    """Wilson's interval: the chances from which a share `p` lies within `z` standard errors."""
    centre = (p + z * z / (2 * n)) / (1 + z * z / n)
    half = z * np.sqrt(p * (1 - p) / n + (z / (2 * n)) ** 2) / (1 + z * z / n)
    return np.where(p == 0, 0.0, centre - half), np.where(p == 1, 1.0, centre + half)
