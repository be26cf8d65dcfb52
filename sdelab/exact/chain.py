"""The Markov chain of a Reactions model: the states it can reach in a box, and their rates."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import sympy as sp
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from sdelab.equations.counts import bad_rate, jump_rate
from sdelab.equations.evaluate import evaluate
from sdelab.equations.expressions import TIME
from sdelab.equations.reactions import Reactions
from sdelab.guards import SdelabError

WIDE = 700  # a chain wider than this is too costly to factorise
_BATCH = 4096  # states looked at in one round of the walk, when few are waiting


class TooLarge(SdelabError):
    """A chain too large to walk or to solve. The caller adds the advice."""


class Links(NamedTuple):
    """Jumps from state to state, and the rate of each."""

    rates: np.ndarray
    sources: np.ndarray
    targets: np.ndarray

    def matrix(self, size: int) -> sparse.csr_array:
        where = self.sources.astype(np.int32), self.targets.astype(np.int32)
        matrix = sparse.csr_array((self.rates, where), shape=(size, size))
        matrix.sum_duplicates()  # SciPy 1.13.0 leaves them, and its graph searches then hang
        matrix.eliminate_zeros()
        return matrix


@dataclass
class Chain:
    """States 0 to n - 1, then one absorbing state for each wall.

    A box is an array of two rows, the least and the greatest count of each variable. Its
    walls are numbered in that order, and a jump through one ends in that wall's state.
    """

    box: np.ndarray
    states: np.ndarray  # (n, variables)
    met: np.ndarray  # (conditions, n); a state that meets a condition is absorbing
    rates: sparse.csr_array  # square, from row to column, with nothing on the diagonal
    first: int = 0  # the start
    likely: int | None = None  # a state that is visited often in the long run, if one is known

    @property
    def n(self) -> int:
        return len(self.states)

    @property
    def width(self) -> float:
        """States in a cut across the chain. The cost of factorising grows as its cube."""
        return self.n / (1 + np.ptp(self.states, axis=0).max())

    def start(self) -> np.ndarray:
        """The law at time zero."""
        return np.eye(1, self.rates.shape[0], self.first)[0]

    def outcomes(self) -> np.ndarray:
        """For each condition, then for any exit and for a tie, the states that count towards it."""
        count = self.met.sum(axis=0)
        return np.pad(np.vstack([self.met, count > 0, count > 1]), [(0, 0), (0, self.box.size)])

    def leads_to(self, targets: np.ndarray) -> np.ndarray:
        """Which states have a route to one of the states numbered in `targets`."""
        if len(targets) == 0:
            return np.zeros(self.rates.shape[0], dtype=bool)
        back = abs(self.rates.T)  # a grid may have negative rates
        return np.isfinite(dijkstra(back, indices=targets, min_only=True, unweighted=True))


def named(model: Reactions, x: np.ndarray) -> dict[str, np.ndarray]:
    """The value of every name at the state `x`, or at each of its rows."""
    params = {name: np.array(value, float) for name, value in model.params.items()}
    return params | dict(zip(model.variables, x.T.astype(float)))


@dataclass
class Walk:
    """Finds the states that a model can reach inside a box, and the rates between them."""

    model: Reactions
    conditions: Collection[sp.Basic]
    box: np.ndarray
    times: tuple[float, ...] = ()  # a rate in t counts as the largest that it is at these

    def chain(self, known: np.ndarray, most: float) -> Chain:
        """The chain of up to `most` states. The `known` ones, the start first, keep their order."""
        found, seen = [known], set(_keys(known).tolist())
        while len(found[-1]):
            reached = self._onward(found[-1])
            keys, first = np.unique(_keys(reached), return_index=True)
            new = np.array([key not in seen for key in keys.tolist()], dtype=bool)
            seen.update(keys[new].tolist())
            found.append(reached[first[new]])
            if len(seen) > most:
                raise TooLarge(f"more than {most:,.0f} states")
        return self.link(np.vstack(found))

    def _onward(self, states: np.ndarray) -> np.ndarray:
        """Where each reaction leads. It fires many times in a row, so a thin chain is quick."""
        changes = self.model.stoichiometry
        repeats = np.arange(max(1, _BATCH // len(states) // len(changes)))
        stopped, reached = self.stops(states), [states[:0]]
        for j, change in enumerate(changes):
            rate = self._rate(j, states, stopped, check=True)
            if len(x := states[rate > 0] + change):
                rays = x[:, None] + repeats[:, None] * change
                x = rays.reshape(-1, len(change))
                stops, outside = self.stops(x), self._outside(x).any(axis=1)
                arrives = np.ones(rays.shape[:2], dtype=bool)
                if len(repeats) > 1:
                    fires = self._rate(j, x, stops | outside).reshape(arrives.shape) > 0
                    arrives[:, 1:] = fires.cumprod(axis=1)[:, :-1]
                reached.append(x[arrives.ravel() & (stops | ~outside)])
        return np.vstack(reached)

    def link(self, states: np.ndarray) -> Chain:
        """The chain on these states. A jump to any other counts as one through a wall."""
        met, links = self._meets(states), []
        for j, (source, target) in enumerate(self._routes(states)):
            links.append((self._rate(j, states, met.sum(axis=0) > 0)[source], source, target))
        rates = Links(*map(np.concatenate, zip(*links))).matrix(len(states) + self.box.size)
        return Chain(self.box, states, met, rates)

    def in_time(self, states: np.ndarray) -> Callable[[float], Links]:
        """The jumps among these states, with their rates at any time."""
        routes, going = self._routes(states), np.zeros(len(states), dtype=bool)
        sources, targets = map(np.concatenate, zip(*routes))
        rates = [self._rate(j, states, going)[source] for j, (source, _) in enumerate(routes)]
        timed = [j for j, reaction in enumerate(self.model.reactions) if reaction.rate.has(TIME)]

        def links(t: float) -> Links:
            for j in timed:
                rates[j] = self._rate_at(j, states, going, t, check=True)[routes[j][0]]
            return Links(np.concatenate(rates), sources, targets)

        return links

    def _routes(self, states: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
        """For each reaction, the states that it would change, and where each would go."""
        keys, n = _keys(states), len(states)
        order, routes = np.argsort(keys), []
        for change in self.model.stoichiometry:
            source = np.arange(n if change.any() else 0)
            x = states[source] + change
            target = order[np.searchsorted(keys[order], _keys(x)) % n]
            kept, wall = (states[target] == x).all(axis=1), self._outside(x).argmax(axis=1)
            routes.append((source, np.where(kept, target, n + wall)))
        return routes

    def _meets(self, x: np.ndarray) -> np.ndarray:
        rows = [
            np.broadcast_to(evaluate(c, named(self.model, x), snap=True), len(x))
            for c in self.conditions
        ]
        return np.array(rows, dtype=bool).reshape(-1, len(x))

    def stops(self, x: np.ndarray) -> np.ndarray:
        """Which of the states meet any condition."""
        return self._meets(x).sum(axis=0) > 0

    def _outside(self, x: np.ndarray) -> np.ndarray:
        low, high = self.box
        return np.hstack([x < low, x > high])

    def _rate(self, j: int, x: np.ndarray, stopped: np.ndarray, check: bool = False) -> np.ndarray:
        times = self.times if self.model.reactions[j].rate.has(TIME) else (None,)
        return np.max([self._rate_at(j, x, stopped, t, check) for t in times], axis=0)

    def _rate_at(
        self, j: int, x: np.ndarray, stopped: np.ndarray, t: float | None, check: bool
    ) -> np.ndarray:
        values = named(self.model, x) | {TIME.name: np.array(t, float)}
        rate = np.where(
            stopped,
            0.0,
            np.asarray(jump_rate(self.model.reactions[j], self.model.variables, values)),
        )
        if check and (bad := ~np.isfinite(rate) | (rate < 0)).any():
            raise bad_rate(self.model, j, x[bad][0], rate[bad][0], t)
        return rate


def _keys(states: np.ndarray) -> np.ndarray:
    """A random sum of each state's counts modulo 2**64, which suits any number of species."""
    return states @ np.random.default_rng(0).integers(-(2**63), 2**63, states.shape[1], np.int64)
