"""The course's models against values computed without sdelab."""

import math

import numpy as np
import pytest
from agreement import agrees

import sdelab as sl

EITHER = ["y1 < 1", "y2 < 1"]
EM = {"method": "euler_maruyama"}
share = sl.Estimate.share_of


@pytest.mark.parametrize(
    ("alpha", "beta", "extinct"), [(1, 1.5, 0.587483), (1, 1, 0.296296), (1.5, 1, 0.174069)]
)
def test_birth_and_death(alpha, beta, extinct):
    run = sl.simulate(
        sl.models.birth_death(alpha=alpha, beta=beta), 2, paths=400_000, times=[2], seed=1
    )
    g = math.exp(2 * (alpha - beta))
    variance = 12 * alpha if alpha == beta else 3 * (alpha + beta) / (alpha - beta) * g * (g - 1)
    agrees(run.estimate("X"), 3 * g)
    agrees(run.estimate("X", stat="var"), variance)
    agrees(share(run["X"][:, -1] == 0), extinct)


def test_a_critical_population_mostly_dies_out():
    exits = sl.exit_times(sl.models.birth_death(), "X < 1", 25, paths=100_000, seed=2)
    agrees(exits.probability(), 0.888996)


def test_branching():
    run = sl.simulate(sl.models.branching(), 20, paths=100_000, times=[20], seed=3)
    agrees(run.estimate("X"), 10)
    agrees(run.estimate("X", stat="var"), 100)
    agrees(share(run["X"][:, -1] == 0), 0.188232)


def test_casino():
    exits = sl.exit_times(sl.models.casino(house=0.52), "X < 1", 10**6, paths=4000, seed=4)
    agrees(exits.mean_time(), 2500)


def test_moose_are_level_in_the_mean():
    agrees(sl.simulate(sl.models.moose(), 10, paths=100_000, seed=5).estimate("M"), 3000)


def test_two_stage_moose_settle():
    run = sl.simulate(sl.models.moose_two_stage(), 100, seed=6)
    assert (run["J"][0, -1], run["M"][0, -1]) == pytest.approx((369.23, 738.46), abs=0.005)


@pytest.mark.parametrize(
    ("name", "t_max", "dt", "shares", "mean", "error", "noise_free"),
    [
        ("competition_1", 100, 0.1, (0.4491, 0.5507, 0.0002, 0), 12.038, 0.009, ("y2", 87.1)),
        ("competition_1", 20, 0.02, (0.3972, 0.4664, 0, 0.1363), 9.158, 0.005, None),
        ("competition_1", 100, 5, (0.4900, 0.3501, 0.1599, 0), 12.772, 0.009, ("y2", 90)),
        ("competition_2", 100, 0.1, (0.5462, 0.4507, 0.0030, 0), 6.935, 0.004, ("y1", 37.8)),
        ("predator_prey", 90, 0.03, (0.7667, 0.2330, 0, 0.0003), 13.319, 0.010, None),
    ],
)
def test_exit_table(name, t_max, dt, shares, mean, error, noise_free):
    model = getattr(sl.models, name)()
    exits = sl.exit_times(model, EITHER, t_max, dt=dt, paths=250_000, seed=7, **EM)
    y1, y2 = exits.state["y1"] < 1, exits.state["y2"] < 1
    for found, expected in zip((y1 & ~y2, y2 & ~y1, y1 & y2, ~y1 & ~y2), shares):
        # The table has four decimals, from a million paths.
        agrees(share(found), expected, math.sqrt(expected * (1 - expected) / 1e6 + 0.00005**2))
    assert exits.tied.value == np.mean(y1 & y2)
    assert exits.probability("y1 < 1").value == np.mean(y1)
    agrees(exits.mean_time(), mean, error)

    euler = sl.exit_times(model, EITHER, t_max, method="euler", dt=dt)
    if noise_free is None:
        assert euler.unfinished.value == 1
    else:
        assert euler.mean_time(f"{noise_free[0]} < 1").value == pytest.approx(noise_free[1])


def test_exit_time_of_each_competitor():
    exits = sl.exit_times(sl.models.competition_1(), EITHER, 100, dt=0.1, paths=10**6, seed=8, **EM)
    agrees(exits.mean_time("y1 < 1"), 11.33, 0.013)
    agrees(exits.mean_time("y2 < 1"), 12.62, 0.013)


@pytest.mark.parametrize(
    ("dt", "paths", "mean", "error"),
    [(0.01, 100_000, 11.697, 0.013), (0.001, 20_000, 11.575, 0.026)],
)
def test_exit_time_at_finer_steps(dt, paths, mean, error):
    exits = sl.exit_times(sl.models.competition_1(), EITHER, 100, dt=dt, paths=paths, seed=9, **EM)
    agrees(exits.mean_time(), mean, error)


def test_exit_of_the_ode():
    exits = sl.exit_times(sl.models.competition_1(), EITHER, 100, method="ode")
    assert exits.mean_time("y2 < 1").value == pytest.approx(87.04996, abs=1e-5)
    assert exits.state["y2"][0] == pytest.approx(1)


@pytest.mark.parametrize(
    ("name", "first", "mean"),
    [
        ("competition_1", 0.426998, 14.81796),
        ("competition_2", 0.548367, 9.59043),
        ("predator_prey", 0.78648, 17.791),
    ],
)
def test_exits_of_the_jump_process(name, first, mean):
    exits = sl.exit_times(getattr(sl.models, name)(), EITHER, 10_000, paths=100_000, seed=10)
    agrees(exits.probability("y1 < 1"), first)
    agrees(exits.mean_time(), mean)


def test_sis():
    sis = sl.models.sis()
    diffusion = sl.exit_times(sis, "I < 1", 500, dt=0.1, paths=50_000, seed=11, **EM)
    agrees(diffusion.probability(), 0.6873, 0.0007)
    agrees(diffusion.mean_time(), 105.2, 0.2)
    jumps = sl.exit_times(sis, "I < 1", 10**6, paths=50_000, seed=12)
    agrees(share(jumps.times <= 100), 0.365715)
    agrees(share(jumps.times <= 500), 0.596607)
    agrees(jumps.mean_time(), 689.677)


FINE = {**EM, "dt": 1e-4, "times": [10]}


def test_tilapia_under_halving():
    run = sl.simulate(sl.models.tilapia(), 10, at_zero="halve", paths=1500, seed=13, **FINE)
    for name, mean, error in [("S", 62.7, 0.7), ("I", 72.7, 0.5), ("P", 0.93, 0.04)]:
        agrees(run.estimate(name), mean, error)
    assert run["P"].min() > 0


def test_tilapia_when_pelicans_can_die_out():
    fish = sl.models.tilapia()
    clipped = sl.simulate(fish, 10, paths=1500, seed=14, **FINE)
    jumps = sl.simulate(fish, 10, paths=8000, times=[10], seed=15)
    for run, s, i in [(clipped, (105.7, 2.0), (60.9, 0.6)), (jumps, (106.2, 1.4), (60.5, 0.4))]:
        agrees(run.estimate("S"), *s)
        agrees(run.estimate("I"), *i)
        assert run["P"].max() == 0


@pytest.mark.parametrize(("a", "mean"), [(15, 8.7), (22, 12.6), (26, 9.7)])
def test_pelican_sweep(a, mean):
    fish = sl.models.tilapia(r=24, a=a)
    run = sl.simulate(fish, 10, at_zero="halve", paths=1000, seed=16 + a, **FINE)
    agrees(run.estimate("P"), mean, 0.3)
