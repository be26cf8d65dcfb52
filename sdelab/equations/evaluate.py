"""The value of a parsed expression, on NumPy arrays or on the engine's lanes.

One walk serves both, so every method and the exact solvers read a rate in the same way.
"""

from collections.abc import Callable, Mapping
from functools import lru_cache, reduce
from operator import add, and_, eq, ge, gt, le, lt, mul, ne, or_
from typing import cast

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

from sdelab.equations.arithmetic import NUMPY, Arithmetic, Number, Values
from sdelab.equations.expressions import Draw, Hill, HillSlope, Mod, OuterSwitch, is_divisor
from sdelab.guards import SdelabError

_Go = Callable[[sp.Basic], Number]
_COMPARISONS = {"<": lt, "<=": le, ">": gt, ">=": ge, "==": eq, "!=": ne}
_NAMED_AS_IN_NUMPY = {sp.exp, sp.log, sp.sin, sp.cos, sp.tan, sp.tanh, sp.Abs}

# SymPy takes longer to answer these than NumPy does to work out a term.
_KEPT = 2**14
_float = lru_cache(_KEPT)(float)


@lru_cache(_KEPT)
def names_in(expression: sp.Basic) -> list[str]:
    """The names whose values it needs."""
    return [symbol.name for symbol in expression.free_symbols]


@lru_cache(_KEPT)
def has_guard(factors: tuple[sp.Expr, ...]) -> bool:
    """Whether a zero among these factors switches their whole product off."""
    return any(factor.has(sp.Piecewise, sp.log) for factor in factors)


def evaluate(
    expression: sp.Basic, values: Mapping[str, ArrayLike], snap: bool = False
) -> np.ndarray:
    """Evaluate with NumPy in floats. `values` has a number or an array for each name.

    Nothing raises or warns: a root of a negative number is NaN. A constant comes back
    as a scalar, so broadcast where the shape matters. `snap` is as in `walk`.
    """
    floats = {name: np.asarray(values[name], dtype=float) for name in names_in(expression)}
    with np.errstate(all="ignore"):
        return cast(np.ndarray, walk(expression, floats, NUMPY, snap))


def walk(node: sp.Basic, values: Values, xp: Arithmetic, snap: bool = False) -> Number:
    """Evaluate with the functions of `xp`, which is NumPy or something like it.

    With `snap`, what is equal but for rounding is equal: in a difference, a comparison, floor, ceil
    and mod. So 7 >= 0.07*100. A term that is a key of `values` has that value. Any other
    draw is its mean.
    """

    def go(child: sp.Basic) -> Number:
        return walk(child, values, xp, snap)

    if node.is_Symbol:
        return values[node.name]
    if node in values:
        return values[node]
    if node.is_Number or node.is_NumberSymbol:
        return xp.float64(_float(node))
    if node.is_Atom:  # true and false, or what algebra has made of sqrt(-1) and 1/0
        return xp.bool_(bool(node)) if node.is_Boolean else xp.float64(np.nan)
    if snap and node.is_Add and any(term.as_coeff_Mul()[0] < 0 for term in node.args):
        total, size = _sized(node, go, xp)
        return xp.where(xp.abs(total) < 1e-15 * size, 0.0, total)
    if node.is_Mul or is_divisor(node):
        return _quotient(sp.Mul.make_args(node), go, xp)
    if node.is_Pow:
        return _power(go(node.base), node.exp, go, xp)
    if node.is_Relational:
        sides = _levelled(node, go, xp) if snap else map(go, node.args)
        return _COMPARISONS[node.rel_op](*sides)
    if fold := fold_of(node, xp):
        return reduce(fold, map(go, node.args))
    if node.func in (sp.floor, sp.ceiling):
        down = node.func is sp.floor
        if not snap:
            return (xp.floor if down else xp.ceil)(go(node.args[0]))
        x, size = _sized(node.args[0], go, xp)
        slack = _slack_of(node, size, go, xp)
        return xp.floor(x + slack) if down else xp.ceil(x - slack) + 0.0  # 0, and not -0
    if node.func is Mod:
        return _remainder(go(node.args[0]), go(node.args[1]), xp, snap)
    if node.func in (Hill, HillSlope):
        return _hill(node, go, xp)
    if isinstance(node, Draw):
        return reduce(mul, map(go, node.args))
    if node.func in _NAMED_AS_IN_NUMPY:
        return getattr(xp, node.func.__name__.lower())(go(node.args[0]))
    if node.func is sp.Not:
        return ~go(node.args[0])
    if node.func is OuterSwitch:
        return xp.where(go(node.args[0]), 1.0, 0.0)
    if node.func is sp.ITE:
        return xp.where(*map(go, node.args))
    if node.func is sp.Piecewise:
        result = xp.float64(np.nan)
        for value, condition in reversed(node.args):
            result = xp.where(go(condition), go(value), result)
        return result
    if node.func is sp.sign:
        x = go(node.args[0])
        return xp.where(x > 0, 1.0, xp.where(x < 0, -1.0, 0.0))
    # The rest arise as derivatives of abs, min, max and floor.
    if node.func is sp.Heaviside:
        return 0.5 + 0.5 * go(sp.sign(node.args[0], evaluate=False))
    if node.func in (sp.DiracDelta, sp.Subs, sp.Derivative, sp.im):
        return xp.float64(0)
    if node.func is sp.re:
        return go(node.args[0])
    raise SdelabError(f"sdelab cannot evaluate {node}. Write that term in a simpler form.")


