"""The progress bar of long runs."""

import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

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
    finally:
        if bar is not None:
            bar.close()
