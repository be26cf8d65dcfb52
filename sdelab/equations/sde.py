"""Stochastic differential equations."""

import re
from collections import defaultdict
from collections.abc import Mapping
from typing import Self

import sympy as sp

from sdelab.equations import display
from sdelab.equations.expressions import add, multiply, symbol
from sdelab.equations.model import Model
from sdelab.equations.parser import Meaning, Parser
from sdelab.equations.tokens import Line, Token, plain
from sdelab.equations.walls import Walls, read_walls
from sdelab.equations.written import WrittenModel, warn_of_instants
from sdelab.guards import SdelabError, choose, suggest

_EXAMPLE = "dX = mu*X dt + sigma*X dW"
_DIFFERENTIAL = re.compile(r"dt|dW[0-9]*|dW_\w+")


class SDE(WrittenModel):
    """A system of stochastic differential equations; with no noise, of ordinary ones.

    Parameters
    ----------
    text : str
        One equation a line. ``dW``, ``dW1``, ``dW2``... are independent noises, and one name
        used twice is one noise. A line without noise may be ``dX/dt = ...`` or ``X' = ...``.
        Other lines may be definitions and events, as in `Reactions`.
    initial : dict
        The variables, in order, with their starting values.
    params : dict, optional
        The parameters and their values.
    calculus : {"ito", "stratonovich"}
        How the noise terms are meant. Every solver respects it.
    absorbing, reflecting : dict, optional
        Walls, as in ``{"p": (0, 1)}``, with None for no wall on that side. A variable stays at an
        absorbing wall once it gets there, and a reflecting one turns it back.

    Examples
    --------
    >>> import sdelab as sl
    >>> sl.SDE("dX = mu*X dt + sigma*X dW", initial={"X": 1}, params={"mu": 2, "sigma": 1})
    SDE (Itô)
      dX = mu*X dt + sigma*X dW
      initial: X = 1
      params: mu = 2, sigma = 1
    """

    drift: tuple[sp.Expr, ...]
    diffusion: tuple[tuple[sp.Expr, ...], ...]  # a row a variable, a column a noise
    noises: tuple[str, ...]
    calculus: str
    source: Model | None  # the Reactions that langevin() made this from

    def __init__(
        self,
        text: str,
        initial: Mapping[str, float],
        params: Mapping[str, float] | None = None,
        calculus: str = "ito",
        *,
        absorbing: Walls | None = None,
        reflecting: Walls | None = None,
    ) -> None:
        super().__init__(initial, params)
        if isinstance(calculus, str):
            calculus = calculus.lower().replace("ô", "o").replace("ō", "o")
        choose(calculus, ("ito", "stratonovich"), "calculus")
        for name in filter(_DIFFERENTIAL.fullmatch, self._names):
            raise SdelabError(
                f"In an SDE, {name} is a differential and cannot be given a value. Rename or "
                "remove it. The time step is an argument of the run: sl.simulate(..., dt=0.01)."
            )
        self._set(
            calculus=calculus,
            source=None,
            _absorbing=read_walls(absorbing, "absorbing", self.variables),
            _reflecting=read_walls(reflecting, "reflecting", self.variables),
        )
        self._read(text, _EXAMPLE)
        warn_of_instants([*self.drift, *(g for row in self.diffusion for g in row)])

    def _is_equation(self, tokens: list[Token]) -> bool:
        word = plain(tokens[0].text)
        if tokens[1].kind != "=":
            return tokens[1].kind == "'"
        changes = word[0] == "d" and self._names.get(word[1:]) in self.variables
        return changes or any(_DIFFERENTIAL.fullmatch(plain(token.text)) for token in tokens)

    def _read_equations(self, lines: list[Line], names: Mapping[str, sp.Expr]) -> dict[str, object]:
        variables = {plain(name): name for name in self.variables}
        equations: dict[str, dict[str, sp.Expr]] = {}
        noises: set[str] = set()
        for line in lines:
            parser = _Equation(line, names, variables)
            variable, terms = parser.read_equation()
            if variable in equations:
                line.fail(f"{variable} has an equation already. Join them.")
            equations[variable] = terms
            noises.update(parser.differentials.values())
        for name in (name for name in self.variables if name not in equations):
            raise SdelabError(
                f"{name} is in initial but has no equation. Add a line 'd{name} = ...', "
                f"or 'd{name} = 0' if only events change it, or move it to params."
            )
        order = sorted(noises - {"dt"}, key=lambda noise: (len(noise), noise))
        rows = [equations[name] for name in self.variables]
        return {
            "drift": tuple(row.get("dt", sp.S.Zero) for row in rows),
            "diffusion": tuple(tuple(row.get(dW, sp.S.Zero) for dW in order) for row in rows),
            "noises": tuple(order),
        }

    def deterministic(self) -> "SDE":
        """Return the model with its noise dropped and its drift as written.

        Examples
        --------
        >>> import sdelab as sl
        >>> sl.SDE("dX = -X dt + dW", initial={"X": 1}).deterministic()
        SDE (no noise)
          dX = -X dt
          initial: X = 1
        """
        quiet = self._copy(diffusion=((),) * len(self.variables), noises=(), source=None)
        return quiet._set(_typed=self._typed and self._typed.deterministic())

    def _copy(self, **changes: object) -> Self:
        new = super()._copy(**changes)
        if new.source is not None:
            new._set(source=new.source._copy(_initial=new._initial, _params=new._params))
        return new

    def _describe(self, tex: bool) -> tuple[str, list[str]]:
        rows = []
        for name, drift, noise in zip(self.variables, self.drift, self.diffusion):
            pairs = zip((drift, *noise), ("dt", *self.noises))
            terms = [display.term(size, d, tex) for size, d in pairs if size is not sp.S.Zero]
            rows.append(f"d{display.name(name, tex)} {'&' * tex}= {display.join(terms)}")
        kind = "Itô" if self.calculus == "ito" else "Stratonovich"
        return f"SDE ({kind if self.noises else 'no noise'})", rows


