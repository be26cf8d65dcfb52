"""The law of a model in the long run, and in the long run before an exit."""

from dataclasses import replace

import numpy as np
from scipy.sparse.csgraph import connected_components

from sdelab.equations.reactions import Reactions
from sdelab.equations.sde import SDE
from sdelab.exact.chain import Chain, TooLarge
from sdelab.exact.diffusions.equation import Diffusion
from sdelab.exact.diffusions.laws import long_run
from sdelab.exact.distributions import finish_law
from sdelab.exact.linear import busiest, factorise, split, unchecked
from sdelab.exact.results.law import Law
from sdelab.exact.truncation import MATTERS, Attempt, Bounds, Solver, Truncation, Until
from sdelab.guards import SdelabError, warn


def stationary(model: Reactions | SDE, *, bounds: Bounds = None) -> Law:
    """The law that the model settles to from its start.

    Where there are several absorbing states, or sets of states with no way out, each is
    weighted by the chance of ending there. A model that grows for ever is refused.

    Parameters
    ----------
    model : Reactions or SDE
    bounds : dict, optional
        The largest count to keep, by name. The tail beyond is measured, as ``lost``.

    Examples
    --------
    >>> import sdelab as sl
    >>> switch = sl.Reactions("Off -> On ; Off \\n On -> Off ; 3*On", initial={"Off": 1, "On": 0})
    >>> sl.exact.stationary(switch).marginal("On").round(6)
    array([0.75, 0.25])
    """
    return _long_run(model, bounds, None, _settle, "Exact stationary law")


def quasi_stationary(model: Reactions | SDE, until: Until, *, bounds: Bounds = None) -> Law:
    """The law that the model settles to among the paths that have not yet met `until`.

    Parameters
    ----------
    model : Reactions or SDE
    until : str, list or dict
        The conditions that end a path, as in ``sl.exit_times``.
    bounds : dict, optional
        The largest count to keep, by name. The tail beyond is measured, as ``lost``.

    Examples
    --------
    >>> import sdelab as sl
    >>> round(sl.exact.quasi_stationary(sl.models.sis(), until="I < 1").mean("I"), 4)
    21.1935
    """
    until = [] if until is None else until
    return _long_run(model, bounds, until, _linger, "Exact quasi-stationary law")


def _long_run(
    model: Reactions | SDE, bounds: Bounds, until: Until | None, solve: Solver, title: str
) -> Law:
    if isinstance(model, SDE):
        return long_run(Diffusion(model, bounds, until), solve, title)
    truncation = Truncation(model, bounds, until)
    found = _fit_basins(truncation, solve)
    lost = min(found.leaks.sum(), 1.0)
    if found.leaks @ ~truncation.free > MATTERS / 1000:
        # The probability at a bound only hints at the tail beyond it, so look further out.
        low, high = found.chain.box
        try:
            wider = solve(truncation.chain(np.array([low, 2 * high + 30])), None)
        except TooLarge:
            return finish_law(truncation, found, lost, title)
        states = wider.chain.states
        kept = (states <= truncation.bounds).all(axis=1)
        lost = 1 - wider.answer[kept].sum()
        found = Attempt(replace(found.chain, states=states[kept]), found.leaks, wider.answer[kept])
    elif not found.settled and lost <= MATTERS:
        warn("This law's tail is so heavy that its mean or variance may be infinite, or too low.")
    return finish_law(truncation, found, lost, title)


def _fit_basins(truncation: Truncation, solve: Solver) -> Attempt:
    """Fit a box round the start, and again round any second place where the model can settle."""
    found = truncation.fit(solve)
    if far := truncation.far_basins(found):
        try:
            return truncation.fit(solve, reach=far)
        except SdelabError:
            place = ", ".join(map("{} = {:,.0f}".format, truncation.model.variables, far[0]))
            warn(
                f"This law holds only near the start. From far away the model goes to {place} "
                "instead, and a law that includes both is out of reach. Use smaller numbers."
            )
    return found


