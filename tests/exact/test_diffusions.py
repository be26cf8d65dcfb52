"""Diffusions against closed forms and quadrature. Each must be right within its own `error`."""

import pickle
import warnings

import numpy as np
import pytest
from matplotlib.figure import Figure
from pytest import approx
from scipy import linalg, stats
from scipy.integrate import quad, solve_ivp

import sdelab as sl
from sdelab.exact import distribution, exit_times, quasi_stationary, stationary
from sdelab.exact.diffusions.equation import Diffusion
from sdelab.exact.diffusions.grid import Grid
from sdelab.exact.diffusions.laws import check_cells

pytestmark = pytest.mark.filterwarnings("error")

HALF_LINE, UNIT = {"X": (0, None)}, {"X": (0, 1)}
DRIFT = "sqrt(X*(1 - X)/200) dW"


def sde(text, X=0, Y=None, **options):
    start = {"X": X} if Y is None else {"X": X, "Y": Y}
    return sl.SDE(text.replace("|", "\n"), start, **options)


def check(law, exact, name="X", most=1e-4):
    assert law.error <= most
    size = max(abs(exact.mean()), 0.1 * exact.std())
    assert law.mean(name) == approx(exact.mean(), abs=law.error * size)
    assert law.var(name) == approx(exact.var(), rel=law.error, abs=0)
    assert law.mean(f"{name} < {exact.ppf(0.3):.17g}") == approx(0.3, abs=law.error)
    x, density = law.density(name)
    if np.isfinite(exact.pdf(exact.support()[0])):
        assert density == approx(exact.pdf(x), abs=law.error * density.max())


def ou(start, noise, t):
    return stats.norm(start * np.exp(-t), noise * np.sqrt(-np.expm1(-2 * t) / 2))


AT_A_TIME = {
    "Ornstein-Uhlenbeck": (sde("dX = -X dt + dW", 2), 1, ou(2, 1, 1)),
    "an instant": (sde("dX = -X dt + dW", 2), 1e-8, ou(2, 1, 1e-8)),
    "an age": (sde("dX = -X dt + dW", 200), 1e6, ou(200, 1, 1e6)),
    "weak noise": (sde("dX = -X dt + 0.02 dW", 1), 1, ou(1, 0.02, 1)),
    "hardly any noise": (sde("dX = -X dt + 1e-5 dW", 1), 1, ou(1, 1e-5, 1)),
    "a narrow, skewed law": (
        sde("dX = X dt + 0.01*X dW", 1, calculus="stratonovich"),
        4,
        stats.lognorm(0.02, scale=np.exp(4)),
    ),
    "a law that outgrows its frame": (
        sde("dX = 2*X dt + 0.16*X dW", 1, calculus="stratonovich"),
        3,
        stats.lognorm(0.16 * 3**0.5, scale=np.exp(6)),
    ),
    "noise that an event starts": (
        sde("dX = k dW | at 1: k = 0.3", 1, params={"k": 0}),
        2,
        stats.norm(1, 0.3),
    ),
    "a narrow law and an event": (
        sde("dX = 1 dt + 1e-4 dW | at 1: X = 2*X"),
        2,
        stats.norm(3, 1e-4 * 5**0.5),
    ),
    "Ito": (sde("dX = X dW", 1), 1, stats.lognorm(1, scale=np.exp(-0.5))),
    "Stratonovich": (sde("dX = X dW", 1, calculus="stratonovich"), 1, stats.lognorm(1)),
    "a mirror": (sde("dX = dW", reflecting=HALF_LINE), 1, stats.halfnorm()),
    "an infinite drift": (sde("dX = 1/X dt + dW", 1e-6), 1, stats.maxwell()),
    "a rate in t": (sde("dX = t dt + t dW"), 1, stats.norm(0.5, 3**-0.5)),
    "a pulse": (sde("dX = 100*(1 < t < 1.01) dt + dW"), 3, stats.norm(1, 3**0.5)),
    "an event": (
        sde("dX = k dW | at 1: X = X/2 + 3, k = 2", params={"k": 1}),
        2,
        stats.norm(3, 4.25**0.5),
    ),
}
IN_THE_END = {
    "far away": (sde("dX = (1e6 - X) dt + dW"), stats.norm(1e6, 0.5**0.5)),
    "tiny": (sde("dX = (3e-9 - X) dt + 1e-9 dW"), stats.norm(3e-9, 1e-9 * 0.5**0.5)),
    "from an edge": (sde("dX = (0.5 - X) dt + sqrt(X) dW"), stats.gamma(1, scale=0.5)),
    "an infinite density": (sde("dX = (0.1 - X) dt + sqrt(X) dW", 1), stats.gamma(0.2, scale=0.5)),
    "mutation": (sde(f"dX = (0.002 - 0.003*X) dt + {DRIFT}", 0.1), stats.beta(0.8, 0.4)),
    "logistic": (sde("dX = X*(1 - X) dt + 0.5*X dW", 0.1), stats.gamma(7, scale=1 / 8)),
    "heavy tails": (sde("dX = -3*X/(5 + X^2) dt + dW"), stats.t(5)),
    "a switch": (sde("dX = -sign(X) dt + dW", 0.3), stats.laplace(0, 0.5)),
    "a store": (sde("dX = -1 dt + dW", 1, reflecting=HALF_LINE), stats.expon(scale=0.5)),
}


