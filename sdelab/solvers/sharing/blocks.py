"""Running one block of a request's paths on the engine."""

import time
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from sdelab.equations.counts import describe_state
from sdelab.guards import SdelabError
from sdelab.solvers.engine import kernel
from sdelab.solvers.engine import layout as at
from sdelab.solvers.engine.kernel import Block, Output
from sdelab.solvers.kinds.tables import tabled_terms
from sdelab.solvers.request import Request, Trace
from sdelab.solvers.request.arguments import snap
from sdelab.solvers.step import compiled, take_step
from sdelab.solvers.step.system import System

_PIECE = 2**16  # points of a traced path in one call to the kernel
_SLICE = 0.05  # seconds of work between chances to report progress and to be interrupted


def run_block(
    request: Request,
    out: Output,
    first: int,
    stop: int,
    report: Callable[[float], None],
    alone: bool = False,
) -> Trace:
    """Fill `out` for the paths from `first` up to `stop`, reporting how many are done."""
    block = new_block(request, out, first, stop, alone)
    tally, rounds = block.tally, 1 + _PIECE // len(block.w)
    pieces: Trace = []
    scouted = request.method.needs_dt  # then all paths take about as many steps
    while tally[kernel.LIVE] or tally[kernel.NEXT_PATH] < stop:
        began = time.perf_counter()
        lane = kernel.advance(out, block, rounds)
        if lane >= 0:
            raise explain(request, block.w[:, lane])
        rounds = 1 + int(rounds * min(4, _SLICE / (time.perf_counter() - began + 1e-6)))
        if request.trace:
            pieces.append(block.trace[: tally[kernel.TRACED]].copy())
            rounds, tally[kernel.TRACED] = min(rounds, _PIECE), 0
            request.check_trace_size(sum(map(len, pieces)), block.w[at.T, 0])
        live = block.w[:, : tally[kernel.LIVE]]
        left = (block.times[-1] - live[at.T]).sum() / (block.times[-1] - request.origin.t or 1)
        done = tally[kernel.NEXT_PATH] - first - left
        report(done)
        if not scouted and live.shape[1] > 8 and live[at.COUNT].max() > request.limit / at.LANES:
            # Alone, a path reaches the limit ten times sooner: send the slowest on ahead, so
            # that a population that explodes is refused in seconds.
            scouted, path = True, out.first + block.row[live[at.T].argmin()]
            run_block(request, out, path, path + 1, lambda _: report(done), True)  # noqa: B023
    return pieces


def new_block(request: Request, out: Output, first: int, stop: int, alone: bool) -> Block:
    """Set out a block, and compile whatever it is the first to need."""
    step, system, dt = request.step, request.step.system, request.fixed_dt
    times, end = (snap(t, dt) if dt else t for t in (request.times, request.t_end))
    means = request.method.means
    settle = next((rule.settle for rule in request.rules if rule.settle), None)
    given = np.empty((0, 0, 0)) if request.increments is None else request.increments.view()
    given.flags.writeable = False  # one type of array, so one compiled kernel
    tally = np.zeros(8, dtype=np.int64)
    tally[[kernel.NEXT_PATH, kernel.STOP]] = first, stop
    tables = np.full(len(tabled_terms(system)) * at.TABLE, np.nan)
    block = Block(
        compiled(take_step, step, alone),
        compiled(means, step, alone) if means else 0,
        compiled(settle, step, True) if settle else 0,
        *request.first_lanes,
        alone=alone,
        normals=0 if step.given_noise else (system.noises + 1) // 2,
        waits=step.waits,
        constants=np.append([dt, end, request.limit, *request.model.params.values()], tables),
        size=len(system.variables),
        recorded=np.array([step.rows[name] for name in request.recorded]),
        times=np.asarray(times),
        links=_links(system),
        key=request.entropy.generate_state(8 if system.random else 4, np.uint64),
        w=_aligned(step.rows[None] * at.ROW).reshape(-1, at.ROW),
        noise=_aligned((2 * step.waits + system.noises + 1) * at.ROW),
        rng=_aligned(8 * at.LANES).view(np.uint64),
        row=np.zeros(at.LANES, dtype=np.int64),
        slot=np.zeros(at.LANES, dtype=np.int64),
        tally=tally,
        spare=np.empty((3, len(system.variables))),
        batch=np.empty(len(system.channels)),
        given=given,
        trace=np.empty((2 * _PIECE if request.trace else 0, 1 + len(request.recorded))),
    )
    return kernel.complete(out, block, cuts_back=step.clips and bool(system.reactions))


@lru_cache(maxsize=64)
def _links(system: System) -> np.ndarray:
    links = [
        (j, i, used, made)
        for j, reaction in enumerate(system.leaders)
        for i, (used, made) in enumerate(zip(reaction.reactants, reaction.products))
        if used or made
    ]
    return np.array(links, dtype=np.int64).reshape(-1, 4)


def _aligned(count: int) -> np.ndarray:
    """Zeros that start on a cache line, so that no vector straddles two."""
    memory = np.zeros(count + 8)
    return memory[-memory.ctypes.data % 64 // 8 :][:count]


def explain(request: Request, lane: np.ndarray) -> SdelabError:
    """The error for a lane that the kernel stopped at, from the rule that knows why."""
    size, t = len(request.start), lane[at.OLD_T]
    state = describe_state(request.model, lane[at.X + size : at.X + 2 * size])
    where = f"time {t:.6g} (of {request.t_end:g}), at {state}"
    for rule in request.rules:
        if error := rule.explain(request.step, lane, where):
            return error
    return request.method.diagnose(request, lane, where)
