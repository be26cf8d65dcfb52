"""A step that is far too long draws a warning with a dt that will do; a short one draws none."""

import re
import warnings

import pytest
from agreement import agrees

import sdelab as sl

LEAP, EM = "tau_leap", "euler_maruyama"
COARSE = [
    (sl.Reactions("0 -> X ; 100 \n X -> 0 ; X", {"X": 0}), LEAP, 1, 50),
    (sl.Reactions("0 -> X ; 100 \n X -> 0 ; X", {"X": 100}), EM, 0.5, 50),
    (sl.Reactions("X -> 2 X ; X", {"X": 10}), LEAP, 1, 5),
    (sl.Reactions("A -> B ; 300*A \n B -> A ; 100*B", {"A": 1000, "B": 0}), EM, 0.01, 1),
    (sl.Reactions("2 X -> 0 ; X^2", {"X": 1000}), LEAP, 0.01, 0.03),
    (sl.Reactions("X -> Y ; 100*(X > 0) \n X -> 0 ; 30*(X > 0)", {"X": 50, "Y": 0}), LEAP, 1, 3),
    (sl.Reactions("S + I -> 2 I ; 2e-5*S*I", {"S": 10**5, "I": 20}), "heun", 0.5, 20),
    (sl.Reactions("X -> 0 ; k*X \n at 3: k = 50", {"X": 10**9}, {"k": 0.1}), LEAP, 0.02, 3.2),
    (
        sl.Reactions("X -> 0 ; k*X \n at 30: k = 9 \n at 30.5: k = 0", {"X": 10**9}, {"k": 0}),
        LEAP,
        0.1,
        99,
    ),
    (sl.Reactions("X -> 0 ; 9*X*(30 <= t < 31)", {"X": 10**9}), LEAP, 0.1, 99),
    (sl.Reactions("0 -> X ; 1000*(50 < t < 50.01)", {"X": 0}), LEAP, 0.1, 60),
    (sl.Reactions("0 -> X ; 1 + sin(30*t)", {"X": 0}), LEAP, 0.2, 9),
    (sl.SDE("dX = 100*exp(-((t - 7.3)/0.01)^2) dt + dW", {"X": 0}), EM, 0.25, 10),
    (sl.SDE("dX = 1000*Y dt + dW \n dY = -0.001*X dt", {"X": 1, "Y": 0}), EM, 0.5, 20),
    (sl.SDE("dX = 3*X dW", {"X": 1}), "milstein", 0.25, 1),
    (sl.models.birth_death(alpha=10, beta=10), EM, 0.1, 1),
    (sl.SDE("X' = (0.51 < t < 0.52)", {"X": 1}), "rk4", 0.1, 1),
]
FINE = [
    (sl.models.sis(), LEAP, 0.1, 500),
    (sl.models.birth_death(), EM, 0.02, 25),
    (sl.models.competition_1(), EM, 0.1, 100),
    (sl.models.tilapia(r=24), EM, 0.001, 5),
    (sl.models.shrimp("additive"), "heun", 0.05, 5),
    (sl.Reactions("0 -> X ; 2*t", {"X": 0}), LEAP, 1, 3),
    (sl.Reactions("0 -> X ; 9*(10 <= t < 11)", {"X": 0}), LEAP, 1, 20),
    (sl.Reactions("0 -> X ; 9*(1 + sin(t))", {"X": 0}), EM, 0.05, 50),
    (sl.Reactions("0 -> X ; 3 \n X -> 0 ; 4*(X > 0)", {"X": 9}), LEAP, 0.01, 30),
    (
        sl.Reactions("0 -> M ; 2 \n M -> 0 ; M \n M -> M + P ; 1e5*M", {"M": 0, "P": 0}),
        LEAP,
        0.05,
        9,
    ),
    (sl.SDE("dX = -sign(X) dt + dW", {"X": 0}), EM, 0.005, 5),
    (sl.SDE("dX = (0.1 - X) dt + sqrt(max(X, 0)) dW", {"X": 0.1}), EM, 0.001, 2),
    (sl.SDE("dp = sqrt(p*(1 - p)/200) dW", {"p": 0.1}, absorbing={"p": (0, 1)}), EM, 1, 2000),
]


