"""What `ode` has compiled for a model: its slopes, two looks at a step, and what follows one."""

import math
from dataclasses import replace
from functools import cache, reduce
from itertools import filterfalse
from operator import add, or_

import sympy as sp

from sdelab.equations.arithmetic import Arithmetic, Number
from sdelab.equations.bounds import Bounds, Span
from sdelab.equations.evaluate import walk
from sdelab.equations.expressions import TIME, Hill, symbol
from sdelab.solvers.engine import layout as at
from sdelab.solvers.methods.ode.held import Held
from sdelab.solvers.rules.events import settle
from sdelab.solvers.step import Move
from sdelab.solvers.step.system import Row

Names = dict[str, Number]
held_model, _derivative = cache(Held), cache(sp.diff)

RTOL = 1e-11
TINY = 1e-250  # a variable below this is as good as zero; much lower, and LSODA would overflow
_FIRM = 4e-15  # a switch has not flipped until its sides are this far apart, relatively


def slopes(move: Move) -> bool:
    """The slopes of the held model."""
    look = _Look(move)
    move.w.store(look.held.answer, look.slopes(move.x, move.t))
    return False


def rounding(move: Move) -> bool:
    """The rounding error of each slope, in units of the last digit of 1."""
    look = _Look(move)
    errors = [_error(move.w, slope, look.now, look.sizes) for slope in look.held.drift]
    move.w.store(look.held.answer, errors)
    return False


def screen(move: Move) -> Number:
    """Whether a switch may flip within a step. The verdict is whether a bump could hide in it."""
    look = _Look(move)
    w, held, t, x = move.w, look.held, look.old_t, look.old_x
    # A cubic strays from its chord by at most a quarter of what its two tangents do.
    h = move.t - t
    strays: Row = []
    for a, b, f, g in zip(x, move.x, look.slopes(x, t), look.slopes(move.x, move.t)):
        strays.append(0.5 * w.maximum(w.abs(h * f - (b - a)), w.abs(h * g - (b - a))))
    bounds = look.bounds(strays)
    # A divisor may change sign, but not in a tiny step: what has forced one is a true pole.
    tiny = h < 1e-9 * t
    other = {name: w.where(tiny, look.now[name], old) for name, old in look.names(x, t).items()}
    w[held.verdict] = w.where(bounds.too_coarse(held.drift, other), 1, 0)
    doubts = [bounds.may_change(edge) for node in held.switches for edge in held.edges(node)]
    return reduce(or_, [*doubts, *map(look.misreads, held.switches)], w.bool_(False))


def sift(move: Move) -> Number:
    """The same of a piece of a step, whose middle is known too. The verdict is that one has.

    Bounds alone would never clear X > Y while the two run together, so the gap between the sides
    is also taken as a parabola, where it is smooth enough.
    """
    look = _Look(move)
    w, held, t, x = move.w, look.held, look.old_t, look.old_x
    look.sizes |= dict(zip(move.system.variables, w.rows(held.scale, len(x))))
    middle = w.rows(held.middle, len(x))
    bounds = look.bounds([w.abs(a + b - 2 * m) for a, m, b in zip(x, middle, move.x)])
    points = look.names(x, t), look.names(middle, 0.5 * (t + move.t)), look.now
    flipped = doubted = w.bool_(False)
    for node in held.switches:
        firm = look.misreads(node)
        for edge, gap in held.edges(node).items():
            first, mid, last = (walk(gap, names, w) for names in points)
            blur = look.blur(node, gap)[0]
            firm = firm & (~(w.abs(last) < blur) | held.is_plain_time(gap))
            bend, nearest = w.abs(first + last - 2 * mid), w.minimum(w.abs(first), w.abs(last))
            may_turn = (bend > w.maximum(nearest, blur)) | bounds.too_coarse([gap])
            doubted = doubted | (bounds.may_change(edge) & may_turn)
        flipped = flipped | firm
    w[held.verdict] = w.where(flipped, 1, 0)
    return flipped | doubted


def arrive(move: Move) -> Number:
    """Hold each switch as it now is. Then `settle`, with the conditions read from what is held.

    A switch that has only crept over an edge stays as it was, unless an event, a wall or another
    switch moves its gap.
    """
    look = _Look(move)
    w, held = move.w, look.held
    arriving = look.old_t < move.t  # and not going on with the events of one moment
    move.x = move.new = move.system.behind_walls(move.x)
    names = look.names(move.x, move.t)
    for k, (node, name) in enumerate(zip(held.switches, look.holding)):
        gap = next(iter(held.edges(node).values()))
        crept_to = w.where(look.has_crept(node), walk(gap, look.now, w), math.nan)
        w[held.crept_to + k] = crept_to = w.where(arriving, crept_to, w[held.crept_to + k])
        value = w.where(walk(gap, names, w) == crept_to, names[name], _read(w, node, names))
        w[held.holding + k] = names[name] = value
    params = (*move.system.params, *look.holding)
    move.system = replace(move.system, params=params, values=[names[name] for name in params])
    move.step = held.step
    return settle(move)


