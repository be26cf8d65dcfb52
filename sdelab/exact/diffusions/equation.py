"""An SDE in its free variables: its coefficients, and the edges of the range that it lives in."""

from collections.abc import Callable, Collection, Iterator, Mapping
from functools import cached_property
from itertools import combinations
from typing import Literal, NamedTuple, cast

import numpy as np
import sympy as sp

from sdelab.equations.arithmetic import NUMPY, Values
from sdelab.equations.bounds import Bounds as Intervals
from sdelab.equations.bounds import Span, markers, smooth_nodes
from sdelab.equations.conditions import parse_conditions
from sdelab.equations.evaluate import evaluate
from sdelab.equations.expressions import TIME, Draw, Mod, symbol
from sdelab.equations.reactions import Reactions
from sdelab.equations.sde import SDE
from sdelab.exact.timeline import check_timing, moments, pieces, within
from sdelab.exact.truncation import Bounds, Until
from sdelab.guards import SdelabError

_HUGE = 1e100  # a larger coefficient would overflow in the rates, and acts no differently
_LADDER = np.geomspace(1e-12, 1e30, 1500)


Now = Mapping[str, float | np.ndarray]  # t, and any parameters that events have set


class Edge(NamedTuple):
    """One end of a free variable's range."""

    at: float
    rule: Literal["open", "mirror", "stop"] = "open"  # a path that crosses an open edge is lost
    reached: bool = False  # whether a path can get there in a finite time
    node: bool = False  # whether a grid may hold it, or only come near, as it does to infinity
    near: float = np.inf  # within this distance of it the noise changes by its own size
    holds: bool = False  # whether a path that gets there stays


class Onset(NamedTuple):
    """A later beginning: the time, and the density then at any points."""

    time: float
    density: Callable[[np.ndarray], np.ndarray]
    error: float  # the share of the variance in the tails that the density leaves out


class Stretch(NamedTuple):
    """A span in which the equation is smooth in t, or an instant at which an event `changes` it."""

    early: float
    late: float
    params: dict[str, float]
    changes: Mapping[str, sp.Expr] | None = None

    def at(self, t: float) -> Now:
        """The parameters and the time. A switch at either end is not ours."""
        return self.params | {TIME.name: within(t, self.early, self.late)}


