"""Definitions, as in N = S + I: read as they were typed, and then written out."""

from collections.abc import Iterable, Mapping
from functools import cache
from graphlib import CycleError, TopologicalSorter

import sympy as sp

from sdelab.equations.parser import Parser, scope
from sdelab.equations.tokens import Line, plain
from sdelab.guards import how_to_raise, limits


class Definitions:
    """A model's defining lines. `declared` maps plain spellings to variables and parameters.

    In the scope `names` each definition is a name like any other. `typed` has its expression.
    """

    def __init__(self, lines: Iterable[Line], declared: Mapping[str, str]) -> None:
        self._lines: dict[str, Line] = {}
        spelt = {}
        for line in lines:
            name = line.tokens()[0].text
            word = plain(name)
            if word in declared:
                cure = "Remove one of the two. To set it during a run, write 'at 10: ...'."
                line.fail(f"{name} is defined here, and is in initial or params too. {cure}")
            if word in self._lines:
                where = self._lines[word].title
                line.fail(f"{name} is defined already, in {where}. Keep one of the two.")
            if word == "t":
                line.fail("t is time, so it cannot be defined. Choose another name.")
            self._lines[word], spelt[word] = line, name
        self.names = scope([*declared.values(), *spelt.values()])
        self.typed = {name: _read(self._lines[word], self.names) for word, name in spelt.items()}

    def written_out(self, others: Iterable[Line]) -> dict[str, sp.Expr]:
        """The scope in which each stands for its expression in declared names alone.

        A chain can double in length at each link, so what it adds is counted before it is added,
        here and in the `others` that will be read in this scope.
        """
        names, added = dict(self.names), 0

        @cache
        def length(node: sp.Basic) -> int:
            return sum(map(length, node.args)) or 1

        @cache
        def depth(node: sp.Basic) -> int:
            return 1 + max(map(depth, node.args), default=0)

        def make_room(line: Line) -> None:
            nonlocal added
            added += sum(length(names[word]) - 1 for word in self._uses(line))
            if added > limits.text:
                line.fail(
                    "With its definitions written out, the model is too long. Use each definition "
                    f"fewer times. {how_to_raise('text')}"
                )

        for word in self._in_order():
            line = self._lines[word]
            make_room(line)
            names[word] = _read(line, names)
            # A pair of brackets can hold a sum, a product, a power and a function.
            if self._uses(line) and depth(names[word]) > 4 * limits.nesting:
                cure = f"Shorten the chain. {how_to_raise('nesting')}"
                line.fail(f"The definitions are nested too deeply. {cure}")
        for line in others:
            make_room(line)
        return names

    def _uses(self, line: Line) -> list[str]:
        words = (plain(token.text) for token in line.tokens()[1:] if token.kind == "name")
        return [word for word in words if word in self._lines]

    def _in_order(self) -> list[str]:
        """Each after those that it uses."""
        uses = {word: self._uses(line) for word, line in self._lines.items()}
        try:
            return list(TopologicalSorter(uses).static_order())
        except CycleError as error:
            circle = error.args[1][::-1]
            self._lines[circle[0]].fail(
                f"The definitions go in a circle: {' needs '.join(circle):.300}. Write one of "
                "them without the others. A quantity that builds on itself is a variable."
            )


def _read(line: Line, names: Mapping[str, sp.Expr]) -> sp.Expr:
    return Parser(line, names, start=line.tokens()[1].end).read_value()
