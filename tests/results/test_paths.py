import pickle

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.colors import to_hex

import sdelab as sl
from sdelab.plotting.style import colour
from sdelab.results.paths import Path, Paths

T = np.arange(5) * 0.1


def make(paths=4, variables=("S", "I"), jumps=False, random=True):
    values = np.random.default_rng(1).normal(size=(len(variables), paths, T.size))
    return Paths(T, values, variables, 7, "heun", jumps, random)


def test_statistics_are_over_paths():
    run = make()
    x = run.values[1]
    assert np.array_equal(run["I"], x)
    assert run.mean("I") == pytest.approx(x.sum(axis=0) / 4)
    assert run.var("I") == pytest.approx(((x - run.mean("I")) ** 2).sum(axis=0) / 3)
    assert run.quantile("I", 0.5) == pytest.approx(np.median(x, axis=0))
    assert np.array_equal(run.quantile("I", [0, 1]), [x.min(axis=0), x.max(axis=0)])
    assert run.estimate("I") == sl.Estimate.mean_of(x[:, -1])
    assert run.estimate("I", t=0.3, stat="var") == sl.Estimate.var_of(x[:, 3])


def test_the_only_variable_needs_no_name():
    run = make(variables=("X",))
    assert run.estimate() == run.estimate("X")


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda run: run["i"], "Did you mean 'I'"),
        (lambda run: run[0], "no variable 0"),
        (lambda run: run.plot("s"), "Did you mean 'S'"),
        (lambda run: run.plot(ax=plt.subplots(1, 2)[1]), "pick one"),
        (lambda run: run.mean(), "Name the variable"),
        (lambda run: run.estimate("I", t=0.22), r"nearest, 0.2, or simulate with times=\[0.22\]"),
        (lambda run: run.estimate("I", t=9), "nearest, 0.4, or simulate for longer"),
        (lambda run: run.estimate("I", stat="variance"), "'var'"),
        (lambda run: run.quantile("I", 95), "from 0 to 1"),
    ],
)
def test_bad_input(call, words):
    with pytest.raises(sl.SdelabError, match=words):
        call(make())


def test_failed_paths_are_reported_and_in_no_statistic():
    run = make()
    run.values[:, 0, 2] = 1e300  # on its way to infinity
    run.values[:, 0, 3:] = np.nan
    assert run.failed == 1
    assert run.mean("S") == pytest.approx(run["S"][1:].mean(axis=0))
    assert run.estimate("S").count == 3
    assert "1 failed path" in repr(run.estimate("S"))
    for display in repr(run), run._repr_html_():
        assert "1 of 4 paths stopped being finite" in display


@pytest.mark.filterwarnings("error")
def test_every_path_failed():
    run = make(paths=20)
    run.values[:, :, 2:] = np.nan
    assert np.isnan([run.mean("S"), run.var("S"), run.quantile("S", 0.5)]).all()
    assert str(run.estimate("S")) == "undefined"
    assert run.plot().lines


@pytest.mark.filterwarnings("error")
def test_one_path_has_no_error_bar_unless_it_has_no_noise():
    assert np.isnan(make(paths=1).estimate("S").stderr)
    assert np.isnan(make(paths=1).var("S")).all()
    steady = make(paths=1, random=False)
    assert steady.estimate("S").interval() == (steady["S"][0, -1],) * 2
    assert not steady.var("S").any()


def test_frame_is_long():
    run = make()
    frame = run.to_frame()
    assert list(frame) == ["path", "t", "S", "I"]
    assert np.array_equal(frame.pivot(index="path", columns="t", values="I"), run["I"])
    assert list(make(variables=("path",)).to_frame()) == ["path_", "t", "path"]


def test_pickles():
    run = make()
    path = Path(T, run.values[:, 0], run.variables, 7, "gillespie", True)
    for result in run, path:
        back = pickle.loads(pickle.dumps(result))
        assert repr(back) == repr(result)
        assert back.to_frame().equals(result.to_frame())


def test_few_paths_are_all_drawn_in_their_variables_colour():
    ax = make(jumps=True).plot("I")
    assert [line.get_drawstyle() for line in ax.lines] == ["steps-post"] * 4
    assert {to_hex(line.get_color()) for line in ax.lines} == {colour(1).lower()}
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("time", "I")
    assert [text.get_text() for text in ax.get_legend().texts] == ["I"]


