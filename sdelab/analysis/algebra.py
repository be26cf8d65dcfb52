"""Equilibria from exact elimination: its solutions as points, lines and surfaces."""

from itertools import compress

import numpy as np
import sympy as sp

from sdelab.analysis.cases import Case, Solution
from sdelab.analysis.elimination import Elimination, TooHard
from sdelab.analysis.flow import Flow


def solve(flow: Flow) -> list[tuple[np.ndarray, str]]:
    """The exact equilibria, each with the description of its family if it has one."""
    general = Case(Elimination(flow.unknowns), flow.params, signs={})
    solutions = general.solve(flow.equations + flow.conditions)
    points: list[np.ndarray] = []
    families: list[tuple[Solution, np.ndarray, set[int]]] = []  # with a point, and closed edges
    for solution in sorted(solutions, key=lambda s: (len(s.values), not s.near)):
        solution, samples = _sample(flow, solution)
        true = flow.is_root(samples)
        if not len(samples) or (solution.near and not true.any()):
            continue
        typical = samples[-1]
        if homes := [f for f in families if _holds(flow, f[0], typical)]:
            family, _, closed = homes[0]
            if len(solution.values) == len(family.values) + 1:
                closed.update(np.flatnonzero(flow.vanishes(family.region, typical)))
        elif len(solution.values) < len(flow.names):
            best = np.lexsort(((samples < 0).any(axis=1), ~true))[0]
            families.append((solution, samples[best], set()))
        elif not any(_is_twin(flow, typical, other) for other in points):
            points.append(typical)
    lines = [(x, _describe(flow, family, closed)) for family, x, closed in families]
    return lines + [(x, "") for x in points]


def _place(flow: Flow, solution: Solution, free: np.ndarray) -> np.ndarray:
    return flow.at([solution.values.get(x, x) for x in flow.unknowns], free)


def _sample(flow: Flow, solution: Solution) -> tuple[Solution, np.ndarray]:
    """A solution without its idle edges, and points of it, of which there may be none.

    They run from those most like the start to a typical one.
    """
    if len(solution.values) == len(flow.names):
        return solution, _place(flow, solution, flow.start[None])
    region = [edge.xreplace(solution.values) for edge in solution.region]
    edges = [part for e in (*region, *solution.values.values()) for part in e.as_numer_denom()]
    rng, columns = np.random.default_rng(0), []
    for x, start in zip(flow.unknowns, flow.start):
        # No sign changes between two neighbouring cuts, so a value from each gap will do.
        alone = (sp.Poly(e, x).all_coeffs() for e in edges if e.free_symbols == {x})
        cuts = np.unique(np.hstack([0, *(np.roots(np.array(c, float)).real for c in alone)]))
        cuts = np.hstack([2 * cuts[0] - 1, cuts, 2 * cuts[-1] + 1])
        gaps = rng.permutation(np.arange(300) % (len(cuts) - 1))
        columns.append([start, start / 2, 0, *cuts[gaps] + np.diff(cuts)[gaps] * rng.random(300)])
    free = np.transpose(columns)
    inside = flow.at(region, free) > 0
    needed = np.ones(len(region), bool)
    for x in flow.unknowns:
        own = [i for i, edge in enumerate(region) if edge.free_symbols <= {x}]
        if not inside[:, own].all(axis=1).any():
            return solution, free[:0]
        for i in own:
            others = inside[:, [k for k in own if k != i and needed[k]]].all(axis=1)
            needed[i] = not inside[others, i].all()
    if not inside.all(axis=1).any():
        raise TooHard  # The edges tie variables together, and may leave a sliver.
    solution = solution._replace(region=list(compress(solution.region, needed)))
    return solution, _place(flow, solution, free[inside.all(axis=1)])


def _holds(flow: Flow, family: Solution, x: np.ndarray) -> bool:
    """Whether x lies in a family or on its edge."""
    within = (flow.at(family.region, x) > 0) | flow.vanishes(family.region, x)
    gaps = [sp.Add(value, -name, evaluate=False) for name, value in family.values.items()]
    return bool(within.all() and flow.vanishes(gaps, x).all())


def _is_twin(flow: Flow, x: np.ndarray, other: np.ndarray) -> bool:
    """Whether two points are one double root, which rounding in the parameters has split."""
    near = np.abs(x - other).max() <= 1e-4 * np.abs([x, flow.start]).max()
    return bool(near and flow.is_root_between(x, other))


def _describe(flow: Flow, family: Solution, closed: set[int]) -> str:
    free = [str(x) for x in flow.unknowns if x not in family.values]
    parts = [f"{x} = {_tidy(family.values[x])}" for x in flow.unknowns if x in family.values]
    parts.append("any " + " and ".join(free))
    bounds = []
    for i, edge in enumerate(family.region):
        sign = -1 if edge.as_poly().LC() < 0 else 1
        level, side = (sign * edge).as_coeff_Add()
        bounds.append(f"{_tidy(side)} {'<>'[sign > 0]}{'=' * (i in closed)} {_tidy(-level)}")
    where = " where " + " and ".join(bounds) if bounds else ""
    return f"a {'surface' if free[1:] else 'line'} of equilibria: {', '.join(parts)}{where}"


def _tidy(expression: sp.Expr) -> str:
    long = [n for n in expression.atoms(sp.Number) if not n.is_Integer]
    return sp.sstr(expression.xreplace({n: sp.Float(n, 6) for n in long}), full_prec=False)
