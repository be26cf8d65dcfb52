"""From a table as people have it to a `Series`."""

import datetime
from collections.abc import Mapping
from itertools import pairwise
from typing import TypeAlias

import numpy as np
import pandas as pd
import sympy as sp
from numpy.typing import ArrayLike

from sdelab.equations.evaluate import evaluate
from sdelab.equations.expressions import TIME
from sdelab.equations.model import Model
from sdelab.equations.reactions import Reactions
from sdelab.equations.sde import SDE
from sdelab.equations.tokens import plain
from sdelab.guards import SdelabError, choose, real, warn
from sdelab.inference.observations import Laws, Observation, Observe, read_laws
from sdelab.inference.series import Row, Series

Table: TypeAlias = pd.DataFrame | Mapping[str, ArrayLike]


def read_series(
    model: Model, data: Table, time: str | None, observe: Observe, t0: float | None
) -> Series:
    """Check the data against the model, and put them in order."""
    frame = _as_frame(data)
    laws = read_laws(model, observe, [*frame])
    names = _used_columns(model, [*frame], time, laws)
    time, t = _read_times(frame, time, spare=len(frame.columns) > len(names))
    labels = [f"row {i} ({time} = {x:.10g})" for i, x in zip(frame.index, t)]
    table = {name: _numbers(frame[column], labels) for column, name in names.items()}
    table = {name: _checked(model, name, x, laws.get(name), labels) for name, x in table.items()}
    values = [
        {name: float(x[k]) for name, x in table.items() if not np.isnan(x[k])}
        for k in range(len(t))
    ]
    order = _in_order(time, t, labels, [k for k in range(len(t)) if values[k]])

    first: dict[str, float] = {}
    if order and not laws and t0 is None:
        k = order.pop(0)
        first, t0 = values[k], t[k]
        _doubt_first_row(model, first, [*table], labels[k])
    if not order:
        raise SdelabError(f"The data have no row to explain: too few hold {' or '.join(names)}.")
    start = _read_start(t0, t[order], labels[order[0]])
    _doubt_earlier_events(model, start, bool(first))
    shift = 0.0 if _reads_clock(model, laws) else start
    if start < shift:
        raise SdelabError(
            f"A model with t or events cannot start before 0, as at {time} = {start:g}. Add a "
            "number to the times, in the data and in the model."
        )

    rows: list[Row] = []
    for k in order:
        since = rows[-1].t if rows else start - shift
        seen = {name: y for name, y in values[k].items() if name not in laws}
        rows.append(Row(len(rows), since, float(t[k] - shift), labels[k], values[k], seen))
    return Series(time, shift, first, rows, [*table], laws)


def _used_columns(model: Model, columns: list[str], time: str | None, laws: Laws) -> dict[str, str]:
    """The columns that matter, and the model's spelling of any that is a variable."""
    variables = {plain(name): name for name in model.variables}
    names = {c: variables[plain(c)] for c in columns if plain(c) in variables and c != time}
    if not names and not laws:
        raise SdelabError(
            f"No column is named as a variable of the model ({', '.join(model.variables)}). The "
            f"columns are: {', '.join(columns)}. Rename one, or say how it was measured, as in "
            f"observe={{{columns[-1]!r}: 'poisson({model.variables[-1]})'}}."
        )
    return names | {column: column for column in laws}


def _as_frame(data: Table) -> pd.DataFrame:
    example = '{"day": [0, 1, 2], "I": [5, 8, 14]}'
    if not isinstance(data, pd.DataFrame | pd.Series | Mapping) or not len(data):
        raise SdelabError(
            f"data must be a DataFrame with rows, or a dict of columns such as {example}, but it "
            f"is {data!r:.60}. To read a file, use pandas.read_csv."
        )
    try:
        frame = pd.DataFrame(data).rename(columns=str)
    except ValueError:
        sizes = ", ".join(f"{name} has {np.size(x)}" for name, x in data.items())
        raise SdelabError(f"The columns must be lists of one length, but {sizes}.") from None
    for name in frame.columns[frame.columns.duplicated()]:
        raise SdelabError(f"Two columns are called {name!r}. Drop or rename one.")
    return frame


def _read_times(frame: pd.DataFrame, time: str | None, spare: bool) -> tuple[str, np.ndarray]:
    """The time's name and values. `spare` is whether some column has no other use."""
    index = frame.index
    levels = [name for name in index.names if name is not None] or ["index"]
    if time is None:
        # A filtered or shuffled table also has an index of whole numbers, which are no times.
        counted = index.dtype.kind in "iu" and (spare or index.equals(pd.RangeIndex(len(index))))
        found = [name for name in ("t", "time") if name in frame]
        found += levels if index.name is not None or not counted else []
        if not found:
            raise SdelabError(f"Say which column is the time, with time=: {', '.join(frame)}?")
        time = found[0]
    if choose(time, [*frame, *levels], "column") in frame:
        column = frame[time]
    else:
        column = index.get_level_values(time if index.nlevels > 1 else 0).to_series(name=time)
    return time, _numbers(column, [f"row {i}" for i in index])


