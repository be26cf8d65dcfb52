"""The marks that results are drawn with. Everything here takes plain arrays."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, TypedDict, cast
from weakref import WeakKeyDictionary, WeakSet

import numpy as np

from sdelab.plotting.style import SPREAD, plain

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.lines import Line2D

Band = tuple[np.ndarray, np.ndarray]  # the lower and the upper edge
_COLUMNS = 2000  # more than a figure has pixels across
_noisy: WeakSet[Line2D] = WeakSet()  # the lines of random runs
_smooth: WeakKeyDictionary[Line2D, str] = WeakKeyDictionary()  # the others, and how to rename each


class Look(TypedDict, total=False):
    """Matplotlib's keywords for a line. The user may add any other."""

    color: str
    label: str | None
    alpha: float
    drawstyle: str
    linestyle: str
    linewidth: float
    marker: str
    zorder: float


def look(name: str, colour: str, style: dict[str, object], among: int) -> Look:
    """How to draw `name`, one of `among` curves: its own colour and name, or the user's choice."""
    from matplotlib.cbook import normalize_kwargs
    from matplotlib.lines import Line2D

    chosen = {"color": colour, "label": plain(name)} | normalize_kwargs(style, Line2D)
    if among > 1 and style.get("label"):
        chosen["label"] = f"{plain(name)}, {style['label']}"
    return cast(Look, chosen)


def thin(t: np.ndarray, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Cut a long path down to the first, lowest, highest and last value in each slice of time.

    The picture is the same, where keeping every n-th point would lose the peaks.
    """
    if t.size <= 4 * _COLUMNS:
        return t, x
    first = np.unique(t.searchsorted(np.linspace(t[0], t[-1], _COLUMNS, endpoint=False)))
    last = np.append(first[1:], t.size) - 1
    values = x[first], np.fmin.reduceat(x, first), np.fmax.reduceat(x, first), x[last]
    return t[np.column_stack([first, first, last, last])].ravel(), np.column_stack(values).ravel()


def draw_paths(ax: Axes, t: np.ndarray, rows: np.ndarray, jumps: bool, look: Look) -> None:
    """Draw each row against time, under one legend entry. A jump path holds until its next jump."""
    line: Look = {"drawstyle": "steps-post" if jumps else "default"}
    line |= {"linewidth": 1.0, "alpha": 0.7} if len(rows) > 1 else {"linewidth": 1.3}
    line |= {"marker": "o"} if t.size == 1 else {}
    line |= look
    for row in rows:
        ax.plot(*thin(t, row), **line)
        line["label"] = None


def draw_spread(ax: Axes, t: np.ndarray, mean: np.ndarray, band: np.ndarray, look: Look) -> None:
    """Draw the mean of many paths over a band that holds 90% of them."""
    ax.fill_between(t, *band, color=look["color"], alpha=0.16, linewidth=0)
    label = look["label"] and f"{look['label']}{SPREAD}"
    draw_paths(ax, t, mean[None], False, {"linewidth": 2.2, **look, "label": label})


def tell_apart(ax: Axes, lines: Iterable[Line2D], random: bool, style: dict[str, object]) -> None:
    """Once both share the axes, make the curves without noise dark and dashed, above the run.

    `lines` have just been drawn. Those that the user gave a colour or dashes are left alone.
    """
    from matplotlib.colors import to_rgb

    if random:
        _noisy.update(lines)
    elif style.keys().isdisjoint({"color", "c", "linestyle", "ls", "dashes"}):
        _smooth.update(dict.fromkeys(lines, "" if "label" in style else ", without noise"))
    if any(line in _noisy for line in ax.lines):
        for line in filter(_smooth.__contains__, ax.lines):
            darker = tuple(0.55 * part for part in to_rgb(line.get_color()))
            label = f"{line.get_label()}{_smooth.pop(line)}"
            line.set(color=darker, linestyle="--", zorder=2.5, label=label)


def draw_share(ax: Axes, t: np.ndarray, share: np.ndarray, band: Band | None, look: Look) -> None:
    """Draw a share against time, inside its confidence band if it has one."""
    if band is not None:
        ax.fill_between(t, *band, color=look["color"], alpha=0.25, linewidth=0)
    ax.plot(t, share, **look)


def draw_density(ax: Axes, edges: np.ndarray, density: np.ndarray, look: Look) -> None:
    """Draw a histogram that others can show through."""
    ax.stairs(density, edges, fill=True, color=look["color"], alpha=0.2)
    ax.plot(np.repeat(edges, 2), np.pad(np.repeat(density, 2), 1), **look)


def draw_exact(ax: Axes, x: np.ndarray, y: np.ndarray, label: str | None, **style: object) -> None:
    """Draw an exact answer as a black dashed line, above whatever was simulated."""
    line: Look = {"linestyle": "--", "linewidth": 1.3, "zorder": 3}
    ax.plot(x, y, **line | look(label or "", "black", style, 1))


def bin_edges(some: np.ndarray, low: float, high: float, bins: int, cut: bool) -> np.ndarray:
    """Edges of about `bins` bins for values from `low` to `high`, given `some` of those values.

    Counts lie on a lattice, and so do the times of a fixed-step method. Every bin must then hold
    the same number of its points, or the histogram grows teeth that are not in the process.
    If the values were `cut` off at `high`, the last bin ends there too.
    """
    offsets, span = np.unique(some) - low, high - low
    gaps = np.diff(offsets, prepend=0)
    step = gaps[gaps > 1e-9 * span].min(initial=np.inf)
    multiples = offsets / step
    if step == np.inf or np.abs(multiples - multiples.round()).max() > 1e-4:
        return np.linspace(low, high, bins + 1)
    width = step * max(round(span / bins / step), 1)
    start = step / 2 if offsets[0] > 0 else -step / 2
    edges = start + width * np.arange(np.ceil((span - start) / width) + 1)
    return low + (np.minimum(edges, span + step / 2) if cut else edges)


def value_edges(samples: np.ndarray, bins: int | None) -> np.ndarray:
    """A bin for each count, if there are no more than `bins` or 101; or else about `bins` or 40."""
    low, high = samples.min(), samples.max()
    if low == high:
        return low + max(0.5, abs(low) * 1e-15) * np.array([-1, 1])
    if (samples == samples.round()).all() and high - low < (bins or 101):
        return low - 0.5 + np.arange(high - low + 2)
    return bin_edges(samples, low, high, bins or 40, cut=False)
