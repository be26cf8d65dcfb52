"""observe=: the laws by which a column of data depends on the model's state."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike
from scipy.special import betaln, gammaln, xlog1py, xlogy

from sdelab.equations.evaluate import evaluate
from sdelab.equations.model import Model
from sdelab.equations.parser import Parser, scope
from sdelab.equations.tokens import Line, check_text
from sdelab.guards import SdelabError, choose, suggest

Values = Mapping[str, ArrayLike]
Observe = Mapping[str, str] | None


def _poisson(y: float, mean: np.ndarray) -> np.ndarray:
    mean = np.maximum(mean, 0)  # a diffusion or an ODE may dip below zero
    return xlogy(y, mean) - mean - gammaln(y + 1)


def _binomial(y: float, n: np.ndarray, p: np.ndarray) -> np.ndarray:
    rest = np.maximum(n - y, 0)
    found = xlogy(y, p) + xlog1py(rest, -p) - betaln(y + 1, rest + 1) - np.log1p(y + rest)
    return np.where((np.maximum(n, 0) > y - 1e-9) & (p >= 0) & (p <= 1), found, np.nan)


def _negative_binomial(y: float, mean: np.ndarray, size: np.ndarray) -> np.ndarray:
    odds = np.maximum(mean, 0) / size
    ways = -betaln(y + 1, size) - np.log(y + size)
    return np.where(size > 0, ways + xlogy(y, odds) - (y + size) * np.log1p(odds), np.nan)


def _normal(y: float, mean: np.ndarray, sd: np.ndarray) -> np.ndarray:
    return -0.5 * ((y - mean) / sd) ** 2 - np.log(sd * np.sqrt(2 * np.pi))


def _lognormal(y: float, median: np.ndarray, sdlog: np.ndarray) -> np.ndarray:
    return _normal(np.log(y), np.log(median), sdlog) - np.log(y)


_LAWS: dict[str, tuple[str, Callable[..., np.ndarray]]] = {
    "poisson": ("mean", _poisson),
    "binomial": ("n, p", _binomial),
    "negative_binomial": ("mean, size", _negative_binomial),
    "normal": ("mean, sd", _normal),
    "lognormal": ("median, sdlog", _lognormal),
}


@dataclass(frozen=True)
class Observation:
    """One law, such as poisson(rho*I)."""

    text: str
    law: str
    arguments: tuple[sp.Expr, ...]

    @property
    def counts(self) -> bool:
        """Whether it gives whole numbers."""
        return "normal" not in self.law

    @np.errstate(all="ignore")
    def log_chance(self, y: float, values: Values) -> np.ndarray:
        """The log of the chance or density of y. It is -inf where the arguments make no law."""
        found = _LAWS[self.law][1](y, *(evaluate(x, values) for x in self.arguments))
        return np.where(found < np.inf, found, -np.inf)

    def draw(self, values: Values, shape: tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
        """Data as the law would give them."""
        first, *rest = (np.broadcast_to(evaluate(x, values), shape) for x in self.arguments)
        if not self.counts:
            noise = rest[0] * rng.normal(size=shape)
            return first + noise if self.law == "normal" else first * np.exp(noise)
        first = np.nan_to_num(first).clip(0, 1e15)
        if self.law == "binomial":
            return rng.binomial(first.round().astype(np.int64), np.nan_to_num(rest[0]).clip(0, 1))
        size = np.fmax(rest[0], 1e-9) if rest else None
        return rng.poisson(first if size is None else rng.gamma(size, first / size))


Laws = dict[str, Observation]  # by column


def read_laws(model: Model, observe: Observe, columns: list[str]) -> Laws:
    """Parse the law of each column that has one."""
    if not isinstance(observe, Mapping | None):
        raise SdelabError('observe must be a dict, as in observe={"cases": "poisson(I)"}.')
    return {
        choose(str(column), columns, "column"): _read_law(model, str(column), text)
        for column, text in (observe or {}).items()
    }


def _read_law(model: Model, column: str, text: object) -> Observation:
    text = check_text(text, f"observe[{column!r}]", "poisson(I)")
    names = scope([*model.variables, *model.params], model._expanded)
    parser = Parser(Line(text, f"observe[{column!r}]"), names)
    law = parser.take("name")
    if law is None or law.text not in _LAWS or parser.next.kind != "(":
        forms = [f"{name}({arguments})" for name, (arguments, _) in _LAWS.items()]
        parser.fail(f"A law is needed here. {suggest(text, forms)}", parser.tokens[0])
    arguments = tuple(map(parser.as_number, parser.bracketed(commas=True)))
    if len(arguments) != len(_LAWS[law.text][0].split()) or parser.next.kind != "end":
        parser.fail(f"Write {law.text}({_LAWS[law.text][0]}), with nothing after it.", law)
    return Observation(text, law.text, arguments)
