"""What a rate means: the right value, or an error that shows the place and the cure."""

import math
import pickle

import pytest

import sdelab as sl
from sdelab.equations.display import write
from sdelab.equations.evaluate import evaluate

VALUES = {"X": 3, "E": 4, "a": 2, "b": 5, "c": 7, "K": 12, "k1": 11, "beta": 0.25, "mu": 0.5}


def value(text, values=VALUES, t=1):
    model = sl.Reactions(f"0 -> Z ; {text}", {"Z": 0}, values)
    return float(evaluate(model.reactions[0].rate, {**values, "t": t}))


def refusal(text):
    with pytest.raises(sl.SdelabError) as error:
        value(text)
    return str(error.value)


@pytest.mark.parametrize(
    ("expected", "texts"),
    [
        (9, ["X^2", "X**2", "X²", "X*X", "X X", "X^{2}", "X^2.0", "(-X)^2", "[X]^2"]),
        (6, ["2X", "2 X", "2*X", "X + X", "2.X", "2.*X", "2(X)", "2×X", "2·X", "2\u00a0X", "2\tX"]),
        (-9, ["-X^2", "−X²", "-X*X", "0 - X^2", "---X^2"]),
        (1 / 3, ["X^-1", "X⁻¹", "X**(-1)", "1/X", "1÷X", "X/X^2"]),
        (2.8, ["a/b*c", "a*c/b", "(a/b)c", "a c/b", "a/(b/c)"]),
        (2 / 35, ["a/b/c", "a/(b c)"]),
        (-10, ["a - b - c", "a - (b + c)", "a + -b - c", "a – b – c"]),
        (512, ["2^3^2", "a^X^a"]),
        (36, ["X^2 E", "X^2*E", "X²E"]),
        (4.5, ["X^2/2", "1/2*X^2", ".5X^2"]),
        (0.003, ["1e-3*X", "1e-3X", "1E-3 X", "1e−3 X", "10^-3 X", "1×10⁻³ X", "X/1e3"]),
        (8, ["2E", "2 E", "2*E"]),
        (5, ["2E - 3", "2 E-3"]),
        (2.25, ["X*(1 - X/K)", "X (1 - X/K)", "(1 - X/K)X", "(X)(1 - X/K)"]),
        (3, ["beta X E", "β·X·E", "𝛽 X E"]),
        (0.5, ["mu", "\u00b5", "\u03bc"]),
        (33, ["k1*X", "k₁ X"]),
        (math.sqrt(3), ["sqrt(X)", "X^0.5", "X^(1/2)", "sqrt(3)"]),
        (math.log(3), ["log(X)", "ln(X)", "log(3)"]),
        (math.exp(-1), ["exp(-t)", "1/exp(1)"]),
        (math.sin(3) + math.cos(2) * math.tanh(1), ["sin(X) + cos(a)tanh(t)"]),
        (2, ["abs(X - b)", "min(X, a, b)", "max(-X, a)", "floor(b/a)", "ceil(X/a)", "-cos(pi)*a"]),
        (7, ["(t < 5)*c", "c*(0 < t <= 1)", "(t ≥ 1 and X ≠ 2) c", "(not t > 5)*c", "c*(X = 3)"]),
        (0, ["(t > 5)*c", "(t > 5 or X < 3)*c", "(0 < t < 1)", "(X - 3)/(X - 3)", "0*X"]),
        (1, ["(X > 1 or X > 5 and X > 6)", "X^0", "(not not X > 1)"]),
    ],
)
def test_spellings(expected, texts):
    for text in texts:
        assert value(text) == pytest.approx(expected, rel=1e-14, abs=0), text


@pytest.mark.parametrize("name", [*"SIENOQeé", "beta", "gamma", "lambda", "pi", "exp", "dW", "R₀"])
def test_a_declared_name_always_wins(name):
    assert value(f"sigma*{name}", {"sigma": 0.5, name: 4}) == 2


def test_a_name_is_not_read_as_the_start_of_another():
    assert value("k + k1 + k10", {"k": 1, "k1": 20, "k10": 300}) == 321
    assert value("X² + X2", {"X": 3, "X2": 100}) == 109
    assert value("X\u200bY", {"X": 2, "Y": 3, "XY": 100}) == 100


def test_a_greek_declaration_answers_to_its_plain_spelling():
    assert value("lambda*gamma*μ", {"λ": 2, "γ": 3, "\u00b5": 5}) == 30


def test_arithmetic_is_as_typed():
    assert value("0.1234567890123456789*X") == 0.1234567890123456789 * 3
    assert all(value("0.1*(10 - X - Y)", {"X": n, "Y": 10 - n}) == 0 for n in range(11))
    assert value("floor(X/49)", {"X": 49}) == 1
    assert value("X^4", {"X": 100_000}) == 1e20
    assert value("(X/1000)^200", {"X": 1000}) == 1


