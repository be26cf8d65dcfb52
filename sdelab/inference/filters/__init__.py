"""The ways to a likelihood. Each carries the law of the state from row to row, and weighs it.

`master` is exact for a jump process, `kalman` for a linear SDE and `forward` for any other SDE.
`particles` simulates, and `curve` has no noise to carry.
"""

from typing import SupportsFloat

import numpy as np

from sdelab.equations.model import Model
from sdelab.guards import SdelabError
from sdelab.inference.series import Series
from sdelab.solvers.request import Report, Request


class Filter:
    """The log-likelihood of one series, for a model at any of its parameters.

    `model`, and each one that it is called with, already starts from the series' first row.
    """

    name: str
    grain = 4e-4  # a change in the log-likelihood that stands well clear of this filter's error
    request: Request | None = None  # how it simulates, unless it is exact

    def __init__(self, model: Model, series: Series) -> None:
        self.model, self.series = model, series

    def __call__(self, model: Model, report: Report = lambda done: None) -> SupportsFloat:
        raise NotImplementedError

    def rough(self, model: Model) -> SupportsFloat:
        """The same, but it may be too low where the model fits badly."""
        return self(model)

    def review(self) -> None:
        """Warn of anything that the last number would hide."""


class NeedsParticles(SdelabError):
    """A likelihood that no exact filter can find, though there may well be one."""


def needs_particles(reason: str) -> NeedsParticles:
    """The refusal of an exact filter. If the reason is one of sl.exact's, its cure is dropped."""
    return NeedsParticles(
        f"{reason.partition(' Use sl.')[0]} Estimate the likelihood by simulation, with "
        "particles=10_000. An SDE then needs dt=, and a law in observe= for each column."
    )


def log_sum(logs: np.ndarray) -> float:
    """The log of the sum of the exponentials. SciPy's takes longer than a short step does."""
    top = logs.max(initial=-np.inf)
    return float(top + np.log(np.exp(logs - top).sum())) if top > -np.inf else -np.inf
