"""The master equation dp/dt = p Q, solved forward in time."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.special import gammaln, xlogy

from sdelab.exact.chain import Chain
from sdelab.exact.linear import Solve, factorise
from sdelab.guards import SdelabError, limits
from sdelab.progress import progress_bar

_BASIS = 60  # the most vectors in a Krylov step
# The zeros and poles of the (3, 4) Padé approximation to exp(z), which vanishes at infinity.
_ZEROS, _POLES = np.roots([4, 60, 360, 840]), np.roots([1, -16, 120, -480, 840])

Steps = Iterator[tuple[float, np.ndarray, np.ndarray]]


def evolve(chain: Chain, times: np.ndarray, watch: sparse.csr_array) -> Steps:
    """Advance in steps to the last of the sorted `times`, which are above zero.

    Each step yields the time reached, the law p there, and a row `watch @ p` for each of
    the times that it passed.
    """
    total = chain.rates.sum(axis=1)
    fastest = max(total.max(), 1 / times[-1])
    # Rough costs. Explicit steps are cheap but must resolve the fastest rate.
    explicit = fastest * times[-1] * (chain.rates.nnz + 10_000)
    implicit = 3e7 + 10_000 * chain.n + 50 * chain.width**3
    too_wide = chain.width**2 > 2 * limits.states and explicit < 1e11
    if explicit < implicit or too_wide:
        jump = (chain.rates.T + sparse.diags_array(fastest - total)).tocsr() / fastest
        steps = _uniformise(jump, fastest, chain.start(), times, watch)
    else:
        steps = _krylov(chain, times, watch)
    with progress_bar(None, "master equation") as report:
        for step in steps:
            report(step[0] / times[-1])
            yield step


def _uniformise(
    jump: sparse.csr_array, rate: float, p: np.ndarray, times: np.ndarray, watch: sparse.csr_array
) -> Steps:
    """Let a Poisson clock tick at the fastest rate, and sum over its number of ticks."""
    edges = np.linspace(0, times[-1], int(rate * times[-1] / 2000) + 2)
    for now, end in zip(edges, edges[1:]):
        means = rate * (np.append(times[(times > now) & (times <= end)], end) - now)
        ticks = np.arange(int(means[-1] + 9 * np.sqrt(means[-1]) + 30))[:, None]
        weights = np.exp(xlogy(ticks, means) - means - gammaln(ticks + 1))
        weights /= weights.sum(axis=0)
        ticked, p, seen = p, np.zeros(len(p)), np.zeros((len(ticks), watch.shape[0]))
        for k, weight in enumerate(weights[:, -1]):
            if weight > 1e-60:
                p += weight * ticked
            if watch.shape[0]:
                seen[k] = watch @ ticked
            ticked = jump @ ticked
        yield end, p, weights[:, :-1].T @ seen


def _krylov(chain: Chain, times: np.ndarray, watch: sparse.csr_array) -> Steps:
    """Project the equation on a few implicit Euler steps of p, however stiff the rates are."""
    p, now, step, shift = chain.start(), 0.0, times[-1], 0.0
    while now < times[-1]:
        ahead = times[times > now]
        # One projection serves a limited range of times.
        end = min(now + step, times[-1], now + 100 * (ahead[0] - now) + now)
        step = end - now
        if step <= 0:
            raise SdelabError("The rates are too far apart to follow in time. Bring them closer.")
        if not 4 * shift <= step <= 64 * shift:
            shift = step / 32
            solve = factorise(chain.rates, np.full(len(p), 1 / shift), chain.width)
        spans = (np.append(ahead[ahead <= end], end) - now) / shift
        projection = _project(solve, shift, p, spans)
        if projection is None:
            step /= 2
            continue
        basis, weights = projection
        now, p = end, weights[-1] @ basis
        step *= 8 if len(basis) <= _BASIS / 3 else 1.5 if len(basis) < _BASIS else 1
        yield now, np.maximum(p, 0), weights[:-1] @ (watch @ basis.T).T


def _project(
    solve: Solve, shift: float, p: np.ndarray, spans: np.ndarray
) -> tuple[np.ndarray, np.ndarray] | None:
    """Arnoldi's method: a basis, and its weights after each span; None if they do not settle."""
    basis, small = np.zeros((_BASIS + 1, len(p))), np.zeros((_BASIS + 1, _BASIS))
    norm = np.linalg.norm(p)
    basis[0] = p / norm
    for m in range(1, _BASIS + 1):
        v = solve(basis[m - 1] / shift, "T")
        for _ in range(2):  # once more, to undo the rounding of the first pass
            overlap = basis[:m] @ v
            v -= overlap @ basis[:m]
            small[:m, m - 1] += overlap
        small[m, m - 1] = np.linalg.norm(v)
        done = small[m, m - 1] < 1e-14
        if not done and m % 10 == 0:
            ends = np.array([spans[0], spans[-1]])
            change = _advance(small[:m, :m], ends)
            change[:, :-3] -= _advance(small[: m - 3, : m - 3], ends)
            done = np.abs(change).max() < 1e-11
        if done:
            return basis[:m], norm * _advance(small[:m, :m], spans)
        basis[m] = v / small[m, m - 1]
    return None


def _advance(small: np.ndarray, spans: np.ndarray) -> np.ndarray:
    """The first column of exp(span (1 - 1/small)), without inverting `small`, for each span."""
    rows = []
    for span in spans:
        z, step = span / 512 * (small - np.eye(len(small))), 4 * small
        for zero, pole in zip(_ZEROS, _POLES):
            step = np.linalg.solve(z - pole * small, (z - zero * small) @ step)
        step = np.linalg.solve(z - _POLES[-1] * small, step).real
        with np.errstate(all="ignore"):
            rows.append(np.linalg.matrix_power(step, 512)[:, 0])
    return np.nan_to_num(rows, nan=1e100, posinf=1e100, neginf=1e100)
