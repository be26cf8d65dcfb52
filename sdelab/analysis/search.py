"""Equilibria by Newton's method from many starts, for flows that algebra cannot solve."""

import numpy as np

from sdelab.analysis.flow import Flow, terms
from sdelab.analysis.rounding import ROUNDING

_NUDGES = 1e-2 * np.array([[1, 0.6, 0.3], [-1, -0.6, -0.3]])


def most_found(flow: Flow) -> int:
    """How many equilibria can be examined in a second or two."""
    return int(np.clip(40_000 / flow.size, 3, 50))


@np.errstate(all="ignore")
def search(flow: Flow) -> list[tuple[np.ndarray, bool]]:
    """The equilibria found, nearest to the start first, each with whether it is isolated."""
    rng, n = np.random.default_rng(0), len(flow.names)
    count = int(np.clip(20_000 / n**2, 6, 600))
    starts = _starts(flow, count, rng)
    roots = _newton(flow, np.vstack([starts, _balance(flow, starts)]))
    if len(roots):
        # What is left tends to lie between known roots, or to take coordinates from several.
        one, other = roots[rng.integers(len(roots), size=(2, count))]
        shares = np.vstack([rng.integers(2, size=(count, n)), rng.random((count, 1)) + 0 * one])
        mixed = np.tile(one, (2, 1)) * shares + np.tile(other, (2, 1)) * (1 - shares)
        roots = _distinct(np.vstack([roots, _newton(flow, mixed)]))
    roots = roots[~_on_asymptote(flow, roots)]
    distance = np.linalg.norm(roots - flow.start, axis=1)
    roots = roots[np.lexsort((distance, (roots < 0).any(axis=1)))]
    return _one_of_each(flow, roots)


def _starts(flow: Flow, count: int, rng: np.random.Generator) -> np.ndarray:
    """Roots lie near the numbers in the model or their ratios, or where a species is absent."""
    shape = count, len(flow.names)
    scales = np.log(flow.numbers[flow.numbers > 0]).clip(-100, 100)
    level = rng.uniform(scales[0] - 1, scales[-1] + 2, (count, 1)) + np.zeros(shape)
    level[::4] = (np.ptp(scales) + 2) * rng.uniform(-1, 1, (len(level[::4]), 1))
    level[1::4] = rng.choice(scales, level[1::4].shape)  # Each variable has a scale of its own.
    level[2::8] = rng.uniform(-35, 35, level[2::8].shape)
    starts = np.exp(level + rng.normal(size=shape) * rng.choice([0, 1, 3], (count, 1)))
    starts *= rng.choice([1, -1], shape, p=[0.9, 0.1])
    low, high = flow.walls
    within = np.where(high - low < np.inf, low + (high - low) * rng.random(shape), starts)
    starts = np.where((low < starts) & (starts < high), starts, within)
    ends = np.where(np.isfinite(flow.walls), flow.walls, 0)
    absent = rng.random(shape) < rng.choice([0, 0.2, 0.5], (count, 1))
    starts = np.where(absent, np.where(rng.random(shape) < 0.5, *ends), starts)
    return np.vstack([flow.start, 0 * flow.start, starts])


