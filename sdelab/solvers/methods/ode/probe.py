"""A workspace for one path at a time, and the questions that its compiled programs answer."""

import ctypes
import math
from collections.abc import Callable
from functools import cache, partial

import numpy as np
import sympy as sp

from sdelab.equations.bounds import smooth_nodes
from sdelab.solvers.engine import layout as at
from sdelab.solvers.methods.ode import programs
from sdelab.solvers.request import Request
from sdelab.solvers.step import Program, Step, compiled

Course = Callable[[np.ndarray], np.ndarray]  # the states at any times within a step

_PROGRAM = ctypes.PYFUNCTYPE(ctypes.c_uint64, *[ctypes.c_void_p] * 3, ctypes.c_int64)
_POINTS = np.linspace(0, 1, 2 * at.LANES + 1)  # the ends and middles of a piece for each lane
_DEEPEST = 10  # rounds of sifting; by then a piece is 1e-18 of its step


class Probe:
    """Lane 0 is the path's. The others serve to look at many pieces of a step at once."""

    def __init__(self, request: Request) -> None:
        self.size, self.held = len(request.start), programs.held_model(request.step)
        self.screens = bool(self.held.switches or [*smooth_nodes(sp.Tuple(*self.held.drift))])
        self.w = np.zeros((self.held.verdict + 1, at.ROW))
        self.lane = self.w[:, 0]
        self.x, self.old_x, self.answer = (
            self.lane[row : row + self.size] for row in (at.X, at.X + self.size, self.held.answer)
        )
        constants = np.array([0.0] * at.PARAMS + list(request.model.params.values()))
        self.program = cache(partial(_bind, request.step, self.w, constants))
        self._slopes = self.program(programs.slopes)

    def slopes(self, t: float, x: np.ndarray) -> np.ndarray:
        """The slopes, with the switches as they were last held."""
        self.lane[at.T], self.x[:] = t, x
        self._slopes()
        return self.answer.copy()

    def rounding(self, t: float, x: np.ndarray) -> np.ndarray:
        """How far rounding may have moved each slope."""
        self.lane[at.T], self.x[:] = t, x
        self.program(programs.rounding)()
        return 1e-16 * self.answer

    def screen(self, early: float, old: np.ndarray, late: float, x: np.ndarray) -> tuple[int, int]:
        """Whether a switch may have flipped in a step, and whether it must be shorter."""
        if (lost := math.isnan(x.dot(x))) or not self.screens:
            return False, lost
        lane = self.lane
        lane[at.OLD_T], self.old_x[:], lane[at.T], self.x[:] = early, old, late, x
        return self.program(programs.screen)(), lane[self.held.verdict]

    def first_flip(
        self, early: float, late: float, course: Course, tick: Callable[[], None], depth: int = 0
    ) -> float | None:
        """When a switch first flips, if one does. Each doubtful piece is cut up in its turn."""
        w, held, size = self.w[:, : at.LANES], self.held, self.size
        times = early + (late - early) * _POINTS
        times[-1] = late
        x = course(times)
        if not depth:
            w[:, 1:] = w[:, :1]
            # The course is rounded on the scale of its largest values.
            w[held.scale : held.scale + size] = np.abs(x).max(axis=1, keepdims=True)
        w[at.OLD_T], w[at.X + size : at.X + 2 * size] = times[:-1:2], x[:, :-1:2]
        w[at.T], w[at.X : at.X + size] = times[2::2], x[:, 2::2]
        w[held.middle : held.middle + size] = x[:, 1::2]
        doubts, flipped = self.program(programs.sift, at.LANES)(), w[held.verdict].copy()
        tick()
        finest = depth == _DEEPEST or late - early <= at.LANES / 2 * math.ulp(late)
        while doubts:
            k = (doubts & -doubts).bit_length() - 1  # the lowest bit, and so the earliest piece
            doubts ^= 1 << k
            a, _, b = times[2 * k : 2 * k + 3].tolist()
            found = None if finest else self.first_flip(a, b, course, tick, depth + 1)
            if found is not None or (flipped[k] and b > a):  # a step can be too short to move t
                return b if found is None else found
        return None


def _bind(
    step: Step, w: np.ndarray, constants: np.ndarray, program: Program, lanes: int = 1
) -> Callable[[], int]:
    """A program, compiled when it is first wanted, as a function of the workspace."""
    function = _PROGRAM(compiled(program, step, lanes == 1))
    tables = [table.ctypes.data_as(ctypes.c_void_p) for table in (w, constants)]
    return partial(function, tables[0], None, tables[1], ctypes.c_int64(lanes))
