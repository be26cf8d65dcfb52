"""Pushing a law on a grid forward over a span of time, through any timed events."""

import numpy as np
from numpy.polynomial import chebyshev

from sdelab.exact.chain import Links
from sdelab.exact.diffusions.grid import Grid
from sdelab.exact.evolve import integrate, project

TOLERANCE = {1: 1e-9, 2: 1e-6}  # of the steps in time, by the number of free variables

_NODES = chebyshev.chebpts1(12)
_FIT = np.linalg.inv(chebyshev.chebvander(_NODES, 11))  # from values at the nodes to a series


def push(grid: Grid, end: float) -> np.ndarray:
    """The law at `end`: an entry for each node, and then one for what is lost through each end."""
    p = grid.first_law()
    for stretch in grid.diffusion.stretches(grid.diffusion.begins, end):
        p = grid.carry(p, stretch) if stretch.changes else _flow(grid, p, *stretch[:3])
    return p


def _flow(
    grid: Grid, p: np.ndarray, early: float, late: float, now: dict[str, float]
) -> np.ndarray:
    """The law after a span in which the equation is smooth in t."""
    tolerance, middle, half = TOLERANCE[len(grid.axes)], (early + late) / 2, (late - early) / 2
    instants = [now | {"t": t} for t in middle + half * _NODES] if grid.diffusion.timed else [now]
    found = zip(*(grid.diffusion.coefficients(grid.points, instant) for instant in instants))
    tables = [np.nan_to_num(np.reshape(x, (len(instants), -1))) for x in found]
    if not any(np.ptp(table, axis=0).any() for table in tables):
        return project(grid.chain(instants[0]), p, np.array([2 * half]), None, tolerance)[0]
    # The rates are dear, so they are read off a polynomial in t, in spans so short that it fits.
    rough = [np.abs(_FIT[-2:] @ table).max() > 1e-7 * np.abs(table).max() for table in tables]
    if any(rough) and half > 1e-5 * grid.diffusion.end:
        return _flow(grid, _flow(grid, p, early, middle, now), middle, late, now)
    links = [grid.links(instant) for instant in instants]
    series = _FIT @ np.array([link.rates for link in links])

    def at(t: float) -> Links:
        waves = np.cos(np.arange(len(_NODES)) * np.arccos(np.clip((t - middle) / half, -1, 1)))
        return links[0]._replace(rates=waves @ series)

    return integrate(at, p, early, late, 300 * tolerance, 100 if len(p) < 5000 else 1500)
