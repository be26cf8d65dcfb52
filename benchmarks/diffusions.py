"""The exact solvers for diffusions, beside simulation to the same accuracy and beside py-pde."""

import numpy as np
from scipy import stats

import sdelab as sl
from benchmarks.timing import best_of, row, table

_PATHS = 20_000


def report() -> bool:
    return all([_against_simulation(), _weak_noise(), _against_py_pde()])


def _against_simulation() -> bool:
    """A short run gives the cost of a path and the spread; the paths needed follow from those."""
    table(
        "Mean exit times of diffusions",
        *("Model", "Exact (s)", "Its error", "Simulation to that standard error (s)", "Ratio"),
    )
    well = sl.SDE("dX = (X - X^3) dt + 0.5 dW", initial={"X": 1})
    cases = {
        "double well": (well, "X < -1"),
        "competition, two species": (sl.models.competition_1().langevin(), ["y1 < 1", "y2 < 1"]),
    }
    agreed = True
    for name, (model, until) in cases.items():
        how = {"t_max": 2000, "dt": 0.005, "bridge": True, "paths": _PATHS, "seed": 1}
        seconds, exact = best_of(lambda m=model, u=until: sl.exact.exit_times(m, u))
        cost, run = best_of(lambda m=model, u=until, how=how: sl.exit_times(m, u, **how), tries=2)
        found, mean = run.mean_time(), exact.mean_time()
        needed = cost * (found.stderr / (exact.error * mean)) ** 2
        row(
            name,
            f"{seconds:.2f}",
            f"{exact.error:.0e}",
            f"{needed:.3g}",
            f"{needed / seconds:.0f}×",
        )
        agreed &= abs(found.value - mean) < 4 * found.stderr + 0.01 * mean  # the step's bias
    return agreed


def _weak_noise() -> bool:
    """Laws that travel hundreds of times their own width, each with a closed form for X."""
    table("Laws at a time, under weak noise", "Model", "Seconds", "Its error", "True error")
    spin = "dX = Y dt + 0.001 dW1 \n dY = -X dt + 0.001 dW2"
    bent = "dX = X*log(Y) dt + 0.01*X dW1 \n dY = -Y*log(X) dt + 0.01*Y dW2"  # spins in the logs
    cases = {
        "Ornstein–Uhlenbeck": (
            sl.SDE("dX = -X dt + 0.001 dW", {"X": 1}),
            stats.norm(np.exp(-4), 0.001 * np.sqrt(-np.expm1(-8) / 2)),
        ),
        "exponential growth": (
            sl.SDE("dX = X dt + 0.01*X dW", {"X": 1}, calculus="stratonovich"),
            stats.lognorm(0.02, scale=np.exp(4)),
        ),
        "linear cycle, two variables": (
            sl.SDE(spin, {"X": 1, "Y": 0}),
            stats.norm(np.cos(4), 0.002),
        ),
        "nonlinear cycle, two variables": (
            sl.SDE(bent, {"X": np.e, "Y": 1}, calculus="stratonovich"),
            stats.lognorm(0.02, scale=np.exp(np.cos(4))),
        ),
    }
    honest = True
    for name, (model, truth) in cases.items():
        seconds, law = best_of(lambda m=model: sl.exact.distribution(m, 4))
        x, density = law.density("X")
        error = max(
            abs(law.mean("X") / truth.mean() - 1),
            abs(law.var("X") / truth.var() - 1),
            np.abs(density - truth.pdf(x)).max() / density.max(),
        )
        row(name, f"{seconds:.2f}", f"{law.error:.0e}", f"{error:.0e}")
        honest &= error <= law.error
    return honest


def _against_py_pde() -> bool:
    """py-pde is given a range, a grid and a smooth start, none of which sdelab is given."""
    try:
        import pde
    except ImportError:
        print("\npy-pde is not installed.")
        return True

    def truth(x: np.ndarray, t: float) -> np.ndarray:
        return stats.norm.pdf(x, 2 * np.exp(-t), np.sqrt(-np.expm1(-2 * t) / 2))

    def ours() -> tuple[np.ndarray, np.ndarray]:
        return sl.exact.distribution(sl.SDE("dX = -X dt + dW", initial={"X": 2}), 1).density("X")

    grid = pde.CartesianGrid([(-4, 6)], 1000)
    equation = pde.PDE({"p": "d_dx(x * p) + laplace(p) / 2"}, bc={"value": 0})

    def theirs() -> tuple[np.ndarray, np.ndarray]:
        x = grid.axes_coords[0]
        start = pde.ScalarField(grid, truth(x, 0.05))
        banded = {"method": "LSODA", "lband": 1, "uband": 1, "rtol": 1e-7, "atol": 1e-9}
        return x, equation.solve(start, t_range=0.95, solver="scipy", tracker=None, **banded).data

    table(
        "The Ornstein–Uhlenbeck density at t = 1",
        "Solver",
        "First (s)",
        "Again (s)",
        "Largest error",
    )
    errors = []
    for name, work in (("sdelab", ours), ("py-pde, 1000 cells", theirs)):
        first, _ = best_of(work, tries=1)  # py-pde compiles
        seconds, (x, density) = best_of(work)
        errors.append(np.abs(density - truth(x, 1)).max())
        row(name, f"{first:.2f}", f"{seconds:.2f}", f"{errors[-1]:.0e}")
    return max(errors) < 1e-3
