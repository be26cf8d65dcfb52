"""Models on which a root finder omits, invents or misjudges, with answers found by hand."""

import numpy as np
import pytest

import sdelab as sl

ROOT2, ROOT3 = np.sqrt([2, 3])


def ode(text, start=1, walls=None, **params):
    names = [line.split("'")[0].strip() for line in text.split(";") if "'" in line]
    return sl.SDE(text.replace(";", "\n"), dict.fromkeys(names, start), params, **walls or {})


def assert_found(points, expected):
    """`expected` has a row for each feasible point: its state (None for any), and its verdict."""
    feasible = [e for e in points if e.feasible]
    assert len(feasible) == len(expected), points
    for e, (*state, verdict) in zip(feasible, expected):
        for found, value in zip(e.state.values(), state, strict=True):
            assert value is None or found == pytest.approx(value, rel=2e-5, abs=0), points
        assert ("line" if e.family else e.stability) == verdict, points


S, U, Q, LINE = "stable", "unstable", "undecided", "line"
FOLD = "X' = r*X*(1 - X/K) - H"
RATIONAL = {
    "0/0 beside a living species": (
        ode("V' = 100 - V; S' = 0.1*S - 2*S*I/(S + I); I' = 2*S*I/(S + I) - I"),
        [(100, 0, 0, Q)],
    ),
    "0/0 in a ratio of predators to prey": (
        ode("N' = N*(1 - N) - N*P; P' = P*(1 - P/N); Z' = 3 - Z"),
        [(0, 0, 3, Q), (0.5, 0.5, 3, S), (1, 0, 3, U)],
    ),
    "0/0 in two places": (
        ode("X' = X*(2 - X)/(X + Y); Y' = Y*(3 - Y)/(Y + Z); Z' = -Z"),
        [(0, 0, 0, Q), (0, 3, 0, U), (2, 0, 0, Q), (2, 3, 0, S)],
    ),
    "0/0 in a sum of squares": (ode("X' = X^2/(X^2 + Y^2) - X; Y' = -Y"), [(0, 0, Q), (1, 0, S)]),
    "one over infinity": (ode("X' = 4/(1 + 1/X) - X; Y' = 2 - Y"), [(0, 2, Q), (3, 2, S)]),
    "a pole": (ode("X' = 1/X - X; Y' = -Y"), [(1, 0, S)]),
    "two poles": (ode("X' = 1/(X - 2) + 1/(X - 2)^3"), []),
    "a fold in thirds": (ode(FOLD, r=1 / 3, K=100, H=100 / 12), [(50, Q)]),
    "a fold just missed": (ode(FOLD, r=np.pi, K=100, H=np.nextafter(25 * np.pi, 99)), [(50, Q)]),
    "a fold just crossed": (ode(FOLD, r=np.pi, K=100, H=np.nextafter(25 * np.pi, 0)), [(50, Q)]),
    "a fold truly missed": (ode(FOLD, r=1, K=100, H=25 + 1e-10), []),
    "a fold truly crossed": (ode(FOLD, r=1, K=100, H=25 - 1e-8), [(49.999, U), (50.001, S)]),
    "a fold in two variables": (
        ode("X' = a*Y - X; Y' = 1 - Y + X^2", a=ROOT2 / ROOT2**3),
        [(1, 2, Q)],
    ),
    "a cusp": (ode("X' = a + b*X + c*X^2 - X^3", a=ROOT3**3, b=-9, c=3 * ROOT3), [(ROOT3, Q)]),
    "a threshold": (ode("X' = X*(a*a - 2 - X)", a=ROOT2), [(0, Q)]),
    "a square that stays above zero": (ode("X' = (X - a)^2 + 1e-18", a=np.pi), []),
    "a flat root": (ode("X' = -(X - 2)^6"), [(2, Q)]),
    "a line in sevenths": (
        ode("X' = X*(1 - X - a*Y); Y' = Y*(1/a - Y - b*X)", a=0.7, b=1 / 0.7, start=0.5),
        [(0, 0, U), (None, None, LINE)],
    ),
    "scales": (
        ode("X' = 1e12*X*(1 - X/1e12); Y' = Y*(1e-12 - Y)"),
        [(0, 0, U), (0, 1e-12, U), (1e12, 0, U), (1e12, 1e-12, S)],
    ),
    "coupled scales": (ode("X' = 1e12*(Y - X); Y' = 1e-12*(3 - X)"), [(3, 3, S)]),
    "a kink": (ode("X' = 1 - abs(X - 3)"), [(2, U), (4, S)]),
    "the scarcer food": (
        ode("X' = X*(min(A, 2) - 1); A' = 3 - A - X"),
        [(0, 3, U), (2, 1, S)],
    ),
    "a switch": (ode("X' = 1 + 9*(X > 5) - X"), [(1, S), (10, S)]),
    "a switch at the root": (ode("X' = (X > 0) - X"), [(0, Q), (1, S)]),
    "a narrow window": (ode("X' = 7*(6.999 < X < 7.001) - X"), [(0, S), (7, S)]),
    "a switch that is no root": (ode("X' = 1 - 2*(X > 5)"), []),
    "a dead zone": (ode("X' = max(X - 5, 0)*(8 - X)"), [(1, LINE), (8, S)]),
    "hill": (ode("X' = 5*hill(X, 2, 2) - X"), [(0, S), (1, U), (4, S)]),
    "a definition": (ode("room = 1 - X/4; X' = X*room"), [(0, U), (4, S)]),
    "sign": (ode("X' = 2*sign(X - 1) + 2 - X"), [(0, S), (4, S)]),
    "absorbing walls": (
        ode("p' = 0.3 - p", 0.5, {"absorbing": {"p": (0, 1)}}),
        [(0, U), (0.3, S), (1, U)],
    ),
    "a root beyond the wall": (
        ode("X' = 3 - X; Y' = X - Y", 1, {"absorbing": {"X": (None, 2)}}),
        [(2, 2, S)],
    ),
    "reflecting walls": (ode("X' = -1", 1, {"reflecting": {"X": (0.1, 2)}}), [(0.1, S)]),
    "fixation": (
        ode("p' = p*(1 - p)", 0.5, {"absorbing": {"p": (0, 1)}}),
        [(0, U), (1, S)],
    ),
    "both kinds of wall": (
        ode("X' = X - 2", 1, {"absorbing": {"X": (0, None)}, "reflecting": {"X": (None, 5)}}),
        [(0, S), (2, U), (5, S)],
    ),
}


