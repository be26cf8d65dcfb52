"""Choosing the nodes: rough solutions show where paths go, and each grid improves on the last."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sdelab.exact.diffusions.equation import Diffusion, Edge
from sdelab.exact.diffusions.grid import Grid

# By the number of free variables: cells along an axis, and the chance that may be left outside.
CELLS, NEGLIGIBLE = {1: 100, 2: 25}, {1: 1e-11, 2: 1e-8}


class Survey(NamedTuple):
    """What a rough solution says of a grid's nodes."""

    weight: np.ndarray  # a node is needed unless this is negligible
    laws: list[np.ndarray]  # the shapes that the next grid must resolve
    closed: np.ndarray  # which ends may turn paths back
    whole: bool = False  # whether every edge in reach is needed, however seldom it is reached


def place(diffusion: Diffusion, survey: Callable[[Grid], Survey]) -> Iterator[Grid]:
    """For each scheme, the coarsest grid that holds all that matters, with nodes where needed."""
    d, ranges = len(diffusion.free), list(zip(diffusion.start, diffusion.edges))
    vast = Grid(diffusion, [_vast(*x, d) for x in ranges], np.zeros((2, d), bool), "rough")
    grid, settled, found = _improve(vast, survey)
    yield replace(grid, scheme="fitted")
    # Rough jumps add spread, which blurs a law and may throw an oscillation outwards for ever.
    if d == 2 and (not settled or any(np.ptp(x) > 1e10 * np.diff(x).min() for x in grid.axes)):
        modest = replace(vast, axes=[_modest(*x) for x in ranges], scheme="cubic")
        yield replace(_improve(modest, survey)[0], scheme="sharp")
        return
    if settled and (d == 2 or diffusion.end) and not found.whole:
        pilot = replace(vast, axes=grid.finer(2).wider(4).axes, scheme="cubic")
        yield replace(_improve(pilot, survey)[0], scheme="sharp")
        if d == 2:
            return
    yield replace(grid, scheme="cubic" if found.whole else "sharp")


def _improve(pilot: Grid, survey: Callable[[Grid], Survey]) -> tuple[Grid, bool, Survey]:
    """Survey one grid to place the next, until the cells keep their size.

    Returns the last grid, whether they did, and the last survey.
    """
    sizes = np.full(len(pilot.axes), np.inf)
    for attempt in range(12):
        found = survey(pilot)
        axes = [_respace(pilot, i, found) for i in range(len(pilot.axes))]
        grid = replace(pilot, axes=axes, closed=found.closed)
        before, sizes = sizes, np.array([[np.median(np.diff(x)), np.ptp(x)] for x in axes]).T
        if attempt > 1 and (np.abs(np.log(sizes / before)) < 0.3).all():
            return grid, True, found
        if attempt > 2 and pilot.diffusion.end and len(axes) == 2 and sizes.max() > 1e18:
            break  # it has run away, and each survey in time is dear
        larger = grid.finer(3).wider(8) if pilot.scheme == "rough" else grid.finer(2).wider(4)
        pilot = replace(pilot, axes=larger.axes)
    return grid, False, found


def _extent(x: np.ndarray, law: np.ndarray, edges: list[Edge]) -> np.ndarray:
    """How far a law reaches, if its tails are normal where the cubic scheme's ripples hide them."""
    ripples = np.clip(-2 * law.min() / law.max(), 1e-9, 0.02)
    ends, peak = x[law > ripples * law.max()][[0, -1]], x[law.argmax()]
    stretch = (np.log(1e-12) / np.log(ripples)) ** 0.6
    found = peak + stretch * (ends - peak)
    for side, edge in enumerate(edges):
        if np.isfinite(edge.at) and not edge.node:  # then the tail is normal in the logarithm
            ratio = (ends[side] - edge.at) / (peak - edge.at)
            found[side] = edge.at + (peak - edge.at) * ratio**stretch
    return found


