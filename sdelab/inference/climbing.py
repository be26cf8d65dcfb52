"""The maximum of a smooth log-likelihood: Nelder and Mead's search, and then Newton's method."""

from collections.abc import Callable, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from sdelab.inference.ranges import Range, free_at, values_at

Height = Callable[[np.ndarray], float]  # the log-likelihood at some parameters, or -inf


class Peak(NamedTuple):
    """Where a search ended."""

    at: np.ndarray
    height: float
    information: np.ndarray  # minus the second derivatives
    converged: bool
    blocked: np.ndarray  # the parameters that lie next to values with no likelihood


class Aim(NamedTuple):
    """How far a climb is to go."""

    grain: float  # see Filter
    iterations: int
    height_only: bool = False  # then the last slopes and curvature need not be the peak's own


def explore(
    f: Height, ranges: Sequence[Range], at: np.ndarray, tolerance: float, iterations: int
) -> np.ndarray:
    """Search without derivatives, which far from the peak mislead or do not exist."""
    z = free_at(ranges, at)
    options = {"fatol": tolerance, "xatol": 3 * tolerance**0.5, "maxiter": iterations}
    options |= {"initial_simplex": np.vstack([z, z + np.eye(len(z))]), "adaptive": len(z) > 2}
    with np.errstate(invalid="ignore"):
        found = minimize(
            lambda z: -f(values_at(ranges, z)), z, method="Nelder-Mead", options=options
        )
    return values_at(ranges, found.x)


def climb(f: Height, ranges: Sequence[Range], at: np.ndarray, spread: np.ndarray, aim: Aim) -> Peak:
    """Find the peak from near it. `spread` is a guess at its width along each parameter."""
    steps = spread * aim.grain**0.5
    peak = _newton(f, ranges, at, steps, aim)
    for _ in range(2):
        if not peak.converged:
            peak = _newton(f, ranges, explore(f, ranges, peak.at, 1e-7, aim.iterations), steps, aim)
    return peak


def _newton(
    f: Height, ranges: Sequence[Range], at: np.ndarray, steps: np.ndarray, aim: Aim
) -> Peak:
    """Work in units of the `steps` of the differences, which it adjusts in place."""
    # On a plateau the steps would grow without end, and a huge rate is slow to follow.
    reach = 100 * np.maximum(np.abs(at), [one.size for one in ranges])
    ends = np.clip(np.array([[one.low, one.high] for one in ranges]).T, at - reach, at + reach)
    grain = aim.grain
    for _ in range(min(aim.iterations, 8)):
        if f(at) == -np.inf:
            return Peak(at, -np.inf, np.zeros((len(at),) * 2), False, np.zeros(len(at), bool))
        near = ends.copy()
        slope, bend = _differences(f, at, near, steps, grain)
        # A parameter that is pressed against an end stays there.
        loose = np.abs(np.where(slope > 0, near[1], near[0]) - at) > 1e-3 * steps
        sizes, axes = np.linalg.eigh(bend[np.ix_(loose, loose)])
        move = np.zeros(len(at))
        move[loose] = axes @ (slope[loose] @ axes / np.maximum(np.abs(sizes), 1e-4 * grain))
        gain, before = slope @ move / 2, at
        for share in (1, 1 / 4, 1 / 16) if gain > 1e-7 * grain else ():
            ahead = np.clip(at + share * move * steps, *(at + 0.9999 * (near - at)))
            if f(ahead) > f(at):
                at = ahead
                break
        if aim.height_only and gain < 0.1:  # a step that rose as foretold has all but arrived
            gain = min(gain, abs(f(at) - f(before) - gain) / 10)
        if gain < grain / 20 or at is before:
            break
    converged = gain < grain / 4 and np.abs(slope[loose]).max(initial=0) < 0.5
    return Peak(at, f(at), bend / np.outer(steps, steps), converged, (near != ends).any(axis=0))


def _differences(
    f: Height, at: np.ndarray, ends: np.ndarray, steps: np.ndarray, grain: float
) -> tuple[np.ndarray, np.ndarray]:
    """The slopes, and minus the second differences, over steps that lower f by about `grain`.

    It adjusts the steps, and moves an end in to `at` if there is no likelihood just beyond it.
    """
    units, middle = np.eye(len(at)), at.copy()
    for i, unit in enumerate(units):
        refusals = 0
        for attempt in range(12):
            low, high = (at[i] + ends[:, i]) / 2
            h = steps[i] = min(steps[i], (high - low) / 2)
            middle[i] = np.clip(at[i], low + h, high - h)
            centre = np.where(unit, middle, at)
            below, above = f(centre - h * unit), f(centre + h * unit)
            if min(below, above) == -np.inf:
                refusals += 1
                steps[i] /= 8
                if refusals > 2:
                    ends[int(above < below), i] = at[i]
                continue
            size = max(abs(2 * f(centre) - below - above), grain * (above - below) ** 2, 1e-300)
            if grain / 4 < size < 4 * grain or attempt == 11:
                break
            steps[i] *= np.clip(np.sqrt(grain / size), 0.05, 6)
    level, moves = f(middle), units * steps
    up, down = (np.array([f(middle + side * move) - level for move in moves]) for side in (1, -1))
    with np.errstate(invalid="ignore"):
        bend = np.diag(-up - down)
        for i, j in combinations(range(len(at)), 2):
            both = f(middle + moves[i] + moves[j]) + f(middle - moves[i] - moves[j]) - 2 * level
            bend[i, j] = bend[j, i] = -(both + bend[i, i] + bend[j, j]) / 2
        slope = (up - down) / 2 - bend @ ((at - middle) / steps)
    return np.nan_to_num(slope, nan=1, posinf=1, neginf=-1), np.nan_to_num(bend, posinf=0, neginf=0)
