"""The one kernel: draw noise, step every lane, and see to the few that ask for attention."""

from typing import NamedTuple

import numpy as np
from numpy import uint64

from sdelab.solvers.engine import layout as at
from sdelab.solvers.engine.lanes import call
from sdelab.solvers.engine.layout import LANES, ROW, X
from sdelab.solvers.engine.native import entry_point, highest_bit, kernel
from sdelab.solvers.engine.randoms import fill, fill_ahead, poisson, seed_lane, shape
from sdelab.solvers.engine.shortage import cut_back, leap

# Places in Block.tally, which carries the block from one call to the next.
LIVE, NEXT_PATH, STOP, TRACED, EVENTS, DOUBTED, COLUMN = range(7)
MAX_LEAP = 1e15  # beyond this, floats no longer count in ones


class Plan(NamedTuple):
    """What every path of a run has in common."""

    step: int  # address of the model's compiled step
    means: int  # address of the function that gives a leap's mean counts, or 0
    alone: bool  # whether the step is compiled for a block of one path
    normals: int  # pairs of normals in a step
    waits: int  # pairs of an exponential and a uniform in a step
    constants: np.ndarray
    start: np.ndarray
    times: np.ndarray
    links: np.ndarray
    key: np.ndarray


class Output(NamedTuple):
    """Where results go. An array that the run has no use for is empty."""

    first: int  # the number of the path in row 0
    values: np.ndarray  # (variables, paths, times)
    failed: np.ndarray  # (paths,)
    exit_times: np.ndarray  # (paths,)
    met: np.ndarray  # (conditions, paths)


class Block(NamedTuple):
    """One thread's working memory."""

    w: np.ndarray  # the workspace
    noise: np.ndarray
    rng: np.ndarray
    row: np.ndarray  # each lane's row in the output
    slot: np.ndarray  # the index of each lane's next output time
    tally: np.ndarray
    spare: np.ndarray  # (2, variables)
    batch: np.ndarray  # (reactions,)
    given: np.ndarray  # (paths, steps, noises): Brownian increments to use in place of draws
    trace: np.ndarray  # (points, 1 + variables): every step of a single path


@kernel
def _record(plan: Plan, out: Output, block: Block, lane: int) -> bool:
    """Write the outputs that the lane has reached or passed; say whether that was the last."""
    w, size = block.w, len(plan.start)
    t, slot, row = w[at.T, lane], block.slot[lane], block.row[lane]
    while slot < len(plan.times) and plan.times[slot] <= t:
        state = X if plan.times[slot] == t else X + size
        for i in range(size):
            out.values[i, row, slot] = w[state + i, lane]
        slot += 1
    block.slot[lane] = slot
    if slot == len(plan.times):
        return True
    w[at.NEXT, lane] = plan.times[slot]
    return False


@kernel
def _begin(plan: Plan, out: Output, block: Block, lane: int) -> None:
    """Give the lane the next path."""
    path = block.tally[NEXT_PATH]
    block.tally[NEXT_PATH] += 1
    block.row[lane], block.slot[lane] = path - out.first, 0
    seed_lane(block.rng, lane, plan.key, path)
    for row in range(X):
        block.w[row, lane] = 0.0
    for i in range(len(plan.start)):
        block.w[X + i, lane] = plan.start[i]
    _record(plan, out, block, lane)


@kernel
def _attend(plan: Plan, out: Output, block: Block, lane: int) -> bool:
    """Clip, record and check one lane after its step; say whether its path is over."""
    w, size, row = block.w, len(plan.start), block.row[lane]
    if w[at.STATUS, lane] == at.NOT_FINITE:
        out.failed[row] = True
        for i in range(size):
            for slot in range(block.slot[lane], len(plan.times)):
                out.values[i, row, slot] = np.nan
        return True
    if w[at.STATUS, lane] == at.NEGATIVE:
        old, amounts = w[X + size : X + 2 * size, lane], w[X + 2 * size :, lane]
        cut_back(plan.links, old, w[X : X + size, lane], amounts, block.spare)
    t = w[at.T, lane]
    if len(block.trace) and t <= plan.times[-1] and w[at.RETRY, lane] == 0:
        point = block.tally[TRACED]
        block.tally[TRACED] += 1
        block.trace[point, 0] = t
        for i in range(size):
            block.trace[point, 1 + i] = w[X + i, lane]
    met = int(w[at.MET, lane])
    if met and t <= plan.times[-1]:
        out.exit_times[row] = t
        for k in range(len(out.met)):
            out.met[k, row] = (met >> k) & 1
        for i in range(size):
            out.values[i, row, 0] = w[X + i, lane]
        return True
    return _record(plan, out, block, lane)


