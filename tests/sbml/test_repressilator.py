"""The file that the lesson reads, against Elowitz and Leibler's scaled equations."""

from importlib.resources import files

import numpy as np
from pytest import approx
from scipy.integrate import solve_ivp

import sdelab as sl


def test_the_repressilator_has_the_published_rates():
    lifetime, protein_lifetime = 2 / np.log(2), 10 / np.log(2)
    unit = 40 * lifetime / (20 * protein_lifetime)  # the mRNA that keeps up 40 proteins
    full, leak = np.array([0.5, 5e-4]) * 60 * lifetime / unit
    assert full == approx(216, abs=0.5)

    def slopes(t, y):
        m, p = y[:3], y[3:]
        return [*(leak + (full - leak) / (1 + np.roll(p, 1) ** 2) - m), *(0.2 * (m - p))]

    scaled = solve_ivp(slopes, (0, 200 / lifetime), [20 / unit, 0, 0, 0, 0, 0], rtol=1e-9)
    model = sl.read_sbml(files("sdelab.models") / "repressilator.xml")
    run = sl.simulate(model, 200, times=[200], method="ode")
    found = [run[name].item() for name in ("LacI", "TetR", "CI")]
    assert found == approx(40 * scaled.y[3:, -1], rel=1e-3)