class Diffusion:
    """A model and its stopping conditions, checked. A point is a row of free variables.

    `end` is the last time asked about, if the model may change with time. The variables in `seen`
    are the first choice for the free ones.
    """

    onset: Onset | None = None  # with one, `start` is only the middle of the law

    def __init__(
        self,
        model: SDE,
        bounds: Bounds,
        until: Until | None,
        end: float | None = None,
        seen: Collection[str] = (),
    ):
        self.model, self.end = model, end or 0.0
        self.conditions = {} if until is None else dict(parse_conditions(model, until))
        rows = zip(model.variables, model.drift, model.diffusion)
        self.terms = {f"the equation of {name}": sp.Tuple(f, *g) for name, f, g in rows}
        check_timing(model, self.terms, self.conditions, timed=end is not None)
        self.timed = any(term.has(TIME) for term in self.terms.values())
        self._check(bounds)
        self.free, self.lift = _free_variables(model, self.conditions, seen)
        self.names = [model.variables[i] for i in self.free]
        initial = np.array([*model.initial.values()], dtype=float)
        self.start = initial[self.free]
        self.offset = initial - self.start @ self.lift
        for name, condition in self.conditions.items():
            if any(len(self.axes_of(part)) > 1 for part in condition.atoms(sp.Rel)):
                raise SdelabError(
                    f"With two free variables, here {' and '.join(self.names)}, sl.exact takes "
                    f"only thresholds on one at a time, and {name!r} is not one. Use sl.exit_times."
                )
        self._ito = _corrections(model, self.free) if model.calculus == "stratonovich" else []
        self.knots = [self._knots(i) for i in range(len(self.free))]
        self.edges = [[Edge(x), Edge(x)] for x in self.start]
        for _ in range(2 * len(self.free) - 1):  # one variable's edges hang on the other's range
            self.edges = [self._ends(i) for i in range(len(self.free))]

    def _check(self, bounds: Bounds) -> None:
        if bounds is not None:
            raise SdelabError("An SDE takes no bounds=. Leave it out, or give the model a wall.")
        if not self.model.noises:
            raise SdelabError("This model has no noise. Solve it with sl.simulate.")
        if self.model.source and min(self.model.initial.values()) < 0:
            raise SdelabError("A Langevin equation cannot start below zero. Raise the start.")
        for event in self.model.events:
            for name, value in event.assignments:
                random = {s.name for s in value.free_symbols} & set(self.model.variables)
                if value.has(Draw) or (random and name in self.model.params):
                    raise event.refuse(
                        "In an SDE, sl.exact cannot follow a draw, or a parameter that is set from "
                        "a variable. Use sl.simulate."
                    )

    def values(self, z: np.ndarray, now: Now | None = None) -> Now:
        """Every name's value at the points."""
        variables = zip(self.model.variables, (self.offset + z @ self.lift).T)
        return {TIME.name: 0.0, **self.model.params, **(now or {}), **dict(variables)}

    @property
    def range(self) -> np.ndarray:
        """Two rows: the lower and the upper edge of each free variable."""
        return np.array([[edge.at for edge in pair] for pair in self.edges]).T

    @property
    def begins(self) -> float:
        """The time from which a grid must follow the law."""
        return self.onset.time if self.onset else 0.0

    def stretches(self, start: float, end: float) -> Iterator[Stretch]:
        """What happens in turn up to `end`. Events at the start are past, unless that is zero."""
        time, params = 0.0, dict(self.model.params)
        for moment, event in [*moments(self.model, None, end), (end, None)]:
            for early, late in pieces(self.terms.values(), params, max(time, start), moment):
                yield Stretch(early, late, params)
            time, changes = moment, dict(event.assignments if event else ())
            if changes.keys() - params.keys() and (time > start or start == 0):
                yield Stretch(time, time, params, changes)
            params = _after(changes, params, time)

    def params_at(self, end: float) -> dict[str, float]:
        """The parameters, as events have left them."""
        params = dict(self.model.params)
        for time, event in moments(self.model, None, end):
            params = _after(dict(event.assignments), params, time)
        return params

    def images(self, z: np.ndarray, event: Stretch) -> np.ndarray:
        """Where an event takes the points."""
        nodes = [(event.changes or {}).get(name, symbol(name)) for name in self.names]
        return _table(nodes, self.values(z, event.at(event.early)), len(z)).T

    @cached_property
    def features(self) -> list[sp.Basic]:
        """The parts of the equation that could make a narrow bump in the variables, or a switch."""
        smooth = [node for term in self.terms.values() for node in smooth_nodes(term)]
        return [node for node in {*smooth, *markers(self.terms.values())} if self.axes_of(node)]

    @np.errstate(all="ignore")
    def hides(
        self, low: np.ndarray, high: np.ndarray, early: Now | None = None, late: Now | None = None
    ) -> np.ndarray:
        """Which boxes, given by two corners, may hold a bump; or, between two times, a switch."""
        first, last = (
            cast(Values, self.values(*corner)) for corner in [(low, early), (high, late)]
        )
        middles = (self.offset + (low + high) / 2 @ self.lift).T
        radii = ((high - low) / 2 @ np.abs(self.lift)).T
        spans = dict(zip(self.model.variables, map(Span, middles - radii, middles + radii)))
        spans[TIME.name] = Span(first[TIME.name], last[TIME.name])
        bounds = Intervals(first, spans, NUMPY)
        switches = [x for x in markers(self.features) if early and self.axes_of(x)]
        found = [bounds.too_coarse(self.features, last), *map(bounds.may_change, switches)]
        return np.any([np.broadcast_to(np.asarray(x), len(low)) for x in found], axis=0)

    @cached_property
    def bumps(self) -> list[np.ndarray]:
        """For each axis, the middles and lengths of cells short enough that no bump hides."""
        return [self._bumps(i) for i in range(len(self.free))]

    def _bumps(self, i: int) -> np.ndarray:
        start, (low, high) = self.start[i], self.range[:, i]
        cuts = np.unique(np.append(start + np.outer([-1, 1], _LADDER[::8]), start).clip(low, high))
        cells, found = np.array([cuts[:-1], cuts[1:]]), [np.zeros((2, 0))]
        for halvings in range(30):
            corners = np.where(np.arange(len(self.free)) == i, cells[..., None], self.start)
            hides = self.hides(*corners)
            found.append(cells[:, ~hides & (halvings > 0)])
            nearest = np.argsort(np.abs(cells[0] - start))
            a, b = cells[:, nearest[hides[nearest]][:500]]
            if not len(a):
                break
            cells = np.hstack([[a, (a + b) / 2], [(a + b) / 2, b]])
        a, b = np.hstack(found)
        # A pole or a root makes short cells too, but there the grid has its own way.
        clear = np.abs(a[:, None] - np.append(self.knots[i], [low, high])).min(axis=1) > 4 * (b - a)
        return np.array([(a + b) / 2, b - a])[:, clear]

    def axes_of(self, node: sp.Basic) -> list[int]:
        """The free variables that an expression depends on."""
        used = [symbol(name) in node.free_symbols for name in self.model.variables]
        return np.flatnonzero(self.lift[:, used].any(axis=1)).tolist()

    def meets(self, z: np.ndarray) -> np.ndarray:
        """For each condition, which of the points meet it."""
        return _table([*self.conditions.values()], self.values(z), len(z)) > 0

    @np.errstate(all="ignore")
    def coefficients(self, z: np.ndarray, now: Now | None = None) -> tuple[np.ndarray, np.ndarray]:
        """Itô's drift f[i] and the covariance a[i, j] per unit time, at each of the points."""
        model, values, n = self.model, self.values(z, now), len(z)
        if isinstance(model.source, Reactions):
            rates = _table([r.rate for r in model.source.reactions], values, n).clip(0, _HUGE)
            changes = model.source.stoichiometry[:, self.free]
            return changes.T @ rates, np.einsum("ri,rj,rn->ijn", changes, changes, rates)
        moving = np.ones((len(self.free), n), dtype=bool)
        for i, name in enumerate(self.names):
            for wall in model.absorbing.get(name, ()):
                moving[i] &= z[:, i] != wall
        f = _table([model.drift[i] for i in self.free], values, n)
        for terms, moves in zip(self._ito, moving):
            f += np.where(moves, _table(terms, values, n), 0)
        g = np.array([_table(model.diffusion[i], values, n) for i in self.free])
        g = np.where(moving[:, None], g, 0).clip(-np.sqrt(_HUGE), np.sqrt(_HUGE))
        return np.where(moving, f, 0).clip(-_HUGE, _HUGE), np.einsum("ikn,jkn->ijn", g, g)

    def _knots(self, i: int) -> np.ndarray:
        """Where on an axis something switches, has a kink, vanishes or stops being a number."""
        everything = sp.Tuple(*self.terms.values(), *self.conditions.values())
        gaps = [part.lhs - part.rhs for part in everything.atoms(sp.Rel)]
        gaps += [
            a - b for f in everything.atoms(sp.Min, sp.Max) for a, b in combinations(f.args, 2)
        ]
        gaps += [f.args[0] for f in everything.atoms(sp.Abs, sp.sign, sp.log)]
        steps = [f.args[0] for f in everything.atoms(sp.floor, sp.ceiling)]
        steps += [f.args[0] / f.args[1] for f in everything.atoms(Mod)]
        gaps += [sp.sin(sp.pi * step, evaluate=False) for step in steps]
        gaps += [f.base for f in everything.atoms(sp.Pow) if not (f.exp.is_Integer and f.exp > 0)]
        gaps = [gap for gap in {*gaps} if self.axes_of(gap) == [i] and not gap.has(TIME)]
        ladders = [centre + side * _LADDER for centre in (0, self.start[i]) for side in (-1, 1)]
        scan, found = np.unique(np.append(ladders, [0, 1, self.start[i]])), [np.zeros(0)]
        for gap in {*gaps, *self.model.diffusion[self.free[i]]}:
            # A narrow window, as in abs(X - 5) < 0.001, lies round a turning point of its gap.
            slope = sum(gap.diff(symbol(v)) * k for v, k in zip(self.model.variables, self.lift[i]))
            found.append(self._roots(gap, i, np.union1d(scan, self._roots(slope, i, scan))))
        knots = np.unique(np.concatenate(found))
        knots = knots[np.diff(knots, prepend=-np.inf) > 1e-12 * np.abs(knots)]
        return np.where(np.isclose(knots, self.start[i], 1e-12, 0), self.start[i], knots)

    def _roots(self, gap: sp.Expr, i: int, scan: np.ndarray) -> np.ndarray:
        """The places nearest the start at which an expression changes sign or ends, to the bit."""

        def at(x: np.ndarray) -> np.ndarray:
            points = np.where(np.arange(len(self.free)) == i, x[:, None], self.start)
            return np.nan_to_num(_table([gap], self.values(points), len(x))[0], nan=np.inf)

        def kind(x: np.ndarray) -> np.ndarray:
            return np.where((value := at(x)) < np.finfo(float).max, np.sign(value), 2)

        changes = np.flatnonzero(np.diff(kind(scan)))
        changes = changes[np.argsort(np.abs(scan[changes] - self.start[i]))[:16]]
        low, high, first = scan[changes], scan[changes + 1], kind(scan[changes])
        for _ in range(64 if len(changes) else 0):
            same = kind(middle := (low + high) / 2) == first
            low, high = np.where(same, middle, low), np.where(same, high, middle)
        return np.where(np.abs(at(low)) <= np.abs(at(high)), low, high)

    def _ends(self, i: int) -> list[Edge]:
        low, high = self._edge(i, -1), self._edge(i, 1)
        if low.at == high.at:  # the variable never moves, but a grid needs room
            return (
                [self._edge(i, -1, True), high]
                if high.rule != "open"
                else [low, self._edge(i, 1, True)]
            )
        return [low, high]

    def _edge(self, i: int, side: int, past_start: bool = False) -> Edge:
        """The nearest wall, exit or place that the noise cannot pass, on one side of the start."""
        start, wall = self.start[i], self._wall(i, side)
        places = np.union1d(self.knots[i], 0)[::side]
        ahead = places[side * places >= side * start]
        ahead = ahead[ahead != start] if past_start else ahead
        for at in [*ahead[side * ahead < side * wall.at], *[wall.at] * int(np.isfinite(wall.at))]:
            length = abs(at - start) or abs(at) or 1.0
            d = max(1e-13 * length, 1e-11 * abs(at))
            lines = [self._line(i, at - side * step) for step in (0, d, 1000 * d, -d)]
            now = {name: np.resize(x, len(lines[0])) for name, x in self._instants.items()}
            found = [self.coefficients(line, now) for line in lines]
            inward, inward1, inward2, beyond = (-side * f[i] for f, _ in found)
            noise, noise1, noise2, noise_beyond = (a[i, i] for _, a in found)
            # Feller's test, from how the coefficients behave as the distance d goes to zero.
            pace1 = noise1 / d**2 - np.minimum(inward1, 0) / d
            pace2 = noise2 / (1000 * d) ** 2 - np.minimum(inward2, 0) / (1000 * d)
            never = (pace1 <= 1.1 * pace2) | (2 * inward1 * d >= 0.9999 * noise1)
            never &= (noise <= 1e-3 * noise1) | (inward == _HUGE)
            known = ~np.isnan(inward1 + noise1)
            reached = bool(at == start or not never[known].all())
            node = reached or bool((inward > 0).any())
            with np.errstate(all="ignore"):
                near = np.nanmin([np.inf, *(999 * d * noise1 / np.abs(noise2 - noise1))])
            still = reached and not (noise + np.abs(inward))[known].any()
            if at == wall.at:
                return Edge(at, wall.rule, reached, node, near, still)
            exits = (self.meets(lines[0]) | self.meets(lines[-1])).any(axis=0).all()
            barrier = (never | ((noise == 0) & (inward >= 0)))[known].all()
            if known.any() and (exits or barrier or np.isnan(beyond + noise_beyond).all()):
                return Edge(at, "open", reached, node, near, still)
        return wall

    def _wall(self, i: int, side: int) -> Edge:
        """The wall that the model declares. A Langevin equation has one wherever a count is 0."""
        model, walls = self.model, [Edge(side * np.inf)]
        if (at := model.absorbing.get(self.names[i], (None, None))[side > 0]) is not None:
            walls.append(Edge(at, "stop"))
        if (at := model.reflecting.get(self.names[i], (None, None))[side > 0]) is not None:
            walls.append(Edge(at, "mirror"))
        for offset, slopes in zip(self.offset, self.lift.T) if model.source else ():
            if side * slopes[i] < 0 and np.count_nonzero(slopes) == 1:
                walls.append(Edge(0.0 - offset / slopes[i], "mirror"))
        return min(walls, key=lambda wall: side * wall.at)

    @cached_property
    def _instants(self) -> dict[str, np.ndarray]:
        """The time and the parameters at a sample of instants, at which an edge must hold."""
        nows: list[Now] = [
            self.params_at(t) | {TIME.name: t} for t in np.unique(np.linspace(0, self.end, 7))
        ]
        spans = [*self.stretches(0, self.end)]
        nows += [x.at((x.early + x.late) / 2) for x in spans[:: len(spans) // 100 + 1]]
        return {name: np.array([now[name] for now in nows]) for name in nows[0]}

    def _line(self, i: int, at: float) -> np.ndarray:
        """Points across the other variable's range with this one at `at`, once an instant."""
        steps = np.outer([-100, -3, -0.7, -0.1, 0, 0.1, 0.7, 3, 100], np.abs(self.start) + 1)
        low, high = self.range
        points = self.start + steps.clip(0.99 * (low - self.start), 0.99 * (high - self.start))
        points[:, i] = at
        return np.repeat(points, len(self._instants[TIME.name]), axis=0)


def _after(changes: Mapping[str, sp.Expr], params: dict[str, float], t: float) -> dict[str, float]:
    """The parameters after an event."""
    now = params | {TIME.name: t}
    return params | {name: float(evaluate(x, now)) for name, x in changes.items() if name in params}


def _table(nodes: list[sp.Basic] | tuple[sp.Expr, ...], values: Now, n: int) -> np.ndarray:
    """A row of n values for each expression."""
    table = np.empty((len(nodes), n))
    for row, node in zip(table, nodes):
        row[:] = evaluate(node, values)
    return table


def _free_variables(
    model: SDE, conditions: dict[str, sp.Basic], seen: Collection[str]
) -> tuple[list[int], np.ndarray]:
    """Variables that settle all the rest, and how far each variable moves with each of them."""
    names, walled = model.variables, {*model.absorbing, *model.reflecting}
    moves = [[sp.Integer(name == other) for other in names] for name in walled]
    for event in model.events:
        moves.append([dict(event.assignments).get(v, symbol(v)) - symbol(v) for v in names])
    if isinstance(model.source, Reactions):
        moves += model.source.stoichiometry.tolist()
    else:
        moves += [list(column) for column in (model.drift, *zip(*model.diffusion))]
    changed = {name for event in model.events for name, _ in event.assignments}
    fixed = {symbol(name): sp.Float(x) for name, x in model.params.items() if name not in changed}
    directions = []
    for move in moves:  # each term moves the variables in the ratio of its coefficients
        parts = [sp.expand_mul(sp.S(x).xreplace(fixed).doit()).as_coefficients_dict() for x in move]
        directions += [[float(part[term]) for part in parts] for term in set().union(*parts)]
    span = np.array([np.divide(row, np.abs(row).max()) for row in directions if any(row)])
    asked = {*walled, *seen} | {s.name for c in conditions.values() for s in c.free_symbols}
    free: list[int] = []
    for i in sorted(
        range(len(names)), key=lambda i: (names[i] not in asked, model.initial[names[i]])
    ):
        if len(span) and np.linalg.matrix_rank(span[:, [*free, i]]) > len(free):
            free = sorted([*free, i])
    if not 1 <= len(free) <= 2:
        raise SdelabError(
            f"sl.exact solves an SDE with one or two free variables, and this one has {len(free)}. "
            "Use sl.simulate or sl.exit_times."
        )
    lift = np.linalg.lstsq(span[:, free], span)[0]
    return free, np.where(np.abs(lift - lift.round()) < 1e-13, lift.round(), lift)


def _corrections(model: SDE, free: list[int]) -> list[list[sp.Expr]]:
    """What each free variable's noise adds to each drift, on the way from Stratonovich to Itô."""
    noises = [[g.doit() for g in row] for row in model.diffusion]
    symbols = [symbol(name) for name in model.variables]
    for name, row in zip(model.variables, model.diffusion):
        if any(
            x.has(*symbols)
            for x in sp.Tuple(*row).atoms(sp.Rel, sp.sign, sp.floor, sp.ceiling, Mod)
        ):
            raise SdelabError(
                f"The noise of {name} has a switch, where Stratonovich's calculus gives an "
                "infinite drift. Smooth the switch with tanh, or use calculus='ito'."
            )

    def correction(i: int, j: int) -> sp.Expr:
        # Variables that are not free have no walls, so theirs may go with either free one.
        through = [j, *(v for v in range(len(symbols)) if v not in free and j == free[0])]
        return (
            sum(h * g.diff(symbols[v]) for v in through for g, h in zip(noises[i], noises[v])) / 2
        )

    return [[correction(i, j) for i in free] for j in free]
