"""A model as the methods see it: channels, each with a drift and noises, that move the state.

A channel is a reaction, or one equation of an SDE. Methods say how far each channel runs in a
step, which is what lets a conservation law hold exactly and clipping cut back single reactions.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache, reduce
from operator import add, or_
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from sdelab.equations.counts import jump_rate
from sdelab.equations.evaluate import walk
from sdelab.equations.expressions import TIME
from sdelab.equations.reactions import Reaction, Reactions
from sdelab.equations.sde import SDE

Row = list[Any]  # a value for each variable, channel or noise
Sparse = dict[int, Any]  # the same, without the zeros


class Equations(NamedTuple):
    """All of a model but its numbers, so that models which differ by `replace` share code."""

    variables: tuple[str, ...]
    params: tuple[str, ...]
    noises: int
    reactions: tuple[Reaction, ...] = ()
    channels: tuple[tuple[int, ...], ...] = ()  # the reactions in each
    drift: tuple[sp.Expr, ...] = ()
    diffusion: tuple[tuple[sp.Expr, ...], ...] = ()
    calculus: str = "ito"

    @classmethod
    def of(cls, model: Reactions | SDE, pool: bool = False) -> "Equations":
        """With `pool`, reactions with the same or opposite changes share a channel and a noise.

        An Euler–Maruyama step keeps its law, since the sum of two normals is a normal.
        """
        names = model.variables, tuple(model.params)
        if isinstance(model, SDE):
            return cls(
                *names, len(model.noises), (), (), model.drift, model.diffusion, model.calculus
            )
        channels = _pooled(model.reactions) if pool else tuple(zip(range(len(model.reactions))))
        return cls(*names, len(channels), model.reactions, channels)

    @property
    def leaders(self) -> list[Reaction]:
        """The first reaction of each channel, which sets its direction."""
        return [self.reactions[channel[0]] for channel in self.channels]


@lru_cache(maxsize=64)
def _pooled(reactions: tuple[Reaction, ...]) -> tuple[tuple[int, ...], ...]:
    channels = defaultdict(list)
    for j, reaction in enumerate(reactions):
        channels[max(reaction.change, tuple(-n for n in reaction.change))].append(j)
    return tuple(map(tuple, channels.values()))


def dot(weights: Sparse, values: Row) -> Any:
    """The sum of the weights times the values that they belong to."""
    terms = [weight * values[k] for k, weight in weights.items()]
    return reduce(add, terms) if terms else -0.0  # adding -0.0 compiles to nothing; 0.0 does not


def any_negative(x: Row) -> Any:
    """Whether any variable is below zero."""
    return reduce(or_, [value < 0 for value in x])


@lru_cache(maxsize=4096)
def _derivatives(expression: sp.Expr) -> dict[str, sp.Expr]:
    # SymPy differentiates abs(sqrt(X)) as a complex function; by cases it stays real.
    real = expression.replace(sp.Abs, lambda u: sp.Piecewise((u, u >= 0), (-u, True)))
    return {s.name: real.diff(s) for s in expression.free_symbols}


class System:
    """The equations with values for their parameters, on NumPy or on the engine's lanes (`xp`)."""

    def __init__(self, equations: Equations, params: Sequence[Any], xp: Any, clip: bool = False):
        self.equations, self.reactions, self.xp, self.clip = (
            equations,
            equations.reactions,
            xp,
            clip,
        )
        self._params = dict(zip(equations.params, params))
        self._index = {name: i for i, name in enumerate(equations.variables)}
        self.changes: list[Sparse] = [
            {i: n for i, n in enumerate(reaction.change) if n} for reaction in equations.leaders
        ] or [{i: 1} for i in range(len(equations.variables))]

    @classmethod
    def on_numpy(cls, model: Reactions | SDE) -> "System":
        """The model with its own parameters, for looking at it outside the engine."""
        return cls(Equations.of(model), [np.float64(p) for p in model.params.values()], np)

    def names(self, x: Row, t: Any) -> dict[str, Any]:
        """The value of every name that an expression can hold."""
        return {TIME.name: t, **self._params, **dict(zip(self.equations.variables, x))}

    def gradient(self, expression: sp.Expr, names: dict[str, Any]) -> Sparse:
        """The derivatives by the variables, with 0 where there is none, as for sqrt(X) at 0."""
        found = {self._index[n]: d for n, d in _derivatives(expression).items() if n in self._index}
        slopes = {i: walk(found[i], names, self.xp) for i in sorted(found)}
        return {i: self.xp.where(self.xp.abs(s) < math.inf, s, 0.0) for i, s in slopes.items()}

    def jump_rates(self, x: Row, t: Any) -> Row:
        """The rates of the jump process."""
        names = self.names(x, t)
        return [jump_rate(r, self.equations.variables, names, self.xp) for r in self.reactions]

    def move(self, x: Row, amounts: Row) -> Row:
        """The state after each channel has run by its amount."""
        moved = list(x)
        for changes, amount in zip(self.changes, amounts):
            for i, change in changes.items():
                moved[i] = moved[i] + change * amount
        return moved

    def predict(self, x: Row, amounts: Row) -> Row:
        """A state part-way through a step, kept non-negative if the run is."""
        moved = self.move(x, amounts)
        return [self.xp.where(value < 0, 0.0, value) for value in moved] if self.clip else moved

    def coefficients(self, x: Row, t: Any, calculus: str | None = None) -> tuple[Row, list[Sparse]]:
        """Each channel's drift and noises, with the drift converted to `calculus`."""
        names, xp = self.names(x, t), self.xp
        if self.reactions:
            drift, noise = [], []
            for k, channel in enumerate(self.equations.channels):
                members = [self.reactions[j] for j in channel]
                rates = [self._diffusion_rate(reaction, x, names) for reaction in members]
                signs = {
                    j: 1 if r.change == members[0].change else -1 for j, r in enumerate(members)
                }
                drift.append(dot(signs, rates))
                noise.append({k: xp.sqrt(reduce(add, rates))})
        else:
            drift = [walk(f, names, xp) for f in self.equations.drift]
            noise = [
                {k: walk(g, names, xp) for k, g in enumerate(row) if g != 0}
                for row in self.equations.diffusion
            ]
        if calculus not in (None, self.equations.calculus):
            half = 0.5 if calculus == "ito" else -0.5
            for (i, _, _), bend in self.bends(x, t, own=True).items():
                drift[i] = drift[i] + half * bend
        return drift, noise

    def _diffusion_rate(self, reaction: Reaction, x: Row, names: dict[str, Any]) -> Any:
        rate = walk(reaction.rate, names, self.xp)
        idle = rate < 0
        for value, needed in zip(x, reaction.reactants):
            if needed:
                idle = idle | (value <= 0)
        return self.xp.where(idle, 0.0, rate)

    def spread(self, x: Row, t: Any) -> list[Sparse]:
        """For each variable, the coefficient of each noise."""
        rows: list[Sparse] = [{} for _ in x]
        for changes, noises in zip(self.changes, self.coefficients(x, t)[1]):
            for i, change in changes.items():
                rows[i].update({k: change * g for k, g in noises.items()})
        return rows

    def bends(self, x: Row, t: Any, own: bool = False) -> dict[tuple[int, int, int], Any]:
        """At (channel, k, j): how fast noise j changes the channel's coefficient of noise k.

        With `own`, only j = k. A noise that is switched off neither changes nor is changed,
        which is what keeps an extinct species extinct.
        """
        names, xp, spread = self.names(x, t), self.xp, self.spread(x, t)
        bends: dict[tuple[int, int, int], Any] = defaultdict(float)
        for channel, noises in enumerate(self.coefficients(x, t)[1]):
            for k, g in noises.items():
                if self.reactions:
                    slopes = self.gradient(self.reactions[k].rate, names)
                    slopes = {i: xp.where(g > 0, s / (2 * g), 0.0) for i, s in slopes.items()}
                else:
                    slopes = self.gradient(self.equations.diffusion[channel][k], names)
                for i, slope in slopes.items():
                    for j, push in spread[i].items():
                        if j == k or not own:
                            bends[channel, k, j] += push * slope
        return bends
