"""Putting into words why the kernel stopped at a lane."""

import numpy as np

from sdelab.equations.counts import bad_rate, describe_state
from sdelab.guards import SdelabError, how_to_raise
from sdelab.solvers.engine import layout as at
from sdelab.solvers.halving import MAX_HALVINGS
from sdelab.solvers.job import Job
from sdelab.solvers.system import System


def explain(job: Job, lane: np.ndarray) -> SdelabError:
    """The error for a lane that the kernel stopped at."""
    size, t = len(job.start), lane[at.OLD_T]
    state = lane[at.X + size : at.X + 2 * size]
    where = f"time {t:.6g} (of {job.t_end:g}), at {describe_state(job.model, state)}"
    if lane[at.STATUS] == at.STUCK:
        return SdelabError(
            f"Halving cannot help at {where}: after {MAX_HALVINGS} halvings the step still "
            "goes negative, so the drift or the noise does not vanish at zero. Use "
            'at_zero="clip" to hold the variable at zero, or "ignore" to let it cross.'
        )
    if lane[at.STATUS] == at.TOO_LONG and job.method != "gillespie":
        return SdelabError(
            f"A path has taken {job.limit:,} steps and reached only {where}. "
            f"Use a larger dt or an earlier end. {how_to_raise('steps')}"
        )
    cure = (
        "If the population is exploding, end the run earlier or add a limit to its growth; if it "
        'is only large, use method="{}" with a dt.'
    )
    if lane[at.STATUS] == at.TOO_LONG:
        return SdelabError(
            f"A path has had {job.limit:,} events and reached only {where}. "
            f"{cure.format('tau_leap')} {how_to_raise('events')}"
        )
    if job.method == "tau_leap":
        t = (t + min((lane[at.TICK] + 1) * (job.dt or 0), lane[at.NEXT])) / 2
    for j, rate in enumerate(System.on_numpy(job.model).jump_rates([*state], t)):
        if not 0 <= rate < np.inf:
            return bad_rate(job.model, j, state, float(rate), t)
    return SdelabError(f"There are too many events to count at {where}. {cure.format('heun')}")
