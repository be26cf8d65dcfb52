"""Running one block of a job's paths on the engine."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from sdelab.guards import check_output_size
from sdelab.solvers import step as steps
from sdelab.solvers.arguments import snap
from sdelab.solvers.engine import kernel
from sdelab.solvers.engine import layout as at
from sdelab.solvers.engine.kernel import Block, Output, Plan
from sdelab.solvers.faults import explain
from sdelab.solvers.job import Job
from sdelab.solvers.system import Equations

_PIECE = 2**16  # points of a traced path in one call to the kernel
_SLICE = 0.05  # seconds of work between chances to report progress and to be interrupted


@dataclass
class Tally:
    """What a block found, beyond its output."""

    events: int = 0
    doubted: int = 0  # 1 + the index of a reaction with a negative rate at whole counts
    trace: list[np.ndarray] = field(default_factory=list)  # pieces of (points, 1 + variables)


def new_output(job: Job, first: int, stop: int) -> Output:
    """Room for the results of the paths from `first` up to `stop`."""
    paths = stop - first
    return Output(
        first,
        np.empty((len(job.start), paths, len(job.times))),
        np.zeros(paths, dtype=bool),
        np.full(paths if job.conditions else 0, np.inf),
        np.zeros((len(job.conditions), paths), dtype=bool),
    )


def check_trace_size(job: Job, points: float, t: float) -> None:
    """Refuse a path that is too long to keep. Joining its pieces needs room for it twice."""
    check_output_size(
        2 * points * (1 + len(job.start)),
        f"Keeping this path's {points:,.0f} points by time {t:.4g}",
        "Use an earlier end, or sl.simulate, which keeps only the output times.",
    )


def scheme_of(job: Job) -> steps.Scheme:
    """The part of a job that decides its machine code."""
    equations = Equations.of(
        job.model, pool=job.method == "euler_maruyama" and job.increments is None
    )
    negative = min(job.model.params.values(), default=0) < 0
    return steps.Scheme(
        equations,
        job.method,
        job.at_zero,
        tuple(job.conditions.values()),
        job.bridge,
        given_noise=job.increments is not None,
        signed=negative and job.kind == "diffusion" and bool(equations.reactions),
    )


@lru_cache(maxsize=64)
def _links(equations: Equations) -> np.ndarray:
    links = [
        (j, i, used, made)
        for j, reaction in enumerate(equations.leaders)
        for i, (used, made) in enumerate(zip(reaction.reactants, reaction.products))
        if used or made
    ]
    return np.array(links, dtype=np.int64).reshape(-1, 4)


def make_plan(job: Job, alone: bool) -> Plan:
    """Compile the job's step, or find it compiled, and lay out its numbers for the kernel."""
    scheme = scheme_of(job)
    times, end = job.times, job.t_end
    if job.dt and job.method != "gillespie":
        times, end = snap(times, job.dt), float(snap(end, job.dt))
    leaping = job.method == "tau_leap"
    return Plan(
        step=steps.compiled(steps.step, scheme, alone).address,
        means=steps.compiled(steps.prepare_leap, scheme, alone).address if leaping else 0,
        alone=alone,
        normals=0 if scheme.given_noise else (scheme.noises + 1) // 2,
        waits=scheme.waits,
        constants=np.array([job.dt or 0, end, job.limit, *job.model.params.values()], dtype=float),
        start=job.start,
        times=times,
        links=_links(scheme.equations),
        key=np.random.SeedSequence(job.seed).generate_state(4, np.uint64),
    )


def _aligned(count: int) -> np.ndarray:
    """Zeros that start on a cache line, so that no vector straddles two."""
    memory = np.zeros(count + 8)
    return memory[-memory.ctypes.data % 64 // 8 :][:count]


def _new_block(job: Job, first: int, stop: int, trace: bool) -> Block:
    scheme, size = scheme_of(job), len(job.start)
    given = np.empty((0, 0, 0)) if job.increments is None else job.increments.view()
    given.flags.writeable = False  # one type of array, so one compiled kernel
    own = scheme.equations.noises
    tally = np.zeros(7, dtype=np.int64)
    tally[[kernel.NEXT_PATH, kernel.STOP]] = first, stop
    return Block(
        w=_aligned((at.X + 2 * size + own) * at.ROW).reshape(-1, at.ROW),
        noise=_aligned((2 * scheme.waits + scheme.noises + 1) * at.ROW),
        rng=_aligned(4 * at.LANES).view(np.uint64),
        row=np.zeros(at.LANES, dtype=np.int64),
        slot=np.zeros(at.LANES, dtype=np.int64),
        tally=tally,
        spare=np.empty((2, size)),
        batch=np.empty(own),
        given=given,
        trace=np.empty((_PIECE if trace else 0, 1 + size)),
    )


def run_block(
    job: Job,
    plan: Plan,
    out: Output,
    first: int,
    stop: int,
    report: Callable[[float], None] = lambda done: None,
    trace: bool = False,
) -> Tally:
    """Fill `out` for the paths from `first` up to `stop`, reporting how many are done.

    With `trace`, which is for one path, also keep every jump or step.
    """
    block = _new_block(job, first, stop, trace)
    tally, rounds = block.tally, 1 + _PIECE // len(block.w)
    pieces: list[np.ndarray] = []
    scouted = job.method != "gillespie"
    while tally[kernel.LIVE] or tally[kernel.NEXT_PATH] < stop:
        began = time.perf_counter()
        lane = kernel.advance(plan, out, block, rounds)
        if lane >= 0:
            raise explain(job, block.w[:, lane])
        rounds = 1 + int(rounds * min(4, _SLICE / (time.perf_counter() - began + 1e-6)))
        if trace:
            pieces.append(block.trace[: tally[kernel.TRACED]].copy())
            rounds, tally[kernel.TRACED] = min(rounds, _PIECE), 0
            check_trace_size(job, sum(map(len, pieces)), block.w[at.T, 0])
        live = tally[kernel.LIVE]
        done = tally[kernel.NEXT_PATH] - first - live + block.w[at.T, :live].sum() / plan.times[-1]
        report(done)
        if not scouted and live > 8 and block.w[at.COUNT, :live].max() > job.limit / at.LANES:
            # Alone, a path reaches the limit ten times sooner: send the slowest on ahead, so
            # that a population that explodes is refused in seconds.
            scouted, path = True, out.first + block.row[block.w[at.T, :live].argmin()]
            ahead = make_plan(job, alone=True)
            run_block(job, ahead, out, path, path + 1, lambda _: report(done))  # noqa: B023
    return Tally(int(tally[kernel.EVENTS]), int(tally[kernel.DOUBTED]), pieces)
