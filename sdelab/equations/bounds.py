"""Interval arithmetic: what an expression can come to while some of its names range over spans.

A look at a few points can miss a narrow pulse. Bounds cannot, so they say where to look.
"""

import math
from collections.abc import Iterable, Iterator, Mapping
from functools import reduce
from itertools import combinations, product
from operator import eq, or_
from typing import NamedTuple

import sympy as sp

from sdelab.equations.arithmetic import Arithmetic, Number, Values
from sdelab.equations.evaluate import fold_of, has_guard, walk
from sdelab.equations.expressions import STEPS, SWITCHES, Hill, Mod, condition_of, is_divisor


class Span(NamedTuple):
    """The least and the most. Of a condition: whether it surely holds, and whether it may."""

    low: Number
    high: Number


class Bounds:
    """`values` has every name's value at one point, and `spans` the range of those that vary.

    Bounds may be too wide, but close in as the spans do. NaN means that nothing is known.
    """

    def __init__(
        self, values: Values, spans: Mapping[str, Span], xp: Arithmetic, snap: bool = False
    ) -> None:
        self.values, self.spans, self.xp, self.snap = values, spans, xp, snap
        self._found: dict[sp.Basic, Span] = {}

    def varies(self, node: sp.Basic) -> bool:
        """Whether the node holds a name that has a span."""
        return any(symbol.name in self.spans for symbol in node.free_symbols)

    def __call__(self, node: sp.Basic) -> Span:
        if node not in self._found:
            self._found[node] = self._bound(node) if self.varies(node) else self._point(node)
        return self._found[node]

    def may_change(self, node: sp.Basic) -> Number:
        """Whether a condition, or a step such as floor(t), may be other than it is at the point."""
        now, (low, high) = self._point(node).low, self(node)
        if isinstance(node, sp.Expr):
            return (low < now) | (high > now)
        return (now & ~low) | (~now & high)

    def too_coarse(self, expressions: Iterable[sp.Basic], other: Values | None = None) -> Number:
        """Whether a smooth bump could hide in the spans, as some function's argument moves far.

        Given the values at the `other` end of a step, a base that changes sign is let through:
        that is a pole, a 0/0 as in x/(1 - exp(-x)), or nothing.
        """
        nodes = dict.fromkeys(node for e in expressions for node in smooth_nodes(e))
        found = [self._moves_far(node, other) for node in nodes if self.varies(node)]
        return reduce(or_, found, self.xp.bool_(False))

    def _moves_far(self, node: sp.Basic, other: Values | None) -> Number:
        xp, (low, high) = self.xp, self(node.args[0])
        nearest, furthest = xp.abs(self._nearest_zero(low, high)), xp.maximum(0.0 - low, high)
        if node.func in (sp.sin, sp.cos, sp.tan):
            return (high - low > 1.5) | (self(node).high >= math.inf)  # the last at a pole of tan
        if node.func in (sp.exp, sp.tanh):  # far from zero they are flat, or felt by any solver
            return high - low > 1.0 + 0.5 * nearest
        if node.is_Pow and self.varies(node.exp):  # as for exp(exponent * log(base))
            return self.too_coarse([sp.exp(node.exp * sp.log(node.base), evaluate=False)])
        if node.func is Hill:
            return (self(node).high - self(node).low) > 0.25
        # A steep power or a divisor, unless it is at zero, where no span is short enough.
        steepness = xp.maximum(xp.abs(self(node.exp).low), 1.0)
        base = self._point(node.base).low
        at_zero = xp.abs(base) < 1e-9 * furthest
        if other is not None:
            at_zero = at_zero | (base / furthest * walk(node.base, other, xp) <= 0)
        leeway = 0.75 + xp.where(steepness > 4, 0.5 * steepness * xp.abs(xp.log(furthest)), 0.0)
        return (steepness * (high - low) > leeway * furthest) & ~at_zero

    def _point(self, node: sp.Basic) -> Span:
        value = walk(node, self.values, self.xp, self.snap)
        return Span(value, value)

    def _bound(self, node: sp.Basic) -> Span:
        xp = self.xp
        if node.is_Symbol:
            return self.spans[node.name]
        if node.is_Mul or is_divisor(node):
            return self._product(sp.Mul.make_args(node))
        if node.func in SWITCHES:
            holds = self(condition_of(node))
            return Span(xp.where(holds.low, 1.0, 0.0), xp.where(holds.high, 1.0, 0.0))
        parts = [self(part) for part in node.args]
        if fold := fold_of(node, xp):
            return Span(*(reduce(fold, side) for side in zip(*parts)))
        if node.func is sp.Not:
            return Span(~parts[0].high, ~parts[0].low)
        if node.is_Relational:
            return _compare(node.rel_op, *parts)
        if node.func in (sp.sin, sp.cos):
            return self._wave(node.func, *parts)
        if node.func is Mod:
            return self._remainder(node, *parts)
        span = self._corners(node, parts)
        if node.func is sp.tan:  # it rises, but for its poles
            ends = [self._apply(sp.tan, end) for end in parts[0]]
            return self._unless((parts[0].high - parts[0].low > 3) | (ends[0] > ends[1]), span)
        return span

    def _apply(self, function: sp.FunctionClass, value: Number) -> Number:
        return walk(function(sp.Symbol("x"), evaluate=False), {"x": value}, self.xp)

    def _hull(self, values: list[Number]) -> Span:
        return Span(reduce(self.xp.minimum, values), reduce(self.xp.maximum, values))

    def _nearest_zero(self, low: Number, high: Number) -> Number:
        return self.xp.minimum(self.xp.maximum(low, 0.0), high)

    def _unless(self, unbounded: Number, span: Span) -> Span:
        where = self.xp.where
        return Span(where(unbounded, -math.inf, span.low), where(unbounded, math.inf, span.high))

    def _corners(self, node: sp.Basic, parts: list[Span]) -> Span:
        """Of a function that is monotone in each argument, on each side of zero in the first."""
        ends = {f" {k}": list(part) for k, part in enumerate(parts) if part.low is not part.high}
        if " 0" in ends:
            if node.func is sp.log or (node.is_Pow and node.exp.is_integer is False):
                ends[" 0"] = [self.xp.maximum(end, 0.0) for end in parts[0]]
            elif node.func in (sp.Pow, sp.Abs, Hill):
                ends[" 0"].append(self._nearest_zero(*parts[0]))
        slots = [sp.Symbol(f" {k}") if f" {k}" in ends else a for k, a in enumerate(node.args)]
        form = node.func(*slots, evaluate=False)
        corners = ({**self.values, **dict(zip(ends, corner))} for corner in product(*ends.values()))
        return self._hull([walk(form, corner, self.xp, self.snap) for corner in corners])

    def _times(self, a: Span, b: Span) -> Span:
        a_ends, b_ends = ((s.low,) if s.low is s.high else s for s in (a, b))
        return self._hull([x * y for x in a_ends for y in b_ends])

    def _product(self, factors: tuple[sp.Expr, ...]) -> Span:
        xp, fixed = self.xp, sp.Mul(*(f for f in factors if not self.varies(f)), evaluate=False)
        moving = [f for f in factors if self.varies(f)]
        above = [self(fixed), *(self(f) for f in moving if not is_divisor(f))]
        below = [self._inverse(f) for f in moving if is_divisor(f)]
        span = reduce(self._times, above + below)
        if not below and not has_guard(factors):
            return span
        off = reduce(or_, [(low >= 0) & (high <= 0) for low, high in above])  # as in `walk`
        return Span(*(xp.where(off, 0.0, end) for end in span))

    def _inverse(self, divisor: sp.Pow) -> Span:
        low, high = self(sp.Pow(divisor.base, -divisor.exp, evaluate=divisor.exp == -1))
        span = self._unless((low < 0) & (high >= 0), Span(1.0 / high, 1.0 / low))
        # It is kept finite, since 0*inf would be NaN.
        return Span(*(self.xp.minimum(self.xp.maximum(end, -1e300), 1e300) for end in span))

    def _wave(self, function: sp.FunctionClass, angle: Span) -> Span:
        """From the value and the slope at the middle, which costs one sine and not two."""
        xp, radius = self.xp, 0.5 * (angle.high - angle.low)
        middle = self._apply(function, angle.low + radius)
        reach = radius * (xp.sqrt(1.0 - middle * middle) + 0.5 * radius)
        low, high = middle - reach, middle + reach
        return Span(xp.where(low > -1, low, -1.0), xp.where(high < 1, high, 1.0))

    def _remainder(self, node: Mod, a: Span, b: Span) -> Span:
        xp, whole = self.xp, self._times(self(node.turns), b)
        least, most = xp.minimum(b.low, 0.0), xp.maximum(b.high, 0.0)
        return Span(xp.maximum(a.low - whole.high, least), xp.minimum(a.high - whole.low, most))


