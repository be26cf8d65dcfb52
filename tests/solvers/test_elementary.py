"""The engine's exp, log, powers and trigonometry, against mpmath and C's special cases."""

import ctypes
import hashlib
from functools import cache

import mpmath
import numpy as np
import pytest

import sdelab as sl
from sdelab.solvers.engine.lanes import compile_lanes
from sdelab.solvers.engine.layout import LANES, ROW

N = 1500
EDGES = [
    0,
    5e-324,
    1e-310,
    2.0**-1022,
    1e-200,
    1e-17,
    0.5,
    1,
    1.5,
    2,
    2.5,
    3,
    4,
    5,
    7.5,
    19.5,
    709.7,
]
EDGES += [709.9, 745, 746, 2.0**40, 2.0**53 - 1, 2.0**53, 1e200, np.finfo(float).max, np.inf]
EDGES = np.array([*EDGES, *np.negative(EDGES, dtype=float), np.nan])


@cache
def compiled(name, alone):
    def program(w):
        w[2] = getattr(w, name)(*w.rows(0, 2 if name == "power" else 1))
        return False

    kind = ctypes.CFUNCTYPE(ctypes.c_uint64, *[ctypes.c_void_p] * 3, ctypes.c_int64)
    return kind(compile_lanes(program, alone, long_chains=name != "power"))


def on_lanes(name, *arguments, alone=False):
    arguments, w, found = np.array(arguments), np.zeros((3, ROW)), []
    for first in range(0, arguments.shape[1], 1 if alone else LANES):
        part = arguments[:, first : first + (1 if alone else LANES)]
        w[: len(part), : part.shape[1]] = part
        compiled(name, alone)(w.ctypes.data, w.ctypes.data, None, part.shape[1])
        found.extend(w[2, : part.shape[1]])
    return np.array(found)


def samples(name, n=N):
    """Arguments that are made by exact operations, and so are the same on every machine."""
    rng = np.random.default_rng(1)

    def between(low, high):
        return low + (high - low) * rng.random(n)

    def sized(low, high):
        return np.ldexp(between(1, 2), rng.integers(low, high, n))

    if name == "power":
        near_one, x = 1 + sized(-50, -2), sized(-1074, 1023)
        cases = [
            (between(0, 100), between(-8, 8)),
            (sized(-280, 280), rng.integers(-2, 12, n) / 2),
            (sized(-62, 62), rng.integers(5, 34, n) / 2),
            (-between(0, 9), rng.integers(-300, 300, n)),
            (between(1.38, 1.44), between(-2100, 2000)),  # where the logarithm's error counts most
            (np.ldexp(between(1.38, 1.44), rng.integers(-62, 62, n)), between(-17, 17)),
            (near_one, between(-700, 700) / (near_one - 1)),
            (x, between(-1.1, 1.1)),
        ]
        return np.concatenate(cases, axis=1)
    if name == "log":
        return [np.concatenate([between(0.5, 2), 1 + sized(-52, -3), sized(-1074, 1023)])]
    wide = [between(-750, 750), between(-20, 20), between(-1, 1), sized(-1074, 0)]
    if name in ("sin", "cos", "tan"):
        hardest = [6381956970095103 * 2.0**797]  # of all floats, the nearest to a multiple of π/2
        wide += [sized(0, 45), -sized(40, 1023), np.floor(sized(0, 45)) * (np.pi / 2), hardest]
    return [np.concatenate(wide)]


def errors_in_ulp(name, arguments, found):
    with mpmath.workprec(120):
        exact = [getattr(mpmath, name)(*map(mpmath.mpf, point)) for point in zip(*arguments)]
        nearest = np.array([float(value) for value in exact])
        finite = np.isfinite(nearest)
        assert np.array_equal(found[~finite], nearest[~finite])
        ulps = np.spacing(np.abs(nearest[finite]))
        gaps = [abs(a - b) for a, b, keep in zip(exact, found.tolist(), finite) if keep]
        return np.array([float(gap / ulp) for gap, ulp in zip(gaps, ulps.tolist())])


NAMES = ["exp", "log", "sin", "cos", "tan", "tanh", "power"]


@pytest.mark.parametrize("name", NAMES)
def test_within_two_ulp(name):
    arguments = samples(name)
    assert errors_in_ulp(name, arguments, on_lanes(name, *arguments)).max() < 2


@pytest.mark.parametrize("name", NAMES)
def test_special_arguments_give_what_c_does(name):
    arguments = [a.ravel() for a in np.meshgrid(*[EDGES] * (2 if name == "power" else 1))]
    with np.errstate(all="ignore"):
        expected = getattr(np, name)(*arguments)
    found, number = on_lanes(name, *arguments), ~np.isnan(expected)
    np.testing.assert_allclose(found, expected, rtol=1e-15, atol=5e-324)
    assert np.array_equal(found == 0, expected == 0)
    assert np.array_equal(np.signbit(found[number]), np.signbit(expected[number]))


@pytest.mark.parametrize("name", NAMES)
def test_a_lane_does_not_feel_its_neighbours(name):
    rng = np.random.default_rng(2)
    mixed = np.array([np.append(a, rng.choice(EDGES, 300)) for a in samples(name, 100)])
    mixed = rng.permutation(mixed, axis=1)
    np.testing.assert_array_equal(on_lanes(name, *mixed), on_lanes(name, *mixed, alone=True))


def test_whole_powers_that_a_float_can_hold_are_exact():
    cases = [(x, n) for x in range(-200, 200) for n in range(54) if abs(x) ** n < 2**53]
    found = on_lanes("power", *np.array(cases, float).T)
    assert found.tolist() == [x**n for x, n in cases]


def test_the_bits_are_the_same_on_every_machine():
    found = np.concatenate([on_lanes(name, *samples(name, 200)) for name in NAMES])
    assert hashlib.sha256(found.tobytes()).hexdigest()[:16] == "f0a19b37aff26550"


@pytest.mark.parametrize("n", [2, 2.5, 2.7, 8])
@pytest.mark.parametrize("rate", ["X^n/(K^n + X^n)", "hill(X, K, n)"])
def test_a_model_reads_powers_of_its_parameters(rate, n):
    model = sl.SDE(f"dX = 0 dt\ndY = ({rate} + exp(-K)) dt", {"X": 3, "Y": 0}, {"K": 2, "n": n})
    for paths in (1, 20):
        run = sl.simulate(model, 1, method="euler_maruyama", dt=1, paths=paths)
        assert run["Y"][:, -1] == pytest.approx(3**n / (2**n + 3**n) + np.exp(-2), rel=1e-14)
