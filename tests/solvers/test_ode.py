"""`ode` finds every switch and bump, and keeps small variables accurate."""

import math

import numpy as np
import pytest

import sdelab as sl

ROOT_PI = math.sqrt(math.pi)


def build(text, initial=None, **options):
    """Lines are parted by ' / ', and a variable starts at 0 unless told."""
    lines = text.split(" / ")
    names = [line.split("'")[0] for line in lines if "'" in line]
    return sl.SDE("\n".join(lines), dict.fromkeys(names, 0) | (initial or {}), **options)


def last(text, end, initial=None, **options):
    return sl.simulate(build(text, initial, **options), end, method="ode")["X"][0, -1]


@pytest.mark.parametrize(
    ("text", "end", "exact"),
    [
        ("X' = (100 < t - 365*floor(t/365) < 107)", 3650, 70),
        ("X' = (sin(t) > 0.999)", 200, 64 * math.acos(0.999)),
        ("X' = 1e6*(mod(t, 0.7) < 1e-6)", 69.9, 100),
        ("X' = max(0, 1 - abs(t - 100)/0.01)", 1000, 0.01),
        ("X' = (ceil(t) == 3) + sign(t - 1) + min(t, 1, 2*t)", 5, 8.5),
        ("T' = 0.1 / X' = (20 < T < 25)", 365, 50),
        ("T' = 1 / X' = (sin(T) > 0.999)", 200, 64 * math.acos(0.999)),
        # Y is a parabola, which one step can take up through the window and down again.
        ("V' = -2 / Y' = 10 + V / X' = (Y > 24.9999)", 1e4, 0.02),
        ("X' = (t < 5)*sqrt(5 - t)", 10, 2 / 3 * 5**1.5),
        ("X' = (t > 4)*sqrt(t - 4)", 13, 18),
    ],
)
@pytest.mark.filterwarnings("ignore:(?s).*ceil")
def test_every_switch_is_found(text, end, exact):
    assert last(text, end) == pytest.approx(exact, rel=1e-7)


@pytest.mark.parametrize(
    ("text", "area"),
    [
        ("X' = 100*exp(-((t - 100)/0.05)^2)", 5 * ROOT_PI),
        ("T' = 0.1 / X' = exp(-(T - 20)^2)", 10 * ROOT_PI),
        ("T' = 1 / X' = 1/(1 + ((T - 500)/0.001)^2)", 0.002 * math.atan(5e5)),
        ("X' = tanh(1000*(t - 50)) - tanh(1000*(t - 50.01))", 0.02),
        ("X' = sin(pi*t/100)^1000", 1000 * (math.comb(1000, 500) / 2**1000)),
    ],
)
@pytest.mark.parametrize("start", [0, 1])
def test_no_bump_is_missed(text, area, start):
    assert last(text, 1000, {"X": start}) == pytest.approx(start + area, rel=1e-7)


def test_a_tent_made_of_rounded_ramps_is_not_missed():
    """Its terms have an area of 1e6 before they cancel, and it is known to 1e-12 of that."""
    a, b, c = (f"sqrt((T - {corner})^2 + 1e-6)" for corner in (499.9, 500, 500.1))
    assert last(f"T' = 1 / X' = {a} - 2*{b} + {c}", 1000, {"X": 1}) == pytest.approx(1.02, abs=1e-6)


@pytest.mark.parametrize(
    ("text", "start", "until", "exact"),
    [
        ("X' = -X", 1, "0.499 < X < 0.501", -math.log(0.501)),
        ("X' = -X", 1, "X < 1e-40", 40 * math.log(10)),
        ("V' = -2 / X' = 10 + V", 0, "X > 24.999999", 4.999),
        ("X' = -sqrt(X)", 1, "X <= 0", 2),
        ("X' = 0", 1, "sin(t) > 0.999999", math.asin(0.999999)),
    ],
)
def test_a_brief_condition_is_met(text, start, until, exact):
    exits = sl.exit_times(build(text, {"X": start}), until, 1e4, method="ode")
    assert exits.times[0] == pytest.approx(exact, rel=1e-7)


@pytest.mark.parametrize(
    ("text", "until"),
    [("X' = 1 - X", "X >= 1"), ("X' = X*(100 - X)", "X > 100"), ("X' = -X", "X <= 0")],
)
def test_a_limit_is_never_reached(text, until):
    assert sl.exit_times(build(text, {"X": 0.1}), until, 1000, method="ode").times[0] == np.inf


@pytest.mark.parametrize(
    "slope", ["k*(c - X)", "V / V' = k^2*(c - X) - 3*k*V", "k*(c - X) / Y' = Z / Z' = 1 - 25*Y"]
)
def test_a_limit_is_not_crossed_when_it_starts_afresh(slope):
    """Rounding leaves X on either side of c, where the other switch and the event find it."""
    others = "n' = (X >= c) + floor(X/c) + 0.5*(sin(t) > 0) / every 7: n = n / when X > c: n = 99"
    model = build(f"X' = {slope} / {others}", params={"k": 1, "c": 1})
    for k, c in ((3.7, 0.3), (40, 100), (1000, 7)):
        exits = sl.exit_times(model.replace(k=k, c=c), "X >= c", 6 * math.pi, method="ode")
        assert exits.times[0] == np.inf and exits.state["n"][0] == pytest.approx(1.5 * math.pi)


def test_a_limit_is_not_crossed_at_the_end_but_an_event_can_cross_it():
    text = "X' = 1 - X / n' = 0 / at 80: X = X + 1 / when X >= 1: n = t"
    for end, fired in ((70, 0), (90, 80)):
        assert sl.simulate(build(text), end, method="ode")["n"][0, -1] == fired


