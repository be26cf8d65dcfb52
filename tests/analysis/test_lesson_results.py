"""The formulas and numbers of the tilapia and shrimp lessons.

Functions are lifted out of the notebooks themselves, so a slip there fails here.
"""

import ast
import json
from pathlib import Path

import numpy as np
import pytest
import sympy as sp
from scipy import sparse
from scipy.interpolate import RegularGridInterpolator
from scipy.sparse.linalg import spsolve

import sdelab as sl
from sdelab.equations.expressions import symbol

S, I, P, r, k, lam, mu, m, a, theta, delta = sp.symbols(
    "S I P r k lam mu m a theta delta", cls=symbol
)
x, y, alpha, beta, gamma, D, R, rho = sp.symbols("x y alpha beta gamma D R rho", cls=symbol)


def lesson(name, values):
    """The functions that a lesson defines, with `values` for its parameters."""
    path = Path(__file__).parents[2] / "notebooks" / f"{name}.ipynb"
    cells = json.loads(path.read_text(encoding="utf-8"))["cells"]
    code = "\n".join("".join(c["source"]) for c in cells if c["cell_type"] == "code")
    functions = [node for node in ast.parse(code).body if isinstance(node, ast.FunctionDef)]
    names = {"np": np, "sparse": sparse, "spsolve": spsolve, **values}
    names["RegularGridInterpolator"] = RegularGridInterpolator
    exec(compile(ast.Module(functions, []), name, "exec"), names)
    return names


def symbolic(name, model):
    drift = sp.Matrix(model.deterministic().drift).doit()
    return drift, lesson(name, {p: symbol(p) for p in model.params})


def vanishes(expressions):
    return all(sp.cancel(e) == 0 for e in expressions)


def end(run):
    return np.array([run[name][0, -1] for name in run.variables])


def test_the_tilapia_formulas():
    drift, defined = symbolic("08_tilapia_ode", sl.models.tilapia())
    assert vanishes(drift - sp.Matrix(defined["rates"]((S, I, P), r)))
    assert vanishes(drift.jacobian([S, I, P]) - sp.Matrix(defined["jacobian"]((S, I, P), r)))
    interior = defined["interior"](r)
    no_pelicans = (mu / lam, r * (k - mu / lam) / (r + lam * k), 0)
    not_feasible = (0, interior[1], -mu * (interior[1] + a) / m)
    for point in [(0, 0, 0), (k, 0, 0), no_pelicans, not_feasible, interior]:
        assert vanishes(drift.subs(dict(zip((S, I, P), point))))
    assert set(sp.Matrix(defined["jacobian"]((0, 0, 0), r)).eigenvals()) == {r, -mu, -delta}
    assert set(sp.Matrix(defined["jacobian"]((k, 0, 0), r)).eigenvals()) == {
        -r,
        lam * k - mu,
        -delta,
    }
    least = lam * k * interior[1] / (k - mu / lam - interior[1])
    assert vanishes([interior[2].subs(r, least)])


def test_a_runge_kutta_step_has_five_terms_of_the_exponential():
    defined = lesson("08_tilapia_ode", {})
    defined["rates"] = lambda x, r: r * x
    assert defined["rk4"](1, 1, 1)[1][-1, 0] == pytest.approx(
        100 * (1 + 1 + 1 / 2 + 1 / 6 + 1 / 24)
    )


@pytest.mark.parametrize("method, dt", [("rk4", 0.001), ("ode", None)])
@pytest.mark.parametrize(
    "r, t_end, expected, tolerance",
    [
        (7, 50, (75.37953857, 73.28944446, 6.39565216), 1e-7),
        (24, 10, (201.98990, 99.76786, 63.35655), 1e-5),
    ],
)
def test_the_tilapia_ode(method, dt, r, t_end, expected, tolerance):
    run = sl.simulate(sl.models.tilapia(r=r), t_end, method=method, dt=dt)
    assert end(run) == pytest.approx(expected, abs=tolerance)


