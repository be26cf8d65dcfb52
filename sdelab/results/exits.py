"""When each path first met a condition, and which it met."""

from __future__ import annotations

import re
from collections.abc import Sequence
from contextvars import ContextVar
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from sdelab.equations.conditions import find_condition
from sdelab.equations.quantities import Quantities
from sdelab.guards import SdelabError, choose, whole
from sdelab.plotting import figures
from sdelab.plotting.style import axes, colour, finish
from sdelab.results.display import Report, Reported, counted, failure_notes, frame, origin
from sdelab.results.estimate import Estimate, chunks, mean_estimate, share_estimate, wilson
from sdelab.results.paths import ByName
from sdelab.results.times import read_times

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from pandas import DataFrame

# Wording that the exact exit times share, so that the two tables and plots line up.
OUTCOMES = ("any exit", "tied", "unfinished")
TIE_NOTE = "A tied path counts for each condition that it met."
EXITED = "share of paths that have exited"
_LATE = 1 + 1e-12  # three steps of 0.1 end a hair after 0.3
# A sweep listens here for what mean times leave out, since their bare values no longer say it.
omissions: ContextVar[list[str]] = ContextVar("omissions")


class ExitTimes(Reported):
    """What `exit_times` returns: how each path ended, and estimates over the paths.

    Attributes
    ----------
    times : ndarray
        Each path's exit time; inf if it did not exit by `t_max`.
    state : mapping
        ``state["X"]`` is where each path ended. It takes expressions and conditions too.
    unfinished, tied : Estimate
        The shares of paths that met no condition, and that met two or more at once.
    failed : int
        Paths that stopped being finite. They are in no estimate.
    seed : int
        Pass it to `exit_times` to repeat the run.

    Examples
    --------
    >>> import sdelab as sl
    >>> decay = sl.Reactions("X -> 0 ; X", initial={"X": 1})
    >>> exits = sl.exit_times(decay, until="X < 1", t_max=1, paths=100_000, seed=1)
    >>> round(exits.unfinished.value, 1), round(exits.mean_time().value, 1)
    (0.4, 0.4)
    """

    def __init__(
        self,
        times: np.ndarray,
        met: np.ndarray,
        state: np.ndarray,
        failed: np.ndarray,
        conditions: Sequence[str],
        variables: Sequence[str],
        t_max: float,
        seed: int | None,
        method: str,
        random: bool = True,
        _quantities: Quantities | None = None,
    ) -> None:
        self.times = times
        self.state = ByName(dict(zip(variables, state)), _quantities, times, t_max)
        self.conditions, self.variables = tuple(conditions), tuple(variables)
        self.t_max, self.seed, self.method = t_max, seed, method
        self.failed = int(np.count_nonzero(failed))
        self._met = met & ~failed if self.failed else met
        self._count, self._random = times.size - self.failed, random

    def probability(self, condition: str | None = None) -> Estimate:
        """The share of paths that exited by this condition, or by any, within `t_max`."""
        return self._share(np.count_nonzero(self._exited(condition)))

    def mean_time(self, condition: str | None = None) -> Estimate:
        """The mean exit time of the paths that exited by this condition, or by any."""
        found = self._mean_time(self._exited(condition))
        left = [counted(self.failed, "failed path")] if self.failed else []
        if waiting := self._waiting():
            left.append(f"the {self._percent(waiting)} of paths unfinished at t = {self.t_max:g}")
        note = "without " + " and ".join(left) if left else ""
        if np.isnan(found.value):
            note = f"no such exit by t = {self.t_max:g}"
        omissions.get([]).append(note)
        return replace(found, _note=note)

    def cdf(self, t: ArrayLike, condition: str | None = None) -> Estimate | np.ndarray:
        """The share of paths that exited by this condition, or by any, within `t`.

        One time gives an Estimate, and an array of times an array of plain numbers.
        """
        times = read_times(t)
        if (times > self.t_max * _LATE).any() and self._waiting():
            raise SdelabError(
                f"Some paths were unfinished at t_max = {self.t_max:g}, so this run says nothing "
                f"of t = {times.max():g}. Raise t_max, or ask for earlier times."
            )
        hits = self._hits(times * _LATE, condition)
        return hits / (self._count or np.nan) if times.ndim else self._share(int(hits))

    @property
    def unfinished(self) -> Estimate:
        """The share of paths that had met no condition by `t_max`."""
        return self._share(self._waiting())

    @property
    def tied(self) -> Estimate:
        """The share of paths that met two or more conditions at once."""
        return self._share(np.count_nonzero(self._ties()))

    def summary(self) -> DataFrame:
        """A table of shares and mean times: each condition, any exit, tied and unfinished."""
        import pandas as pd

        rows = self._outcomes()
        return pd.DataFrame(
            [(p.value, p.stderr, time.value, time.stderr) for _, p, time in rows],
            index=pd.Index([name for name, _, _ in rows], name="outcome"),
            columns=["probability", "probability_stderr", "mean_time", "mean_time_stderr"],
        )

    def to_frame(self) -> DataFrame:
        """A table with a row for each path: its number, exit time, outcome and last state.

        The outcome is the condition that it met, or "tied", "unfinished" or "failed".
        """
        outcome = np.array(self.conditions, dtype=object)[self._met.argmax(axis=0)]
        stayed, finite = ~self._exited(None), np.isfinite(list(self.state.values())).all(axis=0)
        outcome[self._ties()] = "tied"
        outcome[stayed] = "unfinished"
        outcome[stayed & ~finite] = "failed"
        ours = {"path": np.arange(self.times.size), "time": self.times, "outcome": outcome}
        return frame(ours, self.state)

    def plot(
        self,
        *conditions: str,
        ax: Axes | None = None,
        kind: str = "cumulative",
        bins: int = 40,
        **style: object,
    ) -> Axes:
        """Draw the exit times of the named conditions, or of all, and return the axes.

        "cumulative" draws the share of paths that have exited by each time, with its 95%
        interval. "histogram" draws a density in about `bins` bins, whose area is the condition's
        probability. Other keywords, such as `color` and `label`, go to Matplotlib.
        """
        choose(kind, ("cumulative", "histogram"), "kind")
        names = [find_condition(c, self.conditions) for c in conditions or self.conditions]
        bins, ax, n = whole(bins, "bins"), axes(ax), max(self._count, 1)
        exited = self._exited(None)
        last = float(self.times.max(where=exited, initial=0)) or self.t_max or 1.0
        if kind == "cumulative":
            edges = np.linspace(0, max(last, min(1.05 * last, self.t_max)), 501)
        else:
            some = next(chunks(self.times, exited))[:2000]
            # The last time may end a shorter step than the others.
            edges = figures.bin_edges(some[some < last], 0, last, bins, cut=True)
        for name in names:
            look = figures.look(name, self._colour(name), style, len(names))
            by = self._hits(edges, name) / n
            if kind == "cumulative":
                band = wilson(by, n, 1.96) if self._random else None
                figures.draw_share(ax, edges, by, band, look)
            else:
                shares = np.diff(by[1:], prepend=0)  # exits at 0 join the first bin
                figures.draw_density(ax, edges, shares / np.diff(edges), look)
        if kind == "cumulative":
            return finish(ax, "time", EXITED)
        return finish(ax, "exit time", "probability density")

    def _exited(self, condition: str | None) -> np.ndarray:
        if condition is None:
            return np.logical_or.reduce(self._met)
        return self._met[self.conditions.index(find_condition(condition, self.conditions))]

    def _hits(self, t: np.ndarray, condition: str | None) -> np.ndarray:
        """How many paths had exited by each time."""
        parts = chunks(self.times, self._exited(condition))
        return np.asarray(sum(np.sort(part).searchsorted(t, side="right") for part in parts))

    def _waiting(self) -> int:
        return self._count - int(np.count_nonzero(self._exited(None)))

    def _ties(self) -> np.ndarray:
        counts = self._met.sum(axis=0, dtype=np.uint8)
        return np.greater(counts, 1, out=counts.view(bool))  # in place, for ten million paths

    def _share(self, hits: int | np.integer) -> Estimate:
        return self._sampled(share_estimate(int(hits), self._count))

    def _sampled(self, found: Estimate) -> Estimate:
        """Paths without noise are no sample, so what they show is exact."""
        return found if self._random or not found.count else Estimate(found.value, 0.0)

    def _mean_time(self, exited: np.ndarray) -> Estimate:
        return self._sampled(mean_estimate(self.times, exited))

    def _percent(self, hits: int) -> str:
        # Enough digits that a few paths in a million are neither 0% nor 100%.
        rarer = max(min(hits, self._count - hits), 1)
        return f"{hits / self._count:.{max(len(str(self._count // rarer)) - 2, 1)}%}"

    def _colour(self, name: str) -> str:
        """A species' own colour if each condition is about a different one, or else a spare."""
        about = [set(re.findall(r"\w+", text)) & set(self.variables) for text in self.conditions]
        at = self.conditions.index(name)
        if all(len(found) == 1 for found in about) and len(set().union(*about)) == len(about):
            return colour(self.variables.index(about[at].pop()))
        return colour(3 + at)

    def _outcomes(self) -> list[tuple[str, Estimate, Estimate]]:
        """The share and the mean time of each condition, and then of each of OUTCOMES."""
        names, marks = [*self.conditions, *OUTCOMES], [*self._met, self._exited(None), self._ties()]
        shares = [*(self._share(np.count_nonzero(mark)) for mark in marks), self.unfinished]
        times = [*map(self._mean_time, marks), Estimate(np.nan, np.nan)]
        return list(zip(names, shares, times))

    def _report(self) -> Report:
        title = (
            f"Exit times of {counted(self.times.size, 'path')}, up to t = {self.t_max:g} "
            + origin(self.method, self.seed, self._random)
        )
        *outcomes, overall, tied, unfinished = self._outcomes()
        if len(outcomes) > 1:
            outcomes.append(overall)
        outcomes += [row for row in (tied, unfinished) if row[1].value > 0]
        rows = [("outcome", "share of paths", "mean time")]
        rows += [(name, str(p), "" if np.isnan(t.value) else str(t)) for name, p, t in outcomes]
        notes = [TIE_NOTE] if tied[1].value > 0 else []
        if (waiting := self._waiting()) == self._count > 0:
            notes.append(f"No path exited by t = {self.t_max:g}. Raise t_max to wait for longer.")
        elif waiting:
            notes.append(
                f"{self._percent(waiting)} of paths ({waiting:,}) did not exit by t = "
                f"{self.t_max:g}. The mean times are over the rest; raise t_max to wait for longer."
            )
        return title, rows, notes + failure_notes(self.failed, self.times.size)
