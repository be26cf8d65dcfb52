"""The generator against its definition, and the polynomials against libm."""

import numpy as np
from numba import njit

from sdelab.solvers.engine import randoms
from sdelab.solvers.engine.layout import LANES, ROW


def xoshiro(state):
    """xoshiro256++, in Python's own integers."""

    def rotate(word, by):
        return (word << by | word >> 64 - by) % 2**64

    s = [int(word) for word in state]
    while True:
        yield (rotate((s[0] + s[3]) % 2**64, 23) + s[0]) % 2**64
        shifted = (s[1] << 17) % 2**64
        for target, source in [(2, 0), (3, 1), (1, 2), (0, 3)]:
            s[target] ^= s[source]
        s[2], s[3] = s[2] ^ shifted, rotate(s[3], 45)


def test_draws_are_box_muller_on_xoshiro():
    draw = njit(
        lambda rng, z: (randoms.fill(rng, z, 200, LANES), randoms.shape(z, 100, 100, LANES))
    )
    rng = np.random.default_rng(1).integers(2**64, size=4 * LANES, dtype=np.uint64)
    streams = [xoshiro(state) for state in rng.reshape(4, LANES).T]
    u = np.array([[((next(s) >> 12) + 0.5) / 2**52 for s in streams] for _ in range(400)])
    noise = np.empty((400, ROW))
    draw(rng, noise.reshape(-1))
    noise = noise[:, :LANES]
    assert np.abs(noise[:200:2] + np.log(u[:200:2])).max() < 1e-12
    assert np.array_equal(noise[1:200:2], u[1:200:2])
    side = u[201::2] - 0.5
    point = (
        np.sign(side) * np.sqrt(-2 * np.log(u[200::2])) * np.exp(2j * np.pi * (abs(side) - 0.25))
    )
    assert np.abs(noise[200::2] + 1j * noise[201::2] - point).max() < 1e-11
