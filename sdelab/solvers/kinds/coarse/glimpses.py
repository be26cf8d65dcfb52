"""What one step does at the states that the kernel glimpsed on the first few paths."""

import math
from typing import cast

import numpy as np

from sdelab.solvers.engine.kernel import Output
from sdelab.solvers.request import Request
from sdelab.solvers.step.system import Row

_NUDGED = 8  # variables at most: those whose steps are largest beside their range
_BUDGET = 300_000  # entries of Jacobians that are worked out
_MUCH = 0.1  # the share of a variable that clipping may make up


class Glimpses:
    """`t` has the time of each glimpse, and `x`, `drift` and `noise` a row for each variable."""

    def __init__(self, request: Request, out: Output, extremes: list[float], dt: float) -> None:
        points, size = _points(request, out, extremes), len(request.start)
        seen = np.isfinite(points).all(axis=2)
        reached_by_most = np.flatnonzero(2 * seen.sum(axis=0) >= seen[:, 0].sum())
        kept = reached_by_most[:: 1 + seen.sum() * size * min(size, _NUDGED) // _BUDGET]
        self.seen = seen[:, kept]  # (paths, moments)
        paths, self.moments = np.nonzero(self.seen)
        self.t, *rows = points[paths, kept[self.moments]].T
        self.x, self.dt, self.t0 = np.array(rows[:size]), dt, request.origin.t
        own = {name: values[paths] for name, values in request.origin.own.items()}
        own |= dict(zip(request.recorded, rows))
        self.system = request.step.system.with_values({**request.model.params, **own})
        self.drift, self.noise = self._coefficients(self.x)

    def _coefficients(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The drift of each variable, and the size of its noise."""
        drift, variance = np.zeros_like(x), np.zeros_like(x)
        t, *state = cast(Row, [self.t, *x])
        for changes, f, noises in zip(self.system.changes, *self.system.coefficients(state, t)):
            square = sum(g * g for g in noises.values())
            for i, change in changes.items():
                drift[i] += change * f
                variance[i] += change**2 * square
        return drift, np.sqrt(variance)

    def fastest_change(self, longest: float) -> tuple[float, float]:
        """The highest rate at which most paths' coefficients change, and when.

        For the drift that is the spectral radius of its Jacobian, which no choice of units alters.
        """
        jacobians, noise_speeds = self._secants()
        radii = np.abs(jacobians).sum(axis=-1).max(axis=-1)  # a bound, which spares eigenvalues
        if (doubtful := radii * self.dt > longest).any():
            radii[doubtful] = np.abs(np.linalg.eigvals(jacobians[doubtful])).max(axis=-1)
        speeds = np.full(self.seen.shape, np.nan)
        speeds[self.seen] = np.maximum(radii.max(axis=0), noise_speeds)
        middle = (self.seen.sum(axis=0) - 1) // 2  # NaN is sorted last
        medians = np.sort(speeds, axis=0)[middle, np.arange(len(middle))]
        return medians.max(), self.t[self.moments == medians.argmax()].min()

    def _secants(self) -> tuple[np.ndarray, np.ndarray]:
        """The drift's Jacobians, over a step's reach up and down; and how fast the noise grows."""
        x, system = self.x, self.system
        extent = np.ptp(x, axis=1, keepdims=True)
        step = np.abs(self.drift) * self.dt + self.noise * math.sqrt(self.dt)
        nudged = np.arange(len(x))
        if len(x) > _NUDGED:
            briskness = _finite(step / np.maximum(extent, step)).mean(axis=1)
            nudged = np.sort(np.argsort(-briskness, kind="stable")[:_NUDGED])

        # A switch is no reason for a shorter step once a step is small beside a variable's range.
        reach = np.maximum(np.maximum(step, 0.02 * extent), system.whole)
        nudges = np.array([reach, -reach, np.maximum(reach, extent)])[:, nudged]
        is_nudged = np.equal.outer(range(len(x)), nudged)[:, None, :, None]
        states = x[:, None, None] + is_nudged * nudges  # (variables, nudges, nudged, glimpses)
        states = np.array(system.confine(cast(Row, [*states])))
        drifts, noises = self._coefficients(np.maximum(states, 0) if system.reactions else states)

        slopes = (drifts[nudged, :2] - self.drift[nudged, None, None]) / nudges[:2]
        far_noise = noises[nudged, 2, np.arange(len(nudged))] * (not system.reactions)
        growth = ((far_noise - self.noise[nudged]) / nudges[2]) ** 2 * (far_noise > 0)
        return _finite(slopes).transpose(1, 3, 0, 2), _finite(growth).max(axis=0)

    def much_clipped(self) -> tuple[str, float] | None:
        """A variable of which clipping makes up much, if there is one, and the share.

        Only noise that vanishes at zero counts. With any other, clipping is part of the model.
        """
        x, dt = self.x, self.dt
        ahead = np.maximum(x + self.drift * dt, 0)
        spread = self.noise * math.sqrt(dt)
        if (leaving := (x == 0) & (ahead > 0) & (spread == 0)).any():  # noise begins a step later
            spread = np.where(leaving, self._coefficients(ahead)[1] * math.sqrt(dt), spread)
        z = ahead / spread
        # To within a third, the mean amount by which a normal step falls short of zero.
        shortfall = _finite(0.4 * spread * np.exp(-0.5 * z**2) / (1 + z) ** 2)

        # A glimpse stands for all the steps since the one before. A path dies out only once, but
        # may leave zero in each of them; and about as much again is clipped after it has left.
        steps = 1 + (self.t - self.t0) / (4 * dt)
        inflow = np.maximum(ahead - x, 0) @ steps
        start = x[:, self.moments == 0].sum(axis=1)
        shares = _finite(shortfall.sum(axis=1) / (start + inflow))
        shares += _finite(2 * (shortfall * leaving) @ steps / inflow)
        for i in np.flatnonzero(shares > _MUCH):
            at_zero = np.where(np.arange(len(x))[:, None] == i, 0, x)
            if not self._coefficients(at_zero)[1][i].any():
                return self.system.variables[i], shares[i]
        return None


def _points(request: Request, out: Output, extremes: list[float]) -> np.ndarray:
    """The glimpses; the end; and the latest glimpse before each of `extremes`, moved to it."""
    glimpses, paths = out.glimpses, np.arange(len(out.glimpses))
    times, states = glimpses[..., 0], glimpses[..., 1:]
    more = [] if request.conditions else [(request.times[-1], out.values[:, paths, -1].T)]
    for t in extremes:
        more.append((t, states[paths, np.where(times <= t, times, -1).argmax(axis=1)]))
    moments = [np.column_stack([np.full(len(paths), t), x])[:, None] for t, x in more]
    return np.concatenate([glimpses, *moments], axis=1)


def _finite(x: np.ndarray) -> np.ndarray:
    return np.where(np.isfinite(x), x, 0.0)