def _numbers(column: pd.Series, labels: list[str]) -> np.ndarray:
    cure = "as in (dates - dates.min()).dt.days, after pandas.to_datetime"
    dated = datetime.date | datetime.timedelta | datetime.time | pd.Period
    if any(isinstance(x, dated) for x in column.dropna()):
        raise SdelabError(
            f"The column {column.name!r} holds dates or durations. Turn them into numbers, in the "
            f"unit of the model's rates, {cure}."
        )
    x = pd.to_numeric(column.astype(object), errors="coerce").to_numpy(float, na_value=np.nan)
    for k in np.flatnonzero(~np.isfinite(x) & column.notna().to_numpy()):
        raise SdelabError(
            f"The column {column.name!r} has {str(column.iloc[k])!r:.40} in {labels[k]}, which is "
            f"not a finite number. Write NaN for a missing value, and dates as numbers, {cure}."
        )
    return x


def _checked(
    model: Model, name: str, x: np.ndarray, law: Observation | None, labels: list[str]
) -> np.ndarray:
    """A column that its law can give, with counts that are whole but for rounding made whole."""

    def refuse(bad: np.ndarray, rule: str) -> None:
        for k in np.flatnonzero(bad):
            raise SdelabError(f"The column {name!r} has {x[k]:.10g} in {labels[k]}, but {rule}.")

    if law.counts if law else isinstance(model, Reactions):
        bad = (np.abs(x - x.round()) > 1e-9 + 1e-14 * np.abs(x)) | (x.round() < 0)
        refuse(
            bad, "a count is a whole number, 0 or more. Correct it, or observe it with normal(...)"
        )
        return x.round()
    if law and law.law == "lognormal":
        refuse(x <= 0, "lognormal gives only values above 0. Choose another law")
    for walls in () if law else (model.absorbing, model.reflecting):
        low, high = np.array(walls.get(name, (None, None)), dtype=float)  # no wall is NaN
        refuse((x < low) | (x > high), "that is beyond the model's wall")
    return x


def _in_order(time: str, t: np.ndarray, labels: list[str], rows: list[int]) -> list[int]:
    """The same rows, by time."""
    for k in (k for k in rows if np.isnan(t[k])):
        raise SdelabError(f"The {time} is missing in {labels[k]}. Fill it in, or drop the row.")
    order = sorted(rows, key=lambda k: t[k])
    for j, k in pairwise(order):
        if t[k] - t[j] <= 1e-13 * abs(t[k]):
            raise SdelabError(
                f"A time is repeated, in {labels[j]} and {labels[k]}. Keep one row for each time. "
                "For several series, add up the log-likelihood of each."
            )
    return order


def _read_start(t0: float | None, t: np.ndarray, label: str) -> float:
    start = 0.0 if t0 is None else real(t0, "t0")
    if t[0] < start:
        raise SdelabError(f"The process starts at t0 = {start:g}, after {label}. Lower t0=.")
    if t0 is None and t[0] > 10 * np.ptp(t) > 0:
        warn(
            f"The process starts from initial at time 0, long before {label}. Say when it starts "
            f"with t0=, as in t0={t[0]:.10g}, or t0=0 if that is what you mean."
        )
    return start


def _reads_clock(model: Model, laws: Laws) -> bool:
    terms = [x for law in laws.values() for x in law.arguments]
    if isinstance(model, Reactions):
        terms += [reaction.rate for reaction in model.reactions]
    elif isinstance(model, SDE):
        terms += [*model.drift, *(g for row in model.diffusion for g in row)]
    return bool(model.events) or sp.Tuple(*terms).has(TIME)


def _doubt_first_row(model: Model, first: dict[str, float], columns: list[str], label: str) -> None:
    """Warn if what is taken from `initial` may not go with the first row."""
    doubtful = [name for name in columns if name not in first]
    if isinstance(model, Reactions):
        read = {s.name for reaction in model.reactions for s in reaction.rate.free_symbols}
        hidden = [name for name in model.variables if name in read and name not in first]
        moved = [first.get(name, x) - x for name, x in model.initial.items()]
        moves = model.stoichiometry
        with_hidden = np.vstack([moves, *(np.equal(model.variables, name) for name in hidden)])
        # The row changes a total that the reactions keep, and that a hidden variable could mend.
        if _spans(with_hidden, moved) and not _spans(moves, moved):
            doubtful += hidden
    if doubtful:
        taken = ", ".join(f"{name} = {model.initial[name]:g}" for name in dict.fromkeys(doubtful))
        warn(
            f"The process starts from {label}, and takes {taken} from the model's initial. If that "
            "does not go with the row, put the right value in it."
        )


def _spans(directions: np.ndarray, move: list[float]) -> bool:
    return np.linalg.matrix_rank([*directions, move]) == np.linalg.matrix_rank(directions)


def _doubt_earlier_events(model: Model, start: float, from_row: bool) -> None:
    for event in model.events:
        sets = [name for name, _ in event.assignments if name in model.params]
        if sets and event.first is not None and event.period is None:
            time = evaluate(event.first, model.params)
            if time < start or (from_row and time == start):
                warn(
                    f"The event {event.text!r:.60} is over when the process starts, at {start:g}, "
                    f"so it does not fire. Give {sets[0]} its later value in params."
                )
