"""The progress bar of long runs."""

import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib import import_module

_PATIENCE = 2.0  # seconds before a bar appears unasked


@contextmanager
def progress_bar(wanted: bool | None, label: str) -> Iterator[Callable[[float], None]]:
    """Yield a function that takes the share of the work done, from 0 to 1.

    With `wanted` None the bar appears only in a long run. SDELAB_PROGRESS=0 in the
    environment turns every bar off.
    """
    silent = os.environ.get("SDELAB_PROGRESS") == "0" or (wanted is not None and not wanted)
    due = time.monotonic() + (0 if wanted else _PATIENCE)
    bar = None
    if not silent and "ipykernel" in sys.modules:
        # In a notebook this import mutes a warning of its own, and a thread that is compiling
        # would unmute it. So it comes before any thread starts.
        import_module("tqdm.auto")

    def report(share: float) -> None:
        nonlocal bar
        if silent or time.monotonic() < due:
            return
        if bar is None:
            from tqdm.auto import tqdm

            layout = "{l_bar}{bar}| {remaining} left"
            bar = tqdm(total=1.0, initial=share, desc=label, leave=False, bar_format=layout)
        bar.update(min(share, 1.0) - bar.n)

    try:
        report(0.0)
        yield report
        if bar is not None:
            bar.n = 1.0  # or a notebook keeps the bar, in red, as if the run had failed
    finally:
        if bar is not None:
            bar.close()
