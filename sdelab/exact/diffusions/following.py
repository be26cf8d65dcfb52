"""A narrow law that travels far, followed in a frame that moves and stretches with it.

The frame is x = m + L y. Its centre m and its shape L follow the mean and the covariance that a
normal law would have, so in y the law stays near the standard normal, however far it goes. A few
dozen points along each axis then hold it, with Fourier's derivatives. A fixed grid takes over
where the law nears an edge or a switch, or loses that shape.
"""

import warnings
from collections.abc import Callable, Iterator
from copy import copy
from functools import partial
from itertools import islice
from typing import NamedTuple

import numpy as np
from scipy import linalg, ndimage
from scipy.integrate import DOP853, LSODA, OdeSolver
from scipy.optimize import approx_fprime

from sdelab.exact.diffusions.equation import Diffusion, Now, Onset, Stretch
from sdelab.exact.diffusions.refining import AIM
from sdelab.solvers.methods.ode import LSODA_LOCK

# By the number of free variables: points along an axis, and the travel that a grid finds easy.
_POINTS, _NEAR = {1: 63, 2: 47}, {1: 10, 2: 4}
_REACH, _CLEAR = 10, 8  # in standard deviations: of the points, and from an obstacle
_ROOMY = 95, 18  # the points and the reach for a law of two variables that has curled
_RENEWALS = 1e5  # times that noise may renew the law before its far tails could matter
_BENT = 2  # a normal law that has bent so much tells nothing more of the true one
_FORGOTTEN = 11.5  # factors of e by which a disturbance fades before it no longer counts
_BLUR = 1e-10  # the width that the start is given, relative to the size of each variable
_EARLY = 1e-12  # a stretch's last pose is dated so much early, to come before any event
_STABLE = 6  # the most that DOP853 bears of a step times a rate of decay
_STEPS = 3000  # the most in one stretch of time


class Pose(NamedTuple):
    """The frame at one time, and the chance at each of its points, unless the law is normal."""

    time: float
    centre: np.ndarray
    shape: np.ndarray
    blur: np.ndarray  # the shape that the start's width alone has come to
    p: np.ndarray = np.zeros(0)

    @property
    def sd(self) -> np.ndarray:
        return np.sqrt((self.shape**2).sum(axis=1))


Unpack = Callable[[float, np.ndarray], Pose]  # from a solver's time and state


class Change(NamedTuple):
    """The rate of change of each part of a pose."""

    centre: np.ndarray
    shape: np.ndarray
    blur: np.ndarray
    p: np.ndarray
    widening: np.ndarray  # by fresh noise, in units of the frame
    damping: float  # the fastest rate at which noise flattens a ripple


def head_start(diffusion: Diffusion, end: float) -> Diffusion:
    """The same process, begun at the last time up to `end` to which a frame can follow it."""
    d = len(diffusion.free)
    frame = Frame(diffusion, end, _POINTS[d], _REACH)
    with LSODA_LOCK, warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        course, bends, faded = frame.scout()
        times, centres, shapes, *_ = map(np.array, zip(*course))
        strides = np.diff(centres, axis=0, prepend=centres[:1]) / np.linalg.norm(shapes, axis=2)
        # A grid must resolve the way that the law has come, so far as it is not forgotten.
        travel = np.cumsum(np.linalg.norm(strides, axis=1) * (faded[-1] - faded < _FORGOTTEN))
        # A bend may be ignored if noise smooths it out while the law is still nearly normal.
        slight = bends.cumsum() < 0.01
        lasting = bends * np.exp(3 * (faded - faded[slight][-1]).clip(None, 0))
        normal = slight & (lasting.cumsum() < AIM[d] / 5)
        last = course[normal.sum() - 1]._replace(p=frame.normal)
        if not normal.all() and travel[-1] > _NEAR[d]:
            arrival = times[travel.searchsorted(travel[-1] - 2)]
            last = frame.follow(last, arrival)
            if d == 2 and travel[-1] - np.interp(last.time, times, travel) > _NEAR[d]:
                roomy = Frame(diffusion, end, *_ROOMY)
                p = frame.density(last, roomy.axis).ravel() * roomy.gap**d
                frame, last = roomy, roomy.follow(last._replace(p=p), arrival)
    # A grid must resolve the law that it is handed, which is a burden if that is still narrow.
    enough = _NEAR[d] * (1 if last.time > end / 5 else 3)
    helps = last.time == end or np.interp(last.time, times, travel) > enough
    if not (helps and (np.linalg.solve(last.shape, last.blur) ** 2).sum() < AIM[d] / 10):
        return diffusion
    later = copy(diffusion)
    later.start, later.onset = last.centre, frame.onset(last)
    return later


