"""Equilibria of small random models, against substitution and against long runs of the ODE.

Each model is drawn in units of order 1, where SciPy follows it with rates that Python works out.
sdelab gets the same model with every variable in other units, from 1e-12 to 1e12.
"""

import math
import os

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import sdelab as sl

SEEDS = range(*map(int, os.environ.get("SDELAB_RANDOM_MODELS", "0:12").split(":")))
RATIONAL = ["1", "{x}", "{x}", "{x}*{y}", "{x}/(0.5 + {x})", "{x}**2/(1 + {x}**2)"]
RATIONAL += ["{x}*{y}/({x} + {y})", "1/(1 + {y}**2)", "min({x}, 0.8)", "abs({y} - 1.1)"]
OTHERS = ["{x}**0.75", "{x}*exp(-{y})", "(1 - exp(-{x}))", "log(1 + {x})", "tanh(2*{y})"]
OTHERS += ["{x}**2.5/(1 + {x}**2.5)"]
FUNCTIONS = {"exp": np.exp, "log": np.log, "tanh": np.tanh}


def draw(seed):
    """The names, and each one's gains and losses. A loss stops when its variable is gone."""
    rng = np.random.default_rng(seed)
    names, shapes = list("XYZ"[: rng.integers(1, 4)]), RATIONAL + OTHERS * (seed % 2)

    def term():
        x, y = rng.choice(names, 2)
        return f"{rng.uniform(0.3, 3):.2f}*" + rng.choice(shapes).format(x=x, y=y)

    rows = []
    for x in names:
        gains = [f"{x}*" * rng.integers(2) + term() for _ in range(rng.integers(1, 3))]
        losses = [f"-{x}*{term()}" for _ in range(rng.integers(1, 3))]
        rows.append(gains + losses + [f"-0.2*{x}*{x}*{x}"] * rng.integers(2))
    return names, rows, 10.0 ** (rng.integers(-12, 13, len(names)) * (seed % 4 > 1)), rng


@pytest.mark.parametrize("seed", SEEDS)
@np.errstate(all="ignore")
def test_every_point_is_still_and_every_run_ends_at_one(seed):
    names, rows, units, rng = draw(seed)
    lines = [f"{x} = n{x}/u{x}\nn{x}' = u{x}*({' + '.join(row)})" for x, row in zip(names, rows)]
    start = {f"n{x}": u for x, u in zip(names, units)}
    model = sl.SDE("\n".join(lines), start, {f"u{x}": u for x, u in zip(names, units)})
    points = sl.equilibria(model)
    states = np.reshape([list(e.state.values()) for e in points], (-1, len(names))) / units
    code = [compile(f"[{', '.join(row)}]", "rates", "eval") for row in rows]
    story = f"{model}\n{points}"

    def terms(x):
        values = FUNCTIONS | dict(zip(names, x))
        return [[0 if math.isnan(term) else term for term in eval(row, values)] for row in code]

    def run(x, t_end):
        def far(t, x):
            return np.abs(x).max() - 1e4

        far.terminal = True
        how = {"method": "LSODA", "rtol": 1e-9, "atol": 1e-14, "events": far}
        return solve_ivp(lambda t, x: [*map(sum, terms(x.clip(0)))], (0, t_end), x, **how).y.T

    for e, x in zip(points, states):
        assert all(abs(sum(row)) <= 1e-9 * sum(map(abs, row)) for row in terms(x)), story
        rates = np.abs(e.eigenvalues.real)
        if e.feasible and e.stability != "undecided" and x.max() < 100 and rates.min() > 0.02:
            nudge = 1e-6 * rng.uniform(0.5, 1, len(x)) * np.where(x > 0, x, 1e-3)
            gaps = np.abs(run(x + nudge, 12 / rates[0]) - x).max(axis=1)
            assert (gaps[-1] < gaps[0]) == (e.stability == "stable"), story
    for x in rng.uniform(0.05, 3, (3, len(names))):
        before = run(x, 100)[-1]
        end = run(before, 30)[-1] if before.max() < 1e3 else np.inf * before
        if np.abs(end - before).max() < 1e-9 and not any(e.family for e in points):
            gaps = np.abs(states - end).max(axis=1)
            assert gaps.size and gaps.min() < 1e-5, f"{story}\nA run ends at {end}."
            assert points[gaps.argmin()].stability != "unstable" or end.min() < 1e-9, story
