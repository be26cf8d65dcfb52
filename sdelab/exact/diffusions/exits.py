"""Which condition a diffusion meets first, and when."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import sparse

from sdelab.exact.chain import Chain
from sdelab.exact.diffusions.equation import Diffusion
from sdelab.exact.diffusions.following import head_start
from sdelab.exact.diffusions.grid import Grid
from sdelab.exact.diffusions.laws import beyond, check_cells
from sdelab.exact.diffusions.placing import place
from sdelab.exact.diffusions.pushing import TOLERANCE
from sdelab.exact.diffusions.refining import (
    Level,
    begin,
    distance,
    error_note,
    extrapolate,
    overdrawn,
    refine,
    report,
)
from sdelab.exact.diffusions.surveys import for_ever, until_time
from sdelab.exact.evolve import project
from sdelab.exact.results.exits import ANY, NEVER, TIED, Exits
from sdelab.exact.truncation import MATTERS, SERIOUS, Attempt
from sdelab.guards import warn

_RARE = {1: 1e-12, 2: 1e-5}  # by the number of free variables: an exit too rare to refine for


class DiffusionExits(Exits):
    """What `sl.exact.exit_times` returns for an SDE: the same answers, and their `error`.

    Attributes
    ----------
    error : float
        An estimate, on the safe side, of the relative error of the chances and mean times.
    """

    def __init__(self, diffusion: Diffusion, absorb: Callable[[Chain], Attempt]) -> None:
        self.conditions, self._diffusion = tuple(diffusion.conditions), diffusion
        self._doubt, d = "", len(diffusion.free)
        visits: dict[int, np.ndarray] = {}  # on the latest grid of each size

        def solve(_: Grid, grid: Grid) -> Level:
            found = absorb(grid.chain())
            visits[grid.n] = np.asarray(found.visits) * ~grid.met.any(axis=0)
            chances, times = found.answer[:, :TIED]
            least = _RARE[d] * chances[-1]
            wanted = (chances > least) & (not self._doubt)
            sizes = np.append(np.maximum(chances, least), np.where(wanted, times, np.inf))
            return Level(grid, found.answer, found.leaks, np.append(chances, times), sizes)

        levels = begin(place(diffusion, partial(for_ever, ending=True)), solve)
        base, inner = levels[0].grid, levels[1]
        outer = solve(base, inner.grid.wider(8))
        if distance(inner.figures, outer.figures, inner.sizes) > 10 * SERIOUS:
            self._doubt = (
                "The mean time does not settle as the grid widens. It may be infinite, as it is "
                "for Brownian motion with no wall behind it. Use cdf(t) for the chance of exit by "
                "a time."
            )
            levels = [solve(base, level.grid) for level in levels]
        levels, error = refine(levels, solve)
        self.error = max(error, 2 * distance(inner.figures, outer.figures, levels[-1].sizes))
        chances, times = extrapolate([level.answer for level in levels])
        if chances[TIED] < self.error:  # only a jump into a corner of the grid
            chances[TIED], times[TIED] = 0, np.nan
        self._chances, self._times = chances.clip(0, 1), times * (np.nan if self._doubt else 1)
        self.tied, self.unfinished = self._chances[TIED:].tolist()
        self.lost = float(extrapolate([level.lost for level in levels]).sum().clip(0, 1))
        self._truncated, self._escapes = False, self.lost > MATTERS
        report(self.error, d, "Each chance and mean time")
        fine = levels[-1].grid
        self.error = max(self.error, 10 * overdrawn(fine, visits[fine.n]))
        if self._escapes:
            warn(
                f"Probability {self.lost:.3g} is lost {beyond(levels[-1])}, so exit is not "
                "certain: those paths go off for good, or reach a place where the equation is not "
                "a number. The mean times leave them out."
            )

    def mean_time(self, condition: str | None = None) -> float:
        """The mean exit time of the paths that exit by this condition, or by any."""
        if 0 < self.probability(condition) < _RARE[len(self._diffusion.free)] * self.probability():
            warn("This exit is so rare that its mean time may be out by more than error says.")
        return super().mean_time(condition)

    def _cdfs(self, t: np.ndarray) -> np.ndarray:
        times, places = np.unique(t, return_inverse=True)
        during, d = (times > 0) & np.isfinite(times), len(self._diffusion.free)
        values = np.tile(self._chances, (len(times), 1))
        if self._times[ANY] != 0:
            values[times == 0] = 0

        def solve(_: Grid, grid: Grid) -> Level:
            check_cells(grid, times[during][-1])
            chain, spans = grid.chain(), times[during] - grid.diffusion.begins
            watch = sparse.csr_array(chain.outcomes(), dtype=float)
            seen = project(chain, grid.first_law(), spans, watch, 30 * TOLERANCE[d])
            return Level(grid, seen, np.zeros(1), seen.ravel(), np.ones(seen.size))

        if during.any() and self._times[ANY] != 0:
            later = head_start(self._diffusion, times[during][-1])
            values[times <= later.begins] = 0  # until then the law keeps clear of every threshold
            during &= times > later.begins
        if during.any() and self._times[ANY] != 0:
            bases = place(later, partial(until_time, end=times[during][-1]))
            levels, error = refine(begin(bases, solve), solve, {1: 15_000, 2: 50_000}[d])
            if error > self.error:
                report(error, d, "The chance of exit by a time")
            values[during, :NEVER] = extrapolate([level.answer for level in levels])
        return np.maximum.accumulate(values.clip(0, self._chances))[places.reshape(t.shape)]

    def _accuracy(self) -> str:
        return error_note(self.error)
