import numpy as np
import pytest

import sdelab as sl
from sdelab.equations.conditions import find_condition, parse_conditions
from sdelab.equations.evaluate import evaluate

MODEL = sl.SDE("dX = dW\ndY = dW", {"X": 0, "Y": 0}, {"beta": 2})
STATES = {"X": np.arange(-2, 4), "Y": 1, "beta": 2, "t": 5}


@pytest.mark.parametrize(
    ("met", "texts"),
    [
        ([-2], ["X<-1", "X ≤ −2", "-X >= β", "not X > -2"]),
        ([0], ["X == 0", "X = 0", "X + Y == 1", "-1 < X < 1"]),
        ([-2, 2, 3], ["abs(X) >= 2", "X² > 1", "X < -1 or X > 1", "(X < -1) | (X > 1)"]),
        ([1, 2], ["0 < 2*X <= 4", "X > 0 and X ≠ 3", "X > 0 & X < 3 && t > 1", "3 > X >= Y"]),
        ([-2, 3], ["X < -1 or X > 1 and X > 2", "not (-2 < X < 3)"]),
        ([2, 3], ["(X > 1) + (Y > 0) == 2", "2 X > 3 Y"]),
    ],
)
def test_meaning(met, texts):
    found = parse_conditions(MODEL, texts)
    assert list(found) == texts
    for text, condition in found.items():
        assert STATES["X"][evaluate(condition, STATES)].tolist() == met, text


def test_one_condition_or_named_ones():
    one, named = parse_conditions(MODEL, "X < 1"), parse_conditions(MODEL, {"lost": "X < 1"})
    assert named == {"lost": one["X < 1"]}


@pytest.mark.parametrize(
    ("until", "cure"),
    [
        ("x < 1", "Did you mean 'X'"),
        ("X", "comparison is needed"),
        ("X or Y < 1", "in full"),
        ("X < 1 or Y", "in full"),
        ("X < 1 Y < 1", "'and', 'or'"),
        ("X < 1\nY < 1", "'and', 'or'"),
        ("X < 1 AND Y < 1", "small letters"),
        ("X =< 1", ">= or <="),
        ("X < 1,5", "point"),
        ("", "ends too soon"),
        ([], "empty"),
        (None, "must be text"),
        (lambda x: x < 1, "must be text"),
        ({"lost": ["X < 1"]}, "must be text"),
        ({1: "X < 1"}, "name in until"),
    ],
)
def test_mistakes(until, cure):
    with pytest.raises(sl.SdelabError, match=cure):
        parse_conditions(MODEL, until)


def test_a_lower_limit_applies_to_a_condition_read_before(monkeypatch):
    parse_conditions(MODEL, "((X)) < 1")
    monkeypatch.setattr(sl.limits, "nesting", 1)
    with pytest.raises(sl.SdelabError, match="nesting"):
        parse_conditions(MODEL, "((X)) < 1")


def test_finding_a_condition():
    names = ["y1 < 1", "y2 <= beta", "y2<=beta", "died out"]
    assert find_condition("y1<1", names) == "y1 < 1"
    assert find_condition("y₂ ≤ β", names) == "y2 <= beta"
    assert find_condition("y2<=beta", names) == "y2<=beta"
    with pytest.raises(KeyError, match="Did you mean 'died out'"):
        find_condition("dies out", names)
    with pytest.raises(sl.SdelabError):
        find_condition("y1 <= 1", names)
