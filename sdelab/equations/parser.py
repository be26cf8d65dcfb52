"""A recursive-descent parser from tokens to SymPy. Nothing that is typed is ever run.

From loosest to tightest: or, and, not, comparisons, + -, * / and juxtaposition, signs, powers.
Where a reader could take the text in two ways, the parser refuses it.
"""

import math
import re
from collections.abc import Callable, Iterable, Mapping
from typing import NoReturn, TypeAlias

import sympy as sp

from sdelab.equations.evaluate import evaluate
from sdelab.equations.expressions import (
    TIME,
    Hill,
    Mod,
    add,
    multiply,
    number,
    power,
    switch,
    symbol,
)
from sdelab.equations.pasted import check_numbers
from sdelab.equations.tokens import Line, Token, plain
from sdelab.guards import how_to_raise, limits, suggest

FUNCTIONS = {
    **{name: getattr(sp, name) for name in ("exp", "log", "sqrt", "sin", "cos", "tan", "tanh")},
    **{"ln": sp.log, "abs": sp.Abs, "min": sp.Min, "max": sp.Max},
    **{"floor": sp.floor, "ceil": sp.ceiling, "sign": sp.sign, "mod": Mod, "hill": Hill},
}
Meaning: TypeAlias = sp.Expr | Callable[..., sp.Expr]
_ARGUMENTS = {"mod": "a, b", "hill": "x, K, n", "binomial": "n, p"}
_COMPARISONS = {"<": sp.Lt, "<=": sp.Le, ">": sp.Gt, ">=": sp.Ge, "==": sp.Eq, "!=": sp.Ne}
_BRACKETS = {"(": ")", "[": "]", "{": "}"}
_MINUS = sp.S.NegativeOne
_CURES = {
    ",": "Write decimals with a point, as in 0.5, and large numbers without commas.",
    ".": "A point belongs only in a number. To multiply, write *.",
    "%": "Write 5% as 0.05, and the remainder of a/b as mod(a, b), which is a - b*floor(a/b).",
    "√": "Write a root as sqrt(X).",
    "∘": 'Leave it out, and give the model calculus="stratonovich".',
    "!": "Write 'not' for a negation. There is no factorial.",
    **dict.fromkeys("\\\a\b", "Write names without a backslash, and fractions with /."),
    "=>": "To compare, write >= or <=.",
    ";": "Give each equation or reaction a line of its own.",
    "=": "To compare, write ==, <= or >=. A definition needs a line of its own.",
    "or": "For an absolute value, write abs(X).",
    **dict.fromkeys(_COMPARISONS, "A comparison used as a number needs brackets: (t > 5)*k."),
    **dict.fromkeys(_BRACKETS.values(), "It closes no bracket, or something is missing before it."),
}
_STRANGERS = {
    **dict.fromkeys(("np", "numpy", "math"), "Write a function by its name alone: exp(...)."),
    **dict.fromkeys(("log10", "log2"), "For a logarithm to base b, write log(X)/log(b)."),
    "pow": "Write powers with ^, as in X^n.",
    **dict.fromkeys(
        ("rand", "randn", "normal", "uniform", "binomial", "poisson"),
        "Noise comes from reactions firing, from dW in an SDE, or from binomial(n, p) and "
        "poisson(mean) after the colon of an 'at' or 'every' event.",
    ),
    "e": "For the exponential function, write exp(...).",
    "if": "To switch a term on, multiply it by a comparison: (t > 5)*k.",
    **dict.fromkeys(("AND", "OR", "NOT"), "Write and, or and not in small letters."),
}


def scope(
    names: Iterable[str], definitions: Mapping[str, sp.Expr] | None = None
) -> dict[str, sp.Expr]:
    """What each plain spelling stands for. A declared name wins over pi and the functions."""
    meanings = {name: symbol(name) for name in names} | dict(definitions or {})
    return {"t": TIME, "pi": sp.pi} | {plain(name): x for name, x in meanings.items()}