@pytest.mark.parametrize("name", AT_A_TIME)
def test_the_law_at_a_time(name):
    model, t, exact = AT_A_TIME[name]
    check(distribution(model, t), exact)


@pytest.mark.parametrize("name", IN_THE_END)
def test_the_stationary_law(name):
    model, exact = IN_THE_END[name]
    check(stationary(model), exact)


def test_quasi_stationary_laws():
    check(quasi_stationary(sde("dX = dW", 0.2), "abs(X) > 1"), stats.anglit(scale=4 / np.pi))
    check(quasi_stationary(sde("dX = -X dt + sqrt(X) dW", 2), "X <= 0"), stats.expon(scale=0.5))


def test_a_quasi_stationary_law_that_a_steady_drift_holds():
    check(quasi_stationary(sde("dX = -1 dt + dW", 1), "X <= 0"), stats.gamma(2))


def test_a_narrow_law_does_not_step_over_a_bump():
    law = distribution(sde("dX = 1/(1 + exp(-((X - 3)/0.1)^2)) dt + 1e-3 dW"), 10)
    assert law.mean("X") == approx(10 - 0.1 * np.pi**0.5, rel=law.error)  # t is the integral of 1/f
    assert law.error <= 1e-4


def test_a_large_population_is_followed_all_the_way_to_its_capacity():
    def cumulants(_, k):  # the fifth is too small to matter
        k1, k2, k3, k4 = k
        crowding = [k1**2 + k2, 2 * (2 * k1 * k2 + k3), 3 * (2 * k1 * k3 + 2 * k2**2 + k4)]
        crowding.append(4 * (2 * k1 * k4 + 6 * k2 * k3))
        return np.arange(1, 5) * k - np.array(crowding) / 1e5 + [0, k1, 3 * k2, 6 * k3]

    exact = solve_ivp(cumulants, (0, 8), [1000, 0, 0, 0], rtol=1e-10, atol=1e-6).y[:2, -1]
    law = distribution(sde("dX = X*(1 - X/1e5) dt + sqrt(X) dW", 1000), 8)
    assert [law.mean("X"), law.var("X")] == approx(exact, rel=law.error)
    assert law.error <= 1e-4


def test_a_large_epidemic_is_followed_round_its_peak():
    sir = sl.Reactions("S + I -> 2 I ; 2*S*I/1e5 \n I -> 0 ; I", {"S": 99_000, "I": 1000})
    law = distribution(sir.langevin(), 6)
    assert law.error <= 1e-3
    run = sl.simulate(sir, 6, method="gillespie", paths=2000, times=[6], seed=1)
    for name in "SI":
        assert run[name].mean() == approx(law.mean(name), abs=4 * (law.var(name) / 2000) ** 0.5)
        assert run[name].var() == approx(law.var(name), rel=4 * (2 / 2000) ** 0.5)


def test_variance_that_leaves_the_grid_counts_in_the_error():
    with warnings.catch_warnings(action="ignore"):
        law = distribution(sde("dX = X dt + X dW", 1), 3)
    assert law.var("X") == approx(np.exp(6) * np.expm1(3), rel=law.error)
    assert law.error < 0.01


def test_a_far_well_gets_its_share():
    law = stationary(sde("dX = (X - X^3) dt + 0.08 dW", 1))
    assert law.mean("X > 0") == approx(0.5, abs=law.error)


