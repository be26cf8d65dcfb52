"""A model's noise-free flow: its drift, Jacobian and conservation laws."""

import math
from collections.abc import Iterable, Sequence
from functools import lru_cache
from itertools import product

import numpy as np
import sympy as sp

from sdelab.analysis.cases import decimal
from sdelab.analysis.rounding import Rounded, rounded
from sdelab.equations.evaluate import evaluate
from sdelab.equations.expressions import TIME, Mod, add, multiply, switch, symbol
from sdelab.equations.reactions import Reactions
from sdelab.equations.sde import SDE
from sdelab.guards import SdelabError

_MOST_SIZE = 15_000  # symbols, numbers and operations in the Jacobian; a third in the drift


class Flow:
    """The equations of an equilibrium, on the level set of the model's start.

    Each conservation law takes the place of one variable's equation, which it makes redundant.
    An equilibrium makes all of `equations` zero, and of `conditions`, which come from the walls.
    """

    def __init__(self, model: Reactions | SDE, verb: str) -> None:
        _check(model, verb)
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
        self.walls = np.array([[-np.inf], [np.inf]]).repeat(len(self.names), axis=1)
        self.equations, self.conditions = list(self.drift), list[sp.Expr]()
        for walls, reflects in ((model.absorbing, False), (model.reflecting, True)):
            for name, side in product(walls, (0, 1)):
                if (wall := walls[name][side]) is not None:
                    self._add_wall(self.names.index(name), side, wall, reflects)
        typed = map(float, sp.Tuple(*self.equations).atoms(sp.Number))
        self.numbers = np.unique(np.abs([0, 1, *self.start, *self.params.values(), *typed]))
        self.scale = np.where(self.start == 0, np.abs(self.start).max() or 1, np.abs(self.start))
        laws = _conservation_laws(tuple(self.equations))
        self.kept = [i for i in range(len(self.names)) if i not in laws]
        # How every variable moves when the kept ones do.
        self.link = np.eye(len(self.names))[:, self.kept]
        self.conserved = []
        for i, weights in laws.items():
            self.link[i] = -weights[self.kept]
            self.equations[i] = weights @ self.unknowns - weights @ [*map(decimal, self.start)]
            usual = _as_usual(weights, laws.values())
            self.conserved.append(f"{usual @ self.unknowns} = {float(usual @ self.start):.12g}")
        self.slopes: list[sp.Expr] = []
        self.size = len(self.names) ** 2 // 2  # what one step of Newton's method costs
        for f in self.equations:
            row = self._gradient(f)
            self.slopes += row
            self.size += sum(map(_size, set(row)))
            if self.size > _MOST_SIZE:
                raise too_large
        self.drift_slopes = [slope for f in self.drift for slope in self._gradient(f)]

    def _add_wall(self, i: int, side: int, wall: float, reflects: bool) -> None:
        """A variable rests on an absorbing wall, and on a reflecting one that it is pushed into."""
        self.walls[side, i] = wall
        x, level, outwards = self.unknowns[i], decimal(wall), sp.Integer(2 * side - 1)
        self.equations[i] = multiply([switch(sp.Ne(x, level)), x - level, self.equations[i]])
        self.conditions.append(switch(outwards * x > outwards * level))
        if reflects:
            pull = sp.Min(multiply([outwards, self.drift[i]]), 0, evaluate=False)
            self.conditions.append(multiply([switch(sp.Eq(x, level)), pull]))

    def _gradient(self, f: sp.Expr) -> list[sp.Expr]:
        # The derivative of x^n is n x^n/x until n is a number, and that is 0/0 at x = 0.
        numbers = {symbol(name): sp.Float(value) for name, value in self.params.items()}
        f = f.replace(lambda e: e.is_Pow, lambda e: e.base ** e.exp.xreplace(numbers))
        return [_derivative(f, x) for x in self.unknowns]

    def _values(self, x: np.ndarray) -> dict[str, float | np.ndarray]:
        return {**self.params, **dict(zip(self.names, np.moveaxis(x, -1, 0)))}

    def at(self, expressions: Sequence[sp.Expr], x: np.ndarray) -> np.ndarray:
        """Evaluate at states x, whose last axis runs over variables; ours, over expressions."""
        values, result = self._values(x), np.zeros((*x.shape[:-1], len(expressions)))
        known = {expression: evaluate(expression, values) for expression in set(expressions)}
        for i, expression in enumerate(expressions):
            result[..., i] = known[expression]
        return result

    def sizes(self, expressions: Sequence[sp.Expr], x: np.ndarray) -> np.ndarray:
        """What the values would be if no terms cancelled: the scale of their rounding errors."""
        return self.at([_uncancelled(e) for e in expressions], x)

    def rounded(self, expressions: Sequence[sp.Expr], x: np.ndarray) -> Rounded:
        """The values that `at` gives, with their rounding errors."""
        shape = *x.shape[:-1], len(expressions)
        whole = Rounded(np.zeros(shape), np.zeros(shape), np.zeros(shape, bool))
        for i, expression in enumerate(expressions):
            for name, part in vars(rounded(expression, self._values(x))).items():
                vars(whole)[name][..., i] = part
        return whole

    def vanishes(self, expressions: Sequence[sp.Expr], x: np.ndarray) -> np.ndarray:
        """Whether each value is zero but for rounding."""
        found = self.rounded(expressions, x)
        # Beside a pole the error is as large as the value, which is not small for all that.
        allowed = np.minimum(found.error, 1e-6 * self.sizes(expressions, x))
        return np.isfinite(found.value) & ~(np.abs(found.value) > allowed)

    def is_root(self, x: np.ndarray) -> np.ndarray:
        """Whether each state is an equilibrium but for rounding."""
        still = self.vanishes(self.equations + self.conditions, x)
        return still.all(axis=-1) & np.isfinite(x).all(axis=-1)

    def is_root_between(self, x: np.ndarray, others: np.ndarray) -> np.ndarray:
        """Whether the way between roots is all roots. Half way, there could just be a third."""
        way = others - x
        nearer, further = self.is_root(x + np.array([way / np.e, way * 0.997]))
        return nearer & further

    def inside(self, expressions: Sequence[sp.Expr], x: np.ndarray) -> np.ndarray:
        """The values that `at` gives, but NaN outside the walls."""
        inside = ((self.walls[0] <= x) & (x <= self.walls[1])).all(axis=-1, keepdims=True)
        return np.where(inside, self.at(expressions, x), np.nan)

    def on_wall(self, x: np.ndarray) -> np.ndarray:
        """Whether each variable is on one of its walls."""
        return (x == self.walls[0]) | (x == self.walls[1])

    def jacobian(self, x: np.ndarray) -> np.ndarray:
        """The matrix of the equations' derivatives at each state."""
        return self.at(self.slopes, x).reshape(*x.shape, x.shape[-1])

    def jumps(self) -> list[sp.Expr]:
        """Expressions that are zero where a rate jumps."""
        drift = sp.Tuple(*self.drift)
        edges = [e.lhs - e.rhs for e in drift.atoms(sp.Rel)]
        edges += [e.args[0] for e in drift.atoms(sp.sign)]
        steps = [e.args[0] for e in drift.atoms(sp.floor, sp.ceiling)]
        steps += [e.args[0] / e.args[1] for e in drift.atoms(Mod)]
        edges += [u - sp.floor(u + sp.S.Half, evaluate=False) for u in steps]
        return [e for e in edges if e.has(*self.unknowns)]

    def is_smooth(self, x: np.ndarray) -> np.ndarray:
        """Whether each state is clear of every kink, switch and 0/0 in the rates."""
        slopes = sp.Tuple(*self.drift, *self.drift_slopes)
        edges = [e.base for e in slopes.atoms(sp.Pow) if e.exp.is_negative]
        edges += [e.args[0] for e in slopes.atoms(sp.sign, sp.Heaviside)]
        edges = [e for e in edges if e.has(*self.unknowns)] + self.jumps()
        clear = np.abs(self.at(edges, x)) > 1e-9 * self.sizes(edges, x)
        return clear.all(axis=-1) & np.isfinite(self.at(self.drift_slopes, x)).all(axis=-1)


