"""Populations that change by events, and the ODE and SDE that follow from them."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import compress

import numpy as np
import sympy as sp

from sdelab.equations import display
from sdelab.equations.events import KEYWORDS
from sdelab.equations.expressions import add, multiply, power, symbol
from sdelab.equations.parser import Parser
from sdelab.equations.sde import SDE
from sdelab.equations.tokens import Line, Token, plain
from sdelab.equations.written import WrittenModel, warn_of_instants
from sdelab.guards import SdelabError, suggest, warn

_EXAMPLE = "S + I -> 2 I ; alpha*S*I"
_NOTHING = "no reaction: 0 -> 0 ; 0"


@dataclass(frozen=True)
class Reaction:
    """One kind of jump. `reactants` and `products` hold a count for each variable."""

    label: str
    text: str
    reactants: tuple[int, ...]
    products: tuple[int, ...]
    rate: sp.Expr

    def __hash__(self) -> int:
        return hash(self.text)  # the counts would cost a pass over every variable

    @cached_property
    def change(self) -> tuple[int, ...]:
        return tuple(made - used for used, made in zip(self.reactants, self.products))


class Reactions(WrittenModel):
    """A model made of reactions, to be run as a jump process, a diffusion or an ODE.

    Parameters
    ----------
    text : str
        One reaction a line, as ``label: reactants -> products ; rate``. The label is optional,
        and an empty side is ``0``. The rate is the whole rate: no factor is implied.
        Other lines may be definitions, as in ``N = S + I``, and events, as in ``at 20: I = 0``,
        ``every 7 from 3: I = I + 1`` or ``when I > 100: beta = beta/2``.
    initial : dict
        The variables, in order, with their starting values.
    params : dict, optional
        The parameters and their values.

    Examples
    --------
    >>> import sdelab as sl
    >>> sl.Reactions("death: X -> 0 ; mu*X", initial={"X": 10}, params={"mu": 0.5})
    Reactions
      death: X -> 0 ; mu*X
      initial: X = 10
      params: mu = 0.5
    """

    reactions: tuple[Reaction, ...]
    _derived: dict[str, tuple]  # the drift and diffusion, made once and shared by all copies
    _no_noise = ""  # why only the ODE has a meaning, as for some SBML files

    def __init__(
        self, text: str, initial: Mapping[str, float], params: Mapping[str, float] | None = None
    ) -> None:
        super().__init__(initial, params)
        self._read(text, _EXAMPLE)
        warn_of_instants(r.rate for r in self.reactions)
        self._warn_of_idle_variables()
        self._warn_of_bare_constants()

    def _is_equation(self, tokens: list[Token]) -> bool:
        kinds, words = {token.kind for token in tokens}, {token.text for token in tokens[2:]}
        # "A = B ; k" and "dA = k dt" are no definitions, and the error for a reaction says why.
        slip = ";" in kinds or not (words - self._names.keys()).isdisjoint({"dt", "dW"})
        return "->" in kinds or "<->" in kinds or (tokens[1].kind == "=" and slip)

    def _read_equations(self, lines: list[Line], names: Mapping[str, sp.Expr]) -> dict[str, object]:
        columns = {plain(name): i for i, name in enumerate(self.variables)}
        # Where only events act, the solvers still need one reaction to wait for.
        lines = lines or [Line(_NOTHING, "")]
        reactions = tuple(_read_reaction(line, names, columns) for line in lines)
        return {"reactions": reactions, "_derived": {}}

    def _warn_of_idle_variables(self) -> None:
        if self.reactions[0].text == _NOTHING and not self.events:
            raise SdelabError(f'The model has no reaction. Write one, such as "{_EXAMPLE}".')
        formulas = [*(r.rate for r in self.reactions), *self._expanded.values()]
        formulas += [event.condition for event in self.events if event.condition is not None]
        for name, value in (pair for event in self.events for pair in event.assignments):
            formulas += [symbol(name), value]
        mentioned = {s.name for formula in formulas for s in formula.free_symbols}
        for side in (side for r in self.reactions for side in (r.reactants, r.products)):
            mentioned.update(compress(self.variables, side))
        if idle := [name for name in self.variables if name not in mentioned]:
            warn(f"No reaction mentions {', '.join(idle):.200}, which will stay as in initial.")

    def _warn_of_bare_constants(self) -> None:
        for r, typed in zip(self.reactions, (self._typed or self).reactions):
            # A bare whole number reads as so many jumps per unit time, and not as a rate constant.
            if not any(r.reactants) or typed.rate.is_Integer:
                continue
            if {s.name for s in r.rate.free_symbols}.isdisjoint(self.variables):
                needs = {name: n for name, n in zip(self.variables, r.reactants) if n}
                factors = [
                    f"({x} - {k})" if k else x for x in needs for k in range(min(needs[x], 9))
                ]
                rate = display.write(typed.rate, False, tight=True)
                return warn(
                    f"The rate of\n    {r.text:.200}\ndoes not depend on any count. What follows ; "
                    f"is the whole rate, so {'*'.join([rate, *factors]):.200} may be meant. If it "
                    f"is constant, as in a queue, say so: {rate:.200}*({next(iter(needs))} > 0)."
                )

    def _check_noise(self) -> None:
        if self._no_noise:
            raise SdelabError(f'{self._no_noise} As it is, the model runs with method="ode".')

    @property
    def stoichiometry(self) -> np.ndarray:
        """The change that each reaction (a row) makes to each variable (a column)."""
        return np.array([reaction.change for reaction in self.reactions], dtype=np.int64)

    def deterministic(self) -> SDE:
        """Return the ODE in which every reaction goes on steadily at its rate.

        Examples
        --------
        >>> import sdelab as sl
        >>> sl.Reactions("2 X -> 0 ; X^2", initial={"X": 10}).deterministic()
        SDE (no noise)
          dX = -2*X^2 dt
          initial: X = 10
        """
        if "drift" not in self._derived:
            self._derived["drift"] = tuple(map(add, self._spread([r.rate for r in self.reactions])))
        shared = {k: v for k, v in vars(self).items() if k not in ("reactions", "_derived")}
        ode = object.__new__(SDE)._set(**shared, drift=self._derived["drift"], calculus="ito")
        return ode._set(_typed=self._typed and self._typed.deterministic()).deterministic()

    def langevin(self) -> SDE:
        """Return the diffusion approximation: an Itô SDE with one noise for each reaction.

        Examples
        --------
        >>> import sdelab as sl
        >>> sl.Reactions("X -> 0 ; X", initial={"X": 10}).langevin()
        SDE (Itô)
          dX = -X dt - sqrt(X) dW1
          initial: X = 10
        """
        self._check_noise()
        if "diffusion" not in self._derived:
            roots = [r.rate if r.rate == 0 else power(r.rate, sp.S.Half) for r in self.reactions]
            self._derived["diffusion"] = self._spread(roots)
        noises = tuple(f"dW{j + 1}" for j in range(len(self.reactions)))
        ode = self.deterministic()._set(_typed=self._typed and self._typed.langevin())
        return ode._set(diffusion=self._derived["diffusion"], noises=noises, source=self)

    def _spread(self, sizes: list[sp.Expr]) -> tuple[tuple[sp.Expr, ...], ...]:
        """For each variable, each reaction's size times the change that it makes."""
        zero = sp.S.Zero
        return tuple(
            tuple(multiply([sp.Integer(n), size]) if n else zero for n, size in zip(column, sizes))
            for column in zip(*(reaction.change for reaction in self.reactions))
        )

    def _describe(self, tex: bool) -> tuple[str, list[str]]:
        def side(counts: tuple[int, ...]) -> str:
            gap = r"\," if tex else " "
            present = [(n, display.name(v, tex)) for n, v in zip(counts, self.variables) if n]
            terms = [name if n == 1 else f"{n}{gap}{name}" for n, name in present]
            return " + ".join(terms) or (r"\emptyset" if tex else "0")

        rows = []
        for r in self.reactions:
            label, rate = r.label and r.label + ": ", display.write(r.rate, tex)
            left, right = side(r.reactants), side(r.products)
            rows.append(
                rf"&{display.words(label)} & {left} &\to {right} && \text{{at rate }} {rate}"
                if tex
                else f"{label}{left} -> {right} ; {rate}"
            )
        return "Reactions", rows


