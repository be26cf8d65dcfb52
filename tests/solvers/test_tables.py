"""Gillespie keeps general powers of one count in tables, which must change no number."""

import numpy as np
import pytest

import sdelab as sl
from sdelab.solvers.engine.layout import TABLE

RATES = [
    "9*hill(X, K, n) + 9/(1 + (Y/K)^n)",
    "4*Y*X^n/(K^n + X^n)",
    "9*(X^n > K) + 9*(X + 1)^(-n) + hill(X + Y, K, n)",
]


def gene(rate, start):
    text = f"0 -> X ; 1 + {rate}\nX -> 0 ; 9*X/K\n0 -> Y ; 3\nY -> 0 ; Y"
    return sl.Reactions(text, {"X": start, "Y": 2}, {"K": start + 5, "n": 2.7})


@pytest.mark.parametrize("rate", RATES)
def test_the_paths_are_those_of_a_run_without_tables(rate):
    for start, n in [(0, 2.7), (0, 3), (TABLE - 3, 9)]:
        model = gene(rate, start).replace(n=n)
        tabled = sl.simulate(model, 5, paths=70, seed=1)
        # A parameter that each path has to itself rules a table out.
        plain = sl.simulate(model, 5, paths=70, seed=1, per_path={"n": [n] * 70})
        np.testing.assert_array_equal(tabled["X"], plain["X"])
        assert tabled["X"].max() > start + 3


def test_a_parameter_that_an_event_sets_is_not_kept():
    model = sl.Reactions("0 -> X ; Y^n\nat 1: n = 2.5", {"X": 0, "Y": 4}, {"n": 0.5})
    mean = sl.simulate(model, 2, paths=2000, seed=1).estimate("X")
    assert abs(mean.value - (2 + 32)) < 4 * mean.stderr


def test_a_condition_reads_the_new_count():
    model = sl.Reactions("0 -> X ; X^n", {"X": 1}, {"n": 0.3})
    exits = sl.exit_times(model, until="X^n > 2", t_max=1e3, paths=70, seed=1)
    assert set(exits.to_frame()["X"]) == {11}