def advice(model, method, dt, end, paths=20, **more):
    """The dt that a run suggests, if it suggests one."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        sl.simulate(model, end, method=method, dt=dt, times=[end], paths=paths, seed=1, **more)
    found = re.search(r"step is too long.*Try dt=([\d.e-]+\d)", str([w.message for w in caught]))
    return found and float(found[1])


@pytest.mark.parametrize(("model", "method", "dt", "end"), COARSE)
def test_a_long_step_is_never_silent(model, method, dt, end):
    shorter = advice(model, method, dt, end)
    assert shorter < dt / 5 and not advice(model, method, shorter, end, paths=8)


@pytest.mark.parametrize(("model", "method", "dt", "end"), FINE)
def test_a_short_step_is(model, method, dt, end):
    assert not advice(model, method, dt, end)


@pytest.mark.parametrize(("fast", "warns"), [(50, True), (1, False)])
def test_one_fast_variable_among_many_is_found_late_in_a_run(fast, warns):
    lines = [f"0 -> X{i} ; 100 \n X{i} -> 0 ; X{i}" for i in range(40)]
    lines += ["0 -> Y ; 100*k*(t > 1)", "Y -> 0 ; k*Y*(t > 1)"]
    start = {**{f"X{i}": 100 for i in range(40)}, "Y": 100}
    assert bool(advice(sl.Reactions("\n".join(lines), start, {"k": fast}), LEAP, 0.02, 9)) == warns


@pytest.mark.parametrize("method", [EM, "heun"])
def test_much_clipping_of_a_root_is_not_silent(method):
    """The true mean stays at 0.01. In the first two runs, clipping puts it far off."""
    root = sl.SDE("dX = r*(a - X) dt + sqrt(X) dW", {"X": 0.01}, {"r": 1, "a": 0.01})
    assert advice(root, method, 0.001, 2, at_zero="clip")
    shorter = advice(root.replace(r=0), method, 0.1, 1, at_zero="clip")
    assert shorter < 0.002 and not advice(root.replace(r=0), method, shorter, 1, at_zero="clip")
    assert not advice(root.replace(a=0.5, X=0), method, 0.01, 20, at_zero="clip")


def test_clipping_that_is_the_model_is_silent():
    assert not advice(sl.SDE("dX = -1 dt + dW", {"X": 0.01}), EM, 0.01, 5, at_zero="clip")


def test_every_verb_warns():
    model, how = COARSE[2][0], {"method": LEAP, "dt": 1, "seed": 1}
    for run in (
        lambda: sl.sample_path(model, 5, **how),
        lambda: sl.exit_times(model, "X > 999", 1e6, **how),
    ):
        with pytest.warns(sl.SdelabWarning, match="step is too long"):
            run()


@pytest.mark.parametrize(
    ("model", "end", "mean"),
    [
        (sl.SDE("dX = (1 + 2*(X > 0)) dW", {"X": 0}), 1, 0),
        (sl.SDE("dX = (2 + sign(X) + floor(X)/9) dW", {"X": 0}), 1, 0),
        (sl.SDE("dX = (0.1 - X) dt + sqrt(max(X, 0)) dW", {"X": 0.1}), 2, 0.1),
        (sl.SDE("dX = (0.1 - X) dt + abs(X)^0.5 dW", {"X": 0.1}), 2, 0.1),
    ],
)
def test_heun_keeps_to_ito_where_the_noise_has_a_switch_or_a_kink(model, end, mean):
    run = sl.simulate(model, end, method="heun", dt=0.002, times=[end], paths=20_000, seed=1)
    assert agrees(run.estimate("X"), mean)


@pytest.mark.parametrize(
    "model",
    [
        sl.Reactions("0 -> X ; 0.1 \n X -> 0 ; X", {"X": 1}),
        sl.models.birth_death(X=1),
    ],
)
def test_heun_agrees_with_euler_maruyama_at_a_root(model):
    noises = len(model.reactions)
    w = sl.brownian(2, dt=0.002, paths=4000, noises=noises, seed=1)
    heun, euler = (
        sl.simulate(model, 2, method=method, noise=w, times=[2])["X"][:, 0]
        for method in ("heun", EM)
    )
    gap = sl.Estimate.mean_of(heun - euler)
    assert abs(gap.value) < 4 * gap.stderr + 0.002 * euler.mean()  # their biases differ by dt


def test_a_jump_in_stratonovich_noise_is_warned_of():
    with pytest.warns(sl.SdelabWarning, match="jumps as a variable crosses"):
        sl.simulate(sl.SDE("dX = (1 + (X > 0)) dW", {"X": 0}, calculus="stratonovich"), 1, dt=0.01)
    with warnings.catch_warnings(action="error"):
        sl.simulate(sl.SDE("dX = (X > 0)*X dW", {"X": 1}, calculus="stratonovich"), 1, dt=0.01)


def test_rounding_moves_no_threshold_on_counts():
    model = sl.Reactions("0 -> I ; 1", {"I": 0}, {"N": 100})
    for how in ({}, {"method": LEAP, "dt": 1e-3}):
        exits = sl.exit_times(model, "I >= 0.07*N", 99, paths=9, seed=1, **how)
        assert (exits.state["I"] == 7).all()


@pytest.mark.parametrize("start", [2**53, 9 * 10**15 - 2])
def test_counts_too_large_to_change_by_ones_are_refused(start):
    with pytest.raises(sl.SdelabError, match="too large to change by ones"):
        sl.simulate(sl.Reactions("0 -> X ; 10", {"X": start}), 5, seed=1)
