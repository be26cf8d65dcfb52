"""Gillespie's direct method: exact for reactions whose rates do not depend on time."""

from itertools import accumulate
from typing import Any

from sdelab.solvers.system import Row, System


def gillespie(system: System, x: Row, wait: Any, pick: Any) -> tuple[Row, Any, Any]:
    """From a standard exponential and a uniform: the next state, the delay, and any fault."""
    rates = system.jump_rates(x, 0.0)
    bounds = list(accumulate(rates))
    total = bounds[-1]
    # The reactions share the interval from 0 to the total; the one that `pick` lands in fires.
    change = [system.changes[-1].get(i, 0) for i in range(len(x))]
    for j in reversed(range(len(rates) - 1)):
        here, after = system.changes[j], system.changes[j + 1]
        for i in sorted({*here, *after}):
            if here.get(i) != after.get(i):
                change[i] = system.xp.where(pick * total < bounds[j], here.get(i, 0), change[i])
    fault = ~(total < float("inf"))
    for rate in rates:
        fault = fault | (rate < 0)
    return [a + b for a, b in zip(x, change)], wait / system.xp.abs(total), fault
