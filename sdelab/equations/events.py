"""Events: variables or parameters that are set at given times, or when a condition turns true."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import sympy as sp

from sdelab.equations import display
from sdelab.equations.evaluate import evaluate
from sdelab.equations.expressions import BinomialDraw, Draw, PoissonDraw
from sdelab.equations.parser import Meaning, Parser
from sdelab.equations.tokens import Line, Token, plain
from sdelab.guards import SdelabError, is_whole, suggest

KEYWORDS = ("at", "every", "when")
_DRAWS = {"binomial": BinomialDraw, "poisson": PoissonDraw}
_FORMS = "Write 'at 20: X = 0', 'every 7 from 3: X = X + 1' or 'when X > 100: X = 50, k = k/2'."


@dataclass(frozen=True)
class Event:
    """One line of events. A timed one has `first`, and perhaps `period`; any other, `condition`.

    Within one event, no two draws are the same node: each is drawn on its own.
    """

    text: str
    first: sp.Expr | None
    period: sp.Expr | None
    condition: sp.Basic | None
    assignments: tuple[tuple[str, sp.Expr], ...]
    at_start: bool = True  # whether a condition that holds at time 0 fires there; SBML's may not

    def refuse(self, message: str) -> SdelabError:
        """An error that shows this event's line."""
        return SdelabError(f"In the event\n    {self.text:.200}\n{message}")

    def describe(self, tex: bool) -> str:
        """The event as text that the parser reads back, or as a row of LaTeX."""
        say = display.words if tex else str
        if self.first is None:
            head = say("when ") + display.write(self.condition, tex)
        elif self.period is None:
            head = say("at ") + "t = " * tex + display.write(self.first, tex)
        else:
            head = say("every ") + display.write(self.period, tex)
            if self.first != self.period:
                head += say(" from ") + display.write(self.first, tex)
        becomes = r" \leftarrow " if tex else " = "
        sets = [display.name(n, tex) + becomes + display.write(x, tex) for n, x in self.assignments]
        remark = "" if self.at_start or self.first is not None else say("  # not at the start")
        return "&" * tex + head + say(": ") + say(", ").join(sets) + remark


def check_times(events: Sequence[Event], params: Mapping[str, float]) -> None:
    """Refuse times that are not known before the run, or that are no times."""
    fixed = params.keys() - {name for event in events for name, _ in event.assignments}
    for event in events:
        for what, time in (("period", event.period), ("time", event.first)):
            if time is None:
                continue
            if moving := sorted({s.name for s in time.free_symbols} - fixed):
                raise event.refuse(
                    f"The {what} depends on {moving[0]}, which changes during a run. Use numbers, "
                    "and parameters that no event sets, or write a condition: 'when t >= ...:'."
                )
            value = float(evaluate(time, params))
            if not 0 <= value < math.inf or (what == "period" and value == 0):
                least = "above 0" if what == "period" else "0 or more"
                raise event.refuse(f"The {what} is {value:g}. It must be finite, and {least}.")


class EventParser(Parser):
    """Reads one line of events. `settable` maps plain spellings to declared names."""

    def __init__(self, line: Line, names: Mapping[str, sp.Expr], settable: Mapping[str, str]):
        super().__init__(line, names)
        self.settable, self.may_draw = settable, False
        self.draws: list[sp.Expr] = []

    def read_event(self) -> Event:
        first = period = condition = None
        keyword, self.at = self.next.text.lower(), 1
        if not any(token.kind == ":" for token in self.tokens) or self.next.kind == ":":
            self.line.fail(f"An event has a time or a condition, and a colon. {_FORMS}")
        if keyword == "when":
            start = self.next
            condition = self.as_truth(self.either(), start)
        elif keyword == "at":
            first = self.time()
        else:
            self.tokens = [t._replace(kind="from") if t.text == "from" else t for t in self.tokens]
            period = self.value()
            first = self.time() if self.take("from") else period
        if not self.take(":"):
            self.fail(f"A colon is needed here, and each time needs a line of its own. {_FORMS}")
        self.may_draw = condition is None
        return Event(self.line.text, first, period, condition, self.assignments())

    def time(self) -> sp.Expr:
        if self.next.text == "t" and self.tokens[self.at + 1].kind in ("=", "=="):
            self.at += 2
        return self.value()

    def assignments(self) -> tuple[tuple[str, sp.Expr], ...]:
        found: dict[str, sp.Expr] = {}
        while not found or self.take(","):
            target = self.take("name")
            if not (target and self.take("=")):
                self.fail(
                    "An event sets names, as in X = X + 1, k = 0.5. Write decimals with a point, "
                    "and large numbers without commas."
                )
            name = self.settable.get(plain(target.text))
            if name is None:
                cure = "An event sets only names from initial= or params=. "
                cure += suggest(target.text, self.settable.values())
                self.fail(f"{target.text!r:.60} cannot be set. {cure}", target)
            if name in found:
                self.fail(f"This event sets {name} already. Keep one of the two.", target)
            found[name] = self.value()
        if self.next.kind in (";", "and"):
            self.fail("Put a comma between the things that an event sets.")
        if self.next.kind != "end":
            self.unexpected()
        return tuple(found.items())

    def lookup(self, token: Token) -> Meaning:
        word = plain(token.text)
        if self.may_draw and word in _DRAWS and word not in self.names:
            return _DRAWS[word]
        return super().lookup(token)

    def call(self, name: Token, function: Meaning) -> sp.Expr:
        node = super().call(name, function)
        if not isinstance(node, Draw):
            return node
        *size, last = node.args
        if size and size[0].is_Number and (size[0] < 0 or not is_whole(float(size[0]))):
            self.fail("In binomial(n, p), n is a whole number, 0 or more.", self.since(name))
        if size and last.is_Number and not 0 <= last <= 1:
            self.fail("In binomial(n, p), p is from 0 to 1.", self.since(name))
        if last.is_Number and last < 0:
            self.fail("In poisson(mean), mean is 0 or more.", self.since(name))
        while node in self.draws:  # a factor of 1 keeps two draws that read alike apart
            node = node.func(*size, sp.Mul(1, node.args[-1], evaluate=False))
        self.draws.append(node)
        return node
