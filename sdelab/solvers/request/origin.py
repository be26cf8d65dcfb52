"""start= and per_path=: where each path begins, and with what parameters."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from sdelab.equations.evaluate import evaluate
from sdelab.equations.events import Event
from sdelab.equations.expressions import TIME
from sdelab.equations.model import Model
from sdelab.guards import SdelabError
from sdelab.results.paths import History, Path, Paths
from sdelab.solvers.engine.layout import SLACK

Own = dict[str, np.ndarray]  # by name: a value for each path


@dataclass(frozen=True)
class Origin:
    """The first moment of a run, in so far as the model does not say."""

    history: History
    t: float
    own: Own
    marks: tuple[np.ndarray, ...] = ()  # for each event: see `mark_of`

    def values(self, model: Model) -> dict[str, ArrayLike]:
        """Every variable's start and every parameter, as a number or as one for each path."""
        return {**model.initial, **model.params, **self.own}

    def part(self, first: int, stop: int) -> Self:
        """The same for some of the paths."""
        marks = tuple(x[first:stop] if x.ndim else x for x in self.marks)
        return replace(self, own={k: x[first:stop] for k, x in self.own.items()}, marks=marks)


def read_origin(
    model: Model,
    start: Paths | Path | None,
    per_path: Mapping[str, ArrayLike] | None,
    paths: int | None,
) -> tuple[Model, Origin, int | None]:
    """The model with the values that all paths share, all the rest, and the number of paths."""
    history = History(dict(model.params), tuple(event.text for event in model.events))
    own = {} if per_path is None else _read_per_path(model, per_path)
    if start is not None:
        _check_run(model, start)
        paths = _agree(paths, start.values[0].size // start.t.size, "start=")
    for name, values in own.items():
        paths = _agree(paths, len(values), f"per_path[{name!r}]")
    if start is not None:
        return *_going_on(model, start, own, history), paths
    # A condition that may not fire at the start counts as having held already.
    marks = [np.array(float(e.first is None and not e.at_start)) for e in model.events]
    return model, Origin(history, 0.0, own, tuple(marks)), paths


def _going_on(model: Model, run: Paths | Path, own: Own, history: History) -> tuple[Model, Origin]:
    """From the end of a run. A path keeps its own parameters, unless the model now gives others."""
    last, earlier, t = _last_values(run), run._history, float(run.t[-1])
    same = [name for name, value in model.params.items() if earlier.params.get(name) == value]
    carried = {name: last[name] for name in (*model.variables, *same)}
    model = model.replace({name: float(x) for name, x in carried.items() if not x.ndim})
    apart = {name: x for name, x in carried.items() if x.ndim}
    origin = Origin(history._replace(leg=earlier.leg + 1), t, apart | own)
    now = origin.values(model)
    marks = [mark_of(e, t, now, last if e.text in earlier.events else None) for e in model.events]
    return model, replace(origin, marks=tuple(marks))


def check_own(model: Model, origin: Origin, check: Callable[[Model], object]) -> None:
    """Put the most doubtful of each name's values through the checks that a model's own meet."""
    for name, values in origin.own.items():
        known = np.where(np.isnan(values), {**model.initial, **model.params}[name], values)
        for path in {known.argmin(), known.argmax(), np.abs(known - known.round()).argmax()}:
            try:
                check(model.replace({name: known[path]}))
            except SdelabError as error:
                raise SdelabError(f"For path {path}, from per_path= or start=: {error}") from None


def _agree(paths: int | None, count: int, source: str) -> int:
    if paths not in (None, count):
        raise SdelabError(
            f"{source} has values for {count:,} paths, but the run has {paths:,}. paths=, start= "
            "and every array in per_path= must agree; paths= can be left out."
        )
    return count


def _read_per_path(model: Model, per_path: Mapping[str, ArrayLike]) -> Own:
    example = 'per_path={"beta": rng.uniform(0.2, 0.4, size=1000)}'
    if not hasattr(per_path, "items"):
        raise SdelabError(f"per_path must be a dict, as in {example}, not {per_path!r:.60}.")
    own = {}
    for typed, given in per_path.items():
        name, values = model._declared(typed), np.empty(0)
        with suppress(ValueError):  # ragged
            values = np.asarray(given)
        if values.ndim != 1 or not values.size or values.dtype.kind not in "biuf":
            raise SdelabError(
                f"per_path[{name!r}] must hold one number for each path, as in {example}, but it "
                f"is {given!r:.60}. To give all paths one value, use model.replace."
            )
        for path in np.flatnonzero(~np.isfinite(values))[:1]:
            raise SdelabError(
                f"per_path[{name!r}] must hold finite numbers, but has {values[path]} for path "
                f"{path}. Replace that value, or leave the path out."
            )
        own[name] = values.astype(float)
    return own


def _check_run(model: Model, run: object) -> None:
    if not isinstance(run, Paths | Path):
        raise SdelabError(
            f"start= takes an earlier result of sl.simulate, not {type(run).__name__}. "
            "To set a starting value, use model.replace(X=...) or per_path=."
        )
    if set(run.variables) != set(model.variables):
        raise SdelabError(
            f"start= has the variables {', '.join(run.variables)}, but the model has "
            f"{', '.join(model.variables)}. Give both models the same variables."
        )


def _last_values(run: Paths | Path) -> dict[str, np.ndarray]:
    """Every name's value at the end of a run: one for each path, or one for all."""
    found = {**run._reader.params, **dict(zip(run.variables, run.values))}
    alike = not run._random and not np.isnan(run.values[..., -1]).any()
    last = {}
    for name, values in found.items():
        if np.ndim(values):
            values = np.atleast_1d(np.asarray(values)[..., -1])[0 if alike else slice(None)]
        last[name] = np.array(values, float)
    return last


def mark_of(
    event: Event, t: float, now: Mapping[str, ArrayLike], then: Mapping[str, ArrayLike] | None
) -> np.ndarray:
    """How often a timed event has fired by time t, or whether another's condition holds.

    `then` has the earlier run's values, if it knew of the event.
    """
    if event.first is None:
        held = then is not None and evaluate(event.condition, {TIME.name: t, **then}, snap=True)
        return np.asarray(held, float)
    first = evaluate(event.first, now)
    period = np.inf if event.period is None else evaluate(event.period, now)
    # One that is due at t itself has fired, unless it is new or has been moved there.
    done = then is not None and evaluate(event.first, then) == first
    since = t * (1 + np.where(done, SLACK, -SLACK)) - first
    return np.where((since > 0) | (done & (since == 0)), since // period + 1, 0.0)
