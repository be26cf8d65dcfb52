"""An SDE, or Reactions as their Langevin equation."""

from dataclasses import replace

import numpy as np
import sympy as sp

from sdelab.equations.counts import jump_rate
from sdelab.equations.evaluate import evaluate
from sdelab.equations.expressions import TIME, Draw, Hill, Mod
from sdelab.equations.model import Model
from sdelab.equations.sde import SDE
from sdelab.guards import warn
from sdelab.solvers.engine import layout as at
from sdelab.solvers.engine.kernel import Output
from sdelab.solvers.kinds import FixedStep
from sdelab.solvers.request import Request
from sdelab.solvers.step import Move
from sdelab.solvers.step.system import System, reactions_of


class Diffusion(FixedStep):
    """A method that is driven by Brownian motion."""

    takes = (*FixedStep.takes, "noise", "bridge")
    pools = False  # whether a reaction and its reverse may share one noise

    def is_random(self, model: Model) -> bool:
        return not isinstance(model, SDE) or bool(model.noises) or _draws(model)

    def at_zero(self, model: Model) -> str:
        return "clip" if reactions_of(model) else "ignore"

    def system(self, request: Request) -> System:
        if source := reactions_of(request.model):
            source._check_noise()
        system = System.of(request.model, pool=self.pools and request.increments is None)
        signed = min(request.model.params.values(), default=0) < 0
        apart = request.origin.own.keys() & system.params or request.events
        return replace(system, signed=bool(system.reactions and (signed or apart)))

    def approve(self, request: Request, chosen: bool) -> None:
        system = request.step.system
        if system.calculus != "ito" and any(
            _jumps(request, g) for row in system.diffusion for g in row
        ):
            warn(
                "The noise of this Stratonovich equation jumps as a variable crosses a threshold. "
                "That gives a push at the threshold which no method here takes in, so the results "
                'may be far off. Smooth the jump, as with tanh, or use calculus="ito".'
            )

    def finish(self, move: Move) -> None:
        """Also remember a reaction whose rate is negative even at the nearest whole counts."""
        super().finish(move)
        system, w = move.system, move.w
        names = system.names([w.floor(w.where(x < 0, 0.0, x) + 0.5) for x in move.x], move.t)
        for j, reaction in enumerate(system.reactions):
            if system.signed or not _plainly_positive(reaction.rate):
                rate = jump_rate(reaction, system.variables, names, w)
                w[at.DOUBT] = w.where(rate < 0, j + 1, w[at.DOUBT])

    def review(self, request: Request, out: Output) -> None:
        super().review(request, out)
        if out.doubted[0]:
            reaction = request.step.system.reactions[out.doubted[0] - 1]
            warn(
                f"The rate of\n    {reaction.text.strip()}\nwas negative even at whole counts, "
                "and was taken as zero. If it stands for a loss, write the loss as a reaction of "
                "its own; if zero is what you mean, write max(..., 0)."
            )

    def cure(self, request: Request) -> str:
        roots = (
            'If a root met a negative, give the SDE a wall, as in absorbing={"X": (0, None)}, '
            'or use at_zero="clip". '
        )
        return ("" if request.step.system.non_negative else roots) + super().cure(request)


def _draws(model: Model) -> bool:
    return any(value.has(Draw) for event in model.events for _, value in event.assignments)


def _jumps(request: Request, noise: sp.Expr) -> bool:
    """Whether a coefficient may jump with the state. (X > 0)*X, for one, is seen not to."""
    model = request.model
    values = {TIME.name: 1.0, **model.params, **{k: x or 1.0 for k, x in model.initial.items()}}
    for step in noise.atoms(sp.Rel, sp.floor, sp.ceiling, sp.sign, Mod):
        if not any(s.name in model.variables for s in step.free_symbols):
            continue
        if not (step.is_Relational and str(step.lhs) in model.variables):
            return True
        edge = float(evaluate(step.rhs, values))
        near = edge + 1e-12 * (1 + abs(edge)) * np.array([-1, 1])
        below, above = evaluate(noise, {**values, str(step.lhs): near})
        if abs(above - below) > 1e-4 * (1 + abs(below)):
            return True
    return False


def _plainly_positive(node: sp.Basic) -> bool:
    """Whether it cannot be negative unless a name is, so that a step need not work it out twice."""
    if node.is_Add or node.is_Mul or node.func in (Hill, sp.Min):
        return all(map(_plainly_positive, node.args))
    if node.func in (sp.exp, sp.Abs):
        return True
    return _plainly_positive(node.base) if node.is_Pow else bool(node.is_Symbol or node.is_positive)
