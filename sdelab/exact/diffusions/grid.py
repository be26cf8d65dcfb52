"""A diffusion on a grid: jumps between nodes whose mean and variance are those of the SDE."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import Literal, Self

import numpy as np
from scipy.interpolate import CubicSpline, PchipInterpolator
from scipy.special import exprel

from sdelab.exact.chain import Chain, Links, TooLarge
from sdelab.exact.diffusions.equation import Diffusion, Now, Stretch

# The jumps of the sharp scheme, along the drift; and their weights in a slope of order 3, 5 and 7.
_STENCIL = [1, -1, 2, -2, 3, -3, 4]
_JUMPS = {"cubic": 3, "sharp": 7}  # how many of them a scheme uses
_DIFFERENCES = np.array(
    [
        [0, 0, 0, 0, 0, 0, 0],
        [1, -1 / 3, -1 / 6, 0, 0, 0, 0],
        [1, -1 / 2, -1 / 4, 1 / 20, 1 / 30, 0, 0],
        [1, -3 / 5, -3 / 10, 1 / 10, 1 / 15, -1 / 105, -1 / 140],
    ]
)

Move = tuple[np.ndarray, np.ndarray]  # a jump, in nodes along each axis; and its rate at each node


def subdivide(values: np.ndarray, parts: int, rising: bool = False) -> np.ndarray:
    """A sequence with each step cut into `parts`, so that the new steps change smoothly.

    If it is `rising`, so is the result, though at a cost in smoothness where its steps are uneven.
    """
    places = np.arange((len(values) - 1) * parts + 1) / parts
    finer = CubicSpline(np.arange(len(values)), values)(places)
    if (
        rising
        and not (np.diff(finer).reshape(-1, parts) > np.diff(values)[:, None] / parts**2 / 2).all()
    ):
        finer = PchipInterpolator(np.arange(len(values)), values)(places)
    finer[::parts] = values
    return finer


@dataclass
class Grid:
    """The nodes along each axis. Where they stop short of an edge, a `closed` end turns paths back.

    The "fitted" scheme is exact for the climb against a constant drift, which suits barriers. The
    "sharp" one carries the drift to seventh order, which suits weak noise, but has some negative
    rates. So has either with shared noise. "cubic" is a cheaper "sharp", for exit times and
    surveys. "rough" is "fitted" with as much sharing dropped as it takes to have none negative.
    """

    diffusion: Diffusion
    axes: list[np.ndarray]
    closed: np.ndarray  # (low or high, axes)
    scheme: Literal["rough", "fitted", "cubic", "sharp"] = "fitted"

    def __post_init__(self) -> None:
        self.shape = tuple(map(len, self.axes))
        self.index = np.indices(self.shape).reshape(len(self.shape), -1).T
        self.points = np.column_stack([x[k] for x, k in zip(self.axes, self.index.T)])
        self.n = len(self.points)
        self._routes: tuple[np.ndarray, np.ndarray] | None = None
        # Which nodes lie at each end of each axis, and which of those turn paths back.
        self.ends = np.array([self.index == 0, self.index == np.subtract(self.shape, 1)])
        self.mirrors = self.ends & self.closed[:, None]
        for i, (x, edges) in enumerate(zip(self.axes, self.diffusion.edges)):
            for side, edge in enumerate(edges):
                if x[-side] == edge.at:
                    self.mirrors[side, :, i] = self.ends[side, :, i] & (edge.rule == "mirror")

    def finer(self, parts: int) -> Self:
        return replace(self, axes=[subdivide(x, parts, True) for x in self.axes])

    def wider(self, nodes: int) -> Self:
        """The grid with ever larger cells added, wherever it stops short of an edge."""
        axes = []
        for x, edges in zip(self.axes, self.diffusion.edges):
            more = [x]
            for edge, last, before in zip(edges, x[[0, -1]], x[[1, -2]]):
                steps = (last - before) * np.cumsum(1.4 ** np.arange(1, nodes + 1))
                if edge.at != last:
                    share = steps / (edge.at - last)  # they near a finite edge, but never meet it
                    more.append(last + (steps / (1 + share))[share < 1e4])
            axes.append(np.unique(np.concatenate(more)))
        return replace(self, axes=axes)

    def gaps(self, i: int, step: int) -> np.ndarray:
        """Along axis i, the length of each node's first or second cell, up or (negative) down."""
        return np.diff(self.axes[i]).take(self.index[:, i] + step - (step > 0), mode="clip")

    @cached_property
    def met(self) -> np.ndarray:
        """For each condition, the nodes that meet it or touch a place that does."""
        met = self.diffusion.meets(self.points)
        low, high = self.diffusion.range
        # An open edge may be an exit, which lies just beyond it. No path passes any other.
        for i, pair in enumerate(self.diffusion.edges):
            low[i], high[i] = (
                side * np.inf if edge.rule == "open" and not edge.holds else edge.at
                for side, edge in zip((-1, 1), pair)
            )
        for signs in product((-1, 1), repeat=len(self.axes)):
            met |= self.diffusion.meets(self._nudged(np.array(signs)).clip(low, high))
        for i, pair in enumerate(self.diffusion.edges):
            for edge in (edge for edge in pair if edge.node and not edge.reached):
                if (on := self.points[:, i] == edge.at).any():
                    met[:, on] &= self._beside(met, i, edge.at)
        return met

    def _beside(self, met: np.ndarray, i: int, at: float) -> np.ndarray:
        """What is met one node inside an edge."""
        return met[:, self.index[:, i] == (1 if self.axes[i][0] == at else self.shape[i] - 2)]

    def _nudged(self, signs: np.ndarray) -> np.ndarray:
        cells = np.column_stack(
            [np.minimum(self.gaps(i, 1), self.gaps(i, -1)) for i in range(len(signs))]
        )
        return self.points + signs * (1e-9 * cells + 2e-13 * np.abs(self.points))

    def chain(self, now: Now | None = None) -> Chain:
        """The chain, whose states are the numbers of the nodes along each axis."""
        box = np.array([self.index[0], self.index[-1]])
        rates = self.links(now).matrix(self.n + box.size)
        return Chain(box, self.index, self.met, rates, self.node_at(self.diffusion.start) or 0)

    def node_at(self, point: np.ndarray) -> int | None:
        """The number of the node at a point, if there is one."""
        return next(map(int, np.flatnonzero((self.points == point).all(axis=1))), None)

    @np.errstate(all="ignore")
    def links(self, now: Now | None = None) -> Links:
        """Every jump. One through an open end goes to that end's state, after the nodes."""
        f, a = self._coefficients(now)
        broken, live = np.isnan(f + a.sum(axis=0)).any(axis=0), ~self.met.any(axis=0)
        jumps, every_rate = zip(*self._moves(f, a))
        rates = [np.where(live & ~broken, rate, 0) for rate in every_rate]
        # Where the model is not a number a path is lost at once.
        rates.append(1e30 * (live & broken))
        if self._routes is None:
            targets = [*map(self._targets, jumps), np.full(self.n, self.n)]
            self._routes = np.tile(np.arange(self.n), len(rates)), np.concatenate(targets)
        if not np.isfinite(every := np.concatenate(rates)).all():  # they would crash SuperLU
            raise TooLarge(
                "This model spans more scales than a grid can hold. Choose units and an origin in "
                "which its variables and their spread are nearer to 1, or simulate."
            )
        return Links(every, *self._routes)

    def _coefficients(self, now: Now | None) -> tuple[np.ndarray, np.ndarray]:
        """A node on a switch takes the mean of its two sides, by the time spent on each."""
        f, a = self.diffusion.coefficients(self.points, now)
        for i, unit in enumerate(np.eye(len(self.axes))):
            on = np.isin(self.points[:, i], self.diffusion.knots[i]) & ~self.ends[:, :, i].any(
                axis=0
            )
            if on.any():
                sides = (self._nudged(sign * unit)[on] for sign in (-1, 1))
                (f1, a1), (f2, a2) = (self.diffusion.coefficients(z, now) for z in sides)
                share = np.nan_to_num(a2[i, i] / (a1[i, i] + a2[i, i]), nan=0.5)
                f[:, on], a[..., on] = f2 + share * (f1 - f2), a2 + share * (a1 - a2)
        return f, a

    def _moves(self, f: np.ndarray, a: np.ndarray) -> Iterator[Move]:
        along = [self._along(i, f[i], a[i, i]) for i in range(len(f))]
        if len(f) == 2:
            # A diagonal jump carries the covariance, and stands in for one jump along each axis.
            for x, y in product((-1, 1), repeat=2):
                rate = np.maximum(x * y * a[0, 1], 0) / (2 * self.gaps(0, x) * self.gaps(1, y))
                if self.scheme == "rough":
                    rate = np.minimum(rate, np.minimum(along[0][x], along[1][y]))
                along[0][x], along[1][y] = along[0][x] - rate, along[1][y] - rate
                yield np.array([x, y]), rate
        for unit, rates in zip(np.eye(len(f), dtype=int), along):
            yield from ((step * unit, rate) for step, rate in rates.items())

    def _along(self, i: int, f: np.ndarray, a: np.ndarray) -> dict[int, np.ndarray]:
        """The rate of each jump along one axis, by its length in nodes."""
        rising, speed = f >= 0, np.abs(f)
        ahead, behind = (np.where(rising, self.gaps(i, k), self.gaps(i, -k)) for k in (1, -1))
        # The variance left for jumps against the drift. It falls off as the true density does.
        against = a / exprel(np.fmin(2 * speed * ahead / a, 600))
        back = against / (behind * (ahead + behind))
        rates = {1: (speed + back * behind) / ahead, -1: back}  # with the drift, and against it
        if self.scheme in _JUMPS:
            up, down, distance = (x[..., self.index[:, i]] for x in self._slopes[i])
            slopes = np.where(rising, up, down)
            sharp = dict(zip(_STENCIL, speed * slopes))
            sharp[1] += a / (ahead * (ahead + behind))
            sharp[-1] += a / (behind * (ahead + behind))
            # Stencils that shrink leave a mark, so the fitted rates stay where noise rules a wall.
            share = np.nan_to_num(1 / (1 + (a / (speed * distance)) ** 4)) * (slopes[0] > 0)
            rates = {k: share * x + (1 - share) * rates.get(k, 0) for k, x in sharp.items()}
        # A mirror folds the outward jump on to the inward one, so each takes half the rate.
        low, high = self.mirrors[:, :, i]
        folded = np.where(rising == low, a + speed * ahead, against) / (2 * ahead**2)
        rates |= {k: np.where(low | high, folded, rates[k]) for k in (1, -1)}
        steps = sorted({*rates, *(-k for k in rates)})
        return {k: np.where(rising, rates.get(k, 0), rates.get(-k, 0)) for k in steps}

    @cached_property
    def _slopes(self) -> list[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """For each axis: the rates of a unit drift up, and down; and the way to a knot or end."""
        found, count = [], _JUMPS[self.scheme]
        for x, knots in zip(self.axes, self.diffusion.knots):
            stops = np.union1d(x[[0, -1]], np.intersect1d(x, knots))
            up, down = _upwind(x, stops, count), _upwind(-x[::-1], -stops, count)[:, ::-1]
            found.append((up, down, np.abs(x[:, None] - stops).min(axis=1)))
        return found

    def _targets(self, jump: np.ndarray) -> np.ndarray:
        last = np.subtract(self.shape, 1)
        bounced = np.where(jump < 0, *self.mirrors) & (jump != 0)
        if self.diffusion.model.source:  # a reaction is held back as a whole
            bounced = bounced | bounced.any(axis=1, keepdims=True)
        to = self.index + np.where(bounced, -jump, jump)
        to = np.where(np.where(to < 0, *self.mirrors), to.clip(0, last), to)
        outside = np.hstack([to < 0, to > last])
        nodes = np.ravel_multi_index(tuple(to.T), self.shape, mode="clip")
        return np.where(outside.any(axis=1), self.n + outside.argmax(axis=1), nodes)

    def first_law(self) -> np.ndarray:
        """The law at the onset: an entry for each node, and then for what is lost by each end."""
        p = 1.0 * (self.points == self.diffusion.start).all(axis=1)
        if onset := self.diffusion.onset:
            cells = [(self.gaps(i, 1) + self.gaps(i, -1)) / 2 for i in range(len(self.axes))]
            p = onset.density(self.points) * np.prod(cells, axis=0)
        return np.pad(p, (0, 2 * len(self.axes)))

    def carry(self, p: np.ndarray, event: Stretch) -> np.ndarray:
        """The law after an event. Each chance is shared among the nodes round its image.

        It is first spread over the cells beside its node, or images would crowd some new cells.
        """
        held = np.flatnonzero(p[: self.n])
        index, chances = self.index[held].astype(float), p[held]
        shifts = np.linspace(-1, 1, 129 if len(self.axes) == 1 else 9)[1:-1]
        tent = (1 - np.abs(shifts)) / (1 - np.abs(shifts)).sum()
        for i, name in enumerate(self.diffusion.names):
            if name in (event.changes or ()):
                inside = (index[:, i] > 0) & (index[:, i] < self.shape[i] - 1)
                index, chances = (
                    np.repeat(index, len(tent), axis=0),
                    np.outer(chances, tent).ravel(),
                )
                index[:, i] += np.outer(inside, shifts).ravel()
        points = [np.interp(k, np.arange(len(x)), x) for k, x in zip(index.T, self.axes)]
        images = self.diffusion.images(np.column_stack(points), event).T
        places = np.array(
            [np.interp(y, x, np.arange(len(x)), np.nan, np.nan) for x, y in zip(self.axes, images)]
        )
        lost = np.isnan(places).any(axis=0)
        after = np.where(np.arange(len(p)) < self.n, 0, p)
        after[self.n] += chances[lost].sum()
        places, chances = places[:, ~lost], chances[~lost]
        for corner in product((0, 1), repeat=len(self.axes)):
            near = places.astype(int) + np.array(corner)[:, None]
            nodes = np.ravel_multi_index(tuple(near), self.shape, mode="clip")
            after += np.bincount(nodes, chances * (1 - np.abs(places - near)).prod(axis=0), len(p))
        return after


def _upwind(x: np.ndarray, places: np.ndarray, count: int) -> np.ndarray:
    """At each node, the rate of each jump of the stencil under a unit drift.

    A stencil shrinks so as not to pass an end or a knot, and is empty right beside one.
    """
    nodes = np.arange(len(x))
    stops = np.flatnonzero(np.isin(x, places))
    behind = nodes - stops[stops.searchsorted(nodes, "right") - 1]
    ahead = stops[stops.searchsorted(nodes)] - nodes
    weights = _DIFFERENCES[np.minimum(behind, ahead - 1).clip(0, count // 2), :count].T
    jumps = x.take(nodes + np.array(_STENCIL)[:count, None], mode="clip") - x
    cell = (weights * jumps).sum(axis=0)
    return np.where(cell > 0.3 * np.minimum(jumps[0], -jumps[1]), weights / cell, 0)
