"""The law of a diffusion: at a time, in the long run, and in the long run before an exit."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import sympy as sp
from scipy.interpolate import CubicSpline, KroghInterpolator

from sdelab.equations.expressions import Mod
from sdelab.equations.quantities import Quantities
from sdelab.exact.chain import TooLarge
from sdelab.exact.diffusions.equation import Diffusion
from sdelab.exact.diffusions.following import head_start
from sdelab.exact.diffusions.grid import Grid, subdivide
from sdelab.exact.diffusions.placing import place
from sdelab.exact.diffusions.pushing import push
from sdelab.exact.diffusions.refining import (
    AIM,
    WEIGHTS,
    Level,
    begin,
    distance,
    error_note,
    extrapolate,
    overdrawn,
    refine,
    report,
)
from sdelab.exact.diffusions.steady_drift import far_decay, fed_from_afar
from sdelab.exact.diffusions.surveys import for_ever, until_time
from sdelab.exact.results.law import Law
from sdelab.exact.truncation import SERIOUS, Solver
from sdelab.guards import SdelabError
from sdelab.plotting import figures
from sdelab.plotting.style import axes, finish
from sdelab.results.display import Report

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def at_time(diffusion: Diffusion, t: float, title: str) -> DiffusionLaw:
    """The law at time t, from the forward equation."""

    def solve(base: Grid, grid: Grid) -> Level:
        check_cells(grid, t)
        p = push(grid, t)
        level = _level(base, grid, p[: grid.n], p[grid.n :])
        return level._replace(cut=_lost_variance(level))

    diffusion = head_start(diffusion, t)
    most = 50_000 if len(diffusion.free) == 2 and not diffusion.timed else 15_000
    bases = place(diffusion, partial(until_time, end=t))
    levels, error = refine(begin(bases, solve, most), solve, most)
    fine = levels[-1]
    if abs(fine.lost.sum()) > SERIOUS:
        raise SdelabError(
            f"By t = {t:g}, a share {fine.lost.sum():.3g} of the paths has gone {beyond(fine)}. "
            "They explode, or reach a place where the equation is not a number. Use a shorter "
            "time, or give the model a wall."
        )
    if diffusion.onset:  # a tail that is stretched later counts for more
        error = max(error, 3 * diffusion.onset.error)
    return DiffusionLaw(title, levels, error, diffusion.params_at(t), t)


def check_cells(grid: Grid, t: float) -> None:
    """Refuse cells so large that no path leaves the start. Every level would agree on that."""
    diffusion = grid.diffusion
    if len(grid.axes) == 2 and t and (start := grid.node_at(diffusion.start)) is not None:
        found = [diffusion.coefficients(diffusion.start[None], {"t": s}) for s in (t / 7, t)]
        ways = np.max([np.abs(f[:, 0]) * t + np.sqrt(np.diag(a[..., 0]) * t) for f, a in found], 0)
        cells = np.array([min(grid.gaps(i, 1)[start], grid.gaps(i, -1)[start]) for i in (0, 1)])
        if ways.any() and (ways < 1e-4 * cells).all():
            raise TooLarge("The law is too narrow for any grid that was found. Simulate it.")


def _lost_variance(level: Level) -> float:
    """The share of a variance that the lost paths would have held, were they twice as far out."""
    points, p = level.grid.points, level.answer
    offsets = points - p @ points / p.sum()
    squares = np.abs(level.lost).reshape(2, -1) * (2 * offsets[[0, -1]]) ** 2
    variances = np.abs(p @ offsets**2)
    return float((squares.sum(axis=0) / np.where(variances > 0, variances, np.inf)).max())


def long_run(diffusion: Diffusion, solver: Solver, title: str) -> DiffusionLaw:
    """The law that `solver` finds on a chain, if it does not hang on where the grid ends."""
    if (far := far_decay(diffusion)) and (law := _held_by_drift(diffusion, *far, title)):
        return law
    peaks: list[np.ndarray] = []

    def solve(base: Grid, grid: Grid) -> Level:
        chain = grid.chain()
        if peaks and grid.scheme == "sharp":  # it saves the solver a costly search
            chain.likely = grid.node_at(peaks[-1])
        found = solver(chain, None)
        peaks.append(grid.points[found.answer.argmax()])
        return _level(base, grid, found.answer, found.leaks)

    levels = begin(place(diffusion, for_ever), solve)
    base = levels[0].grid
    inner = levels[2 if base.scheme == "sharp" else 1]  # on a coarser one, ripples reach the ends
    outer = solve(base, inner.grid.wider(8))
    low, high = base.points[[0, -1]]
    spilt = outer.answer @ np.hstack([outer.grid.points < low, outer.grid.points > high])
    if (spilt + inner.lost).sum() > SERIOUS:
        raise SdelabError(
            f"On the grid, paths still go {beyond(inner._replace(lost=spilt + inner.lost))}. There "
            "may be no such law: the model drifts or spreads for ever, or leaves the range where "
            "its equation is a number. Give the model walls, ask sl.exact.distribution for the "
            "law at a time, or simulate."
        )
    levels, error = refine(levels, solve)
    cut = distance(inner.figures, outer.figures, inner.sizes) if spilt.any() else 0
    return DiffusionLaw(title, levels, max(error, 2 * cut), {}, None)


def _held_by_drift(
    diffusion: Diffusion, side: int, decay: float, title: str
) -> DiffusionLaw | None:
    """The quasi-stationary law that decays at this rate, unless one decays more slowly."""

    def solve(base: Grid, grid: Grid) -> Level:
        p = fed_from_afar(grid, side, decay)
        tail = p[-grid.n // 20 :] if side else p[: grid.n // 20]
        return _level(base, grid, p, np.abs(tail).sum() * np.eye(2)[side])

    base = next(place(diffusion, for_ever)).wider(2)
    over = base.met[:, base.node_at(diffusion.start)].any()
    if over or not (fed_from_afar(base.finer(64), side, decay) >= 0).all():
        return None
    return DiffusionLaw(title, *refine(begin([base], solve), solve), {}, None)


def beyond(level: Level) -> str:
    """The end of the grid that loses most, as in 'beyond X = 400'."""
    side, i = divmod(int(level.lost.argmax()), len(level.grid.axes))
    return f"beyond {level.grid.diffusion.names[i]} = {level.grid.axes[i][-side]:.3g}"


def _level(base: Grid, grid: Grid, p: np.ndarray, lost: np.ndarray) -> Level:
    """A law, and its means, variances, atoms, and shares and densities at the nodes of `base`."""
    mean = p @ grid.points / p.sum()
    offsets = grid.points - mean
    cov = offsets.T * p @ offsets
    sd = np.sqrt(np.abs(np.diag(cov)))
    parts = [(mean, np.maximum(np.abs(mean), 0.1 * sd)), (cov, np.outer(sd, sd))]
    for i, x in enumerate(grid.axes):
        mass, atoms, density = _marginal(grid, p, i)
        nodes = base.axes[i][1:-1]
        places = np.interp(_probes(base, i), np.arange(base.shape[i]), x.searchsorted(base.axes[i]))
        density = CubicSpline(np.arange(len(x)), density)(places)
        peak = max(density.max(), 1e-3 / np.ptp(x)) if sd[i] else np.inf
        parts.append((atoms, np.maximum(atoms, 10 * AIM[len(grid.axes)])))
        parts.append((np.interp(nodes, x, mass.cumsum() - mass / 2), np.ones(len(nodes))))
        parts.append((density, np.full(len(density), peak)))
    values, sizes = (np.concatenate([np.ravel(x) for x in column]) for column in zip(*parts))
    return Level(grid, p, lost, values, sizes)


def _probes(base: Grid, i: int) -> np.ndarray:
    """Where a density is checked, counted in cells of `base`: up to each edge that has noise.

    In one variable some of the places are nodes of no level, so that interpolation is checked too.
    """
    x, parts = base.axes[i], 3 if len(base.axes) == 1 else 1
    low, high = (
        0 if x[-k] == edge.at and edge.near > cell else parts
        for k, (edge, cell) in enumerate(zip(base.diffusion.edges[i], np.diff(x)[[0, -1]]))
    )
    return np.arange(low, parts * (len(x) - 1) + 1 - high) / parts


def _sticks(grid: Grid, i: int) -> np.ndarray:
    """Whether each end of an axis holds the paths that reach it, or ends them."""
    x, edges, ends = grid.axes[i], grid.diffusion.edges[i], grid.ends[:, :, i]
    exits = [grid.met[:, end].any(axis=0).all() for end in ends]
    return np.array([x[-k] == edge.at and (edge.holds or exits[k]) for k, edge in enumerate(edges)])


def _marginal(grid: Grid, p: np.ndarray, i: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Along one axis: the mass at each node, the atom at each end, and the density of the rest."""
    x, mass, sticks = grid.axes[i], np.bincount(grid.index[:, i], p), _sticks(grid, i)
    density = mass / np.convolve(np.diff(x), [0.5, 0.5])

    def continued(at: int, step: int) -> float:
        near = at + step * np.arange(1, 4)
        return float(KroghInterpolator(x[near] - x[at], density[near])(0))

    # An end may hold an atom, and a node on a kink holds too much or too little.
    for at in map(int, np.flatnonzero(np.isin(x[3:-3], grid.diffusion.knots[i])) + 3):
        density[at] = (continued(at, -1) + continued(at, 1)) / 2
    density[[0, -1]] = np.where(sticks, [continued(0, 1), continued(-1, -1)], density[[0, -1]])
    return mass, mass[[0, -1]] * sticks, density