def test_the_mass_on_each_wall():
    law = distribution(sde("dX = dW", 1, absorbing=HALF_LINE), 1)
    gone = 2 * stats.norm.sf(1)
    assert (*law.absorbed["X"], law.mean("X == 0")) == approx((gone, 0, gone), rel=law.error)
    x, density = law.density("X")
    assert density == approx(stats.norm.pdf(x, 1) - stats.norm.pdf(x, -1), abs=law.error)
    fixed = stationary(sde(f"dX = 0.01*X*(1 - X) dt + {DRIFT}", 0.1, absorbing=UNIT))
    assert fixed.absorbed["X"] == approx((0.664169, 0.335831), abs=1e-6)
    assert distribution(sde("dX = sqrt(X) dW", 1), 2).absorbed["X"][0] == approx(1 / np.e, rel=1e-5)


def escape(noise):
    """The mean time from one well of X - X^3 to the other, by quadrature."""
    k = 2 / noise**2

    def inner(y):
        climb = lambda z: np.exp(k * (y**4 / 4 - y**2 / 2 - z**4 / 4 + z**2 / 2))  # noqa: E731
        return k * quad(climb, y, 4, points=[0, 1], epsabs=0)[0]

    return quad(inner, -1, 1, points=[0])[0]


EXITS = {
    "a well": (sde("dX = (X - X^3) dt + 0.5 dW", 1), ["X < -1"], 1, escape(0.5)),
    "a wait of 1e6": (sde("dX = (X - X^3) dt + 0.2 dW", 1), ["X < -1"], 1, escape(0.2)),
    "a wait of 1e22": (sde("dX = (X - X^3) dt + 0.1 dW", 1), ["X < -1"], 1, escape(0.1)),
    "a share price": (
        sde("dX = 0.1*X dt + 0.2*X dW", 1),
        ["X > 2", "X < 0.5"],
        16 / 17,
        np.log(2) * 15 / 17 / 0.08,
    ),
    "fixation": (
        sde(f"dX = {DRIFT}", 0.1, absorbing=UNIT),
        ["X >= 1", "X <= 0"],
        0.1,
        400 * stats.entropy([0.1, 0.9]),
    ),
    "hardly any noise": (sde("dX = -X dt + 1e-5 dW", 1), ["X < 0.1"], 1, np.log(10)),
    "a step in the noise": (sde("dX = (1 + 2*(X > 0)) dW"), ["X > 1", "X < -1"], 0.5, 5 / 9),
    "a narrow window": (sde("dX = dW"), ["(X - 3.001)^2 < 1e-6", "X < -1"], 0.25, 3),
    "a mirror behind": (sde("dX = dW", 1, reflecting=HALF_LINE), ["X > 2"], 1, 3),
    "a conserved total": (sl.models.sis().langevin(), ["I < 1"], 1, 477.063),
}


@pytest.mark.parametrize("name", EXITS)
def test_exits(name):
    model, until, chance, time = EXITS[name]
    exits = exit_times(model, until)
    assert exits.error <= 1e-4
    assert (exits.probability(until[0]), exits.mean_time()) == approx((chance, time), exits.error)


@pytest.mark.parametrize("noise", [1, 0.05, 0.003])
def test_the_inverse_gaussian(noise):
    exits, exact = (
        exit_times(sde(f"dX = 1 dt + {noise} dW"), "X > 1"),
        stats.invgauss(noise**2, scale=noise**-2),
    )
    shares = np.array([0, 0.01, 0.4, 0.9, 1])
    assert exits.cdf(exact.ppf(shares)) == approx(shares, abs=exits.error)


def test_a_wait_of_1e27_is_exponential():
    exits, waits = exit_times(sde("dX = -X dt + dW"), "X > 8"), np.array([0.1, 1, 3])
    assert exits.cdf(waits * exits.mean_time()) == approx(stats.expon.cdf(waits), abs=exits.error)


def test_an_infinite_mean_is_not_given_as_a_number():
    exits, t = exit_times(sde("dX = dW"), "X > 1"), [0.1, 1, 100, 1e4]
    assert exits.cdf(t) == approx(stats.levy.cdf(t), abs=exits.error)
    with pytest.raises(sl.SdelabError, match="may be infinite"):
        exits.mean_time()


