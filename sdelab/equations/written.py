"""What Reactions and SDE share: reading a text, and warning of what is seldom meant."""

from collections.abc import Iterable, Mapping

import sympy as sp

from sdelab.equations import display
from sdelab.equations.definitions import Definitions
from sdelab.equations.events import KEYWORDS, Event, EventParser
from sdelab.equations.expressions import STEPS, TIME, BinomialDraw
from sdelab.equations.model import Model
from sdelab.equations.pasted import check_numbers
from sdelab.equations.tokens import Line, Token, lines, plain
from sdelab.guards import warn

_FLAT = *STEPS, sp.Min, sp.Max  # these can hold one value for a while


class WrittenModel(Model):
    """A model made from text."""

    def _is_equation(self, tokens: list[Token]) -> bool:
        """Whether a line is meant as an equation, even if it starts as a definition or an event."""
        raise NotImplementedError

    def _read_equations(self, lines: list[Line], names: Mapping[str, sp.Expr]) -> dict[str, object]:
        """The attributes that hold the equations."""
        raise NotImplementedError

    def _read(self, text: str, example: str) -> None:
        every = lines(text, example)
        equations, defining, events = self._sort(every)

        def parts(names: Mapping[str, sp.Expr]) -> dict[str, object]:
            found = (EventParser(line, names, self._names).read_event() for line in events)
            return {"events": tuple(found)} | self._read_equations(equations, names)

        definitions = Definitions(defining, self._names)
        names = definitions.written_out(equations + events) if defining else definitions.names
        self._set(**parts(definitions.names))
        if defining:
            expanded = {name: names[plain(name)] for name in definitions.typed}
            self._set(_typed=self._copy(), **parts(names))
            self._set(_definitions=definitions.typed, _expanded=expanded)
        self._checked()
        for line in every:
            is_reaction = ";" in line.text
            check_numbers(line, start=line.text.find(":") + 1 if is_reaction else 0)
        warn_of_instants(event.condition for event in self.events if event.condition is not None)
        for event in self.events:
            _warn_of_twin_draws(event)

    def _sort(self, every: list[Line]) -> tuple[list[Line], list[Line], list[Line]]:
        """The lines that are equations, those that are definitions, and those that are events."""
        equations, definitions, events = [], [], []
        for line in every:
            first, second, *_ = tokens = line.tokens()
            is_other = first.kind == "name" and not self._is_equation(tokens)
            if is_other and second.kind == "=":
                definitions.append(line)
            elif is_other and first.text.lower() in KEYWORDS:
                events.append(line)
            else:
                equations.append(line)
        return equations, definitions, events


def warn_of_instants(expressions: Iterable[sp.Basic]) -> None:
    """Warn of (t == 10), which lasts no time, and is seen only if a step ends on it."""

    def moves(node: sp.Basic) -> bool:
        return node == TIME or (node.func not in _FLAT and any(map(moves, node.args)))

    for expression in expressions:
        for instant in filter(moves, expression.atoms(sp.Eq, sp.Ne)):
            return warn(
                f"{display.write(instant, False):.200} picks out single instants, which take no "
                "time, so its effect depends on the method and its step. For a sudden change, "
                "write an event on a line of its own, as in 'at 10: X = X + 5' or "
                "'every 7: X = X + 5'. For a window, write (10 <= t < 11)."
            )


def _warn_of_twin_draws(event: Event) -> None:
    """S = S - binomial(S, p), R = R + binomial(S, p) does not keep S + R."""

    def draws(node: sp.Expr) -> set[str]:
        return {display.write(draw, False) for draw in node.atoms(BinomialDraw)}

    for name, value in event.assignments:
        losses = [term for term in sp.Add.make_args(value) if term.as_coeff_Mul()[0] < 0]
        others = [x for other, x in event.assignments if other != name]
        for twin in draws(sp.Tuple(*losses)) & draws(sp.Tuple(*others)):
            return warn(
                f"In the event\n    {event.text:.200}\neach {twin} is a new draw, so what one name "
                "loses is not what the other gains. To move one number, put n in params, and write "
                f"two events of the same time: the first sets n = {twin}, and the second uses n."
            )
