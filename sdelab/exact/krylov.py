"""Krylov bases: a few vectors that hold a law's future, and the small equation among them."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np
from scipy import sparse

from sdelab.exact.linear import Solve

BASIS = 60  # the most vectors in a step
EXHAUSTED = 1e-14
# The (3, 4) Padé approximation to exp(z), which vanishes at infinity.
ABOVE, BELOW = [4, 60, 360, 840], [1, -16, 120, -480, 840]
_ZEROS, POLES = np.roots(ABOVE), np.roots(BELOW)


def powers(forward: sparse.csr_array, p: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
    """A basis for p times the powers of the matrix, the matrix in that basis, and the length of p.

    Each vector is set square to the last two alone, which is far cheaper than to all. `einsum`
    wakes no threads, which would cost more here than they save.
    """
    basis, small = np.empty((BASIS + 1, len(p))), np.zeros((BASIS + 1, BASIS + 1))
    basis[0] = p / (size := np.einsum("i,i", p, p) ** 0.5)
    for m in range(BASIS):
        v, last = forward @ basis[m], slice(max(m - 1, 0), m + 1)
        small[last, m] = np.einsum("ki,i", basis[last], v)
        v -= np.einsum("k,ki", small[last, m], basis[last])
        small[m + 1, m] = np.einsum("i,i", v, v) ** 0.5
        np.multiply(v, 1 / (small[m + 1, m] or 1), out=basis[m + 1])
    return basis, small, size


def arnoldi(
    solve: Solve, shift: float, p: np.ndarray, most: int = BASIS
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield a growing orthonormal basis, and the implicit Euler step as a small matrix in it."""
    basis, small = np.zeros((most + 1, len(p))), np.zeros((most + 1, most))
    basis[0] = p / np.linalg.norm(p)
    for m in range(1, most + 1):
        v = solve(basis[m - 1] / shift, "T")
        for _ in range(2):  # once more, to undo the rounding of the first pass
            overlap = basis[:m] @ v
            v -= overlap @ basis[:m]
            small[:m, m - 1] += overlap
        small[m, m - 1] = np.linalg.norm(v)
        if m % 15 == 0 or small[m, m - 1] < EXHAUSTED:
            yield basis[:m], small[: m + 1, :m]
        basis[m] = v / small[m, m - 1]


def errors(basis: np.ndarray, small: np.ndarray, spans: np.ndarray) -> np.ndarray:
    """How much the last three vectors of the basis still change the answer after each span."""
    if small[-1, -1] < EXHAUSTED:
        return np.zeros(len(spans))
    change = advance(small[:-1], spans)
    mass = basis.sum(axis=1)
    leaked = np.abs(change @ mass - mass[0])  # two answers could agree by both fading away
    change[:, :-3] -= advance(small[:-4, :-3], spans)
    return np.abs(change).max(axis=1) + 1e-6 * leaked


def advance(small: np.ndarray, spans: np.ndarray) -> np.ndarray:
    """The weights of the basis after each span, or NaN where they blow up."""
    rows = [_exponential(small, span)[:, 0] for span in spans]
    return np.where(np.abs(rows) < 1e100, rows, np.nan)


def advance_in_turn(small: np.ndarray, spans: np.ndarray) -> np.ndarray:
    """The same, from each span to the next, so that even gaps share one exponential."""
    step = lru_cache(maxsize=8)(lambda gap: _exponential(small, gap))
    rows = [np.eye(len(small))[0]]
    for gap in np.diff(spans, prepend=0):
        rows.append(step(float(f"{gap:.12g}")) @ rows[-1])
    return np.array(rows[1:])


def _exponential(small: np.ndarray, span: float) -> np.ndarray:
    """exp(span (1 - 1/small)), without inverting `small`."""
    z, step = span / 512 * (small - np.eye(len(small))), 4 * small
    for zero, pole in zip(_ZEROS, POLES):
        step = np.linalg.solve(z - pole * small, (z - zero * small) @ step)
    step = np.linalg.solve(z - POLES[-1] * small, step).real
    with np.errstate(all="ignore"):
        return np.linalg.matrix_power(step, 512)
