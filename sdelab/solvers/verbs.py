"""The three things to do with a model: simulate it, follow one path, and time its exits."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sdelab.equations.model import Model
from sdelab.guards import SdelabError, check_output_size
from sdelab.results.exits import ExitTimes
from sdelab.results.paths import Path, Paths
from sdelab.solvers.arguments import Seed
from sdelab.solvers.job import make_job
from sdelab.solvers.running import run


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
    noise: Any = None,
    threads: int | None = None,
    executor: Any = None,
    progress: bool | None = None,
) -> Paths:
    """Run a model from time 0 and record its paths at the output times.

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
    options = {"method": method, "dt": dt, "at_zero": at_zero, "noise": noise}
    job = make_job(model, t_end, "t_end", paths=paths, seed=seed, times=times, **options)
    check_output_size(
        job.paths * len(job.times) * len(job.start),
        f"{job.paths:,} paths at {len(job.times):,} times",
        f"Use fewer paths, or keep fewer times, as in times=[{job.t_end:g}].",
    )
    values = run(job, threads, executor, progress)[0].values
    jumps = job.kind == "jumps"
    return Paths(job.times, values, model.variables, job.seed, job.method, jumps, job.random)


def sample_path(
    model: Model,
    t_end: float,
    *,
    method: str | None = None,
    dt: float | None = None,
    seed: Seed = None,
    at_zero: str | None = None,
    noise: Any = None,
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
    options = {"method": method, "dt": dt, "at_zero": at_zero, "noise": noise}
    job = make_job(model, t_end, "t_end", paths=None, seed=seed, times=[t_end], **options)
    if job.paths > 1:
        raise SdelabError(
            f"sample_path follows one path, but noise= holds {job.paths}. "
            "Make it with paths=1, or use sl.simulate(..., times=w.t)."
        )
    out, tally = run(job, progress=progress, trace=True)
    last = [job.t_end, *out.values[:, 0, 0]]
    points = np.concatenate([[[0, *job.start]], *tally.trace, [last]])
    if np.isclose(points[-2, 0], job.t_end, rtol=1e-12, atol=0):  # the last step landed on the end
        points = points[:-1]
        points[-1] = last
    kind = job.seed, job.method, job.kind == "jumps", job.random
    return Path(points[:, 0], points[:, 1:].T, model.variables, *kind)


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
    noise: Any = None,
    bridge: bool = False,
    threads: int | None = None,
    executor: Any = None,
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
    model, method, dt, paths, seed, at_zero, noise, threads, executor, progress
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
    options = {"method": method, "dt": dt, "at_zero": at_zero, "noise": noise}
    job = make_job(
        model, t_max, "t_max", paths=paths, seed=seed, until=until, bridge=bridge, **options
    )
    check_output_size(
        job.paths * (1 + len(job.start) + (1 + len(job.conditions)) / 8),
        f"The exits of {job.paths:,} paths",
        "Use fewer paths, or several runs with different seeds.",
    )
    out = run(job, threads, executor, progress)[0]
    found = out.exit_times, out.met, out.values[:, :, 0], out.failed
    names = tuple(job.conditions), model.variables
    return ExitTimes(*found, *names, job.t_end, job.seed, job.method, job.random)
