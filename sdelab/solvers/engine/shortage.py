"""What one lane does when a step asks for more individuals than there are.

`links` has a row (reaction, species, reactants, products) for each species in each reaction.
`x` is a state, `amounts` says how far each reaction runs, and `spare` is room to work in.
"""

import numpy as np

from sdelab.solvers.engine.native import kernel
from sdelab.solvers.engine.randoms import uniform

_GENEROUS_ROUNDS = 20


@kernel
def _flows(links: np.ndarray, amounts: np.ndarray, gain: np.ndarray, loss: np.ndarray) -> None:
    for i in range(len(gain)):
        gain[i] = loss[i] = 0.0
    for k in range(len(links)):
        i, flow = links[k, 1], (links[k, 3] - links[k, 2]) * amounts[links[k, 0]]
        if flow > 0:
            gain[i] += flow
        else:
            loss[i] -= flow


@kernel
def cut_back(
    links: np.ndarray, old: np.ndarray, x: np.ndarray, amounts: np.ndarray, spare: np.ndarray
) -> None:
    """Clip a diffusion step: shrink the reactions that drain a species until it ends at zero."""
    gain, loss = spare[0], spare[1]
    for attempt in range(_GENEROUS_ROUNDS + len(x) + 1):
        _flows(links, amounts, gain, loss)
        short = False
        for i in range(len(x)):
            x[i] = old[i] + gain[i] - loss[i]
            share = 1.0
            if abs(x[i]) <= 1e-14 * loss[i]:
                x[i] = 0.0
            elif x[i] < 0:
                # Cuts can chase each other round a cycle; then stop counting on any inflow.
                share = (old[i] + (gain[i] if attempt < _GENEROUS_ROUNDS else 0.0)) / loss[i]
                short = True
            loss[i] = share
        if not short:
            return
        # A reaction that drains two species is cut back as far as the scarcer one needs.
        share = 1.0
        for k in range(len(links)):
            j = links[k, 0]
            if (links[k, 3] - links[k, 2]) * amounts[j] < 0:
                share = min(share, loss[links[k, 1]])
            if k + 1 == len(links) or links[k + 1, 0] != j:
                amounts[j] *= share
                share = 1.0


@kernel
def _affordable(links: np.ndarray, x: np.ndarray, wanted: np.ndarray, loss: np.ndarray) -> float:
    """The share of the wanted events that can fire in any order without a reactant missing."""
    share = 1.0
    for k in range(len(links)):
        i, used, made = links[k, 1], links[k, 2], links[k, 3]
        if used > 0 and wanted[links[k, 0]] > 0 and x[i] - loss[i] < min(used, made):
            share = min(share, max(x[i] - min(used, made), 0.0) / max(loss[i], 1.0))
    return share


@kernel
def leap(
    links: np.ndarray,
    x: np.ndarray,
    wanted: np.ndarray,
    spare: np.ndarray,
    batch: np.ndarray,
    rng: np.ndarray,
    lane: int,
) -> None:
    """Fire the wanted events of a leap. If they run short, take turns, so that none is favoured."""
    gain, loss = spare[0], spare[1]
    while True:
        _flows(links, wanted, gain, loss)
        share = _affordable(links, x, wanted, loss)
        if share == 1:
            for i in range(len(x)):
                x[i] += gain[i] - loss[i]
            return
        total = bulk = 0.0
        for j in range(len(wanted)):
            batch[j] = np.floor(0.5 * share * wanted[j])
            total += wanted[j]
            bulk += batch[j]
        if bulk < 100:
            pick = uniform(rng, lane) * total
            for j in range(len(wanted)):
                batch[j] = 1.0 if 0 <= pick < wanted[j] else 0.0
                pick -= wanted[j]
        _flows(links, batch, gain, loss)
        for i in range(len(x)):
            x[i] += gain[i] - loss[i]
        for j in range(len(wanted)):
            wanted[j] -= batch[j]
        for k in range(len(links)):
            if x[links[k, 1]] < links[k, 2]:
                wanted[links[k, 0]] = 0.0
