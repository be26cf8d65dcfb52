"""The exact filter of a jump process: the master equation, in a box round each step of the data."""

from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np

from sdelab.equations.counts import start_counts
from sdelab.equations.evaluate import evaluate
from sdelab.equations.expressions import TIME
from sdelab.equations.model import Model
from sdelab.equations.reactions import Reactions
from sdelab.exact.pushing import Masses, beginning, set_params
from sdelab.exact.timeline import check_timing
from sdelab.guards import SdelabError
from sdelab.inference.filters import Filter, log_sum, needs_particles
from sdelab.inference.filters.lattice import carry
from sdelab.inference.filters.legs import read_legs
from sdelab.inference.filters.particles import Particles
from sdelab.inference.filters.ticking import DEEPEST, Effort, afford, stops
from sdelab.inference.observations import Values
from sdelab.inference.series import Impossible, Row, Series
from sdelab.solvers.request import Report

_DIGITS = 26.0  # a step may lose exp(-_DIGITS) of its own chance
_SMALL = 20_000  # states in a box, up to which it is quicker to solve than to forecast the work
_USUAL = 4.0  # a row whose chance is within exp(-_USUAL) of the best state's is no surprise


class Arrival(NamedTuple):
    """A law that has been carried to a row, and weighed by it."""

    law: Masses
    logs: np.ndarray  # of each state's chance together with the row
    term: float  # the log of the row's chance
    best: float  # the same, in the state that suits the row best

    def means(self) -> np.ndarray:
        """The mean counts, given the row."""
        return np.exp(self.logs - self.term) @ self.law.rows


