"""Simulated paths: many at chosen times, or one in full."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from sdelab.equations.quantities import Quantities
from sdelab.guards import SdelabError, choose, real, whole
from sdelab.plotting import figures
from sdelab.plotting.style import axes, colours, finish
from sdelab.results.display import Report, Reported, counted, failure_notes, frame, origin
from sdelab.results.estimate import STATISTICS, Estimate, share_estimate

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from pandas import DataFrame

_FEW = 10  # with more paths than this, a plot summarises them
_HUGE = 1e8  # past this, values are measured from one of them


@dataclass(frozen=True, eq=False, repr=False)
class ByName(Mapping[str, np.ndarray]):
    """Arrays over paths, looked up by variable, or combined by an expression."""

    _rows: dict[str, np.ndarray]
    _quantities: Quantities | None = None  # these defaults serve pickles that lack them
    _t: np.ndarray | None = None
    _t_max: float = np.inf

    def __getitem__(self, name: str) -> np.ndarray:
        if name in self:
            return self._rows[name]
        t = None if self._t is None else np.minimum(self._t, self._t_max)
        return (self._quantities or Quantities(tuple(self)))(name, self._rows, t)

    def __contains__(self, name: object) -> bool:
        return isinstance(name, str) and name in self._rows

    def __iter__(self) -> Iterator[str]:
        return iter(self._rows)

    def __len__(self) -> int:
        return len(self._rows)

    def __repr__(self) -> str:
        return repr(self._rows)


def _centred(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """An offset, and the rows less it. A sum of huge counts would round their differences away."""
    offset = np.where(np.isfinite(rows[0]) & (np.abs(rows[0]) > _HUGE), rows[0], 0.0)
    return offset, rows - offset if offset.any() else rows


class History(NamedTuple):
    """What a run that goes on from this one needs to know of it."""

    params: dict[str, float]  # as the model gave them
    events: tuple[str, ...]
    leg: int = 0  # how many runs came before it


@dataclass(frozen=True, eq=False, repr=False)
class _Course(Reported):
    """Values of named variables over time."""

    t: np.ndarray
    values: np.ndarray
    variables: tuple[str, ...]
    seed: int | None
    method: str
    _jumps: bool  # drawn as steps
    _random: bool = True
    _quantities: Quantities | None = None
    _history: History = History({}, ())

    @property
    def _reader(self) -> Quantities:
        return self._quantities or Quantities(self.variables)

    def __getitem__(self, name: str) -> np.ndarray:
        return self._reader(name, dict(zip(self.variables, self.values)), self.t)

    def __iter__(self) -> Iterator[str]:
        return iter(self.variables)

    def _chosen(self, names: Sequence[str]) -> dict[str, str]:
        """The quantities to draw, with their colours."""
        if len(names) == 1 and isinstance(names[0], list | tuple):
            names = tuple(names[0])
        others = [name for name in names if name not in self.variables]
        for name in others:
            self._reader.parse(name)  # a mistake should leave no empty figure
        order, chosen = [*self.variables, *others], names or self.variables
        return dict(zip(chosen, colours([order.index(name) for name in chosen])))

    def _finish(
        self, ax: Axes, names: Collection[str], drawn: int, style: dict[str, object]
    ) -> Axes:
        """Complete a plot, on axes that had `drawn` lines before it."""
        figures.tell_apart(ax, ax.lines[drawn:], self._random, style)
        return finish(ax, "time", ", ".join(names) if len(names) < 5 else "value")

    def _frame(self, **leading: np.ndarray) -> DataFrame:
        return frame(leading, {name: self[name].ravel() for name in self.variables})


@dataclass(frozen=True, eq=False, repr=False)
class Paths(_Course):
    """What `simulate` returns: ``run["X"]`` has a row for each path and a column for each time.

    Wherever a name is asked for, a definition, an expression or a condition will do, as in
    ``run["S + I"]`` and ``run.estimate("I == 0")``. A condition is 1 or 0.
    The statistics are over paths, and need no name if the model has only one variable.

    Attributes
    ----------
    t : ndarray
        The output times.
    seed : int
        Pass it to `simulate` to repeat the run.
    failed : int
        Paths that stopped being finite. They hold NaN from then on, and are in no statistic.

    Examples
    --------
    >>> import sdelab as sl
    >>> run = sl.simulate(sl.models.birth_death(), 2, times=[0, 1, 2], paths=500, seed=1)
    >>> run["X"].shape, run.mean("X").shape
    ((500, 3), (3,))
    >>> low, high = run.estimate("X", t=1, stat="var").interval(0.999)
    >>> low < 6 < high
    True
    """

    @cached_property
    def _finite(self) -> np.ndarray:
        return np.isfinite(self.values[:, :, -1]).all(axis=0)

    @property
    def failed(self) -> int:
        """The number of paths that stopped being finite."""
        return int(np.count_nonzero(~self._finite))

    def mean(self, name: str | None = None) -> np.ndarray:
        """The mean at each time."""
        offset, rows = _centred(self._rows(name))
        return offset + rows.mean(axis=0)

    def var(self, name: str | None = None) -> np.ndarray:
        """The unbiased variance at each time; NaN from a single random path."""
        rows = _centred(self._rows(name))[1]
        if not (self._random or self.failed):
            return np.zeros(self.t.size)
        return rows.var(axis=0, ddof=1) if len(rows) > 1 else np.full(self.t.size, np.nan)

    def quantile(self, name: str, q: ArrayLike) -> np.ndarray:
        """The value that a share `q` of paths lie under at each time; a row for each of many q."""
        shares = np.reshape([real(share, "q") for share in np.ravel(q)], np.shape(q))
        if ((shares < 0) | (shares > 1)).any():
            raise SdelabError(f"q must lie from 0 to 1 (0.5 is the median), but it is {shares}.")
        return np.quantile(self._rows(name), shares, axis=0)

    def estimate(
        self, name: str | None = None, t: float | None = None, stat: str = "mean"
    ) -> Estimate:
        """A statistic at the output time `t` (by default the last), with its error.

        `stat` is "mean", "var", "sd" or "median". The mean of a condition is its probability.
        """
        choose(stat, STATISTICS, "stat")
        samples = self._samples(name := self._name(name), t)
        if samples.size and not self._random:
            return Estimate(samples[0] if stat in ("mean", "median") else 0.0, 0.0)
        if stat == "mean" and self._reader.is_condition(name):
            found = share_estimate(int(np.count_nonzero(samples)), samples.size)
        else:
            found = STATISTICS[stat](samples)
        if self.failed:
            return replace(found, _note=f"without {counted(self.failed, 'failed path')}")
        return found

    def to_frame(self) -> DataFrame:
        """A table with the columns path, t and the variables: a row for each path and time."""
        n = self._finite.size
        return self._frame(path=np.repeat(np.arange(n), self.t.size), t=np.tile(self.t, n))

    def plot(
        self, *names: str, ax: Axes | None = None, paths: int | None = None, **style: object
    ) -> Axes:
        """Draw the named variables, or all, against time, and return the axes.

        Up to ten paths are all drawn. Of more, three are drawn (or `paths` of them), with the
        mean and a band that holds the middle 90% of paths. Other keywords, such as
        `color` and `label`, go to Matplotlib.
        """
        chosen, ax = self._chosen(names), axes(ax)
        drawn = len(ax.lines)
        n = self._finite.size if self._random else 1
        shown = (n if n <= _FEW else 3) if paths is None else whole(paths, "paths", least=0)
        if paths is None and n > _FEW and len(chosen) > _FEW:
            shown = 0
        for name, own in chosen.items():
            rows, look = self[name][: min(shown, n)], figures.look(name, own, style, len(chosen))
            faint: figures.Look = {"color": look["color"], "linewidth": 0.7, "alpha": 0.5}
            figures.draw_paths(ax, self.t, rows, self._jumps, look if n <= _FEW else faint)
            if n > _FEW:
                band = self.quantile(name, [0.05, 0.95])
                figures.draw_spread(ax, self.t, self.mean(name), band, look)
        return self._finish(ax, chosen, drawn, style)

    def hist(
        self,
        name: str | None = None,
        t: float | None = None,
        *,
        ax: Axes | None = None,
        bins: int | None = None,
        **style: object,
    ) -> Axes:
        """Draw a histogram at the output time `t` (by default the last), and return the axes.

        Its area is 1, so an exact law can be drawn over it. Counts get a bar each, unless they
        span more than 100 or you ask for fewer `bins`. Other keywords go to Matplotlib.
        """
        samples = self._samples(name := self._name(name), t)
        if not samples.size:
            raise SdelabError("Every path stopped being finite, so there is nothing to draw.")
        edges = figures.value_edges(samples, None if bins is None else whole(bins, "bins"))
        density = np.histogram(samples, edges)[0] / samples.size / np.diff(edges)
        label = f"{name} at t = {self.t[self._column(t)]:g}"
        look, ax = figures.look(label, self._chosen((name,))[name], style, 1), axes(ax)
        figures.draw_density(ax, edges, density, look)
        # A wide bar is the chance of each count in it, unless the values skip counts.
        skips = edges[1] - edges[0] > 1 and 1 not in np.diff(np.unique(samples))
        if skips or (samples != samples.round()).any():
            return finish(ax, name, "probability density")
        if ax.get_xscale() == "linear":
            ax.locator_params(axis="x", integer=True)
        return finish(ax, name, "probability")

    def _name(self, name: str | None) -> str:
        if name is None and len(self.variables) > 1:
            raise SdelabError(f"Name the variable that you want: {', '.join(self.variables)}.")
        return self.variables[0] if name is None else name

    def _samples(self, name: str, t: float | None) -> np.ndarray:
        """The values at one time, of the paths that have not failed."""
        state, column = dict(zip(self.variables, self.values)), self._column(t)
        samples = self._reader(name, state, self.t, np.s_[:, column])[self._finite]
        if bad := samples.size - np.count_nonzero(np.isfinite(samples)):
            raise SdelabError(
                f"{name} has no finite value on {bad:,} of {counted(samples.size, 'path')} at "
                f"t = {self.t[column]:g}. Look for a division by zero, or a logarithm of it."
            )
        return samples

    def _rows(self, name: str | None) -> np.ndarray:
        """The paths that have not failed; if there are none, one row of NaN."""
        rows = self[self._name(name)]
        if self.failed == len(rows):
            return np.full((1, self.t.size), np.nan)
        return rows[self._finite] if self.failed else rows

    def _column(self, t: float | None) -> int:
        if t is None:
            return -1
        t = real(t, "t")
        nearest = int(np.abs(self.t - t).argmin())
        if abs(self.t[nearest] - t) > 1e-9 * abs(t):
            cure = f"simulate with times=[{t:.12g}]" if t < self.t[-1] else "simulate for longer"
            raise SdelabError(
                f"t = {t:.12g} is not one of this run's output times. "
                f"Use the nearest, {self.t[nearest]:.12g}" + (f", or {cure}." if t >= 0 else ".")
            )
        return nearest

    def _report(self) -> Report:
        n = self._finite.size
        title = (
            f"{counted(n, 'path')} at {counted(self.t.size, 'time')} from {self.t[0]:g} to "
            f"{self.t[-1]:g} {origin(self.method, self.seed, self._random)}"
        )
        if self._random and n > 1:
            heading, ends = "mean", [str(self.estimate(name)) for name in self.variables]
        else:
            heading, ends = "value", [f"{x:.6g}" for x in self.values[:, 0, -1]]
        rows = [("variable", f"{heading} at t = {self.t[-1]:g}"), *zip(self.variables, ends)]
        return title, rows, failure_notes(self.failed, n)


@dataclass(frozen=True, eq=False, repr=False)
class Path(_Course):
    """What `sample_path` returns: ``path["X"]`` has a value for each jump or step in ``path.t``.

    Examples
    --------
    >>> import sdelab as sl
    >>> path = sl.sample_path(sl.Reactions("X -> 0 ; X", initial={"X": 3}), 100, seed=1)
    >>> path["X"][:4]
    array([3., 2., 1., 0.])
    """

    def to_frame(self) -> DataFrame:
        """A table with the columns t and the variables."""
        return self._frame(t=self.t)

    def plot(self, *names: str, ax: Axes | None = None, **style: object) -> Axes:
        """Draw the named variables, or all, against time, and return the axes.

        A long path is thinned to what a figure can show, peaks included; to zoom in, plot a slice
        of its arrays. Other keywords, such as `color` and `label`, go to Matplotlib.
        """
        chosen, ax = self._chosen(names), axes(ax)
        drawn = len(ax.lines)
        for name, own in chosen.items():
            look = figures.look(name, own, style, len(chosen))
            figures.draw_paths(ax, self.t, self[name][None], self._jumps, look)
        return self._finish(ax, chosen, drawn, style)

    def _report(self) -> Report:
        title = (
            f"One path of {counted(self.t.size, 'point')} from t = {self.t[0]:g} to "
            f"{self.t[-1]:g} {origin(self.method, self.seed, self._random)}"
        )
        rows = [["variable", "start", "end", "lowest", "highest"]]
        for name, x in zip(self.variables, self.values):
            marks = x[0], x[-1], np.fmin.reduce(x), np.fmax.reduce(x)
            rows.append([name, *(f"{mark:.{16 if self._jumps else 6}g}" for mark in marks)])
        finite = np.isfinite(self.values[:, -1]).all()
        return title, rows, [] if finite else ["The path stopped being finite."]
