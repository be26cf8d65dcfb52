"""SBML's mathematics, written as model text."""

import math
import re
from collections.abc import Callable, Mapping
from functools import reduce
from itertools import pairwise

import libsbml

from sdelab.guards import SdelabError, how_to_raise, limits
from sdelab.sbml.document import refuse

# By MathML's names. Each argument comes in brackets if it needs them.
FORMS = {
    **{name: name + "({0})" for name in ("exp", "sin", "cos", "tan", "tanh", "abs", "floor")},
    "ceiling": "ceil({0})",
    "ln": "log({0})",
    "log": "log({1})/log({0})",
    "divide": "{0}/{1}",
    "power": "{0}^{1}",
    "root": "{1}^(1/{0})",
    "quotient": "sign({0}/{1})*floor(abs({0}/{1}))",
    "rem": "sign({0})*mod(abs({0}), abs({1}))",
    "sec": "1/cos({0})",
    "csc": "1/sin({0})",
    "cot": "1/tan({0})",
    "sinh": "(exp({0}) - exp(-{0}))/2",
    "cosh": "(exp({0}) + exp(-{0}))/2",
    "sech": "2/(exp({0}) + exp(-{0}))",
    "csch": "2/(exp({0}) - exp(-{0}))",
    "coth": "1/tanh({0})",
    "min": "min({0}, {1})",
    "max": "max({0}, {1})",
}
_COMPARISONS = {"lt": "<", "leq": "<=", "gt": ">", "geq": ">=", "eq": "==", "neq": "!="}
_CSYMBOLS = {libsbml.AST_FUNCTION_DELAY: "delay", libsbml.AST_FUNCTION_RATE_OF: "rateOf"}


class Condition(str):
    """Text that is true or false. Any other text is a number."""


def numeral(value: float) -> str:
    """A number, to its last digit."""
    if not math.isfinite(value):
        refuse(f"the number {value}", "Put a finite number in its place.")
    return repr(float(value)).removesuffix(".0")


def tight(text: str) -> str:
    """Text that can stand as a factor. A condition becomes 1 or 0."""
    return text if re.fullmatch(r"[\w.]+", text) else f"({text})"


def as_number(text: str) -> str:
    return tight(text) if isinstance(text, Condition) else text


def cases(pieces: list[tuple[str, str]], otherwise: str | None) -> str:
    """The first value whose condition holds. A switch at 0 hides even a term with no value."""
    terms, earlier = list[str](), list[str]()
    for value, condition in pieces:
        terms.append(f"({' and '.join([*earlier, tight(condition)])})*{tight(value)}")
        earlier.append(f"not {tight(condition)}")
        _check_length(sum(map(len, terms)))
    # SBML gives no value where no case holds, and nor does the root of -1.
    rest = f"({' and '.join(earlier) or '0 < 1'})"
    terms.append(f"(-{rest})^0.5" if otherwise is None else f"{rest}*{tight(otherwise)}")
    return " + ".join(terms)


def _check_length(length: int) -> None:
    if length > limits.text:
        raise SdelabError(f"Written out, its formulas are too long. {how_to_raise('text')}")