class Master(Filter):
    """For each row it remembers how much work was enough, which nearby parameters will need too."""

    name = "exact, by the master equation"

    def __init__(self, model: Reactions, series: Series) -> None:
        super().__init__(model, series)
        rates = {reaction.text: reaction.rate for reaction in model.reactions}
        try:
            check_timing(model, rates, {}, timed=True)
        except SdelabError as error:
            raise needs_particles(str(error)) from None
        start_counts(model)
        rows, changes = len(series.rows), model.stoichiometry
        self.margins: dict[int, np.ndarray] = {}  # of the box, round the states at both ends
        self.depths = np.full(rows, _DIGITS + 15)
        self.steps = np.full(rows, int(any(rate.has(TIME) for rate in rates.values())))
        self.foresight, self.scouted = np.zeros(rows), False
        self.rank = np.linalg.matrix_rank(changes)
        reset = {name for event in model.events for name, _ in event.assignments}
        steady = np.array([name not in reset for name in model.variables])
        # Which counts never rise, and which never fall.
        self.one_way = np.array([(changes <= 0).all(axis=0), (changes >= 0).all(axis=0)]) & steady

    def __call__(self, model: Model, report: Report = lambda done: None) -> float:
        """A surprising row may come from states that were dropped: if so, go again with them."""
        while True:
            used = self.foresight
            try:
                total, self.foresight = self._filter(model, used, report)
            except Impossible:
                if used.min() == DEEPEST:
                    raise
                self.foresight = np.full(len(used), DEEPEST)
                continue
            if (self.foresight < used + 7).all():
                return total
            self.foresight = np.maximum(self.foresight, used)

    def rough(self, model: Model) -> float:
        return self._filter(model, np.full(len(self.steps), -_DIGITS / 2), lambda done: None)[0]

    def _filter(
        self, model: Model, foresight: np.ndarray, report: Report
    ) -> tuple[float, np.ndarray]:
        """The log-likelihood, and how much deeper into each row's law the later rows reach."""
        model, rows = cast(Reactions, model), self.series.rows
        law, total, surprises = beginning(model), 0.0, []
        known = [len(row.seen) == len(model.variables) for row in rows]
        for row, digits in zip(rows, _DIGITS + np.where(known, 0, foresight)):
            after, logs, term, best = self._step(model, law, row, digits)
            kept = logs - term > -min(digits + 5, DEEPEST)
            law = Masses(after.rows[kept], np.exp(logs[kept] - term), law.leaks)
            total += term
            surprises.append(best - term)
            report((row.number + 1) / len(rows))
        needed = np.zeros(len(rows))
        for k in reversed(range(len(rows) - 1)):
            needed[k] = 0 if known[k] else max(needed[k + 1] + surprises[k + 1] - _USUAL, 0)
        return total, np.minimum(needed, DEEPEST)

    def _step(self, model: Reactions, law: Masses, row: Row, digits: float) -> Arrival:
        """Widen the box and deepen the law, until what is lost is slight by the row's chance."""
        k = row.number
        margins = self.margins.get(k, self.margins.get(k - 1, np.ones(self.one_way.shape)))
        while True:
            box, final = self._box(law, row, margins)
            if not self.scouted and self._volume(box[1] - box[0] + 1) > _SMALL:
                self._scout(model)
            found = self._weigh(model, box, law, row, self.steps[k])
            depth = min(digits + max(found.best, 0) - found.term, DEEPEST)
            if found.term == -np.inf:
                self.series.check_step(model, row)
            elif digits < _DIGITS and not row.seen:
                depth = digits  # a rough answer makes do with the states that are likely
            # What went through each wall, over what may.
            leaks = found.law.leaks.reshape(2, -1) * ~final / np.exp(-depth)
            enough, self.depths[k] = self.depths[k] >= depth, min(depth + 8, DEEPEST)
            if leaks.max() <= 1 and enough:
                break
            growth = np.where(leaks > 1e-4 * np.exp(depth), 2, 1.4)
            margins = np.where(leaks > 1, growth * margins + 1, margins)
        self.margins[k] = np.where(leaks < 1e-5, 0.9 * margins, margins)
        if found.term <= found.best - DEEPEST + _DIGITS:
            raise self.series.impossible(row)
        while self.steps[k]:  # rates in t: halve the steps until the answer stays put
            coarse, found = found, self._weigh(model, box, law, row, 2 * self.steps[k])
            same_means = np.allclose(found.means(), coarse.means(), 1e-6, 1e-5)
            if same_means and abs(found.term - coarse.term) < 3e-6:
                break
            self.steps[k] *= 2
            if self.steps[k] > 4096:
                raise needs_particles("The rates change too fast for the exact likelihood.")
        return found

    def _box(self, law: Masses, row: Row, margins: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The least and greatest counts to follow, and the walls from beyond which none return."""
        target = np.array([row.seen.get(name, np.nan) for name in self.model.variables])
        counts = law.rows[:, : len(target)]
        ends = np.array([np.fmin(counts.min(axis=0), target), np.fmax(counts.max(axis=0), target)])
        final = self.one_way & ~np.isnan(target)
        room = np.ceil(margins) * ~final * ~self.one_way[::-1]
        return np.maximum(ends + [[-1], [1]] * room, 0), final

    def _weigh(self, model: Reactions, box: np.ndarray, law: Masses, row: Row, n: int) -> Arrival:
        """Carry the law to the row, in n steps to a span."""
        way = stops(model, self.series, row)
        repeats = (len(self.series.rows) - row.number) * len(way)
        law = carry(model, box, law, row.since, way, Effort(n, self.depths[row.number], repeats))
        values = {**model.params, **dict(zip([*model.variables, *set_params(model)], law.rows.T))}
        weights = self.series.log_weights(row, values, len(law.p))
        logs = np.log(law.p) + weights
        return Arrival(law, logs, log_sum(logs), weights.max(initial=-np.inf))

    def _volume(self, sides: np.ndarray) -> float:
        return np.sort(sides)[: self.rank].prod()

    def _pilot(self, model: Model, paths: int) -> Particles:
        request = read_legs(model, self.series, "gillespie", None, paths, 0)
        return Particles(replace(request, limit=2_000_000), self.series)

    def guide(self) -> Particles | None:
        """A particle filter to lead a search near the peak, if large counts are hidden.

        Far from the peak each exact likelihood would need all the states.
        """
        largest = max(0, *(y for row in self.series.rows for y in row.values.values()))
        if self.series.exact_columns or largest**self.rank < _SMALL:
            return None
        self._scout(cast(Reactions, self.model))
        return self._pilot(self.model, 500)

    def _scout(self, model: Reactions) -> None:
        """Forecast the work from a few particles, so that a refusal comes before the wait."""
        self.scouted, pilot, work = True, self._pilot(model, 50), 0.0
        sweep, before = pilot.sweep(model, {}), pilot.request.start
        for row in self.series.rows:
            try:
                next(sweep)
            except SdelabError:
                return
            state = np.array([pilot.kept[name].mean() for name in model.variables])
            spread = 12 * np.array([pilot.arrived[name].std() for name in model.variables])
            spread *= ~(self.one_way.any(axis=0) & np.isin(model.variables, [*row.seen]))
            names: Values = {**model.params, **pilot.kept, TIME.name: row.t}
            rate = sum(np.fmax(evaluate(r.rate, names), 0).mean() for r in model.reactions)
            states, before = self._volume(np.abs(state - before) + spread + 1), state
            work += 2 * states * rate * (row.t - row.since)
            afford(states, work)