def _with_tails(chain: Chain, p: np.ndarray, leaks: np.ndarray | float = 0.0) -> Attempt:
    """Add an estimate of the tail past each wall, generous enough for a power law."""
    mean = p @ chain.states
    reach = 1 + np.abs(np.nan_to_num(chain.box, posinf=0) - mean).ravel()
    tails = reach * (p @ (chain.rates[: chain.n, chain.n :] > 0))
    spread = 1 + p @ ((chain.states - mean) ** 2).sum(axis=1)
    return Attempt(chain, np.minimum(leaks + tails, 1), p, tails @ reach**2 < 1e-4 * spread)


def _settle(chain: Chain, _: Attempt | None) -> Attempt:
    """Find the closed classes, the chance of ending in each, and the balance within each."""
    rates, n = chain.rates, chain.n
    labels, inside, closed = _classes(chain)
    passing = ~closed & (np.arange(len(closed)) < n)
    arrive = chain.start()
    if passing[chain.first]:
        solve = factorise(*split(rates, passing), chain.width)
        arrive = solve(arrive[passing], "T") @ rates[passing]
    shares = np.bincount(labels, arrive * closed)
    p = shares[labels]
    for label in np.flatnonzero((np.bincount(labels) > 1) & (shares != 0)):
        members = labels == label
        p[members] *= _balance(chain, members)
    cornered = p @ (rates @ (passing & ~inside).astype(float) > 0)
    return _with_tails(chain, p[:n], arrive[n:] + cornered * (rates[:, n:].sum(axis=0) > 0))


def _classes(chain: Chain) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each state's class, whether it can stay inside the box, and whether its class is closed."""
    labels = connected_components(chain.rates, connection="strong")[1]
    lasting = (np.bincount(labels)[labels] > 1) | (chain.rates.sum(axis=1) == 0)
    # States in a corner of the box may lead only to a wall. They belong with the outside.
    inside = chain.leads_to(np.flatnonzero(lasting[: chain.n]))
    source, target = chain.rates.nonzero()
    leaves = inside[target] & (labels[source] != labels[target])
    return labels, inside, inside & ~np.isin(labels, labels[source[leaves]])


def _balance(chain: Chain, members: np.ndarray) -> np.ndarray:
    """The stationary law of one class: the time in each state between visits to a likely one."""
    rates, width, p = chain.rates[members][:, members], chain.width, np.ones(members.sum())
    rest = np.flatnonzero(members) != chain.likely
    if rest.all():
        rest[busiest(rates, 0 * p, width)] = False
    p[rest] = factorise(*split(rates, rest), width)(rates[~rest].toarray()[0, rest], "T")
    return p / p.sum()


def _linger(chain: Chain, _: Attempt | None) -> Attempt:
    """Inverse iteration from the start, which finds the law that decays most slowly."""
    stopped = chain.met.sum(axis=0) > 0
    if stopped[chain.first]:
        raise SdelabError("The start already meets until, so no path lingers. Start elsewhere.")
    live = np.flatnonzero(~stopped)
    rates, out = chain.rates[live][:, live], chain.rates[live, : chain.n] @ stopped.astype(float)
    total = rates.sum(axis=1) + out
    # Each step multiplies by 1/(A - shift). The closer the shift comes to the decay rate from
    # below, the fewer steps it takes; past it, the inverse is no longer positive.
    shift, p = -1e-9 * (total[total > 0].min() if total.any() else 1), chain.start()[live]
    solve = factorise(rates, out - shift, chain.width)
    for _round in range(100):
        for _step in range(20):
            previous, p = p, solve(p, "T")
            gap = 1 / p.sum()
            p *= gap
        if np.abs(p - previous).sum() < 1e-13 or gap < 1e-11 * abs(shift):
            break
        for share in 0.9 * 0.5 ** np.arange(8):
            closer = unchecked(rates, out - shift - share * gap, chain.width)
            if (closer(np.ones(len(p))) > 0).all():
                shift, solve = shift + share * gap, closer
                break
    else:
        raise SdelabError("The law of the surviving paths does not settle: there may be no limit.")
    return _with_tails(chain, np.bincount(live, p, chain.n))
