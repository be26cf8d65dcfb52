"""A model's noise-free flow: its drift, Jacobian and conservation laws."""

import math
from collections.abc import Iterable, Sequence
from functools import lru_cache
from itertools import product

import numpy as np
import sympy as sp

from sdelab.analysis.elimination import decimal
from sdelab.equations.evaluate import evaluate
from sdelab.equations.expressions import TIME, add, symbol
from sdelab.equations.reactions import Reactions
from sdelab.equations.sde import SDE
from sdelab.guards import SdelabError

_MOST_SIZE = 15_000  # symbols, numbers and operations in the Jacobian; a third in the drift


class Flow:
    """The equations of an equilibrium, on the level set of the model's start.

    Each conservation law takes the place of one variable's equation, which it makes redundant.
    """

    def __init__(self, model: Reactions | SDE, verb: str) -> None:
        if not isinstance(model, Reactions | SDE):
            cure = "To see where a Map settles, run it with sl.simulate."
            cure = "Call it, as in sl.models.sis()." if callable(model) else cure
            raise SdelabError(
                f"{verb} needs a Reactions or an SDE model, whose equations it can read, but got "
                f"{type(model).__name__}. {cure}"
            )
        too_large = SdelabError(
            f"{verb} takes up to 100 variables, and fewer if most of them affect each other. "
            'To see where this model settles, run sl.simulate with method="ode".'
        )
        self.drift = model.deterministic().drift
        if len(model.variables) > 100 or 3 * sum(map(_size, self.drift)) > _MOST_SIZE:
            raise too_large
        self.names, self.params = model.variables, model.params
        self.unknowns = [symbol(name) for name in self.names]
        self.start = np.array(list(model.initial.values()), dtype=float)
        if any(f.has(TIME) for f in self.drift):
            raise SdelabError(
                f"{verb} needs rates that do not change with time, but these hold t. "
                "Put a parameter in the place of t to freeze them, or use sl.simulate."
            )
        laws = _conservation_laws(self.drift)
        self.kept = [i for i in range(len(self.names)) if i not in laws]
        # How every variable moves when the kept ones do.
        self.link = np.eye(len(self.names))[:, self.kept]
        self.equations, self.conserved = list(self.drift), []
        for i, weights in laws.items():
            self.link[i] = -weights[self.kept]
            self.equations[i] = weights @ self.unknowns - weights @ [*map(decimal, self.start)]
            usual = _as_usual(weights, laws.values())
            self.conserved.append(f"{usual @ self.unknowns} = {float(usual @ self.start):.12g}")
        # The derivative of x^n is n x^n/x until n is a number, and that is 0/0 at x = 0.
        numbers = {symbol(name): sp.Float(value) for name, value in self.params.items()}
        self.slopes: list[sp.Expr] = []
        self.size = len(self.names) ** 2 // 2  # what one step of Newton's method costs
        for f in self.equations:
            f = f.replace(lambda e: e.is_Pow, lambda e: e.base ** e.exp.xreplace(numbers))
            row = [_derivative(f, x) for x in self.unknowns]
            self.slopes += row
            self.size += sum(map(_size, set(row)))
            if self.size > _MOST_SIZE:
                raise too_large

    def at(self, expressions: Sequence[sp.Expr], x: np.ndarray) -> np.ndarray:
        """Evaluate at states x, whose last axis runs over variables; ours, over expressions."""
        values = {**self.params, **dict(zip(self.names, np.moveaxis(x, -1, 0)))}
        result = np.zeros((*x.shape[:-1], len(expressions)))
        known = {expression: evaluate(expression, values) for expression in set(expressions)}
        for i, expression in enumerate(expressions):
            result[..., i] = known[expression]
        return result

    def sizes(self, expressions: Sequence[sp.Expr], x: np.ndarray) -> np.ndarray:
        """What the values would be if no terms cancelled: the scale of their rounding errors."""
        return self.at([_uncancelled(e) for e in expressions], x)

    def jacobian(self, x: np.ndarray) -> np.ndarray:
        """The matrix of the equations' derivatives at each state."""
        return self.at(self.slopes, x).reshape(*x.shape, -1)

    def is_smooth(self, x: np.ndarray) -> bool:
        """Whether the state is clear of every kink, switch and 0/0 in the rates."""
        slopes = sp.Tuple(*self.slopes)
        edges = [e.base for e in slopes.atoms(sp.Pow) if e.exp.is_negative]
        edges += [e.args[0] for e in slopes.atoms(sp.sign, sp.Heaviside)]
        edges += [e.lhs - e.rhs for e in slopes.atoms(sp.Rel)]
        edges = [e for e in edges if e.has(*self.unknowns)]
        clear = np.abs(self.at(edges, x)) > 1e-9 * self.sizes(edges, x)
        return bool(clear.all() and np.isfinite(self.jacobian(x)).all())


