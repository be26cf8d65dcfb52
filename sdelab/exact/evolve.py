"""The master equation dp/dt = p Q, solved forward in time."""

from collections.abc import Callable, Iterator
from functools import lru_cache

import numpy as np
from scipy import sparse
from scipy.linalg import expm
from scipy.sparse.csgraph import dijkstra
from scipy.sparse.linalg import SuperLU, splu
from scipy.special import gammaln, xlogy

from sdelab.exact.chain import WIDE, Chain, Links, TooLarge
from sdelab.exact.krylov import (
    ABOVE,
    BASIS,
    BELOW,
    EXHAUSTED,
    POLES,
    advance,
    advance_in_turn,
    arnoldi,
    errors,
    powers,
)
from sdelab.exact.linear import factorise
from sdelab.exact.timeline import within
from sdelab.guards import SdelabError, limits
from sdelab.progress import progress_bar

_LADDER = 2.0 ** np.arange(1, 8.1, 0.5)  # the lengths that it tries, in implicit Euler steps
_STIFF = 1500  # jumps out of the busiest state, past which explicit steps are too dear
_HOPELESS = "The law moves too fast for its width to be followed. Use sl.simulate."
_TOLERANCE = 1e-11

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
        for basis, small in arnoldi(solve, shift, p):
            good = errors(basis, small, (ends - now) / shift) * np.linalg.norm(p) < _TOLERANCE
            # A step may end anywhere, but must be right at each output time that it passes.
            good &= np.cumsum(~good & (ends >= ahead[0])) == 0
            if good[-1]:
                break
        end = ends[good].max(initial=now)
        if end > now:
            spans = (np.append(ahead[ahead <= end], end) - now) / shift
            weights = advance(small[:-1], spans)
            weights /= weights @ basis.sum(axis=1, keepdims=True)  # probabilities sum to 1
            p = weights[-1] @ basis
            yield end, np.maximum(p, 0), weights[:-1] @ (watch @ basis.T).T
        if not 8 * shift < end - now < 100 * shift:
            shift, solve = max((end - now) / 24, shift / 16), None
        now = end


@np.errstate(over="ignore", invalid="ignore")
def project(
    chain: Chain, p: np.ndarray, times: np.ndarray, watch: sparse.csr_array | None, tolerance: float
) -> np.ndarray:
    """A row `watch @ p`, or else p itself, for each of the sorted `times`, which are above zero.

    A few figures converge long before the whole law does, so one Krylov basis serves for all the
    times where `evolve` would take many. The rates may be negative.
    """
    if (late := times > 300 * times[0]).any():
        return np.vstack([project(chain, p, times[at], watch, tolerance) for at in (~late, late)])
    tangled = chain.width > 2 and chain.rates.nnz > 9 * chain.n  # so its factors are dear
    if abs(chain.rates).sum(axis=1).max() * times[-1] < _STIFF * (30 if tangled else 1):
        return np.array([*_multiply_out(_forward(chain), p, times, watch, tolerance)])
    shift, norm = np.sqrt(times[0]) * np.sqrt(times[-1]) / 14, np.linalg.norm(p)
    solve = factorise(chain.rates, np.full(len(p), 1 / shift), chain.width)
    probes = np.unique(times[np.geomspace(1, len(times), 5).round().astype(int) - 1]) / shift
    for basis, small in arnoldi(solve, shift, p, BASIS if chain.width < 2 else 2 * BASIS):
        seen = norm * (basis if watch is None else (watch @ basis.T).T)
        change = advance(small[:-1], probes)
        if small[-1, -1] >= EXHAUSTED:
            faded = np.abs(norm * change @ basis.sum(axis=1) - p.sum()).max()
            change[:, :-5] -= advance(small[:-6, :-5], probes)
            if not np.abs(change @ seen).sum(axis=1).max() + 1e-3 * faded < tolerance:
                continue
        return advance_in_turn(small[:-1], times / shift) @ seen
    # No small basis holds a law that travels many times its own width.
    if tangled and chain.rates.nnz > 200_000:
        raise TooLarge(_HOPELESS)  # each length of step would take many seconds
    rows = _march(chain, p, times, watch, times[-1] / 16)
    for steps in 2 ** np.arange(5, 13):
        before, rows = rows, _march(chain, p, times, watch, times[-1] / steps)
        if not np.abs(rows).max() < 1e6:
            break
        if np.abs(rows - before).sum(axis=1).max() < 300 * tolerance:  # rows is far better
            return rows
    raise TooLarge(_HOPELESS)


