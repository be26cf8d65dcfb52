"""From a checked job to its arrays, by whichever route its method takes."""

from dataclasses import replace
from typing import Any

import numpy as np

from sdelab.guards import warn
from sdelab.progress import progress_bar
from sdelab.solvers.adaptive import run_ode
from sdelab.solvers.blocks import Tally, check_trace_size, make_plan, new_output, run_block
from sdelab.solvers.engine.kernel import Output
from sdelab.solvers.iteration import run_map
from sdelab.solvers.job import Job
from sdelab.solvers.methods.milstein import require_commuting
from sdelab.solvers.parallel import count_threads, run_on_executor, run_on_threads
from sdelab.solvers.system import System


def run(
    job: Job, threads: Any = None, executor: Any = None, progress: Any = None, trace: bool = False
) -> tuple[Output, Tally]:
    """Run every path, and warn of anything that the numbers alone would hide."""
    threads = count_threads(threads)
    if job.method == "milstein":
        require_commuting(System.on_numpy(job.model), job.start, job.t_end)
    if trace and job.dt and job.method not in ("gillespie", "ode"):
        check_trace_size(job, job.t_end / job.dt, job.t_end)
    # Without noise the paths are all alike, so one will do.
    work = job if job.random else replace(job, paths=1)
    out = new_output(work, 0, work.paths)
    met = job.met(job.start, 0.0)
    with progress_bar(progress, job.method) as report:
        if met.any() or job.times[-1] == 0:
            out.values[:] = job.start[:, None, None]
            out.met[:], out.exit_times[:] = met[:, None], 0 if met.any() else np.inf
            tallies = [Tally()]
        elif job.kind == "map":
            tallies = [run_map(work, out, report, trace)]
        elif job.method == "ode":
            tallies = [run_ode(work, out, report, trace)]
        elif trace:
            tallies = [run_block(work, make_plan(work, alone=True), out, 0, 1, report, trace)]
        elif executor is not None:
            tallies = run_on_executor(work, out, executor, report)
        else:
            tallies = run_on_threads(work, out, threads, report)
    if work.paths < job.paths:
        axes = zip(out[1:], (1, 0, 0, 1))
        out = Output(0, *(np.repeat(array, job.paths, axis) for array, axis in axes))
    total = Tally(sum(t.events for t in tallies), max(t.doubted for t in tallies), tallies[0].trace)
    _warn_of(job, out, total)
    return out, total


def _warn_of(job: Job, out: Output, tally: Tally) -> None:
    if tally.doubted:
        warn(
            f"The rate of\n    {job.model.reactions[tally.doubted - 1].text.strip()}\nwas negative "
            "even at whole counts, and was taken as zero. If it stands for a loss, write the "
            "loss as a reaction of its own; if zero is what you mean, write max(..., 0)."
        )
    if job.counts and not job.conditions and (out.values < -1e-6 * (1 + job.start.max())).any():
        warn(
            "A count went below zero: either a rate does not vanish with its reactant, or dt is "
            "too large. If that is meant, run model.deterministic() in place of the model."
        )
    if out.failed.any():
        cure = {
            "map": "Look in the step for a division by zero or for unchecked growth.",
            "flow": "It may blow up, leave the range of a root or log, or need a smaller dt.",
        }.get(job.kind, "Look for unchecked growth or a division by zero, or try a smaller dt.")
        if job.kind == "diffusion" and job.at_zero == "ignore":
            cure = (
                'If a root met a negative, write sqrt(max(..., 0)) or use at_zero="clip". ' + cure
            )
        warn(
            f"{out.failed.sum():,} of {job.paths:,} paths stopped being finite, and are left out "
            f"of every average. {cure}"
        )
