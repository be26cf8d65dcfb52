"""Reactions as a jump process, in whole counts."""

from dataclasses import replace

import numpy as np
import sympy as sp

from sdelab.equations.arithmetic import NUMPY
from sdelab.equations.counts import bad_rate, start_counts
from sdelab.equations.expressions import TIME
from sdelab.equations.model import Model
from sdelab.equations.reactions import Reactions
from sdelab.guards import SdelabError
from sdelab.solvers.engine import layout as at
from sdelab.solvers.engine.kernel import Output
from sdelab.solvers.kinds import OnEngine
from sdelab.solvers.request import Request
from sdelab.solvers.step.system import System

TOO_MANY = (
    "If the population is exploding, end the run earlier or add a limit to its growth; if it "
    'is only large, use method="{}" with a dt.'
)


class Jumps(OnEngine):
    """A method that counts events."""

    jumps = True

    def start(self, model: Model) -> np.ndarray:
        if not isinstance(model, Reactions):
            raise SdelabError(
                f"{self.name} counts events, and an SDE has none. Write the model as sl.Reactions, "
                'or use method="euler_maruyama", "milstein" or "heun".'
            )
        counts = start_counts(model).astype(float)
        _check_countable(counts)
        return counts

    def system(self, request: Request) -> System:
        return replace(System.of(request.model), noises=0, whole=True)

    def can_land_on(self, equality: sp.Eq) -> bool:
        return not equality.has(TIME)

    def review(self, request: Request, out: Output) -> None:
        _check_countable(out.values[: len(request.start), :, -1])
        super().review(request, out)

    def blame_rate(self, request: Request, lane: np.ndarray, t: float, where: str) -> SdelabError:
        """The error for a lane whose rates, as read at time `t`, were impossible."""
        assert isinstance(request.model, Reactions)
        step = request.step
        state = lane[at.X + len(request.start) : step.spare]
        own = {name: lane[step.rows[name]] for name in step.system.own}
        system = step.system.with_values({**request.model.params, **own})
        rates = np.array(system.jump_rates([*state], NUMPY.float64(t)))
        for j in np.flatnonzero(~((rates >= 0) & (rates < np.inf))):
            return bad_rate(request.model, int(j), state, rates[j], t)
        return SdelabError(
            f"There are too many events to count at {where}. {TOO_MANY.format('heun')}"
        )


def _check_countable(counts: np.ndarray) -> None:
    """At 2^53, adding one to a float no longer changes it."""
    if np.nanmax(counts, initial=0) >= 9e15:
        raise SdelabError(
            f"A count of {np.nanmax(counts):.4g} is too large to change by ones. Noise is slight "
            'among so many: use method="euler_maruyama" or "ode", or count in larger units.'
        )
