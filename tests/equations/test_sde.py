import pytest

import sdelab as sl
from sdelab.equations.evaluate import evaluate

PARAMS = {"a": 2, "b": 5}


def terms(model, row=0):
    values = {**model.initial, **model.params, "t": 1}
    sizes = zip(("dt", *model.noises), (model.drift[row], *model.diffusion[row]))
    return {name: float(evaluate(size, values)) for name, size in sizes}


@pytest.mark.parametrize(
    ("expected", "texts"),
    [
        (
            {"dt": 6, "dW": 15},
            [
                "dX = a*X dt + b*X dW",
                "dX=a*X*dt+b*X*dW",
                "dX = X*(a dt + b dW)",
                "dX = dW_t b X + dt a X",
                "dX = (dt + dW)*a*X + X^2 dW",
            ],
        ),
        ({"dt": -13}, ["dX = (a - b*X) dt", "dX = a dt - b X dt", "dX/dt = a - b*X", "X′ = a-b*X"]),
        ({"dt": 1.5, "dW": -0.5}, ["dX = X/a dt - 1/2 dW", "dX = -(dW - X dt)/2"]),
        ({"dt": 9}, ["dX = X^2dt", "dX = X² dt", "X' = X^2"]),
        ({"dt": 0}, ["dX = 0", "dX = 0 dt", "dX = (t > 5) dt"]),
        ({"dt": 0, "dW1": 3}, ["dX = dW1 + dW_1 + dW₁"]),
    ],
)
def test_spellings(expected, texts):
    for text in texts:
        assert terms(sl.SDE(text, {"X": 3}, PARAMS)) == expected, text


def test_noises_are_shared_by_name_and_variables_follow_initial():
    model = sl.SDE("dY = 2 dW10 - dW2\ndX = dt + 3 dW2 + 4 dW", {"X": 0, "Y": 0})
    assert model.noises == ("dW", "dW2", "dW10")
    assert terms(model, 0) == {"dt": 1, "dW": 4, "dW2": 3, "dW10": 0}
    assert terms(model, 1) == {"dt": 0, "dW": 0, "dW2": -1, "dW10": 2}


@pytest.mark.parametrize(
    ("text", "cure"),
    [
        ("dX = a*X", "no dt or dW"),
        ("dX = a - b*X dt", "brackets round a sum"),
        ("dX = X*(a + b dW)", "no dt or dW"),
        ("dX/dt = a + b dW", "derivative cannot"),
        ("X' = a dt", "derivative cannot"),
        ("dX = dW*dW", "just one"),
        ("dX = (a + dt)*dW", "just one"),
        ("dX = sqrt(dt)*dW", "just one"),
        ("dX = sin(dW)", "just one"),
        ("dX = dW/dt", "just one"),
        ("dX = (dW > 0) dt", "just one"),
        ("dX = aXdt", "after a space"),
        ("dX = X dB", "dW1"),
        ("dX = X dw", "dW1"),
        ("X = a dt", "whole equation"),
        ("dX = a dt\n + b dW", "whole equation"),
        ("dx = a dt", "Did you mean 'X'"),
        ("da = dt", "not a variable"),
        ("dX = dt\ndX = dW", "already"),
    ],
)
def test_mistakes(text, cure):
    with pytest.raises(sl.SdelabError, match=cure) as error:
        sl.SDE(text, {"X": 3}, PARAMS)
    assert text.splitlines()[-1].strip() in str(error.value)


def test_every_variable_needs_an_equation():
    with pytest.raises(sl.SdelabError, match="Y is in initial but has no equation"):
        sl.SDE("dX = Y dt", {"X": 1, "Y": 1})


@pytest.mark.parametrize("name", ["dt", "dW", "dW2"])
def test_a_differential_cannot_be_a_parameter(name):
    with pytest.raises(sl.SdelabError, match=f"{name} is a differential"):
        sl.SDE("dX = X dt + dW", {"X": 1}, {name: 0.1})


def test_names_that_look_like_differentials():
    assert terms(sl.SDE("dW = -W dt + dW1", {"W": 3})) == {"dt": -3, "dW1": 1}
    assert terms(sl.SDE("dX = -dX*X dt", {"X": 3}, {"dX": 2})) == {"dt": -6}
    assert terms(sl.SDE("dθ = d*theta dt", {"theta": 3}, {"d": 2})) == {"dt": 6}
    with pytest.raises(sl.SdelabError, match="your variable W"):
        sl.SDE("dW = dW1\ndX = X dW", {"W": 0, "X": 1})


def test_calculus():
    model = sl.SDE("dX = 2 dt + X dW", {"X": 3}, calculus="Stratonovich")
    assert model.replace(X=1).calculus == "stratonovich"
    assert terms(model.deterministic()) == {"dt": 2}
    assert sl.SDE("dX = dW", {"X": 3}, calculus="Itô").calculus == "ito"
    with pytest.raises(sl.SdelabError, match="Did you mean 'stratonovich'"):
        sl.SDE("dX = dW", {"X": 3}, calculus="stratonovic")