@pytest.mark.parametrize("name", RATIONAL)
def test_both_routes(solve, name):
    model, expected = RATIONAL[name]
    assert_found(solve(model), expected)


OTHERS = {
    "B' = B*log(1e8/B); p' = 0.3*p*(1 - p) - 0.1*p": [
        *[(0, 0, Q), (0, 2 / 3, Q), (1e8, 0, U), (1e8, 2 / 3, S)]
    ],
    "B' = B*log(1e12/B); C' = C*log(1e-12/C)": [
        *[(0, 0, Q), (0, 1e-12, Q), (1e12, 0, Q), (1e12, 1e-12, S)]
    ],
    "m' = 0.5*m^0.75 - 0.01*m": [(0, Q), (6.25e6, S)],
    "m' = 3*m^0.95 - m": [(0, Q), (3**20, S)],
    "m' = m^0.9 - 20*m; n' = sqrt(1e20*m) - n": [(0, 0, Q), (20.0**-10, 1e10 / 20**5, S)],
    "X' = X*(X/1e-9 - 1)*exp(-X)": [(0, S), (1e-9, U)],
    "X' = log(X) - 25": [(np.exp(25), U)],
    "X' = exp(1000*(50 - X)) - 0.5": [(50 + np.log(2) / 1000, S)],
    "h' = (1 - h)^0.25": [(1, Q)],
    "X' = X*exp(-X) - exp(-1)": [(1, Q)],
    "X' = X*exp(-X) - exp(-1) + 1e-20*X": [(1, Q), (1e20 / np.e, U)],
    "X' = tanh(X) - X": [(0, Q)],
    "X' = X*(exp(X) - 1 - X)": [(0, Q)],
    "X' = 2 - 2*(1 - exp(-X/5))": [],
    "X' = 1 - tanh(X)": [],
    "X' = X*(1 - X^2.5/(1 + X^2.5))": [(0, U)],
    "X' = 1 - hill(X, 3, 40.5)": [],
    "X' = exp(-X) - exp(-2*X)": [(0, U)],
    "X' = exp(-X^2)": [],
    "X' = 1/(1 + exp(X))": [],
    "X' = sqrt(X + 1) - sqrt(X)": [],
    "X' = log(1 + X) - log(X)": [],
    "X' = 1 - exp(-1/X)": [],
    "X' = exp(-X)*(X - 900)": [(900, Q)],
    "X' = -X^40.5": [(0, Q)],
    "X' = 1 - Y; Y' = 1 - exp(-X) - Y": [],
    "X' = 1 - exp(-X) - 0.999999": [(np.log(1e6), U)],
    "X' = floor(X)/2 + 1 - X": [(1.5, S), (2, Q)],
    "X' = 0.25 - mod(X, 4) + (X > 6)*4 + (X < 0)*4": [(0.25, S), (4.25, S)],
    "S' = -S*I^1.5; I' = S*I^1.5 - I": [(None, 0, LINE)],
    "S' = -S*hill(I, 2, 1.5); I' = S*hill(I, 2, 1.5) - I": [(None, 0, LINE)],
    "X' = X*exp(Y)*Y; Y' = -Y^1.5": [(None, 0, LINE)],
    "X' = max(X - 5, 0)*abs(log(X/8))": [(None, LINE), (8, Q)],
    "X' = log(X)*(3 - X); Y' = Y*log(X)*(3 - X)": [(1, None, LINE), (3, None, LINE)],
}