def test_the_observed_order_on_the_tilapia():
    runs = [
        sl.simulate(sl.models.tilapia(), 50, method="rk4", dt=50 / n) for n in (1000, 2000, 4000)
    ]
    first, second = np.linalg.norm(np.diff([end(run) for run in runs], axis=0), axis=1)
    assert np.log2(first / second) == pytest.approx(4.2, abs=0.05)


def test_the_lyapunov_exponent():
    def later(state):
        model = sl.models.tilapia(r=24, **dict(zip("SIP", state)))
        return end(sl.simulate(model, 20, method="rk4", dt=0.01, times=[20]))

    state, nudge, rates = np.array([100, 80, 20]), np.array([1e-9, 0, 0]), []
    for _ in range(100):
        state, nudged = later(state), later(state + nudge)
        stretch = np.linalg.norm(nudged - state) / 1e-9
        rates.append(np.log(stretch) / 20)
        nudge = (nudged - state) / stretch
    exponent = sl.Estimate.mean_of(rates)
    assert abs(exponent.value - 0.4) < 4 * exponent.stderr < 0.1


def test_the_shrimp_scaling():
    K, L = sp.symbols("K L", positive=True)
    raw = sp.Matrix(
        [
            r * x**2 * (1 - x / K) - alpha * x * y - gamma * x**2 / (x + D),
            rho * y**2 * (1 - y / L) - beta * x * y - delta * y**2 / (y + R),
        ]
    )
    hats = {alpha: alpha * L / (r * K), gamma: gamma / (r * K), D: D / K, beta: beta / r}
    hats |= {rho: rho * L / (r * K), delta: delta / (r * K), R: R / L}
    scaled = sp.diag(1 / K, 1 / L) * raw.xreplace({x: K * x, y: L * y}) / (r * K)
    assert vanishes(scaled - sp.Matrix(sl.models.shrimp().drift).doit().xreplace(hats))


def test_the_shrimp_formulas():
    (f, g), defined = symbolic("12_killer_shrimp", sl.models.shrimp())
    assert vanishes(defined["drift"](x, y) - [f, g])
    assert vanishes([f.subs(y, x / alpha * (1 - x - gamma / (x + D)))])
    assert vanishes([g.subs(x, y / beta * (rho * (1 - y) - delta / (y + R)))])
    alone = (1 - D + sp.sqrt((1 + D) ** 2 - 4 * gamma)) / 2
    assert sp.expand(sp.numer(sp.together(f.subs(y, 0))).subs(x, alone)) == 0
    near_origin = sp.Matrix([f / x, g / y]).applyfunc(sp.cancel).jacobian([x, y]).subs({x: 0, y: 0})
    assert vanishes(near_origin - sp.Matrix([[1 - gamma / D, -alpha], [-beta, rho - delta / R]]))


@pytest.mark.parametrize(
    "start, expected", [((0.3, 0.7), (0, 0.85208)), ((0.4, 0.6), (0.93007, 0))]
)
def test_the_shrimp_without_noise(start, expected):
    run = sl.simulate(sl.models.shrimp(x=start[0], y=start[1]), 200, method="heun", dt=0.01)
    assert end(run) == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize(
    "noise, calculus, expected",
    [
        ("additive", "ito", 0.4925),
        ("proportional", "ito", 0.3699),
        ("proportional", "stratonovich", 0.3970),
    ],
)
def test_the_chance_of_a_takeover(noise, calculus, expected):
    model = sl.models.shrimp(noise, calculus)

    def share(method, **options):
        until = ["y < 0.01", "x < 0.01"]
        exits = sl.exit_times(model, until, t_max=200, method=method, paths=20_000, **options)
        return exits.probability("y < 0.01")

    plain = share("euler_maruyama", dt=0.01, seed=1)
    assert abs(plain.value - expected) < 4 * np.hypot(plain.stderr, 0.0011)
    # The backward equation watches the thresholds all the time, as the bridge does.
    exact = lesson("12_killer_shrimp", model.params)["exact_chance"](noise, calculus, n=120)
    bridged = share("heun", dt=0.02, seed=2, bridge=True)
    assert abs(bridged.value - exact(0.3, 0.7)) < 4 * bridged.stderr
