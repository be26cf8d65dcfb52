"""A model's events. A step lands on their times, and the kernel then has them fired one by one."""

import math
from functools import reduce
from operator import or_

import numpy as np
import sympy as sp

from sdelab.equations.arithmetic import Number
from sdelab.equations.evaluate import walk
from sdelab.equations.events import Event
from sdelab.equations.expressions import Draw
from sdelab.guards import SdelabError
from sdelab.solvers.engine import layout as at
from sdelab.solvers.engine.draws import draw_address
from sdelab.solvers.step import Move, Rule, Step


def settle(move: Move) -> Number:
    """Fire the first event that is ready, on one lane, and say whether there was one.

    Once there is none, DUE and MET are up to date.
    """
    w, rows, names = move.w, move.step.rows, move.system.names(move.x, move.t)
    move.read_exits()
    move.store_exits()
    fired, due, changed = w.bool_(False), w.float64(math.inf), dict(names)
    for k, event in enumerate(move.step.events):
        mark = w[rows["mark", k]]
        if event.first is None:
            # Having turned true it fires, even if an event before it makes it false again.
            holds = move.holds(event.condition, names)
            ready = (w[rows["waiting", k]] > 0) | (holds & (mark < 1))
            w[rows["mark", k]] = w.where(holds, 1, 0)
            w[rows["waiting", k]] = w.where(ready & fired, 1, 0)
        else:
            time = _next_time(move, event, mark, names)
            ready, due = time * (1 - at.SLACK) <= move.t, w.minimum(due, time)
            w[rows["mark", k]] = mark + w.where(ready & ~fired, 1, 0)
        chosen, fired = ready & ~fired, fired | ready
        for name, value in _assignments(move, event, chosen, names).items():
            changed[name] = w.where(chosen, value, changed[name])
            w[at.STATUS] = w.where(chosen & ~_is_fit(move, name, value), at.BAD_EVENT, w[at.STATUS])
        w[at.EVENT] = w.where(chosen, k, w[at.EVENT])
    confined = move.system.confine([changed[name] for name in move.system.variables])
    w.store(at.X, [w.where(fired, new, old) for new, old in zip(confined, move.x)] + move.x)
    for name in move.system.own:
        w[rows[name]] = changed[name]
    w[at.DUE], w[at.OLD_T] = due, move.t
    return fired


def _next_time(move: Move, event: Event, count: Number, names: dict[str, Number]) -> Number:
    first = walk(event.first, names, move.w)
    if event.period is None:
        return move.w.where(count > 0, math.inf, first)
    return first + count * walk(event.period, names, move.w)


def _assignments(
    move: Move, event: Event, chosen: Number, names: dict[str, Number]
) -> dict[str, Number]:
    """The values that an event sets. It draws only if it is `chosen`."""
    w, system, known, found = move.w, move.system, dict(names), {}
    for name, formula in event.assignments:
        for draw in sp.postorder_traversal(formula) if system.random else ():
            if isinstance(draw, Draw):
                size, *chance = (walk(part, known, w, system.whole) for part in draw.args)
                size = _rounded(move, size, otherwise=math.nan) if chance and system.whole else size
                arguments = [w.where(chosen, part, 0) for part in (size, *chance)]
                known[draw] = w.draw(draw_address(binomial=bool(chance)), *arguments)
        found[name] = walk(formula, known, w, system.whole)
        if system.whole and name in system.variables:
            found[name] = _rounded(move, found[name], otherwise=found[name])
    return found


def _rounded(move: Move, value: Number, otherwise: Number | float) -> Number:
    """A value that is whole but for rounding, as 0.07*100 is, made whole."""
    w, nearest = move.w, move.w.floor(value + 0.5)
    return w.where(w.abs(value - nearest) <= 1e-9 + 1e-14 * w.abs(value), nearest, otherwise)


def _is_fit(move: Move, name: str, value: Number) -> Number:
    w = move.w
    if move.system.whole and name in move.system.variables:
        return (value >= 0) & (value < math.inf) & (w.floor(value) >= value)
    return w.abs(value) < math.inf


class Events(Rule):
    """A step calls for the kernel's attention when an event may be ready."""

    settle = staticmethod(settle)

    def rows(self, step: Step) -> list[tuple[str, int]]:
        """A mark says how often a timed event has fired, or whether a condition holds."""
        return [(what, k) for k in range(len(step.events)) for what in ("mark", "waiting")]

    def finish(self, move: Move) -> None:
        w, names = move.w, move.system.names(move.new, move.t_new)
        calls = [move.t_new >= w[at.DUE] * (1 - at.SLACK)]
        for k, event in enumerate(move.step.events):
            if event.first is None:
                holds, held = move.holds(event.condition, names), w[move.step.rows["mark", k]] > 0
                calls.append((holds & ~held) | (held & ~holds))
                if move.touched:  # it may have held only at a wall, in the midst of the step
                    on_the_way = move.system.names(move.touched, move.t_new)
                    calls.append(move.holds(event.condition, on_the_way) & ~held)
                    w[move.step.rows["waiting", k]] = w.where(calls[-1], 1, 0)
        move.calls.append(reduce(or_, calls))

    def explain(self, step: Step, lane: np.ndarray, where: str) -> SdelabError | None:
        if lane[at.STATUS] not in (at.BAD_EVENT, at.ENDLESS):
            return None
        event = step.events[int(lane[at.EVENT])]
        if lane[at.STATUS] == at.ENDLESS:
            return event.refuse(
                f"Events set each other off without end at {where}. Change a threshold or a "
                "value, so that they come to rest."
            )
        values = {name: lane[step.rows[name]] for name, _ in event.assignments}
        cure = "A count must be whole and not negative: use floor(...) and max(..., 0)."
        if not np.isfinite([*values.values()]).all():
            cure = (
                "Look for a division by zero, or a root or log of a negative. In binomial(n, p), n "
                "is a count (use floor) and p is from 0 to 1; in poisson(mean), mean is 0 or more."
            )
        sets = ", ".join(f"{name} = {value:.10g}" for name, value in values.items())
        return event.refuse(f"At {where}, it sets {sets}. {cure}")
