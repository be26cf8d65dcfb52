"""The exact filter of a linear SDE with steady noise, whose laws are all normal."""

from collections.abc import Iterable
from functools import cache

import numpy as np
import sympy as sp
from scipy.linalg import expm

from sdelab.equations.evaluate import evaluate
from sdelab.equations.expressions import TIME, symbol
from sdelab.equations.model import Model
from sdelab.equations.sde import SDE
from sdelab.inference.filters import Filter
from sdelab.inference.observations import Values
from sdelab.inference.series import Series
from sdelab.solvers.request import Report


def is_gaussian(model: SDE, series: Series) -> bool:
    """Whether Kalman's filter is exact."""
    x, laws = [*map(symbol, model.variables)], series.laws.values()
    noise = sp.Tuple(*(g for row in model.diffusion for g in row))
    if model.events or model.absorbing or model.reflecting or model.source or noise.has(TIME, *x):
        return False
    if any(law.law != "normal" or law.arguments[1].has(*x) for law in laws):
        return False
    means = [f.doit() for f in (*model.drift, *(law.arguments[0] for law in laws))]
    return not sp.Tuple(*model.drift).has(TIME) and all(
        f.is_polynomial(*x) and not any(f.diff(v).has(*x) for v in x) for f in means
    )


class Kalman(Filter):
    """The state has a last entry that is always 1, so that a constant term is one more slope."""

    name = "exact, by Kalman's filter"

    def __init__(self, model: SDE, series: Series) -> None:
        super().__init__(model, series)
        x = [*map(symbol, model.variables)]

        def slopes(f: sp.Expr) -> list[sp.Expr]:
            return [*(f.doit().diff(v) for v in x), f.doit().subs(dict.fromkeys(x, 0))]

        self.drift = [slopes(f) for f in (*model.drift, sp.S.Zero)]
        self.noise = [*map(list, model.diffusion), [sp.S.Zero] * len(model.noises)]
        # For each column, the slopes of its mean and then its standard deviation.
        self.readings = {name: [*slopes(symbol(name)), sp.S.Zero] for name in series.exact_columns}
        for name, law in series.laws.items():
            self.readings[name] = [*slopes(law.arguments[0]), law.arguments[1]]

    @np.errstate(all="ignore")
    def __call__(self, model: Model, report: Report = lambda done: None) -> float:
        series, total = self.series, 0.0
        drift, noise = (_table(x, model.params) for x in (self.drift, self.noise))
        move = cache(lambda gap: _transition(drift, noise @ noise.T, gap))
        t = np.array([row.t for row in series.rows])
        readings = _table(self.readings.values(), {**model.params, TIME.name: t}, t.shape)
        mean, cov = np.array([*model.initial.values(), 1.0]), 0 * drift
        for row in series.rows:
            carry, spread = move(row.t - row.since)
            mean, cov = carry @ mean, carry @ cov @ carry.T + spread
            before, lines = cov, dict(zip(self.readings, readings[..., row.number]))
            for name, y in row.values.items():
                read, sd = lines[name][:-1], lines[name][-1]
                miss, var = y - read @ mean, read @ cov @ read + sd**2
                settled = name in row.seen and var <= 1e-13 * read @ before @ read
                if settled and abs(miss) <= 1e-9 * np.abs(mean).max():
                    continue  # it follows from the rest, and says nothing new
                if settled or not 0 < var < np.inf or (name in series.laws and sd <= 0):
                    raise series.impossible(row)
                total -= 0.5 * (miss**2 / var + np.log(2 * np.pi * var))
                gain = cov @ read / var
                mean, cov = mean + gain * miss, cov - var * np.outer(gain, gain)
        return float(total)


def _table(rows: Iterable[list[sp.Expr]], values: Values, shape: tuple = ()) -> np.ndarray:
    return np.array([[np.full(shape, evaluate(x, values)) for x in row] for row in rows])


def _transition(drift: np.ndarray, cov: np.ndarray, gap: float) -> tuple[np.ndarray, np.ndarray]:
    """What a gap multiplies the mean by, and adds to the covariance, by Van Loan's method.

    That holds exp(-drift*gap), so a long gap is made by doubling a short one.
    """
    n, doublings = len(drift), max(np.frexp(np.abs(drift[:, :-1]).sum() * gap)[1], 0)
    block = expm(np.block([[-drift, cov], [0 * drift, drift.T]]) * gap / 2.0**doublings)
    carry = block[n:, n:].T
    spread = carry @ block[:n, n:]
    for _ in range(doublings):
        carry, spread = carry @ carry, carry @ spread @ carry.T + spread
    return carry, spread
