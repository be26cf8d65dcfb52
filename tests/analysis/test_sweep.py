"""Sweeps over grids of parameters."""

import re
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest

import sdelab as sl


def test_the_grid_is_a_product_and_is_passed_by_keyword():
    table = sl.sweep(lambda b, a: 10 * a + b, {"a": range(1, 3), "b": (x for x in np.arange(2))})
    assert list(table) == ["a", "b", "value", "stderr"]
    assert table.to_numpy().tolist() == [[1, 0, 10, 0], [1, 1, 11, 0], [2, 0, 20, 0], [2, 1, 21, 0]]


def test_estimates_keep_their_error_bars():
    def survivors(beta):
        model = sl.models.birth_death(alpha=0, beta=beta)
        return sl.simulate(model, 1, paths=2000, seed=1).estimate("X")

    table = sl.sweep(survivors, {"beta": [0.5, 1, 2]})
    p = np.exp(-table["beta"].to_numpy())
    assert np.all(np.abs(table["value"] - 3 * p) < 4 * table["stderr"])
    assert table["stderr"].to_numpy() == pytest.approx(np.sqrt(3 * p * (1 - p) / 2000), rel=0.1)


def test_choices_need_not_be_numbers():
    assert sl.sweep(lambda word: len(word), {"word": ["a", "abc"]})["value"].tolist() == [1, 3]


@pytest.mark.parametrize("wanted", [True, False])
def test_progress(wanted, monkeypatch, capsys):
    monkeypatch.delenv("SDELAB_PROGRESS", raising=False)
    sl.sweep(lambda a: a, {"a": [1, 2]}, progress=wanted)
    assert ("sweep" in capsys.readouterr().err) == wanted


@pytest.mark.parametrize(
    "function, grid, message",
    [
        (lambda a: a, [1, 2], "a dict of values"),
        (3, {"a": [1]}, "takes a function"),
        (lambda a: a, {"a": 3}, "Give a a list"),
        (lambda a: a, {"a": "123"}, "Give a a list"),
        (lambda a: a, {"a": []}, "one or more"),
        (lambda a: a, {"b": [1]}, r"swept names \['b'\]"),
        (lambda value: value, {"value": [1]}, "Rename"),
        (lambda a: None, {"a": [1]}, "returned NoneType"),
        (lambda a: {"time": a}, {"a": [1]}, "returned dict"),
        (lambda a: (a, a), {"a": [1]}, "returned tuple"),
        (lambda a: np.ones(3), {"a": [1]}, "returned ndarray"),
        (lambda a, b: a, {"a": range(10**6), "b": range(10**6)}, "coarser grid"),
    ],
)
def test_mistakes_are_explained(function, grid, message):
    with pytest.raises(sl.SdelabError, match=message):
        sl.sweep(function, grid)


def lives(t_max):
    decay = sl.Reactions("X -> 0 ; 0.01*X", initial={"X": 1})
    return sl.exit_times(decay, "X < 1", t_max=t_max, paths=20_000, seed=1)


def mean_life(t_max):
    return lives(t_max).mean_time()


def test_rows_that_leave_out_unfinished_paths_are_named():
    with pytest.warns(sl.SdelabWarning, match="2 of the sweep's 3 rows") as caught:
        table = sl.sweep(lambda t_max: mean_life(t_max) / 7, {"t_max": [5, 1e4, 1e-9]})
    _, first, last = str(caught.pop().message).splitlines()
    assert re.search(r"row 0 \(t_max = 5\): without the 9[45]\.\d% of paths unfinished", first)
    assert "row 2" in last and "no such exit" in last
    assert not caught and list(table) == ["t_max", "value", "stderr"]


@pytest.mark.parametrize(
    "bare",
    [lambda e: e.value, lambda e: np.log(float(e)), lambda e: sl.Estimate(e.value, e.stderr)],
)
def test_a_bare_mean_time_hides_nothing(bare):
    heard = pytest.warns(sl.SdelabWarning, match=r"1 of .*\n  row 1 .*9[45]\.\d% of paths unfin")
    with ThreadPoolExecutor(2) as pool:
        for executor in None, pool:
            with heard:
                sl.sweep(lambda t: bare(mean_life(t)), {"t": [1e4, 5, 2e4]}, executor=executor)


@pytest.mark.filterwarnings("error")
def test_a_share_leaves_out_no_unfinished_path():
    def shown(t_max):
        print(exits := lives(t_max))
        return exits.probability().value

    def beside_a_mean(t_max):
        print((exits := lives(t_max)).mean_time())
        return exits.probability()

    for share in shown, beside_a_mean:
        (row,) = sl.sweep(share, {"t_max": [5]}).itertuples()
        assert abs(row.value - (1 - np.exp(-0.05))) < 4 * np.sqrt(0.05 * 0.95 / 20_000)


@pytest.mark.filterwarnings("error")
def test_a_sweep_in_which_every_path_finishes_is_quiet():
    (row,) = sl.sweep(mean_life, {"t_max": [1e4]}).itertuples()
    assert abs(row.value - 100) < 4 * row.stderr


def test_a_long_list_of_rows_is_cut_short():
    with pytest.warns(sl.SdelabWarning, match="row 4 .*\n  and rows 5, 6$"):
        sl.sweep(mean_life, {"t_max": range(1, 8)})


def test_failed_paths_in_another_process_are_heard_of():
    def highest(power):
        model = sl.SDE(f"dX = X^{power} dt + dW", initial={"X": 0})
        return np.nanmax(sl.simulate(model, 2, dt=0.01, paths=50, seed=1)["X"][:, -1])

    heard = pytest.warns(sl.SdelabWarning, match=r"power = 3.*finite")
    with ProcessPoolExecutor(1, get_context("spawn")) as pool, heard:
        sl.sweep(highest, {"power": [1, 3]}, executor=pool)
