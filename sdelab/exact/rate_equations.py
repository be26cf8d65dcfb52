"""The model without its noise, as a cheap guide to where the probability will go."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import sympy as sp

from sdelab.equations.evaluate import evaluate
from sdelab.exact.chain import named
from sdelab.solvers.adaptive import LSODA_LOCK

FOR_EVER = 1e12
_STEPS = 500


def follow(model: Any, start: np.ndarray, end: float = FOR_EVER) -> Iterator[np.ndarray]:
    """Whole counts along the solution from `start`, for a limited number of steps."""
    from scipy.integrate import LSODA

    def drift(_t: float, x: np.ndarray) -> np.ndarray:
        values = named(model, np.maximum(x, 0))
        return np.fmax([evaluate(r.rate, values) for r in model.reactions], 0) @ model.stoichiometry

    with LSODA_LOCK:
        solver = LSODA(drift, 0, start.astype(float), end, atol=1e-3)
        for _ in range(_STEPS):
            yield (x := np.maximum(solver.y, 0).round())
            if solver.status != "running" or x.max() > 1e9:
                return
            solver.step()


def forecast(
    model: Any, start: np.ndarray, end: float, conditions: Iterable[sp.Basic], bounds: np.ndarray
) -> list[np.ndarray]:
    """States that a good share of paths come near by the time `end`.

    It stops early where paths might not follow: at any threshold in a condition, at a bound,
    or where a species dies out, which the rate equations would survive as a fraction.
    """
    gaps = [part.lhs - part.rhs for condition in conditions for part in condition.atoms(sp.Rel)]

    def sides(x: np.ndarray) -> list[float]:
        return [np.sign(evaluate(gap, named(model, x))) for gap in gaps]

    course, first = [start], sides(start)
    for x in follow(model, start, end):
        if sides(x) != first or not (x <= bounds).all() or ((x == 0) & (course[-1] > 0)).any():
            break
        course.append(x)
    return course
