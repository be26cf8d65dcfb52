import numpy as np
import pytest

import sdelab as sl
from sdelab.equations.evaluate import evaluate


def read(text):
    return sl.Reactions(f"{text}\nA + B + E -> 0 ; 1", {"A": 5, "B": 2, "E": 1}, {"k": 3})


@pytest.mark.parametrize(
    ("reactants", "products", "texts"),
    [
        ((1, 0, 0), (0, 2, 0), ["A -> 2 B", "A->2B", "A → 2*B", "A --> B + B", "1 A\t->\t2×B"]),
        ((0, 0, 0), (1, 0, 0), ["0 -> A", "-> A", "∅ → A", "Ø -> A", "\ufeff0 -> A"]),
        ((1, 0, 0), (0, 0, 0), ["A -> 0", "A ->", "A\u00a0→\u00a0∅"]),
        ((1, 0, 2), (0, 1, 1), ["2E+A -> B+E", "E + A + E -> E + B"]),
    ],
)
def test_sides(reactants, products, texts):
    for text in texts:
        reaction = read(text + " ; k*A").reactions[0]
        assert (reaction.reactants, reaction.products) == (reactants, products), text


def test_labels_comments_and_line_ends():
    text = "# a model\r\n\r\n  A->B (slow): A -> B ; k*A  # k: per day\r\n\tB -> 0 ; 2"
    first, second, _ = read(text).reactions
    assert (first.label, second.label) == ("A->B (slow)", "")
    assert first.text == "A->B (slow): A -> B ; k*A"
    assert evaluate(second.rate, {}) == 2  # no mass-action factor is implied


@pytest.mark.parametrize(
    ("text", "cure"),
    [
        ("A <-> B ; k", "two lines"),
        ("A ⇌ B ; k, k", "two lines"),
        ("A <- B ; k", "with ->"),
        ("A => B ; k", "with ->"),
        ("dA = k dt", "sl.SDE"),
        ("A -> B", "its whole rate"),
        ("A -> B ;", "its whole rate"),
        ("A → B : k", "its whole rate"),
        ("A -> B, k", "its whole rate"),
        ("A -> B -> E ; k", "its whole rate"),
        ("A -> B ; k ; B -> A ; k", "line of its own"),
        ("A -> B ; k, back: B -> A ; k", "not expected"),
        ("A B -> 0 ; k", r"\+ or ->"),
        ("A + -> B ; k", "after the"),
        ("A -> -B ; k", "species is needed"),
        ("A -> 2 ; k", "species is needed"),
        ("A -> 0.5 B ; k", "whole number"),
        ("2E+3B -> A ; k", "as in 2 E"),
        ("A -> k B ; k", "k is not a variable"),
        ("A -> b ; k", "Did you mean 'B'"),
        ("birth A -> 2 A ; k", "colon"),
        ("A -> B ; k*", "ends too soon"),
    ],
)
def test_mistakes(text, cure):
    with pytest.raises(sl.SdelabError, match=cure) as error:
        read("\n  A -> B ; 1\n\n  " + text)
    assert f"In line 3:\n    {text}\n" in str(error.value)


@pytest.mark.parametrize("text", ["", " \n# nothing\n", None, ["X -> 0 ; X"], b"X -> 0 ; X"])
def test_there_must_be_text(text):
    with pytest.raises(sl.SdelabError, match="such as"):
        sl.Reactions(text, {"X": 1})


@pytest.mark.filterwarnings("error")
def test_a_species_that_nothing_mentions_draws_a_warning():
    assert sl.Reactions("X -> 0 ; E*X", {"X": 1, "E": 1}).variables == ("X", "E")
    with pytest.warns(sl.SdelabWarning, match="mentions R,"):
        sl.Reactions("I -> 0 ; I", {"I": 1, "R": 0})


def test_drift_and_covariance_follow_from_the_events():
    model = sl.Reactions("2 A -> B ; k*A*(A - 1)\nB -> 3 A ; B + 1", {"B": 2, "A": 5}, {"k": 3})
    changes, rates = np.array([[1, -2], [-1, 3]]), np.array([60, 3])
    assert model.stoichiometry.tolist() == changes.tolist()
    sde, values = model.langevin(), {**model.initial, **model.params}
    noise = np.array([[evaluate(g, values) for g in row] for row in sde.diffusion])
    assert noise @ noise.T == pytest.approx(changes.T @ np.diag(rates) @ changes)
    assert (sde.noises, sde.calculus) == (("dW1", "dW2"), "ito")
    for ode in (model.deterministic(), sde.deterministic()):
        assert [evaluate(f, values) for f in ode.drift] == [57, -111]
        assert (ode.noises, ode.diffusion, ode.source) == ((), ((), ()), None)


def test_a_langevin_equation_keeps_its_source_in_step():
    sde = sl.models.sis().langevin().replace(alpha=0.002, I=1)
    assert (sde.source.params["alpha"], sde.source.initial["I"]) == (0.002, 1)


def test_a_drift_that_overflows_is_our_error():
    with pytest.raises(sl.SdelabError, match="1e308"):
        sl.Reactions("2 X -> 0 ; 1e308*X", {"X": 1}).deterministic()


def test_a_thousand_reactions():
    text = "\n".join(f"X{j % 50} -> X{(j + 1) % 50} ; k{j}*X{j % 50}" for j in range(1000))
    model = sl.Reactions(text, {f"X{i}": 1 for i in range(50)}, {f"k{j}": j for j in range(1000)})
    drift = model.langevin().drift
    assert evaluate(drift[7], {**model.initial, **model.params}) == -20
    assert "960 more" in repr(model)
