"""exp, log, powers and trigonometry on the lanes: within 2 ulp, and the same bits on every CPU.

Each brings its argument into a short range, and there sums a polynomial. Where one float is too
coarse, a number is a `Pair`: a float, and the little that it leaves out. Zeros, infinities and NaN
give what C's functions do.
"""

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import cache

import numpy as np
import sympy as sp

from sdelab.solvers.engine.vectors import Value, Vectors

Pair = tuple[Value, Value]

_WHOLE = 1.5 * 2.0**52  # adding it rounds to a whole number, which is then the last bits
_LN2 = (0.6931471805598903, 5.497923018708371e-14)  # the first is short: its multiples are exact
_EXACT_LN2 = Fraction(_LN2[0]) + Fraction(_LN2[1])
_HALF_PI = (1.5707963267948966, 6.123233995736766e-17, -1.4973849048591698e-33)
# For each series: its k-th coefficient, the range of its variable, and the terms that we keep.
_SERIES = {
    "exp": (lambda k: Fraction(1, math.factorial(k + 2)), -0.35, 0.35, 11),
    "exp2": (lambda k: _EXACT_LN2 ** (k + 2) / math.factorial(k + 2), -0.6, 0.6, 11),
    "artanh": (lambda k: Fraction(1, 2 * k + 3), 0, 0.03, 7),
    "log": (lambda k: Fraction(2, 2 * k + 5), 0, 0.03, 8),
    "sin": (lambda k: Fraction(-((-1) ** k), math.factorial(2 * k + 3)), 0, 0.62, 6),
    "cos": (lambda k: Fraction(-((-1) ** k), math.factorial(2 * k + 2)), 0, 0.62, 7),
}


@cache
def _coefficients(name: str) -> list[float]:
    """Shorten a Taylor series by Chebyshev's economisation, in exact arithmetic."""
    coefficient, low, high, terms = _SERIES[name]
    series = np.array([coefficient(k) for k in range(terms + 4)])
    line = np.array([-Fraction(high + low), 2]) / Fraction(high - low)
    chebyshev = [np.array([Fraction(1)]), line]
    while len(chebyshev) < len(series):
        chebyshev.append(2 * np.convolve(line, chebyshev[-1]) - [*chebyshev[-2], 0, 0])
    for polynomial in reversed(chebyshev[terms:]):
        series = (series - series[-1] / polynomial[-1] * polynomial)[:-1]
    return [float(c) for c in series]


def _series(w: Vectors, name: str, x: Value) -> Value:
    """Estrin's scheme, whose products need not wait for each other. The largest term comes last."""
    first, *terms = map(w.float64, _coefficients(name))
    power = x
    while len(terms) > 1:
        pairs = [w.fma(b, power, a) for a, b in zip(terms[::2], terms[1::2])]
        terms, power = pairs + terms[2 * len(pairs) :], power * power
    return w.fma(terms[0], x, first)


def _sum(large: Value, small: Value) -> Pair:
    total = large + small
    return total, (large - total) + small


def _product(w: Vectors, a: Value, b: Value | float) -> Pair:
    return a * b, w.fma(a, b, -(a * b))


def _ratio(w: Vectors, above: Sequence[Value], below: Sequence[Value]) -> Value:
    rough = above[0] / below[0]
    return (
        rough + (w.fma(-rough, below[0], above[0]) + w.fma(-rough, below[1], above[1])) / below[0]
    )


def _two_to(w: Vectors, k: Value) -> Value:
    return w.bits("shl", k + (_WHOLE + 1023), 52)


def _exp_parts(w: Vectors, x: Value, extra: Value | float) -> tuple[Value, Value, Value]:
    """k, head and tail, where exp(x + extra) = 2^k (head + tail)."""
    k = w.fma(x, 1 / sum(_LN2), _WHOLE) - _WHOLE
    near, rest = w.fma(k, -_LN2[0], x), w.fma(k, -_LN2[1], extra)
    r, (head, lost) = near + rest, _sum(w.float64(1), near)
    return k, head, w.fma(r * r, _series(w, "exp", r), lost + rest)


