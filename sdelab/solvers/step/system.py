"""A model as the methods see it: channels, each with a drift and noises, that move the state.

A channel is a reaction, or one equation of an SDE. Methods say how far each channel runs in a
step, which is what lets a conservation law hold exactly and clipping cut back single reactions.
"""

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache, reduce
from itertools import chain
from operator import add, or_
from typing import NamedTuple, Self, cast

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

from sdelab.equations.arithmetic import NUMPY, Arithmetic, Number, Operand
from sdelab.equations.counts import jump_rate
from sdelab.equations.evaluate import Values, walk
from sdelab.equations.expressions import TIME
from sdelab.equations.model import Model
from sdelab.equations.reactions import Reaction, Reactions
from sdelab.equations.sde import SDE

Row = list[Number]  # a value for each variable, channel or noise
Sparse = dict[int, Number]  # the same, without the zeros


class Wall(NamedTuple):
    """A wall of one variable: above it if `side` is 1, and below it if -1."""

    variable: int
    place: float
    side: int
    absorbs: bool


def reactions_of(model: Model) -> Reactions | None:
    """The model if it is made of reactions, or those that it is the Langevin equation of."""
    source = model.source if isinstance(model, SDE) else model
    return source if isinstance(source, Reactions) else None


@lru_cache(maxsize=64)
def _pooled(reactions: tuple[Reaction, ...]) -> tuple[tuple[int, ...], ...]:
    channels = defaultdict(list)
    for j, reaction in enumerate(reactions):
        channels[max(reaction.change, tuple(-n for n in reaction.change))].append(j)
    return tuple(map(tuple, channels.values()))


def dot(weights: Mapping[int, Operand], values: Row) -> Operand:
    """The sum of the weights times the values that they belong to."""
    terms = [weight * values[k] for k, weight in weights.items()]
    return reduce(add, terms) if terms else -0.0  # adding -0.0 compiles to nothing; 0.0 does not


def any_negative(x: Row) -> Number:
    """Whether any variable is below zero."""
    return reduce(or_, [value < 0 for value in x])


@lru_cache(maxsize=4096)
def _derivatives(expression: sp.Expr) -> dict[str, sp.Expr]:
    # SymPy differentiates abs(sqrt(X)) as a complex function; by cases it stays real.
    real = expression.replace(sp.Abs, lambda u: sp.Piecewise((u, u >= 0), (-u, True)))
    return {s.name: real.diff(s) for s in expression.free_symbols}


