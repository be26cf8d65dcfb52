"""One step of a run, put together from its rules and compiled.

A rule is plain Python. It runs once, on values that record each operation: see `engine/lanes.py`.
"""

from collections.abc import Callable, Hashable, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial, reduce
from itertools import count
from operator import add, or_

import numpy as np
import sympy as sp

from sdelab.equations.arithmetic import Number, Operand
from sdelab.equations.evaluate import walk
from sdelab.equations.events import Event
from sdelab.equations.expressions import is_general_power
from sdelab.equations.model import Model
from sdelab.guards import SdelabError
from sdelab.progress import notice
from sdelab.solvers.engine import layout as at
from sdelab.solvers.engine.lanes import Lanes, compile_lanes
from sdelab.solvers.step.system import Row, System

_LARGE = 50  # reactions or variables, from which a compile is long enough to be felt


class Rule:
    """A part of a step. The method is the first; each after it may amend what the others did."""

    linear = False  # of a method: whether its step is linear in h and dW
    non_negative = False  # whether it keeps every variable at or above zero
    clips = False  # whether it does so by stopping them there, and having reactions cut back
    settle: "Program | None" = None  # fires an event on a lane that has called for attention

    def __eq__(self, other: object) -> bool:
        return type(self) is type(other)  # so that a worker's copy finds its step compiled

    def __hash__(self) -> int:
        return hash(type(self))

    def check(self, model: Model, given_noise: bool) -> None:
        """Refuse what it cannot do."""

    def reword(self, system: System, condition: sp.Basic) -> sp.Basic:
        """A condition as it must be read under this rule."""
        return condition

    def waits(self, step: "Step") -> int:
        """How many pairs of an exponential and a uniform it draws in a step."""
        return 0

    def rows(self, step: "Step") -> Sequence[Hashable]:
        """Names for the rows of the workspace that it needs to itself. They start at zero."""
        return []

    def prepare(self, move: "Move") -> None:
        """Amend the model that the step will see."""

    def aim(self, move: "Move") -> None:
        """Choose the length of the step, and its Brownian increments."""

    def advance(self, move: "Move") -> None:
        """Work out the new state."""

    def finish(self, move: "Move") -> None:
        """Have the last word, once the exits have been read."""

    def explain(self, step: "Step", lane: np.ndarray, where: str) -> SdelabError | None:
        """The error for a lane's fault, if it is one that this rule raises."""
        return None


@dataclass(frozen=True)
class Step:
    """Everything that the machine code of a step depends on."""

    system: System
    rules: tuple[Rule, ...]
    conditions: tuple[sp.Basic, ...]
    events: tuple[Event, ...]
    given_noise: bool

    @property
    def waits(self) -> int:
        """Pairs of an exponential and a uniform that it draws, before its normals."""
        return sum(rule.waits(self) for rule in self.rules)

    @property
    def clips(self) -> bool:
        """Whether what would go negative is stopped at zero."""
        return any(rule.clips for rule in self.rules)

    @property
    def spare(self) -> int:
        """The first of the rows, one for each channel or noise, that the rules may use."""
        return at.X + 2 * len(self.system.variables)

    @cached_property
    def rows(self) -> dict[Hashable, int]:
        """The row of each variable, of each parameter that is a path's own, and of the rules'.

        Under None is the number of rows.
        """
        system = self.system
        kept = [*system.own, *(key for rule in self.rules for key in rule.rows(self)), None]
        first = self.spare + max(system.noises, len(system.channels))
        return dict(zip(system.variables, count(at.X))) | dict(zip(kept, count(first)))


