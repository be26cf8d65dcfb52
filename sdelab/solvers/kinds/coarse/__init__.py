"""Whether a fixed step was far too long for its model.

`glimpses.py` judges it at states that the first paths went through, and `pulses.py` by the terms
that hold t alone.
"""

import math

import numpy as np

from sdelab.guards import warn
from sdelab.solvers.engine.kernel import Output
from sdelab.solvers.kinds.coarse.glimpses import Glimpses
from sdelab.solvers.kinds.coarse.pulses import study_terms
from sdelab.solvers.request import Request

TOO_LONG = "The step is too long"
_ADVISED = 0.02  # the step to suggest, over the time in which the rates change


@np.errstate(all="ignore")
def warn_if_coarse(request: Request, out: Output, longest: float, reads_at: float) -> None:
    """`longest` is the most that the method bears of dt over the time in which the rates change.

    It reads a term in t at the share `reads_at` of a step.
    """
    t0, end = request.origin.t, float(request.times[-1])
    dt = min(request.fixed_dt, np.diff(request.times, prepend=t0).max())  # outputs split steps
    if not dt or np.isnan(out.glimpses[:, 0, 0]).all():  # no step was taken
        return
    if request.conditions:  # the first paths ended before the glimpse after their last
        end = min(end, 1.3 * np.nanmax(out.glimpses[..., 0], initial=t0) + dt)
    width, extremes = study_terms(request, end, dt, reads_at)
    glimpses = Glimpses(request, out, extremes, dt) if longest < math.inf else None
    speed, t = glimpses.fastest_change(longest) if glimpses else (0.0, t0)
    if speed * dt > longest:
        warn(
            f"{TOO_LONG}: near time {t:.4g} the rates change greatly within one step of "
            f"{request.dt:g}, or a variable runs out in it, so the results may be far off. "
            f"Try dt={_round_down(_ADVISED / speed):g}, and see that halving it changes little."
        )
    elif width:
        warn(
            f"{TOO_LONG}: a term in t has a pulse or a swing that steps of {request.dt:g} cannot "
            f"follow, so the results may be far off. Try dt={_round_down(width / 20):g}, or "
            'method="gillespie" or "ode".'
        )
    elif glimpses and request.step.clips and (clipped := glimpses.much_clipped()):
        name, share = clipped
        warn(
            f"{TOO_LONG} near zero: noise often takes {name} below it, and so much is clipped that "
            f"the results may be far off. Try dt={_round_down(dt * 0.01 / share):g}. If {name} "
            "comes back from zero that helps little: let it cross, with sqrt(max(..., 0)) for its "
            'root and no at_zero="clip".'
        )


def _round_down(x: float) -> float:
    unit = 10.0 ** math.floor(math.log10(x))
    return max(k * unit for k in (1, 2, 5) if k * unit <= x * (1 + 1e-9))
