"""The derivations of lessons 1 and 2, checked by algebra on the lessons' own functions."""

import ast
import json
from pathlib import Path
from types import SimpleNamespace

import pytest
import sympy as sp
from pytest import approx

import sdelab as sl

alpha, beta, t, x0 = sp.symbols("alpha beta t x0", positive=True)
z = sp.Symbol("z")
either_case = pytest.mark.parametrize("death", [beta, alpha], ids=["general", "critical"])


def from_lesson(notebook, name):
    """A function as the lesson defines it, working on symbols."""
    path = Path(__file__).parents[2] / "notebooks" / f"{notebook}.ipynb"
    cells = ["".join(cell["source"]) for cell in json.loads(path.read_bytes())["cells"]]
    (source,) = [cell for cell in cells if cell.startswith(f"def {name}(")]
    names = {"np": SimpleNamespace(exp=sp.exp), "min": sp.Min}
    exec(ast.unparse(ast.parse(source).body[0]), names)
    return names[name]


moments = from_lesson("01_birth_death", "moments")
phi, density = from_lesson("02_extinction", "phi"), from_lesson("02_extinction", "density")


def same(a, b):
    return sp.cancel(sp.together((a - b).expand())) == 0


@either_case
def test_moments_obey_dynkins_formula(death):
    mean, var = moments(alpha, death, x0, t)
    raw = {z: mean, z**2: var + mean**2}
    for h, expected in raw.items():
        generated = (
            alpha * z * (h.subs(z, z + 1) - h) + death * z * (h.subs(z, z - 1) - h)
        ).expand()
        assert same(expected.diff(t), generated.xreplace(raw))
        assert same(expected.subs(t, 0), h.subs(z, x0))


@either_case
def test_phi_solves_the_pde(death):
    found = phi(z, t, alpha, death)
    assert sp.simplify(found.diff(t) - (alpha * z - death) * (z - 1) * found.diff(z)) == 0
    assert same(found.subs(t, 0), z)


def test_critical_formulas_are_limits_of_the_general_ones():
    assert same(sp.limit(moments(alpha, beta, x0, t)[1], beta, alpha), 2 * alpha * x0 * t)
    assert same(sp.limit(phi(0, t, alpha, beta), beta, alpha), phi(0, t, alpha, alpha))


@either_case
def test_density_is_the_normalised_slope(death):
    slope = phi(0, t, alpha, death).diff(t)
    assert sp.simplify(density(t, alpha, death) * sp.Min(1, death / alpha) - slope) == 0


def test_a_doomed_family_has_its_rates_swapped():
    assert sp.simplify(phi(0, t, alpha, beta) * alpha / beta - phi(0, t, beta, alpha)) == 0


def test_mean_times():
    end, low, high = sp.Symbol("T", positive=True), sp.Integer(2), sp.Integer(3)
    stopped = sp.integrate(t * density(t, alpha, alpha), (t, 0, end))
    q = phi(0, end, alpha, alpha)
    assert sp.simplify(stopped / q - (sp.log(1 + alpha * end) / (alpha * q) - 1 / alpha)) == 0
    assert sp.limit(stopped, end, sp.oo) == sp.oo
    for rates in [(low, high), (high, low)]:
        mean = sp.Integral(t * density(t, *rates), (t, 0, 60)).n(10)
        assert float(mean) == approx(float(sp.log(high / (high - low)) / low))
        assert float(mean) == approx(sl.exact.birth_death(*rates, 1).mean_extinction_time())
