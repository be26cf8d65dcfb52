"""Phase portraits of a model's noise-free equations."""

import warnings
from collections.abc import Mapping, Sequence
from functools import partial

import matplotlib.pyplot as plt
import numpy as np
import sympy as sp
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from sdelab.analysis.equilibria import Equilibrium, equilibria
from sdelab.analysis.flow import Flow
from sdelab.equations.reactions import Reactions
from sdelab.equations.sde import SDE
from sdelab.guards import SdelabError, SdelabWarning, choose, positive, real
from sdelab.plotting.style import axes, colour, finish, plain
from sdelab.solvers.verbs import simulate

Start = ArrayLike | Mapping[str, float]
_LINE = "one of a line of equilibria"
_FILL = {"stable": "black", "unstable": "white", "undecided": "0.65", _LINE: "0.65"}


def phase_portrait(
    model: Reactions | SDE,
    *,
    starts: Sequence[Start] | None = None,
    t_end: float | None = None,
    limits: Mapping[str, tuple[float, float]] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the noise-free trajectories of a model among its equilibria.

    One variable gives its rate of change above a phase line. Two give the phase plane with
    arrows and each variable's nullcline in its own colour. Three give a 3-D plot. A stable
    equilibrium is a filled dot, an unstable one is open, and an undecided one is grey.

    Parameters
    ----------
    starts : list, optional
        Where trajectories begin: tuples in the order of the variables, or dicts.
        By default the model's own start; ``[]`` draws none.
    t_end : float, optional
        How long to follow them. By default it is judged from the eigenvalues.
    limits : dict, optional
        ``(low, high)`` for any variable. By default the picture holds the trajectories
        and the feasible equilibria.
    ax : Axes, optional
        For three variables, make it with ``projection="3d"``.

    Examples
    --------
    >>> import sdelab as sl
    >>> ax = sl.phase_portrait(sl.models.shrimp(), starts=[(0.3, 0.7), (0.4, 0.6)])
    >>> ax.get_xlabel(), ax.get_ylabel()
    ('x', 'y')
    """
    flow = Flow(model, "phase_portrait")
    n = len(flow.names)
    if n > 3:
        raise SdelabError(
            f"A phase portrait shows up to three variables, and this model has {n}. "
            "Run it with sl.simulate and plot one variable against another."
        )
    if ax is not None and (axes(ax).name == "3d") != (n == 3):
        kind = 'plt.figure().add_subplot(projection="3d")' if n == 3 else "plt.subplots()"
        raise SdelabError(f"For this model's number of variables, make ax with {kind}.")
    chosen, begun = _read_limits(limits, flow.names), _read_starts(model, starts)
    points = equilibria(model)
    within = [e for e in points if e.feasible or (flow.start < 0).any()] or points
    t_end = _settling_time(flow, within) if t_end is None else positive(t_end, "t_end")
    curves = [_trajectory(each, t_end) for each in begun if n > 1]
    marks = [list(e.state.values()) for e in within]
    marks += [list(each.initial.values()) for each in [model, *begun]]
    box = _frame(np.array(marks, dtype=float), curves)
    box = np.array([chosen.get(name, edges) for name, edges in zip(flow.names, box)])

    if ax is None and n == 3:
        ax = plt.figure(figsize=(6, 5)).add_subplot(projection="3d")
    ax = axes(ax)
    if n == 3:
        ax.set(zlabel=plain(flow.names[2]))
        ax.locator_params(nbins=4)
        ax.set_box_aspect(None, zoom=0.88)  # type: ignore[call-arg]
    else:
        (_draw_line if n == 1 else _draw_plane)(ax, flow, box)
        for draw, walls in zip((ax.axvline, ax.axhline), flow.walls.T):
            for wall in walls[np.isfinite(walls)]:
                draw(wall, color="0.45", ls=":", label="wall")
    for curve in curves:
        ax.plot(*curve.T, color="0.25", lw=0.7 if n == 3 else 1.2, marker="s", ms=4, markevery=[0])
    _draw_equilibria(ax, points, box)
    ax.set(**{f"{axis}lim": edges for axis, edges in zip("xyz", box)})
    ylabel = flow.names[1] if n > 1 else f"d{flow.names[0]}/dt"
    return finish(ax, flow.names[0], ylabel, corner=n == 2)


def _read_starts(model: Reactions | SDE, starts: Sequence[Start] | None) -> list[Reactions | SDE]:
    if starts is None:
        return [model]
    names, begun = model.variables, list[Reactions | SDE]()
    for start in starts if np.iterable(starts) else [None]:
        if not isinstance(start, Mapping):
            if start is None or np.size(start) != len(names) or isinstance(start, str):
                raise SdelabError(
                    f"starts must be a list of points, each with a value for {', '.join(names)}: "
                    f"for example, starts=[{tuple(model.initial.values())}]."
                )
            start = dict(zip(names, np.ravel(start)))
        values = {choose(name, names, "variable"): value for name, value in start.items()}
        begun.append(model.deterministic().replace(values))
    return begun


def _read_limits(limits: object, names: Sequence[str]) -> dict[str, list[float]]:
    cure = f'limits must give a lower and a higher end by name, as in {{"{names[0]}": (0, 10)}}.'
    if not isinstance(limits, Mapping | None):
        raise SdelabError(cure)
    chosen = {}
    for name, pair in (limits or {}).items():
        ends = [real(end, f"A limit of {name}") for end in pair] if np.iterable(pair) else []
        if len(ends) != 2 or ends[0] >= ends[1]:
            raise SdelabError(cure)
        chosen[choose(name, names, "variable")] = ends
    return chosen


def _settling_time(flow: Flow, points: Sequence[Equilibrium]) -> float:
    """Long enough for the slowest change to finish, but no more than about 20 cycles."""
    rates = np.concatenate([[], *(e.eigenvalues for e in points)])
    rates = rates[np.abs(rates) > 0]
    if not rates.size:
        rates = np.array([np.abs(np.nan_to_num(flow.jacobian(flow.start))).max() or 1.0])
    if np.any((rates.real == 0) & (rates.imag != 0)):  # Closed orbits: a few laps will do.
        return float(25 / np.abs(rates.imag).max())
    return float(20 / max(np.abs(rates.real).min(), np.abs(rates.imag).max() / 6))


def _trajectory(model: Reactions | SDE, t_end: float) -> np.ndarray:
    # Closer at first, where a fast approach would otherwise be drawn as a straight line.
    times = t_end * np.linspace(0, 1, 3000) ** 1.5
    # A trajectory that runs off to infinity just leaves the picture.
    with warnings.catch_warnings(action="ignore", category=SdelabWarning):
        try:
            run = simulate(model, t_end, method="ode", times=times, progress=False)
        except SdelabError:  # Sliding along a switch defeats an adaptive step, but not a fixed one.
            run = simulate(model, t_end, method="rk4", dt=t_end / 1e5, times=times, progress=False)
    return np.column_stack([run[name][0] for name in model.variables])


def _frame(marks: np.ndarray, curves: list[np.ndarray]) -> np.ndarray:
    """Limits that hold zero, the marks, and the trajectories unless they run away."""
    reach = 10 * (np.abs(marks).max() or 1)
    seen = [0 * marks[:1], marks]
    for curve in curves:
        size = np.abs(curve).max(axis=1)
        growing = not size[-300:].max() <= 1.1 * size[:-300].max()
        seen.append(curve[size <= reach] if growing else curve)
    low, high = np.vstack(seen).min(axis=0), np.vstack(seen).max(axis=0)
    span = np.where(high > low, high - low, reach / 2)
    above = [0.1, 0.3] if len(span) == 2 else 0.1  # room for the legend
    return np.column_stack([low - 0.04 * span, low + span + above * span])


def _draw_equilibria(ax: Axes, points: Sequence[Equilibrium], box: np.ndarray) -> None:
    for stability, fill in _FILL.items():
        alike = [e for e in points if (_LINE if e.family else e.stability) == stability]
        at = np.reshape([list(e.state.values()) for e in alike], (-1, len(box)))
        at = at[((box[:, 0] <= at) & (at <= box[:, 1])).all(axis=1)]
        if len(at):
            where = [at[:, 0], 0 * at[:, 0]] if len(box) == 1 else at.T
            ax.plot(*where, "o", color="black", mfc=fill, ms=8, zorder=5, label=stability)


def _draw_line(ax: Axes, flow: Flow, box: np.ndarray) -> None:
    x = np.linspace(box[0, 0], box[0, 1], 400)
    rate = flow.inside(flow.drift, x[:, None])[:, 0]
    ax.axhline(0, color="0.6", lw=0.8)
    ax.plot(x, rate, color=colour(0))
    for arrow, moving in ((">", rate > 0), ("<", rate < 0)):
        where = x[30::30][moving[30::30]]
        ax.plot(where, 0 * where, arrow, color="0.45")


def _draw_plane(ax: Axes, flow: Flow, box: np.ndarray) -> None:
    grid = np.stack(np.meshgrid(*(np.linspace(low, high, 200) for low, high in box)), axis=-1)
    for i, (name, f) in enumerate(zip(flow.names, flow.drift)):
        # The numerator alone, since a rate also changes sign across a pole.
        level = np.ma.masked_invalid(flow.inside([sp.numer(sp.together(f))], grid)[..., 0])
        if level.count() and level.min() < 0 < level.max():
            style = "dashed" if i and flow.conserved else "solid"  # The two then coincide.
            ax.contour(*grid.T, level.T, [0], colors=colour(i), linewidths=1.6, linestyles=style)
            ax.plot([], [], color=colour(i), ls=style, label=plain(f"{name} nullcline"))
    few = grid[13::11, 13::11]
    span = np.ptp(box, axis=1)
    with np.errstate(all="ignore"):
        heading = flow.inside(flow.drift, few) / span
        heading *= 0.03 * span / np.linalg.norm(heading, axis=-1, keepdims=True)
    arrows = partial(ax.quiver, color="0.72", width=0.003, headwidth=4, pivot="mid")
    arrows(*few.T, *heading.T, angles="xy", scale_units="xy", scale=1)
