"""The course's models in discrete time."""

from collections.abc import Mapping

import numpy as np

from sdelab.equations.maps import Map

State = Mapping[str, np.ndarray]
Params = Mapping[str, float]


def _moose(x: State, p: Params, rng: np.random.Generator) -> State:
    """M[t+1] = r M[t], where r = 1.1 with probability p and otherwise 0.7"""
    good = rng.random(x["M"].shape) < p["p"]
    return {"M": np.where(good, 1.1, 0.7) * x["M"]}


def moose(**values: float) -> Map:
    """A herd of M moose that grows by 10% in a good year (chance p), else shrinks by 30%.

    Examples
    --------
    >>> dict(moose(p=0.9).params)
    {'p': 0.9}
    """
    typeset = (
        r"M_{t+1} &= r_t \, M_t",
        r"r_t &= 1.1 \text{ with probability } p, \text{ otherwise } 0.7",
    )
    model = Map(_moose, {"M": 3000}, {"p": 0.75})._copy(_typeset=typeset)
    return model._restrict(p="from 0 to 1").replace(values)


def _moose_two_stage(x: State, p: Params, rng: np.random.Generator) -> State:
    """J[t+1] = f M[t]
    M[t+1] = g J[t] + p M[t]
    with probability snow, a year has (f, g, p) = (0.3, 0.6, 0.5) instead
    """
    snowy = rng.random(x["M"].shape) < p["snow"]
    births = np.where(snowy, 0.3, p["f"]) * x["M"]
    recruits = np.where(snowy, 0.6, p["g"]) * x["J"]
    survivors = np.where(snowy, 0.5, p["p"]) * x["M"]
    return {"J": births, "M": recruits + survivors}


def moose_two_stage(**values: float) -> Map:
    """Juveniles J and adults M, with f calves an adult, and survival g and p.

    A year is snowy with probability `snow`, and then (f, g, p) is (0.3, 0.6, 0.5).

    Examples
    --------
    >>> dict(moose_two_stage(snow=0.2).params)
    {'f': 0.5, 'g': 0.6, 'p': 0.7, 'snow': 0.2}
    """
    typeset = (
        r"J_{t+1} &= f \, M_t",
        r"M_{t+1} &= g \, J_t + p \, M_t",
        r"(f, g, p) &= (0.3, 0.6, 0.5) \text{ instead, with probability } \mathit{snow}",
    )
    params = {"f": 0.5, "g": 0.6, "p": 0.7, "snow": 0}
    model = Map(_moose_two_stage, {"J": 100, "M": 900}, params)._copy(_typeset=typeset)
    return model._restrict(**dict.fromkeys(("g", "p", "snow"), "from 0 to 1")).replace(values)


def _branching(x: State, p: Params, rng: np.random.Generator) -> State:
    """each of X individuals leaves 0, 1 or 2 offspring, with chances 1/4, 1/2, 1/4, and dies"""
    # Those chances are the chances of 0, 1 or 2 heads in two tosses of a coin.
    return {"X": rng.binomial(2 * np.rint(x["X"]).astype(np.int64), 0.5)}


def branching(**values: float) -> Map:
    """Each of X individuals leaves 0, 1 or 2 offspring, with chances ¼, ½, ¼, and dies.

    Examples
    --------
    >>> dict(branching().initial)
    {'X': 10}
    """
    typeset = (
        r"X_{t+1} &= \xi_1 + \dots + \xi_{X_t}",
        r"\xi_i &= 0, 1, 2 \text{ with probabilities } \tfrac14, \tfrac12, \tfrac14",
    )
    model = Map(_branching, {"X": 10})._copy(_typeset=typeset)
    return model._restrict(X="a whole number, 0 or more").replace(values)


def _casino(x: State, p: Params, rng: np.random.Generator) -> State:
    """X[t+1] = X[t] - 1 with probability house and otherwise X[t] + 1, until X = 0"""
    lost = rng.random(x["X"].shape) < p["house"]
    return {"X": np.where(x["X"] > 0.5, x["X"] + np.where(lost, -1, 1), 0)}


def casino(**values: float) -> Map:
    """A gambler with X dollars bets one a game until broke, losing with probability `house`.

    Examples
    --------
    >>> dict(casino(house=0.52).params)
    {'house': 0.52}
    """
    typeset = (
        r"X_{t+1} &= X_t + \xi_t \text{ until } X_t = 0",
        r"\xi_t &= -1 \text{ with probability } \mathit{house}, \text{ otherwise } {+1}",
    )
    model = Map(_casino, {"X": 100}, {"house": 0.5})._copy(_typeset=typeset)
    return model._restrict(X="a whole number, 0 or more", house="from 0 to 1").replace(values)
