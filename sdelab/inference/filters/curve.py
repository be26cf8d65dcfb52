"""The likelihood of a curve without noise, which all the scatter is put down to observing."""

import numpy as np

from sdelab.equations.model import Model
from sdelab.inference.filters import Filter
from sdelab.inference.filters.legs import begin, run_leg
from sdelab.inference.series import Series
from sdelab.solvers.request import Report, Request


class Curve(Filter):
    """One run through all the rows."""

    request: Request

    def __init__(self, request: Request, series: Series) -> None:
        super().__init__(request.model, series)
        self.request, self.name = request, f"the curve without noise, by {request.method.name}"

    def __call__(self, model: Model, report: Report = lambda done: None) -> float:
        series, request, total = self.series, begin(self.request, model), 0.0
        self.run = _, out = run_leg(request, series, series.rows[0], {}, request.times, threads=1)
        for row, state in zip(series.rows, out.values[:, 0].T):
            values = {**model.params, **dict(zip(request.recorded, state))}
            total += series.log_weights(row, values, 1)[0]
            if total == -np.inf:
                raise series.impossible(row)
        return float(total)

    def review(self) -> None:
        self.request.method.review(*self.run)
