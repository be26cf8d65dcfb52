"""Sharing a request's paths among threads, or among the workers of an executor."""

import math
import threading
from concurrent import futures
from contextlib import closing
from dataclasses import replace
from functools import partial
from itertools import pairwise, starmap

import numpy as np

from sdelab.solvers.engine.kernel import Output
from sdelab.solvers.engine.layout import LANES
from sdelab.solvers.request import Report, Request, Trace
from sdelab.solvers.sharing.blocks import new_block, run_block
from sdelab.solvers.sharing.workers import IN_FLIGHT, on_workers

_POLL = 0.1  # seconds between looks at the progress bar
_BRIEF = 300_000  # values that fixed steps work out in less time than it takes to start threads
_REMOTE_FLOATS = 2**17  # about the most that one remote block sends back


class _Stopped(Exception):
    """Ends a thread whose run has been interrupted, or has failed in another thread."""


def share_out(request: Request, out: Output, report: Report) -> Trace:
    """Fill `out`: here, on threads or on workers."""
    paths = request.paths
    if request.executor is not None:
        run_on_executor(request, out, request.executor, report)
    elif min(request.threads, paths) > 1 and not _is_brief(request):
        run_on_threads(request, out, report)
    else:
        return run_block(request, out, 0, paths, lambda done: report(done / paths), paths == 1)
    return []


def _is_brief(request: Request) -> bool:
    span = request.t_end - request.origin.t
    steps = span / request.fixed_dt if request.fixed_dt else math.inf
    return request.paths * steps * len(request.start) < _BRIEF


def _split(paths: int, count: int) -> list[tuple[int, int]]:
    count = min(count, paths)
    return list(pairwise(paths * k // count for k in range(count + 1)))


def run_on_threads(request: Request, out: Output, report: Report) -> None:
    """Run blocks side by side, each writing its own rows of `out`."""
    paths, threads = request.paths, request.threads
    new_block(request, out, 0, 0, alone=False)  # to compile once, and not in every thread
    # Several blocks a thread even out slow cores, but each block ends with half-empty lanes.
    blocks = _split(paths, threads * min(8, max(1, paths // (1024 * threads))))
    done, stopped = [0.0] * len(blocks), threading.Event()

    def work(k: int) -> None:
        def note(finished: float) -> None:
            done[k] = finished
            if stopped.is_set():
                raise _Stopped

        run_block(request, out, *blocks[k], note)

    # A pool of its own for each run: a pool that outlived it would not survive a fork.
    pool = futures.ThreadPoolExecutor(threads)
    try:
        pending = {pool.submit(work, k) for k in range(len(blocks))}
        while pending:
            finished, pending = futures.wait(pending, _POLL, futures.FIRST_EXCEPTION)
            for future in finished:
                future.result()
            report(sum(done) / paths)
    finally:
        stopped.set()
        pool.shutdown(wait=False, cancel_futures=True)


def _remote_block(request: Request, first: int, stop: int) -> Output:
    out = request.new_output(first, stop)
    run_block(request, out, first, stop, lambda done: None)
    return out


def run_on_executor(
    request: Request, out: Output, executor: futures.Executor, report: Report
) -> None:
    """Send blocks to an executor's workers, and copy what they return into `out`."""

    def call(first: int, stop: int) -> partial[Output]:
        given = None if request.increments is None else request.increments[first:stop]
        origin = request.origin.part(first, stop)
        part = replace(request, increments=given, origin=origin, executor=None, paths=stop - first)
        return partial(_remote_block, part, first, stop)

    paths, done = request.paths, 0
    count = max(min(IN_FLIGHT, math.ceil(paths / LANES)), out.values.size // _REMOTE_FLOATS)
    with closing(on_workers(executor, starmap(call, _split(paths, count)))) as answers:
        for _, part in answers:
            rows = slice(part.first, part.first + len(part.failed))
            out.values[:, rows], out.failed[rows] = part.values, part.failed
            out.exit_times[rows], out.met[:, rows] = part.exit_times, part.met
            out.glimpses[rows] = part.glimpses
            np.maximum(out.doubted, part.doubted, out=out.doubted)
            done += len(part.failed)
            report(done / paths)
