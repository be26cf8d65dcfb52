"""Linear systems of an absorbing chain, accurate even when absorption takes almost for ever."""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import bicgstab, splu

from sdelab.exact.chain import WIDE, TooLarge
from sdelab.guards import SdelabError

Solve = Callable[..., np.ndarray]


def split(rates: sparse.csr_array, inside: np.ndarray) -> tuple[sparse.csr_array, np.ndarray]:
    """The rates among the states of a mask, and each one's rate of leaving them."""
    rows = rates[inside]
    return rows[:, inside], rows @ (~inside).astype(float)


def factorise(rates: sparse.csr_array, out: np.ndarray, width: float, pins: int = 12) -> Solve:
    """Return a solver of A x = b, or with "T" of x A = b, where -A is the chain's generator.

    `out` is each state's rate of absorption. So solve(start, "T") is the mean time spent in
    each state, and solve(out) is the chance of absorption, which is 1.
    """
    solve = unchecked(rates, out, width)
    error = np.abs(solve(out) - 1).max()
    if error < (1e-9 if width <= WIDE else 1e-6):
        return solve
    if width > WIDE:
        raise TooLarge(f"{len(out):,} states, in too many dimensions for so slow a process")
    if error < 1e-2:
        return _refined(solve, rates, out, rounds=int(-11 / np.log10(error)))
    if pins:
        return _pinned(rates, out, width, pins - 1)
    raise SdelabError(
        "This model's slowest changes are astronomically slower than its fastest, and rounding "
        "would spoil the answer. Bring the rates closer together."
    )


def unchecked(rates: sparse.csr_array, out: np.ndarray, width: float) -> Solve:
    """As `factorise`, but with no defence against rounding."""
    matrix = sparse.diags_array(rates.sum(axis=1) + out) - rates
    count, labels = connected_components(rates, connection="strong")
    # A chain that never returns to a state is triangular in the order of its labels.
    cyclic = count < len(out)
    if cyclic and width > WIDE:
        return _iterative(matrix)
    order, back = np.argsort(labels, kind="stable"), np.empty(len(out), dtype=int)
    back[order] = np.arange(len(out))
    try:
        lu = splu(
            matrix[order][:, order].tocsc(),
            permc_spec="MMD_AT_PLUS_A" if cyclic else "NATURAL",
            diag_pivot_thresh=0,
            relax=1,  # with so few jumps from a state, small blocks are a third quicker
            panel_size=3,
            options={"SymmetricMode": True},
        )
    except RuntimeError:  # singular to rounding
        return lambda b, side="N": np.full(len(b), np.nan)
    return lambda b, side="N": lu.solve(b[order], side)[back]


def _iterative(matrix: sparse.csr_array) -> Solve:
    """In three or more dimensions the LU factors would fill the memory."""
    scale, sides = sparse.diags_array(1 / matrix.diagonal()), {"N": matrix, "T": matrix.T.tocsr()}

    def solve(b: np.ndarray, side: str = "N") -> np.ndarray:
        # The method breaks down if its first residual is nearly all zeros, as a start is.
        x = np.random.default_rng(0).random(len(b)) * (scale @ b).mean()
        for _ in range(4):
            x = bicgstab(sides[side], b, x0=x, rtol=1e-12, maxiter=500, M=scale)[0]
            residual = np.abs(b - sides[side] @ x).sum()
            if residual < 1e-9 * b.sum() + 1e-14 * (matrix.diagonal() @ np.abs(x)) + 1e-300:
                return np.maximum(x, 0)
        raise TooLarge(f"{len(b):,} states, in too many dimensions to solve")

    return solve


def _refined(rough: Solve, rates: sparse.csr_array, out: np.ndarray, rounds: int) -> Solve:
    """Correct a solution by its residual, in which fast opposing rates are cancelled in pairs."""
    links = rates.tocoo()

    def solve(b: np.ndarray, side: str = "N") -> np.ndarray:
        x = rough(b, side)
        for _ in range(rounds):
            if side == "N":
                net = np.bincount(links.row, links.data * (x[links.row] - x[links.col]), len(x))
            else:
                flow = sparse.diags_array(x) @ rates
                net = (flow - flow.T).sum(axis=1)
            x = x + rough(b - out * x - net, side)
        return x

    return solve


def busiest(rates: sparse.csr_array, out: np.ndarray, width: float) -> int:
    """The state that is visited most in the first many jumps, over all starts."""
    total = rates.sum(axis=1) + out
    solve = unchecked(rates, out + (1e-14 if width <= WIDE else 1e-3) * total, width)
    return int(np.argmax(total * solve(np.ones(len(out)), "T")))


def _pinned(rates: sparse.csr_array, out: np.ndarray, width: float, pins: int) -> Solve:
    """Eliminate the busiest state last, and by hand.

    Where a chain lingers, the last pivot of an LU is a tiny difference of large rates and
    rounding destroys it. It is also the rate of leaving that state never to return, which
    is a sum of positive terms.
    """
    rest = np.arange(len(out)) != busiest(rates, out, width)
    row, column = rates[~rest].toarray()[0, rest], rates[:, ~rest].toarray()[rest, 0]
    inner = factorise(rates[rest][:, rest], out[rest] + column, width, pins)
    pivot = out[~rest][0] + row @ inner(out[rest])
    if not pivot > 1e-280:
        raise SdelabError(
            "The wait is astronomically long: its mean is above 1e280, too large to compute. Use "
            "a smaller population, or ask sl.exact.distribution what has happened by a given time."
        )
    through = {"N": (row, inner(column)), "T": (column, inner(row, "T"))}

    def solve(b: np.ndarray, side: str = "N") -> np.ndarray:
        link, spread = through[side]
        x, first = np.empty(len(b)), inner(b[rest], side)
        x[~rest] = (b[~rest] + link @ first) / pivot
        x[rest] = first + spread * x[~rest]
        return x

    return solve
