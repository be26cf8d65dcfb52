"""Nodes for a diffusion that are evenly spaced in units of its noise, and laws on and off them.

`sl.exact` puts its nodes where the probability is. Data may lie far from there.
"""

import math
from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.interpolate import PchipInterpolator

from sdelab.equations.evaluate import evaluate
from sdelab.equations.events import Event
from sdelab.equations.expressions import TIME
from sdelab.exact.diffusions.equation import Diffusion
from sdelab.exact.diffusions.grid import Grid
from sdelab.inference.filters import needs_particles
from sdelab.inference.filters.ticking import Effort, advance, afford

_LADDER = np.geomspace(1e-10, 1e10, 5000)


class Cloud(NamedTuple):
    """Chances at the points of a product of axes, which need not be the mesh's nodes."""

    axes: list[np.ndarray]
    p: np.ndarray

    def points(self) -> np.ndarray:
        """A row for each chance."""
        return np.stack(np.meshgrid(*self.axes, indexing="ij"), axis=-1).reshape(self.p.size, -1)


class Ruler:
    """Marks along one free variable, as far apart as the noise goes in a time of `unit` squared.

    Each edge, and each place where the equation switches, is on a whole mark.
    """

    def __init__(
        self, diffusion: Diffusion, i: int, points: np.ndarray, settings: list[dict], unit: float
    ) -> None:
        (low, high), centre = diffusion.edges[i], np.nanmedian(points, axis=0)
        knots = diffusion.knots[i][(diffusion.knots[i] > low.at) & (diffusion.knots[i] < high.at)]
        fixed = np.append(knots, [edge.at for edge in (low, high) if edge.node])

        # Read the noise at places x, which crowd round the data and the edges.
        bases = [x for x in (centre[i], low.at, high.at) if np.isfinite(x)]
        steps = _LADDER * (np.nanmax(np.abs(points[:, i])) or 1)
        x = np.concatenate([base + side * steps for base in bases for side in (-1, 1)])
        x = np.union1d(x[(x > low.at) & (x < high.at)], fixed)
        middles = np.where(np.arange(len(centre)) == i, (x[1:] + x[:-1])[:, None] / 2, centre)
        noise = np.max([diffusion.coefficients(middles, now)[1][i, i] for now in settings], axis=0)
        here = min(x.searchsorted(centre[i]), len(noise) - 1)
        if not noise[here] > 0:
            raise needs_particles(f"{diffusion.names[i]} has no noise, so no grid can follow it.")

        # Their distance u from the data in marks, stretched to put each fixed place on a whole one.
        cells = np.diff(x) / np.sqrt(np.where(noise > 0, noise, noise[here])) / unit
        u = np.concatenate([-cells[:here][::-1].cumsum()[::-1], [0], cells[here:].cumsum()])
        ends = np.interp(np.sort(fixed) if len(fixed) else centre[i : i + 1], x, u)
        marks = np.append(0, np.maximum(np.diff(ends).round(), 1).cumsum())
        u = np.interp(u, ends, marks) + u - u.clip(ends[0], ends[-1])
        u -= np.round(u[here])
        u, kept = np.unique(u.round(9), return_index=True)
        self.place, self.fixed = PchipInterpolator(u, x[kept]), fixed
        self.whole = np.ceil(u[0]), np.floor(u[-1])
        self.data = np.interp([np.nanmin(points[:, i]), np.nanmax(points[:, i])], x[kept], u)

    def nodes(self, margin: float, parts: int) -> np.ndarray:
        """So many nodes to a mark, over the data and a margin."""
        first, last = np.clip(np.round(self.data + [-margin, margin]), *self.whole)
        afford((last - first) * parts, 0)
        x = self.place(np.arange(first * parts, last * parts + 1) / parts)
        for at in self.fixed[(self.fixed > 2 * x[0] - x[1]) & (self.fixed < 2 * x[-1] - x[-2])]:
            x[np.abs(x - at).argmin()] = at
        return x