def exp(w: Vectors, x: Value, extra: Value | float = 0.0) -> Value:
    k, head, tail = _exp_parts(w, x, extra)
    mantissa = head + tail

    def extreme() -> list[Value]:
        half = w.floor(0.5 * k)
        scaled = mantissa * _two_to(w, half) * _two_to(w, k - half)
        return [w.where(x > 710, math.inf, w.where(x < -746, 0.0, scaled))]

    return w.amend([mantissa * _two_to(w, k)], w.abs(x) > 708, extreme)[0]


def tanh(w: Vectors, x: Value) -> Value:
    """(e - 1)/(e + 1), where e = exp(2|x|)."""
    k, head, tail = _exp_parts(w, 2 * w.where(w.abs(x) > 20, 20, w.abs(x)), 0.0)
    one = _two_to(w, -k)
    (less, less_lost), (more, more_lost) = _sum(head, -one), _sum(head, one)
    return w.copysign(_ratio(w, _sum(less, less_lost + tail), _sum(more, more_lost + tail)), x)


def mantissa_and_exponent(w: Vectors, x: Value) -> tuple[Value, Value]:
    """m from √½ to √2, and 2^52 + 1023 + e, where a positive normal x is m 2^e."""
    shifted = w.bits("add", w.bits("sub", x, math.sqrt(0.5)), 1.0)
    m = w.bits("add", w.bits("and_", shifted, 2**52 - 1), math.sqrt(0.5))
    return m, w.bits("or_", w.bits("lshr", shifted, 52), 2.0**52)


def _log_pair(w: Vectors, x: Value) -> Pair:
    """With x = m 2^e and m near 1, log m = 2s + 2s³/3 + …, where s = (m - 1)/(m + 1).

    A power multiplies the error by up to 745, so the first two terms are pairs.
    """
    unusual = ~((x >= 2.0**-1022) & (x < math.inf))
    normal, bias = w.amend([x, 2.0**52 + 1023], unusual, lambda: [x * 2.0**54, 2.0**52 + 1077])
    m, biased = mantissa_and_exponent(w, normal)
    e, inverse = biased - bias, 1 / (m + 1)
    s = (m - 1) * inverse
    s_lost = w.fma(-s, m - 1, w.fma(s, -2, m - 1)) * inverse
    square, square_lost = _product(w, s, s)
    cube, cube_lost = _product(w, s, square)
    second, lost = _product(w, cube, 2 / 3)
    lost = w.fma(w.fma(s, square_lost, cube_lost), 2 / 3, w.fma(cube, 2.0**-53 / 3, lost))
    lost = w.fma(s_lost, w.fma(square, w.fma(square, 2, 2), 2), w.fma(e, _LN2[1], lost))
    large, large_lost = _sum(e * _LN2[0], 2 * s)
    small, small_lost = _sum(second, cube * square * _series(w, "log", square))
    total, total_lost = _sum(large, small)

    def limit() -> list[Value]:
        beyond = w.where(x.equals(0), -math.inf, w.sqrt(x))
        return [w.where((x > 0) & (x < math.inf), total, beyond)]

    return w.amend([total], unusual, limit)[0], lost + large_lost + small_lost + total_lost


def log(w: Vectors, x: Value) -> Value:
    total, lost = _log_pair(w, x)
    return w.where(w.abs(total) < math.inf, total + lost, total)


