"""The maximum of a simulated log-likelihood: iterated filtering, and then a fitted quadratic."""

from collections.abc import Callable, Sequence
from itertools import combinations_with_replacement

import numpy as np

from sdelab.inference.climbing import Height, Peak
from sdelab.inference.filters.particles import Particles
from sdelab.inference.ranges import Range, free_at, values_at

_REACH = 1.3  # of the points that a quadratic is fitted to, in standard errors


def iterate(
    particles: Particles, ranges: Sequence[Range], passes: int, count: Callable[[float], None]
) -> np.ndarray:
    """IF2: each particle has its own parameters, which wander less with each pass over the data."""
    model, rng, rows = particles.model, particles.rng, len(particles.series.rows)
    names = [one.name for one in ranges]
    z = free_at(ranges, np.array([one.start for one in ranges]))[:, None]
    z = z + 0.7 * rng.normal(size=(len(names), particles.request.paths))
    # A start, an event's time and what an event sets cannot change in the middle of a path.
    times = [x for event in model.events for x in (event.first, event.period) if x is not None]
    fixed = {*particles.request.recorded, *(s.name for x in times for s in x.free_symbols)}
    wanders = np.array([[name not in fixed] for name in names])

    def stir(parents: np.ndarray) -> dict[str, np.ndarray]:
        nonlocal z
        z = z[:, parents] + wanders * size / rows**0.5 * rng.normal(size=z.shape)
        return {name: x for name, x in zip(names, values_at(ranges, z)) if name not in fixed}

    for size in np.geomspace(0.6, 0.05, passes):
        z = z + ~wanders * size * rng.normal(size=z.shape)
        for _ in particles.sweep(model, dict(zip(names, values_at(ranges, z))), stir):
            count(1 / rows)
    return np.median(values_at(ranges, z), axis=1)


def survey(
    f: Height,
    ranges: Sequence[Range],
    at: np.ndarray,
    spread: np.ndarray,
    rng: np.random.Generator,
    points: int,
    rounds: int,
) -> Peak:
    """Fit a quadratic to noisy heights round `at`, and again round its top, until that stays put.

    It takes `points` heights for each coefficient. `spread` is a guess at the peak's width.
    """
    z, n = free_at(ranges, at), len(at)
    widest = np.array([[100 if one.unbounded else 3] for one in ranges])
    frame = np.diag(np.fmin(_REACH * spread / _stretch(ranges, z, 0.01), 1))
    for _ in range(rounds):
        u = _design(points * (n + 1) * (n + 2) // 2, n, rng)
        heights = np.array([f(values_at(ranges, z + frame @ point)) for point in u])
        known, height, cov, converged = np.isfinite(heights), heights.max(), frame @ frame.T, False
        if known.mean() < 0.7:
            z, frame = z + frame @ u[heights.argmax()], frame / 2
            continue
        level, slope, bend, noise, lopsided = _quadratic(u[known], heights[known])
        sizes, axes = np.linalg.eigh(bend + bend.T)
        move = axes @ (slope @ axes / np.maximum(sizes, 0.2))
        move /= max(1, np.linalg.norm(move) / 2)
        height = level + slope @ move - move @ bend @ move
        z, frame = z + frame @ move, frame @ axes
        cov = frame / np.maximum(sizes, 0.02) @ frame.T
        # The next points reach about as far as the peak is wide, and further if it is noisy.
        wanted = _REACH**2 * np.clip(noise, 1, 2)
        frame = frame * np.sqrt(wanted / np.maximum(sizes, wanted / 9))
        excess = np.abs(frame / widest).max(axis=0)
        frame /= np.maximum(excess, 1)
        in_scale = (np.abs(np.log(np.maximum(sizes, 1e-9) / wanted)) < 0.8) | (excess > 1)
        if converged := bool(in_scale.all() and slope @ move < (0.25 if lopsided else 0.5)):
            break
    stretch = _stretch(ranges, z, np.minimum(np.sqrt(np.diag(cov)), 1))
    information = np.linalg.inv(cov) / np.outer(stretch, stretch)
    return Peak(values_at(ranges, z), height, information, converged, np.zeros(n, dtype=bool))


def _design(count: int, n: int, rng: np.random.Generator) -> np.ndarray:
    """So many points in n dimensions, in opposite pairs, from the origin outwards."""
    u = rng.normal(size=(count // 2, n))
    u *= np.sqrt(n / (u * u).sum(axis=1) * np.linspace(0, 2, len(u)))[:, None]
    return np.vstack([u, -u])


def _quadratic(
    u: np.ndarray, heights: np.ndarray
) -> tuple[float, np.ndarray, np.ndarray, float, bool]:
    """Fit level + slope @ u - u @ bend @ u; also give the scatter, and whether it is lopsided."""
    fitted, noise = _polynomial(u, heights, 2)
    cubic, rest = _polynomial(u, heights, 3)
    # A lopsided peak tilts a quadratic, but cubic terms that are not needed add noise.
    if lopsided := rest < 0.75 * noise and len(u) > 2 * len(cubic):
        fitted, noise = cubic[: len(fitted)], rest
    n = u.shape[1]
    bend = np.zeros((n, n))
    bend[np.triu_indices(n)] = -fitted[n + 1 :]
    return fitted[0], fitted[1 : n + 1], bend, noise, lopsided


def _polynomial(u: np.ndarray, heights: np.ndarray, degree: int) -> tuple[np.ndarray, float]:
    """The coefficients by least squares, lowest degree first, and the scatter round them."""
    powers = [
        c for d in range(degree + 1) for c in combinations_with_replacement(range(len(u.T)), d)
    ]
    terms = np.column_stack([u[:, [*power]].prod(axis=1) for power in powers])
    fitted = np.linalg.lstsq(terms, heights)[0]
    return fitted, np.linalg.norm(terms @ fitted - heights) / max(len(u) - len(powers), 1) ** 0.5


def _stretch(ranges: Sequence[Range], z: np.ndarray, step: np.ndarray | float) -> np.ndarray:
    """How far each parameter moves for a unit of z, over a step to either side."""
    below, here, above = (values_at(ranges, z + side * step) for side in (-1, 0, 1))
    return (np.abs(above - here) + np.abs(here - below)) / (2 * step)
