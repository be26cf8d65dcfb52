"""Colours, figure defaults and labels that every plot shares."""

from __future__ import annotations

from typing import TYPE_CHECKING

from sdelab.guards import SdelabError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Okabe and Ito's colour-blind-safe hues, then a grey and a wine in place of their yellow, which
# is faint on white, and their black, which we keep for exact answers.
_PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#777777", "#882255")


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


def finish(ax: Axes, xlabel: str, ylabel: str) -> Axes:
    """Label the axes in plain text, unless they have labels already, and renew the legend."""
    ax.set_xlabel(ax.get_xlabel() or plain(xlabel))
    ax.set_ylabel(ax.get_ylabel() or plain(ylabel))
    # Drawing twice on the same axes should not list a name twice in the same colour.
    entries = {
        (label, str(getattr(handle, "get_color", str)())): handle
        for handle, label in zip(*ax.get_legend_handles_labels())
    }
    if entries:
        ax.legend(entries.values(), [label for label, _ in entries], ncols=1 + len(entries) // 9)
    return ax
