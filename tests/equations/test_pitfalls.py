"""Text that reads well and means something else: the right value, a warning or a refusal."""

import math
from fractions import Fraction
from functools import cache

import numpy as np
import pytest

import sdelab as sl
from sdelab.equations.conditions import parse_conditions
from sdelab.equations.evaluate import evaluate, walk
from sdelab.equations.expressions import symbol
from sdelab.equations.quantities import Quantities

pytestmark = pytest.mark.filterwarnings("error")
NAMES = Quantities(["I", "N", "p", "x", "K", "n"])
READERS = [
    lambda text: sl.Reactions(f"1·5 label: 0 -> X ; {text}", {"X": 1}, {"e": 2}),
    lambda text: sl.SDE(f"k = {text}\ndX = k dW", {"X": 1}, {"e": 2}),
    lambda text: parse_conditions(sl.SDE("X' = 1", {"X": 1}, {"e": 2}), f"X > {text}"),
]
parse = cache(NAMES.parse)


def value(text, snap=True, **values):
    return evaluate(parse(text), values, snap)


@pytest.mark.parametrize("read", READERS)
def test_pasted_numbers(read):
    for text in "0·2*X", "0⋅25", "X*0 · 2", "1∙05", "1 000", "1\u202f000", "1'000", "1.000.000":
        with pytest.raises(sl.SdelabError):
            read(text)
    doubtful = "1·5*X", "12·34", "2×10−3", "1.5 × 10-3*X", "2×105", "0.1–0.3", "max(0, 1 - X/1,000)"
    for text in *doubtful, "min(0,5*X, 3)", "max(X, 1,5)", "max(0, X/1, 000)", "min(X, 12,500.5)":
        with pytest.warns(sl.SdelabWarning, match=r"\^"):
            read(text)
    fine = "2·X", "0.5·2", "2·10^3", "2·10⁻³", "X^2·3", "2 · 3", "2×100", "2*10 - 3", "1–0.3"
    for text in *fine, "max(0,1-X)", "min(1,2*X)", "max(0, 1, X)", "hill(X,1,2)", "mod(7,2)":
        read(text)


def test_pasted_numbers_in_a_quantity_and_in_a_law_of_observation():
    model, data = sl.Reactions("X -> 0 ; X", {"X": 5}), {"t": [1], "y": [0]}
    for read in (
        lambda text: NAMES.parse(f"{text}*x"),
        lambda text: sl.log_likelihood(model, data, time="t", observe={"y": f"poisson({text}*X)"}),
    ):
        with pytest.raises(sl.SdelabError, match="raised dot"):
            read("0·2")
        with pytest.warns(sl.SdelabWarning, match="read as a product"):
            read("1·5")


def test_every_dash_serves_in_an_exponent():
    assert {float(value(f"1e{dash}3")) for dash in "-−–—‐‑"} == {0.001}


def reaction(text):
    return sl.Reactions(f"c = 2\n{text}\nA + B -> 0 ; A*B", {"A": 20, "B": 1}, {"k": 0.1, "j": 2})


@pytest.mark.parametrize("rate", ["k", "0.1", "1/3", "k*j", "c", "k*(1 + sin(t))", "k + j"])
@pytest.mark.parametrize("sides", ["A -> 0", "A -> B", "A -> 2 A", "A + B -> B"])
def test_a_bare_constant_draws_a_warning_whose_cures_do_not(sides, rate):
    with pytest.warns(sl.SdelabWarning, match=r"\*A.* may be meant") as caught:
        reaction(f"{sides} ; {rate}")
    message = str(caught[0].message)
    reaction(f"{sides} ; {message.partition(', so ')[2].partition(' may be')[0]}")
    reaction(f"{sides} ; {message.partition('say so: ')[2][:-1]}")
    reaction(f"0 -> A ; {rate}")


@pytest.mark.parametrize(
    "switch", ["t == 10", "t = k", "mod(t, 7) == 0", "t != 2", "floor(t) == t"]
)
def test_equality_on_time_points_to_events(switch):
    for kind, text in [
        (sl.Reactions, f"0 -> X ; k*({switch})"),
        (sl.SDE, f"pulse = ({switch} and X > 0)\nX' = pulse"),
        (sl.SDE, f"dX = ({switch}) dW"),
        (sl.SDE, f"X' = 1\nwhen {switch}: X = 0"),
    ]:
        with pytest.warns(sl.SdelabWarning, match="at 10:"):
            kind(text, {"X": 1}, {"k": 1})


def test_equality_that_lasts_a_while_is_fine():
    sl.SDE("X' = (floor(t) == 10) + (mod(floor(t), 7) == 0) + (X == 0)", {"X": 1})


