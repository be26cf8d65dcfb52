"""Tau-leaping: a Poisson number of each reaction in every step; weak order 1.

The kernel draws the counts and fires them, holding back any that lack a reactant.
"""

from typing import Any

from sdelab.solvers.system import Row, System


def leap_means(system: System, x: Row, t: Any, h: Any) -> Row:
    """The mean count of each reaction. A rate that holds t is read at the middle of the step."""
    return [rate * h for rate in system.jump_rates(x, t + 0.5 * h)]
