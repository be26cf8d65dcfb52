"""The master equation dp/dt = p Q, solved forward in time."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra
from scipy.special import gammaln, xlogy

from sdelab.exact.chain import WIDE, Chain, TooLarge
from sdelab.exact.linear import Solve, factorise
from sdelab.guards import SdelabError, limits
from sdelab.progress import progress_bar

_BASIS = 60  # the most vectors in a Krylov step
_LADDER = 2.0 ** np.arange(1, 8.1, 0.5)  # the lengths that it tries, in implicit Euler steps
_TOLERANCE, _EXHAUSTED = 1e-11, 1e-14
# The zeros and poles of the (3, 4) Padé approximation to exp(z), which vanishes at infinity.
_ZEROS, _POLES = np.roots([4, 60, 360, 840]), np.roots([1, -16, 120, -480, 840])

Steps = Iterator[tuple[float, np.ndarray, np.ndarray]]


def evolve(chain: Chain, p: np.ndarray, times: np.ndarray, watch: sparse.csr_array) -> Steps:
    """Advance the law p in steps to the last of the sorted `times`, if that is above zero.

    Each step yields the time reached, the law p there, and a row `watch @ p` for each of
    the times that it passed.
    """
    if not times.any():
        return
    total = chain.rates.sum(axis=1)
    fastest = max(total.max(), 1 / times[-1])
    # Rough costs. Explicit steps are cheap but must resolve the fastest rate.
    busy = min(chain.rates.nnz, 50_000 * chain.width)
    explicit = fastest * times[-1] * (busy + 10_000)
    implicit = 1e8 + 2000 * chain.n * np.sqrt(chain.n / chain.width) + 50 * chain.width**3
    if chain.width > WIDE and explicit > 50_000 * limits.states:
        raise TooLarge(f"{chain.n:,} states followed over too many jumps")
    if explicit < implicit or chain.width > WIDE:
        jump = (chain.rates.T + sparse.diags_array(fastest - total)).tocsr() / fastest
        steps = _uniformise(jump, fastest, p, times, watch)
    else:
        steps = _krylov(chain, p, times, watch)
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
        # Only the states within so many jumps of the probability need take part.
        held = np.flatnonzero(p > 1e-50)
        near = np.isfinite(
            dijkstra(jump.T, indices=held, min_only=True, unweighted=True, limit=len(ticks))
        )
        local, watched, ticked = jump[near][:, near], watch[:, near], p[near]
        total, seen = np.zeros(len(ticked)), np.zeros((len(ticks), watch.shape[0]))
        for k, weight in enumerate(weights[:, -1]):
            if weight > 1e-50:
                total += weight * ticked
            if seen.size:
                seen[k] = watched @ ticked
            if k % 32 == 31:
                ticked[ticked < 1e-200] = 0  # arithmetic is slow near underflow
            ticked = local @ ticked
        p = np.bincount(np.flatnonzero(near), total, len(p))
        yield end, p, np.einsum("kt,kw->tw", weights[:, :-1], seen)


def _krylov(chain: Chain, p: np.ndarray, times: np.ndarray, watch: sparse.csr_array) -> Steps:
    """Project the equation on a few implicit Euler steps of p, however stiff the rates are."""
    now, shift, solve = 0.0, min(times[0], times[-1] / 32), None
    while now < times[-1]:
        if now + shift == now:
            raise SdelabError("The rates are too far apart to follow in time. Bring them closer.")
        solve = solve or factorise(chain.rates, np.full(len(p), 1 / shift), chain.width)
        ahead = times[times > now]
        ends = np.unique(np.minimum(np.append(now + shift * _LADDER, ahead[0]), times[-1]))
        ends = ends[ends <= now + shift * _LADDER[-1]]
        for basis, small in _arnoldi(solve, shift, p):
            good = _errors(basis, small, (ends - now) / shift) * np.linalg.norm(p) < _TOLERANCE
            # A step may end anywhere, but must be right at each output time that it passes.
            good &= np.cumsum(~good & (ends >= ahead[0])) == 0
            if good[-1]:
                break
        end = ends[good].max(initial=now)
        if end > now:
            spans = (np.append(ahead[ahead <= end], end) - now) / shift
            weights = _advance(small[:-1], spans)
            weights /= weights @ basis.sum(axis=1, keepdims=True)  # probabilities sum to 1
            p = weights[-1] @ basis
            yield end, np.maximum(p, 0), weights[:-1] @ (watch @ basis.T).T
        if not 8 * shift < end - now < 100 * shift:
            shift, solve = max((end - now) / 24, shift / 16), None
        now = end


def _arnoldi(solve: Solve, shift: float, p: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield a growing orthonormal basis, and the implicit Euler step as a small matrix in it."""
    basis, small = np.zeros((_BASIS + 1, len(p))), np.zeros((_BASIS + 1, _BASIS))
    basis[0] = p / np.linalg.norm(p)
    for m in range(1, _BASIS + 1):
        v = solve(basis[m - 1] / shift, "T")
        for _ in range(2):  # once more, to undo the rounding of the first pass
            overlap = basis[:m] @ v
            v -= overlap @ basis[:m]
            small[:m, m - 1] += overlap
        small[m, m - 1] = np.linalg.norm(v)
        if m % 15 == 0 or small[m, m - 1] < _EXHAUSTED:
            yield basis[:m], small[: m + 1, :m]
        basis[m] = v / small[m, m - 1]


def _errors(basis: np.ndarray, small: np.ndarray, spans: np.ndarray) -> np.ndarray:
    """How much the last three vectors of the basis still change the answer after each span."""
    if small[-1, -1] < _EXHAUSTED:
        return np.zeros(len(spans))
    change = _advance(small[:-1], spans)
    mass = basis.sum(axis=1)
    leaked = np.abs(change @ mass - mass[0])  # two answers could agree by both fading away
    change[:, :-3] -= _advance(small[:-4, :-3], spans)
    return np.abs(change).max(axis=1) + 1e-6 * leaked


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
    return np.where(np.abs(rows) < 1e100, rows, np.nan)
