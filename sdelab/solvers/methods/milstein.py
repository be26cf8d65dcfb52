"""Milstein: Itô calculus, strong and weak order 1, for noise that commutes."""

from typing import Any

import numpy as np

from sdelab.guards import SdelabError
from sdelab.solvers.methods.euler import euler_maruyama
from sdelab.solvers.system import Row, System


def milstein(system: System, x: Row, t: Any, h: Any, dW: Row) -> Row:
    """Euler–Maruyama, plus the way in which the noise changes its own size within the step."""
    amounts = euler_maruyama(system, x, t, h, dW)
    for (channel, k, j), bend in system.bends(x, t).items():
        square = dW[j] * dW[k] - h if j == k else dW[j] * dW[k]
        amounts[channel] = amounts[channel] + 0.5 * bend * square
    return amounts


def require_commuting(system: System, start: np.ndarray, t_end: float) -> None:
    """Refuse noises whose order matters, by comparing both orders at many states."""
    rng = np.random.default_rng(0)
    x = [(abs(value) or 1) * 10 ** rng.uniform(-2, 2, 200) for value in start]
    if not system.reactions:
        x = [values * rng.choice([1, 1, -1], 200) for values in x]
    gaps: dict[tuple[int, int, int], Any] = {}
    with np.errstate(all="ignore"):
        for (channel, k, j), bend in system.bends(x, rng.uniform(0, t_end, 200)).items():
            for i, change in system.changes[channel].items():
                gap, size = gaps.get((i, min(j, k), max(j, k)), (0, 0))
                term = change * bend * np.sign(j - k)
                gaps[i, min(j, k), max(j, k)] = gap + term, size + abs(term)
        if any(np.any(abs(gap) > 1e-9 * size) for gap, size in gaps.values()):
            raise SdelabError(
                "The noise of this model does not commute, so Milstein's method would need "
                "Lévy areas to be any better than Euler–Maruyama. "
                'Use method="euler_maruyama" or "heun".'
            )
