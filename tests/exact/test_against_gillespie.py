"""Two independent routes to one law, on networks that nobody chose."""

import numpy as np
import pytest
from scipy import stats

import sdelab as sl

PATHS = 20_000
RARE = 2 * stats.norm.sf(4)  # as unlikely as four standard errors


def random_network(seed):
    """Every species arrives and leaves; three more reactions, with assorted rates, mix them."""
    rng = np.random.default_rng(seed)
    names = list("ABC")[: 1 + seed % 3]
    lines = [
        f"0 -> {x} ; {rng.uniform(0.3, 1.5)}\n{x} -> 0 ; {rng.uniform(0.7, 2)}*{x}" for x in names
    ]
    for _ in range(3):
        left = rng.choice(names, rng.integers(1, 3))
        right = rng.choice(names, rng.integers(0, 3))
        other = rng.choice(names)
        rate = rng.choice([f"({other} >= 0)", f"2*{other}/(1 + {other})", "*".join(left) + "/2"])
        lines.append(f"{' + '.join(left)} -> {' + '.join(right)} ; {rng.uniform(0.2, 1)}*{rate}")
    return sl.Reactions("\n".join(lines), initial={x: rng.integers(1, 5) for x in names})


def fit(counts, p):
    """The p-value of Pearson's test, with the rare outcomes pooled."""
    common = p * PATHS > 20
    common[np.flatnonzero(common)[-1]] = False
    observed, expected = counts[: len(p)][common], PATHS * p[common]
    pooled = [np.append(x, PATHS - x.sum()) for x in (observed, expected)]
    return stats.chisquare(*pooled).pvalue


@pytest.mark.parametrize("seed", range(9))
def test_random_network(seed):
    model = random_network(seed)
    run, law = (
        sl.simulate(model, 1, times=[1], paths=PATHS, seed=seed),
        sl.exact.distribution(model, 1),
    )
    for name in model.variables:
        p = law.marginal(name)
        assert fit(np.bincount(run[name][:, -1].astype(int), minlength=len(p)), p) > RARE

    until, edges = ["A < 1", " + ".join(model.variables) + " > 12"], np.linspace(0, 3, 13)
    exits = sl.exit_times(model, until, t_max=3, paths=PATHS, seed=seed)
    p = np.diff(sl.exact.exit_times(model, until).cdf(edges))
    assert fit(np.histogram(exits.times[exits.times <= 3], edges)[0], p) > RARE


def test_the_fit_notices_a_rate_that_is_five_percent_out():
    model = sl.models.birth_death()
    counts = np.bincount(
        sl.simulate(model, 2, times=[2], paths=PATHS, seed=1)["X"][:, -1].astype(int), minlength=999
    )
    assert fit(counts, sl.exact.distribution(model, 2).marginal("X")) > RARE
    assert fit(counts, sl.exact.distribution(model.replace(beta=1.05), 2).marginal("X")) < RARE
