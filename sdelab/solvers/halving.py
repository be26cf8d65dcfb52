"""at_zero="halve": halve the step, and divide the same dW by √2, until nothing is negative."""

from typing import Any

from sdelab.solvers.engine import layout as at
from sdelab.solvers.engine.lanes import Lanes
from sdelab.solvers.methods.euler import euler_maruyama
from sdelab.solvers.system import Row, System, any_negative, dot

MAX_HALVINGS = 200
_QUICK_HALVINGS = 3


def halving_step(
    rule: Any, system: System, w: Lanes, x: Row, t: Any, draws: Row
) -> tuple[Row, Any, Any]:
    """The new state, the new time, and whether halving has been given up on.

    A lane that goes negative stays put, and next time tries half the step on the same draws.
    """
    kept, halved = at.X + 2 * len(x), w[at.RETRY] > 0
    draws = [w.where(halved, w[kept + k], z) for k, z in enumerate(draws)]
    w.store(kept, draws)
    # Counting whole steps from an anchor keeps rounding from building up in the time.
    target, end = w[at.ANCHOR] + (w[at.TICK] + 1) * w.constant(at.DT), w.constant(at.END)
    target = w.where(target < end, target, end)
    h = w.where(halved, w[at.RETRY], target - t)
    dW = [w.sqrt(h) * z for z in draws]
    if rule is euler_maruyama:
        new, h, again = _halve_on_the_spot(system, x, t, h, dW)
        halved = halved | again
    else:
        new = system.move(x, rule(system, x, t, h, dW))
    negative = any_negative(new)
    t_new = w.where(negative, t, w.where(halved, t + h, target))
    w[at.RETRY] = w.where(negative, 0.5 * h, 0)
    w[at.TICK] = w.where(negative | halved, 0, w[at.TICK] + 1)
    w[at.ANCHOR] = w.where(negative | halved, t_new, w[at.ANCHOR])
    stuck = negative & (h < 2.0**-MAX_HALVINGS * w.constant(at.DT))
    return [w.where(negative, a, b) for a, b in zip(x, new)], t_new, stuck


def _halve_on_the_spot(system: System, x: Row, t: Any, h: Any, dW: Row) -> tuple[Row, Any, Any]:
    """Euler–Maruyama is linear in h and dW, so its first few halvings cost next to nothing."""
    xp, (drift, noise) = system.xp, system.coefficients(x, t, "ito")
    slope = system.move([-0.0] * len(x), drift)
    kick = system.move([-0.0] * len(x), [dot(g, dW) for g in noise])

    def land(h: Any, size: Any) -> Row:
        return [value + f * h + size * g for value, f, g in zip(x, slope, kick)]

    whole, size = h, xp.float64(1)
    for _ in range(_QUICK_HALVINGS):
        negative = any_negative(land(h, size))
        h, size = xp.where(negative, 0.5 * h, h), xp.where(negative, 0.5**0.5 * size, size)
    return land(h, size), h, h < whole
