"""Whether fixed steps can follow the terms of a model that hold t alone."""

from functools import lru_cache

import numpy as np
import sympy as sp

from sdelab.equations.evaluate import evaluate
from sdelab.equations.expressions import TIME
from sdelab.equations.switches import knots, switch_times, terms_in_time
from sdelab.guards import SdelabError
from sdelab.solvers.request import Request
from sdelab.solvers.step.system import System

_MISREAD = 0.15  # the share of the area of a term's features that the steps may get wrong


def study_terms(
    request: Request, end: float, dt: float, reads_at: float
) -> tuple[float, list[float]]:
    """The width of the finest feature that the steps misread, or 0; and the times at which each
    term is lowest and highest."""
    widths, extremes = [], []
    for term in _terms(request.step.system):
        names = [s.name for s in term.free_symbols - {TIME}]
        params = tuple((name, np.ravel(request.first_values[name])[0]) for name in names)
        width, times = _study(term, params, request.origin.t, end, dt, reads_at)
        widths.append(width)
        extremes += times
    return min(filter(None, widths), default=0), extremes


@lru_cache(maxsize=64)
def _terms(system: System) -> list[sp.Basic]:
    return terms_in_time(system.terms, system.params)


@lru_cache(maxsize=256)
def _study(
    term: sp.Basic, params: tuple, start: float, end: float, dt: float, reads_at: float
) -> tuple[float, list[float]]:
    values = dict(params)
    try:
        marks = np.union1d(*(find([term], values, start, end) for find in (knots, switch_times)))
    except SdelabError:
        return dt / 5, []  # too many to count

    # Cut time at the marks and round the steps that hold one. The term is smooth on each piece.
    marked = np.unique(marks[(marks > start) & (marks < end)] // dt)
    cuts = np.union1d(marks, np.clip(np.concatenate([marked, marked + 1]) * dt, start, end))
    widths = np.diff(cuts)
    t = cuts[:-1] + widths * np.array([[0.125], [0.375], [0.625], [0.875]])
    true = np.nan_to_num(evaluate(term, {**values, TIME.name: t}), posinf=0, neginf=0).mean(axis=0)

    # The area that those steps get wrong, each by reading the term at one time.
    step = t[1] // dt
    read = evaluate(term, {**values, TIME.name: (step + reads_at) * dt})
    errors = np.where(np.isin(step, marked) & np.isfinite(read), (true - read) * widths, 0)
    misread = np.abs(np.bincount(np.searchsorted(marked, step), errors)).sum()

    # The area by which the term departs from its mean level. A ripple on that level is no matter.
    level = true @ widths / max(end - start, dt)
    area = np.abs(true - level) @ widths + 0.05 * abs(level) * (end - start)

    gaps, instant = np.diff(marks), 1e-12 * end
    width = gaps[gaps > instant].min(initial=dt) if misread > _MISREAD * area else 0.0
    lasting = np.where(widths > instant, true, level)
    return width, [t[1, lasting.argmin()], t[1, lasting.argmax()]]