def test_many_paths_are_drawn_as_a_mean_and_a_band():
    run = make(paths=200)
    _, given = plt.subplots()
    assert run.plot("S", ax=given, paths=2, c="red") is given
    assert [line.get_color() for line in given.lines] == ["red"] * 3
    assert given.lines[-1].get_ydata() == pytest.approx(run.mean("S"))
    x, y = given.collections[0].get_paths()[0].vertices.T
    last = run["S"][:, -1]
    assert ((y[x == T[-1]].min() < last) & (last < y[x == T[-1]].max())).mean() == 0.9


def test_a_long_path_is_thinned_without_losing_its_extremes():
    t = np.log1p(np.arange(2_000_000.0))  # events crowd together, as in a growing population
    x = np.zeros(t.size)
    x[[3, 1_234_567, 1_234_569, -1]] = 2, 9, -5, 1
    (line,) = Path(t, x[None], ("X",), 1, "gillespie", True).plot().lines
    drawn_t, drawn_x = line.get_data()
    assert drawn_t.size <= 8000
    assert (np.diff(drawn_t) >= 0).all()
    assert (drawn_t[-1], drawn_x[-1]) == (t[-1], 1)
    for peak in 3, 1_234_567, 1_234_569:
        assert drawn_t[drawn_x == x[peak]] == pytest.approx(t[peak], abs=t[-1] / 2000)
        assert x[peak] in drawn_x


def holding(x, random=True):
    return Paths(np.zeros(1), np.array(x, float)[None, :, None], ("X",), 1, "heun", True, random)


@pytest.mark.parametrize("offset", [1e14, 4e15])
def test_huge_counts_keep_their_spread(offset):
    x = np.random.default_rng(2).poisson(10, (20_000, 3)).astype(float)
    small, huge = (Paths(T[:3], y[None], ("X",), 1, "heun", True) for y in (x, x + offset))
    assert huge.var() == pytest.approx(small.var(), rel=1e-12)
    assert huge.mean() == pytest.approx(offset + small.mean(), rel=0, abs=np.spacing(offset))
    assert np.array_equal(huge[f"X - {offset}"], x)
    for stat, shift in ("mean", offset), ("median", offset), ("var", 0), ("sd", 0):
        a, b = huge.estimate(stat=stat), small.estimate(stat=stat) + shift
        assert (a.value, a.stderr) == pytest.approx((b.value, b.stderr), rel=1e-12)
    assert str(huge.estimate()).endswith("± 0.02")
    heights = [run.hist().patches[0].get_data().values for run in (small, huge)]
    assert np.array_equal(*heights)


def test_a_histogram_of_counts_shows_their_probabilities():
    ax = holding([2, 2, 3, 6]).hist()
    heights, edges, _ = ax.patches[0].get_data()
    assert heights.tolist() == [0.5, 0.25, 0, 0, 0.25] and edges[0] == 1.5
    assert ax.get_ylabel() == "probability"
    assert holding([0.3]).hist().patches[0].get_data().values == pytest.approx([1])


@pytest.mark.parametrize("step", [1, 2, 1 / 700])
def test_a_histogram_on_a_lattice_has_no_teeth(step):
    ax = holding(np.arange(430) * step).hist()
    heights, edges, _ = ax.patches[0].get_data()
    assert (ax.get_ylabel() == "probability") == (step == 1)  # each value has the chance 1/430
    assert heights[:-1] == pytest.approx(1 / (430 * step))
    assert heights @ np.diff(edges) == pytest.approx(1)


@pytest.mark.parametrize("order", [1, -1])
def test_an_ode_can_be_told_from_the_run_under_it(order):
    ax = None
    for run in [make(paths=50), make(paths=1, random=False)][::order]:
        ax = run.plot("S", ax=ax)
    (ode,) = [line for line in ax.lines if line.get_linestyle() == "--"]
    assert ode.get_label() == "S, without noise" and to_hex(ode.get_color()) != colour(0).lower()
    assert make(paths=1, random=False).plot().lines[0].get_linestyle() == "-"


@pytest.mark.parametrize("count", [13, 40, 150])
def test_a_long_legend_is_in_the_figure_and_off_the_plot(count):
    ax = make(paths=20, variables=tuple(f"X{i}" for i in range(count))).plot()
    ax.figure.canvas.draw()
    legend, page = ax.get_legend().get_window_extent(), ax.figure.bbox
    assert ax.bbox.x1 <= legend.x0 and legend.x1 <= page.x1 and legend.y0 >= 0
    assert ax.bbox.width > page.width / 2
    assert len({line.get_color() for line in ax.lines}) == count