class _Look:
    """The held model over the last step. `now` has the value of every name at its end."""

    def __init__(self, move: Move) -> None:
        self.move, self.held, w = move, held_model(move.step), move.w
        self.old_t, self.old_x = w[at.OLD_T], w.rows(at.X + len(move.x), len(move.x))
        symbols = [s.name for s in self.held.switches.values()]
        self.holding: Names = dict(zip(symbols, w.rows(self.held.holding, len(symbols))))
        self.now = self.names(move.x, move.t)
        self.sizes: Names = {name: w.abs(self.now[name]) for name in self.held.moving}

    def names(self, x: Row, t: Number) -> Names:
        return self.move.system.names(x, t) | self.holding

    def slopes(self, x: Row, t: Number) -> Row:
        w, system = self.move.w, self.move.system
        x = system.behind_walls(x)
        pinned = [(wall, walk(pins, self.names(x, t), w)) for wall, pins in self.held.pinned]
        for wall, stays in pinned:
            x[wall.variable] = w.where(stays, wall.place, x[wall.variable])
        names = self.names(x, t)
        found: Row = []
        # A root may have no value past its switch, as in (t < 5)*sqrt(5 - t), or where its variable
        # has decayed to nothing and is left with either sign.
        lifted = system.names([w.where(w.abs(v) < TINY, w.abs(v), v) for v in x], t)
        for smooth, typed in zip(self.held.drift, system.drift):
            slope = walk(smooth, names, w)
            if typed.has(sp.log, Hill) or _has_root(typed):
                slope = w.where(w.abs(slope) < math.inf, slope, walk(typed, lifted, w))
            found.append(w.where(w.abs(slope) < 1e-30 * TINY, 0.0, slope))
        for wall, stays in pinned:
            found[wall.variable] = w.where(stays, 0.0, found[wall.variable])
        return found

    def bounds(self, strays: Row) -> Bounds:
        """Over the step, if no variable strays further than this beyond its two ends."""
        move, w = self.move, self.move.w
        spans = {TIME.name: Span(self.old_t, move.t)}
        for name, a, b, stray in zip(move.system.variables, self.old_x, move.x, strays):
            ends = w.minimum(a, b) - stray, w.maximum(a, b) + stray
            spans[name] = Span(*(w.where(w.abs(a) + w.abs(b) < TINY, b, end) for end in ends))
        return Bounds(self.now, spans, w)

    def misreads(self, node: sp.Basic) -> Number:
        """Whether a switch now comes out otherwise than it is held."""
        w, held_at = self.move.w, self.holding[self.held.switches[node].name]
        return w.abs(_read(w, node, self.now) - held_at) > 0

    def blur(self, node: sp.Basic, gap: sp.Expr) -> tuple[Number, Number]:
        """How wide a switch's gap must be to be believed, and whether it creeps.

        What only tends to a threshold, as 1 - exp(-t) does to 1, creeps over it by LSODA's error.
        The slopes then carry it no further, or carry it back. What runs into the end of a root's
        range does get there, and can go no further, so it is believed at once.
        """
        w, now = self.move.w, self.now
        scale = _error(w, gap, now, self.sizes)
        speeds = {TIME.name: sp.S.One, **dict(zip(self.move.system.variables, self.held.drift))}
        rate, at_root = w.float64(0), w.bool_(False)
        for name in sorted(speeds.keys() & {s.name for s in gap.free_symbols}):
            rate += walk(_derivative(gap, symbol(name)), now, w) * walk(speeds[name], now, w)
            for nudge in (1 - _FIRM, 1 + _FIRM) if _has_root(speeds[name]) else ():
                beside = walk(speeds[name], now | {name: nudge * now[name]}, w)
                at_root = at_root | (beside != beside)
        returns = self.misreads(node) & (rate * walk(gap, now, w) < 0)
        creeps = ((w.abs(rate) * self.move.t < 100 * RTOL * scale + TINY) | returns) & ~at_root
        return w.where(at_root, 0.0, w.where(creeps, RTOL, _FIRM) * scale + TINY), creeps

    def has_crept(self, node: sp.Basic) -> Number:
        """Whether a switch has crept over an edge, and no further."""
        w = self.move.w
        crept = w.bool_(False)
        for gap in filterfalse(self.held.is_plain_time, self.held.edges(node).values()):
            blur, creeps = self.blur(node, gap)
            crept = crept | (creeps & (w.abs(walk(gap, self.now, w)) < blur))
        return crept & self.misreads(node)


def _has_root(node: sp.Basic) -> bool:
    return not all(power.exp.is_Integer for power in node.atoms(sp.Pow))


def _read(w: Arithmetic, node: sp.Basic, names: Names) -> Number:
    value = walk(node, names, w)
    return w.where(value, 1, 0) if node.is_Relational else value


def _error(w: Arithmetic, node: sp.Basic, names: Names, sizes: Names) -> Number:
    """How far rounding may move a node's value, if it moves each name by as much as `sizes` has.

    Each part adds its own size, and what the errors of its arguments do to it.
    """
    moving = [part for part in node.args if any(s.name in sizes for s in part.free_symbols)]
    if not moving:
        return sizes.get(node.name, w.float64(0)) if node.is_Symbol else w.float64(0)
    errors = [_error(w, part, names, sizes) for part in moving]
    if node.is_Add:
        return reduce(add, [*errors, *(w.abs(walk(part, names, w)) for part in node.args)])
    slots = {part: sp.Symbol(f" {k}") for k, part in enumerate(moving)}
    form = node.func(*(slots.get(part, part) for part in node.args), evaluate=False)
    known = names | {slot.name: walk(part, names, w) for part, slot in slots.items()}
    value = walk(form, known, w)
    total = w.abs(value)
    for part, error in zip(moving, errors):
        slot = slots[part].name
        moved = w.abs(walk(form, known | {slot: known[slot] + 1e-8 * error}, w) - value)
        total = total + w.where(moved < math.inf, 1e8 * moved, 0.0)
    return w.where(total < math.inf, total, 0.0)
