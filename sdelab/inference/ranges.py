"""The parameters to fit, and the range that each keeps to."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from sdelab.equations.model import Model
from sdelab.guards import SdelabError, choose, real

Ranges = Mapping[str, tuple[float | None, float | None]] | None


@dataclass(frozen=True)
class Range:
    """A search moves a free number z, in which a step of 1 changes the value by about half.

    The value folds back at each finite end. A logarithm would put the end at infinity, behind a
    plateau on which a search can stall.
    """

    name: str
    low: float
    high: float
    start: float

    def value(self, z: ArrayLike) -> np.ndarray:
        """The parameter at z."""
        z, width = np.asarray(z), self.high - self.low
        if np.isfinite(width):
            return self.low + width * np.sin(z * self._turn) ** 2
        if self.unbounded:
            return z * self.size / 2
        return self._end + (self.start - self._end) * (np.sinh(z.clip(-60, 60) / 4) / 10) ** 2

    def free(self, value: float) -> float:
        """The z of a value."""
        if np.isfinite(width := self.high - self.low):
            return np.arcsin(np.sqrt((value - self.low) / width)) / self._turn
        if self.unbounded:
            return 2 * value / self.size
        return 4 * np.arcsinh(10 * np.sqrt((value - self._end) / (self.start - self._end)))

    @property
    def size(self) -> float:
        """A typical size of the parameter, never zero."""
        return abs(self.start) or 1

    @property
    def unbounded(self) -> bool:
        """Whether it has no end."""
        return np.isinf(self._end)

    @property
    def _end(self) -> float:
        return self.low if np.isfinite(self.low) else self.high

    @property
    def _turn(self) -> float:
        return min(np.sqrt((self.start - self.low) / (self.high - self.low)) / 4, 0.2)


def values_at(ranges: Sequence[Range], z: np.ndarray) -> np.ndarray:
    """The parameters, given a z or a row of them for each."""
    return np.array([one.value(x) for one, x in zip(ranges, z)])


def free_at(ranges: Sequence[Range], values: np.ndarray) -> np.ndarray:
    """The z of each parameter."""
    return np.array([one.free(x) for one, x in zip(ranges, values)])


def read_ranges(model: Model, params: str | Sequence[str], ranges: Ranges) -> list[Range]:
    """Check the arguments of `fit` that say what may move."""
    typed = [params] if isinstance(params, str) else params
    if isinstance(typed, Mapping) or not np.iterable(typed) or not (typed := [*typed]):
        raise SdelabError(
            f"Give a list of the names to fit, as in {[*model.params][:2]}. The search starts "
            "from the model's values, which model.replace changes."
        )
    names = [*dict.fromkeys(map(model._declared, typed))]
    if not isinstance(ranges, Mapping | None):
        raise SdelabError('ranges must be a dict, as in ranges={"p": (0, 1), "mu": (None, None)}.')
    given = {model._declared(name): pair for name, pair in (ranges or {}).items()}
    for name in given:
        choose(name, names, "fitted parameter")
    found = []
    for name in names:
        start = float({**model.initial, **model.params}[name])
        pair = given.get(name, (0 if start > 0 else None, None))
        if not np.iterable(pair) or len(pair) != 2:
            raise SdelabError(f"ranges[{name!r}] must be (low, high), with None for no end.")
        low, high = (
            end if x is None or x == end else real(x, f"Each end of ranges[{name!r}]")
            for x, end in zip(pair, (-np.inf, np.inf))
        )
        if not (low <= start <= high and low < high):
            raise SdelabError(
                f"{name} starts at {start:g}, which is not in its range, from {low:g} up to "
                f"{high:g}. Change the range, or the start with model.replace."
            )
        inwards = min(high - low, abs(start) or 1) / 10 * ((start == low) - (start == high))
        found.append(Range(name, low, high, start + inwards))
    return found
