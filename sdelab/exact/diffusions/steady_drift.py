"""The quasi-stationary law of one variable that a steady drift alone brings back from afar.

The survivors of `dX = -1 dt + dW`, killed at 0, are those that have wandered far, so on any grid
their rate of decay hangs on where it ends. But the true rate is known: half the square of the far
drift, in units of the noise. With it, the law is the one that a source at the far end keeps up.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from sdelab.exact.diffusions.equation import Diffusion
from sdelab.exact.diffusions.grid import Grid


@np.errstate(all="ignore")
def far_decay(diffusion: Diffusion) -> tuple[int, float] | None:
    """The side, 0 or 1, from which such a drift comes, and the rate of decay; or None."""
    if len(diffusion.free) == 2 or not diffusion.conditions:
        return None
    (start,), (edges,) = diffusion.start, diffusion.edges
    for side, (outward, edge) in enumerate(zip((-1, 1), edges)):
        if np.isinf(edge.at):
            reach = outward * (abs(start) + 1) * np.array([1e15, 1e18])
        else:
            reach = (start - edge.at) * np.array([1e-9, 1e-12])
        x, dx = reach + np.nan_to_num(edge.at, posinf=0, neginf=0), 1e-4 * reach
        (f,), ((a,),) = diffusion.coefficients(x[:, None])
        above, below = (diffusion.coefficients(z[:, None])[1][0, 0] for z in (x + dx, x - dx))
        far, farther = (f - (above - below) / (8 * dx)) / np.sqrt(a)  # Lamperti's drift
        if not edge.node and outward * far < 0 and np.isclose(far, farther, 1e-6, 0):
            return side, farther**2 / 2
    return None


def fed_from_afar(grid: Grid, side: int, decay: float) -> np.ndarray:
    """The law that decays at this rate. If it has negative parts, a slower law lies within."""
    live = np.flatnonzero(~grid.met.any(axis=0))
    rates = grid.chain().rates[live]
    matrix = sparse.diags_array(rates.sum(axis=1) - decay) - rates[:, live]
    p = spsolve(sparse.csc_array(matrix.T), 1.0 * (live == live[-side]))
    return np.bincount(live, p / p.sum(), grid.n)
