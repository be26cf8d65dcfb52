"""Piecewise rational equations, solved in each case of their switches, kinks and zero divisors."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import NamedTuple

import sympy as sp
from sympy.polys.rings import PolyElement

from sdelab.analysis.elimination import MOST_DEGREE, Elimination, TooHard, raised, small, value_at
from sdelab.equations.evaluate import evaluate
from sdelab.equations.expressions import Hill, add, is_divisor, multiply, power

NONZERO = 2  # what a case may say of a polynomial, besides the signs -1, 0 and 1

Ratio = tuple[PolyElement, PolyElement]  # top and bottom; a bottom of zero is infinity


class Solution(NamedTuple):
    """An unknown that `values` leaves out is free, as long as all of `region` is positive.

    A `near` solution is a fold that the equations only just miss or cross.
    """

    values: dict[sp.Symbol, sp.Expr]
    region: list[sp.Expr]
    near: bool


@dataclass
class Split(Exception):
    """The case leaves open something that matters: which of `signs` a polynomial has."""

    polynomial: PolyElement
    signs: tuple[int, ...]


def decimal(number: float) -> sp.Rational:
    """The fraction that was meant: 1/10 for 0.1, 3/10 for 0.1 + 0.2, and 25/3 for 100/12."""
    exact = Fraction(repr(float(number)))
    unit = Fraction(10) ** math.floor(math.log10(abs(exact) or 1))
    guesses = [Fraction(f"{float(number):.13g}"), (exact / unit).limit_denominator(10**5) * unit]
    near = (x for x in guesses if abs(x - exact) <= 8e-16 * abs(exact))
    return sp.Rational(next(near, exact))


@dataclass
class Case:
    """The signs that some irreducible polynomials are taken to have."""

    algebra: Elimination
    params: Mapping[str, float]
    signs: dict[PolyElement, int]

    def solve(self, equations: Sequence[sp.Expr]) -> Iterator[Solution]:
        """Solve equations = 0, in this case and in those that it splits into."""
        self.algebra.spend(40 * len(equations) // self.algebra.ring.ngens)
        zero = [p for p, sign in self.signs.items() if sign == 0]
        nonzero = [p for p, sign in self.signs.items() if sign != 0]
        with suppress(TooHard):  # Most cases contradict themselves, and can be dropped early.
            if zero and not list(self.algebra.solve(zero, nonzero)):
                return
        try:
            for top, _ in map(self.ratio, equations):
                if top and top.is_ground:
                    return
                zero.append(top)
        except Split as split:
            for sign in split.signs:
                signs = self.signs | {split.polynomial: sign}
                yield from replace(self, signs=signs).solve(equations)
            return
        sides = [sign * p for p, sign in self.signs.items() if abs(sign) == 1]
        for found, near in self.algebra.solve(zero, nonzero):
            levels = [value_at(p, found) for p in sides]
            if all(level.free_symbols or level > 0 for level in levels):
                region = [p.as_expr() for p, level in zip(sides, levels) if level.free_symbols]
                yield Solution(found, region, near)

    def ratio(self, node: sp.Expr) -> Ratio:
        """What an expression comes to in this case, in which 0/0 is 0 as it is in a run."""
        ring, unknowns = self.algebra.ring, self.algebra.ring.symbols
        if node in unknowns or node.is_Rational:
            return ring(node), ring.one
        if (node.is_Add or node.is_Mul) and node.free_symbols:
            return self._sum(node) if node.is_Add else self._product(node)
        if node.is_Pow and not node.exp.has(*unknowns):
            n = float(evaluate(node.exp, self.params))
            if n.is_integer() and abs(n) <= MOST_DEGREE:
                top, bottom = self.ratio(node.base)
                if n < 0:
                    top, bottom = bottom, ring.zero if self._vanishes(top) else top
                return raised(top, int(abs(n))), raised(bottom, int(abs(n)))
        if not node.has(*unknowns):
            if not math.isfinite(value := float(evaluate(node, self.params))):
                raise TooHard
            return ring(decimal(value)), ring.one
        return self.ratio(self._branch(node))

    def _branch(self, node: sp.Expr) -> sp.Expr:
        """The plain formula that a function stands for in this case."""
        if node.func is sp.Piecewise:
            return next(value for value, condition in node.args if self._holds(condition))
        if node.func in (sp.Abs, sp.sign):
            side = sp.Integer(self._sign(node.args[0]))
            return multiply([side, node.args[0]]) if node.func is sp.Abs else side
        if node.func in (sp.Min, sp.Max):
            best, beats = node.args[0], sp.Lt if node.func is sp.Min else sp.Gt
            for other in node.args[1:]:
                best = other if self._holds(beats(other, best, evaluate=False)) else best
            return best
        if node.func is Hill:
            x, half = (power(base, node.args[2]) for base in node.args[:2])
            return multiply([x, power(add([x, half]), sp.S.NegativeOne)])
        raise TooHard

    def _sum(self, node: sp.Add) -> Ratio:
        top, bottom = self.algebra.ring.zero, self.algebra.ring.one
        for a, b in map(self.ratio, node.args):
            top, bottom = _reduced(top * b + a * bottom, bottom * b)
        return (top, bottom) if bottom else (self.algebra.ring.one, bottom)

    def _product(self, node: sp.Mul) -> Ratio:
        top, bottom, undefined = self.algebra.ring.one, self.algebra.ring.one, False
        for factor in node.args:
            a, b = self.ratio(factor)
            if not a and node.has(sp.Piecewise):  # A switch turns the whole term off.
                return a, self.algebra.ring.one
            undefined |= not (b or is_divisor(factor) or node.has(sp.Piecewise))  # 0 times inf
            top, bottom = _reduced(top * a, bottom * b)
        if bottom:
            return top, bottom
        zero = not undefined and self._vanishes(top)
        return (bottom, self.algebra.ring.one) if zero else (self.algebra.ring.one, bottom)

    def _holds(self, condition: sp.Basic) -> bool:
        if condition.is_Relational:
            gap = add([condition.lhs, multiply([sp.S.NegativeOne, condition.rhs])])
            return bool(condition.func(self._sign(gap), 0))
        if not condition.args:
            return bool(condition)
        return bool(condition.func(*map(self._holds, condition.args)))

    def _vanishes(self, p: PolyElement) -> bool:
        factors = [f for f, _ in self.algebra.factorise(p)]
        if not p or any(self.signs.get(f) == 0 for f in factors):
            return True
        for factor in (f for f in factors if f not in self.signs):
            raise Split(factor, (NONZERO, 0))
        return False

    def _sign(self, node: sp.Expr) -> int:
        top, bottom = self.ratio(node)
        if not bottom:
            raise TooHard  # Which infinity it is has not been kept.
        if self._vanishes(top):
            return 0
        sign = 1 if top.LC * bottom.LC > 0 else -1
        factors = self.algebra.factorise(top) + self.algebra.factorise(bottom)
        for factor in (f for f, n in factors if n % 2):
            if self.signs.get(factor, NONZERO) == NONZERO:
                raise Split(factor, (1, -1))
            sign *= self.signs[factor]
        return sign


def _reduced(top: PolyElement, bottom: PolyElement) -> Ratio:
    top, bottom = small(top), small(bottom)
    return (top, bottom) if bottom.is_ground else top.cancel(bottom)
