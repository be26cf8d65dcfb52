"""Choosing the box of states: it grows through whichever walls let probability out."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from sdelab.equations.conditions import parse_conditions
from sdelab.equations.counts import start_counts
from sdelab.equations.expressions import TIME
from sdelab.equations.reactions import Reactions
from sdelab.exact.chain import Chain, TooLarge, walk
from sdelab.guards import SdelabError, choose, how_to_raise, limits, warn, whole

MATTERS = 1e-6  # a loss above this earns a warning
SERIOUS = 1e-3  # and one above this is no answer at all
_SMALL = 5000  # a chain with no more states than this is not truncated


@dataclass
class Attempt:
    """The answer in one box, and the probability lost through each of its walls."""

    chain: Chain
    leaks: np.ndarray
    answer: Any
    settled: bool = True  # False asks for a larger box, however little has leaked


class Truncation:
    """A model, its stopping conditions and the user's bounds, checked and ready to solve."""

    def __init__(self, model: Any, bounds: Mapping[str, int] | None, until: Any = None) -> None:
        if not isinstance(model, Reactions):
            raise SdelabError(
                f"sl.exact needs a Reactions model, whose states are whole counts, but was given "
                f"{type(model).__name__}. Write the model as events, or use sl.simulate."
            )
        self.model = model
        self.conditions = {} if until is None else dict(parse_conditions(model, until))
        parts = {r.text: r.rate for r in model.reactions} | self.conditions
        for text in (text for text, part in parts.items() if part.has(TIME)):
            raise SdelabError(
                f"sl.exact cannot solve a model that changes with time, and {text.strip()!r} "
                "holds t. Simulate it with method='tau_leap' or 'euler_maruyama'."
            )
        if not isinstance(bounds, Mapping | None):
            raise SdelabError("bounds must give the largest counts by name, as in {'X': 400}.")
        self.start = np.asarray(start_counts(model), dtype=float)
        self.bounds = np.full(len(self.start), np.inf)
        for name, bound in (bounds or {}).items():
            i = model.variables.index(choose(name, model.variables, "variable"))
            self.bounds[i] = whole(bound, f"bounds[{name!r}]", least=int(self.start[i]))
        # The walls that may move: all the lower ones, and the upper ones with no bound.
        self.free = np.concatenate([np.ones(len(self.start), bool), np.isinf(self.bounds)])

    def chain(self, box: np.ndarray, most: float | None = None) -> Chain:
        return walk(self.model, self.conditions.values(), box, most or limits.states)

    def _within(self, margins: np.ndarray, most: float | None = None) -> Chain:
        below, above = np.ceil(margins).reshape(2, -1)
        high = np.where(np.isinf(self.bounds), self.start + above, self.bounds)
        return self.chain(np.array([np.maximum(self.start - below, 0), high]), most)

    def fit(
        self,
        solve: Callable[[Chain, Attempt | None], Attempt],
        first: int = 2000,
        excuse: Callable[[Attempt], bool] = lambda attempt: False,
    ) -> Attempt:
        """Solve in ever larger boxes, starting with about `first` states, until little is lost.

        `solve` also gets the previous attempt. If the loss stays serious, the last attempt
        is refused unless `excuse` speaks for it.
        """
        rank = max(1, np.linalg.matrix_rank(self.model.stoichiometry))
        margins = np.full(len(self.free), max(3, first ** (1 / rank)))
        last, before, sinking, reason = None, np.inf, 0, ""
        try:
            try:
                chain = self._within(margins * np.inf, min(_SMALL, limits.states))
            except TooLarge:
                chain = self._within(margins)
            while True:
                last = solve(chain, last)
                leaks = last.leaks * self.free
                lost, size = leaks.sum(), chain.n + 2 * chain.width**2
                enough = 1e-10 if size < 50_000 else 1e-7
                if lost == 0 or (lost < enough and last.settled):
                    return last
                grow = leaks > min(enough, lost) / len(leaks) / 2
                # Lower walls end at zero, so there is hope while they leak. Upper ones never end.
                sinking = 2 if grow[: len(self.start)].any() else sinking - 1
                if size > limits.states / 16 and lost > before / 4 and sinking <= 0:
                    raise TooLarge(f"more than the {chain.n:,} states tried, perhaps without end")
                factor = np.select([leaks > SERIOUS, leaks > 1e-7], [2, 1.5], 1.25)
                margins = np.where(grow, margins * factor ** (2 if rank == 1 else 1), margins)
                before = lost
                chain = self._within(margins)
        except TooLarge as error:
            reason = str(error)
        if last and ((last.leaks * self.free).sum() < SERIOUS or excuse(last)):
            return last
        seen = f" Paths still go beyond {self.wall(last)}." if last else ""
        raise SdelabError(
            f"The exact answer needs {reason}.{seen} If the counts grow for ever or explode, there "
            "may be no stationary law and no certain exit. Otherwise use smaller numbers or a "
            "shorter time, cut the counts off with bounds={name: largest count}, or simulate. "
            + how_to_raise("states")
        )

    def wall(self, attempt: Attempt) -> str:
        """The wall that leaks most, as in 'X = 400'."""
        side, i = divmod(int(attempt.leaks.argmax()), len(self.start))
        return f"{self.model.variables[i]} = {attempt.chain.box[side, i]:,.0f}"

    def report(self, attempt: Attempt, lost: float, consequence: str) -> None:
        """Warn of a loss that matters."""
        if lost > MATTERS:
            moves = self.free[attempt.leaks.argmax()]
            cure = how_to_raise("states") if moves else "Raise the bounds, or leave them out."
            warn(f"Probability {lost:.3g} is lost beyond {self.wall(attempt)}{consequence}. {cure}")
