"""Equilibria by Newton's method from many starts, for flows that algebra cannot solve."""

import numpy as np
import sympy as sp

from sdelab.analysis.flow import Flow


def most_found(flow: Flow) -> int:
    """How many equilibria can be examined in a second or two."""
    return int(np.clip(40_000 / flow.size, 3, 50))


def search(flow: Flow) -> list[tuple[np.ndarray, bool]]:
    """The equilibria found, nearest to the start first, each with whether it is isolated."""
    n = len(flow.names)
    rng = np.random.default_rng(0)
    shape = (int(np.clip(20_000 / n**2, 6, 600)), n)
    # Roots lie near the numbers in the model or their ratios, or where a species is absent.
    numbers = [*flow.start, *flow.params.values(), *sp.Tuple(*flow.drift).atoms(sp.Number), 1]
    scales = np.log(sorted({abs(float(v)) for v in numbers} - {0, np.inf})).clip(-100, 100)
    level = rng.uniform(scales[0] - 1, scales[-1] + 2, (shape[0], 1))
    level[::3] = (np.ptp(scales) + 2) * rng.uniform(-1, 1, level[::3].shape)
    spread = rng.normal(size=shape) * rng.choice([0, 1, 3], (shape[0], 1))
    starts = np.exp(level + spread) * rng.choice([1, 0, -1], shape, p=[0.75, 0.15, 0.1])
    roots = _newton(flow, np.vstack([flow.start, np.zeros(n), starts]))
    distance = np.linalg.norm(roots - flow.start, axis=1)
    roots = roots[np.lexsort((distance, (roots < 0).any(axis=1)))]
    found: list[tuple[np.ndarray, bool]] = []
    while len(roots) and len(found) < most_found(flow):
        x = roots[0]
        flat = _flat(flow, x)  # Rounding blurs such a root far more than a simple one.
        same = np.isclose(roots, x, rtol=1e-3 if flat else 1e-6, atol=0).all(axis=1)
        isolated = not flat or _is_isolated(flow, x)
        if not isolated:  # One point stands for all the like ones with the same species absent.
            same |= _flat(flow, roots) & ((roots == 0) | (x != 0)).all(axis=1)
        found.append((x, isolated))
        roots = roots[~same]
    return found


def _newton(flow: Flow, x: np.ndarray) -> np.ndarray:
    """The roots that the starts x lead to. A step is shortened until it is an improvement."""
    fractions = np.array([1, 0.5, 0.1, 0.01, 0.001])[:, None, None]
    roots = []
    with np.errstate(all="ignore"):
        for _ in range(min(80, 200_000 // flow.size)):
            f = flow.at(flow.equations, x)
            jacobian = np.nan_to_num(flow.jacobian(x), posinf=0, neginf=0)
            weight = 1 / np.maximum(np.abs(jacobian).max(axis=2), 1e-300)
            step = (np.linalg.pinv(jacobian * weight[..., None]) @ (f * weight)[..., None])[..., 0]
            settled = (np.abs(step) <= 1e-13 * np.abs(x)).all(axis=1)
            roots.append(x[settled])
            tries = x - fractions * step
            miss = np.linalg.norm(flow.at(flow.equations, tries) * weight, axis=2)
            better = miss < np.linalg.norm(f * weight, axis=1)
            roots.append(x[~settled & ~better.any(axis=0)])
            x = tries[better.argmax(axis=0), np.arange(len(x))][~settled & better.any(axis=0)]
            if not len(x):
                break
        x = np.vstack([*roots, x])
        # Newton only creeps up on zero, so try zero itself.
        zeroed = np.where(np.abs(x) < 1e-7 * np.abs(x).max(axis=1, initial=1)[:, None], 0, x)
        x = np.where(is_root(flow, zeroed)[:, None], zeroed, x)
        return x[is_root(flow, x)]


def is_root(flow: Flow, x: np.ndarray) -> np.ndarray:
    """Whether each state is an equilibrium but for rounding."""
    # Far out, exp(-x) underflows to a zero that is no root.
    floored = [
        f.replace(sp.exp, lambda u: sp.exp(sp.Max(u, -300, evaluate=False), evaluate=False))
        for f in flow.equations
    ]
    miss = np.abs(flow.at(floored, x))
    return (np.isfinite(miss) & (miss <= 1e-12 * flow.sizes(flow.equations, x))).all(axis=-1)


def _flat(flow: Flow, x: np.ndarray) -> np.ndarray:
    """Whether the Jacobian is singular, as it is all along a line of equilibria."""
    sizes = np.nan_to_num(flow.sizes(flow.slopes, x)).reshape(*x.shape, -1)
    scaled = np.nan_to_num(flow.jacobian(x)) / np.maximum(sizes.max(axis=-1, keepdims=True), 1e-300)
    return np.linalg.svd(scaled, compute_uv=False)[..., -1] < 1e-7


def _is_isolated(flow: Flow, x: np.ndarray) -> bool:
    """Whether Newton's method comes straight back after a nudge in the flattest direction."""
    reach = 1e-2 * (np.linalg.norm(x) or 1)
    nudge = reach * np.linalg.svd(np.nan_to_num(flow.jacobian(x)))[2][-1]
    gaps = np.linalg.norm(_newton(flow, np.array([x + nudge, x - nudge])) - x, axis=1)
    return not np.any(np.abs(gaps - reach) < reach / 10)