class Parser:
    """Reads one line from left to right, with a method for each level of the grammar."""

    def __init__(self, line: Line, names: Mapping[str, sp.Expr], start: int = 0) -> None:
        if not line.vetted:
            check_numbers(line, start)
        self.line, self.names = line, names
        self.tokens, self.at, self.depth = line.tokens(start), 0, 0
        self.juxtaposed = 0  # the last token that was taken as a factor with no * before it
        self.defined: list[sp.Expr] = []  # the definitions that have been put in
        self.places: dict[sp.Basic, Token] = {}  # where each term was typed, for later errors

    @property
    def next(self) -> Token:
        return self.tokens[self.at]

    def take(self, *kinds: str) -> Token | None:
        """Step over the next token if it is of one of these kinds."""
        if self.next.kind not in kinds:
            return None
        self.at += 1
        return self.tokens[self.at - 1]

    def fail(self, message: str, token: Token | None = None) -> NoReturn:
        self.line.fail(message, token or self.next)

    def since(self, first: Token) -> Token:
        """All that has been read from `first` on, as one token."""
        return first._replace(text=self.line.text[first.start : self.tokens[self.at - 1].end])

    def unexpected(self) -> NoReturn:
        if self.next.kind == "end":
            self.fail("The text ends too soon: a number or a name is missing. Keep to one line.")
        cure = _CURES.get(self.next.kind, "Use numbers, names, brackets and + - * / ^.")
        self.fail(f"{self.next.text!r:.40} is not expected here. {cure}")

    def read_value(self) -> sp.Expr:
        """The rest of the line, as a number."""
        return self._to_the_end(self.value)

    def read_either(self) -> sp.Basic:
        """The rest of the line, as a number or as something true or false."""
        return self._to_the_end(self.either)

    def read_condition(self) -> sp.Basic:
        """The rest of the line, as something true or false."""
        first = self.next
        return self.as_truth(self.read_either(), first)

    def _to_the_end(self, level: Callable[[], sp.Basic]) -> sp.Basic:
        try:
            found = level()
        except RecursionError:
            self.fail("This is nested more deeply than Python can follow. Use fewer brackets.")
        if self.next.kind == "," and not isinstance(found, sp.Expr):
            self.fail(f"Join conditions with 'and' or 'or', or put them in a list. {_CURES[',']}")
        if self.next.kind != "end":
            self.unexpected()
        return found

    def as_number(self, node: sp.Basic) -> sp.Expr:
        if isinstance(node, sp.Expr):
            return node
        if node.has(sp.Piecewise) and not any(x.has(sp.Piecewise) for x in self.defined):
            self.fail(
                "A comparison used as a number cannot hold another. Join them with 'and' or 'or'.",
                self.tokens[self.at - 1],
            )
        return switch(node)

    def as_truth(self, node: sp.Basic, first: Token) -> sp.Basic:
        if isinstance(node, sp.Expr):
            cure = "Write each comparison in full, as in X < 1 or Y < 1."
            self.fail(f"This is a number, where a comparison is needed. {cure}", self.since(first))
        return node

    def build(self, first: Token, make: Callable[..., sp.Expr], *parts: object) -> sp.Expr:
        """Make a node, and refuse it if it is a constant with no value."""
        try:
            node = make(*parts)
            if node.args and node.is_number and not math.isfinite(evaluate(node, {})):
                raise ValueError
        except (ArithmeticError, ValueError):
            self.fail(
                "This has no finite value. Look for a division by zero, a root or logarithm of "
                "a number that has none, or a number above 1e308.",
                self.since(first),
            )
        return node

    def either(self) -> sp.Basic:
        return self._joined("or", sp.Or, lambda: self._joined("and", sp.And, self.negation))

    def _joined(self, word: str, join: type, level: Callable[[], sp.Basic]) -> sp.Basic:
        parts: list[sp.Basic] = []
        while not parts or self.take(word):
            first, part = self.next, level()
            parts.append(self.as_truth(part, first) if parts or self.next.kind == word else part)
        return join(*parts, evaluate=False) if parts[1:] else parts[0]

    def negation(self) -> sp.Basic:
        count = 0
        while self.take("not"):
            count += 1
        first, node = self.next, self.comparison()
        node = self.as_truth(node, first) if count else node
        return sp.Not(node, evaluate=False) if count % 2 else node

    def comparison(self) -> sp.Basic:
        left, start = self.sum(), self.at
        links: list[sp.Basic] = []
        while sign := self.take(*_COMPARISONS, "="):
            if links and self.juxtaposed > start:  # X < 1 Y < 1 is no chain through 1*Y
                self.fail("Put 'and', 'or' or * before this.", self.tokens[self.juxtaposed])
            right = self.value()
            compare = _COMPARISONS.get(sign.kind, sp.Eq)
            links.append(compare(self.as_number(left), right, evaluate=False))
            left = right
        return sp.And(*links, evaluate=False) if links else left

    def value(self) -> sp.Expr:
        return self.as_number(self.sum())

    def sum(self) -> sp.Basic:
        first, terms = self.next, [self.product()]
        while self.next.kind in ("+", "-"):  # the sign is read as part of the next term
            terms.append(self.product())
        if terms[1:] and terms[0].is_Add and terms[0] in self.defined:
            terms[:1] = terms[0].args  # the same arithmetic, and a running total stays shallow
        return self.build(first, add, [*map(self.as_number, terms)]) if terms[1:] else terms[0]

    def product(self) -> sp.Basic:
        first, factors, divided = self.next, [self.signed()], False
        while True:
            if sign := self.take("*", "/"):
                divided = sign.kind == "/"
                factor = self.as_number(self.signed())
                factors.append(self.build(sign, power, factor, _MINUS) if divided else factor)
            elif self.next.kind in ("name", "number", *_BRACKETS):
                self.check_juxtaposition(divided)
                self.juxtaposed = self.at
                factors.append(self.exponential())
            else:
                break
        node = factors[0]
        if factors[1:]:
            node = self.build(first, multiply, [*map(self.as_number, factors)])
        self.places.setdefault(node, self.since(first))
        return node

    def check_juxtaposition(self, divided: bool) -> None:
        """Let 2X and beta S I multiply, but nothing that could mean something else."""
        last, word = self.tokens[self.at - 1], self.next.text
        if self.next.kind == "number":
            cure = "To multiply, write *. Write a large number without spaces, as in 10000."
            self.fail(f"A sign is missing before this number. {cure}")
        if self.next.kind in _BRACKETS and last.kind == "name":
            if self.tokens[self.at + 1].text == "t" or last.end == self.next.start:
                self.fail(
                    f"{last.text} is not a function. To multiply, write {last.text}*(...); "
                    f"for its present value, write {last.text} alone."
                )
        elif self.next.kind == "name":
            self.lookup(self.next)
        if divided and not self.is_differential(word):
            self.fail("Is this above or below the line? For a/b c, write a/(b*c) or (a/b)*c.")

    def is_differential(self, word: str) -> bool:
        """Whether a word is dt or a noise, which it can be only in an SDE."""
        return False

    def signed(self) -> sp.Basic:
        first, negative = self.next, False
        while sign := self.take("+", "-"):
            negative ^= sign.kind == "-"
        node = self.exponential()
        return self.build(first, multiply, [_MINUS, self.as_number(node)]) if negative else node

    def exponential(self) -> sp.Basic:
        first, base = self.next, self.atom()
        if raised := self.take("raised"):
            exponent = self.build(raised, number, float(plain(raised.text).replace("−", "-")))
        elif self.take("^"):
            exponent = self.as_number(self.deeper(self.signed))
            last, word = self.tokens[self.at - 1], self.next
            joined = word.kind == "name" and last.end == word.start and last.kind == "number"
            if (joined and not self.is_differential(word.text)) or (
                word.kind == "/" and exponent == 1
            ):
                self.fail("Is this part of the power? Use brackets, as in X^(1/2) or (X^2)*Y.")
        else:
            return base
        return self.build(first, power, self.as_number(base), exponent)

    def deeper(self, level: Callable[[], sp.Basic]) -> sp.Basic:
        self.depth += 1
        if self.depth > limits.nesting:
            self.fail(f"Brackets and powers are nested too deeply. {how_to_raise('nesting')}")
        node = level()
        self.depth -= 1
        return node

    def atom(self) -> sp.Basic:
        if token := self.take("number"):
            # With a species E, 2E-3 may be 2*E - 3; with a name e1, 2e1 may be 2*e1.
            tail = re.search(r"E(?=\D)|[eE]\d+", token.text)
            if tail and (name := tail.group()) in self.names and token.text[: tail.start()] != "1":
                cure = f"Write the number in full, or put a space or * before {name}."
                self.fail(f"Is this one number, or a multiple of {name}? {cure}", token)
            return self.build(token, number, float(re.sub("[−–—‐‑]", "-", token.text)))
        if token := self.take("name"):
            meaning = self.lookup(token)
            if not isinstance(meaning, sp.Basic):
                return self.call(token, meaning)
            if meaning.args:
                self.defined.append(meaning)
            return meaning
        if self.next.kind not in _BRACKETS:
            self.unexpected()
        return self.bracketed(commas=False)[0]

    def bracketed(self, commas: bool) -> list[sp.Basic]:
        opening = self.next
        self.at += 1
        inside = [self.deeper(self.either)]
        while commas and self.take(","):
            inside.append(self.deeper(self.either))
        if not self.take(_BRACKETS[opening.kind]):
            if self.next.kind in ("end", *_BRACKETS.values()):
                self.fail(f"This bracket is not closed. Add a {_BRACKETS[opening.kind]}.", opening)
            self.unexpected()
        return inside

    def call(self, name: Token, function: Meaning) -> sp.Expr:
        if self.next.kind not in _BRACKETS:
            self.fail(f"{name.text} is a function: write {name.text}(...).", name)
        parts = [self.as_number(part) for part in self.bracketed(commas=True)]
        if function in (sp.Min, sp.Max):
            wanted, fits = "two or more arguments", len(parts) > 1
        elif listed := _ARGUMENTS.get(plain(name.text)):
            wanted, fits = f"the arguments ({listed})", len(parts) == len(listed.split())
        else:
            wanted, fits = "one argument", len(parts) == 1
        if not fits:
            self.fail(f"{name.text} takes {wanted}. {_CURES[',']}", self.since(name))
        if function is Mod:
            self.build(name, power, parts[1], _MINUS)  # refuses a division by zero
        if function is sp.sqrt:
            return self.build(name, power, parts[0], sp.S.Half)
        return self.build(name, lambda: function(*parts, evaluate=False))

    def lookup(self, token: Token) -> Meaning:
        """The symbol or the function that a name stands for."""
        word = plain(token.text)
        found = self.names.get(word, FUNCTIONS.get(word))
        if found is not None:
            return found
        known = [x.name if x.is_Symbol else n for n, x in self.names.items() if x is not sp.pi]
        longest_first = sorted(self.names, key=len, reverse=True)
        pieces = re.findall("|".join(longest_first), word[:100])
        if word in _STRANGERS:
            cure = _STRANGERS[word]
        elif self.tokens[self.tokens.index(token) + 1].kind == "(" and not pieces[1:]:
            cure = suggest(word, FUNCTIONS)
        elif "".join(pieces) == word:
            cure = f"If it is a product, write {'*'.join(pieces)}."
        else:
            cure = f"Give it a value in params= or initial=. {suggest(word, known)}"
        self.fail(f"Unknown name {token.text!r:.60}. {cure}", token)
