"""SymPy expressions that keep the order and the arithmetic of what was typed.

Left alone, SymPy would turn 0.1*(10 - X - Y) into 1.0 - 0.1*X - 0.1*Y, which is no longer zero
at X + Y = 10, and would work out 9^9^9 to the last digit. So nodes are built unevaluated, and
only plain numbers are folded. Call `.doit()` on an expression before doing algebra with it.
"""

import math
from collections.abc import Iterable

import sympy as sp

from sdelab.guards import SdelabError


def symbol(name: str) -> sp.Symbol:
    """The symbol of a variable or a parameter."""
    return sp.Symbol(name, real=True)


TIME = symbol("t")


def number(value: float | sp.Number) -> sp.Number:
    """An exact number if it is whole or a modest fraction, and otherwise a double."""
    if isinstance(value, sp.Rational) and max(abs(value.p), value.q) <= 2**53:
        return value
    value = float(value)
    if not math.isfinite(value):
        raise SdelabError("A number in the model is above 1e308. Choose larger units.")
    return sp.Integer(int(value)) if value.is_integer() and abs(value) <= 2**53 else sp.Float(value)


def add(terms: Iterable[sp.Expr]) -> sp.Expr:
    """The sum of the terms, in their order."""
    kept = [term for term in terms if term is not sp.S.Zero]
    if all(term.is_Number for term in kept):
        return number(sum(kept))
    return sp.Add(*kept, evaluate=False)


def multiply(factors: Iterable[sp.Expr]) -> sp.Expr:
    """The product of the factors: one number first, then the rest in their order."""
    coefficient = sp.S.One
    exponents: dict[tuple[sp.Expr, bool], sp.Number] = {}
    for factor in (part for whole in factors for part in sp.Mul.make_args(whole)):
        if factor.is_Number:
            coefficient = number(coefficient * factor)
            continue
        base, exponent = factor.args if factor.is_Pow and factor.exp.is_Number else (factor, 1)
        # X*X is X^2, but X/X does not cancel: at X = 0 it is 0/0, which is zero here.
        key = base, bool(exponent > 0)
        exponents[key] = exponents.get(key, sp.S.Zero) + exponent
    if coefficient is sp.S.Zero:
        return coefficient
    rest = [power(base, exponent) for (base, _), exponent in exponents.items()]
    parts = [coefficient] * (coefficient is not sp.S.One) + rest
    return sp.Mul(*parts, evaluate=False)


def power(base: sp.Expr, exponent: sp.Expr) -> sp.Expr:
    """`base` to the power `exponent`; ArithmeticError or ValueError if that has no value."""
    if exponent.is_Number:
        # SymPy multiplies out exact powers, so only small ones are left exact.
        halves = 2 * float(exponent)
        if abs(halves) > 64:
            exponent = sp.Float(float(exponent))
        elif halves.is_integer():
            exponent = sp.Rational(int(halves), 2)
        if base.is_Number and exponent is not sp.S.Half:
            value = math.pow(base, exponent)
            return number(base**exponent if base.is_Rational and exponent.is_Integer else value)
    if exponent is sp.S.Zero:
        return sp.S.One
    return base if exponent is sp.S.One else sp.Pow(base, exponent, evaluate=False)


def is_divisor(node: sp.Basic) -> bool:
    """Whether a factor stands below the line."""
    return bool(node.is_Pow and node.exp.is_Number and node.exp.is_extended_negative)


def is_general_power(node: sp.Basic) -> bool:
    """Whether it is a power that may need a logarithm, and not just products and a root."""
    if node.func not in (sp.Pow, Hill):
        return False
    exponent = node.args[-1]
    return not (exponent.is_Number and float(2 * exponent).is_integer())


def switch(condition: sp.Basic) -> sp.Expr:
    """1 where the condition holds, and 0 elsewhere."""
    if condition.has(sp.Piecewise):
        return OuterSwitch(condition, evaluate=False)
    return sp.Piecewise((1, condition), (0, True), evaluate=False)


def condition_of(node: sp.Basic) -> sp.Basic:
    """The condition that `switch` was given."""
    return node.args[0].cond if node.is_Piecewise else node.args[0]


class _Function(sp.Function):
    """A function of ours. SymPy knows that it is real, and never tries to work it out."""

    is_real, is_commutative, is_number = True, True, False


class OuterSwitch(_Function):
    """A switch whose condition holds others, which a Piecewise would multiply out case by case."""

    def _eval_derivative(self, by: sp.Symbol) -> sp.Expr:
        return sp.S.Zero


SWITCHES = sp.Piecewise, OuterSwitch
STEPS = *SWITCHES, sp.floor, sp.ceiling, sp.sign  # they are flat, but for their jumps


class Mod(_Function):
    """mod(a, b): the remainder of a/b, with the sign of b."""

    nargs = 2

    @property
    def turns(self) -> sp.Expr:
        """floor(a/b), which steps where the remainder jumps."""
        a, b = self.args
        return sp.floor(sp.Mul(a, sp.Pow(b, -1, evaluate=False), evaluate=False), evaluate=False)

    def doit(self, **hints: object) -> sp.Expr:
        a, b = (part.doit(**hints) for part in self.args)
        return a - b * sp.floor(a / b)

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return sp.S.One if argindex == 1 else -sp.floor(self.args[0] / self.args[1])


class Hill(_Function):
    """hill(x, K, n): x^n/(K^n + x^n)."""

    nargs = 3

    def doit(self, **hints: object) -> sp.Expr:
        x, half, n = (part.doit(**hints) for part in self.args)
        return power(x, n) / (power(half, n) + power(x, n))

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        x, half, n = self.args
        if argindex == 3:
            return self * Hill(half, x, n) * sp.log(x / half)
        return HillSlope(x, half, n) if argindex == 1 else -HillSlope(half, x, n)


class HillSlope(_Function):
    """The derivative of hill(x, K, n) by x: a node, since each formula fails at 0 or overflows."""

    nargs = 3

    def doit(self, **hints: object) -> sp.Expr:
        x, half, n = (part.doit(**hints) for part in self.args)
        return n * half**n * x ** (n - 1) / (half**n + x**n) ** 2

    def _eval_derivative(self, by: sp.Symbol) -> sp.Expr:
        return self.doit().diff(by)


class Draw(_Function):
    """A random number in a timed event. Its mean is the product of its arguments."""


class BinomialDraw(Draw):
    """binomial(n, p)."""

    nargs = 2


class PoissonDraw(Draw):
    """poisson(mean)."""

    nargs = 1
