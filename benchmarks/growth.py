"""How time and memory grow with the size of the work."""

import subprocess
import sys
from collections.abc import Callable
from typing import Any

import sdelab as sl
from benchmarks.timing import best_of, row, table

# Linux keeps the parent's peak in ru_maxrss across exec, but not in VmHWM.
MEMORY = """
import sdelab as sl
exits = sl.exit_times(sl.models.competition_1(), ["y1 < 1", "y2 < 1"], 100,
                      method="euler_maruyama", dt=0.1, paths={paths}, seed=1)
peak = lambda: open("/proc/self/status").read().split("VmHWM:")[1].split()[0]
print(peak())
exits.summary()
print(peak())
"""


def _ring(size: int) -> Any:
    """A thousand individuals going round a ring: the same number of events at every size."""
    text = "\n".join(f"X{i} -> X{(i + 1) % size} ; k*X{i}" for i in range(size))
    return sl.Reactions(text, {f"X{i}": 1000 // size for i in range(size)}, {"k": 1})


def report() -> bool:
    table("Growth", "Ten times the", "Before (s)", "After (s)", "Ratio", "Compiling (s)")
    fish, rings = sl.models.tilapia(), {size: _ring(size) for size in (10, 100, 1000)}
    em: dict[str, Any] = {"method": "euler_maruyama", "times": [1]}
    cases: dict[str, Callable[[int], Any]] = {
        "paths, Gillespie": lambda n: sl.simulate(fish, 1, paths=8000 * n, times=[1]),
        "paths, Euler–Maruyama": lambda n: sl.simulate(fish, 1, dt=1e-3, paths=8000 * n, **em),
        "steps": lambda n: sl.simulate(fish, 1, dt=1e-3 / n, paths=8000, **em),
    }
    for size in (10, 100):
        span = f"reactions, {size} to {10 * size}"
        cases[f"{span}, Gillespie"] = lambda n, size=size: sl.simulate(
            rings[size * n], 1, paths=1000, times=[1]
        )
        cases[f"{span}, tau-leaping"] = lambda n, size=size: sl.simulate(
            rings[size * n], 1, method="tau_leap", dt=0.01, paths=1000, times=[1]
        )
        cases[f"{span}, Euler–Maruyama"] = lambda n, size=size: sl.simulate(
            rings[size * n], 1, dt=0.001, paths=256, at_zero="ignore", **em
        )
    for name, work in cases.items():
        first = best_of(lambda work=work: work(10), 1)[0]
        before, after = (best_of(lambda n=n, work=work: work(n), 5)[0] for n in (1, 10))
        compiling = f"{max(first - after, 0):.1f}"
        row(name, f"{before:.3g}", f"{after:.3g}", f"{after / before:.1f}", compiling)
    if sys.platform == "linux":
        table(
            "Peak memory of the whole process",
            "Exit times",
            "After the run (MB)",
            "After `summary()` (MB)",
        )
        for paths in (1000, 10**6, 10**7):
            peaks = subprocess.check_output([sys.executable, "-c", MEMORY.format(paths=paths)])
            row(f"{paths:,}", *(f"{int(peak) * 1024 / 1e6:.0f}" for peak in peaks.split()))
    return True
