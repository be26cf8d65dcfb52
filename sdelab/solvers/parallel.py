"""Sharing a job's paths among threads, or among the workers of an executor."""

import math
import os
import threading
from collections.abc import Callable
from concurrent import futures
from contextlib import closing
from dataclasses import replace
from functools import partial
from itertools import pairwise, starmap
from typing import Any

from sdelab.guards import whole
from sdelab.solvers.blocks import Tally, make_plan, new_output, run_block
from sdelab.solvers.engine.kernel import Output
from sdelab.solvers.engine.layout import LANES
from sdelab.solvers.job import Job
from sdelab.solvers.remote import IN_FLIGHT, on_workers

Report = Callable[[float], None]

_POLL = 0.1  # seconds between looks at the progress bar
_REMOTE_FLOATS = 2**17  # about the most that one remote block sends back


class _Stopped(Exception):
    """Ends a thread whose run has been interrupted, or has failed in another thread."""


def count_threads(threads: Any) -> int:
    """The number asked for; or else SDELAB_THREADS, or else every core that we may use."""
    if threads is not None:
        return whole(threads, "threads")
    setting = os.environ.get("SDELAB_THREADS", "").strip()
    if setting:
        return whole(int(setting) if setting.isdecimal() else setting, "SDELAB_THREADS")
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _split(paths: int, count: int) -> list[tuple[int, int]]:
    count = min(count, paths)
    return list(pairwise(paths * k // count for k in range(count + 1)))


def run_on_threads(job: Job, out: Output, threads: int, report: Report) -> list[Tally]:
    """Run blocks side by side, each writing its own rows of `out`."""
    plan = make_plan(job, alone=job.paths == 1)
    if min(threads, job.paths) == 1:
        return [run_block(job, plan, out, 0, job.paths, lambda done: report(done / job.paths))]
    # Several blocks a thread even out slow cores, but each block ends with half-empty lanes.
    blocks = _split(job.paths, threads * min(8, max(1, job.paths // (1024 * threads))))
    done, stopped = [0.0] * len(blocks), threading.Event()

    def work(k: int) -> Tally:
        def note(paths: float) -> None:
            done[k] = paths
            if stopped.is_set():
                raise _Stopped

        return run_block(job, plan, out, *blocks[k], note)

    # A pool of its own for each run: a pool that outlived it would not survive a fork.
    pool = futures.ThreadPoolExecutor(threads)
    try:
        pending, tallies = {pool.submit(work, k) for k in range(len(blocks))}, []
        while pending:
            finished, pending = futures.wait(pending, _POLL, futures.FIRST_EXCEPTION)
            tallies += [future.result() for future in finished]
            report(sum(done) / job.paths)
        return tallies
    finally:
        stopped.set()
        pool.shutdown(wait=False, cancel_futures=True)


def _remote_block(job: Job, first: int, stop: int) -> tuple[Output, Tally]:
    out = new_output(job, first, stop)
    return out, run_block(job, make_plan(job, alone=False), out, first, stop)


def run_on_executor(job: Job, out: Output, executor: Any, report: Report) -> list[Tally]:
    """Send blocks to an executor's workers, and copy what they return into `out`."""

    def call(first: int, stop: int) -> partial:
        increments = None if job.increments is None else job.increments[first:stop]
        return partial(_remote_block, replace(job, increments=increments), first, stop)

    count = max(min(IN_FLIGHT, math.ceil(job.paths / LANES)), out.values.size // _REMOTE_FLOATS)
    done, tallies = 0, []
    with closing(on_workers(executor, starmap(call, _split(job.paths, count)))) as answers:
        for _, (part, tally) in answers:
            rows = slice(part.first, part.first + len(part.failed))
            out.values[:, rows], out.failed[rows] = part.values, part.failed
            out.exit_times[rows], out.met[:, rows] = part.exit_times, part.met
            done += len(part.failed)
            tallies.append(tally)
            report(done / job.paths)
    return tallies