@pytest.mark.parametrize("text", OTHERS)
def test_the_search(text):
    points = sl.equilibria(ode(text))
    assert not points.complete
    assert_found(points, OTHERS[text])
    assert OTHERS[text] or not points


def test_six_variables_across_twenty_powers_of_ten():
    text = """a' = 2.21*a^0.84 - 0.902*a; b' = 1e-9*a^0.3 - b^1.5; c' = c*log(1e4/c);
        d' = 6.67*d^0.91 - 0.162*d; e' = 1000*d^0.3 - e^1.5; f' = f*log(1e8/f)"""
    feasible = [e for e in sl.equilibria(ode(text)) if e.feasible]
    assert len(feasible) == 2**4  # each of a, c, d and f is there or absent
    a, d = (2.21 / 0.902) ** (1 / 0.16), (6.67 / 0.162) ** (1 / 0.09)
    assert_found(feasible[-1:], [(a, 1e-6 * a**0.2, 1e4, d, 100 * d**0.2, 1e8, S)])


def test_rounding_round_a_flat_root_is_scaled_with_its_units():
    model = ode("X = n/u; n' = u*(2*X^2 - X*(1 - exp(-X)) - X^3)", 1e-8, u=1e-8)
    assert [e.stability for e in sl.equilibria(model) if abs(e.state["n"]) < 1e-10] == [Q]


def test_a_rate_of_zero_over_zero_in_reactions():
    text = "0 -> V ; 100\nV -> 0 ; V\nS -> 2 S ; 0.1*S\nS + I -> 2 I ; 2*S*I/(S + I)\nI -> 0 ; I"
    points = sl.equilibria(sl.Reactions(text, initial={"V": 1, "S": 10, "I": 1}))
    assert points.complete and [e.state for e in points] == [{"V": 100, "S": 0, "I": 0}]


@pytest.mark.parametrize(
    "text, families",
    [
        ("X' = max(X - 5, 0)", ["any X where X <= 5"]),
        ("X' = (X >= 5)*(10 - X)", ["any X where X < 5", ""]),
        ("X' = (2 < X < 3)", ["any X where X <= 2", "any X where X >= 3"]),
    ],
)
def test_a_line_says_where_it_ends(text, families):
    assert [e.family.partition(": ")[2] for e in sl.equilibria(ode(text))] == families


def test_a_jump_that_can_hold_a_path_is_not_called_complete():
    points = sl.equilibria(ode("X' = 1 - 2*(X > 5)"))
    assert not points.complete and "come to rest on it" in repr(points)


def test_a_wall_holds_one_variable_and_the_others_keep_their_eigenvalues():
    points = sl.equilibria(ode("X' = -1; Y' = 2 + X - 3*Y", 1, {"absorbing": {"X": (0, None)}}))
    assert points[0].eigenvalues.tolist() == [-3] and "In row 0, X is on a wall." in repr(points)


@pytest.mark.parametrize("verb", [sl.equilibria, sl.phase_portrait])
@pytest.mark.parametrize("event", ["every 1: X = X/2", "when X > 2: X = 1"])
def test_events_are_refused_by_name(verb, event):
    with pytest.raises(sl.SdelabError, match=f"{event}.*Leave the events out"):
        verb(ode(f"X' = 3 - X; {event}"))


def test_a_line_that_rounding_breaks_is_not_called_complete():
    points = sl.equilibria(ode("X' = X*(a - X - Y); Y' = Y*(2/a - X - Y)", a=ROOT2))
    assert not points.complete and "a line of equilibria" in repr(points)


def test_an_origin_that_is_flat_in_two_directions_is_listed_once():
    text = "X' = 4.94*X*(1 - exp(-Y)) - 2.11*Y*X^2/(Y + X) - 2.57*X*Y - 0.2*X^3;"
    text += "Y' = 1.57*Y^2*Z/(Y + Z) + 2*Y*log(1 + Z) - 0.62*X*Y^2/(Y + X) - 0.2*Y^3;"
    assert_found(sl.equilibria(ode(text + "Z' = 1.43*tanh(2*Z) - 0.59*Z*X")), [(0, 0, 0, Q)])
