"""Linear systems of an absorbing chain, accurate even when absorption takes almost for ever."""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from sdelab.exact.chain import TooLarge
from sdelab.guards import SdelabError, limits

Solve = Callable[..., np.ndarray]


def split(rates: sparse.csr_array, inside: np.ndarray) -> tuple[sparse.csr_array, np.ndarray]:
    """The rates among the states of a mask, and each one's rate of leaving them."""
    rows = rates[inside]
    return rows[:, inside], rows @ (~inside).astype(float)


def factorise(rates: sparse.csr_array, out: np.ndarray, width: float) -> Solve:
    """Return a solver of A x = b, or with "T" of x A = b, where -A is the chain's generator.

    `out` is each state's rate of absorption. So solve(start, "T") is the mean time spent in
    each state, and solve(out) is the chance of absorption, which is 1.
    """
    solve = sparse_lu(rates, out, width)
    return solve if _error(solve, out) < 1e-9 else _pinned(rates, out, width, 8)


def _error(solve: Solve, out: np.ndarray) -> float:
    return np.abs(solve(out) - 1).max()


def sparse_lu(rates: sparse.csr_array, out: np.ndarray, width: float) -> Solve:
    matrix = sparse.diags_array(rates.sum(axis=1) + out) - rates
    count, labels = connected_components(rates, connection="strong")
    # A chain that never returns to a state is triangular in the order of its labels.
    cyclic = count < len(out)
    if cyclic and width**2 > 2 * limits.states:
        raise TooLarge(f"{len(out):,} states, in too many dimensions to solve")
    order, back = np.argsort(labels, kind="stable"), np.empty(len(out), dtype=int)
    back[order] = np.arange(len(out))
    try:
        lu = splu(
            matrix[order][:, order].tocsc(),
            permc_spec="MMD_AT_PLUS_A" if cyclic else "NATURAL",
            diag_pivot_thresh=0,
            options={"SymmetricMode": True},
        )
    except RuntimeError:  # singular to rounding
        return lambda b, side="N": np.full(len(b), np.nan)
    return lambda b, side="N": lu.solve(b[order], side)[back]


def busiest(rates: sparse.csr_array, out: np.ndarray, width: float) -> int:
    """The state that is visited most in the first billion jumps, over all starts."""
    total = rates.sum(axis=1) + out
    solve = sparse_lu(rates, out + 1e-9 * total, width)
    return int(np.argmax(total * solve(np.ones(len(out)), "T")))


def _pinned(rates: sparse.csr_array, out: np.ndarray, width: float, tries: int) -> Solve:
    """Eliminate the busiest state last, and by hand.

    Where a chain lingers, the last pivot of an LU is a tiny difference of large rates and
    rounding destroys it. It is also the rate of leaving that state never to return, which
    is a sum of positive terms.
    """
    rest = np.arange(len(out)) != busiest(rates, out, width)
    row, column = rates[~rest].toarray()[0, rest], rates[:, ~rest].toarray()[rest, 0]
    others, leave = rates[rest][:, rest], out[rest] + column
    inner = sparse_lu(others, leave, width)
    if not _error(inner, leave) < (1e-9 if tries else 1e-5):
        if not tries:
            raise SdelabError(
                "This model's slowest changes are astronomically slower than its fastest, and "
                "rounding would spoil the answer. Bring the rates closer together."
            )
        inner = _pinned(others, leave, width, tries - 1)
    pivot = out[~rest][0] + row @ inner(out[rest])
    if not pivot > 1e-280:
        raise SdelabError(
            "The wait is astronomically long: its mean is above 1e280, too large to compute. Use "
            "a smaller population, or ask sl.exact.distribution what has happened by a given time."
        )
    through = {"N": (row, inner(column)), "T": (column, inner(row, "T"))}

    def solve(b: np.ndarray, side: str = "N") -> np.ndarray:
        link, spread = through[side]
        x, direct = np.empty(len(b)), inner(b[rest], side)
        x[~rest] = (b[~rest] + link @ direct) / pivot
        x[rest] = direct + spread * x[~rest]
        return x

    return solve
