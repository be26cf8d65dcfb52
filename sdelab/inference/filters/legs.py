"""Running a model from one row of the data to the next, below the verbs and their checks."""

from dataclasses import replace

import numpy as np

from sdelab.equations.model import Model
from sdelab.inference.series import Row, Series
from sdelab.solvers.engine.kernel import Output
from sdelab.solvers.request import Request
from sdelab.solvers.request.origin import Origin, mark_of
from sdelab.solvers.request.reading import read_request

Own = dict[str, np.ndarray]  # by name, a value for each path


def read_legs(
    model: Model, series: Series, method: str | None, dt: float | None, paths: int, seed: int
) -> Request:
    """The request that every leg is made from, checked once."""
    return read_request(
        model,
        method=method,
        dt=dt,
        seed=seed,
        at_zero=None,
        noise=None,
        progress=False,
        t_end=series.rows[-1].t,
        times=[row.t for row in series.rows],
        paths=paths,
    )


def begin(request: Request, model: Model, seed: int = 0) -> Request:
    """The request for other parameters, and other draws."""
    return replace(request, model=model, start=request.method.start(model), seed=seed)


def run_leg(
    last: Request, series: Series, row: Row, own: Own, times: np.ndarray, threads: int
) -> tuple[Request, Output]:
    """Run on from the row before. `last` is the leg before, or else from `begin`."""
    k, t, now = row.number, row.since, replace(last.origin, own=own).values(last.model)
    # A row shows the state after the timed events of its moment, where initial is that before.
    marks = [
        mark_of(event, t, now, now if k or (series.first and event.first is not None) else None)
        for event in last.events
    ]
    origin = Origin(last.origin.history._replace(leg=k), t, own, tuple(marks))
    leg = replace(last, origin=origin, t_end=float(times[-1]), times=times, threads=threads)
    if k and "step" in vars(last):  # working it out again would cost more than a short leg
        vars(leg)["step"] = last.step
    out = leg.new_output(0, leg.paths)
    leg.method.solve(leg, out, lambda done: None)
    return leg, out
