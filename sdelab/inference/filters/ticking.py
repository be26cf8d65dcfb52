"""The master equation on a lattice, in sums of positive terms: tiny chances keep their digits.

`sl.exact` errs by a small part of the whole law, which can be far more than one step's chance.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import sympy as sp
from scipy.special import gammaln

from sdelab.equations.events import Event
from sdelab.equations.model import Model
from sdelab.exact.timeline import moments, pieces
from sdelab.guards import how_to_raise, limits
from sdelab.inference.filters import needs_particles
from sdelab.inference.series import Row, Series
from sdelab.solvers.engine.native import entry_point

DEEPEST = 660.0  # floats end soon below exp(-DEEPEST)
_WORK = 15_000  # updates of a state in one likelihood, for each that sl.limits.states allows
_SLICE = 30_000_000  # updates between chances to be interrupted
_GAUSS = 3**0.5 / 6  # Gauss's two points lie this share of a step from its middle
_PROBES = 0.5, 0.003, 0.29, 0.83, 0.998  # where to look whether rates change within a span

Rates = Callable[[float], np.ndarray]  # at a time: a row for each move, a column for each state
Stops = list[tuple[float, Event | None]]


class Effort(NamedTuple):
    """How closely to follow a span of time."""

    steps: int  # of Magnus's method; with none, the rates are steady
    depth: float  # a chance below exp(-depth) may be dropped
    repeats: float  # about so many such spans are to come, and the time for all must be found


def stops(model: Model, series: Series, row: Row) -> Stops:
    """The events on the way to a row, and then its time. A row shows the state after an event."""
    start = row.since
    if row.number == 0 and not series.first:  # initial is the state before any event at t0
        start -= 1e-12 * start + 1e-300
    return [*moments(model, start, row.t), (row.t, None)]


@lru_cache
def spans(
    terms: tuple[sp.Basic, ...], start: float, end: float, *params: tuple[str, float]
) -> list[tuple[float, float]]:
    """Where the terms are smooth. Finding a switch is slow, and a row is gone over many times."""
    return pieces(terms, dict(params), start, end)


def afford(states: float, updates: float) -> None:
    """Refuse a likelihood that would take more than a minute or so."""
    if states > limits.states or updates > _WORK * limits.states:
        raise needs_particles(
            f"The exact likelihood would take too long: it must follow {states:,.0f} states or "
            f"more, through many jumps. {how_to_raise('states')}"
        )


def advance(
    rates: Rates, offsets: np.ndarray, p: np.ndarray, span: tuple[float, float], effort: Effort
) -> np.ndarray:
    """The law p after a span of time. Move j adds offsets[j] to the number of a state.

    Rates that change are followed by a Magnus method of order four.
    """
    (early, late), (steps, depth, repeats) = span, effort
    first, *rest = (rates(early + at * (late - early)) for at in _PROBES[: None if steps else 1])
    if all(np.array_equal(first, other) for other in rest):
        return _uniformise(first * (late - early), offsets, p, depth, repeats)
    h = (late - early) / steps
    for middle in early + h * (np.arange(steps) + 0.5):
        before, after = rates(middle - _GAUSS * h), rates(middle + _GAUSS * h)
        for lean in (_GAUSS, -_GAUSS):
            mixed = h * ((0.25 + lean) * before + (0.25 - lean) * after)
            p = _uniformise(mixed, offsets, p, depth, 2 * steps * repeats)
    return p


def _uniformise(
    means: np.ndarray, offsets: np.ndarray, p: np.ndarray, depth: float, repeats: float
) -> np.ndarray:
    """Let a Poisson clock tick at the fastest rate, and sum over its number of ticks."""
    leaving = means.sum(axis=0)
    fastest = max(leaving.max(), 1e-9)
    afford(len(p), fastest * (len(p) + 100) * repeats)
    ticks = np.arange(int(fastest + np.sqrt(2 * depth * fastest) + depth))
    logs = ticks * np.log(fastest) - fastest - gammaln(ticks + 1)
    weights = np.exp(logs[(ticks <= fastest) | (logs > -depth - 5)])
    weights /= weights.sum()
    shares, total = np.vstack([fastest - leaving, means]) / fastest, np.zeros(len(p))
    offsets, p, spare = np.append(0, offsets), p.copy(), np.zeros(len(p))
    size = 1 + _SLICE // len(p)
    for k in range(0, len(weights), size):
        _tick(shares, offsets, weights[k : k + size], np.exp(-depth - 15), p, spare, total)
    return total


@entry_point
def _tick(
    shares: np.ndarray,
    offsets: np.ndarray,
    weights: np.ndarray,
    least: float,
    p: np.ndarray,
    spare: np.ndarray,
    total: np.ndarray,
) -> int:
    """For each weight, add that much of p to the total, and then let p jump once."""
    n = len(p)
    low, high = 0, n  # p is zero outside these
    for weight in weights:
        while low < high and p[low] == 0:
            low += 1
        while low < high and p[high - 1] == 0:
            high -= 1
        held, sums = p[low:high], total[low:high]
        if weight > least:
            for i in range(len(held)):
                sums[i] += weight * held[i]
        first, last = low, high
        for j, offset in enumerate(offsets):
            a, b = max(first, -offset), min(last, n - offset)
            if a < b:
                source, share, target = p[a:b], shares[j, a:b], spare[a + offset : b + offset]
                for i in range(len(source)):
                    target[i] += share[i] * source[i]
                low, high = min(low, a + offset), max(high, b + offset)
        held, moved = p[low:high], spare[low:high]
        for i in range(len(held)):
            held[i] = moved[i] if abs(moved[i]) > least else 0.0
            moved[i] = 0.0
    return 0