@pytest.mark.parametrize("head", ["X - c", "max(X - c, 0)"])
def test_a_level_that_a_root_reaches_is_no_mere_limit(head):
    tank = build(f"X' = -sqrt({head})", params={"c": 0})
    for c in (1, 7.3, 37.5):
        exits = sl.exit_times(tank.replace(X=c + 1, c=c), "X <= c", 9, method="ode")
        assert exits.times[0] == pytest.approx(2, rel=1e-4)


def test_a_condition_on_time_is_met_to_the_last_digit_even_at_the_end():
    for end in (5, 7):
        assert sl.exit_times(build("X' = 1"), "t >= 5", end, method="ode").times[0] == 5


@pytest.mark.parametrize(
    ("text", "start", "end", "exact"),
    [
        ("X' = X - 3*X*(t < 30)", 1e6, 90, 1e6),
        ("X' = (t - 10)*X", 1, 20, 1),
        ("X' = (t - 25)*X", -1, 50, -1),
        ("X' = -X", 1, 300, math.exp(-300)),
        ("X' = 1e-20 + X*(1 - X)", 0, 46, 1 / (1 + 1e20 * math.exp(-46))),
        ("X' = 1e-20*(t > 5) + X*(1 - X)", 0, 51, 1 / (1 + 1e20 * math.exp(-46))),
        ("Y' = 1e-40 / X' = Y + X", 0, 90, 1e-40 * math.exp(90)),
        ("X' = 1e-30*(1 - exp(-t)) + X", 0, 60, 0.5e-30 * math.exp(60)),
        ("X' = X / at 1: X = 1e-35", 1, 81, 1e-35 * math.exp(80)),
    ],
)
def test_a_small_variable_keeps_its_digits(text, start, end, exact):
    assert last(text, end, {"X": start}) == pytest.approx(exact, rel=1e-7, abs=0)


@pytest.mark.parametrize("middle", [35, 100])
def test_a_return_from_underflow_is_not_silent(middle):
    with pytest.warns(sl.SdelabWarning, match="X fell below.*logarithm"):
        last(f"X' = (t - {middle})*X", 2 * middle, {"X": 1})


@pytest.mark.parametrize(
    ("text", "initial", "exact"),
    [
        ("X' = -X", {"X": 1}, 0),
        ("X' = -(1 - exp(-X))", {"X": 1}, 0),
        ("Y' = -Y / X' = Y^0.5", {"Y": 1}, 2),
        ("Y' = -Y / Z' = -Z / X' = Y*Z/(Y + Z)", {"Y": 1, "Z": 1}, 0.5),
        ("V' = 1e9 - X - 0.5*V / X' = V", {}, 1e9),
        ("X' = sin(t)^2 + cos(t)^2 - 1", {}, 0),
        ("X' = -sqrt(max(X, 0))", {"X": 1}, 0),
        ("X' = -(X > 0)", {"X": 1}, 0),
    ],
)
def test_a_variable_at_zero_does_not_stall_it(monkeypatch, text, initial, exact):
    monkeypatch.setattr(sl.limits, "steps", 1000 * 20_000)
    assert last(text, 2000, initial) == pytest.approx(exact, rel=1e-9, abs=1e-11)


def test_variables_that_run_together_do_not_stall_it(monkeypatch):
    monkeypatch.setattr(sl.limits, "steps", 1000 * 3000)
    twins = "A' = 0.3*A*cos(t) / B' = 0.1*B*cos(t) + 0.2*B*cos(t) / X' = 0.3*max(A, B)*cos(t)"
    exact = math.exp(0.3 * math.sin(30))
    assert last(twins, 30, {"A": 1, "B": 1, "X": 1}) == pytest.approx(exact, rel=1e-8)
    close = "A' = cos(t) / B' = cos(t) / X' = (A < B)"
    assert last(close, 30, {"B": 1e-9}) == pytest.approx(30)


def test_a_zero_over_zero_is_crossed_cheaply(monkeypatch):
    """As in Hodgkin and Huxley's rates. The odd part of x/(1 - exp(-x)) is x/2."""
    monkeypatch.setattr(sl.limits, "steps", 1000 * 3000)
    text = "X' = cos(t)^2/(1 - exp(-cos(t)))"
    assert last(text, 20 * math.pi) == pytest.approx(5 * math.pi, rel=1e-8)


def test_stiff_problems_match_their_published_values():
    """From Hairer and Wanner's test set; van der Pol's is rescaled to mu = 1000."""
    robertson = "A' = -0.04*A + 1e4*X*C / X' = 0.04*A - 1e4*X*C - 3e7*X^2 / C' = 3e7*X^2"
    assert last(robertson, 1e11, {"A": 1}) == pytest.approx(8.333360770e-14, rel=1e-7, abs=0)
    van_der_pol = "X' = V / V' = 1000*(1 - X^2)*V - X"
    assert last(van_der_pol, 2000, {"X": 2}) == pytest.approx(1.706167732, rel=1e-7)


@pytest.mark.parametrize("text", ["X' = 1/(1 - t)", "X' = tan(t)", "X' = -1/X", "X' = -sqrt(X)"])
def test_it_does_not_go_on_where_the_solution_ends(text):
    with pytest.warns(sl.SdelabWarning, match="stopped being finite"):
        assert np.isnan(last(text, 4, {"X": 1}))


@pytest.mark.parametrize("level", [0, 1e6])
def test_sliding_along_a_switch_is_refused_at_once(monkeypatch, level):
    monkeypatch.setattr(sl.limits, "steps", 1000 * 10_000)
    with pytest.raises(sl.SdelabError, match="no headway.*rk4.*reflecting wall"):
        last(f"X' = 1 - 2*(X > {level})", 4, {"X": level})
