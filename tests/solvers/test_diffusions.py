"""The fixed-step methods: their grid, their calculus, and what they do at zero."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
from agreement import agrees
from scipy import stats

import sdelab as sl

NOISY = ["euler_maruyama", "milstein", "heun"]
STEPPED = [*NOISY, "euler", "rk4"]
noisy = pytest.mark.parametrize("method", NOISY)
WIENER = sl.SDE("dX = dW", {"X": 0})


@pytest.mark.parametrize("method", [*STEPPED, "ode"])
def test_decay_from_an_integer(method):
    run = sl.simulate(sl.SDE("dX = -X dt", {"X": 1}), 1, method=method, dt=1e-4, paths=3)
    assert run["X"][:, -1] == pytest.approx([math.exp(-1)] * 3, abs=2e-5)
    assert run.estimate("X").stderr == 0


@pytest.mark.parametrize("at_zero", ["ignore", "halve"])
@pytest.mark.parametrize(
    ("end", "dt", "steps"), [(0.3, 0.1, 3), (1, 0.1, 10), (1, 0.3, 4), (1, 5, 1)]
)
def test_the_last_step_lands_on_the_end(end, dt, steps, at_zero):
    clock = sl.SDE("dX = 1 dt", {"X": 0})
    path = sl.sample_path(clock, end, dt=dt, at_zero=at_zero)
    assert len(path.t) == steps + 1 and path.t[-1] == end
    assert path["X"] == pytest.approx(path.t, abs=1e-15)
    run = sl.simulate(clock, end, dt=dt, at_zero=at_zero)
    assert np.array_equal(run.t, path.t) and np.array_equal(run["X"][0], path["X"])


def test_an_output_between_steps_splits_the_step_and_the_grid_resumes():
    run = sl.simulate(WIENER, 1, dt=1, times=[0.5, 1], paths=50_000, seed=1)
    agrees(run.estimate("X", t=0.5, stat="var"), 0.5)
    agrees(run.estimate("X", t=1, stat="var"), 1)
    growth = sl.simulate(sl.SDE("dX = X dt", {"X": 1}), 2, dt=1, times=[0.5, 2])
    assert growth["X"][0].tolist() == [1.5, 1.5 * 1.5 * 2]


def test_outputs_on_the_grid_do_not_change_the_path():
    few, many = (
        sl.simulate(WIENER, 1, dt=0.001, times=np.linspace(0, 1, n), paths=5, seed=2)
        for n in (11, 1001)
    )
    assert np.array_equal(few["X"], many["X"][:, ::100])


def test_the_noises_are_independent_standard_normals():
    model = sl.SDE("dA = dW1\ndB = dW2\ndC = dW3\ndD = dW1", dict.fromkeys("ABCD", 0))
    run = sl.simulate(model, 2, dt=1, paths=500_000, seed=3)
    assert np.array_equal(run["A"], run["D"])
    draws = np.hstack([np.diff(run[name]) for name in "ABC"]).T
    for z in draws:
        assert stats.kstest(z, "norm").pvalue > 1e-4
    agrees(sl.Estimate.share_of(abs(draws.ravel()) > 4), 2 * stats.norm.sf(4))
    neighbours = np.vstack([draws[:, 1:], draws[:1, :-1]])
    for moment in (neighbours, neighbours**2):
        assert abs(np.corrcoef(moment) - np.eye(7)).max() < 4.5 / math.sqrt(500_000)


@noisy
@pytest.mark.parametrize(("calculus", "mean"), [("ito", 1), ("stratonovich", math.exp(0.5))])
def test_every_method_respects_the_calculus(method, calculus, mean):
    model = sl.SDE("dX = X dW", {"X": 1}, calculus=calculus)
    run = sl.simulate(model, 1, method=method, dt=0.002, paths=50_000, times=[1], seed=4)
    agrees(run.estimate("X"), mean)


@noisy
def test_the_langevin_equation_has_the_jump_moments(method):
    model = sl.models.birth_death(X=40, alpha=1.2)
    run = sl.simulate(model, 1, method=method, dt=0.002, paths=50_000, times=[1], seed=5)
    g = math.exp(0.2)
    agrees(run.estimate("X"), 40 * g)
    agrees(run.estimate("X", stat="var"), 40 * 11 * g * (g - 1))


def test_pooled_reactions_keep_the_law_of_a_step():
    text = "A -> B ; 3\nB -> A ; 1\nA -> B ; 2\n0 -> B ; 4"
    model = sl.Reactions(text, {"A": 100, "B": 100})
    run = sl.simulate(model, 1, method="euler_maruyama", dt=1, paths=100_000, seed=6)
    a, b = run["A"][:, -1] - 96, run["B"][:, -1] - 108
    for moment, expected in [(a, 0), (b, 0), (a * a, 6), (b * b, 10), (a * b, -6)]:
        agrees(sl.Estimate.mean_of(moment), expected)


def test_given_noise_is_one_noise_a_reaction():
    w = sl.brownian(1, dt=0.3, paths=70, noises=2, seed=7)
    run = sl.simulate(sl.models.sis(I=50), 1, method="euler_maruyama", noise=w)
    i = np.full(70, 50.0)
    for h, dW in zip(np.diff(w.t), w.increments.transpose(1, 2, 0)):
        up, down = 0.001 * (170 - i) * i, 0.1 * i
        i = i + (up - down) * h + np.sqrt(up) * dW[0] - np.sqrt(down) * dW[1]
    assert run["I"][:, -1] == pytest.approx(i, rel=1e-12)


@pytest.mark.parametrize(
    "model", [sl.SDE("dX = dW1\ndY = X dW2", {"X": 0, "Y": 0}), sl.models.sis()]
)
def test_milstein_refuses_noise_that_does_not_commute(model):
    with pytest.raises(sl.SdelabError, match="does not commute"):
        sl.simulate(model, 1, method="milstein", dt=0.1)


def test_milstein_has_the_cross_terms_of_commuting_noise():
    w = sl.brownian(0.5, dt=0.5, paths=9, noises=2, seed=8)
    run = sl.simulate(sl.SDE("dX = X dW1 + 2 X dW2", {"X": 1}), 0.5, method="milstein", noise=w)
    kick = w.values[:, -1] @ [1, 2]
    assert run["X"][:, -1] == pytest.approx(1 + kick + (kick**2 - 5 * 0.5) / 2)


@pytest.mark.parametrize("method", ["gillespie", "tau_leap", *STEPPED, "ode"])
def test_extinct_stays_extinct(method):
    options = {"method": method, "dt": 0.05, "paths": 500, "seed": 9}
    assert not sl.simulate(sl.models.birth_death(X=0), 10, **options)["X"].any()
    x = sl.simulate(sl.models.birth_death(X=2), 10, **options)["X"]
    gone = np.maximum.accumulate(x == 0, axis=1)
    assert x.min() >= 0 and not x[gone].any()
    assert gone.any() == (method not in ("euler", "rk4", "ode"))


@noisy
@pytest.mark.parametrize("calculus", ["ito", "stratonovich"])
def test_a_root_at_zero_adds_no_correction(method, calculus):
    model = sl.SDE("dX = sqrt(X) dW", {"X": 0}, calculus=calculus)
    assert not sl.simulate(model, 1, method=method, dt=0.1, paths=9, at_zero="clip")["X"].any()


def test_an_infinite_slope_at_zero_loses_no_path():
    model = sl.Reactions("0 -> X ; 1 + sqrt(X)\nX -> 0 ; 2*X", {"X": 3})
    assert sl.simulate(model, 1, method="heun", dt=0.01, paths=500, seed=10).failed == 0


@pytest.mark.parametrize(
    "method", ["gillespie", "tau_leap", "euler_maruyama", "heun", "rk4", "ode"]
)
def test_zero_over_zero_cannot_fire(method):
    model = sl.Reactions("0 -> I ; S*I/(S + I)\nS -> 0 ; S", {"S": 0, "I": 0})
    assert not sl.simulate(model, 1, method=method, dt=0.1)["I"].any()


@pytest.mark.parametrize("method", ["euler_maruyama", "heun"])
@pytest.mark.parametrize("at_zero", ["clip", "halve", None])
def test_conservation_survives_zero(method, at_zero):
    model = sl.Reactions("A -> B ; A\nB -> A ; B", {"A": 4, "B": 1})
    model = model if at_zero else model.langevin()
    run = sl.simulate(model, 20, method=method, dt=0.1, at_zero=at_zero, paths=300, seed=11)
    lowest = min(run["A"].min(), run["B"].min())
    assert 0 < lowest < 0.01 if at_zero == "halve" else lowest == 0
    assert abs(run["A"] + run["B"] - 5).max() < 1e-11


def test_clipping_cuts_back_only_what_drains():
    model = sl.Reactions(
        "A -> B ; 6\nA -> C ; 2\n0 -> A ; 1\n0 -> D ; 5", {"A": 3, "B": 0, "C": 0, "D": 0}
    )
    silent = SimpleNamespace(t=np.array([0.0, 1.0]), increments=np.zeros((1, 1, 4)))
    run = sl.simulate(model, 1, method="euler_maruyama", noise=silent)
    assert [run[name][0, -1] for name in "ABCD"] == [0, 3, 1, 5]


def test_clipping_an_sde_is_max_with_zero():
    w = sl.brownian(1, dt=0.01, paths=20, seed=12)
    run = sl.simulate(WIENER, 1, noise=w, at_zero="clip")
    assert run["X"] == pytest.approx(w.values - np.minimum.accumulate(w.values, axis=1), abs=1e-12)


@noisy
def test_halving_keeps_the_draw_and_returns_to_the_base_step(method):
    start = sl.SDE("dX = dW", {"X": 0.01})
    deepest = 0
    for seed in range(40):
        z = sl.sample_path(start, 1, method=method, dt=1, seed=seed)["X"][1] - 0.01
        halvings = next(k for k in range(99) if 0.01 + z * 0.5 ** (k / 2) >= 0)
        path = sl.sample_path(start, 30, method=method, dt=1, seed=seed, at_zero="halve")
        assert path.t[1] == 0.5**halvings
        assert path["X"][1] == pytest.approx(0.01 + z * 0.5 ** (halvings / 2))
        assert path["X"].min() > 0 and np.diff(path.t).max() == pytest.approx(1)
        deepest = max(deepest, halvings)
    assert deepest > 10


def test_under_halving_an_output_holds_the_last_state():
    model, options = (
        sl.models.birth_death(X=1),
        {"method": "euler_maruyama", "dt": 0.25, "seed": 13},
    )
    path = sl.sample_path(model, 50, at_zero="halve", **options)
    run = sl.simulate(model, 50, at_zero="halve", times=np.linspace(0, 50, 81), **options)
    assert np.diff(path.t).min() < 0.1
    assert np.array_equal(run["X"][0], path["X"][np.searchsorted(path.t, run.t, "right") - 1])


@pytest.mark.parametrize("start", [0, 1])
def test_halving_gives_up(start):
    with pytest.raises(sl.SdelabError, match="Halving cannot help"):
        sl.simulate(sl.SDE("dX = -1 dt", {"X": start}), 2, dt=0.1, at_zero="halve")


def test_paths_that_stop_being_finite_are_counted_and_left_out():
    model = sl.SDE("dX = sqrt(X) dW", {"X": 0.5})
    with pytest.warns(sl.SdelabWarning, match="of 1,000 paths stopped being finite.*clip"):
        run = sl.simulate(model, 1, dt=0.01, paths=1000, seed=14)
    lost = np.isnan(run["X"][:, -1])
    assert run.failed == lost.sum() > 100
    assert run.mean("X")[-1] == pytest.approx(run["X"][~lost, -1].mean())
    with pytest.warns(sl.SdelabWarning):
        assert sl.exit_times(model, "X > 1e9", 1, dt=0.01, paths=1000, seed=14).failed == run.failed


@pytest.mark.filterwarnings("error")
def test_a_rate_that_is_negative_only_between_counts_is_quietly_zero():
    model = sl.Reactions("2 P -> 0 ; P*(P - 1)", {"P": 0.5})
    assert sl.simulate(model, 1, method="euler_maruyama", dt=0.1)["P"][0, -1] == 0.5
    assert sl.simulate(model, 0.1, method="euler", dt=0.1)["P"][0, -1] == pytest.approx(0.55)


@pytest.mark.parametrize(
    ("rate", "k"),
    [
        ("X*(1 - X/k)", 10),
        ("k*X", -1),
        ("X*hill(X - 15, k, 1)", 5),
        ("X*hill(X, k, 1)", -20),
        ("min(X, k - X)", 10),
        ("X*(exp(-X) - k)", 1),
    ],
)
def test_a_rate_that_is_negative_at_whole_counts_warns(rate, k):
    model = sl.Reactions(f"X -> 2 X ; {rate}", {"X": 12}, {"k": k})
    with pytest.warns(sl.SdelabWarning, match="negative even at whole counts"):
        assert sl.simulate(model, 1, method="heun", dt=0.1)["X"][0, -1] == 12


def test_the_bridge_removes_the_overshoot():
    options = {"t_max": 100, "dt": 0.01, "paths": 200_000, "seed": 15}
    # Checking only at steps moves each boundary out by 0.5826 sqrt(dt) (Siegmund).
    agrees(sl.exit_times(WIENER, "abs(X) > 1", **options).mean_time(), 1.05826**2 + 0.01 / 4)
    for until in (["X < -1", "X > 1"], "X < -1 or X > 1", "abs(X) > 1"):
        agrees(sl.exit_times(WIENER, until, bridge=True, **options).mean_time(), 1)


def test_the_bridge_is_exact_for_a_slanted_line():
    model = sl.SDE("dX = 3 dW1\ndY = dW1 + 3 dW2", {"X": 0, "Y": 0})
    exits = sl.exit_times(model, "X + Y > 5", 1, dt=0.5, paths=200_000, seed=16, bridge=True)
    agrees(exits.probability(), 2 * stats.norm.sf(1))


def test_conditions_are_read_before_clipping():
    model = sl.SDE("dX = -1 dt", {"X": 1})
    for until in ("X < 0", "X == 0"):
        exits = sl.exit_times(model, until, 5, dt=0.3, at_zero="clip")
        assert exits.times[0] == pytest.approx(1.2) and exits.state["X"][0] == 0


@pytest.mark.parametrize("method", ["gillespie", "tau_leap", *STEPPED, "ode"])
def test_a_start_that_meets_the_condition_exits_at_once(method):
    model = sl.models.birth_death()
    exits = sl.exit_times(model, ["X < 5", "X > 9"], 1, method=method, dt=0.1, paths=3)
    assert exits.times.tolist() == [0, 0, 0] and exits.state["X"].tolist() == [3, 3, 3]
    assert (exits.probability("X < 5").value, exits.probability("X > 9").value) == (1, 0)


@pytest.mark.parametrize("method", [*STEPPED, "ode"])
def test_every_function_works(method):
    text = "exp(-t) + log(1 + t) + sqrt(1 + t) + sin(t) + cos(t) + tanh(t) + abs(t - 1)"
    model = sl.SDE(f"dX = ({text} + min(t, 1) + max(t, 1) + (t > 1.5)*4 + 2^t) dt", {"X": 0})
    integral = (
        (1 - math.exp(-2)) + (3 * math.log(3) - 2) + (3**1.5 - 1) * 2 / 3 + 1 - math.cos(2)
    ) + (math.sin(2) + math.log(math.cosh(2)) + 1 + 1.5 + 2.5 + 2 + 3 / math.log(2))
    run = sl.simulate(model, 2, method=method, dt=1e-5)
    assert run["X"][0, -1] == pytest.approx(integral, abs=1e-4)


def test_ode_does_not_stride_over_a_pulse():
    model = sl.SDE("dX = 1000*(t > 50)*(t < 50.001) dt", {"X": 0})
    assert sl.simulate(model, 100, method="ode")["X"][0, -1] == pytest.approx(1)


def test_ode_crosses_a_jump_that_it_cannot_foresee():
    model = sl.SDE("dX = 1000*(sin(t) < 0) dt", {"X": 0})
    assert sl.simulate(model, 20, method="ode")["X"][0, -1] == pytest.approx(3000 * math.pi)


def test_ode_copes_with_stiffness_and_reports_a_blow_up():
    stiff = sl.SDE("dX = -1e7*(X - cos(t)) dt", {"X": 0})
    assert sl.simulate(stiff, 10, method="ode")["X"][0, -1] == pytest.approx(math.cos(10))
    with pytest.warns(sl.SdelabWarning, match="stopped being finite"):
        run = sl.simulate(sl.SDE("dX = X^2 dt", {"X": 1}), 2, method="ode", times=[0.5, 2])
    assert run["X"][0, 0] == pytest.approx(2) and np.isnan(run["X"][0, 1])


def test_ode_gives_up_on_a_switch_that_chatters():
    with pytest.raises(sl.SdelabError, match="no headway at time 1.*rk4"):
        sl.simulate(sl.SDE("dX = (1 - 2*(X > 0)) dt", {"X": 1}), 5, method="ode")


@pytest.mark.parametrize("method", ["euler", "rk4", "ode"])
def test_a_count_below_zero_is_pointed_out(method):
    queue = sl.Reactions("0 -> Q ; 1\nQ -> 0 ; 2", {"Q": 0})
    with pytest.warns(sl.SdelabWarning, match="count went below zero"):
        assert sl.simulate(queue, 5, method=method, dt=0.1)["Q"][0, -1] == pytest.approx(-5)


@noisy
def test_an_allele_is_fixed_with_its_frequency(method):
    model = sl.SDE("dp = sqrt(p*(1 - p)) dW", {"p": 0.2})
    exits = sl.exit_times(
        model, ["p <= 0", "p >= 1"], 99, method=method, dt=1e-3, paths=4000, seed=17
    )
    assert exits.failed == 0
    agrees(exits.probability("p >= 1"), 0.2)


@noisy
def test_a_diffusion_follows_a_rate_that_holds_time(method):
    """Without clipping, which holds a count that starts at zero a little too high."""
    model, options = sl.Reactions("0 -> X ; 2*t", {"X": 0}), {"dt": 0.002, "at_zero": "ignore"}
    agrees(sl.simulate(model, 3, method=method, paths=20_000, seed=18, **options).estimate("X"), 9)
