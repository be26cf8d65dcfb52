"""A search for the best parameters, what to doubt of its answer, and the profile round it."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cache, partial
from typing import SupportsFloat

import numpy as np
from scipy.optimize import brentq

from sdelab.equations.model import Model
from sdelab.guards import SdelabError, warn
from sdelab.inference.climbing import Peak, climb, explore
from sdelab.inference.filters import Filter
from sdelab.inference.filters.master import Master
from sdelab.inference.filters.particles import Particles
from sdelab.inference.iterating import iterate, survey
from sdelab.inference.ranges import Range, free_at, values_at
from sdelab.inference.series import Impossible
from sdelab.progress import progress_bar

_PASSES = 30  # of iterated filtering
_REPEATS = 8  # of a particle filter, where one height matters


class Search:
    """The log-likelihood as a function of the fitted parameters."""

    def __init__(
        self, likelihood: Filter, model: Model, ranges: list[Range], iterations: int | None
    ) -> None:
        self.likelihood, self.model, self.ranges = likelihood, model, ranges
        self.names = [one.name for one in ranges]
        self.particles = likelihood if isinstance(likelihood, Particles) else None
        self.iterations = iterations or (_PASSES if self.particles else 200 * len(ranges))
        self.known: dict[tuple[bool, bytes], float] = {}
        self.tick: Callable[[float], None] | None = None

    def model_at(self, at: np.ndarray) -> Model:
        """The model with these values."""
        return self.model.replace(dict(zip(self.names, at.tolist())))

    def height(self, at: np.ndarray, rough: bool = False) -> float:
        """The log-likelihood, or -inf where the model has none."""
        key = rough, at.tobytes()
        if self.particles or key not in self.known:
            self._count(1)
            solve: Callable[[Model], SupportsFloat] = (
                self.likelihood.rough if rough else self.likelihood
            )
            try:
                self.known[key] = float(np.fmax(float(solve(self.model_at(at))), -np.inf))
            except SdelabError:
                self.known[key] = -np.inf
        return self.known[key]

    def steady_height(self, at: np.ndarray) -> float:
        """The same, with less of any noise."""
        return float(np.mean([self.height(at) for _ in range(_REPEATS if self.particles else 1)]))

    def _count(self, work: float) -> None:
        if self.tick:
            self.tick(work)

    @contextmanager
    def showing(self, progress: bool | None, label: str, expected: float) -> Iterator[None]:
        """A bar that nears its end after about the expected number of likelihoods."""
        done = 0.0
        with progress_bar(progress, label) as report:

            def tick(work: float) -> None:
                nonlocal done
                done += work
                report(np.tanh(done / expected))

            self.tick = tick
            try:
                yield
            finally:
                self.tick = None

    def maximise(self) -> Peak:
        """Search from the model's values."""
        ranges, rows = self.ranges, len(self.likelihood.series.rows)
        if particles := self.particles:
            passes = self.iterations
            try:
                at = iterate(particles, self.model, ranges, passes, lambda: self._count(1 / rows))
            except SdelabError as error:
                raise SdelabError(
                    f"{error}\nThe search tries values all round the start. If some make no sense, "
                    "shut them out with ranges=."
                ) from None
            spread = np.abs(values_at(ranges, free_at(ranges, at) + 0.2) - at)
            return survey(self.height, ranges, at, spread, particles.rng, 8, min(passes, 6))
        led = None
        if isinstance(self.likelihood, Master) and (guide := self.likelihood.guide()):
            with suppress(SdelabError):
                led = iterate(guide, self.model, ranges, _PASSES, lambda: self._count(1 / rows))
        if led is not None:
            at = led
        else:
            at = explore(
                partial(self.height, rough=True), ranges, self._start(), 0.02, self.iterations
            )
        spread = 0.1 * np.maximum(np.abs(at), [0.1 * abs(one.start) or 0.1 for one in ranges])
        return climb(self.height, ranges, at, spread, self.likelihood.grain, self.iterations)

    def _start(self) -> np.ndarray:
        """The model's values, or if the data are impossible there, others nearby."""
        at = np.array([one.start for one in self.ranges])
        try:
            self.known[True, at.tobytes()] = float(self.likelihood.rough(self.model_at(at)))
        except Impossible:
            z, rng = free_at(self.ranges, at), np.random.default_rng(0)
            for reach in np.linspace(0.5, 4, 40 * len(at)):
                other = values_at(self.ranges, z + reach * rng.normal(size=len(z)))
                if self.height(other, rough=True) > -np.inf:
                    return other
            raise
        return at

    def judge(self, peak: Peak) -> np.ndarray:
        """Warn of whatever is wrong with a peak, and return the standard errors."""
        errors, tangled = _errors(peak, self.likelihood.grain)
        if self.particles and not tangled.any():
            tangled = self._bent_ridge(peak, errors)
            errors[tangled] = np.inf
        doubts = [self._doubt(peak, i, errors[i]) for i in range(len(errors)) if not tangled[i]]
        if tangled.any():
            doubts.append(
                f"The data cannot tell {' and '.join(np.array(self.names)[tangled])} apart: other "
                "combinations fit as well. Fit fewer of them, or observe more."
            )
        if not peak.converged:
            doubts.append(
                "The search did not converge, so this may not be the maximum. Fit again from "
                "fit.model, or raise iterations=" + (" or particles=." if self.particles else ".")
            )
        for doubt in filter(None, doubts):
            warn(doubt)
        return errors

    def _bent_ridge(self, peak: Peak, errors: np.ndarray) -> np.ndarray:
        """The parameters along a ridge that a broad quadratic takes for a peak."""
        ties = np.abs(np.linalg.inv(peak.information)) / np.outer(errors, errors) > 0.5
        for i in np.flatnonzero((ties.sum(axis=0) > 1) & (errors > 0.15 * abs(peak.at))).tolist():
            one, rest = self.ranges[i], np.delete(peak.at, i)
            probes = [x for x in peak.at[i] * np.array([0.2, 1.4]) if one.low < x < one.high]
            alone = min(self.height(np.insert(rest, i, x)) for x in [*probes, peak.at[i]])
            if alone < peak.height - 2 and all(
                self._profile(peak, i, x, rest)[1] > peak.height - 0.3 for x in probes
            ):
                return ties[i]
        return np.zeros(len(errors), dtype=bool)

    def _doubt(self, peak: Peak, i: int, error: float) -> str:
        """What to say of a parameter that fits as well at an end of its range."""
        one, x, ends = self.ranges[i], peak.at[i], []
        size = abs(x - one.low) if np.isfinite(one.low) else abs(x) or 1
        level = cache(lambda: self._level(peak))
        for side, end in ((-1, one.low), (1, one.high)):
            far = x + side * 30 * max(size, abs(one.start))
            probe = far if np.isinf(end) else end + 1e-4 * min(x - end, one.start - end, key=abs)
            if error > 0.3 * (size if np.isinf(end) else abs(end - x)):
                at = np.where(np.arange(len(peak.at)) == i, probe, peak.at)
                ends += [end] if self.steady_height(at) > level() else []
        if len(ends) == 2:
            return f"The data cannot tell one value of {one.name} from another. Do not fit it."
        if ends or peak.blocked[i]:
            edge = ends[0] if ends else float(f"{x:.2g}")
            return (
                f"The maximum is on an edge: {one.name} fits best at or near {edge:g}. "
                f"Its error bar means little, so use fit.interval({one.name!r}). If values beyond "
                "the edge make sense, allow them with ranges=."
            )
        return ""

    def _level(self, peak: Peak) -> float:
        """The lowest steady height that cannot be told from the peak's."""
        if not self.particles:
            return peak.height - self.likelihood.grain / 4
        heights = np.maximum([self.height(peak.at) for _ in range(_REPEATS)], peak.height - 10)
        return heights.mean() - 0.1 - 2 * heights.std() * np.sqrt(2 / _REPEATS)

    def limit(self, peak: Peak, i: int, error: float, z: float, side: int) -> float:
        """Where on one side parameter i's profile has fallen by z²/2, or else its range's end."""
        one, best, others = self.ranges[i], peak.at[i], np.arange(len(peak.at)) != i
        end, found = (one.low, one.high)[side > 0], {best: peak.at[others]}

        @cache
        def excess(x: float) -> float:
            if x == best:
                return -z
            nearest = found[min(found, key=lambda known: abs(known - x))]
            found[x], height = self._profile(peak, i, x, nearest)
            return min(np.sqrt(2 * max(peak.height - height, 0)), 10 * z) - z

        step = 1.1 * z * error if np.isfinite(error) else abs(one.start) or 1
        inside = best
        for _ in range(8):
            x = best + side * step
            x = x if side * (end - x) > 0 else end + (inside - end) / 8
            if excess(x) > 0:
                tolerance = abs(x - best) * (0.03 if self.particles else 1e-4)
                return brentq(excess, inside, x, xtol=tolerance)
            inside, step = x, 2 * step
        return end

    def _profile(self, peak: Peak, i: int, x: float, guess: np.ndarray) -> tuple[np.ndarray, float]:
        """The best of the other parameters with this one at x, and the height there."""
        if not len(guess):
            return guess, self.steady_height(np.array([x]))

        def f(rest: np.ndarray) -> float:
            return self.height(np.insert(rest, i, x))

        ranges: Sequence[Range] = [*self.ranges[:i], *self.ranges[i + 1 :]]
        bends = np.delete(np.diag(peak.information), i)
        spread = np.fmin(np.maximum(bends, 1e-300) ** -0.5, [abs(one.start) or 1 for one in ranges])
        if self.particles:
            top = survey(f, ranges, guess, spread, self.particles.rng, 5, 4)
        else:
            top = climb(f, ranges, guess, spread, self.likelihood.grain, 200 * len(ranges))
        return top.at, top.height


def _errors(peak: Peak, grain: float) -> tuple[np.ndarray, np.ndarray]:
    """Standard errors from the curvature, and which parameters lie along a ridge."""
    bends = np.diag(peak.information)
    errors, tangled, curved = np.full(len(bends), np.inf), np.zeros(len(bends), bool), bends > 0
    scale = np.sqrt(bends[curved])
    sizes, axes = np.linalg.eigh(peak.information[np.ix_(curved, curved)] / np.outer(scale, scale))
    errors[curved] = np.sqrt(axes**2 @ (1 / np.maximum(np.abs(sizes), 1e-300))) / scale
    vague = (errors > 0.7 * np.abs(peak.at))[curved]
    for size, axis in zip(sizes, axes.T):
        along = np.abs(axis) > 0.1
        if abs(size) < grain / 100 or (abs(size) < 0.02 and vague[along].any()):
            tangled[np.flatnonzero(curved)[along]] = True
    return np.where(tangled, np.inf, errors), tangled