def fold_of(node: sp.Basic, xp: Arithmetic) -> Callable[[Number, Number], Number] | None:
    """What joins the arguments two at a time, for a node that never falls as one of them rises."""
    folds = {sp.Add: add, sp.And: and_, sp.Or: or_, sp.Min: xp.minimum, sp.Max: xp.maximum}
    return folds.get(node.func)


def _sized(node: sp.Expr, go: _Go, xp: Arithmetic) -> tuple[Number, Number]:
    """A value, and what it would be if no terms cancelled: the scale of its rounding error."""
    terms = [go(term) for term in sp.Add.make_args(node)]
    return reduce(add, terms), reduce(add, map(xp.abs, terms))


def _slack(size: Number, xp: Arithmetic) -> Number:
    """How far rounding may have moved a number of this size.

    1e-12 allows for the digits lost in 1 - 0.999. It tightens for huge counts, to tell them apart.
    """
    return xp.minimum(xp.minimum(1e-12 * size, 1e-6 + 3e-16 * size), xp.float64(0.25))


def _slack_of(node: sp.Basic, size: Number, go: _Go, xp: Arithmetic) -> Number:
    """The slack of a node's arguments. That of I/N is measured on I, in case N is huge."""
    factors = [factor for side in node.args for factor in sp.Mul.make_args(side)]
    below = [f.base for f in factors if is_divisor(f)]
    below += [sp.Integer(f.q) for f in factors if f.is_Rational and f.q > 1]
    if not below:
        return _slack(size, xp)
    unit = xp.maximum(xp.abs(reduce(mul, map(go, below))), xp.float64(1))
    return _slack(size * unit, xp) / unit


def _levelled(comparison: sp.Rel, go: _Go, xp: Arithmetic) -> list[Number]:
    """The two sides of a comparison, made the same if only rounding parts them."""
    left, right = comparison.args
    if (left.is_Symbol and right.is_Number) or (left.is_Number and right.is_Symbol):
        # Settled here, so that X < 1 costs one operation.
        return [go(x) if x.is_Symbol else xp.float64(_whole(float(x))) for x in (left, right)]
    (a, a_size), (b, b_size) = _sized(left, go, xp), _sized(right, go, xp)
    return [xp.where(xp.abs(a - b) < _slack_of(comparison, a_size + b_size, go, xp), b, a), b]


def _whole(x: float) -> float:
    return round(x) if abs(x - round(x)) < _slack(NUMPY.abs(x), NUMPY) else x


def _remainder(a: Number, b: Number, xp: Arithmetic, snap: bool) -> Number:
    rest = a - b * xp.floor(a / b)
    # Where a/b was rounded up to a whole number, the rest is a hair on the wrong side of zero.
    rest = xp.where(rest * b < 0, 0.0, rest)
    if not snap:
        return rest
    return xp.where(xp.minimum(xp.abs(rest), xp.abs(rest - b)) < _slack(xp.abs(a), xp), 0.0, rest)


def _hill(node: sp.Expr, go: _Go, xp: Arithmetic) -> Number:
    """Only the ratio of K to x is raised to a power, and it may safely come out as 0 or inf."""
    x, half, n = go(node.args[0]), go(node.args[1]), node.args[2]
    odds = _power(xp.where(x == 0, np.inf, half / x), n, go, xp)
    if node.func is Hill:
        return 1.0 / (1.0 + odds)
    at_zero = xp.where(half == 0, 0.0, xp.power(0.0, go(n) - 1.0) / half)
    return go(n) * xp.where(x == 0, at_zero, 1.0 / ((1.0 + odds) * (1.0 + 1.0 / odds) * x))


def _quotient(factors: tuple[sp.Expr, ...], go: _Go, xp: Arithmetic) -> Number:
    above, below = [], []
    for factor in factors:
        if is_divisor(factor):
            below.append(_power(go(factor.base), -factor.exp, go, xp))
        elif factor.is_Rational and factor.q > 1 and max(abs(factor.p), factor.q) < 2**53:
            # 49 * (1/49) is not 1, but 49/49 is.
            above.append(xp.float64(factor.p))
            below.append(xp.float64(factor.q))
        else:
            above.append(go(factor))
    top = reduce(mul, above or [xp.float64(1)])
    if has_guard(factors):
        # A zero switches the whole term off: (t > 5)*sqrt(t - 5) at t = 1, X*log(X) at X = 0.
        top = xp.where(reduce(or_, [value == 0 for value in above], xp.bool_(False)), 0.0, top)
    # 0/0 is 0, so that a rate such as S*I/(S + I) is still zero when everybody is gone.
    return xp.where(top == 0, top, top / reduce(mul, below)) if below else top


def _power(base: Number, exponent: sp.Expr, go: _Go, xp: Arithmetic) -> Number:
    """Small whole and half powers are products, which cost far less than a general power."""
    halves = 2 * _float(exponent) if exponent.is_Number else 0.0
    if not (halves.is_integer() and 0 < halves <= 32):
        return xp.power(base, go(exponent))
    count, half = divmod(int(halves), 2)
    return reduce(mul, [base] * count + ([xp.sqrt(base)] if half else []))
