"""Values, replace, immutability, pickling and display, for all three kinds of model."""

import copy
import pickle
import re

import numpy as np
import pytest

import sdelab as sl


def growth(initial=None, params=None):
    return sl.Reactions("X -> 2 X ; X", {"X": 1} if initial is None else initial, params)


def test_numpy_scalars_become_plain_numbers():
    model = growth({"X": np.int32(3)}, {"a": np.float32(0.5), "b": np.array(2.0)})
    values = [*model.initial.values(), *model.params.values()]
    assert [(type(v), v) for v in values] == [(int, 3), (float, 0.5), (float, 2)]


@pytest.mark.parametrize(
    ("initial", "params", "cure"),
    [
        ({}, None, "initial is empty"),
        ([1], None, "initial must be a dict"),
        (None, [0.5], "params must be a dict"),
        ({"X": "3"}, None, "X in initial must be one number"),
        ({"X": [1, 2]}, None, "one number"),
        (None, {"a": np.nan}, "a in params must be a finite"),
        (None, {"a": 10**400}, "a in params"),
        (None, {"X": 1}, "both initial and params"),
        (None, {"β": 1, "beta": 2}, "the same as 'β'"),
        (None, {"t": 1}, "is time"),
        ({"X": 1, "t": 0}, None, "is time"),
        (None, {"or": 1}, "Rename"),
        *[(None, {name: 1}, "cannot be a name") for name in ("a b", "2a", "a²", "", 3, "k⑴")],
    ],
)
def test_bad_values(initial, params, cure):
    with pytest.raises(sl.SdelabError, match=cure):
        growth(initial, params)


def test_replace():
    model = growth(params={"lambda": 1, "\u00b5": 2, "self": 3, "values": 4})
    new = model.replace({"λ": 10}, mu=20, self=30, values=40, X=5)
    assert new.params == {"lambda": 10, "\u00b5": 20, "self": 30, "values": 40}
    assert (new.initial, model.initial, model.params["lambda"]) == ({"X": 5}, {"X": 1}, 1)
    assert new.reactions is model.reactions
    assert new.langevin().diffusion is model.langevin().diffusion
    assert new.deterministic().params == new.params
    with pytest.raises(sl.SdelabError, match="Did you mean 'lambda'"):
        model.replace(lamda=2)
    with pytest.raises(sl.SdelabError, match="X must be a finite"):
        model.replace(X=np.inf)


def test_a_model_cannot_be_changed():
    params = {"a": 1}
    model = growth(params=params)
    params["a"] = 2
    with pytest.raises(TypeError):
        model.params["a"] = 3
    with pytest.raises(AttributeError, match="replace"):
        model.a = 4
    with pytest.raises(AttributeError):
        del model.reactions
    assert model.params == {"a": 1}


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda m: pickle.loads(pickle.dumps(m))])
def test_a_copy_has_the_very_same_expressions(clone):
    text = "X -> 0 ; 0.1*(10 - X - a)*max(X, a)/X*(t > 1 and not X > 2)*exp(log(X))"
    model = sl.Reactions(text, {"X": 1}, {"a": 2})
    sde = clone(model.langevin())
    assert sde.source.reactions == model.reactions
    assert (sde.drift, sde.diffusion) == (model.langevin().drift, model.langevin().diffusion)
    assert sde.replace(a=3).source.params == {"a": 3}


def test_a_map_pickles_with_its_closure():
    bonus = 5
    model = sl.Map(lambda x, p, rng: {"N": p["r"] * x["N"] + bonus}, {"N": 1}, {"r": 2})
    loaded = pickle.loads(pickle.dumps(model))
    assert loaded.step(loaded.initial, loaded.params, None) == {"N": 7}
    assert repr(loaded) == "Map\n  initial: N = 1\n  params: r = 2"


@pytest.mark.parametrize("step", ["N = 2*N", None, lambda x: x, lambda x, p, rng, t: x])
def test_a_map_needs_a_function_of_three_arguments(step):
    with pytest.raises(sl.SdelabError, match="three arguments"):
        sl.Map(step, {"N": 1})


def test_typeset_equations():
    params = {"β₁": 1e-7, "k_on": 2, "gain": 3}
    tex = sl.SDE("dX = (β₁ - X^2/k_on) dt - gain dW1", {"X": 1}, params)._repr_latex_()
    tex = re.sub(r"\\,|\\left|\\right|\\mathrm|\\mathit|[ {}]", "", tex)
    assert r"dX&=(\beta_1-\fracX^2k_on)dt-gaindW_1" in tex
    assert r"\beta_1=1\times10^-7" in tex


def test_labels_and_docstrings_stay_text():
    nasty = r"50% of $x_1$ & }\href{a}{b} <b>^~"

    def step(x, p, rng):
        return x

    step.__doc__ = nasty
    for model in (sl.Reactions(f"{nasty}: X -> 0 ; X", {"X": 1}), sl.Map(step, {"X": 1})):
        tex = model._repr_latex_()
        assert nasty in repr(model)
        assert r"\href" not in tex and "<" not in tex
        assert not re.search(r"(?<!\\)[$%_^~]", tex[1:-1])
        assert len(re.findall(r"(?<!\\){", tex)) == len(re.findall(r"(?<!\\)}", tex))
