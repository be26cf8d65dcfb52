"""Every real root of a system of polynomials, found as one would by hand.

Factorise and take the factors in turn; solve an equation that is linear in some variable and
substitute; end with a polynomial in one variable. The arithmetic is exact, so nothing is
missed. The work is capped, which SymPy's own `solve` does not offer.
"""

from collections.abc import Iterator, Sequence
from functools import cache

import sympy as sp
from sympy.polys.rings import PolyElement

MOST_DEGREE, _MOST_TERMS, _MOST_BITS = 30, 100, 2000
_MOST_VARIABLES, _MOST_WORK = 10, 80_000

Values = dict[sp.Symbol, sp.Expr]  # an unknown that is left out is free
Roots = Iterator[tuple[Values, bool]]  # each with whether it is a fold, just missed or crossed


class TooHard(Exception):
    """The system is not rational, or not within reach of elimination."""


class Elimination:
    """Solves systems in the same unknowns, until their work together is too much."""

    def __init__(self, unknowns: Sequence[sp.Symbol]) -> None:
        if len(unknowns) > _MOST_VARIABLES:
            raise TooHard
        self.ring, self.work = sp.ring(unknowns, sp.QQ)[0], 0
        self.factorise = cache(self._factorise)

    def spend(self, amount: int) -> None:
        self.work += amount * self.ring.ngens
        if self.work > _MOST_WORK:
            raise TooHard

    def _factorise(self, p: PolyElement) -> list[tuple[PolyElement, int]]:
        if p.is_linear:
            return [] if p.is_ground else [(p.monic(), 1)]
        self.spend(len(p) * self.ring.ngens)
        return [(f.monic(), n) for f, n in p.factor_list()[1]]

    def solve(self, zero: list[PolyElement], nonzero: list[PolyElement]) -> Roots:
        """The solutions at which all of `zero` vanish and none of `nonzero` does."""
        self.spend(sum(map(len, zero + nonzero)))
        zero = sorted(dict.fromkeys(q for p in zero if p for q in _squares(p.monic())), key=len)
        if not all(nonzero) or any(p.is_ground for p in zero):
            return
        for p in zero:
            factors = [f for f, _ in self.factorise(p) if all(q % f for q in nonzero)]
            if factors != [p]:
                for i, factor in enumerate(factors):
                    simpler = [factor if q == p else q for q in zero]
                    yield from self.solve(simpler, nonzero + factors[:i])
                return
        linear = [(p, x) for p in zero for x in self.ring.gens[::-1] if p.degree(x) == 1]
        if not linear:
            yield from _finish(zero)
            return
        # With p = a*x + b, either x = -b/a, or a and b both vanish.
        p, x = min(linear, key=lambda px: sum(px[0].diff(px[1]).degrees()))
        a, b, rest = p.diff(x), p.coeff_wrt(x, 0), [q for q in zero if q != p]
        reduced, kept = ([_substitute(q, x, -b, a) for q in side] for side in (rest, nonzero))
        for found, near in self.solve(reduced, [*kept, a]):
            if divisor := value_at(a, found):
                yield found | {x.as_expr(): -value_at(b, found) / divisor}, near
        yield from self.solve([a, b, *rest], nonzero)


def _finish(zero: list[PolyElement]) -> Roots:
    """Solve irreducible polynomials that are linear in no variable."""
    holds = [p.as_expr().free_symbols for p in zero]
    if not zero:
        yield {}, False
    elif len(zero) == 1 and len(holds[0]) == 1:
        for root, near in _real_roots(sp.Poly(zero[0].as_expr())):
            yield dict.fromkeys(holds[0], root), near
    # Two of them in the same one variable share no root.
    elif not any(len(names) == 1 and holds.count(names) > 1 for names in holds):
        raise TooHard


def small(p: PolyElement) -> PolyElement:
    """p, if it is still of a size to work with."""
    for powers, c in p.items():
        bits = c.numerator.bit_length() + c.denominator.bit_length()
        if len(p) > _MOST_TERMS or sum(powers) > MOST_DEGREE or bits > _MOST_BITS:
            raise TooHard
    return p


def raised(p: PolyElement, n: int) -> PolyElement:
    """p to the power n, given up as soon as it is too large."""
    return small(raised(p, n - 1) * p) if n else p.ring.one


def _squares(p: PolyElement) -> list[PolyElement]:
    """A sum of squares is zero only where each of them is."""
    if all(c > 0 and not any(n % 2 for n in powers) for powers, c in p.items()):
        return [p.ring({powers: 1}) for powers in p]
    return [p]


def _substitute(
    p: PolyElement, x: PolyElement, top: PolyElement, bottom: PolyElement
) -> PolyElement:
    """The numerator of p at x = top/bottom."""
    n = max(p.degree(x), 0)
    terms = (p.coeff_wrt(x, k) * raised(top, k) * raised(bottom, n - k) for k in range(n + 1))
    return small(sum(terms, p.ring.zero))


def value_at(p: PolyElement, found: Values) -> sp.Expr:
    """p at a solution. What is left when irrational roots cancel is zero."""
    terms = [term.xreplace(found) for term in sp.Add.make_args(p.as_expr())]
    total = sp.Add(*terms)
    numeric = total.is_Float and all(term.is_number for term in terms)
    return sp.S.Zero if numeric and abs(total) < 1e-80 * max(map(abs, terms)) else total


def _real_roots(p: sp.Poly) -> Iterator[tuple[sp.Float, bool]]:
    """The real roots, and the turning points and inflections at which p is all but zero."""
    for order in range(min(3, p.degree())):
        slope = (p.diff((0, order)) if order else p).sqf_part()
        for (low, high), _ in slope.intervals():
            if not order or _all_but_zero(p, _bisect(slope, low, high, 20)):
                yield _bisect(slope, low, high, 100), order > 0  # digits to spare for substituting


def _all_but_zero(p: sp.Poly, x: sp.Float) -> bool:
    terms = [c * x**n for (n,), c in p.terms()]
    return bool(abs(sum(terms)) < 1e-11 * max(map(abs, terms)))


def _bisect(p: sp.Poly, low: sp.Rational, high: sp.Rational, digits: int) -> sp.Float:
    """The one root between low and high."""
    while high - low > abs(high) / 10**digits:
        low, high = p.refine_root(low, high, eps=(high - low) / 10 ** (digits // 2), fast=True)
    return sp.Float(high, digits)
