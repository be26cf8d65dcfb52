"""A number from a simulation, with its standard error."""

import math
import re
from collections.abc import Callable, Iterator
from dataclasses import KW_ONLY, dataclass, field, replace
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

    Notes
    -----
    An estimate can be shifted and scaled by numbers. Two cannot be combined, since the error of
    the result depends on how they vary together: estimate the expression itself.

    Examples
    --------
    >>> import sdelab as sl
    >>> time = sl.Estimate(12.0417, 0.0312)
    >>> print(time, f"or {time:.3f}")
    12.04 ± 0.03 or 12.042 ± 0.031
    >>> 7 * time - 80
    4.3 ± 0.2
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
    _middle: tuple[float, ...] = ()  # for a median, the sorted samples round it
    # (estimate, scale, shift) that this was made from, whose interval may be lopsided
    _source: "tuple[Estimate, float, float] | None" = field(default=None, compare=False)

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
        """A confidence interval: Wilson's for a share, by ranks for a median, else Student's t."""
        level = real(level, "level")
        if not 0 < level < 1:
            raise SdelabError(f"level must lie between 0 and 1, as 0.95 does, but it is {level:g}.")
        if self._source:
            source, scale, shift = self._source
            ends = [scale * end + shift for end in source.interval(level)]
            return min(ends), max(ends)
        if self.count and self._middle:
            return _between_ranks(self._middle, self.count, level)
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

    def __add__(self, other: "float | Estimate") -> "Estimate":
        if isinstance(other, Estimate) and self._is_exact():
            return other._moved(1, self.value)
        return self._moved(1, _exact(other))

    def __mul__(self, other: "float | Estimate") -> "Estimate":
        if isinstance(other, Estimate) and self._is_exact():
            return other._moved(self.value, 0)
        return self._moved(_exact(other), 0)

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> "Estimate":
        return self._moved(-1, 0)

    def __sub__(self, other: "float | Estimate") -> "Estimate":
        return self + (-other if isinstance(other, Estimate) else -_exact(other))

    def __rsub__(self, other: float) -> "Estimate":
        return self._moved(-1, _exact(other))

    def __truediv__(self, other: "float | Estimate") -> "Estimate":
        if isinstance(other, Estimate) and self._is_exact():
            return self.value / other
        return replace(self * (1 / _exact(other)), value=self.value / _exact(other))

    def __rtruediv__(self, other: float) -> "Estimate":
        if self._is_exact():
            return Estimate(_exact(other) / self.value, 0.0)
        raise SdelabError(
            "An Estimate can be shifted and scaled, but nothing can be divided by one. "
            "Divide by its .value, and by the two ends of its .interval() for the range."
        )

    def _is_exact(self) -> bool:
        return self.stderr == 0 and not self.count

    def _moved(self, scale: float, shift: float) -> "Estimate":
        if scale == 0:
            return Estimate(0 * self.value + shift, 0.0)
        source, old_scale, old_shift = self._source or (self, 1, 0)
        made_from = source, scale * old_scale, scale * old_shift + shift
        value, stderr = scale * self.value + shift, abs(scale) * self.stderr
        return replace(self, value=value, stderr=stderr, _source=made_from)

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
        is_huge_count = 1e9 < abs(value) <= 2**53 and value.is_integer()
        alone = format(value, spec or (".16g" if is_huge_count else ".6g"))
        if math.isnan(error):
            return f"{alone} (too few samples for an error bar)"
        if error == 0 and self._middle:
            return "{0:{3}} (95% interval {1:{3}} to {2:{3}})".format(
                value, *self.interval(), spec or ".16g"
            )
        if error == 0 and self.count and self._share:
            # None in n trials does not prove "never", though the usual formula gives ± 0.
            low, high = self.interval()
            ends = (
                np.format_float_positional(round(end, _decimals(high - low)) + 0.0, trim="-")
                for end in (low, high)
            )
            return f"{alone} (95% interval {' to '.join(ends)})"
        if error == 0:
            return f"{alone} (the same in all {self.count:,} samples)" if self.count else alone
        if spec or math.isinf(value) or math.isinf(error):
            return f"{alone} ± {format(error, spec or '.2g').lstrip(' +')}"
        return _rounded(value, error)


