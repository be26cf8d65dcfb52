"""The conditions that end a path."""

from collections.abc import Iterable, Mapping
from functools import lru_cache

import sympy as sp

from sdelab.equations.model import Model
from sdelab.equations.parser import Parser, scope
from sdelab.equations.pasted import check_numbers
from sdelab.equations.tokens import Line, check_text, plain
from sdelab.guards import SdelabError, choose, limits


def parse_conditions(model: Model, until: object) -> dict[str, sp.Basic]:
    """Read one condition, a list of them, or a dict that names them."""
    if isinstance(until, Mapping):
        named = list(until.items())
    else:
        named = [(text, text) for text in (until if isinstance(until, list | tuple) else [until])]
    if not named:
        raise SdelabError('until is empty. Give at least one condition, such as "X < 1".')
    names, definitions = (*model.variables, *model.params), tuple(model._expanded.items())
    found = {}
    for name, text in named:
        text = check_text(text, "A condition in until", "X < 1")
        name = check_text(name, "A condition's name in until", "extinct")
        line = Line(text, "the condition", vetted=True)
        found[name] = _parse(line, names, definitions, limits.nesting)
        check_numbers(line)
    return found


@lru_cache(maxsize=256)
def _parse(
    line: Line, names: tuple[str, ...], definitions: tuple[tuple[str, sp.Expr], ...], nesting: int
) -> sp.Basic:
    """`nesting` is an argument only so that a change in the limit misses the cache."""
    return Parser(line, scope(names, dict(definitions))).read_condition()


def find_condition(asked: object, names: Iterable[str]) -> str:
    """The name that `asked` means, whatever its spacing and its spelling of signs."""

    def key(text: str) -> str:
        tokens, worded = Line(text, "").tokens(), ("name", "number", "raised")
        return "".join(plain(t.text) if t.kind in worded else t.kind for t in tokens)

    known = list(names)
    if isinstance(asked, str) and asked not in known:
        asked = next((name for name in known if key(name) == key(asked)), asked)
    return choose(asked, known, "condition")
