"""Colours, figure defaults and labels that every plot shares."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from sdelab.guards import SdelabError

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes

# Okabe and Ito's colour-blind-safe hues, then a grey and a wine in place of their yellow, which
# is faint on white, and their black, which we keep for exact answers.
_PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#777777", "#882255")
SPREAD = ": mean, and 90% of paths"  # ends the label of a summary of many paths
_INSIDE = 12  # a legend with more entries goes beside the plot


def use_style() -> None:
    """Give Matplotlib the course's look: colour-blind-safe colours and clean axes.

    Afterwards "C0", "C1", ... are the colours in which sdelab draws a model's first, second, ...
    variable.

    Examples
    --------
    >>> import matplotlib, sdelab as sl
    >>> with matplotlib.rc_context():
    ...     sl.use_style()
    ...     matplotlib.colors.to_hex("C0")
    '#0072b2'
    """
    import matplotlib.pyplot as plt

    # Loading a notebook's backend can set figure defaults of its own, so that must come first.
    plt.get_backend()
    plt.rcParams.update(
        {
            "axes.prop_cycle": plt.cycler(color=_PALETTE),
            "axes.spines.top": False,
            "axes.spines.right": False,
            "axes.titlesize": "medium",
            "figure.figsize": (7.0, 3.8),
            "figure.dpi": 100,
            "figure.subplot.bottom": 0.13,
            "figure.subplot.wspace": 0.28,
            "figure.subplot.hspace": 0.4,
            "legend.fontsize": "small",
            "legend.edgecolor": "none",
            "lines.markersize": 5,
        }
    )


def colour(i: int) -> str:
    """The colour of a model's i-th variable."""
    return _PALETTE[i % len(_PALETTE)]


def colours(places: Sequence[int]) -> list[str]:
    """Colours for the variables at these places; if ours would repeat, a scale in their order."""
    if len(places) <= len(_PALETTE):
        return [colour(i) for i in places]
    from matplotlib import colormaps
    from matplotlib.colors import to_hex

    return [to_hex(colormaps["viridis"](0.9 * i / (len(places) - 1))) for i in range(len(places))]


def axes(ax: Axes | None) -> Axes:
    """The axes that the user gave, or else those of a new figure."""
    from matplotlib.axes import Axes

    if ax is None:
        import matplotlib.pyplot as plt

        return plt.subplots()[1]
    if not isinstance(ax, Axes):
        raise SdelabError(
            f"ax must be one Matplotlib axes, but it is of type {type(ax).__name__}. "
            "Use `fig, ax = plt.subplots()`, or with several panels pick one, as in ax[0]."
        )
    return ax


def plain(text: str) -> str:
    """A user's name as Matplotlib must be given it, to show it as typed."""
    # Dollar signs would start mathtext, and a legend skips a label that starts with "_".
    text = text.replace("$", r"\$")
    return f" {text}" if text.startswith("_") else text


def finish(ax: Axes, xlabel: str, ylabel: str, corner: bool = False) -> Axes:
    """Label the axes in plain text, unless they have labels already, and renew the legend.

    With `corner`, the plot has no free space but what it has left at the top right.
    """
    ax.set_xlabel(ax.get_xlabel() or plain(xlabel))
    ax.set_ylabel(ax.get_ylabel() or plain(ylabel))
    # Drawing twice on the same axes should not list a name twice in the same colour.
    entries = {
        (label, str(getattr(handle, "get_color", str)())): handle
        for handle, label in zip(*ax.get_legend_handles_labels())
    }
    handles, labels = list(entries.values()), [label for label, _ in entries]
    if len(entries) > _INSIDE or sum(label.endswith(SPREAD) for label in labels) > _INSIDE / 2:
        _legend_beside(ax, handles, labels)
    elif entries and corner:
        tight = {"ncols": 2, "columnspacing": 1, "handlelength": 1.3, "handletextpad": 0.5}
        ax.legend(handles, labels, loc="upper right", **tight)
    elif entries:
        ax.legend(handles, labels, ncols=1 + len(entries) // 9)
    return ax


def _legend_beside(ax: Axes, handles: list[Artist], labels: list[str]) -> None:
    """A compact legend to the right of the plot, which gives up the room for it."""
    notes = [SPREAD[2:]] if any(label.endswith(SPREAD) for label in labels) else []
    every = 1 + (len(labels) - 1) // 40
    notes += [f"one in {every} is listed"] if every > 1 else []
    shown = [label.removesuffix(SPREAD) for label in labels[::every]]
    legend = ax.legend(
        handles[::every],
        shown,
        loc="upper left",
        bbox_to_anchor=(1, 1),
        ncols=1 + (len(shown) - 1) // 20,
        title="\n".join(notes),
        fontsize="x-small",
        title_fontsize="x-small",
        labelspacing=0.1,
        handlelength=1.2,
        columnspacing=0.8,
    )
    figure, cell = ax.figure.figure, ax.get_subplotspec()
    if cell and figure is ax.figure and not figure.get_layout_engine():
        room, needed = (
            cell.get_position(figure),
            legend.get_window_extent().width / figure.bbox.width,
        )
        ax.set_position((room.x0, room.y0, max(room.width - needed, room.width / 2), room.height))