class Move:
    """A step under way, as its rules hand it on: from `x` at `t` to `new` at `t_new`."""

    def __init__(self, step: Step, w: Lanes) -> None:
        self.step, self.w = step, w
        params: Row = [w.constant(at.PARAMS + k) for k in range(len(step.system.params))]
        for name in step.system.own:
            params[step.system.params.index(name)] = w[step.rows[name]]
        self.system = replace(step.system, xp=w, values=params)
        self.x = self.new = w.rows(at.X, len(step.system.variables))
        self.t = self.t_new = w[at.T]
        self.tick = w[at.TICK]
        self.h = w.float64(0)
        self.waits = ((w.noise(2 * k), w.noise(2 * k + 1)) for k in range(step.waits))
        self.normals: Row = [w.noise(2 * step.waits + k) for k in range(step.system.noises)]
        self.dW: Row = []
        self.amounts: Row = []  # how far each channel runs
        self.touched: Row = []  # the new state, but on any wall that the step touched
        self.excursions: dict[str, Number] = {}  # by variable: the draw for its furthest point
        self.calls: Row = []  # reasons for the kernel's attention
        self.met: Row = []  # for each exit condition
        self.faults: dict[int, Number] = {}  # by status
        for rule in step.rules:
            rule.prepare(self)

    def aim_at_grid(self) -> None:
        """Stop at the next multiple of dt or output time, whichever is first."""
        w = self.w
        on_grid = (w[at.TICK] + 1) * w.constant(at.DT)
        split = w[at.NEXT] < on_grid
        self.t_new = w.where(split, w[at.NEXT], on_grid)
        self.tick = w.where(split, w[at.TICK], w[at.TICK] + 1)
        self.stop_for_events()
        self.h = self.t_new - self.t

    def stop_for_events(self) -> Number:
        """Stop short at the time of an event, if one comes first, and say whether one does."""
        w = self.w
        if all(event.first is None for event in self.step.events):
            return w.bool_(False)
        sooner = w[at.DUE] * (1 + at.SLACK) < self.t_new
        self.t_new = w.where(sooner, w[at.DUE], self.t_new)
        self.tick = w.where(sooner, w[at.TICK], self.tick)
        return sooner

    def holds(self, condition: sp.Basic, names: dict[str, Number]) -> Number:
        """Whether a condition is true. On whole counts, rounding must not move a threshold."""
        return walk(condition, names, self.w, snap=self.system.whole)

    def read_exits(self) -> None:
        """Say which conditions the new state meets."""
        names = self.system.names(self.new, self.t_new)
        self.met = [self.holds(condition, names) for condition in self.step.conditions]

    def store_exits(self) -> None:
        """Leave a bit for each of them in MET."""
        if self.met:
            bits = [self.w.where(holds, 2**k, 0) for k, holds in enumerate(self.met)]
            self.w[at.MET] = reduce(add, bits)


Program = Callable[[Move], Operand]


@cache
def compiled(program: Program, step: Step, alone: bool) -> int:
    """The address of `program` as a C function. Numba never frees machine code, so keep it."""
    system, terms = step.system, step.system.terms
    long_chains = any(term.has(sp.exp, sp.log, sp.sin, sp.cos, sp.tan, sp.tanh) for term in terms)
    if not system.whole:  # powers of whole counts are mostly looked up
        long_chains |= any(term.find(is_general_power) for term in terms)
    size = max(len(system.reactions), len(system.variables))
    with notice("Compiling this large model...") if size >= _LARGE else nullcontext():
        return compile_lanes(partial(_begin, program, step), alone, long_chains)


def _begin(program: Program, step: Step, w: Lanes) -> Operand:
    return program(Move(step, w))


def take_step(move: Move) -> Number:
    """Advance the lanes once, and say which of them need the kernel's attention."""
    w, rules = move.w, move.step.rules
    for rule in rules:
        rule.aim(move)
    for rule in rules:
        rule.advance(move)
    move.read_exits()
    for rule in rules:
        rule.finish(move)

    move.store_exits()
    w[at.COUNT] = taken = w[at.COUNT] + 1
    move.faults[at.TOO_LONG] = (taken > w.constant(at.LIMIT)) & (move.t_new <= w.constant(at.END))
    status = w.float64(at.FINE)
    for code in sorted(move.faults):
        status = w.where(move.faults[code], code, status)
    w[at.STATUS], w[at.T], w[at.OLD_T], w[at.TICK] = status, move.t_new, move.t, move.tick
    w.store(at.X, move.new + move.x)
    return reduce(or_, [move.t_new >= w[at.NEXT], *move.met, *move.calls, *move.faults.values()])
