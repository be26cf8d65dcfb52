"""The three things to do with a model: simulate it, follow one path, and time its exits."""

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from sdelab.equations.model import Model
from sdelab.equations.quantities import Quantities
from sdelab.guards import SdelabError, check_output_size, warn
from sdelab.progress import progress_bar
from sdelab.results.exits import ExitTimes
from sdelab.results.paths import Path, Paths
from sdelab.solvers.engine.kernel import Output
from sdelab.solvers.request import Request, Trace
from sdelab.solvers.request.arguments import Seed
from sdelab.solvers.request.noise import Noise
from sdelab.solvers.request.reading import read_request

Course = TypeVar("Course", Paths, Path)


def simulate(
    model: Model,
    t_end: float,
    *,
    method: str | None = None,
    dt: float | None = None,
    paths: int | None = None,
    times: ArrayLike | None = None,
    seed: Seed = None,
    at_zero: str | None = None,
    noise: Noise | None = None,
    per_path: Mapping[str, ArrayLike] | None = None,
    start: Paths | Path | None = None,
    threads: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> Paths:
    """Run a model and record its paths at the output times.

    Parameters
    ----------
    model : Reactions, SDE or Map
    t_end : float
        The end time; for a Map, the number of steps.
    method : str, optional
        ``"gillespie"`` (the default for Reactions) or ``"tau_leap"`` for the jump process;
        ``"euler_maruyama"`` (the default for an SDE), ``"milstein"`` or ``"heun"`` for the
        diffusion; ``"euler"``, ``"rk4"`` or ``"ode"`` for the model without its noise.
    dt : float, optional
        The step, which every method but ``"gillespie"`` and ``"ode"`` needs.
    paths : int, optional
        How many independent paths; 1 unless given.
    times : array_like, optional
        Increasing output times. The default is about 200 of them, or every step of a Map.
    seed : int or numpy.random.Generator, optional
        One seed gives the same paths on any number of threads or workers.
    at_zero : {"clip", "halve", "ignore"}, optional
        What a step does on crossing zero: stop at zero (the default for the diffusion of
        Reactions), try again with half the step, or cross (the default otherwise).
    noise : result of ``sl.brownian``, optional
        Brownian paths to drive a diffusion with. They set `dt` and `paths`.
    per_path : dict of array_like, optional
        For parameters or initial values, one value for each path. They set `paths`.
    start : Paths, optional
        An earlier run to go on from, at its last time and with as many paths. Each keeps the
        parameters that were its own, but for those that the model now gives other values.
    threads : int, optional
        The default is one for each core.
    executor : concurrent.futures.Executor or distributed.Client, optional
        Workers to run the paths on, in place of threads.
    progress : bool, optional
        Whether to show a bar. By default one appears after two seconds.

    Returns
    -------
    Paths
        ``run.t`` holds the times, and ``run["X"]`` has a row for each path.

    Examples
    --------
    >>> import sdelab as sl
    >>> decay = sl.Reactions("X -> 0 ; X", initial={"X": 100})
    >>> run = sl.simulate(decay, 1, paths=10_000, seed=1)
    >>> run["X"].shape
    (10000, 201)
    >>> low, high = run.estimate("X").interval(0.999)
    >>> bool(low < 36.788 < high)  # 100/e
    True
    """
    request = read_request(**locals())
    check_output_size(
        request.paths * len(request.times) * len(request.recorded),
        f"{request.paths:,} paths at {len(request.times):,} times",
        f"Use fewer paths, or keep fewer times, as in times=[{request.t_end:g}].",
    )
    out, _ = _run(request)
    return _course(Paths, request, request.times, out.values)


def sample_path(
    model: Model,
    t_end: float,
    *,
    method: str | None = None,
    dt: float | None = None,
    seed: Seed = None,
    at_zero: str | None = None,
    noise: Noise | None = None,
    progress: bool | None = None,
) -> Path:
    """Follow one path, and keep every jump or step of it.

    Parameters
    ----------
    model, t_end, method, dt, seed, at_zero, noise, progress
        As for `simulate`, of which this is the first path.

    Returns
    -------
    Path
        ``path.t`` and ``path["X"]``. The first point is the start, and the last is at `t_end`,
        where a jump process repeats the state after its last event.

    Examples
    --------
    >>> import sdelab as sl
    >>> decay = sl.Reactions("X -> 0 ; X", initial={"X": 3})
    >>> sl.sample_path(decay, 100, seed=1)["X"]
    array([3., 2., 1., 0., 0.])
    """
    request = read_request(**locals(), times=[t_end], trace=True)
    if request.paths > 1:
        raise SdelabError(
            f"sample_path follows one path, but noise= holds {request.paths}. "
            "Make it with paths=1, or use sl.simulate(..., times=w.t)."
        )
    if request.fixed_dt:
        request.check_trace_size(request.t_end / request.fixed_dt, request.t_end)
    out, trace = _run(request)
    first = [0, *(request.first_values[name] for name in request.recorded)]
    last = [request.t_end, *out.values[:, 0, 0]]
    points = np.concatenate([[first], *trace, [last]])
    if np.isclose(points[-2, 0], last[0], rtol=2e-12, atol=0):  # the last step landed on the end
        points = points[:-1]
        points[-1] = last
    return _course(Path, request, points[:, 0], points[:, 1:].T)


def exit_times(
    model: Model,
    until: str | Sequence[str] | Mapping[str, str],
    t_max: float | None = None,
    *,
    method: str | None = None,
    dt: float | None = None,
    paths: int | None = None,
    seed: Seed = None,
    at_zero: str | None = None,
    noise: Noise | None = None,
    bridge: bool = False,
    per_path: Mapping[str, ArrayLike] | None = None,
    start: Paths | Path | None = None,
    threads: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> ExitTimes:
    """Run each path until it meets a condition, and record when and how it did.

    Parameters
    ----------
    until : str, list of str, or dict of str
        Conditions such as ``"I < 1"``; a dict gives them names. They are checked at the start
        and after each jump or step, before any clipping.
    t_max : float
        When to give up on a path, and count it as unfinished.
    bridge : bool
        For a diffusion, also count crossings between steps, which shrinks the error from
        the order of sqrt(dt) to that of dt. Exits are then dated at the middle of their step.
    model, method, dt, paths, seed, at_zero, noise, per_path, start, threads, executor, progress
        As for `simulate`.

    Returns
    -------
    ExitTimes

    Examples
    --------
    >>> import sdelab as sl
    >>> decay = sl.Reactions("X -> 0 ; X", initial={"X": 3})
    >>> exits = sl.exit_times(decay, until="X < 1", t_max=100, paths=10_000, seed=1)
    >>> low, high = exits.mean_time().interval(0.999)
    >>> bool(low < 1 + 1 / 2 + 1 / 3 < high)
    True
    """
    if until is None:
        raise SdelabError('Give until, the condition that ends a path, as in until="X < 1".')
    request = read_request(**locals())
    check_output_size(
        request.paths * (1 + len(request.start) + (1 + len(request.conditions)) / 8),
        f"The exits of {request.paths:,} paths",
        "Use fewer paths, or several runs with different seeds.",
    )
    out, _ = _run(request)
    state, quantities = _split(request, out.values[:, :, 0])
    found = out.exit_times, out.met, state, out.failed, tuple(request.conditions), model.variables
    how = request.t_end, request.seed, request.method.name, request.random
    return ExitTimes(*found, *how, quantities)


def _run(request: Request) -> tuple[Output, Trace]:
    """Have the method solve every path, and warn of anything that the numbers alone would hide."""
    method, paths = request.method, request.paths
    work = request if request.random else replace(request, paths=1)  # then one stands for all
    out = work.new_output(0, work.paths)
    with progress_bar(request.progress, method.name) as report:
        trace = method.solve(work, out, report)
    method.review(work, out)
    if work.paths < paths:
        one, out = out, request.new_output(0, paths)
        for every, first in zip(out[1:], one[1:]):
            every[:] = first
    if out.failed.any():
        warn(
            f"{out.failed.sum():,} of {paths:,} paths stopped being finite, and are left out "
            f"of every average. {method.cure(request)}"
        )
    return out, trace


def _course(kind: type[Course], request: Request, t: np.ndarray, values: np.ndarray) -> Course:
    state, quantities = _split(request, values)
    how = request.seed, request.method.name, request.method.jumps, request.random
    return kind(t, state, request.model.variables, *how, quantities, request.origin.history)


def _split(request: Request, values: np.ndarray) -> tuple[np.ndarray, Quantities]:
    """From the recorded values, the variables', and all else that a result can be asked for."""
    model, size = request.model, len(request.start)
    shape = (-1, 1) if values.ndim > 2 else (-1,)
    own = {name: x.reshape(shape) for name, x in request.origin.own.items() if name in model.params}
    own |= dict(zip(request.recorded[size:], values[size:]))
    return values[:size], Quantities.of(model, own)
