"""Long-run laws of models that can settle in two places, with a deep valley between."""

import numpy as np
import pytest
from pytest import approx
from scipy.special import softmax

import sdelab as sl

pytestmark = pytest.mark.filterwarnings("error")

TOGGLE = """
0 -> A ; 150/(1 + (B/15)^2)
0 -> B ; 150/(1 + (A/15)^2)
A -> 0 ; A
B -> 0 ; B
"""


def switch(start):
    return sl.Reactions("0 -> X ; 2500 + 3500*(X > 4000) \n X -> 0 ; X", initial={"X": start})


def test_a_symmetric_switch_is_on_half_the_time_whichever_way_it_starts():
    law = sl.exact.stationary(sl.Reactions(TOGGLE, initial={"A": 150, "B": 0}))
    assert law.marginal("A")[40:].sum() == approx(0.5, abs=1e-4)
    assert law.mean("A") == approx(law.mean("B"), rel=1e-6)


@pytest.mark.parametrize("start", [1500, 6000])
def test_two_peaks_have_the_weights_that_detailed_balance_gives(start):
    n = np.arange(1, 9000)
    p = softmax(np.cumsum(np.log((2500 + 3500 * (n - 1 > 4000)) / n)))
    assert sl.exact.stationary(switch(start)).mean("X") == approx(p @ n, rel=1e-6)


def test_peaks_on_both_sides_of_the_start_are_found():
    births = "0 -> X ; 1000 + 4000*(X > 3000) + 4500*(X > 7500)"
    model = sl.Reactions(f"{births} \n X -> 0 ; X", initial={"X": 5000})
    n = np.arange(1, 12_000)
    p = softmax(np.cumsum(np.log((1000 + 4000 * (n > 3001) + 4500 * (n > 7501)) / n)))
    assert sl.exact.stationary(model).mean("X") == approx(p @ n, rel=1e-6)


def test_a_second_peak_that_is_out_of_reach_earns_a_warning(monkeypatch):
    monkeypatch.setattr(sl.limits, "states", 4000)
    with pytest.warns(sl.SdelabWarning, match="only near the start.*X = 6,000"):
        assert sl.exact.stationary(switch(1500)).mean("X") == approx(2500)
