"""The exact filter of a diffusion: the forward equation on finer and finer grids, extrapolated."""

from collections.abc import Callable, Mapping
from functools import cache, partial
from typing import NamedTuple, cast

import numpy as np

from sdelab.equations.evaluate import evaluate
from sdelab.equations.events import Event
from sdelab.equations.expressions import TIME
from sdelab.equations.model import Model
from sdelab.equations.sde import SDE
from sdelab.exact.diffusions.equation import Diffusion
from sdelab.guards import SdelabError, warn
from sdelab.inference.filters import Filter, needs_particles
from sdelab.inference.filters.mesh import Cloud, Mesh, Ruler
from sdelab.inference.filters.ticking import DEEPEST, Effort, spans, stops
from sdelab.inference.series import Row
from sdelab.solvers.request import Report

_AIM = {1: 1e-4, 2: 5e-3}  # the error of one stretch to stop at, by the number of free variables
_FINEST = {1: 256, 2: 32}  # nodes in the distance that the noise covers between two rows

Meshes = Callable[[int], Mesh]  # over one range, by their fineness


class Stretch(NamedTuple):
    """Rows that follow a state that is known, up to the next such state."""

    rows: list[Row]
    start: np.ndarray
    now: dict[str, float]  # the parameters, as events have left them


class Forward(Filter):
    """Stretches are independent, so each is refined only as far as it needs."""

    name = "exact, by the forward equation"
    grain = 0.02
    error = 0.0  # of the last likelihood

    def __call__(self, model: Model, report: Report = lambda done: None) -> float:
        return self._total(model, report, 1)

    def rough(self, model: Model) -> float:
        return self._total(model, lambda done: None, 100)

    def review(self) -> None:
        if self.error > 0.02:
            warn(
                f"The log-likelihood may be out by {self.error:.1g}: the finest grid cannot "
                "resolve it. The usual causes are very weak noise, and data that the model all but "
                "rules out. With observe=, check it with particles=."
            )

    @np.errstate(all="ignore")
    def _total(self, model: Model, report: Report, slack: float) -> float:
        rows = self.series.rows
        try:
            seen = self.series.exact_columns
            diffusion = Diffusion(cast(SDE, model), None, None, rows[-1].t, seen)
        except SdelabError as error:
            raise needs_particles(str(error)) from None
        # Stretches share their meshes if the noise goes about as far between their rows.
        groups: dict[float, list[Stretch]] = {}
        for stretch in self._stretches(diffusion):
            gaps = [row.t - row.since for row in stretch.rows if row.t > row.since] or [1]
            unit = 2.0 ** round(np.log2(np.median(gaps)) / 2)
            groups.setdefault(unit, []).append(stretch)
        total, done, self.error = 0.0, 0, 0.0
        for unit, group in groups.items():
            meshes, depth = self._widen(diffusion, group, unit)
            for stretch in group:
                total += self._refine(meshes, stretch, depth, slack)
                done += len(stretch.rows)
                report(done / len(rows))
        return total

    def _stretches(self, diffusion: Diffusion) -> list[Stretch]:
        now = dict(diffusion.model.params)
        found = [Stretch([], diffusion.start, now)]
        for row in self.series.rows:
            found[-1].rows.append(row)
            for time, event in stops(diffusion.model, self.series, row):
                now = _after(event, time, now)
            if row.seen.keys() >= {*diffusion.names}:
                found.append(Stretch([], np.array([row.seen[x] for x in diffusion.names]), now))
        return [stretch for stretch in found if stretch.rows]

    def _widen(
        self, diffusion: Diffusion, group: list[Stretch], unit: float
    ) -> tuple[Meshes, float]:
        """Widen a coarse mesh until the answer stays put; and how small a chance then matters."""
        rows = [row for stretch in group for row in stretch.rows]
        seen = [[row.seen.get(name, np.nan) for name in diffusion.names] for row in rows]
        points = np.array([*(stretch.start for stretch in group), *seen])
        times = np.linspace(rows[0].since, rows[-1].t, 7 if diffusion.timed else 1)
        settings = [group[0].now | {TIME.name: t} for t in times]
        rulers = [Ruler(diffusion, i, points, settings, unit) for i in range(len(diffusion.free))]
        before = np.full(len(rows), np.nan)
        for margin in 3 * 1.5 ** np.arange(14):
            meshes = cache(partial(Mesh, diffusion, rulers, margin))
            found = [self._filter(meshes(2), stretch, DEEPEST) for stretch in group]
            terms, surprises, lost = np.concatenate(found).T
            if np.abs(terms - before).sum() < 1e-6 and (lost.max() < 0.01 or margin > 50):
                return meshes, min(50 + 2 * np.maximum(surprises - 3, 0).sum(), DEEPEST)
            if margin > 50 and not np.isfinite(terms).all():
                raise self.series.impossible(rows[np.isfinite(terms).argmin()])
            before = terms
        raise needs_particles("The paths spread too far for the exact likelihood.")

    def _refine(self, meshes: Meshes, stretch: Stretch, depth: float, slack: float) -> float:
        """Halve the cells, and cancel the errors in their squares and fourth powers."""
        d, found, error = len(stretch.start), np.empty(0), np.inf
        for parts in (2**k for k in range(2, 9)):
            try:
                terms = self._filter(meshes(parts), stretch, depth)[:, 0]
            except SdelabError:
                if error < 1:  # a finer mesh is out of reach, and `review` will say if it matters
                    break
                raise
            found = np.append(found, terms.sum())
            second = found[1:] + np.diff(found) / 3
            fourth = second[1:] + np.diff(second) / 15
            if len(fourth):
                error = np.abs(np.diff(fourth[-2:] if parts > 16 else second)[0]) / 8
            if error < slack * _AIM[d] * len(stretch.rows) ** 0.5 or parts == _FINEST[d]:
                break
        if not np.isfinite(error):
            raise self.series.impossible(stretch.rows[np.argmin(np.nan_to_num(terms, nan=-np.inf))])
        self.error += error
        return float(fourth[-1])

    def _filter(self, mesh: Mesh, stretch: Stretch, depth: float) -> np.ndarray:
        """For each row: the log of its chance, how surprising it is, and what left the mesh."""
        series, diffusion, now = self.series, mesh.diffusion, stretch.now
        effort = Effort(mesh.parts // 2 if diffusion.timed else 0, depth, 10 * len(series.rows))
        cloud = Cloud([*stretch.start[:, None]], np.ones((1,) * len(stretch.start)))
        found = np.full((len(stretch.rows), 3), -np.inf)
        for k, row in enumerate(stretch.rows):
            time = row.since
            for moment, event in stops(diffusion.model, series, row):
                for span in spans(tuple(diffusion.terms.values()), time, moment, *now.items()):
                    cloud = mesh.flow(cloud, now, span, effort)
                time = max(time, moment)
                if event:
                    cloud = mesh.fire(cloud, event, now | {TIME.name: time})
                    now = _after(event, time, now)
            lost, peak = 1 - cloud.p.sum(), np.abs(cloud.p).max()
            cloud, scale = mesh.condition(cloud, row.seen)
            values = diffusion.values(cloud.points(), now)
            logs = series.log_weights(row._replace(seen={}), values, cloud.p.size)
            logs[cloud.p.ravel() == 0] = -np.inf
            p = cloud.p * np.exp(logs - logs.max()).reshape(cloud.p.shape)
            if not p.sum() > 0:
                break
            found[k] = np.log(p.sum() * scale) + logs.max(), np.log(peak / p.sum()), lost
            cloud = Cloud(cloud.axes, p / p.sum())
        return found


def _after(event: Event | None, time: float, now: Mapping[str, float]) -> dict[str, float]:
    """The parameters after an event."""
    values, sets = {**now, TIME.name: time}, event.assignments if event else ()
    return {**now, **{name: float(evaluate(x, values)) for name, x in sets if name in now}}