class _Equation(Parser):
    """Reads one line of an SDE, in which dt and the noises are names too."""

    def __init__(self, line: Line, names: Mapping[str, sp.Expr], variables: dict[str, str]) -> None:
        super().__init__(line, names)
        self.variables = variables
        self.differentials: dict[sp.Symbol, str] = {}

    def read_equation(self) -> tuple[str, dict[str, sp.Expr]]:
        """The variable, and what multiplies each differential."""
        words = [plain(token.text) for token in self.tokens[:4]]
        kinds = [token.kind for token in self.tokens[:4]]
        if kinds[:3] == ["name", "'", "="]:
            name, self.at = words[0], 3
        elif kinds == ["name", "/", "name", "="] and words[0][0] == "d" and words[2] == "dt":
            name, self.at = words[0][1:], 4
        elif words[:2] == ["dt", "="]:
            self.fail("The time step is an argument of the run: sl.simulate(..., dt=0.01).")
        elif kinds[:2] == ["name", "="] and words[0][0] == "d":
            name, self.at = words[0][1:], 2
        else:
            cure = (
                "A definition, as in N = X + Y, holds no dt or dW; an event reads 'at 10: X = 0'; "
                "and reactions belong in sl.Reactions."
            )
            self.fail(f"Each line must be a whole equation, such as {_EXAMPLE}. {cure}")
        if name not in self.variables:
            cure = suggest(name, self.variables.values())
            self.line.fail(f"{name!r:.60} is not a variable. Give it a start in initial=. {cure}")
        derivative, start = self.at > 2, self.next
        right = self.read_value()
        if not derivative:
            return self.variables[name], self.split(right, self.since(start))
        if self.differentials:
            cure = f"With dt or dW, write the line as d{name} = (...) dt + (...) dW."
            self.fail(f"A derivative cannot equal a differential. {cure}", self.since(start))
        return self.variables[name], {"dt": right}

    def is_differential(self, word: str) -> bool:
        return bool(_DIFFERENTIAL.fullmatch(plain(word)))

    def lookup(self, token: Token) -> Meaning:
        word = plain(token.text)
        if not self.is_differential(word):
            if word not in self.names and re.fullmatch(r"d[wBZT]_?\w?|\w+(dt|dW\d*)", word):
                cure = "Write dt for time and dW, dW1, dW2... for noises, after a space or *."
                self.fail(f"Unknown name {token.text!r:.60}. {cure}", token)
            return super().lookup(token)
        if word[1:] in self.variables:
            cure = "Give the noise another number, as in dW0."
            self.fail(f"Is this a noise, or the change in your variable {word[1:]}? {cure}", token)
        word = re.sub(r"_t$|_(?=[0-9]+$)", "", word)  # dW_t is dW, and dW_1 is dW1
        self.differentials[symbol(word)] = word
        return symbol(word)

    def split(self, node: sp.Expr, place: Token) -> dict[str, sp.Expr]:
        """Sort the terms of `node` by their differential, multiplying nothing out."""
        place = self.places.get(node, place)
        if node in self.differentials:
            return {self.differentials[node]: sp.S.One}
        if node.is_Add or node is sp.S.Zero:
            found = defaultdict(list)
            for term in node.args:
                for name, size in self.split(term, place).items():
                    found[name].append(size)
            return {name: self.build(place, add, sizes) for name, sizes in found.items()}
        factors = sp.Mul.make_args(node)
        holders = [f for f in factors if not f.free_symbols.isdisjoint(self.differentials)]
        if not holders:
            cure = "Write dX = (a - b*X) dt + c dW, with brackets round a sum, or dX/dt = a - b*X."
            self.fail(f"This term has no dt or dW. {cure}", place)
        if holders[1:] or not node.is_Mul:
            cure = "not under a root, power, division or function. dW includes its sqrt(dt)."
            self.fail(f"Each term must be multiplied by just one dt or dW, {cure}", place)
        return {
            name: self.build(place, multiply, [size if f is holders[0] else f for f in factors])
            for name, size in self.split(holders[0], place).items()
        }
