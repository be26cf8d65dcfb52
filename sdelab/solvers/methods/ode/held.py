"""A model with its switches held, so that its slopes are smooth until one of them flips."""

from dataclasses import replace
from functools import partial
from itertools import accumulate

import sympy as sp

from sdelab.equations.expressions import TIME, Mod, OuterSwitch, switch, symbol
from sdelab.solvers.step import Step
from sdelab.solvers.step.system import System, Wall

# Unevaluated, so that the arithmetic stays as it was typed.
_plus, _times, _over, _less, _not = (
    partial(build, evaluate=False) for build in (sp.Add, sp.Mul, sp.Pow, sp.Lt, sp.Not)
)


class Held:
    """Each switch (an inequality, a floor or a ceiling) is replaced by a symbol with its own row.

    The held model is the true one for as long as each switch comes out as its symbol says.
    """

    def __init__(self, step: Step) -> None:
        system = step.system
        self.moving = {TIME.name, *system.variables}
        self.switches: dict[sp.Basic, sp.Symbol] = {}  # each comes after those inside it
        self.drift = [self.hold(slope) for slope in system.drift]
        self.pinned = [(wall, self.hold(_pins(system, wall))) for wall in system.walls]
        events = [replace(e, condition=self.hold(e.condition)) for e in step.events]
        conditions = [self.hold(condition) for condition in step.conditions]
        self.step = replace(step, conditions=tuple(conditions), events=tuple(events))

        # The first of each of its groups of rows, which follow the step's own.
        size, count = len(system.variables), len(self.switches)
        groups = accumulate([size, size, size, count, count], initial=step.rows[None])
        self.answer, self.middle, self.scale, self.holding, self.crept_to, self.verdict = groups

    def hold(self, node: sp.Basic | None) -> sp.Basic:
        """The node with its switches held."""
        if node is None or node.is_Atom or not self.moving & {s.name for s in node.free_symbols}:
            return node
        if node.func in (sp.Piecewise, OuterSwitch):
            return switch(self.hold(node.args[0].cond if node.is_Piecewise else node.args[0]))
        if (plainer := _in_switches(node)) is not None:
            return self.hold(plainer)
        node = node.func(*map(self.hold, node.args), evaluate=False)
        if not (node.is_Relational or node.func in (sp.floor, sp.ceiling)):
            return node
        name = self.switches.setdefault(node, symbol(f" held {len(self.switches)}"))
        return name > 0 if node.is_Relational else name

    def edges(self, node: sp.Basic) -> dict[sp.Rel, sp.Expr]:
        """The inequalities at which a switch flips, and the gap between the sides of each."""
        inner, level = node.args[0], self.switches[node]
        tests = [node]
        if node.func is sp.floor:
            tests = [_less(inner, level), _less(inner, _plus(level, 1))]
        elif node.func is sp.ceiling:
            tests = [_less(level, inner), _less(_plus(level, -1), inner)]
        return {test: _plus(test.lhs, _times(-1, test.rhs)) for test in tests}

    def is_plain_time(self, gap: sp.Expr) -> bool:
        """A plain test of the time cannot flicker, and so is found to the last digit."""
        return gap.count(TIME) == 1 and not gap.has(*map(symbol, self.step.system.variables))


def _in_switches(node: sp.Basic) -> sp.Basic | None:
    """A function with a jump or a kink, in terms of inequalities and floor. None for any other."""
    a, *rest = node.args
    if node.func in (sp.Eq, sp.Ne):
        apart = sp.Or(_less(a, *rest), _less(*rest, a), evaluate=False)
        return apart if node.func is sp.Ne else _not(apart)
    if node.func in (sp.Min, sp.Max):
        b = node.func(*rest, evaluate=False)
        return _either(_less(a, b), *((a, b) if node.func is sp.Min else (b, a)))
    if node.func is sp.Abs:
        return _either(_less(a, 0), _times(-1, a), a)
    if node.func is sp.sign:
        return _either(_less(a, 0), sp.S.NegativeOne, switch(_less(0, a)))
    if node.func is Mod:
        turns = sp.floor(_times(a, _over(*rest, -1)), evaluate=False)
        return _plus(a, _times(-1, _times(*rest, turns)))
    return None


def _either(condition: sp.Basic, yes: sp.Expr, no: sp.Expr) -> sp.Expr:
    return _plus(_times(switch(condition), yes), _times(switch(_not(condition)), no))


def _pins(system: System, wall: Wall) -> sp.Basic:
    """Whether a wall holds its variable. A reflecting one lets go when the slope turns inwards."""
    place, name = sp.Float(wall.place), symbol(system.variables[wall.variable])
    reached = _not(_less(name, place) if wall.side > 0 else _less(place, name))
    if wall.absorbs:
        return reached
    outwards = _times(wall.side, switch(reached), system.drift[wall.variable])
    return sp.And(reached, _not(_less(outwards, 0)), evaluate=False)
