"""The course's models against their equations, written out again in plain Python."""

import numpy as np
import pytest

import sdelab as sl
from sdelab.equations.evaluate import evaluate

PATHS = 100_000


def at_start(model, expressions):
    return [float(evaluate(e, {**model.initial, **model.params})) for e in expressions]


def rates(model):
    return at_start(model, [reaction.rate for reaction in model.reactions])


def step(model):
    x = {name: np.full(PATHS, float(value)) for name, value in model.initial.items()}
    return model.step(x, model.params, np.random.default_rng(1))


def assert_share(hits, expected):
    assert abs(hits.mean() - expected) < 4 * np.sqrt(expected * (1 - expected) / PATHS)


@pytest.mark.parametrize(
    ("model", "per_capita"),
    [
        (sl.models.competition_1(y2=7), [0.84, 0.4 + 0.15 + 0.154, 0.9, 0.75 + 0.075 + 0.0469]),
        (sl.models.competition_2(y2=7, b2=0.5), [0.45, 0.4 + 0.3 + 0.07, 0.5, 0.5 + 0.3 + 0.07]),
        (sl.models.predator_prey(), [0.5, 0.25, 0.6, 0.4]),
        (sl.models.two_species("1 + a", 2, "y1/5\n- 1", "0", {"y2": 3}, {"a": 1}), [2, 2, 2, 0]),
    ],
)
def test_two_species(model, per_capita):
    y1, y2 = model.initial.values()
    assert model.stoichiometry.tolist() == [[1, 0], [-1, 0], [0, 1], [0, -1]]
    assert rates(model) == pytest.approx(np.multiply(per_capita, [y1, y1, y2, y2]))


@pytest.mark.parametrize("rate", ["1) + (2", "1 # note", "y3", "1\ny1 -> 0 ; 1", "", None])
def test_two_species_reads_each_rate_on_its_own(rate):
    with pytest.raises(sl.SdelabError, match="d1"):
        sl.models.two_species("1", rate, "1", "1")


def test_birth_death_and_sis():
    assert rates(sl.models.birth_death(beta=1.5)) == [3, 4.5]
    assert rates(sl.models.sis()) == pytest.approx([0.6, 0.5])
    assert sl.models.sis().stoichiometry.tolist() == [[-1, 1], [1, -1]]


def test_tilapia():
    model, eaten = sl.models.tilapia(), 80 * 20 / 95
    assert rates(model) == pytest.approx([700, 315, 480, 15.5 * eaten + 272, 10 * eaten, 166])
    rest = model.replace(S=75.67227, I=73.23529, P=6.49148).deterministic()
    assert at_start(rest, rest.drift) == pytest.approx([0, 0, 0], abs=1e-3)


def test_shrimp():
    for x, y in [(0.93007, 0), (0, 0.85208), (0.28311, 0.55602)]:
        model = sl.models.shrimp(x=x, y=y)
        assert at_start(model, model.drift) == pytest.approx([0, 0], abs=1e-5)
    for noise, sizes in {"additive": [0.1, 0, 0, 0.2], "proportional": [0.03, 0, 0, 0.14]}.items():
        model = sl.models.shrimp(noise=noise, kappa=0.2, calculus="stratonovich")
        assert at_start(model, sum(model.diffusion, ())) == pytest.approx(sizes)
        assert model.calculus == "stratonovich"


def test_moose():
    herds = step(sl.models.moose())["M"]
    assert np.unique(herds) == pytest.approx([2100, 3300])
    assert_share(herds > 3000, 0.75)


def test_one_draw_decides_a_snowy_year_for_both_stages():
    after = step(sl.models.moose_two_stage(snow=0.2))
    snowy = after["J"] < 400
    assert_share(snowy, 0.2)
    assert np.allclose(after["J"], np.where(snowy, 270, 450))
    assert np.allclose(after["M"], np.where(snowy, 510, 690))


def test_branching():
    offspring = step(sl.models.branching(X=1))["X"]
    for count, chance in enumerate([0.25, 0.5, 0.25]):
        assert_share(offspring == count, chance)


def test_casino():
    purse = step(sl.models.casino(house=0.52))["X"]
    assert np.unique(purse).tolist() == [99, 101]
    assert_share(purse == 99, 0.52)
    assert not step(sl.models.casino(X=0))["X"].any()


@pytest.mark.parametrize(
    ("name", "values", "cure"),
    [
        ("moose", {"p": 75}, "p must be from 0 to 1"),
        ("moose", {"M": -1}, "M must be 0 or more"),
        ("moose_two_stage", {"snow": -0.1}, "from 0 to 1"),
        ("casino", {"X": 2.5}, "whole number"),
        ("branching", {"X": -1}, "whole number"),
        ("sis", {"gamma": -0.1}, "0 or more"),
        ("tilapia", {"k": 0}, "above 0"),
        ("sis", {"gama": 1}, "Did you mean 'gamma'"),
    ],
)
def test_nonsense_is_refused(name, values, cure):
    make = getattr(sl.models, name)
    with pytest.raises(sl.SdelabError, match=cure):
        make(**values)
    with pytest.raises(sl.SdelabError, match=cure):
        make().replace(values)