def test_exit_that_is_not_certain():
    with pytest.warns(sl.SdelabWarning, match="0.865 is lost.*not certain"):
        exits = exit_times(sde("dX = 1 dt + dW"), "X < -1")
    assert (exits.probability(), exits.mean_time()) == approx((np.exp(-2), 1), exits.error)
    stuck = exit_times(sde(f"dX = {DRIFT}", 0.1, absorbing=UNIT), "X >= 1")
    assert stuck.unfinished == approx(0.9)
    with pytest.warns(sl.SdelabWarning, match="not certain"):
        assert stuck.mean_time() == approx(-3600 * np.log(0.9), stuck.error)


@pytest.mark.parametrize("text", ["dX = (1 - X) dt + sqrt(X) dW", "dX = X*(1 - X) dt + 0.5*X dW"])
def test_an_edge_that_no_path_reaches(text):
    exits = exit_times(sde(text, 1), ["X <= 0", "X > 2"])
    assert (exits.probability("X <= 0"), exits.probability("X > 2")) == approx((0, 1), abs=1e-6)


@pytest.mark.parametrize(
    ("name", "figures"),
    [("competition_1", (0.45056, 11.496, 10.869)), ("competition_2", (0.54476, 6.6677, 6.936))],
)
def test_competition(name, figures):
    exits = exit_times(getattr(sl.models, name)().langevin(), ["y1 < 1", "y2 < 1"])
    found = exits.probability("y1 < 1"), exits.mean_time(), exits.mean_time("y1 < 1")
    assert found == approx(figures, rel=1e-4)
    assert (exits.tied, exits.error <= 1e-3) == (0, True)


def test_leaving_a_square():
    exits, t = exit_times(sde("dX = dW1 | dY = dW2", 0, 0), "abs(X) > 1 or abs(Y) > 1"), 0.4
    odd = np.arange(1, 40, 2)
    stays = (
        4 / np.pi * np.sum(np.sin(odd * np.pi / 2) / odd * np.exp(-((odd * np.pi) ** 2) * t / 8))
    )
    assert (exits.mean_time(), exits.cdf(t)) == approx((0.589371, 1 - stays**2), exits.error)


@pytest.mark.parametrize(
    ("text", "slopes", "noises", "t"),
    [
        (
            "dX = (Y - X) dt + dW1 | dY = -2*Y dt + dW1 + dW2",
            [[-1, 1], [0, -2]],
            [[1, 0], [1, 1]],
            0,
        ),
        ("dX = -X dt + dW | dY = -3*Y dt + dW", [[-1, 0], [0, -3]], [[1], [1]], 1),
        ("dX = Y dt | dY = (-X - Y) dt + dW", [[0, 1], [-1, -1]], [[0], [1]], 0),
        ("dX = Y dt | dY = (-X - Y) dt + 0.001 dW", [[0, 1], [-1, -1]], [[0], [0.001]], 3),
        ("dX = Y dt + dW1 | dY = (-X - 0.2*Y) dt + dW2", [[0, 1], [-1, -0.2]], np.eye(2), 6),
    ],
)
def test_linear_pairs_with_shared_or_missing_noise(text, slopes, noises, t):
    model, g = sde(text, 1, 0), np.array(noises)
    law = distribution(model, t) if t else stationary(model)
    flow = linalg.expm(np.multiply(slopes, t or 1e3))
    settled = linalg.solve_continuous_lyapunov(slopes, -g @ g.T)
    cov = settled - flow @ settled @ flow.T
    check(law, stats.norm(flow[0, 0], cov[0, 0] ** 0.5), most=1e-3)
    assert law.var("X + Y") == approx(cov.sum(), rel=law.error)


def test_cells_too_large_for_any_path_to_leave_are_refused():
    pair = Diffusion(sde("dX = Y dt + dW1 | dY = -X dt + dW2", 0, 0), None, None, 1)
    grid = Grid(pair, [1e20 * np.arange(-3, 4)] * 2, np.zeros((2, 2), dtype=bool))
    with pytest.raises(sl.SdelabError, match="too narrow"):
        check_cells(grid, 1)


def test_one_variable_goes_on_when_the_other_is_absorbed():
    law = distribution(sde("dX = dW1 | dY = dW1 + dW2", 1, 0, absorbing=HALF_LINE), 1)
    assert (law.absorbed["X"][0], law.var("Y")) == approx((2 * stats.norm.sf(1), 2), law.error)


