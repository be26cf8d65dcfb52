"""The standard errors at a peak, and what to doubt of it."""

from functools import cache

import numpy as np

from sdelab.guards import warn
from sdelab.inference.climbing import Peak
from sdelab.inference.search import Search


def judge(search: Search, peak: Peak) -> np.ndarray:
    """Warn of whatever is wrong with a peak, and return the standard errors."""
    errors, tangled = _errors(peak, search.likelihood.grain)
    if search.particles and not tangled.any():
        tangled = _bent_ridge(search, peak, errors)
    for i in np.flatnonzero(~tangled).tolist():
        _doubt_ends(search, peak, i, errors[i])
    if tangled.any():
        warn(
            f"The data cannot tell {' and '.join(np.array(search.names)[tangled])} apart: other "
            "combinations fit as well. Fit fewer of them, or observe more."
        )
    if not peak.converged:
        warn(
            "The search did not converge, so this may not be the maximum. Fit again from "
            "fit.model, or raise iterations=" + (" or particles=." if search.particles else ".")
        )
    return np.where(tangled, np.inf, errors)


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
    return errors, tangled


def _bent_ridge(search: Search, peak: Peak, errors: np.ndarray) -> np.ndarray:
    """The parameters along a ridge that a broad quadratic takes for a peak."""
    ties = np.abs(np.linalg.inv(peak.information)) / np.outer(errors, errors) > 0.5
    for i in np.flatnonzero((ties.sum(axis=0) > 1) & (errors > 0.15 * abs(peak.at))).tolist():
        one, rest = search.ranges[i], np.delete(peak.at, i)
        probes = [x for x in peak.at[i] * np.array([0.2, 1.4]) if one.low < x < one.high]
        alone = min(search.height(np.insert(rest, i, x)) for x in [*probes, peak.at[i]])
        refitted = (search.profile(peak, i, x, rest)[1] for x in probes)
        if alone < peak.height - 2 and all(height > peak.height - 0.3 for height in refitted):
            return ties[i]
    return np.zeros(len(errors), dtype=bool)


def _doubt_ends(search: Search, peak: Peak, i: int, error: float) -> None:
    """Warn of a parameter that fits as well at an end of its range."""
    one, x, ends = search.ranges[i], peak.at[i], []
    size = abs(x - one.low) if np.isfinite(one.low) else abs(x) or 1
    level = cache(lambda: _level(search, peak))
    for side, end in ((-1, one.low), (1, one.high)):
        if np.isinf(end):
            room, probe = size, x + side * 30 * max(size, abs(one.start))
        else:
            room, probe = abs(end - x), end + 1e-4 * min(x - end, one.start - end, key=abs)
        at = np.where(np.arange(len(peak.at)) == i, probe, peak.at)
        if error > 0.3 * room and search.heights(at).mean() > level():
            ends.append(end)
    if len(ends) == 2:
        warn(f"The data cannot tell one value of {one.name} from another. Do not fit it.")
    elif ends or peak.blocked[i]:
        edge = ends[0] if ends else float(f"{x:.2g}")
        warn(
            f"The maximum is on an edge: {one.name} fits best at or near {edge:g}. "
            f"Its error bar means little, so use fit.interval({one.name!r}). If values beyond "
            "the edge make sense, allow them with ranges=."
        )


def _level(search: Search, peak: Peak) -> float:
    """The lowest mean height that cannot be told from the peak's."""
    if not search.particles:
        return peak.height - search.likelihood.grain / 4
    heights = np.maximum(search.heights(peak.at), peak.height - 10)
    return heights.mean() - 0.1 - 2 * heights.std() * np.sqrt(2 / len(heights))
