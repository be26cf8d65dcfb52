"""at_zero="halve": halve the step, and divide the same dW by √2, until nothing is negative."""

import numpy as np

from sdelab.equations.arithmetic import Number
from sdelab.equations.model import Model
from sdelab.guards import SdelabError
from sdelab.solvers.engine import layout as at
from sdelab.solvers.rules.clip import check_start
from sdelab.solvers.step import Move, Rule, Step
from sdelab.solvers.step.system import Row, any_negative, dot

MAX_HALVINGS = 200
_QUICK_HALVINGS = 3


class Halve(Rule):
    """A lane that goes negative stays put, and next time tries half the step on the same draws."""

    non_negative = True

    def check(self, model: Model, given_noise: bool) -> None:
        check_start("halve", model)
        if model.absorbing or model.reflecting:
            raise SdelabError(
                'The walls of this model say what happens at its edges, so drop at_zero="halve".'
            )
        if given_noise:
            raise SdelabError(
                'at_zero="halve" leaves the grid of times that noise= is given on. '
                'Drop noise=, or use at_zero="clip".'
            )

    def aim(self, move: Move) -> None:
        w, kept = move.w, move.step.spare
        retrying = w[at.RETRY] > 0
        draws = [w.where(retrying, w[kept + k], z) for k, z in enumerate(move.normals)]
        w.store(kept, draws)
        # Counting whole steps from an anchor keeps rounding from building up in the time.
        target, end = w[at.ANCHOR] + (w[at.TICK] + 1) * w.constant(at.DT), w.constant(at.END)
        move.t_new, move.tick = w.where(target < end, target, end), w[at.TICK] + 1
        move.stop_for_events()
        move.h = w.where(retrying, w[at.RETRY], move.t_new - move.t)
        move.dW = [w.sqrt(move.h) * z for z in draws]

    def advance(self, move: Move) -> None:
        w = move.w
        h: Number = move.h
        if move.step.rules[0].linear:
            move.new, h = _halve_on_the_spot(move)
        halved, negative = (w[at.RETRY] > 0) | (h < move.h), any_negative(move.new)
        move.new = [w.where(negative, old, new) for old, new in zip(move.x, move.new)]
        move.t_new = w.where(negative, move.t, w.where(halved, move.t + h, move.t_new))
        move.tick = w.where(negative | halved, 0, move.tick)
        w[at.RETRY] = w.where(negative, 0.5 * h, 0)
        w[at.ANCHOR] = w.where(negative | halved, move.t_new, w[at.ANCHOR])
        move.faults[at.STUCK] = negative & (h < 2.0**-MAX_HALVINGS * w.constant(at.DT))

    def explain(self, step: Step, lane: np.ndarray, where: str) -> SdelabError | None:
        if lane[at.STATUS] != at.STUCK:
            return None
        return SdelabError(
            f"Halving cannot help at {where}: after {MAX_HALVINGS} halvings the step still "
            "goes negative, so the drift or the noise does not vanish at zero. Use "
            'at_zero="clip" to hold the variable at zero, or "ignore" to let it cross.'
        )


def _halve_on_the_spot(move: Move) -> tuple[Row, Number]:
    """If a step is linear in h and dW, its first few halvings cost next to nothing."""
    w, system = move.w, move.system
    drift, noise = system.coefficients(move.x, move.t, "ito")
    nothing: Row = [w.float64(-0.0)] * len(move.x)
    slope = system.move(nothing, drift)
    kick = system.move(nothing, [w.float64(dot(g, move.dW)) for g in noise])

    # The tries do not wait for each other, so the CPU can overlap them.
    tries: list[tuple[Row, Number]] = []
    h: Number = move.h
    size = 1.0
    for _ in range(1 + _QUICK_HALVINGS):
        tries.append(([value + f * h + size * g for value, f, g in zip(move.x, slope, kick)], h))
        h, size = 0.5 * h, 0.5**0.5 * size
    new, h = tries.pop()
    for longer, length in reversed(tries):
        negative = any_negative(longer)
        new = [w.where(negative, a, b) for a, b in zip(new, longer)]
        h = w.where(negative, h, length)
    return new, h