def _root(cov: np.ndarray) -> np.ndarray:
    """A shape L that has this covariance, or a slightly fuller one if it is all but flat."""
    sd = np.sqrt(np.abs(np.diag(cov)))
    spreads, directions = np.linalg.eigh(cov / np.outer(sd, sd))
    return sd[:, None] * directions * np.sqrt(np.maximum(spreads, 1e-12))


class Frame:
    """The points y, and the equations for the frame and for the chances at its points."""

    def __init__(self, diffusion: Diffusion, end: float, points: int, reach: float) -> None:
        self.diffusion, self.end, self.d = diffusion, end, len(diffusion.free)
        self.axis, self.gap = np.linspace(-reach, reach, points, retstep=True)
        self.y = np.reshape(np.meshgrid(*[self.axis] * self.d, indexing="ij"), (self.d, -1))
        self.normal = np.exp(-(self.y**2).sum(axis=0) / 2)
        self.normal /= self.normal.sum()
        self.rim = np.abs(self.y).max(axis=0) == reach
        waves = 2 * np.pi * np.fft.fftfreq(len(self.axis), self.gap)
        self.derivative = linalg.circulant(np.fft.ifft(1j * waves).real)
        f, a = diffusion.coefficients(diffusion.start[None], {"t": end / 2})
        sizes = np.abs(diffusion.start), np.sqrt(np.diag(a[..., 0]) * end), np.abs(f[:, 0]) * end
        self.size = np.select([size > 0 for size in sizes], sizes, np.nanmax(sizes) or 1)
        # Along each axis: places that the law must keep clear of, and by how many deviations.
        self.obstacles = []
        for edges, knots in zip(diffusion.edges, diffusion.knots):
            places = np.append(knots, [edge.at for edge in edges])
            # Towards these the noise fades away, which cuts the law's tail short.
            harmless = np.isin(places, [x.at for x in edges if x.near < np.inf and not x.reached])
            self.obstacles.append((places, np.where(harmless, 3, _CLEAR)))

    def scout(self) -> tuple[list[Pose], np.ndarray, np.ndarray]:
        """The course of the frame alone, and two figures for each pose.

        They are how far the step to it would bend a normal law, and by how many factors of e the
        noise has faded a disturbance since the start.
        """
        blur = np.diag(_BLUR * self.size)
        course, bends, fading = [Pose(0.0, self.diffusion.start, blur, blur)], [0.0], [0.0]
        renewals = bent = 0.0
        for pose, now in self._walk(course[0]):
            change = self._change(pose._replace(p=self.normal), now)
            dt = max(pose.time * (1 - 2 * _EARLY) - course[-1].time, 0)
            rates = np.linalg.eigvalsh(change.widening)
            if (renewals := renewals + dt * rates[-1]) > _RENEWALS or bent > _BENT:
                break
            bends.append(dt * np.abs(change.p).sum())
            bent += bends[-1]
            fading.append(dt * rates[0])
            course.append(pose)
        return course, np.array(bends), np.cumsum(fading)

    def follow(self, pose: Pose, arrival: float) -> Pose:
        """The last pose that holds the law. A long stay after its `arrival` is left to a grid."""
        most = min(_STEPS / 5, 1.5e6 / len(pose.p))  # a few seconds' worth
        for steps, (pose, _) in enumerate(self._walk(pose)):  # noqa: B020
            if steps > most or (steps > 100 and pose.time > arrival):
                break
        return pose

    def density(self, pose: Pose, axis: np.ndarray) -> np.ndarray:
        """The density in y at other points along each axis, by Fourier's interpolation."""
        spread = np.sinc((axis[:, None] - self.axis) / self.gap) / self.gap
        values = spread @ pose.p.reshape(len(self.axis), -1)
        return values @ spread.T if self.d == 2 else values[:, 0]

    def onset(self, pose: Pose) -> Onset:
        """The law, with its density at any points from a spline."""
        reach = self.axis[-1]
        values = self.density(pose, np.linspace(-reach, reach, 4 * len(self.axis) - 3))
        ripples = max(-2 * values.min(), 0)
        dropped = pose.p * (pose.p < ripples * self.gap**self.d)
        volume = abs(np.linalg.det(pose.shape))

        def at(points: np.ndarray) -> np.ndarray:
            y = np.linalg.solve(pose.shape, (points - pose.centre).T)
            found = ndimage.map_coordinates(values, 4 * (y + reach) / self.gap, order=5)
            return found * (found > ripples) / volume

        return Onset(pose.time, at, float(np.abs(self.y**2 @ dropped).max()))

    def _walk(self, pose: Pose) -> Iterator[tuple[Pose, Now]]:
        """Poses for as long as the frame holds. None but the last is at the time of an event."""
        for stretch in self.diffusion.stretches(pose.time, self.end):
            if stretch.changes:
                pose, bend = self._jump(pose, stretch)
                if not bend < 1e-7:
                    return
                continue
            first = pose
            for pose in islice(self._steps(first, stretch), _STEPS):
                time = min(pose.time, stretch.late * (1 - _EARLY))
                yield pose._replace(time=time), stretch.at(time)
            if pose.time < stretch.late:
                return
        yield pose._replace(time=self.end), self.diffusion.params_at(self.end) | {"t": self.end}

    def _steps(self, first: Pose, stretch: Stretch) -> Iterator[Pose]:
        """The solver's steps through one stretch, for as long as the frame holds."""
        pose, longest = first, np.inf
        while pose.time < stretch.late:
            scale, (solver, unpack) = pose.sd, self._solver(pose, stretch, longest)
            for _ in range(_STEPS if np.isinf(longest) else 30):
                if len(pose.p):  # the solver would not see ripples grow until they spoil the frame
                    damping = self._change(pose, stretch.at(pose.time)).damping
                    solver.max_step = np.fmin(longest, _STABLE / damping)
                if solver.step() is not None:
                    return
                ahead = unpack(solver.t, solver.y)
                if blocked := not self._holds(ahead, first):
                    ahead = self._last_to_hold(solver, unpack, pose, first)
                if self._may_skip(pose, ahead, stretch):
                    if (np.abs(ahead.centre - pose.centre) < self.gap * ahead.sd).all():
                        return  # no step is short enough
                    longest = (ahead.time - pose.time) / 16
                    break
                yield (pose := ahead)
                if blocked:
                    return
                suits = (scale / 10 < pose.sd) & (pose.sd < 3000 * scale)
                if pose.time == stretch.late or not suits.all():
                    break
            longest *= 4

    def _last_to_hold(self, solver: OdeSolver, unpack: Unpack, pose: Pose, first: Pose) -> Pose:
        """The last pose that holds within the solver's latest step, which began at `pose`."""
        good, bad, between = solver.t_old, solver.t, solver.dense_output()
        for _ in range(20):
            middle = (good + bad) / 2
            if self._holds(trial := unpack(middle, between(middle)), first):
                good, pose = middle, trial
            else:
                bad = middle
        return pose

    def _may_skip(self, before: Pose, after: Pose, stretch: Stretch) -> bool:
        """Whether a switch or a bump could lie unseen between the points, or between two poses."""
        if not self.diffusion.features:
            return False
        near = (self.y**2).sum(axis=0) < _CLEAR**2
        # Without chances the shape is any root of the covariance, so its points cannot be paired.
        offsets, cell = (after.shape @ self.y[:, near]).T, self.gap / 2 * after.sd
        ends = np.array([before.centre + offsets * before.sd / after.sd, after.centre + offsets])
        low, high = ends.min(axis=0) - cell, ends.max(axis=0) + cell
        inside = ((self.diffusion.range[0] < low) & (high < self.diffusion.range[1])).all(axis=1)
        times = stretch.at(before.time), stretch.at(after.time)
        return bool(self.diffusion.hides(low[inside], high[inside], *times).any())

    def _solver(self, first: Pose, stretch: Stretch, longest: float) -> tuple[OdeSolver, Unpack]:
        """A solver whose clock starts at this pose, and whose tolerance suits its width."""
        d, sd, span = self.d, first.sd, stretch.late - first.time
        alone = not len(first.p)  # then we follow the covariance, which starts more smoothly than L

        def unpack(t: float, state: np.ndarray) -> Pose:
            shape, blur = state[d : d + 2 * d * d].reshape(2, d, d).copy()
            time, p = first.time + t if t < span else stretch.late, state[d + 2 * d * d :]
            return Pose(time, state[:d].copy(), _root(shape) if alone else shape, blur, p)

        def slope(t: float, state: np.ndarray) -> np.ndarray:
            pose = unpack(t, state)
            centre, shape, blur, p, *_ = self._change(pose, stretch.at(pose.time))
            if alone:
                shape = shape @ pose.shape.T + pose.shape @ shape.T
            return np.concatenate([centre, shape, blur, p], axis=None)

        shape = first.shape @ first.shape.T if alone else first.shape
        state = np.concatenate([first.centre, shape, first.blur, first.p], axis=None)
        widths = np.outer(sd, sd if alone else np.ones(d))
        sizes = np.concatenate([sd, widths, np.repeat(sd, d), 0.01 + 0 * first.p], axis=None)
        rtol = np.where(np.arange(len(state)) < d, 1e-13, AIM[d] / 1000)
        how = {"rtol": rtol, "atol": AIM[d] / 1000 * sizes, "max_step": longest}
        if not alone:
            return DOP853(slope, 0, state, span, **how), unpack

        def jacobian(t: float, state: np.ndarray) -> np.ndarray:  # LSODA's own is lost in rounding
            return approx_fprime(state, partial(slope, t), 1e-4 * sizes + 1e-8 * np.abs(state))

        return LSODA(slope, 0, state, span, jac=jacobian, **how), unpack

    def _points(self, pose: Pose) -> np.ndarray:
        """The points x, a row each. Those in the far tails are kept within the range."""
        x = pose.shape @ self.y
        return pose.centre + x.T.clip(*0.95 * (self.diffusion.range - pose.centre))

    def _fit(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The mean of some values, their slope in y, and what that line leaves of them."""
        mean = values @ self.normal
        rest = values - mean[:, None]
        slope = rest * self.normal @ self.y.T
        return mean, slope, rest - slope @ self.y

    def _change(self, pose: Pose, now: Now) -> Change:
        f, a = self.diffusion.coefficients(self._points(pose), now)
        inverse = np.linalg.inv(pose.shape)
        speed, slope, bend = self._fit(f)
        noise = inverse @ (inverse @ a.reshape(self.d, -1)).reshape(a.shape)
        widening = noise @ self.normal / 2
        change = pose.p
        if len(pose.p):  # the forward equation in y
            drift = inverse @ bend - widening @ self.y
            flux = [b * pose.p - self._divergence(row * pose.p) / 2 for b, row in zip(drift, noise)]
            change = -self._divergence(np.array(flux))
        stretching = slope + pose.shape @ widening
        damping = (np.pi / self.gap) ** 2 * np.trace(noise).max() / 2
        return Change(speed, stretching, slope @ inverse @ pose.blur, change, widening, damping)

    def _divergence(self, field: np.ndarray) -> np.ndarray:
        first, *second = field.reshape(self.d, len(self.axis), -1)
        return (self.derivative @ first + sum(x @ self.derivative.T for x in second)).ravel()

    def _jump(self, pose: Pose, stretch: Stretch) -> tuple[Pose, float]:
        """The pose after an event, and how far the event is from a linear map within the range."""
        images = self.diffusion.images(self._points(pose), stretch)
        centre, shape, bend = self._fit(images.T)
        low, high = self.diffusion.range
        sd = np.linalg.norm(shape, axis=1)
        if not ((low < centre) & (centre < high) & (sd > 1e-12 * np.abs(centre))).all():
            return pose, np.inf
        blur = shape @ np.linalg.solve(pose.shape, pose.blur)
        after = pose._replace(centre=centre, shape=shape, blur=blur)
        return after, (np.abs(bend) @ self.normal / (sd + 1e-8 * np.abs(centre))).max()

    def _holds(self, pose: Pose, first: Pose) -> bool:
        """Whether the law is still clear of each obstacle, and its points still resolve it."""
        sd = pose.sd
        for i, (places, deviations) in enumerate(self.obstacles):
            gaps = (places - pose.centre[i]) * np.sign(places - first.centre[i])
            if not (gaps > deviations * sd[i]).all():
                return False
        if len(pose.p):
            waves = np.abs(np.fft.fftshift(np.fft.fftn(pose.p.reshape([len(self.axis)] * self.d))))
            unresolved = waves.ravel()[self.rim].max() + 10 * np.abs(pose.p[self.rim]).sum()
            return unresolved < AIM[self.d] / 20
        return bool((sd > 1e-12 * np.abs(pose.centre)).all())
