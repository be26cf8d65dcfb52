"""Halving the cells until the answer settles, and saying how far it may still be out."""

from collections.abc import Callable, Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from sdelab.exact.chain import TooLarge
from sdelab.exact.diffusions.grid import Grid
from sdelab.guards import SdelabError, limits, warn

# By the number of free variables: the error to stop at, and the one that earns a warning.
AIM, ENOUGH = {1: 1e-5, 2: 3e-4}, {1: 1e-4, 2: 1e-3}
MOST, _WIDE_JUMPS = 170_000, 50_000  # nodes; the second for the sharp scheme, whose solves are dear
WEIGHTS = np.array([1, -12, 32]) / 21  # of cells 4h, 2h and h: the errors in h^2 and h^3 cancel


class Level(NamedTuple):
    """The answer on one grid, with the figures whose error counts and the size of each."""

    grid: Grid
    answer: np.ndarray
    lost: np.ndarray  # through each end
    figures: np.ndarray
    sizes: np.ndarray
    cut: float = 0.0  # the error from where the grid ends, which finer cells would not cure


def extrapolate(answers: Sequence[np.ndarray]) -> np.ndarray:
    """Richardson's estimate of the answer for cells of no size, from those of three levels."""
    coarse, middle, fine = answers
    return fine + WEIGHTS[0] * (coarse - fine) + WEIGHTS[1] * (middle - fine)


@np.errstate(all="ignore")
def distance(first: np.ndarray, second: np.ndarray, sizes: np.ndarray) -> float:
    """The largest relative difference of two rows of figures. One of infinite size is left out."""
    gaps = np.where((first == second) | np.isinf(sizes), 0, np.abs(first - second) / sizes)
    return float(np.nan_to_num(gaps, nan=np.inf, posinf=np.inf).max())


Solve = Callable[[Grid, Grid], Level]  # from a coarsest grid and one made from it


def begin(bases: Iterable[Grid], solve: Solve, most: int = MOST) -> list[Level]:
    """The first few levels of the first grid that does well, or else of the best."""
    best: list[Level] = []
    least = np.inf
    for base in bases:
        d = len(base.axes)
        try:
            levels = [solve(base, base.finer(parts)) for parts in (1, 2)]
            gap = distance(levels[0].figures, levels[1].figures, levels[1].sizes)
            kept = levels[1].lost.sum() < 0.05  # or else paths explode, which it is the one to show
            if base.diffusion.end and base.scheme == "fitted" and gap > 0.5 and kept:
                continue  # its spread swamps a law that travels
            levels += [solve(base, base.finer(2**k)) for k in range(2, 5 - d)]
        except SdelabError:
            if not best and base.scheme == "sharp":
                raise
            continue
        if d == 2 and _error(levels) < 0.2:  # three coarse levels cannot tell which will do better
            levels = _deepen(levels, solve, min(most, _WIDE_JUMPS))
        # A cut stays, so it weighs more than an error that finer cells may remove.
        if (fault := _error(levels) + 100 * levels[-1].cut / d**3) < least or not best:
            best, least = levels, fault
        if least < (1e-3 if d == 1 or len(best) > 3 else 1e-2):
            break
    return best


def _deepen(levels: list[Level], solve: Solve, most: int) -> list[Level]:
    """Add levels of up to `most` nodes, until the error is small."""
    base = levels[0].grid
    d = len(base.axes)
    most = min(most, limits.states, _WIDE_JUMPS if base.scheme == "sharp" else MOST)
    if d == 2 and _error(levels) > 2:
        return levels  # no grid in reach would do, and trying takes long
    while _error(levels) > AIM[d] and 2**d * levels[-1].grid.n < most:
        if levels[-1].grid.n > most / 10 and _error(levels) < 0.9 * ENOUGH[d]:
            break  # the next level would be slow
        try:
            levels = [*levels, solve(base, base.finer(2 ** len(levels)))]
        except TooLarge:
            break
    return levels


def refine(levels: list[Level], solve: Solve, most: int = MOST) -> tuple[list[Level], float]:
    """The last three levels that are worth having, on up to `most` nodes, and their error."""
    levels, d = _deepen(levels, solve, most), len(levels[0].grid.axes)
    while len(levels) > 4 and _error(levels[:-1]) < _error(levels) < 0.1:
        levels = levels[:-1]  # rounding has undone the gain
    error = (
        _error(levels) + levels[-1].cut
    )  # it is relative to our answer, which may be far too large
    return levels[-3:], max(error / (1 - error), 2 * AIM[d]) if error < 0.5 else np.inf


def _error(levels: list[Level]) -> float:
    """The changes still to come, judged by how fast they shrink once the error in h^2 is gone."""
    figures = [b.figures + (b.figures - a.figures) / 3 for a, b in pairwise(levels[-4:])]
    *earlier, last = (distance(*pair, levels[-1].sizes) for pair in pairwise(figures))
    if not earlier or not 0 < earlier[0] < np.inf:
        return 2 * last
    last = max(last, earlier[0] / 16)  # one change alone may be small by luck
    shrinks = np.clip(last / earlier[0], 1 / 8, 0.8)
    return 2 * last * shrinks / (1 - shrinks)


def report(error: float, d: int, what: str) -> None:
    """Warn of an error that is larger than we promise."""
    if error > ENOUGH[d]:
        amount = f"a relative error of {error:.1g}" if error < 1 else "any amount"
        warn(
            f"{what} may be out by {amount}: the finest grid cannot resolve it. The usual causes "
            "are very weak noise, a variable with none, and a very heavy tail. Check it by "
            "simulating."
        )


def overdrawn(grid: Grid, weights: np.ndarray) -> float:
    """The share of the weights at which a count that has no axis, and so no wall, is negative."""
    diffusion, d = grid.diffusion, len(grid.axes)
    cells = np.column_stack([np.maximum(grid.gaps(i, 1), grid.gaps(i, -1)) for i in range(d)])
    counts = diffusion.offset + grid.points @ diffusion.lift + cells @ np.abs(diffusion.lift)
    shares = np.abs(weights @ (counts < 0) / (weights.sum() or 1)) * bool(diffusion.model.source)
    if shares.max() > ENOUGH[d] / 10:
        warn(
            f"{diffusion.model.variables[shares.argmax()]} is below zero for a share "
            f"{shares.max():.1g} of the time, since the grid has no wall for it. A simulation "
            "holds it at zero, and will differ. With counts so small, solve the jump process."
        )
    return float(shares.max())


def error_note(error: float) -> str:
    """The error in no more digits than every machine agrees on."""
    size = f"under 1e{np.ceil(np.log10(error) - 0.01):.0f}" if error < 1 else "unknown, and large"
    return f"Relative error, from the grid: {size}."