class Formulas:
    """Writes MathML as text. `define` gives an expression a name, and returns that name."""

    def __init__(self, model: libsbml.Model, define: Callable[[str], str]) -> None:
        self.model, self.define, self.nodes = model, define, 0

    def write(self, node: libsbml.ASTNode, names: Mapping[str, str]) -> str:
        """The text of a node, where `names` has the text that each id stands for."""
        self.nodes += 1  # functions that call each other twice double the work at every link
        _check_length(4 * self.nodes)
        kind = node.getType()
        if kind == libsbml.AST_NAME:
            if (id := node.getName()) not in names:
                raise SdelabError(f"A formula uses {id!r:.60}, which it does not declare.")
            return names[id]
        if kind == libsbml.AST_NAME_TIME:
            return "t"
        if kind in (libsbml.AST_CONSTANT_TRUE, libsbml.AST_CONSTANT_FALSE):
            return Condition("0 < 1" if kind == libsbml.AST_CONSTANT_TRUE else "1 < 0")
        if node.isNumber() or node.isConstant():
            return numeral(_value(node))
        parts = [self.write(child, names) for child in _children(node)]
        name = _CSYMBOLS.get(kind) or node.getOperatorName() or node.getName()
        text = self._call(name, parts) if kind == libsbml.AST_FUNCTION else self._apply(name, parts)
        _check_length(len(text))
        return text

    def truth(self, text: str) -> Condition:
        """Text as a condition. In SBML any number but 0 is true."""
        return text if isinstance(text, Condition) else Condition(f"{self._side(text)} != 0")

    def _side(self, text: str) -> str:
        """One side of a comparison, which can hold another comparison only by way of a name."""
        return self.define(as_number(text)) if re.search("[<>=]", text) else text

    def _call(self, name: str, parts: list[str]) -> str:
        function = self.model.getFunctionDefinition(name)
        if not (function and function.isSetBody() and function.getNumArguments() == len(parts)):
            raise SdelabError(f"It defines no function {name!r:.60} of {len(parts)} arguments.")
        arguments = {function.getArgument(k).getName(): part for k, part in enumerate(parts)}
        return self.write(function.getBody(), arguments)

    def _apply(self, name: str, parts: list[str]) -> str:
        factors = [tight(part) for part in parts]
        if name == "plus":
            return " + ".join(map(as_number, parts)) or "0"
        if name == "times":
            return "*".join(factors) or "1"
        if name == "minus" and len(parts) in (1, 2):
            return f"{as_number(parts[0])} - {factors[1]}" if parts[1:] else f"-{factors[0]}"
        if name in ("min", "max") and parts:
            return f"{name}({', '.join(factors)})" if parts[1:] else factors[0]
        if name == "piecewise":
            pieces = [(value, str(self.truth(c))) for value, c in zip(parts[::2], parts[1::2])]
            return cases(pieces, parts[-1] if len(parts) % 2 else None)
        if name in _COMPARISONS:
            links = [f"{a} {_COMPARISONS[name]} {b}" for a, b in pairwise(map(self._side, parts))]
            return Condition(" and ".join(links) or "0 < 1")
        if name in ("and", "or", "xor", "not", "implies"):
            return Condition(_logic(name, [tight(self.truth(part)) for part in parts]))
        if name not in FORMS:
            refuse(f"the function {name}")
        if len(parts) != 1 + ("{1}" in FORMS[name]):
            raise SdelabError(f"A formula gives {name} {len(parts)} arguments. Mend it.")
        return FORMS[name].format(*factors)


def _logic(name: str, parts: list[str]) -> str:
    def one_of(a: str, b: str) -> str:
        _check_length(len(a))
        return f"({a} and not {b} or not {a} and {b})"

    if not parts:
        return "0 < 1" if name == "and" else "1 < 0"
    if name == "xor":
        return reduce(one_of, parts)
    if name in ("not", "implies"):
        return "not " + " or ".join(parts)
    return f" {name} ".join(parts)


def _value(node: libsbml.ASTNode) -> float:
    if node.getType() == libsbml.AST_REAL_E:  # libSBML's own product is off in the last digit
        return float(f"{node.getMantissa():.20f}e{node.getExponent()}")
    constants = {libsbml.AST_CONSTANT_PI: math.pi, libsbml.AST_CONSTANT_E: math.e}
    return constants.get(node.getType(), node.getValue())


def _children(node: libsbml.ASTNode) -> list[libsbml.ASTNode]:
    """libSBML holds a + b + c as (a + b) + c, which would be too deep for a long sum."""
    kind, children = node.getType(), [node]
    while True:
        children[:1] = map(children[0].getChild, range(children[0].getNumChildren()))
        flat = kind in (libsbml.AST_PLUS, libsbml.AST_TIMES)
        if not (flat and children and children[0].getType() == kind):
            return children
