"""Terms such as a Hill function, which a jump process works out only once for each count."""

from collections.abc import Iterator
from functools import cache, partial
from itertools import chain

import sympy as sp

from sdelab.equations.arithmetic import Number
from sdelab.equations.evaluate import names_in, walk
from sdelab.equations.expressions import is_divisor, is_general_power
from sdelab.solvers.engine import layout as at
from sdelab.solvers.step import Move
from sdelab.solvers.step.system import System

_MOST = 64  # tables, which keeps them within a few megabytes


@cache
def tabled_terms(system: System) -> list[tuple[sp.Expr, str]]:
    """The largest terms that hold a general power and one variable, each with that variable."""
    shared = set(system.params) - set(system.own)

    def search(term: sp.Basic) -> Iterator[tuple[sp.Expr, str]]:
        changing = [name for name in names_in(term) if name not in shared]
        if len(changing) != 1 or not isinstance(term, sp.Expr) or is_divisor(term):
            yield from chain(*map(search, term.args))
        elif changing[0] in system.variables and term.find(is_general_power):
            yield term, changing[0]

    return list(dict(chain(*map(search, system.terms))).items())[:_MOST] if system.whole else []


def look_up_terms(move: Move) -> dict[sp.Basic, Number]:
    """The terms' values at the start of the step."""
    w, names = move.w, move.system.names(move.x, move.t)
    first = at.PARAMS + len(move.system.params)
    return {
        term: w.remember(first + k * at.TABLE, names[name], partial(walk, term, names, w, True))
        for k, (term, name) in enumerate(tabled_terms(move.step.system))
    }
