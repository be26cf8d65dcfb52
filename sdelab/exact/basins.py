"""Looking beyond the box for a second place where a model can settle, as a switch has.

Next to nothing leaks through a wall that lies in the valley between two such places, though
in the long run the far one may hold most of the probability.
"""

from collections.abc import Iterator

import numpy as np
from scipy.sparse.csgraph import dijkstra

from sdelab.equations.evaluate import evaluate
from sdelab.exact.chain import named
from sdelab.exact.rate_equations import follow
from sdelab.exact.truncation import Attempt, Truncation


def far_basins(truncation: Truncation, found: Attempt) -> list[np.ndarray]:
    """States outside the box at which the rate equations end up. The search is not exhaustive."""
    ends = [_end(truncation, start, found.chain.box) for start in _starts(truncation, found)]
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


def _end(truncation: Truncation, start: np.ndarray, box: np.ndarray) -> np.ndarray | None:
    """Where the rate equations lead from `start`; None if into the box, or to an exit."""
    model, conditions = truncation.model, truncation.conditions.values()
    for x in follow(model, start):
        exits = any(evaluate(condition, named(model, x)) for condition in conditions)
        if exits or ((box[0] <= x) & (x <= box[1])).all():
            return None
    return x
