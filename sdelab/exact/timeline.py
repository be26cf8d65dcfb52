"""When a model changes: its timed events, and the switches and bumps of its terms in t."""

from collections.abc import Iterable, Mapping
from itertools import pairwise

import numpy as np
import sympy as sp

from sdelab.equations.evaluate import evaluate
from sdelab.equations.events import Event
from sdelab.equations.expressions import TIME, Mod, symbol
from sdelab.equations.model import Model
from sdelab.equations.switches import knots, switch_times
from sdelab.guards import SdelabError

_MOST = 100_000  # firings of one event


def check_timing(
    model: Model, terms: Mapping[str, sp.Basic], conditions: Mapping[str, sp.Basic], timed: bool
) -> None:
    """Refuse what the solver cannot follow. Only a `timed` one takes t and timed events."""
    cure = "Of the exact solvers only sl.exact.distribution follows that: use it, or simulate."
    for event in model.events:
        if event.condition is not None:
            raise event.refuse("sl.exact cannot follow an event with 'when'. Use sl.simulate.")
        if not timed:
            raise event.refuse(f"The model changes at set times. {cure}")
    variables = [symbol(name) for name in model.variables]
    for text, term in {**terms, **conditions}.items():
        if term.has(TIME) and not timed:
            raise SdelabError(
                f"The model changes with time, since {text.strip()!r} holds t. {cure}"
            )
        switches = term.atoms(sp.Rel, sp.floor, sp.ceiling, sp.sign, Mod)
        if any(part.has(TIME) and part.has(*variables) for part in switches):
            raise SdelabError(
                f"In {text.strip()!r} the time of a switch depends on a variable, which sl.exact "
                "cannot follow. Use sl.simulate."
            )


def moments(model: Model, start: float | None, end: float) -> list[tuple[float, Event]]:
    """Each firing after `start` and up to `end`, in order. None is the start before time 0."""
    found = []
    for event in model.events:
        first = float(evaluate(event.first, model.params))
        period = 0.0 if event.period is None else float(evaluate(event.period, model.params))
        if period and end - first > _MOST * period:
            raise event.refuse(
                f"It fires over {_MOST:,} times by t = {end:g}. Use an earlier time."
            )
        count = int((end - first) / period) + 2 if period else 1
        found += [(_rounded(first + k * period), event) for k in range(count)]
    after = -np.inf if start is None else _rounded(start)
    kept = [(min(time, end), event) for time, event in found if after < time <= _rounded(end)]
    return sorted(kept, key=lambda moment: moment[0])


def _rounded(time: float) -> float:
    """So that three periods of 0.1 end at 0.3."""
    return float(f"{time:.14g}")


def pieces(
    terms: Iterable[sp.Basic], params: Mapping[str, float], start: float, end: float
) -> list[tuple[float, float]]:
    """Spans from `start` to `end`, in each of which the terms have no switch and hide no bump."""
    timed, cuts = [term for term in terms if term.has(TIME)], np.array([start, end])
    if end <= start:
        return []
    if timed:
        found = [find(timed, params, start, end) for find in (switch_times, knots)]
        cuts = np.unique(np.concatenate([cuts, *found]))
    return [(a, b) for a, b in pairwise(cuts.tolist()) if b - a > 1e-14 * b]


def within(t: float, early: float, late: float) -> float:
    """The nearest time to t inside a piece, clear of a switch at either end."""
    margin = min(2e-13 * late, (late - early) / 4)
    return min(max(t, early + margin), late - margin)
