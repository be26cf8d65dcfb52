"""at_zero="clip": a variable that would go negative ends the step at zero."""

import sympy as sp

from sdelab.equations.model import Model
from sdelab.guards import SdelabError
from sdelab.solvers.engine import layout as at
from sdelab.solvers.step import Move, Rule
from sdelab.solvers.step.system import System, any_negative


def check_start(rule: str, model: Model) -> None:
    """Refuse a start that is below zero already."""
    start, name = min((value, name) for name, value in model.initial.items())
    if start < 0:
        raise SdelabError(
            f"at_zero={rule!r} keeps every variable at or above zero, but {name} starts at "
            f'{start:g}. Start it at zero or more, or use at_zero="ignore".'
        )


class Clip(Rule):
    """Reactions are cut back, by the kernel, so that their conservation laws hold."""

    non_negative = clips = True

    def check(self, model: Model, given_noise: bool) -> None:
        check_start("clip", model)

    def reword(self, system: System, condition: sp.Basic) -> sp.Basic:
        """Exits are read before clipping, when a species that is dying is below zero."""
        at_zero = [e for e in condition.atoms(sp.Eq) if e.lhs.is_Symbol and e.rhs.is_zero]
        return condition.xreplace({equality: equality.lhs <= 0 for equality in at_zero})

    def finish(self, move: Move) -> None:
        if move.system.reactions:
            move.w.store(move.step.spare, move.amounts)
            move.faults[at.NEGATIVE] = any_negative(move.new)
        else:
            move.new = [move.w.where(value < 0, 0.0, value) for value in move.new]
