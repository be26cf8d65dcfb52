"""How long a person waits: for the import, for a first result, and behind a slider."""

import itertools
import os
import statistics
import subprocess
import sys
import tempfile

import sdelab as sl
from benchmarks.timing import best_of, row, table

SESSION = """
from time import perf_counter as now
marks = [now()]
import sdelab as sl
marks.append(now())
for rate in ("S*I/100", "S*I/(S + I)"):
    model = sl.Reactions(f"S + I -> 2 I ; {rate}\\nI -> S ; I/2", initial={"S": 90, "I": 10})
    sl.simulate(model, 10, paths=100, seed=1).estimate("I")
    marks.append(now())
print(*(b - a for a, b in zip(marks, marks[1:])))
"""


def _session(cache: str) -> list[float]:
    env = os.environ | {"NUMBA_CACHE_DIR": cache}
    return [
        float(x) for x in subprocess.check_output([sys.executable, "-c", SESSION], env=env).split()
    ]


def report() -> bool:
    table("Waiting times", "Wait", "Seconds")
    pairs = []
    for _ in range(7):
        with tempfile.TemporaryDirectory() as cache:
            pairs.append((_session(cache), _session(cache)))
    cold, warm = ([min(column) for column in zip(*sessions)] for sessions in zip(*pairs))
    row("`import sdelab`", f"{warm[0]:.2f}")
    row("First result after installing", f"{cold[1]:.1f}")
    row("First result of a later session", f"{warm[1]:.2f}")
    # Within pairs, since the machine's speed drifts from one pair to the next.
    ratio = statistics.median(sum(first[:2]) / sum(later[:2]) for first, later in pairs)
    row("After installing over a later session, with the import (a ratio)", f"{ratio:.1f}")
    row("First result of another new model", f"{warm[2]:.2f}")
    sis, alphas = sl.models.sis(), itertools.count(0.001, 1e-6)
    for method, dt in [("gillespie", None), ("euler_maruyama", 0.1)]:

        def slide(method: str = method, dt: float | None = dt) -> None:
            sl.simulate(sis.replace(alpha=next(alphas)), 100, method=method, dt=dt, paths=100)

        times = sorted(best_of(slide, 1)[0] for _ in range(101))
        row(f"100 SIS paths to t = 100 with new parameters, {method} (median)", f"{times[50]:.4f}")
    return True