@kernel
def _close_up(block: Block, lane: int, last: int) -> None:
    """Move the last lane in use into a free one, so that the lanes in use stay together."""
    block.row[lane], block.slot[lane] = block.row[last], block.slot[last]
    for row in range(len(block.w)):
        block.w[row, lane] = block.w[row, last]
    for word in range(4):
        block.rng[word * LANES + lane] = block.rng[word * LANES + last]


@kernel
def _leap(plan: Plan, block: Block, live: int) -> int:
    """Draw and fire each lane's Poisson counts. Return a lane with an impossible rate, or -1."""
    w, size = block.w, len(plan.start)
    call(plan.means, w, block.noise, plan.constants, live)
    for lane in range(live):
        counts = w[X + 2 * size :, lane]
        for j in range(len(counts)):
            if not 0 <= counts[j] < MAX_LEAP:
                w[at.STATUS, lane] = at.BAD_RATE
                return lane
            counts[j] = poisson(block.rng, lane, counts[j])
        leap(plan.links, w[X : X + size, lane], counts, block.spare, block.batch, block.rng, lane)
    return -1


@kernel
def _step(plan: Plan, block: Block, live: int) -> uint64:
    """Draw noise and step. Return a bit for each lane that needs attention."""
    column, pairs = block.tally[COLUMN], plan.waits + plan.normals
    if column == 0:
        # Whole vectors: a few idle lanes cost less than finishing one by one.
        columns = LANES if plan.alone else (live + 7) & -8
        if plan.alone:
            fill_ahead(block.rng, block.noise, pairs)
        else:
            fill(block.rng, block.noise, pairs, columns)
        shape(block.noise, plan.waits, plan.normals, columns)
    noise, tracing = block.noise[column:], len(block.trace) > 0
    for k in range(block.given.shape[2]):
        for lane in range(live):
            increment = block.given[block.row[lane], int(block.w[at.TICK, lane]), k]
            noise[(2 * plan.waits + k) * ROW + lane] = increment
    if not plan.alone:
        flags = call(plan.step, block.w, noise, plan.constants, live)
        return flags & (~uint64(0) >> uint64(LANES - live))
    # A path on its own runs on through the noise, unless the kernel has a part in every step.
    steps = 1 if tracing or plan.means or len(block.given) else LANES - column
    stopped_at = np.int64(call(plan.step, block.w, noise, plan.constants, steps))
    block.tally[COLUMN] = (column + (stopped_at if stopped_at else steps)) % LANES
    return uint64(tracing or stopped_at > 0)


@entry_point
def advance(plan: Plan, out: Output, block: Block, rounds: int) -> int:
    """Step the block up to `rounds` times. Return the lane at fault, or -1 if none is."""
    w, tally = block.w, block.tally
    live = tally[LIVE]
    for _ in range(rounds):
        while live < LANES and tally[NEXT_PATH] < tally[STOP]:
            _begin(plan, out, block, live)
            live += 1
        if live == 0:
            break
        if plan.means:
            lane = _leap(plan, block, live)
            if lane >= 0:
                return lane
        flags = _step(plan, block, live)
        while flags:
            lane = highest_bit(flags)
            flags ^= uint64(1) << uint64(lane)
            if w[at.STATUS, lane] >= at.BAD_RATE:
                return lane
            if _attend(plan, out, block, lane):
                tally[EVENTS] += int(w[at.COUNT, lane])
                tally[DOUBTED] = max(tally[DOUBTED], int(w[at.DOUBT, lane]))
                live -= 1
                _close_up(block, lane, live)
    tally[LIVE] = live
    return -1