@pytest.mark.parametrize(
    ("text", "place", "cure"),
    [
        ("1/2X", "X", "(a/b)*c"),
        ("a/b c", "c", "a/(b*c)"),
        ("a/(b)(c)", "(", "a/(b*c)"),
        ("X^1/2", "/", "X^(1/2)"),
        ("X^2E", "E", "brackets"),
        ("2E-3", "2E-3", "before E"),
        ("a*X(1 - X/K)", "(", "X*(...)"),
        ("X(t)", "(", "X alone"),
        ("X (t - 1)", "(", "X alone"),
        ("0,5*X", ",", "0.5"),
        ("1 000", "000", "sign is missing"),
        ("X 1", "1", "sign is missing"),
        ("X1", "X1", "Did you mean 'X'?"),
        ("betta*X", "betta", "Did you mean 'beta'?"),
        ("x", "x", "Did you mean 'X'?"),
        ("βXE", "βXE", "beta*X*E"),
        ("e^(-t)", "e", "exp("),
        ("Exp(X)", "Exp", "Did you mean 'exp'?"),
        ("sin X", "sin", "sin(...)"),
        ("log(X, 2)", "log(X, 2)", "one argument"),
        ("min(X)", "min(X)", "two or more"),
        ("a*t > 5", ">", "(t > 5)*k"),
        ("a if t > 5 else 0", "if", "(t > 5)*k"),
        ("(X or E > 1)", "X", "comparison is needed"),
        ("((t > 5)*X > 3)", ")", "'and'"),
        ("a*(X + 1", "(", "not closed"),
        ("[X)", "[", "not closed"),
        ("X + 1)", ")", "closes no bracket"),
        ("|X|", "|", "abs(X)"),
        ("t % 2", "%", "floor"),
        ("½X", "½", "Use numbers"),
        ("X.real", ".", "only in a number"),
        ('__import__("os")', "__import__", "Unknown name"),
        ("9**9**9**9", "9**9**9", "no finite value"),
        ("exp(exp(exp(9)))", "exp(exp(9))", "no finite value"),
        ("1e400", "1e400", "no finite value"),
        ("1e200*X*1e200", "1e200*X*1e200", "no finite value"),
        ("X/(1 - 1)", "/(1 - 1)", "division by zero"),
        ("X*sqrt(-1)", "sqrt(-1)", "root"),
        ("(-8)^(1/3)", "(-8)^(1/3)", "root"),
        ("log(0)", "log(0)", "logarithm"),
    ],
)
def test_errors_show_the_line_the_place_and_the_cure(text, place, cure):
    title, line, carets, advice = refusal(text).split("\n")
    assert (title, line.strip()) == ("In line 1:", f"0 -> Z ; {text}")
    assert line[carets.index("^") : len(carets)] == place
    assert cure in advice


def test_a_number_that_may_hold_a_name_is_refused():
    assert value("2e1 + 2e-3", {"e": 1}) == 20.002
    with pytest.raises(sl.SdelabError, match="multiple of E1"):
        value("2E1", {"E1": 1})


@pytest.mark.parametrize(
    "text", ["(" * 10_000 + "X" + ")" * 10_000, "X^" * 10_000 + "X", "exp(" * 41 + "X" + ")" * 41]
)
def test_deep_nesting_is_refused_briefly(text):
    message = refusal(text)
    assert "sl.limits.nesting" in message and len(message) < 500


def test_the_limits_can_be_raised(monkeypatch):
    deep, long = "(" * 45 + "X" + ")" * 45, "X" + " " * sl.limits.text + "+ 1"
    assert "sl.limits.text" in refusal(long)
    monkeypatch.setattr(sl.limits, "text", 300_000)
    monkeypatch.setattr(sl.limits, "nesting", 100_000)
    assert (value(deep), value(long)) == (3, 4)
    assert "fewer brackets" in refusal("(" * 10_000 + "X" + ")" * 10_000)


def test_the_deepest_expression_can_be_evaluated_shown_and_pickled():
    text, expected = "X", 3.0
    for _ in range(sl.limits.nesting):
        text, expected = f"1 + 2/abs({text})^2", 1 + 2 / expected**2
    model = pickle.loads(pickle.dumps(sl.Reactions(f"X -> 0 ; {text}", {"X": 3})))
    assert evaluate(model.reactions[0].rate, model.initial) == pytest.approx(expected)
    assert write(model.reactions[0].rate, tex=False) == text


def test_long_flat_expressions_are_not_nested():
    assert value(" + ".join(f"{n}*X" for n in range(3000))) == 3 * sum(range(3000))
    assert value("-" * 5001 + "X") == -3


def test_huge_powers_are_not_multiplied_out():
    assert value("(2*X)^1000000000000", {"X": 0.5}) == 1
    assert value("exp(1000000000000*log(2*X))", {"X": 0.5}) == 1
    rate = sl.Reactions("X -> 0 ; (X + 1)^100000", {"X": 1}).reactions[0].rate
    assert rate.expand().is_Pow