def _modest(start: float, edges: list[Edge]) -> np.ndarray:
    """Nearly even nodes, as far from the start as it is from zero."""
    ends = [edge.at if edge.node else start + 0.99 * (edge.at - start) for edge in edges]
    low, high = np.clip(ends, start - 2 * (abs(start) or 1), start + 2 * (abs(start) or 1))
    return np.union1d(np.linspace(low, start, 30), np.linspace(start, high, 30))


def _vast(start: float, edges: list[Edge], d: int) -> np.ndarray:
    """Nodes at every scale from the start to each edge, or to 1e30."""
    steps = np.geomspace(1e-8, 1e30, 400) if d == 1 else np.exp(np.sinh(np.linspace(-3, 4.9, 40)))
    nodes = [np.array([start, *(edge.at for edge in edges if edge.node)])]
    for side, edge in zip((-1, 1), edges):
        if np.isinf(edge.at):
            nodes.append(start + side * steps * (abs(start) or 1))
        else:
            x = edge.at + (start - edge.at) / (1 + steps[steps < (1e6 if edge.node else np.inf)])
            nodes.append(x[np.abs(x - edge.at) > 1e-11 * abs(edge.at)])
    return np.unique(np.concatenate(nodes))


def _respace(pilot: Grid, i: int, survey: Survey) -> np.ndarray:
    """New nodes along one axis. The start and every knot are among them."""
    diffusion, x, cells = pilot.diffusion, pilot.axes[i], CELLS[len(pilot.axes)]
    start, edges = diffusion.start[i], diffusion.edges[i]
    room = 1e-8 * (abs(start) or 1e-22)  # a law that is all at the start must not shrink to it
    needed = pilot.index[np.abs(survey.weight) > NEGLIGIBLE[len(pilot.axes)], i]
    if pilot.scheme == "cubic" and survey.laws and np.isfinite(survey.laws).all():
        ends = [_extent(x, np.bincount(pilot.index[:, i], law), edges) for law in survey.laws]
        needed = needed[(np.min(ends) <= x[needed]) & (x[needed] <= np.max(ends))]
    needed = np.append(needed, x.searchsorted([start - room, start + room]) - [0, 1])
    kept = slice(max(needed.min() - 1, 0), needed.max() + 2)
    laws = [np.abs(np.bincount(pilot.index[:, i], law))[kept] for law in survey.laws]
    x = x[kept]
    for side, edge in enumerate(edges):  # rather than stop just short of an edge
        gap = abs(x[-side] - edge.at)
        if edge.node and gap and (gap < 0.02 * np.ptp(x) or (survey.whole and edge.reached)):
            x, laws = np.union1d(x, edge.at), [np.pad(law, (1 - side, side)) for law in laws]
    fixed = np.unique([x[0], start, x[-1], *(k for k in diffusion.knots[i] if x[0] < k < x[-1])])
    share = _shares(pilot, i, x, [law for law in laws if law[1:-1].any()], survey.whole)
    # The wanted length of a cell, which may grow only so fast with the distance from a shorter one.
    middles = np.concatenate([(x[1:] + x[:-1]) / 2, (fixed[1:] + fixed[:-1]) / 2])
    lengths = np.concatenate([np.diff(x) / (cells * np.fmax(share, 1e-12)), np.diff(fixed)])
    bumps = diffusion.bumps[i][:, (x[0] < diffusion.bumps[i][0]) & (diffusion.bumps[i][0] < x[-1])]
    if len(pilot.axes) == 1 and not survey.whole:
        bumps = np.hstack([bumps, _layers(diffusion, x)])
    middles, lengths = np.hstack([[middles, lengths], bumps])
    lengths = np.maximum(lengths, 1e-10 * np.abs(middles))  # they are to be halved many times
    near = bumps[0] + np.outer([-64, -16, -4, -1, 0, 1, 4, 16, 64], bumps[1])
    x = np.union1d(x, near[(x[0] < near) & (near < x[-1])])
    x = np.union1d(np.interp(np.arange(4 * len(x) - 3) / 4, np.arange(len(x)), x), fixed)
    length = np.hypot(lengths, 0.5 * (x[:, None] - middles)).min(axis=1)
    count = np.append(0, np.cumsum(np.diff(x) / np.sqrt(length[1:] * length[:-1])))
    marks = np.interp(fixed, x, count * cells / count[-1])
    parts = np.maximum(np.diff(marks).round(), 1).astype(int)
    wanted = np.interp(np.arange(parts.sum() + 1), np.append(0, parts.cumsum()), marks)
    nodes = np.interp(wanted, count * cells / count[-1], x)
    for edge, (end, near, far) in zip(edges, [(0, 1, 2), (-1, -2, -3)]):
        if nodes[end] == edge.at and edge.near < 1e-6 * np.ptp(x) and len(nodes) > 4:
            # As the square of the node's number, so that the last cell's error is of second order.
            nodes[near] = edge.at + (nodes[far] - edge.at) / 4
    nodes[np.append(0, parts.cumsum())] = fixed
    return nodes


