"""What a capable student would write: plain Numba loops, and NumPy over paths.

All use NumPy's Generator, which in Numba is several times faster than `np.random.normal`.
"""

import math

import numpy as np
from numba import njit

START = (100.0, 80.0, 20.0)
K, LAM, MU, M, THETA, DELTA = 400.0, 0.06, 3.4, 15.5, 10.0, 8.3
CHANGES = np.array([[1, 0, 0], [-1, 0, 0], [-1, 1, 0], [0, -1, 0], [0, 0, 1], [0, 0, -1]], float)


def tilapia_rates(S, I, P, r=7.0, a=15.0):  # numbers or arrays
    caught = I * P / (I + a)
    return r * S, r * S * (S + I) / K, LAM * S * I, M * caught + MU * I, THETA * caught, DELTA * P


_rates = njit(tilapia_rates, inline="always", error_model="numpy")


@njit(error_model="numpy")
def tilapia_diffusion(
    rng: np.random.Generator, paths: int, end: float, dt: float, r: float, a: float, halve: bool
) -> np.ndarray:
    """Euler–Maruyama: P at the end under halving, or else S under a cut-off at zero."""
    out = np.empty(paths)
    for path in range(paths):
        (S, I, P), t = START, 0.0
        while end - t > 1e-12:
            a1, a2, a3, a4, a5, a6 = _rates(S, I, P, r, a)
            infection = math.sqrt(a3) * rng.standard_normal()
            kick_s = math.sqrt(a1) * rng.standard_normal() - math.sqrt(a2) * rng.standard_normal()
            kick_i = infection - math.sqrt(a4) * rng.standard_normal()
            kick_p = math.sqrt(a5) * rng.standard_normal() - math.sqrt(a6) * rng.standard_normal()
            h = min(dt, end - t)
            while True:
                root = math.sqrt(h)
                s = S + (a1 - a2 - a3) * h + (kick_s - infection) * root
                i = I + (a3 - a4) * h + kick_i * root
                p = P + (a5 - a6) * h + kick_p * root
                if not halve or min(s, i, p) >= 0:
                    break
                h /= 2
            S, I, P, t = max(s, 0.0), max(i, 0.0), max(p, 0.0), t + h
        out[path] = P if halve else S
    return out


@njit(error_model="numpy")
def tilapia_jumps(rng: np.random.Generator, paths: int, end: float) -> np.ndarray:
    """S at the end, by Gillespie's algorithm."""
    out = np.empty(paths)
    for path in range(paths):
        (S, I, P), t = START, 0.0
        while True:
            a1, a2, a3, a4, a5, a6 = _rates(S, I, P, 7.0, 15.0)
            total = a1 + a2 + a3 + a4 + a5 + a6
            t += rng.standard_exponential() / total
            if t > end:
                break
            pick = rng.random() * total
            if pick < a1:
                S += 1
            elif pick < a1 + a2:
                S -= 1
            elif pick < a1 + a2 + a3:
                S, I = S - 1, I + 1
            elif pick < a1 + a2 + a3 + a4:
                I -= 1
            elif pick < total - a6:
                P += 1
            else:
                P -= 1
        out[path] = S
    return out


@njit(error_model="numpy")
def sir_jumps(rng: np.random.Generator, paths: int, end: float) -> np.ndarray:
    """S at the end of an epidemic among 100,000 people."""
    out = np.empty(paths)
    for path in range(paths):
        S, I, t = 99_900.0, 100.0, 0.0
        while True:
            infection = 2e-6 * S * I
            total = infection + 0.1 * I
            t += rng.standard_exponential() / total
            if t > end:
                break
            if rng.random() * total < infection:
                S, I = S - 1, I + 1
            else:
                I -= 1
        out[path] = S
    return out


@njit(error_model="numpy")
def competition_exits(rng: np.random.Generator, paths: int) -> np.ndarray:
    """Exit times of competition_1, with one noise for each species."""
    out = np.empty(paths)
    for path in range(paths):
        y1, y2, steps = 15.0, 15.0, 0
        while y1 >= 1 and y2 >= 1 and steps < 1000:
            d1, d2 = 0.40 + 0.01 * y1 + 0.022 * y2, 0.75 + 0.005 * y1 + 0.0067 * y2
            y1 += (0.84 - d1) * y1 * 0.1 + math.sqrt((0.84 + d1) * y1 * 0.1) * rng.standard_normal()
            y2 += (0.90 - d2) * y2 * 0.1 + math.sqrt((0.90 + d2) * y2 * 0.1) * rng.standard_normal()
            steps += 1
        out[path] = 0.1 * steps
    return out


def numpy_diffusion(rng: np.random.Generator, paths: int, end: float, dt: float) -> np.ndarray:
    """S at the end, stepping all paths at once."""
    x = np.repeat(np.array(START)[:, None], paths, axis=1)
    for _ in range(round(end / dt)):
        means = np.array(tilapia_rates(*x)) * dt
        x = np.maximum(
            x + CHANGES.T @ (means + np.sqrt(means) * rng.standard_normal((6, paths))), 0
        )
    return x[0]


def numpy_jumps(rng: np.random.Generator, paths: int, end: float) -> np.ndarray:
    """S at the end, with one event for every unfinished path at a time."""
    x, t, ends = np.repeat(np.array(START)[:, None], paths, axis=1), np.zeros(paths), []
    while len(t):
        bounds = np.cumsum(tilapia_rates(*x), axis=0)
        with np.errstate(divide="ignore"):
            t += rng.standard_exponential(len(t)) / bounds[-1]
        if (over := t > end).any():
            ends.append(x[0, over])
            x, t, bounds = x[:, ~over], t[~over], bounds[:, ~over]
        x += CHANGES.T[:, (bounds <= rng.random(len(t)) * bounds[-1]).sum(axis=0)]
    return np.concatenate(ends)
