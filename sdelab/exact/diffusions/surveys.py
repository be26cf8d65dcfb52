"""Rough solutions, on a grid that may be far too wide, which show where its nodes are needed."""

from contextlib import suppress

import numpy as np

from sdelab.exact.chain import Chain
from sdelab.exact.diffusions.grid import Grid
from sdelab.exact.diffusions.placing import Survey
from sdelab.exact.linear import Solve, factorise, split, unchecked
from sdelab.guards import SdelabError

_PATIENCE = 1e13  # jumps after which a path is given up, so that no solve is singular


def until_time(grid: Grid, end: float) -> Survey:
    """Implicit Euler steps to the time `end`. They blur the law, so its tails are not missed."""
    p, begins, most = grid.first_law(), grid.diffusion.begins, 100 // len(grid.axes)
    first = p = p / p.sum()
    visits, stay = p, 1e-9 * p
    for stretch in grid.diffusion.stretches(begins, end):
        early, late, now, changes = stretch
        p = grid.carry(p, stretch) if changes else p
        visits = visits + p
        steps = int(np.ceil(most * (late - early) / (end - begins))) if late > early else 0
        for step in range(steps):
            if step == 0 or (grid.diffusion.timed and step % 4 == 0):
                dt, middle = (late - early) / steps, (step + min(4, steps - step) / 2) / steps
                chain = grid.chain(now | {"t": early + (late - early) * middle})
                solve, total = _stepper(chain, 1 / dt), chain.rates.sum(axis=1)
            p = solve(p / dt, "T")
            visits, stay = visits + p * dt * total, stay + p
    p, visits, stay, first = (x[: grid.n] for x in (p, visits, stay / stay.sum(), first))
    laws = [stay + p / 2, first] if begins else [stay + p / 2]
    return Survey(np.abs(visits) + _tails(grid, p), laws, grid.closed)


def _stepper(chain: Chain, rate: float) -> Solve:
    """The solver of an implicit step, which is guarded only if rounding would swamp it."""
    out = np.full(chain.rates.shape[0], rate)
    solve = unchecked(chain.rates, out, chain.width)
    if chain.width < 2 and not np.abs(solve(out) - 1).max() < 0.1:
        with suppress(SdelabError):
            return factorise(chain.rates, out, chain.width)
    return solve


def for_ever(grid: Grid, ending: bool = False) -> Survey:
    """The time that paths spend at each node before they end, and where else they could settle."""
    chain = grid.chain()
    total = chain.rates.sum(axis=1)
    live = total > 0
    if not live[chain.first]:
        return Survey(np.zeros(grid.n), [], grid.closed)
    rates, out = split(chain.rates, live)
    solve = unchecked(rates, out + total[live] / _PATIENCE, chain.width)

    def spread(x: np.ndarray) -> np.ndarray:
        return np.bincount(np.flatnonzero(live), x, len(live))[: grid.n]

    stay = solve(chain.start()[live], "T")
    wells = solve(np.ones(len(stay)) / len(stay), "T") * total[live] / _PATIENCE
    exits = chain.rates[live] @ chain.outcomes()[-2].astype(float)
    leaks = (stay @ chain.rates[live])[grid.n :].reshape(2, -1)
    escapes = leaks > 1e-7 * (stay @ exits or stay @ total[live] / len(stay))
    if escapes.any() and stay @ exits > 0:  # then only the paths that do exit need a grid
        stay = stay * solve(exits) / (stay @ exits)
    visits = stay * total[live]
    if not ending and grid.diffusion.conditions:
        for _ in range(8):  # inverse iteration
            stay = solve(stay / stay.sum(), "T")
    law = spread(stay / stay.sum())
    # The way from the start matters only if it decides how a path ends.
    lasts = not ending and (grid.diffusion.conditions or visits.sum() > 0.999 * _PATIENCE)
    weight = (_tails(grid, law) if lasts else spread(visits)) + spread(wells * (wells > 1e-6))
    laws = [law, spread(wells / total[live])] if wells.sum() > 1e-3 else [law]
    if ending and len(chain.met) > 1:  # the chances are settled where paths are still undecided
        chances = np.array([solve(chain.rates[live] @ (1.0 * x)) for x in chain.outcomes()[:-2]])
        laws += 2 * [law * spread((chances.sum(axis=0) - chances.max(axis=0)).clip(0))]
    return Survey(weight, laws, ~escapes, ending)


def _tails(grid: Grid, p: np.ndarray) -> np.ndarray:
    """Each node's part in the probability, or in a variance if that is larger."""
    squares = p[:, None] * (grid.points - p @ grid.points) ** 2
    return np.maximum(np.abs(p), np.abs(squares / (squares.sum(axis=0) + 1e-300)).max(axis=1))