def _size(e: sp.Basic) -> int:
    return 1 + sum(map(_size, e.args))


@lru_cache(maxsize=4096)
def _derivative(f: sp.Expr, x: sp.Symbol) -> sp.Expr:
    """SymPy's own rules for long sums and products are many times slower than these."""
    if x not in f.free_symbols:
        return sp.S.Zero
    if not (f.is_Add or f.is_Mul):
        return f.diff(x)
    slopes = [(i, _derivative(part, x)) for i, part in enumerate(f.args) if x in part.free_symbols]
    return add(d if f.is_Add else sp.Mul(*f.args[:i], d, *f.args[i + 1 :]) for i, d in slopes)


@lru_cache(maxsize=4096)
def _uncancelled(e: sp.Expr) -> sp.Expr:
    if e.is_Add or e.is_Mul:
        return e.func(*map(_uncancelled, e.args))
    if e.is_Pow and e.exp.is_number:
        return (_uncancelled(e.base) if e.exp > 0 else sp.Abs(e.base, evaluate=False)) ** e.exp
    if e.func in (sp.log, sp.sin, sp.cos, sp.tan):  # These have roots where the argument has none.
        return sp.Abs(e, evaluate=False) + 1
    return abs(e) if e.is_Number else sp.Abs(e, evaluate=False)


@lru_cache(maxsize=64)
def _conservation_laws(drift: tuple[sp.Expr, ...]) -> dict[int, np.ndarray]:
    """Weighted totals that stay constant whatever the parameters, by the variable each fixes."""
    rows: dict[sp.Expr, list] = {}
    for i, f in enumerate(drift):
        for weight, term in (t.as_coeff_Mul() for t in _terms(f.doit()) if t != 0):
            row = rows.setdefault(term, [0] * len(drift))
            row[i] += weight if weight.is_Rational else decimal(weight)
    reduced, moving = sp.Matrix(list(rows.values())).rref()
    laws = {}
    # If nothing moves at all, every state is an equilibrium, and that is the better report.
    for i in sorted(set(range(len(drift))) - set(moving)) if moving else ():
        weights = {i: sp.S.One} | {k: -reduced[row, i] for row, k in enumerate(moving)}
        laws[i] = np.array([weights.get(k, sp.S.Zero) for k in range(len(drift))])
    return laws


def _as_usual(law: np.ndarray, laws: Iterable[np.ndarray]) -> np.ndarray:
    """A law as a textbook has it: whole weights, and no minus sign that another law can cancel."""
    for other in (other for other in laws if min(other) >= 0):
        law = law + other * max(0, *(-w / v for w, v in zip(law, other) if v))
    scale = math.lcm(*(w.q for w in law))
    return law * scale if scale <= 100 else law


def _terms(e: sp.Expr) -> list[sp.Expr]:
    """Multiply out the brackets, short of an explosion."""
    if e.is_Add:
        return [term for part in e.args for term in _terms(part)]
    parts = [_terms(factor) for factor in e.args] if e.is_Mul else [[e]]
    return [sp.Mul(*c) for c in product(*parts)] if math.prod(map(len, parts)) <= 64 else [e]
