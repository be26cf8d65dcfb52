"""Fitting a model's parameters to data, by maximum likelihood."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from statistics import NormalDist
from typing import TYPE_CHECKING, cast

import numpy as np
import pandas as pd

from sdelab.equations.expressions import TIME
from sdelab.equations.model import Model
from sdelab.equations.reactions import Reactions
from sdelab.equations.sde import SDE
from sdelab.guards import SdelabError, choose, real, whole
from sdelab.inference.doubts import judge
from sdelab.inference.filters.legs import begin, read_legs, run_leg
from sdelab.inference.likelihood import choose_filter
from sdelab.inference.observations import Observe
from sdelab.inference.ranges import Ranges, read_ranges
from sdelab.inference.search import Search
from sdelab.inference.table import Table
from sdelab.plotting import style as styles
from sdelab.results.display import Report, Reported, counted
from sdelab.results.estimate import Estimate
from sdelab.solvers.request.arguments import Seed

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PATHS = 2000  # in the band of a plot


def fit(
    model: Model,
    data: Table,
    params: str | Sequence[str],
    *,
    time: str | None = None,
    observe: Observe = None,
    t0: float | None = None,
    ranges: Ranges = None,
    particles: int | None = None,
    method: str | None = None,
    dt: float | None = None,
    seed: Seed = None,
    iterations: int | None = None,
    progress: bool | None = None,
) -> Fit:
    """Find the parameters under which the data are most likely, starting from the model's values.

    It warns of a search that did not converge, a maximum on an edge, and parameters that the data
    cannot tell apart.

    Parameters
    ----------
    model, data, time, observe, t0, particles, method, dt, seed, progress
        As for `log_likelihood`. With `particles` the search is by iterated filtering.
    params : list of str
        The parameters to fit. Where the state is not counts, a variable's name fits its start.
    ranges : dict, optional
        The (low, high) that a parameter keeps to, with None for no end. By default one that starts
        positive stays so, and any other is free.
    iterations : int, optional
        The most steps of the search, by default 200 for each parameter; or with `particles`, the
        passes over the data, by default 30.

    Examples
    --------
    >>> import sdelab as sl
    >>> decay = sl.Reactions("X -> 0 ; k*X", initial={"X": 100}, params={"k": 1})
    >>> found = sl.fit(decay, {"t": [0, 1, 2], "X": [100, 60, 36]}, ["k"])
    >>> found.params["k"]
    0.51 ± 0.06
    >>> print("{:.3f} to {:.3f}".format(*found.interval("k")))
    0.395 to 0.648
    """
    likelihood = choose_filter(model, data, time, observe, t0, particles, method, dt, seed)
    free = read_ranges(model, params, ranges)
    counts = likelihood.request.method.jumps if likelihood.request else isinstance(model, Reactions)
    for name in (one.name for one in free if one.name in model.variables):
        if counts or name in likelihood.series.first:
            raise SdelabError(
                f"The start of {name} is a whole count or is in the data, so it cannot be fitted. "
                "Compare sl.log_likelihood for several starts, set with model.replace."
            )
    iterations = None if iterations is None else whole(iterations, "iterations")
    return Fit(model, Search(likelihood, free, iterations), progress)


class Fit(Reported):
    """What `fit` returns.

    Attributes
    ----------
    params : dict
        An `Estimate` of each fitted parameter, whose error is from the likelihood's curvature.
    log_likelihood : float or Estimate
        At the maximum. With particles it is an Estimate, from one more filter.
    model : Reactions or SDE
        The model with the fitted values.
    """

    def __init__(self, model: Model, search: Search, progress: bool | None) -> None:
        self._search, self._progress = search, progress
        self._intervals: dict[tuple[str, float], tuple[float, float]] = {}
        with search.showing(progress, "fit"):
            self._peak = search.maximise()
            best = search.model_at(self._peak.at)
            self.log_likelihood = cast(float | Estimate, search.likelihood(best))
            search.likelihood.review()
            errors = judge(search, self._peak)
        self.model = model.replace(dict(zip(search.names, self._peak.at.tolist())))
        self.params = {k: Estimate(*x) for k, *x in zip(search.names, self._peak.at, errors)}

    def interval(self, name: str, level: float = 0.95) -> tuple[float, float]:
        """A confidence interval from the profile likelihood, which refits the other parameters.

        Where the data set no limit, it ends where the parameter's range does.
        """
        search, level = self._search, real(level, "level")
        name = choose(self.model._declared(name), self.params, "fitted parameter")
        if (name, level) not in self._intervals:
            if not 0 < level < 1:
                raise SdelabError(f"level must lie between 0 and 1, but it is {level:g}.")
            z, i = NormalDist().inv_cdf((1 + level) / 2), search.names.index(name)
            with search.showing(self._progress, f"profile of {name}"):
                low, high = (
                    float(search.limit(self._peak, i, self.params[name].stderr, z, side))
                    for side in (-1, 1)
                )
            self._intervals[name, level] = low, high
        return self._intervals[name, level]

    def summary(self, level: float = 0.95) -> pd.DataFrame:
        """A table of each parameter's estimate, its standard error, and its profile interval."""
        return pd.DataFrame(
            [(x.value, x.stderr, *self.interval(name, level)) for name, x in self.params.items()],
            index=pd.Index(self.params, name="parameter"),
            columns=["estimate", "stderr", "low", "high"],
        )

    def plot(self, *names: str, ax: Axes | None = None) -> Axes:
        """Draw columns of the data, by default all, over the fitted model; return the axes.

        The band holds 90% of the data that the model would give from its start, and the line is
        their median. It includes the noise of observing, but not the parameters' uncertainty.
        """
        series = self._search.likelihood.series
        names = tuple(choose(name, series.columns, "column") for name in names or series.columns)
        (t, values), ax, rng = self._simulate(), styles.axes(ax), np.random.default_rng(0)
        when = np.array([series.rows[0].since, *(row.t for row in series.rows)]) + series.shift
        data = [series.first, *(row.values for row in series.rows)]
        for name in names:
            law = series.laws.get(name)
            drawn = law.draw(values, (_PATHS, len(t)), rng) if law else values[name]
            low, middle, high = np.nanquantile(drawn, [0.05, 0.5, 0.95], axis=0)
            colour, label = styles.colour(series.columns.index(name)), styles.plain(name)
            ax.fill_between(t + series.shift, low, high, color=colour, alpha=0.18, linewidth=0)
            ax.plot(t + series.shift, middle, color=colour, label=f"{label}: fit, median and 90%")
            y = [row.get(name, np.nan) for row in data]
            ax.plot(when, y, "o", color=colour, markeredgecolor="black", label=f"{label}: data")
        return styles.finish(ax, series.time, ", ".join(names))

    def _simulate(self) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        """Times, and the value of every name on each of many paths of the fitted model."""
        series, request = self._search.likelihood.series, self._search.likelihood.request
        model, rows = self._search.model_at(self._peak.at), series.rows
        t = np.linspace(rows[0].since, rows[-1].t, 201)
        if request:
            request = replace(request, paths=_PATHS if request.paths > 1 else 1)
        else:
            dt = np.ptp(t) / max(2000, 50 * len(rows)) if isinstance(model, SDE) else None
            request = read_legs(model, series, None, dt, _PATHS, 0)
        t = t if isinstance(model, Reactions | SDE) else np.unique(t.round())
        _, out = run_leg(begin(request, model), series, rows[0], {}, t, request.threads)
        params = {name: np.array(x) for name, x in model.params.items()}
        return t, params | dict(zip(request.recorded, out.values)) | {TIME.name: t}

    def _report(self) -> Report:
        likelihood, height = self._search.likelihood, self.log_likelihood
        series = likelihood.series
        rows = counted(len(series.rows) + bool(series.first), "row")
        seen = [f"{name} exactly" for name in series.exact_columns]
        seen += [f"{name} as {law.text}" for name, law in series.laws.items()]
        return (
            f"Fit to {rows}, with {', '.join(seen)}",
            [("parameter", "estimate"), *((name, str(x)) for name, x in self.params.items())],
            [f"Log-likelihood {height:{'.3f' * isinstance(height, float)}} ({likelihood.name})."],
        )
