"""Maxima, intervals and warnings."""

import pickle

import matplotlib.pyplot as plt
import numpy as np
import pytest
from fitted import BEARS, DECAY, FLU, IN_BED, PLAGUE, WALK
from pytest import approx
from scipy import optimize, stats

import sdelab as sl

pytestmark = pytest.mark.filterwarnings("error")
THIRDS = [(3, 3), (3, 1 / 3), (1 / 3, 3), (1 / 3, 1 / 3)]
DEATHS = {"t": [0, 1, 2], "X": [100, 60, 36]}


@pytest.mark.parametrize(("a", "b"), THIRDS)
def test_eyam(a, b):
    start = PLAGUE.replace(beta=0.0196 * a, gamma=3.2 * b)
    fit = sl.fit(start, sl.data.eyam(), ["beta", "gamma"], time="month")
    assert fit.log_likelihood == approx(-40.517992, abs=1e-6)
    assert [x.value for x in fit.params.values()] == approx([0.019602, 3.2038], rel=1e-4)
    assert [x.stderr for x in fit.params.values()] == approx([0.00179, 0.290], rel=0.01)


@pytest.mark.parametrize(("a", "b"), THIRDS)
@pytest.mark.parametrize("ranges", [None, {"mu": (None, None)}])
def test_the_grizzlies(a, b, ranges):
    start = WALK.replace(mu=0.0024 * a, sigma=0.104 * b)
    fit = sl.fit(start, BEARS, ["mu", "sigma"], time="year", ranges=ranges)
    assert fit.log_likelihood == approx(23.5739, abs=1e-4)
    assert fit.params["mu"].value == approx(0.0023556, abs=1e-6)
    assert fit.params["mu"].stderr == approx(np.sqrt(0.010870 / 28), rel=0.01)
    assert fit.model.params["sigma"] ** 2 == approx(0.010870, rel=1e-3)


def test_the_school_by_iterated_filtering():
    start, data = FLU.replace(beta=0.6, gamma=1.44), sl.data.school_flu()
    fit = sl.fit(start, data, ["beta", "gamma"], **IN_BED, particles=1000, seed=1)
    for name, value, error in (("beta", 1.845, 0.12), ("gamma", 0.479, 0.021)):
        assert fit.params[name].value == approx(value, abs=0.4 * error)
        assert fit.params[name].stderr == approx(error, rel=0.25)
    assert abs(fit.log_likelihood.value + 60.303) < 4 * fit.log_likelihood.stderr


def test_an_exact_fit_with_hidden_states_from_a_poor_start():
    data, observe = {"t": [1, 2, 3], "y": [58, 40, 20]}, {"y": "poisson(X)"}
    fit = sl.fit(DECAY.replace(k=1.6), data, "k", observe=observe)
    best = optimize.minimize_scalar(
        lambda k: -sl.log_likelihood(DECAY.replace(k=k), data, observe=observe), bounds=(0.3, 0.8)
    )
    assert fit.params["k"].value == approx(best.x, abs=1e-4)


def test_particles_lead_an_exact_fit_of_large_hidden_counts():
    model = sl.Reactions("X -> 0 ; k*X", initial={"X": 1000}, params={"k": 1.5})
    fit = sl.fit(model, {"t": [1], "y": [60_000]}, "k", observe={"y": "normal(100*X, 3000)"})
    assert fit.params["k"].value == approx(-np.log(0.6), abs=1e-3)


def test_a_profile_refits_the_other_parameter():
    fit = sl.fit(WALK, BEARS, ["mu", "sigma"], time="year", ranges={"mu": (None, None)})
    steps = np.diff(BEARS["X"])
    half = steps.std() * np.sqrt(np.expm1(stats.chi2.ppf(0.9, 1) / 28))
    assert fit.interval("mu", 0.9) == approx((steps.mean() - half, steps.mean() + half), rel=1e-3)
    assert tuple(fit.summary(0.9).loc["mu", ["low", "high"]]) == fit.interval("mu", 0.9)
    assert sl.fit(WALK, BEARS, ["mu", "sigma"], time="year").interval("mu")[0] == 0


