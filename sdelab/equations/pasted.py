"""Numbers from a paper or a slide that also read as arithmetic, such as 0·2 and 1,000."""

import re

from sdelab.equations.tokens import Line, Token
from sdelab.guards import warn

_START, _DOT = r"(?<![\w.^])", "[·⋅∙•]"
_NUMBER = r"[0-9]+(?:\.[0-9]+)?"
# Nobody multiplies by a bare 0 or by 05, so these can only be decimals.
_DECIMAL = re.compile(rf"{_START}(?:0\s*{_DOT}\s*[0-9]+|[0-9]+{_DOT}0[0-9]+)")
_DOUBTS = {
    re.compile(rf"{_START}[0-9]+{_DOT}(?!10\s*(?:[\^⁻⁰¹²³⁴-⁹]|\*\*))[0-9]++(?!\.)"): (
        "This is read as a product. For a decimal, write a point, as in 1.5; for a product, *."
    ),
    re.compile(r"(?<=[0-9])\s*(?:[×·⋅*]\s*10[-−–‐‑][0-9]+|×\s*10(?:[1-9]|1[0-9]))(?![\w.])"): (
        "This is not read as a power of ten. If the power was lost in pasting, write it as in "
        "2e-3 or 2e5. If not, write * for a product, and put spaces round a minus."
    ),
}
_RANGE = re.compile(rf"{_START}({_NUMBER})[–—]({_NUMBER})(?![\w.])")
_TIGHT_COMMA = re.compile(r"(?:[0-9]+|[0-9]{1,3}\.[0-9]{3}),[0-9].*")


def check_numbers(line: Line, start: int = 0) -> None:
    """Refuse what can only be a pasted decimal, and warn of what may be a pasted number."""

    def place(match: re.Match[str]) -> Token:
        return Token("number", match.group(), match.start())

    if match := _DECIMAL.search(line.text, start):
        line.fail("A raised dot multiplies. Write a decimal with a point, as in 0.2.", place(match))
    for pattern, doubt in _DOUBTS.items():
        if match := pattern.search(line.text, start):
            warn(line.point_at(place(match), doubt))
    doubt = "This is read as a difference. Of a range, choose one value; for a minus, write -."
    for match in _RANGE.finditer(line.text, start):
        if float(match[1]) < float(match[2]):
            warn(line.point_at(place(match), doubt))
    if "," in line.text and (comma := _doubtful_comma(line, line.tokens(start))):
        doubt = (
            "This comma separates two arguments. Write decimals with a point, and large numbers "
            "without commas. If two arguments are meant, put a space after the comma."
        )
        warn(line.point_at(comma, doubt))


def _doubtful_comma(line: Line, tokens: list[Token]) -> Token | None:
    """A comma in max(0, X/1,000), but not in max(0,1 - X), which needs it to be a call at all."""
    brackets: list[list[int]] = []
    for i, token in enumerate(tokens):
        if token.kind in ("(", "[", "{"):
            brackets.append([i])
        elif token.kind == "," and brackets:
            brackets[-1].append(i)
        elif token.kind in (")", "]", "}") and brackets:
            opening, *commas = brackets.pop()
            spare = len(commas) > 1 and tokens[opening - 1].text in ("min", "max")
            for before, comma, after in (tokens[at - 1 : at + 2] for at in commas):
                tight = _TIGHT_COMMA.fullmatch(line.text, before.start, after.end)
                if before.kind == "number" and (re.match("0[0-9]", after.text) or spare and tight):
                    return comma
    return None
