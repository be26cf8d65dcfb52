"""What methods have in common: a way to read the model, as jumps, a diffusion or a flow.

Here are the bases of those kinds: a method that runs on the engine, one that keeps to a grid of
times, and one that does so in continuous variables.
"""

import math
from functools import reduce
from operator import add

import numpy as np

from sdelab.equations.arithmetic import Number
from sdelab.guards import SdelabError, how_to_raise
from sdelab.solvers.engine import layout as at
from sdelab.solvers.engine.kernel import Output
from sdelab.solvers.kinds.coarse import warn_if_coarse
from sdelab.solvers.request import Method, Report, Request, Trace
from sdelab.solvers.sharing import share_out
from sdelab.solvers.step import Move
from sdelab.solvers.step.system import Row, System


class OnEngine(Method):
    """A method whose step is compiled, and whose paths are shared out."""

    def solve(self, request: Request, out: Output, report: Report) -> Trace:
        return share_out(request, out, report)


class OnGrid(OnEngine):
    """A method that takes steps of dt."""

    longest = 0.3  # the most that it bears of dt over the time in which the rates change
    reads_at = 0.5  # where in a step it reads a term in t, in effect

    def aim(self, move: Move) -> None:
        move.aim_at_grid()

    def review(self, request: Request, out: Output) -> None:
        warn_if_coarse(request, out, self.longest, self.reads_at)

    def diagnose(self, request: Request, lane: np.ndarray, where: str) -> SdelabError:
        return SdelabError(
            f"A path has taken {request.limit:,.0f} steps and reached only {where}. "
            f"Use a larger dt or an earlier end. {how_to_raise('steps')}"
        )


class FixedStep(OnGrid):
    """A method that takes steps of dt in continuous variables."""

    takes: tuple[str, ...] = ("method", "dt", "at_zero")

    def increments(self, system: System, x: Row, t: Number, h: Number, dW: Row) -> Row:
        """How far each channel runs in a step of length h."""
        raise NotImplementedError

    def aim(self, move: Move) -> None:
        super().aim(move)
        given = move.step.given_noise
        move.dW = move.normals if given else [move.w.sqrt(move.h) * z for z in move.normals]

    def advance(self, move: Move) -> None:
        move.amounts = self.increments(move.system, move.x, move.t, move.h, move.dW)
        move.new = move.system.move(move.x, move.amounts)

    def finish(self, move: Move) -> None:
        move.faults[at.NOT_FINITE] = ~(reduce(add, map(move.w.abs, move.new)) < math.inf)
