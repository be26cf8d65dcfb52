"""The `ode` method: SciPy's LSODA, which chooses its own steps and copes with stiffness.

Left alone it would stride over whatever its steps did not land on. So `held.py` takes the switches
out of the model, `steps.py` checks every step for them and for bumps, and `tolerance.py` keeps
small variables accurate. `journey.py` takes one path from each switch or event to the next. They
ask `probe.py`, which calls the compiled `programs.py`.
"""

import threading
import warnings

import numpy as np

from sdelab.guards import warn
from sdelab.solvers.engine.kernel import Output
from sdelab.solvers.kinds.flow import Flow
from sdelab.solvers.methods.ode.journey import Journey
from sdelab.solvers.methods.ode.probe import Probe
from sdelab.solvers.methods.ode.programs import TINY
from sdelab.solvers.request import Report, Request, Trace

LSODA_LOCK = threading.RLock()  # before SciPy 1.17, LSODA keeps its state in globals


class Ode(Flow):
    """It runs here, in one thread, and one path after another."""

    name = "ode"
    known_as = ("lsoda", "ode45", "ode15s", "odeint", "solveivp", "tsit5", "deterministic")
    needs_dt = False

    def solve(self, request: Request, out: Output, report: Report) -> Trace:
        probe, points = Probe(request), []
        lost: set[int] = set()
        out.values[:] = np.nan
        with LSODA_LOCK, warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.filterwarnings("ignore", "lsoda")
            for path in range(request.paths):
                journey = Journey(request, probe, out, path, report)
                points = journey.follow()
                lost |= journey.stepper.tolerance.lost
        if lost:
            names = " and ".join(request.model.variables[i] for i in sorted(lost))
            warn(
                f"{names} fell below {TINY:g}, where ode loses track, and would then grow again. "
                "Write the model for the logarithm, or make the loss final with an event such as "
                "'when X < 1e-9: X = 0'."
            )
        return [np.reshape(points, (-1, 1 + len(request.recorded)))]

    def cure(self, request: Request) -> str:
        return "It may blow up, divide by zero, or leave the range of a root or log."