def _density(x: np.ndarray, coarse: np.ndarray, middle: np.ndarray, fine: np.ndarray) -> np.ndarray:
    """The finest density, corrected by extrapolation at the nodes that the levels share."""
    # The error in h^2 goes first, since it is known at twice as many nodes as the rest.
    density = fine + subdivide(fine[::2] - middle, 2) / 3
    density += subdivide(extrapolate([coarse, middle[::2], fine[::4]]) - density[::4], 4)
    # The first few nodes from an edge without noise are never right, but may be too near to matter.
    for cell in np.array([[0], [-1]]) + np.outer([1, -1], np.arange(len(x) // 50)):
        if len(cell) and np.ptp(x[cell]) * (density[cell].max() + 1 / np.ptp(x)) < 1e-6:
            density[cell] = density[cell[-1]]
    return np.maximum(density, 0)


class DiffusionLaw(Law):
    """What `distribution`, `stationary` and `quasi_stationary` return for an SDE.

    Attributes
    ----------
    error : float
        An estimate, on the safe side, of the relative error.
    absorbed : dict
        By variable, the (low, high) chances of being held at each end of its range: on an
        absorbing wall, or where both the noise and the drift vanish.
    lost : float
        The probability that left the grid, which `error` includes.
    """

    def __init__(
        self,
        title: str,
        levels: list[Level],
        error: float,
        params: dict[str, float],
        t: float | None,
    ) -> None:
        grid, lost = levels[-1].grid, abs(float(levels[-1].lost.sum()))
        diffusion, d, p = grid.diffusion, len(grid.axes), np.zeros(grid.shape)
        for level, weight, step in zip(levels, WEIGHTS, (4, 2, 1)):
            p[(slice(None, None, step),) * d] += weight * level.answer.reshape(level.grid.shape)
        states = diffusion.offset + grid.points @ diffusion.lift
        super().__init__(title, Quantities.of(diffusion.model, params), states, p.ravel(), lost, t)
        self.error, self.absorbed = float(max(error, 2 * lost)), {}
        report(self.error, d, "This law")
        self.error = max(self.error, 10 * overdrawn(grid, levels[-1].answer))
        self._offset, self._lift = diffusion.offset, diffusion.lift
        self._levels = [(level.grid.axes, level.answer) for level in levels]
        self._sticks, self._densities = [_sticks(grid, i) for i in range(d)], []
        for i in range(d):
            _, ends, densities = zip(*(_marginal(x.grid, x.answer, i) for x in levels))
            self._densities.append(_density(grid.axes[i], *densities))
            atoms = extrapolate(ends).clip(0, 1).tolist()
            for name, slopes in zip(self.variables, self._lift.T):
                if np.flatnonzero(slopes).tolist() == [i] and self._sticks[i].any():
                    self.absorbed[name] = tuple(atoms[:: int(np.sign(slopes[i]))])
        for name in diffusion.model.absorbing:
            self.absorbed.setdefault(name, (0.0, 0.0))

    def _sample(self, name: str) -> tuple[np.ndarray, np.ndarray]:
        if self._quantities.parse(name).has(
            sp.Rel, sp.floor, sp.ceiling, sp.sign, sp.Abs, sp.Min, sp.Max, Mod
        ):
            return self._scatter(name)
        values, p = super()._sample(name)
        kept = np.isfinite(values) | (np.abs(p) > 1e-9)  # log(X) has no value at an edge at 0
        return values[kept], p[kept]

    def _scatter(self, name: str) -> tuple[np.ndarray, np.ndarray]:
        """Spread each node's chance over the cells beside it, since a threshold may cut them."""
        values, weights = [], []
        for (grid, p), factor in zip(self._levels, WEIGHTS):
            held = np.flatnonzero(np.abs(p) > 1e-15)
            shares = (3e5 * np.abs(factor * p[held]) / np.abs(p).sum()).astype(int) + 8
            node, each = np.repeat(held, shares), np.repeat(shares, shares)
            count = np.arange(len(node))
            # Evenly through each node's tent along one axis, and by the golden ratio on the other.
            strata = (count % each + (node * 2**0.5 + 0.5) % 1) / each
            points = []
            for x, index, sticks, u in zip(
                grid,
                np.unravel_index(node, [*map(len, grid)]),
                self._sticks,
                (strata, count * (5**0.5 - 1) / 2 % 1),
            ):
                last = len(x) - 1
                tent = np.sign(u - 0.5) * (1 - np.sqrt(1 - np.abs(2 * u - 1)))
                place = np.abs(index + tent * ~np.isin(index, np.array([0, last])[sticks]))
                points.append(np.interp(last - np.abs(last - place), np.arange(len(x)), x))
            values.append(self._at(name, self._offset + np.column_stack(points) @ self._lift))
            weights.append(p[node] * factor / each)
        return np.concatenate(values), np.concatenate(weights)

    def density(self, name: str) -> tuple[np.ndarray, np.ndarray]:
        """A rising, uneven grid of values of a variable or expression, and the density at each.

        Its area is 1, less what is `absorbed`. For an expression of both free variables, or one
        that is not monotone, it is a histogram, which is rougher than `error` says.
        """
        symbols = {s.name for s in self._quantities.parse(name).free_symbols}
        moves = self._lift[:, [v in symbols for v in self.variables]].any(axis=1)
        if moves.sum() == 1:
            i = int(moves.argmax())
            x, density = self._levels[-1][0][i], self._densities[i]
            if len(x) < 500:
                x, density = subdivide(x, 4, True), subdivide(density, 4).clip(0)
            y = self._at(name, self._offset + np.outer(x, self._lift[i]))
            x, y, density = (v[np.isfinite(y)] for v in (x, y, density))
            if abs(np.sign(np.diff(y)).sum()) == len(y) - 1:
                order = np.argsort(y)
                return y[order], (density / np.abs(np.gradient(y, x)))[order]
        if self._quantities.is_condition(name):
            raise SdelabError(f"{name!r} is true or false, and has no density. Ask for its mean.")
        values, weights = self._scatter(name)
        fine = weights > 0
        span = np.quantile(
            values[fine], [1e-6, 1 - 1e-6], weights=weights[fine], method="inverted_cdf"
        )
        mass, edges = np.histogram(values, 200, tuple(span), weights=weights)
        return (edges[1:] + edges[:-1]) / 2, np.maximum(mass, 0) / np.diff(edges)

    def marginal(self, name: str) -> np.ndarray:
        """Refused, since a diffusion has no whole counts. See `density`."""
        raise SdelabError(f"A diffusion has no whole counts. Ask for density({name!r}).")

    def plot(self, name: str | None = None, *, ax: Axes | None = None, **style: object) -> Axes:
        """Draw the density of a variable, by default the first, in black; return the axes.

        What is `absorbed` is not drawn. Other keywords, such as `label`, go to Matplotlib.
        """
        name = self.variables[0] if name is None else name
        (x, density), ax = self.density(name), axes(ax)
        area = np.append(0, np.cumsum(np.diff(x) * (density[1:] + density[:-1])))
        first, last = area.searchsorted(np.array([1e-4, 1 - 1e-4]) * area[-1])
        figures.draw_exact(ax, x[first : last + 1], density[first : last + 1], "exact", **style)
        return finish(ax, name, "probability density")

    def _report(self) -> Report:
        rows: list[tuple[str, ...]] = [
            ("variable", "mean", "variance", "absorbed below", "absorbed above")
        ]
        for name in self.variables:
            mean, var = self.mean(name), self.var(name)
            found = (
                mean * (abs(mean) > self.error * abs(var) ** 0.5),
                var,
                *self.absorbed.get(name, [np.nan] * 2),
            )
            rows.append((name, *("" if np.isnan(x) else f"{x + 0.0:.4g}" for x in found)))
        return (
            self._title,
            [row[: 5 if self.absorbed else 3] for row in rows],
            [error_note(self.error)],
        )