def test_a_profile_by_particles():
    model = sl.Reactions("X -> 0 ; k*X", initial={"X": 100}, params={"k": 0.3, "p": 0.5})
    data = {"t": [0, 1, 2, 3], "y": [68, 45, 24, 17]}
    how = {"observe": {"y": "binomial(X, p)"}, "ranges": {"p": (0, 1)}}
    exact = sl.fit(model, data, ["k", "p"], **how)
    rough = sl.fit(model, data, ["k", "p"], **how, particles=1000, seed=1)
    assert rough.interval("k") == approx(exact.interval("k"), abs=0.3 * exact.params["k"].stderr)


def coverage(repeats, seed):
    """The share of simulated populations whose 95% interval holds the true rate."""
    run = sl.simulate(DECAY.replace(X=40), 2, times=[0, 1, 2], paths=repeats, seed=seed)
    distinct, which = np.unique(run["X"], axis=0, return_inverse=True)
    ends = np.array([sl.fit(DECAY, {"t": run.t, "X": x}, "k").interval("k") for x in distinct])
    ends = ends[which.ravel()]
    return sl.Estimate.share_of((ends[:, 0] < 0.5) & (ends[:, 1] > 0.5))


def test_intervals_cover():
    assert coverage(100, seed=1).value > 0.95 - 4 * np.sqrt(0.95 * 0.05 / 100)


def test_an_interval_ends_where_the_likelihood_has_fallen_enough():
    def fall(k):
        at = [stats.binom.logpmf([60, 36], [100, 60], p).sum() for p in (0.6, np.exp(-k))]
        return at[0] - at[1] - 1.920729

    ends = [optimize.brentq(fall, 0.51, far) for far in (0.1, 2)]
    assert sl.fit(DECAY, DEATHS, "k").interval("k") == approx(ends, rel=1e-4)


def test_an_interval_has_its_one_end_when_the_peak_is_at_infinity():
    with pytest.warns(sl.SdelabWarning, match="edge: k .* near inf"):
        fit = sl.fit(DECAY, {"t": [0, 1], "X": [10, 0]}, "k")
    assert fit.interval("k") == approx((-np.log(-np.expm1(-0.1920729)), np.inf), rel=1e-4)

    model = sl.Reactions("X -> 0 ; X", initial={"X": 20}, params={"size": 3})
    with pytest.warns(sl.SdelabWarning, match="edge: size .* near inf"):
        fit = sl.fit(
            model, {"t": [0], "y": [20]}, "size", observe={"y": "negative_binomial(X, size)"}
        )
    low, high = fit.interval("size")
    fall = stats.poisson.logpmf(20, 20) - stats.nbinom.logpmf(20, low, low / (low + 20))
    assert (fall, high) == approx((1.920729, np.inf), rel=1e-3)


def test_an_interval_that_is_cut_short_by_a_refusal_says_so(monkeypatch):
    model = sl.Reactions("0 -> X ; 10*k \n X -> 0 ; k*X", initial={"X": 9}, params={"k": 0.3})
    fit = sl.fit(model, {"t": [0, 1, 2, 12], "X": [9, 11, 13, 8]}, "k")
    assert fit.interval("k")[1] == np.inf
    monkeypatch.setattr(sl.limits, "states", 100)
    with pytest.warns(sl.SdelabWarning, match="interval of k may go on beyond"):
        fit.interval("k", 0.99)


def test_least_squares_with_a_start_and_a_parameter_of_the_law():
    model = sl.SDE("dX = -k*X dt", initial={"X": 3}, params={"k": 1, "sd": 1})
    t, y = np.arange(6), np.array([10.5, 6.9, 5.6, 3.4, 2.9, 1.6])
    fit = sl.fit(model, {"t": t, "y": y}, ["X", "k", "sd"], observe={"y": "lognormal(X, sd)"})
    line = np.polyfit(t, np.log(y), 1)
    expected = [np.exp(line[1]), -line[0], np.std(np.log(y) - np.polyval(line, t))]
    assert [x.value for x in fit.params.values()] == approx(expected, rel=1e-3)


