"""From text to lines and tokens, and errors that point at a place in a line."""

import re
import unicodedata
from typing import NamedTuple, NoReturn

from sdelab.guards import SdelabError, how_to_raise, limits


def _spelt_out(letter: str) -> str:
    word = unicodedata.name(letter).split()[-1].replace("LAMDA", "LAMBDA")
    return word.lower() if letter.islower() else word.capitalize()


GREEK = {letter: _spelt_out(letter) for letter in "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ"}
_SPELLINGS = {
    other: usual
    for usual, others in {
        "->": "--> → ⟶ ➔ ➝ −> –>",
        "<->": "<--> <=> ↔ ⟷ ⇌ ⇄ ⇋ ⇆",
        "-": "− – — ‐ ‑",
        "*": "× · ⋅ ∗ ∙ •",
        "/": "÷ ∕ ⁄",
        "^": "** ˆ",
        "<=": "≤ ⩽",
        ">=": "≥ ⩾",
        "!=": "≠ ~= <>",
        "=>": "=<",
        "'": "′ ’",
        "∅": "⌀",
        "and": "&& &",
        "or": "|| |",
    }.items()
    for other in others.split()
}
_SIGNS = sorted({*_SPELLINGS, "->", "<->", "<=", ">=", "==", "!=", "=>"}, key=len, reverse=True)
_RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹"
_LETTER = rf"[^\W{_RAISED}ⁿⁱˆ¼-¾⅐-⅞]"
NAME = re.compile(rf"(?!\d){_LETTER}(?:{_LETTER}|[\u0300-\u036f\u200b])*")
_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-−–—‐‑+]?[0-9]+)?)"
    rf"|(?P<raised>⁻?[{_RAISED}]+)|(?P<name>{NAME.pattern})"
    rf"|{'|'.join(map(re.escape, _SIGNS))}|[^\s\u200b\u2060\ufeff]"
)


class Token(NamedTuple):
    """`kind` is "number", "name", "raised" (as in X²), "end", or a sign's usual spelling."""

    kind: str
    text: str
    start: int

    @property
    def end(self) -> int:
        return self.start + len(self.text)


class Line(NamedTuple):
    """One line of what was typed, and what to call it in an error."""

    text: str
    title: str
    vetted: bool = False  # whether pasted numbers are looked for elsewhere, so as to warn only once

    def tokens(self, start: int = 0) -> list[Token]:
        """The tokens from `start` on, and then one of kind "end"."""
        found = []
        for match in _TOKEN.finditer(self.text, start):
            text = match.group()
            kind = text if text in ("and", "or", "not") else match.lastgroup
            found.append(Token(kind or _SPELLINGS.get(text, text), text, match.start()))
        return [*found, Token("end", "", len(self.text))]

    def fail(self, message: str, token: Token | None = None) -> NoReturn:
        """Refuse the line, pointing at a token: by default its first."""
        raise SdelabError(self.point_at(token or self.tokens()[0], message)) from None

    def point_at(self, token: Token, message: str) -> str:
        """The line with carets under the token, and then the message."""
        left = max(0, token.start - 60)
        before = "..." * (left > 0) + self.text[left : token.start]
        after = self.text[token.start : token.start + 60]
        after += "..." * (token.start + 60 < len(self.text))
        shown = "".join(c if c.isprintable() else " " for c in before + after)
        carets = " " * len(before) + "^" * min(max(len(token.text), 1), 60)
        return f"In {self.title}:\n    {shown}\n    {carets}\n{message}"


def plain(name: str) -> str:
    """The spelling by which names are matched: β₁ is beta1, and the micro sign is mu."""
    letters = unicodedata.normalize("NFKC", name).replace("\u200b", "")
    return "".join(GREEK.get(letter, letter) for letter in letters)


def check_text(text: object, what: str, example: str) -> str:
    """Return `text` if it is a string of a size that we will read."""
    if not isinstance(text, str):
        raise SdelabError(f'{what} must be text, such as "{example}", but it is {text!r:.60}.')
    if len(text) > limits.text:
        raise SdelabError(f"{what} is too long: {len(text):,} characters. {how_to_raise('text')}")
    return text


def lines(text: object, example: str) -> list[Line]:
    """The lines of a model that hold more than a comment."""
    typed = check_text(text, "The model", example).strip().splitlines()
    bare = (row.partition("#")[0].strip() for row in typed)
    every = [Line(row, f"line {n}", vetted=True) for n, row in enumerate(bare, 1)]
    if found := [line for line in every if _TOKEN.search(line.text)]:
        return found
    raise SdelabError(f'The model is empty. Write at least one line, such as "{example}".')