def _forward(chain: Chain) -> sparse.csr_array:
    """The matrix of dp/dt."""
    return (chain.rates.T - sparse.diags_array(chain.rates.sum(axis=1))).tocsr()


def _multiply_out(
    forward: sparse.csr_array,
    p: np.ndarray,
    times: np.ndarray,
    watch: sparse.csr_array | None,
    tolerance: float,
) -> Iterator[np.ndarray]:
    """The rows of `project`, from polynomials in the matrix, so that nothing is factorised."""
    now, span = 0.0, times[-1]
    while now < times[-1]:
        basis, small, size = powers(forward, p)
        span, allowed = min(1.5 * span, times[-1] - now), tolerance / times[-1] / size
        for _ in range(100):
            weights = expm(span * small)[:, 0]
            error = np.abs(weights[-1] * basis[-1]).sum()
            if error < allowed * span and np.abs(weights).sum() < 1e3:  # or else they cancel
                break
            span *= 0.7
        if not error < allowed * span or size > 1e6:
            raise TooLarge(_HOPELESS)
        end = times[-1] if span == times[-1] - now else now + span
        if (passed := times[(now < times) & (times <= end)] - now).size:
            seen = basis if watch is None else (watch @ basis.T).T
            yield from (size * np.einsum("k,ki", expm(t * small)[:, 0], seen) for t in passed)
        now, p = end, size * np.einsum("k,ki", weights, basis)


def _march(
    chain: Chain, p: np.ndarray, times: np.ndarray, watch: sparse.csr_array | None, longest: float
) -> np.ndarray:
    """Even steps of the Padé approximation, as partial fractions. Their order is seven."""
    forward = _forward(chain).tocsc()
    poles = POLES[POLES.imag > 0]
    residues = np.polyval(ABOVE, poles) / np.polyval(np.polyder(BELOW), poles)

    @lru_cache(maxsize=2)
    def factors(dt: float) -> list[SuperLU]:
        return [
            splu(
                dt * forward - pole * sparse.eye_array(len(p), format="csc"), "MMD_AT_PLUS_A", 0.01
            )
            for pole in poles
        ]

    rows = []
    for gap in np.diff(times, prepend=0):
        # Halving `longest` must shorten the step even in a short gap.
        steps = int(gap / longest + np.log2(times[-1] / longest) - 2.5)
        for _ in range(steps):
            lus = factors(float(f"{gap / steps:.12g}"))
            p = 2 * (residues @ np.array([lu.solve(p + 0j) for lu in lus])).real
        rows.append(p if watch is None else watch @ p)
    return np.array(rows)


def integrate(
    links: Callable[[float], Links],
    p: np.ndarray,
    start: float,
    end: float,
    tolerance: float,
    stiff: float = _STIFF,
) -> np.ndarray:
    """The law at `end`, under rates that change smoothly with time. See `_STIFF` for `stiff`."""
    from scipy.integrate import DOP853, Radau

    @lru_cache(maxsize=4)
    def rates(t: float) -> np.ndarray:
        return links(within(t, start, end)).rates

    _, sources, targets = links((start + end) / 2)
    each, shape = np.arange(len(sources)), (len(sources), len(p))
    leave, enter = (
        sparse.csr_array((np.ones(len(each)), (each, x)), shape) for x in (sources, targets)
    )
    net = (enter - leave).T.tocsr()

    def slope(t: float, p: np.ndarray) -> np.ndarray:
        return net @ (rates(t) * p[sources])

    def jacobian(t: float, _: np.ndarray) -> sparse.csc_array:
        return (net @ sparse.diags_array(rates(t)) @ leave).tocsc()

    fastest = max(np.bincount(sources, rates(t)).max() for t in np.linspace(start, end, 4))
    if fastest * (end - start) < stiff:
        solver = DOP853(slope, start, p, end, rtol=tolerance, atol=tolerance / len(p))
    else:
        loose = 0.1 * tolerance ** (2 / 3)  # it estimates its error at a lower order than it has
        solver = Radau(slope, start, p, end, rtol=loose, atol=loose / len(p), jac=jacobian)
    while solver.status == "running":
        solver.step()
    if solver.status == "failed":
        raise SdelabError(
            f"The rates change too fast to follow near t = {solver.t:g}. Is one infinite there?"
        )
    return solver.y