def _balance(flow: Flow, x: np.ndarray) -> np.ndarray:
    """Newton's method on log(gains/losses) against log(x), in which power laws are straight.

    It crosses any number of powers of ten in a few steps, and leaves a variable at zero alone.
    """
    parts = [terms(f) for f in flow.equations]
    firsts = np.cumsum([0, *map(len, parts[:-1])])
    shifts = np.exp(1e-6 * np.eye(x.shape[1] + 1, x.shape[1], -1))[:, None]
    for step in range(min(20, 50_000 // flow.size)):
        values = flow.at(sum(parts, []), x * shifts)
        gains, losses = (np.add.reduceat(v.clip(0), firsts, axis=-1) for v in (values, -values))
        excess = np.log(gains) - np.log(losses)
        slopes = _finite(np.moveaxis(excess[1:] - excess[0], 0, -1) / 1e-6)
        move = (np.linalg.pinv(slopes, 1e-7) @ _finite(excess[0])[..., None])[..., 0]
        x = x * np.exp(-move.clip(-20 / (1 + step), 20 / (1 + step)))
    return x


def _finite(x: np.ndarray) -> np.ndarray:
    return np.where(np.isfinite(x), x, 0)


def _distinct(x: np.ndarray) -> np.ndarray:
    keys = np.hstack([np.sign(x), _finite(np.log(np.abs(x))).round(10)])
    return x[np.unique(keys, axis=0, return_index=True)[1]]


def _newton(flow: Flow, x: np.ndarray) -> np.ndarray:
    """The roots that the starts x lead to."""
    x = _descend(flow, _distinct(x))
    # Newton only creeps up on a root at zero or at a kink, so try the place itself.
    nearest = flow.numbers[np.abs(np.abs(x)[..., None] - flow.numbers).argmin(axis=-1)] * np.sign(x)
    tries = [np.where(np.abs(x - nearest) < 1e-6 * np.abs(x), nearest, x)]
    tries += [np.where(np.abs(x) < size * flow.scale, 0, x) for size in (1e-4, 1e-10, 1e-20)]
    tries += [np.where(np.abs(x) < 1e-7 * np.abs(x).max(axis=1, keepdims=True), 0, x)]
    x = _distinct(np.vstack([*tries, x]))
    x = x[flow.is_root(x)]
    # Rounding can blur a flat root at zero into thousands.
    plain = np.where(np.abs(x) < 1e-4 * flow.scale, 0, x)
    blurred = flow.is_root(plain) & flow.is_root_between(plain, x)
    return _distinct(np.where(blurred[:, None], plain, x))


def _descend(flow: Flow, x: np.ndarray, cutoff: float = 1e-15) -> np.ndarray:
    """Where Newton's method ends from each start. A step is shortened until it is a gain.

    It takes none in a direction that is flatter than `cutoff` times the steepest.
    """
    fractions = np.array([1, 0.5, 0.1, 0.01, 0.001])[:, None, None]
    ends, moving, others = x.copy(), np.arange(len(x)), 1 - np.eye(x.shape[1])
    f = flow.at(flow.equations, x)
    for _ in range(min(80, 200_000 // flow.size)):
        if not len(moving):
            break
        jacobian = _finite(flow.jacobian(x))
        # A species that is absent, and that nothing brings back, stays exactly absent.
        gone = ((x == 0) | flow.on_wall(x)) & (f == 0) & ~(jacobian * others).any(axis=2)
        # Rows and columns are scaled, so that no variable's units matter.
        units = np.where(x == 0, flow.scale, np.abs(x)) * ~gone
        weight = _finite(1 / np.abs(jacobian * units[:, None]).max(axis=2))
        scaled = _finite(jacobian * units[:, None] * weight[..., None])
        stretch = _finite(1 / np.abs(scaled).max(axis=1)).clip(0, 1e8)
        inverse = np.linalg.pinv(scaled * stretch[:, None], cutoff)
        step = units * stretch * (inverse @ _finite(f * weight)[..., None])[..., 0]
        tries = x - fractions * step
        misses = flow.at(flow.equations, tries)
        better = np.linalg.norm(misses * weight, axis=2) < np.linalg.norm(f * weight, axis=1)
        gains = np.flatnonzero(better.any(axis=0))
        longest = better.argmax(axis=0)[gains]
        moving, x, f = moving[gains], tries[longest, gains], misses[longest, gains]
        ends[moving] = x
    for wall in flow.walls:
        ends = np.where(np.abs(ends - wall) < 1e-9 * np.abs(ends), wall, ends)
    return np.where(np.abs(ends) < 1e-150, 0, ends)  # or products of it would underflow


def _nudge(flow: Flow, x: np.ndarray, units: np.ndarray) -> np.ndarray:
    """Where each root comes to rest after nudges in its flattest direction.

    The moves are (sides, sizes, roots, variables), in nudges, and NaN where no root was reached.
    """
    slopes = _finite(flow.sizes(flow.slopes, x)).reshape(*x.shape, x.shape[1]) * units[:, None]
    noise = flow.rounded(flow.equations, x).error + ROUNDING * slopes.sum(axis=2)
    sharpness = _finite(flow.jacobian(x) * units[:, None] / noise[..., None])
    # A variable with no unit is held still, by an equation of its own.
    held = (units == 0)[:, None] * np.eye(x.shape[1]) / ROUNDING
    _, sharp, directions = np.linalg.svd(np.hstack([sharpness, held]), full_matrices=False)
    flat = (sharp[:, -1] < 1e10) | ~flow.is_smooth(x)
    blend = np.random.default_rng(0).uniform(1, 2, x.shape[1]) / sharp.clip(1e4)
    direction = (blend[:, None] @ directions)[:, 0]
    direction /= np.linalg.norm(direction, axis=1, keepdims=True)
    nudges = _NUDGES[..., None, None] * units
    ends = x + nudges * direction * (np.abs(direction) > 1e-5) * flat[:, None]
    for cutoff in (1e-2, 1e-15):  # First straight to a family, since full steps slide along it.
        off = ~flow.is_root(ends)
        ends[off] = _descend(flow, ends[off], cutoff)
    ends[(x == 0) & (np.abs(ends) < 1e-9 * units)] = 0
    return np.where(flow.is_root(ends)[..., None], _finite((ends - x) / nudges), np.nan)


def _on_asymptote(flow: Flow, x: np.ndarray) -> np.ndarray:
    """Whether a rate only seems to be zero, since what keeps it from zero is lost in rounding."""
    suspect = np.asarray(flow.rounded(flow.equations, x).lost.any(axis=1))
    x = x[suspect]
    gaps = np.linalg.norm(_nudge(flow, x, np.abs(x) * ~flow.on_wall(x)), axis=-1)
    # A true root draws Newton's method back.
    suspect[suspect] = (gaps > 0.05).any(axis=(0, 1)) | ~(gaps <= 0.05).any(axis=(0, 1))
    return suspect


@np.errstate(all="ignore")
def freedom(flow: Flow, roots: np.ndarray) -> np.ndarray:
    """Which variables of each root can move along a family of them; none, if it is isolated."""
    # A root that rounding has blurred round zero is no family, so that nudge must be a long one.
    units = np.maximum(np.abs(roots), flow.scale)
    moves = _nudge(flow, roots, units)
    ends = roots + moves * _NUDGES[..., None, None] * units
    gaps = np.linalg.norm(moves, axis=-1) * ~flow.rounded(flow.equations, ends).lost.any(axis=-1)
    stays = (gaps.min(axis=1) > 0.05) & (gaps.max(axis=1) < 1.5 * gaps.min(axis=1))
    return ((np.abs(moves) > 1e-6).any(axis=1) & stays[..., None]).any(axis=0)


def _one_of_each(flow: Flow, roots: np.ndarray) -> list[tuple[np.ndarray, bool]]:
    """One point for each isolated root, however blurred, and for each family."""
    frees = freedom(flow, roots)
    in_family, left = np.asarray(frees.any(axis=1)), np.ones(len(roots), bool)
    found: list[tuple[np.ndarray, bool]] = []
    while left.any() and len(found) < most_found(flow):
        i = (left * (1 + in_family)).argmax()
        x, near = roots[i], np.abs(roots - roots[i]) <= 1e-3 * np.abs(roots[i])
        if in_family[i]:  # It stands for all that differ from it only where it is free to move.
            same = (near | frees[i]).all(axis=1) & (in_family | flow.is_root_between(x, roots))
        else:
            same = (near | (np.abs(roots - x) < 1e-2 * flow.scale)).all(axis=1)
            if same.sum() > 1:
                same[same] = flow.is_root_between(x, roots[same])
            same[i] = True
            x = min(
                roots[same], key=lambda y: (np.count_nonzero(y), -np.isin(y, flow.numbers).sum())
            )
        if not any(np.array_equal(x, other) for other, _ in found):
            found.append((x, not in_family[i]))
        left &= ~same
    return found
