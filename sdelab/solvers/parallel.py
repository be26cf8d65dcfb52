"""Sharing a job's paths among threads, or among the workers of an executor."""

import os
import pickle
import threading
from collections.abc import Callable
from concurrent import futures
from dataclasses import replace
from itertools import islice, pairwise
from typing import Any

from sdelab.equations.model import dumps
from sdelab.guards import SdelabError, whole
from sdelab.solvers.blocks import Tally, make_plan, new_output, run_block
from sdelab.solvers.engine.kernel import Output
from sdelab.solvers.job import Job

Report = Callable[[float], None]

_POLL = 0.1  # seconds between looks at the progress bar
_REMOTE_BLOCKS = 64  # enough to share out, and to lose little with a worker
_REMOTE_FLOATS = 2**21  # the most that one remote block sends back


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


def _remote_block(pickled: bytes, first: int, stop: int) -> tuple[Output, Tally]:
    job = pickle.loads(pickled)
    out = new_output(job, first, stop)
    return out, run_block(job, make_plan(job, alone=False), out, first, stop)


def run_on_executor(job: Job, out: Output, executor: Any, report: Report) -> list[Tally]:
    """Send blocks to an executor's workers, and copy what they return into `out`."""
    if hasattr(executor, "get_executor"):  # a Dask client
        executor = executor.get_executor(pure=False)
    if isinstance(executor, type) or not hasattr(executor, "submit"):
        raise SdelabError(
            "executor= takes a running concurrent.futures.Executor or a Dask Client, "
            f"but it is {executor!r:.60}."
        )

    def submit(first: int, stop: int) -> futures.Future:
        increments = None if job.increments is None else job.increments[first:stop]
        part = dumps(replace(job, increments=increments))
        return executor.submit(_remote_block, part, first, stop)

    count = max(min(_REMOTE_BLOCKS, -(-job.paths // 64)), out.values.size // _REMOTE_FLOATS)
    waiting, done = iter(_split(job.paths, count)), 0
    tallies: list[Tally] = []
    pending: set[futures.Future] = set()
    try:
        while True:
            pending |= {submit(*block) for block in islice(waiting, _REMOTE_BLOCKS - len(pending))}
            if not pending:
                return tallies
            finished, pending = futures.wait(pending, _POLL, futures.FIRST_COMPLETED)
            while finished:
                part, tally = finished.pop().result()
                rows = slice(part.first, part.first + len(part.failed))
                out.values[:, rows], out.failed[rows] = part.values, part.failed
                out.exit_times[rows], out.met[:, rows] = part.exit_times, part.met
                done += len(part.failed)
                tallies.append(tally)
            report(done / job.paths)
    finally:
        for future in pending:
            future.cancel()
