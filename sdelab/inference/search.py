"""A search for the best parameters, and for the profile round them."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache, partial

import numpy as np
from scipy.optimize import brentq

from sdelab.equations.model import Model
from sdelab.guards import SdelabError, warn
from sdelab.inference.climbing import Aim, Peak, climb, explore
from sdelab.inference.filters import Filter, NeedsParticles
from sdelab.inference.filters.master import Master
from sdelab.inference.filters.particles import Particles
from sdelab.inference.iterating import iterate, survey
from sdelab.inference.ranges import Range, free_at, values_at
from sdelab.inference.series import Impossible
from sdelab.progress import progress_bar

_PASSES = 30  # of iterated filtering
_STEPS = 200  # of any other search, for each parameter


class Search:
    """The log-likelihood as a function of the fitted parameters. Use it while `showing`."""

    def __init__(self, likelihood: Filter, ranges: list[Range], iterations: int | None) -> None:
        self.likelihood, self.ranges = likelihood, ranges
        self.names = [one.name for one in ranges]
        self.particles = likelihood if isinstance(likelihood, Particles) else None
        self.iterations = iterations or (_PASSES if self.particles else _STEPS * len(ranges))
        self.known: dict[tuple[bool, bytes], float] = {}
        self.refusals = 0  # likelihoods that an exact filter could not find

    @contextmanager
    def showing(self, progress: bool | None, label: str) -> Iterator[None]:
        """Show a bar for the work done meanwhile."""
        with progress_bar(progress, label) as report:
            self.work, self.report = 0.0, report
            try:
                yield
            finally:
                del self.report  # it cannot be pickled

    def _count(self, work: float) -> None:
        """The bar nears its end after about 50 likelihoods for each parameter."""
        self.work += work
        self.report(np.tanh(self.work / (50 * len(self.names))))

    def model_at(self, at: np.ndarray) -> Model:
        """The model with these values."""
        return self.likelihood.model.replace(dict(zip(self.names, at.tolist())))

    def height(self, at: np.ndarray, rough: bool = False) -> float:
        """The log-likelihood, or -inf where the model has none."""
        key = rough, at.tobytes()
        if self.particles or key not in self.known:
            self._count(1)
            try:
                model = self.model_at(at)
                found = self.likelihood.rough(model) if rough else self.likelihood(model)
            except SdelabError as error:
                found, self.refusals = -np.inf, self.refusals + isinstance(error, NeedsParticles)
            self.known[key] = float(np.fmax(float(found), -np.inf))
        return self.known[key]

    def heights(self, at: np.ndarray) -> np.ndarray:
        """The same, several times over if it is noisy."""
        return np.array([self.height(at) for _ in range(8 if self.particles else 1)])

    def maximise(self) -> Peak:
        """Search from the model's values."""
        ranges = self.ranges
        if not self.particles:
            at = self._approach()
            spread = 0.1 * np.maximum(np.abs(at), [0.1 * one.size for one in ranges])
            aim = Aim(self.likelihood.grain, self.iterations)
            return climb(self.height, ranges, at, spread, aim)
        try:
            at = iterate(self.particles, ranges, self.iterations, self._count)
        except SdelabError as error:
            raise SdelabError(
                f"{error}\nThe search tries values all round the start. If some make no sense, "
                "shut them out with ranges=."
            ) from None
        spread = np.abs(values_at(ranges, free_at(ranges, at) + 0.2) - at)
        rounds = min(self.iterations, 6)
        return survey(self.height, ranges, at, spread, self.particles.rng, 8, rounds)

    def _approach(self) -> np.ndarray:
        """A point near the peak of an exact likelihood, found by cheaper ones."""
        if isinstance(self.likelihood, Master) and (guide := self.likelihood.guide()):
            with suppress(SdelabError):
                return iterate(guide, self.ranges, _PASSES, self._count)
        rough = partial(self.height, rough=True)
        return explore(rough, self.ranges, self._start(), 0.02, self.iterations)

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

    def profile(self, peak: Peak, i: int, x: float, guess: np.ndarray) -> tuple[np.ndarray, float]:
        """The best of the other parameters with parameter i at x, and the height there."""
        ranges = [*self.ranges[:i], *self.ranges[i + 1 :]]
        if not ranges:
            return guess, self.heights(np.array([x])).mean()

        def f(rest: np.ndarray) -> float:
            return self.height(np.insert(rest, i, x))

        bends = np.delete(np.diag(peak.information), i)
        spread = np.fmin(np.maximum(bends, 1e-300) ** -0.5, [one.size for one in ranges])
        if self.particles:
            top = survey(f, ranges, guess, spread, self.particles.rng, 5, 4)
        else:
            aim = Aim(self.likelihood.grain, _STEPS * len(ranges), height_only=True)
            top = climb(f, ranges, guess, spread, aim)
        return top.at, top.height

    def limit(self, peak: Peak, i: int, error: float, z: float, side: int) -> float:
        """Where on one side parameter i's profile has fallen by z²/2, or else its range's end."""
        one, best = self.ranges[i], peak.at[i]
        end, others, refused = one.high if side > 0 else one.low, {best: np.delete(peak.at, i)}, []

        @cache
        def excess(x: float) -> float:
            """The root of twice the fall, less z, which is nearly a straight line."""
            if x == best:
                return -z
            nearest, before = min(others, key=lambda known: abs(known - x)), self.refusals
            others[x], height = self.profile(peak, i, x, others[nearest])
            if self.refusals > before:
                refused.append(x)
            found = min(np.sqrt(2 * max(peak.height - height, 0)), 10 * z) - z
            return found if abs(found) > 5e-5 * z else 0

        step = 1.1 * z * error if np.isfinite(error) else max(abs(best), one.size)
        inside, near = best, 1e-6 * min(step, abs(end - one.start))
        for reach in step * 2.0 ** np.arange(8 if np.isinf(end) else 100):
            if abs(end - inside) < near:
                break
            x = best + side * reach if reach < abs(end - best) else end + (inside - end) / 8
            if excess(x) >= 0:
                tolerance = min(abs(x - best), 2 * abs(x - inside)) * (
                    0.03 if self.particles else 1e-4
                )
                found = brentq(excess, inside, x, xtol=tolerance)
                if any(abs(x - found) < 2 * tolerance for x in refused):
                    warn(
                        f"The interval of {one.name} may go on beyond {found:.3g}, where the exact "
                        "likelihood is out of reach. Fit with particles= to see."
                    )
                return found
            inside = x
        return end
