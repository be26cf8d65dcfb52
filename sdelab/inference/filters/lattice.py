"""Carrying the law of a jump process through a box, whose states are numbered as an array's are.

A reaction then adds the same to every state's number, so that no chain has to be walked.
"""

from typing import cast

import numpy as np

from sdelab.equations.arithmetic import Number
from sdelab.equations.counts import bad_rate, jump_rate
from sdelab.equations.expressions import TIME
from sdelab.equations.reactions import Reactions
from sdelab.exact.pushing import Masses, fire, set_params
from sdelab.inference.filters.ticking import Effort, Stops, advance, afford, spans


def carry(
    model: Reactions, box: np.ndarray, law: Masses, time: float, way: Stops, effort: Effort
) -> Masses:
    """The law at the end of the way, from that at `time`."""
    terms = tuple(reaction.rate for reaction in model.reactions)
    for moment, event in way:
        counts, settings = np.hsplit(law.rows, [len(model.variables)])
        distinct = np.unique(settings, axis=0) if settings.size else settings[:1]
        each = effort._replace(repeats=effort.repeats * len(distinct))
        rows, chances, leaks = [], [], law.leaks
        for setting in distinct:  # of the parameters, as events have left them
            own = model.replace(dict(zip(set_params(model), setting))) if setting.size else model
            mine = (settings == setting).all(axis=1)
            part = Masses(counts[mine], law.p[mine], leaks)
            for span in spans(terms, time, moment, *own.params.items()):
                part = _flow(own, box, part, span, each) if len(part.p) else part
            rows.append(np.hstack([part.rows, np.tile(setting, (len(part.p), 1))]))
            chances.append(part.p)
            leaks = part.leaks
        law, time = Masses(np.vstack(rows), np.concatenate(chances), leaks), max(time, moment)
        if event and len(law.p):
            law = fire(model, box, law, event, time, effort.depth)
        if not len(law.p):
            break
    return law


def _flow(
    model: Reactions, box: np.ndarray, law: Masses, span: tuple[float, float], effort: Effort
) -> Masses:
    """Follow the reactions. The states just outside the box keep what leaks into them."""
    # In a closed population, the box's far corner is out of reach, and has the fastest rates.
    most = law.rows.sum(axis=1).max() if model.stoichiometry.sum(axis=1).max() <= 0 else np.inf
    states, places, offsets = _lattice(model, np.minimum(box, most), law.rows)
    outside = np.vstack([states < box[0, :, None], states > box[1, :, None]])
    gone = outside.any(axis=0) | (states.sum(axis=0) > most)
    values = {name: np.float64(x) for name, x in model.params.items()}
    values |= dict(zip(model.variables, states))
    faults: list[tuple[float, np.ndarray, np.ndarray]] = []

    def rates(t: float) -> np.ndarray:
        now = cast(dict[str, Number], values | {TIME.name: np.float64(t)})
        each = [np.asarray(jump_rate(r, model.variables, now)) for r in model.reactions]
        table = np.array([np.where(gone, 0.0, rate) for rate in each])
        if (bad := ~((table >= 0) & (table < np.inf))).any():
            faults[:] = [(t, table, bad)]
        return np.where(bad.any(axis=0), 0.0, table)

    p = advance(rates, offsets, np.bincount(places, law.p, len(gone)), span, effort)
    for t, table, bad in faults:  # a bad rate matters only in a state that a path has reached
        for j, i in np.argwhere(bad & (p > 0)):
            raise bad_rate(model, j, states[:, i], table[j, i], t if effort.steps else None)
    held = (p > 0) & ~gone
    leaks = np.bincount(outside[:, gone].argmax(axis=0), np.abs(p[gone]), box.size)
    return Masses(states[:, held].T, p[held], law.leaks + leaks)


def _lattice(model: Reactions, box: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, ...]:
    """The states in and next to the box, the numbers of `rows`, and what each reaction adds to one.

    Conservation laws settle some variables, so only the others, the narrowest first, span it.
    """
    changes = moves = model.stoichiometry
    if model.events:  # they may have spread the law over several values of a total
        _, sizes, directions = np.linalg.svd(rows - rows[0], full_matrices=False)
        moves = np.vstack([changes, directions[sizes > 1e-6]])
    free: list[int] = []
    for i in np.argsort(box[1] - box[0], kind="stable"):
        if np.linalg.matrix_rank(moves[:, [*free, i]], 1e-8) > len(free):
            free = sorted([*free, i])
    free = free or [0]
    lift = np.linalg.lstsq(moves[:, free], moves)[0].T  # how far each variable moves with them
    low = np.maximum(box[0] + changes.min(axis=0, initial=0), 0)[free]
    sides = (box[1] + changes.max(axis=0, initial=0))[free] - low + 1
    afford(sides.prod(), 0)
    shape = sides.astype(np.int64)
    strides = shape.prod() // shape.cumprod()
    points = np.indices(shape).reshape(len(free), -1) + (low - rows[0, free])[:, None]
    states = (rows[0, :, None] + lift @ points).round()
    return states, (rows[:, free] - low).astype(np.int64) @ strides, changes[:, free] @ strides
