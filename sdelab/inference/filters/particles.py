"""The bootstrap particle filter: simulate to the next row, weigh by it, and resample."""

import time
from collections.abc import Callable, Iterator

import numpy as np

from sdelab.equations.model import Model
from sdelab.guards import warn
from sdelab.inference.filters import Filter, log_sum
from sdelab.inference.filters.legs import Own, begin, run_leg
from sdelab.inference.series import Row, Series
from sdelab.results.estimate import Estimate
from sdelab.solvers.engine.kernel import Output
from sdelab.solvers.request import Report, Request

_FEW = 10  # particles that carry the weight of a row, below which they have collapsed
_LAG = 8  # rows after which the filter has all but forgotten a particle's luck
_BRIEF = 0.02  # CPU seconds. A quicker leg takes longer to share among threads than it saves.


class Particles(Filter):
    """Each call makes new draws."""

    request: Request

    def __init__(self, request: Request, series: Series) -> None:
        super().__init__(request.model, series)
        self.request, self.rng = request, np.random.default_rng(request.seed)
        self.name = f"{request.paths:,} particles, {request.method.name}, seed {request.seed}"
        self.arrived: Own = {}  # the particles at the latest row, before they were resampled
        self.kept: Own = {}  # and after
        self.pace = 1e-6 * request.paths  # the seconds that the latest leg took; at first a guess
        self.doubts: list[str] = []
        self.busiest: tuple[float, Request, Output] | None = None

    def __call__(self, model: Model, report: Report = lambda done: None) -> Estimate:
        n, total, rows = self.request.paths, 0.0, len(self.series.rows)
        self.doubts, self.busiest = [], None
        families, variance, fewest = [np.arange(n)], 0.0, (np.inf, 0)
        for k, (term, weights, parents) in enumerate(self.sweep(model, {})):
            if term == -np.inf:
                self._collapse(self.series.rows[k], "None of them can give")
                return Estimate(-np.inf, np.inf)
            total, fewest = total + term, min(fewest, (1 / (weights @ weights), k))
            # The families that descend from the particles of one row are nearly independent
            # repeats of the filter since then. They die out in time, so newer ones take over.
            if k == rows - 1:
                variance += _scatter(families[0], weights)
            elif (k + 1) % _LAG == 0:
                if families[1:]:
                    variance += _scatter(families[0], weights) - _scatter(families[1], weights)
                families = [families[-1][parents], np.arange(n)]
            else:
                families = [family[parents] for family in families]
            report((k + 1) / rows)
        carriers, k = fewest
        if carriers < _FEW:
            how = f"About {carriers:.0f} of them carried all the weight of"
            self._collapse(self.series.rows[k], how)
        elif variance > 2:
            self.doubts.append(
                f"{n:,} particles are too few for so many rows: the log-likelihood is likely to be "
                f"too low by about {variance / 2:.2g}. Use more."
            )
        return Estimate(total, np.sqrt(max(variance, 0)))

    def sweep(
        self, model: Model, own: Own, stir: Callable[[np.ndarray], Own] = lambda parents: {}
    ) -> Iterator[tuple[float, np.ndarray, np.ndarray]]:
        """For each row, the log of its chance, the particles' weights, and those that go on.

        `own` has what the particles start with, and `stir` their new parameters after each row.
        """
        series, n = self.series, self.request.paths
        leg = begin(self.request, model, int(self.rng.integers(2**63)))
        for row in series.rows:
            began, threads = time.process_time(), self.request.threads if self.pace > _BRIEF else 1
            leg, out = run_leg(leg, series, row, own, np.array([row.t]), threads)
            self.pace = time.process_time() - began
            own = self.arrived = own | dict(zip(leg.recorded, out.values[:, :, 0]))
            logs = series.log_weights(row, {**model.params, **own}, n)
            logs[out.failed] = -np.inf
            self._note(leg, out)
            if (term := log_sum(logs)) == -np.inf:
                series.check_step(model, row)
                # Iterated filtering must go on: the nearest particles are moved on to the data.
                misses = sum((np.abs(own[name] - y) for name, y in row.seen.items()), 0.0)
                logs = np.where(out.failed, -1e9, -misses)
                own = own | {name: np.full(n, y) for name, y in row.seen.items()}
            weights = np.exp(logs - logs.max())
            weights /= weights.sum()
            parents = _resample(weights, self.rng.random())
            own = self.kept = {name: x[parents] for name, x in own.items()} | stir(parents)
            yield term - np.log(n), weights, parents

    def _note(self, leg: Request, out: Output) -> None:
        """Keep the leg with the largest states, by which to judge the step."""
        size = np.abs(out.values[:, 0]).sum()
        if self.busiest is None or size > self.busiest[0]:
            self.busiest = size, leg, out
        if not self.doubts and out.failed.any():
            cure = leg.method.cure(leg)
            self.doubts.append(f"Some particles stopped being finite, and got no weight. {cure}")

    def _collapse(self, row: Row, how: str) -> None:
        self.doubts.append(
            f"The particles collapsed. {how} {row}, so the log-likelihood may be far too low, and "
            "its error bar too short. Use more particles, better parameters or a wider law in "
            "observe=, and check that row."
        )

    def review(self) -> None:
        assert self.busiest
        self.request.method.review(*self.busiest[1:])
        for doubt in self.doubts:
            warn(doubt)


def _resample(weights: np.ndarray, u: float) -> np.ndarray:
    """Systematic resampling: a particle has a child for each of n even marks that it covers."""
    edges = weights.cumsum()
    marks = np.ceil(edges / edges[-1] * len(weights) - u).astype(np.int64)
    return np.repeat(np.arange(len(weights)), np.diff(marks, prepend=0))


def _scatter(family: np.ndarray, weights: np.ndarray) -> float:
    """The relative variance of the likelihood, from how unevenly the families share the weight."""
    shares = np.bincount(family, weights)
    return float(shares @ shares) - 1 / len(weights)
