"""The Brownian bridge correction: did a path cross a boundary and come back within one step?"""

from collections.abc import Iterator
from typing import Any

import sympy as sp

from sdelab.equations.evaluate import walk
from sdelab.guards import SdelabError
from sdelab.solvers.system import Row, Sparse, System


def boundaries(condition: sp.Basic) -> list[sp.Expr]:
    """The expressions whose change of sign makes a condition true."""
    if condition in (sp.true, sp.false):
        return []
    if isinstance(condition, sp.Or):
        return [gap for part in condition.args for gap in boundaries(part)]
    if not condition.is_Relational:
        raise SdelabError(
            "bridge=True needs each exit to be a boundary such as 'X < 1', or several joined by "
            f"'or', but one is {condition}. Rewrite it, or drop bridge=True and use a smaller dt."
        )
    return [condition.lhs - condition.rhs]


def crossed(
    system: System,
    condition: sp.Basic,
    before: tuple[Row, Any],
    after: tuple[Row, Any],
    waits: Iterator[Any],
) -> Any:
    """Draw the answer, using one standard exponential from `waits` for each boundary.

    Between distances a and b on the same side, a bridge of variance v reaches the boundary
    with probability exp(-2ab/v): the chance that an exponential exceeds 2ab/v.
    """
    xp, spread = system.xp, system.spread(*before)
    start, end = system.names(*before), system.names(*after)
    answer = xp.bool_(False)
    for gap in boundaries(condition):
        across: Sparse = {}
        for i, slope in system.gradient(gap, start).items():
            for k, g in spread[i].items():
                across[k] = across.get(k, 0.0) + slope * g
        variance = sum(g * g for g in across.values()) * (after[1] - before[1])
        answer = answer | (2 * walk(gap, start, xp) * walk(gap, end, xp) < variance * next(waits))
    return answer
