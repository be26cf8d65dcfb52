"""Tau-leaping: a Poisson number of each reaction in every step; weak order 1."""

import numpy as np

from sdelab.guards import SdelabError
from sdelab.solvers.engine import layout as at
from sdelab.solvers.kinds import OnGrid
from sdelab.solvers.kinds.jumps import Jumps
from sdelab.solvers.request import Request
from sdelab.solvers.step import Move


def _set_out_means(move: Move) -> bool:
    """The mean count of each reaction. A rate that holds t is read at the middle of the step."""
    move.aim_at_grid()
    rates = move.system.jump_rates(move.x, move.t + 0.5 * move.h)
    move.w.store(at.X + len(move.x), move.x + [rate * move.h for rate in rates])
    move.w[at.OLD_T] = move.t
    return False


class TauLeap(Jumps, OnGrid):
    """The kernel draws the counts and fires them, holding back any that lack a reactant."""

    name = "tau_leap"
    known_as = ("tau", "tauleaping", "tauleapingsolver", "tauhybrid", "poisson", "pts", "etl")
    means = staticmethod(_set_out_means)

    def diagnose(self, request: Request, lane: np.ndarray, where: str) -> SdelabError:
        if lane[at.STATUS] == at.TOO_LONG:
            return super().diagnose(request, lane, where)
        end = min((lane[at.TICK] + 1) * request.fixed_dt, lane[at.NEXT])
        return self.blame_rate(request, lane, (lane[at.OLD_T] + end) / 2, where)