def _any_power(w: Vectors, x: Value, y: Value) -> Value:
    logarithm, lost = _log_pair(w, w.abs(x))
    product, product_lost = _product(w, y, logarithm)
    size = exp(w, product, w.fma(y, lost, product_lost))

    def special() -> list[Value]:
        whole = w.floor(y).equals(y)
        odd = whole & (w.floor(0.5 * y) < 0.5 * y)
        value = w.where(y.equals(0) | (w.abs(x).equals(1) & (whole | (x > 0))), 1, size)
        value = w.where((x < 0) & (x > -math.inf) & ~whole, math.nan, value)
        return [w.where(odd, w.copysign(value, x), value)]

    return w.amend([size], ~((x > 0) & (w.abs(product) < math.inf)), special)[0]


def _modest_power(w: Vectors, x: Value, y: Value) -> Value:
    """x^y for |y| < 16, far from overflow, at half the cost: only one term need be a pair.

    With x = m 2^e, log₂(x^y) = y e + c artanh s, where s = (m - 1)/(m + 1) and c = 2y/ln 2.
    That is split into a whole number k and a fraction.
    """
    m, biased = mantissa_and_exponent(w, x)
    e, s = biased - (2.0**52 + 1023), (m - 1) / (m + 1)
    scale = 2 / _EXACT_LN2
    c, c_lost = _product(w, y, float(scale))
    c_lost = w.fma(y, float(scale - Fraction(float(scale))), c_lost)
    remainder = w.fma(-s, m - 1, w.fma(s, -2, m - 1))  # of the division that gave s
    lost = w.fma(remainder, w.fma(s, -0.5 * c, 0.5 * c), c_lost * s)
    shifted_k = w.fma(c, s, y * e) + _WHOLE
    near = w.fma(c, s, w.fma(y, e, _WHOLE - shifted_k))
    fraction = near + w.fma((c * s) * (s * s), _series(w, "artanh", s * s), lost)
    excess = w.fma(fraction, sum(_LN2), fraction * fraction * _series(w, "exp2", fraction))
    return w.bits("add", 1 + excess, w.bits("shl", shifted_k, 52))


def _by_squaring(w: Vectors, x: Value, y: Value) -> Value:
    """x^y for a whole or half y under 16, with the products kept as pairs."""
    size, lost = w.where(y >= 8, x, 1), w.float64(0)
    for bit in (4, 2, 1):
        factor = w.where(y - 2 * bit * w.floor(y / (2 * bit)) >= bit, x, 1)
        square, square_lost = _product(w, size, size)
        lost = w.fma(size + size, lost, square_lost)
        size, size_lost = _product(w, square, factor)
        lost = w.fma(lost, factor, size_lost)
    return w.amend([size + lost], w.floor(y) < y, lambda: [(size + lost) * w.sqrt(x)])[0]


def power(w: Vectors, x: Value, y: Value) -> Value:
    """Hill exponents are mostly whole or half, and products cost far less than logarithms.

    From 1 to 4, and ½ to 2½, there are so few products that plain floats keep within 2 ulp.
    """
    whole = w.floor(y)
    half = (y - whole).equals(0.5) & (y > 0) & (y < 3)
    few = half | (y.equals(whole) & (y > 0) & (y <= 4))
    squares = ~few & w.floor(2 * y).equals(2 * y) & (y > 0)

    def by_products() -> list[Value]:
        last = w.where(whole.equals(4), x * x, w.where(whole.equals(1) | whole.equals(3), x, 1))
        product = w.where(whole >= 2, x * x, 1) * last
        return w.amend([product], half, lambda: [w.abs(product * w.sqrt(x))])

    found = w.amend([x], few, by_products)
    found = w.amend(found, squares, lambda: [_by_squaring(w, x, y)])
    found = w.amend(found, ~few & ~squares, lambda: [w.call(_modest_power, x, y)])
    low = w.where(few, -1.7976931348623157e308, w.where(w.abs(y) < 16, 1e-18, math.inf))
    unusual = ~((x >= low) & (x <= w.where(few, math.inf, 1e18)))
    return w.amend(found, unusual, lambda: [w.call(_any_power, x, y, rare=True)])[0]


