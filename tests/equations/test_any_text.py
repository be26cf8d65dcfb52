"""Properties of the parser on generated text."""

import math

import pytest
from hypothesis import assume, example, given, settings
from hypothesis import strategies as st

import sdelab as sl
from sdelab.equations.conditions import parse_conditions
from sdelab.equations.display import write
from sdelab.equations.evaluate import evaluate

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=300)
VALUES = {"X": 1.37, "E": 2.91, "gamma": 0.613}
PYTHON = {name: getattr(math, name) for name in ("exp", "log", "sqrt", "sin", "cos", "tanh")}
FORMS = [
    *(f"{{}} {sign} {{}}" for sign in "+-*/*/"),
    *(f"{name}({{}})" for name in ("sin", "cos", "tanh", "abs", "-", "")),
    *("-{}", "({})^2", "({})^-1", "X^-{}", "exp(-abs({}))", "sqrt(abs({}))", "log(2 + abs({}))"),
    *("min({}, {})", "max({}, {})", "({} - {})", "(X < E)*{}", "(X > E or not gamma > 1)*{}"),
]
# Pieces are joined without brackets, so the text's meaning rests on the rules of precedence.
expressions = st.recursive(
    st.sampled_from([*VALUES, *VALUES, "2", "3", "0.7", ".5", "1e-1", "1.5"]),
    lambda inner: st.builds(str.format, st.sampled_from(FORMS), inner, inner),
    max_leaves=12,
)
pieces = "X E gamma t dt dW dX 0 2 1e308 . + - * / ^ ² ( ) , ; : -> = < and not exp max ' # \\ {"
soup = st.lists(st.sampled_from([*pieces.split(), " ", "\n"]) | st.characters(), max_size=8)


def rate(text):
    return sl.Reactions(f"0 -> Z ; {text}", {"Z": 0}, VALUES).reactions[0].rate


@seeded
@given(expressions)
def test_an_expression_means_what_it_means_to_python(text):
    try:
        expected = eval(text.replace("^", "**"), PYTHON | VALUES)
    except ArithmeticError:
        assume(False)
    assume(abs(expected) < 1e6)
    expected = pytest.approx(expected, rel=1e-7, abs=1e-7)
    node = rate(text)
    assert evaluate(node, VALUES) == expected
    assert evaluate(rate(write(node, tex=False)), VALUES) == expected


@pytest.mark.filterwarnings("ignore::sdelab.SdelabWarning")
@seeded
@given(soup.map("".join) | expressions)
@example("1e308")
def test_any_text_gives_a_model_or_our_error(text):
    start, params = {"X": 1}, {"E": 2, "gamma": 3}
    readers = [
        lambda: sl.Reactions(text, start, params),
        lambda: sl.Reactions(f"2 X -> 0 ; {text}", start, params).langevin(),
        lambda: sl.SDE(text, start, params),
        lambda: sl.SDE(f"dX = {text} dt", start, params),
        lambda: sl.Map(lambda x, p, rng: x, start, {text: 1}),
    ]
    for read in readers:
        try:
            model = read()
        except sl.SdelabError as error:
            assert str(error).encode()
        else:
            assert "X = 1" in repr(model) and "X = 1" in model._repr_latex_()
    try:
        (condition,) = parse_conditions(sl.SDE("dX = dt", start, params), f"X < {text}").values()
    except sl.SdelabError as error:
        assert str(error).encode()
    else:
        assert evaluate(condition, {**start, **params, "t": 0}) in (True, False)