def _compare(sign: str, a: Span, b: Span) -> Span:
    if sign in ("==", "!="):
        surely, may = eq(a.low, b.high) & eq(a.high, b.low), (a.low <= b.high) & (b.low <= a.high)
        return Span(surely, may) if sign == "==" else Span(~may, ~surely)
    less, more = (a, b) if "<" in sign else (b, a)
    if "=" in sign:
        return Span(less.high <= more.low, less.low <= more.high)
    return Span(less.high < more.low, less.low < more.high)


def smooth_nodes(node: sp.Basic) -> Iterator[sp.Basic]:
    """The functions that can make a bump, but for those that only a switch reads."""
    if node.func in STEPS:
        return
    steep = node.is_Pow and not (node.exp.is_Number and 0 < node.exp <= 4)
    # sqrt(x^2 + 0.001) is a kink, rounded off.
    bent = node.is_Pow and not node.exp.is_Integer and node.base.is_Add and node.base.has(sp.Pow)
    if steep or bent or node.func in (sp.exp, sp.tanh, sp.sin, sp.cos, sp.tan, Hill):
        yield node
    for part in node.args:
        yield from smooth_nodes(part)


def markers(expressions: Iterable[sp.Basic]) -> list[sp.Basic]:
    """Comparisons and steps that change exactly where the expressions have a jump or a kink."""
    found: list[sp.Basic] = []
    for node in (node for e in expressions for node in sp.preorder_traversal(e)):
        if node.is_Relational or node.func in (sp.floor, sp.ceiling, sp.sign):
            found.append(node)
        elif node.func is Mod:
            found.append(node.turns)
        elif node.func is sp.Abs:
            found.append(sp.Lt(node.args[0], 0, evaluate=False))
        elif node.func in (sp.Min, sp.Max):
            found += [sp.Lt(a, b, evaluate=False) for a, b in combinations(node.args, 2)]
    return list(dict.fromkeys(found))
