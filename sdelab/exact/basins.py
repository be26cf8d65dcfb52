"""Looking beyond the box for a second place where a model can settle, as a switch has.

Next to nothing leaks through a wall that lies in the valley between two such places, though
in the long run the far one may hold most of the probability.
"""

from collections.abc import Iterator

import numpy as np
from scipy.sparse.csgraph import dijkstra

from sdelab.equations.evaluate import evaluate
from sdelab.exact.truncation import Attempt, Truncation

_STEPS = 500  # of the rate equations, from each start


def far_basins(truncation: Truncation, found: Attempt) -> list[np.ndarray]:
    """States outside the box at which the rate equations end up. The search is not exhaustive."""
    ends = [_follow(truncation, start, found.chain.box) for start in _starts(truncation, found)]
    return [end for end in ends if end is not None and (end <= truncation.bounds).all()]


def _starts(truncation: Truncation, found: Attempt) -> Iterator[np.ndarray]:
    """For each wall that the law can reach, a state far beyond it."""
    chain = found.chain
    jumps = dijkstra(chain.rates, indices=found.answer.argmax(), unweighted=True)
    for wall in np.flatnonzero(np.isfinite(jumps[chain.n :]) & truncation.free):
        at_wall = chain.rates[:, [chain.n + wall]].nonzero()[0]
        state = chain.states[at_wall[jumps[at_wall].argmin()]]
        upper, i = divmod(wall, len(state))
        for change in truncation.model.stoichiometry.tolist():
            if change[i] > 0 if upper else change[i] < 0:
                # Repeating one reaction keeps to the conservation laws.
                stocks = [count // -step for count, step in zip(state, change) if step < 0]
                yield state + min(stocks, default=10 * chain.states.max()) * np.array(change)


def _follow(truncation: Truncation, start: np.ndarray, box: np.ndarray) -> np.ndarray | None:
    """Where the rate equations lead from `start`; None if into the box, or to an exit."""
    from scipy.integrate import LSODA

    model = truncation.model
    params = {name: np.float64(value) for name, value in model.params.items()}

    def named(x: np.ndarray) -> dict:
        return params | dict(zip(model.variables, np.maximum(x, 0)))

    def drift(_t: float, x: np.ndarray) -> np.ndarray:
        rates = [evaluate(reaction.rate, named(x)) for reaction in model.reactions]
        return np.fmax(rates, 0) @ model.stoichiometry

    solver = LSODA(drift, 0, start.astype(float), 1e12, atol=1e-3)
    for _ in range(_STEPS):
        x = np.maximum(solver.y, 0).round()
        exits = any(evaluate(condition, named(x)) for condition in truncation.conditions.values())
        if exits or ((box[0] <= x) & (x <= box[1])).all():
            return None
        if solver.status != "running" or x.max() > 1e9:
            break
        solver.step()
    return x