@dataclass(frozen=True)
class System:
    """Two are equal if all but their numbers are, so models that differ by `replace` share code."""

    variables: tuple[str, ...]
    params: tuple[str, ...]
    noises: int = 0
    reactions: tuple[Reaction, ...] = ()
    channels: tuple[tuple[int, ...], ...] = ()  # the reactions in each
    drift: tuple[sp.Expr, ...] = ()
    diffusion: tuple[tuple[sp.Expr, ...], ...] = ()
    calculus: str = "ito"
    signed: bool = False  # whether a parameter is negative, so that any rate may be
    non_negative: bool = False  # whether the run keeps every variable at or above zero
    whole: bool = False  # whether the variables are whole counts
    random: bool = False  # whether the run draws, so that events do too
    own: tuple[str, ...] = ()  # the parameters that can differ from path to path
    walls: tuple[Wall, ...] = ()
    held: tuple[tuple[int, Number], ...] = field(default=(), compare=False)  # on a wall
    values: Row = field(default_factory=list, compare=False)  # of the parameters
    xp: Arithmetic = field(default=NUMPY, compare=False)

    @classmethod
    def of(cls, model: Model, pool: bool = False) -> Self:
        """The model on NumPy. With `pool`, reactions with the same or opposite changes share a
        channel and a noise."""
        values = [NUMPY.float64(value) for value in model.params.values()]
        walls = tuple(
            Wall(model.variables.index(name), place, side, absorbs)
            for absorbs, given in ((True, model.absorbing), (False, model.reflecting))
            for name, places in given.items()
            for side, place in zip((-1, 1), places)
            if place is not None
        )
        bare = cls(model.variables, tuple(model.params), walls=walls, values=values)
        if source := reactions_of(model):
            reactions = source.reactions
            channels = _pooled(reactions) if pool else tuple(zip(range(len(reactions))))
            return replace(bare, noises=len(channels), reactions=reactions, channels=channels)
        assert isinstance(model, SDE)
        bare = replace(bare, drift=model.drift, diffusion=model.diffusion)
        return replace(bare, noises=len(model.noises), calculus=model.calculus)

    def with_values(self, values: Mapping[str, ArrayLike]) -> Self:
        """The same with other parameters, each a number or an array."""
        return replace(self, values=cast(Row, [np.asarray(values[k], float) for k in self.params]))

    @property
    def terms(self) -> list[sp.Expr]:
        """Every rate, drift and coefficient of noise."""
        return [*(r.rate for r in self.reactions), *self.drift, *chain(*self.diffusion)]

    @property
    def leaders(self) -> list[Reaction]:
        """The first reaction of each channel, which sets its direction."""
        return [self.reactions[channel[0]] for channel in self.channels]

    @cached_property
    def changes(self) -> list[dict[int, int]]:
        """How far each channel moves each variable."""
        by_reaction = [{i: n for i, n in enumerate(r.change) if n} for r in self.leaders]
        return by_reaction or [{i: 1} for i in range(len(self.variables))]

    @property
    def moving(self) -> list[str]:
        """The variables that change between events."""
        by_equation = [(f, *gs) for f, gs in zip(self.drift, self.diffusion)]
        terms = by_equation or zip(*(reaction.change for reaction in self.reactions))
        return [name for name, row in zip(self.variables, terms) if any(x != 0 for x in row)]

    def names(self, x: Row, t: Number) -> dict[str, Number]:
        """The value of every name that an expression can hold."""
        return dict(zip((TIME.name, *self.params, *self.variables), (t, *self.values, *x)))

    def gradient(self, expression: sp.Expr, names: dict[str, Number]) -> Sparse:
        """The derivatives by the variables, with 0 where there is none, as for sqrt(X) at 0."""
        found = _derivatives(expression)
        slopes = {
            i: walk(found[k], names, self.xp) for i, k in enumerate(self.variables) if k in found
        }
        return {i: self.xp.where(self.xp.abs(s) < math.inf, s, 0.0) for i, s in slopes.items()}

    def jump_rates(self, x: Row, t: Number, known: Values | None = None) -> Row:
        """The rates of the jump process, perhaps with some of their terms known already."""
        names = {**self.names(x, t), **(known or {})}
        return [jump_rate(r, self.variables, names, self.xp) for r in self.reactions]

    def move(self, x: Row, amounts: Row) -> Row:
        """The state after each channel has run by its amount."""
        moved = list(x)
        for changes, amount in zip(self.changes, amounts):
            for i, change in changes.items():
                moved[i] = moved[i] + change * amount
        return moved

    def predict(self, x: Row, amounts: Row) -> Row:
        """A state part-way through a step."""
        return self.confine(self.move(x, amounts))

    def confine(self, x: Row) -> Row:
        """The nearest state that the run allows."""
        lifted = [self.xp.where(v < 0, 0.0, v) for v in x] if self.non_negative else x
        return self.behind_walls(lifted)

    def behind_walls(self, x: Row) -> Row:
        """The nearest state within the walls."""
        x = list(x)
        for i, place, side, _ in self.walls:
            x[i] = self.xp.where(side * (x[i] - place) > 0, place, x[i])
        return x

    def coefficients(
        self, x: Row, t: Number, calculus: str | None = None
    ) -> tuple[Row, list[Sparse]]:
        """Each channel's drift and noises, with the drift converted to `calculus`."""
        names, xp = self.names(x, t), self.xp
        if self.reactions:
            drift, noise = [], []
            for k, channel in enumerate(self.channels):
                members = [self.reactions[j] for j in channel]
                rates = [self._diffusion_rate(reaction, x, names) for reaction in members]
                signs = {
                    j: 1 if r.change == members[0].change else -1 for j, r in enumerate(members)
                }
                drift.append(xp.float64(dot(signs, rates)))
                noise.append({k: xp.sqrt(reduce(add, rates))})
        else:
            drift = [walk(f, names, xp) for f in self.drift]
            noise = [
                {k: walk(g, names, xp) for k, g in enumerate(row) if g != 0}
                for row in self.diffusion
            ]
        if calculus not in (None, self.calculus):
            half = 0.5 if calculus == "ito" else -0.5
            for (i, _, _), bend in self.bends(x, t, own=True).items():
                drift[i] = drift[i] + half * bend
        for i, stays in self.held:
            drift[i] = xp.where(stays, 0.0, drift[i])
            noise[i] = {k: xp.where(stays, 0.0, g) for k, g in noise[i].items()}
        return drift, noise

    def _diffusion_rate(self, reaction: Reaction, x: Row, names: dict[str, Number]) -> Number:
        rate = walk(reaction.rate, names, self.xp)
        idle = rate < 0
        for value, needed in zip(x, reaction.reactants):
            if needed:
                idle = idle | (value <= 0)
        return self.xp.where(idle, 0.0, rate)

    def spread(self, x: Row, t: Number) -> list[Sparse]:
        """For each variable, the coefficient of each noise."""
        rows: list[Sparse] = [{} for _ in x]
        for changes, noises in zip(self.changes, self.coefficients(x, t)[1]):
            for i, change in changes.items():
                rows[i].update({k: change * g for k, g in noises.items()})
        return rows

    def bends(self, x: Row, t: Number, own: bool = False) -> dict[tuple[int, int, int], Number]:
        """At (channel, k, j): how fast noise j changes the channel's coefficient of noise k.

        With `own`, only j = k. A noise that is switched off neither changes nor is changed,
        which is what keeps an extinct species extinct.
        """
        names, xp, spread = self.names(x, t), self.xp, self.spread(x, t)
        bends: dict[tuple[int, int, int], Number] = defaultdict(lambda: xp.float64(0))
        for channel, noises in enumerate(self.coefficients(x, t)[1]):
            for k, g in noises.items():
                if self.reactions:
                    slopes = self.gradient(self.reactions[k].rate, names)
                    slopes = {i: xp.where(g > 0, s / (2 * g), 0.0) for i, s in slopes.items()}
                else:
                    slopes = self.gradient(self.diffusion[channel][k], names)
                for i, slope in slopes.items():
                    for j, push in spread[i].items():
                        if j == k or not own:
                            bends[channel, k, j] += push * slope
        return bends