def _exact(number: "float | Estimate") -> float:
    """The other side of a sum or a product, which must have no error of its own."""
    if isinstance(number, Estimate) and not number._is_exact():
        raise SdelabError(
            "Two estimates cannot be combined, because the error depends on how they vary "
            'together. From one run, estimate the expression itself: run.estimate("S - I"), or '
            "sl.Estimate.mean_of(x - y) for arrays over paths. From independent runs, a difference "
            "is sl.Estimate(a.value - b.value, np.hypot(a.stderr, b.stderr))."
        )
    if isinstance(number, Estimate | float):
        return float(number)
    return real(number, "What an Estimate is shifted or scaled by")


def _decimals(error: float) -> int:
    """Decimal places that show one digit of an error, or two if the first is a 1."""
    digits, power = f"{error:.1e}".split("e")
    return -int(power) + digits.startswith("1")


def _rounded(value: float, error: float) -> str:
    size = max(abs(value), error)
    is_huge_count = size <= 2**53 and 1e-4 < error < 1e-13 * size
    if error < 1e-13 * size and not is_huge_count:  # all rounding error, and no sampling error
        return f"{value:.12g}"
    if not (1e-5 <= size < 1e7 or is_huge_count):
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
        # Measured from one of them, equal samples have no spread, and huge ones keep theirs.
        first = samples[0 if where is None else where.argmax()]
        shift = sum((part - first).sum() for part in chunks(samples, where)) / n
        squares = sum(np.square(part - first - shift).sum() for part in chunks(samples, where))
    return Estimate(first + shift, math.sqrt(squares / (n - 1) / n) if n > 1 else math.nan, count=n)


@np.errstate(over="ignore", invalid="ignore")
def var_estimate(samples: np.ndarray) -> Estimate:
    """The unbiased variance. Its error uses the fourth moment, since counts are not normal."""
    n = samples.size
    if n < 2:
        return Estimate(math.nan, math.nan, _note="a variance needs two samples or more")
    offsets = samples - samples[0]
    squares = np.square(offsets - offsets.mean())
    var = squares.sum() / (n - 1)
    kurtosis = np.square(squares / var).mean() if var else 1.0
    return Estimate(var, var * math.sqrt(max(kurtosis - (n - 3) / (n - 1), 0) / n), count=n)


def sd_estimate(samples: np.ndarray) -> Estimate:
    """The root of the unbiased variance, whose relative error is half that of the variance."""
    var = var_estimate(samples)
    sd = math.sqrt(var.value)
    return replace(var, value=sd, stderr=var.stderr / (2 * sd) if sd else 0.0)


def median_estimate(samples: np.ndarray) -> Estimate:
    """The median. Its rank is uncertain by sqrt(n)/2, which the sorted samples make an error."""
    n = samples.size
    if n == 0:
        return Estimate(math.nan, math.nan)
    skipped = max(n // 2 - math.ceil(5 * math.sqrt(n)), 0)
    middle = np.sort(samples)[skipped : n - skipped]
    median = float(np.median(middle))

    def reach(z: float) -> np.ndarray:
        """How far below and above the median the samples lie, z errors of rank away."""
        inside = max(round((middle.size - 1 - z * math.sqrt(n)) / 2), 0)
        return np.abs(middle[[inside, -1 - inside]] - median)

    error = reach(2).sum() / 4
    if np.unique(middle).size < 0.75 * middle.size:
        # A count's median moves in jumps, so the bar must reach the next value that it may take.
        error = max(reach(z).max() / z for z in (2, 3, 4))
    # Fewer than six samples can all lie on one side of the median more than 5% of the time.
    return Estimate(median, error if n >= 6 else math.nan, count=n, _middle=tuple(middle.tolist()))


def _between_ranks(middle: tuple[float, ...], n: int, level: float) -> tuple[float, float]:
    """Two of the middle of n sorted samples that hold the true median with this chance or more."""
    from scipy.special import bdtr

    below = np.arange(len(middle) // 2) + (n - len(middle)) // 2
    safe = int(np.count_nonzero(bdtr(below, n, 0.5) <= (1 - level) / 2))
    return (middle[safe - 1], middle[-safe]) if safe else (-math.inf, math.inf)


STATISTICS: dict[str, Callable[[np.ndarray], Estimate]] = {
    "mean": mean_estimate,
    "var": var_estimate,
    "sd": sd_estimate,
    "median": median_estimate,
}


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