def test_a_conservation_law_is_found_in_an_sde():
    text = "dA = (B - A) dt + dW \n dB = (A - B) dt - dW \n dC = 0 dt"
    law = stationary(sl.SDE(text, {"A": 3, "B": 1, "C": 7}))
    check(law, stats.norm(2, 0.5), "B")
    assert (law.mean("A + B + C"), law.var("A + B")) == approx((11, 0))


def test_densities_of_expressions():
    law = distribution(sde("dX = X dW", 1, calculus="stratonovich"), 1)
    y, density = law.density("-log(X)")
    assert density == approx(stats.norm.pdf(y), abs=1e-4)
    y, density = law.density("abs(log(X))")
    assert density == approx(stats.halfnorm.pdf(y), abs=2e-3)


def test_accuracy_that_cannot_be_had_is_warned_of():
    with pytest.warns(sl.SdelabWarning, match="may be out by"):
        law = stationary(sde("dX = -1.5*X/(2 + X^2) dt + dW"))  # its variance is infinite
    assert law.error > 0.01


@pytest.mark.parametrize(
    ("ask", "cause"),
    [
        (lambda: stationary(sde("dX = dW")), "no such law"),
        (lambda: stationary(sde("dX = X dW", 1)), "no such law"),
        (lambda: stationary(sde("dX = X dt + sqrt(X) dW", 1)), "no such law"),
        (lambda: distribution(sde("dX = X^2 dt + dW", 1), 2), "explode"),
        (lambda: distribution(sde("dX = -1 dt + sqrt(X) dW", 1), 2), "not a number"),
        (lambda: stationary(sl.models.tilapia().langevin()), "has 3.*simulate"),
        (lambda: stationary(sde("dX = -X dt", 1)), "no noise"),
        (lambda: stationary(sde("dX = -t*X dt + dW")), "holds t"),
        (lambda: stationary(sde("dX = -X dt + dW"), bounds={"X": 3}), "no bounds"),
        (lambda: exit_times(sde("dX = dW1 | dY = dW2", 0, 0), "X^2 + Y^2 > 1"), "thresholds"),
        (lambda: distribution(sde("dX = dW | when X > 1: X = 0"), 1), "when X > 1"),
        (lambda: distribution(sde("dX = dW | at 1: X = poisson(3)"), 1), "a draw"),
        (lambda: stationary(sde("dX = (1 + (X > 0)) dW", calculus="stratonovich")), "a switch"),
        (lambda: quasi_stationary(sde("dX = dW"), "X < 1"), "already meets"),
        (lambda: stationary(sde("dX = -X dt + dW")).marginal("X"), "density"),
    ],
)
def test_refusals(ask, cause):
    with pytest.raises(sl.SdelabError, match=cause):
        ask()


def test_paths_that_never_move():
    assert distribution(sde("dX = dW", 3), 0).mean("X") == approx(3)
    assert distribution(sde("dX = X dW"), 1).var("X") == 0
    assert distribution(sde("dX = dW", 1, absorbing=UNIT), 1).absorbed["X"] == approx((0, 1))
    over = exit_times(sde("dX = dW"), "X < 1")
    assert (over.probability(), over.mean_time(), over.cdf(0)) == approx((1, 0, 1))


def test_results_display_plot_and_pickle():
    law = pickle.loads(pickle.dumps(stationary(sde("dX = -X dt + dW"))))
    assert repr(law).splitlines()[2].split() == ["X", "0", "0.5"]
    (line,) = law.plot(ax=Figure().subplots()).lines
    assert line.get_ydata() == approx(ou(0, 1, 99).pdf(line.get_xdata()), abs=1e-4)
    exits = pickle.loads(pickle.dumps(exit_times(sde("dX = 1 dt + dW"), "X > 1")))
    assert "under 1e-4" in exits._repr_html_()
    assert exits.summary().mean_time["X > 1"] == approx(1)
    (line,) = exits.plot(ax=Figure().subplots()).lines
    assert line.get_ydata() == approx(stats.invgauss(1).cdf(line.get_xdata()), abs=1e-4)


def test_a_count_that_has_no_wall_is_warned_of_if_it_goes_negative():
    text = "A -> B ; A \n B -> A ; B \n B -> C ; B \n C -> B ; C"
    with pytest.warns(sl.SdelabWarning) as said:
        law = stationary(sl.Reactions(text, {"A": 2, "B": 2, "C": 5}).langevin())
    assert any("C is below zero" in str(warning.message) for warning in said)
    assert law.error > 0.01
