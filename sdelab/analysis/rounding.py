"""Numbers that carry their own rounding error, so that a true zero can be told from a lost one."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import cast

import numpy as np
import sympy as sp
from numpy.lib.mixins import NDArrayOperatorsMixin
from numpy.typing import ArrayLike

from sdelab.equations.arithmetic import NUMPY, Number
from sdelab.equations.evaluate import names_in, walk

ROUNDING = 2e-15  # of one operation, with room to spare


@dataclass(eq=False)
class Rounded(NDArrayOperatorsMixin):
    """A value and a bound on its error.

    `lost` marks where some part of it has ceased to count, as on the way to an asymptote:
    the 1 in X + 1 at X = 1e16, or X in tanh(X) or exp(-X).
    """

    value: np.ndarray
    error: np.ndarray
    lost: np.ndarray

    @staticmethod
    def of(x: "Rounded | ArrayLike") -> "Rounded":
        if isinstance(x, Rounded):
            return x
        value = np.asarray(x, dtype=float)
        return Rounded(value, np.where(np.isinf(value), 0, ROUNDING * abs(value)), np.array(False))

    def __array_function__(
        self, function: Callable, types: object, args: tuple, _: object
    ) -> object:
        condition, yes, no = args[0], *map(Rounded.of, args[1:])  # `where` is the only one in use
        # Of equal values take the second: in where(top == 0, top, top/bottom) its error is right.
        condition = condition & (yes.value != no.value)
        return Rounded(*(function(condition, vars(yes)[k], vars(no)[k]) for k in vars(yes)))

    def __array_ufunc__(self, ufunc: np.ufunc, _: str, *inputs: ArrayLike) -> object:
        parts = [Rounded.of(x) for x in inputs]
        values = [part.value for part in parts]
        value = ufunc(*values)
        if value.dtype == bool or ufunc in (np.floor, np.ceil):
            return value
        if ufunc in (np.minimum, np.maximum):
            return np.where(values[0] == value, *inputs)

        def shift(i: int, by: np.ndarray) -> np.ndarray:
            moved = ufunc(*values[:i], values[i] + by, *values[i + 1 :])
            return np.where(moved == value, 0, abs(moved - value))

        size = np.where(np.isinf(value), 0, abs(value))
        error, lost, exact = ROUNDING * size, np.array(False), np.array(False)
        for i, part in enumerate(parts):
            # The lesser side, since the other may lie beyond a pole or have no value.
            moved = np.fmin(shift(i, part.error), shift(i, -part.error))
            error = error + np.where(moved < np.inf, moved, 0)
            idle = shift(i, 1e-3 * part.value) <= 1e-12 * size
            lost = lost | part.lost | (idle & (part.value != 0))
            ends = np.isinf(part.value) | ((part.value == 0) & (ufunc not in (np.add, np.subtract)))
            exact = exact | (ends & ~part.lost)
        return Rounded(value, error, lost & ~(exact & (size == 0)))


def rounded(expression: sp.Expr, values: Mapping[str, ArrayLike]) -> Rounded:
    """Evaluate as every solver does, but keep track of the rounding."""
    given = {name: cast(Number, Rounded.of(values[name])) for name in names_in(expression)}
    with np.errstate(all="ignore"):
        return Rounded.of(cast(Rounded, walk(expression, given, NUMPY)))