def _check(model: Reactions | SDE, verb: str) -> None:
    """Refuse a model whose rates alone do not say where it comes to rest."""
    if not isinstance(model, Reactions | SDE):
        cure = "To see where a Map settles, run it with sl.simulate."
        cure = "Call it, as in sl.models.sis()." if callable(model) else cure
        raise SdelabError(
            f"{verb} needs a Reactions or an SDE model, whose equations it can read, but got "
            f"{type(model).__name__}. {cure}"
        )
    if any(f.has(TIME) for f in model.deterministic().drift):
        raise SdelabError(
            f"{verb} needs rates that do not change with time, but these hold t. "
            "Put a parameter in the place of t to freeze them, or use sl.simulate."
        )
    if model.events:
        raise SdelabError(
            f"{verb} reads only the rates, and where this model comes to rest also depends on "
            f"the event {model.events[0].text.strip()!r:.100}. Leave the events out to study "
            "the flow between them, or use sl.simulate."
        )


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
    """Weighted totals that stay constant whatever the parameters, by the variable each fixes.

    That is its last, which has the weight 1 in it and is in no other.
    """
    rows: dict[sp.Expr, list] = {}
    for i, f in enumerate(drift):
        for weight, term in (t.as_coeff_Mul() for t in terms(f.doit()) if t != 0):
            row = rows.setdefault(term, [0] * len(drift))
            row[i] += weight if weight.is_Rational else decimal(weight)
    laws = [np.array(weights).ravel() for weights in sp.Matrix(list(rows.values())).nullspace()]
    # If nothing moves at all, every state is an equilibrium, and that is the better report.
    return {law.nonzero()[0][-1]: law for law in laws} if len(laws) < len(drift) else {}


def _as_usual(law: np.ndarray, laws: Iterable[np.ndarray]) -> np.ndarray:
    """A law as a textbook has it: whole weights, and no minus sign that another law can cancel."""
    for other in (other for other in laws if min(other) >= 0):
        law = law + other * max(0, *(-w / v for w, v in zip(law, other) if v))
    scale = math.lcm(*(w.q for w in law))
    return law * scale if scale <= 100 else law


def terms(e: sp.Expr) -> list[sp.Expr]:
    """Multiply out the brackets, short of an explosion."""
    if e.func in (sp.log, sp.sin, sp.cos, sp.tanh):  # so that it has a gain and a loss to balance
        return [e, sp.S.One, sp.S.NegativeOne]
    if e.is_Add:
        return [term for part in e.args for term in terms(part)]
    parts = [terms(factor) for factor in e.args] if e.is_Mul else [[e]]
    return [sp.Mul(*c) for c in product(*parts)] if math.prod(map(len, parts)) <= 64 else [e]