def test_a_start_at_which_the_data_are_impossible():
    fit = sl.fit(DECAY.replace(k=0.1), {"t": [0, 1], "X": [5000, 3000]}, "k")
    assert fit.params["k"].value == approx(-np.log(0.6), rel=1e-4)


@pytest.mark.parametrize("how", [{}, {"particles": 500, "seed": 1}])
@pytest.mark.parametrize(
    ("rate", "data", "ranges", "message"),
    [
        ("a*b*X", DEATHS, None, "cannot tell a and b apart"),
        ("(a + b)*X", DEATHS, None, "cannot tell a and b apart"),
        ("a*X", DEATHS, None, "cannot tell one value of b"),
        ("(a + b*(t > 1))*X", {"t": [0, 1, 2], "X": [100, 60, 45]}, None, "edge: b .* near 0"),
        ("(a + b*(t > 1))*X", DEATHS, {"a": (0.1, 0.4)}, "edge: a .* near 0.4"),
    ],
)
def test_a_doubtful_fit_gets_its_warning(how, rate, data, ranges, message):
    model = sl.Reactions(f"X -> 0 ; {rate}", initial={"X": 9}, params={"a": 0.3, "b": 0.4})
    with pytest.warns(sl.SdelabWarning, match=message):
        sl.fit(model, data, ["a", "b"], ranges=ranges, **how)


def test_an_edge_that_no_range_declares():
    model = sl.Reactions("X -> 0 ; X", initial={"X": 20}, params={"p": 0.5})
    with pytest.warns(sl.SdelabWarning, match="edge: p .* near 1"):
        sl.fit(model, {"t": [0], "y": [20]}, "p", observe={"y": "binomial(X, p)"})


@pytest.mark.parametrize("how", [{}, {"particles": 20_000, "seed": 1}])
def test_a_search_that_is_cut_short(how):
    with pytest.warns(sl.SdelabWarning) as caught:
        sl.fit(DECAY.replace(k=9), DEATHS, "k", iterations=1, **how)
    assert any("did not converge" in str(warning.message) for warning in caught)


@pytest.mark.parametrize(
    ("params", "ranges", "message"),
    [
        (["K"], None, "Did you mean 'k'"),
        ([], None, "list of the names"),
        ({"k": 1}, None, "model.replace"),
        (["X"], None, "cannot be fitted"),
        (["k"], {"k": (1, 2)}, "not in its range"),
        (["k"], {"k": 1}, r"\(low, high\)"),
    ],
)
def test_bad_arguments(params, ranges, message):
    with pytest.raises(sl.SdelabError, match=message):
        sl.fit(DECAY, DEATHS, params, ranges=ranges)


def test_the_plot_has_the_data_and_their_band():
    fit = sl.fit(DECAY, {"year": [2000, 2001, 2002], "X": DEATHS["X"]}, "k", time="year")
    ax = pickle.loads(pickle.dumps(fit)).plot()
    assert ax.lines[1].get_xydata().tolist() == [[2000, 100], [2001, 60], [2002, 36]]
    band = ax.collections[0].get_paths()[0].vertices
    ends = np.unique(band[band[:, 0] == 2002, 1])
    assert ends == approx(stats.binom.ppf([0.05, 0.95], 100, 0.36), abs=1)
    plt.close(ax.figure)


def test_a_fit_shows_progress_and_can_be_interrupted(monkeypatch, capsys):
    monkeypatch.delenv("SDELAB_PROGRESS", raising=False)
    sl.fit(DECAY, DEATHS, "k", progress=True)
    assert "fit" in capsys.readouterr().err

    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("sdelab.inference.filters.master.Master.__call__", interrupt)
    with pytest.raises(KeyboardInterrupt):
        sl.fit(DECAY, DEATHS, "k")


def test_by_hand_forbids_both():
    for call in (lambda: sl.log_likelihood(DECAY, DEATHS), lambda: sl.fit(DECAY, DEATHS, "k")):
        with pytest.raises(AssertionError, match="yourself"), sl.check.by_hand():
            call()
