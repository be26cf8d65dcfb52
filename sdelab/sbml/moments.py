"""At a time, and just after it.

In SBML t > 2 is false at 2, so an output there shows the state before such an event. The solvers
take times that differ only by rounding as one, so here "just after" is made a short while later.
"""

from dataclasses import replace

import sympy as sp

from sdelab.equations.events import Event
from sdelab.equations.expressions import STEPS, SWITCHES, TIME, Mod, condition_of, switch

MOMENT = 1e-11  # as a share of the time
# At its threshold each of these has the lower of its two values, or the higher.
_AT_THRESHOLD = {sp.Lt: sp.And, sp.Gt: sp.And, sp.ceiling: sp.Min}
_AT_THRESHOLD |= {sp.Le: sp.Or, sp.Ge: sp.Or, sp.floor: sp.Max}


def with_moments(event: Event) -> Event:
    """An event that tells the two apart. What it sets changes midway, clear of either firing."""
    trigger = None if event.condition is None else _lingering(event.condition, MOMENT)
    sets = tuple((name, _lingering(value, MOMENT / 2)) for name, value in event.assignments)
    return replace(event, condition=trigger, assignments=sets)


def _lingering(node: sp.Basic, moment: float) -> sp.Basic:
    """The node, with each step in time keeping for a moment the value it has at its threshold."""
    if node == TIME:  # a bare t >= 2 is allowed no rounding, and would come after t >= T at T = 2
        return sp.Mul(1, TIME, evaluate=False)
    if not node.has(TIME):
        return node
    if node.func in SWITCHES:
        return switch(_lingering(condition_of(node), moment))
    now = node.func(*(_lingering(part, moment) for part in node.args), evaluate=False)
    if node.func not in _AT_THRESHOLD:
        return now
    before = node.func(*(_earlier(part, moment) for part in node.args), evaluate=False)
    return now if before == node else _AT_THRESHOLD[node.func](now, before, evaluate=False)


def _earlier(node: sp.Expr, moment: float) -> sp.Expr:
    """An expression a moment ago, but with the jumps that it has made by now."""
    if node == TIME:
        return (1 - moment) * TIME
    if node.func in STEPS or not node.has(TIME):
        return node
    parts = [_earlier(part, moment) for part in node.args]
    if node.func is Mod:
        return sp.Add(parts[0], sp.Mul(-1, parts[1], node.turns, evaluate=False), evaluate=False)
    return node.func(*parts, evaluate=False)