@cache
def _turn_table() -> np.ndarray:
    """For each exponent of a huge float, the quarter turns in its last bit, modulo 4.

    The four rows hold 52 bits each, and add up to that number.
    """
    digits, table = int((2**1301 / sp.pi).evalf(420)), np.full((4, 2048), np.nan)
    for k, row in enumerate(table):
        for exponent in range(1023, 2047):
            chunk = (digits >> (1300 + 1075 - exponent - 50 - 52 * k)) % 2**52
            row[exponent] = math.ldexp(chunk, -50 - 52 * k)
    return table


def _huge_turns(w: Vectors, x: Value) -> list[Value]:
    """Payne and Hanek's reduction: leave out the digits of 2/π that give only whole turns."""
    digits = w.bits("or_", w.bits("and_", x, 2**52 - 1), 2.0**52)
    rows = [w.look_up(row, w.bits("lshr", x, 52)) for row in _turn_table()]
    first, second, third, *terms = (part for row in rows for part in _product(w, digits, row))
    total, fraction = first - 4 * w.floor(0.25 * first) + second, third - w.floor(third)
    k = w.floor(total + fraction + 0.5)
    total, lost = total - k, w.float64(0)
    for term in (fraction, *terms):
        total, more = _sum(total, term)
        lost = lost + more
    total, lost = _sum(total, lost)
    r, r_lost = _product(w, total, _HALF_PI[0])
    return [
        k + w.floor(third) + _WHOLE,
        *_sum(r, r_lost + (total * _HALF_PI[1] + lost * _HALF_PI[0])),
    ]


def _quarter_turns(w: Vectors, x: Value) -> list[Value]:
    """k + _WHOLE, and the pair r, where |x| = kπ/2 + r."""
    x = w.abs(x)
    turns = w.fma(x, 2 / math.pi, _WHOLE)
    k = turns - _WHOLE
    near = w.fma(k, -_HALF_PI[0], x)
    r = w.fma(k, -_HALF_PI[2], w.fma(k, -_HALF_PI[1], near))
    shift, shift_lost = _product(w, k, -_HALF_PI[1])
    head, lost = _sum(near, shift)
    lost = (head - r) + w.fma(k, -_HALF_PI[2], lost + shift_lost)
    return w.amend([turns, r, lost], x > 2.0**40, lambda: _huge_turns(w, x))


def _is_odd(w: Vectors, turns: Value) -> Value:
    return w.bits("or_", w.bits("shl", turns, 63), 1.0) < 0


def _wave(w: Vectors, turns: Value, r: Value) -> Value:
    sine = w.fma(r * (r * r), _series(w, "sin", r * r), r)
    cosine = w.fma(r * r, _series(w, "cos", r * r), 1)
    return _flip(w, w.where(_is_odd(w, turns), cosine, sine), w.bits("shl", turns, 62))


def _flip(w: Vectors, x: Value, sign: Value) -> Value:
    return w.bits("xor", x, w.bits("and_", sign, -0.0))


def sin(w: Vectors, x: Value) -> Value:
    turns, r, _ = _quarter_turns(w, x)
    return _flip(w, _wave(w, turns, r), x)


def cos(w: Vectors, x: Value) -> Value:
    turns, r, _ = _quarter_turns(w, x)
    return _wave(w, turns + 1, r)


def tan(w: Vectors, x: Value) -> Value:
    turns, r, lost = _quarter_turns(w, x)
    bend = r * r * _series(w, "cos", r * r)
    sine = _sum(r, w.fma(r * (r * r), _series(w, "sin", r * r), w.fma(lost, bend, lost)))
    cosine, odd = _sum(w.float64(1), w.fma(-r, lost, bend)), _is_odd(w, turns)
    above = [w.where(odd, -c, s) for s, c in zip(sine, cosine)]
    below = [w.where(odd, s, c) for s, c in zip(sine, cosine)]
    return _flip(w, _ratio(w, above, below), x)