def _read_reaction(line: Line, names: Mapping[str, sp.Expr], columns: dict[str, int]) -> Reaction:
    label, colon, _ = line.text.partition(":")
    arrows = [token.start for token in line.tokens() if token.kind == "->"]
    # In "X -> 0 : k" the colon is a slip for a semicolon, and ends no label.
    labelled = colon and ";" not in label and (not arrows or arrows[-1] > len(label))
    parser = Parser(line, names, start=len(label) + 1 if labelled else 0)
    if labelled and parser.next.text in KEYWORDS and not arrows:
        line.fail("An event takes no label. Put it in a comment, after #.")
    for token, after in zip(parser.tokens, parser.tokens[1:]):
        if token.kind == "<->":
            cure = "Write two lines, each with its own rate: A -> B ; k1*A and B -> A ; k2*B."
            parser.fail(f"A reaction goes one way. {cure}", token)
        if token.kind in ("=", "=>") or (token.kind, after.kind) == ("<", "-"):
            cure = (
                "Equations belong in sl.SDE. A definition, N = S + I, and an event, "
                "'at 10: I = 0' or 'when I > 50: I = 0', each need a line of their own."
            )
            parser.fail(f"Write a reaction with ->, as in {_EXAMPLE}. {cure}", token)
        if token.kind == ";":
            break
    reactants = _read_side(parser, columns)
    if not parser.take("->"):
        parser.fail(f"A + or -> is needed here, as in 'infection: {_EXAMPLE}'.")
    products = _read_side(parser, columns)
    if not parser.take(";") or parser.next.kind == "end":
        parser.fail(f"A reaction ends with ; and its whole rate, as in {_EXAMPLE}.")
    rate = parser.read_value()
    return Reaction(label.strip() if labelled else "", line.text, reactants, products, rate)


def _read_side(parser: Parser, columns: dict[str, int]) -> tuple[int, ...]:
    counts = [0] * len(columns)
    while parser.next.kind not in ("->", ";", "end"):
        count = parser.take("number")
        if count and not (count.text.isdigit() and len(count.text) < 10):
            cure = "with a space before the name, as in 2 E"
            parser.fail(f"A count must be a whole number of up to nine digits, {cure}.", count)
        starred = count and parser.take("*")
        name = parser.take("name")
        if name and plain(name.text) in columns:
            counts[columns[plain(name.text)]] += int(count.text) if count else 1
        elif name and plain(name.text) in parser.names:
            cure = "Only names from initial= stand beside the arrow, with counts in digits."
            parser.fail(f"{name.text} is not a variable. {cure}", name)
        elif name and name.text != "Ø":
            cure = "Add it to initial=, write 0 for nothing, or end a label with a colon. "
            cure += suggest(name.text, columns)
            parser.fail(f"Unknown species {name.text!r:.60}. {cure}", name)
        elif starred or not (name or (int(count.text) == 0 if count else parser.take("∅"))):
            parser.fail("A species is needed here, or 0 for nothing.")
        if not parser.take("+"):
            break
        if parser.next.kind in ("->", ";", "end"):
            parser.fail("A species is needed after the +.")
    return tuple(counts)
