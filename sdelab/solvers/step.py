"""One whole step of a run, compiled: the clock, the method, the rule at zero and the exits."""

from functools import cache, partial, reduce
from operator import add, or_
from typing import Any, NamedTuple

import sympy as sp

from sdelab.equations.counts import jump_rate
from sdelab.equations.evaluate import walk
from sdelab.solvers.bridge import boundaries, crossed
from sdelab.solvers.engine import layout as at
from sdelab.solvers.engine.lanes import Lanes, compile_lanes
from sdelab.solvers.halving import halving_step
from sdelab.solvers.methods import METHODS
from sdelab.solvers.methods.gillespie import gillespie
from sdelab.solvers.methods.tau_leap import leap_means
from sdelab.solvers.system import Equations, Row, System, any_negative


class Scheme(NamedTuple):
    """Everything that the machine code of a step depends on."""

    equations: Equations
    method: str
    at_zero: str = "ignore"
    conditions: tuple[sp.Basic, ...] = ()
    bridge: bool = False
    given_noise: bool = False
    signed: bool = False  # whether a parameter is negative, so that any rate may be

    @property
    def waits(self) -> int:
        """Pairs of an exponential and a uniform that a step draws."""
        if self.bridge:
            return sum(len(boundaries(condition)) for condition in self.conditions)
        return int(self.method == "gillespie")

    @property
    def noises(self) -> int:
        """Brownian increments that a step uses."""
        return self.equations.noises if METHODS[self.method].kind == "diffusion" else 0

    def system(self, w: Lanes) -> System:
        """The model on the lanes."""
        params = [w.constant(at.PARAMS + k) for k in range(len(self.equations.params))]
        return System(self.equations, params, w, clip=self.at_zero != "ignore")


@cache
def compiled(program: Any, scheme: Scheme, alone: bool) -> Any:
    """`program` as a C function. Numba never frees machine code, so keeping it costs little."""
    return compile_lanes(partial(program, scheme), alone)


def prepare_leap(scheme: Scheme, w: Lanes) -> bool:
    """Set out the mean counts of a leap, for the kernel to draw."""
    size = len(scheme.equations.variables)
    x, t = w.rows(at.X, size), w[at.T]
    w.store(at.X + size, x + leap_means(scheme.system(w), x, t, _next_stop(w)[0] - t))
    w[at.OLD_T] = t
    return False


def step(scheme: Scheme, w: Lanes) -> Any:
    """Advance the lanes once, and say which of them need the kernel's attention."""
    system, size = scheme.system(w), len(scheme.equations.variables)
    x, t = w.rows(at.X, size), w[at.T]
    faults = {}
    if scheme.method == "gillespie":
        new, delay, faults[at.BAD_RATE] = gillespie(system, x, w.noise(0), w.noise(1))
        t_new = t + delay
    elif scheme.method == "tau_leap":
        new = x  # the kernel has fired the events already
        t_new, w[at.TICK] = _next_stop(w)
    else:
        rule = METHODS[scheme.method].increments
        draws = [w.noise(2 * scheme.waits + k) for k in range(scheme.noises)]
        if scheme.at_zero == "halve":
            new, t_new, faults[at.STUCK] = halving_step(rule, system, w, x, t, draws)
        else:
            t_new, w[at.TICK] = _next_stop(w)
            dW = draws if scheme.given_noise else [w.sqrt(t_new - t) * z for z in draws]
            amounts = rule(system, x, t, t_new - t, dW)
            new = system.move(x, amounts)
            if scheme.at_zero == "clip" and system.reactions:
                w.store(at.X + 2 * size, amounts)  # for the kernel to cut back
                faults[at.NEGATIVE] = any_negative(new)
        faults[at.NOT_FINITE] = ~(reduce(add, map(w.abs, new)) < float("inf"))
        if system.reactions:
            _note_doubts(scheme, system, w, x, t)

    met = [walk(condition, system.names(new, t_new), w) for condition in scheme.conditions]
    if scheme.bridge:
        waits = (w.noise(2 * k) for k in range(scheme.waits))
        for k, condition in enumerate(scheme.conditions):
            met[k] = met[k] | crossed(system, condition, (x, t), (new, t_new), waits)
        # The crossing came somewhere within the step, so its middle is the fairest date.
        t_new = w.where(reduce(or_, met), 0.5 * (t + t_new), t_new)
    if met:
        w[at.MET] = reduce(add, [w.where(holds, 2**k, 0) for k, holds in enumerate(met)])
    if scheme.at_zero == "clip" and not system.reactions:
        new = [w.where(value < 0, 0.0, value) for value in new]

    w[at.COUNT] = count = w[at.COUNT] + 1
    faults[at.TOO_LONG] = (count > w.constant(at.LIMIT)) & (t_new <= w.constant(at.END))
    status: Any = at.FINE
    for code in sorted(faults):
        status = w.where(faults[code], code, status)
    w[at.STATUS], w[at.T], w[at.OLD_T] = status, t_new, t
    w.store(at.X, new + x)
    return reduce(or_, [t_new >= w[at.NEXT], *met, *faults.values()])


def _next_stop(w: Lanes) -> tuple[Any, Any]:
    """The next multiple of dt or output time, whichever is first, and the TICK there."""
    tick = w[at.TICK] + 1
    on_grid = tick * w.constant(at.DT)
    split = w[at.NEXT] < on_grid
    return w.where(split, w[at.NEXT], on_grid), w.where(split, w[at.TICK], tick)


def _note_doubts(scheme: Scheme, system: System, w: Lanes, x: Row, t: Any) -> None:
    """Remember a reaction whose rate is negative even at the nearest whole counts."""
    names = system.names([w.floor(w.where(value < 0, 0.0, value) + 0.5) for value in x], t)
    for j, reaction in enumerate(system.reactions):
        if scheme.signed or not _plainly_positive(reaction.rate):
            rate = jump_rate(reaction, scheme.equations.variables, names, w)
            w[at.DOUBT] = w.where(rate < 0, j + 1, w[at.DOUBT])


def _plainly_positive(node: sp.Basic) -> bool:
    if node.is_Add or node.is_Mul:
        return all(map(_plainly_positive, node.args))
    return _plainly_positive(node.base) if node.is_Pow else bool(node.is_Symbol or node.is_positive)
