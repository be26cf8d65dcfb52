"""Which condition is met first, and when: from the mean time spent in each state."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from sdelab.exact.chain import Chain
from sdelab.exact.exits import ANY, TIED, Exits
from sdelab.exact.linear import factorise, split
from sdelab.exact.truncation import Attempt, Truncation


def exit_times(model: Any, until: Any, *, bounds: Mapping[str, int] | None = None) -> Exits:
    """The chance of each exit and the time it takes, with no limit on the wait.

    Parameters
    ----------
    model : Reactions
    until : str, list or dict
        What counts as an exit, as in ``sl.exit_times``.
    bounds : dict, optional
        The largest count to keep, by name. A path that passes a bound counts in ``lost``.

    Examples
    --------
    >>> import sdelab as sl
    >>> exits = sl.exact.exit_times(sl.models.sis(), until="I < 1")
    >>> round(exits.mean_time(), 3), round(exits.cdf(100), 6)
    (689.677, 0.365715)
    """
    truncation = Truncation(model, bounds, [] if until is None else until)
    boxes = []

    def solve(chain: Chain, previous: Attempt | None) -> Attempt:
        found = _absorb(chain)
        boxes.append((chain.box, found.answer[0, ANY]))
        # A loss too small to move a probability can still hide much of a mean time.
        found.settled = previous is not None and np.allclose(
            found.answer[:, :TIED], previous.answer[:, :TIED], 1e-4, 1e-12, equal_nan=True
        )
        return found

    # Paths may escape for good, and then the answer holds steady while the loss stays large.
    found = truncation.fit(solve, excuse=lambda last: last.settled and last.answer[0, ANY] > 0)
    exits = Exits(truncation, found, boxes)
    doubt = ", so exit is not certain, or else is very slow" if exits._escapes else ""
    truncation.report(found, exits.lost, doubt + ". The mean times leave it out")
    return exits


def _absorb(chain: Chain) -> Attempt:
    """The answer has a row of probabilities and a row of mean times, with a column an outcome."""
    outcomes = chain.outcomes()
    stopped = outcomes[-2]
    live = chain.leads_to(np.flatnonzero(stopped)) & ~stopped
    arrive, delay, total = chain.start(), 0 * chain.start(), 0.0
    if live[0]:
        solve = factorise(*split(chain.rates, live), chain.width)
        stay = solve(arrive[live], "T")
        total = stay.sum()  # dividing by it keeps the second solve from overflowing
        arrive = stay @ chain.rates[live] * ~live
        delay = solve(stay / total, "T") @ chain.rates[live]
    # With no exit in reach a path is stuck for good, unless a wall is in reach.
    stuck, leaks = arrive * ~stopped, np.zeros(chain.box.size)
    for wall in np.argsort(-arrive[chain.n :], kind="stable"):
        if chain.rates[:, [chain.n + wall]].nnz:
            beyond = chain.leads_to(np.array([chain.n + wall]))
            leaks[wall], stuck = stuck @ beyond, stuck * ~beyond
    chances = outcomes @ arrive
    with np.errstate(invalid="ignore", divide="ignore"):
        times = total * (outcomes @ delay / chances)
    answer = np.column_stack([[chances, times], [stuck.sum(), np.nan]])
    answer[0] = answer[0].clip(0, 1)
    return Attempt(chain, leaks, answer)