@pytest.mark.parametrize("total", [100, 1000, 10**4, 10**9, 10**13])
def test_thresholds_agree_with_exact_fractions(total):
    for hundredths in range(1, 100):
        p, edge = hundredths / 100, hundredths * total // 100
        known = {"I": edge + np.array([-1, 0, 1]), "N": total, "p": p, "K": p * total}
        for sign, wanted in (
            (">=", [0, 1, 1]),
            (">", [0, 0, 1]),
            ("==", [0, 1, 0]),
            ("<", [1, 0, 0]),
        ):
            forms = "I # p*N", "I/N # p", "100*I/N # 100*p", "I # K", "I - p*N # 0"
            for form in *forms, f"I # {p}*{total}", "I # N - (1 - p)*N":
                if hundredths % 7 == 0 or hundredths in (1, 29, 57, 99):
                    assert value(form.replace("#", sign), **known).tolist() == wanted, (form, p)
        assert value("floor(p*N)", **known) == value("ceil(p*N)", **known) == edge


def test_snapping_moves_nothing_else():
    assert not value("I >= 0.07*N", snap=False, I=7, N=100)
    assert value("I >= (1 - p)*N", I=1, p=0.999, N=1000)
    assert value("floor(0.29*N)", N=101) == math.floor(Fraction(29, 100) * 101)
    assert value("x > K", x=2e-30, K=1e-30) and value("x >= K", x=np.inf, K=np.inf)
    assert value("floor(I/N)", I=[0, 1e14 - 1], N=[0, 1e7]).tolist() == [0, 1e7 - 1]
    assert value("floor(I) + ceil(-I)", I=2.0**53 - 1) == 0


def test_a_variable_against_a_literal_needs_only_the_comparison():
    class Bare:
        float64 = float

    assert walk(NAMES.parse("I == 0.29*100"), {"I": 29.0}, Bare, snap=True)


def test_mod_and_sign():
    a, b = np.meshgrid([-7.5, -3, 0, 2, 9, 1e14 - 1], [-3, 2.5, 7, 1e7])
    for snap in False, True:
        assert np.array_equal(value("mod(x, K)", snap, x=a, K=b), np.mod(a, b))
    assert (value("mod(x, 0.1)", False, x=np.arange(1000) / 10) >= 0).all()
    assert not value("mod(x, 0.1)", x=np.arange(1000) / 10).any()
    assert value("sign(x)", x=[-2, 0, 3]).tolist() == [-1, 0, 1]
    for text, cure in ("mod(x, 0)", "division by zero"), ("hill(x, 2)", "x, K, n"):
        with pytest.raises(sl.SdelabError, match=cure):
            value(text)


def test_hill_neither_overflows_nor_underflows():
    for scale in 1e-200, 1, 1e200:
        x = scale * np.array([0, 1e-3, 1, 1.01, 1e3])
        wanted = [0, 0, 0.5, 1.01**400 / (1 + 1.01**400), 1]
        assert value("hill(x, K, 400)", x=x, K=scale) == pytest.approx(wanted)
    assert value("hill(x, K, n)", x=[1e-100, 0, 2], K=[1, 0, 0], n=2).tolist() == [1e-200, 0, 1]


@pytest.mark.parametrize(
    "text", ["hill(x, K, n)", "hill(x^2, 3*K, 2)", "abs(mod(x*n, K) - 1)", "x*sign(K - x)"]
)
def test_derivatives_match_differences(text):
    at, node = {"x": 1.7, "K": 1.3, "n": 2.5}, NAMES.parse(text)
    for f in node, node.diff(symbol("x")):
        for name in at:
            up, down = (evaluate(f, at | {name: at[name] + h}) for h in (1e-6, -1e-6))
            slope = evaluate(f.diff(symbol(name)), at)
            assert slope == pytest.approx((up - down) / 2e-6, rel=1e-6, abs=1e-8)


def test_the_slope_of_hill_at_its_ends():
    slope = NAMES.parse("hill(x, K, n)").diff(symbol("x"))
    found = evaluate(slope, {"x": [0, 0, 1e9, 4], "K": 4, "n": [1, 2, 400, 400]})
    assert found.tolist() == [0.25, 0, 0, 25]


@pytest.mark.parametrize("method", ["ode", "rk4", "milstein"])
def test_the_new_functions_run_on_the_engine(method):
    model = sl.SDE("X' = hill(t, 1, 2) + mod(t, 4) + sign(t + 1)", {"X": 0})
    run = sl.simulate(model, 1, method=method, dt=None if method == "ode" else 1e-4)
    assert run["X"][0, -1] == pytest.approx(1 - math.pi / 4 + 0.5 + 1, rel=1e-4)


@pytest.mark.parametrize("until", ["I >= 0.07*N", "I/N >= 0.07", "I + 22 == floor(0.29*N)"])
def test_thresholds_in_exact_times_maps_and_rates(until):
    arrivals = sl.Reactions("0 -> I ; 1", {"I": 0}, {"N": 100})
    assert sl.exact.exit_times(arrivals, until).mean_time() == pytest.approx(7)
    steps = sl.Map(lambda x, p, rng: {"I": x["I"] + 1}, {"I": 0}, {"N": 100})
    assert sl.exit_times(steps, until, 20).times.tolist() == [7]
    capped = sl.Reactions(f"0 -> I ; (not {until})", {"I": 0}, {"N": 100})
    assert sl.exact.distribution(capped, 100).mean("I") == pytest.approx(7)
    assert (sl.simulate(capped, 100, paths=5, seed=1)["I"][:, -1] == 7).all()