class Mesh:
    """A grid with so many `parts` to a mark. The coarsest, of 2, interpolates linearly."""

    def __init__(
        self, diffusion: Diffusion, rulers: list[Ruler], margin: float, parts: int
    ) -> None:
        self.diffusion, self.parts, self.stencil = diffusion, parts, 2 if parts == 2 else 6
        axes = [ruler.nodes(margin, parts) for ruler in rulers]
        afford(10 * math.prod(map(len, axes)), 0)
        self.grid = grid = Grid(diffusion, axes, np.zeros((2, len(axes)), dtype=bool))
        _, sources, targets = grid.links()
        jumps = np.where(targets < grid.n, targets - sources, grid.n)  # one of n leaves the grid
        self.offsets, moves = np.unique(jumps, return_inverse=True)
        self.places = moves * grid.n + sources  # of each link, in a table of moves by nodes
        self.rates = lru_cache(maxsize=16)(self._rates)

    def _rates(self, t: float, *params: tuple[str, float]) -> np.ndarray:
        rates, n = self.grid.links({**dict(params), TIME.name: t}).rates, self.grid.n
        rates[-n:] = 0  # the last move loses paths at once, where the model is not a number
        return np.bincount(self.places, rates, len(self.offsets) * n).reshape(-1, n)

    def flow(
        self, cloud: Cloud, now: Mapping[str, float], span: tuple[float, float], effort: Effort
    ) -> Cloud:
        """The law after a span of time, under the parameters `now`."""

        def rates(t: float) -> np.ndarray:
            return self.rates(t if effort.steps else 0.0, *now.items())

        p = advance(rates, self.offsets, self._spread(cloud).ravel(), span, effort)
        return Cloud(self.grid.axes, p.reshape(self.grid.shape))

    def _spread(self, cloud: Cloud) -> np.ndarray:
        """Share each chance among the nodes round it, keeping its first few moments."""
        p = cloud.p
        for i, (nodes, x) in enumerate(zip(self.grid.axes, cloud.axes)):
            if x is not nodes:
                near, weights = _lagrange(nodes, x, self.stencil)
                shared = np.zeros((len(nodes), *np.delete(p.shape, i)))
                np.add.at(shared, near, np.einsum("xn,x...->xn...", weights, np.moveaxis(p, i, 0)))
                p = np.moveaxis(shared, 0, i)
        return p

    def fire(self, cloud: Cloud, event: Event, now: Mapping[str, float]) -> Cloud:
        """Move the points as an event does."""
        diffusion, axes, sets = self.diffusion, list(cloud.axes), dict(event.assignments)
        for i, name in enumerate(diffusion.names):
            if name in sets:
                if set(diffusion.axes_of(sets[name])) - {i}:
                    raise needs_particles(
                        f"No grid can follow {event.text!r}, which mixes variables."
                    )
                points = np.where(np.arange(len(axes)) == i, axes[i][:, None], diffusion.start)
                moved = evaluate(sets[name], diffusion.values(points, now)) + 0 * axes[i]
                axes[i] = moved.clip(*(edge.at for edge in diffusion.edges[i]))
        return Cloud(axes, cloud.p)

    def condition(self, cloud: Cloud, seen: Mapping[str, float]) -> tuple[Cloud, float]:
        """The chances where the free variables are as seen, and what turns them into densities."""
        diffusion, axes, p, scale = self.diffusion, list(cloud.axes), cloud.p, 1.0
        for i, name in enumerate(diffusion.names):
            if name in seen:
                held = [edge.at for edge in diffusion.edges[i] if edge.holds]
                line, cell = _read(axes[i], np.moveaxis(p, i, 0), seen[name], held, self.stencil)
                axes[i], p, scale = np.array([seen[name]]), np.expand_dims(line, i), scale / cell
        values = diffusion.values(Cloud(axes, p).points())
        for name in seen.keys() - diffusion.names:
            if np.ptp(values[name]):
                raise needs_particles(f"No grid can follow {name} when it is seen on its own.")
            p = p * np.allclose(values[name], seen[name])  # a conservation law must hold
        return Cloud(axes, p), scale


def _read(
    x: np.ndarray, p: np.ndarray, y: float, held: list[float], stencil: int
) -> tuple[np.ndarray, float]:
    """The chance of a cell at y, and its width; or of y itself, where paths stay on it."""
    if y in held or not np.ptp(x):
        return p[x == y].sum(axis=0), 1.0
    free = ~np.isin(x, held)
    widths = np.abs(np.convolve(np.diff(x), [0.5, 0.5]))[free]
    x, p = x[free], p[free]
    if (np.diff(x) < 0).all():
        x, p, widths = x[::-1], p[::-1], widths[::-1]
    if not (np.diff(x) > 0).all():
        raise needs_particles("An event just before a row leaves the state with no density.")
    (near,), (weights,) = _lagrange(x, np.array([y]), stencil, beyond=bool(held))
    cell = widths[near].mean()
    p = p[near].T * cell / widths[near]
    # In a tail the density is far from any polynomial, but its logarithm is not.
    smooth = (p > 0).all(axis=-1) & weights.any()
    return np.where(smooth, np.exp(np.log(p) @ weights), p @ weights), cell


def _lagrange(
    nodes: np.ndarray, x: np.ndarray, stencil: int, beyond: bool = False
) -> tuple[np.ndarray, np.ndarray]:
    """For each x so many nodes round it, and their weights in the polynomial through them.

    An x outside the nodes has none, unless `beyond` lets it be within a cell of them.
    """
    size = min(stencil, len(nodes))
    near = (nodes.searchsorted(x) - size // 2).clip(0, len(nodes) - size)[:, None] + np.arange(size)
    at, reach = nodes[near], 2 * beyond * np.diff(nodes)[[0, -1]]
    ratios = (x[:, None, None] - at[:, None]) / (at[:, :, None] - at[:, None])
    weights = np.where(np.eye(size, dtype=bool), 1, ratios).prod(axis=2)
    inside = (x >= nodes[0] - reach[0]) & (x <= nodes[-1] + reach[1])
    return near, np.where(inside[:, None], weights, 0)
