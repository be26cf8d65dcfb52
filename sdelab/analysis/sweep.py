"""One question asked at every point of a grid of parameters."""

import math
import os
import platform
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import nullcontext, suppress
from contextvars import copy_context
from functools import partial
from inspect import signature
from itertools import product
from typing import SupportsFloat

import numpy as np
import pandas as pd

from sdelab.guards import SdelabError, SdelabWarning, check_output_size, warn
from sdelab.progress import progress_bar
from sdelab.results.estimate import Estimate
from sdelab.results.exits import omissions
from sdelab.solvers.sharing.workers import on_workers

_MOST_SHOWN = 5  # rows that a warning spells out


def sweep(
    function: Callable[..., SupportsFloat],
    grid: Mapping[str, Iterable],
    *,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> pd.DataFrame:
    """Call `function` at every combination of the values in `grid`.

    Parameters
    ----------
    function : callable
        Takes the names in `grid` as keywords. Returns an Estimate, or a number that is
        taken as exact.
    grid : dict
        The values of each name. The last name changes fastest.
    executor : concurrent.futures.Executor or distributed.Client, optional
        Workers to share the calls among.
    progress : bool, optional
        Whether to show a bar. By default one appears in a long sweep.

    Returns
    -------
    DataFrame
        One row for each call: the swept names, ``value`` and ``stderr``. A warning names
        the rows that leave out unfinished or failed paths.

    Examples
    --------
    >>> import sdelab as sl
    >>> sl.sweep(lambda alpha: min(1, 1 / alpha), {"alpha": [0.5, 2]})
       alpha  value  stderr
    0    0.5    1.0     0.0
    1    2.0    0.5     0.0
    """
    if not (callable(function) and isinstance(grid, Mapping) and grid):
        raise SdelabError('sweep takes a function and a dict of values: sweep(f, {"a": [1, 2]}).')
    axes = [_read_values(name, values) for name, values in grid.items()]
    try:
        signature(function).bind(**grid)
    except TypeError as error:
        raise SdelabError(
            f"The function must take the swept names {list(grid)} as its arguments: {error}."
        ) from None
    except ValueError:
        pass  # Some built-in functions have no signature to check.
    count = math.prod(map(len, axes))
    check_output_size(count * (len(grid) + 2), "This sweep's table", "Use a coarser grid.")
    points, answers, remarks = list(product(*axes)), {}, {}
    calls = (partial(_ask, function, dict(zip(grid, point)), _process()) for point in points)
    found = enumerate(call() for call in calls) if executor is None else on_workers(executor, calls)
    with progress_bar(progress, "sweep") as report:
        for number, (answer, remark) in found:
            answers[number], remarks[number] = answer, remark
            report(len(answers) / count)
    if noted := [number for number in range(count) if remarks[number]]:
        lines = [f"{len(noted):,} of the sweep's {count:,} rows need care in the reading:"]
        for number in noted[:_MOST_SHOWN]:
            where = ", ".join(f"{name} = {x!s:.40}" for name, x in zip(grid, points[number]))
            lines.append(f"  row {number} ({where}): {remarks[number]}")
        if rest := noted[_MOST_SHOWN:]:
            lines.append(f"  and rows {', '.join(map(str, rest[:50]))}" + "..." * (len(rest) > 50))
        warn("\n".join(lines))
    rows = [(*point, *answers[number]) for number, point in enumerate(points)]
    return pd.DataFrame(rows, columns=[*grid, "value", "stderr"])


def _process() -> tuple[str, int]:
    return platform.node(), os.getpid()


def _ask(
    function: Callable[..., SupportsFloat], point: dict[str, object], home: tuple[str, int]
) -> tuple[tuple[float, float], str]:
    """One row's value and error, and what those two numbers do not say."""
    context, remarks = copy_context(), list[str]()
    context.run(omissions.set, remarks)
    # Nobody reads another process's warnings, so they are brought home.
    away = warnings.catch_warnings(record=True, action="always", category=SdelabWarning)
    with nullcontext([]) if _process() == home else away as heard:
        answer = _read_answer(context.run(function, **point))
    # A share counts the unfinished paths too, whatever else the function asked for.
    remarks = [answer._note] if answer._share else [answer._note, *remarks]
    remarks += [str(warning.message) for warning in heard or ()]
    return (answer.value, answer.stderr), "; ".join(filter(None, dict.fromkeys(remarks)))


def _read_values(name: str, values: Iterable) -> Sequence:
    if name in ("value", "stderr"):
        raise SdelabError(f"The table needs the name {name!r} for itself. Rename that argument.")
    if np.iterable(values) and not isinstance(values, str):
        values = values if isinstance(values, range) else list(values)
        if values:
            return values
    raise SdelabError(f"Give {name} a list of one or more values to sweep, not {values!r:.60}.")


def _read_answer(answer: SupportsFloat) -> Estimate:
    if isinstance(answer, Estimate):
        return answer
    if not isinstance(answer, str | bytes) and getattr(answer, "shape", ()) == ():
        with suppress(TypeError):
            return Estimate(float(answer), 0.0)
    raise SdelabError(
        f"The swept function returned {type(answer).__name__}. It must return one number or an "
        'Estimate, such as run.estimate("X") or exits.mean_time().'
    )
