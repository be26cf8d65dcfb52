"""A model's noise-free flow: its drift, Jacobian and conservation laws."""

import math
from collections.abc import Sequence
from functools import lru_cache
from itertools import product

import numpy as np
import sympy as sp

from sdelab.analysis.elimination import decimal
from sdelab.equations.evaluate import evaluate
from sdelab.equations.expressions import TIME, symbol
from sdelab.equations.reactions import Reactions
from sdelab.equations.sde import SDE
from sdelab.guards import SdelabError


class Flow:
    """The equations of an equilibrium, on the level set of the model's start.

    Each conservation law takes the place of one variable's equation, which it makes redundant.
    """

    def __init__(self, model: Reactions | SDE, verb: str) -> None:
        if not isinstance(model, Reactions | SDE):
            raise SdelabError(
                f"{verb} needs a Reactions or an SDE model, whose equations it can read, but got "
                f"{type(model).__name__}. To see where a Map settles, run it with sl.simulate."
            )
        if len(model.variables) > 100:
            raise SdelabError(
                f"{verb} takes up to 100 variables, and this model has {len(model.variables)}. "
                'To see where it settles, run sl.simulate with method="ode".'
            )
        self.names, self.params = model.variables, model.params
        self.unknowns = [symbol(name) for name in self.names]
        self.start = np.array(list(model.initial.values()), dtype=float)
        self.drift = model.deterministic().drift
        if "t" not in (*self.names, *self.params) and any(f.has(TIME) for f in self.drift):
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
            total = sum(w * x for w, x in zip(weights, self.unknowns))
            level = sum(w * decimal(x) for w, x in zip(weights, self.start))
            self.link[i] = [-weights[k] for k in self.kept]
            self.equations[i] = total - level
            self.conserved.append(f"{total} = {float(level):.12g}")
        # The derivative of x^n is n x^n/x until n is a number, and that is 0/0 at x = 0.
        numbers = {symbol(name): sp.Float(value) for name, value in self.params.items()}
        plain = [
            f.replace(lambda e: e.is_Pow, lambda e: e.base ** e.exp.xreplace(numbers))
            for f in self.equations
        ]
        self.slopes = [_derivative(f, x) for f in plain for x in self.unknowns]

    def at(self, expressions: Sequence[sp.Expr], x: np.ndarray) -> np.ndarray:
        """Evaluate at states x, whose last axis runs over variables; ours, over expressions."""
        values = {**self.params, **dict(zip(self.names, np.moveaxis(x, -1, 0)))}
        result = np.zeros((*x.shape[:-1], len(expressions)))
        for i, expression in enumerate(expressions):
            if expression is not sp.S.Zero:
                result[..., i] = evaluate(expression, values)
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


@lru_cache(maxsize=4096)
def _derivative(f: sp.Expr, x: sp.Symbol) -> sp.Expr:
    return f.diff(x) if x in f.free_symbols else sp.S.Zero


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
def _conservation_laws(drift: tuple[sp.Expr, ...]) -> dict[int, list[sp.Rational]]:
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
        laws[i] = [weights.get(k, sp.S.Zero) for k in range(len(drift))]
    return laws


def _terms(e: sp.Expr) -> list[sp.Expr]:
    """Multiply out the brackets, short of an explosion."""
    if e.is_Add:
        return [term for part in e.args for term in _terms(part)]
    parts = [_terms(factor) for factor in e.args] if e.is_Mul else [[e]]
    return [sp.Mul(*c) for c in product(*parts)] if math.prod(map(len, parts)) <= 64 else [e]
