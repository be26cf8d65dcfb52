"""Iterating a Map, in plain NumPy over all paths at once."""

import traceback
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from sdelab.guards import SdelabError, UnknownName, how_to_raise, suggest
from sdelab.solvers.blocks import Tally
from sdelab.solvers.engine.kernel import Output
from sdelab.solvers.job import Job


class _Named(dict):
    """The variables or the parameters, as a step gets them."""

    def __missing__(self, name: str) -> Any:
        raise UnknownName(f"The step asks for {name!r}, which is not there. {suggest(name, self)}")

    def __getattr__(self, name: str) -> Any:
        if name in self:
            return self[name]
        raise AttributeError(
            f"The step asks for {name!r}, which is not there. {suggest(name, self)}"
        )


def _counts(n: Any) -> Any:
    if np.any(np.mod(n, 1) != 0):
        raise SdelabError("The step draws from a number of trials that is not whole. Round it.")
    return np.asarray(n).astype(np.int64)


class _Generator(np.random.Generator):
    """States are floats, so that they cannot overflow in silence; let whole ones be counts."""

    def binomial(self, n: Any, p: Any, size: Any = None) -> Any:
        return super().binomial(_counts(n), p, size)

    def multinomial(self, n: Any, pvals: Any, size: Any = None) -> Any:
        return super().multinomial(_counts(n), pvals, size)

    def hypergeometric(self, ngood: Any, nbad: Any, nsample: Any, size: Any = None) -> Any:
        return super().hypergeometric(_counts(ngood), _counts(nbad), _counts(nsample), size)


def _step(job: Job, state: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    names = job.model.variables
    try:
        with np.errstate(all="ignore"):
            result = job.model.step(_Named(zip(names, state.copy())), _Named(job.model.params), rng)
    except SdelabError:
        raise
    except (TypeError, ValueError) as error:
        frames = traceback.extract_tb(error.__traceback__)[1:2]
        line = "".join(f" at\n    {frame.line}\n" for frame in frames if frame.line) or " "
        raise SdelabError(
            f"The step failed{line}with {type(error).__name__}: {error}\n"
            f"x[{names[0]!r}] is an array over paths, so write np.where for if, np.maximum for "
            "max, np.exp for math.exp and ** for ^; and keep each draw's arguments in their range."
        ) from error
    if not isinstance(result, Mapping) or set(result) != set(names):
        wanted = ", ".join(f"{name!r}: ..." for name in names)
        got = f"the names {list(result)}" if isinstance(result, Mapping) else type(result).__name__
        raise SdelabError(f"The step must return {{{wanted}}}, but it returned {got}.")
    new = np.empty_like(state)
    for row, name in zip(new, names):
        value = np.asarray(result[name])
        if value.shape not in ((), row.shape) or value.dtype.kind not in "biuf":
            raise SdelabError(
                f"The step must return a real number for each of the {len(row)} paths, but its "
                f"{name} has shape {value.shape} and type {value.dtype}."
            )
        row[:] = value
    return new


def _check_luck(job: Job, before: np.ndarray, after: np.ndarray) -> None:
    """Catch `rng.normal()` with no size, which gives every path the same luck."""
    if (after != after[:, :1]).any():
        return
    streams, outcomes = [], []
    for state in (before[:, :1], before):
        rng = _Generator(np.random.PCG64(0))
        outcomes.append(_step(job, state, rng)[:, 0])
        streams.append(rng.bit_generator.state)
    drew = streams[0] != np.random.PCG64(0).state
    if streams[0] == streams[1] and (
        drew or not np.allclose(outcomes[0], outcomes[1], equal_nan=True)
    ):
        name = job.model.variables[0]
        raise SdelabError(
            "The step draws one random number for all the paths, so they would all be alike. "
            f"Draw from rng, with a size, as in rng.normal(size=x[{name!r}].shape)."
        )


def run_map(job: Job, out: Output, report: Callable[[float], None], trace: bool) -> Tally:
    """Fill `out`. Paths that have exited or stopped being finite are dropped from the arrays."""
    rng, last = _Generator(np.random.PCG64(job.seed)), int(job.times[-1])
    points = np.empty((last if trace else 0, 1 + len(job.start)))
    state, rows = np.repeat(job.start[:, None], job.paths, axis=1), np.arange(job.paths)
    out.values[:] = np.nan
    slot = t = 0
    while True:
        while slot < len(job.times) and job.times[slot] == t:
            out.values[:, rows, slot] = state
            slot += 1
        if t == last or not len(rows):
            return Tally(trace=[points[: t - int(out.failed[0])]])
        if t == job.limit:
            raise SdelabError(f"Paths are still going after {t:,} steps. {how_to_raise('steps')}")
        before, state, t = state, _step(job, state, rng), t + 1
        if t == 1 and job.paths > 1:
            _check_luck(job, before, state)
        over = ~np.isfinite(state).all(axis=0)
        out.failed[rows[over]] = True
        if trace:
            points[t - 1] = t, *state[:, 0]
        if job.conditions:
            met = job.met(state, t) & ~over
            left = met.any(axis=0)
            out.exit_times[rows[left]], out.met[:, rows[left]] = t, met[:, left]
            out.values[:, rows[left], 0] = state[:, left]
            over |= left
        if over.any():
            state, rows = state[:, ~over], rows[~over]
        report(max(t / last, 1 - len(rows) / job.paths))
