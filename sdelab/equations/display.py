"""Models written out again, as text that the parser reads back or as LaTeX."""

import re
from collections.abc import Mapping

import sympy as sp

from sdelab.equations.expressions import SWITCHES, condition_of, is_divisor, power
from sdelab.equations.tokens import GREEK, plain

_MOST_ROWS = 40
_SIGNS = {"<": r"\lt", "<=": r"\le", ">": r"\gt", ">=": r"\ge", "==": "=", "!=": r"\ne"}
_FENCES = {"abs": ("|", "|"), "floor": (r"\lfloor", r"\rfloor"), "ceil": (r"\lceil", r"\rceil")}
# These go outside \text, because MathJax's versions differ on what an escape means inside it.
_ESCAPES = {c: "\\" + c for c in "#$%&_{}"} | {"<": r"{\lt}", ">": r"{\gt}"}
_ESCAPES |= {"\\": r"{\backslash}", "^": r"\hat{\ }", "~": r"{\sim}"}


def words(text: str) -> str:
    """Any text as LaTeX that shows it unchanged."""
    text = "".join(c if c.isprintable() else " " for c in text)
    pieces = re.split(f"([{re.escape(''.join(_ESCAPES))}])", text)
    return "".join(_ESCAPES.get(piece, rf"\text{{{piece}}}") for piece in pieces if piece)


def name(text: str, tex: bool) -> str:
    """A name; in LaTeX, beta1 and k_on have subscripts."""
    if not tex:
        return text
    match = re.fullmatch(r"([A-Za-z]+)(?:_([A-Za-z0-9]+)|([0-9]+))?", plain(text))
    if not match:
        return words(text)
    stem, below = match[1], match[2] or match[3]
    if stem in ("lam", "Lam"):  # Python keeps the word lambda for itself
        stem += "bda"
    if stem in GREEK.values():
        stem = "\\" + stem
    elif len(stem) > 1:
        stem = rf"\mathit{{{stem}}}"
    return rf"{stem}_{{\mathrm{{{below}}}}}" if below else stem


def _number(value: float, tex: bool, digits: int = 15) -> str:
    text = f"{float(value):.{15 if float(value).is_integer() else digits}g}"
    return re.sub(r"e\+?(-?)0*(\d+)", r" \\times 10^{\1\2}" if tex else r"e\1\2", text)


def write(node: sp.Basic, tex: bool, tight: bool = False) -> str:
    """An expression; with `tight`, in brackets if it could not stand as a factor."""
    text = _write(node, tex)
    loose = node.is_Add or not isinstance(node, sp.Expr) or text.startswith("-")
    return _bracket(text, tex) if tight and loose else text


def join(terms: list[str]) -> str:
    """Written terms as one sum."""
    signed = [f" - {term[1:]}" if term[0] == "-" else f" + {term}" for term in terms[1:]]
    return "".join(terms[:1] + signed) or "0"


def _bracket(text: str, tex: bool) -> str:
    return rf"\left({text}\right)" if tex else f"({text})"


def _write(node: sp.Basic, tex: bool) -> str:
    if node.is_Symbol or node is sp.pi:
        return name(str(node), tex)
    if node.is_Integer or node.is_Float:
        return _number(node, tex)
    if node.is_Add:
        return join([write(term, tex, tight=term.is_Add) for term in node.args])
    if node.is_Mul or node.is_Rational or is_divisor(node):
        return _product(node, tex)
    if node.is_Pow and node.exp is sp.S.Half:
        return (r"\sqrt{%s}" if tex else "sqrt(%s)") % write(node.base, tex)
    if node.is_Pow:
        base, exponent = (
            write(part, tex) if _is_simple(part) else _bracket(write(part, tex), tex)
            for part in node.args
        )
        return f"{{{base}}}^{{{write(node.exp, tex)}}}" if tex else f"{base}^{exponent}"
    if node.func in SWITCHES:
        condition = write(condition_of(node), tex)
        return rf"\mathbf{{1}}\left[{condition}\right]" if tex else f"({condition})"
    if node.is_Relational:
        sign = _SIGNS[node.rel_op] if tex else node.rel_op
        return f"{write(node.lhs, tex)} {sign} {write(node.rhs, tex)}"
    word = node.func.__name__.lower().replace("ceiling", "ceil").removesuffix("draw")
    if word in ("and", "or", "not"):
        parts = [""] * (word == "not") + [write(part, tex, tight=True) for part in node.args]
        return (words(f" {word} ") if tex else f" {word} ").join(parts).strip()
    inside = ", ".join(write(part, tex) for part in node.args)
    if tex and word in _FENCES:
        return rf"\left{_FENCES[word][0]} {inside} \right{_FENCES[word][1]}"
    if tex and word in ("mod", "sign", "hill", "binomial", "poisson"):
        word = f"operatorname{{{word}}}"
    return "\\" * tex + word + _bracket(inside, tex)


