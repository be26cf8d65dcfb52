"""LSODA's steps from one switch to the next, each checked before it is believed."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from sdelab.solvers.methods.ode.probe import Course, Probe
from sdelab.solvers.methods.ode.programs import RTOL
from sdelab.solvers.methods.ode.tolerance import Tolerance

# After so many steps of one length it starts afresh: to lift our limit on them, or else in case
# LSODA is stuck at one of its own, from an estimate of stiffness that it never revises.
_CAPPED, _STALE = 64, 1000


class Stride(NamedTuple):
    """Where a step ends. Its course is known only until the next is taken."""

    t: float
    x: np.ndarray
    course: Course
    length: float  # before any switch cut it short


class Stepper:
    """Takes one path along. `tick` is called for every piece of work, and may raise."""

    def __init__(
        self, probe: Probe, start: np.ndarray, longest: float, tick: Callable[[], None]
    ) -> None:
        self.probe, self.tolerance = probe, Tolerance(probe, start)
        self.longest, self.tick = longest, tick

    def strides(self, t: float, x: np.ndarray, finish: float) -> Iterator[Stride]:
        """The steps up to `finish`, or to the first switch, or to just past a stall."""
        probe, tolerance, start = self.probe, self.tolerance, x
        tolerance.reset()
        cap, length, alike = self.longest, 0.0, 0
        steps = self._lsoda(t, x, finish, cap)
        while t < finish:
            self.tick()
            step, shortest = next(steps, None), 1e-13 * max(t, min(finish, 1.0))
            doubt, coarse = probe.screen(t, x, step.t, step.x) if step else (True, True)
            if step is None or (coarse and step.length <= shortest):
                hop = self._hop(t, x, min(t + shortest, finish), start)
                yield self._cut(t, hop) or hop
                return
            if coarse:
                cap, alike = step.length / 4, 0
                steps = self._lsoda(t, x, finish, cap)
            elif tolerance.amend(step.t, step.length, x, step.x):
                steps = self._lsoda(t, x, finish, cap)
            elif doubt and (cut := self._cut(t, step)):
                yield cut
                return
            else:
                yield step
                alike = alike + 1 if math.isclose(step.length, length, rel_tol=1e-3) else 0
                t, x, length = step.t, step.x, step.length
                if alike == (_CAPPED if cap < self.longest else _STALE):
                    cap, alike = self.longest, 0
                    steps = self._lsoda(t, x, finish, cap)

    def _lsoda(self, t: float, x: np.ndarray, finish: float, cap: float) -> Iterator[Stride]:
        """Its steps until it stalls. Its clock starts at 0, where steps can be as short as any."""
        from scipy.integrate import LSODA

        slopes, span, now, first = self.probe.slopes, finish - t, 0.0, None
        options = {"rtol": RTOL, "atol": self.tolerance.atol, "max_step": cap}

        def course(times: np.ndarray) -> np.ndarray:
            return solver.dense_output()(times - t)

        while not now and (first is None or first > 1e-200):
            solver = LSODA(lambda s, x: slopes(t + s, x), 0.0, x, span, first, **options)
            while not solver.step() and (length := solver.t - now) > 4 * math.ulp(now):
                now = solver.t
                yield Stride(
                    min(t + now, finish) if now < span else finish, solver.y, course, length
                )
            first = 1e-8 * (first or span)  # it gives up on a first guess that is far too long

    def _hop(self, t: float, x: np.ndarray, late: float, start: np.ndarray) -> Stride:
        """Over a point that no step can resolve, such as where a root reaches zero."""
        slopes = self.probe.slopes(late, x)
        scale = np.max([np.abs(x), np.abs(start), 1e14 * self.tolerance.usual], axis=0)
        slopes[(late - t) * np.abs(slopes) > 1e-4 * scale] = np.nan  # a pole: there is no going on

        def course(times: np.ndarray) -> np.ndarray:
            return x[:, None] + np.outer(slopes, times - t)

        return Stride(late, x + (late - t) * slopes, course, late - t)

    def _cut(self, t: float, step: Stride) -> Stride | None:
        """The step as far as its first switch, if it has one."""
        flip = self.probe.first_flip(t, step.t, step.course, self.tick)
        if flip is None:
            return None
        return step._replace(t=flip, x=step.course(np.array([flip]))[:, 0])
