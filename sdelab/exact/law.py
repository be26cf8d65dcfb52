"""An exact probability law over a model's states."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from sdelab.guards import check_output_size, choose
from sdelab.plotting import figures
from sdelab.plotting.style import axes, finish
from sdelab.results.display import Report, Reported

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def loss_note(lost: float) -> str:
    """What truncation cost, in no more digits than every machine agrees on."""
    return f"Probability lost to truncation: {'under 1e-6' if lost < 1e-6 else f'{lost:.3g}'}."


def _digits(value: float) -> str:
    """Five significant digits, and none that could be rounding noise."""
    return "" if np.isnan(value) else f"{round(value, 7) + 0.0:.5g}"


class Law(Reported):
    """What `distribution`, `stationary` and `quasi_stationary` return.

    Attributes
    ----------
    lost : float
        The probability that truncation left out. The mean and variance are over the rest.
    """

    def __init__(
        self, title: str, variables: Sequence[str], states: np.ndarray, p: np.ndarray, lost: float
    ) -> None:
        self.variables, self.lost = tuple(variables), lost
        self._title, self._states, self._p = title, states, p

    def _counts(self, name: str) -> np.ndarray:
        return self._states[:, self.variables.index(choose(name, self.variables, "variable"))]

    def marginal(self, name: str) -> np.ndarray:
        """The probabilities of one variable: entry n is the chance that it equals n."""
        counts = self._counts(name)
        check_output_size(counts.max(), f"The law of {name}", "Ask for its mean and variance.")
        return np.bincount(counts, self._p)

    def mean(self, name: str) -> float:
        """The mean of one variable."""
        return float(np.average(self._counts(name), weights=self._p))

    def var(self, name: str) -> float:
        """The variance of one variable."""
        return float(np.average((self._counts(name) - self.mean(name)) ** 2, weights=self._p))

    def plot(self, name: str | None = None, *, ax: Axes | None = None, **style: Any) -> Axes:
        """Draw the law of one variable, by default the first, in black; return the axes.

        Other keywords, such as `color` and `label`, go to Matplotlib.
        """
        name = self.variables[0] if name is None else name
        counts, ax = self._counts(name), axes(ax)
        p = np.bincount(counts - counts.min(), self._p)
        first, last = p.cumsum().searchsorted(np.array([1e-4, 1 - 1e-4]) * p.sum())
        shown = np.arange(first, last + 1)
        dots = {"marker": "o", "markersize": 3.5, "linestyle": "none"} if len(shown) < 100 else {}
        figures.draw_exact(ax, shown + counts.min(), p[shown], "exact", **dots | style)
        return finish(ax, name, "probability")

    def _report(self) -> Report:
        rows = [("variable", "mean", "variance", "chance of zero")]
        for name in self.variables:
            zero = self._p[self._counts(name) == 0].sum()
            rows.append((name, _digits(self.mean(name)), _digits(self.var(name)), _digits(zero)))
        return self._title, rows, [loss_note(self.lost)]
