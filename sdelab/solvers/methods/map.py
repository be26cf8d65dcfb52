"""Iterating a Map, in plain NumPy over all paths at once."""

import traceback
from collections.abc import Callable, Mapping
from itertools import count

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

from sdelab.equations.maps import Map
from sdelab.guards import SdelabError, UnknownName, check_output_size, how_to_raise, suggest, whole
from sdelab.solvers.engine.kernel import Output
from sdelab.solvers.request import Method, Report, Request, Trace
from sdelab.solvers.request.origin import Own


class Iteration(Method):
    """Whole steps, by the model's own rule."""

    name = "map"
    default_for = (Map,)
    takes = ()

    def refusal(self, option: str) -> str:
        return f"A Map takes whole steps by its own rule, so drop {option}=."

    def clock(self, end: float, name: str, dt: float | None) -> tuple[float, float]:
        return whole(end, f"{name}, a Map's number of steps,", least=0), 1.0

    def times(
        self, times: ArrayLike | None, t0: float, t_end: float, dt: float | None
    ) -> np.ndarray:
        asked = super().times(times, whole(t0, "The last time of start=", least=0), t_end, dt)
        if times is not None:
            return np.array([whole(t, "Each of a Map's times", least=0) for t in asked], float)
        check_output_size(t_end, f"A record of {t_end:,} steps", "Pick some with times=.")
        return np.arange(t0, t_end + 1.0)

    def can_land_on(self, equality: sp.Eq) -> bool:
        return True

    def solve(self, request: Request, out: Output, report: Report) -> Trace:
        return _iterate(request, out, report)

    def cure(self, request: Request) -> str:
        return "Look in the step for a division by zero or for unchecked growth."


class _Named(dict):
    """The variables or the parameters, as a step gets them."""

    def __missing__(self, name: str, error: type[Exception] = UnknownName) -> object:
        raise error(f"The step asks for {name!r}, which is not there. {suggest(name, self)}")

    def __getattr__(self, name: str) -> object:
        return self[name] if name in self else self.__missing__(name, AttributeError)


def _counts(n: ArrayLike) -> np.ndarray:
    if np.any(np.mod(n, 1) != 0):
        raise SdelabError("The step draws from a number of trials that is not whole. Round it.")
    return np.asarray(n).astype(np.int64)


def _on_counts(name: str, *counts: str) -> Callable[..., object]:
    """A generator's method whose first arguments, named `counts`, may be whole floats."""

    def draw(rng: np.random.Generator, *given: ArrayLike, **named: ArrayLike) -> object:
        named |= {key: _counts(named[key]) for key in counts if key in named}
        first, rest = map(_counts, given[: len(counts)]), given[len(counts) :]
        return getattr(np.random.Generator, name)(rng, *first, *rest, **named)

    return draw


class _Generator(np.random.Generator):
    """States are floats, so that they cannot overflow in silence; let whole ones be counts."""


_COUNTS = {"binomial": ["n"], "multinomial": ["n"], "hypergeometric": ["ngood", "nbad", "nsample"]}
for _name, _arguments in _COUNTS.items():
    setattr(_Generator, _name, _on_counts(_name, *_arguments))


def _step(model: Map, state: np.ndarray, own: Own, rng: np.random.Generator) -> np.ndarray:
    names = model.variables
    params = _Named({**model.params, **{name: values.copy() for name, values in own.items()}})
    try:
        with np.errstate(all="ignore"):
            result = model.step(_Named(zip(names, state.copy())), params, rng)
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


def _check_luck(model: Map, before: np.ndarray, own: Own, after: np.ndarray) -> None:
    """Catch `rng.normal()` with no size, which gives every path the same luck."""
    if (before == before[:, :1]).all() and not own and (after != after[:, :1]).any():
        return
    streams, outcomes = [], []  # of one step for the first path alone, and for them all
    for some in (slice(1), slice(None)):
        rng = _Generator(np.random.PCG64(0))
        part = {name: values[some] for name, values in own.items()}
        outcomes.append(_step(model, before[:, some], part, rng)[:, 0])
        streams.append(rng.bit_generator.state)
    drew = streams[0] != np.random.PCG64(0).state
    differ = not np.allclose(outcomes[0], outcomes[1], equal_nan=True)
    if streams[0] == streams[1] and (drew or differ):
        name = model.variables[0]
        raise SdelabError(
            "The step draws one random number for all the paths, so they would all be alike. "
            f"Draw from rng, with a size, as in rng.normal(size=x[{name!r}].shape)."
        )


def _iterate(request: Request, out: Output, report: Report) -> Trace:
    """Fill `out`. Paths that have exited or stopped being finite are dropped from the arrays."""
    model, trace = request.model, request.trace
    assert isinstance(model, Map)
    rng, origin = _Generator(np.random.PCG64(request.entropy)), request.origin
    t0, last, slot = round(origin.t), int(request.times[-1]), 0
    points = np.empty((last + 1 if trace else 0, 1 + len(request.start)))
    state = np.empty((len(model.variables), request.paths))
    for row, name in zip(state, model.variables):
        row[:] = request.first_values[name]
    rows, own = np.arange(request.paths), {k: x for k, x in origin.own.items() if k in model.params}
    out.values[:] = np.nan
    for t in count(t0):
        over = ~np.isfinite(state).all(axis=0)
        out.failed[rows[over]] = True
        if trace:
            points[t] = t, *state[:, 0]
        if request.conditions:
            values = dict(zip(model.variables, state)) | own
            met = np.array([holds & ~over for holds in request.met(values, t)])
            left = met.any(axis=0)
            out.exit_times[rows[left]], out.met[:, rows[left]] = t, met[:, left]
            out.values[:, rows[left], 0] = state[:, left]
            over |= left
        if over.any():
            state, rows, own = state[:, ~over], rows[~over], {k: x[~over] for k, x in own.items()}
        while slot < len(request.times) and request.times[slot] == t:
            out.values[:, rows, slot] = state
            slot += 1
        if t == last or not len(rows):
            break
        if t - t0 == request.limit:
            raise SdelabError(f"Paths are still going after {t:,} steps. {how_to_raise('steps')}")
        report(max((t - t0) / (last - t0), 1 - len(rows) / request.paths))
        before, state = state, _step(model, state, own, rng)
        if t == t0 and len(rows) > 1:
            _check_luck(model, before, own, state)
    return [points[1 : t + 1 - int(out.failed[0])]]
