"""Gillespie's direct method, which is exact.

Rates that hold t are thinned: jumps are proposed at a ceiling that the total rate cannot pass in a
window of time, and each is kept with the chance of the true rate over that ceiling.
"""

import math
from functools import reduce
from itertools import accumulate
from operator import add, and_, or_

import numpy as np
import sympy as sp

from sdelab.equations.arithmetic import Number, Operand
from sdelab.equations.bounds import Bounds, Span
from sdelab.equations.counts import if_possible
from sdelab.equations.expressions import TIME
from sdelab.equations.reactions import Reactions
from sdelab.guards import SdelabError, how_to_raise, warn
from sdelab.solvers.engine import layout as at
from sdelab.solvers.kinds.jumps import TOO_MANY, Jumps
from sdelab.solvers.kinds.tables import look_up_terms
from sdelab.solvers.request import Request
from sdelab.solvers.step import Move, Step
from sdelab.solvers.step.system import Row, System

_WINDOW = "window of time"
_PROPOSALS = 4  # the number that a window should hold


class Gillespie(Jumps):
    """Wait an exponential time at the total rate, and pick a reaction by its share of that."""

    name = "gillespie"
    known_as = (
        "ssa",
        "direct",
        "directmethod",
        "ssastepper",
        "nextreaction",
        "jump",
        "ctmc",
        "frm",
    )
    default_for = (Reactions,)
    needs_dt = False
    limit = "events"

    def approve(self, request: Request, chosen: bool) -> None:
        if request.dt is not None and not chosen:
            warn(
                "Reactions run under gillespie unless you name a method, and it has no use for "
                'dt. For fixed steps add method="euler_maruyama" or "tau_leap".'
            )

    def waits(self, step: Step) -> int:
        return 1

    def rows(self, step: Step) -> list[str]:
        return [_WINDOW] if _timed_rates(step) or _timed_conditions(step) else []

    def advance(self, move: Move) -> None:
        w, system, thinned = move.w, move.system, _WINDOW in move.step.rows
        wait, pick = next(move.waits)
        if thinned:
            ceiling, proposed, spans = _propose(move, wait)
        if thinned and _only_waves(move.step):
            rates = _squeeze(move, spans, pick * ceiling)
        else:
            rates = system.jump_rates(move.x, move.t_new, look_up_terms(move))
        bounds = list(accumulate(rates))
        total = bounds[-1]
        if not thinned:
            ceiling, move.t_new = total, move.t + wait / w.abs(total)
            proposed = ~move.stop_for_events()
        fires = proposed & (pick * ceiling < total) if thinned else proposed
        after = _fire(system, move.x, pick * ceiling, bounds)
        move.new = [w.where(fires, new, old) for new, old in zip(after, move.x)]
        if thinned or move.step.events:
            w[at.RETRY] = w.where(fires, 0, 1)
        move.faults[at.BAD_RATE] = reduce(or_, [rate < 0 for rate in rates], ~(total < math.inf))

    def diagnose(self, request: Request, lane: np.ndarray, where: str) -> SdelabError:
        if lane[at.STATUS] != at.TOO_LONG:
            read_at = lane[at.T if _WINDOW in request.step.rows else at.OLD_T]
            return self.blame_rate(request, lane, read_at, where)
        return SdelabError(
            f"A path has had {request.limit:,.0f} events and reached only {where}. "
            f"{TOO_MANY.format('tau_leap')} {how_to_raise('events')}"
        )


def _timed_rates(step: Step) -> bool:
    return any(reaction.rate.has(TIME) for reaction in step.system.reactions)


def _timed_conditions(step: Step) -> list[sp.Basic]:
    triggers = [event.condition for event in step.events if event.condition is not None]
    return [condition for condition in (*step.conditions, *triggers) if condition.has(TIME)]


def _propose(move: Move, wait: Number) -> tuple[Number, Number, list[Span]]:
    """Move on to the next proposed jump, or to the end of the window, and choose the next window.

    Return the ceiling, whether a jump is proposed, and the span of each rate in the window.
    """
    w, system, t, row = move.w, move.system, move.t, move.step.rows[_WINDOW]
    window, end = w.where(w[row] > 0, w[row], w.constant(at.END)), w.constant(at.END)
    move.t_new = w.where(t + window < end, t + window, end)
    move.stop_for_events()
    names = system.names(move.x, t)
    bounds = Bounds(names, {TIME.name: Span(t, move.t_new)}, w, snap=True)
    spans = [
        Span(*(if_possible(r, end, system.variables, names, w) for end in bounds(r.rate)))
        for r in system.reactions
    ]
    ceiling = reduce(add, [w.where(top < 0, 0.0, top) for _, top in spans])
    # Where a condition may change, or there is no ceiling, close in, and at last step across.
    changes = map(bounds.may_change, _timed_conditions(move.step))
    blocked, least = reduce(or_, changes, ~(ceiling < 1e100)), 1e-15 * t + 1e-24
    gap = 1.0 / w.abs(ceiling)
    proposed = (t + wait * gap < move.t_new) & ~blocked
    reached = w.where(blocked & (window > least), t, move.t_new)
    move.t_new = w.where(proposed, t + wait * gap, reached)
    wanted = w.where(blocked, 0.0, _PROPOSALS * gap)
    wanted = w.where(wanted < 4 * window, wanted, 4 * window)
    wanted = w.where(wanted > 0.25 * window, wanted, 0.25 * window)
    w[row] = w.where(wanted > 0.5 * least, wanted, 0.5 * least)
    return ceiling, proposed, spans


def _only_waves(step: Step) -> bool:
    """Whether t enters the rates by sums, products, sines and cosines, whose bounds hide no NaN."""
    nodes = [node for r in step.system.reactions for node in sp.preorder_traversal(r.rate)]
    kinds = {node.func for node in nodes if node.has(TIME) and node != TIME}
    return bool(kinds & {sp.sin, sp.cos}) and kinds <= {sp.Add, sp.Mul, sp.sin, sp.cos}


def _squeeze(move: Move, spans: list[Span], point: Number) -> Row:
    """The rates, or their ceilings where any rates within the spans would give the same jump."""
    lows, highs = zip(*spans)
    shares = zip(lows, accumulate(lows), accumulate(highs))
    sure = [(low >= 0) & ((point < least) | (point >= most)) for low, least, most in shares]
    unsure = ~reduce(and_, sure, reduce(add, highs) < math.inf)
    return [*move.w.amend(highs, unsure, lambda: move.system.jump_rates(move.x, move.t_new))]


def _fire(system: System, x: Row, point: Number, bounds: Row) -> Row:
    """The reactions share a line, each up to its bound; the one that `point` lands in fires."""
    change: list[Operand] = [system.changes[-1].get(i, 0) for i in range(len(x))]
    for j in reversed(range(len(bounds) - 1)):
        here, after = system.changes[j], system.changes[j + 1]
        for i in sorted({*here, *after}):
            if here.get(i) != after.get(i):
                change[i] = system.xp.where(point < bounds[j], here.get(i, 0), change[i])
    return [a + b for a, b in zip(x, change)]