def _is_simple(node: sp.Basic) -> bool:
    return bool(node.is_Symbol or node.is_Function or (node.is_Integer and 0 <= node < 10**15))


def _product(node: sp.Expr, tex: bool) -> str:
    factors = list(sp.Mul.make_args(node))
    lead = factors.pop(0) if factors[0].is_Number else sp.S.One
    top, bottom = abs(lead).as_numer_denom()
    above = [top] * (top != 1) + [f for f in factors if not is_divisor(f)]
    below = [bottom] * (bottom != 1) + [power(f.base, -f.exp) for f in factors if is_divisor(f)]

    def row(parts: list[sp.Expr], bare: bool) -> str:
        tight = len(parts) > 1 or not bare
        written = [write(part, tex, tight) for part in parts or [sp.S.One]]
        if not tex:
            return "*".join(written)
        return "".join(
            (r" \cdot " if re.match(r"\{?\d", text) else r" \, ") * bool(i) + text
            for i, text in enumerate(written)
        )

    sign = "-" if lead < 0 else ""
    if not below:
        return sign + row(above, False)
    if tex:
        return rf"{sign}\frac{{{row(above, True)}}}{{{row(below, True)}}}"
    under = row(below, False)
    compound = below[1:] or below[0].is_Mul or is_divisor(below[0])
    return f"{sign}{row(above, False)}/" + (f"({under})" if compound else under)


def term(coefficient: sp.Expr, differential: str, tex: bool) -> str:
    """One term of an SDE, such as mu*X dt."""
    if tex:
        differential = "d" + name(differential[1:], tex)
    if coefficient in (1, -1):
        return "-" * (coefficient == -1) + differential
    text = write(coefficient, tex, tight=coefficient.is_Add)
    return text + (r" \, " if tex else " ") + differential


def value(key: str, number: float, tex: bool) -> str:
    """A name with its value."""
    return f"{name(key, tex)} = {_number(number, tex, 10)}"


def _few(rows: list[str], more: str) -> list[str]:
    return rows[:_MOST_ROWS] + [more % (len(rows) - _MOST_ROWS)] * (len(rows) > _MOST_ROWS)


def as_text(title: str, groups: list[list[str]], values: Mapping[str, list[str]]) -> str:
    """A whole model, for the terminal: groups of rows, and then lists of values by their label."""
    rows = [row for group in groups for row in _few(group, "... and %d more")]
    rows += [label + ", ".join(_few(pairs, "and %d more")) for label, pairs in values.items()]
    return "\n  ".join([title, *rows])


def as_latex(title: str, groups: list[list[str]], values: Mapping[str, list[str]]) -> str:
    """The same for a notebook. Each row has an & where it is to be aligned."""
    more = r"\text{and %d more}"
    blocks = [words(title)]
    for group in filter(None, groups):
        rows = _few(group, "&" + more)
        blocks.append(r"\begin{aligned} " + r" \\ ".join(rows) + r" \end{aligned}")
    for label, listed in values.items():
        pairs = _few(listed, more)
        for i in range(0, len(pairs), 8):
            blocks.append(words(label) + r",\;\; ".join(pairs[i : i + 8]))
    return r"$\displaystyle \begin{array}{l} " + r" \\[6pt] ".join(blocks) + r" \end{array}$"