@np.errstate(all="ignore")
def _layers(diffusion: Diffusion, x: np.ndarray) -> np.ndarray:
    """Each wall or exit at an end of x, and the depth to which its noise outruns the drift."""
    ends = x[[0, -1]]
    (f,), ((a,),) = diffusion.coefficients((ends + 1e-6 * np.diff(x)[[0, -1]] * [1, -1])[:, None])
    depths = np.maximum(a / np.abs(4 * f), 1e-6 * np.ptp(x))
    noisy = [
        end == edge.at and edge.near > h for end, edge, h in zip(ends, *diffusion.edges, depths)
    ]
    return np.array([ends, depths])[:, noisy & (depths < np.ptp(x) / 100)]


@np.errstate(all="ignore")
def _shares(pilot: Grid, i: int, x: np.ndarray, laws: list[np.ndarray], whole: bool) -> np.ndarray:
    """The share of the new nodes that each cell of x deserves."""
    start, edges, d = pilot.diffusion.start[i], pilot.diffusion.edges[i], len(pilot.axes)
    masses = [np.pad(law[1:-1], 1) for law in laws]  # an end may hold an atom
    quartiles = [np.interp([0.25, 0.75], (m.cumsum() - m / 2) / m.sum(), x) for m in masses]
    exits = [abs(edge.at - start) for edge in edges if edge.reached and edge.at != start]
    width = min([np.ptp(x), *exits, *(b - a for a, b in quartiles if not (whole and exits))])
    width = max(width, 1e-9 * abs(start))
    # Cells grow in proportion to their distance from the start, and from an edge with no noise.
    terms = [np.diff(np.arcsinh((x - start) / width))]
    bulk = np.array([edge.at for edge in edges if edge.near < np.inf])
    if pilot.scheme == "cubic" and masses and not whole:  # the sharp scheme wants even cells
        bulk = np.interp([0.001, 0.5, 0.999], laws[0].cumsum() / laws[0].sum(), x)
        terms = [np.diff(np.arcsinh(2 * (x - bulk[1]) / (np.ptp(bulk) or width)))]
    for edge in (edge for edge in edges if edge.near < np.ptp(x)):
        length = min(abs(edge.at - start) or np.inf, np.ptp(x))
        least = edge.node * max(length * (1e-12 if d == 1 else 1e-2), 1e-8 * abs(edge.at))
        least = max(least, edge.near * edge.node, np.abs(bulk - edge.at).min() / 4)
        terms.append(np.abs(np.diff(np.log(np.abs(x - edge.at) + least))))
    even = np.mean([term / term.sum() for term in terms], axis=0)
    terms = []
    for law in laws:
        density = np.pad(law[1:-1] / (even[1:] + even[:-1]), 1, mode="edge")
        terms += [even * (density[1:] + density[:-1]) ** power for power in (1 / 3, 1 / 10)]
    return (even + sum(2 * term / term.sum() / len(terms) for term in terms)) / (3 if terms else 1)
