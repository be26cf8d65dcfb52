"""The stopwatch and the table printer."""

import time
from collections.abc import Callable
from typing import Any


def best_of(work: Callable[[], Any], tries: int = 3, patience: float = 10) -> tuple[float, Any]:
    """The shortest time of a few runs, and the last result. Slow work runs only once."""
    times: list[float] = []
    while len(times) < tries and sum(times) < patience:
        began = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - began)
    return min(times), result


def table(title: str, *columns: str) -> None:
    """Start a Markdown table."""
    print(f"\n### {title}\n")
    row(*columns)
    row(*["---"] * len(columns))


def row(*cells: object) -> None:
    """Print one row of it."""
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)
