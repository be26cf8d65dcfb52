"""What must hold for any network."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

import sdelab as sl

NAMES, WEIGHTS = "ABC", (1, 1, 2)
SIDES = [[], ["A"], ["B"], ["C"], ["A", "A"], ["A", "B"], ["B", "B"], ["A", "C"], ["B", "C"]]
quick = settings(max_examples=25, derandomize=True, database=None, deadline=None)


def weight(side):
    return sum(WEIGHTS[NAMES.index(name)] for name in side)


@st.composite
def networks(draw):
    """Reactions that keep A + B + 2 C, at rates that need not vanish with their reactants."""
    lines = []
    for _ in range(draw(st.integers(1, 5))):
        left = draw(st.sampled_from(SIDES[1:]))
        right = draw(st.sampled_from([s for s in SIDES if weight(s) == weight(left) and s != left]))
        rate = draw(st.sampled_from(["*".join(left), "(A >= 0)", "A/(1 + B)", "C^2"]))
        lines.append(
            f"{' + '.join(left)} -> {' + '.join(right)} ; {draw(st.integers(1, 9))}*{rate}"
        )
    lines.append("A + B -> C ; 0.1*A*B")
    return sl.Reactions("\n".join(lines), {name: draw(st.integers(0, 30)) for name in NAMES})


@quick
@given(
    networks(),
    st.sampled_from(["gillespie", "tau_leap", "euler_maruyama", "heun"]),
    st.sampled_from([0.01, 0.3, 2]),
    st.integers(0, 2**70),
    st.integers(2, 150),
)
def test_counts_conservation_and_independence_of_the_split(model, method, dt, seed, paths):
    options = {"method": method, "dt": dt, "seed": seed}
    run = sl.simulate(model, 4, paths=150, threads=1, **options)
    x = np.stack([run[name] for name in NAMES], axis=-1)
    assert x.min() >= 0
    assert np.abs(x @ WEIGHTS - x[0, 0] @ WEIGHTS).max() < 1e-8
    if method in ("gillespie", "tau_leap"):
        assert np.array_equal(x, np.round(x))
    part = sl.simulate(model, 4, paths=paths, threads=3, **options)
    assert np.array_equal(part["C"], run["C"][:paths])
